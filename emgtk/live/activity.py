"""Muscle activity in dB above the recent rest, which follows drift in the noise."""

from collections import deque
from itertools import pairwise

import numpy as np
from scipy.linalg import orth

TICK_SECONDS = 0.02
SMOOTHED_TICKS = 10
REST_TICKS = 200  # the rest level is the median of so many
_WINDOW_SECONDS = 0.16
_EDGES = (15.0, 35.0, 75.0, 125.0, 250.0, 450.0)
# Heartbeats and movement reach up to here, so lower bands count only if training shows their use.
_MUSCLE_HZ = 35.0
_MAINS = (50, 60)
# One loose electrode must not outweigh all the others.
_LEAST_DB, _MOST_DB = -10.0, 20.0
_REFRESH_TICKS = 5
_LEAST_MEMORY_TICKS = 300
# So much of the remembered signal is taken to be rest, whatever else is in it.
_QUIETEST_SHARE = 0.3


class BandMeter:
    """Band powers in a short window, less offset, drift and hum.

    It has no memory, so a piece of rest cut from a recording reads as it would have live.
    """

    def __init__(self, rate: float, channels: int) -> None:
        self.hop = max(1, round(TICK_SECONDS * rate))
        self.length = max(8, round(_WINDOW_SECONDS * rate))
        self._taper = np.sin(np.pi * (np.arange(self.length) + 0.5) / self.length)[:, None]
        slope, top = np.linspace(-1, 1, self.length), min(_EDGES[-1], rate / 2)
        hums = {hz for mains in _MAINS for hz in range(mains, int(top) + 1, mains)}
        angles = [2 * np.pi * hz * np.arange(self.length) / rate for hz in sorted(hums)]
        unwanted = [slope**0, slope, slope**2, *map(np.sin, angles), *map(np.cos, angles)]
        self._unwanted = orth(np.transpose(unwanted) * self._taper, 1e-6)
        bands = [(low, high) for low, high in pairwise(_EDGES) if top > 1.2 * low] or [(0.0, top)]
        hertz = np.fft.rfftfreq(self.length, 1 / rate)
        self._bands = np.array([(hertz >= low) & (hertz < high) for low, high in bands], float)
        muscle = np.array([low >= _MUSCLE_HZ for low, _ in bands])
        muscle |= not muscle.any()
        self.even_weights = muscle.repeat(channels) / (muscle.sum() * channels)
        seconds = _WINDOW_SECONDS + SMOOTHED_TICKS * TICK_SECONDS
        # About half of each band and of each window counts, after the notches and the taper.
        freedom = self._bands[muscle].sum() * rate / self.length * seconds * channels / 4
        self.noise_db = float(10 / np.log(10) / np.sqrt(freedom))

    @property
    def lag(self) -> int:
        """The samples by which smoothed activity trails the signal."""
        return (self.length + (SMOOTHED_TICKS - 1) * self.hop) // 2

    def levels(self, windows: np.ndarray) -> np.ndarray:
        """From … × length × channels to … × (bands · channels) in dB; NaN if flat or missing."""
        tapered = (windows - windows[..., :1, :]) * self._taper
        clean = tapered - self._unwanted @ (self._unwanted.T @ tapered)
        power = self._bands @ np.abs(np.fft.rfft(clean, axis=-2)) ** 2
        power = power.reshape(*windows.shape[:-2], len(self.even_weights))
        return 10 * np.log10(np.where(power > 0, power, np.nan))

    def run(self, signal: np.ndarray) -> np.ndarray:
        """The levels of each whole window of samples × channels."""
        starts = np.arange(0, len(signal) - self.length + 1, self.hop)
        blocks = np.array_split(starts, 1 + len(starts) // 64)
        reach = np.arange(self.length)
        return np.concatenate([self.levels(signal[block[:, None] + reach]) for block in blocks])


def above(levels: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Levels in dB above the rest, and 0 where either is unknown."""
    rise = np.minimum(np.maximum(levels - rest, _LEAST_DB), _MOST_DB)
    return np.where(np.isnan(rise), 0.0, rise)


def typical(levels: np.ndarray) -> np.ndarray:
    """Each column's median among its known values, for at least one row."""
    known = len(levels) - np.isnan(levels).sum(axis=0)
    return np.sort(levels, axis=0)[known // 2, np.arange(levels.shape[1])]


def smoothed(values: np.ndarray) -> np.ndarray:
    """The mean of each SMOOTHED_TICKS neighbours. There are that many fewer, less one."""
    sums = np.cumsum(np.append(0.0, values))
    return (sums[SMOOTHED_TICKS:] - sums[:-SMOOTHED_TICKS]) / SMOOTHED_TICKS


class ActivityDetector:
    """Takes a window at each tick. Rest is what comes within `quiet` dB of the quietest lately.

    `longest` is the most ticks that speech may last; noise that lasts longer becomes the rest.
    """

    def __init__(self, meter: BandMeter, weights: np.ndarray, quiet: float, longest: int) -> None:
        self._meter, self._weights, self._quiet = meter, weights, quiet
        memory = max(_LEAST_MEMORY_TICKS, round(longest / (1 - _QUIETEST_SHARE)))
        self._recent: deque[np.ndarray] = deque(maxlen=SMOOTHED_TICKS)
        # Rings, with the levels of each tick and the loudness around it.
        self._levels, self._loudness = np.empty((memory, len(weights))), np.empty(memory)
        self._count = 0
        self.rest = np.full(len(weights), np.nan)
        self.loudness: float | None = None  # the latest smoothed level in dB, where it is known

    @property
    def is_settled(self) -> bool:
        return self._count >= REST_TICKS

    def __call__(self, window: np.ndarray) -> float:
        self._recent.append(self._meter.levels(window))
        recent = np.array(self._recent)
        is_known, self.loudness = ~np.isnan(recent), None
        if len(recent) == SMOOTHED_TICKS and is_known.any(axis=1).all():
            loudness = np.where(is_known, recent, 0).sum(axis=0) @ self._weights / SMOOTHED_TICKS
            self.loudness = float(loudness)
            self._remember(recent, loudness)
        return float(above(recent, self.rest).sum(axis=0) @ self._weights) / SMOOTHED_TICKS

    def _remember(self, recent: np.ndarray, loudness: float) -> None:
        place = self._count % len(self._loudness)
        self._levels[place], self._loudness[place] = recent[SMOOTHED_TICKS // 2], loudness
        self._count += 1
        if self._count < _REFRESH_TICKS:
            self.rest = typical(recent)
        elif self._count % _REFRESH_TICKS == 0:
            newest_first = np.arange(place, place - min(self._count, len(self._loudness)), -1)
            known = self._loudness[newest_first]
            limit = np.sort(known)[int(_QUIETEST_SHARE * len(known))] + self._quiet
            self.rest = typical(self._levels[newest_first[known < limit][:REST_TICKS]])
