import json

import numpy as np
import pytest
from formats.recordings import noise
from scipy.signal import butter, sosfilt

from emgtk.formats import storage
from emgtk.formats.quality import assess_quality

NAMES = ["a", "b", "c"]


@pytest.mark.parametrize(("rate", "seconds"), [(125, 20), (250, 0.5), (250, 6), (2048, 2)])
def test_a_sound_signal_gets_no_warning(rate, seconds):
    for seed in range(20):
        signal = noise(int(rate * seconds), 3, seed)
        signal[len(signal) // 10 : len(signal) // 5] *= 30  # a word, early on
        signal += np.linspace(40_000, 41_000, len(signal))[:, None]
        assert assess_quality(signal, rate).warnings(NAMES) == []
    assert assess_quality((noise(5000) / 50).round().astype(np.int8), rate).warnings(NAMES) == []


def test_levels_match_the_formula_across_blocks(monkeypatch):
    monkeypatch.setattr(storage, "BLOCK_VALUES", 900)
    signal = noise(2500) + np.array([0, 1e5, -7])
    quality = assess_quality(signal, 250)
    np.testing.assert_allclose(quality.offset, signal.mean(axis=0))
    np.testing.assert_allclose(quality.level, signal.reshape(10, 250, 3).var(axis=1).mean(0) ** 0.5)


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda x, t: 0 * x, "flat 100%"),
        (lambda x, t: np.where(t < 5, x, 12.5), "flat 50%"),
        (lambda x, t: 0 * x - 187500.02, "railed 100%"),
        (lambda x, t: np.where(t < 8, x, 187500), "railed 20%"),
        (lambda x, t: np.minimum(x, np.quantile(x, 0.8)), "railed 20%"),
        (lambda x, t: x + 60 * np.sin(2 * np.pi * 50.2 * t), "50 Hz hum"),
        (lambda x, t: x + 60 * np.sin(2 * np.pi * 59.9 * t), "60 Hz hum"),
        (lambda x, t: np.where((t >= 1) & (t < 2), np.nan, x), "250 missing"),
    ],
)
def test_each_fault_is_found_in_its_channel(spoil, fault):
    signal = noise(2500)
    signal[:, 1] = spoil(signal[:, 1], np.arange(2500) / 250)
    quality = assess_quality(signal, 250)
    assert [quality.faults(n) for n in range(3)] == [[], [fault], []]
    assert len(quality.warnings(NAMES)) == 1


def test_a_stated_rail_tells_railed_from_flat():
    signal = noise(2500)
    signal[:, 0] = 3000
    assert assess_quality(signal, 250).faults(0) == ["flat 100%"]
    assert assess_quality(signal, 250, np.array([[-3000] * 3, [3000] * 3])).faults(0) == [
        "railed 100%"
    ]


def test_start_up_glitch():
    signal = noise(1500) + 30_000
    signal[0] = 0
    assert assess_quality(signal, 250).glitch == 1
    signal[1] = np.inf
    assert assess_quality(signal, 250).missing.tolist() == [1, 1, 1]
    settling = noise(1500) + 20_000 * np.exp(-np.arange(1500) / 10)[:, None]
    assert 25 <= assess_quality(settling, 250).glitch <= 50


@pytest.mark.parametrize("rate", [250, 1000])
def test_a_high_pass_filter_is_noticed(emgtk, tmp_path, rate):
    signal = noise(3 * rate)
    filtered = sosfilt(butter(2, 20, "highpass", fs=rate, output="sos"), signal, axis=0)
    drifting = sosfilt(butter(2, 0.5, "highpass", fs=rate, output="sos"), signal, axis=0)
    assert not assess_quality(drifting, rate).lacks_slow_waves
    assert not assess_quality(filtered[: rate // 2], rate).lacks_slow_waves  # too short to tell
    for name in ("a", "b"):
        np.save(tmp_path / f"{name}.npy", filtered := filtered[::-1] + 512)
    assert "there are no slow waves" in emgtk("info", "--rate", rate, tmp_path / "a.npy").out
    (tmp_path / "takes.csv").write_text("file,text\na.npy,yes\nb.npy,no\n")
    told = emgtk("prep", "table", "--rate", rate, tmp_path / "takes.csv", tmp_path / "data").err
    assert "in 2 of 2 files, there are no slow waves" in told


def test_real_amplifiers_with_and_without_slow_waves(emgtk, corpora):
    for pattern, filtered in (("mouthed-words/**/*.wav", True), ("devices/openbci-*.txt", False)):
        for path in sorted(corpora.glob(pattern))[:3]:
            assert json.loads(emgtk("info", "--json", path).out)["lacks_slow_waves"] == filtered
