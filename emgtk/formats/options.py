"""What a user can tell a reader about a file that does not say it itself."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from emgtk.errors import InputError, suggest
from emgtk.formats.limits import check_rate
from emgtk.text import number_in

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
RAW_TYPES = (
    "int8",
    "uint8",
    *(f"{u}int{bits}{be}" for bits in (16, 24, 32) for u in ("", "u") for be in ("", "be")),
)


@dataclass(frozen=True)
class ReadOptions:
    """All but `rate` and `expected` are keys of `--read KEY=VALUE`."""

    rate: float | None = None  # Hz; must agree with a file that states its own
    # A model's rate and channel count. They fill in what a file leaves open, and are not checked.
    expected: tuple[float, int] | None = None
    channels: tuple[str, ...] = ()
    """The signal's columns, in this order: `jaw,lip` or `2-9,12`. Numbers count all the file's
    columns, from 1.
    """
    triggers: tuple[str, ...] = ()
    """More columns to keep as triggers, given the same way."""
    name: str | None = None
    """The variable, the XDF stream or its number, the sheet, LabChart's block, or parts of a BIDS
    file's name, such as `run-2`.
    """
    rows: str | None = None
    """What an array's rows are: `samples` or `channels`. By default the long side is time, if it is
    over four times the short side or over 1,024.
    """
    time: str | None = None
    """The time column's unit: `s`, `ms`, `us` or `ns`. `none` disregards the column."""
    encoding: str | None = None
    """The code page of text that is neither Unicode nor Windows-1252, such as `cp1250`."""
    type: str | None = None
    """For raw integers: `int8`, `int16`, `int24` or `int32`, or `uint8` and so on. They are
    little-endian, or big-endian with `be` at the end, as in `int24be`.
    """
    count: int | None = None
    """For raw integers: the number of channels."""
    skip: int = 0
    """For raw integers: the bytes of header."""
    scale: float | None = None
    """Microvolts for one stored unit, where the file states no unit."""

    @classmethod
    def parse(
        cls,
        rate: float | None = None,
        pairs: Sequence[str] | None = None,
        expected: tuple[float, int] | None = None,
    ) -> "ReadOptions":
        """From the values of `--rate` and `--read`."""
        if rate is not None:
            check_rate(rate, "--rate")
        values: dict[str, Any] = {}
        for pair in pairs or ():
            key, _, value = (part.strip() for part in pair.partition("="))
            if key not in _KEYS:
                raise InputError(f"--read {pair}", "unknown key", suggest(key, _KEYS))
            if not value:
                raise InputError(f"--read {pair}", "it has no value", f"Write {key}=VALUE.")
            try:
                values[key] = _KEYS[key](value)
            except ValueError as cure:
                raise InputError(f"--read {pair}", "this value will not do", str(cure)) from None
        if "type" not in values and values.keys() & {"count", "skip"}:
            cause = "count and skip describe raw integers"
            raise InputError("--read", cause, "Add their type, such as --read type=int16.")
        return cls(rate, expected, **values)

    @classmethod
    def for_model(
        cls, signal: Mapping[str, Any], rate: float | None, pairs: Sequence[str] | None
    ) -> "ReadOptions":
        """Read as a model's training data was, unless `pairs` differ. `signal` is its chain's."""
        expected = (signal["rate"], len(signal["channels"]))
        return cls.parse(rate, [*map(str, signal.get("read", ())), *(pairs or ())], expected)

    def kept_with_model(self) -> list[str]:
        """The pairs that a model keeps: without them, a file would quietly read otherwise."""
        values = {"channels": ",".join(self.channels), "name": self.name, "scale": self.scale}
        values["encoding"] = self.encoding
        return [f"{key}={value}" for key, value in values.items() if value]


def _one_of(choices: Collection[str]) -> Callable[[str], str]:
    def parse(value: str) -> str:
        if value not in choices:
            raise ValueError(f"Choose from: {', '.join(choices)}.")
        return value

    return parse


def _whole(least: int) -> Callable[[str], int]:
    def parse(value: str) -> int:
        if not value.isdecimal() or len(value) > 18 or int(value) < least:
            raise ValueError(f"Give a whole number, {least} or more.")
        return int(value)

    return parse


def _scale(value: str) -> float:
    if not 0 < (scale := number_in(value)) < math.inf:
        raise ValueError("Give the microvolts of one stored unit, such as 0.195.")
    return scale


def code_page(value: str) -> str:
    try:
        b"1".decode(value, "replace")
    except (LookupError, ValueError):
        raise ValueError("Name a code page, such as cp1250 or gbk.") from None
    return value


def _names(value: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in value.split(","))


_KEYS: dict[str, Callable[[str], Any]] = {
    "channels": _names,
    "triggers": _names,
    "name": str,
    "rows": _one_of(("samples", "channels")),
    "time": _one_of((*SECONDS, "none")),
    "encoding": code_page,
    "type": _one_of(RAW_TYPES),
    "count": _whole(1),
    "skip": _whole(0),
    "scale": _scale,
}
