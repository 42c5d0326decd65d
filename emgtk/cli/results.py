"""`emgtk results`: a run's scores as tables and their check, or several runs side by side."""

import json
import logging
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emgtk.cli.options import Json, OptionError

if TYPE_CHECKING:
    from emgtk.report.experiments import VariantRuns

log = logging.getLogger(__name__)


class Format(StrEnum):
    text = "text"
    markdown = "markdown"
    csv = "csv"
    latex = "latex"


Works = Annotated[
    list[Path],
    typer.Argument(
        metavar="[NAME=]WORK...",
        help="Folders with scores/SYSTEM/CONDITION. Those of one NAME are repeats of a variant.",
    ),
]
TableFormat = Annotated[
    Format,
    typer.Option("--format", metavar="NAME", help="Of the tables: text, markdown, csv or latex."),
]
Systems = Annotated[
    str | None, typer.Option("--systems", metavar="A,B,...", help="Only these. [default: all]")
]
Conditions = Annotated[
    str | None, typer.Option("--condition", metavar="A,B,...", help="Only these. [default: all]")
]
ShowSettings = Annotated[
    bool, typer.Option("--settings", help="Also show the settings in which the variants differ.")
]


def results(
    works: Works,
    recipe_dir: Annotated[
        Path | None,
        typer.Option("--recipe", metavar="DIR", help="The recipe, with its results.yaml."),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Fail unless the run matches the committed results.")
    ] = False,
    partial: Annotated[
        bool,
        typer.Option("--partial", help="With --check: compare only the run's sessions or folds."),
    ] = False,
    save: Annotated[
        bool, typer.Option("--save", help="Make this run the recipe's committed results.")
    ] = False,
    systems: Systems = None,
    condition: Conditions = None,
    metric: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Only these. [default: all]")
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="SYSTEM", help="Test all systems against this one of the baseline."),
    ] = None,
    show_settings: ShowSettings = False,
    style: TableFormat = Format.text,
    as_json: Json = False,
) -> None:
    """Gather and check a run's scores, or table several runs.

    For one WORK, it writes results.tsv, details.tsv and RESULTS.md there.

    For several, or with --systems, --condition, --metric, --against, --settings or --json, it only
    prints: the mean and standard deviation of each variant over its seeds, and paired tests against
    the baseline, which is the variant without a tag or else the first.

    \b
    Examples:
      emgtk results work --recipe egs/emg_uka --check
      emgtk results work/tags/* --settings --format latex
      emgtk results old=exp/a1 old=exp/a2 new=exp/b1 new=exp/b2 --metric wer
    """
    if (check or save) and recipe_dir is None:
        raise OptionError("--check and --save need --recipe DIR.")
    if check and save:
        raise OptionError("use --check or --save, not both.")
    if partial and not check:
        raise OptionError("--partial goes with --check.")
    if not (works[1:] or systems or condition or metric or against or show_settings or as_json):
        from emgtk.report.gather import gather_results

        gather_results(
            works[0], recipe_dir, check=check, partial=partial, save=save, style=style.value
        )
        return
    if recipe_dir:
        raise OptionError("--recipe, --check and --save take all results of one WORK.")
    from emgtk.report.experiments import RowFilter
    from emgtk.report.side_by_side import format_figures, summarise

    variants, settings = read_experiment(works, show_settings)
    choice = RowFilter(names_in(systems), names_in(condition), names_in(metric))
    figures = summarise(variants, choice, against)
    if as_json:
        runs = {variant.name: [str(run.path) for run in variant.runs] for variant in variants}
        print(
            json.dumps({"runs": runs, "figures": list(map(asdict, figures)), "settings": settings})
        )
    else:
        print(format_figures(figures, settings, style.value), end="")


def read_experiment(
    works: list[Path], with_settings: bool
) -> tuple[list["VariantRuns"], dict[str, dict[str, str]]]:
    """The variants, and on request the settings in which they differ."""
    from emgtk.report.differences import differing_settings, warn_of_unlike_repeats
    from emgtk.report.experiments import read_variants

    variants = read_variants(works)
    for variant in variants:
        warn_of_unlike_repeats(variant)
    settings = differing_settings(variants) if with_settings else {}
    if with_settings and not settings:
        log.warning("the variants differ in no option, and in no setting of an archive they share")
    return variants, settings


def names_in(listing: str | None) -> list[str]:
    return [name.strip() for name in (listing or "").split(",") if name.strip()]
