"""Decoding CTC token scores: greedily, or by a beam search with a lexicon and an LM."""

import logging
import math
from collections.abc import Sequence
from typing import Literal, Protocol

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from emgtk.archive.tables import Segment
from emgtk.decoders.base import (
    TOO_SHORT,
    Decoder,
    GridResult,
    Hypothesis,
    Language,
    ModelError,
    StreamingDecoder,
    score_parts,
)
from emgtk.decoders.confidence import calibrated
from emgtk.errors import format_list
from emgtk.frontend.step import Processor
from emgtk.language.units import SPACE, Units
from emgtk.search.ctc import Checkpoint, CtcSearcher
from emgtk.search.ctc_paths import greedy
from emgtk.search.settings import SearchSettings
from emgtk.search.signal_lattice import FirstPassLattice

log = logging.getLogger(__name__)


class TokenScorer(Protocol):
    @property
    def units(self) -> Units: ...

    @property
    def stride(self) -> int:
        """How many input frames each row of scores stands for."""

    def log_probs(self, frames: np.ndarray) -> np.ndarray:
        """ceil(frames / stride) × units, with the blank first."""

    def start_scoring(self) -> Processor | None:
        """From frames as they arrive to their `log_probs`; None if it looks at later frames."""


class CtcSettings(SearchSettings):
    search: Literal["auto", "greedy", "beam"] = "auto"
    """`auto` is greedy unless there is an LM, a lexicon or `nbest` above 1."""
    open_vocabulary: bool = False
    """Also spell words that the lexicon lacks."""
    lm_weight: PositiveFloat = 1.0
    """Divides the network's score. Values near 1 suit, far below those of HMMs."""
    phone_penalty: float = Field(default=0.0, ge=0, le=0)
    """Only HMMs have one."""
    max_active: PositiveInt = 200
    """The most prefixes kept in a frame. Only this many of a frame's best units are tried, but at
    least 100.
    """
    phrase_max_active: PositiveInt = 1000
    """`max_active` for the search through the phrases."""
    llm_first_active: PositiveInt = 500
    """With `--llm`, the least `max_active`."""


class CtcDecoder(Decoder):
    """`rate` is that of the model's input, in frames a second."""

    def __init__(
        self, model: TokenScorer, rate: float, language: Language, settings: CtcSettings
    ) -> None:
        self.model, self.rate, self.settings, self.searcher = model, rate, settings, None
        needs_beam = bool(language.lexicon) or language.lm is not None or settings.nbest > 1
        if language.llm:
            _require_words(model.units, language, settings)
            needs_beam = True
        if settings.search == "beam" or (settings.search == "auto" and needs_beam):
            self.searcher = _searcher(model.units, language, settings.open_vocabulary)
            # Each point costs a whole search, so fewer are tried than from an HMM's lattice.
            self.grid_spacing = 0 if language.lm is None else 2

    def decode(self, frames: np.ndarray, name: str) -> Hypothesis:
        log_probs = self.model.log_probs(frames) if len(frames) else frames
        return self.read(log_probs, len(frames), name)

    def start(self) -> StreamingDecoder | None:
        scoring = self.model.start_scoring()
        return StreamingCtcDecoder(self, scoring) if scoring else None

    def grid(
        self,
        frames: np.ndarray,
        settings: CtcSettings,
        points: Sequence[tuple[float, float]],
        posteriors: bool = False,
    ) -> list[GridResult]:
        """This search has no lattice, and so no posteriors."""
        assert self.searcher is not None
        log_probs, results = self.model.log_probs(frames), []
        for weight, penalty in points:
            varied = settings.model_copy(update={"lm_weight": weight, "word_penalty": penalty})
            results.append(GridResult(self.searcher.search(log_probs, varied).nbest[0][1].split()))
        return results

    def candidates(
        self, frames: np.ndarray, settings: SearchSettings
    ) -> tuple[FirstPassLattice, float]:
        """For a second pass, with their frames a second."""
        assert self.searcher is not None
        log_probs = self.model.log_probs(frames)
        return self.searcher.candidates(log_probs, settings), self.rate / self.model.stride

    def read(
        self, log_probs: np.ndarray, frames: int, name: str, checkpoint: Checkpoint | None = None
    ) -> Hypothesis:
        """The words in the model's output for so many input frames."""
        if not len(log_probs):
            log.warning(TOO_SHORT, name)
            return Hypothesis.empty()
        if not log_probs.argmax(axis=1).any():
            log.warning("the model emits only blanks for some takes; check their signal")
        parts = []
        if self.searcher is None:
            spans = _greedy_words(log_probs, self.model.units)
            nbest = [(float(log_probs.max(axis=1).sum()), " ".join(word for word, *_ in spans))]
        else:
            result = self.searcher.search(log_probs, self.settings, checkpoint)
            if not result.complete:
                log.warning("%s ends within a word, which is left out. Raise the beam.", name)
            spans, nbest = list(result.words), result.nbest
            weights = (self.settings.lm_weight, self.settings.word_penalty)
            parts = score_parts(nbest, result.signals, *weights)
        duration, rate = frames / self.rate, self.rate / self.model.stride
        line = (self.settings.confidence_slope, self.settings.confidence_offset)
        word_confidences = calibrated([confidence for *_, confidence in spans], *line)
        words = [
            Segment(word, start / rate, min(end / rate, duration), confidence)
            for (word, start, end, _), confidence in zip(spans, word_confidences, strict=True)
        ]
        return Hypothesis(words, nbest, parts)


def _require_words(units: Units, language: Language, settings: CtcSettings) -> None:
    if settings.search == "greedy":
        raise ModelError("a greedy search has no use for an LLM", "Add --set search=beam.")
    if units.kind == "phones" and not language.lexicon:
        raise ModelError("it gives phones, and an LLM reads words", "Give --lexicon.")


def _greedy_words(log_probs: np.ndarray, units: Units) -> list[tuple[str, int, int, float]]:
    """Each word with its first row, the row after its last, and its confidence."""
    emissions, words = greedy(log_probs), []
    for word, first, last in units.words(emission.unit for emission in emissions):
        spelt = emissions[first : last + 1]
        confidence = math.prod(emission.confidence ** (1 / len(spelt)) for emission in spelt)
        words.append((word, spelt[0].start, spelt[-1].end, confidence))
    return words


class _Reader(Protocol):
    model: TokenScorer

    def read(
        self, log_probs: np.ndarray, frames: int, name: str, checkpoint: Checkpoint
    ) -> Hypothesis: ...


class StreamingCtcDecoder:
    """The model runs as frames arrive, and the search catches up whenever text is asked for."""

    def __init__(self, decoder: _Reader, scoring: Processor) -> None:
        self._decoder, self._scoring, self._frames = decoder, scoring, 0
        self._log_probs = [np.zeros((0, len(decoder.model.units.symbols)), np.float32)]
        self._checkpoint = Checkpoint()

    def feed(self, frames: np.ndarray, last: bool = False) -> None:
        self._frames += len(frames)
        self._log_probs.append(self._scoring(frames, last))

    def so_far(self, name: str = "the utterance") -> Hypothesis:
        log_probs = np.concatenate(self._log_probs)
        return self._decoder.read(log_probs, self._frames, name, self._checkpoint)

    def finish(self, frames: np.ndarray, name: str) -> Hypothesis:
        self.feed(frames, last=True)
        return self.so_far(name)


def _searcher(units: Units, language: Language, open_vocabulary: bool) -> CtcSearcher:
    if units.kind == "phones" and open_vocabulary:
        cause = "phones cannot spell a word that the lexicon lacks"
        raise ModelError(cause, "Leave out open_vocabulary.")
    if open_vocabulary or not language.lexicon:
        opening = SPACE if units.kind == "words" else ""
        return CtcSearcher([opening + symbol for symbol in units.symbols], language.lm)
    spelt = {
        word: [
            [units.labels[symbol] for symbol in spelling]
            for spelling in units.spellings(word, language.lexicon)
            if all(symbol in units.labels for symbol in spelling)
        ]
        for word in language.lexicon
    }
    unspelt = sorted(word for word, spellings in spelt.items() if not spellings)
    if len(unspelt) == len(spelt):
        cause = f"its {units.kind} spell no word of the lexicon, such as {format_list(unspelt, 3)}"
        cure = f"Write the lexicon as the training data was: {format_list(units.symbols[1:], 10)}."
        raise ModelError(cause, cure)
    if unspelt:
        message = "left out, since they need %s unseen in training: %s"
        log.warning(message, units.kind, format_list(unspelt))
    usable = {word: spellings for word, spellings in spelt.items() if spellings}
    return CtcSearcher(units.symbols, language.lm, usable)
