"""A voice from audio and transcripts, and what becomes of bad ones."""

import numpy as np
import pytest
import soundfile
from models.voice import tones
from scipy.signal import resample_poly

from emgtk import open_voice
from emgtk.archive.manifest import read_manifest
from emgtk.archive.utterances import Archive
from emgtk.frontend.steps.vocoder import LOG_F0, VOICED, Vocoder


@pytest.fixture
def takes(tone_takes):
    return tone_takes


@pytest.fixture
def train(emgtk, tmp_path):
    def briefly(takes, rate=16000, status=0):
        emgtk("prep", "table", tones.write_takes(tmp_path, takes, rate), tmp_path / "data")
        options = ("--config=voice", "--set=epochs=1", "--set=width=8")
        return emgtk("train", *options, tmp_path / "data", tmp_path / "voice", status=status).err

    return briefly


def test_new_words_have_the_speakers_sounds_lengths_and_pitch(tone_voice):
    sound = open_voice(tone_voice).say("Sease, oauo.")
    assert tones.spelt(sound) == "SEASEOAUO"
    letters = tones.read(open_voice(tone_voice).say("se aou"))
    assert {name: length for name, _, length in letters} == pytest.approx(tones.SECONDS, abs=0.03)
    frames = Vocoder(step="vocoder").analyse(sound)
    voiced = frames[:, VOICED] > 0.5
    assert np.exp(np.median(frames[voiced, LOG_F0])) == pytest.approx(tones.PITCH, rel=0.03)
    middles = [round(100 * (start + length / 2)) - 1 for _, start, length in tones.read(sound)]
    assert voiced[middles[:5]].tolist() == [False, True, True, False, True]
    assert np.abs(sound).max() <= 0.99


def test_each_bad_take_is_left_out_and_named(train, takes, tmp_path):
    random, (text, sound) = np.random.default_rng(1), takes["t00"]
    bad = {
        "clipped": (text, np.clip(20 * sound, -1, 1)),
        "noisy": (text, sound + random.normal(0, 0.02, len(sound))),
        "hiss": (text, random.normal(0, 0.1, len(sound))),
        "mute": (text, np.zeros(len(sound))),
        "other": ("EO UAS", tones.recording("AS EOU", random)),
        "longer": ("AS EO UAS EOU " * 9, tones.recording("AS EOU", random)),
        "number": ("AS 12", tones.recording("AS EOU", random)),
    }
    lines = train(takes | bad).splitlines()
    for name, cause in {
        "clipped": "is clipped",
        "noisy": "is noisy",
        "hiss": "stands out from its noise",
        "mute": "is silent",
        "other": "transcript does not match",
        "longer": "transcript does not match",
        "number": "no pronunciation is known for 12",
    }.items():
        assert any(name in line and cause in line and "left out" in line for line in lines), name
    assert read_manifest(tmp_path / "voice")["training"]["takes"] == len(takes)


def test_a_table_whose_rows_are_shifted_is_refused(train, takes, tmp_path):
    texts = np.roll([text for text, _ in takes.values()], 1)
    shifted = {name: (text, takes[name][1]) for name, text in zip(takes, texts, strict=True)}
    assert "rows are not shifted" in train(shifted, status=1)
    assert not (tmp_path / "voice").exists()


def test_if_all_is_clipped_it_is_used_with_a_warning(train, takes):
    loud = {name: (text, np.clip(8 * sound, -1, 1)) for name, (text, sound) in takes.items()}
    assert "is clipped, and so will the voice be" in train(loud)


def test_stereo_at_44_khz_is_read_as_the_same_speech(emgtk, takes, tmp_path):
    text, sound = takes["t00"]
    wide = resample_poly(sound, 441, 160)
    table = tones.write_takes(tmp_path, {"a": (text, np.column_stack([wide, -wide / 2]))}, 44100)
    emgtk("prep", "table", table, tmp_path / "data")
    stored = Archive(tmp_path / "data").array("a")[: len(sound), 0]
    assert np.corrcoef(stored, sound)[0, 1] > 0.99


def test_speech_in_the_second_channel_alone_is_refused(train, takes):
    text, sound = takes["t00"]
    err = train({"a": (text, np.column_stack([0 * sound, sound]))}, status=1)
    assert "silent in its first channel" in err


def test_one_long_recording_is_cut_at_the_tables_times(emgtk, takes, tmp_path):
    (first, one), (second, other) = takes["t00"], takes["t01"]
    soundfile.write(tmp_path / "all.flac", np.concatenate([one, other]), 16000)
    cut = len(one) / 16000
    rows = (
        f"file;audio;text;start;end\r\n;all.flac;{first};0;{cut}\r\n;all.flac;{second};{cut};\r\n"
    )
    (tmp_path / "takes.csv").write_text(rows, "utf-16", newline="")
    emgtk("prep", "table", tmp_path / "takes.csv", tmp_path / "data")
    emgtk("validate", tmp_path / "data")
    data = Archive(tmp_path / "data")
    said = {text: tones.spelt(data.array(key)[:, 0]) for key, text in data.table("text").items()}
    assert said == {text: text.replace(" ", "") for text in (first, second)}


def test_two_speakers_or_no_audio_are_refused(emgtk, takes, chain, tmp_path):
    tones.write_takes(tmp_path, {name: takes[name] for name in ("t00", "t01")})
    (tmp_path / "takes.csv").write_text("audio,text,speaker\nt00.wav,A,ann\nt01.wav,E,bo\n")
    emgtk("prep", "table", tmp_path / "takes.csv", tmp_path / "data")
    for data, message in ((tmp_path / "data", "--where speaker=ann"), (chain.data, "has audio")):
        assert message in emgtk("train", "--config=voice", data, tmp_path / "out", status=1).err


def test_a_row_without_emg_among_others_gets_a_cure(emgtk, takes, tmp_path):
    tones.write_takes(tmp_path, {name: takes[name] for name in ("t00", "t01")})
    (tmp_path / "takes.csv").write_text("file,audio,text\nt00.wav,t00.wav,A\n,t01.wav,E\n")
    err = emgtk("prep", "table", tmp_path / "takes.csv", tmp_path / "data", status=1).err
    assert "takes.csv:3" in err and "a table of its own" in err
