import numpy as np
import pytest
from PIL import Image
from report.pages import words_in

from emgtk.archive.utterances import Archive
from emgtk.models.modeldir import ModelDir
from emgtk.report.panels import posteriors_of


def test_one_sample_of_a_long_recording_shows_at_its_time(emgtk, tmp_path):
    signal = np.zeros((100_000, 1))
    signal[75_001], signal[10:20] = 1, np.nan
    np.save(file := tmp_path / "long.npy", signal)
    for part, place in (([], 0.75), (["--seconds", "70-90"], 0.25)):
        emgtk("plot", "--rate", 1000, *part, file, tmp_path / "long.png")
        pixels = np.array(Image.open(tmp_path / "long.png").convert("RGB"), int)
        ink = (pixels[..., 2] - pixels[..., 0] > 40).sum(axis=0)
        left, *_, right = np.flatnonzero(ink)
        assert (ink.argmax() - left) / (right - left) == pytest.approx(place, abs=0.01)


def test_a_start_up_glitch_does_not_set_the_scale(emgtk, tmp_path):
    signal = 30_000 + np.resize([-25.0, 25.0], (1000, 1))
    signal[0] = 0
    np.save(file := tmp_path / "take.npy", signal)
    emgtk("plot", "--rate", 250, file, tmp_path / "take.svg")
    assert "50" in map(str.strip, words_in((tmp_path / "take.svg").read_bytes()))


def test_archives_of_one_take_share_a_picture(emgtk, simulated, tmp_path):
    key, said = list(Archive(simulated / "ali").table("text").items())[1]
    inputs = [simulated / name for name in ("data", "feats", "ali", "ctc")]
    emgtk("plot", "--where", f"utt={key}", *inputs, tmp_path / "take.svg")
    words = words_in((tmp_path / "take.svg").read_bytes())
    names = {"channel", "column, standardised", "phones", "words", "blank", "simulated data"}
    assert {f"{key}: {said}", *names} <= set(words)
    assert set(said.split()) & set(words)


def test_posteriors_follow_the_models_own_alignment(simulated):
    model, ali = ModelDir.open(simulated / "gmm"), Archive(simulated / "ali")
    key = ali.utterances[0]
    found = posteriors_of(model, Archive(simulated / "data"), key)
    own = [
        found.probabilities[
            round(start * found.rate) : round(end * found.rate), found.units.index(phone)
        ]
        for phone, start, end, _ in ali.segments("phones.ctm")[key]
        if phone in found.units[1:]
    ]
    assert np.concatenate(own).mean() > 4 / len(model.model.phones)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("data out.txt", 1, "End it with .png"),
        ("gmm out.png", 1, "give a data dir too"),
        ("tuning out.png", 1, "it holds tuning"),
        ("ali heard out.png", 1, "none of the takes"),
        ("--seconds 500-600 data out.png", 1, "the take ends after"),
        ("--seconds 2-1 data out.png", 2, "is no span"),
        ("--rate 600 data out.png", 2, "without --rate"),
    ],
)
def test_refusals(emgtk, simulated, monkeypatch, arguments, status, message):
    monkeypatch.chdir(simulated)
    assert message in emgtk("plot", *arguments.split(), status=status).err
    assert not list(simulated.glob("out.*"))
