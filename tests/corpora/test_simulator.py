import numpy as np
import pytest
from scipy.signal import welch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from emgtk.archive.tables import Segment
from emgtk.archive.utterances import Archive
from emgtk.cli.main import run
from emgtk.corpora.simulator.articulation import MUSCLES, activate, targets_of
from emgtk.formats.adc import read_adc
from emgtk.language.lexicon import phones_of, read_lexicon

SMALL = ("train=4", "dev=0", "test=2")


def simulate(out, *settings):
    assert run(["prep", "simulated", str(out), *(f"--set={each}" for each in settings)]) == 0
    return Archive(out)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("simulated") / "data", "labels=true")


def phone_middles(data, *conditions):
    """Log amplitudes and levels in the middle 40 ms of each spoken phone, and the phones."""
    features, labels = [], []
    for name, phones in data.select(conditions).segments("phones.ctm").items():
        signal = data.array(name) - data.array(name).mean(axis=0)
        for label, start, end, _ in phones:
            if label != "SIL":
                window = signal[round(300 * (start + end)) - 12 :][:24]
                features.append([*np.log(np.diff(window, axis=0).std(axis=0)), *window.mean(0)])
                labels.append(label)
    return features, labels


def accuracy(data, trained, tested):
    classifier = LinearDiscriminantAnalysis().fit(*phone_middles(data, "split=train", trained))
    return classifier.score(*phone_middles(data, "split!=train", tested))


def test_the_default_corpus(data):
    assert data.manifest["simulated"] is True
    texts = data.table("text")
    assert len(set(texts.values())) == len(texts) == 156
    words = {
        split: " ".join(data.select([f"split={split}"]).table("text").values()).split()
        for split in ("train", "test")
    }
    assert len(words["test"]) >= 200
    assert set(words["train"]) == set(read_lexicon(data.path))


def test_labels_cover_the_signal_and_use_every_pronunciation(data):
    phones, said, pauses = data.segments("phones.ctm"), set(), set()
    for name, words in data.segments("words.ctm").items():
        assert [word.label for word in words] == data.table("text")[name].split()
        edges = [each.start for each in phones[name]] + [len(data.array(name)) / 600]
        assert edges == pytest.approx([0] + [each.end for each in phones[name]])
        pauses.add(sum(each.label == "SIL" for each in phones[name]))
        for word in words:
            inside = [p.label for p in phones[name] if word.start <= p.start < word.end - 1e-6]
            said.add((word.label, tuple(inside)))
    lexicon = read_lexicon(data.path)
    assert said == {(word, variant) for word in lexicon for variant in lexicon[word]}
    assert {2, 3} <= pauses


def test_every_phone_has_its_own_targets(data):
    phones = phones_of(read_lexicon(data.path))
    targets = {str([sorted(each.items()) for each in targets_of(phone)]) for phone in phones}
    assert len(targets) == len(phones) == 39


def test_lips_round_early_for_a_following_vowel():
    def rounding_during_s(vowel):
        phones = [Segment("S", 0, 0.08), Segment(vowel, 0.08, 0.2)]
        return activate(phones, 1000, 0, np.random.default_rng(0))[60, MUSCLES.index("round")]

    assert rounding_during_s("UW") > 0.3 > 0.01 > rounding_during_s("IY")


def test_phones_are_separable_but_less_so_across_sessions_or_in_noise(data, tmp_path):
    same = accuracy(data, "session=sim1", "session=sim1")
    assert 0.3 < same < 0.9  # Always guessing the commonest phone gives under 0.1.
    assert accuracy(data, "session=sim2", "session=sim1") < same - 0.05
    noisy = simulate(tmp_path / "noisy", "labels=true", "noise=3")
    assert noisy.table("text") == data.table("text")
    assert accuracy(noisy, "session=sim1", "session=sim1") < same - 0.1


@pytest.mark.parametrize("mains", [50, 60])
def test_the_spectrum_shows_the_mains(tmp_path, mains):
    data = simulate(tmp_path / "data", *SMALL, f"mains={mains}")
    spectra = [welch(data.array(name), 600, nperseg=600, axis=0)[1] for name in data.utterances]
    power = np.mean(spectra, axis=(0, 2))
    assert 20 + np.argmax(power[20:]) == mains


def test_the_seed_decides_everything(tmp_path):
    first, again, other = (
        simulate(tmp_path / name, *SMALL, f"seed={seed}").manifest["files"]
        for name, seed in (("first", 1), ("again", 1), ("other", 2))
    )
    assert first == again and first["emg.ark"] != other["emg.ark"]
    assert "phones.ctm" not in first and "words.ctm" not in first


def test_test_utterances_do_not_depend_on_the_amount_of_training_data(data, tmp_path):
    small = simulate(tmp_path / "data", *SMALL)
    np.testing.assert_array_equal(small.array("sim2_test_0002"), data.array("sim2_test_0002"))


def test_raw_files_hold_exactly_the_stored_samples(data):
    paths = sorted(data.path.glob("raw/*.adc"))
    assert [data.table("utt2split")[path.stem] for path in paths] == ["test"] * 5
    for path in paths:
        raw = read_adc(path)
        np.testing.assert_array_equal(raw.signal[slice(*raw.utterance)], data.array(path.stem))


def test_other_set_ups_have_no_raw_files(tmp_path):
    data = simulate(tmp_path / "data", *SMALL, "channels=3", "rate=250")
    signal = data.array("sim1_test_0001")
    assert signal.shape == (round(250 * float(data.table("utt2dur")["sim1_test_0001"])), 3)
    assert not (data.path / "raw").exists()


@pytest.mark.parametrize(
    ("setting", "message"),
    [("noize=2", "Did you mean 'noise'"), ("noise=-1", "noise: "), ("sessions=101", "Raise train")],
)
def test_bad_settings_are_named(emgtk, tmp_path, setting, message):
    assert message in emgtk("prep", "simulated", tmp_path / "x", "--set", setting, status=1).err
