"""`emgtk score`: word and character error rates, and the measures of synthetic speech."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import BaseModel

from emgtk.cli.options import Config, Force, Json, Overrides, Where, new_app

app = new_app()


class Unit(StrEnum):
    word = "word"
    char = "char"


@app.command()
def score(
    ref: Annotated[
        Path, typer.Argument(metavar="REF", help="The reference: text or audio, or its folder.")
    ],
    hyp: Annotated[Path, typer.Argument(metavar="HYP", help="The hypotheses, likewise.")],
    out: Annotated[
        Path | None,
        typer.Argument(metavar="OUT", help="A directory for tables and aligned errors."),
    ] = None,
    unit: Annotated[
        Unit | None, typer.Option(help="Count words (the default) or characters.")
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
    as_json: Json = False,
    config: Config = None,
    overrides: Overrides = None,
    force: Force = False,
) -> None:
    """Count word or character errors, or measure speech.

    Figures come with a 95% interval. A missing hypothesis counts as deletions. --where narrows
    the reference.
    Presets: wer, cer, cer-mean, accuracy. Settings: unit, ignore_case, mean, top, speed,
    confidence, resamples, seed.

    The output of 'emgtk synth', or WAV files, get mcd, f0-rmse, voicing-error and stoi against
    the audio of REF. Presets: speech (those four), mcd, dtw-mcd (for silent takes), whisper.
    Settings: measures, recogniser, language, resamples, seed.

    \b
    Examples:
      emgtk score data hyp scores --where split=test --against other/hyp
      emgtk score data speech --where split=test --where mode=silent --config dtw-mcd
    """
    if unit is None and _is_speech(hyp, config, overrides):
        if vocabulary is not None:
            raise typer.BadParameter("--vocabulary is for text, and HYP is speech.")
        _score_speech(ref, hyp, out, where, against, as_json, config, overrides, force)
        return
    from emgtk.archive.manifest import digest_of
    from emgtk.archive.output import build
    from emgtk.scoring.confidence import judge
    from emgtk.scoring.listing import format_summary, write_scores
    from emgtk.scoring.scores import Scores, ScoreSettings
    from emgtk.scoring.transcripts import read_transcripts, select
    from emgtk.settings import load_settings

    if unit is not None and _is_speech(hyp, None, None):
        raise typer.BadParameter("--unit is for text, and HYP is speech. Try --config whisper.")
    settings = load_settings(ScoreSettings, "score", config, overrides)
    if unit is not None:
        settings = settings.model_copy(update={"unit": unit.value})
    reference = read_transcripts(ref)
    selection = select(reference, where)
    scores = Scores(reference, read_transcripts(hyp), selection, settings)
    summary = scores.summary()
    if vocabulary is not None:
        from emgtk.scoring.unknown import unknown_rate

        summary["oov"] = unknown_rate(scores, vocabulary)
    if judged := judge(scores) if settings.confidence else None:
        summary["confidence"] = judged.measures(settings.resamples, settings.seed)
    if against is not None:
        other = Scores(reference, read_transcripts(against), selection, settings)
        summary["against"] = scores.compare(other)
    if out is not None:
        build(
            out,
            "scores",
            lambda folder: write_scores(folder, scores, summary, judged),
            inputs={"reference": reference.path, "hypotheses": scores.hypotheses.path},
            # The digest stands for the tables, flags and other system that were read too.
            settings={
                **settings.model_dump(),
                "where": where,
                "outcome": digest_of([selection, summary, judged and judged.kept_rows()]),
            },
            force=force,
        )
    print(json.dumps(summary) + "\n" if as_json else format_summary(summary), end="")


class _Measures(BaseModel):
    measures: Any = None


def _is_speech(hyp: Path, config: Config, overrides: Overrides) -> bool:
    from emgtk.archive.manifest import optional_manifest
    from emgtk.settings import load_settings

    if load_settings(_Measures, "score", config, overrides).model_fields_set:
        return True
    if manifest := optional_manifest(hyp):
        return bool(manifest.get("synthesised"))
    files = hyp.glob("*") if hyp.is_dir() else [hyp]
    return not (hyp / "text").is_file() and any(each.suffix.lower() == ".wav" for each in files)


def _score_speech(
    ref: Path,
    hyp: Path,
    out: Path | None,
    where: Where,
    against: Path | None,
    as_json: bool,
    config: Config,
    overrides: Overrides,
    force: bool,
) -> None:
    from emgtk.archive.manifest import digest_of
    from emgtk.archive.output import build
    from emgtk.settings import load_settings
    from emgtk.synthesis.listing import format_summary, write_scores
    from emgtk.synthesis.scores import SpeechScores, SpeechSettings
    from emgtk.synthesis.sounds import Sounds

    settings = load_settings(SpeechSettings, "score", config, overrides)
    scores = SpeechScores(Sounds(ref), Sounds(hyp), where, settings)
    summary = scores.summary()
    if against is not None:
        other = SpeechScores(Sounds(ref), Sounds(against), where, settings)
        for metric in scores.tallies.keys() & other.tallies.keys() & {*settings.measures}:
            summary["metrics"][metric]["against"] = scores.compare(other, metric)
    if out is not None:
        build(
            out,
            "scores",
            lambda folder: write_scores(folder, scores, summary),
            # The digest stands for the audio, which is too much to fingerprint for each score.
            inputs={},
            settings={
                **settings.model_dump(),
                "where": where,
                "outcome": digest_of([scores.tallies, scores.remarks, summary]),
            },
            force=force,
        )
    print(json.dumps(summary) + "\n" if as_json else format_summary(summary), end="")
