"""Rows as a program prints them, such as '12:00:01.250 -> jaw:512,lip:498' or '[512, 498]'."""

import re
from collections import Counter

from emgtk.errors import InputError
from emgtk.formats.source import Column
from emgtk.formats.text_layout import Dialect, long_format

_STAMP = re.compile(  # a serial monitor's or a logger's
    r"^\[?((?:[\d/-]{8,10}[ T])?\d\d:\d\d:\d\d(?:\.\d+)?)(?: -?> ?|\]:? ?|:? (?=[-\d\[]))"
    r"|^(?:I \(|[Ss]ample #?)(\d+)[):] ",  # ESP-IDF's milliseconds, or a count
    re.M,
)
_NAME = re.compile(
    r"""(?<![\w.])([^\W\d][\w ()µ-]{0,30}?)["']? ?[:=](?!\d\d:)(?=[\s\["']{0,9}(?:[-.]?\d|nan))"""
)
# A label may begin with '$' or '<' too, so these count only before a number or around the line.
_WRAPPED = re.compile(
    r"""[\[{][\s"']{0,9}[-.]?\d|\([-+\de.]{1,30},|np\.\w+\(|^(?:b?'|[<$])-?\d"""
    r"|^\$.*\*$|^(?:[^;,]*,){2}[^;]*;$"
)
_WRAPPER = re.compile(r"""\bb'|\\[rnt]|np\.\w+|array\(|[][(){}<>$*"',;|]""")
_CELL = re.compile(r"(?:\S|(?<=[^\W\d]) (?=[^\W\d])|(?<=\d\d) (?=\d\d:))+")
_UNIT = re.compile(r"(?<=\d) ?([mµμu]?[Vs])\b")
_NESTED = re.compile(r"""[\])], ?(?=[\[("'])""")


def _cells(line: str) -> list[str]:
    return _CELL.findall(_WRAPPER.sub("\t", _NAME.sub("\t", line)))


def printed_dialect(sample: list[str], where: object) -> Dialect:
    """From some lines of data."""
    stamped = 2 * sum(bool(_STAMP.match(line)) for line in sample) > len(sample)
    rows = [_STAMP.sub("", line) for line in sample]
    units = Counter(tuple(_UNIT.findall(row)) for row in rows).most_common(1)[0][0] if rows else ()
    namings = Counter(tuple(_NAME.findall(row)) for row in rows)
    names, uses = max(namings.items(), key=lambda naming: naming[1], default=((), 0))
    if len(rows) > 4 and namings[()] < len(rows) / 4 and uses < 0.6 * len(rows):
        raise long_format(where, "its lines take turns among the channels")
    wrapped = 2 * sum(bool(_WRAPPED.search(row)) for row in rows) > len(rows)
    marks = ("\t", ";", ", ", ",", " ")
    mark = next((m for m in marks if 2 * sum(m in row for row in rows) > len(rows)), ",")
    mark = "," if names or wrapped else mark

    def plain_line(line: str) -> str:
        line = _UNIT.sub("", line) if names and tuple(_UNIT.findall(line)) == units else line
        is_cut = max(map(line.rfind, "[{(<")) > max(map(line.rfind, "]})>"))
        is_row = tuple(_NAME.findall(line)) == names and not is_cut
        if _NESTED.search(line) and (len(rows) == 1 or "[[" in line):
            if len(rows) == 1 and not names:  # the whole recording as one list of lists
                return "\n".join(",".join(_cells(row)) for row in _NESTED.split(line))
            cure = "Save it with one line for each sample, and all its channels."
            raise InputError(where, "a line holds several lists, of samples or of channels", cure)
        return ",".join(_cells(line)) if is_row and (names or _WRAPPED.search(line)) else line

    def plain(text: str) -> str:
        text = _STAMP.sub(rf"\1\2{mark}", text) if stamped else text
        return "\n".join(map(plain_line, text.split("\n"))) if names or wrapped else text

    row = next((row for row in rows if names and tuple(_NAME.findall(row)) == names), "")
    columns = []
    for name, values in zip(names, _NAME.split(row)[2::2], strict=True):
        cells = [cell.partition("@") for cell in _cells(_UNIT.sub(r"@\1", values))]
        # In 'EMG: 512,498' the name is that of the whole row, and no column's.
        name = name.strip() if len(cells) == 1 or ("[" in values and len(names) > 1) else ""
        for number, (_, _, unit) in enumerate(cells, start=1):
            columns.append(Column(f"{name} {number}" if name and cells[1:] else name, unit=unit))
    return Dialect(plain, columns if any(c.name or c.unit for c in columns) else [])
