"""Time derivatives of frames, as Kaldi's add-deltas computes them."""

import numpy as np
from pydantic import Field

from emgtk.frontend.step import Learned, Processor, SlidingWindows, Step, Stream


class Deltas(Step):
    """Appends time derivatives to each frame, as Kaldi's `add-deltas` does.

    It looks `order` · `window` frames ahead. Past the ends, the first and last frame repeat.
    """

    order: int = Field(2, ge=0, le=10)
    """The highest derivative."""
    window: int = Field(2, ge=1, le=100)
    """A derivative is the slope of a regression line through this many frames to each side."""

    def output(self, stream: Stream) -> Stream:
        return Stream(stream.rate, stream.width * (self.order + 1))

    def start(self, stream: Stream, learned: Learned) -> Processor:
        reach, lags = self.order * self.window, np.arange(-self.window, self.window + 1)
        filters = [np.ones(1)]
        for _ in range(self.order):
            filters.append(np.convolve(filters[-1], lags / (lags @ lags)))

        def compute(rows: np.ndarray, starts: np.ndarray) -> np.ndarray:
            derivatives = np.zeros((len(starts), len(filters), stream.width))
            for order, taps in enumerate(filters):
                # Tap by tap: a matrix product would round differently for each size of chunk.
                for place, tap in enumerate(taps, start=reach - order * self.window):
                    derivatives[:, order] += tap * rows[starts + place].astype(np.float64)
            return derivatives.reshape(len(starts), len(filters) * stream.width)

        return SlidingWindows(compute, shift=1, length=1, before=reach, after=reach)


STEPS = {"deltas": Deltas}
