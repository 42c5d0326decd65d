"""The measures of speech, against their definitions written out plainly."""

import functools
import json
import math
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from emgtk.archive.audio_and_rest import audio_files
from emgtk.archive.utterances import Archive
from emgtk.scoring import speech
from emgtk.scoring import speech_scores as scores
from emgtk.scoring.sheets import read_sheet

AUDIBLE = ["--where", "block=0 split=test"]


def decibels(a, b):
    return 10 / math.log(10) * math.sqrt(2 * sum((a[m] - b[m]) ** 2 for m in range(1, 25)))


def plain_stoi(real, made):
    """Taal et al. 2011, section II."""
    window = np.hanning(258)[1:-1]

    def frames(sound):
        return np.array([window * sound[n : n + 256] for n in range(0, len(sound) - 256, 128)])

    def envelopes(kept):
        sound = np.zeros(128 * len(kept) + 128)
        for n, frame in enumerate(kept):
            sound[128 * n : 128 * n + 256] += frame
        power = abs(np.fft.rfft(frames(sound), 512)) ** 2
        edges = np.rint(150 * 2 ** ((np.arange(16) - 0.5) / 3) * 512 / 10_000).astype(int)
        return np.sqrt([power[:, edges[n] : edges[n + 1]].sum(axis=1) for n in range(15)])

    x, y = (frames(resample_poly(each, 5, 8)) for each in (real, made))
    sizes = np.linalg.norm(x, axis=1)
    x, y = (envelopes(each[sizes > sizes.max() / 100]) for each in (x, y))
    fits = []
    for band in range(15):
        for end in range(30, x.shape[1] + 1, 1):
            a, b = x[band, end - 30 : end], y[band, end - 30 : end]
            b = np.minimum(b * np.linalg.norm(a) / np.linalg.norm(b), a * (1 + 10 ** (15 / 20)))
            fits.append(np.corrcoef(a, b)[0, 1])
    return 100 * np.mean(fits)


@pytest.fixture(scope="module")
def made(csl, tmp_path_factory):
    from emgtk.cli.main import run

    out = tmp_path_factory.mktemp("made") / "speech"
    assert (
        run(["synth", "--where", "split=test block=0,1", str(csl.ridge), str(csl.data), str(out)])
        == 0
    )
    return out


def test_the_command_gives_each_measure_by_its_definition(emgtk, csl, made, tmp_path):
    out = tmp_path / "scores/ridge/block0"
    got = json.loads(emgtk("score", "--json", *AUDIBLE, csl.data, made, out).out)["metrics"]
    keys = Archive(csl.data).select(AUDIBLE[1:]).utterances
    real, ours = (
        np.concatenate([Archive(each).array(k) for k in keys]) for each in (csl.targets, made)
    )
    pairs = list(zip(real.tolist(), ours.tolist(), strict=True))
    hertz = [math.exp(a[25]) - math.exp(b[25]) for a, b in pairs if a[26] and b[26] > 0.5]
    sounds = [[soundfile.read(audio_files(each)[k])[0] for each in (csl.data, made)] for k in keys]
    assert got["mcd"]["value"] == pytest.approx(np.mean([decibels(*each) for each in pairs]))
    assert got["f0-rmse"]["value"] == pytest.approx(math.hypot(*hertz) / math.sqrt(len(hertz)))
    assert got["voicing-error"]["value"] == pytest.approx(
        100 * np.mean(real[:, 26] != ours[:, 26].round())
    )
    assert got["stoi"]["value"] == pytest.approx(
        np.mean([plain_stoi(*each) for each in sounds]), abs=0.3
    )
    assert got["mcd"]["interval"][0] < got["mcd"]["value"] < got["mcd"]["interval"][1]
    assert f"{got['mcd']['value']:.2f}" in (table := emgtk("results", tmp_path).out)
    assert "simulated data" in table


def test_warping_finds_the_cheapest_path():
    random = np.random.default_rng(0)
    real, ours = random.normal(size=(9, 27)), random.normal(size=(13, 27))

    @functools.cache
    def cheapest(i, j):
        earlier = [
            cheapest(a, b) for a, b in ((i - 1, j), (i, j - 1), (i - 1, j - 1)) if min(a, b) >= 0
        ]
        cost, length = min(earlier, default=(0, 0))
        return cost + decibels(real[i], ours[j]), length + 1

    assert speech.dtw_distortion(real, ours) == pytest.approx(cheapest(8, 12))
    assert speech.dtw_distortion(real, real.repeat(3, axis=0)) == (0, 27)


def test_silent_takes_meet_the_audible_take_of_their_sentence(emgtk, csl, made, tmp_path):
    silent = ["--where", "block=1 split=test"]
    assert "--config dtw-mcd" in emgtk("score", *silent, csl.data, made, status=1).err
    emgtk("score", "--config", "dtw-mcd", *silent, csl.data, made, tmp_path / "s")
    rows = [row for _, row in read_sheet(tmp_path / "s/utterances.tsv", ())]
    texts = Archive(csl.data).table("text")
    assert len(rows) == 2
    for row in rows:
        assert "Block0" in row["reference"] and texts[row["reference"]] == texts[row["utterance"]]
        wanted = speech.dtw_distortion(
            Archive(csl.targets).array(row["reference"]), Archive(made).array(row["utterance"])
        )
        assert float(row["dtw-mcd"]) == pytest.approx(wanted[0] / wanted[1], abs=0.006)


def test_a_missing_take_is_an_error_so_that_dropping_it_cannot_help(emgtk, csl, made):
    assert (
        "it lacks 2 of the 4 takes"
        in emgtk("score", "--training-takes", "--where", "block=0", csl.data, made, status=1).err
    )


def test_plain_wav_files(emgtk, csl, tmp_path):
    file = next(iter(audio_files(csl.data).values()))
    sound = soundfile.read(file)[0]
    soundfile.write(soft := tmp_path / "soft.wav", sound / 3, 16000, "FLOAT")
    got = json.loads(emgtk("score", "--json", file, soft).out)["metrics"]
    assert [round(each["value"], 2) for each in got.values()] == [0, 0, 0, 100]
    soundfile.write(soft, sound[:-4000], 16000)
    assert "not in step" in emgtk("score", file, soft, status=1).err
    assert speech.stoi(*[np.pad(sound[8000:10000], 9000)] * 2) == (0, 0)
    assert speech.stoi(sound[:99], sound[:99]) == (0, 0)


def test_against_another_system(emgtk, csl, made):
    options = ["--config", "mcd", "--json", *AUDIBLE, "--against", csl.data]
    got = json.loads(emgtk("score", *options, csl.data, made).out)["metrics"]["mcd"]
    assert (
        got["against"]["value"] == pytest.approx(0, abs=1e-3) and got["against"]["p_value"] == 0.5
    )
    assert got["against"]["difference"] == pytest.approx(got["value"], abs=0.3)


def test_a_listeners_errors_are_counted_for_all_three_sounds(emgtk, csl, made, monkeypatch):
    texts, heard = Archive(csl.data).table("text"), []

    def hear(sounds):
        heard.extend(sound for _, sound in sounds)
        lost = (2, 2, 0, 1, 0, 1)  # both takes' synthesis, and then each one's real and vocoded
        return [" ".join(texts[key].split()[n:]) for (key, _), n in zip(sounds, lost, strict=True)]

    listener = SimpleNamespace(hear=hear, words=lambda text: text.lower().split())
    monkeypatch.setattr(scores, "open_whisper", lambda *_: listener)
    got = json.loads(emgtk("score", "--config", "whisper", "--json", *AUDIBLE, csl.data, made).out)
    errors = {name: each["errors"] for name, each in got["metrics"].items()}
    assert errors == {"wer": 4, "wer-real": 0, "wer-vocoded": 2}
    assert speech.stoi(heard[2], heard[0]) < speech.stoi(heard[2], heard[3]) < (99, 1)


def test_whisper_names_its_missing_library(emgtk, csl, made, monkeypatch):
    monkeypatch.setitem(sys.modules, "transformers", None)
    assert (
        "'.[whisper]'"
        in emgtk("score", "--config", "whisper", *AUDIBLE, csl.data, made, status=1).err
    )
