"""CSV, TSV and the like: from a file, a workbook's rows or a board's lines to columns."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from emgtk.errors import InputError
from emgtk.formats import limits
from emgtk.formats.arrays import rows_are_samples
from emgtk.formats.brainflow import brainflow_dialect, recognise_brainflow
from emgtk.formats.cells import Kind
from emgtk.formats.delimited import Parser
from emgtk.formats.delsys import describe_delsys
from emgtk.formats.exports import export_dialect
from emgtk.formats.names import role_by_name
from emgtk.formats.openbci import describe_openbci, sd_card_dialect
from emgtk.formats.options import ReadOptions
from emgtk.formats.preamble import describe_from_preamble
from emgtk.formats.printed import printed_dialect
from emgtk.formats.source import Column, Role, Source
from emgtk.formats.storage import Spool
from emgtk.formats.text_layout import Dialect, TextLayout, data_sample, find_layout
from emgtk.text import single_spaced
from emgtk.textfile import read_blocks, text_encoding

_HEAD_LINES = 400
_FOOTER_LINES = 5
_HEAD_CHARACTERS = 1 << 22


@dataclass(frozen=True)
class TextTable:
    source: Source
    # A further line's values, or None for a remark. A line that is no row raises InputError.
    parse: Callable[[str], np.ndarray | None]


def read_text_table(path: Path, options: ReadOptions) -> Source:
    with path.open("rb") as file:
        head = file.peek(4096)[:4096]
        text = head.decode(text_encoding(head, "latin-1") or "latin-1").rstrip("\0")
        controls, plain = (len(re.findall(c, text)) for c in (r"[\0-\x08\x0e-\x1a]", "[ -~]"))
        if controls > len(text) / 50 or plain <= len(text) / 10:
            cure = (
                "Export it as CSV or EDF. If it holds raw integers, give their layout, as in "
                "--read type=int16 --read count=8 --rate 1000."
            )
            raise InputError(path, "this is neither text nor a known format", cure)
        doubts: list[str] = []
        table = parse_table(read_blocks(file, path, options.encoding, doubts.append), options, path)
    table.source.warnings += doubts[:1]
    return table.source


def parse_sheet(rows: Iterable[Sequence[object]], options: ReadOptions, where: object) -> Source:
    """A sheet's cells, with None for an empty one."""
    texts = (("" if cell is None else single_spaced(str(cell)) for cell in row) for row in rows)
    lines = ("\t".join(cells) + "\t\n" for cells in texts)
    return parse_table(iter(lambda: "".join(islice(lines, 5000)), ""), options, where).source


def parse_table(
    blocks: Iterable[str], options: ReadOptions, where: object, lenient: bool = False
) -> TextTable:
    """From blocks of whole lines. If it is `lenient`, broken lines are passed over."""
    head, blocks = "", iter(blocks)
    while head.count("\n") < _HEAD_LINES and len(head) < _HEAD_CHARACTERS:
        if not (more := next(blocks, "")):
            break
        head += more
    top = _top(head)
    sample = [line[:2000] for line in data_sample(top)]
    dialect = export_dialect(top, where) or sd_card_dialect(top, where) or brainflow_dialect(sample)
    dialect = dialect or printed_dialect(sample, where)
    if "Trigno Discover" in top[0] and not re.search("[,;\t]", "".join(sample)):  # one signal
        dialect.separator = ";"
    texts = _plain_blocks(chain([head], blocks), dialect)
    head = next(texts)
    layout = find_layout(_top(head), dialect, where)
    parser, spool = Parser(layout, where, lenient), Spool(np.float64)
    number = len(layout.preamble) + 1
    # One block is held back, so that the last line has others to be compared to.
    held, text = "", head.split("\n", number - 1)[-1]
    for following in chain(texts, [None]):
        if following is None:
            held += text
            for _ in range(0 if lenient else _FOOTER_LINES):
                held = parser.without_cut_line(held, number)
        spool.add(parser.parse_block(held, number))
        limits.check_count(spool.size, limits.VALUES, "values", where)
        number, held, text = number + held.count("\n"), text, following or ""
    values = spool.array().reshape(-1, len(layout.columns))
    source = Source(values, len(values), layout.columns, warnings=layout.warnings, is_text=True)
    source.doubt = layout.doubt
    _settle_rows(source, values, parser)
    _describe(layout, source, options, where)

    def parse(line: str) -> np.ndarray | None:
        line = dialect.plain(line)
        return None if parser.is_remark(line) else np.array(parser.parse_line(line, 0))

    return TextTable(source, parse)


def _top(head: str) -> list[str]:
    """A long preamble, with a line for each signal, must not crowd the data out of the lines."""
    lines = head.split("\n", limits.COLUMNS + _HEAD_LINES)
    prose = next((n for n, line in enumerate(lines) if re.match(r'[\s"]*[-+.]?\d', line)), 0)
    return lines[: min(prose, limits.COLUMNS) + _HEAD_LINES]


def _plain_blocks(blocks: Iterator[str], dialect: Dialect) -> Iterator[str]:
    for block in blocks:
        end = dialect.end and dialect.end.search(block)
        yield dialect.plain(block[: end.start()] if end else block)
        if end:
            return


def _settle_rows(source: Source, values: np.ndarray, parser: Parser) -> None:
    """Rows of empty cells are missing samples, unless a clock or counter can tell."""
    numeric = [kind is not Kind.TEXT for kind in parser.layout.kinds]
    if not (parser.has_empty_rows or parser.restarts):
        return
    rows = np.flatnonzero(~np.isnan(values[:, numeric]).all(axis=1))
    roles = {column.role or role_by_name(column.name) for column in source.columns}
    steps = np.diff(values[rows, numeric.index(True)])
    is_timed = roles & {Role.CLOCK, Role.COUNTER} or (steps > 0).sum() > 9 * (steps < 0).sum()
    if parser.has_empty_rows and len(rows):
        is_spaced = (np.diff(rows) > 1).all()  # as Python's csv module writes on Windows
        source.values = values[rows] if is_timed or is_spaced else values[rows[0] : rows[-1] + 1]
        source.length = len(source.values)
    if not is_timed:
        source.restarts = sorted(parser.restarts - {0, len(values)})


def _describe(layout: TextLayout, source: Source, options: ReadOptions, where: object) -> None:
    if not any(column.name for column in source.columns[1:]):
        cells = filter(None, layout.split(layout.first_row))
        # BrainFlow writes tabs, and commas in early versions; six decimals, and lately 17 digits.
        native = layout.separator == "\t" or all(re.search(r"[.,]\d{6}$", c) for c in cells)
        is_board = not source.columns[0].name and recognise_brainflow(source, native)
        if not is_board and Kind.TIME not in layout.kinds:
            _transpose_if_needed(layout, source, options, where)
    describe_from_preamble(layout.preamble, layout.header, layout.split, source, where)
    describe_openbci(layout, source, where)
    describe_delsys(layout, source)
    for column in source.columns:
        if column.labels == [""]:  # nothing but empty cells
            column.role = column.role or Role.OTHER


def _transpose_if_needed(
    layout: TextLayout, source: Source, options: ReadOptions, where: object
) -> None:
    """Where there is a row for each channel, which may begin with its name, make it a column."""
    # Rows are samples by custom, so only a table that is wider than long raises the question.
    if options.rows != "channels" and not 0 < source.length < len(source.columns):
        return
    values, first = np.asarray(source.values), layout.kinds.index(Kind.NUMBER)
    if layout.header is not None and np.array_equal(values[:, 0], np.arange(len(values))):
        first = 1  # pandas numbers the rows
    matrix = values[:, first:]
    if Kind.TEXT in layout.kinds[first:] or rows_are_samples(matrix.shape, options, where):
        return
    if layout.warnings:
        cause = f"it has a row for each channel, but {layout.warnings[0].split(', and')[0]}"
        raise InputError(where, cause, "Copy or export it again.")
    labels = source.columns[0].labels
    source.columns = [Column(labels[int(row[0])] if labels else "") for row in values]
    source.values, source.length, layout.header = matrix.T, matrix.shape[1], None
