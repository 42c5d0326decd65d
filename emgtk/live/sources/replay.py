"""A recording, played as if it were live."""

import logging
import time
from pathlib import Path

import numpy as np

from emgtk.errors import InputError
from emgtk.formats.options import ReadOptions
from emgtk.formats.read import read_recording
from emgtk.formats.storage import release_pages
from emgtk.live.sources.device import POLL_SECONDS, Chunk, Device, Ended, Layout

log = logging.getLogger(__name__)

_LONGEST_CHUNK_SECONDS = 0.2
_RELEASE_EVERY = 100  # chunks


class Replay(Device):
    """`speed` 1 is real time, and 0 as fast as possible."""

    reconnects = is_paced = False

    def __init__(self, path: Path, speed: float, options: ReadOptions) -> None:
        if not 0 <= speed < np.inf:
            raise InputError(f"--speed {speed:g}", "this is no speed", "Give 0 or more.")
        self.name, self._speed, self.real_time = str(path), speed, speed == 1
        self.recording = recording = read_recording(path, options)
        for warning in recording.warnings:
            if not warning.startswith("dropped packets"):  # told when their time comes
                log.warning("%s: %s", path, warning)
        triggers = tuple(recording.triggers)
        self.layout = Layout(recording.rate, recording.channels, recording.unit, triggers)
        self._gaps = np.array(recording.gaps, np.int64).reshape(-1, 2)

    def open(self) -> None:
        self._position = self._chunks = 0
        self._began: float | None = None

    def read(self) -> Chunk:
        start, recording = self._position, self.recording
        if start == len(recording.signal):
            raise Ended
        stop = start + max(1, round(_LONGEST_CHUNK_SECONDS * recording.rate))
        if self._speed:
            # The clock starts with the first read, so that loading a model costs no signal.
            self._began = self._began or time.monotonic()
            if self._due() < stop:
                time.sleep(POLL_SECONDS)
            stop = min(stop, self._due())
        self._position = stop = min(stop, len(recording.signal))
        samples = np.array(recording.signal[start:stop], np.float32)
        for first, last in self._gaps[(self._gaps[:, 0] < stop) & (self._gaps[:, 1] > start)]:
            samples[max(first - start, 0) : last - start] = np.nan
        triggers = [values[start:stop] for values in recording.triggers.values()]
        self._chunks += 1
        if self._chunks % _RELEASE_EVERY == 0:
            release_pages()
        return Chunk(samples, np.array(triggers).reshape(len(triggers), len(samples)).T)

    def _due(self) -> int:
        assert self._began is not None
        return int((time.monotonic() - self._began) * self._speed * self.recording.rate)
