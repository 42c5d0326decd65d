"""Time-domain power spectrum descriptors (TD-PSD), as Chen et al. (2023) use them."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from emgtk.frontend.framing import Framing
from emgtk.frontend.step import Learned, Processor, Stream
from emgtk.kernel import kernel

_EPSILON = float(np.finfo(np.float64).eps)


class TdPsd(Framing):
    """Each channel's mean absolute value, then TD-PSD descriptors (Al-Timemy et al. 2016).

    Over a frame of N samples, with g(v) = v^0.1 / 0.1, let m0 = g(√Σx²), m2 = g(√(Σ(Δx)² / (N−1)))
    and m4 = g(√(Σ(Δ²x)² / (N−1))). The six values f(x) are the logarithms of the magnitudes of m0,
    m0−m2, m0−m4, m0/√|(m0−m2)(m0−m4)|, m2/√(m0·m4) and Σ|Δx|/Σ|Δ²x|. A descriptor is −2ab / (a² +
    b²), with a = f(x) and b = f(log(x² + ε)). They depend on the signal's unit.
    """

    fewest_samples: ClassVar[int] = 3
    frame_ms: PositiveFloat = 200.0
    """A frame's length."""
    shift_ms: PositiveFloat = 180.0
    """The time between frames."""
    descriptors: tuple[Annotated[int, Field(ge=1, le=6)], ...] = (1, 4, 5)
    """Which of the six to give, counted from 1."""
    variant: Literal["paper", "libemg"] = "paper"
    """`libemg` has m0 = g(√Σx² / (N−1)), and gives LibEMG's M0, M2, M4, SPARSI, IRF and WLF."""

    def output(self, stream: Stream) -> Stream:
        return self.frames(stream, 1 + len(self.descriptors))

    def start(self, stream: Stream, learned: Learned) -> Processor:
        length, width = self.length(stream), self.output(stream).width

        def compute(rows: np.ndarray, starts: np.ndarray) -> np.ndarray:
            sums, of_logs = _frame_sums(rows, starts, length)
            a, b = self._logarithms(sums, length), self._logarithms(of_logs, length)
            values = [sums[0] / length, *(-2 * a * b / (a**2 + b**2 + _EPSILON))]
            return np.stack(values, axis=2).reshape(len(starts), width)

        return self.windows(stream, compute)

    def _logarithms(self, sums: np.ndarray, length: int) -> np.ndarray:
        """Descriptors × frames × channels, from one half of `_frame_sums`."""
        _, slopes, bends, *squares = sums
        steps = length - 1
        counts = (steps**2 if self.variant == "libemg" else 1, steps, steps)
        m0, m2, m4 = (
            (square.astype(np.float64) / count) ** 0.05 / 0.1
            for square, count in zip(squares, counts, strict=True)
        )
        formulas = {
            1: lambda: m0,
            2: lambda: m0 - m2,
            3: lambda: m0 - m4,
            4: lambda: m0 / (np.sqrt(np.abs((m0 - m2) * (m0 - m4))) + _EPSILON),
            5: lambda: m2 / (np.sqrt(m0 * m4) + _EPSILON),
            6: lambda: slopes / (bends + _EPSILON),
        }
        return np.log(np.abs([formulas[number]() for number in self.descriptors]) + _EPSILON)


@kernel(error_model="numpy")
def _frame_sums(rows: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """2 × 6 × frames × channels: for x and for log x², the sums that `_sum_columns` gives."""
    channels = rows.shape[1]
    sums = np.empty((2, len(starts), 6, channels), np.float32)
    logs = np.empty(length * channels, np.float32)
    for frame, start in enumerate(starts):
        window = rows[start : start + length]
        samples = window.reshape(window.size)
        for n in range(len(samples)):
            logs[n] = _log(samples[n] * samples[n] + np.float32(_EPSILON))
        _sum_columns(window, sums[0, frame])
        _sum_columns(logs.reshape(window.shape), sums[1, frame])
    return sums.transpose(0, 2, 1, 3)


@kernel(fastmath={"contract"})
def _sum_columns(x: np.ndarray, sums: np.ndarray) -> None:
    """Fill 6 × channels with the sums of |x|, |Δx|, |Δ²x| and their squares over samples."""
    for channel in range(x.shape[1]):
        first, second = x[0, channel], x[1, channel]
        slope = second - first
        sums[0, channel] = abs(first) + abs(second)
        sums[3, channel] = first * first + second * second
        sums[1, channel], sums[4, channel] = abs(slope), slope * slope
        sums[2, channel] = sums[5, channel] = 0
    # Channels are innermost, and each loop writes two rows, so that it runs on vectors.
    for row in range(2, len(x)):
        older, previous, current = x[row - 2], x[row - 1], x[row]
        for order in range(3):
            sizes, squares = sums[order], sums[3 + order]
            for channel in range(len(current)):
                value = current[channel]
                if order > 0:
                    value -= previous[channel]
                if order > 1:
                    value -= previous[channel] - older[channel]
                sizes[channel] += abs(value)
                squares[channel] += value * value


@kernel(error_model="numpy", inline="always")
def _log(x: np.float32) -> np.float32:
    """log(x) for normal x > 0, to float32's precision, in a form that runs on vectors."""
    f, bits = np.float32, np.float32(x).view(np.int32)
    # x = 2^exponent · m, with m between √½ and √2, where the series for atanh converges fast.
    exponent = np.int32(bits - 0x3F3504F3) >> 23
    m = np.int32(bits - (exponent << 23)).view(np.float32)
    s = (m - f(1)) / (m + f(1))
    z = s * s
    series = f(2) + z * (f(2 / 3) + z * (f(2 / 5) + z * f(2 / 7)))
    return f(np.int32(exponent)) * f(np.log(2)) + s * series


STEPS = {"td_psd": TdPsd}
