"""The text that LabChart, AcqKnowledge and Vicon Nexus export, each as a dialect of a table."""

import re

from emgtk.channels import microvolts
from emgtk.errors import InputError
from emgtk.formats.names import is_biopotential
from emgtk.formats.source import Column, Role
from emgtk.formats.text_layout import Dialect

_LABCHART_ROW = re.compile(
    r"^(Interval|ExcelDateTime|TimeFormat|DateFormat|ChannelTitle|Range|UnitName|TopValue"
    r"|BottomValue)=(.*)",
    re.M,
)
_LABCHART_COMMENTS = re.compile(r"\t#[*\d]\d{0,3} (.*)")
_ACQKNOWLEDGE_COUNTS = re.compile(r"(?:[\t,; ]*[1-9]\d+(?: samples)?(?![^\t,; ]))+[\t,; ]*")
_VICON_TITLES = r"^(?:Joints|Model Outputs|Segments|Trajectories|Objects)[\t,; ]*$"


def export_dialect(lines: list[str], where: object) -> Dialect | None:
    """From the first lines of a file."""
    return _labchart(lines, where) or _acqknowledge(lines) or _vicon(lines)


def _channel(name: str, unit: str) -> Column:
    """These programs give every channel a unit, so one that is no voltage is another sensor's."""
    is_other = unit and not (microvolts(unit) or is_biopotential(name) or "digital" in name.lower())
    return Column(name, Role.OTHER if is_other else None, unit)


def _labchart(lines: list[str], where: object) -> Dialect | None:
    """Rows of 'Key=' and a cell for each channel open every block. Comments end their rows."""
    top = next((n for n, line in enumerate(lines) if not _LABCHART_ROW.match(line)), 0)
    rows = {key: cells for key, *cells in (line.rstrip("\t").split("\t") for line in lines[:top])}
    if not (names := rows.get("ChannelTitle=")):
        return None
    names += [""] * (len(rows.get("Range=", ())) - len(names))
    ranges, units = ([*rows.get(key, ()), *["*"] * len(names)] for key in ("Range=", "UnitName="))
    columns = [
        _channel(name.strip(), (span.partition(" ")[2] if unit == "*" else unit).strip())
        for name, span, unit in zip(names, ranges, units, strict=False)
    ]
    if len(_LABCHART_COMMENTS.sub("", lines[top]).split()) > len(names):
        columns.insert(0, Column("Time"))
    facts: dict[str, str] = {}

    def lasting(row: re.Match[str]) -> str:
        """What a later block must repeat, to be of the same signals."""
        if row[1] not in ("Interval", "ChannelTitle", "Range", "UnitName"):
            return ""
        fact = re.sub(r"\t[-\d.,]+ ", "\t", row[0]) if row[1] == "Range" else row[0]
        if facts.setdefault(row[1], fact) != fact:
            cause = f"a later block differs from the first in its {row[1]}"
            raise InputError(where, cause, "Export each block to a file of its own.")
        return fact

    def plain(text: str) -> str:
        text = _LABCHART_ROW.sub(lasting, text) if "=" in text else text
        return _LABCHART_COMMENTS.sub(lambda row: "\t" + re.sub(r"\s*#[*\d]+", "", row[1]), text)

    return Dialect(plain, columns, top, "\t" if "\t" in lines[top] else " ", has_comments=True)


def _acqknowledge(lines: list[str]) -> Dialect | None:
    """The period, the number of channels, and a line for each name and unit. Then 'CH1' and so
    on, after any time column, and as a rule each channel's number of samples.
    """
    opening = re.search(r"sec/sample.*\n(\d{1,4}) channels?.*", top := "\n".join(lines[:9]))
    if not opening:
        return None
    first = top.count("\n", 0, opening.end()) + 1
    end = first + 2 * int(opening[1])
    headers = (n for n, line in enumerate(lines[: end + 1]) if re.search(r"\bCH\d+[\t,;]", line))
    end = max(headers, default=end)
    facts = [line.strip(' \t,;"') for line in lines[first:end]]
    columns = list(map(_channel, facts[::2], facts[1::2]))
    header, counts = [*lines[end : end + 2], "", ""][:2]
    if "CH" not in header:
        return Dialect(columns=columns, skip=end)
    columns = columns or list(map(Column, re.findall(r"CH\d+", header)))
    # The times are only the period's multiples, with too few digits to be a clock.
    times = [] if header.startswith("CH") else [Column("time", Role.COUNTER)]
    skip = end + 1 + bool(_ACQKNOWLEDGE_COUNTS.fullmatch(counts))
    return Dialect(columns=times + columns, skip=skip)


def _vicon(lines: list[str]) -> Dialect | None:
    """The table 'Devices' has the EMG. Tables of the cameras' findings follow it."""
    if not any(line.strip("\t,; ") == "Devices" for line in lines):
        return None
    return Dialect(end=re.compile(_VICON_TITLES, re.M))
