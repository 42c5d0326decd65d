"""The cells of a CSV file or a workbook, as text, from its header row on."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from emgtk.corpora.table.header import header_score
from emgtk.errors import InputError, format_list, suggest
from emgtk.formats import limits
from emgtk.formats.source import parsing
from emgtk.textfile import decode_text, tidy

Line = tuple[int, list[str]]  # the number from 1, and the cells

_TITLE_LINES = 100
_SHEET_COLUMNS = 100
# openpyxl makes an object of each cell in a merged range, and Excel can merge whole columns.
_VAST_MERGE = re.compile(rb'mergeCell ref="\w+:([A-Z]+\d{6}|[A-Z]{3}\d{3})')
_SAVE_AGAIN = "Save it as .xlsx or CSV."


def read_cells(path: Path, encoding: str | None = None, sheet: str | None = None) -> list[Line]:
    """The header, then each row that is not empty. Cells keep all but their outer white space."""
    if not path.is_file():
        cause = "this is not a file" if path.exists() else "no such file"
        raise InputError(path, cause, "Name a table that lists the recordings.")
    if (size := path.stat().st_size) > limits.TABLE_BYTES:
        cause = f"it has {size:,} bytes, and the limit for a table is {limits.TABLE_BYTES:,}"
        raise InputError(path, cause, "Name the table that lists the recordings, or split it.")
    raw = path.read_bytes()
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(path, "this is an old .xls workbook, or a locked one", _SAVE_AGAIN)
    if raw.startswith(b"PK\3\4"):
        lines = _read_workbook(raw, path, sheet)
    else:
        lines = _read_delimited(decode_text(raw, path, encoding), path)
    if not lines:
        raise InputError(path, "the table is empty", "Write a header, file,text, and a row a take.")
    return lines


def _filled(lines: Iterable[tuple[int, Sequence[str]]], path: Path) -> list[Line]:
    stripped = ((number, [cell.strip() for cell in cells]) for number, cells in lines)
    filled = list(islice((line for line in stripped if any(line[1])), limits.TAKES + 2))
    if len(filled) > limits.TAKES + 1:
        cause = f"it has more than the limit of {limits.TAKES:,} rows"
        raise InputError(path, cause, "Prepare it in parts, and join them with 'emgtk combine'.")
    return filled


def _read_delimited(text: str, path: Path) -> list[Line]:
    opening = text.split("\n", _TITLE_LINES)[:_TITLE_LINES]
    candidates = [
        (number, mark, next(csv.reader([line[:10_000]], delimiter=mark, skipinitialspace=True)))
        for number, line in enumerate(opening)
        for mark in ",;\t|"
    ]
    skipped, delimiter, _ = max(candidates, key=lambda candidate: header_score(candidate[2]))
    body = text.split("\n", skipped)[-1]
    try:
        return _filled(_records(body, delimiter, skipped, path), path)
    except InputError:
        if delimiter != "\t" or '"\t' in body:
            raise
    # Between tabs, quotation marks are often just part of the text.
    return _filled(enumerate((row.split("\t") for row in body.split("\n")), skipped + 1), path)


def _records(body: str, delimiter: str, skipped: int, path: Path) -> Iterator[Line]:
    body = re.sub(rf'" +(?=[{delimiter}\n]|$)', '"', body)
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True)
    number, width = skipped + 1, 0
    cure = 'Close the quotation mark, and write one inside a quoted cell twice: "say ""no""".'
    try:
        for cells in reader:
            limits.check_count(len(cells), limits.LINE_CELLS, "cells", f"{path}:{number}")
            # Two stray marks would make one cell of all the rows between them.
            if any("\n" in cell and cell.count(delimiter) >= width - 1 > 0 for cell in cells):
                raise csv.Error("a quoted cell runs on into the next rows")
            width = width or max((n + 1 for n, cell in enumerate(cells) if cell.strip()), default=0)
            yield number, cells
            number = skipped + reader.line_num + 1
    except csv.Error as error:
        if "field limit" in str(error):
            cure = f"A cell may have {limits.TRANSCRIPT_CHARACTERS:,} characters. {cure}"
        raise InputError(f"{path}:{number}", f"this row is broken ({error})", cure) from None


def _read_workbook(raw: bytes, path: Path, name: str | None) -> list[Line]:
    import openpyxl

    with parsing(path, ".xlsx"), warnings.catch_warnings(action="ignore"):  # of dropped styles
        archive, limit = zipfile.ZipFile(io.BytesIO(raw)), limits.TABLE_BYTES // 2
        if not (parts := [part for part in archive.namelist() if part.startswith("xl/")]):
            raise InputError(path, "this is a zip file, but no .xlsx workbook", _SAVE_AGAIN)
        if sum(part.file_size for part in archive.infolist()) > limit:
            raise InputError(path, f"it unpacks past the limit of {limit:,} bytes", "Save a CSV.")
        if any(_VAST_MERGE.search(archive.read(part)) for part in parts):
            raise InputError(path, "whole columns are merged into one cell", "Unmerge them.")
        book = openpyxl.load_workbook(io.BytesIO(raw), data_only=True)
        shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        headers = {sheet.title: _header_row(sheet) for sheet in shown}
        if name is None:
            name = max(headers, key=lambda title: headers[title][0])
            alike = [title for title in headers if headers[title][0] == headers[name][0]]
            if len(alike) > 1 and headers[name][0][0]:
                cure = "Choose one with --set sheet=NAME, or put all rows on one sheet."
                cause = f"several sheets list recordings: {format_list(alike)}"
                raise InputError(path, cause, cure)
        if name not in headers:
            raise InputError(path, f"it has no sheet '{name}'", suggest(name, headers))
        sheet, (_, first, width) = book[name], headers[name]
        rows = enumerate(sheet.iter_rows(first, max_col=width), first)
        lines = dict(_filled(((n, [_shown(cell) for cell in row]) for n, row in rows), path))
        for merged in sheet.merged_cells.ranges:
            column, top, _, bottom = merged.bounds
            if top > first and top in lines and column <= width:
                for number in lines.keys() & range(top, bottom + 1):
                    lines[number][column - 1] = lines[top][column - 1]
        return list(lines.items())


def _header_row(sheet: Any) -> tuple[tuple[int, ...], int, int]:
    """The score, number and width of the row that is most like a header."""
    rows = [list(map(_shown, row)) for row in sheet.iter_rows(1, _TITLE_LINES, 1, _SHEET_COLUMNS)]
    best = max(rows, key=header_score)
    width = max((index + 1 for index, cell in enumerate(best) if cell), default=1)
    return header_score(best), rows.index(best) + 1, width


def _shown(cell: Any) -> str:
    """A cell as the spreadsheet shows it, but never rounded."""
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        text = str(value) if isinstance(value, int) else f"{value:.15g}"
        layout = re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format or "")
        if not layout or not re.fullmatch(r"[\d.]+", text):
            return text
        whole, _, decimals = text.partition(".")
        decimals = decimals.ljust(len(layout[2] or ""), "0")
        return whole.zfill(len(layout[1])) + (f".{decimals}" if decimals else "")
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    # Excel stores a typed 0:02 as two minutes, and shows it without seconds.
    if isinstance(value, datetime.time) and "s" not in cell.number_format and not value.second:
        return f"{value.hour}:{value.minute:02d}"
    return "" if value is None else tidy(str(value), "a cell")
