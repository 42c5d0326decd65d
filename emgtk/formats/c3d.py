"""The analogue channels of a motion capture system's C3D file, read by ezc3d."""

from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.errors import InputError
from emgtk.extras import require
from emgtk.formats.isolated import isolated
from emgtk.formats.per_channel import CUT_SHORT, channel_role, decode_label, from_channels
from emgtk.formats.recording import Event
from emgtk.formats.source import Column, Role, Source

_MIPS = 86  # the one processor type that is big-endian
_MIDDLE = 1 << 15  # the usual offset of unsigned integers


def read_c3d(path: Path) -> Source:
    ezc3d = require("c3d", f"{path} (C3D)")
    return isolated(lambda: _source(ezc3d.c3d(str(path)), path), "C3D", path)


def _parameter(c3d: Any, group: str, name: str) -> list[Any]:
    """Its values, first index fastest. A list of over 255 goes on in NAME2, NAME3 and so on."""
    parameters = c3d["parameters"].get(group, {})
    parts = (parameters.get(name + number) for number in ("", *"23456789"))
    values = (value for part in parts if part for value in np.ravel(part["value"], "F").tolist())
    # ezc3d escapes bytes that are not UTF-8, such as a Windows program's µ.
    return [
        decode_label(value.encode(errors="surrogateescape")).strip()
        if isinstance(value, str)
        else value
        for value in values
    ]


def _source(c3d: Any, path: Path) -> Source:
    analogs, header = c3d["data"]["analogs"][0], c3d["header"]
    if not analogs.size:
        raise InputError(path, "it holds no analogue samples", "Export it with its EMG.")
    rate = float(f"{header['analogs']['frame_rate']:.7g}")
    has_plates = any(_parameter(c3d, "FORCE_PLATFORM", "USED"))
    plates = _parameter(c3d, "FORCE_PLATFORM", "CHANNEL") if has_plates else []
    count = len(analogs)
    texts = (_parameter(c3d, "ANALOG", n)[:count] for n in ("LABELS", "UNITS", "DESCRIPTIONS"))
    columns = []
    for number, label, unit, description in zip_longest(range(1, count + 1), *texts, fillvalue=""):
        # Nearly every input is in volts, whatever its sensor.
        other = channel_role(label, "") is None and channel_role(description, "") is Role.OTHER
        role = Role.OTHER if other or number in plates else None
        columns.append(Column(label, role, unit, rate=rate))
    source = from_channels(columns, list(_with_true_offsets(c3d, analogs)))
    source.events = _events(c3d)
    if _is_cut_short(c3d, path):
        source.warnings.append(CUT_SHORT)
    return source


def _is_cut_short(c3d: Any, path: Path) -> bool:
    """ezc3d fits the count of frames to the file, and says nothing. That count has 16 bits."""
    swig, rotations = c3d.c3d_swig, c3d["header"]["rotations"]["size"]  # these follow the frames
    header, order = swig.header(), ">" if swig.parameters().processorType() == _MIPS else "<"
    first, last = np.fromfile(path, f"{order}u2", 2, offset=6).tolist()
    words = 4 * header.nb3dPoints() + header.nbAnalogsMeasurement()
    frame_bytes = words * (2 if header.scaleFactor() > 0 else 4)
    held = (path.stat().st_size - 512 * (header.dataStart() - 1)) // frame_bytes
    if held > max(0xFFFF - first, header.nbFrames() + 512 // frame_bytes + 1) and not rotations:
        cause = f"it holds {held:,} frames, and its header can count only {header.nbFrames():,}"
        raise InputError(path, cause, "Export it in shorter parts, or as CSV.")
    return bool(header.nbFrames() < last - first + 1)


def _with_true_offsets(c3d: Any, analogs: np.ndarray) -> np.ndarray:
    """ezc3d takes every integer as signed, and drops the sign of each offset."""
    scales, offsets = (
        np.array(_parameter(c3d, "ANALOG", name)[: len(analogs)])[:, None]
        for name in ("SCALE", "OFFSET")
    )
    unsigned = _parameter(c3d, "ANALOG", "FORMAT") == ["UNSIGNED"]
    if not (unsigned or (offsets < 0).any()):
        return analogs
    scales = scales * _parameter(c3d, "ANALOG", "GEN_SCALE")[0]
    stored = np.divide(analogs, scales, np.zeros_like(analogs), where=scales != 0) + abs(offsets)
    unsigned = unsigned | (offsets == -_MIDDLE)
    if c3d.c3d_swig.header().scaleFactor() > 0:  # integers
        stored = np.where(unsigned, stored.round() % (1 << 16), stored)
    return (stored - np.where(unsigned, offsets % (1 << 16), offsets)) * scales


def _events(c3d: Any) -> list[Event]:
    """Their times count from the capture's start, which a cropped file has lost."""
    points, early = c3d["header"]["points"], c3d["header"]["events"]
    start = points["first_frame"] / points["frame_rate"]
    times, labels, contexts = (_parameter(c3d, "EVENT", n) for n in ("TIMES", "LABELS", "CONTEXTS"))
    used = int([*_parameter(c3d, "EVENT", "USED"), len(labels)][0])
    events = [
        (60 * minutes + seconds, label if context in ("", "General") else f"{context} {label}")
        for minutes, seconds, label, context in zip(
            times[::2], times[1::2], labels[:used], contexts + [""] * used, strict=False
        )
    ]
    count = c3d.c3d_swig.header().nbEvents()
    events = events or list(zip(early["events_time"], early["events_label"], strict=True))[:count]
    return [Event(round(time - start, 6), 0.0, label.strip(), "events") for time, label in events]
