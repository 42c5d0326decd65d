"""The rows of a table of recordings, checked."""

import functools
import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from emgtk.archive.datadir import UNKNOWN
from emgtk.archive.utterances import SPLITS
from emgtk.corpora.faults import Faults
from emgtk.corpora.table.header import SPLIT_NAMES, column_of, find_columns
from emgtk.corpora.table.sheet import read_cells
from emgtk.corpora.table.spelling import label_key
from emgtk.errors import suggest
from emgtk.formats import limits

_GROUPS = ("speaker", "session", "mode")
UNLABELLED = "???"  # the text of a row that is left for the user to fill in
_TIMES = ("start", "end", "duration")
# What R and pandas write in an empty cell. In a column of words, these are words.
_MISSING = ("na", "n/a", "nan")
_FORMULA_ERROR = re.compile(r"#(N/A|NAME\?|(REF|VALUE|DIV/0|NUM|NULL)!)")
_TIME = re.compile(r"(?:(?:(\d{1,4}):)?(\d{1,6}):)?\+?((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d\d?)?) ?s?")

FolderLister = Callable[[Path], Mapping[str, list[str]]]


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    file: str  # as the table gives it, with forward slashes
    path: Path
    text: str
    speaker: str
    session: str
    mode: str
    split: str | None
    start: float | None  # seconds
    end: float | None
    audio: Path | None
    duration: float | None  # of the whole file, where the row has no start
    id: str  # empty where the table has no such column
    has_emg: bool = True  # if not, as in a table for a voice, `file` is the audio


def read_rows(
    table: Path, encoding: str | None = None, needs_text: bool = True, sheet: str | None = None
) -> list[Row]:
    """Each different row. All faults are raised together."""
    (first, header), *lines = read_cells(table, encoding, sheet)
    required: tuple[str, ...] = ("file", "text") if needs_text else ("file",)
    named = list(map(column_of, header))
    required = required[1:] if "audio" in named and "file" not in named else required
    columns = find_columns(header, [cells for _, cells in lines], required, f"{table}:{first}")
    place = columns.get("file", len(header))
    if audio_only := "audio" in columns and not any("".join(c[place:][:1]) for _, c in lines):
        columns["file"] = columns["audio"]
    width = max(index for index, cell in enumerate(header) if cell) + 1
    faults, listing = Faults(table), functools.cache(_listing)
    locate = functools.cache(lambda name: _locate(table.parent, name, listing))
    places = [columns[name] for name in _TIMES if name in columns]
    times = [cells[n] for _, cells in lines for n in places if n < len(cells) and cells[n]]
    marks = {mark for mark in ".," if any(mark in time for time in times)}
    if times and all(re.fullmatch(r"\d+:\d\d:00", time) for time in times):
        cause = f"all times are whole minutes, as a spreadsheet makes of m:ss ({times[-1]})"
        faults.error(table, cause, "Write them as seconds.")
    rows = []
    for number, cells in lines:
        where = f"{table}:{number}"
        cell = defaultdict(str, {name: "".join(cells[n : n + 1]) for name, n in columns.items()})
        file = cell["file"].replace("\\", "/")
        remark = cells[0].startswith("#") and not (file and locate(file))
        if remark or (column_of(file) in ("file", "audio") and not locate(file)):
            continue
        if any(cells[width:]):
            cure = "Put quotation marks around a text or number that holds the separator."
            faults.error(where, f"the row has more cells than the header's {width}", cure)
            continue
        if max(map(len, cell.values())) > (limit := limits.TRANSCRIPT_CHARACTERS):
            cure = "Give each take a row of its own, with its start and end."
            faults.error(where, f"a cell is longer than the limit of {limit:,} characters", cure)
            continue
        for name in (*_TIMES, "split", "audio"):
            cell[name] = "" if cell[name].casefold() in _MISSING else cell[name]
        for name in (*_TIMES, "split"):  # East Asian keyboards type wide characters
            cell[name] = unicodedata.normalize("NFKC", cell[name])
        if _FORMULA_ERROR.fullmatch(cell["text"]) or cell["text"] == UNLABELLED:
            cause = f"the text is {cell['text']}, a formula's error or a blank to fill in"
            faults.error(where, cause, "Type the words.")
        start, end, length = (_seconds(cell[name], name, marks, where, faults) for name in _TIMES)
        if end is None and start is not None and length is not None:
            end = start + length
        if end is not None and end <= (start or 0):
            cause = f"the end, {end:g} s, is not after the start, {start or 0:g} s"
            faults.error(where, cause, "Give both in seconds from the file's first sample.")
        split = SPLIT_NAMES.get(cell["split"].casefold(), cell["split"].casefold()) or None
        if split not in (*SPLITS, None):
            faults.error(where, f"'{cell['split']}' is no split", suggest(str(split), SPLITS))
        audio = cell["audio"].replace("\\", "/")
        for name in dict.fromkeys((file, audio) if audio else (file,)):
            if audio and not name:
                cure = "Fill it in. For a voice, list audio without EMG in a table of its own."
                faults.error(where, "the row names audio but no file of EMG", cure)
            elif not (name and locate(name)):
                faults.error(*_not_found(table.parent, name, where, listing, faults))
        # --where parts its values at commas and spaces.
        speaker, session, mode = ("_".join(cell[n].replace(",", " ").split()) for n in _GROUPS)
        text, sound = " ".join(cell["text"].split()), locate(audio) if audio else None
        if file and (path := locate(file)):
            labels = (text, speaker, session, mode, split)
            row = Row(number, file, path, *labels, start, end, sound, length, cell["id"])
            rows.append(replace(row, has_emg=False) if audio_only else row)
    if not (rows or faults):
        faults.error(table, "it lists no recordings", "Write a row for each under the header.")
    if needs_text and rows and not any(row.text for row in rows):
        cure = "Write what was said, or take it from the files' labels with --set cut=events."
        faults.error(table, "no row has a text", cure)
    rows = _filled_in(_distinct(rows, needs_text, table, faults), table, faults)
    if any(row.id for row in rows):
        _check_ids(rows, table, faults)
    faults.report()
    return rows


def _check_ids(rows: Sequence[Row], table: Path, faults: Faults) -> None:
    cure = "Give each row its own id, without spaces; or call the column 'note' to leave it unused."
    lines: dict[str, int] = {}
    for row in rows:
        where = f"{table}:{row.line}"
        if row.id.split() != [row.id]:
            faults.error(where, "the id is empty or has white space", cure)
        elif lines.setdefault(row.id, row.line) != row.line:
            faults.error(where, f"the id '{row.id}' is already on line {lines[row.id]}", cure)


def _seconds(cell: str, name: str, marks: set[str], where: str, faults: Faults) -> float | None:
    if not cell:
        return None
    # With both marks in use, 1,234 may have a thousands separator.
    unclear = len(marks) > 1 and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell)
    time = _TIME.fullmatch(cell.lower().replace(",", ".")) if len(cell) < 40 else None
    if not time or unclear:
        cure = "Write seconds, such as 12.5, with one kind of decimal mark and no other separator."
        faults.error(where, f"the {name} '{cell}' is no clear time", cure)
        return None
    return 3600 * int(time[1] or 0) + 60 * int(time[2] or 0) + float(time[3])


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _listing(folder: Path) -> dict[str, list[str]]:
    names = defaultdict(list)
    try:
        for entry in folder.iterdir():
            names[_folded(entry.name)].append(entry.name)
    except (OSError, ValueError):
        return {}
    return dict(names)


def _locate(folder: Path, name: str, listing: FolderLister) -> Path | None:
    """Windows and macOS overlook case, and macOS stores accents apart from their letters."""
    path = folder / name
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        path = folder
        for part in Path(name).parts:
            matches = listing(path).get(_folded(part), [])
            path /= matches[0] if len(matches) == 1 else part
    return path if os.path.exists(path) else None  # noqa: PTH110


def _not_found(
    folder: Path, name: str, where: str, listing: FolderLister, faults: Faults
) -> tuple[str, str, str]:
    if not name:
        return where, "the row names no file", "Fill it in, or remove the row."
    cure = "Give paths from the table's folder, with their endings."
    # Comparing names is slow, and one suggestion shows what is wrong.
    if not faults:
        near = [entry for names in listing((folder / name).parent).values() for entry in names]
        wanted = Path(name).name
        with_ending = [entry for entry in near if Path(entry).stem == wanted]
        if close := with_ending or get_close_matches(wanted, near, n=1):
            return where, f"there is no file '{name}'", f"Did you mean '{close[0]}'?"
    return f"{where} ({name})", "no such file", cure


def _distinct(rows: Sequence[Row], needs_text: bool, table: Path, faults: Faults) -> list[Row]:
    kept: dict[Row, Row] = {}
    owners: dict[tuple[Path, float, float | None], Row] = {}
    resolve = functools.cache(Path.resolve)
    for row in rows:
        span = (resolve(row.path), row.start or 0.0, row.end)
        owner = owners.setdefault(span, row)
        first = kept.setdefault(replace(row, line=0, file="", path=span[0], start=span[1]), row)
        if first is not row:
            example = f"line {row.line} (as line {first.line})"
            faults.warn(f"{table}: rows that repeat another are left out: {{}}", example)
        elif label_key(owner.text) != label_key(row.text) and needs_text:
            cause = f"this signal is '{row.text}' here, but '{owner.text}' on line {owner.line}"
            cure = "Remove the wrong row, or give each take its start and end."
            faults.error(f"{table}:{row.line}", cause, cure)
        elif owner is not row and owner.text == row.text:
            example = f"line {row.line} (as line {owner.line})"
            faults.warn(f"{table}: the same signal is listed, and kept, twice: {{}}", example)
    latest = {path: start for path, start, _ in sorted(owners, key=lambda span: span[1])}
    firsts = Counter(path for path, start, _ in owners if not start)
    for (path, start, end), row in owners.items() if needs_text else ():
        if (end is None and start < latest[path]) or (row.start is None and firsts[path] > 1):
            cause = "with no start or no end, the take would hold the file's other takes"
            faults.error(f"{table}:{row.line}", cause, "Give both.")
    return list(kept.values())


def _filled_in(rows: Sequence[Row], table: Path, faults: Faults) -> list[Row]:
    """The rows with a value in each empty cell of speaker, session, mode and split."""
    splits = {row.split for row in rows} - {None}
    sessions = any(row.session for row in rows)
    filled = []
    for row in rows:
        # It would count as a session of its own, and be tested against its true one.
        if sessions and not row.session:
            faults.error(f"{table}:{row.line}", "the session is empty", "Fill in every row's.")
        # Where some rows say train, an empty cell is more likely forgotten than meant.
        if "train" in splits and not row.split:
            cure = "Write train, dev or test; or mark only the dev and test rows."
            faults.error(f"{table}:{row.line}", "the split is empty", cure)
        groups: dict[str, Any] = {name: getattr(row, name) or UNKNOWN for name in _GROUPS}
        filled.append(replace(row, **groups, split=row.split or ("train" if splits else None)))
    return filled
