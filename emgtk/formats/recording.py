"""What every reader returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, order=True)
class Event:
    """An annotation, a marker, or a run of rows with one label."""

    time: float  # seconds; its first sample is round(time * rate)
    duration: float  # seconds; 0 for an instant
    label: str
    source: str  # the column, stream or table that it came from


@dataclass(frozen=True)
class Recording:
    """The biopotential channels of one file, evenly spaced in time.

    For signal of your own, make one with `Recording(signal, rate, channels)`.
    """

    signal: np.ndarray
    """Samples × channels. It may be a read-only map of a file, and may hold NaN."""
    rate: float
    """In Hz."""
    channels: tuple[str, ...]
    """The channels' names."""
    unit: str | None = None
    """`"uV"`, another unit, or None."""
    # The first and one-past-last sample of the utterance, where the format marks one.
    utterance: tuple[int, int] | None = None
    warnings: tuple[str, ...] = ()
    events: tuple[Event, ...] = ()
    """Annotations in order of time, each with `time` and `duration` in seconds, and a `label`."""
    triggers: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Digital inputs and marker channels by name, with a value for each sample."""
    ignored: tuple[str, ...] = ()  # the columns that are neither signal, trigger nor label
    gaps: tuple[tuple[int, int], ...] = ()
    """The first and one-past-last sample of each stretch that was lost and filled in."""
    filled: int = 0  # samples that the file has no row for
    rails: np.ndarray | None = None  # 2 × channels: the lowest and highest value the file can hold
    measured_rate: float | None = None  # Hz, by the file's timestamps

    def presses(self, trigger: str) -> list[tuple[int, int]]:
        """The first and one-past-last sample of each take that one of the `triggers` marks."""
        from emgtk.formats.cutting import by_trigger

        return [(cut.start, cut.end) for cut in by_trigger(self.triggers[trigger], self.rate)]
