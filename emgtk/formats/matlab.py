"""The variables of a MATLAB file, with structs and cells opened.

Version 7.3 is HDF5, read by h5py, and version 4 is read by SciPy. Versions 5 to 7 are walked
here: SciPy believes the sizes that such a file claims, and a damaged one can crash it.
"""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.errors import InputError
from emgtk.formats import limits
from emgtk.formats.source import parsing
from emgtk.formats.storage import Spool, map_file, spans

Variables = dict[str, Any]

_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR, _NUMERIC, _COMPLEX = 1, 2, 4, range(6, 16), 0x800
_DEEPEST = 8


def read_matlab(path: Path) -> Variables:
    stored = map_file(path)
    if bytes(stored[:19]) == b"# Created by Octave":
        cure = "Save it from Octave with 'save -v7'."
        raise InputError(path, "this is Octave's text format, not MATLAB's", cure)
    with parsing(path, "MATLAB"), warnings.catch_warnings(action="ignore"):
        if bytes(stored[512:516]) == b"\x89HDF":
            return _read_hdf5(path)
        if bytes(stored[126:128]) in (b"IM", b"MI"):
            return _Version5(path, "<" if stored[126] == ord("I") else ">").read(stored[128:])
        return _read_version4(path)


def _read_version4(path: Path) -> Variables:
    from scipy.io import matlab

    if matlab.matfile_version(path)[0] != 0:
        raise ValueError("its header is of no known version")
    listed = matlab.whosmat(path)
    if sum(math.prod(shape) for _, shape, _ in listed) > path.stat().st_size:
        raise ValueError("it claims more values than it has bytes")
    return {n: each for n, each in matlab.loadmat(path).items() if isinstance(each, np.ndarray)}


def _strings(codes: np.ndarray) -> np.ndarray:
    """A matrix of characters, as one string for each row."""
    rows = codes.reshape(len(codes), -1) if codes.size else ()
    texts = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in rows]
    return np.array([text.rstrip("\0 ") for text in texts] or [""])


def _gather(name: str, cells: list[Variables]) -> Variables:
    """A cell array, from its cells' variables, in which '' stands for the cell itself."""
    texts = [cell[""] for cell in cells if "" in cell and cell[""].dtype.kind == "U"]
    if len(texts) == len(cells) > 1:
        return {name: np.array([text[0][:1000] for text in texts])}
    return {
        f"{name}{f'{{{number}}}' * (len(cells) > 1)}{inner}": value
        for number, cell in enumerate(cells, start=1)
        for inner, value in cell.items()
    }


class _Version5:
    def __init__(self, path: Path, order: str) -> None:
        self.path, self.order = path, order
        self.unpacked = self.count = 0

    def read(self, stored: np.ndarray) -> Variables:
        variables: Variables = {}
        spool, places = Spool(np.uint8), []
        matrices = []
        for kind, data in self._elements(stored):
            if kind == _COMPRESSED:
                start = spool.size
                self._inflate(data, spool, len(stored))
                places.append(slice(start, spool.size))
                spool.add(np.zeros(-spool.size % 8, np.uint8))
            elif kind == _MATRIX:
                matrices.append(data)
        unpacked = spool.array()
        matrices += [next(self._elements(unpacked[place]))[1] for place in places]
        for data in matrices:
            variables |= self._matrix(data, 0)
        return variables

    def _inflate(self, data: np.ndarray, spool: Spool, file_bytes: int) -> None:
        inflater, start = zlib.decompressobj(), spool.size
        for span in spans(len(data), 32):
            packed = data[span].tobytes()
            while packed and not inflater.eof:
                block = inflater.decompress(packed, 1 << 22)
                packed = inflater.unconsumed_tail
                claimed = 0
                if spool.size == start and len(block) >= 8:
                    claimed = struct.unpack(self.order + "I", block[4:8])[0]
                spool.add(np.frombuffer(block, np.uint8))
                limits.check_growth(file_bytes, max(spool.size, start + claimed), self.path)
        spool.add(np.frombuffer(inflater.flush(), np.uint8))

    def _elements(self, data: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The type and the bytes of each."""
        at = 0
        while at + 8 <= len(data):
            self.count += 1
            limits.check_count(self.count, limits.EVENTS, "parts", self.path)
            kind, size = struct.unpack(self.order + "II", data[at : at + 8].tobytes())
            if kind >> 16:  # up to four bytes share the tag
                yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError(f"a part claims {size:,} bytes, and {len(data) - at - 8:,} follow")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _numbers(self, kind: int, data: np.ndarray) -> np.ndarray:
        if kind == _UTF8:
            return np.frombuffer(data.tobytes().decode(errors="replace").encode("utf-16-le"), "<u2")
        if kind not in _NUMBERS:
            raise ValueError(f"a part has the unknown type {kind}")
        return data.view(self.order + _NUMBERS[kind])

    def _matrix(self, data: np.ndarray, depth: int) -> Variables:
        """Nothing for objects, and for sparse and complex matrices."""
        parts = self._elements(data)
        if not len(data) or depth > _DEEPEST:
            return {}
        flags = int(self._numbers(*next(parts))[0])
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC) or flags & _COMPLEX:
            return {}
        shape = self._numbers(*next(parts))[:32].tolist()
        name = next(parts)[1][:255].tobytes().decode("latin-1")
        if depth:
            name = ""  # some programs name a cell's content too
        elif not name:  # MATLAB's own store of objects
            return {}
        if kind == _CELL:
            return _gather(name, [self._matrix(cell, depth + 1) for _, cell in parts])
        if kind == _STRUCT:
            size, packed = int(self._numbers(*next(parts))[0]), next(parts)[1].tobytes()
            fields = [packed[at : at + size].split(b"\0")[0] for at in range(0, len(packed), size)]
            cells: list[Variables] = []
            for number, (_, value) in enumerate(parts):
                if number % len(fields) == 0:
                    cells.append({})
                field = fields[number % len(fields)].decode("latin-1")
                cells[-1] |= {f".{field}{n}": v for n, v in self._matrix(value, depth + 1).items()}
            return _gather(name, cells)
        values = self._numbers(*next(parts))
        if kind == _CHAR and (values.size != math.prod(shape) or shape[0] > limits.LABELS):
            return {}
        values = values.reshape(shape, order="F")
        return {name: _strings(values) if kind == _CHAR else values}


class _Dataset:
    """An HDF5 matrix, turned the way MATLAB shows it, and read on demand."""

    def __init__(self, dataset: Any, path: Path) -> None:
        self.dataset, self.path = dataset, path
        self.shape, self.dtype = dataset.shape[::-1], dataset.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        with parsing(self.path, "MATLAB"):
            return np.asarray(self.dataset[key[::-1]]).T

    def reshape(self, shape: tuple[int, int]) -> np.ndarray:
        return self[()].reshape(shape)


def _read_hdf5(path: Path) -> Variables:
    import h5py

    file = h5py.File(path, "r", rdcc_nbytes=64 << 20)  # stays open while its datasets are in use
    claimed = count = 0

    def walk(item: Any, depth: int) -> Variables:
        nonlocal claimed, count
        count += 1
        limits.check_count(count, limits.LABELS, "parts", path)
        # The parts of a sparse matrix, one of them named 'data', would pass for a struct's fields.
        if depth > _DEEPEST or {"MATLAB_sparse", "MATLAB_object_decode"} & item.attrs.keys():
            return {}
        if isinstance(item, h5py.Group):
            # Other links, like external storage below, would read other files.
            names = [n for n in item if isinstance(item.get(n, getlink=True), h5py.HardLink)]
            return {
                f"{'.' * (depth > 0)}{name}{inner}": value
                for name in names
                if not name.startswith("#")
                for inner, value in walk(item[name], depth + 1).items()
            }
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            return {}
        text = item.attrs.get("MATLAB_class") in (b"char", "char")
        if not item.size or "MATLAB_empty" in item.attrs:
            return {"": np.array([""])} if text else {}  # it keeps its place in a list of names
        claimed += math.prod(item.shape) * item.dtype.itemsize
        limits.check_growth(path.stat().st_size, claimed, path)
        if h5py.check_ref_dtype(item.dtype):
            limits.check_count(item.size, limits.LABELS, "cells", path)
            return _gather("", [walk(file[each], depth + 1) for each in np.ravel(item[()])])
        if text:
            return {"": _strings(np.atleast_2d(item[()]).T)} if item.size < 1 << 20 else {}
        return {"": _Dataset(item, path)} if item.dtype.kind in "iuf" else {}

    return walk(file, 0)
