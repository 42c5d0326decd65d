"""Where audio goes: a WAV file that is whole after every write, or the loudspeaker."""

import os
import queue
import struct
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from emgtk.errors import InputError
from emgtk.extras import require
from emgtk.formats.sound import is_ours

Item = TypeVar("Item")

_MOST_WAITING = 50
_LARGEST_WAV_SAMPLES = 2**31 - 64
# The chunk that names the software, by which `is_ours` knows a file.
_MARK = b"LIST\x12\0\0\0INFOISFT\x06\0\0\0emgtk\0"


class WavFile:
    """Mono and 16 bits. Its header is brought up to date with each write, so a kill spoils none.

    A `synthetic` one is marked as emgtk's, which allows a later run to replace it.
    """

    def __init__(self, path: Path, rate: int, synthetic: bool = False) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path, self._file = path, path.open("wb")
        form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, rate, 2 * rate, 2, 16)
        self._chunks = b"WAVE" + form + _MARK * synthetic + b"data"
        self.rate, self.samples = rate, 0
        self._write_header()

    def _write_header(self) -> None:
        size = 2 * self.samples
        body = self._chunks + struct.pack("<I", size)
        self._file.seek(0)
        self._file.write(b"RIFF" + struct.pack("<I", len(body) + size) + body)
        self._file.flush()
        self._file.seek(0, os.SEEK_END)

    def write(self, audio: np.ndarray) -> None:
        """Append samples from -1 to 1."""
        if self.samples + len(audio) > _LARGEST_WAV_SAMPLES:
            raise InputError(self._path, "a WAV file can hold no more", "Go on in a new file.")
        self._file.write(np.round(32767 * np.clip(audio, -1, 1)).astype("<i2").tobytes())
        self.samples += len(audio)
        self._write_header()

    def put(self, audio: np.ndarray, seconds: float) -> None:
        """Write audio that belongs at this time, after silence if need be."""
        while (missing := round(seconds * self.rate) - self.samples) > 0:
            self.write(np.zeros(min(missing, self.rate)))
        self.write(audio)

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self, wait: bool = True) -> None:
        self._file.close()


class Background(Generic[Item]):
    """Handles items in order on a thread of its own, so that the signal is never kept waiting."""

    def __init__(self, handle: Callable[[Item], None]) -> None:
        self._handle = handle
        self.waiting: queue.Queue[Item | None] = queue.Queue(_MOST_WAITING)
        self._is_dropping = False
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def _work(self) -> None:
        while (item := self.waiting.get()) is not None:
            try:
                if not (self._is_dropping or self._error):
                    self._handle(item)
            except Exception as error:
                self._error = error

    def put(self, item: Item) -> None:
        if self._error:
            raise self._error
        self.waiting.put(item)

    def close(self, wait: bool) -> None:
        """With `wait`, all items are handled first. Otherwise only the present one is."""
        self._is_dropping = not wait
        self.waiting.put(None)
        self._thread.join()
        if self._error and wait:
            raise self._error


class Loudspeaker:
    """The system's default output. With `keep_up`, audio is dropped once it lags by a second."""

    def __init__(self, rate: int, keep_up: bool = False) -> None:
        self._library, self._keep_up = require("audio", "playing audio"), keep_up
        try:
            self._stream: Any = self._library.OutputStream(rate, channels=1, dtype="float32")
            self._stream.start()
        except self._library.PortAudioError as error:
            raise self._fault(error) from None
        self._background = Background(self._play)

    @staticmethod
    def _fault(error: Exception) -> InputError:
        cure = "Connect one, or write to a file with --wav FILE."
        return InputError("the loudspeaker", f"it cannot be used ({error})", cure)

    def _play(self, audio: np.ndarray) -> None:
        try:
            self._stream.write(np.ascontiguousarray(audio, np.float32))
        except self._library.PortAudioError as error:
            raise self._fault(error) from None

    def put(self, audio: np.ndarray, seconds: float) -> None:
        if len(audio) and not (self._keep_up and self._background.waiting.full()):
            self._background.put(audio)

    def close(self, wait: bool = True) -> None:
        try:
            self._background.close(wait)
        finally:
            with suppress(self._library.PortAudioError):
                self._stream.stop()
                self._stream.close()


def open_output(path: Path | None, rate: int, keep_up: bool = False) -> WavFile | Loudspeaker:
    if path is None:
        return Loudspeaker(rate, keep_up)
    # `emgtk record` keeps the microphone's signal-001.wav right beside signal-001.csv.
    if path.is_file() and path.stat().st_size and not is_ours(path):
        raise InputError(path, "it exists, and emgtk did not synthesise it", "Name a new file.")
    return WavFile(path, rate, synthetic=True)
