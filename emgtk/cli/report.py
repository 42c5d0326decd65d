"""`emgtk report`: what happened in a work dir, as one HTML file."""

import gc
import logging
from pathlib import Path
from typing import Annotated

import typer

from emgtk.errors import InputError

log = logging.getLogger(__name__)


def report(
    work: Annotated[Path, typer.Argument(metavar="WORK", help="A folder with archives in it.")],
    out: Annotated[
        Path | None,
        typer.Argument(metavar="[OUT]", help="The file to write. [default: WORK/report.html]"),
    ] = None,
) -> None:
    """Show a run's results, errors and signals in one HTML file.

    The file opens offline and stays under 10 MB. It holds transcripts and samples of the
    recordings, so share it only with those who may have them.

    \b
    Example:
      emgtk report work/demo
    """
    from emgtk.archive.output import replace_bytes
    from emgtk.report.html.state import has_state, state_of
    from emgtk.report.ownership import require_ours

    if out is None:
        require_ours(out := work / "report.html")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(out, "this is no name for a report", "End it with .html.")
    if has_state(out, state := state_of(work)):
        log.info("the report is %s (up to date)", out)
        return
    # Most of a small report's time is imports, and a fifth is the collector's search of them.
    gc.disable()
    try:
        from emgtk.report.html.document import make_report

        content, sources = make_report(work, state)
    finally:
        gc.enable()
    replace_bytes(out, content, sources)
    log.info("the report is %s (%.1f MB)", out, len(content) / 1e6)
