"""A file's columns as they are stored: what each format hands to `assemble`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Protocol

import numpy as np

from emgtk.errors import InputError
from emgtk.formats.recording import Event
from emgtk.formats.storage import row_blocks


class Role(Enum):
    SIGNAL = auto()
    SPARE = auto()  # an auxiliary input: the signal only if nothing else is
    CLOCK = auto()
    COUNTER = auto()
    PIN = auto()  # a trigger if it switches between 0 and 1
    TRIGGER = auto()
    MARKER = auto()  # a trigger whose runs of one code, other than 0, are events too
    LABEL = auto()  # each run of one text is an event
    OTHER = auto()


@dataclass
class Column:
    """Its value in `unit` is the stored value × gain + offset."""

    name: str = ""
    role: Role | None = None  # None leaves it to the name and the values
    unit: str = ""
    gain: float = 1.0
    offset: float = 0.0
    rails: tuple[float, float] | None = None  # the lowest and highest value that can be stored
    labels: list[str] | None = None  # for text: the stored values index this list
    # Where columns differ in rate, each has its own rate, length and clock column.
    rate: float | None = None
    length: int | None = None
    clock: int | None = None
    is_arrival: bool = False  # a time that the computer noted, so any other clock is better
    zero_fill: int | None = None  # a run of this many zeros or more stands for lost samples


class Values(Protocol):
    """Rows × columns, as an array or as something that reads them on demand."""

    def __getitem__(self, key: tuple[slice, list[int]], /) -> np.ndarray: ...


@dataclass
class Source:
    values: Values
    length: int
    columns: list[Column]
    rate: float | None = None  # as stated
    unit: str = ""  # of signal columns that have none of their own
    usual_rates: Sequence[float] = ()  # those of the device, where the file states none
    # Seconds for each row of a column with the given rate, where they are not a column.
    times: Callable[[float], np.ndarray] | None = None
    events: list[Event] = field(default_factory=list)  # on the clock of `times`, if there is one
    warnings: list[str] = field(default_factory=list)
    # Where the recording was stopped and started again: in seconds, or else as rows.
    blocks: list[float] = field(default_factory=list)
    restarts: list[int] = field(default_factory=list)
    doubt: str = ""  # why its channels cannot be told, unless the user names them
    is_text: bool = False  # so its layout was inferred, and the outcome is checked

    def length_of(self, index: int) -> int:
        length = self.columns[index].length
        return self.length if length is None else length

    def column(self, index: int) -> np.ndarray:
        """One column's stored values, as float64."""
        whole = np.empty(self.length_of(index))
        for span in row_blocks(len(whole), len(self.columns)):
            whole[span] = self.values[span, [index]][:, 0]
        return whole


def number_columns(count: int, dtype: np.dtype[Any]) -> list[Column]:
    """Nameless columns of an array."""
    rails = (np.iinfo(dtype).min, np.iinfo(dtype).max) if dtype.kind in "iu" else None
    return [Column(rails=rails) for _ in range(count)]


def damaged(where: object, kind: str, detail: object) -> InputError:
    cause = f"this is not a valid {kind} file ({str(detail).strip().rstrip('.')[:200]})"
    return InputError(where, cause, "Copy or export it again.")


@contextmanager
def parsing(where: object, kind: str) -> Iterator[None]:
    """Around a library's parser, which may raise anything at a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, 22):  # the disk, not the file
            raise
        raise damaged(where, kind, str(error) or type(error).__name__) from error
