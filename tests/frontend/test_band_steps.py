import numpy as np
import pytest
from stages.takes import WORDS, take

from emgtk.errors import InputError
from emgtk.frontend.activity import learn_template, locate_template
from emgtk.frontend.chain import Chain, FrontendSettings


def chain(rate, channels, *steps, training=()):
    signal = {"rate": rate, "channels": [f"c{n}" for n in range(channels)], "unit": None}
    steps = FrontendSettings.model_validate({"steps": steps}).steps
    return Chain(signal).fitted(steps, lambda so_far: map(so_far.run, training))


@pytest.mark.parametrize(("rate", "bands"), [(100, 2), (200, 4), (250, 4), (600, 5), (2048, 6)])
def test_bands_follow_the_rate_and_measure_a_tone(rate, bands):
    time = np.arange(3 * rate)[:, None] / rate
    frames = chain(rate, 1, {"step": "bands"}).run(10 * np.sin(2 * np.pi * 30 * time) + 1000)
    assert frames.shape == (150, 2 + bands)
    assert frames[20:-20, 3] == pytest.approx(10 / np.sqrt(2), rel=0.05)
    assert np.abs(np.delete(frames[20:-20], 3, axis=1)[:, 2:]).max() < 0.3


@pytest.mark.parametrize("rate", [500, 3000])
def test_the_slow_wave_and_its_slope_have_no_delay(rate):
    time = np.arange(4 * rate)[:, None] / rate
    step = {"step": "bands", "slow": [0.2, 12], "edges": []}
    # A take begins and ends at rest.
    frames = chain(rate, 1, step).run(np.sin(2 * np.pi * 3 * time.clip(1 / 3, 11 / 3)))
    phase = 2 * np.pi * 3 * (np.arange(200) + 0.5) / 50
    assert frames[60:-60, 0] == pytest.approx(np.sin(phase)[60:-60], abs=0.05)
    assert frames[60:-60, 1] / (6 * np.pi) == pytest.approx(np.cos(phase)[60:-60], abs=0.02)


@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize("rate", [250, 256, 1000, 4096])
def test_hum_is_gone_up_to_the_ends_of_a_short_take(rate, mains):
    phase = 2 * np.pi * mains * np.arange(round(0.73 * rate))[:, None] / rate + 1
    frames = chain(rate, 1, {"step": "bands"}).run(1000 * np.sin(phase) + 300 * np.sin(2 * phase))
    assert np.abs(frames[:, 2:]).max() < 10


@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize("rate", [250, 600, 4096])
def test_hum_leaves_no_trace_in_the_slow_wave(rate, mains):
    time = np.arange(2 * rate)[:, None] / rate
    movement = 20 * np.sin(2 * np.pi * time) + 500
    hum = 150 * np.cos(2 * np.pi * mains * time + np.arange(4))
    steps = chain(rate, 4, {"step": "covariances", "edges": []})
    assert steps.run(movement + hum)[:, :4] == pytest.approx(
        steps.run(movement + 0 * hum)[:, :4], abs=0.5
    )


def test_glitches_are_repaired_and_all_else_is_kept():
    clean = take("no", np.random.default_rng(0)).astype(np.float32)
    spoilt = clean.copy()
    spoilt[:3, 0] = spoilt[40, 1] = 30000
    deglitch = chain(200, 3, {"step": "deglitch"})
    assert np.array_equal(deglitch.run(clean), clean)
    changed = deglitch.run(spoilt) != clean
    assert np.argwhere(changed).tolist() == [[0, 0], [1, 0], [2, 0], [40, 1]]
    assert np.abs(deglitch.run(spoilt) - clean).max() < 20


def test_relative_frames_ignore_gain_and_a_dead_channel_gives_zeros():
    signal = take("no", np.random.default_rng(0)) * [1, 1, 0] + 7
    steps = chain(200, 3, {"step": "bands"}, {"step": "relative"})
    assert steps.run(signal * [1e-6, 50, 1]) == pytest.approx(steps.run(signal), abs=2e-3)
    assert not steps.run(signal)[:, 2::3].any()


def test_whitening_uncovers_weak_sources_whatever_the_gains():
    rng = np.random.default_rng(0)
    weak = rng.normal(size=(4000, 12))
    signal = weak + 5 * rng.normal(size=(4000, 1))
    whiten = chain(200, 12, {"step": "whiten", "floor": 0.01}).run

    def likeness(rows):
        return np.corrcoef(rows.T, weak.T)[:12, 12:].diagonal()

    assert likeness(signal).max() < 0.25 and likeness(whiten(signal)).min() > 0.7
    assert whiten(signal * np.logspace(-1, 2, 12) + 7) == pytest.approx(whiten(signal), abs=1e-3)
    signal[:, 3] = 0.1
    assert not whiten(signal)[:, 3].any() and not whiten(signal[:1]).any()


@pytest.mark.parametrize("samples", [0, 1, 9, 21, 22, 30])
def test_very_short_takes_and_chunks(samples):
    steps = chain(200, 2, {"step": "deglitch"}, {"step": "bands"}, {"step": "relative"})
    signal, process = np.random.default_rng(0).normal(size=(samples, 2)), steps.start()
    chunked = np.concatenate([process(signal[:5], False), process(signal[5:], True)])
    assert np.array_equal(chunked, steps.run(signal)) and np.isfinite(chunked).all()
    assert len(chunked) == (samples // 4 if samples > 21 else 0)


def test_a_rate_with_no_band_is_refused():
    with pytest.raises(InputError, match="10 Hz is too low"):
        chain(10, 1, {"step": "bands"})


def test_narrow_agrees_with_scikit_learn():
    from sklearn.decomposition import PCA

    rows = (np.random.default_rng(0).normal(size=(200, 6)) * np.arange(1, 7) + 3).astype("f4")
    ours = chain(1, 6, {"step": "narrow", "dim": 2}, training=[rows[:50], rows[50:]]).run(rows)
    assert np.abs(ours) == pytest.approx(np.abs(PCA(2).fit_transform(rows)), abs=1e-3)
    assert np.array_equal(chain(1, 6, {"step": "narrow", "dim": 6}).run(rows), rows)


def test_a_template_finds_the_word_beside_a_louder_distraction():
    rng = np.random.default_rng(0)
    takes, starts = rng.normal(size=(len(WORDS) * 5, 200, 4)), rng.integers(80, 150, 20)
    for frames, start in zip(takes, starts, strict=True):
        frames[start : start + 30, :2] += 5 * rng.choice([-1, 1], 2)
    takes[:2, 10:40, 2:] += 7
    template = learn_template(list(takes), 50)
    middles = [np.mean(locate_template(frames, template)) for frames in takes]
    assert middles == pytest.approx(starts + 15, abs=6)
