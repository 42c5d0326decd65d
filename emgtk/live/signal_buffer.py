"""The latest stretch of a signal, in memory that does not grow."""

import numpy as np


class SignalBuffer:
    """Positions count from the first sample ever. At least `keep` samples stay."""

    def __init__(self, channels: int, keep: int) -> None:
        self._rows = np.empty((2 * keep, channels), np.float32)
        self._keep, self._first = keep, 0
        self.now = 0

    def add(self, samples: np.ndarray) -> None:
        """Append no more than `keep` samples."""
        used = self.now - self._first
        if used + len(samples) > len(self._rows):
            self._rows[: self._keep] = self._rows[used - self._keep : used]
            self._first, used = self.now - self._keep, self._keep
        self._rows[used : used + len(samples)] = samples
        self.now += len(samples)

    def read(self, start: int, end: int) -> np.ndarray:
        """A copy of the samples × channels from `start` to `end`."""
        if not self._first <= start <= end <= self.now:
            raise IndexError(f"samples {start} to {end} are not among those kept")
        return self._rows[start - self._first : end - self._first].copy()
