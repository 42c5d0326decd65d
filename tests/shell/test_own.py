"""The report of egs/own, and what happens when its work dir meets a second corpus."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import soundfile
from models.voice import tones
from report.pages import Page
from shell.scripts import CHECKOUT, call
from stages.takes import take

from emgtk.scoring.sheets import read_sheet

QUICK = "candidates: {only: {steps: [{step: bands}, {step: compress}], model: {kind: words}}}"
OWN = (CHECKOUT / "egs/own/run.sh", "--rate", 200, "--nj", 1, "--config", "quick.yaml")


def record(folder, prefix, count, seed, audio=False):
    rng, lines = np.random.default_rng(seed), ["file,text" + ",audio" * audio]
    Path(folder).mkdir(exist_ok=True)
    for number, word in enumerate(["yes", "no"] * count):
        np.save(f"{folder}/{number}.npy", signal := take(word, rng))
        time = np.arange(len(signal) * 80) / 16000
        sound = np.hanning(len(time)) * (time * 120 % 1 - 0.5) + rng.normal(0, 1e-3, len(time))
        soundfile.write(f"{folder}/{number}.wav", sound, 16000)
        lines.append(f"{number}.npy,{prefix}{word}" + f",{number}.wav" * audio)
    Path(folder, "takes.csv").write_text("\n".join(lines))


def test_a_second_corpus_has_to_ask_and_sees_nothing_of_the_first(emgtk, tmp_path, monkeypatch):
    def own(folder, *options, status=0):
        command = [*OWN, "--corpus", f"{folder}/takes.csv", *options]
        return call(command, status, env=os.environ | {"EMGTK_PYTHON": sys.executable})

    monkeypatch.chdir(tmp_path)
    Path("quick.yaml").write_text(QUICK)
    record("ann", "secret", 5, seed=0, audio=True)
    record("bo", "", 5, seed=1)
    report, model = Path("work/own/report.html"), Path("work/own/model/manifest.yaml")
    own("ann", "--voice-config", "synth-mean", "--stop-stage", 3)
    emgtk("report", "work/own")
    assert "secret" in report.read_text() and "<audio" in report.read_text()
    emgtk("synth", "work/own/speaker-voice", "--text", "secretno", "said.wav")
    assert "Real speech" in Page(report).text["speech"]

    before = model.read_bytes()
    assert "--force" in own("bo", status=1).err and model.read_bytes() == before
    emgtk("report", "work/own", "by-hand.html")
    assert own("bo", "--force").out.splitlines()[-2].startswith("Verdict")
    for page in (report.read_text(), Path("by-hand.html").read_text()):
        assert "secret" not in page and "<audio" not in page
    assert "voice" not in Path("work/own/results.tsv").read_text()

    shown = Page(report).text
    assert re.search(r"own [\d.]+ % accuracy Chance: 50.0 %", shown["top"])
    assert "voice" not in shown["top"]
    assert shown["errors"].startswith("Errors own ·")
    assert shown["signals"].startswith("Signals own ·")
    worth = [row for _, row in read_sheet(Path("work/own/electrodes/contributions.tsv"), ())]
    worth.sort(key=lambda row: -float(row["contribution"]))
    assert re.findall(r"\d (ch\d) -?[\d.]+ %", shown["channels"]) == [row["name"] for row in worth]
    assert 'emgtk choose --config quick.yaml "$WORK"/data "$WORK"/choice' in shown["origins"]


def test_a_table_of_audio_alone_gives_a_voice_and_no_recogniser(tone_takes, tmp_path):
    table = tones.write_takes(tmp_path, dict(list(tone_takes.items())[:6]))
    command = [OWN[0], "--corpus", table, "--work", tmp_path / "work", "--set", "epochs=1"]
    done = call(command, 0, env=os.environ | {"EMGTK_PYTHON": sys.executable})
    assert "speaker-voice --text" in done.err
    assert {path.name for path in (tmp_path / "work").iterdir()} == {"data", "log", "speaker-voice"}
