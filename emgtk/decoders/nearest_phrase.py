"""Any decoder, held to a list of phrases by edit distance (Chen et al. 2023)."""

from typing import NamedTuple

import numpy as np

from emgtk.decoders.base import Decoder, Hypothesis, StreamingDecoder, evenly_timed
from emgtk.language.phrases import PhraseList


class NearestPhraseDecoder(Decoder):
    """Gives the phrase nearest to what `inner` hears, or no text if none is near enough."""

    def __init__(self, inner: Decoder, phrases: PhraseList) -> None:
        self.inner, self.phrases = inner, phrases

    def decode(self, frames: np.ndarray, name: str) -> Hypothesis:
        return _nearest(self.phrases, self.inner.decode(frames, name))

    def start(self) -> StreamingDecoder | None:
        inner = self.inner.start()
        return _StreamingNearestPhrase(inner, self.phrases) if inner else None


class _StreamingNearestPhrase(NamedTuple):
    inner: StreamingDecoder
    phrases: PhraseList

    def feed(self, frames: np.ndarray) -> None:
        self.inner.feed(frames)

    def so_far(self) -> Hypothesis:
        return _nearest(self.phrases, self.inner.so_far())

    def finish(self, frames: np.ndarray, name: str) -> Hypothesis:
        return _nearest(self.phrases, self.inner.finish(frames, name))


def _nearest(phrases: PhraseList, hypothesis: Hypothesis) -> Hypothesis:
    """Words that were heard keep their times. Otherwise they share the time evenly."""
    score = hypothesis.nbest[0][0]
    if not (nearest := phrases.nearest([text for _, text in hypothesis.nbest])):
        return Hypothesis.empty(score)
    (phrase, distance), words = nearest, hypothesis.words
    if words and [word.label for word in words] != phrase.split():
        weakest = min(1 if word.confidence is None else word.confidence for word in words)
        words = evenly_timed(phrase, words[0].start, words[-1].end, (1 - distance) * weakest)
    return Hypothesis(words, [(score, phrase)])
