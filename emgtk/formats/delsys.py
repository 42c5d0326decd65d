"""Delsys exports, in which each signal has its own rate and, as a rule, its own time column.

EMGworks describes each signal on a 'Label:' line. Trigno Discover names the sensors two lines
above the header, and gives the rates below it.
"""

import re

import numpy as np

from emgtk.formats.names import role_by_name, unit_in
from emgtk.formats.recording import Event
from emgtk.formats.source import Role, Source
from emgtk.formats.text_layout import TextLayout

_LABEL = re.compile(
    r"Label: (.+?) Sampling frequency: (\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) .*? Unit: (\S*) Domain", re.I
)
_RATE_IN_NAME = re.compile(r"[- ]*\((\d+(?:\.\d+)?) ?Hz\)$")
_FRAME_SECONDS = 0.0135  # what a Trigno sensor sends at once


def describe_delsys(layout: TextLayout, source: Source) -> None:
    """Give each column its own rate, length and clock, where the table is of this kind."""
    columns = source.columns
    end = max((n + 1 for n, column in enumerate(columns) if column.labels is None), default=0)
    signals = columns[:end]  # without any list of markers
    matches = (_LABEL.search(line[:999]) for line in layout.preamble)
    labels = {match[1].lower(): match for match in matches if match}
    discover = any("Trigno Discover" in line for line in layout.preamble[:1])
    delsys = bool(labels) or discover or columns[0].name == "X[s]"
    for column in columns:
        name = column.name.lower()
        if label := labels.get(name) or labels.get(name.rpartition(" [")[0]):
            column.rate, column.unit = float(label[2].replace(",", ".")), label[3]
        elif discover and (match := _RATE_IN_NAME.search(column.name[:200])):
            column.name, column.rate = column.name[: match.start()], _unrounded(float(match[1]))
            if re.fullmatch(r"(?:EMG|EKG) \w", column.name):  # version 1.4 leaves the unit out
                column.unit = "mV"
        elif discover and name.endswith("time series (s)"):  # an accelerometer's is a clock too
            column.role = Role.CLOCK
    roles = [c.role or role_by_name(c.name, c.unit or unit_in(c.name)) for c in signals]
    clocks = [
        r is Role.CLOCK and not any(c.labels or ()) for r, c in zip(roles, signals, strict=True)
    ]
    paired = len(clocks) >= 4 and all(clocks[: len(clocks) // 2 * 2 : 2]) and not any(clocks[1::2])
    if not (paired or any(column.rate for column in columns)) or not source.length:
        return
    for column, role in zip(signals, roles, strict=True):  # before a sensor's name can mislead
        column.role, column.unit = role, column.unit or unit_in(column.name)
    if layout.header is not None and layout.header >= 2:
        sensors, modes = (layout.split(layout.preamble[layout.header - n]) for n in (2, 1))
        if any(mode.startswith("sensor mode") for mode in modes):
            source.events, sensor = _markers(source), ""
            for index, column in enumerate(signals):
                sensor = (sensors[index] if index < len(sensors) else "") or sensor
                column.name = column.name and f"{sensor}: {column.name}"
    for index, column in enumerate(signals):
        if column.labels is not None or (clocks[index] and not paired):
            continue
        values = source.column(index)
        filled = np.flatnonzero(~np.isnan(values))
        column.length = int(filled[-1]) + 1 if len(filled) else 0
        if paired and clocks[index] and column.length:
            # Some exports pad with zeros.
            column.length = int(filled[values[filled] != 0].max(initial=0)) + 1
        elif paired and not clocks[index]:
            column.clock = index - 1
            column.length = min(column.length, source.length_of(index - 1))
            column.rate = column.rate or _rate(source, index - 1)
        if delsys and column.role is Role.SIGNAL and column.rate:
            column.zero_fill = max(8, round(_FRAME_SECONDS * column.rate) - 1)


def _unrounded(rate: float) -> float:
    """Discover 1.4 states 1259 Hz for 17 samples a frame, which later versions call 1259.2593."""
    exact = round(rate * _FRAME_SECONDS, 0) / _FRAME_SECONDS
    return round(exact, 4) if rate.is_integer() and abs(exact - rate) <= 0.5 else rate


def _markers(source: Source) -> list[Event]:
    """Trigno Discover's list beside the signals, which has a row for each marker."""
    lists = {
        column.name: np.array(column.labels, object)[source.column(index).astype(int)]
        for index, column in enumerate(source.columns)
        if column.name in ("Label", "Time (s)") and column.labels
    }
    return [
        Event(float(time.replace(",", ".")), 0.0, label, "markers")
        for time, label in zip(lists.get("Time (s)", ()), lists.get("Label", ()), strict=False)
        if re.fullmatch(r"\d{1,9}(?:[.,]\d+)?", time)
    ]


def _rate(source: Source, clock: int) -> float | None:
    """By a time column in seconds, with the digits that Delsys itself would state."""
    steps = np.diff(source.column(clock))
    if source.columns[clock].unit != "s" or not len(steps) or not np.median(steps) > 0:
        return None
    return float(f"{1 / steps[steps < 2.5 * np.median(steps)].mean():.6g}")
