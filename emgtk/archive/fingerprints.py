"""Fingerprints of signal, by which a take is known under any name.

As in audio fingerprinting, the signal itself picks the landmarks: its steepest samples. The shape
around each is hashed. So a copy keeps its hashes whatever its gain, offset, channel order or cut,
and most of them when it is saved in 16 bits. A filtered or resampled copy does not. The signal
cannot be rebuilt from them.
"""

import base64
import hashlib

import numpy as np

FINGERPRINTS = "utt2fingerprint"
# Neighbouring takes may overlap in their margins. With this share in common, they are one take.
OVERLAP_SHARE = 0.2

_REACH = 32  # samples to each side of a landmark in which none is steeper; a power of two
_SHAPE = np.arange(-12, 12)
# Fine levels see the noise on top of strong hum, and coarse ones outlast rounding. Irrational, so
# that no ratio of integer samples falls on the edge between two levels.
_FINE, _COARSE = 1000 * np.pi / 2, 50 * np.pi / 2
_ORDER = 10  # of the autocovariance that tells noise from hum
_NOISE_SHARE = 1e-3  # its smallest eigenvalue over its largest, for a shape to count as noise
_FEWEST_LEVELS = 8
_BYTES = 6
_NONE = "-"


def fingerprint_of(signal: np.ndarray) -> np.ndarray:
    """The sorted hashes of a samples × channels signal. One that stands still has none."""
    stored = np.asarray(signal, np.float32)
    steps = np.diff(stored.astype(float), axis=0)
    slope = np.nan_to_num(np.abs(steps).sum(axis=1), posinf=0)
    places = _landmarks(slope)
    around = places[:, None] + _SHAPE
    levels = np.where(_is_noise(np.nan_to_num(steps[around], posinf=0, neginf=0)), _COARSE, _FINE)
    shapes = np.rint(levels[:, None] * slope[around] / slope[places, None])
    # Flat, railed and periodic stretches are alike in takes that have nothing else in common.
    varied = np.count_nonzero(np.diff(np.sort(shapes)), axis=1) >= _FEWEST_LEVELS
    hashes, counts = np.unique(
        [short_hash(shape.tobytes()) for shape in shapes[varied].astype("<u2")], return_counts=True
    )
    if not len(hashes := hashes[counts == 1]) and np.count_nonzero(slope) >= _FEWEST_LEVELS:
        hashes = np.array([short_hash(stored.tobytes())])
    return hashes.astype(np.uint64)


def short_hash(content: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(content, digest_size=_BYTES).digest(), "little")


def format_fingerprint(hashes: np.ndarray) -> str:
    packed = hashes.astype("<u8").view(np.uint8).reshape(-1, 8)[:, :_BYTES]
    return base64.b64encode(packed.tobytes()).decode() or _NONE


def parse_fingerprint(text: str) -> np.ndarray:
    """Raises ValueError for text that `format_fingerprint` cannot have written."""
    content = b"" if text == _NONE else base64.b64decode(text, validate=True)
    packed = np.frombuffer(content, np.uint8).reshape(-1, _BYTES)
    padded = np.zeros((len(packed), 8), np.uint8)
    padded[:, :_BYTES] = packed
    return padded.view("<u8").ravel()


def is_among(hashes: np.ndarray, known: np.ndarray) -> np.ndarray:
    """For each hash, whether the sorted array `known` has it."""
    return np.searchsorted(known, hashes, "right") > np.searchsorted(known, hashes)


def _landmarks(slope: np.ndarray) -> np.ndarray:
    steepest, width = np.pad(slope, (_REACH, _REACH - 1)), 1
    while width <= _REACH:
        steepest, width = np.maximum(steepest[:-width], steepest[width:]), 2 * width
    places = np.flatnonzero((slope == steepest) & (slope > 0))
    return places[(places >= -_SHAPE[0]) & (places < len(slope) - _SHAPE[-1])]


def _is_noise(shapes: np.ndarray) -> np.ndarray:
    """For shapes × samples × channels, whether a few sines, as of hum, leave much unexplained."""
    lagged = np.lib.stride_tricks.sliding_window_view(shapes, _ORDER, axis=1)
    rows = lagged.reshape(len(shapes), lagged.shape[1] * lagged.shape[2], _ORDER)
    powers = np.linalg.eigvalsh(rows.mT @ rows)
    return powers[:, 0] > _NOISE_SHARE * powers[:, -1]
