"""Analysis and synthesis, against SPTK's stored answers and against their definitions."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter, welch

from emgtk.frontend.steps.vocoder import LOG_F0, VOICED, WIDTH, Vocoder
from emgtk.vocoder.mlsa import LEAD_IN, MlsaVocoder, vocode

SPTK = np.load(Path(__file__).with_name("data") / "sptk.npz")
analyse = Vocoder(step="vocoder").analyse


def steady(cepstrum, count, f0=100.0, voiced=0):
    return np.tile([*cepstrum, np.log(f0), voiced], (count, 1))


def test_mel_cepstra_are_those_of_sptk():
    assert analyse(SPTK["audio"])[:, :25] == pytest.approx(SPTK["cepstra"], abs=1e-3)


def test_the_filter_is_that_of_sptk():
    sound = MlsaVocoder().say(steady(SPTK["cepstra"][-1], 3))
    assert not sound[:LEAD_IN].any()
    assert sound[LEAD_IN:] == pytest.approx(SPTK["filtered"], abs=1e-3)


def test_the_filter_has_the_spectrum_that_its_cepstrum_defines():
    cepstrum = SPTK["cepstra"][1] - np.eye(25)[0]
    hz, power = welch(
        MlsaVocoder().say(steady(cepstrum, 800)), 16000, "blackman", 1024, detrend=False
    )
    delay = np.exp(-2j * np.pi * hz / 16000)
    wanted = 20 * np.log10(
        np.abs(np.exp(np.polyval(cepstrum[::-1], (delay - 0.42) / (1 - 0.42 * delay))))
    )
    assert np.ptp(wanted) > 50
    assert np.abs(10 * np.log10(8000 * power) - wanted)[2:-2].max() < 1.5


@pytest.mark.parametrize("f0", [75, 118, 220, 350])
def test_f0_and_voicing_of_a_buzz_between_hiss_and_hum(f0):
    random, seconds = np.random.default_rng(0), np.arange(8000) / 16000
    buzz = sum(np.sin(2 * np.pi * f0 * n * seconds) / n for n in range(1, 15)) / 4
    hiss = lfilter([0.1], [1, -0.5], random.normal(size=8000))
    frames = analyse(np.r_[hiss, buzz, 0.001 * np.sin(2 * np.pi * 100 * seconds)])
    assert frames[53:94, VOICED].all()
    assert not frames[:45, VOICED].any() and not frames[104:, VOICED].any()
    assert np.exp(frames[53:94, LOG_F0]) == pytest.approx(f0, rel=0.01)


def test_a_creaky_vowel_is_voiced():
    steps = np.r_[[130] * 30, np.random.default_rng(0).integers(90, 260, 25), [130] * 30]
    pulses = np.bincount(np.cumsum(steps))
    pole = 0.97 * np.exp(2j * np.pi * 600 / 16000)
    frames = analyse(lfilter([0.05], np.poly([pole, pole.conjugate()]).real, pulses))
    assert frames[:, VOICED].all()
    assert np.median(np.exp(frames[:, LOG_F0])) == pytest.approx(16000 / 130, rel=0.02)


def test_vocoded_frames_are_analysed_to_the_same_pitch_and_place():
    frames = steady(SPTK["cepstra"][1], 90, f0=140, voiced=1)
    frames[:30, 0] = frames[60:, 0] = -14
    again = analyse(vocode(frames, 89 * 160 + 512))
    assert again.shape == frames.shape
    assert np.exp(again[33:57, LOG_F0]) == pytest.approx(140, rel=0.01)
    assert again[33:57, 0].mean() == pytest.approx(frames[45, 0], abs=0.3)
    assert np.flatnonzero(again[:, VOICED]).mean() == pytest.approx(44.5, abs=1.1)


@pytest.mark.parametrize(
    "audio", [np.zeros(2000), np.ones(2000), np.sin(np.arange(2000)), np.eye(2000)[900]]
)
def test_degenerate_audio_gives_finite_frames(audio):
    assert np.isfinite(frames := analyse(audio)).all() and len(frames) == 10
    assert analyse(audio[:511]).shape == (0, WIDTH)


@pytest.mark.parametrize("size", [0.5, 3, 1e4, 1e30])
def test_no_parameters_make_it_clip_or_run_away(size):
    frames = np.random.default_rng(1).normal(0, size, (60, WIDTH))
    frames[5, 3], frames[9, 0] = np.nan, np.inf
    calm = steady(SPTK["cepstra"][-1], 60)
    sound = vocode(np.vstack([frames, calm]), 20_000)
    assert len(sound) == 20_000 and np.abs(sound).max() < 0.99
    assert sound[-4000:-1000].std() == pytest.approx(vocode(calm, 9000).std(), rel=0.15)
