"""Steps from frames to frames: stacking and linear projection."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from emgtk.frontend.step import Learned, Processor, SlidingWindows, Step, StepError, Stream

# A column is constant if it varies by less than this share of its mean, as float32 does.
_CONSTANT = 1e-7


class Stack(Step):
    """Splices each frame with its neighbours, earliest first.

    Past the ends, the first and last frame repeat.
    """

    before: int = Field(ge=0, le=1000)
    """Frames of context before."""
    after: int = Field(ge=0, le=1000)
    """Frames of context after, which the step looks ahead."""
    stride: PositiveInt = 1
    """The step between the frames that are taken."""

    def _offsets(self) -> np.ndarray:
        return np.arange(self.before % self.stride, self.before + self.after + 1, self.stride)

    def output(self, stream: Stream) -> Stream:
        return Stream(stream.rate, stream.width * len(self._offsets()))

    def start(self, stream: Stream, learned: Learned) -> Processor:
        offsets, width = self._offsets(), self.output(stream).width
        return SlidingWindows(
            lambda rows, starts: rows[starts[:, None] + offsets].reshape(len(starts), width),
            shift=1,
            length=1,
            before=self.before,
            after=self.after,
        )


class Linear(Step):
    """(row - mean) @ matrix, with both learned."""

    def learns(self, stream: Stream) -> set[str]:
        return {"mean", "matrix"}

    def start(self, stream: Stream, learned: Learned) -> Processor:
        return lambda chunk, last: (chunk - learned["mean"]) @ learned["matrix"]


class Project(Linear):
    """A projection to `dim` values. `emgtk lda` adds this step."""

    dim: PositiveInt
    """Values in a frame."""

    def output(self, stream: Stream) -> Stream:
        return Stream(stream.rate, self.dim)

    def fit(self, stream: Stream, training: Iterable[np.ndarray]) -> Learned:
        raise StepError("a projection needs alignments", "Leave it out, and run 'emgtk lda' next.")


class Narrow(Linear):
    """PCA of wide frames. Those that are no wider than `dim` pass unchanged."""

    dim: PositiveInt = 64
    """Principal components to keep."""

    def output(self, stream: Stream) -> Stream:
        return stream if stream.width <= self.dim else Stream(stream.rate, self.dim)

    def fit(self, stream: Stream, training: Iterable[np.ndarray]) -> Learned:
        if stream.width <= self.dim:
            return {}
        mean, covariance = _mean_and_covariance(stream, training)
        vectors = np.linalg.eigh(covariance)[1][:, ::-1]
        return {"mean": mean.astype(np.float32), "matrix": vectors[:, : self.dim].astype("f4")}

    def learns(self, stream: Stream) -> set[str]:
        return {"mean", "matrix"} if stream.width > self.dim else set()

    def start(self, stream: Stream, learned: Learned) -> Processor:
        return super().start(stream, learned) if learned else lambda chunk, last: chunk


class Decorrelate(Linear):
    """ZCA whitening of the standardised columns, fitted on the training data.

    Electrodes with one reference mostly hear the same wave. This lifts their small differences to
    its size, so that a network learns from them, and added noise does not drown them.
    """

    floor: PositiveFloat = 0.01
    """Added to the variance in each direction. It limits the gain of noise."""

    def output(self, stream: Stream) -> Stream:
        return replace(stream, unit=None)

    def fit(self, stream: Stream, training: Iterable[np.ndarray]) -> Learned:
        mean, covariance = _mean_and_covariance(stream, (rows.astype(float) for rows in training))
        deviations = np.sqrt(covariance.diagonal().clip(0))
        scale = 1 / np.where(deviations > _CONSTANT * np.abs(mean), deviations, np.inf)
        variances, axes = np.linalg.eigh(covariance * np.outer(scale, scale))
        matrix = (axes / np.sqrt(variances.clip(0) + self.floor)) @ axes.T
        # A constant column stays exactly zero, or standardising would blow up its rounding error.
        matrix *= np.outer(scale, scale > 0)
        return {"mean": mean.astype(np.float32), "matrix": matrix.astype(np.float32)}


def _mean_and_covariance(
    stream: Stream, training: Iterable[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    count, sums, products = 0, np.zeros(stream.width), np.zeros((stream.width, stream.width))
    for rows in training:
        count += len(rows)
        sums += rows.sum(axis=0, dtype=np.float64)
        products += rows.T @ rows
    if not count:
        raise StepError("the training utterances have no frames", "Train on longer recordings.")
    mean = sums / count
    return mean, products / count - np.outer(mean, mean)


STEPS = {"stack": Stack, "project": Project, "narrow": Narrow, "decorrelate": Decorrelate}
