"""The electrode layout of an EMG-BIDS recording, from its sidecars."""

import json
import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from emgtk.archive.electrodes import LONGEST_SIDE, ArraySettings, Grid, place_channels
from emgtk.errors import InputError
from emgtk.formats import bids
from emgtk.formats.source import parsing
from emgtk.textfile import read_text

log = logging.getLogger(__name__)

_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0}
# Coordinates may miss their row or column by this share of the spacing.
_SLACK = 0.1
_CURE = "To use the steps for arrays, give --layout FILE."


def shared_bids_layout(files: Iterable[Path], channels: Sequence[str]) -> tuple[Grid, ...]:
    """The layout that all these recordings have, if any. No other stage needs one to work."""
    try:
        layouts = {bids_layout(file, channels): file for file in files}
        if len(layouts) > 1:
            one, other, *_ = layouts.values()
            raise InputError(other, f"its electrodes lie otherwise than those of {one}", _CURE)
    except InputError as fault:
        log.info("the data dir gets no electrode layout: %s", fault)
        return ()
    return next(iter(layouts))


def bids_layout(recording: Path, channels: Sequence[str]) -> tuple[Grid, ...]:
    """A grid for each group of channels. Rows run along x, with the greatest y at the top."""
    tables = [next(bids.sidecars(recording, f"{n}.tsv"), None) for n in ("channels", "electrodes")]
    if not (tables[0] and tables[1]):
        return ()
    electrodes = defaultdict(list)
    for _, row in bids.read_tsv(tables[1], "name"):
        electrodes[row.get("name")].append(row)
    groups: dict[tuple[str, str], dict[str, Mapping[str, str]]] = defaultdict(dict)
    for where, row in bids.read_tsv(tables[0], "name"):
        # EDF cuts names to 16 characters.
        whole = row.get("name", "")
        if not (name := next((n for n in (whole, whole[:16]) if n in channels), "")):
            continue
        candidates = electrodes[wanted := row.get("signal_electrode", whole)]
        if len(candidates) > 1:  # each grid may count its electrodes from 1
            candidates = [one for one in candidates if one.get("group") == row.get("group")]
        if len(candidates) != 1:
            cause = f"{tables[1].name} has {len(candidates)} electrodes '{wanted}' for it"
            raise InputError(where, cause, _CURE)
        electrode, space = candidates[0], candidates[0].get("coordinate_system", "")
        group = electrode.get("group") or row.get("group") or space or "array"
        groups[group, space][name] = electrode
    arrays = [
        _as_grid(name, members, _unit_of(tables[1], space), tables[1])
        for (name, space), members in groups.items()
        if len(members) > 1
    ]
    return place_channels(arrays, channels, tables[1])


def _unit_of(table: Path, space: str) -> float:
    """Millimetres in a unit of the coordinate system `space`."""
    files = sorted(table.parent.glob("*coordsystem.json"))
    in_space = [file for file in files if f"space-{space}_" in file.name]
    for file in in_space or [file for file in files if "space-" not in file.name]:
        with parsing(file, "JSON"):
            unit = str(json.loads(read_text(file)).get("EMGCoordinateUnits"))
        if unit in _MILLIMETRES:
            return _MILLIMETRES[unit]
    raise InputError(table, "no coordsystem.json gives its unit as m, cm or mm", _CURE)


def _as_grid(
    name: str, members: Mapping[str, Mapping[str, str]], unit: float, table: Path
) -> ArraySettings:
    irregular = InputError(table, f"the electrodes of '{name}' lie on no regular grid", _CURE)
    try:
        places = unit * np.array([[-float(at["y"]), float(at["x"])] for at in members.values()])
    except (KeyError, ValueError):
        raise irregular from None
    if not np.isfinite(places).all():
        raise irregular
    places -= places.min(axis=0)
    # A strip is one row, whichever way it points.
    if not places[:, 1].any():
        places = np.column_stack([places[:, 1], places[:, 0].max() - places[:, 0]])
    gaps = [np.diff(np.unique(axis.round(3))) for axis in places.T]
    if not len(gaps[1]):
        raise irregular
    spacing = np.array([(gap if len(gap) else gaps[1]).min() for gap in gaps])
    cells = np.rint(places / spacing).astype(int)
    rows, columns = (cells.max(axis=0) + 1).tolist()
    if (
        np.abs(places / spacing - cells).max() > _SLACK
        or len(np.unique(cells, axis=0)) < len(cells)
        or rows * columns > 2 * len(cells)
        or max(rows, columns) > LONGEST_SIDE
    ):
        raise irregular
    channels: list[list[int | str | None]] = [[None] * columns for _ in range(rows)]
    for channel, (row, column) in zip(members, cells.tolist(), strict=True):
        channels[row][column] = channel
    down, across = spacing.round(3).tolist()
    return ArraySettings(
        name=name, rows=rows, columns=columns, spacing_mm=(down, across), channels=channels
    )
