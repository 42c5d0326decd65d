"""Tells signal channels from clocks, counters, triggers, labels and other sensors."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from emgtk.errors import InputError, some, suggest
from emgtk.formats.clock import epoch_unit
from emgtk.formats.options import ReadOptions
from emgtk.formats.packets import read_counter
from emgtk.formats.source import Column, Role, Source
from emgtk.formats.storage import spans

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_TIME_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "us|usecs?|micros|microseconds?",
    "ns": "ns|nanos|nanoseconds?",
    "min": "mins?|minutes?",
}
_OTHER_UNITS = re.compile(
    r"m?g|n|nm|n\.m|kg|[cm]?m|m/s.*|%.*|°.*|deg.*|rad.*|dps|bpm|hz|[kmu]?ohms?|[mu]t|k?pa|mmhg"
)
_COUNTS = re.compile(r"a\.?u\.?|adc|counts?|raw|lsb|bits?|-|n/a|no[ _]units?")


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


_NEVER_SIGNAL = _words(
    r"(?:acc|accel\w*|gy|gyro?|gyroscope|mag|magnet\w*|quat\w*)[xyzw]?|imu|orientation|decomposition"
    r"|impedance|resistance|(?:ramp|buffer) channel"
)
_ELECTRODE_GRID = re.compile(r"\b(?:(?:GR|HD)\d\dMM\d{4}|ELSCH\d+)")  # OT Bioelettronica's codes
_CLOCK = _words(r"time|times|timestamps?|datetime|clock|elapsed|unix|zeit|tiempo|tempo|temps|tijd")
_BIOPOTENTIAL = _words(r"(?:s|hd|hds|i)?emg|eeg|ecg|ekg|eog|exg")
_CHANNEL = _words(r"ch|chan|channel|electrode")
_MARKER = _words(r"markers?|marks?|events?|triggers?|trig|trg|stim|sti|annotations?")
_TRIGGER = _words(r"digital|button|btn|switch|ttl|sync|ptt|pressed|^is")
_LABEL = _words(
    r"labels?|class|words?|text|prompt|sentence|phrase|gesture|(?:re)?stimulus|target|command"
    r"|phase|condition|state|comments?"
)
_COUNTER = re.compile(
    r"(?:(?:sub )?(?:samples?|packets?|package|pkt|frames?|seq|sequence|row|n|i|unnamed 0) ?)?"
    r"(?:n ?seq|index|idx|counter|count|cnt|num|number|no|nr|id)?"
)
_OTHER = _words(
    r"other|not used|unused|battery|batt|rssi|status|checksum|crc|force|torque|load|angle|position"
    r"|pressure|temperature|resp|respiration|airflow|spo|sao|ppg|pleth|eda|gsr|audio|mic|microphone"
    r"|sound|roll|pitch|yaw|[agm][xyz]|q[wxyz]|subject|participant|speaker|session|trial|take"
    r"|(?:re)?repetition|rep|date|fs|rate|counter|packet|package|validation|vbat|glove|user|fsr"
)
_SPARE = _words(r"aux|auxiliary|analog|misc|temp")
_HEAD_ROWS = 4096


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("μ", "u").strip()


def _spaced(name: str) -> str:
    """'sampleIndex_2' as 'sample index 2'."""
    split = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _plain(name[:200]))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", split.lower()))


def microvolts(unit: str) -> float | None:
    """How many µV one `unit` is, if it is a voltage."""
    short = re.sub(r"volts?$", "v", _plain(unit).lower())
    for prefix, letter in (("micro", "u"), ("milli", "m"), ("nano", "n")):
        short = short.replace(prefix, letter)
    return _MICROVOLTS.get(short)


def time_unit(unit: str) -> str | None:
    plain = _plain(unit).lower()
    return next((key for key, names in _TIME_UNITS.items() if re.fullmatch(names, plain)), None)


def is_unit(text: str) -> bool:
    plain = _plain(text).lower()
    known = _OTHER_UNITS.fullmatch(plain) or _COUNTS.fullmatch(plain)
    return bool(known or microvolts(text) or time_unit(text))


def unit_in(name: str) -> str:
    """The unit that a name ends with, as in 'EMG 1 (mV)', 'X[s]' or 'time_ms'."""
    name = name.strip()[-80:]
    if found := re.search(r"\[([^\[\]]*)\]$", name) or re.search(r"\(([^()]*)\)$", name):
        return found[1].strip() if is_unit(found[1]) else ""
    last = (_spaced(name).split() or [""])[-1]
    if time_unit(last) and (_CLOCK.search(_spaced(name)) or len(_spaced(name)) <= len(last) + 2):
        return last
    last = re.split(r"[ _/,]", name)[-1]
    # A bare 'V' after a space is as likely a part of the name, as in 'EOG V'.
    return last if microvolts(last) and (len(last) > 1 or name[-2:-1] in "_/,") else ""


def role_by_name(name: str, unit: str = "") -> Role | None:
    words, volts = _spaced(name), microvolts(unit)
    if not words:
        return None
    if _NEVER_SIGNAL.search(words):
        return Role.OTHER
    if volts and _ELECTRODE_GRID.search(name):
        return Role.SIGNAL
    if not volts and (_CLOCK.search(words) or words in ("t", "ts") or time_unit(unit)):
        # Skin conductance is in µS, which differs from µs by its case alone.
        return Role.OTHER if _OTHER.search(words) and not _CLOCK.search(words) else Role.CLOCK
    if _MARKER.search(words):
        return Role.MARKER
    if _TRIGGER.search(words):
        return Role.TRIGGER
    if _OTHER_UNITS.fullmatch(_plain(unit).lower()) and not _COUNTER.fullmatch(words):
        return Role.OTHER
    if _LABEL.search(words) and not volts:
        return Role.LABEL
    if _BIOPOTENTIAL.search(words) and "status" not in words:
        return Role.SIGNAL
    if _COUNTER.fullmatch(words):
        return Role.COUNTER
    # In microvolts, an angle is the mouth's or the jaw's.
    if _OTHER.search(words.replace("angle", "") if volts == 1 else words):
        return Role.OTHER
    if _SPARE.search(words) and not (volts and "temp" in words):  # in volts, it is temporalis
        return Role.SPARE
    return Role.SIGNAL if volts or _CHANNEL.search(words) else None


def assign_roles(source: Source, options: ReadOptions, where: object) -> list[int]:
    """Give every column a role and a name of its own. Returns the signal's columns."""
    columns = source.columns
    for column in columns:
        column.unit = column.unit or unit_in(column.name)
        column.role = column.role or role_by_name(column.name, column.unit)
        if column.labels is not None and column.role not in (Role.MARKER, Role.OTHER):
            column.role = Role.OTHER if column.role in (Role.CLOCK, Role.COUNTER) else Role.LABEL
    in_volts = any(each.role is Role.SIGNAL and microvolts(each.unit) for each in columns)
    complete = in_volts or _numbered_channels(columns)
    expected = options.expected[1] if options.expected else None
    if expected != sum(each.role in (None, Role.SIGNAL) for each in columns):
        _assign_by_values(source)
    for column in columns:
        column.role = column.role or (Role.SPARE if complete else Role.SIGNAL)
    _name_columns(columns)
    for index in _find(options.triggers, columns, where):
        columns[index].role = Role.TRIGGER
    chosen = _find(options.channels, columns, where)
    if texts := [columns[index].name for index in chosen if columns[index].labels is not None]:
        raise InputError(where, f"{some(texts)} holds text", "Choose columns of numbers.")
    for role in (Role.SIGNAL, Role.SPARE):
        chosen = chosen or [index for index, each in enumerate(columns) if each.role is role]
    if not chosen:
        cause = f"it has no EMG channel, only {some((each.name for each in columns), 8)}"
        cure = "Export it with its EMG, or name the channels with --read channels=A,B."
        raise InputError(where, cause, cure)
    for index in chosen:
        columns[index].unit = columns[index].unit or source.unit
    return chosen


def _numbered_channels(columns: list[Column]) -> bool:
    """Whether a series such as CH1 to CH8 outnumbers the columns whose names say nothing."""
    names = [each.name for each in columns if each.role is Role.SIGNAL]
    series = len({re.sub(r"\d+", "", name) for name in names}) == 1 and all(names)
    return series and len(names) >= max(4, 1 + sum(each.role is None for each in columns))


def _assign_by_values(source: Source) -> None:
    """Find clocks, counters and triggers among the columns whose names say nothing."""
    columns = source.columns
    unknown = [n for n, each in enumerate(columns) if each.role is None and each.length is None]
    if not unknown or source.length < 8:
        return
    head = source.values[slice(0, min(source.length, _HEAD_ROWS)), unknown].astype(np.float64)
    found: dict[int, Role] = {}
    steady = []
    for index, values in zip(unknown, head.T, strict=True):
        steps = np.diff(values)
        step = np.median(steps)
        if epoch_unit(values) and (steps >= 0).mean() > 0.9 and values[-1] > values[0]:
            found[index] = Role.CLOCK
        elif read_counter(values) and (step == 1 or values.max() < 256):
            found[index] = Role.COUNTER
        elif index in (0, len(columns) - 1) and _ticks(values):
            found[index] = Role.CLOCK
        elif (steps != 0).mean() < 0.1:
            steady.append(index)
    found |= dict.fromkeys(_switching(source, steady), Role.MARKER)
    # If nothing else is left, the ramps and steps are themselves the signal.
    if len(found) < sum(each.role in (None, Role.SIGNAL) for each in columns):
        for index, role in found.items():
            columns[index].role = role


def _ticks(values: np.ndarray) -> bool:
    """Whether values climb along a line, as a clock does and a drifting electrode does not."""
    steps = np.diff(values)
    if values[0] < 0 or (steps >= 0).mean() < 0.99:
        return False
    stride = max(1, len(values) // 16)
    strides = np.diff(values[::stride])
    typical = np.median(strides)
    return bool(typical > 0 and (np.abs(strides - typical) < 0.25 * typical).mean() > 0.7)


def _switching(source: Source, indices: list[int]) -> list[int]:
    """Those columns that hold small whole codes, and change seldom but not never."""
    if not indices:
        return []
    changes, codes = np.zeros(len(indices)), np.ones(len(indices), bool)
    for span in spans(source.length, len(source.columns)):
        # From the second row: a board's first is often all zeros.
        block = source.values[slice(max(1, span.start - 1), span.stop), indices]
        changes += (block[1:] != block[:-1]).sum(axis=0)
        codes &= ((block == np.round(block)) & (block >= -1) & (block <= 255)).all(axis=0)
    return np.array(indices)[codes & (changes > 0) & (changes < 0.05 * source.length)].tolist()


def _name_columns(columns: list[Column]) -> None:
    signals = 0
    for number, column in enumerate(columns, start=1):
        signals += column.role is Role.SIGNAL
        nameless = f"ch{signals}" if column.role is Role.SIGNAL else f"column {number}"
        printable = "".join(each if each.isprintable() else " " for each in column.name[:200])
        column.name = " ".join(printable.split()) or nameless
    uses = Counter(column.name for column in columns)
    for number, column in enumerate(columns, start=1):
        if uses[column.name] > 1:
            column.name += f" #{number}"


def _find(wanted: Sequence[str], columns: list[Column], where: object) -> list[int]:
    """Columns by name, by number from 1, or by a range of numbers."""
    names = {column.name.casefold(): index for index, column in enumerate(columns)}
    found: list[int] = []
    for each in wanted:
        if numbers := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", each):
            first, last = int(numbers[1]), int(numbers[2] or numbers[1])
            if not 1 <= first <= last <= len(columns):
                cure = f"Its columns are 1-{len(columns)}."
                raise InputError(where, f"it has no column {each}", cure)
            found += range(first - 1, last)
        elif each.casefold() in names:
            found.append(names[each.casefold()])
        else:
            cure = suggest(each, (column.name for column in columns))
            raise InputError(where, f"it has no column '{each}'", cure)
    return list(dict.fromkeys(found))
