"""The training frames and their states, kept in files and read a part at a time."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emgtk.hmm.mixtures import sufficient_statistics
from emgtk.kernel import kernel
from emgtk.language.phones import class_of, contexts_of
from emgtk.parallel.rows import RowFile
from emgtk.search.graph import Variants

_TAKES_AT_ONCE = 64
# 44 minutes of one state, at the usual frame rate. More would not make its mixture any better.
MOST_FRAMES = 1 << 18


@dataclass
class TrainingTake:
    """A training utterance."""

    frames: np.ndarray  # frames × dim
    classes: np.ndarray  # frames
    words: Sequence[Variants]
    session: str = ""
    speaker: str = ""


class TrainingFrames:
    """A state is a phone's part between two neighbours. Those that occur are numbered in order."""

    def __init__(self, takes: Iterable[TrainingTake], phones: int, folder: Path) -> None:
        self.frames = RowFile(folder / "frames")
        self.words: list[Sequence[Variants]] = []
        self._folder, self._base = folder, phones + 3
        self._alignments = itertools.count()

        def stored() -> Iterator[list[np.ndarray]]:
            remaining = iter(takes)
            while batch := list(itertools.islice(remaining, _TAKES_AT_ONCE)):
                self.frames.extend(take.frames for take in batch)
                self.words += [take.words for take in batch]
                yield [self.keys_of(take.classes) for take in batch]

        self.align(stored())
        self.total = int(self.counts.sum())
        mean = (
            sum(window.sum(axis=0, dtype=np.float64) for window in self.frames.windows())
            / self.total
        )
        squares = sum(np.square(window - mean).sum(axis=0) for window in self.frames.windows())
        deviation = np.sqrt(squares / self.total).astype(np.float32)
        self.mean = np.asarray(mean, np.float32)
        # A constant feature says nothing, whatever value it takes later.
        self.scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 0)

    def keys_of(self, classes: np.ndarray) -> np.ndarray:
        """For each frame of a take, one number that tells its state."""
        return contexts_of(classes) @ self._base ** np.arange(4)

    def classes_of(self, numbers: range) -> list[np.ndarray]:
        """The class of each frame of these takes."""
        return [self.classes[states] for states in self._states.records(numbers)]

    def align(self, batches: Iterable[Sequence[np.ndarray]]) -> None:
        """Take new states: the `keys_of` all takes, in order."""
        number = next(self._alignments)
        keys, states = (RowFile(self._folder / f"{name}{number}") for name in ("keys", "states"))
        for batch in batches:
            keys.extend(batch)
        known = np.zeros(0, np.int64)
        for window in keys.windows():
            known = np.union1d(known, _runs(window)[0])

        def numbered(window: np.ndarray) -> np.ndarray:
            values, lengths = _runs(window)
            return np.searchsorted(known, values).astype(np.int32).repeat(lengths)

        states.fill_like(keys, map(numbered, keys.windows()))
        keys.path.unlink()
        if number:
            self._states.path.unlink()
        self._states: RowFile = states
        self.counts = np.zeros(len(known), np.int64)  # of each state's frames
        for window in states.windows():
            self.counts += np.bincount(window, minlength=len(known))
        self.contexts = known[:, None] // self._base ** np.arange(4) % self._base  # states × 4
        self.classes = class_of(self.contexts[:, 1], self.contexts[:, 3])  # of each state

    def _statistics(self, frames: np.ndarray) -> np.ndarray:
        return sufficient_statistics((frames - self.mean) * self.scale)

    def sums_by(self, groups: np.ndarray) -> np.ndarray:
        """The summed statistics of each group's frames, given the group of each state."""
        first = np.arange(groups.max() + 1)
        sums = np.zeros((len(first), 1 + 2 * len(self.mean)))
        for frames, states in zip(self.frames.windows(), self._states.windows(), strict=True):
            # The sums so far come first, so that the windows' size cannot change the rounding.
            places = np.concatenate([first, groups[states]])
            for column, values in enumerate(self._statistics(frames).T):
                sums[:, column] = np.bincount(places, np.concatenate([sums[:, column], values]))
        return sums

    def statistics_by(self, groups: np.ndarray) -> list[np.ndarray]:
        """The statistics of each group's frames in time order, given each state's group or -1.

        If there are over MOST_FRAMES, only every so many are taken.
        """
        step, seen = -(-self.counts[groups >= 0].sum() // MOST_FRAMES), 0
        wanted, chosen, owners = groups >= 0, [], []
        for states in self._states.windows():
            rows = np.flatnonzero(wanted.take(states))
            chosen.append(rows[-seen % step :: step].copy())
            owners.append(groups[states[chosen[-1]]])
            seen += len(rows)
        edges = np.append(0, np.bincount(np.concatenate(owners)).cumsum())
        statistics = np.empty((edges[-1], 1 + 2 * len(self.mean)), np.float32)
        next_row = edges.copy()
        for frames, rows, owner in zip(self.frames.windows(), chosen, owners, strict=True):
            _sort_statistics(frames, rows, owner, self.mean, self.scale, next_row, statistics)
        return [statistics[start:stop] for start, stop in itertools.pairwise(edges.tolist())]


@kernel(_nrt=False)
def _sort_statistics(
    frames: np.ndarray,
    rows: np.ndarray,
    groups: np.ndarray,
    mean: np.ndarray,
    scale: np.ndarray,
    next_row: np.ndarray,
    statistics: np.ndarray,
) -> None:
    """Standardise these rows, and write each one's statistics to the next row of its group."""
    dim = len(mean)
    for index in range(len(rows)):
        frame, written = frames[rows[index]], statistics[next_row[groups[index]]]
        next_row[groups[index]] += 1
        written[0], values, squares = 1, written[1:], written[1 + dim :]
        for d in range(dim):
            value = (frame[d] - mean[d]) * scale[d]
            values[d], squares[d] = value, value * value


def _runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The value and the length of each stretch of equal values."""
    starts = np.flatnonzero(np.diff(values, prepend=-1))
    return values[starts], np.diff(starts, append=len(values))
