"""Frames of the raw signal, for a network that learns its own front end."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field, PositiveFloat

from emgtk.frontend.step import Learned, Processor, SlidingWindows, Step, StepError, Stream

# Of the interpolating sinc, to each side.
_ZERO_CROSSINGS = 8


class Waveform(Step):
    """Resamples the signal and cuts it into frames that do not overlap, channel after channel.

    The defaults give 800 Hz from any rate. The block `conv1d` joins the frames up again.
    """

    needs_samples: ClassVar[bool] = True
    shift_ms: PositiveFloat = 10.0
    """The length of a frame, in ms."""
    samples: int = Field(8, ge=1, le=1024)
    """Each channel's samples in a frame."""

    def output(self, stream: Stream) -> Stream:
        if self.shift_ms * stream.rate < 1000:
            raise StepError(f"at {stream.rate:g} Hz, a frame is under a sample", "Raise shift_ms.")
        return Stream(1000 / self.shift_ms, self.samples * stream.width)

    def start(self, stream: Stream, learned: Learned) -> Processor:
        shift, width, done = self.shift_ms * stream.rate / 1000, self.output(stream).width, 0
        # The sinc cuts off at half of the lower rate.
        period = max(1.0, shift / self.samples)
        margin, length = math.ceil(_ZERO_CROSSINGS * period), round(shift)
        taps = np.arange(length + 2 * margin)

        def compute(rows: np.ndarray, starts: np.ndarray) -> np.ndarray:
            nonlocal done
            exact, done = (done + np.arange(len(starts))) * shift, done + len(starts)
            # Windows start on whole samples, and frames between them.
            phases, which = np.unique((exact - np.floor(exact + 0.5)).round(6), return_inverse=True)
            places = margin + phases[:, None] + np.arange(self.samples) * shift / self.samples
            distances = (taps - places[..., None]) / period
            taper = np.cos(np.pi / 2 * (distances / _ZERO_CROSSINGS).clip(-1, 1)) ** 2
            weights = np.sinc(distances) * taper
            weights /= weights.sum(axis=2, keepdims=True)
            frames = weights[which] @ rows[starts[:, None] + taps]
            return frames.mT.reshape(len(starts), width)

        return SlidingWindows(compute, shift=shift, length=length, before=margin, after=margin)


STEPS = {"waveform": Waveform}
