"""The README's and the tutorials' code, taken from the pages and run on made-up recordings."""

import io
import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
import soundfile
from docs.pages import CHECKOUT, code, shell_lines
from live.signals import RATE, save, sitting

from emgtk.cli.main import run
from emgtk.live.sources.choice import SourceChoice

WORDS = ["yes", "no", "water"]
SAID = ["water", "yes"]
# These are only parsed, by test_commands.py.
NOT_RUN = (
    r"\b(pip|pipx|uv|apt|brew) .*install|^git clone|^cd emgtk$|-m venv|/activate$",
    r"bin/test|\.ci/run",
    r"demo/run\.sh",  # .ci/run runs it, and checks its results
    r"CSL-EMG_Processed|block=1|choose part",  # a measurement on a corpus that cannot be fetched
    r"--download",  # it needs the network
    r"emgtk record",  # live/test_end_to_end.py does so, with a person at the keyboard
    r"--type\b",  # live/test_typist.py does so, in a window of its own
)


def matches(pattern):
    return sorted(map(str, Path().glob(pattern)))


def command(line):
    """What a line of shell prints. emgtk runs in this process, which spares it its imports."""
    program, *words = shlex.split(line, comments=True)
    if re.fullmatch(r"(.*bin/)?emgtk", program):
        words = [name for word in words for name in (matches(word) if "*" in word else [word])]
        target = words.pop() if words[-2:-1] == [">"] else None
        with redirect_stdout(io.StringIO()) as out:
            assert run(words[:-1] if target else words) == 0, line
        if target:
            Path(target).write_text(out.getvalue())
        return out.getvalue()
    environment = os.environ | {"EMGTK_PYTHON": sys.executable}
    done = subprocess.run(["bash", "-c", line], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{line}\n{done.stderr}"
    return done.stdout


def follow(page, wanted=lambda heading: True):
    """Run a page's blocks of shell. Gives what each line printed."""
    blocks = [each for each in code(CHECKOUT / page) if each.language == "sh"]
    lines = [line for each in blocks if wanted(each.heading) for line in shell_lines(each.text)]
    # Each further seed costs two trainings, and shows nothing more.
    lines = [line.replace("--seeds 3", "--seeds 2") for line in lines]
    return [(line, command(line)) for line in lines if not re.search("|".join(NOT_RUN), line)]


def heard(printed, by):
    """For each command that matches `by`, the vocabulary's words in its output."""
    outputs = [out for line, out in printed if re.search(by, line)]
    return [re.findall(rf"\b(?:{'|'.join(WORDS)})\b", out) for out in outputs]


def write_takes(table, folder, texts, seed=0):
    (table.parent / folder).mkdir(parents=True)
    rows = ["file,text"]
    for number, text in enumerate(texts, 1):
        rows.append(f"{folder}/{number:03d}.csv,{text}")
        signal = sitting([text], seed + number, gap=0.3)[0]
        save(table.parent / f"{folder}/{number:03d}.csv", signal)
    table.write_text("\n".join(rows) + "\n")


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A user's folder after the first part of that tutorial, and what that printed."""
    folder = tmp_path_factory.mktemp("home")
    (folder / "egs").symlink_to(CHECKOUT / "egs")
    (folder / "MODEL").symlink_to("work/own/model")
    write_takes(folder / "takes.csv", "takes", WORDS * 5)
    save(folder / "new-take.csv", sitting(SAID[:1], seed=100, gap=0.3)[0])
    save(folder / "session.txt", sitting(SAID, seed=101, gap=2)[0])
    with chdir(folder):
        return folder, follow(
            "docs/tutorials/own-recordings.md", lambda each: each != "English sentences"
        )


@pytest.fixture
def at_home(home, monkeypatch, tmp_path):
    """In that folder, where every device delivers session.txt, and espeak-ng only takes notes."""
    make = SourceChoice.make
    replay = SourceChoice(replay="session.txt", speed=0)
    monkeypatch.setattr(
        SourceChoice, "make", lambda self, signal: make(self if self.replay else replay, signal)
    )
    (tmp_path / "espeak-ng").write_text(f"#!/bin/sh\ncat >>{shlex.quote(str(tmp_path))}/spoken\n")
    (tmp_path / "espeak-ng").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.chdir(home[0])
    return home[0]


def test_own_recordings(home):
    assert heard(home[1], "emgtk transcribe") == [SAID[:1]]


def test_adapting_a_model_of_sentences_with_added_words(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sentences = [" ".join(each) for each in permutations([*WORDS, "help"], 3)]
    write_takes(tmp_path / "takes.csv", "takes", sentences)
    write_takes(tmp_path / "today.csv", "new-takes", sentences[::4], seed=100)
    (tmp_path / "names.txt").write_text("nora\n")
    (tmp_path / "letters.txt").write_text("help nora\nno water\n")
    # The recipe's kind of model for sentences, without the minutes that it takes to choose it.
    command("emgtk prep table takes.csv data")
    command("emgtk feats --config triphone-lean data feats")
    command("emgtk train --config triphone-flat --set first_rounds=10 feats work/own/model")
    command("emgtk lm add work/own/model my-lm --words names.txt --text letters.txt")
    command("emgtk pack --lm my-lm work/own/model my-model")
    save(tmp_path / "new-take.csv", sitting(sentences[1:2], seed=200, gap=0.3)[0])
    assert any(heard(follow("docs/how-to/adaptation.md"), "emgtk transcribe"))
    assert "nora" in (tmp_path / "my-model-today/lexicon.txt").read_text().split()


def test_experiments(tmp_path, monkeypatch, emgtk):
    monkeypatch.chdir(tmp_path)
    page = "docs/tutorials/experiments.md"
    follow(page, lambda heading: heading.startswith(("1.", "2.")))
    blocks = {piece.language: piece.text for piece in code(CHECKOUT / page)}
    Path("hybrid/run.sh").write_text(blocks["bash"])
    Path("hybrid/results.yaml").write_text(blocks["yaml"])
    printed = dict(follow(page, lambda heading: heading.startswith(("3.", "4.", "5."))))

    table = next(out for line, out in printed.items() if "--settings" in line)
    figure = r"(?<!\w)[-+]?\d+\.?\d*(e-\d+)?"
    assert re.sub(figure, "N", table).split() == re.sub(figure, "N", blocks["text"]).split()
    tags = matches("work/hybrid/tags/*")
    baseline, variant = json.loads(emgtk("results", "--json", *tags).out)["figures"]
    assert len(baseline["values"]) == len(variant["values"]) == 2
    assert baseline["sd"] or variant["sd"]
    assert variant["against"]["interval"][0] > 0 and variant["against"]["p"] < 0.05
    assert r"$\pm$" in Path("table.tex").read_text()
    # The check can fail: the other variant is beyond the tolerance.
    check = "results", "work/hybrid/tags/lda4-seed1", "--recipe", "hybrid", "--check"
    assert "is expected" in emgtk(*check, status=1).err

    # Its last call has stopped before the network, so its scores are of other settings.
    command("hybrid/run.sh --tag seed1 --set seed=1 --set network.lda.dim=8 --stop-stage 1")
    assert "out of date" in emgtk("results", *tags, status=1).err


def test_readme(at_home):
    assert heard(follow("README.md"), "emgtk transcribe") == [SAID[:1]]


def test_first_word(at_home, tmp_path):
    write_takes(at_home / "my-takes/takes.csv", "takes", WORDS * 5)
    assert heard(follow("docs/tutorials/first-word.md"), "emgtk stream") == [SAID]
    assert (tmp_path / "spoken").read_text().split() == SAID


def test_live(at_home):
    # A voice that is linear, where the recipe's is a network.
    rows = ["file,text,audio"]
    for number, text in enumerate(WORDS * 2, 1):
        samples = (at_home / f"takes/{number:03d}.csv").read_text().count("\n") - 2
        tone = np.sin(np.arange(samples * 16_000 // RATE) * 0.05)
        soundfile.write(at_home / f"{number}.wav", 0.5 * tone * np.hanning(len(tone)), 16_000)
        rows.append(f"takes/{number:03d}.csv,{text},{number}.wav")
    (at_home / "aloud.csv").write_text("\n".join(rows) + "\n")
    command("emgtk prep table aloud.csv aloud/data")
    command("emgtk feats --audio --config vocoder aloud/data aloud/targets")
    command("emgtk feats --config synth aloud/data aloud/feats")
    command("emgtk train --config synth-ridge aloud/feats aloud/targets work/own/voice")
    (at_home / "DATA").symlink_to("work/own/data")

    printed = follow("docs/how-to/live.md")
    assert heard(printed, "--board|--lsl") == [SAID, SAID]
    assert heard(printed, "--json")[0][-1] == SAID[-1]
    assert (at_home / "OUT/manifest.yaml").is_file()
    assert soundfile.read(at_home / "session.wav")[0].any()


def test_python(at_home, capsys):
    from scipy.signal import resample_poly

    signal = resample_poly(sitting(SAID, seed=101, gap=2)[0], 2, 1, padtype="line")
    names = {"chunks": np.array_split(signal, 20)}
    # The notebook, which .ci/run runs, shows the rest of the page.
    for piece in code(CHECKOUT / "docs/how-to/python.md"):
        if piece.language == "python" and "listen" in piece.heading.lower():
            exec(piece.text, names)
    lines = capsys.readouterr().out.splitlines()
    finals = [line for line in lines if not line.startswith("False")]
    assert finals == [*SAID, *(f"True {word}" for word in SAID)]
