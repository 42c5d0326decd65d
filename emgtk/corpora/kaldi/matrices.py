"""The matrices that `feats.scp` lists, as a feature archive."""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from emgtk.archive.ark import open_ark, read_array
from emgtk.archive.fingerprints import FINGERPRINTS, fingerprint_of, format_fingerprint
from emgtk.archive.tables import write_table
from emgtk.corpora.faults import Faults
from emgtk.corpora.kaldi.tables import Entry, KaldiUtterance
from emgtk.errors import InputError
from emgtk.frontend.features import imported_features
from emgtk.progress import track
from emgtk.text import number_in
from emgtk.textfile import read_text

log = logging.getLogger(__name__)

_KALDI_RATE = 100.0
_EDGE_FRAMES = 2  # Kaldi's 25 ms windows leave about this many fewer frames than 10 ms shifts
_ROW_OVERSHOOT = 3  # Kaldi lets a range of rows end this much too late, as times are rounded
_REMAKE = "Compute the features again, or copy the ark file again."


def read_matrices(
    utterances: Sequence[KaldiUtterance], faults: Faults
) -> Iterator[tuple[KaldiUtterance, np.ndarray]]:
    """Each sound one as float32. The faults of the others are collected."""
    first: tuple[Entry, int] | None = None
    for utterance in track(utterances, "reading matrices"):
        with faults.collecting():
            entry, matrix = utterance.entry, _read_matrix(utterance.entry)
            first = first or (entry, matrix.shape[1])
            if matrix.shape[1] != first[1]:
                cause = f"it has {matrix.shape[1]} columns, but {first[0].line} has {first[1]}"
                raise InputError(entry.line, cause, "Compute all with the same settings.")
            if utterance.frames and number_in(utterance.frames.value) != len(matrix):
                cause = f"the matrix of {entry.line} has {len(matrix)} frames"
                cure = "If the features are the right ones, remove utt2num_frames."
                raise InputError(utterance.frames, f"{cause}, not {utterance.frames.value}", cure)
            yield utterance, matrix


def _read_matrix(entry: Entry) -> np.ndarray:
    where = f"{entry.line} ({entry.line.value})"
    with np.errstate(all="ignore"):
        matrix = read_array(entry.file, entry.offset or 0, where, _REMAKE).astype(np.float32)
    if matrix.ndim != 2:
        raise InputError(where, "this is a vector of integers", "List matrices of features.")
    if not matrix.size:
        raise InputError(where, "the matrix is empty", "Leave the utterance out.")
    if entry.ranges is not None:
        matrix = matrix[_slices(entry.ranges, matrix.shape, where)]
    if not np.isfinite(matrix).all():
        raise InputError(where, "it holds NaN, infinite or overflowing values", _REMAKE)
    return matrix


def _slices(ranges: str, shape: tuple[int, ...], where: str) -> tuple[slice, ...]:
    """Kaldi's `FIRST:LAST` includes the last, and `:` means all."""
    parts, slices = ranges.split(","), []
    for part, size, overshoot in zip(parts, shape, (_ROW_OVERSHOOT, 0), strict=False):
        bounds = re.fullmatch(r"(\d{1,10}):(\d{1,10})", part)
        first, last = map(int, bounds.groups()) if bounds else (0, size - 1)
        if (bounds or part == ":") and first <= last < size + overshoot and first < size:
            slices.append(slice(first, last + 1))
    if len(slices) != len(parts):
        cause = f"this is no range within the matrix of {shape[0]} × {shape[1]}"
        raise InputError(where, cause, "Write [FIRST:LAST] or [ROWS,COLUMNS], counted from 0.")
    return tuple(slices)


def stated_frame_rate(folders: Sequence[Path]) -> float | None:
    """By the `frame_shift` files that Kaldi's feature scripts write."""
    shifts: list[float] = []
    for path in filter(Path.is_file, (folder / "frame_shift" for folder in folders)):
        shifts.append(shift := number_in(read_text(path)))
        if not 0 < shift <= 1:
            raise InputError(f"{path}:1", "this is no frame shift", "Write seconds, such as 0.01.")
        if not math.isclose(shift, shifts[0], rel_tol=1e-3):
            cause = f"the frame shift is {shift:g} s here, but {shifts[0]:g} s in another split"
            raise InputError(f"{path}:1", cause, "Compute all with the same settings.")
    return round(1 / shifts[0], 6) if shifts else None


def write_features(
    folder: Path, utterances: Sequence[KaldiUtterance], rate: float | None, faults: Faults
) -> dict[str, Any]:
    """Write the matrices and what is measured of them, and return the manifest's fields."""
    frames, fingerprints, width = {}, {}, 0
    with open_ark(folder, "feats") as ark:
        for utterance, matrix in read_matrices(utterances, faults):
            key = utterance.name
            ark.add(key, matrix)
            frames[key], width = matrix.shape
            # Those that `emgtk export` hands on are the signal's, and so tell more.
            given = utterance.tables.get(FINGERPRINTS)
            fingerprints[key] = given or format_fingerprint(fingerprint_of(matrix))
    faults.report()
    rate = rate or _estimate_frame_rate(utterances, frames)
    write_table(folder / FINGERPRINTS, fingerprints)
    write_table(folder / "utt2dur", {key: f"{count / rate:.4f}" for key, count in frames.items()})
    return imported_features(folder, rate, width)


def _estimate_frame_rate(utterances: Sequence[KaldiUtterance], frames: dict[str, int]) -> float:
    """From the durations, to a whole millisecond of shift; or else Kaldi's default."""
    shifts = []
    for utterance in utterances:
        span, count = utterance.span, frames[utterance.name] + _EDGE_FRAMES
        if utterance.duration:
            shifts.append(number_in(utterance.duration.value) / count)
        elif span and span.end:
            shifts.append((span.end - span.start) / count)
    milliseconds = round(1000 * median(shifts)) if shifts else 0
    rate = 1000 / milliseconds if milliseconds else _KALDI_RATE
    basis = "by the durations" if milliseconds else "Kaldi's default"
    log.info("no frame_shift file: taking %g frames a second (%s); --rate sets it", rate, basis)
    return rate
