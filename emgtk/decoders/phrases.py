"""Phrases scored on the signal: the usual searches, with a prefix tree of the phrases as their LM.

Each phrase is set against a background that can say anything, as in utterance verification. A
logistic regression on that likelihood ratio gives the probability of each phrase, and of none.
"""

import logging
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from emgtk.archive.tables import Segment
from emgtk.decoders.base import TOO_SHORT, Decoder, Hypothesis, StreamingDecoder, evenly_timed
from emgtk.language.phrase_spelling import SpeltPhrases
from emgtk.language.readings import Reading
from emgtk.search.settings import PhraseCalibration, SearchSettings

log = logging.getLogger(__name__)

_BEAM, _LATTICE_BEAM, _RIVALS = 40.0, 5.0, 5
_MORE_LIKELY_THAN_NOT = 0.5


class Candidate(NamedTuple):
    """A path through the tree. `PhraseCalibration` gives the units of its `fit` and `length`."""

    words: Reading
    spans: Sequence[tuple[float, float]]  # of each word, in seconds; needed only of the best path
    fit: float
    length: float


def log_probabilities(
    candidates: Sequence[Candidate], listed: int, slope: float, allowance: float, offset: float
) -> np.ndarray:
    """Of each candidate, and last of none. All `listed` phrases are equally likely beforehand."""
    ratios = np.array([candidate.fit + allowance * candidate.length for candidate in candidates])
    odds = np.append(slope * ratios + offset - np.log(listed), 0.0)
    return odds - np.logaddexp.reduce(odds)


class PhraseDecoder(Decoder):
    """What the searches over frame scores and over token scores share."""

    least_confidence = _MORE_LIKELY_THAN_NOT

    def __init__(
        self, phrases: SpeltPhrases, settings: SearchSettings, usual: PhraseCalibration
    ) -> None:
        self.phrases, self.settings = phrases, settings
        self.calibration = settings.phrase_calibration or usual
        self.search_settings = settings.model_copy(
            update={
                "beam": max(settings.beam, _BEAM),
                "max_active": settings.phrase_max_active,
                "lattice_beam": max(settings.lattice_beam, _LATTICE_BEAM),
                "nbest": max(settings.nbest, _RIVALS),
                "word_penalty": 0.0,
                "phone_penalty": 0.0,
            }
        )

    def candidates(self, frames: np.ndarray) -> list[Candidate]:
        """The best paths for at least one frame, best first."""
        raise NotImplementedError

    def decode(self, frames: np.ndarray, name: str) -> Hypothesis:
        if not len(frames):
            log.warning(TOO_SHORT, name)
        return self.choose(self.candidates(frames) if len(frames) else [])

    def by_text(self, candidates: Sequence[Candidate]) -> dict[str, Candidate]:
        """The best reading of each phrase among them. Empty if the best path is no phrase."""
        utterances, best = self.phrases.utterances, dict[str, Candidate]()
        if candidates and candidates[0].words in utterances:
            for candidate in (rival for rival in candidates if rival.words in utterances):
                best.setdefault(utterances[candidate.words].text, candidate)
        return best

    def choose(self, candidates: Sequence[Candidate]) -> Hypothesis:
        """The scores in `nbest` are the logarithms of the phrases' probabilities."""
        if not (best := self.by_text(candidates)):
            return Hypothesis.empty()._replace(open_confidence=0.0).reject("no phrase fits it")
        scores = log_probabilities([*best.values()], self.phrases.count, **dict(self.calibration))
        nbest = list(zip(scores[:-1].tolist(), best, strict=True))[: self.settings.nbest]
        confidence = float(np.exp(scores[0]))
        words = self._as_typed(candidates[0], confidence)
        return Hypothesis(words, nbest, open_confidence=confidence)

    def beginning(self, words: Reading) -> Hypothesis:
        """For an utterance that has not ended: its words so far, as a phrase has them typed."""
        readings = self.phrases.sorted_readings
        reading = readings[min(bisect_left(readings, words), len(readings) - 1)]
        text, counts = self.phrases.utterances[reading]
        typed = sum(said <= len(words) for said in accumulate(counts)) if words else 0
        shown = text.split() if reading == words else text.split()[:typed]
        return Hypothesis([], [(0.0, " ".join(shown))])

    def _as_typed(self, best: Candidate, confidence: float) -> list[Segment]:
        """A typed word lasts as long as the words that it was read as."""
        (text, counts), spans = self.phrases.utterances[best.words], best.spans
        if not counts:
            return evenly_timed(text, spans[0][0], spans[-1][1], confidence)
        ends = [spans[0][0], *(end for _, end in spans)]
        places = pairwise(accumulate(counts, initial=0))
        return [
            Segment(word, spans[first][0] if stop > first else ends[stop], ends[stop], confidence)
            for word, (first, stop) in zip(text.split(), places, strict=True)
        ]


class PhrasesOrFreeText(Decoder):
    """Gives the listed phrase if it is likely enough, and else free text."""

    def __init__(self, listed: PhraseDecoder, free: Decoder) -> None:
        self.listed, self.free, self.least_confidence = listed, free, free.least_confidence

    def decode(self, frames: np.ndarray, name: str) -> Hypothesis:
        return self.likely_phrase(frames, name) or self.free.decode(frames, name)

    def start(self) -> StreamingDecoder | None:
        free = self.free.start()
        return _StreamingPhrasesOrFreeText(self, free, []) if free else None

    def likely_phrase(self, frames: np.ndarray, name: str) -> Hypothesis | None:
        hypothesis = self.listed.decode(frames, name)
        least = max(self.listed.least_confidence, self.listed.settings.confidence or 0.0)
        return hypothesis if (hypothesis.open_confidence or 0.0) >= least else None


class _StreamingPhrasesOrFreeText(NamedTuple):
    """Partial text is free text."""

    decoder: PhrasesOrFreeText
    free: StreamingDecoder
    frames: list[np.ndarray]

    def feed(self, frames: np.ndarray) -> None:
        self.frames.append(frames)
        self.free.feed(frames)

    def so_far(self) -> Hypothesis:
        return self.free.so_far()

    def finish(self, frames: np.ndarray, name: str) -> Hypothesis:
        phrase = self.decoder.likely_phrase(np.concatenate([*self.frames, frames]), name)
        return phrase or self.free.finish(frames, name)
