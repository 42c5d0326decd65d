"""Works out how a text table is laid out: its separator, header, preamble and kinds of column."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from emgtk.errors import InputError
from emgtk.formats import limits
from emgtk.formats.roles import is_unit, role_by_name, unit_in
from emgtk.formats.source import Column, Role

# In order of preference. With decimal commas, the OpenBCI GUI separates by a comma and a space.
_SEPARATORS = ("\t", ";", "|", ", ", ",", " ")
_NUMBER = re.compile(r"[-+−]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|inf|infinity)", re.I)
# What is meant as a number, even if it cannot be read as one: 1,234.5, (12.5), 12.5- or 3 mV.
_DIGITS = re.compile(
    r"[-+−(]?(?:\d{1,3}(?:[.,'’ \xa0\u202f]\d{3})+|\d+)(?:[.,]\d+)?(?:[-)]| ?[mµμu]?V)?"
    r"|#(?:DIV/0|NUM|REF|VALUE)!"
)
_QUANTITY = re.compile(r"(-?[\d.,]+(?:e[-+]?\d+)?) ?(hz|s)", re.I)
TIME_OF_DAY = re.compile(
    r"(?:\S{6,10}[ T_]|\d+ days? )?(?:(\d+):)?(\d\d?):(\d\d?)(?:[.,:](\d+))?"
    r" ?([AP]M)?(?:Z|[-+]\d\d:?\d\d)?",
    re.I,
)
EMPTY = "+nan"  # stands in for an empty cell, so that numpy's parser takes it
MISSING = frozenset(("", EMPTY, "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"))
_LABCHART_ROWS = {"ChannelTitle=": "Time", "UnitName=": "s"}
_COMMENT = re.compile(r'[ "]*(?:%|//|#(?!DIV/0!|NUM!|REF!|VALUE!|N/A))')


class Kind(Enum):
    NUMBER = auto()
    TIME = auto()
    TEXT = auto()


@dataclass
class Layout:
    separator: str  # " " is any white space
    decimal_comma: bool
    preamble: list[str]  # the lines above the data, the header too
    first_row: str
    header: int | None  # which of them names the columns
    columns: list[Column]
    kinds: list[Kind]
    needed: int  # a row with fewer cells is broken
    warnings: list[str]

    def split(self, line: str) -> list[str]:
        return split(line, self.separator)


def split(line: str, separator: str) -> list[str]:
    if separator == ", ":
        line, separator = line.rstrip(", ").replace(", ", "\t"), "\t"
    if '"' not in line:
        return line.split() if separator == " " else [c.strip() for c in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def _kind(cell: str) -> Kind | None:
    if cell.lower() in MISSING:
        return None
    if _NUMBER.fullmatch(cell) or _DIGITS.fullmatch(cell):
        return Kind.NUMBER
    return Kind.TIME if len(cell) < 60 and TIME_OF_DAY.fullmatch(cell) else Kind.TEXT


def _column_kinds(rows: list[list[str]]) -> list[Kind | None]:
    """The commonest kind of cell in each column."""
    counts: list[Counter[Kind | None]] = [Counter() for _ in range(max(map(len, rows)))]
    for row in rows:
        for count, cell in zip(counts, row, strict=False):
            count[_kind(cell)] += 1
    return [max(Kind, key=lambda k: c[k]) if c.keys() - {None} else None for c in counts]


def _filled(cells: list[str]) -> int:
    """The number of cells without the empty ones at the end."""
    return next((len(cells) - n for n, cell in enumerate(reversed(cells)) if cell), 0)


def _separator(lines: list[str]) -> str:
    """The one that gives the largest share of numbers."""

    def score(separator: str) -> float:
        rows = [split(line[:4096], separator)[:100] for line in lines]
        if separator != " " and sum(len(row) > 1 for row in rows) <= len(rows) / 2:
            return 0
        cells = [cell for row in rows for cell in row if cell.lower() not in MISSING]
        numbers = [cell for cell in cells if _kind(cell) is not Kind.TEXT]
        if separator == "," and all(len(row) == 2 for row in rows):
            # '-0,05' is one number, not two.
            numbers = [cell for cell in numbers if not re.fullmatch(r"-0|0\d+", cell)]
        if separator == ", " and not any("," in cell for cell in numbers):
            return 0
        return len(numbers) / max(len(cells), 1)

    return max(_SEPARATORS, key=score)


def find_layout(lines: list[str], path: Path) -> Layout:
    """From the first lines of a file, which must reach well into its data."""
    content = [line for line in lines if not is_comment(line) and line.strip()] or lines
    numeric = [line for line in content if re.search(r"(?:^|[\s,;|\"])[-+−.]?\d", line)]
    # The last lines are surest to be data, except for the very last, which may be cut short.
    tail = numeric[len(numeric) // 2 :][-41:]
    tail = tail[:-1] or tail
    separator = _separator(tail)
    if separator == " " and "Trigno Discover" in lines[0]:  # one signal, with no time column
        separator = ";"
    body = [split(line, separator) for line in tail]
    widest = max(map(len, body), default=1)
    limits.check_count(widest, limits.LINE_CELLS, "values on a line", path)
    sampled = max(2, 100_000 // widest)  # rows
    kinds = _column_kinds(body[-sampled:]) if body else []
    numbers = [index for index, kind in enumerate(kinds) if kind is Kind.NUMBER]
    labelled = kinds[:1] == [Kind.TEXT]  # a label may begin as a comment does
    rows = [[] if is_comment(line) and not labelled else split(line, separator) for line in lines]
    widths = sorted(_filled(row) for row in body)
    least = sum(index < widths[len(widths) // 4] for index in numbers)

    biopac = any("sec/sample" in line for line in lines[:3])

    def is_data(row: list[str]) -> bool:
        # Not data: LabChart's 'Range=', BIOPAC's counts of samples, or OpenBCI's zeros for names.
        alike = len(set(row) - {""}) == 1 and len(row) > 1
        counts = biopac and re.fullmatch(r"[1-9]\d+", max(row, default=""))
        if "".join(row[:1]).endswith("=") or (alike and (counts or Kind.TIME in kinds)):
            return False
        found = [_kind(row[index]) for index in numbers if index < len(row)]
        enough = found.count(Kind.NUMBER) > least / 2 and len(found) >= least
        return enough and found.count(Kind.TEXT) < found.count(Kind.NUMBER) and not _numbering(row)

    def is_header(row: list[str]) -> bool:
        return len(row) >= least > 1 and all(_kind(cell) is Kind.TEXT for cell in row[:least])

    # A row of numbers just above the header belongs to the preamble.
    starts = (n for n, row in enumerate(rows) if is_data(row))
    start = next((n for n in starts if not any(map(is_header, rows[n + 1 : n + 3]))), None)
    prose = separator == " " and 2 * kinds.count(Kind.TEXT) > len(kinds)
    if start is None or prose:
        cure = "Check the path. For raw integers, give their layout: --read type=int16 and so on."
        raise InputError(path, "it holds no rows of numbers", cure)
    data = [row for row in rows[start:] if any(row)]
    data = data[:-1] or data
    limits.check_count(max(map(len, data)), limits.LINE_CELLS, "values on a line", path)
    found = _column_kinds(data[:sampled])
    layout = Layout(separator, False, lines[:start], lines[start], None, [], [], 0, [])
    width = max(
        (n + 1 for n, kind in enumerate(found) if kind in (Kind.NUMBER, Kind.TIME)), default=1
    )
    _read_header(layout, widths[len(widths) // 4], least)
    if layout.header is None:
        width = max(min(width, widths[-1]), Counter(map(len, data)).most_common(1)[0][0])
        width = max(width, max((n + 1 for n, k in enumerate(found) if k is Kind.TEXT), default=0))
        layout.columns = [Column() for _ in range(width)]
    found += [None] * (len(layout.columns) - len(found))
    commas = points = 0
    for index, column in enumerate(layout.columns):
        cells = [row[index] for row in data if index < len(row)]
        layout.kinds.append(_settle_kind(column, found[index], cells))
        if layout.kinds[-1] is not Kind.TEXT:
            layout.needed = index + 1
        if layout.kinds[-1] is Kind.NUMBER:
            _check_commas(cells, index, path)
            commas, points = commas + "".join(cells).count(","), points + "".join(cells).count(".")
    # Some columns are written only now and then, as a Cyton's accelerometer is on its SD card.
    layout.needed = min(layout.needed, sorted(map(len, data))[len(data) // 4])
    layout.decimal_comma = commas > points
    first = start
    while first and _is_short_row(rows[first - 1], len(rows[start])):
        first -= 1
    if first == start - 1:
        layout.warnings.append(f"line {start} is cut short, and is left out")
    elif first < start:
        layout.warnings.append(
            f"lines {first + 1}-{start} have fewer values than the rest, and are left out"
        )
    return layout


def _is_short_row(row: list[str], width: int) -> bool:
    kinds = set(map(_kind, row))
    numbers = Kind.NUMBER in kinds and Kind.TEXT not in kinds
    return numbers and len(row) < width and not _numbering(row)


def _numbering(row: list[str]) -> bool:
    """Whether a row only numbers the columns, as in '0,1,2,3' or 'time,1,2'."""
    numbers = [cell for cell in row if _kind(cell) is Kind.NUMBER]
    counted = any(numbers == [str(first + n) for n in range(len(numbers))] for first in (0, 1))
    if len(numbers) == len(row):
        return counted and len(row) > 3 and row[0] == "0"
    return counted and len(numbers) > 1 and (not row[0] or role_by_name(row[0]) is Role.CLOCK)


def _read_header(layout: Layout, width: int, numbers: int) -> None:
    """Find the names above the data, and any rows of units or rates between the two."""
    below: list[list[str]] = []
    for index in reversed(range(len(layout.preamble))):
        line = layout.preamble[index].lstrip("#%/ ")
        cells = layout.split(line)
        if layout.separator == ", " and len(cells) == 1:
            cells = split(line, ",")
        if not any(cells) or set(line) <= set("-=_ \t,;|"):
            continue
        if cells[0].endswith("="):  # LabChart's rows begin with a key, above any time column
            if cells[0] not in _LABCHART_ROWS:
                continue
            cells = [_LABCHART_ROWS[cells[0]], *cells[1:]][_filled(cells) > width :]
        units = [cell[1:-1].strip() if cell[:1] in ("[", "(") else cell for cell in cells]
        given = [unit for unit in units[:width] if unit]
        if given and all(is_unit(unit) or _QUANTITY.fullmatch(unit) for unit in given):
            below.append(units)
            continue
        named = sum(bool(cell) for cell in cells)
        kinds = [_kind(cell) for cell in cells]
        words = _numbering(cells) or 0 < kinds.count(Kind.TEXT) >= kinds.count(Kind.NUMBER)
        if words and _filled(cells) >= width and named >= max(numbers - 1, min(2, numbers)):
            if layout.separator == " " and len(cells) > width:  # a sentence
                continue
            layout.header = index
            names = ["" if cell.isdecimal() and _numbering(cells) else cell for cell in cells]
            layout.columns = [Column(name) for name in names[: _filled(cells)]]
            break
        if words and named > max(2, width / 2) and not is_comment(layout.preamble[index]):
            layout.warnings.append(
                f"line {index + 1} has {named} names for {width} columns, so they are not used"
            )
            return
    if below and layout.header is None and _filled(below[-1]) >= width:
        layout.header, layout.columns = 0, [Column() for _ in below[-1]]
    for units in below:
        # Trigno Discover keeps a list of markers to the right of its signals.
        beyond = units[len(layout.columns) : _filled(units)] if layout.columns else []
        for column, unit in zip(layout.columns, units, strict=False):
            if not (quantity := _QUANTITY.fullmatch(unit)):
                column.unit = unit or column.unit
            elif quantity[2].lower() == "hz" and _NUMBER.fullmatch(quantity[1]):
                # Trigno Discover gives -1 Hz for a device that has no steady rate.
                column.rate = max(float(quantity[1].replace(",", ".")), 0.0) or None
        layout.columns += [Column(name, Role.OTHER) for name in beyond]


def _settle_kind(column: Column, kind: Kind | None, cells: list[str]) -> Kind:
    role = role_by_name(column.name, column.unit or unit_in(column.name))
    if column.role is Role.OTHER:
        return Kind.TEXT
    if kind is Kind.TIME:
        column.role, column.unit = Role.CLOCK, "s"
        return kind
    # Labels stay text even if they look like numbers, and markers may turn to words later on.
    if role is Role.LABEL or (role is Role.MARKER and len(set(cells)) <= 20):
        return Kind.TEXT
    if role is Role.TRIGGER and kind is Kind.TEXT:
        column.role = Role.MARKER
    return kind or (Kind.NUMBER if role in (Role.SIGNAL, Role.CLOCK) else Kind.TEXT)


def _check_commas(cells: list[str], index: int, path: Path) -> None:
    """Beside 987, the value 1,234 is more likely to be 1234 than 1.234."""
    commas = [cell for cell in cells if "," in cell]
    grouped = commas and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas)
    if grouped and sum(bool(re.fullmatch(r"-?\d{3}", cell)) for cell in cells) > len(cells) / 50:
        cause = f"the comma in '{commas[0]}' (column {index + 1}) may mark decimals or thousands"
        raise InputError(path, cause, "Save the numbers without thousands separators.")
