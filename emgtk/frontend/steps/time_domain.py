"""The time-domain features of Jou et al. 2006, as the EMG-UKA manual defines them."""

from typing import ClassVar

import numpy as np
from pydantic import PositiveFloat

from emgtk.frontend.framing import Framing
from emgtk.frontend.step import Learned, Processor, Stream
from emgtk.kernel import kernel

# Averaging nine points twice is one triangular window that reaches this far to each side.
_REACH = 8
_BLOCK = 1024  # values filtered at once, so that they stay in the fastest cache


class TD0(Framing):
    """The five time-domain features of Jou et al. (2006), for each channel.

    Let w be the signal averaged over nine samples twice, and p the rest. The values are the mean of
    w, the power of w, the power of p, the zero-crossing rate of p, and the mean of |p|. Stacked
    with n frames to each side, they are TDn. The step looks 8 samples ahead.
    """

    margin: ClassVar[int] = _REACH
    frame_ms: PositiveFloat = 27.0
    """A frame's length."""
    shift_ms: PositiveFloat = 10.0
    """The time between frames."""

    def output(self, stream: Stream) -> Stream:
        return self.frames(stream, 5)

    def start(self, stream: Stream, learned: Learned) -> Processor:
        length = self.length(stream)
        return self.windows(stream, lambda rows, starts: _td0(rows, starts, length))


@kernel(error_model="numpy", fastmath={"contract"})
def _td0(padded: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Frames × (channels · 5) from samples × channels that have _REACH more at each end."""
    channels, samples = padded.shape[1], padded.reshape(padded.size)
    rows = max(_BLOCK // channels, 4 * length)
    features = np.empty((len(starts), 5 * channels), np.float32)
    size = (rows + 2 * _REACH) * channels
    scratch, bands = np.empty((2, size), np.float64), np.empty((2, size), np.float32)
    low, high = bands[0], bands[1]
    per_sample, per_pair = np.float32(1 / length), np.float32(1 / (length - 1))
    begin = end = 0
    for frame in range(len(starts)):
        start = starts[frame]
        if start + length > end:
            begin, end = start, min(start + rows, starts[-1] + length)
            block = samples[begin * channels : (end + 2 * _REACH) * channels]
            _split_bands(block, channels, scratch, low, high)
        for channel in range(channels):
            low_sum = low_power = high_power = rectified = previous = np.float32(0)
            crossings = 0
            for row in range(start - begin, start - begin + length):
                place = np.uint64(row * channels + channel)  # spares the test for a negative index
                w, p = low[place], high[place]
                low_sum += w
                low_power += w * w
                high_power += p * p
                crossings += p * previous < 0
                rectified += abs(p)
                previous = p
            means = features[frame, 5 * channel :]
            means[0] = low_sum * per_sample
            means[1] = low_power * per_sample
            means[2] = high_power * per_sample
            means[3] = np.float32(crossings) * per_pair
            means[4] = rectified * per_sample
    return features


@kernel(fastmath={"contract"}, no_cpython_wrapper=True)
def _split_bands(
    samples: np.ndarray, channels: int, scratch: np.ndarray, low: np.ndarray, high: np.ndarray
) -> None:
    """Write w and p of all but _REACH rows at each end. Rows × channels are laid out flat.

    The triangle is the weights 1 2 3 2 1 on neighbouring rows, and again on every third row.
    Such sums of float32 values are exact in float64, so on a flat channel p is exactly zero.
    """
    x, inner = scratch[0], scratch[1]
    for n in range(len(samples)):
        x[n] = samples[n]
    a, b, c, d, e = _taps(x, channels)
    for n in range(len(samples) - 4 * channels):
        inner[n] = a[n] + e[n] + 2 * (b[n] + d[n]) + 3 * c[n]
    a, b, c, d, e = _taps(inner, 3 * channels)
    centre = x[_REACH * channels :]
    for n in range(len(samples) - 2 * _REACH * channels):
        total = a[n] + e[n] + 2 * (b[n] + d[n]) + 3 * c[n]
        low[n], high[n] = total * (1 / 81), (81 * centre[n] - total) * (1 / 81)


@kernel(inline="always")
def _taps(values: np.ndarray, gap: int) -> tuple[np.ndarray, ...]:
    return values, values[gap:], values[2 * gap :], values[3 * gap :], values[4 * gap :]


STEPS = {"td0": TD0}
