"""Steps that remove artifacts from the samples: glitches, and the heartbeat."""

from typing import ClassVar

import numpy as np
from pydantic import Field, PositiveFloat

from emgtk.frontend.step import (
    Learned,
    Processor,
    Step,
    StepError,
    Stream,
    whole_utterance,
)
from emgtk.frontend.wavelets import convolution, odd_length, ricker


class Deglitch(Step):
    """Repairs a start-up glitch and lone wild samples. Not causal."""

    needs_samples: ClassVar[bool] = True
    start_ms: PositiveFloat = 100.0
    """All before a wild jump in this time is replaced by the sample after it."""
    factor: PositiveFloat = 8.0
    """A jump is wild at this many times the channel's 99th percentile of jumps."""

    def start(self, stream: Stream, learned: Learned) -> Processor:
        def repair(rows: np.ndarray) -> np.ndarray:
            if len(rows) < 8:
                return rows
            opening = min(round(self.start_ms * stream.rate / 1000), len(rows) // 4)
            jumps = np.diff(rows, axis=0)
            sizes = np.abs(jumps)
            # Leaving out three jumps keeps a spike from setting the limit of a short take.
            rank = max(min(int(0.99 * (len(sizes) - opening)), len(sizes) - opening - 3), 0)
            wild = sizes > self.factor * np.partition(sizes[opening:], rank, axis=0)[rank]
            before, channels = np.nonzero(wild[:-1] & wild[1:] & (jumps[:-1] * jumps[1:] < 0))
            rows[before + 1, channels] = (rows[before, channels] + rows[before + 2, channels]) / 2
            for channel in np.flatnonzero(wild[:opening].any(axis=0)):
                sound = np.flatnonzero(wild[:opening, channel])[-1] + 1
                rows[:sound, channel] = rows[sound, channel]
            return rows

        return whole_utterance(repair)


class Heartbeat(Step):
    """Subtracts the signal's convolution with a Ricker wavelet (Wadkins 2019, section 2.1).

    This weakens any peak of the wavelet's width, be it a heartbeat or not. The wavelet's magnitudes
    sum to one, and the step looks half its length ahead. The defaults are the AlterEgo project's.
    """

    needs_samples: ClassVar[bool] = True
    width_ms: PositiveFloat = 16.0
    """The standard deviation of the wavelet's Gaussian."""
    length_ms: float = Field(140.0, gt=0, le=10_000)
    """The wavelet's length."""
    strength: PositiveFloat = 2.0
    """A factor on what is subtracted."""

    def wavelet(self, rate: float) -> np.ndarray:
        width, length = self.width_ms * rate / 1000, odd_length(self.length_ms, rate)
        if width < 1 or length < 4 * width:
            cause = f"at {rate:g} Hz, the wavelet is under a sample wide or is cut short"
            raise StepError(cause, "Raise width_ms, and make length_ms at least five times that.")
        hat = ricker(length, width)
        return hat / np.abs(hat).sum()

    def output(self, stream: Stream) -> Stream:
        self.wavelet(stream.rate)
        return stream

    def start(self, stream: Stream, learned: Learned) -> Processor:
        kernel = -self.strength * self.wavelet(stream.rate)
        kernel[len(kernel) // 2] += 1
        return convolution([kernel])


STEPS = {"deglitch": Deglitch, "heartbeat": Heartbeat}
