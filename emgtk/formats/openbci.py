"""The OpenBCI GUI's text files.

Up to v4 no line names the columns: a sample index, the channels in µV, three accelerometer or
five digital values, a time of day and, from v4, Unix milliseconds. From v5 the columns are
BrainFlow's, under a line of names.
"""

import re
from functools import partial

from emgtk.errors import InputError
from emgtk.formats.brainflow import PINS, name_cyton_pins
from emgtk.formats.cells import Kind
from emgtk.formats.clock import epoch_unit
from emgtk.formats.packets import read_counter
from emgtk.formats.source import Role, Source, damaged
from emgtk.formats.text_layout import Dialect, TextLayout

# Channels, and accelerometer or digital values, between the sample index and the time of day.
_OLD_WIDTHS = (4 + 3, 8 + 3, 8 + 5, 16 + 3, 16 + 5)
_HEX_ROW = re.compile(r"[0-9A-F][A-F](?:,[0-9A-F]{6}){8}")
# Among the rows converted from a Cyton's SD card are its start and stop times, and write times.
_SD_CARD_NOTE = re.compile(r"^\d[\d.E]*(?:, ?\d[\d.E]*)?[, ]*$", re.M)


def sd_card_dialect(lines: list[str], where: object) -> Dialect | None:
    # Raw cells would be taken for labels, and those without a letter for decimal numbers.
    if any(map(_HEX_ROW.match, lines)):
        cause = "this is a Cyton's SD card file, with counts in hexadecimal"
        cure = "Convert it to microvolts first, as version 4 of the OpenBCI GUI does."
        raise InputError(where, cause, cure)
    return Dialect(partial(_SD_CARD_NOTE.sub, "")) if lines[0].startswith("%OBCI") else None


def _is_openbci(layout: TextLayout, source: Source) -> bool:
    """By the first line, or with a warning by the columns, since people often delete the top."""
    if any(re.match(r'"?%(OpenBCI|OBCI)', line) for line in layout.preamble):
        return True
    if layout.header is not None or Kind.TIME not in layout.kinds[-2:] or not source.length:
        return False
    fits = layout.kinds.index(Kind.TIME) - 1 in _OLD_WIDTHS
    count = read_counter(source.column(0)) if fits else None
    if not (count and count.cycle):
        return False
    source.warnings.append("it has no header, and is read as the OpenBCI file that it looks like")
    return True


def describe_openbci(layout: TextLayout, source: Source, where: object) -> None:
    if not _is_openbci(layout, source):
        return
    columns = source.columns
    source.unit, source.doubt = "uV", ""
    if layout.header is not None:
        names = [column.name for column in columns]
        if "Timestamp" in names:
            clock = names.index("Timestamp")
            if clock in (22, 30):
                name_cyton_pins(columns, clock)
            if names[clock + 1 : clock + 2] == ["Other"]:
                columns[clock + 1].name = "Marker Channel"
        return
    if source.length and epoch_unit(source.column(len(columns) - 1)):
        columns[-1].role = Role.CLOCK
    values = [column for column in columns[1:] if column.role is None and column.labels is None]
    stated = re.search(r"Number of channels = (\d{1,9})", "\n".join(layout.preamble))
    count = int(stated[1]) if stated else next((n for n in (16, 8) if len(values) >= n), 4)
    if len(values) < count:
        raise damaged(where, "OpenBCI", f"it has {len(values)} columns for {count} channels")
    columns[0].name, columns[0].role = "Sample Index", Role.COUNTER
    for number, column in enumerate(values[:count]):
        column.name, column.role = f"EXG Channel {number}", Role.SIGNAL
    extra = values[count:]
    for number, column in enumerate(extra):
        column.name = PINS[number] if len(extra) == len(PINS) else f"Aux {number}"
        column.role = Role.PIN
    if len(extra) == 1:  # the Cyton's marker mode
        extra[0].name, extra[0].role = "Marker Channel", Role.MARKER
