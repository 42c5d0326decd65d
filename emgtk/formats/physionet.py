"""PhysioNet's WFDB records, read by wfdb: a header, signal files and annotations."""

from pathlib import Path
from typing import Any

from emgtk.errors import InputError
from emgtk.extras import require
from emgtk.formats import files
from emgtk.formats.isolated import isolated
from emgtk.formats.per_channel import from_channels
from emgtk.formats.recording import Event
from emgtk.formats.source import Column, Source, damaged


def read_wfdb(header: Path) -> Source:
    wfdb = require("wfdb", f"{header} (WFDB)")
    segments = [files.wfdb_lines(segment)[1:] for segment in files.wfdb_headers(header)]
    if not any(segments):
        raise damaged(header, "WFDB", "it lists no signals")
    for name, *_ in (fields for signals in segments for fields in signals):
        if name != "~" and not (header.parent / name).is_file():
            cure = "Keep a record's files in one folder. If they were renamed, correct the header."
            raise InputError(header, f"its signal file {name} is missing", cure)
    parts = files.companion_files(header)
    return isolated(lambda: _source(wfdb, header, segments[0]), "WFDB", header, *parts)


def _source(wfdb: Any, header: Path, signals: list[list[str]]) -> Source:
    name = str(header.absolute().with_suffix(""))  # a relative one could pass for a cloud address
    record = wfdb.rdrecord(name, smooth_frames=False)
    if not record.n_sig == len(signals) == int(files.wfdb_lines(header)[0][1]):
        raise ValueError("it does not list as many signals as it states")
    columns = []
    for index, fields in enumerate(signals):
        # wfdb drops what is not ASCII, and so takes µV for V.
        _, _, scale, *_, label = (*fields, *[""] * (9 - len(fields)))
        gain, _, unit = scale.partition("/")
        column = Column(label, unit=unit or "mV", rate=record.fs * record.samps_per_frame[index])
        if not float(gain.partition("(")[0] or 0):  # not calibrated; wfdb assumes 200 counts a mV
            column.unit, column.gain = "", 200.0
        columns.append(column)
    source = from_channels(columns, record.e_p_signal)
    for ending in files.WFDB_ANNOTATIONS:
        if header.with_suffix(ending).is_file():
            notes = wfdb.rdann(name, ending[1:])
            source.events += [
                Event(int(sample) / notes.fs, 0.0, text.strip("\0 ") or str(symbol), ending[1:])
                for sample, symbol, text in zip(
                    notes.sample, notes.symbol, notes.aux_note, strict=True
                )
            ]
    return source
