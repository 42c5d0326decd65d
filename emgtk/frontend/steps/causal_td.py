"""Causal time-domain features (C-TD; Diener et al. 2020), which need no future sample."""

from itertools import pairwise
from typing import ClassVar, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from emgtk.frontend import iir
from emgtk.frontend.framing import Framing
from emgtk.frontend.step import Learned, Processor, Stream, require_below_half_rate
from emgtk.kernel import kernel

_SPLIT_HZ = 134.0
_ORDER = 3


class CausalTD(Framing):
    """The causal time-domain features of Diener et al. (2020): five values for each channel.

    Third-order Butterworth filters split the signal. Of each Blackman-windowed frame come the low
    band's power and mean, and the high band's power, zero-crossing rate and mean magnitude. Stacked
    with the 14 frames before, they are C-TD15.
    """

    fewest_samples: ClassVar[int] = 4
    split: PositiveFloat | None = _SPLIT_HZ
    """In Hz. `null` is 134, or a quarter of the rate if that is less."""
    edges: tuple[PositiveFloat, ...] = ()
    """Adds the power between each two neighbours, in Hz, as far as the rate allows."""
    frame_ms: PositiveFloat = 32.0
    """A frame's length."""
    shift_ms: PositiveFloat = 10.0
    """The time between frames."""

    @model_validator(mode="after")
    def _edges_rise(self) -> Self:
        if len(self.edges) == 1 or any(low >= high for low, high in pairwise(self.edges)):
            raise ValueError("these edges make no bands. Give two or more rising frequencies.")
        return self

    def _filters(self, rate: float) -> list[np.ndarray]:
        split = self.split or min(_SPLIT_HZ, rate / 4)
        bands: list[tuple[float | None, float | None]] = [(None, split), (split, None)]
        # A band that the rate cuts short becomes a high-pass, and those above it are left out.
        bands += [
            (low, high if high < rate / 2 else None)
            for low, high in pairwise(self.edges)
            if low < rate / 2
        ]
        return [iir.butterworth(_ORDER, low, high, rate) for low, high in bands]

    def output(self, stream: Stream) -> Stream:
        frames = self.frames(stream, 3 + len(self._filters(stream.rate)))
        cure = "Lower split, or set it to null to have it follow the rate."
        require_below_half_rate(self.split or 0, stream, cure)
        return frames

    def start(self, stream: Stream, learned: Learned) -> Processor:
        filters = [iir.causal_filter(sections) for sections in self._filters(stream.rate)]
        window = np.blackman(self.length(stream))
        frames = self.windows(stream, lambda rows, starts: _features(rows, starts, window))

        def process(chunk: np.ndarray, last: bool) -> np.ndarray:
            bands = np.empty((len(chunk), len(filters), stream.width), np.float32)
            for band, band_filter in enumerate(filters):
                bands[:, band] = band_filter(chunk)
            return frames(bands, last)

        return process


@kernel
def _features(rows: np.ndarray, starts: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Frames × (channels · values), from samples × bands × channels. Low and high come first."""
    _, bands, channels = rows.shape
    features = np.empty((len(starts), channels * (3 + bands)), np.float32)
    for frame, start in enumerate(starts):
        sums = np.zeros((3 + bands, channels))
        for n, weight in enumerate(window):
            now, before = rows[start + n], rows[start + max(n - 1, 0)]
            for channel in range(channels):
                low, high = weight * now[0, channel], weight * now[1, channel]
                sums[0, channel] += low * low
                sums[1, channel] += low
                sums[2, channel] += high * high
                sums[3, channel] += np.float64(now[1, channel]) * before[1, channel] < 0
                sums[4, channel] += abs(high)
            for band in range(2, bands):
                for channel in range(channels):
                    sums[3 + band, channel] += (weight * now[band, channel]) ** 2
        for channel in range(channels):
            for value in range(3 + bands):
                count = len(window) - (value == 3)
                features[frame, channel * (3 + bands) + value] = sums[value, channel] / count
    return features


STEPS = {"ctd": CausalTD}
