"""WAV and FLAC. Integers run from -1 to 1 and floats stay as they are, with no unit."""

import io
import re
from pathlib import Path

import numpy as np
import soundfile

from emgtk.errors import InputError
from emgtk.formats import limits
from emgtk.formats.per_channel import CUT_SHORT
from emgtk.formats.source import Column, Role, Source, parsing
from emgtk.formats.storage import BLOCK_VALUES, Spool, map_file

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_PLAIN = {*_BITS, "FLOAT", "DOUBLE", "ULAW", "ALAW"}
_SOFTWARE = "emgtk"
_UNKNOWN_LENGTH = 2**63 - 1
_TAG = re.compile(rb"\0?(?:ID3|TAG|APETAG|[A-Za-z][\w ]{3}..\0\0)", re.S)


def read_sound(path: Path) -> Source:
    spool, size = Spool(np.float32), path.stat().st_size
    with path.open("rb", buffering=0) as file, parsing(path, "WAV or FLAC"):
        if soundfile.info(path).frames == _UNKNOWN_LENGTH:
            cause = "it does not state its length, as happens when FLAC is written to a pipe"
            raise InputError(path, cause, "Encode it again, straight to a file.")
        sound = soundfile.SoundFile(file.fileno(), closefd=False)  # leaves `file` at the samples
        is_plain = sound.subtype in _PLAIN
        cut, unclosed = _check_length(path, file.tell()) if is_plain else (False, False)
        if unclosed:
            layout = sound.samplerate, sound.channels, sound.subtype, "LITTLE", "RAW"
            sound = soundfile.SoundFile(io.BytesIO(file.read()), "r", *layout)
        with sound:
            limits.check_shape(sound.frames, sound.channels, path)
            limits.check_growth(size, 4 * sound.frames * sound.channels, path)
            while len(block := sound.read(BLOCK_VALUES // sound.channels, "float32")):
                spool.add(block)
    bits = _BITS.get(sound.subtype)
    rails = (-1.0, 1 - 2.0 ** (1 - bits)) if bits else None
    columns = [Column(role=Role.SIGNAL, rails=rails) for _ in range(sound.channels)]
    values = spool.array().reshape(-1, sound.channels)
    source = Source(values, len(values), columns, sound.samplerate)
    if unclosed:
        source.warnings.append("the file was not closed properly, and is read to its end")
    elif cut or len(values) < sound.frames:
        source.warnings.append(CUT_SHORT)
    return source


def _check_length(path: Path, start: int) -> tuple[bool, bool]:
    """Whether a WAV file holds fewer samples than it states, or more. libsndfile tells neither."""
    stored = map_file(path)
    form = bytes(stored[:4])

    def number(at: int, size: int = 4) -> int:
        return int.from_bytes(stored[at : at + size], "big" if form == b"RIFX" else "little")

    if form not in (b"RIFF", b"RIFX"):
        end = {b"RF64": start + number(28, 8), b"riff": number(16, 8)}.get(form, 0)  # and Wave64
        return end > len(stored), False
    if len(stored) >= 1 << 32:
        cure = "Convert it to RF64: ffmpeg -ignore_length 1 -i IN.wav -c copy -rf64 always OUT.wav"
        raise InputError(path, "a WAV file over 4 GiB cannot state its length", cure)
    whole, stated = 8 + number(4), number(start - 4)
    if (end := start + stated) > len(stored):
        # A program that writes to a pipe states the most that fits in 31 or 32 bits, or nearly.
        return all(abs(stated - (1 << bits)) > 1 << 17 for bits in (31, 32)), False
    # Not samples: chunks that the header counts, tags that it does not, and padding.
    rest = bytes(stored[end : end + 4096])
    other = end + 1 < whole <= len(stored) or _TAG.match(rest) or (stated and not any(rest))
    return False, form == b"RIFF" and not other and len(rest) >= 8


def wav_bytes(samples: np.ndarray, rate: int) -> bytes:
    """One channel as a WAV file: 16-bit, or floats if it does not lie within ±1."""
    encoded, fits = io.BytesIO(), bool((np.abs(samples) <= 1).all())
    subtype = "PCM_16" if fits else "FLOAT"
    with soundfile.SoundFile(encoded, "w", rate, 1, subtype, format="WAV") as sound:
        sound.software = _SOFTWARE
        # Rounded here, so that 16-bit audio comes back exactly.
        sound.write(np.rint(samples * 32768).clip(max=32767).astype(np.int16) if fits else samples)
    return encoded.getvalue()


def write_wav(path: Path, samples: np.ndarray, rate: int, subtype: str = "PCM_16") -> None:
    # Written by Python, so that a full disk is an ordinary error.
    encoded = io.BytesIO()
    soundfile.write(encoded, samples, rate, subtype, format="WAV")
    path.write_bytes(encoded.getbuffer())


def written_by_emgtk(path: Path) -> bool:
    """Whether `wav_bytes` made this file."""
    try:
        with soundfile.SoundFile(path) as sound:
            return sound.software.startswith(_SOFTWARE)
    except soundfile.LibsndfileError:
        return False
