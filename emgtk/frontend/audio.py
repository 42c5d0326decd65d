"""The audio of a data dir's takes, as a signal that a front end can take."""

import logging
import math
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile

from emgtk.archive.audio_and_rest import audio_files
from emgtk.archive.utterances import Archive
from emgtk.errors import InputError, format_list
from emgtk.formats import limits
from emgtk.formats.source import parsing
from emgtk.frontend.audio_sync import Envelopes, out_of_step
from emgtk.frontend.steps.vocoder import FRAME, RATE
from emgtk.progress import track

log = logging.getLogger(__name__)

PEAK = 0.99
AUDIO_SIGNAL = {"rate": float(RATE), "channels": ["audio"], "unit": None}
_SLACK_SECONDS = 0.1
# Audio that is this share too long or too short belongs to another take, or states a wrong rate.
_FAR_OFF = 0.25
# Four steps of a 16-bit recorder. Scaled up to full range, such a take would be pure noise.
_SILENT_BELOW = 4 / 32768
_CLIPPED_SHARE = 0.001
CLIPPED = "is clipped"
_OUT_OF_STEP = "is out of step with the EMG"


def read_audio(path: Path) -> tuple[np.ndarray, list[str]]:
    """A file's first channel at 16 kHz, without offset and scaled to ±0.99; and its faults.

    Audio that cannot be scaled, since it is silent or not finite, comes back as zeros.
    """
    with parsing(path, "audio"), soundfile.SoundFile(path) as sound:
        if sound.frames > limits.UTTERANCE_SECONDS * sound.samplerate:
            cause = f"it is longer than the limit of {limits.UTTERANCE_SECONDS:g} s for a take"
            raise InputError(path, cause, "Cut it into sentences.")
        audio, rate = sound.read(always_2d=True)[:, 0], sound.samplerate
    nothing = np.zeros(math.ceil(len(audio) * RATE / rate))
    if not np.isfinite(audio).all():
        return nothing, ["holds NaN or infinite values"]
    if not len(audio) or np.ptp(audio) < 2 * _SILENT_BELOW:
        return nothing, ["is silent in its first channel"]
    faults = []
    railed = (audio == audio.max()) | (audio == audio.min())
    if np.count_nonzero(railed[1:] & (audio[1:] == audio[:-1])) > _CLIPPED_SHARE * len(audio):
        faults.append(CLIPPED)
    audio = audio - audio.mean()
    if rate != RATE:
        from scipy.signal import resample_poly

        audio = resample_poly(audio, RATE, rate)
        if rate < RATE:
            faults.append(f"is at {rate} Hz, so it lacks the highest sounds")
    return audio * (PEAK / np.abs(audio).max()), faults


class Audio(Archive):
    """Those takes of a data dir that have usable audio, with the audio in place of the EMG.

    Opening it reads all the audio once, and names each fault.
    """

    def __init__(self, data: Archive) -> None:
        super().__init__(data.path, "data")
        self._data, self._files = data, audio_files(data.path)
        self.manifest = self.manifest | {"signal": AUDIO_SIGNAL}
        self._lengths: dict[str, int] = {}
        self._review()
        self.utterances = list(self._lengths)

    def array(self, utterance: str) -> np.ndarray:
        """Samples × 1, no longer than the EMG, and exactly as long if it nearly was."""
        audio, length = read_audio(self._files[utterance])[0], self._lengths[utterance]
        return np.pad(audio[:length], (0, max(0, length - len(audio))))[:, None].astype(np.float32)

    def _review(self) -> None:
        data, rate = self._data, self._data.manifest["signal"]["rate"]
        modes, sessions = (
            data.table(n) if data.has(n) else {} for n in ("utt2mode", "utt2session")
        )
        dropped, kept = defaultdict(list), defaultdict(list)
        envelopes: dict[str, dict[str, Envelopes]] = defaultdict(dict)
        for key in track(data.utterances, "checking audio"):
            if key not in self._files:
                if modes.get(key) != "silent":
                    dropped["is missing"].append(key)
                continue
            (audio, faults), emg = read_audio(self._files[key]), data.array(key)
            wanted = round(len(emg) / rate * RATE)
            close = abs(len(audio) - wanted) <= _SLACK_SECONDS * RATE
            lengths = f"{key} ({len(audio) / RATE:.2f} s, not {wanted / RATE:.2f} s)"
            if not audio.any():
                dropped[faults[0]].append(key)
            elif not close and abs(len(audio) / wanted - 1) > _FAR_OFF:
                dropped["has a very different length or rate than the EMG"].append(lengths)
            elif min(len(audio), wanted) < FRAME:
                dropped["is shorter than one frame"].append(key)
            else:
                self._lengths[key] = wanted if close else min(len(audio), wanted)
                envelopes[sessions.get(key, "")][key] = Envelopes.of(emg, rate, audio, RATE)
                for fault in faults:
                    kept[fault].append(key)
                if not close:
                    kept["differs in length from the EMG, so may be out of step"].append(lengths)
        for session, takes in envelopes.items():
            for key, seconds in out_of_step(session, takes).items():
                del self._lengths[key]
                direction = "late" if seconds > 0 else "early"
                dropped[_OUT_OF_STEP].append(f"{key} ({abs(seconds):.2f} s {direction})")
        for fault, keys in dropped.items():
            log.warning("left out %d takes whose audio %s: %s", len(keys), fault, format_list(keys))
        for fault, keys in kept.items():
            log.warning("the audio of %d takes %s: %s", len(keys), fault, format_list(keys))
        if not self._lengths:
            cure = "Give the table an audio column, or use 'emgtk prep uka --set audio=true'."
            if _OUT_OF_STEP in dropped:
                cure = "Cut each take's audio and EMG to start together."
            raise InputError(data.path, "no selected take has usable audio", cure)
