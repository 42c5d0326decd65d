"""The HMM search over a model that scores frames, with a lexicon and a language model."""

import logging
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from emgtk.archive.tables import Segment
from emgtk.decoders.base import (
    TOO_SHORT,
    Decoder,
    GridResult,
    Hypothesis,
    Language,
    StreamingDecoder,
    score_parts,
)
from emgtk.decoders.confidence import calibrated
from emgtk.frontend.running import MODEL_REACH, OverlappingWindows
from emgtk.frontend.step import Processor
from emgtk.language.phones import PARTS
from emgtk.search.compiled import compile_language
from emgtk.search.lattice import Lattice, StatePath, best_paths, confidences
from emgtk.search.searcher import FrameScorer, Searcher
from emgtk.search.settings import SearchSettings
from emgtk.search.signal_lattice import FirstPassLattice, LatticeVocabulary, renumber_words
from emgtk.search.word_lattice import WordLattice, word_lattice

log = logging.getLogger(__name__)

# A search that only gives partial text keeps no more paths than this.
_PARTIAL_ACTIVE = 1000


class StreamingFrameScorer(FrameScorer, Protocol):
    def start_scoring(self, columns: np.ndarray) -> Processor | None:
        """From frames as they arrive to their `scores`; None if it looks at later frames."""


class HmmDecoder(Decoder):
    """`rate` is in frames a second."""

    grid_spacing = 1

    def __init__(
        self, model: StreamingFrameScorer, rate: float, language: Language, settings: SearchSettings
    ) -> None:
        assert language.lm is not None
        self.model, self.rate, self.settings = model, rate, settings
        self.words = sorted(language.lexicon)
        states = (tuple(model.phones), model.in_context)
        if states in language.compiled:
            self.searcher: Searcher = language.compiled[states].with_model(model)
            return
        compiled = compile_language(language.lexicon, language.lm, *states)
        self.searcher = language.compiled[states] = Searcher(model, *compiled)

    def decode(self, frames: np.ndarray, name: str) -> Hypothesis:
        return self.read(self._search(frames, name))

    def word_lattice(self, frames: np.ndarray, name: str) -> WordLattice:
        return word_lattice(self._search(frames, name), self.searcher.graph, self.settings)

    def candidates(
        self, frames: np.ndarray, settings: SearchSettings
    ) -> tuple[FirstPassLattice, float]:
        """For a second pass, with their frames a second."""
        words = renumber_words(lattice := self.searcher.lattice(frames, settings))
        spelt = [self.words[word] for word in words.tolist()]
        vocabulary = LatticeVocabulary(spelt, words, np.zeros(len(words)), self.searcher.lm)
        return FirstPassLattice(lattice, vocabulary, PARTS), self.rate

    def _search(self, frames: np.ndarray, name: str) -> Lattice:
        lattice = self.searcher.lattice(frames, self.settings)
        if not len(frames):
            log.warning(TOO_SHORT, name)
        elif not lattice.complete:
            log.warning(
                "%s: the search reached no final state, so its last word is left out. "
                "Check where the signal ends, or raise the beam.",
                name,
            )
        return lattice

    def start(self) -> StreamingDecoder | None:
        return _StreamingHmmDecoder(self)

    def grid(
        self,
        frames: np.ndarray,
        settings: SearchSettings,
        points: Sequence[tuple[float, float]],
        posteriors: bool = False,
    ) -> list[GridResult]:
        """All come from one lattice, which favours the weights in `settings` that made it."""
        lattice, results = self.searcher.lattice(frames, settings), []
        for point in points:
            [path] = best_paths(lattice, *point, 1)
            raw = confidences(lattice, path, *point) if posteriors else None
            results.append(GridResult(self._words_of(path), raw))
        return results

    def read(self, lattice: Lattice) -> Hypothesis:
        settings, rate = self.settings, self.rate
        weights = (settings.lm_weight, settings.word_penalty)
        paths = best_paths(lattice, *weights, settings.nbest)
        raw = confidences(lattice, paths[0], *weights)
        word_confidences = calibrated(raw, settings.confidence_slope, settings.confidence_offset)
        words = [
            Segment(self.words[word], start / rate, end / rate, confidence)
            for (word, start, end), confidence in zip(
                paths[0].word_spans(), word_confidences, strict=True
            )
        ]
        nbest = [(path.score, " ".join(self._words_of(path))) for path in paths]
        signals = [path.signal for path in paths]
        return Hypothesis(words, nbest, score_parts(nbest, signals, *weights))

    def _words_of(self, path: StatePath) -> list[str]:
        return [self.words[word] for word in path.words]


def scoring_in_windows(model: FrameScorer, columns: np.ndarray, rate: float) -> Processor:
    """From frames as they arrive to provisional scores, for a model that looks ahead."""
    return OverlappingWindows(
        lambda frames: model.scores(frames, columns), len(columns), rate, MODEL_REACH
    )


class _StreamingHmmDecoder:
    """A model that looks ahead scores overlapping windows, and the whole utterance at its end."""

    def __init__(self, decoder: HmmDecoder) -> None:
        model, used, settings = decoder.model, decoder.searcher.used, decoder.settings
        causal = model.start_scoring(used)
        self._decoder, self._is_exact = decoder, causal is not None
        self._scoring = causal or scoring_in_windows(model, used, decoder.rate)
        if not causal:
            narrower = min(settings.max_active, _PARTIAL_ACTIVE)
            settings = settings.model_copy(update={"max_active": narrower})
        self._search = decoder.searcher.start(settings)
        self._frames: list[np.ndarray] = []

    def feed(self, frames: np.ndarray) -> None:
        if len(frames):
            self._frames.append(frames)
            self._search.advance(self._scoring(frames, False))

    def so_far(self) -> Hypothesis:
        return self._decoder.read(self._search.lattice(ended=False))

    def finish(self, frames: np.ndarray, name: str) -> Hypothesis:
        if self._is_exact:
            self._search.advance(self._scoring(frames, True))
            if (lattice := self._search.lattice()).complete:
                return self._decoder.read(lattice)
        # Wider beams, too, need the utterance from its start.
        return self._decoder.decode(np.concatenate([*self._frames, frames]), name)
