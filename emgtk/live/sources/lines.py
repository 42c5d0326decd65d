"""Lines of numbers, a sample to a line. The code that reads a text file reads them too."""

import codecs
import re
import time
from dataclasses import replace

import numpy as np

from emgtk.errors import InputError, format_list
from emgtk.formats.assemble import trigger_level
from emgtk.formats.clock import epoch_unit
from emgtk.formats.names import role_by_name
from emgtk.formats.options import ReadOptions
from emgtk.formats.packets import read_counter
from emgtk.formats.preamble import stated_rate
from emgtk.formats.source import Role, Source
from emgtk.formats.text import TextTable, parse_table
from emgtk.formats.timeline import build_timeline, find_clock
from emgtk.live.sources.columns import Columns, RowDevice
from emgtk.live.sources.device import Ended, Unplugged, changed_set_up, same_rate
from emgtk.live.sources.head import JUNK, RESTART_LINES, Head, Line, shape_of
from emgtk.live.sources.losses import BREAK, ClockWatch, CounterWatch
from emgtk.textfile import text_encoding

_OPENING_SECONDS = 10.0
_SILENCE_SECONDS = 0.3
_LONGEST_LINE = 1 << 16
_STEADY_SHARE = 0.1  # of its rows, at which a marker may change
_MOST_STRAY_VALUES = 10  # other than 0 and 1, in a column that was taken for a button
# After a line's values come its time on the device's clock and on ours, and the count of losses.
_DEVICE_TIME, _ARRIVAL = -3, -2


class TextDevice(RowDevice):
    """The first lines settle the layout. Those after a restart must show the same."""

    # Whether lines come as they are sent, the first may lack its beginning, and any be garbled.
    _is_port = False
    _cure: str  # for lines that hold no table

    def __init__(self, name: str, options: ReadOptions) -> None:
        self.name, self._options = name, options
        self._is_known = False

    def _receive(self) -> bytes:
        """The bytes that arrive within a short wait. Raises Ended or Unplugged."""
        raise NotImplementedError

    def open(self) -> None:
        self._decoder: codecs.IncrementalDecoder | None = None
        self._unfinished, self._is_at_end = "", False
        self._heard, self._was_silent = time.monotonic(), False
        self._backlog: list[Line] = []
        self._strays: list[Line] = []  # the lines since the last row
        self._lost, self._has_rows = 0.0, False
        self._head: Head | None = Head(self._is_port)
        if not self._is_known:
            self._learn(self._read_head(self._wait_for(self._head)))
        counter = None if self._counter is None else CounterWatch(self._counter)
        clock = None
        if self._clock or self._is_port:
            column = _DEVICE_TIME if self._clock else _ARRIVAL
            clock = ClockWatch(column, self.layout.rate, not self._clock, counter)
        self._follow(*(watch for watch in (counter, clock) if watch))

    def _next_lines(self) -> list[Line]:
        if self._is_at_end:
            raise Ended
        began = time.monotonic()
        try:
            raw = self._receive()
        except Ended:
            self._is_at_end, raw = True, b""
        if raw and self._decoder is None:
            # The block may end within a character.
            end = len(raw) // 4 * 4 if b"\0" in raw else raw.rfind(b"\n") + 1
            encoding = text_encoding(raw[:end]) if end and not self._is_port else None
            self._decoder = codecs.getincrementaldecoder(encoding or "utf-8")("replace")
        text = self._unfinished + (self._decoder.decode(raw) if self._decoder else "")
        text = text.replace("\0", JUNK).replace("\ufeff", "") + "\n" * self._is_at_end
        *texts, unfinished = re.split(r"[\r\n]", text)
        self._unfinished, now = unfinished[-_LONGEST_LINE:], time.monotonic()
        # Time that we spent elsewhere is not the device's silence.
        self._was_silent |= not raw and began - self._heard > _SILENCE_SECONDS
        self._heard = now if raw else self._heard
        lines = []
        for text in filter(str.strip, texts):
            lines.append(Line(text, now, self._was_silent))
            self._was_silent = False
        return lines

    def _wait_for(self, head: Head) -> Head:
        deadline = time.monotonic() + _OPENING_SECONDS if self._is_port else np.inf
        while not (self._is_at_end or head.is_whole(now := time.monotonic()) or now > deadline):
            try:
                head.add(self._next_lines())
            except Unplugged as error:
                raise InputError(self.name, f"it was lost ({error})", "Check the cable.") from None
        return head

    def _read_head(self, head: Head) -> TextTable:
        """Its lines are then the next to be delivered."""
        if self._is_port and (head.is_garbled or (JUNK in self._unfinished and not head.lines())):
            raise InputError(self.name, "what arrives is garbled", self._cure)
        # A board's first bytes are often noise, with no line break after them.
        texts = [line.text for line in head.table_lines()]
        texts = [text.rpartition(JUNK)[2] for text in texts] if self._is_port else texts
        if not head.row_shape or (self._is_port and not head.has_rows):
            example = f", only such as {texts[-1][:60]!r}" if texts else ""
            raise InputError(self.name, f"no lines of numbers arrive{example}", self._cure)
        block = "".join(f"{text}\n" for text in texts)
        self._table = parse_table([block], self._options, self.name, lenient=True)
        if len(texts) < self._table.source.length:
            cure = "Send a line for each sample, or play the file with --replay."
            raise InputError(self.name, "it has a line for each channel", cure)
        self._backlog, self._row_shape, self._head = head.lines(), head.row_shape, None
        self._head_texts = {*texts, *(line.text for line in head.lines())}
        self._strays, self._has_rows = [], False
        return self._table

    def _learn(self, table: TextTable) -> None:
        source, where = table.source, self.name
        self._header = _header(source)
        self._guessed_button = self._guess_button(source)
        self._stray_values: set[float] = set()
        self._columns = Columns.of(source, self._options, self.name)
        signal = self._columns.signal
        timeline = build_timeline(source, signal, self._options, where)
        self.layout = self._columns.layout(timeline.rate)
        self._clock = find_clock(source, signal, self._options, where)
        counters = [n for n, column in enumerate(source.columns) if column.role is Role.COUNTER]
        self._counter = next((n for n in counters if read_counter(source.column(n))), None)
        self._width, self._is_known, self.is_paced = len(source.columns) + 3, True, not self._clock

    def _guess_button(self, source: Source) -> int | None:
        """A few rows cannot tell a resting channel from a marker, so a nameless column is a button
        only if it comes last and holds 0 and 1: both, or either if a model has no channel for it.
        """
        columns, expected = source.columns, self._options.expected
        roles = [column.role or role_by_name(column.name) for column in columns]
        has_spare = expected and sum(role in (None, Role.SIGNAL) for role in roles) > expected[1]
        for index, column in enumerate(columns):
            if roles[index] is None and column.labels is None:
                values = source.column(index)[1:]
                switches = 0 < np.count_nonzero(np.diff(values)) < _STEADY_SHARE * len(values)
                if index == len(columns) - 1 and set(values) <= {0, 1} and (switches or has_spare):
                    column.role = Role.TRIGGER
                    return index
                if switches and not epoch_unit(values):
                    column.role = Role.SIGNAL
        return None

    def _check_restart(self, source: Source) -> None:
        """Refuse another set-up. A header that was missed, then or now, is taken to be the same."""
        header, known = _header(source), self._columns.source.columns
        if len(header) != len(known):
            raise changed_set_up(self.name, f"{len(header)} columns, not {len(known)}")
        if any(header) and any(self._header) and header != self._header:
            raise changed_set_up(
                self.name, f"the columns {format_list(header)}, not {format_list(self._header)}"
            )
        for column, earlier in zip(source.columns, known, strict=True):
            column.role, column.unit = earlier.role, earlier.unit
        signal, rate = self._columns.signal, self.layout.rate
        options = replace(self._options, expected=(rate, len(signal)))
        if not same_rate(new := build_timeline(source, signal, options, self.name).rate, rate):
            raise changed_set_up(self.name, f"a rate of {new:g} Hz, not {rate:g}")

    def _read_rows(self) -> np.ndarray:
        lines, self._backlog = self._backlog or self._next_lines(), []
        if (head := self._head) is not None:
            head.add(lines)
            if head.is_whole(time.monotonic()) or (self._is_at_end and head.has_rows):
                self._check_restart(self._read_head(head).source)
            return np.zeros((0, self._width))
        rows = []
        for number, line in enumerate(lines):
            if (row := self._parse(line.text)) is None:
                self._strays.append(line)
            if self._has_rows and self._may_have_restarted(line, row is not None):
                # A device's own clock shows whether it has, and ours whether a mere pause was one.
                self._lost = BREAK if self._strays and not self._clock else self._lost
                self._backlog = self._strays + lines[number + (row is None) :]
                self._head = Head(joins_late=False)
                break
            if row is not None:
                garbled = sum(self._is_garbled_row(stray.text) for stray in self._strays)
                seconds = row[self._clock[0]] * self._clock[1] if self._clock else 0.0
                rows.append([*row, seconds, line.time, self._lost + garbled * self._has_rows])
                self._lost, self._strays, self._has_rows = 0.0, [], True
        return self._with_levels(np.array(rows).reshape(-1, self._width))

    def _parse(self, text: str) -> np.ndarray | None:
        try:
            row = self._table.parse(text)
        except InputError:
            return None
        keys = (self._counter, self._clock and self._clock[0])
        is_whole = row is not None and all(np.isfinite(row[key]) for key in keys if key is not None)
        return row if is_whole else None

    def _is_garbled_row(self, text: str) -> bool:
        """Such a line is a lost sample, where a message from the device is nothing."""
        shape = shape_of(text)
        return "0" in shape and set(filter(str.isalpha, shape)) <= set(self._row_shape)

    def _may_have_restarted(self, line: Line, is_row: bool) -> bool:
        """From the lines that are no rows, up to this line."""
        if len(self._strays) >= RESTART_LINES:
            return True
        messages = [stray for stray in self._strays if not self._is_garbled_row(stray.text)]
        if any(message.after_silence for message in (*messages, line)):
            return bool(messages) or (is_row and _words(line.text) != _words(self._row_shape))
        if is_row or line not in messages:
            return False
        rate, cells = stated_rate([line.text]), re.split(r"[,;\t]", line.text.strip())
        is_header = len(cells) == len(self._header) > 1 and any(self._header)
        is_other_rate = rate is not None and not same_rate(rate, self.layout.rate)
        return line.text not in self._head_texts and (is_header or is_other_rate)

    def _with_levels(self, rows: np.ndarray) -> np.ndarray:
        """The rows with a level for each text of a marker."""
        for index in self._columns.triggers:
            if (labels := self._table.source.columns[index].labels) is not None:
                rows[:, index] = [trigger_level(labels[int(code)]) for code in rows[:, index]]
        if (button := self._guessed_button) in self._columns.triggers:
            self._stray_values.update(set(np.nan_to_num(rows[:, button]).tolist()) - {0, 1})
            if len(self._stray_values) > _MOST_STRAY_VALUES:
                cause = f"column {button + 1} held only 0 and 1 at first, but it is no button"
                cure = "Name the channels by their numbers, as in --read channels=1-3."
                raise InputError(self.name, cause, cure)
        return rows


def _header(source: Source) -> list[str]:
    """Each column's name and unit, as far as the device states them."""
    units = [column.unit or source.unit for column in source.columns]
    return [
        f"{column.name} in {unit}".strip() if unit else column.name
        for column, unit in zip(source.columns, units, strict=True)
    ]


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d]+", shape_of(text))
