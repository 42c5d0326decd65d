"""The short-time magnitude spectrum."""

import numpy as np
from pydantic import PositiveFloat

from emgtk.frontend.framing import Framing
from emgtk.frontend.step import Learned, Processor, Stream


class Spectrogram(Framing):
    """The magnitude of each Hamming-windowed frame's DFT, from 0 Hz up, channel after channel."""

    frame_ms: PositiveFloat = 27.0
    """A frame's length."""
    shift_ms: PositiveFloat = 10.0
    """The time between frames."""

    def output(self, stream: Stream) -> Stream:
        return self.frames(stream, self.length(stream) // 2 + 1)

    def start(self, stream: Stream, learned: Learned) -> Processor:
        length, width = self.length(stream), self.output(stream).width
        window = np.hamming(length)

        def compute(rows: np.ndarray, starts: np.ndarray) -> np.ndarray:
            frames = rows[starts[:, None] + np.arange(length)].transpose(0, 2, 1)
            return np.abs(np.fft.rfft(frames * window)).reshape(len(starts), width)

        return self.windows(stream, compute)


STEPS = {"spectrogram": Spectrogram}
