"""What a front-end step is, and the two ways in which steps take a signal in chunks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from emgtk.archive.electrodes import Grid
from emgtk.settings import Settings

# Takes the next rows × columns and whether they are the last; returns the rows that are ready.
Processor = Callable[[np.ndarray, bool], np.ndarray]
Learned = dict[str, np.ndarray]


@dataclass(frozen=True)
class Stream:
    """What flows between two steps: samples of named channels, or frames."""

    rate: float
    """Rows a second."""
    width: int
    """Values in a row."""
    channels: tuple[str, ...] | None = None
    """Their names. None once the signal is cut into frames."""
    unit: str | None = None
    """That of the samples, where it is known."""
    arrays: tuple[Grid, ...] = ()
    """Where the channels lie, if that is known."""
    parts: tuple[int, ...] = field(default=(), compare=False)
    """After a join, each branch's width."""


class StepError(ValueError):
    """A step cannot work on the stream that it is given. Holds a cause and a cure."""


def require_below_half_rate(
    hertz: float, stream: Stream, cure: str = "Lower the frequency."
) -> None:
    if hertz >= stream.rate / 2:
        raise StepError(
            f"{hertz:g} Hz is not below half the sampling rate of {stream.rate:g} Hz", cure
        )


class Step(Settings):
    """One entry of a front end's `steps`. Its fields are its settings."""

    step: str
    needs_samples: ClassVar[bool] = False
    """Whether it must come before the signal is cut into frames."""
    # Whether its rows start when the utterance does, so that timed labels still fit them.
    keeps_time: ClassVar[bool] = True

    def output(self, stream: Stream) -> Stream:
        """What this step makes of `stream`. Raises StepError if it cannot take it."""
        return stream

    def fit(self, stream: Stream, training: Iterable[np.ndarray]) -> Learned:
        """The arrays that this step learns from the training utterances, if any."""
        return {}

    def learns(self, stream: Stream) -> set[str]:
        """The names of the arrays that it cannot run without."""
        return set()

    def start(self, stream: Stream, learned: Learned) -> Processor:
        """A `Processor` for one utterance. It gets chunks of any size, empty ones too, and its
        output must not depend on their sizes.
        """
        raise NotImplementedError

    def lookahead(self, stream: Stream, learned: Learned) -> float | None:
        """The most seconds of input that a row needs after its own start. None if not causal.

        `SlidingWindows` and `whole_utterance` declare theirs. A step whose processor holds rows
        back in another way, or wraps one of these, overrides this.
        """
        rows = getattr(self.start(stream, learned), "rows_ahead", 0)
        return None if rows is None else rows / stream.rate


def start_steps(parts: Iterable[tuple[Step, Stream, Learned]]) -> Processor:
    """One processor for steps in a row, each with its input and its arrays."""
    processors = [step.start(stream, learned) for step, stream, learned in parts]

    def process(chunk: np.ndarray, last: bool) -> np.ndarray:
        # Archives hold float32. Rounding after each step gives one result wherever we store.
        chunk = np.ascontiguousarray(chunk, np.float32)
        for processor in processors:
            chunk = np.ascontiguousarray(processor(chunk, last), np.float32)
        return chunk

    return process


def total_lookahead(parts: Iterable[tuple[Step, Stream, Learned]]) -> float | None:
    total = 0.0
    for step, stream, learned in parts:
        if (seconds := step.lookahead(stream, learned)) is None:
            return None
        total += seconds
    return total


def whole_utterance(
    compute: Callable[[np.ndarray], np.ndarray], width: int | None = None
) -> Processor:
    """For a step that is not causal: hold everything until the end. Give `width` if it changes."""
    held: list[np.ndarray] = []

    def process(chunk: np.ndarray, last: bool) -> np.ndarray:
        held.append(chunk)
        if not last or not any(map(len, held)):
            return np.zeros((0, width or chunk.shape[1]), chunk.dtype)
        return compute(np.concatenate(held, dtype=np.float64))

    process.rows_ahead = None  # type: ignore[attr-defined]
    return process


class SlidingWindows:
    """For a step that makes one row from each window of its input.

    Window i covers `length` rows from round(i * shift), so a fractional shift never drifts.
    It also sees `before` and `after` more rows; past the ends, the first and last row repeat.
    `compute(rows, starts)` gets the start of each window, margins included, within `rows`.
    """

    def __init__(
        self,
        compute: Callable[[np.ndarray, np.ndarray], np.ndarray],
        *,
        shift: float,
        length: int,
        before: int,
        after: int,
    ) -> None:
        self._compute, self._shift = compute, shift
        self._before, self._after, self._span = before, after, before + length + after
        # Rounding starts a window up to half a row late.
        self.rows_ahead = length - 1 + after + (0.5 if shift % 1 else 0)
        self._rows: np.ndarray | None = None
        self._dropped = 0
        self._windows_done = 0

    def __call__(self, chunk: np.ndarray, last: bool) -> np.ndarray:
        if self._rows is None and not len(chunk):
            return self._compute(chunk, np.zeros(0, np.int64))
        rows = self._joined(chunk, self._after if last else 0)
        starts = self._starts(len(rows) - self._span)
        if not last:
            # One row always stays, to be repeated if the last chunk is empty.
            unneeded = min(int(starts[-1]), len(rows) - 1)
            self._rows = rows[unneeded:]
            self._dropped += unneeded
            self._windows_done += len(starts) - 1
        return self._compute(rows, starts[:-1])

    def _joined(self, chunk: np.ndarray, ending: int) -> np.ndarray:
        """The held rows or the opening margin, the chunk, and `ending` copies of the last row."""
        held = self._before if self._rows is None else len(self._rows)
        stop = held + len(chunk)
        rows = np.empty((stop + ending, *chunk.shape[1:]), chunk.dtype)
        rows[:held] = chunk[0] if self._rows is None else self._rows
        rows[held:stop] = chunk
        rows[stop:] = rows[stop - 1]
        return rows

    def _starts(self, latest: int) -> np.ndarray:
        """Where the coming windows start in the held rows: all up to `latest`, and one more."""
        if self._shift % 1 == 0:  # the usual case, and several times faster
            shift = int(self._shift)
            first = self._windows_done * shift - self._dropped
            return np.arange(first, max(latest + shift, first) + 1, shift)
        stop = (self._dropped + max(latest, 0)) / self._shift + 3
        windows = np.arange(self._windows_done, max(stop, self._windows_done + 1))
        starts = np.floor(windows * self._shift + 0.5).astype(np.int64) - self._dropped
        return starts[: np.count_nonzero(starts <= latest) + 1]
