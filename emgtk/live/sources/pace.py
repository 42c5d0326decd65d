"""Whether samples arrive at the rate that they are said to have."""

import numpy as np

FIRST_SECONDS = 2.0
_LATER_SECONDS = 10.0
_FEWEST_DELIVERIES = 16
# Whatever delivers more signal than this at a time is not passing it on as it is sampled.
LONGEST_DELIVERY_SECONDS = 0.3
_TOLERANCE = 0.05
# Stretches that differ by more than this share are no device's steady pace.
_UNSTEADY = 0.2


class RateCheck:
    """It takes the median of many stretches, so that a stall or a backlog does not count."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self.restart()

    def restart(self) -> None:
        self._deliveries: list[tuple[float, int]] = []
        self.is_checked = False

    def note(self, now: float, samples: int) -> float | None:
        """So many samples had come by `now`. Returns their rate in Hz, if it is surely another."""
        self._deliveries.append((now, samples))
        period = _LATER_SECONDS if self.is_checked else FIRST_SECONDS
        if now - self._deliveries[0][0] < period or len(self._deliveries) < _FEWEST_DELIVERIES:
            return None
        points, self._deliveries = np.array(self._deliveries), []
        stride = len(points) // 4
        seconds, counts = (points[stride:] - points[:-stride]).T
        low, median, high = np.quantile(counts / np.maximum(seconds, 1e-9), [0.25, 0.5, 0.75])
        if low <= (1 + _TOLERANCE) * self._rate and high >= (1 - _TOLERANCE) * self._rate:
            self.is_checked = True
            return None
        is_live = np.median(np.diff(points[:, 1])) < LONGEST_DELIVERY_SECONDS * self._rate
        return float(median) if is_live and high - low < _UNSTEADY * median else None
