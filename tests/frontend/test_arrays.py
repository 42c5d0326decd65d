import numpy as np
import pytest
from scipy.fft import dct

from emgtk.archive.electrodes import ArraySettings, describe_layout, place_channels
from emgtk.corpora.simulator.array import attach_arrays, draw_anatomy, record_arrays
from emgtk.corpora.simulator.articulation import MOTION_RATE, activate, speak
from emgtk.errors import InputError
from emgtk.frontend.chain import Chain, FrontendSettings


def grid(name, rows, columns, spacing=10, **more):
    return ArraySettings(name=name, rows=rows, columns=columns, spacing_mm=spacing, **more)


def make_chain(steps, arrays=(), channels=None, rate=1000.0, training=()):
    count = channels or sum(each.rows * each.columns for each in arrays)
    names = [str(n + 1) for n in range(count)]
    layout = describe_layout(place_channels(arrays, names, "test"))
    signal = {"rate": rate, "channels": names, "unit": "uV", "arrays": layout}
    steps = FrontendSettings.model_validate({"steps": steps}).steps
    return Chain(signal).fitted(steps, lambda chain: map(chain.run, training))


def noise(samples, channels, seed=0):
    return np.random.default_rng(seed).normal(0, 20, (samples, channels)).astype(np.float32)


def test_bipolar_set_up_b_has_35_channels_and_never_crosses_rows():
    chain = make_chain([{"step": "bipolar"}], [grid("cheek", 4, 8), grid("chin", 1, 8)], 41)
    x = noise(5, 41)
    expected = -np.diff(x[:, :40].reshape(5, 5, 8)).reshape(5, 35)
    np.testing.assert_array_equal(chain.run(x), np.hstack([expected, x[:, 40:]]))
    assert chain.output.channels[6:8] == ("7-8", "9-10")


def test_a_dropped_channel_becomes_a_gap():
    steps = [{"step": "channels", "keep": [4, 3, 1]}, {"step": "bipolar"}]
    assert make_chain(steps, [grid("strip", 1, 4)]).output.channels == ("3-4",)


def test_the_image_follows_the_layout():
    arrays = [grid("a", 2, 2, channels=[[4, 3], [None, 1]]), grid("b", 2, 1), grid("c", 1, 3)]
    x = np.arange(1.0, 10)[None]
    image = {"step": "image", "rows": 3, "columns": 3}
    assert make_chain([image], arrays).run(x).tolist() == [[4, 3, 5, 0, 1, 6, 7, 8, 9]]
    tiled = image | {"tiles": [["c"], ["b", "a"]]}
    assert make_chain([tiled], arrays).run(x).tolist() == [[7, 8, 9, 5, 4, 3, 6, 0, 1]]


@pytest.mark.parametrize(
    ("step", "arrays", "message"),
    [
        ({"step": "bipolar"}, [], "--layout"),
        ({"step": "bipolar"}, [grid("a", 4, 1)], "Swap its rows"),
        ({"step": "image", "rows": 1, "columns": 4}, [grid("a", 2, 2)], "2 × 2, not 1 × 4"),
        ({"step": "repair", "bad": [4]}, [grid("a", 1, 3)], "on no array"),
        ({"step": "ica"}, [], "too few"),
    ],
)
def test_steps_refuse_what_does_not_fit(step, arrays, message):
    with pytest.raises(InputError, match=message):
        make_chain([step], arrays, 4, training=[noise(50, 4)])


@pytest.mark.parametrize("over", ["training", "utterance"])
def test_repair_finds_the_simulator_s_bad_contacts_and_no_others(over):
    arrays, random = [grid("cheek", 4, 8), grid("chin", 1, 8, 5)], np.random.default_rng(3)
    contacts = attach_arrays(draw_anatomy(arrays, random), random, bad_contacts=3)
    activity = activate(speak("PLEASE BRING THE RED CUP", random).phones, MOTION_RATE, 0.1, random)
    signal = record_arrays(activity, contacts, random, rate=1000)
    flat = np.flatnonzero(~contacts.bad)[5]
    signal[:, flat] = 7
    mended = make_chain([{"step": "repair", "over": over}], arrays, training=[signal]).run(signal)
    changed = np.flatnonzero((mended != signal).any(axis=0))
    assert set(changed) == {*np.flatnonzero(contacts.bad), flat}


def test_interpolation_is_exact_for_a_plane():
    x = noise(400, 1) * (30 + np.add.outer(2 * np.arange(3), np.arange(3))).ravel()
    broken = np.where(np.arange(9) == 4, 0, x)
    chain = make_chain([{"step": "repair"}], [grid("a", 3, 3, (10, 18))], training=[broken])
    np.testing.assert_allclose(chain.run(broken), x, 1e-5)


def speech_and_noise(seconds=12):
    """Three muscles that speak together; then hiss, and a heartbeat."""
    random, time = np.random.default_rng(0), np.arange(seconds * 1000) / 1000
    speaking = 0.1 + (time % 2 > 0.7)
    own = np.exp(random.normal(0, 0.5, (seconds * 10, 3))).repeat(100, axis=0)
    muscles = speaking[:, None] * own * random.standard_normal((len(time), 3))
    heart = np.exp(-(((time % 0.83 - 0.4) / 0.01) ** 2)) + random.normal(0, 0.01, len(time))
    sources = np.column_stack([muscles, random.laplace(size=len(time)), heart])
    return sources / sources.std(axis=0), random.normal(size=(5, 5))


def correlations(found, sources):
    return np.abs(np.corrcoef(found.T, sources.T)[: found.shape[1], found.shape[1] :])


def test_ica_recovers_known_sources_for_each_array_apart():
    sources, mixing = speech_and_noise()
    signal = np.hstack([sources @ mixing + 500, sources[::-1, :2] @ mixing[:2, :2]])
    chain = make_chain([{"step": "ica"}], [grid("a", 1, 5), grid("b", 1, 2)], training=[signal])
    found, matrix = chain.run(signal), chain.learned[0]["matrix"]
    assert correlations(found[:, :5], sources).max(axis=0).min() > 0.99
    assert correlations(found[:, 5:], sources[::-1, :2]).max(axis=0).min() > 0.99
    assert not matrix[:5, 5:].any() and not matrix[5:, :5].any()


def test_ica_drops_noise_components_and_mixes_the_rest_back():
    sources, mixing = speech_and_noise()
    # A flat channel and a copy leave fewer components than channels.
    mixing = np.column_stack([mixing, np.zeros(5), mixing[:, 0]])
    signal, step = sources @ mixing, {"step": "ica", "noise": "drop"}
    found = make_chain([step], channels=7, training=[signal]).run(signal)
    kept = found[:, found.any(axis=0)]
    assert sorted(correlations(kept, sources).argmax(axis=1)) == [0, 1, 2]
    back = make_chain([step | {"gives": "channels"}], channels=7, training=[signal]).run(signal)
    assert (back - sources[:, :3] @ mixing[:3]).std() < 0.1 * signal.std()


def test_onset_and_offset_lie_at_three_times_the_baseline():
    level = np.repeat([1, 2.5, 6, 1, 6, 2.5, 1], [400, 200, 300, 100, 200, 200, 400])
    signal, chain = (
        noise(len(level), 64) * level[:, None],
        make_chain([{"step": "onset"}], channels=64),
    )
    assert len(chain.run(signal)) == pytest.approx(600, abs=45)
    assert len(chain.run(signal[:600])) == 600


def test_td_psd_follows_the_formulas():
    def logarithms(x):
        first, second, n = np.diff(x), np.diff(x, 2), len(x)
        sizes = np.sqrt([sum(x**2), sum(first**2) / (n - 1), sum(second**2) / (n - 1)])
        m0, m2, m4 = sizes**0.1 / 0.1
        sparseness = m0 / np.sqrt(abs((m0 - m2) * (m0 - m4)))
        ratios = [m2 / np.sqrt(m0 * m4), sum(abs(first)) / sum(abs(second))]
        return np.log(np.abs([m0, m0 - m2, m0 - m4, sparseness, *ratios]))

    signal = noise(600, 3)
    signal[:, 2] = 0
    chain = make_chain([{"step": "td_psd", "descriptors": [1, 2, 3, 4, 5, 6]}], channels=3)
    found = chain.run(signal).reshape(3, 3, 7)
    assert np.isfinite(found).all()
    for frame, channel in np.ndindex(3, 2):
        x = signal[180 * frame : 180 * frame + 200, channel].astype(float)
        a, b = logarithms(x), logarithms(np.log(x**2 + np.finfo(float).eps))
        expected = [np.abs(x).mean(), *(-2 * a * b / (a**2 + b**2))]
        np.testing.assert_allclose(found[frame, channel], expected, 1e-4, 1e-5)


def test_mfcc_follows_the_formulas():
    signal = noise(800, 1)
    found = make_chain([{"step": "mfcc", "frame_ms": 32}], channels=1, rate=16000.0).run(signal)
    mels = np.linspace(*2595 * np.log10(1 + np.array([20, 8000]) / 700), 26)
    edges, hz = 700 * (10 ** (mels / 2595) - 1), np.arange(257) * 16000 / 512
    bank = np.array([np.interp(hz, edges[n : n + 3], [0, 1, 0]) for n in range(24)])
    power = np.abs(np.fft.rfft(signal[160:672, 0] * np.hamming(512))) ** 2
    np.testing.assert_allclose(found[1], dct(np.log(bank @ power), norm="ortho")[:13], 1e-3, 1e-3)


@pytest.mark.parametrize(
    "last", [{"step": "td_psd"}, {"step": "mfcc", "bands": 6, "coefficients": 4}]
)
def test_any_chunking_gives_the_same_output(last):
    signal = speech_and_noise(3)[0][:, :4]
    steps = [{"step": "repair", "bad": [2]}, {"step": "image", "rows": 1, "columns": 4}]
    steps += [{"step": "bipolar"}, {"step": "ica", "gives": "channels"}, last]
    chain = make_chain(steps, [grid("a", 1, 4)], training=[signal])
    process = chain.start()
    parts = [process(each, False) for each in np.split(signal, [0, 1, 150, 777, 2000])]
    chunked = np.concatenate([*parts, process(signal[:0], True)])
    np.testing.assert_allclose(chunked, chain.run(signal), 1e-4, 1e-4)


def test_missing_or_stray_learned_arrays_are_refused(tmp_path):
    chain = make_chain([{"step": "normalize"}], channels=2, training=[noise(9, 2)])
    manifest = chain.save(tmp_path)
    for learned, message in (([{}], "lacks the mean, scale"), (chain.learned * 2, "no step has")):
        Chain(chain.signal, chain.steps, learned).save(tmp_path)
        with pytest.raises(InputError, match=message):
            Chain.load(tmp_path, manifest)


def test_an_arrays_covariances_are_those_of_its_patches():
    cheek = ArraySettings(name="cheek", rows=3, columns=6, spacing_mm=10)
    steps = [{"step": "covariances", "slow": [], "edges": [20, 200]}]
    signal = np.random.default_rng(0).normal(size=(300, 28))
    patches = [[0, 1, 2, 3, 6, 7, 8, 9], [4, 5, 10, 11], [12, 13, 14, 15], [16, 17]]
    patches += [[*range(18, 26)], [26, 27]]
    alone = [make_chain(steps, channels=len(patch)).run(signal[:, patch]) for patch in patches]
    chain = make_chain(steps, [cheek], 28)
    np.testing.assert_allclose(chain.run(signal), np.hstack(alone), atol=1e-5)
    assert chain.output.width == 36 + 10 + 10 + 3 + 36 + 3
    assert make_chain(steps, channels=17).run(signal[:, :17]).shape[1] == 36 + 36 + 1
