"""What a source of live signal is, and what it delivers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from emgtk.errors import InputError, suggest
from emgtk.formats.clock import MeasuredRate

# The longest that `read` waits for signal.
POLL_SECONDS = 0.01
# A longer loss is a break in the signal.
BREAK_SECONDS = 2.0


@dataclass(frozen=True)
class Layout:
    rate: float  # Hz
    channels: tuple[str, ...]
    unit: str | None
    triggers: tuple[str, ...] = ()

    def as_signal(self) -> dict[str, Any]:
        """In the form of a manifest's `signal`."""
        return {"rate": self.rate, "channels": list(self.channels), "unit": self.unit}

    def nothing(self) -> "Chunk":
        samples = np.zeros((0, len(self.channels)), np.float32)
        return Chunk(samples, np.zeros((0, len(self.triggers))))


class Chunk(NamedTuple):
    """The next samples, evenly spaced. Those that were lost on the way are NaN."""

    samples: np.ndarray  # samples × channels, float32
    triggers: np.ndarray  # samples × triggers
    after_break: bool = False  # an unknown or long time has passed since the last chunk


class Ended(Exception):
    """There will be no more signal."""


class Unplugged(Exception):
    """The device is gone, but may come back."""


class Device:
    """`layout` is known once it is open. It can be opened again after `close`."""

    name: str
    layout: Layout
    # Whether opening it again may cure a stall.
    reconnects = True
    # Whether its samples come at their own pace, so that they can be matched with a microphone's.
    real_time = True
    # Whether the user has put its channels in order, so that their names need not be a model's.
    channels_are_listed = False
    # Whether the pace at which samples arrive tells their rate.
    is_paced = True
    # Whether more was waiting than the last `read` gave.
    is_behind = False
    # Whether the last `read` received samples, even if it holds them back for now.
    is_receiving = False
    # A pace of more than this many times the rate is a file being copied, and no wrong rate.
    most_speed = np.inf

    def open(self) -> None:
        """Raises InputError if the device is not to be had."""
        raise NotImplementedError

    def read(self) -> Chunk:
        """What has arrived, after a short wait if need be. It may be empty."""
        raise NotImplementedError

    def close(self) -> None:
        """Release whatever `open` got hold of, even if it failed halfway."""


def same_rate(rate: float, other: float) -> bool:
    """Whether they differ no more than two measurements of one device may."""
    return MeasuredRate(rate, 0.0, precise=False).agrees(other)


def changed_set_up(name: str, change: str) -> InputError:
    return InputError(name, f"it came back with {change}", "Set it up as before, and start again.")


def check_keys(given: Mapping[str, Any], known: Mapping[str, type], name: str) -> dict[str, Any]:
    """The pairs of `--connect`, with each value of its `known` type."""
    checked = {}
    for key, value in given.items():
        where = f"--connect {key}={value}"
        if key not in known:
            raise InputError(where, f"{name} has no such setting", suggest(key, known))
        try:
            checked[key] = known[key](value)
        except ValueError:
            raise InputError(where, "this value will not do", "Give a whole number.") from None
    return checked
