"""The methods for any model that has its own `adapt`, and the method that changes nothing."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from emgtk.corpora.splits import Keys
from emgtk.decoders.base import Decoder, Hypothesis, Language
from emgtk.decoders.confidence import fit_calibration
from emgtk.errors import InputError, format_list
from emgtk.language.graphemes import are_word_units
from emgtk.language.lexicon import Lexicon, phones_of, require_words
from emgtk.models.base import AdaptSettings
from emgtk.models.modeldir import ModelDir, write_model_dir
from emgtk.models.training_set import TrainingSet, words_in
from emgtk.models.word_memory import PARTS
from emgtk.progress import quiet_log, track
from emgtk.scoring.errors import right_words
from emgtk.settings import Settings
from emgtk.stages.adapt.language import with_new_words
from emgtk.stages.adapt.takes import NewTakes

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class AdaptedModel:
    """A model of the original's family. It is stored with `language`, and tested in any `other`."""

    model: ModelDir
    language: Language
    other: Language | None
    search: Settings
    takes: NewTakes
    heard: dict[str, Hypothesis] = field(default_factory=dict, init=False)

    @cached_property
    def tested_in(self) -> Language:
        return (self.other or self.language).without_llm()

    @cached_property
    def _decoders(self) -> Mapping[str, Decoder]:
        # Recalibration needs the confidences as the search gives them.
        raw = {"confidence_slope": 1.0, "confidence_offset": 0.0} if self._has_lattice else {}
        search = self.search.model_copy(update=raw)
        return self.model.per_utterance(
            self.takes.archive, lambda model: model.decoder(self.tested_in, search)
        )

    @property
    def _has_lattice(self) -> bool:
        return self.model.model.yields == "frame scores"

    def hear(self, key: str) -> str:
        decoder, frames = self._decoders[key], self.takes.frames(self.model.chain, key)
        with quiet_log():
            self.heard[key] = decoder.decode(frames, key)
        return self.heard[key].nbest[0][1]

    def recalibrated(self, folds: Sequence[tuple[Self, Keys]]) -> Self:
        if not self._has_lattice or self.other or self.language.phrases or self.language.llm:
            return self
        posteriors, right = [], []
        for key, heard in (pair for model, _ in folds for pair in model.heard.items()):
            if heard.is_verified:
                return self
            posteriors += [word.confidence for word in heard.words]
            right += right_words(self.takes.texts[key].split(), [w.label for w in heard.words])
        if not (line := fit_calibration(np.array(posteriors), np.array(right, bool))):
            return self
        changes = dict(zip(("confidence_slope", "confidence_offset"), line, strict=True))
        return replace(self, search=self.search.model_copy(update=changes))

    def write(self, folder: Path) -> dict[str, Any]:
        fields = write_model_dir(
            folder, self.model.chain, self.model.model, self.language, self.search
        )
        return fields | self.model.copy_parts(folder, PARTS)

    def summary(self) -> list[str]:
        return []


def unchanged(
    model: ModelDir, language: Language, takes: NewTakes, lm: Path | None
) -> AdaptedModel:
    """The model as it is for the takes' session. `lm` is the language to test it in."""
    model = replace(model, model=model.model.for_context(None, takes.session))
    return AdaptedModel(model, language, model.language(lm) if lm else None, model.search(), takes)


class WeightAdapter:
    """The model's own `adapt`: fMLLR and MAP, sums that it kept, or more steps of training."""

    def __init__(self, before: AdaptedModel, settings: AdaptSettings) -> None:
        self._settings, takes = settings, before.takes
        self._texts = {key: text for key, text in takes.texts.items() if not text} | takes.spoken
        self._lexicon, language = before.tested_in.lexicon, before.language
        if takes.texts:
            self._lexicon = _lexicon(before.model, takes)
            spelt = {word: self._lexicon.get(word, []) for word in words_in(self._texts.values())}
            language = with_new_words(language, spelt, takes.spoken.values())
        # The same weights, with the new words.
        self.start = replace(before, language=language)

    def fit(self, keys: Keys, method: str | None = None) -> AdaptedModel:
        """`method` stands in for that of the settings."""
        settings = self._settings.model_copy(update={"method": method} if method else {})
        original, takes, lexicon = self.start.model, self.start.takes, self._lexicon
        keys = tuple(key for key in keys if key in self._texts or not takes.texts)
        frames = {key: takes.frames(original.chain, key) for key in sorted(keys)}
        is_fold = len(keys) < len(self._texts)
        latest = original
        for _ in range(self._settings.rounds):
            texts = self._texts or self._hypotheses(latest, frames)
            heard = {key: rows for key, rows in frames.items() if key in texts and len(rows)}
            data = TrainingSet.held(takes.archive, original.chain, heard, texts)
            data = data.aligned_by(
                latest.per_utterance(takes.archive, lambda m: m.model.aligner(lexicon)), lexicon
            )
            if not data.words() and is_fold:
                return replace(self.start)
            if not data.words():
                cause = "no take is long enough for its words"
                cause = cause if self._texts else "no word was heard in it"
                raise InputError(data.path, cause, "Check the takes with 'emgtk validate'.")
            latest = replace(original, model=original.model.adapt(data, settings))
        if not is_fold and (unused := sorted(frames.keys() - data.texts.keys())):
            why = (
                "too short for their transcripts"
                if self._texts
                else "since no word was heard in them"
            )
            log.warning("left out, %s: %s", why, format_list(unused))
        if not is_fold:
            seconds = sum(len(frames[key]) for key in data.texts) / original.rate
            log.info("adapted to %d takes, %.0f s of signal", len(data.texts), seconds)
        return replace(self.start, model=latest)

    def _hypotheses(self, model: ModelDir, frames: Mapping[str, np.ndarray]) -> dict[str, str]:
        # The model must be able to spell the texts again, which a phrase may not allow.
        language = replace(self.start.tested_in, phrases=None)
        search, source = model.model.labelling_search(model.search()), self.start.takes.archive
        decoders = model.per_utterance(source, lambda fitted: fitted.decoder(language, search))
        texts = {
            key: decoders[key].decode(frames[key], key).text for key in track(frames, "listening")
        }
        return {key: text for key, text in texts.items() if text}


def _lexicon(model: ModelDir, takes: NewTakes) -> Lexicon:
    """The model's words, and for any others the takes' own lexicon, or else CMUdict."""
    if not model.model.spells_in_phones:
        return {}
    lexicon, source, texts = model.lexicon(), takes.archive, takes.spoken
    new = sorted(words_in(texts.values()) - lexicon.keys())
    if new and are_word_units(phones_of(lexicon)):
        cause = f"this method cannot learn the new words {format_list(new)}"
        raise InputError(source.path / "text", cause, "Leave out --set method.")
    if new and source.has("lexicon.txt"):
        lexicon = model.lexicon(source.path) | lexicon
    elif new:
        lexicon = model.lexicon_for(texts.values())
    require_words(lexicon, texts, source.path / "text")
    return lexicon
