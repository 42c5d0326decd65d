"""Keeps memory bounded: big arrays live in files, and are walked block by block."""

import mmap
import os
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import DTypeLike

from emgtk.errors import InputError

BLOCK_VALUES = 1 << 21
MEMORY_BYTES = 64 << 20  # a spool that outgrows this moves to a temporary file

_maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()


def map_open(file: IO[bytes]) -> np.ndarray:
    mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    _maps.add(mapped)
    return np.frombuffer(mapped, np.uint8)


def map_file(path: Path) -> np.ndarray:
    """The bytes of a file that is not empty, read only as they are used."""
    with path.open("rb") as file:
        return map_open(file)


def releasable(array: np.memmap) -> np.ndarray:
    """NumPy's map of a file, as a plain array whose pages `release_pages` hands back."""
    if isinstance(array.base, mmap.mmap):
        _maps.add(array.base)
    return np.asarray(array)


def release_pages() -> None:
    """Hand the pages read so far back to the system. They are read again if they are needed."""
    for mapped in _maps:
        mapped.madvise(mmap.MADV_DONTNEED)


def row_blocks(rows: int, width: int, multiple: int = 1) -> Iterator[slice]:
    """Blocks of rows that fit in memory, each but the last a multiple of `multiple` long."""
    size = max(1, BLOCK_VALUES // max(width, 1) // multiple) * multiple
    for start in range(0, rows, size):
        yield slice(start, min(start + size, rows))
        if rows > size:
            release_pages()


class Spool:
    """Gathers blocks into one flat array."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype = np.dtype(dtype)
        self._held = bytearray()
        self._file: IO[bytes] | None = None
        self.size = 0

    def add(self, block: np.ndarray) -> None:
        self.size += block.size
        self._held += np.ascontiguousarray(block, self._dtype).ravel().view(np.uint8).data
        if self._file is not None or len(self._held) > MEMORY_BYTES:
            self._write()

    def _write(self) -> IO[bytes]:
        """What cannot be written stays held, so that `array` fails too."""
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0, prefix="emgtk-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            while self._held:
                del self._held[: self._file.write(self._held)]
        except OSError as error:
            raise no_room(error.errno) from None
        return self._file

    def array(self) -> np.ndarray:
        if self._file is None:
            return np.frombuffer(self._held, self._dtype)
        return map_open(self._write()).view(self._dtype)


def no_room(code: int | None) -> InputError:
    cause = f"the temporary folder is full or cannot be written ({os.strerror(code or 0)})"
    cure = "Free some space, or set TMPDIR to a larger folder."
    return InputError(tempfile.gettempdir(), cause, cure)


def unpack_int24(triples: np.ndarray, signed: bool = True) -> np.ndarray:
    """Little-endian bytes, … × 3, as int32."""
    padded = np.zeros((*triples.shape[:-1], 4), np.uint8)
    padded[..., 1:] = triples
    return (padded.view("<i4" if signed else "<u4")[..., 0] >> 8).astype(np.int32, copy=False)
