"""Results on standard output, for a person or for a program."""

import json
import logging
import select
import shutil
import sys
from contextlib import suppress
from dataclasses import asdict

from rich.cells import set_cell_size

from emgtk.live.listener import Result
from emgtk.text import printable

log = logging.getLogger(__name__)

_CLEAR_LINE = "\r\x1b[K"


def print_json(result: Result) -> None:
    fields = asdict(result) | {"words": [word._asdict() for word in result.words]}
    print(json.dumps(fields, ensure_ascii=False), flush=True)


def print_text(result: Result, plain: bool = False) -> None:
    """A line for each final text. On a terminal, partial text stands there until it comes."""
    figures = f"{result.start:8.2f} {result.end:8.2f}  {result.confidence:4.0%}  "
    line = printable(result.text if plain else figures + result.text).rstrip()
    on_terminal = sys.stdout.isatty()
    if on_terminal:
        print(_CLEAR_LINE, end="", flush=True)
    if result.final:
        print(line, flush=True)
    elif result.rejected:
        log.info(
            "rejected %.2f to %.2f s: %s", result.start, result.end, printable(result.rejected)
        )
    elif on_terminal:
        fitted = set_cell_size(f"{line} ...", shutil.get_terminal_size().columns - 1).rstrip()
        print(fitted, end="\r", flush=True)


def reader_is_gone() -> bool:
    """Whether standard output is a pipe that was closed, which a silent stream would not notice."""
    with suppress(OSError, ValueError, AttributeError):
        poll = select.poll()
        poll.register(sys.stdout.fileno(), 0)
        return any(events & (select.POLLERR | select.POLLHUP) for _, events in poll.poll(0))
    return False
