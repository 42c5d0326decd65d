"""Steps that take out each column's offset or scale."""

from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from emgtk.channels import microvolts
from emgtk.frontend.activity import speech_weights
from emgtk.frontend.step import Learned, Processor, Step, StepError, Stream, whole_utterance
from emgtk.kernel import kernel

_FLOOR_MICROVOLTS = 10.0
# Of the root of a column's largest magnitude, so that zeros have a finite logarithm.
_FLOOR_SHARE = 0.01


class Center(Step):
    """Subtracts each column's mean over the utterance. Not causal."""

    def start(self, stream: Stream, learned: Learned) -> Processor:
        return whole_utterance(lambda rows: rows - rows.mean(axis=0))


class Offset(Step):
    """Subtracts each column's first value."""

    def start(self, stream: Stream, learned: Learned) -> Processor:
        first = np.zeros((0, stream.width))

        def process(chunk: np.ndarray, last: bool) -> np.ndarray:
            nonlocal first
            first = first if len(first) else chunk[:1].copy()
            return chunk - first

        return process


class Relative(Step):
    """Divides each column by its median magnitude in the utterance. Not causal.

    A dead channel gives zeros.
    """

    strength: float = Field(1.0, gt=0, le=1)
    """The divisor's exponent. At 1, an electrode's gain drops out."""

    def start(self, stream: Stream, learned: Learned) -> Processor:
        def divide(rows: np.ndarray) -> np.ndarray:
            sizes = np.sort(np.abs(rows), axis=0)
            # The floor is for channels that are railed most of the time.
            typical = np.maximum(sizes[len(sizes) // 2], 0.02 * sizes.mean(axis=0))
            return rows / np.where(typical > 0, typical**self.strength, np.inf)

        return whole_utterance(divide)


class Whiten(Step):
    """Decorrelates the channels in each utterance (ZCA). Offsets and gains drop out. Not causal.

    Neighbours on an array mostly hear the same strong source, which hides the weaker ones. The
    covariance is that of the samples' directions, so bursts do not rule it. A dead channel gives
    zeros.
    """

    needs_samples: ClassVar[bool] = True
    floor: PositiveFloat = 0.2
    """Added to the power in each direction, as a share of the mean. It limits the gain of noise."""

    def output(self, stream: Stream) -> Stream:
        return replace(stream, unit=None)

    def start(self, stream: Stream, learned: Learned) -> Processor:
        def to_unit_power(rows: np.ndarray, axis: int) -> np.ndarray:
            sizes = np.sqrt(np.mean(rows**2, axis=axis, keepdims=True))
            return rows / np.where(sizes > 0, sizes, np.inf)

        def whiten(rows: np.ndarray) -> np.ndarray:
            # Measured from one of its own samples, a flat channel is exactly zero.
            rows = rows.astype(np.float64) - rows[0]
            rows = to_unit_power(rows - rows.mean(axis=0), 0)
            directions = to_unit_power(rows, 1)
            powers, axes = np.linalg.eigh(directions.T @ directions / len(rows))
            return rows @ (axes / np.sqrt(powers.clip(0) + self.floor)) @ axes.T * rows.any(axis=0)

        return whole_utterance(whiten)


class Compress(Step):
    """asinh(value / k): linear for small values, and logarithmic for large ones of either sign.

    This tames powers, which span orders of magnitude.
    """

    knee: PositiveFloat = 0.5
    """k is this times the column's median magnitude, so the unit does not matter."""
    over: Literal["training", "utterance", "speech"] = "training"
    """Where that median is taken. `speech` takes a like measure over the utterance's active frames,
    so that rest around them changes nothing. Only `training` is causal.
    """

    def fit(self, stream: Stream, training: Iterable[np.ndarray]) -> Learned:
        return self._knees(training) if self.over == "training" else {}

    def _knees(self, utterances: Iterable[np.ndarray]) -> Learned:
        sizes = [np.median(np.abs(rows), axis=0) for rows in utterances if len(rows)]
        if not sizes:
            raise StepError("the training utterances have no frames", "Train on longer recordings.")
        typical = np.median(sizes, axis=0)
        return {"knee": np.where(typical > 0, self.knee * typical, 1).astype(np.float32)}

    def _of_speech(self, rows: np.ndarray, stream: Stream) -> np.ndarray:
        # The mean root is nearly as robust as the median, and can be weighted.
        roots = np.sqrt(np.abs(rows))
        floors = _FLOOR_SHARE * roots.max(axis=0)
        levels = np.log(roots + np.where(floors > 0, floors, 1)).mean(axis=1)
        typical = np.average(roots, axis=0, weights=speech_weights(levels, stream.rate)) ** 2
        return np.where(typical > 0, self.knee * typical, 1)

    def learns(self, stream: Stream) -> set[str]:
        return {"knee"} if self.over == "training" else set()

    def start(self, stream: Stream, learned: Learned) -> Processor:
        if self.over == "speech":
            return whole_utterance(lambda rows: np.arcsinh(rows / self._of_speech(rows, stream)))
        if self.over == "utterance":
            return whole_utterance(lambda rows: np.arcsinh(rows / self._knees([rows])["knee"]))
        return lambda chunk, last: np.arcsinh(chunk / learned["knee"])


class RunningNorm(Step):
    """Divides each sample by its channel's recent level, and cuts off at ±1 (Diener et al. 2020).

    It expects no offset, so put a high-pass before it for a DC-coupled amplifier.
    """

    needs_samples: ClassVar[bool] = True
    percentile: float = Field(99.0, gt=0, le=100)
    """The level is this percentile of the recent magnitudes."""
    window_ms: float = Field(250.0, gt=0, le=60_000)
    """How far back they reach."""
    floor: PositiveFloat | None = None
    """The least divisor, in the signal's unit. The default, 0.01 mV, is the paper's largest gain of
    100. If the signal's unit is unknown, it must be given.
    """

    def _floor(self, stream: Stream) -> float:
        if self.floor:
            return self.floor
        if not (per_unit := microvolts(stream.unit or "")):
            cause = f"the signal's unit is {stream.unit or 'unknown'}, so its gain has no limit"
            raise StepError(
                cause, "Set floor to 0.01 mV in that unit, or prepare it with --read scale."
            )
        return _FLOOR_MICROVOLTS / per_unit

    def output(self, stream: Stream) -> Stream:
        self._floor(stream)
        return replace(stream, unit=None)

    def start(self, stream: Stream, learned: Learned) -> Processor:
        length, floor = max(1, round(self.window_ms * stream.rate / 1000)), self._floor(stream)
        recent, ordered = np.zeros((2, stream.width, length), np.float32)
        seen = 0

        def process(chunk: np.ndarray, last: bool) -> np.ndarray:
            nonlocal seen
            seen += len(chunk)
            rows = np.ascontiguousarray(chunk.T)
            return _normalised(rows, recent, ordered, seen - len(chunk), self.percentile, floor).T

        return process


@kernel
def _normalised(
    rows: np.ndarray,
    recent: np.ndarray,
    ordered: np.ndarray,
    seen: int,
    percentile: float,
    floor: float,
) -> np.ndarray:
    """Channels × samples. Updates the window's magnitudes, kept in a ring and in rising order."""
    out, length = np.empty_like(rows), recent.shape[1]
    for channel in range(len(rows)):
        ring, sizes = recent[channel], ordered[channel]
        for n, value in enumerate(rows[channel]):
            size, slot, count = abs(value), (seen + n) % length, min(seen + n + 1, length)
            # The oldest magnitude leaves a hole, which moves to where the new one belongs.
            hole = slot if seen + n < length else min(np.searchsorted(sizes, ring[slot]), count - 1)
            while hole > 0 and sizes[hole - 1] > size:
                sizes[hole] = sizes[hole - 1]
                hole -= 1
            while hole < count - 1 and sizes[hole + 1] < size:
                sizes[hole] = sizes[hole + 1]
                hole += 1
            sizes[hole] = ring[slot] = size
            place = percentile / 100 * (count - 1)
            below = int(place)
            level = sizes[below] + (place - below) * (
                sizes[min(below + 1, count - 1)] - sizes[below]
            )
            out[channel, n] = min(max(value / max(level, floor), -1.0), 1.0)
    return out


STEPS = {
    "center": Center,
    "offset": Offset,
    "relative": Relative,
    "whiten": Whiten,
    "compress": Compress,
    "running_norm": RunningNorm,
}
