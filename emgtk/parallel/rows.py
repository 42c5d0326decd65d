"""Arrays that wait in a file between the rounds of a stage, so that memory need not hold them."""

import math
from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

_WINDOW = 1 << 16


class RowFile:
    """Records with any number of rows each, all of the first one's type and width."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._edges = array("q", [0])
        self._empty: np.ndarray = np.zeros(0)

    def extend(self, records: Iterable[np.ndarray]) -> None:
        with self.path.open("ab") as file:
            for record in records:
                if not len(self):
                    self._empty = record[:0].copy()
                file.write(np.ascontiguousarray(record, self._empty.dtype).data)
                self._edges.append(self._edges[-1] + len(record))

    def fill_like(self, other: "RowFile", windows: Iterable[np.ndarray]) -> None:
        """Take rows in any pieces, as records that are as long as those of `other`."""
        self.extend(windows)
        self._edges = other._edges

    def __len__(self) -> int:
        return len(self._edges) - 1

    def records(self, numbers: range) -> list[np.ndarray]:
        """Some neighbouring records, in one read."""
        edges = np.array(self._edges[numbers.start : numbers.stop + 1])
        shape = (edges[-1] - edges[0], *self._empty.shape[1:])
        offset = self._offset(edges[0])
        rows = np.fromfile(self.path, self._empty.dtype, math.prod(shape), offset=offset)
        return np.split(rows.reshape(shape), edges[1:-1] - edges[0])

    def windows(self) -> Iterator[np.ndarray]:
        """All rows, some thousands at a time. Only those that are used are read."""
        for start in range(0, self._edges[-1], _WINDOW):
            shape = (min(_WINDOW, self._edges[-1] - start), *self._empty.shape[1:])
            mapped = np.memmap(self.path, self._empty.dtype, "r", self._offset(start), shape)
            yield np.asarray(mapped)

    def _offset(self, row: int) -> int:
        return int(row) * math.prod(self._empty.shape[1:]) * self._empty.itemsize
