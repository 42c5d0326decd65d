"""Parses the lines of a text table into numbers. Texts are stored as indices into a list."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from emgtk.errors import InputError
from emgtk.formats import limits
from emgtk.formats.cells import BLANK, COMMENT, EMPTY, MISSING, TIME_OF_DAY, Kind
from emgtk.formats.source import Column, Role
from emgtk.formats.text_layout import TextLayout

_TOTALS = ("total", "totals", "sum", "mean", "average")
_SWAP_MARKS = str.maketrans(",.", ".,")


def _seconds(cell: str) -> float:
    """Since midnight."""
    if cell.strip().lower() in MISSING:
        return np.nan
    if not (time := TIME_OF_DAY.fullmatch(cell.strip())):
        raise ValueError(cell)
    hours, minutes, seconds, fraction, half = time.groups()
    hour = float(hours or 0)
    if half:
        hour = hour % 12 + 12 * (half.upper() == "PM")
    return 3600 * hour + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")


def _indexer(column: Column) -> Callable[[str], float]:
    labels = column.labels = [""]
    indices = {"": 0, EMPTY: 0}

    def index(cell: str) -> float:
        if (text := cell.strip()) not in indices:
            if len(labels) > limits.LABELS:  # an id for each row, not labels
                column.role = Role.OTHER
                return 0
            indices[text] = len(labels)
            labels.append(text)
        return indices[text]

    return index


class Parser:
    """If it is `lenient`, a block's broken lines are passed over."""

    def __init__(self, layout: TextLayout, where: object, lenient: bool) -> None:
        self.layout, self.where, self.lenient = layout, where, lenient
        self.above = {line.strip() for line in layout.preamble if line.strip(BLANK)}
        self.rows = 0  # so far
        self.restarts: set[int] = set()  # rows above which the header comes again
        self.has_empty_rows = False
        numeric = {Kind.NUMBER: self._number, Kind.TIME: _seconds}
        self.readers = [
            _indexer(column) if kind is Kind.TEXT else numeric[kind]
            for column, kind in zip(layout.columns, layout.kinds, strict=True)
        ]

    def _number(self, cell: str) -> float:
        if cell.lower() in MISSING:
            return np.nan
        if "_" in cell:  # Python would take it
            raise ValueError(cell)
        cell = cell.replace("−", "-")
        return float(cell.translate(_SWAP_MARKS) if self.layout.decimal_comma else cell)

    def parse_block(self, text: str, number: int) -> np.ndarray:
        """Rows × columns from whole lines, of which the first is line `number`."""
        with suppress(ValueError):
            block = self._parse_quickly(text)
            self.rows += len(block)
            return block
        rows: list[list[float]] = []
        for offset, line in enumerate(text.split("\n")):
            if line.strip() in self.above and not COMMENT.match(line):
                self.restarts.add(self.rows + len(rows))
            elif not self.is_remark(line):
                with suppress(*[InputError] * self.lenient):
                    rows.append(self.parse_line(line, number + offset))
        self.rows += len(rows)
        return np.array(rows, np.float64)

    def is_remark(self, line: str) -> bool:
        """An empty line, one of the preamble, or a comment that is no row with such a label."""
        if not line.strip(" " if self.layout.separator == "\t" else None):
            return True
        labelled = self.layout.kinds[0] is Kind.TEXT
        is_row = labelled and len(self.layout.split(line)) >= self.layout.needed
        return line.strip() in self.above or (bool(COMMENT.match(line)) and not is_row)

    def _parse_quickly(self, text: str) -> np.ndarray:
        """With numpy's parser, which takes only regular rows."""
        layout, mark, width = self.layout, self.layout.separator, len(self.layout.columns)
        lines = [line for line in text.split("\n") if line]
        if not lines or not all(line.strip(BLANK) for line in lines):
            raise ValueError("empty rows")
        text, swap = "\n".join(["", *lines, ""]), _SWAP_MARKS if layout.decimal_comma else {}
        if mark == ", ":
            text, mark = text.replace(", ", "\t"), "\t"
        if '"' in text and ((mark == "," and swap) or re.search(r' "|""', text)):
            raise ValueError("quotes that numpy reads otherwise")
        if mark != " " and '"' not in text:
            text = text.replace(mark + " ", mark)
            for left, right in ((mark, mark), (mark, mark), (mark, "\n"), ("\n", mark)):
                text = text.replace(left + right, left + EMPTY + right)
        rows = np.loadtxt(
            (text.translate(swap) if swap else text).split("\n")[1:-1],
            delimiter=None if mark == " " else mark,
            comments=None,
            quotechar='"',
            converters={
                index: lambda cell, read=read: read(cell.translate(swap))
                for index, read in enumerate(self.readers[: len(layout.split(lines[0]))])
                if layout.kinds[index] is not Kind.NUMBER
            },
            ndmin=2,
        )
        spare = rows[:, width:]
        if len(rows) != len(lines) or rows.shape[1] < layout.needed or not np.isnan(spare).all():
            raise ValueError("rows of another shape")
        absent = [read("") for read in self.readers[rows.shape[1] :]]
        return np.hstack([rows[:, :width], np.tile(absent, (len(rows), 1))])

    def parse_line(self, line: str, number: int) -> list[float]:
        layout, where = self.layout, f"{self.where}:{number}"
        cells, width = layout.split(line), len(layout.columns)
        if not line.strip(BLANK):
            cells, self.has_empty_rows = [], True
        elif len(cells) < layout.needed or any(cells[width:]):
            cause = f"the line has {len(cells)} value(s), where the others have {layout.needed}"
            cure = "Mend or delete the line, or save each table in a file of its own."
            raise InputError(where, f"{cause}: {line[:40]!r}", cure)
        row = []
        for index, read in enumerate(self.readers):
            try:
                row.append(read(cells[index] if index < len(cells) else ""))
            except ValueError:
                wanted = "a time" if layout.kinds[index] is Kind.TIME else "a number"
                mark = "comma" if layout.decimal_comma else "point"
                cause = f"{cells[index][:40]!r} in column {index + 1} is not {wanted}"
                cure = f"Mend or delete the line. Numbers here have a decimal {mark}, and no other."
                raise InputError(where, cause, cure) from None
        return row

    def without_cut_line(self, text: str, number: int) -> str:
        """The end of a file, less a last line that stops short or is no sample."""
        before, _, last = text.rstrip("\n ").rpartition("\n")
        if not before or not last.strip(BLANK) or self.is_remark(last):
            return text
        number += before.count("\n") + 1
        cells = self.layout.split(last)
        earlier = [self.layout.split(line) for line in before[-50_000:].split("\n")[-200:][1:]]
        earlier = [row for row in earlier if any(row)]
        if cells[0].lower() in _TOTALS and all(row[0] != cells[0] for row in earlier):
            self.layout.warnings.append(f"line {number}, at the end, holds totals, and is left out")
            return before + "\n"
        ended = "\n" in text[len(before) + 1 :]
        try:
            self.parse_line(last, number)
            if ended or len(earlier) < 3 or not self._stops_short(cells, earlier):
                return text
        except InputError:
            if ended and len(cells) >= self.layout.needed and any(map(str.isdigit, cells[0])):
                return text  # a whole line with a bad value, which is an error anywhere
        self.layout.warnings.append(
            f"line {number}, at the end, is cut short or no row, and is left out"
        )
        return before + "\n"

    def _stops_short(self, cells: list[str], earlier: list[list[str]]) -> bool:
        """Whether a line with no line break has less in it than all those before."""
        if len(cells) < min(map(len, earlier)):
            return True
        index = len(cells) - 1
        cell, others = cells[index], [row[index] for row in earlier if index < len(row)]
        if index >= len(self.layout.kinds) or not others or cell in others:
            return False
        if self.layout.kinds[index] is Kind.TEXT:
            return others[-1].startswith(cell)
        decimals = [len(re.split(r"[.,]", f"{number}.")[1]) for number in (cell, *others)]
        fewer = decimals[0] < min(decimals[1:]) - (len(set(decimals[1:])) > 1)
        return fewer or len(cell) < min(map(len, others)) - (len(set(map(len, others))) > 1)
