"""The steps of Wadkins (2019) and of the system best, each on a signal whose answer is known."""

from pathlib import Path

import numpy as np
import pytest
from frontend.test_steps import make_chain, noise
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import inv, logm, sqrtm
from scipy.stats import zscore

from emgtk.errors import InputError
from emgtk.frontend.chain import Chain, FrontendSettings
from emgtk.frontend.steps.transforms import Decorrelate
from emgtk.settings import load_settings

RATE = 250
TIME = np.arange(20 * RATE)[:, None] / RATE


def tone(hz):
    return np.sin(2 * np.pi * np.asarray(hz) * TIME)


def size(rows):
    return np.sqrt(2 * np.mean(rows[1000:4000] ** 2, axis=0))


def test_the_first_order_high_pass_follows_its_formula_and_flattens_drift():
    steps = [{"step": "offset"}, {"step": "butterworth", "low": 0.5, "order": 1}]
    hz = np.array([0.25, 0.5, 5])
    gains = size(make_chain(steps, RATE).run(tone(hz) + 9000))
    assert gains == pytest.approx(hz / np.hypot(hz, 0.5), rel=0.01)
    # A ramp settles at its slope times the filter's time constant.
    ramp = make_chain(steps, RATE, 1).run(-9000 + 4 * TIME)
    assert ramp[0] == 0 and ramp[-1] == pytest.approx(4 / np.pi, rel=0.01)


def test_the_preset_leaves_the_band_and_neither_offset_nor_hum():
    steps = load_settings(FrontendSettings, "feats", "alterego").model_dump()["steps"]
    gains = size(make_chain(steps, RATE).run(100 * tone([2, 60, 120]) - 16000)) / 100
    assert gains[0] > 0.85 and gains[1:].max() < 1e-3


def test_decorrelation_is_the_inverse_root_of_the_correlations_and_spares_a_dead_channel():
    rng = np.random.default_rng(0)
    live = rng.normal(size=(900, 3)) @ rng.normal(size=(3, 3)) * [1, 30, 900] + 5000
    rows = np.insert(live, 1, -187500.02, axis=1).astype(np.float32)
    chain = make_chain([], RATE, 4).fitted(
        [Decorrelate(step="decorrelate", floor=0.02)], lambda _: [rows[:70], rows[70:]]
    )
    root = sqrtm(np.corrcoef(live.T) + 0.02 * np.eye(3))
    assert chain.run(rows)[:, [0, 2, 3]] == pytest.approx(zscore(live) @ inv(root), abs=0.01)
    assert not chain.run(rows)[:, 1].any()


def test_the_phase_of_loud_hum_does_not_reach_the_digits_slow_waves():
    """The thesis's offset is the first sample, whose hum then decays through the whole word."""
    word = 10 * tone([3])[:200]
    takes = [word + 150 * np.sin(2 * np.pi * 60 * TIME[:200] + phase) for phase in (0, 1.5)]

    def change(config):
        steps = load_settings(FrontendSettings, "feats", config).model_dump()["steps"]
        chain = make_chain([step for step in steps if step["step"] != "decorrelate"], RATE, 1)
        return np.abs(chain.run(takes[0]) - chain.run(takes[1]))[:, 0].max()

    assert change("alterego") > 10
    assert change(str(Path(__file__).parents[2] / "egs/alterego/conf/digit-slow-waves.yaml")) < 1


def test_the_heartbeat_filter_is_twice_the_ricker_convolution_less():
    offsets = np.arange(-17, 18) / 4
    hat = (1 - offsets**2) * np.exp(-(offsets**2) / 2)
    signal, chain = noise(300, 1), make_chain([{"step": "heartbeat"}], RATE, 1)
    expected = signal[17:-17, 0] - 2 * np.convolve(signal[:, 0], hat / np.abs(hat).sum(), "valid")
    assert chain.run(signal)[17:-17, 0] == pytest.approx(expected, abs=0.02)
    beats = np.convolve(np.arange(len(TIME)) % 200 == 100, hat, "same")[:, None]
    assert size(chain.run(beats)) < 0.5 * size(beats)
    assert chain.run(tone([1]))[50:-50] == pytest.approx(tone([1])[50:-50], abs=0.025)


def test_the_fft_band_removes_all_else_wholly():
    inside = tone([0.5]) + tone([3]) + tone([8])
    signal = inside + 5 + tone([0.45]) + tone([8.05]) + tone([60])
    assert make_chain([{"step": "fft_band"}], RATE, 1).run(signal) == pytest.approx(
        inside, abs=1e-4
    )


def test_wavelets_have_their_shapes_and_the_sine_picks_its_frequency():
    impulse = np.zeros((301, 1))
    impulse[150] = 1
    chain = make_chain([{"step": "wavelets", "keep_input": True}], RATE, 1)
    same, sine, gaussian, square = chain.run(impulse).T
    assert chain.output.channels == ("c0 input", "c0 sine", "c0 gaussian", "c0 square")
    assert np.array_equal(same, impulse[:, 0])
    for each in (sine, gaussian, square):
        assert (each.sum(), each @ each) == pytest.approx((0, 1), abs=1e-5)
        assert each[150] == each.max() and each == pytest.approx(each[::-1])
    assert sine[88:213] == pytest.approx(
        np.cos(np.arange(-62, 63) * np.pi / 62.5) / 62.5**0.5, 1e-4
    )
    assert len(np.unique(square[88:213])) == 2
    bell = gaussian[88:213] - gaussian[88]
    assert bell[62 + 21] / bell[62] == pytest.approx(np.exp(-0.5), abs=0.02)
    gains = size(make_chain([{"step": "wavelets", "shapes": ["sine"]}], RATE).run(tone([2, 4, 6])))
    assert gains == pytest.approx([62.5**0.5, 0, 0], abs=0.01)


def test_kmeans_finds_two_levels_and_gives_the_distances_to_them():
    step = {"step": "kmeans", "clusters": 2, "window_ms": 100}
    chain = make_chain([step], RATE, 2, [np.full((200, 2), level) for level in (1.0, 4.0)])
    frames = chain.run(np.full((100, 2), 2.0))
    assert frames.shape == (10, 2) and chain.output.rate == 25
    assert np.sort(frames) == pytest.approx(np.tile([1, 2], (10, 1)) * 50**0.5)


def test_the_autoencoder_redraws_a_wave_without_its_noise_and_pca_decorrelates():
    from emgtk.frontend.autoencoder import reconstruct

    rng, wave = np.random.default_rng(0), np.hstack([tone([2.1]), 0 * TIME])
    noisy = wave + [0.3, 0] * rng.normal(size=wave.shape)
    step = {"step": "autoencoder", "latent": 4, "window_ms": 256, "shift_ms": 32, "epochs": 6}
    chain = make_chain([step | {"filters": [8, 8]}], RATE, 2, [noisy])
    frames = chain.run(noisy)
    variances = chain.learned[0]["variances"]
    assert np.cov(frames.T) == pytest.approx(np.diag(variances), abs=1e-3 * float(variances[0]))
    assert variances[:2].sum() > 0.9 * variances.sum()  # a phase is a point on a circle
    clean = chain.steps[0].windows(chain.streams[0])(wave, True)
    assert (reconstruct(chain.learned[0], frames) - clean)[..., 0].std() < 0.15
    assert chain.run(noisy[:3]).shape == (0, 4)


def test_covariances_are_the_matrix_logarithm_of_the_mix():
    mix = np.array([[3.0, 1.0], [-1.0, 2.0]])
    sources = np.sin(2 * np.pi * 25 * TIME + [0, np.pi / 2])
    step = {"step": "covariances", "slow": [], "edges": [10, 45]}
    frames = make_chain([step], RATE, 2).run(sources @ mix + 500)
    expected = logm(mix.T @ mix / 2)[np.triu_indices(2)]
    assert frames[20:-20] == pytest.approx(np.tile(expected, (460, 1)), abs=0.03)
    dead = make_chain([{"step": "covariances"}], RATE).run(np.hstack([sources, 0 * TIME]))
    assert np.isfinite(dead).all() and dead.shape[1] == 2 * 3 + 2 * 6


BRANCHES = [
    [{"step": "td0", "frame_ms": 50}, {"step": "normalize"}],
    [{"step": "center"}, {"step": "spectrogram"}, {"step": "compress"}],
]


def test_a_join_gives_what_its_branches_give_alone_and_can_be_stored(tmp_path):
    training, signal = [noise(300, seed=1), noise(200, seed=2)], noise(250)
    chain = make_chain([{"step": "join", "branches": BRANCHES}], training=training)
    short, long = (make_chain(each, training=training).run(signal) for each in BRANCHES)
    stored = Chain.load(tmp_path, chain.save(tmp_path))
    assert len(short) < len(long) and stored.mismatch(chain) is None
    assert np.array_equal(stored.run(signal), np.hstack([short, long[: len(short)]]))


@pytest.mark.parametrize(
    "steps",
    [
        [{"step": "offset"}, {"step": "heartbeat"}, {"step": "wavelets", "period_ms": 90}],
        [{"step": "fft_band"}, {"step": "kmeans", "window_ms": 100, "shift_ms": 22}],
        [{"step": "join", "branches": BRANCHES}],
    ],
)
def test_any_chunking_gives_the_same_output(steps):
    chain = make_chain(steps, RATE, training=[noise(300)])

    @settings(max_examples=20)
    @given(st.integers(0, 120), st.lists(st.integers(0, 120), max_size=6))
    def check(samples, cuts):
        chunks, process = np.split(noise(samples), sorted(cuts)), chain.start()
        output = [process(chunk, n == len(chunks) - 1) for n, chunk in enumerate(chunks)]
        np.testing.assert_array_equal(np.concatenate(output), chain.run(noise(samples)))
        assert output[-1].shape[1] == chain.output.width

    check()


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"step": "heartbeat", "width_ms": 1}, "under a sample wide"),
        ({"step": "fft_band", "low": 130, "high": 140}, "not below half the sampling rate"),
        ({"step": "wavelets", "period_ms": 4}, "under three rows"),
        ({"step": "kmeans", "clusters": 50}, "give 10 windows, and it needs 50"),
        ({"step": "kmeans", "shift_ms": 900}, "over a window"),
        ({"step": "join", "branches": [[], [{"step": "td0"}]]}, "250 and 100 frames a second"),
    ],
)
def test_steps_that_do_not_fit(step, message):
    with pytest.raises(InputError, match=message):
        make_chain([step], RATE, 17, [noise(100, 17)])
