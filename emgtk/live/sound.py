"""Where synthesised audio goes: a WAV file, or the loudspeaker."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from emgtk.archive.permissions import allowed_bits, set_permissions
from emgtk.errors import InputError
from emgtk.extras import require
from emgtk.formats.sound import written_by_emgtk

_MOST_WAITING = 50
_LARGEST_WAV_SAMPLES = 2**31 - 64


def pcm16(audio: np.ndarray, written: int, path: Path) -> np.ndarray:
    """Samples from -1 to 1 as 16-bit integers, for a WAV file that already holds `written`."""
    if written + len(audio) > _LARGEST_WAV_SAMPLES:
        raise InputError(path, "a WAV file can hold no more", "Go on in a new file.")
    return np.round(32767 * np.clip(audio, -1, 1)).astype(np.int16)


class WavFile(NamedTuple):
    """Where audio is to go. The file is no more open than its `sources`."""

    path: Path
    sources: Sequence[Path]


class WavOutput:
    """Mono and 16 bits. It is marked as emgtk's, which allows a later run to replace it."""

    def __init__(self, file: WavFile, rate: int) -> None:
        path = file.path
        # `emgtk record` keeps the microphone's signal-001.wav right beside signal-001.csv.
        if path.is_file() and path.stat().st_size and not written_by_emgtk(path):
            raise InputError(path, "it exists, and emgtk did not synthesise it", "Name a new file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()  # Python says why a place is not writable, and libsndfile does not
        set_permissions(path, allowed_bits(file.sources, path))
        self._path, self._file = path, soundfile.SoundFile(path, "w", rate, 1, "PCM_16")
        self._file.software = "emgtk"

    def put(self, audio: np.ndarray, seconds: float) -> None:
        """Write audio that belongs at this time, after silence if need be."""
        file = self._file
        while (missing := round(seconds * file.samplerate) - file.frames) > 0:
            file.write(pcm16(np.zeros(min(missing, file.samplerate)), file.frames, self._path))
        file.write(pcm16(audio, file.frames, self._path))

    def close(self, wait: bool = True) -> None:
        self._file.close()


class SerialExecutor(ThreadPoolExecutor):
    """Runs calls in order on a thread of its own, so that the signal is never kept waiting."""

    def __init__(self) -> None:
        super().__init__(max_workers=1)
        self._calls: deque[Future[None]] = deque()

    def add(self, call: Callable[..., None], *arguments: Any, may_drop: bool = False) -> None:
        """Raises what an earlier call raised. When many wait, it waits too or drops this one."""
        while self._calls and self._calls[0].done():
            self._calls.popleft().result()
        if len(self._calls) >= _MOST_WAITING:
            if may_drop:
                return
            self._calls.popleft().result()
        self._calls.append(self.submit(call, *arguments))

    def close(self, wait: bool) -> None:
        """With `wait`, all calls are run first. Otherwise only the present one is."""
        self.shutdown(cancel_futures=not wait)
        for call in self._calls:
            if not call.cancelled():
                call.result()


class Loudspeaker:
    """The system's default output. With `keep_up`, audio is dropped once it lags by a second."""

    def __init__(self, rate: int, keep_up: bool = False) -> None:
        self._library, self._keep_up = require("audio", "playing audio"), keep_up
        try:
            self._stream: Any = self._library.OutputStream(rate, channels=1, dtype="float32")
            self._stream.start()
        except self._library.PortAudioError as error:
            raise no_loudspeaker(error) from None
        self._executor = SerialExecutor()

    def _play(self, audio: np.ndarray) -> None:
        try:
            self._stream.write(np.ascontiguousarray(audio, np.float32))
        except self._library.PortAudioError as error:
            raise no_loudspeaker(error) from None

    def put(self, audio: np.ndarray, seconds: float) -> None:
        if len(audio):
            self._executor.add(self._play, audio, may_drop=self._keep_up)

    def close(self, wait: bool = True) -> None:
        try:
            self._executor.close(wait)
        finally:
            with suppress(self._library.PortAudioError):
                self._stream.stop()
                self._stream.close()


def no_loudspeaker(reason: object) -> InputError:
    cure = "Connect one, or write to a file with --wav FILE."
    return InputError("the loudspeaker", f"it cannot be used ({reason})", cure)


def open_output(file: WavFile | None, rate: int, keep_up: bool = False) -> WavOutput | Loudspeaker:
    return Loudspeaker(rate, keep_up) if file is None else WavOutput(file, rate)
