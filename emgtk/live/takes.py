"""What `emgtk record` writes: the continuous signal as text, and a table of the takes in it."""

import codecs
import csv
import io
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from emgtk.archive.output import replace_text
from emgtk.channels import match_channels, microvolts
from emgtk.corpora.table.header import SPLIT_NAMES, column_name, column_of
from emgtk.corpora.table.sheet import read_cells
from emgtk.errors import InputError, format_list
from emgtk.formats.names import role_by_name, unit_in
from emgtk.formats.options import ReadOptions
from emgtk.formats.source import Role
from emgtk.formats.text import parse_table
from emgtk.live.sources.columns import Columns
from emgtk.live.sources.device import Chunk, Layout, same_rate
from emgtk.text import single_spaced
from emgtk.textfile import decode_text, read_text, text_encoding

TABLE = "takes.csv"
COLUMNS = ("file", "text", "speaker", "session", "mode", "start", "end", "audio")
# These go before a name that would not tell a reader what its column is.
_CHANNEL, _TRIGGER = "EMG ", "button "
_SIGNAL_FILE = re.compile(r"signal-(\d+)\.\w+")
_HEAD_LINES = 200


def _column_names(layout: Layout) -> list[str]:
    """Those of a signal file, from which the readers learn the roles."""

    def fitting(name: str, prefix: str, numbered: str, *roles: Role) -> str:
        # A name must not begin as a formula does, either.
        choices = (name if name[0].isalnum() else "", prefix + name, numbered)
        return next(text for text in choices if role_by_name(text, unit_in(text)) in roles)

    names = []
    for number, name in enumerate(layout.channels, start=1):
        # The values are microvolts by now, whatever unit the device's name ends with.
        if layout.unit == "uV" and (microvolts(unit := unit_in(name)) or 1) != 1:
            name = "uV".join(name.rsplit(unit, 1))
        names.append(fitting(name, _CHANNEL, f"ch{number}", Role.SIGNAL))
    for number, name in enumerate(layout.triggers, start=1):
        names.append(fitting(name, _TRIGGER, f"{_TRIGGER}{number}", Role.TRIGGER, Role.MARKER))
    return names


def header_of(layout: Layout) -> str:
    """The top of a signal file, which states the rate and the unit."""
    unit = "# Unit: uV\n" if layout.unit == "uV" else ""
    return f"# Sample rate: {layout.rate:.9g} Hz\n{unit}{_csv_line(_column_names(layout))}\n"


def _csv_line(cells: list[str], delimiter: str = ",") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="").writerow(cells)
    return text.getvalue()


def create(path: Path) -> BinaryIO:
    """A new file of a recording, which is no more open than the folder's table."""
    table = path.with_name(TABLE)
    mode = 0o666 & (table.stat().st_mode | 0o600) if table.exists() else 0o666
    return open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode))


class SignalFile:
    """The next `signal-N.csv` of a folder. It only grows, so a kill spoils at most one line."""

    def __init__(self, folder: Path, layout: Layout) -> None:
        matches = (_SIGNAL_FILE.fullmatch(path.name) for path in folder.iterdir())
        number = max((int(match[1]) for match in matches if match), default=0) + 1
        self.path, self.samples = folder / f"signal-{number:03d}.csv", 0
        self._file = io.TextIOWrapper(create(self.path), "utf-8", newline="\n")
        self._file.write(header_of(layout))
        # Nine digits give a float32 back exactly.
        self._line = ",".join(["%.9g"] * (len(layout.channels) + len(layout.triggers))) + "\n"

    def write(self, chunk: Chunk) -> None:
        rows = np.hstack([chunk.samples, chunk.triggers])
        self._file.write(self._line * len(rows) % tuple(rows.ravel().tolist()))
        self._file.flush()
        self.samples += len(rows)

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()


class _Sheet(NamedTuple):
    lines: list[str]  # the whole text, remarks and all
    header: int  # an index into `lines`
    delimiter: str
    names: list[str | None]  # of each column; None for one of the user's own
    rows: dict[int, dict[str | None, str]]  # by the index of their first line

    def with_labels(self, labels: Mapping[str, str]) -> dict[int, dict[str | None, str]]:
        return {
            line: row
            for line, row in self.rows.items()
            if all(row.get(name, "") == value for name, value in labels.items())
        }


class TakeTable:
    """A folder's table. The user may edit it at any time, so each change reads it afresh, and
    touches only its own line.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / TABLE

    def _read(self) -> _Sheet:
        if not self.path.exists():
            return _Sheet([",".join(COLUMNS)], 0, ",", list(COLUMNS), {})
        (number, header), *rows = read_cells(self.path)
        columns = [column_of(cell) for cell in header]
        if absent := [name for name in ("file", "text", "start", "end") if name not in columns]:
            cause = f"it has no column {format_list(absent)}, so it is not from 'emgtk record'"
            raise InputError(self.path, cause, "Record into another folder.")
        # Beside `text`, a column `label` is the user's own.
        names = [
            column if column_name(cell) == column or columns.count(column) == 1 else None
            for cell, column in zip(header, columns, strict=True)
        ]
        lines = read_text(self.path).removesuffix("\n").split("\n")
        delimiter = max(",;\t|", key=lines[number - 1].count)
        cells = {line - 1: dict(zip(names, row, strict=False)) for line, row in rows}
        return _Sheet(lines, number - 1, delimiter, names, cells)

    def _write(self, lines: list[str]) -> None:
        raw = self.path.read_bytes() if self.path.exists() else b""
        # A spreadsheet that saved another encoding needs the mark to take this for UTF-8.
        is_marked = raw.startswith(codecs.BOM_UTF8) or text_encoding(raw or b"\n") != "utf_8"
        ending = "\r\n" if b"\r" in raw else "\n"
        replace_text(self.path, "\ufeff" * is_marked + "".join(line + ending for line in lines))

    def continued(self, layout: Layout, where: str) -> Layout:
        """With the last take's rate. Refuses another set-up than that take's, as `prep` would."""
        names = [row.get("file", "") for row in self._read().rows.values()]
        paths = [self.path.parent / name for name in names if _SIGNAL_FILE.fullmatch(name)]
        if not paths or not (path := paths[-1]).is_file():
            return layout
        with path.open("rb") as file:
            head = decode_text(b"".join(islice(file, _HEAD_LINES)), path)
        source = parse_table([head], ReadOptions(), path, lenient=True).source
        earlier = Columns.of(source, ReadOptions(), path).layout(source.rate or layout.rate)
        given = replace(layout, channels=tuple(_column_names(layout)[: len(layout.channels)]))
        cure = "Use that set-up, or record into another folder."
        try:
            match_channels(earlier.as_signal(), given.as_signal(), where)
        except InputError as error:
            raise InputError(where, f"{error.cause}, unlike {path}", cure) from None
        is_alike = len(earlier.channels) == len(layout.channels) and same_rate(
            layout.rate, earlier.rate
        )
        if not is_alike or (earlier.unit == "uV") != (layout.unit == "uV"):
            raise InputError(where, f"its rate, unit or channels are not those of {path}", cure)
        return replace(layout, rate=earlier.rate)

    def add(self, take: Mapping[str, str]) -> None:
        lines, header, delimiter, names, rows = self._read()
        row: dict[str | None, str] = {name: _as_text(cell) for name, cell in take.items()}
        # Where the user has marked splits, an empty cell would be an error.
        if any(
            SPLIT_NAMES.get(cells.get("split", "").casefold()) == "train" for cells in rows.values()
        ):
            row["split"] = "train"
        for name in COLUMNS:
            if row.get(name) and name not in names:
                names.append(name)
                lines[header] += delimiter + name
        self._write([*lines, _csv_line([row.get(name, "") for name in names], delimiter)])

    def texts(self, labels: Mapping[str, str]) -> list[str]:
        """Those of the takes with this speaker, session and mode."""
        return [_text_of(row) for row in self._read().with_labels(labels).values()]

    def remove_last(self, labels: Mapping[str, str]) -> str | None:
        """Remove the latest of those takes, however the table is sorted, and give its text."""
        sheet = self._read()
        if not (rows := sheet.with_labels(labels)):
            return None
        first = max(rows, key=lambda line: (_recorded_at(rows[line]), line))
        text = _text_of(rows[first])
        del sheet.lines[first : first + 1 + sum(cell.count("\n") for cell in rows[first].values())]
        self._write(sheet.lines)
        return text


def _text_of(row: Mapping[str | None, str]) -> str:
    return single_spaced(row.get("text", ""))


def _recorded_at(row: Mapping[str | None, str]) -> tuple[int, float]:
    file = _SIGNAL_FILE.fullmatch(row.get("file", ""))
    start = re.fullmatch(r"\d+(?:[.,]\d+)?", row.get("start", ""))
    return int(file[1]) if file else 0, float(start[0].replace(",", ".")) if start else 0.0


def _as_text(cell: str) -> str:
    """A space keeps a spreadsheet from running a formula, and `prep table` drops it again."""
    return f" {cell}" if cell.startswith(("=", "+", "-", "@")) else cell
