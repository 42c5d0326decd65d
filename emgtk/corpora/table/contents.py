"""Sorts the files of a folder into recordings, audio, transcripts, and tables that list takes."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, filterfalse, repeat
from pathlib import Path

from emgtk.archive.manifest import MANIFEST
from emgtk.corpora.table.header import column_of
from emgtk.corpora.table.sheet import read_cells
from emgtk.corpora.table.takes import TableSettings
from emgtk.errors import InputError
from emgtk.formats import limits
from emgtk.formats.files import is_recording
from emgtk.formats.options import ReadOptions

_SOUND = (".wav", ".flac", ".ogg", ".mp3", ".aif", ".aiff")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_TRANSCRIPTS = (".txt", ".lab", ".trn", ".text", ".transcript")
# Words that tell a take's files apart, as in audio/1.wav, emg/1.wav and transcripts/1.txt.
_AUDIO_WORDS, _EMG_WORDS = {"audio", "mic", "microphone"}, {"emg", "semg", "wav", "wavs", "csv"}
_TEXT_WORD = re.compile(r"(txt|text|transcript|transcription|label|prompt)s?")


@dataclass(frozen=True)
class Listing:
    """A table of the user's. Each row's `file` and `audio` are whole paths."""

    path: Path
    rows: list[dict[str, str]]
    complete: bool  # whether it can be read as it stands


@dataclass(frozen=True)
class Contents:
    recordings: list[Path]
    audio: Mapping[Path, Path]  # by recording
    transcripts: Mapping[Path, Path]  # by recording
    listings: list[Listing]
    files: list[Path]  # all, of whatever kind


def inferred_copy(table: Path) -> Path:
    """Where a table written from a folder is kept as it was, to tell the user's corrections."""
    return table.with_name(f".{table.name}.inferred")


def survey_folder(folder: Path, settings: TableSettings, options: ReadOptions) -> Contents:
    files = []
    for file in _walk(folder, set()):
        if re.search("[\udc80-\udcff]", str(file)):
            raise InputError(file, "its name is not Unicode", "Rename it.")
        files.append(file)
        if len(files) > 2 * limits.TAKES:
            cause = f"it holds more than the limit of {2 * limits.TAKES:,} files"
            raise InputError(folder, cause, "Name the folder of the recordings alone.")
    # Raw integers can be told only by the user's word.
    raw = (".bin", ".raw", ".dat") if options.type else ()
    signals = [f for f in files if f.suffix.lower() in (*_SOUND, *raw) or is_recording(f)]
    listings = list(_listings(files, signals, settings))
    tables = {listing.path for listing in listings}
    recordings, audio = _paired(folder, [file for file in signals if file not in tables])
    short = [f for f in files if f.stat().st_size <= 4 * limits.TRANSCRIPT_CHARACTERS]
    texts = {f for f in short if f.suffix.lower() in _TRANSCRIPTS}.difference(signals, tables)
    by_take = {_take_of(folder, file): file for file in sorted(texts)}
    by_take = {tuple(filterfalse(_TEXT_WORD.fullmatch, k)): f for k, f in by_take.items()} | by_take
    transcripts = {f: by_take[take] for f in recordings if (take := _take_of(folder, f)) in by_take}
    return Contents(recordings, audio, transcripts, listings, files)


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """Without hidden files, and without what emgtk wrote."""
    visited.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$", "__MACOSX")) or path.name.endswith("~"):
            continue
        if path.is_file() and not os.path.lexists(inferred_copy(path)):
            yield path
        elif path.is_dir() and path.resolve() not in visited:
            ours = any((path / mark).exists() for mark in (MANIFEST, "log/.lock"))
            yield from () if ours else _walk(path, visited)


def _words(folder: Path, file: Path) -> list[str]:
    return re.split(r"[\s_./-]+", file.relative_to(folder).with_suffix("").as_posix().lower())


def _take_of(folder: Path, file: Path) -> tuple[str, ...]:
    """Equal for the EMG and the audio of one take."""
    return tuple(word for word in _words(folder, file) if word not in _AUDIO_WORDS | _EMG_WORDS)


def _paired(folder: Path, files: Sequence[Path]) -> tuple[list[Path], dict[Path, Path]]:
    """The recordings, and the audio of those beside which lies a sound file of the same name."""
    sounds = {file for file in files if file.suffix.lower() in _SOUND}
    spoken = {file for file in sounds if _AUDIO_WORDS.intersection(_words(folder, file))}
    takes = defaultdict(list)
    audio: dict[Path, Path] = {}
    for file in files:
        takes[_take_of(folder, file)].append(file)
    for members in takes.values():
        if speech := [f for f in members if f in spoken] or [f for f in members if f in sounds]:
            audio |= {file: speech[0] for file in members if file not in speech}
    # Where the EMG is in sound files too, only the names tell which are audio.
    left_out = (spoken if sounds.intersection(audio) else sounds) if audio else set()
    return [file for file in files if file not in left_out], audio


def _listings(
    files: Sequence[Path], signals: Sequence[Path], settings: TableSettings
) -> Iterator[Listing]:
    passed: set[frozenset[bytes]] = set()  # the columns of recordings that have a label column
    recordings = set(signals)
    for path in files:
        if path.suffix.lower() not in _TABLES or path.stat().st_size > limits.TABLE_BYTES:
            continue
        with path.open("rb") as file:
            head = file.read(1000).replace(b"\0", b"")
        workbook = path.suffix.lower() == ".xlsx"
        cells = () if workbook else re.findall(rb"[A-Za-z][\w ]+", head)
        names = frozenset(cell for cell in cells if column_of(cell.decode()) in ("file", "text"))
        if not (names or workbook) or (path in recordings and names in passed):
            continue
        try:
            (_, header), *lines = read_cells(path, settings.encoding, settings.sheet)
        except InputError:
            # A broken table must not give way to a guess from the names.
            if path not in recordings and (workbook or len(names) > 1):
                raise
            header, lines = [""], []
        rows = [dict(zip(header, chain(cells, repeat("")), strict=False)) for _, cells in lines]
        if listing := _listing(path, header, rows, [file for file in signals if file != path]):
            if wide := [number for number, cells in lines if any(cells[len(header) :])]:
                cure = "Put quotation marks around a text that holds the separator."
                raise InputError(f"{path}:{wide[0]}", "the row is longer than the header", cure)
            yield listing
        elif path in recordings:
            passed.add(names)


def _listing(
    path: Path, header: Sequence[str], rows: list[dict[str, str]], signals: Sequence[Path]
) -> Listing | None:
    """None unless the table has labels, and a column that names recordings, even by ids."""
    columns = {column_of(cell): cell for cell in reversed(header)}
    known: dict[str, Path] = {}
    near = [file for file in signals if file.is_relative_to(path.parent)]
    # Of a recording and its audio, the recording is meant.
    for file in sorted(near or signals, key=lambda file: file.suffix.lower() not in _SOUND):
        relative = Path(os.path.relpath(file, path.parent))
        forms = (relative.as_posix(), relative.with_suffix("").as_posix(), file.name, file.stem)
        for name in forms:
            other = known.get(name, file)
            twice = other.parent != file.parent and other.suffix == file.suffix
            known[name] = path.parent / name if twice else file  # then it names neither

    def matches(cell: str) -> int:
        return len({row.get(cell, "").replace("\\", "/") for row in rows} & known.keys())

    key = columns.get("file") or max(header, key=matches)
    named = {"file", "text"} <= columns.keys()
    if not (named or ({"file", "text"} & columns.keys() and 2 * matches(key) > len(rows))):
        return None
    complete = named
    for row in rows:
        cell = row.get(key, "") if key == columns.get("text") else row.pop(key, "")
        name = cell.replace("\\", "/")
        file = known.get(name, path.parent / name)
        complete &= file == path.parent / name
        row["file"] = str(file) if name else ""
        if sound := row.pop(columns.get("audio", "audio"), ""):
            row["audio"] = str(path.parent / sound.replace("\\", "/"))
    return Listing(path, rows, complete)
