"""What stderr shows while work goes on: its progress, or nothing."""

import logging
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from typing import TypeVar

log = logging.getLogger(__name__)
Item = TypeVar("Item")

_SECONDS_BETWEEN_LINES = 10.0


def track(items: Collection[Item], label: str) -> Iterator[Item]:
    """Yield the items, showing how many are done. In a log, a count once begun is also ended."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import track as bar

        yield from bar(
            items, escape(label), len(items), console=Console(stderr=True), transient=True
        )
        return
    start = last_line = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
            log.info("%s: %d of %d", label, done, len(items))
            last_line = time.monotonic()
        yield item
    if last_line > start:
        log.info("%s: %d of %d", label, len(items), len(items))


@contextmanager
def quiet_log() -> Iterator[list[logging.LogRecord]]:
    """Show nothing that the toolkit logs. Gives the records that are held back."""
    logger, holder = logging.getLogger("emgtk"), BufferingHandler(capacity=sys.maxsize)
    usual = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [holder], False
    try:
        yield holder.buffer
    finally:
        logger.handlers, logger.propagate = usual
