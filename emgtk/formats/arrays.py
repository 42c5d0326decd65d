"""Bare arrays: .npy, the members of .npz, and raw integers."""

import warnings
import zipfile
from pathlib import Path

import numpy as np
from numpy.lib.npyio import NpzFile

from emgtk.errors import InputError
from emgtk.formats import limits
from emgtk.formats.options import ReadOptions
from emgtk.formats.source import Column, Source, number_columns, parsing
from emgtk.formats.storage import Spool, map_file, releasable, row_blocks, unpack_int24


def rows_are_samples(
    shape: tuple[int, ...], options: ReadOptions, where: object, channels: int | None = None
) -> bool:
    """Of a matrix, whose number of `channels` may be known from elsewhere in its file."""
    rows, columns = shape
    if options.rows:
        return options.rows == "samples"
    short, long = sorted(shape)
    if rows != columns and channels in shape:
        return columns == channels
    if short <= 1 or long > 4 * short or long > limits.CHANNELS:
        return rows >= columns
    if rows != columns and options.expected and options.expected[1] in shape:
        return columns == options.expected[1]
    cause = f"it is {rows} × {columns}, and either side could be the channels"
    raise InputError(where, cause, "Say which with --read rows=samples or --read rows=channels.")


def matrix_shape(shape: tuple[int, ...], where: object) -> tuple[int, int]:
    """A vector's or matrix's shape as two sides."""
    sides = shape if len(shape) == 2 else tuple(side for side in shape if side != 1)
    if len(sides) > 2 or not shape:
        cause = f"its shape is {' × '.join(map(str, shape)) or 'a single value'}"
        raise InputError(where, cause, "Save each recording on its own, as samples × channels.")
    return (*sides, 1, 1)[0], (*sides, 1, 1)[1]


def matrix_source(array: np.ndarray, options: ReadOptions, where: object) -> Source:
    if array.dtype.kind not in "iuf":
        cause = f"it holds values of type {array.dtype}"
        raise InputError(where, cause, "Save the signal as a plain array of real numbers.")
    matrix = array.reshape(matrix_shape(array.shape, where))
    if array.ndim > 1 and not rows_are_samples(matrix.shape, options, where):
        matrix = matrix.T
    limits.check_shape(len(matrix), matrix.shape[1], where)
    return Source(matrix, len(matrix), number_columns(matrix.shape[1], matrix.dtype))


def read_npy(path: Path) -> np.ndarray:
    """The array in a .npy file, read only as it is used."""
    with parsing(path, ".npy"), warnings.catch_warnings(action="ignore"):
        try:
            return releasable(np.lib.format.open_memmap(path, "r"))
        except ValueError as error:
            if "Python objects" not in str(error):
                raise
    cause = "it holds pickled Python objects, which could run code if they were read"
    raise InputError(path, cause, "Save the signal as a plain array of numbers.")


def read_npz(path: Path) -> dict[str, np.ndarray]:
    """Every member that is not pickled."""
    arrays = {}
    with parsing(path, ".npz"), path.open("rb") as file, NpzFile(file, allow_pickle=False) as npz:
        members = [m for m in zipfile.ZipFile(file).infolist() if m.filename.endswith(".npy")]
        if not members:
            cause = "this is a zip archive, with no arrays in it"
            raise InputError(path, cause, "Unpack it, or export the recording as CSV or EDF.")
        limits.check_count(len(members), limits.COLUMNS, "arrays", path)
        limits.check_growth(path.stat().st_size, sum(m.file_size for m in members), path)
        for name in (member.filename.removesuffix(".npy") for member in members):
            try:
                with warnings.catch_warnings(action="ignore"):
                    arrays[name] = np.asarray(npz[name])
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
    return arrays


def read_raw(path: Path, kind: str, options: ReadOptions) -> Source:
    """Integers of type `kind`, one sample after another unless the rows are said to be channels."""
    count = options.count or (options.expected[1] if options.expected else None)
    if count is None:
        cause = "raw integers do not tell how many channels they hold"
        raise InputError(path, cause, "Give the number with --read count=N.")
    signed, big = kind.startswith("int"), kind.endswith("be")
    bits = int(kind.strip("uintbe"))
    stored, frame = map_file(path)[options.skip :], count * bits // 8
    if len(stored) % frame:
        cause = f"its {len(stored):,} bytes are not whole samples of {count} × {kind}"
        raise InputError(path, cause, "Check --read type, count and skip.")
    limits.check_shape(len(stored) // frame, count, path)
    if bits == 24:
        triples, spool = stored.reshape(-1, 3)[:, :: -1 if big else 1], Spool(np.int32)
        for span in row_blocks(len(triples), 1):
            spool.add(unpack_int24(triples[span], signed))
        flat = spool.array()
    else:
        flat = stored.view(f"{'>' if big else '<'}{'i' if signed else 'u'}{bits // 8}")
    matrix = flat.reshape(count, -1).T if options.rows == "channels" else flat.reshape(-1, count)
    low = -(1 << bits - 1) if signed else 0
    columns = [Column(rails=(low, low + (1 << bits) - 1)) for _ in range(count)]
    return Source(matrix, len(matrix), columns)
