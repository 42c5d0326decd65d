"""Wavelets, and convolution with them chunk by chunk."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from emgtk.frontend.step import Processor, SlidingWindows

Shape = Literal["sine", "gaussian", "square"]


def odd_length(milliseconds: float, rate: float) -> int:
    """The nearest odd number of rows, so that a kernel has a centre."""
    return 2 * int(milliseconds * rate / 2000) + 1


def ricker(length: int, width: float) -> np.ndarray:
    """The Mexican hat of `length` samples and deviation `width`, with a sum of zero."""
    squares = np.square((np.arange(length) - (length - 1) / 2) / width)
    hat = (1 - squares) * np.exp(-squares / 2)
    return hat - hat.mean()


def wavelet(shape: Shape, length: int) -> np.ndarray:
    """One peak between two troughs, with a sum of zero and an energy of one."""
    phase = (np.arange(length) - (length - 1) / 2) / length
    values = {
        "sine": np.cos(2 * np.pi * phase),
        "gaussian": np.exp(-0.5 * (6 * phase) ** 2),
        "square": (np.abs(phase) < 0.25).astype(float),
    }[shape]
    values = values - values.mean()
    return values / np.linalg.norm(values)


def convolution(kernels: Sequence[np.ndarray]) -> Processor:
    """Each column convolved with each centred kernel of odd length, grouped by kernel.

    It looks half the longest kernel ahead. Past the ends, the first and last row repeat.
    """
    from scipy.ndimage import convolve1d

    reach = max(map(len, kernels)) // 2

    def compute(rows: np.ndarray, starts: np.ndarray) -> np.ndarray:
        return np.hstack([convolve1d(rows, kernel, axis=0)[starts + reach] for kernel in kernels])

    return SlidingWindows(compute, shift=1, length=1, before=reach, after=reach)
