"""What `emgtk record` writes: the continuous signal as text, and a table of the takes in it."""

import csv
import io
import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from emgtk.archive.output import replace_text
from emgtk.corpora.table.header import column_name
from emgtk.corpora.table.sheet import read_sheet
from emgtk.errors import InputError, some
from emgtk.formats.roles import role_by_name, unit_in
from emgtk.formats.source import Role
from emgtk.live.sources.device import Chunk, Layout

TABLE = "takes.csv"
COLUMNS = ("file", "text", "speaker", "session", "mode", "start", "end", "audio")
# These go before a name that would not tell a reader what its column is.
_CHANNEL, _TRIGGER = "EMG ", "button "
_SIGNAL_FILE = re.compile(r"signal-(\d+)\.\w+")


def plain_name(channel: str) -> str:
    """A channel's name, the same in a recording and at its source."""
    return channel.removeprefix(_CHANNEL)


def header_of(layout: Layout) -> str:
    """The top of a signal file, from which the readers learn the rate, the unit and the roles."""

    def role(name: str) -> Role | None:
        return role_by_name(name, unit_in(name))

    names = []
    for number, name in enumerate(layout.channels, start=1):
        # A name must not begin as a formula does, either.
        choices = (name if name[0].isalnum() else "", _CHANNEL + name, f"ch{number}")
        names.append(next(each for each in choices if role(each) is Role.SIGNAL))
    for number, name in enumerate(layout.triggers, start=1):
        choices = (name if name[0].isalnum() else "", _TRIGGER + name, f"{_TRIGGER}{number}")
        names.append(next(each for each in choices if role(each) in (Role.TRIGGER, Role.MARKER)))
    unit = "# Unit: uV\n" if layout.unit == "uV" else ""
    return f"# Sample rate: {layout.rate:.9g} Hz\n{unit}{_csv([names])}"


def _csv(rows: list[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


class SignalFile:
    """The next `signal-N.csv` of a folder. It only grows, so a kill spoils at most one line."""

    def __init__(self, folder: Path, layout: Layout) -> None:
        found = (_SIGNAL_FILE.fullmatch(path.name) for path in folder.iterdir())
        number = max((int(each[1]) for each in found if each), default=0) + 1
        self.path, self.samples = folder / f"signal-{number:03d}.csv", 0
        self._file = self.path.open("x", encoding="utf-8", newline="\n")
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


class TakeTable:
    """A folder's table, replaced whole at each change. Columns that the user has added stay."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / TABLE
        self.columns = list(COLUMNS)
        self.rows: list[dict[str, str]] = []
        if self.path.exists():
            (_, header), *lines = read_sheet(self.path)
            known = (*COLUMNS, "split")
            names = [name if (name := column_name(cell)) in known else cell for cell in header]
            if absent := [name for name in ("file", "text", "start", "end") if name not in names]:
                cause = f"it has no column {some(absent)}, so it is not from 'emgtk record'"
                raise InputError(self.path, cause, "Record into another folder.")
            self.columns += [name for name in names if name and name not in COLUMNS]
            self.rows = [dict(zip(names, cells, strict=False)) for _, cells in lines]

    def check_layout(self, layout: Layout, where: str) -> None:
        """Refuse another set-up than that of the last take, since `prep table` would."""
        path = self.path.parent / self.rows[-1].get("file", "") if self.rows else None
        if path and path.is_file() and _SIGNAL_FILE.fullmatch(path.name):
            wanted = header_of(layout).splitlines()
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                found = [file.readline().rstrip("\n") for _ in wanted]
            if found != wanted:
                cause = f"its rate, unit or channels are not those of {path}"
                raise InputError(where, cause, "Use that set-up, or record into another folder.")

    def add(self, row: Mapping[str, str]) -> None:
        # Where the user has marked splits, an empty cell would be an error.
        marked = any(
            each.get("split", "").casefold() in ("train", "training") for each in self.rows
        )
        self.rows.append({**row, "split": "train" if marked else ""})
        self._save()

    def _places(self, labels: Mapping[str, str]) -> list[int]:
        return [
            place
            for place, row in enumerate(self.rows)
            if all(row.get(name, "") == value for name, value in labels.items())
        ]

    def texts(self, labels: Mapping[str, str]) -> list[str]:
        """Those of the takes with this speaker, session and mode."""
        return [" ".join(self.rows[n].get("text", "").split()) for n in self._places(labels)]

    def remove_last(self, labels: Mapping[str, str]) -> str:
        """Remove the last of those takes, and give its text."""
        text = self.texts(labels)[-1]
        del self.rows[self._places(labels)[-1]]
        self._save()
        return text

    def _save(self) -> None:
        cells = [[_as_text(row.get(name, "")) for name in self.columns] for row in self.rows]
        replace_text(self.path, _csv([self.columns, *cells]))


def _as_text(cell: str) -> str:
    """A space keeps a spreadsheet from running a formula, and `prep table` drops it again."""
    return f" {cell}" if cell.startswith(("=", "+", "-", "@")) else cell
