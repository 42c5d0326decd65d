"""The audio of the audible takes, cut to start and end with their EMG."""

import logging
from collections.abc import Sequence
from pathlib import Path

import soundfile

from emgtk.archive.audio_and_rest import AudioIndex
from emgtk.corpora.uka.layout import UkaTake
from emgtk.errors import InputError, format_list
from emgtk.formats.sound import wav_bytes
from emgtk.formats.source import parsing
from emgtk.progress import track
from emgtk.textfile import read_lines

log = logging.getLogger(__name__)

# The rate at which the offset files count audio samples.
_RATE = 16_000


def copy_audio(takes: Sequence[UkaTake], folder: Path) -> None:
    """Write the speech channel of each audible take that has audio, and `wav.scp`."""
    index, unplaced = AudioIndex(folder), []
    present = [take for take in takes if take.mode == "audible" and take.file("audio").is_file()]
    for take in track(present, "copying audio"):
        if not take.file("offset").is_file():
            unplaced.append(take.name)
            continue
        path, offsets = take.file("audio"), _audio_offsets(take.file("offset"))
        with parsing(path, "audio"):
            samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
        start, end = (round(offset * rate / _RATE) for offset in offsets)
        index.place(take.name).write_bytes(wav_bytes(samples[start:end, 0], rate))
    index.write()
    if unplaced:
        names = format_list(unplaced)
        log.warning("left out audio that no offset file aligns with its EMG: %s", names)
    sessions = sorted({take.session for take in present})
    log.info("%d takes have audio, in the sessions: %s", len(present), " ".join(sessions) or "none")


def _audio_offsets(path: Path) -> tuple[int, int]:
    number, line = next(iter(read_lines(path)))
    fields = line.split()
    if len(fields) != 2 or not all(map(str.isdecimal, fields)) or int(fields[0]) >= int(fields[1]):
        cure = "Write two lines of 'start end' in samples: the audio's, then the EMG's."
        raise InputError(f"{path}:{number}", "these are not the audio's offsets", cure)
    return int(fields[0]), int(fields[1])
