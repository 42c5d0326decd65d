"""BrainVision, EEGLAB, FIF and the other formats that MNE reads."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.errors import InputError, format_list
from emgtk.extras import require
from emgtk.formats import files, limits
from emgtk.formats.isolated import isolated
from emgtk.formats.per_channel import CUT_SHORT, channel_role
from emgtk.formats.recording import Event
from emgtk.formats.source import Column, Role, Source, parsing
from emgtk.text import single_spaced

# MNE calls a channel EEG or misc unless it knows better, which leaves those to their names.
_ROLES = {
    **dict.fromkeys(("eeg", "misc", "bio", "seeg", "ecog", "dbs")),
    **dict.fromkeys(("emg", "eog", "ecg"), Role.SIGNAL),
    "stim": Role.MARKER,
}
# MNE passes over these keys of a BrainVision header, and would read wrong values.
_USUAL = {"DataType": "TIMEDOMAIN", "UseBigEndianOrder": "NO"}
_USUAL |= dict.fromkeys(("DataOffset", "TrailerSize", "SegmentHeaderSize"), "0")
_BOUNDARY = re.compile(r"(?:BAD |EDGE )?boundary|New Segment/.*")


class _Samples:
    """MNE's channels in SI units, read on demand."""

    def __init__(self, raw: Any, path: Path, kind: str) -> None:
        self.raw, self.path, self.kind = raw, path, kind

    def __getitem__(self, key: tuple[slice, list[int]]) -> np.ndarray:
        span, indices = key
        with parsing(self.path, self.kind):
            return np.asarray(self.raw.get_data(indices, span.start, span.stop, verbose="error")).T


def read_with_mne(path: Path) -> Source:
    kind = files.MNE_FORMATS[files.ending(path)][0]
    mne = require("mne", f"{path} ({kind})")
    for name in dir(mne.io):  # MNE imports lazily, and each child would do so again
        if name.startswith("read_raw"):
            getattr(mne.io, name)
    parts = [path, *files.companion_files(path)]
    raw, annotations, notes = isolated(lambda: _open(mne, path, kind), kind, *parts)
    if strangers := {Path(f).resolve() for f in raw.filenames} - {p.resolve() for p in parts}:
        names = format_list(file.name for file in strangers)
        cause = f"its samples lie in {names}, of another name"
        raise InputError(path, cause, "Save the recording again, under one name.")
    with parsing(path, kind):
        source = _source(mne, raw, path, kind)
        _add_events(annotations, raw.first_time, kind, source)
    source.warnings += notes
    return source


def _source(mne: Any, raw: Any, path: Path, kind: str) -> Source:
    limits.check_shape(raw.n_times, len(raw.ch_names), path)
    columns = []
    for channel, channel_type in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        role = _ROLES.get(channel_type, Role.OTHER)
        in_volts = channel["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V and role is not Role.MARKER
        columns.append(Column(channel["ch_name"], role, "V" if in_volts else ""))
    rate = float(f"{raw.info['sfreq']:.10g}")
    source = Source(_Samples(raw, path, kind), int(raw.n_times), columns, rate)
    if kind == "BrainVision":
        _describe_brainvision(raw, source, path)
    for column in columns:
        column.role = column.role or channel_role(column.name, column.unit)
    if raw.info["bads"]:
        source.warnings.append(f"the file marks as bad: {format_list(raw.info['bads'])}")
    return source


def _open(mne: Any, path: Path, kind: str) -> tuple[Any, Any, list[str]]:
    """MNE's Raw and Annotations, and warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            if kind == "BrainVision":
                return _open_brainvision(mne, path)
            with path.open("rb") as file:  # trying both readers of .cnt would hide their errors
                ant = file.read(4) in (b"RIFF", b"RF64")
            read = mne.io.read_raw_ant if ant else mne.io.read_raw
            # EEGLAB's samples may lie in a MAT file, which only the child process may parse.
            raw = read(path, preload=kind == "EEGLAB", verbose="warning")
        except (ImportError, RuntimeError) as error:
            if not (needed := re.search(r"pip install (\S+)|No module named '(\w+)", str(error))):
                raise
            package = needed[1] or needed[2]
            cause = f"it needs {package}, which is not installed"
            raise InputError(f"{path} ({kind})", cause, f"Run: pip install {package}") from None
    cut = any("Invalid tag" in str(warning.message) for warning in caught)
    return raw, raw.annotations, [CUT_SHORT] * cut


def _add_events(annotations: Any, start: float, kind: str, source: Source) -> None:
    for annotation in annotations:
        time, label = round(float(annotation["onset"] - start), 6), str(annotation["description"])
        if _BOUNDARY.fullmatch(label):
            source.blocks += [time] * (time > 0 and time not in source.blocks)
            continue
        duration = float(np.nan_to_num(annotation["duration"]))
        if kind == "BrainVision":  # 'Stimulus/S  1' has a type, and an instant lasts one sample
            marker_type, _, description = label.partition("/")
            label = single_spaced(description) or marker_type
            duration *= round(duration * (source.rate or 0)) > 1
        source.events.append(Event(time, duration, label, "annotations"))


def _open_brainvision(mne: Any, header: Path) -> tuple[Any, Any, list[str]]:
    fields = files.brainvision_fields(header)
    if odd := [key for key, value in _USUAL.items() if fields.get(key.lower(), value) != value]:
        cure = "Export it as a plain time series, in Intel's byte order."
        raise InputError(header, f"its {format_list(odd)} is not supported", cure)
    samples, markers = (files.brainvision_file(header, key) for key in ("DataFile", "MarkerFile"))
    if samples is None:
        raise ValueError("it names no DataFile")
    if not samples.is_file():
        cure = "Keep a recording's files in one folder."
        raise InputError(header, f"its data file {samples.name} is missing", cure)
    # The markers are read apart: with the samples, MNE fails on any that are not in UTF-8.
    overrides = {"data_fname": samples.name, "marker_fname": False}
    raw = mne.io.read_raw_brainvision(header, overrides=overrides)
    if markers and not markers.is_file():
        return raw, (), [f"its marker file {markers.name} is missing, so it has no events"]
    return raw, mne.read_annotations(markers, raw.info["sfreq"]) if markers else (), []


def _describe_brainvision(raw: Any, source: Source, header: Path) -> None:
    """Take the units from the header, since MNE knows only some spellings, and check the length."""
    fields = files.brainvision_fields(header)
    channels = zip(source.columns, raw.info["chs"], strict=True)
    for number, (column, channel) in enumerate(channels, start=1):
        unit = [*fields[f"ch{number}"].split(","), "", "", ""][3]
        column.unit, column.gain = unit.strip().replace("Â", "") or "uV", 1 / channel["range"]
    width = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}.get(fields.get("binaryformat", ""), 0)
    frame = width * int(fields["numberofchannels"]) if header.suffix == ".vhdr" else 0
    ragged = frame and Path(raw.filenames[0]).stat().st_size % frame
    stated = int(fields.get("datapoints") or 0) or raw.n_times
    if fields["dataorientation"] == "VECTORIZED" and (ragged or stated != raw.n_times):
        raise ValueError(
            "its channels lie end to end, in a data file that is not of the stated size"
        )
    if ragged or stated > raw.n_times:
        source.warnings.append(CUT_SHORT)
