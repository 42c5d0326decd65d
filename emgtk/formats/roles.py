"""Tells signal channels from clocks, counters, triggers, labels and other sensors."""

import logging
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from emgtk.channels import channel_key, microvolts
from emgtk.errors import InputError, format_list, suggest
from emgtk.formats.clock import epoch_unit
from emgtk.formats.names import LIMIT, names_other_sensor, role_by_name, time_unit, unit_in
from emgtk.formats.options import ReadOptions
from emgtk.formats.packets import read_counter
from emgtk.formats.source import Column, Role, Source
from emgtk.formats.storage import row_blocks
from emgtk.text import printable, single_spaced

log = logging.getLogger(__name__)

_HEAD_ROWS = 4096
_MOST_VOLTS = 24  # that an amplifier puts out
_IN_USE = (Role.CLOCK, Role.COUNTER, Role.PIN, Role.TRIGGER, Role.MARKER, Role.LABEL)


def assign_roles(source: Source, options: ReadOptions, where: object) -> list[int]:
    """Give every column a role and a name of its own. Returns the signal's columns.

    A role that the format states is final. Otherwise the name proposes one, and the values
    confirm it, or decide where the name says nothing.
    """
    columns = source.columns
    numeric = [n for n, c in enumerate(columns) if not (c.role or c.labels or c.length is not None)]
    rows = slice(0, min(source.length, _HEAD_ROWS))
    head = source.values[rows, numeric].astype(np.float64) if numeric else np.empty((0, 0))
    samples = {n: values[np.isfinite(values)] for n, values in zip(numeric, head.T, strict=True)}
    samples = {index: values for index, values in samples.items() if len(values) >= 8}
    _assign_by_names(columns, samples)
    expected = options.expected[1] if options.expected else None
    is_as_expected = expected == sum(column.role in (None, Role.SIGNAL) for column in columns)
    guessed = {} if is_as_expected else _roles_by_values(source, samples)
    for index, role in guessed.items():
        columns[index].role = role
    unknown = [column for column in columns if column.role is None]
    named = [column for column in columns if column.role is Role.SIGNAL]
    in_volts = sum(bool(microvolts(column.unit)) for column in named)
    is_series = len({re.sub(r"\d+", "", column.name) for column in named}) == 1 and named[0].name
    is_whole = in_volts >= len(unknown) or (is_series and len(named) > max(3, len(unknown)))
    for column in unknown:
        column.role = Role.SPARE if is_whole else Role.SIGNAL
    _keep_lookalikes(columns, {n: values for n, values in samples.items() if n not in guessed})
    names = [column.name for column in columns]
    _name_columns(columns)
    for index in _find(options.triggers, columns, where):
        columns[index].role = Role.TRIGGER
    chosen = _find(options.channels, columns, where)
    if texts := [columns[index].name for index in chosen if columns[index].labels is not None]:
        raise InputError(where, f"{format_list(texts)} holds text", "Choose columns of numbers.")
    for role in (Role.SIGNAL, Role.SPARE):
        chosen = chosen or [index for index, column in enumerate(columns) if column.role is role]
    if not chosen:
        cause = f"it has no EMG channel, only {format_list((column.name for column in columns), 8)}"
        cure = "Export it with its EMG, or name the channels with --read channels=A,B."
        raise InputError(where, cause, cure)
    for index in chosen:
        columns[index].unit = columns[index].unit or source.unit
    left_out = []
    for index, column in enumerate(columns):
        if index in chosen or options.channels or (column.labels == [""] and not names[index]):
            continue
        if column.role not in _IN_USE:
            left_out.append(column.name)
        elif column.role and (index in guessed or (index in samples and len(column.name) <= 2)):
            left_out.append(f"{column.name} (taken for a {column.role.name.lower()})")
    if left_out:
        listed = format_list(left_out, 40)
        log.warning("columns left out: %s. --read channels=A,B chooses others.", listed)
    return chosen


def _assign_by_names(columns: list[Column], samples: dict[int, np.ndarray]) -> None:
    """`samples` has the first values of the columns that only a name speaks for."""
    bare = {n for n in samples if not columns[n].unit and re.search(r"[_/,]V$", columns[n].name)}
    for index, column in enumerate(columns):
        column.unit = column.unit or unit_in(column.name)
        if index in samples and LIMIT.search(column.name.lower()) and not np.ptp(samples[index]):
            column.role = Role.OTHER
        column.role = column.role or role_by_name(column.name, column.unit)
        if column.labels is not None and column.role not in (Role.MARKER, Role.LABEL):
            column.role = Role.LABEL if column.role in (None, Role.TRIGGER) else Role.OTHER
    # The V of EMG_V may stand for 'vertical'.
    has_unitless = any(c.role in (None, Role.SIGNAL) and not c.unit for c in columns)
    for index in bare:
        if has_unitless or np.abs(samples[index]).max() > _MOST_VOLTS:
            columns[index].unit, columns[index].role = "", role_by_name(columns[index].name)


def _keep_lookalikes(columns: list[Column], samples: dict[int, np.ndarray]) -> None:
    """Temp_L, MS and I are muscles too: keep a column that moves as the channels beside it do."""
    if all(columns[index].role is Role.SIGNAL for index in samples):
        return
    levels = {}
    for index, values in samples.items():
        near, far = (values[lag:] - values[:-lag] for lag in (1, 7))
        step, swings = np.median(np.abs(near)), min((near < 0).mean(), (far < 0).mean()) > 0.2
        # EMG goes up and down from sample to sample. Clocks only climb, and other sensors glide.
        if swings and step > np.median(np.abs(far)) / 5 and not read_counter(values):
            levels[index] = step
    timing = [n for n in levels if columns[n].role in (Role.CLOCK, Role.COUNTER)]
    has_signal = any(column.role is Role.SIGNAL for column in columns)
    peers = [n for n in levels if columns[n].role is Role.SIGNAL] if has_signal else timing
    names = {column.name.lower() for column in columns}
    for index, level in levels.items():
        column, name = columns[index], columns[index].name.lower()
        unit = "" if time_unit(column.unit) and len(name) <= 4 else column.unit
        is_axis = {name[:-1] + axis for axis in "xyz"} <= names and name[-1:] in "wxyz"
        alike = [peer for peer in peers if 0.1 < level / levels[peer] < 10]
        # Voltage units are a thousand apart, so a column with none has that of its likes.
        units = [unit if peer in timing else columns[peer].unit for peer in alike]
        if units and unit in (*units, "") and not (is_axis or names_other_sensor(column.name)):
            column.role, column.unit = Role.SIGNAL, unit or max(units)


def _roles_by_values(source: Source, samples: dict[int, np.ndarray]) -> dict[int, Role]:
    """The clocks, counters and markers among the columns whose names say nothing."""
    roles: dict[int, Role] = {}
    steady = []
    candidates = [n for n, c in enumerate(source.columns) if c.role in (None, Role.SIGNAL)]
    for index, values in samples.items():
        if source.columns[index].role is not None:
            continue
        steps = np.diff(values)
        others = [n for n in candidates if n not in roles]
        if epoch_unit(values) and (steps >= 0).mean() > 0.9 and values[-1] > values[0]:
            roles[index] = Role.CLOCK
        elif read_counter(values) and (np.median(steps) == 1 or values.max() < 256):
            roles[index] = Role.COUNTER
        elif index in (others[0], others[-1]) and _ticks(values):
            roles[index] = Role.CLOCK
        elif (steps != 0).mean() < 0.1:
            steady.append(index)
    roles |= dict.fromkeys(_switching(source, steady), Role.MARKER)
    # If nothing else is left, the ramps and steps are themselves the signal.
    return roles if len(roles) < len(candidates) else {}


def _ticks(values: np.ndarray) -> bool:
    """Whether values climb along a line, as a clock does and a drifting electrode does not."""
    steps = np.diff(values)
    if values[0] < 0 or (steps >= 0).mean() < 0.99:
        return False
    stride = max(1, len(values) // 16)
    strides = np.diff(values[::stride])
    typical = np.median(strides)
    return bool(typical > 0 and (np.abs(strides - typical) < 0.25 * typical).mean() > 0.7)


def _switching(source: Source, indices: list[int]) -> list[int]:
    """Those columns that hold small whole codes, from near 0, and change seldom but not never."""
    if not indices:
        return []
    changes, codes = np.zeros(len(indices)), np.ones(len(indices), bool)
    lowest = np.full(len(indices), np.inf)
    for span in row_blocks(source.length, len(source.columns)):
        # From the second row: a board's first is often all zeros.
        block = source.values[slice(max(1, span.start - 1), span.stop), indices]
        changes += (block[1:] != block[:-1]).sum(axis=0)
        codes &= ((block == np.round(block)) & (block >= -1) & (block <= 255)).all(axis=0)
        lowest = np.minimum(lowest, block.min(axis=0))
    seldom = (changes > 0) & (changes < 0.05 * source.length)
    return np.array(indices)[codes & seldom & (lowest <= 10)].tolist()


def _name_columns(columns: list[Column]) -> None:
    signals = 0
    for number, column in enumerate(columns, start=1):
        signals += column.role is Role.SIGNAL
        nameless = f"ch{signals}" if column.role is Role.SIGNAL else f"column {number}"
        column.name = single_spaced(printable(column.name[:200], keep="")) or nameless
    uses = Counter(column.name for column in columns)
    for number, column in enumerate(columns, start=1):
        if uses[column.name] > 1:
            column.name += f" #{number}"


def _find(wanted: Sequence[str], columns: list[Column], where: object) -> list[int]:
    """Columns by name, by number from 1, or by a range of numbers."""
    names = {column.name.casefold(): index for index, column in enumerate(columns)}
    indices: list[int] = []
    for name in wanted:
        similar = [names[known] for known in names if channel_key(known) == channel_key(name)]
        if numbers := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", name):
            first, last = int(numbers[1]), int(numbers[2] or numbers[1])
            if not 1 <= first <= last <= len(columns):
                cure = f"Its columns are 1-{len(columns)}."
                raise InputError(where, f"it has no column {name}", cure)
            indices += range(first - 1, last)
        elif name.casefold() in names or len(similar) == 1:
            indices.append(names.get(name.casefold(), similar[0]))
        else:
            cure = suggest(name, (column.name for column in columns))
            raise InputError(where, f"it has no column '{name}'", cure)
    return list(dict.fromkeys(indices))
