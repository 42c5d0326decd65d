"""Finds the signal, its rate and its names among the variables of a .npz or MATLAB file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.channels import microvolts
from emgtk.errors import InputError, format_list, suggest
from emgtk.formats import limits
from emgtk.formats.arrays import matrix_shape, rows_are_samples
from emgtk.formats.names import role_by_name, time_unit, unit_in
from emgtk.formats.options import SECONDS, ReadOptions
from emgtk.formats.per_channel import SideBySide
from emgtk.formats.source import Column, Role, Source, number_columns
from emgtk.formats.storage import row_blocks

_RATE = re.compile(
    r"(?:emg)?(?:fs|sr|srate|sfreq|fsamp(?:le)?|rate|freq(?:uency)?"
    r"|samp(?:le|ling)?(?:rate|freq(?:uency)?))(?:emg|hz)?"
)
_NAMES = re.compile(r"description|(?:ch|chan|channel)(?:s|names?|labels?)|columns|names|labels?")
_SIGNAL = re.compile(r"data|signals?|sig|raw|x|samples|recording")
_BESIDE = (Role.CLOCK, Role.COUNTER, Role.MARKER, Role.TRIGGER, Role.LABEL)


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _key(name: str) -> str:
    return re.sub(r"[^a-z]", "", _leaf(name).lower())


def from_variables(variables: Mapping[str, Any], options: ReadOptions, path: Path) -> Source:
    """Values have an array's shape, size, dtype and slicing. Fields are 'struct.field'."""
    numeric = {name: array for name, array in variables.items() if array.dtype.kind in "iufb"}
    arrays = {name: array for name, array in numeric.items() if array.size > 1}
    texts = {
        name: np.ravel(np.char.decode(array, "latin-1") if array.dtype.kind == "S" else array)
        for name, array in variables.items()
        if array.dtype.kind in "US"
    }
    chosen = _choose(arrays, options.name, path)
    where = f"{path}: {chosen[0]}"
    shape = matrix_shape(arrays[chosen[0]].shape, where)
    lists = [strings for name, strings in texts.items() if _NAMES.fullmatch(_key(name))]
    names = next((listed for listed in lists if len(listed) == min(shape)), None)
    upright = rows_are_samples(shape, options, where, None if names is None else len(names))
    length, width = shape if upright else shape[::-1]
    limits.check_shape(length, width, where)
    parts, columns = [], []

    def add(array: Any, described: list[Column]) -> None:
        sides = matrix_shape(array.shape, where)
        matrix = array if array.shape == sides else array.reshape(sides)
        parts.append((matrix, upright if len(described) > 1 else sides[0] == length))
        columns.extend(described)

    for name in chosen:
        described = number_columns(width, arrays[name].dtype)
        if names is not None and len(names) == width and len(chosen) == 1:
            for column, text in zip(described, names.tolist(), strict=True):
                column.name = text
        elif width == 1:
            described[0].name, described[0].role = _leaf(name), Role.SIGNAL
        for column, rate in zip(described, _channel_rates(arrays, width), strict=False):
            column.rate = rate
        add(arrays[name], described)
    for name, array in {**arrays, **texts}.items():
        role = _role(name)
        vector = array.size == max(array.shape) == length
        if vector and name not in chosen and role in _BESIDE and array is not names:
            column = Column(_leaf(name), role)
            if name in texts:
                labels, array = np.unique(array, return_inverse=True)
                column.labels = labels.tolist()
            add(array, [column])
    alone = len(parts) == 1 and isinstance(parts[0][0], np.ndarray)
    values = (parts[0][0] if parts[0][1] else parts[0][0].T) if alone else SideBySide(parts)
    stated = _rate(numeric, chosen[0], options, path) or _acqknowledge_rate(numeric, texts)
    source = Source(values, length, columns, stated)
    units = [str(unit) for name in texts if _key(name) in ("unit", "units") for unit in texts[name]]
    if len(set(units)) == 1 and microvolts(units[0]):
        source.unit = units[0]
    elif len(units) == width > 1:
        for column, unit in zip(columns, units, strict=False):
            column.unit = unit
    _leave_out_padding(source)
    return source


def _leave_out_padding(source: Source) -> None:
    """Delsys fills the rows of its slower channels with zeros, to the length of the fastest."""
    rates = [column.rate or 0.0 for column in source.columns]
    fastest = max(rates, default=0.0)
    if not (slower := [index for index, rate in enumerate(rates) if 0 < rate < fastest]):
        return
    lengths = np.array([round(source.length * (rates[index] / fastest)) for index in slower])
    for span in row_blocks(source.length, len(rates)):
        filled = np.nan_to_num(source.values[span, slower]) != 0
        ends = filled * np.arange(span.start + 1, span.stop + 1)[:, None]
        lengths = np.maximum(lengths, ends.max(axis=0))
    for index, length in zip(slower, lengths.tolist(), strict=True):
        source.columns[index].length = length


def _channel_rates(arrays: dict[str, Any], width: int) -> list[float]:
    """A rate for each channel, as in Delsys's exports; empty if there is no such vector."""
    for name, array in arrays.items():
        key = _key(name)
        if _RATE.fullmatch(key) and not key.startswith("freq") and array.size == width:
            return np.ravel(array[()]).astype(float).tolist()
    return []


def _acqknowledge_rate(numeric: dict[str, Any], texts: dict[str, np.ndarray]) -> float | None:
    """Its exports give the interval between samples, `isi`, and the unit of that."""
    seconds = SECONDS.get(time_unit("".join(texts.get("isi_units", ()))) or "")
    if not seconds or "isi" not in numeric or numeric["isi"].size != 1:
        return None
    return float(f"{1 / (np.ravel(numeric['isi'][()])[0] * seconds):.10g}")


def _role(name: str) -> Role | None:
    if _SIGNAL.fullmatch(_key(name)):
        return None
    return role_by_name(_leaf(name), unit_in(_leaf(name)))


def _choose(arrays: dict[str, Any], wanted: str | None, path: Path) -> list[str]:
    """One matrix, or several vectors of one length that are a channel each."""
    if not arrays:
        cure = "Save the signal as a plain matrix, not as a table or object."
        raise InputError(path, "it holds no array of numbers", cure)
    if wanted:
        if wanted not in arrays:
            raise InputError(path, f"it has no array '{wanted}'", suggest(wanted, arrays))
        return [wanted]
    # Small arrays beside the signal are settings.
    sizes = {name: max(array.shape) for name, array in arrays.items()}
    likely = [name for name in arrays if _role(name) in (None, Role.SIGNAL)]
    longest = max((sizes[name] for name in likely), default=0)
    likely = [name for name in likely if sizes[name] * 20 > longest]
    emg = [name for name in likely if "emg" in _key(name)]
    usual = [name for name in likely if _SIGNAL.fullmatch(_key(name))]
    best = emg or usual or likely
    vectors = all(arrays[name].size == sizes[name] for name in best)
    # Vectors named alike but for a number, as in emg1 and emg2.
    if len(best) == 1 or (vectors and len({(_key(name), sizes[name]) for name in best}) == 1):
        return sorted(best, key=lambda name: (len(name), name))
    shapes = (f"{name} ({' × '.join(map(str, arrays[name].shape))})" for name in best or arrays)
    cure = f"Choose with --read name=NAME, from: {format_list(shapes, 10)}."
    raise InputError(path, "it is not clear which array is the signal", cure)


def _rate(numeric: dict[str, Any], signal: str, options: ReadOptions, path: Path) -> float | None:
    """The stated rate: the one in the signal's own struct, or named for EMG, before any other."""
    rates = {
        name: float(np.ravel(array[()])[0])
        for name, array in numeric.items()
        if array.size == 1 and _RATE.fullmatch(_key(name))
    }
    beside = [name for name in rates if name.rpartition(".")[0] == signal.rpartition(".")[0]]
    names = beside or list(rates)
    # A bare 'freq' may be the mains', so it counts only where nothing else does.
    names = [name for name in names if not _key(name).startswith("freq")] or names
    names = [name for name in names if "emg" in _key(name)] or names
    stated = {rates[name] for name in names}
    if len(stated) > 1 and options.rate not in stated:
        listed = format_list(f"{name} = {rates[name]:g}" for name in names)
        raise InputError(path, f"it states several rates: {listed}", "Choose with --rate HZ.")
    return options.rate if len(stated) > 1 else next(iter(stated), None)
