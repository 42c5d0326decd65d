"""XDF, as Lab Streaming Layer recorders write it: several streams, each with its own clock."""

import io
import logging
import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyxdf

from emgtk.errors import InputError, some
from emgtk.formats import limits
from emgtk.formats.options import ReadOptions
from emgtk.formats.recording import Event
from emgtk.formats.roles import microvolts, role_by_name
from emgtk.formats.source import Column, Role, Source, parsing
from emgtk.formats.storage import Spool

_HEADER, _SAMPLES, _CLOCK_OFFSET = 2, 3, 4
_TYPES = {"float32": "f4", "double64": "f8", **{f"int{8 * n}": f"i{n}" for n in (1, 2, 4, 8)}}
_NOT_SIGNALS = re.compile(r"mocap|gaze|video|control|marker|nirs", re.I)


@dataclass
class _Stream:
    number: int
    name: str
    type: str
    rate: float
    dtype: str  # empty for text
    columns: list[Column]
    samples: int = 0

    def rank(self) -> int:
        """How surely this is the signal; 0 if it cannot be."""
        if not (self.samples and self.dtype) or _NOT_SIGNALS.search(self.type):
            return 0
        role = role_by_name(self.type) or role_by_name(self.name)
        if role not in (None, Role.SIGNAL, Role.SPARE):
            return int(bool(self.rate) and not role_by_name(self.type))  # a name is weak evidence
        if not (self.rate or role is Role.SIGNAL):
            return 0
        return 2 + (role is Role.SIGNAL) + ("emg" in f"{self.type} {self.name}".lower())


class _Prefix(io.FileIO):
    """A file that ends early, so that pyxdf never meets half a chunk."""

    end = 0

    def readinto(self, buffer: Any) -> int | None:
        return super().readinto(memoryview(buffer)[: max(0, self.end - self.tell())])


class _Faults(logging.Handler):
    """pyxdf reports damage only to its log."""

    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += record.levelno >= logging.ERROR


def read_xdf(path: Path, options: ReadOptions) -> Source:
    with parsing(path, "XDF"):
        streams, ends = _survey(path)
    signal = _choose(streams, options.name, path)
    limits.check_shape(signal.samples, len(signal.columns), path)
    markers = [
        each
        for each in streams
        if each.samples and each is not signal
        if not each.dtype or role_by_name(each.type) is Role.MARKER or _sparse_codes(each)
    ]
    limits.check_count(sum(each.samples for each in markers), limits.EVENTS, "events", path)
    spool, faults = Spool(signal.dtype), _Faults()
    raw = _Prefix(path)
    raw.end = max(ends)

    def keep(values: Any, stamps: np.ndarray, header: Any, number: int) -> tuple[Any, Any, Any]:
        if file.tell() not in ends:
            raise ValueError("the samples do not fill their chunk")
        if number == signal.number:
            spool.add(values)
            values = np.empty((len(values), 0))
        return values, stamps, header

    log = logging.getLogger("pyxdf")
    log.addHandler(faults)
    try:
        with io.BufferedReader(raw) as file, parsing(path, "XDF"):
            wanted = [each.number for each in (signal, *markers)]
            with warnings.catch_warnings(action="ignore"):
                found, _ = pyxdf.load_xdf(file, wanted, on_chunk=keep, dejitter_timestamps=False)
            loaded = {each["info"]["stream_id"]: each for each in found}
            stamps = loaded[signal.number]["time_stamps"]
            events = [e for each in markers for e in _events(each, loaded[each.number])]
            if not all(np.abs(t).max(initial=0) < 1e12 for t in (stamps, [e.time for e in events])):
                raise ValueError("a timestamp is out of range")
    finally:
        log.removeHandler(faults)
    values = spool.array().reshape(-1, len(signal.columns))
    source = Source(values, len(stamps), signal.columns, signal.rate or None, events=events)
    source.times = lambda _: stamps
    if raw.end < path.stat().st_size:
        source.warnings.append(f"the file is cut short or damaged after byte {raw.end:,}")
    # pyxdf drops what follows the footer's count if the last clock offset is odd. LSL is known to
    # add one stray sample there.
    if (dropped := len(values) - len(stamps)) > 1:
        source.warnings.append(f"{dropped:,} samples beyond the stream's stated count are left out")
    if faults.count:
        source.warnings.append(f"{faults.count} damaged part(s) of the file are left out")
    return source


def _sparse_codes(stream: _Stream) -> bool:
    return not stream.rate and len(stream.columns) == 1 and stream.dtype.startswith("i")


def _survey(path: Path) -> tuple[list[_Stream], set[int]]:
    """The streams, and where each whole chunk ends. pyxdf would believe any size it is told."""
    streams: dict[int, _Stream] = {}
    size, ends = path.stat().st_size, {4}
    with path.open("rb") as file:
        file.seek(4)
        while (length := _whole_number(file)) >= 2 and (end := file.tell() + length) <= size:
            tag = int.from_bytes(file.read(2), "little")
            number = int.from_bytes(file.read(4), "little")
            if tag in (_HEADER, _SAMPLES, _CLOCK_OFFSET, 6) and length < 6:
                break
            if tag != _SAMPLES:
                limits.check_count(length, limits.FREE_BYTES, "bytes of description", path)
            if tag == _HEADER:
                if number in streams:
                    raise ValueError(f"two streams have the number {number}")
                streams[number] = describe_stream(number, file.read(length - 6), path)
                limits.check_count(len(streams), limits.COLUMNS, "streams", path)
            elif tag == _SAMPLES and (stream := streams.get(number)):
                count = _whole_number(file)
                least = 1 + len(stream.columns) * (int(stream.dtype[1]) if stream.dtype else 2)
                if not 0 <= count * least <= length:
                    raise ValueError(f"a chunk of {length:,} bytes claims {count:,} samples")
                stream.samples += count
            elif tag == _CLOCK_OFFSET and length != 22:
                break
            ends.add(file.seek(end))
    return list(streams.values()), ends


def _whole_number(file: io.BufferedReader) -> int:
    """XDF's integer of variable length, or -1 if there is none."""
    size = int.from_bytes(file.read(1))
    raw = file.read(size) if size in (1, 4, 8) else b""
    return int.from_bytes(raw, "little") if raw and len(raw) == size else -1


def describe_stream(number: int, xml: bytes, path: object) -> _Stream:
    info = ElementTree.fromstring(xml.decode(errors="replace"))
    count, rate = int(info.findtext("channel_count", "")), float(info.findtext("nominal_srate", ""))
    limits.check_count(count, limits.COLUMNS, "channels", path)
    if count < 1 or not 0 <= rate < math.inf:
        raise ValueError(f"a stream has {count} channels at {rate} Hz")
    form = info.findtext("channel_format", "")
    described = info.findall("desc/channels/channel")
    columns = [Column() for _ in range(count)]
    for column, channel in zip(columns, described, strict=False):
        column.name, column.unit = channel.findtext("label", ""), channel.findtext("unit", "")
        by_name = role_by_name(column.name, column.unit)
        by_type = role_by_name(channel.findtext("type", ""))
        # Many programs give every channel the stream's type, the accelerometer's too.
        column.role = (by_type or by_name) if by_name is Role.SIGNAL else (by_name or by_type)
        # Brain Products' apps send counts, with the size of one. Floats are scaled already.
        if form.startswith("int") and microvolts(column.unit):
            column.gain = _step_size(channel.findtext("scaling_factor") or "1", path)
    if form != "string" and form not in _TYPES:
        raise ValueError(f"a stream has values of type {form!r}")
    name, kind = info.findtext("name", ""), info.findtext("type", "")
    return _Stream(number, name, kind, rate, _TYPES.get(form, ""), columns)


def _step_size(stated: str, where: object) -> float:
    with parsing(where, "XDF"):
        if not 0 < (size := float(stated.replace(",", "."))) < math.inf:
            raise ValueError(f"a channel's scaling_factor is {stated}")
    return size


def _choose(streams: list[_Stream], name: str | None, path: Path) -> _Stream:
    usable = [each for each in streams if each.samples and each.dtype]
    if name:
        fitting = [each for each in usable if name in (each.name, str(each.number))]
    else:
        best = max((each.rank() for each in usable), default=0)
        fitting = [each for each in usable if each.rank() == best > 0]
    if len(fitting) == 1:
        return fitting[0]
    if not usable:
        raise InputError(path, "no stream in it holds samples", "Record it again.")
    listed = some((f"{each.name} (number {each.number})" for each in fitting or usable), 10)
    cause = f"{len(fitting)} of its streams " + (f"are named '{name}'" if name else "may be EMG")
    raise InputError(path, cause, f"Choose with --read name=NAME or its number, from: {listed}.")


def _events(stream: _Stream, loaded: dict[str, Any]) -> list[Event]:
    events, previous = [], ""
    for stamp, values in zip(loaded["time_stamps"].tolist(), loaded["time_series"], strict=True):
        label = " ".join(f"{each:.10g}" if stream.dtype else each for each in values).strip()
        # A marker stream with a rate repeats its code, and sends 0 for none.
        if label and not (stream.rate and label in (previous, "0") and stream.dtype):
            events.append(Event(stamp, 0.0, label, stream.name))
        previous = label
    return events
