"""From English phones to sound: formant synthesis by rule, in the manner of Klatt."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import istft, stft

from emgtk.language.lexicon import SILENCE

RATE = 16_000
_HOP, _WINDOW = 80, 320
_FRAME_RATE = RATE / _HOP
_HZ = np.fft.rfftfreq(_WINDOW, 1 / RATE)
_PITCH_HZ, _PEAK = 115.0, 0.7

# The first three formants in Hz. A diphthong has two sets, and a consonant those of its place.
_FORMANTS = {
    "IY": [(290, 2200, 2960)],
    "IH": [(400, 1850, 2570)],
    "EH": [(540, 1720, 2500)],
    "AE": [(690, 1700, 2430)],
    "AH": [(570, 1300, 2550)],
    "ER": [(450, 1280, 1580)],
    "AA": [(720, 1150, 2600)],
    "AO": [(580, 900, 2570)],
    "UH": [(460, 1100, 2350)],
    "UW": [(340, 1250, 2200), (310, 950, 2200)],
    "EY": [(480, 1820, 2520), (330, 2150, 2650)],
    "AY": [(720, 1200, 2550), (430, 1900, 2500)],
    "AW": [(720, 1350, 2550), (470, 940, 2350)],
    "OW": [(540, 1050, 2400), (420, 820, 2350)],
    "OY": [(520, 860, 2400), (380, 1900, 2450)],
    "W": [(290, 610, 2150)],
    "Y": [(260, 2150, 3020)],
    "R": [(330, 1060, 1380)],
    "L": [(360, 950, 2880)],
    "P B M F V": [(250, 950, 2150)],
    "TH DH": [(280, 1400, 2600)],
    "T D N S Z": [(250, 1650, 2650)],
    "SH ZH CH JH": [(270, 1900, 2600)],
    "K G NG": [(250, 2000, 2300)],
}
# The noise of friction: its gain, and the centre and half the width of its peak in Hz.
_FRICTION = {
    "P B": (0.3, 800, 1200),
    "F V": (0.08, 5000, 6000),
    "TH DH": (0.07, 6500, 4000),
    "T D": (0.6, 4400, 1100),
    "S Z": (0.9, 5800, 900),
    "SH ZH CH JH": (1.1, 3100, 700),
    "K G": (0.8, 2000, 350),
}
_UPPER_FORMANTS = (3400, 4300, 5400, 6500, 7500)
_BANDWIDTHS = (90, 110, 170, 280, 350, 500, 600, 800)
_GLIDE_SECONDS, _ONSET_SECONDS = 0.016, 0.003


class _Part(NamedTuple):
    """A share of a phone, and the strength of each source of sound in it."""

    share: float = 1
    voice: float = 0  # through the mouth
    murmur: float = 0  # through the nose, or the closed throat
    breath: float = 0
    friction: float = 0


_PARTS = {
    SILENCE: [_Part()],
    "HH": [_Part(breath=1)],
    "W Y R L": [_Part(voice=0.7)],
    "M N NG": [_Part(voice=0.15, murmur=1)],
    "F TH S SH": [_Part(friction=1)],
    "V DH Z ZH": [_Part(voice=0.08, murmur=0.3, friction=0.55)],
    "P T K": [_Part(0.5), _Part(0.2, friction=1), _Part(0.3, breath=1, friction=0.3)],
    "B D G": [_Part(0.7, murmur=0.1), _Part(0.12, friction=0.8), _Part(0.18, voice=0.7)],
    "CH": [_Part(0.35), _Part(0.65, friction=1)],
    "JH": [_Part(0.45, murmur=0.1), _Part(0.55, murmur=0.2, friction=0.7)],
}
PHONES = sorted({phone for row in (*_FORMANTS, *_PARTS) for phone in row.split()} - {SILENCE})


def usual_seconds(phone: str) -> float:
    if _row(_PARTS, phone, None):
        return 0.1 if phone in ("P", "T", "K", "S", "SH", "F", "CH") else 0.07
    return 0.18 if len(_FORMANTS[phone]) > 1 else 0.1 if phone in ("IH", "AH", "UH") else 0.14


def say_phones(phones: Sequence[str], seconds: Sequence[float]) -> np.ndarray:
    """Samples at RATE within ±1, for one phrase. Each phone is of PHONES or silence."""
    starts = np.cumsum([0, *seconds])
    times = np.arange(round(starts[-1] * _FRAME_RATE) + 1) / _FRAME_RATE
    sources, noise = np.zeros((len(times), 4)), np.ones((len(times), 3))
    knots, targets = [], []
    for phone, start, length in zip(phones, starts, seconds, strict=False):
        # Silence and HH have no formants of their own, and so take their neighbours'.
        if formants := _row(_FORMANTS, phone, []):
            knots += [start + 0.2 * length, start + 0.8 * length]
            targets += [formants[0], formants[-1]]
        noise[times >= start] = _row(_FRICTION, phone, (0, 1, 1))
        parts = np.array(_row(_PARTS, phone, [_Part(voice=1)]))
        for before, part in zip(parts[:, 0].cumsum() - parts[:, 0], parts, strict=True):
            sources[times >= start + before * length] = part[1:]
    tracks = np.transpose(targets or _FORMANTS["AH"])
    tracks = np.array([np.interp(times, knots or [0], track) for track in tracks])
    mouth = _response(gaussian_filter1d(tracks, _GLIDE_SECONDS * _FRAME_RATE))
    gain, centre, width = noise.T[..., None]
    smooth = gaussian_filter1d(sources.T, _ONSET_SECONDS * _FRAME_RATE)
    voice, murmur, breath, friction = smooth[..., None]
    buzz = voice * mouth * np.sqrt(_peak(0, 300)) + 2.5 * murmur * _peak(230, 110)
    hiss = 0.06 * breath * mouth * _peak(1500, 1500) + 0.5 * friction * gain * _peak(centre, width)
    sound = _excited(buzz, hiss)
    return (sound * _PEAK / max(np.abs(sound).max(), 1e-3)).astype(np.float32)


def _response(tracks: np.ndarray) -> np.ndarray:
    """Frames × _HZ: the gain of resonators in a row, for 3 × frames of formants."""
    # A mouth has more formants above the band, which lift its top.
    power = np.exp((_HZ / 3000) ** 2)
    for formant, bandwidth in zip([*tracks[..., None], *_UPPER_FORMANTS], _BANDWIDTHS, strict=True):
        power = power * formant**4 / ((formant**2 - _HZ**2) ** 2 + (bandwidth * _HZ) ** 2)
    return np.sqrt(power)


def _excited(buzz: np.ndarray, hiss: np.ndarray) -> np.ndarray:
    """Pulses whose pitch falls through the phrase, and noise, with gains of frames × _HZ."""
    times = np.arange((len(buzz) - 1) * _HOP) / RATE
    pitch = _PITCH_HZ * (1.1 - 0.3 * (times / times[-1]) ** 2 + 0.04 * np.sin(12 * times))
    pulses = np.diff(np.floor(np.cumsum(pitch) / RATE), prepend=0) * np.sqrt(RATE / _PITCH_HZ)
    noise = np.random.default_rng(0).standard_normal(len(times))
    frames = {"nperseg": _WINDOW, "noverlap": _WINDOW - _HOP}
    spectra = stft(pulses, **frames)[2] * buzz.T + stft(noise, **frames)[2] * hiss.T
    return istft(spectra, **frames)[1]


def _peak(centre: np.ndarray | float, width: np.ndarray | float) -> np.ndarray:
    return 1 / (1 + ((_HZ - centre) / width) ** 2)


def _row(table: dict[str, Any], phone: str, default: Any) -> Any:
    return next((row for phones, row in table.items() if phone in phones.split()), default)
