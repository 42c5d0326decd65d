"""The vocoder of trained voices, on sounds whose spectrum, pitch and noise are known."""

import numpy as np
import pytest
from scipy import signal

from emgtk.frontend.steps.vocoder import RATE, Vocoder
from emgtk.vocoder import mixed

TRACKER = Vocoder(step="vocoder")


def breathy_vowel(pitch):
    """Harmonics below 3 kHz and noise above 4 kHz, through a resonance at 700 Hz."""
    harmonics = np.arange(pitch, 3000, pitch)
    buzz = np.cos(2 * np.pi * np.outer(np.arange(RATE) / RATE, harmonics)).sum(axis=1)
    hiss = np.random.default_rng(0).normal(size=RATE)
    hiss = signal.sosfilt(signal.butter(8, 4000, "high", fs=RATE, output="sos"), hiss)
    return 0.1 * signal.lfilter(*signal.iirpeak(700, 2, RATE), buzz / buzz.std() + 2 * hiss)


def band_levels(sound):
    hz, power = signal.welch(sound[2000:-2000], RATE, nperseg=1024)
    return 10 * np.log10(np.histogram(hz, (300, 1100, 2500, 5000, 7500), weights=power)[0])


@pytest.mark.parametrize("pitch", [95, 230])
def test_pitch_spectrum_and_noise_survive(pitch):
    sound = breathy_vowel(pitch)
    made = mixed.synthesise(mixed.analyse(sound, TRACKER))
    np.testing.assert_allclose(band_levels(made), band_levels(sound), atol=2)
    # A periodic band is the same one period later, and noise is not.
    for band, low, high in (((200, 1000), 0.9, 1), ((6000, 7500), -0.3, 0.3)):
        part = signal.sosfilt(signal.butter(6, band, "band", fs=RATE, output="sos"), made)
        lag = round(RATE / pitch)
        assert low < np.corrcoef(part[2000:9000], part[2000 + lag : 9000 + lag])[0, 1] <= high
