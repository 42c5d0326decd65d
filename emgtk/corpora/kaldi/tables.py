"""The tables of a Kaldi data dir, checked against each other."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from emgtk.archive.fingerprints import FINGERPRINTS
from emgtk.archive.utterances import SPLITS, table_names
from emgtk.corpora.faults import Faults
from emgtk.corpora.table.header import SPLIT_NAMES
from emgtk.errors import InputError, suggest
from emgtk.formats import limits
from emgtk.formats.faults import LEVELS
from emgtk.text import number_in
from emgtk.textfile import read_lines

# These describe the stored values, so they would go stale in a later stage.
_NOT_KEPT = ("utt2dur", "utt2num_frames", "utt2num_samples", LEVELS, FINGERPRINTS)
# ESPnet's dump/raw/org/train lies this far below the recipe, from which its paths start.
_RECIPE_DEPTH = 4
_ENTRY = re.compile(r"(?P<file>.*?)(?::(?P<offset>\d{1,18}))?(?:\[(?P<ranges>[-\d:, ]*)\])?", re.A)
_FIX = "Correct the ids, or remove the line; Kaldi's utils/fix_data_dir.sh drops all such lines."
_WAY_ROUND = {
    "wav.scp": "Run each command yourself into a WAV file and list those, or let Kaldi do so: "
    "wav-copy scp:wav.scp ark,scp:wav.ark,new.scp, and use new.scp as wav.scp.",
    "feats.scp": "Let Kaldi run them: copy-feats scp:feats.scp ark,scp:feats.ark,new.scp, and use "
    "new.scp as feats.scp.",
}


class Line(NamedTuple):
    """What follows the id on one line of a table."""

    path: Path
    number: int
    value: str

    def __str__(self) -> str:
        return f"{self.path}:{self.number}"


Table = dict[str, Line]


class Entry(NamedTuple):
    """A line of an `.scp` file: `FILE`, `FILE:OFFSET` or `FILE:OFFSET[ROWS,COLUMNS]`."""

    line: Line
    file: Path
    offset: int | None
    ranges: str | None


class Span(NamedTuple):
    """A line of `segments`."""

    line: Line
    recording: str
    start: float  # seconds
    end: float | None  # None for the end of the recording
    channel: int | None  # from 0


@dataclass(slots=True)
class KaldiUtterance:
    name: str
    entry: Entry
    span: Span | None
    duration: Line | None  # in utt2dur
    frames: Line | None  # in utt2num_frames
    tables: dict[str, str]  # text, utt2spk and any other utt2X

    @property
    def line(self) -> Line:
        return self.span.line if self.span else self.entry.line


def table_files(folder: Path, index: str) -> list[Path]:
    """All tables that the reading of this folder depends on."""
    names = (*table_names(folder), index, "segments", "spk2utt", "frame_shift", "lexicon.txt")
    return [folder / name for name in names if (folder / name).is_file()]


def read_kaldi_dir(folder: Path, index: str, split: str | None) -> list[KaldiUtterance]:
    """The utterances in the order of their table. `index` is `wav.scp` or `feats.scp`."""
    has_spk2utt = (folder / "spk2utt").is_file()
    for name in (index, "text", "spk2utt" if has_spk2utt else "utt2spk"):
        if not (folder / name).is_file():
            cure = "A Kaldi data dir needs text, utt2spk, and wav.scp or feats.scp."
            raise InputError(folder / name, "no such file", cure)
    faults = Faults(folder)
    tables = {name: _read_table(folder / name, faults) for name in table_names(folder)}
    if has_spk2utt:
        speakers = _read_spk2utt(folder / "spk2utt", faults)
        _check_speakers(tables.setdefault("utt2spk", speakers), speakers, faults)
    scp = _read_table(folder / index, faults)
    segments = _read_table(folder / "segments", faults) if (folder / "segments").is_file() else None
    spans = _read_spans(segments or {}, faults)
    is_cut = segments is not None and index == "wav.scp"
    listed, listing = (segments or {}, "segments") if is_cut else (scp, index)
    if not listed:
        raise InputError(folder / listing, "it lists no utterances", "Write a line for each.")
    compared = tables if segments is None or is_cut else tables | {"segments": segments}
    for name, table in compared.items():
        _check_same_ids(listed, listing, table, name, faults)
        _check_values(name, table, faults)
    sources = (
        {key: span.recording for key, span in spans.items()} if is_cut else {k: k for k in scp}
    )
    for key, source in sources.items():
        if source not in scp:
            faults.error(listed[key], f"wav.scp has no recording '{source}'", _FIX)
    used = set(sources.values())
    entries = _read_entries({key: line for key, line in scp.items() if key in used}, folder, faults)
    faults.report()
    utterances = []
    for key, source in sources.items():
        duration, frames = (tables.get(name, {}).get(key) for name in _NOT_KEPT[:2])
        kept = {name: table[key].value for name, table in tables.items() if name not in _NOT_KEPT}
        if split or "utt2split" in kept:
            kept["utt2split"] = split or SPLIT_NAMES[kept["utt2split"].casefold()]
        if FINGERPRINTS in tables and index == "feats.scp":
            kept[FINGERPRINTS] = tables[FINGERPRINTS][key].value
        entry, span = entries[source], spans.get(key)
        utterances.append(KaldiUtterance(key, entry, span, duration, frames, kept))
    return utterances


def _read_table(path: Path, faults: Faults) -> Table:
    table: Table = {}
    for number, line in read_lines(path):
        key, *value = line.split(maxsplit=1)
        if key in table:
            cause = f"the id '{key}' is already on line {table[key].number}"
            faults.error(f"{path}:{number}", cause, "Give each line its own id.")
        table.setdefault(key, Line(path, number, "".join(value)))
    limits.check_count(len(table), limits.TAKES, "lines", path)
    return table


def _read_spk2utt(path: Path, faults: Faults) -> Table:
    """As `utt2spk`."""
    speakers: Table = {}
    for speaker, line in _read_table(path, faults).items():
        for key in line.value.split():
            if key in speakers:
                cause = f"'{key}' is already on line {speakers[key].number}"
                faults.error(line, cause, "Give each utterance one speaker.")
            speakers.setdefault(key, line._replace(value=speaker))
    return speakers


def _check_speakers(utt2spk: Table, spk2utt: Table, faults: Faults) -> None:
    cure = "Remove spk2utt if utt2spk is right, or make it again with utils/utt2spk_to_spk2utt.pl."
    for key, line in spk2utt.items():
        if key not in utt2spk or utt2spk[key].value != line.value:
            faults.error(f"{line} ({key})", "utt2spk does not give it this speaker", cure)
    for key, line in utt2spk.items():
        if key not in spk2utt:
            faults.error(f"{line} ({key})", "spk2utt lacks this utterance", cure)


def _check_same_ids(listed: Table, listing: str, table: Table, name: str, faults: Faults) -> None:
    for ours, theirs, lacking in ((listed, table, name), (table, listed, listing)):
        for key, line in ours.items():
            if key not in theirs:
                faults.error(f"{line} ({key})", f"{lacking} has no line for this utterance", _FIX)


def _check_values(name: str, table: Table, faults: Faults) -> None:
    for line in table.values():
        if name == "text":
            if len(line.value) > (limit := limits.TRANSCRIPT_CHARACTERS):
                cause = f"the transcript is longer than the limit of {limit:,} characters"
                faults.error(line, cause, "Cut the recording into sentences with 'segments'.")
        elif not line.value:
            faults.error(line, "the id has no value", "Write one after it.")
        elif name == "utt2spk" and len(line.value.split()) > 1:
            faults.error(line, "it has more than an id and a speaker", "Write 'id speaker'.")
        elif name == "utt2split" and line.value.casefold() not in SPLIT_NAMES:
            faults.error(line, f"'{line.value}' is no split", suggest(line.value, SPLITS))
        elif name in _NOT_KEPT[:2] and not 0 <= number_in(line.value) < math.inf:
            faults.error(line, f"'{line.value}' is no length", f"Correct it, or remove {name}.")


def _read_spans(segments: Table, faults: Faults) -> dict[str, Span]:
    spans = {}
    for key, line in segments.items():
        fields = line.value.split()
        if len(fields) not in (3, 4) or not re.fullmatch(r"\d{0,6}", "".join(fields[3:]), re.A):
            cure = "Write 'id recording start end', and if need be a channel, counted from 0."
            faults.error(line, "this is not a segment", cure)
            continue
        start, end = map(number_in, fields[1:3])
        if not (0 <= start < math.inf and (start < end < math.inf or end == -1)):
            cure = "Give seconds, with the end after the start, or -1 for the recording's end."
            faults.error(line, f"'{fields[1]}' to '{fields[2]}' is no stretch of time", cure)
            continue
        channel = int(fields[3]) if fields[3:] else None
        spans[key] = Span(line, fields[0], start, None if end == -1 else end, channel)
    return spans


def _read_entries(scp: Mapping[str, Line], folder: Path, faults: Faults) -> dict[str, Entry]:
    """Kaldi starts paths from the recipe's folder, which is this one or lies above the data dir."""
    bases = [Path(), folder, *folder.absolute().parents[:_RECIPE_DEPTH]]
    entries, files = {}, dict[str, Path]()
    for key, line in scp.items():
        with faults.collecting():
            if line.value.endswith("|") or line.value.startswith("|"):
                cause = "the entry is a command, and emgtk never runs commands from a table"
                raise InputError(line, cause, _WAY_ROUND[line.path.name])
            parts = _ENTRY.fullmatch(line.value)
            assert parts
            name, offset, ranges = parts.groups()
            if name not in files:
                files[name] = _locate(name, bases, line)
            entries[key] = Entry(line, files[name], int(offset) if offset else None, ranges)
    return entries


def _locate(name: str, bases: list[Path], line: Line) -> Path:
    # os.path, since Path.is_file raises on a name that is too long.
    paths = list(filter(os.path.isfile, dict.fromkeys(base / name for base in bases)))
    if not paths:
        cure = "Run this in the recipe's folder, or correct the paths if the files have moved."
        raise InputError(f"{line} ({name or 'no path'})", "no such file", cure)
    for other in paths[1:]:
        if not other.samefile(paths[0]):
            cause = f"'{name}' may be {paths[0].absolute()} or {other.absolute()}"
            raise InputError(line, cause, "Write the whole path.")
    return paths[0]
