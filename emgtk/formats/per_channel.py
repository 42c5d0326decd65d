"""For formats that describe each channel apart, with a name, a unit and a rate."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emgtk.channels import microvolts
from emgtk.formats.names import role_by_name
from emgtk.formats.source import Column, Role, Source
from emgtk.textfile import text_encoding

CUT_SHORT = "the file is cut short: its header states more than it holds"


class SideBySide:
    """The columns of several matrices, each with whether its rows are samples."""

    def __init__(self, parts: list[tuple[Any, bool]]) -> None:
        self.parts = parts
        widths = [matrix.shape[1 if upright else 0] for matrix, upright in parts]
        self.starts = np.cumsum([0, *widths])

    def __getitem__(self, key: tuple[slice, list[int]]) -> np.ndarray:
        span, indices = key[0], np.array(key[1])
        block = np.empty((span.stop - span.start, len(indices)))
        owners = np.searchsorted(self.starts, indices, side="right") - 1
        for owner in np.unique(owners).tolist():
            matrix, upright = self.parts[owner]
            rows = matrix[span, :] if upright else matrix[:, span].T
            block[:, owners == owner] = rows[:, indices[owners == owner] - self.starts[owner]]
        return block


def decode_label(raw: bytes) -> str:
    """A name, unit or annotation inside a binary file."""
    raw = raw.replace(b"\0", b"")
    return raw.decode() if raw.isascii() else raw.decode(text_encoding(raw) or "latin-1")


def channel_role(name: str, unit: str) -> Role | None:
    """Such a format keeps time itself, so no channel is its clock or counter."""
    role = role_by_name(name, unit)
    if role in (Role.CLOCK, Role.COUNTER) or (role is None and unit and not microvolts(unit)):
        return Role.SPARE
    return Role.MARKER if role is Role.LABEL else role


def from_channels(columns: list[Column], vectors: Sequence[np.ndarray]) -> Source:
    """`vectors` are the columns' stored values, and may differ in length."""
    for column, vector in zip(columns, vectors, strict=True):
        column.length = len(vector)
        column.role = column.role or channel_role(column.name, column.unit)
    values = SideBySide([(vector[:, None], True) for vector in vectors])
    return Source(values, max(map(len, vectors), default=0), columns)
