"""Electrode layouts: which channels lie where on which array."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from emgtk.errors import InputError, format_list, suggest
from emgtk.settings import Settings, check_settings, read_yaml

LONGEST_SIDE = 256


@dataclass(frozen=True)
class Grid:
    """One array. `channels` names the channel at each row and column, or None at a gap."""

    name: str
    channels: tuple[tuple[str | None, ...], ...]
    spacing_mm: tuple[float, float]  # between rows, and between columns

    def columns_in(self, names: Sequence[str]) -> np.ndarray:
        """Rows × columns: each place's position among `names`, or -1 if it has none."""
        positions: dict[str | None, int] = {name: number for number, name in enumerate(names)}
        return np.array([[positions.get(name, -1) for name in row] for row in self.channels])

    def members(self, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """The positions among `names` of its channels, and their channels × 2 places in mm."""
        columns = self.columns_in(names)
        return columns[columns >= 0], np.argwhere(columns >= 0) * np.array(self.spacing_mm)


class ArraySettings(Settings):
    """One electrode array of a layout."""

    name: str = Field(min_length=1)
    """The array's name, such as `cheek`."""
    rows: int = Field(ge=1, le=LONGEST_SIDE)
    """Electrodes from top to bottom."""
    columns: int = Field(ge=1, le=LONGEST_SIDE)
    """Electrodes in a row. Bipolar derivation runs along a row."""
    spacing_mm: tuple[PositiveFloat, PositiveFloat]
    """One distance, or those between rows and between columns."""
    channels: list[list[int | str | None]] | None = None
    """A list for each row, of names or of numbers from 1, with `null` at a gap. Numbers count the
    signal's channels, without time and trigger columns. By default, the next channels, row by row.
    """

    @field_validator("name", mode="before")
    @classmethod
    def _may_be_a_number(cls, given: Any) -> Any:
        return str(given) if isinstance(given, int) else given

    @field_validator("spacing_mm", mode="before")
    @classmethod
    def _may_be_square(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else (given, given)

    @field_validator("channels", mode="before")
    @classmethod
    def _may_be_one_row(cls, given: Any) -> Any:
        flat = isinstance(given, list) and not any(isinstance(row, list) for row in given)
        return [given] if flat else given

    @model_validator(mode="after")
    def _fills_its_grid(self) -> Self:
        widths = [self.columns] * self.rows
        if self.channels is not None and list(map(len, self.channels)) != widths:
            raise ValueError(
                f"the channels of '{self.name}' are not {self.rows} rows of {self.columns}. "
                "Write a list for each row, with null at a gap."
            )
        return self


class LayoutSettings(Settings):
    arrays: list[ArraySettings] = Field(min_length=1)
    """The electrode arrays."""


def place_channels(
    arrays: Sequence[ArraySettings], names: Sequence[str], where: object
) -> tuple[Grid, ...]:
    """The grids, for a signal with these channels. Numbers count them from 1."""

    def name_of(channel: int | str | None, array: str) -> str | None:
        if isinstance(channel, int) and not 1 <= channel <= len(names):
            cause = f"'{array}' needs channel {channel}, but the signal has {len(names)}"
            raise InputError(where, cause, "Correct its rows, columns or channels.")
        if isinstance(channel, str) and channel not in names:
            raise InputError(where, f"there is no channel '{channel}'", suggest(channel, names))
        return names[channel - 1] if isinstance(channel, int) else channel

    grids: list[Grid] = []
    for array in arrays:
        first = 1 + max((names.index(name) + 1 for name in placed_channels(grids)), default=0)
        counted = first + np.arange(array.rows * array.columns).reshape(array.rows, -1)
        rows = array.channels or counted.tolist()
        channels = tuple(tuple(name_of(channel, array.name) for channel in row) for row in rows)
        grids.append(Grid(array.name, channels, array.spacing_mm))
    placed = placed_channels(grids)
    for kind, used in (("array", [grid.name for grid in grids]), ("channel", placed)):
        if twice := [name for name, count in Counter(used).items() if count > 1]:
            cause = f"it has the {kind} {format_list(twice)} twice"
            raise InputError(where, cause, "Give each once.")
    if alike := [name for name in placed if names.count(name) > 1]:
        cause = f"several channels of the signal are named {format_list(alike)}"
        raise InputError(where, cause, "Give them different names in the recordings.")
    return tuple(grids)


def placed_channels(grids: Iterable[Grid]) -> list[str]:
    return [name for grid in grids for row in grid.channels for name in row if name is not None]


def read_layout(path: Path) -> list[ArraySettings]:
    content = read_yaml(path)
    if not isinstance(content, dict):
        cure = "Write 'arrays:', and under it '- {name: chin, rows: 1, columns: 8, spacing_mm: 5}'."
        raise InputError(path, "this is no electrode layout", cure)
    return check_settings(LayoutSettings, content, path).arrays


def describe_layout(grids: Iterable[Grid]) -> list[dict[str, Any]]:
    """The `arrays` of a manifest's `signal`, in the form of a layout file."""
    return [
        {
            "name": grid.name,
            "rows": len(grid.channels),
            "columns": len(grid.channels[0]),
            "spacing_mm": list(grid.spacing_mm),
            "channels": [list(row) for row in grid.channels],
        }
        for grid in grids
    ]


def grids_of(signal: Mapping[str, Any]) -> tuple[Grid, ...]:
    """The layout in a manifest's `signal`, which may have none."""
    if not signal.get("arrays"):
        return ()
    where = "the manifest's signal"
    arrays = check_settings(LayoutSettings, {"arrays": signal["arrays"]}, where).arrays
    return place_channels(arrays, list(signal["channels"]), where)
