"""Kaldi's `.ark` files of matrices and integer vectors, with `.scp` indexes."""

import os
import struct
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from emgtk.archive.tables import REMAKE, Report, raise_fault, read_table, write_table
from emgtk.errors import InputError

_MATRIX_TYPES: dict[bytes, np.dtype] = {b"FM": np.dtype("<f4"), b"DM": np.dtype("<f8")}
_COMPRESSED_TYPES = {b"CM": "<u2", b"CM2": "<u2", b"CM3": "u1"}
_COMPRESSED_HEADER = np.dtype("<f4,<f4,<i4,<i4")
# 4 × 256: CM's codes run straight between a column's minimum, two quartiles and maximum.
_QUARTILE_WEIGHTS = np.array([np.interp(range(256), (0, 64, 192, 255), row) for row in np.eye(4)])
_CUT_SHORT = "the file is cut short"
# Kaldi writes the size of each integer before it.
_SIZED_INT = np.dtype([("size", "u1"), ("value", "<i4")])


class ArkWriter:
    """Adds entries to an open ark file. Matrices are stored as float32 and vectors as int32."""

    def __init__(self, ark: BinaryIO, name: str) -> None:
        self._ark, self._name = ark, name
        self.index: dict[str, str] = {}

    def add(self, key: str, array: np.ndarray) -> None:
        ark = self._ark
        if key.split() != [key]:
            raise InputError(f"id '{key}'", "it is empty or has white space", "Rename it.")
        if key in self.index:
            raise InputError(f"id '{key}'", "two utterances have it", "Rename one of them.")
        ark.write(key.encode() + b" ")
        self.index[key] = f"{self._name}.ark:{ark.tell()}"
        if array.ndim == 2:
            ark.write(b"\0BFM " + struct.pack("<bibi", 4, array.shape[0], 4, array.shape[1]))
            ark.write(np.ascontiguousarray(array, dtype="<f4").data)
        else:
            sized = np.empty(len(array) + 1, _SIZED_INT)
            sized["size"], sized["value"] = 4, np.append(len(array), array)
            ark.write(b"\0B" + sized.tobytes())


@contextmanager
def open_ark(folder: Path, name: str, keep_empty: bool = True) -> Iterator[ArkWriter]:
    """Write `name.ark` and `name.scp`, whose relative paths let the folder move."""
    path = folder / f"{name}.ark"
    with path.open("wb") as ark:
        writer = ArkWriter(ark, name)
        yield writer
    if writer.index or keep_empty:
        write_table(folder / f"{name}.scp", writer.index)
    else:
        path.unlink()


def write_ark(folder: Path, name: str, entries: Iterable[tuple[str, np.ndarray]]) -> list[str]:
    """Write `name.ark` and `name.scp`, one entry at a time, and return the sorted keys."""
    with open_ark(folder, name) as ark:
        for key, array in entries:
            ark.add(key, array)
    return sorted(ark.index)


class ArkReader(Mapping[str, np.ndarray]):
    """The arrays that an `.scp` file lists, read from disk when asked for."""

    def __init__(self, scp: Path, report: Report = raise_fault) -> None:
        self.scp = scp
        self._places: dict[str, tuple[str, int]] = {}
        for key, entry in read_table(scp, report).items():
            name, _, offset = entry.rpartition(":")
            if name and offset.isdecimal() and len(offset) < 19:
                self._places[key] = (name, int(offset))
            else:
                cure = "Write FILE.ark:OFFSET; emgtk never runs commands from a table."
                report(InputError(f"{scp}: {key}", f"'{entry}' is no place in an ark file", cure))

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._places))

    def __len__(self) -> int:
        return len(self._places)

    def __contains__(self, key: object) -> bool:
        return key in self._places

    def __getitem__(self, key: str) -> np.ndarray:
        name, offset = self._places[key]
        path = self.scp.parent / name
        return read_array(path, offset, f"{path}: {key}", REMAKE)


def read_array(path: Path, offset: int, where: str, cure: str) -> np.ndarray:
    """The matrix or integer vector at this byte of an ark file."""
    try:
        with path.open("rb") as ark:
            return _read_entry(ark, offset)
    except (OSError, ValueError) as error:
        raise InputError(where, getattr(error, "strerror", None) or str(error), cure) from None


def _read_entry(ark: BinaryIO, start: int) -> np.ndarray:
    ark.seek(start)
    header = ark.read(6)
    if header.lstrip().startswith(b"["):
        ark.seek(start)
        return _read_text_matrix(ark)
    if header.startswith(b"\0B\x04"):
        ark.seek(start + 2)
        return _take(ark, int(_take(ark, 1, _SIZED_INT)["value"][0]), _SIZED_INT)["value"].copy()
    form = header[2:].partition(b" ")[0] if header.startswith(b"\0B") else b""
    ark.seek(start + len(form) + 3)
    if form in _COMPRESSED_TYPES:
        return _read_compressed(ark, form)
    if form not in _MATRIX_TYPES:
        raise ValueError("no matrix or integer vector starts here" if header[5:] else _CUT_SHORT)
    rows, columns = _take(ark, 2, _SIZED_INT)["value"].tolist()
    return _take_matrix(ark, rows, columns, _MATRIX_TYPES[form])


def _take(ark: BinaryIO, count: int, dtype: np.dtype) -> np.ndarray:
    # Checked first, so that a damaged header cannot claim all memory.
    if not 0 <= count * dtype.itemsize <= os.fstat(ark.fileno()).st_size - ark.tell():
        raise ValueError(_CUT_SHORT)
    return np.fromfile(ark, dtype, count)


def _take_matrix(ark: BinaryIO, rows: int, columns: int, dtype: np.dtype) -> np.ndarray:
    if min(rows, columns) < 0:
        raise ValueError("the matrix's header is damaged")
    return _take(ark, rows * columns, dtype).reshape(rows, columns)


def _read_compressed(ark: BinaryIO, form: bytes) -> np.ndarray:
    """CM2 and CM3 quantise the whole matrix evenly. CM does so between each column's quartiles."""
    least, span, rows, columns = _take(ark, 1, _COMPRESSED_HEADER)[0].tolist()
    dtype = np.dtype(_COMPRESSED_TYPES[form])
    step = span / np.iinfo(dtype).max
    if form != b"CM":
        return (least + step * _take_matrix(ark, rows, columns, dtype)).astype(np.float32)
    quartiles = least + step * _take_matrix(ark, columns, 4, dtype)
    codes = _take_matrix(ark, columns, rows, np.dtype("u1"))
    return np.take_along_axis(quartiles @ _QUARTILE_WEIGHTS, codes, 1).T.astype(np.float32)


def _read_text_matrix(ark: BinaryIO) -> np.ndarray:
    rows = []
    for number, line in enumerate(ark):
        numbers, closed, _ = (line if number else line.partition(b"[")[2]).partition(b"]")
        try:
            if cells := numbers.split():
                rows.append(np.array(cells, float))
        except ValueError:
            raise ValueError(f"row {len(rows) + 1} of the matrix is not all numbers") from None
        if rows and len(rows[-1]) != len(rows[0]):
            cause = f"row {len(rows)} of the matrix has {len(rows[-1])} values, not {len(rows[0])}"
            raise ValueError(cause)
        if closed:
            return np.array(rows) if rows else np.zeros((0, 0))
    raise ValueError(_CUT_SHORT)
