"""Works out how a text table is laid out: its separator, header, preamble and kinds of column."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

from emgtk.errors import InputError
from emgtk.formats import limits
from emgtk.formats.cells import (
    BLANK,
    COMMENT,
    MISSING,
    Kind,
    column_kinds,
    filled,
    find_separator,
    kind_of,
    split,
)
from emgtk.formats.names import is_unit, microvolts, role_by_name, unit_in
from emgtk.formats.preamble import stated_rate
from emgtk.formats.source import Column, Role

_QUANTITY = re.compile(r"(-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?(hz|s|sec)", re.I)
_BOOT_TEXT = re.compile(r"\b0x[0-9a-f]|^\W*mode:\w+, clock|^flash read|^ets |\d(\.\d+){3}$", re.I)
_MESSAGE = re.compile(r"\b(?:starting|initiali[sz]|connecting)|(?:\.\.|!|ready|started)$", re.I)


@dataclass
class Dialect:
    """What one program's text has beyond a plain table."""

    plain: Callable[[str], str] = str  # makes whole lines plain, and keeps their number
    columns: list[Column] = field(default_factory=list)  # the last ones, where no header has them
    skip: int = 0  # lines at the top that are neither data nor header
    separator: str | None = None
    has_comments: bool = False  # a row may have text after its last column
    end: re.Pattern[str] | None = None  # the start of another table


@dataclass
class TextLayout:
    separator: str
    preamble: list[str]  # the lines above the data, the header too
    first_row: str
    header: int | None = None  # which of them names the columns
    decimal_comma: bool = False
    columns: list[Column] = field(default_factory=list)
    kinds: list[Kind] = field(default_factory=list)
    doubt: str = ""
    needed: int = 0  # a row with fewer cells is broken
    warnings: list[str] = field(default_factory=list)

    def split(self, line: str) -> list[str]:
        return split(line, self.separator)


def long_format(where: object, sign: str) -> InputError:
    cause = f"{sign}, with one value a line (long format)"
    return InputError(where, cause, "Save it with one line for each sample, and all its channels.")


def data_sample(lines: list[str]) -> list[str]:
    """The last lines with numbers are surest to be data, but the very last may be cut short."""
    content = [line for line in lines if not COMMENT.match(line) and line.strip()] or lines
    numeric = [line for line in content if re.search(r"(?:^|[^\w.])[-+−.]?\d", line)]
    tail = numeric[len(numeric) // 2 :][-41:]
    return tail[:-1] or tail


def find_layout(lines: list[str], dialect: Dialect, where: object) -> TextLayout:
    """From the first lines of a file, which must reach well into its data."""
    tail = data_sample(lines[dialect.skip :]) or [""]
    separator = dialect.separator or find_separator(tail)
    rows = [split(line, separator) for line in lines]
    widest = max(1, *map(len, rows))
    limits.check_count(widest, limits.LINE_CELLS, "values on a line", where)
    sampled = max(2, 100_000 // widest)  # rows
    body = [split(line, separator) for line in tail[-sampled:]]
    kinds = column_kinds(body)
    if kinds[:1] != [Kind.TEXT]:  # a label may begin as a comment does
        rows = [[] if COMMENT.match(line) else row for line, row in zip(lines, rows, strict=True)]
    width = sorted(map(filled, body))[len(body) // 4]
    numeric = [index for index, kind in enumerate(kinds) if kind is Kind.NUMBER]
    least = sum(index < width for index in numeric)
    has_digits = any(re.fullmatch(r"-?\d", cell) for row in body for cell in row[-1:])

    def is_data(row: list[str]) -> bool:
        counts = Counter(kind_of(row[index]) for index in numeric if index < len(row))
        # One version of the OpenBCI GUI writes zeros in place of names.
        alike = len(set(row) - {""}) == 1 and len(row) > 1 and Kind.TIME in kinds
        enough = counts[Kind.NUMBER] > max(least / 2, counts[Kind.TEXT]) and counts.total() >= least
        # A row that opens with a number is data, however broken. A sentence is not.
        opens = len(row) == len(kinds) and kind_of(row[0]) is kinds[0] is Kind.NUMBER
        enough |= opens and separator != " "
        prose = separator == " " and Kind.TEXT in map(kind_of, row[len(kinds) :])
        return enough and not (alike or prose or _numbers_columns(row, kinds, has_digits))

    def is_preamble(number: int) -> bool:
        """Numbers above a header are, or further above it if they have a key: 'Gain,24,24'."""
        reach = 10 if kind_of(rows[number][0]) is Kind.TEXT is not kinds[0] else 3
        below = (row for row in rows[number + 1 : number + reach] if len(row) >= width >= least > 1)
        return any({kind_of(row[n]) for n in numeric[:least]} == {Kind.TEXT} for row in below)

    starts = (n for n in range(dialect.skip, len(rows)) if is_data(rows[n]) and not is_preamble(n))
    start = next(starts, None)
    if start is None or (separator == " " and 2 * kinds.count(Kind.TEXT) > len(kinds) + 1):
        cure = "Check the path. For raw integers, give their layout: --read type=int16 and so on."
        raise InputError(where, "it holds no rows of numbers", cure)
    layout = TextLayout(separator, lines[:start], lines[start])
    if not dialect.skip:
        _read_header(layout, width, least, lambda row: _numbers_columns(row, kinds, has_digits))
    data = [row for row in rows[start:] if any(row)][: sampled + 1]
    _settle_columns(layout, data[:-1] or data, dialect, where)
    first = start
    while first > dialect.skip and first - 1 != layout.header and _is_cut(rows[first - 1]):
        first -= 1
    if first < start:
        place = f"line {start} has" if first == start - 1 else f"lines {first + 1}-{start} have"
        layout.warnings.append(f"{place} fewer values than the rest: cut short, and left out")
    return layout


def _is_cut(row: list[str]) -> bool:
    """Of a row above the data."""
    kinds = set(map(kind_of, row))
    return Kind.NUMBER in kinds and Kind.TEXT not in kinds and len(set(row) - {"0.0"}) > 0


def _numbers_columns(row: list[str], kinds: list[Kind | None], has_digits: bool) -> bool:
    """Whether a row is a header of numbers, as in '0,1,2' or 'time,3,4,7'.

    One as short as '0,1' is taken for data if the last column `has_digits`: values below 10.
    """
    cells = [cell for cell in row if kind_of(cell) is Kind.NUMBER]
    if not cells or not all(re.fullmatch(r"[0-9]{1,5}", cell) for cell in cells):
        return False
    numbers = list(map(int, cells))
    if kinds[:1] != [Kind.TEXT] and kind_of(row[0]) in (None, Kind.TEXT):
        is_key = not row[0] or role_by_name(row[0], unit_in(row[0])) in (Role.CLOCK, Role.COUNTER)
        return is_key and numbers == sorted(set(numbers)) and numbers[-1] <= limits.COLUMNS
    counted = numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    is_long = len(numbers) >= 3 + numbers[0]
    return counted and (is_long or not (has_digits or len(row) > len(numbers)))


def _read_header(
    layout: TextLayout, width: int, numbers: int, is_numbering: Callable[[list[str]], bool]
) -> None:
    """Find the names above the data, and any rows of units or rates between the two."""

    def are_names(cells: list[str]) -> bool:
        signals = sum(role_by_name(cell, unit_in(cell)) is Role.SIGNAL for cell in cells)
        return len(cells) == width and (2 * signals >= width or layout.separator == ", ")

    below: list[list[str]] = []
    for index in reversed(range(len(layout.preamble))):
        line = layout.preamble[index].lstrip("#%/ ")
        cells = layout.split(line)
        if filled(cells) != width:  # a header is often typed with another separator than its rows
            others = (re.split(gap, line.strip(BLANK)) for gap in (r"\s\s+", r"\s*[,;]\s*"))
            cells = next(filter(are_names, others), cells)
        cells = [re.sub(r"^'(.*)'$", r"\1", cell) for cell in cells]
        if _BOOT_TEXT.search(line):
            break
        units = [cell[1:-1].strip() if cell[:1] in ("[", "(") else cell for cell in cells]
        given = [unit for unit in units[:width] if unit]
        # Under a row of names, one voltage shows that the others are units too, known or not.
        is_second = index and filled(layout.split(layout.preamble[index - 1])) >= width > 1
        odd = [unit for unit in given if not (is_unit(unit) or _QUANTITY.fullmatch(unit))]
        has_name = any(role_by_name(unit) for unit in odd if unit != "T")  # tesla, or time
        if (given and not odd) or (is_second and any(map(microvolts, given)) and not has_name):
            below.append(units)
            continue
        is_message = " " in line.replace(", ", "") and _MESSAGE.search(line.strip(BLANK))
        is_sentence = is_message or (layout.separator == " " and len(cells) > width)
        if is_sentence or set(line) <= set("-=_ \t,;|") or stated_rate([line[:200]]):
            continue
        named, kinds = sum(map(bool, cells)), list(map(kind_of, cells))
        numbering = is_numbering(cells)
        if not numbering and kinds.count(Kind.TEXT) <= kinds.count(Kind.NUMBER):
            continue
        if filled(cells) == width - 1 and layout.first_row.startswith('"1"'):  # R's row names
            cells = ["row", *cells]
        if filled(cells) >= width and (numbering or named >= max(numbers - 1, min(2, numbers))):
            names = ["" if numbering and cell.isdecimal() else cell for cell in cells]
            layout.header, layout.columns = index, list(map(Column, names[: filled(cells)]))
            break
        if named > max(2, width / 2) and not COMMENT.match(layout.preamble[index]):
            misfit = f"line {index + 1} has {named} names for {width} columns"
            layout.warnings.append(f"{misfit}, so they are not used")
            # Nameless, another sensor would pass for a channel.
            layout.doubt = misfit * any(role_by_name(cell) is Role.OTHER for cell in cells)
            return
    if below and layout.header is None and filled(below[-1]) >= width:
        layout.header, layout.columns = 0, [Column() for _ in below[-1]]
    for units in below:
        # Trigno Discover keeps a list of markers to the right of its signals.
        beyond = units[len(layout.columns) : filled(units)] if layout.columns else []
        for column, unit in zip(layout.columns, units, strict=False):
            if not (quantity := _QUANTITY.fullmatch(unit)):
                column.unit = column.unit if unit.lower() in MISSING else unit
            elif quantity[2].lower() == "hz":
                # Trigno Discover gives -1 Hz for a device that has no steady rate.
                column.rate = max(float(quantity[1].replace(",", ".")), 0.0) or None
        layout.columns += [Column(name, Role.OTHER) for name in beyond]


def _settle_columns(
    layout: TextLayout, data: list[list[str]], dialect: Dialect, where: object
) -> None:
    """Their number, their kinds and their decimal mark, from the first rows."""
    limits.check_count(sum(bool(c.name) for c in layout.columns), limits.COLUMNS, "columns", where)
    kinds = column_kinds(data)
    if dialect.has_comments and kinds[-1] is Kind.TEXT:
        kinds.pop()
    if layout.header is None or len(dialect.columns) == len(layout.columns):
        columns = [Column() for _ in range(filled(kinds))]
        columns[max(0, len(columns) - len(dialect.columns)) :] = dialect.columns
        layout.header, layout.columns = None, columns
    layout.columns += [Column("Comments", Role.LABEL)] * dialect.has_comments
    kinds += [None] * (len(layout.columns) - len(kinds))
    commas = points = 0
    for index, column in enumerate(layout.columns):
        cells = [row[index] for row in data if index < len(row)]
        layout.kinds.append(_settle_kind(column, kinds[index], cells))
        if layout.kinds[-1] is not Kind.TEXT:
            layout.needed = index + 1
        if layout.kinds[-1] is Kind.NUMBER:
            _check_commas(cells, index, where)
            commas, points = commas + "".join(cells).count(","), points + "".join(cells).count(".")
    if not layout.needed:
        raise InputError(where, "it holds no column of numbers", "Check the path.")
    # Some columns are written only now and then, as a Cyton's accelerometer is on its SD card.
    layout.needed = min(layout.needed, sorted(map(len, data))[len(data) // 4])
    layout.decimal_comma = commas > points
    layout.columns[0].is_arrival = layout.kinds[0] is Kind.TIME
    if layout.separator == "," and layout.header is None and not points:
        _check_halves(data, where)


def _check_halves(data: list[list[str]], where: object) -> None:
    """Refuse whole numbers of which some seem to be the decimals of those before them."""
    columns = [list(filter(None, cells)) for cells in zip_longest(*data)]
    halves = {
        index
        for index, cells in enumerate(columns)
        if any(re.fullmatch(r"0\d+", cell) for cell in cells) or (index and _are_decimals(cells))
    }
    if halves and not any(index == 0 or index - 1 in halves for index in halves):
        cause = "its numbers seem to have decimal commas, and commas separate them too"
        cure = "Save it with decimal points or semicolons. If the numbers are whole, add a header."
        raise InputError(where, cause, cure)


def _are_decimals(cells: list[str]) -> bool:
    """Whether they jump among a few fractions that lie far apart, such as ,0 ,25 ,5 and ,75.

    A quiet channel's values lie close, a marker seldom changes, and a counter keeps one order.
    """
    if len(cells) < 8 or not all(map(str.isdecimal, cells)):
        return False
    fractions, pairs = sorted(float(f"0.{cell}") for cell in set(cells)), list(pairwise(cells))
    changes = sum(a != b for a, b in pairs)
    jumps = changes > len(pairs) / 4 and len(set(pairs)) > 1.4 * len(fractions)
    is_spread = fractions[-1] - fractions[0] > 0.3
    return jumps and is_spread and all(b - a > 0.05 for a, b in pairwise(fractions))


def _settle_kind(column: Column, kind: Kind | None, cells: list[str]) -> Kind:
    role = column.role or role_by_name(column.name, column.unit or unit_in(column.name))
    if not role and cells and re.fullmatch(r"\d{1,4}([-/.])\d\d?\1\d{1,4}", cells[0]):  # a date
        column.role = Role.OTHER
    if column.role is Role.OTHER and not column.unit:
        return Kind.TEXT
    if kind is Kind.TIME:
        column.role, column.unit = Role.CLOCK, "s"
        return kind
    # Labels stay text even if they look like numbers, and markers may turn to words later on.
    if role is Role.LABEL or (role is Role.MARKER and len(set(cells)) <= 20):
        return Kind.TEXT
    if role is Role.TRIGGER and kind is Kind.TEXT:
        column.role = Role.MARKER
    has_numbers = role in (Role.SIGNAL, Role.CLOCK) or "nan" in map(str.lower, cells)
    return kind or (Kind.NUMBER if has_numbers else Kind.TEXT)


def _check_commas(cells: list[str], index: int, where: object) -> None:
    """Beside 987, the value 1,234 is more likely to be 1234 than 1.234."""
    commas = [cell for cell in cells if "," in cell]
    grouped = commas and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas)
    if grouped and sum(bool(re.fullmatch(r"-?\d{3}", cell)) for cell in cells) > len(cells) / 50:
        cause = f"the comma in '{commas[0]}' (column {index + 1}) may mark decimals or thousands"
        raise InputError(where, cause, "Save the numbers without thousands separators.")
