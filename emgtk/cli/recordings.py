"""The loop over raw recordings that `transcribe` and `synth` share."""

import logging
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import typer

from emgtk.errors import InputError
from emgtk.formats.options import ReadOptions
from emgtk.formats.read import read_recording
from emgtk.formats.recording import Recording
from emgtk.progress import track

log = logging.getLogger(__name__)


def print_per_recording(
    files: Collection[Path],
    signal: Mapping[str, Any],
    rate: float | None,
    read: list[str] | None,
    title: str,
    line_for: Callable[[Path, Recording, bool], str],
) -> None:
    """Print a line for each file. A bad one gets one error, and fails the command at its end.

    `signal` is the model's. `line_for` is also told whether the user has listed the channels.
    """
    options = ReadOptions.for_model(signal, rate, read)
    in_order = bool(ReadOptions.parse(rate, read).channels)
    failed, told = False, set[str]()
    for path in track(files, title):
        try:
            recording = read_recording(path, options)
            line = line_for(path, recording, in_order)
        except InputError as error:
            log.error("%s", error)
            failed = True
            continue
        for warning in recording.warnings:
            if warning not in told:
                log.warning("%s: %s", path, warning)
                told.add(warning)
        print(line, flush=True)
    if failed:
        raise typer.Exit(1)
