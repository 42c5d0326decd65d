"""BrainFlow's files: no header, and columns whose meaning depends on the board.

The table holds facts from BrainFlow 5's board descriptions. In each layout the Unix time comes
last but for the marker, which early versions lack and BrainAlive puts before it.
"""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from emgtk.formats.clock import epoch_unit
from emgtk.formats.source import Column, Role, Source
from emgtk.formats.text_layout import Dialect

PINS = ("D11", "D12", "D13", "D17", "D18")


class _Board(NamedTuple):
    clock: int  # columns count from 0
    channels: int
    rates: tuple[int, ...]
    first: int = 1
    counter: int = 0
    counts_at: int | None = None  # the rate of a gForce, which gives its converter's counts
    unit: str = "uV"


_BOARDS = (
    _Board(2, 1, (125, 250, 1000)),  # Callibri
    _Board(3, 2, (500,), counts_at=500),  # gForce Dual
    _Board(4, 3, (250,)),  # Synchroni Trio
    _Board(5, 4, (250, 256)),  # Enophone, Muse 2016
    _Board(6, 4, (250, 256)),  # Muse 2 and S, Explore 4
    _Board(9, 8, (250, 500), counts_at=500),  # PiEEG, gForce Pro
    _Board(9, 4, (256,)),  # Muse S Athena
    _Board(10, 8, (250, 256)),  # Crown, Notion, Explore 8
    _Board(10, 4, (250,)),  # BrainBit
    _Board(11, 8, (125, 500)),  # Knight, BioListener
    _Board(12, 8, (512, 2000), unit="V"),  # ANT Neuro
    _Board(13, 4, (200,)),  # Ganglion
    _Board(15, 8, (50,)),  # AAVAA
    _Board(16, 8, (250,)),  # BrainAlive
    _Board(17, 8, (250,), first=0, counter=15),  # Unicorn
    _Board(18, 4, (512,), first=10, unit=""),  # Shimmer3
    _Board(20, 16, (2000, 16000), unit="V"),  # ANT Neuro
    _Board(20, 8, (125,)),  # Knight with IMU
    _Board(22, 8, (250, 1000)),  # Cyton
    _Board(23, 8, (250,)),  # NTL
    _Board(23, 4, (1600,)),  # Ganglion over Wi-Fi
    _Board(25, 24, (500,)),  # OB3000
    _Board(27, 24, (250,)),  # Galea
    _Board(29, 16, (250,)),  # the synthetic board, in early versions
    _Board(30, 16, (125, 250, 1000)),  # Cyton with Daisy, the synthetic board
    _Board(32, 28, (4096,), unit="V"),  # ANT Neuro
    _Board(33, 32, (512,)),  # FreeEEG32
    _Board(34, 32, (250,)),  # Explore+ 32
    *(_Board(count + 4, count, (2000, 16000), unit="V") for count in (32, 56, 64, 88)),  # ANT
    _Board(129, 128, (256,)),  # FreeEEG128
)
_OPENBCI_CLOCKS = (13, 22, 30)
_WIDEST = max(board.clock for board in _BOARDS) + 2


def brainflow_dialect(sample: list[str]) -> Dialect | None:
    """In some locales it writes six decimals after a comma, and commas between the numbers."""
    if sample and all(re.match(r"(?:-?\d+,\d{6},){3}", line) for line in sample):
        return Dialect(partial(re.compile(r"(\d),(\d{6})\b").sub, r"\1.\2"))
    return None


def recognise_brainflow(source: Source, native: bool = False) -> bool:
    """Describe nameless columns if they are a board's.

    Unless the file is `native`, written as BrainFlow writes, only the OpenBCI boards' layouts are
    distinct enough to be told from a table of one's own.
    """
    possible = source.length > 1 and 2 < len(source.columns) <= _WIDEST
    if not possible or any(column.labels for column in source.columns):
        return False
    head = source.values[slice(0, min(source.length, 2000)), list(range(len(source.columns)))]
    if _describe(source, source.columns, head, native):
        return True
    # pandas numbers the rows that it saves.
    if (np.diff(head[:, 0]) == 1).all() and _describe(source, source.columns[1:], head[:, 1:]):
        source.columns[0].role = Role.OTHER
        return True
    return False


def _fits(board: _Board, head: np.ndarray, varies: np.ndarray, native: bool) -> bool:
    if head.shape[1] - board.clock not in (1, 2) or epoch_unit(head[:, board.clock]) != "s":
        return False
    marked = head.shape[1] - board.clock == 2
    counts = np.isin(np.diff(head[:, board.counter]), (0, 1, 2)).mean() >= 0.5
    if not counts or (marked and varies[-1]):
        return False
    # Where the columns after the channels vary too, it may be one's own table, with more channels.
    spare = varies[board.first + board.channels : board.clock]
    if native and board.clock in (29, 30):  # all of the synthetic board's columns vary
        return True
    if board.clock in _OPENBCI_CLOCKS:
        return (~spare).sum() >= 4 or (marked and (native or board.clock == 30))
    return native and (marked or not len(spare) or not spare.all())


def _describe(
    source: Source, columns: list[Column], head: np.ndarray, native: bool = False
) -> bool:
    varies = (np.diff(head, axis=0) != 0).mean(axis=0) > 0.5
    if not (boards := [board for board in _BOARDS if _fits(board, head, varies, native)]):
        return False
    # Boards that share a width differ in rate, or in how many columns vary as a signal does.
    rate = len(head) / max(float(np.ptp(head[:, boards[0].clock])), 1e-9)
    boards = [b for b in boards if any(0.5 < rate / usual < 2 for usual in b.rates)] or boards
    has_more = varies[boards[-1].channels + 1 : boards[0].channels + 1].any()
    board = boards[0] if has_more else boards[-1]
    nearest = min(board.rates, key=lambda usual: abs(rate - usual))
    unit = "" if nearest == board.counts_at else board.unit
    for column in columns:
        column.role = Role.OTHER
    for number, column in enumerate(columns[board.first : board.first + board.channels]):
        column.name, column.role, column.unit = f"EXG Channel {number}", Role.SIGNAL, unit
    columns[board.counter].name, columns[board.counter].role = "Sample Index", Role.COUNTER
    columns[board.clock].name, columns[board.clock].role = "Timestamp", Role.CLOCK
    for column in columns[board.clock + 1 :]:
        column.name, column.role = "Marker Channel", Role.MARKER
    if board.clock in (22, 30):
        name_cyton_pins(columns, board.clock)
    source.usual_rates = board.rates
    return True


def name_cyton_pins(columns: list[Column], clock: int) -> None:
    """A Cyton's auxiliary bytes hold its digital inputs, or else its accelerometer."""
    for pin, before in zip(PINS, (9, 8, 7, 6, 4), strict=True):
        columns[clock - before].name, columns[clock - before].role = pin, Role.PIN
