"""From a model and new takes to the best model that the two allow, and its accuracy."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from emgtk.archive.ignored import NOT_IGNORED, name_to_ignore
from emgtk.archive.output import build
from emgtk.archive.utterances import Archive
from emgtk.decoders.base import errors_at
from emgtk.errors import InputError, counted, format_list
from emgtk.live.calibrate import renewed_calibration
from emgtk.models.base import AdaptSettings
from emgtk.models.modeldir import ModelDir
from emgtk.models.outputs import UtteranceClassifier
from emgtk.models.training_set import words_in
from emgtk.settings import Overrides, load_settings
from emgtk.stages.adapt.selection import Method, SelectedMethod, select_method, validation_errors
from emgtk.stages.adapt.takes import NewTakes
from emgtk.stages.adapt.weights import AdaptedModel, WeightAdapter, unchanged
from emgtk.stages.adapt.words import word_methods
from emgtk.stages.choose.selection import ValidationErrors
from emgtk.textfile import write_text

log = logging.getLogger(__name__)

SUMMARY = "adaptation.txt"
# A fold costs word HMMs a moment, and a network as much as the whole adaptation.
_WORD_FOLDS, _OTHER_FOLDS = 4, 2
_GMM_METHODS = ("fmllr+map", "fmllr", "map")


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
    """Teach a model a new recording session or new words. `adaptation.txt` has the accuracy.

    `lm` is the language in which the takes are heard, if the model's own does not cover them.
    """
    adaptation = load_settings(AdaptSettings, "adapt", config, settings)
    source = Archive(data, "features", "data").select(where)

    def write(folder: Path) -> dict[str, Any]:
        original = ModelDir.open(model)
        if not isinstance(original.model, UtteranceClassifier):
            original.model.require("adapt", model)
        with errors_at(data):
            return _adapt(original, source.for_training(train_on), lm, adaptation, folder)

    recorded = {**adaptation.model_dump(), "where": where, "train_on": train_on}
    inputs = {"model": model, "input": data, "listening lm": lm}
    build(out, "model", write, inputs=inputs, settings=recorded, force=force)
    return out


def _adapt(
    original: ModelDir, source: Archive, lm: Path | None, settings: AdaptSettings, folder: Path
) -> dict[str, Any]:
    language = original.language()
    words = {*language.lexicon, *(language.lm.words if language.lm else ())}
    words |= words_in(getattr(original.model, "classes", ()))
    takes = NewTakes.read(original, source, words, settings.transcripts)
    if not takes.texts:
        log.info("learning from the model's own hypotheses, without transcripts")
    before = unchanged(original, language, takes, lm)
    new_words = sorted(words_in(takes.spoken.values()) - words) if words else []

    methods, usual_folds = _methods(before, settings, new_words)
    folds = takes.folds(usual_folds if settings.folds is None else settings.folds)
    outcome = select_method(methods, takes, folds)
    fields = outcome.fitted.write(folder)
    fields |= renewed_calibration(original, takes.archive, folder)

    lines = [
        f"Takes: {len(takes.early_frames)}" + f", of session {takes.session}" * bool(takes.session)
    ]
    lines += [f"New words: {format_list(new_words, 20)}"] if new_words else []
    unwanted = {name_to_ignore(text) for text in takes.texts.values()} - {NOT_IGNORED}
    lines += [f"To ignore: {format_list(sorted(unwanted), 20)}"] if unwanted else []
    lines += _accuracy_lines(before, outcome, len(folds), settings, bool(new_words))
    lines += outcome.fitted.summary()
    write_text(folder / SUMMARY, "".join(line + "\n" for line in lines))
    return fields


def _methods(
    before: AdaptedModel, settings: AdaptSettings, new_words: Collection[str]
) -> tuple[Mapping[str, Method], int]:
    """Those that take part, the most robust first, and the folds that suit their cost."""
    model, takes, wanted = before.model, before.takes, settings.method
    methods = word_methods(before) if takes.texts and wanted not in _GMM_METHODS else {}
    folds = _WORD_FOLDS if methods else _OTHER_FOLDS
    if isinstance(model.model, UtteranceClassifier):
        if not methods:
            cause = "a classifier keeps no statistics, so it can only be trained again"
            cure = "Give two or more takes of each of its commands, or train on old and new takes."
            raise InputError(model.path, cause, cure)
        methods |= {} if new_words else {"keep": lambda _: replace(before)}
    elif not methods:
        if takes.texts and not takes.spoken:
            cause = "it has only takes to ignore, and only a model of commands learns those"
            raise InputError(takes.archive.path, cause, "Raise --set confidence when you decode.")
        adapter = WeightAdapter(before, settings)
        methods = {wanted if wanted in _GMM_METHODS else "adapt": adapter.fit}
        for name in model.model.other_adaptations(takes.seconds):
            methods[name] = partial(adapter.fit, method=name)
        methods["keep"] = lambda _: replace(adapter.start)
    if wanted != "auto" and wanted not in methods:
        cause = f"the model or the takes lack what '{wanted}' needs"
        raise InputError("method", cause, f"Give one of: auto, {', '.join(methods)}.")
    return methods if wanted == "auto" else {wanted: methods[wanted]}, folds


def _accuracy_lines(
    before: AdaptedModel,
    outcome: SelectedMethod,
    folds: int,
    settings: AdaptSettings,
    new_words: bool,
) -> list[str]:
    takes, standings = before.takes, outcome.standings
    if not standings:
        why = "too few takes of words" if takes.spoken else "no takes of words"
        why = "the model had learned these takes before" if takes.are_known else why
        why = "no transcripts" if not takes.texts else why
        why = "folds=0" if settings.folds == 0 else why
        return [f"Method: {outcome.winner}", f"Accuracy: not measured ({why})"]
    earlier = None if new_words else standings.get("keep")
    earlier = earlier or validation_errors(takes, {key: before.hear(key) for key in takes.spoken})
    scores = ", ".join(f"{name} {_accuracy(standing)}" for name, standing in standings.items())
    said = [word for text in takes.spoken.values() for word in text.split()]
    caveat = ". That is too low, since each word was tested without its only take"
    return [
        f"Method: {outcome.winner}" + f" ({scores})" * (len(standings) > 1),
        f"Accuracy before: {_accuracy(earlier)} of {counted(earlier.words, 'word')}",
        f"Accuracy after: {_accuracy(standings[outcome.winner])}, "
        f"cross-validated in {folds} folds of these takes" + caveat * (len(set(said)) == len(said)),
    ]


def _accuracy(standing: ValidationErrors) -> str:
    return f"{100 - 100 * standing.errors.sum() / standing.words:.1f}%"
