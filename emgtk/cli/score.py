"""`emgtk score`: word and character error rates, and the measures of synthetic speech."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from emgtk.cli.options import Config, Force, Json, Overrides, Where


class Unit(StrEnum):
    word = "word"
    char = "char"
    phone = "phone"
    take = "take"


def score(
    ref: Annotated[
        Path, typer.Argument(metavar="REF", help="The reference: text or audio, or its folder.")
    ],
    hyp: Annotated[Path, typer.Argument(metavar="HYP", help="The hypotheses, likewise.")],
    out: Annotated[
        Path | None,
        typer.Argument(metavar="[OUT]", help="A directory for tables and aligned errors."),
    ] = None,
    unit: Annotated[
        Unit | None,
        typer.Option(metavar="UNIT", help="Count each word (the default), char, phone or take."),
    ] = None,
    where: Where = None,
    against: Annotated[
        Path | None,
        typer.Option(metavar="OTHER_HYP", help="Test HYP against another system's hypotheses."),
    ] = None,
    vocabulary: Annotated[
        Path | None,
        typer.Option(metavar="LM|LEXICON", help="Also give oov: the reference's words outside it."),
    ] = None,
    lexicon: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For --unit phone. [default: REF's, or CMUdict]"),
    ] = None,
    training_takes: Annotated[
        bool,
        typer.Option("--training-takes", help="Also score takes that were learned from."),
    ] = False,
    as_json: Json = False,
    config: Config = None,
    settings: Overrides = None,
    force: Force = False,
) -> None:
    """Count word or character errors, or measure speech.

    Only test takes are scored, and --where narrows them. Figures come with a 95% interval.
    Letter case does not count, and a missing hypothesis counts as deletions.
    Presets: wer, cer, cer-mean, per, accuracy.

    The output of 'emgtk synth', or WAV files, get mcd, f0-rmse, voicing-error and stoi against
    the audio of REF. Presets: speech (those four), mcd, dtw-mcd (for silent takes), whisper,
    similarity (to the speaker).

    \b
    Examples:
      emgtk score data hyp scores --where split=test --against other/hyp
      emgtk score data speech --where split=test --where mode=silent --config dtw-mcd
    """
    from emgtk.scoring.listing import format_summary
    from emgtk.stages.score import score

    summary = score(
        ref,
        hyp,
        out,
        config=config,
        settings=settings,
        unit=unit and unit.value,
        where=where,
        against=against,
        vocabulary=vocabulary,
        lexicon=lexicon,
        training_takes=training_takes,
        force=force,
    )
    print(json.dumps(summary) + "\n" if as_json else format_summary(summary), end="")
