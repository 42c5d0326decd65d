"""`emgtk compare`: whether systems or variants differ across speakers."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from emgtk.cli.options import Json
from emgtk.cli.results import (
    Format,
    ShowSettings,
    Systems,
    TableFormat,
    Works,
    names_in,
    read_experiment,
)


class Group(StrEnum):
    speaker = "speaker"
    session = "session"


def compare(
    works: Works,
    metric: Annotated[str, typer.Option(metavar="NAME", help="Such as cer or accuracy.")] = "wer",
    condition: Annotated[
        str | None, typer.Option(metavar="NAME", help="The test set. [default: the only one]")
    ] = None,
    systems: Systems = None,
    by: Annotated[
        Group, typer.Option(metavar="UNIT", help="One observation: a speaker or a session.")
    ] = Group.speaker,
    box_plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw a box plot, as PNG, SVG or PDF.")
    ] = None,
    show_settings: ShowSettings = False,
    style: TableFormat = Format.text,
    as_json: Json = False,
) -> None:
    """Test whether systems or variants differ across speakers.

    It prints the Shapiro-Wilk test of each system, a one-way repeated-measures ANOVA, and
    paired t-tests with Bonferroni's correction, which also allow for repeats over seeds.

    \b
    Examples:
      emgtk compare work --metric accuracy --systems svm,lda,forest
      emgtk compare work/tags/* --by session --format markdown
    """
    from emgtk.report.comparison import compare_variants, draw_comparison, format_comparison
    from emgtk.report.experiments import RowFilter

    variants, settings = read_experiment(works, show_settings)
    choice = RowFilter(names_in(systems), [condition] if condition else [], [metric])
    comparison = compare_variants(variants, choice, by.value)
    if box_plot:
        draw_comparison(comparison, box_plot)
    if as_json:
        print(json.dumps(comparison | {"settings": settings}))
    else:
        print(format_comparison(comparison, settings, style.value), end="")
