"""`--llm` on each command, with a small random model."""

import json
import shutil
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from language.tiny_llm import save_tiny
from promises.stored import HERE

import emgtk as api
from emgtk.archive.alternatives import read_alternatives
from emgtk.archive.manifest import read_manifest
from emgtk.archive.nbest import read_nbest
from emgtk.archive.output import build
from emgtk.archive.tables import read_ctm, read_table, write_table
from emgtk.language.llm import Llm

# A random model's scores are noise, so it gets little say.
QUIET = ("--set=llm_weight=0.02", "--set=lm_removed=0", "--set=llm_max_active=3")
TEST = "--where=split=test"


@pytest.fixture(autouse=True)
def tiny(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_tiny("llama", "tiny")


def test_a_packed_model_names_its_llm_and_gives_times_and_alternatives(emgtk, chain, monkeypatch):
    said = read_table(chain.data / "text")
    tested = [key for key, split in read_table(chain.data / "utt2split").items() if split == "test"]
    Path("notes.txt").write_text(f"{said[tested[0]].capitalize()}. Zzyzx!\r\n", "utf-16")
    options = ("--llm=tiny", "--context=notes.txt", *QUIET, "--set=nbest=3")
    assert "zzyzx" in emgtk("pack", *options, chain.model, "packed").err.lower()
    emgtk("decode", TEST, *options, chain.model, chain.data, "given")
    Path("notes.txt").unlink()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    emgtk("decode", TEST, "--nj=2", "../packed", chain.data, "hyp")
    assert read_nbest(Path("hyp/nbest.txt")) == read_nbest(Path("../given/nbest.txt"))
    assert "tiny" in emgtk("info", "../packed").out

    heard, timed = read_table(Path("hyp/text")), read_ctm(Path("hyp/words.ctm"))
    choices = read_alternatives(Path("hyp/alternatives.txt"))
    assert sum(heard[key] == said[key] for key in tested) >= len(tested) / 2
    for key, text in heard.items():
        assert (
            [word.label for word in timed[key]] == [row[0] for row in choices[key]] == text.split()
        )
        assert all(len(set(row)) == len(row) <= 5 for row in choices[key])
    assert any(len(row) > 1 for rows in choices.values() for row in rows)
    manifest = read_manifest(Path("hyp"))
    assert manifest["pretrained_lm"] and manifest["contains_prompts"]

    emgtk("decode", TEST, "--llm=none", "../packed", chain.data, "plain")
    assert not read_manifest(Path("plain"))["pretrained_lm"]
    assert not Path("plain/alternatives.txt").exists()


def test_tuning_with_an_llm_is_not_pooled_with_one_without(emgtk, chain):
    emgtk("subset", "--where=split=dev", "--first=2", chain.data, "dev")
    emgtk("tune", "--llm=tiny", *QUIET, "--set=rounds=1", chain.model, "dev", "with")
    emgtk("tune", *QUIET, "--set=rounds=1", chain.model, "dev", "without")
    assert read_manifest(Path("with"))["pretrained_lm"]
    assert yaml.safe_load(Path("with/search.yaml").read_text())["llm_weight"] == 0.02
    assert "it began with" in emgtk("combine", "with", "without", "both", status=1).err


def test_transcribe_and_a_stream_agree_and_the_stream_remembers(emgtk, chain, monkeypatch):
    takes = api.open_archive(chain.data, where="split=test")
    signal = next(iter(takes.values()))
    np.save("take.npy", signal)
    emgtk("pack", "--llm=tiny", *QUIET, chain.model, "packed")
    printed = json.loads(emgtk("transcribe", "--json", "packed", "take.npy").out)
    assert len(printed["alternatives"]) == len(printed["words"]) == len(printed["text"].split()) > 0
    assert api.load("packed").transcribe(signal).alternatives == tuple(
        map(tuple, printed["alternatives"])
    )

    remembered, searches, search = [], [], Llm.sentences
    monkeypatch.setattr(Llm, "remember", lambda _, text: remembered.append(text))
    monkeypatch.setattr(Llm, "sentences", lambda *given: searches.append(1) or search(*given))
    live = ("--replay=take.npy", "--speed=0", "--endpoint=none", "--json")
    lines = emgtk("stream", "--llm=tiny", *QUIET, chain.model, *live).out.splitlines()
    *partials, final = map(json.loads, lines)
    assert [final["text"]] == remembered == [printed["text"]]
    assert final["alternatives"] == printed["alternatives"]
    assert partials and len(searches) == 1


def test_stored_models_take_an_llm_if_they_have_a_search(emgtk):
    with tarfile.open(HERE / "format-1.tar.xz") as tar:
        tar.extractall("old", filter="data")
    emgtk("subset", "--first=1", "old/data", "take")
    for name in ("phones", "subwords", "hybrid", "combination"):
        emgtk("decode", "--llm=tiny", *QUIET, f"old/{name}", "take", name)
        assert read_manifest(Path(name))["pretrained_lm"]
    greedy = ("--llm=tiny", "--set=search=greedy", "old/ctc", "take", "hyp")
    assert "search=beam" in emgtk("decode", *greedy, status=1).err
    assert "no search" in emgtk("decode", "--llm=tiny", "old/svm", "take", "hyp", status=1).err


def test_what_cannot_work_is_refused_before_decoding(emgtk, chain, monkeypatch):
    def refusal(*options):
        message = emgtk("decode", *options, chain.model, chain.data, "hyp", status=1).err
        assert not Path("hyp").exists() and "decoding" not in message
        return message

    save_tiny("bert", "bert"), save_tiny("bloom", "bloom")
    assert "from left to right" in refusal("--llm=bert")
    assert "key-value cache" in refusal("--llm=bloom")
    assert "no such folder" in refusal("--llm=./absent")
    assert "Add --llm" in refusal("--context", chain.data / "text")
    assert "no such file" in refusal("--llm=tiny", "--context=absent.txt")
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    assert "needs the network" in refusal("--llm=nobody/nothing")
    shutil.copytree("tiny", "cut")
    Path("cut/model.safetensors").write_bytes(Path("tiny/model.safetensors").read_bytes()[:5000])
    assert "could not be loaded" in emgtk("pack", "--llm=cut", chain.model, "m", status=1).err
    monkeypatch.setitem(sys.modules, "transformers", None)
    assert "pip install '.[llm]'" in refusal("--llm=tiny")


def test_the_right_word_counts_if_it_is_among_the_first_five(emgtk):
    def write(folder):
        write_table(folder / "text", {"a": "uh one too tree", "b": "x", "c": ""})
        rows = ["a 1 uh", "a 2 one", "a 3 too p q r two", "a 4 tree p q r s three", "b 1 x"]
        (folder / "alternatives.txt").write_text("\n".join(rows))
        return {}

    build(Path("hyp"), "hypotheses", write, inputs={}, settings={})
    Path("ref").write_text("a one two three\nb x y\nc z\n")
    assert "%RIGHT-IN-FIVE 50.00" in emgtk("score", "--set=alternatives=true", "ref", "hyp").out
    Path("hyp/alternatives.txt").write_text("a 1 uh\n")
    assert (
        "not those in text" in emgtk("score", "--set=alternatives=true", "ref", "hyp", status=1).err
    )
