"""Kaldi's text tables: sorted `key value` lines, and CTM files of timed labels."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from emgtk.errors import InputError
from emgtk.textfile import read_lines, read_text, write_text

Report = Callable[[InputError], None]
REMAKE = "Copy the directory again, or rerun the stage that made it."


def raise_fault(fault: InputError) -> None:
    """The usual way to report a fault. Validation collects them instead."""
    raise fault


def read_table(path: Path, report: Report = raise_fault) -> dict[str, str]:
    """Keys and values in the file's order. Any white space separates; a value may be empty."""
    table, faults = _parse_table(read_text(path), path)
    for fault in faults:
        report(fault)
    return dict(table)


# A recipe's commands share a process, and read the same tables again and again.
@functools.lru_cache(maxsize=16)
def _parse_table(text: str, path: Path) -> tuple[dict[str, str], list[InputError]]:
    table: dict[str, str] = {}
    first_lines: dict[str, int] = {}
    faults = []
    for number, line in enumerate(text.split("\n"), start=1):
        if not (fields := line.strip().split(maxsplit=1)):
            continue
        key, *value = fields
        if key in table:
            cause = f"the id '{key}' is already on line {first_lines[key]}"
            faults.append(InputError(f"{path}:{number}", cause, "Give each line its own id."))
        else:
            table[key], first_lines[key] = "".join(value), number
    return table, faults


def write_table(path: Path, table: Mapping[str, str]) -> None:
    """Code point order is UTF-8's byte order, which Kaldi expects whatever the locale."""
    write_text(path, "".join(" ".join([key, *table[key].split()]) + "\n" for key in sorted(table)))


class Segment(NamedTuple):
    """`Segment(label, start, end)`: a timed word or phone."""

    label: str
    """The word or phone."""
    start: float
    """In seconds from the start of its utterance."""
    end: float
    """Likewise."""
    confidence: float | None = None
    """From 0 to 1, for a recognised word."""


def read_ctm(path: Path, report: Report = raise_fault) -> dict[str, list[Segment]]:
    """Each utterance's segments in time order, from `id channel start duration label` lines."""
    segments: dict[str, list[Segment]] = {}
    for number, line in read_lines(path):
        if line.startswith(";;"):
            continue
        try:
            utterance, _, start_text, duration_text, label, *rest = line.split()
            start, duration = float(start_text), float(duration_text)
            confidence = float(rest[0]) if rest else None
            if not (0 <= start < math.inf and 0 <= duration < math.inf):
                raise ValueError
        except ValueError:
            cure = "Write 'id channel start duration label', with times in seconds."
            report(InputError(f"{path}:{number}", "this is not a CTM line", cure))
            continue
        segment = Segment(label, start, start + duration, confidence)
        segments.setdefault(utterance, []).append(segment)
    return {key: sorted(timed, key=attrgetter("start")) for key, timed in segments.items()}


def write_ctm(path: Path, segments: Mapping[str, Iterable[Segment]]) -> None:
    write_text(path, format_ctm(segments))


def format_ctm(segments: Mapping[str, Iterable[Segment]]) -> str:
    return "".join(
        f"{utterance} 1 {start:.4f} {end - start:.4f} {label}"
        + ("\n" if confidence is None else f" {confidence:.3f}\n")
        for utterance in sorted(segments)
        for label, start, end, confidence in segments[utterance]
    )
