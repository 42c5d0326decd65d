"""Finds dropped, repeated and reordered packets from a device's counter."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

SameRows = Callable[[int, int], bool]

_LONGEST_PACKET = 32  # samples that share one counter value
_FURTHEST_BACK = 1024  # samples by which a packet may come late
_MOST_CYCLES_BACK = 32  # the longest repeat that is looked for


@dataclass(frozen=True)
class PacketCounter:
    numbers: np.ndarray  # for each row; it goes up by one a sample
    cycle: int | None = None  # samples after which the numbers repeat


@dataclass(frozen=True)
class RowOrder:
    """The rows to keep, in order of time, and the sample that each one is."""

    rows: np.ndarray
    positions: np.ndarray
    repeated: int = 0
    reordered: int = 0
    # Rows at which the count stalls or begins again, with new signal.
    restarts: tuple[int, ...] = ()

    def gaps(self) -> list[tuple[int, int]]:
        """The first and one-past-last sample of each stretch that has no row."""
        before = np.flatnonzero(np.diff(self.positions) > 1)
        return [(int(self.positions[row]) + 1, int(self.positions[row + 1])) for row in before]


def read_counter(values: np.ndarray) -> PacketCounter | None:
    """A counter column as sample numbers, or None if it does not count."""
    if not ((values == np.round(values)) & (np.abs(values) < 2**48)).all():
        return None
    counter = values.astype(np.int64)
    starts = np.flatnonzero(np.diff(counter, prepend=counter[:1] - 1))
    if len(starts) < 4:
        return None
    lengths, packets = np.diff(starts, append=len(counter)), counter[starts]
    size, steps = int(np.median(lengths)), np.diff(packets)
    # A Cyton with a Daisy spends two numbers on each sample.
    step = 2 if (steps == 2).mean() > 0.7 else 1
    if size > _LONGEST_PACKET or (steps == step).mean() < 0.6:
        return None
    within = np.arange(len(counter)) - np.repeat(starts, lengths)
    within[: lengths[0]] += max(0, size - lengths[0])
    whole = np.repeat(lengths % size == 0, lengths)
    within = np.where(whole, within % size, np.minimum(within, size - 1))
    zeros = lengths[1:-1][packets[1:-1] == 0]
    alone = np.median(zeros) == 1 if len(zeros) else packets[:2].tolist() == [0, 101]
    if size == 2 and alone and packets.max() <= 200:
        # A Ganglion sends packet 0 with one sample, then 1-100 or 101-200 with two each.
        return PacketCounter(np.where(counter == 0, 0, 2 * ((counter - 1) % 100) + 1 + within), 201)
    if size == 2 and 0 <= packets.min() < 100 <= packets.max() < 200 and -99 in steps:
        # From firmware 3 it sends 0-99 while its accelerometer is on, and 100-199 while it is off.
        return PacketCounter(2 * (counter % 100) + within, 200)
    cycle = _cycle(packets // step, 256 // step)
    return PacketCounter(counter // step * size + within, cycle and cycle * size)


def _cycle(packets: np.ndarray, byte: int) -> int | None:
    """After how many packets the count wraps; `byte` is the answer for a one-byte counter."""
    low, high = int(packets.min()), int(packets.max())
    span = high - low + 1
    falls = np.diff(packets) < -span // 2
    clean = int((np.diff(packets) == 1 - span).sum())
    if clean >= max(2, falls.sum() / 2) or (clean and span in (100, 200, 201)):
        return span
    if low >= 0 and high < byte:
        return byte
    power = 1 << high.bit_length()
    return power if (falls.any() and span > 0.98 * power) or high > 0.999 * power else None


def order_rows(count: PacketCounter, same: SameRows, times: np.ndarray | None = None) -> RowOrder:
    """Place each row. `same` says whether two rows hold the same signal.

    A wrapping counter that steps back may as well have jumped far ahead. It has stepped back only
    if it lands on a sample that is still missing, or on one with the same signal. Where the
    `times` (in seconds) step back too, the same signal is looked for whole cycles earlier.
    """
    cycle = count.cycle
    steps = np.diff(count.numbers) % cycle if cycle else np.diff(count.numbers)
    _mend_garbled(steps, cycle)
    runs: deque[tuple[int, int, int]] = deque(maxlen=64)  # first row, its position, length
    first = position = 0
    restarts = []
    rewound = np.zeros(len(steps), bool) if times is None else np.diff(times) < -0.1

    def row_at(target: int) -> int | None:
        return next((r + target - p for r, p, n in reversed(runs) if p <= target < p + n), None)

    def replays(twin: int | None, row: int) -> bool:
        ahead = range(min(8, len(steps) + 1 - row))
        return twin is not None and all(same(twin + n, row + n) for n in ahead)

    for row in np.flatnonzero((steps != 1) | rewound).tolist():
        runs.append((first, position, row + 1 - first))
        here, step = position + row - first, int(steps[row])
        back = step - cycle if cycle and step > cycle // 2 else step
        if cycle and rewound[row]:
            earlier = (step - turns * cycle for turns in range(1, _MOST_CYCLES_BACK + 1))
            repeats = (offset for offset in earlier if replays(row_at(here + offset), row + 1))
            back = next(repeats, back)
        if back <= 0:
            target = here + back
            twin = row_at(target)
            missing = -back <= _FURTHEST_BACK and target >= runs[0][1] - (8 if row < 8 else 0)
            if missing if twin is None else same(twin, row + 1):
                step = back
            elif back == 0 or not cycle:
                step = 1
                restarts.append(row + 1)
        steps[row] = step
        first, position = row + 1, here + step
    placed = np.concatenate([[0], np.cumsum(steps)])
    if (steps > 0).all():
        return RowOrder(np.arange(len(placed)), placed, restarts=tuple(restarts))
    positions, rows = np.unique(placed, return_index=True)
    late = int((placed[rows] < np.maximum.accumulate(placed)[rows]).sum())
    return RowOrder(rows, positions - positions[0], len(placed) - len(rows), late, tuple(restarts))


def _mend_garbled(steps: np.ndarray, cycle: int | None) -> None:
    """One wrong number between two right ones is no loss, unless two rows changed places."""
    across = (steps[:-1] + steps[1:]) % cycle if cycle else steps[:-1] + steps[1:]
    rows = np.flatnonzero((across == 2) & (steps[:-1] != 1) & (steps[:-1] != 0) & (steps[1:] != 0))
    errors = steps[rows] - 1
    if cycle:
        errors = (errors + cycle // 2) % cycle - cycle // 2
    wrong = dict(zip(rows.tolist(), errors.tolist(), strict=True))
    for row, error in wrong.items():
        # Next to a swapped pair, the steps 2, -1, 2 must stay as they are.
        if wrong.get(row + error) != -error and abs(error) > 2:
            steps[row : row + 2] = 1
