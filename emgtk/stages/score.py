"""The `score` stage: error rates of text, and the measures of synthetic speech."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from emgtk.archive.manifest import digest_of, optional_manifest
from emgtk.archive.output import build
from emgtk.errors import InputError
from emgtk.scoring.alternatives import right_in_five_rate
from emgtk.scoring.confidence import read_confidences
from emgtk.scoring.listing import write_scores, write_summary
from emgtk.scoring.scores import Scores, ScoreSettings
from emgtk.scoring.selection import select
from emgtk.scoring.transcripts import read_transcripts, require_ids
from emgtk.settings import Overrides, as_overrides, load_settings

_SWAPPED = (["hypotheses", "data"], ["hypotheses", "features"])


def score(
    ref: Path,
    hyp: Path,
    out: Path | None = None,
    *,
    config: str | None = None,
    settings: Overrides = None,
    unit: str | None = None,
    where: Sequence[str] | None = None,
    against: Path | None = None,
    vocabulary: Path | None = None,
    lexicon: Path | None = None,
    training_takes: bool = False,
    force: bool = False,
) -> dict[str, Any]:
    """Count errors, or measure speech. Returns the summary that `emgtk score --json` prints."""
    if [optional_manifest(path).get("kind") for path in (ref, hyp)] in _SWAPPED:
        raise InputError(ref, "it holds hypotheses, not the reference", f"Give {hyp} first.")
    if unit is None and lexicon is None and _is_speech(hyp, config, settings):
        if vocabulary is not None:
            raise InputError(hyp, "it is speech, and --vocabulary is for text", "Leave it out.")
        return _score_speech(ref, hyp, out, config, settings, where, against, training_takes, force)
    if unit is not None and _is_speech(hyp, None, None):
        raise InputError(hyp, "it is speech, and --unit is for text", "Try --config whisper.")
    overrides = as_overrides(settings) + ([f"unit={unit}"] if unit else [])
    scoring = load_settings(ScoreSettings, "score", config, overrides)
    if lexicon is not None and scoring.unit != "phone":
        raise InputError("--lexicon", "it is for the phone error rate", "Add --unit phone.")
    reference = read_transcripts(ref)
    systems = [read_transcripts(path) for path in (hyp, against) if path is not None]
    if not scoring.word_ids:
        require_ids(reference, systems[0])
    selection = select(reference, systems, where, training_takes)
    speller = None
    if scoring.unit == "phone":
        from emgtk.scoring.phones import PhoneTranscriber

        speller = PhoneTranscriber(reference, lexicon)
    scores = Scores(reference, systems[0], selection, scoring, speller)
    summary = scores.summary()
    if vocabulary is not None:
        from emgtk.scoring.oov import oov_rate

        summary["oov"] = oov_rate(scores, vocabulary)
    if scoring.alternatives:
        summary["right-in-five"] = right_in_five_rate(scores)
    if judged := read_confidences(scores) if scoring.confidence else None:
        summary["confidence"] = judged.measures(scores)
    if against is not None:
        other = Scores(reference, systems[1], selection, scoring, speller)
        summary["against"] = scores.compare(other)
    if out is not None:
        build(
            out,
            "scores",
            lambda folder: write_scores(folder, scores, summary, judged),
            inputs={"reference": reference.path, "hypotheses": systems[0].path, "lexicon": lexicon},
            # The digest stands for the tables, flags and other system that were read too.
            settings={
                **scoring.model_dump(),
                "where": where,
                "outcome": digest_of([selection, summary, judged and judged.kept_rows()]),
            },
            force=force,
        )
    return summary


class _Measures(BaseModel):
    measures: Any = None


def _is_speech(hyp: Path, config: str | None, settings: Overrides) -> bool:
    if load_settings(_Measures, "score", config, settings).model_fields_set:
        return True
    if manifest := optional_manifest(hyp):
        return bool(manifest.get("synthesised"))
    files = hyp.glob("*") if hyp.is_dir() else [hyp]
    return not (hyp / "text").is_file() and any(path.suffix.lower() == ".wav" for path in files)


def _score_speech(
    ref: Path,
    hyp: Path,
    out: Path | None,
    config: str | None,
    settings: Overrides,
    where: Sequence[str] | None,
    against: Path | None,
    training_takes: bool,
    force: bool,
) -> dict[str, Any]:
    from emgtk.scoring.sounds import Sounds
    from emgtk.scoring.speech_scores import SpeechScores, SpeechSettings
    from emgtk.vocoder.mlsa import vocode

    scoring = load_settings(SpeechSettings, "score", config, settings)
    real = Sounds(ref)
    systems = [Sounds(path).pair_with(real) for path in (hyp, against) if path is not None]
    selection = select(real, systems, where, training_takes)
    scores = SpeechScores(real, systems[0], selection, scoring, vocode)
    summary = scores.summary()
    if against is not None:
        other = SpeechScores(real, systems[1], selection, scoring, vocode)
        for metric in scores.tallies.keys() & other.tallies.keys() & {*scoring.measures}:
            summary["metrics"][metric]["against"] = scores.compare(other, metric)
    if out is not None:
        build(
            out,
            "scores",
            lambda folder: write_summary(folder, summary, {"utterances.tsv": scores.sheet()}),
            inputs={"reference": real.source, "speech": systems[0].source},
            # The digest stands for the audio, the tables and the other system.
            settings={
                **scoring.model_dump(),
                "where": where,
                "outcome": digest_of([scores.tallies, scores.remarks, summary]),
            },
            force=force,
        )
    return summary
