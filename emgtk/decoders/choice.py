"""Decoding with a model that scores whole utterances, each class being a transcript."""

import logging
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from pydantic import Field, PositiveInt

from emgtk.decoders.base import TOO_SHORT, Decoder, Hypothesis, evenly_timed
from emgtk.settings import Settings

log = logging.getLogger(__name__)


class ClassScorer(Protocol):
    @property
    def classes(self) -> Sequence[str]: ...

    def log_probs(self, frames: np.ndarray) -> np.ndarray:
        """One for each class, from frames × values."""


class ChoiceSettings(Settings):
    nbest: PositiveInt = 1
    """The most transcripts to list."""
    confidence: float | None = Field(None, ge=0, le=1)
    """Where rejection is on, give no text under this confidence. By default the model's own."""


class ChoiceDecoder(Decoder):
    def __init__(self, model: ClassScorer, rate: float, settings: ChoiceSettings) -> None:
        self._model, self._rate, self._nbest = model, rate, settings.nbest

    def decode(self, frames: np.ndarray, name: str) -> Hypothesis:
        if not len(frames):
            log.warning(TOO_SHORT, name)
            return Hypothesis.empty()
        scores = self._model.log_probs(frames)
        order = np.argsort(-scores, kind="stable")[: self._nbest]
        nbest = [(float(scores[number]), self._model.classes[number]) for number in order]
        score, text = nbest[0]
        words = evenly_timed(text, 0, len(frames) / self._rate, float(np.exp(score)))
        return Hypothesis(words, nbest)
