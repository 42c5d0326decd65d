import contextlib
import json
import os
import select
import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from live.signals import NAMES, RATE, WORDS, save, sitting
from live.test_listener import PRESSED, SAID, SIGNAL, SPANS
from models.voice import tones

from emgtk import Listener, listen
from emgtk.archive.manifest import read_manifest
from emgtk.live import printing
from emgtk.live.sound import Loudspeaker
from emgtk.live.sources.replay import Replay
from emgtk.models.voice.programs import speakable


@pytest.fixture
def stream(emgtk, trained, tmp_path):
    def replay(signal, pressed=None, *options, model=trained.model, status=0, **kind):
        path = save(tmp_path / "said.csv", signal, pressed, **kind)
        done = emgtk("stream", model, "--replay", path, "--speed=0", *options, status=status)
        if "--json" in options:
            done.finals = [each for each in map(json.loads, done.out.splitlines()) if each["final"]]
            done.texts = [each["text"] for each in done.finals]
        return done

    return replay


def test_a_trigger_counts_only_if_it_toggles(stream):
    marked = stream(SIGNAL, PRESSED, "--json")
    assert marked.texts == SAID and "marked by the trigger button" in marked.err
    assert marked.finals[0]["start"] == SPANS[0][0] / RATE
    assert marked.finals[0]["words"][0].keys() == {"text", "start", "end", "confidence"}
    assert stream(SIGNAL, ~PRESSED, "--json").finals == marked.finals  # a pull-up resistor
    analogue = 3.3 * PRESSED + np.random.default_rng(0).normal(0, 0.01, len(PRESSED))
    assert stream(SIGNAL, analogue, "--json").finals == marked.finals
    ignored = stream(SIGNAL, PRESSED, "--json", "--endpoint=activity")
    assert ignored.texts == SAID and ignored.finals != marked.finals
    assert stream(SIGNAL, np.ones(len(SIGNAL)), "--json").finals == ignored.finals


def test_it_takes_the_language_and_search_of_transcribe(stream, tmp_path, trained):
    def texts(*options):
        return stream(SIGNAL, PRESSED, "--json", "--set=reject=false", *options).texts

    lines = (trained.model / "lexicon.txt").read_text("utf-8").splitlines(keepends=True)
    (tmp_path / "one.txt").write_text(lines[0], "utf-8")
    assert set(texts("--lexicon", tmp_path / "one.txt")) == {lines[0].split()[0]}
    (tmp_path / "phrases.txt").write_text("a phrase\n")
    assert set(texts("--phrases", tmp_path / "phrases.txt", "--max-distance=1")) == {"a phrase"}
    assert texts("--lm", trained.plain, "--set=beam=30") == SAID
    assert all(" " in text for text in texts("--set=word_penalty=-1e6", "--set=beam=1e7"))
    assert "Did you mean 'beam'" in stream(SIGNAL, PRESSED, "--set=baem=3", status=1).err


def test_a_typist_is_given_the_phrases_as_they_are_written(trained, tmp_path):
    (phrases := tmp_path / "phrases.txt").write_text("SOS | ess oh ess\nTea\n")
    assert Listener(trained.model, phrases=phrases, max_distance=1).phrases == ("SOS", "Tea")


def test_plain_output_has_a_line_for_each_final_text(stream):
    first, *others = stream(SIGNAL, PRESSED).out.splitlines()
    assert first.split() == ["1.00", f"{SPANS[0][1] / RATE:.2f}", "100%", SAID[0]]
    assert len(others) == 3


def test_a_model_without_calibration_works_with_a_warning(stream, trained):
    done = stream(SIGNAL, None, "--json", model=trained.plain)
    assert done.texts == SAID and "emgtk calibrate" in done.err


def test_a_strange_level_of_rest_is_reported(stream):
    assert "rest differs" not in stream(SIGNAL).err
    assert "rest differs from that in training on lip (+3" in stream(SIGNAL * [1, 50, 1]).err


def test_channels_are_matched_by_name(stream):
    signal = np.column_stack([SIGNAL[:, [2, 0]], SIGNAL[::-1, 0], SIGNAL[:, 1]])
    names = ["NECK", "EMG Jaw", "EMG cheek", "EMG_lip"]
    assert stream(signal, None, "--json", "--read=channels=1-4", names=names).texts == SAID
    others = {"names": ["left", "right", "top"]}
    assert "left, right, top, not jaw" in stream(SIGNAL, **others, status=1).err
    assert stream(SIGNAL, None, "--json", "--read=channels=1-3", **others).texts == SAID


def test_a_far_lower_rate_is_refused(stream):
    assert "lacks the higher bands" in stream(SIGNAL[::2], rate=125, status=1).err


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ([0, 1], [], "it has 2 channels, not 3"),
        ([0, 1, 2], ["--endpoint=trigger"], "no trigger that is pressed"),
        ([0, 1, 2], ["--endpoint=key"], "there is no keyboard"),
        ([0, 1, 2], ["--set=trigger=pedal"], "no trigger 'pedal'"),
        ([0, 1, 2], ["--set=treshold=3"], "Did you mean 'threshold'"),
        ([0, 1, 2], ["--wav=out.wav"], "Add --speak"),
        ([0, 1, 2], ["--rate=500"], "it states a rate of 250"),
    ],
)
def test_what_does_not_fit_is_refused(stream, columns, options, message):
    names = [NAMES[column] for column in columns]
    assert message in stream(SIGNAL[:99, columns], None, *options, names=names, status=1).err


def test_exactly_one_source_is_needed(emgtk, trained):
    assert "give one of" in emgtk("stream", trained.model, status=2).err


@pytest.mark.parametrize("as_it_writes", [False, True])
def test_a_closed_pipe_ends_it_quietly(stream, monkeypatch, as_it_writes):
    if as_it_writes:
        monkeypatch.setattr(printing, "reader_is_gone", lambda: False)
    theirs, ours = os.pipe()
    os.close(theirs)
    with os.fdopen(ours, "w") as pipe, contextlib.redirect_stdout(pipe):
        err = stream(SIGNAL * [1, 50, 1], PRESSED, "--set=reject=false").err
    assert "rest differs" not in err  # which the whole signal would have brought


def test_the_space_bar_marks_an_utterance(trained, tmp_path, monkeypatch):
    ours, theirs = os.openpty()
    read = Replay.read

    def read_and_press(device):
        if device._position in (250, 450):
            os.write(ours, b" ")
            assert select.select([theirs], [], [], 60)[0]
        return read(device)

    monkeypatch.setattr(Replay, "read", read_and_press)
    with os.fdopen(theirs) as terminal:
        monkeypatch.setattr(sys, "stdin", terminal)
        path = save(tmp_path / "said.csv", SIGNAL)
        results = list(listen(trained.model, replay=path, speed=0, endpoint="key"))
    os.close(ours)
    assert [(r.text, r.start, r.end) for r in results if r.final] == [(SAID[0], 1.0, 1.8)]


def test_espeak_gets_the_text_as_text(stream, tmp_path, monkeypatch):
    program = tmp_path / "bin/espeak-ng"
    program.parent.mkdir()
    monkeypatch.setenv("PATH", str(program.parent))
    assert "apt install espeak-ng" in stream(SIGNAL, PRESSED, "--speak", status=1).err
    program.write_text(f'#!/bin/sh\nread -r text; echo "$text" >>"{tmp_path}/spoken"\n')
    program.chmod(0o755)
    stream(SIGNAL, PRESSED, "--speak")
    assert (tmp_path / "spoken").read_text().split() == SAID
    # As it does without a sound device.
    program.write_text("#!/bin/sh\necho 'error: No such file or directory' >&2\n")
    mute = stream(SIGNAL, PRESSED, "--speak", status=1)
    assert "the loudspeaker: it cannot be used" in mute.err and not mute.out
    assert speakable("CALL_US [[[X]]\x01") == "call us [ [ [x]] "


@pytest.mark.skipif(not shutil.which("espeak-ng"), reason="needs the system package espeak-ng")
def test_real_speech_follows_each_word(stream, tmp_path):
    signal, pressed, spans = sitting([WORDS[1]])
    stream(signal, pressed, "--speak", "--wav", tmp_path / "said.wav")
    audio, rate = soundfile.read(tmp_path / "said.wav")
    assert np.flatnonzero(audio)[0] / rate == pytest.approx(spans[0][1] / RATE + 0.1, abs=0.1)
    assert np.abs(audio).max() > 0.1
    assert "--voices" in stream(signal, pressed, "--voice=nobody", status=1).err


def test_a_trained_voice_says_whole_words_live_and_from_files(
    emgtk, stream, trained, tone_voice, tmp_path
):
    (tmp_path / "words.txt").write_text("да o a\nno u e\n")
    voice = ("--voice", tone_voice, "--pronounce", tmp_path / "words.txt")
    signal, pressed, spans = sitting(WORDS)
    done = stream(signal, pressed, *voice, "--wav", tmp_path / "live.wav")
    sound = soundfile.read(tmp_path / "live.wav")[0]
    assert tones.spelt(sound) == "OAUE" and "'=水' is not spoken" in done.err
    assert done.err.index("will be shown, but not spoken") < done.err.index("is not spoken")
    assert 0 < tones.read(sound)[0][1] - spans[0][1] / RATE < 0.3
    take = save(tmp_path / "take.csv", signal[slice(*spans[1])])
    emgtk("synth", *voice, trained.model, take, tmp_path / "take.wav")
    assert tones.spelt(soundfile.read(tmp_path / "take.wav")[0]) == "UE"


def test_the_loudspeaker_plays_everything_in_order(monkeypatch):
    played = []
    output = SimpleNamespace(write=played.append, start=list, stop=list, close=list)
    library = SimpleNamespace(OutputStream=lambda *_, **__: output, PortAudioError=OSError)
    monkeypatch.setitem(sys.modules, "sounddevice", library)
    speaker = Loudspeaker(16000)
    for number in range(200):
        speaker.put(np.full(3, number), 0)
    speaker.close()
    assert np.array_equal(np.concatenate(played), np.arange(200).repeat(3))


def calibrated(emgtk, trained, folder, rows, *options):
    (folder / "takes.csv").write_text("".join(f"{row}\n" for row in rows))
    emgtk("prep", "table", *options, folder / "takes.csv", folder / "data")
    err = emgtk("calibrate", trained.plain, folder / "data", folder / "model").err
    return read_manifest(folder / "model")["calibration"], err


def test_calibration_copies_a_trigger_margin_and_leaves_test_takes_out(emgtk, trained, tmp_path):
    save(tmp_path / "a.csv", *sitting([WORDS[0]] * 4)[:2])
    save(tmp_path / "b.csv", SIGNAL * 10, PRESSED)
    rows, options = (
        ["file,text,split", f"a.csv,{WORDS[0]},train"],
        ["--set=cut=trigger", "--set=margin=0.1"],
    )
    alone, _ = calibrated(emgtk, trained, tmp_path, rows, *options)
    beside_test, _ = calibrated(emgtk, trained, tmp_path, [*rows, "b.csv,no,test"], *options)
    assert alone == beside_test and alone["margin"] == 0.1


def test_a_sensor_that_is_still_at_rest_is_not_taken_for_dead(emgtk, trained, stream, tmp_path):
    def coarse(signal, pressed):
        return np.where(pressed[:, None], signal, [30_000, -800, 50])

    signal, pressed, spans = sitting(WORDS * 4)
    save(tmp_path / "all.csv", coarse(signal, pressed))
    rows = [
        f"all.csv,{t},{a / RATE},{b / RATE}" for t, (a, b) in zip(WORDS * 4, spans, strict=True)
    ]
    found, _ = calibrated(emgtk, trained, tmp_path, ["file,text,start,end", *rows])
    done = stream(coarse(SIGNAL, PRESSED), PRESSED, "--json", model=tmp_path / "model")
    assert found["still_at_rest"] and done.texts == SAID
    assert not read_manifest(trained.model)["calibration"]["still_at_rest"]


@pytest.mark.parametrize("loose", [True, False])
def test_calibration_on_a_file_for_each_take(emgtk, trained, stream, tmp_path, loose):
    rows = ["file,text"]
    for number, text in enumerate(WORDS * 4):
        signal, _, ((start, end),) = sitting([text], seed=number, gap=1.5)
        save(tmp_path / f"{number}.csv", signal if loose else signal[start + 30 : end - 30])
        rows.append(f"{number}.csv,{text}")
    found, err = calibrated(emgtk, trained, tmp_path, rows)
    assert ("almost no rest" not in err) == (found["lead"] > 1) == loose
    assert stream(SIGNAL, None, "--json", model=tmp_path / "model").texts == SAID
