"""EDF, EDF+ and BDF.

edfio reads the header. The records are mapped here, because edfio loads a BDF file whole and does
not tell when each record of a discontinuous file began.
"""

import math
import re
import warnings
from pathlib import Path

import edfio
import numpy as np

from emgtk.formats import limits
from emgtk.formats.per_channel import channel_role, decode_label
from emgtk.formats.recording import Event
from emgtk.formats.source import Column, Role, Source, damaged, parsing
from emgtk.formats.storage import map_file, row_blocks, unpack_int24

_TIMES = rb"([-+]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14"  # onset, duration if any
_ANNOTATION = re.compile(_TIMES + rb"([^\0]*)")
# Some programs leave out the zero byte between lists. Elsewhere, a text such as '+1' is no time.
_RUN_ON = re.compile(rb"\x14(?:\x14[-+]\d+|[-+]\d+[.\x15])[\d.\x15]*\x14[^\0]")
_NEXT_LIST = re.compile(rb"(?<=\x14)(?=%b[^\0])" % _TIMES)


class _Records:
    """Signals of one rate, read from records × bytes."""

    def __init__(self, records: np.ndarray, width: int, places: list[slice]) -> None:
        self.records, self.width, self.places = records, width, places
        self.status: int | None = None

    def __getitem__(self, key: tuple[slice, list[int]]) -> np.ndarray:
        span, indices = key
        place = self.places[indices[0]]
        size = (place.stop - place.start) // self.width
        first = span.start // size
        records = self.records[first : -(-span.stop // size)]
        # Rows a power of two long would share cache lines, and be slow to transpose.
        block = np.empty((len(indices), span.stop - span.start + 16), np.int32)[:, :-16]
        for row, index in zip(block, indices, strict=True):
            stored = np.ascontiguousarray(records[:, self.places[index]]).ravel()
            stored = stored[(span.start - first * size) * self.width :][: len(row) * self.width]
            row[:] = stored.view("<i2") if self.width == 2 else unpack_int24(stored.reshape(-1, 3))
            if index == self.status:
                row &= 0xFFFF  # the bits above these tell the amplifier's state
        return np.ascontiguousarray(block.T)


def read_edf(path: Path) -> Source:
    stored = map_file(path)
    kind, width = ("BDF", 3) if stored[0] == 0xFF else ("EDF", 2)
    with parsing(path, kind), warnings.catch_warnings(action="ignore"):
        count, claimed = int(bytes(stored[252:256])), int(bytes(stored[236:244]))
        limits.check_count(count, limits.COLUMNS, "signals", path)
        header = bytes(stored[: 256 * (count + 1)])
        if count < 1 or len(header) != 256 * (count + 1) or int(header[184:192]) != len(header):
            raise ValueError("its header is not of the size it states")
        read = edfio.read_bdf if width == 3 else edfio.read_edf
        described = read(header, header_encoding="latin-1")
        seconds = described.data_record_duration
        columns = [_column(signal, seconds) for signal in described.signals]
        # edfio hides the annotation signals, which take up room in each record too.
        sizes = [int(header[256 + 216 * count + 8 * n :][:8]) for n in range(count)]
        labels = [header[256 + 16 * n :][:16].strip() for n in range(count)]
    if min(sizes) < 1 or not 0 < seconds < math.inf:
        raise damaged(path, kind, "its records have no length")
    limits.check_count(claimed * max(sizes), limits.SAMPLES, "samples", path)
    limits.check_count(claimed * sum(sizes), limits.VALUES, "values", path)
    ends = (np.cumsum(sizes) * width).tolist()
    places = [slice(end - size * width, end) for size, end in zip(sizes, ends, strict=True)]
    notes = [n for n, label in enumerate(labels) if label == f"{kind} Annotations".encode()]
    signals = [n for n in range(count) if n not in notes]
    if len(signals) != len(columns):
        raise damaged(path, kind, "its annotation signals are misnamed")

    held, rest = divmod(len(stored) - len(header), ends[-1])
    records = stored[len(header) :][: held * ends[-1]].reshape(held, ends[-1])
    values = _Records(records, width, [places[n] for n in signals])
    source = Source(values, held * max((sizes[n] for n in signals), default=0), columns)
    if rest or claimed not in (held, -1):
        fault = "is cut short" if rest or claimed > held else "was not closed properly"
        source.warnings.append(
            f"the file {fault}: its header states {claimed:,} records, and it holds {held:,} whole"
        )
    for index, (column, signal) in enumerate(zip(columns, signals, strict=True)):
        column.length = held * sizes[signal]
        if column.name.lower() == "status":
            column.role = Role.MARKER
            if _holds_bits(column):
                column.gain, column.offset, values.status = 1.0, 0.0, index
    onsets = _read_annotations(records, [places[n] for n in notes], source, path)
    if len(onsets) == held > 1:
        _place_records(np.array(onsets), seconds, header[192:197].endswith(b"+C"), source)
    return source


def _place_records(onsets: np.ndarray, seconds: float, continuous: bool, source: Source) -> None:
    """Give `source` a clock, unless each record follows the one before."""
    pauses = np.diff(onsets) - seconds
    if continuous:
        # The OpenBCI GUI stamps each record with the computer's time, cut to whole seconds.
        jitter = np.abs(pauses) <= 1
        if abs(drift := pauses[jitter].sum()) > 1:
            source.warnings.append(
                f"the times of its records drift by {drift:.3g} s, but its header calls it "
                "continuous; the records are taken to follow one another"
            )
        pauses[jitter] = 0
        onsets = np.concatenate([[0], np.cumsum(pauses + seconds)])
    if np.abs(pauses).max() > 1e-4 * seconds:
        starts = onsets[:, None]
        source.times = lambda rate: (starts + np.arange(round(rate * seconds)) / rate).ravel()


def _column(signal: edfio.EdfSignal | edfio.BdfSignal, seconds: float) -> Column:
    # The standard asks for ASCII; a µ that is there all the same is in Latin-1 or UTF-8.
    name = decode_label(signal.label.encode("latin-1"))
    unit = decode_label(signal.physical_dimension.encode("latin-1"))
    low, high = signal.digital_min, signal.digital_max
    column = Column(name, None, unit, rails=(low, high))
    column.rate = float(f"{signal.samples_per_data_record / seconds:.10g}")
    if high == low or signal.physical_max == signal.physical_min:
        column.unit = ""  # not calibrated
    else:
        column.gain = (signal.physical_max - signal.physical_min) / (high - low)
        column.offset = signal.physical_min - low * column.gain
    if not math.isfinite(column.gain + column.offset):
        raise ValueError(f"the range of {name} is not a number")
    column.role = channel_role(name, unit)
    return column


def _holds_bits(status: Column) -> bool:
    """BioSemi gives its status bits the EEG's wide range. Other programs scale codes as usual."""
    assert status.rails
    extent = abs(status.gain * (status.rails[1] - status.rails[0]))
    return (status.gain, status.offset) == (1, 0) or extent > 1 << 16


def _read_annotations(
    records: np.ndarray, places: list[slice], source: Source, path: Path
) -> list[float]:
    """Add the events to `source`, and return when each record began, both from the first record."""
    onsets: list[float] = []
    annotations = []
    for place in places:
        for span in row_blocks(len(records), records.shape[1]):
            for record in records[span, place]:
                if _RUN_ON.search(lists := record.tobytes()):
                    lists = _NEXT_LIST.sub(b"\0", lists)
                for number, match in enumerate(_ANNOTATION.finditer(lists)):
                    time, duration = float(match[1]), float(match[2] or 0)
                    if number == 0 and place is places[0]:
                        onsets.append(time)
                    texts = filter(None, match[3].split(b"\x14"))
                    annotations += [(time, duration, decode_label(text)) for text in texts]
            limits.check_count(len(annotations), limits.EVENTS, "events", path)
    zero = onsets[0] if onsets else 0.0
    source.events = [Event(t - zero, d, text, "annotations") for t, d, text in annotations]
    return [onset - zero for onset in onsets]
