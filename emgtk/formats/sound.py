"""WAV and FLAC. Integers run from -1 to 1 and floats stay as they are, with no unit."""

import io
import mmap
import re
import struct
from pathlib import Path

import numpy as np
import soundfile

from emgtk.errors import InputError
from emgtk.formats import limits
from emgtk.formats.source import Column, Role, Source, parsing
from emgtk.formats.storage import BLOCK_VALUES, Spool

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
_SOFTWARE = "emgtk"
_UNKNOWN_LENGTH = 2**63 - 1
_MOST_CHUNKS = 1000
_TAG = re.compile(rb"\0?(?:ID3|TAG|APETAG|[A-Za-z][\w ]{3}..\0\0)", re.S)


def read_sound(path: Path) -> Source:
    spool, size = Spool(np.float32), path.stat().st_size
    with path.open("rb") as file:
        # A private map lets the header be mended without touching the file. Its sizes have 32 bits.
        small = size < 1 << 32
        stored = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY if small else mmap.ACCESS_READ)
    cut, unclosed = _is_cut_short(stored), small and _mend_sizes(stored)
    content = stored if unclosed else path
    with stored, parsing(path, "WAV or FLAC"), soundfile.SoundFile(content) as sound:
        if sound.frames == _UNKNOWN_LENGTH:
            cause = "it does not state its length, as happens when FLAC is written to a pipe"
            raise InputError(path, cause, "Encode it again, straight to a file.")
        limits.check_shape(sound.frames, sound.channels, path)
        limits.check_growth(size, 4 * sound.frames * sound.channels, path)
        while len(block := sound.read(BLOCK_VALUES // sound.channels, "float32")):
            spool.add(block)
        bits = _BITS.get(sound.subtype)
        rails = (-1.0, 1 - 2.0 ** (1 - bits)) if bits else None
        columns = [Column(role=Role.SIGNAL, rails=rails) for _ in range(sound.channels)]
        values = spool.array().reshape(-1, sound.channels)
        source = Source(values, len(values), columns, sound.samplerate)
        if cut or len(values) < sound.frames:
            source.warnings.append("the file is cut short: its header states more than it holds")
        elif unclosed:
            source.warnings.append(
                "the file was not closed properly: it holds more than its header states, and is "
                "read to its end"
            )
    return source


def _samples_at(stored: mmap.mmap) -> tuple[int, int] | None:
    """Where a WAV file's samples begin, and how many bytes its header gives them."""
    if stored[:4] not in (b"RIFF", b"RIFX", b"RF64"):
        return None
    at, form = 12, ">4sI" if stored[:4] == b"RIFX" else "<4sI"
    for _ in range(_MOST_CHUNKS):
        if at + 8 > len(stored):
            break
        name, size = struct.unpack_from(form, stored, at)
        if name == b"data":
            long_size = int.from_bytes(stored[28:36], "little")
            return at + 8, long_size if stored[:4] == b"RF64" else size
        at += 8 + size + size % 2
    return None


def _is_cut_short(stored: mmap.mmap) -> bool:
    """libsndfile shortens the count of samples to fit, and says nothing."""
    if stored[:4] == b"riff":  # Wave64
        return int.from_bytes(stored[16:24], "little") > len(stored)
    return sum(_samples_at(stored) or ()) > len(stored)


def _mend_sizes(stored: mmap.mmap) -> bool:
    """If samples follow the stated end, as when a recorder loses power, make the header say so."""
    if stored[:4] != b"RIFF" or not (found := _samples_at(stored)):
        return False
    start, size = found
    end, whole = start + size, 8 + int.from_bytes(stored[4:8], "little")
    rest = stored[end : end + 4096]
    # Not samples: chunks that the header counts, tags that it does not, and padding.
    if end + 1 < whole <= len(stored) or _TAG.match(rest) or len(rest) < 8:
        return False
    if size and not rest.strip(b"\0"):
        return False
    stored[4:8] = struct.pack("<I", len(stored) - 8)
    stored[start - 4 : start] = struct.pack("<I", len(stored) - start)
    return True


def wav_bytes(samples: np.ndarray, rate: int) -> bytes:
    """One channel as a WAV file: 16-bit, or floats if it does not lie within ±1."""
    encoded, fits = io.BytesIO(), bool((np.abs(samples) <= 1).all())
    subtype = "PCM_16" if fits else "FLOAT"
    with soundfile.SoundFile(encoded, "w", rate, 1, subtype, format="WAV") as sound:
        sound.software = _SOFTWARE
        # Rounded here, so that 16-bit audio comes back exactly.
        sound.write(np.rint(samples * 32768).clip(max=32767).astype(np.int16) if fits else samples)
    return encoded.getvalue()


def is_ours(path: Path) -> bool:
    """Whether `wav_bytes` made this file."""
    try:
        with soundfile.SoundFile(path) as sound:
            return sound.software.startswith(_SOFTWARE)
    except soundfile.LibsndfileError:
        return False
