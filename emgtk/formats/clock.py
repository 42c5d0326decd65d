"""What timestamps say: the true rate, and losses that no counter shows.

A computer stamps samples when they reach it: late, and often in bursts. Their lag behind an even
grid jumps about, but keeps coming back to its floor. Only a loss lifts the floor for good.
"""

from dataclasses import dataclass

import numpy as np

from emgtk.errors import InputError
from emgtk.formats.options import SECONDS, ReadOptions
from emgtk.formats.packets import PacketCounter, SameRows

_RATE_TOLERANCE = 0.015  # crystals and computer clocks differ by less; 250 and 256 Hz by more
PLAUSIBLE_RATES = (8.0, 32_000.0)
_BURST_SECONDS = 0.6  # a Cyton's dongle delivers about twice a second
_CATCH_UP_SECONDS = 10.0  # a delay that lasts longer is a loss


@dataclass(frozen=True)
class MeasuredRate:
    rate: float  # Hz
    error: float  # as a share of the rate
    precise: bool  # the stamps were computed by the device, not taken on arrival

    def agrees(self, rate: float) -> bool:
        return abs(self.rate / rate - 1) <= _RATE_TOLERANCE + self.error

    def rounded(self) -> float:
        """The rate with no more digits than were measured."""
        slack = max(self.error, 1e-7) * self.rate
        short = (float(f"{self.rate:.{digits}g}") for digits in range(2, 10))
        return next(rate for rate in short if abs(rate - self.rate) <= slack)


def epoch_unit(values: np.ndarray) -> str | None:
    """The unit in which these would be Unix times of the years 2001 to 2065."""
    low, high = values.min(), values.max()
    return next((u for u, s in SECONDS.items() if low * s >= 1e9 and high * s <= 3e9), None)


def seconds_per_unit(
    values: np.ndarray, unit: str | None, stated: float | None, options: ReadOptions, where: str
) -> float | None:
    """Of a time column, or None if it tells no time.

    Units are a thousand apart, so as a rule only one of them gives a rate that EMG could have.
    """
    if np.isfinite(values).sum() < 2 or np.nanmax(np.abs(values)) > 1e19:
        return None
    values = _without_blanks(values)
    stride = max(1, len(values) // 8)
    step = float(np.median(values[stride:] - values[:-stride])) / stride
    if (np.diff(values) > 0).mean() > 0.9:
        step = float(np.median(np.diff(values)))
    if (step := step if step > 0 else np.ptp(values) / len(values)) < 1e-12:
        return None
    unit = options.time or unit or epoch_unit(values)
    if unit is None:
        rates = {name: 1 / (step * seconds) for name, seconds in SECONDS.items()}
        units = [u for u, r in rates.items() if PLAUSIBLE_RATES[0] <= r <= PLAUSIBLE_RATES[1]]
        counts = step == 1 and values[0] in (0, 1)  # sample numbers, or milliseconds at 1 kHz
        known = stated or options.rate or (options.expected and options.expected[0])
        if known and (near := [u for u, rate in rates.items() if 0.7 < rate / known < 1.4]):
            units = near
        elif known and (counts or len(units) != 1):
            return None
        elif counts or len(units) != 1:
            cure = "Give it with --read time=s, ms or us, or give the rate with --rate HZ."
            raise InputError(where, f"it goes up in steps of {step:g}, in an unknown unit", cure)
        unit = units[0]
    return {**SECONDS, "min": 60.0}[unit]


def _without_blanks(values: np.ndarray) -> np.ndarray:
    """A row with no time lies between its neighbours, or goes on at their pace."""
    rows, known = np.arange(len(values)), np.flatnonzero(np.isfinite(values))
    if len(known) == len(values):
        return values
    pace = np.median(np.diff(values[known]) / np.diff(known))
    return np.interp(rows, known, values[known]) + pace * (rows - rows.clip(known[0], known[-1]))


def to_seconds(values: np.ndarray, unit: float) -> np.ndarray:
    """From the first row."""
    values = _without_blanks(values)
    seconds = (values - values[0]) * unit
    # A time of day starts again at midnight.
    steps = np.diff(seconds, prepend=0)
    return seconds + 86_400 * np.cumsum((steps < -82_800) & (steps >= -86_400))


def _in_bursts(steps: np.ndarray, typical: float) -> bool:
    """Whether the `typical` step is only the time that a computer takes to unpack a sample."""
    waits = steps[(steps > 10 * typical) & (steps < 2.0)]
    return typical < 9e-4 and len(waits) > 1 and waits.sum() > 4 * typical * len(steps)


def as_counter(times: np.ndarray, same: SameRows) -> PacketCounter | None:
    """Timestamps that lie on an even grid, as sample numbers."""
    steps = np.diff(times)
    if (period := np.median(steps)) <= 0 or _in_bursts(steps, period):
        return None
    single = np.abs(steps / period - 1) < 0.2
    if single.mean() < 0.6:
        return None
    ratios = np.clip(steps / steps[single].mean(), -1e12, 1e12)
    whole = np.round(ratios).astype(np.int64)
    if ((np.abs(ratios - whole) > 0.2) & (np.abs(whole) < 5)).any():
        return None
    # Whole milliseconds at 900 Hz step by 1 or 2, never 3: that is rounding, not loss.
    spacing = np.diff(np.flatnonzero(whole == 2))
    even = len(spacing) > 3 and np.ptp(spacing) < 0.3 * np.median(spacing)
    rounded = even or (whole == 2).mean() > 0.02
    if rounded and not (whole == 3).any() and abs(period / 1e-3 - 1) < 0.01:
        return None
    if not all(same(row, row + 1) for row in np.flatnonzero(whole == 0)[:100].tolist()):
        return None
    return PacketCounter(np.concatenate([[0], np.cumsum(whole)]))


def mend_resets(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Times that run on where the clock was set back, and a mask of those rows."""
    steps = np.diff(times, prepend=times[0])
    resets = steps < -1.0
    return times + np.cumsum(np.where(resets, np.median(steps) - steps, 0)), resets


def _anchors(times: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The rows whose stamps are least late (the last of each burst), and a rough period."""
    steps, counts = np.diff(times), np.diff(positions)
    periods = steps / counts
    typical = np.median(periods)
    even = typical > 0 and (np.abs(periods - typical) <= 0.5 * typical).mean() > 0.8
    if even and not _in_bursts(periods, typical):
        return np.arange(len(times)), float(periods[np.abs(periods / typical - 1) < 1.05].mean())
    mean = np.minimum(steps, 2.0).sum() / counts.sum()
    ends = np.flatnonzero(steps > 0.5 * mean)
    if mean <= 0 or len(ends) < 3:
        return None
    stride = max(1, min(len(ends) // 8, int(4 * len(ends) / (mean * counts.sum()))))
    early, late = ends[:-stride], ends[stride:]
    period = float(np.median((times[late] - times[early]) / (positions[late] - positions[early])))
    return (ends, period) if period > 0 else None


def measure_rate(
    times: np.ndarray, positions: np.ndarray, breaks: np.ndarray
) -> MeasuredRate | None:
    """Fit one rate to all stretches. `breaks` are the rows that begin a new stretch."""
    if len(times) < 2 or (anchors := _anchors(times, positions)) is None:
        return None
    rows, period = anchors
    scatters = []
    for _ in range(3):
        stretch = np.searchsorted(breaks, rows, side="right")
        sizes = np.maximum(np.bincount(stretch), 1)
        x, y = (
            values - (np.bincount(stretch, values) / sizes)[stretch]
            for values in (positions[rows], times[rows])
        )
        # Stamps held up by a stall would tilt the line, so the next round leaves them out.
        late = y - period * x
        if not x.any() or (period := float(x @ y / (x @ x))) < 1e-12:
            return None
        scatters.append(float(np.std(y - period * x)) / period)
        floors = np.full(len(sizes), np.inf)
        np.minimum.at(floors, stretch, late)
        late -= floors[stretch]
        rows = rows[late <= 4 * np.median(late) + period]
    error = scatters[-1] / float(np.std(x))
    return MeasuredRate(1 / period, error, scatters[0] < 0.02) if error < 0.1 else None


def is_too_short(times: np.ndarray, measured: MeasuredRate, rate: float) -> bool:
    """Whether one late burst could explain why the timestamps do not give this `rate`."""
    steps = np.diff(times)
    is_even = measured.precise and np.median(steps) * measured.rate > 0.5
    wait = _BURST_SECONDS if np.ptp(times) < 0.05 else 0 if is_even else steps.max()
    drift = len(times) * abs(1 / rate - 1 / measured.rate)
    return bool(drift < min(wait, _BURST_SECONDS)) and not measured.agrees(rate)


def find_losses(times: np.ndarray, positions: np.ndarray, cycle: int | None) -> np.ndarray:
    """For each row, the samples lost before it that `positions` does not show.

    A counter with a `cycle` has shown every loss but those of whole cycles.
    """
    lost = np.zeros(len(times), np.int64)
    if len(times) < 3 or (anchors := _anchors(times, positions)) is None:
        return lost
    lost = _lasting_delays(times / anchors[1] - positions, 1 / anchors[1], cycle)
    if better := measure_rate(times, positions, np.flatnonzero(lost)):
        lost = _lasting_delays(times * better.rate - positions, better.rate, cycle)
    return lost


def _lasting_delays(lag: np.ndarray, rate: float, cycle: int | None) -> np.ndarray:
    """Steps in the floor of `lag`, which is in samples."""
    from scipy.ndimage import minimum_filter1d

    ahead = int(np.clip(_CATCH_UP_SECONDS * rate, 2, len(lag)))
    floor = minimum_filter1d(lag, ahead, mode="nearest", origin=-(ahead // 2))
    jitter = 2 * float(np.median(lag - floor))
    # A long cycle may hide a pause, in which the counter stood still.
    least = max(1.5, 1.5 * jitter, min(0.75 * cycle, 2 * rate) if cycle else 2 * jitter)
    lost, last = np.zeros(len(lag), np.int64), 0
    for row in (np.flatnonzero(np.diff(floor) > least / 4) + 1).tolist():
        step = floor[row] - lag[max(last, row - ahead // 5 - 1) : row].min()
        cycles = cycle * round(step / cycle) if cycle else 0
        close = cycles and abs(step - cycles) <= max(jitter, 0.1 * (cycle or 0))
        # At the very end, a late burst has had no time to catch up.
        left, whole = len(lag) - 1 - row, close and cycles > 0.25 * rate
        unsure = lag[row] - lag[-1] > 0.9 * left or left < (4 if whole else 0.25 * rate)
        if step < least or (unsure and left < ahead and step < 5 * rate):
            continue
        lost[row], last = min(cycles if close else round(step), 1 << 40), row
    return lost


def samples_at(
    moments: np.ndarray, times: np.ndarray, positions: np.ndarray, breaks: np.ndarray, rate: float
) -> np.ndarray:
    """The sample at each moment, by the timestamps with their jitter averaged out."""
    starts = np.union1d(np.arange(0, len(times), max(1, int(5 * rate))), breaks)
    sizes = np.diff(starts, append=len(times))
    lag = np.add.reduceat(times - positions / rate, starts) / sizes
    smooth = np.maximum.accumulate(positions / rate + np.repeat(lag, sizes))
    beyond = moments - np.clip(moments, smooth[0], smooth[-1])
    return np.interp(moments, smooth, positions) + beyond * rate
