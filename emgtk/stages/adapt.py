"""The `adapt` stage: a trained model, fitted to one new recording session from a few takes."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from shlex import quote
from typing import Any

import numpy as np

from emgtk.archive.output import build
from emgtk.archive.utterances import Archive
from emgtk.decoders.base import Language
from emgtk.errors import InputError, format_list
from emgtk.frontend.check import SignalCheck
from emgtk.frontend.features import Features
from emgtk.language.lexicon import Lexicon, require_words
from emgtk.models.base import AdaptSettings
from emgtk.models.modeldir import ModelDir, ask_to_calibrate, write_model_dir
from emgtk.models.training_set import TrainingSet, texts_of
from emgtk.progress import track
from emgtk.settings import Overrides, load_settings

log = logging.getLogger(__name__)


def adapt(
    model: Path,
    data: Path,
    out: Path,
    *,
    lm: Path | None = None,
    config: str | None = None,
    settings: Overrides = None,
    where: Sequence[str] | None = None,
    train_on: str = "train",
    force: bool = False,
) -> Path:
    """Fit a model to a new recording session. `lm` finds the words if there are no transcripts."""
    adaptation = load_settings(AdaptSettings, "adapt", config, settings)
    source = Archive(data, "features", "data").select(where)

    def write(folder: Path) -> dict[str, Any]:
        original = ModelDir.open(model)
        original.model.require("adapt", model)
        takes = _sound_takes(original, source.for_training(train_on))
        adapted = _adapted(original, takes, original.language(lm).without_llm(), adaptation)
        ask_to_calibrate("it was made for another recording session", [original])
        language, search = original.language(), original.search()
        return write_model_dir(folder, original.chain, adapted.model, language, search)

    recorded = {**adaptation.model_dump(), "where": where, "train_on": train_on}
    inputs = {"model": model, "input": data, "listening lm": lm}
    build(out, "model", write, inputs=inputs, settings=recorded, force=force)
    return out


def _sound_takes(model: ModelDir, source: Archive) -> Archive:
    """Those that pass the signal check. All must be of one session."""
    if len(sessions := sorted(set(source.groups("utt2session").values()))) > 1:
        cure = f"Adapt to one at a time, with --where session={quote(sessions[-1])}."
        raise InputError(source.path, f"it holds the sessions {format_list(sessions)}", cure)
    refused = SignalCheck(model.chain).refused(source)
    if not (sound := source.only(set(source.utterances) - refused.keys())).utterances:
        cause = f"no take is sound: {next(iter(refused.values()))}"
        cure = "Mend the set-up and record again, or train a new model on these takes."
        raise InputError(source.path, cause, cure)
    return sound


def _adapted(
    original: ModelDir, source: Archive, heard_with: Language, settings: AdaptSettings
) -> ModelDir:
    given = texts_of(source) if settings.transcripts and source.has("text") else {}
    if not any(given.values()):
        log.info("learning from the model's own hypotheses, without transcripts")
        given = {}
    lexicon = _lexicon(original, source, given) if given else heard_with.lexicon
    frames = dict(zip(source.utterances, Features(source, original.chain), strict=True))
    session = source.groups("utt2session")[source.utterances[0]]
    latest = original = replace(original, model=original.model.for_context(None, session))
    for _ in range(settings.rounds):
        texts = given or _hypotheses(latest, heard_with, source, frames)
        heard = {key: frames[key] for key in texts if len(frames[key])}
        data = TrainingSet.held(source, original.chain, heard, texts)
        data = data.aligned_by(
            latest.per_utterance(source, lambda m: m.model.aligner(lexicon)), lexicon
        )
        if not data.words():
            cause = "no take is long enough for its words" if given else "no word was heard in it"
            raise InputError(source.path, cause, "Check the takes with 'emgtk validate'.")
        latest = replace(original, model=original.model.adapt(data, settings))
    if unused := sorted(frames.keys() - data.texts.keys()):
        why = "too short for their transcripts" if given else "since no word was heard in them"
        log.warning("left out, %s: %s", why, format_list(unused))
    seconds = sum(len(frames[key]) for key in data.texts) / original.rate
    log.info("adapted to %d takes, %.0f s of signal", len(data.texts), seconds)
    return latest


def _lexicon(model: ModelDir, source: Archive, texts: Mapping[str, str]) -> Lexicon:
    """The model's words, and for any others the takes' own lexicon, or else CMUdict."""
    if not model.model.spells_in_phones:
        return {}
    lexicon = model.lexicon()
    said = {word for text in texts.values() for word in text.split()}
    if said - lexicon.keys() and source.has("lexicon.txt"):
        lexicon = model.lexicon(source.path) | lexicon
    elif said - lexicon.keys():
        lexicon = model.lexicon_for(texts.values())
    require_words(lexicon, texts, source.path / "text")
    return lexicon


def _hypotheses(
    model: ModelDir, language: Language, source: Archive, frames: Mapping[str, np.ndarray]
) -> dict[str, str]:
    # The model must be able to spell the texts again, which a phrase may not allow.
    language, search = replace(language, phrases=None), model.model.labelling_search(model.search())
    decoders = model.per_utterance(source, lambda fitted: fitted.decoder(language, search))
    keys = track(source.utterances, "listening")
    texts = {key: decoders[key].decode(frames[key], key).text for key in keys}
    return {key: text for key, text in texts.items() if text}
