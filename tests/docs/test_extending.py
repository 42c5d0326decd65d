"""The example plugin, through the commands of docs/how-to/extending.md."""

import json
import os
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from docs.pages import CHECKOUT, code, shell_lines
from stages.takes import take

from emgtk import Listener, load, open_archive, score
from emgtk.archive.manifest import content_digest
from emgtk.cli.main import run

PLUGIN = CHECKOUT / "docs/examples/plugin.py"
PIECES = list(code(CHECKOUT / "docs/how-to/extending.md"))
WORDS = ("yes", "no", "water")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("extending"), np.random.default_rng(0)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("EMGTK_PLUGINS", str(PLUGIN))
        patch.delenv("EMGTK_SLURM", raising=False)
        Path("my-words").mkdir()
        for number in range(1, 16):
            for word in WORDS:
                np.save(f"my-words/{word}_{number:02d}.npy", take(word, rng, rate=250, rest=0.2))
        for piece in PIECES:
            if piece.language == "yaml":
                Path(re.match(r"# (\S+)\n", piece.text)[1]).write_text(piece.text)
            for line in shell_lines(piece.text) if piece.language == "sh" else ():
                assert run(shlex.split(line)[1:]) == 0, line
        yield folder


def test_the_page_shows_the_plugins_code():
    shown = [piece.text for piece in PIECES if piece.language == "python"]
    assert "\n\n".join(shown) == PLUGIN.read_text("utf-8").partition(")\n\n\n")[2]


@pytest.mark.parametrize("model", ["gru", "centroid", "choice/model"])
def test_its_models_recognise_the_words(folder, emgtk, tmp_path, model):
    emgtk("decode", "--where=split=test", f"work/{model}", "work/data", tmp_path / "hyp")
    summary = score("work/data", tmp_path / "hyp")
    # Guessing errs ten times.
    assert summary["total"] == 15 and summary["errors"] <= 3


def test_both_are_candidates_of_choose(folder):
    scored = {path.name for path in Path("work/choice/scores").iterdir()}
    assert {"candidate-centroid", "candidate-gru", "chance"} <= scored


def test_its_kind_is_packed_and_runs_live(folder, emgtk, tmp_path):
    emgtk("pack", "--set=nbest=2", "work/centroid", tmp_path / "packed")
    signal = np.load("my-words/water_15.npy")
    transcript = load(tmp_path / "packed").transcribe(signal)
    assert transcript.text == "water" and len(transcript.nbest) == 2
    listener = Listener(tmp_path / "packed", endpoint="trigger")
    results = listener.feed(signal, pressed=True) + listener.finish()
    assert [result.text for result in results if result.final] == ["water"]


@pytest.mark.parametrize(
    ("model", "part"), [("gru", "block 'gru'"), ("centroid", "kind 'centroid'")]
)
def test_without_the_plugin_a_model_says_what_it_needs(folder, emgtk, monkeypatch, model, part):
    monkeypatch.delenv("EMGTK_PLUGINS")
    error = emgtk("transcribe", f"work/{model}", "my-words/no_15.npy", status=1).err
    assert "it needs the plugin plugin.py" in error and part in error and "waveform_length" in error
    needs = json.loads(emgtk("info", "--json", f"work/{model}").out)["plugins"]
    assert part in [need["offers"] for need in needs]


@pytest.mark.skipif(
    not os.environ.get("EMGTK_TEST_SLURM"), reason="needs Slurm: run under .ci/with-slurm"
)
def test_slurm_jobs_find_it_even_if_they_inherit_no_environment(folder, emgtk, monkeypatch):
    monkeypatch.setenv("EMGTK_SLURM", "--partition=test --time=5 --mem=1G --export=NONE")
    monkeypatch.setenv("EMGTK_PLUGINS", os.path.relpath(PLUGIN))
    ran = emgtk("decode", "--where=split=test", "work/gru", "work/data", "on-slurm", "--nj=1")
    assert "Slurm job" in ran.err and len(open_archive("on-slurm")) == 15
    assert content_digest(Path("on-slurm")) == content_digest(Path("work/hyp"))
