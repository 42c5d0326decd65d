"""Excel workbooks with a sheet of samples, whose cells are read as a text table's are."""

import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from emgtk.errors import InputError, format_list, suggest
from emgtk.formats import limits
from emgtk.formats.options import ReadOptions
from emgtk.formats.source import Source, parsing
from emgtk.formats.text import parse_sheet

ENDINGS = (".xlsx", ".xlsm")
_SHEET_ROWS = 1 << 20  # the most that Excel holds
_HEAD_ROWS = 2000


@contextmanager
def _sheets(path: Path) -> Iterator[dict[str, Any]]:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        with parsing(path, "Excel"):
            size = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            limits.check_growth(path.stat().st_size, size, path)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield {sheet.title: sheet for sheet in book.worksheets}


def _rows(sheet: Any, path: Path, count: int | None = None) -> Iterator[tuple[Any, ...]]:
    with parsing(path, "Excel"):
        sheet.reset_dimensions()  # some programs state too few rows
        yield from itertools.islice(sheet.iter_rows(values_only=True), count or _SHEET_ROWS)


def first_lines(path: Path) -> list[str]:
    """The first rows of every sheet as text, or nothing if the file is damaged."""
    with suppress(InputError), _sheets(path) as sheets:
        rows = (row for sheet in sheets.values() for row in _rows(sheet, path, 200))
        return ["\t".join(str(cell) for cell in row if cell is not None) for row in rows]
    return []


def read_workbook(path: Path, options: ReadOptions) -> Source:
    with _sheets(path) as sheets:
        title, others = _choose(sheets, options.name, path)
        source = parse_sheet(_rows(sheets[title], path), options, f"{path}: {title}")
    if others:
        listed = format_list(others)
        source.warnings.append(f"sheets left out: {listed}; --read name=SHEET reads one")
    if source.length > _SHEET_ROWS - 100:
        source.warnings.append("the sheet is full, so the recording may be cut short")
    return source


def _choose(sheets: dict[str, Any], wanted: str | None, path: Path) -> tuple[str, list[str]]:
    """The sheet of samples, and any others that hold as many numbers."""
    if wanted and wanted not in sheets:
        raise InputError(path, f"it has no sheet '{wanted}'", suggest(wanted, sheets))
    if wanted or len(sheets) == 1:
        return wanted or next(iter(sheets)), []
    counts = {
        title: sum(
            bool(re.match(r"[-+.]*\d", str(cell)))
            for row in _rows(sheet, path, _HEAD_ROWS)
            for cell in row
        )
        for title, sheet in sheets.items()
    }
    likely = [title for title, count in counts.items() if 20 * count > max(counts.values())]
    if not likely:
        raise InputError(path, "no sheet in it holds numbers", "Check the path, or leave it out.")
    best = [title for title in likely if "emg" in title.lower()] or likely
    if len(best) > 1:
        cure = f"Choose with --read name=SHEET, from: {format_list(best, 10)}."
        raise InputError(path, f"{len(best)} of its sheets hold samples", cure)
    return best[0], [title for title in likely if title not in best]
