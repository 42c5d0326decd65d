"""Phrases on a model's frame scores, against a free loop of its phones."""

from collections import Counter
from typing import Any, Protocol, Self

import numpy as np

from emgtk.decoders.base import Hypothesis, StreamingDecoder
from emgtk.decoders.hmm import StreamingFrameScorer, scoring_in_windows
from emgtk.decoders.phrases import Candidate, PhraseDecoder
from emgtk.language.automaton import any_word
from emgtk.language.graphemes import are_word_units
from emgtk.language.lexicon import phones_of
from emgtk.language.phones import PARTS
from emgtk.language.phrase_spelling import SpeltPhrases
from emgtk.search.graph import lexicon_graph, number_phones
from emgtk.search.lattice import StatePath, best_paths
from emgtk.search.searcher import Searcher, offsets_of
from emgtk.search.settings import PhraseCalibration, SearchSettings

# Fitted on the dev sentences of EMG-UKA. A loop of phones in context fits any signal better.
_IN_CONTEXT = PhraseCalibration(slope=0.43, allowance=0.265, offset=3.3)
_WITHOUT_CONTEXT = PhraseCalibration(slope=0.42, allowance=0.18, offset=3.5)
# Fitted on the mouthed-words corpus. Parts of whole words make a poor background.
_WHOLE_WORDS = PhraseCalibration(slope=0.51, allowance=0.04, offset=1.7)
_LOOP_SEARCH = {"beam": 10.0, "max_active": 400, "lattice_beam": 0.01, "word_penalty": 3.0}
_PARTIAL_ACTIVE = 3000
_TRELLIS_SIZE = 4
_FRAME_RATE = 100.0  # in which fits and lengths are counted
_SAMPLED_STATES = 300
# The loop grows with the cube of the phones in context, so it has only the commonest.
_MOST_TRIPHONE_PHONES = 64


class SessionScorer(StreamingFrameScorer, Protocol):
    def session_of(self, frames: np.ndarray) -> str | None: ...

    def for_context(self, mode: str | None, session: str | None) -> Self: ...


class HmmPhraseDecoder(PhraseDecoder):
    """`rate` is in frames a second. Decoders of several sessions share the graphs in `compiled`."""

    def __init__(
        self,
        model: SessionScorer,
        rate: float,
        phrases: SpeltPhrases,
        settings: SearchSettings,
        compiled: dict[Any, Any],
    ) -> None:
        usual = _WHOLE_WORDS if are_word_units(phones_of(phrases.lexicon)) else _WITHOUT_CONTEXT
        super().__init__(phrases, settings, _IN_CONTEXT if model.in_context else usual)
        self.model, self.rate, self.words = model, rate, sorted(phrases.lexicon)
        if (states := ("phrases", tuple(model.phones), model.in_context)) in compiled:
            self.tree, self._loop = (searcher.with_model(model) for searcher in compiled[states])
        else:
            self.tree, self._loop = compiled[states] = _searchers(model, phrases)
        self._compiled, self._of_session = compiled, dict[str, HmmPhraseDecoder]()
        self._loop_settings = self.search_settings.model_copy(update=_LOOP_SEARCH)
        self.columns = np.union1d(self._loop.used, self.tree.used)
        random = np.random.default_rng(0)
        triphones = self._loop.graph.contexts
        phones = random.choice(triphones[triphones[:, 1] > 0], _SAMPLED_STATES)
        sampled = np.column_stack([phones, random.integers(PARTS, size=_SAMPLED_STATES)])
        self._sampled_columns = np.searchsorted(self.columns, model.columns(sampled))
        self._sampled_offsets = offsets_of(model, sampled)

    def candidates(self, frames: np.ndarray) -> list[Candidate]:
        if (session := self.model.session_of(frames)) is None:
            return self._search(frames)
        if session not in self._of_session:
            model = self.model.for_context(None, session)
            arguments = self.rate, self.phrases, self.settings, self._compiled
            self._of_session[session] = HmmPhraseDecoder(model, *arguments)
        return self._of_session[session]._search(frames)

    def start(self) -> StreamingDecoder:
        return _StreamingHmmPhrases(self)

    def _search(self, frames: np.ndarray) -> list[Candidate]:
        settings, cost = self.search_settings, self._loop_settings.word_penalty
        scores = self.model.scores(frames, self.columns)
        search = self.tree.start(settings, _TRELLIS_SIZE)
        search.advance(scores[:, np.searchsorted(self.columns, self.tree.used)])
        if not (lattice := search.lattice()).complete:
            return []
        loop = self._loop.start(self._loop_settings)
        loop.advance(scores[:, np.searchsorted(self.columns, self._loop.used)])
        [free] = best_paths(loop.lattice(), settings.lm_weight, cost, 1)
        contexts = self._loop.graph.contexts[free.states // PARTS]
        speech, step = contexts[:, 1] > 0, _FRAME_RATE / self.rate
        states = np.column_stack([contexts, free.states % PARTS])
        scale = self._scale(scores[speech], states[speech]) if speech.any() else settings.lm_weight
        return [
            Candidate(
                self.words_of(path),
                [(start / self.rate, end / self.rate) for _, start, end in path.word_spans()],
                fit=step * (path.signal - free.signal) / scale,
                length=step * int(speech.sum()),
            )
            for path in best_paths(lattice, settings.lm_weight, 0.0, settings.nbest)
        ]

    def words_of(self, path: StatePath) -> tuple[str, ...]:
        return tuple(self.words[word] for word in path.words)

    def _scale(self, scores: np.ndarray, states: np.ndarray) -> float:
        """By how much these states × 4, one for each frame, beat the median state on average.

        Models and takes differ in the scale of their scores. In this unit one calibration serves.
        """
        columns = np.searchsorted(self.columns, self.model.columns(states))
        best = np.take_along_axis(scores, columns, 1).sum(1) + offsets_of(self.model, states)
        sampled = scores[:, self._sampled_columns].sum(2) + self._sampled_offsets
        return max(float(np.mean(best - np.median(sampled, axis=1))), 1e-3)


def _searchers(model: StreamingFrameScorer, phrases: SpeltPhrases) -> tuple[Searcher, Searcher]:
    """Of the tree of phrases, and of the loop, whose words are the phones other than silence."""
    numbers = {phone: number for number, phone in enumerate(model.phones)}
    words = [number_phones(phrases.lexicon[word], numbers) for word in sorted(phrases.lexicon)]
    counts = Counter(dict.fromkeys(range(1, len(numbers)), 0))
    counts.update(phone for variants in words for phone in variants[0] if phone)
    commonest = counts.most_common(_MOST_TRIPHONE_PHONES if model.in_context else None)
    phones = [[[phone]] for phone in sorted(dict(commonest))]
    return (
        Searcher(model, lexicon_graph(words, model.in_context), phrases.tree()),
        Searcher(model, lexicon_graph(phones, model.in_context), any_word(len(phones))),
    )


class _StreamingHmmPhrases:
    """A narrow search gives partial text. The choice needs the whole utterance."""

    def __init__(self, decoder: HmmPhraseDecoder) -> None:
        model, used = decoder.model, decoder.tree.used
        self._decoder, self._frames = decoder, list[np.ndarray]()
        self._scoring = model.start_scoring(used) or scoring_in_windows(model, used, decoder.rate)
        narrow = decoder.search_settings.model_copy(update={"max_active": _PARTIAL_ACTIVE})
        self._search = decoder.tree.start(narrow)

    def feed(self, frames: np.ndarray) -> None:
        if len(frames):
            self._frames.append(frames)
            self._search.advance(self._scoring(frames, False))

    def so_far(self) -> Hypothesis:
        weight = self._decoder.settings.lm_weight
        [path] = best_paths(self._search.lattice(ended=False), weight, 0.0, 1)
        return self._decoder.beginning(self._decoder.words_of(path))

    def finish(self, frames: np.ndarray, name: str) -> Hypothesis:
        return self._decoder.decode(np.concatenate([*self._frames, frames]), name)
