"""Confidences for a closed list of commands, which allow for speech that is none of them."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, FiniteFloat

from emgtk.archive.ignored import IGNORE
from emgtk.decoders.base import Decoder, GridResult, Hypothesis, StreamingDecoder
from emgtk.hmm.verification import Evidence, Verifier
from emgtk.search.word_lattice import WordLattice
from emgtk.settings import Settings

# On days that a model lacks, a little under a fifth of unknown words reach this.
LEAST_CONFIDENCE = 0.35
_TERMS = len(Evidence._fields) + 1
Weights = Annotated[list[FiniteFloat], Field(min_length=_TERMS, max_length=_TERMS)]


class CommandConfidence(Settings):
    """Two logistic regressions from `Evidence` to being right. Each ends with its intercept."""

    known: Weights  # if one of the commands was said
    open: Weights  # if it is as likely that something else was
    usual_margin: FiniteFloat  # stands in where there is none
    least: float = Field(default=LEAST_CONFIDENCE, ge=0, le=1)  # the default limit on `open`

    def probabilities(self, evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By `known` and by `open`, for takes × evidence."""
        filled = np.nan_to_num(evidence, nan=self.usual_margin)
        known, any_ = (filled @ weights[:-1] + weights[-1] for weights in (self.known, self.open))
        return np.exp(-np.logaddexp(0, -known)), np.exp(-np.logaddexp(0, -any_))


class CommandDecoder(Decoder):
    """`inner` finds the text. If that is one of the commands, it is verified.

    Its words get the confidence `known` too, unless `keep_word_confidences`.
    """

    def __init__(
        self,
        inner: Decoder,
        verifier: Verifier,
        confidence: CommandConfidence,
        keep_word_confidences: bool,
    ) -> None:
        self.inner, self._verifier, self._confidence = inner, verifier, confidence
        self._keep, self.grid_spacing = keep_word_confidences, inner.grid_spacing
        self.least_confidence = confidence.least

    def decode(self, frames: np.ndarray, name: str) -> Hypothesis:
        return self.verified(self.inner.decode(frames, name), frames)

    def start(self) -> StreamingDecoder | None:
        inner = self.inner.start()
        return _StreamingCommandDecoder(self, inner, []) if inner else None

    def word_lattice(self, frames: np.ndarray, name: str) -> WordLattice:
        return self.inner.word_lattice(frames, name)

    def grid(
        self,
        frames: np.ndarray,
        settings: Any,
        points: Sequence[tuple[float, float]],
        posteriors: bool = False,
    ) -> list[GridResult]:
        return self.inner.grid(frames, settings, points, posteriors)

    def verified(self, heard: Hypothesis, frames: np.ndarray) -> Hypothesis:
        is_command = heard.text in self._verifier.commands
        if not (is_command and (verdict := self._verifier.verify(frames, heard.text))):
            return heard
        known, chance = map(float, self._confidence.probabilities(np.array(verdict.evidence)))
        if not self._keep:
            heard = heard._replace(words=[word._replace(confidence=known) for word in heard.words])
        if (better := verdict.better) is None:
            return heard._replace(open_confidence=chance, doubt=None, is_verified=True)
        like = "the takes to ignore" if better.startswith(IGNORE) else better and f"'{better}'"
        doubt = f"it is more like {like or 'rest'} than like '{heard.text}'"
        return heard._replace(open_confidence=0.0, doubt=doubt, is_verified=True)


class _StreamingCommandDecoder(NamedTuple):
    decoder: CommandDecoder
    inner: StreamingDecoder
    frames: list[np.ndarray]

    def feed(self, frames: np.ndarray) -> None:
        self.frames.append(frames)
        self.inner.feed(frames)

    def so_far(self) -> Hypothesis:
        return self.inner.so_far()

    def finish(self, frames: np.ndarray, name: str) -> Hypothesis:
        heard = self.inner.finish(frames, name)
        return self.decoder.verified(heard, np.concatenate([*self.frames, frames]))
