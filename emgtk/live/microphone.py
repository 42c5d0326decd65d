"""A microphone track that keeps in step with the signal, though each has its own clock."""

import os
import time
import wave
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy.interpolate import CubicSpline

from emgtk.errors import InputError
from emgtk.extras import require
from emgtk.live.sound import pcm16

_BLOCK_SECONDS = 0.25
# A clock is set by the promptest delivery in this long.
_MEMORY_SECONDS = 3.0
# Audio is stretched by at most this share to follow drift, and jumps if it is further out.
_MOST_STRETCH, _JUMP_SECONDS = 0.02, 0.1
_SILENT_SECONDS = 2.0
_KEPT_SECONDS = 30.0


class Clock:
    """When a stream's sample 0 was taken, on the computer's clock, as it seems lately.

    A delivery may be late but never early, so the promptest one tells most.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._origins: deque[tuple[float, float]] = deque()

    def note(self, samples: int, now: float) -> None:
        """So many samples had been taken by `now`."""
        origin = now - samples / self._rate
        while self._origins and self._origins[-1][1] >= origin:
            self._origins.pop()
        self._origins.append((now, origin))
        while self._origins[0][0] < now - _MEMORY_SECONDS:
            self._origins.popleft()

    @property
    def origin(self) -> float | None:
        return self._origins[0][1] if self._origins else None


class AudioTrack:
    """Writes audio so that second t of the file is second t of the signal."""

    def __init__(self, file: BinaryIO, audio_rate: int, signal_rate: float) -> None:
        self.path, self._file = Path(file.name), file
        self._rate, self._signal_rate = audio_rate, signal_rate
        # `wave` brings the header up to date with each write, so a kill spoils none.
        self._wav = wave.Wave_write(file)
        self._wav.setparams((1, 2, audio_rate, 0, "NONE", ""))
        self._audio_clock, self._signal_clock = Clock(audio_rate), Clock(signal_rate)
        self._audio, self._first = np.zeros(0, np.float32), 0  # the audio held, and where it begins
        self._position: float | None = None  # in the audio, of the file's next sample
        self._signal_seconds = 0.0

    @property
    def seconds(self) -> float:
        return self._wav.tell() / self._rate

    def add_audio(self, audio: np.ndarray, now: float) -> None:
        """`now` is when its last sample was taken, or later."""
        self._audio = np.concatenate([self._audio, audio])
        self._audio_clock.note(self._first + len(self._audio), now)
        self._forget(len(self._audio) - round(_KEPT_SECONDS * self._rate))

    def add_signal(self, samples: int, now: float) -> None:
        """The signal has reached this many samples."""
        self._signal_clock.note(samples, now)
        self._signal_seconds = samples / self._signal_rate

    def write(self, last: bool = False) -> None:
        """Write as far as both have come. With `last`, silence makes up for missing audio."""
        rate, heard = self._rate, self._first + len(self._audio)
        signal_origin, audio_origin = self._signal_clock.origin, self._audio_clock.origin
        while signal_origin is not None and audio_origin is not None:
            left = round(self._signal_seconds * rate) - self._wav.tell()
            count = min(round(_BLOCK_SECONDS * rate), left)
            if count <= 0 or (count == left and not last):
                break
            wanted = self._wav.tell() + (signal_origin - audio_origin) * rate
            start = self._position
            if start is None or abs(wanted - start) > _JUMP_SECONDS * rate:
                start = wanted
            most = _MOST_STRETCH * count
            stop = start + count + np.clip(wanted - start, -most, most)
            if stop + 4 > heard and not last:
                break
            self._append(self._read(np.linspace(start, stop, count, endpoint=False)))
            self._position = stop
            self._forget(int(stop - 1.0 * rate) - self._first)
        if last:
            self._append(np.zeros(max(round(self._signal_seconds * rate) - self._wav.tell(), 0)))

    def _append(self, audio: np.ndarray) -> None:
        self._wav.writeframes(pcm16(audio, self._wav.tell(), self.path).tobytes())
        self._file.flush()

    def _read(self, places: np.ndarray) -> np.ndarray:
        places = places - self._first
        low, high = max(int(places[0]) - 4, 0), min(int(places[-1]) + 5, len(self._audio))
        if high - low < 4:
            return np.zeros(len(places))
        spline = CubicSpline(np.arange(low, high), self._audio[low:high], extrapolate=False)
        return np.nan_to_num(spline(places))

    def _forget(self, count: int) -> None:
        count = min(max(count, 0), len(self._audio))
        self._audio, self._first = self._audio[count:], self._first + count

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self.write(last=True)
        self._wav.close()
        self._file.close()


class Microphone:
    """One channel of an input device: `default`, a number, or a part of its name."""

    def __init__(self, name: str) -> None:
        self._where, self._library = f"--microphone {name}", require("audio", "--microphone")
        self._blocks: deque[tuple[np.ndarray, float]] = deque()
        self.peak = 0.0  # of the last second or so, from 0 to 1
        device = None if name == "default" else int(name) if name.isdecimal() else name
        try:
            self._stream = self._library.InputStream(
                device=device, channels=1, dtype="float32", latency="low", callback=self._receive
            )
            self.rate = round(self._stream.samplerate)
            self._stream.start()
        except (self._library.PortAudioError, ValueError) as error:
            cure = "'python -m sounddevice' lists the devices."
            raise InputError(self._where, f"it cannot be opened ({error})", cure) from None
        self._heard = time.monotonic()

    def _receive(self, block: np.ndarray, frames: int, times: Any, status: Any) -> None:
        self._heard = now = time.monotonic()
        # PortAudio tells how long the block's first sample has waited, where the system knows.
        waited = times.currentTime - times.inputBufferAdcTime - frames / self.rate
        self._blocks.append((block[:, 0].copy(), now - (waited if 0 < waited < 1 else 0)))

    def pour(self, track: AudioTrack | None) -> None:
        """Hand what has arrived to the track, or drop it if there is none."""
        while self._blocks:
            audio, now = self._blocks.popleft()
            self.peak = max(
                self.peak * 0.1 ** (len(audio) / self.rate), np.abs(audio).max(initial=0)
            )
            if track:
                track.add_audio(audio, now)
        if time.monotonic() - self._heard > _SILENT_SECONDS:
            cure = "Connect it, and run the same command to go on."
            raise InputError(self._where, "it has stopped delivering", cure)

    def close(self) -> None:
        with suppress(self._library.PortAudioError):
            self._stream.close()
