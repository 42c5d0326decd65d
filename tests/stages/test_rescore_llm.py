import math
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from language.tiny_llm import save_tiny

from emgtk.archive.manifest import read_manifest
from emgtk.archive.nbest import read_nbest, write_nbest
from emgtk.archive.output import build
from emgtk.archive.tables import read_table, write_table
from emgtk.language import pretrained
from emgtk.language.store import load_lm
from emgtk.stages.rescore_llm import choose_weights

WRITTEN = {
    "I SAW BO": "I saw Bo",
    "I SAW A BOW": "I saw a Bow",
    "SO I'M HERE": "So I'm here",
    "SO I'M": "So I'm",
    "": "",
}


def tiny(kind):
    """A random model in a folder of this name, and the log probability that it gives a text."""
    direct = save_tiny(kind, kind)
    return lambda text: np.logaddexp(*(direct(WRITTEN[text] + end) for end in ".?"))


def hypotheses(name, split, lists):
    def write(folder):
        write_nbest(folder / "nbest.txt", lists)
        write_table(folder / "text", {key: own[0][1] for key, own in lists.items()})
        write_table(folder / "utt2split", dict.fromkeys(lists, split))
        return {}

    build(Path(name), "hypotheses", write, inputs={}, settings={})


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hypotheses("test", "test", {"t": [(-float(n), text) for n, text in enumerate(WRITTEN)]})


@pytest.mark.parametrize(("kind", "size"), [("gpt2", 256), ("gpt2", 14), ("bloom", 256)])
def test_scores_equal_a_direct_computation(emgtk, monkeypatch, kind, size):
    monkeypatch.setattr(pretrained, "_TOKENS_AT_ONCE", size)
    direct = tiny(kind)
    assert pretrained.PretrainedLm(kind).reads_trees == (kind == "gpt2")
    Path("said").write_text("\n".join(WRITTEN))
    emgtk("lm", "train", "said", "lm")
    weights = ("--set=llm_weight=0.7", "--set=lm_removed=0.4", "--set=word_penalty=-2")
    emgtk("lm", "rescore", "--llm", kind, "--lm=lm", *weights, "test", "out")
    ngram = load_lm(Path("lm")).token_scores
    expected = {
        text: -n
        + 0.7 * direct(text)
        - 0.4 * math.log(10) * ngram([text.split()]).sum()
        + 2 * len(text.split())
        for n, text in enumerate(WRITTEN)
    }
    found = {text: score for score, text in read_nbest(Path("out/nbest.txt"))["t"]}
    assert found == pytest.approx(expected, abs=2e-3)
    assert read_table(Path("out/text")) == {"t": max(expected, key=expected.get)}


def test_weights_come_from_dev_and_the_result_is_marked(emgtk):
    worse, better = sorted(["I SAW BO", "SO I'M HERE"], key=tiny("gpt2"))
    for key in "ab":
        hypotheses(key, "dev", {key: [(0.0, worse), (-0.1, better)]})
    emgtk("combine", "a", "b", "dev")
    Path("ref").write_text(f"a {better}\nb {better}\nt {better}\n")
    rescore = ("lm", "rescore", "--llm=gpt2")
    assert "to 0 dev errors" in emgtk(*rescore, "--tune=ref", "dev", "tuned").err
    assert "test utterances" in emgtk(*rescore, "--tune=ref", "test", "out", status=1).err
    emgtk(*rescore, "--config=tuned/weights.yaml", "test", "out")
    assert Path("out/weights.yaml").read_text() == Path("tuned/weights.yaml").read_text()
    emgtk("combine", "dev", "out", "all")
    assert read_manifest(Path("all"))["pretrained_lm"]
    emgtk("score", "ref", "all", "work/scores/a/b")
    emgtk("results", "work")
    assert "pretrained LM of unknown training text" in Path("work/results.tsv").read_text()


def test_the_chosen_weights_are_near_those_that_explain_the_errors():
    generator = np.random.default_rng(0)
    terms = {str(n): generator.normal(size=(10, 4)) * (2, 4, 4, 1) for n in range(300)}
    errors = {key: np.argsort(np.argsort(-own @ (1, 0.6, 0.4, -2))) for key, own in terms.items()}
    assert choose_weights(terms, errors, True) == pytest.approx((0.6, 0.4, -2), rel=0.3)
    assert choose_weights(terms, dict.fromkeys(terms, np.arange(10) * 0), True) == (0, 0, 0)


def test_unusable_models_are_refused(emgtk, monkeypatch):
    def refusal(name, *more, source="test"):
        return emgtk("lm", "rescore", "--llm", name, *more, source, "out", status=1).err

    tiny("gpt2"), tiny("bert")
    assert "no such folder" in refusal("./absent")
    assert "from left to right" in refusal("bert")
    assert "as --lm" in refusal("gpt2", "--set=lm_removed=0.5")
    hypotheses("long", "dev", {"a": [(0.0, "A " * 40), (-1.0, "A")]})
    assert "at most 32 tokens" in refusal("gpt2", source="long")
    shutil.copytree("gpt2", "pickled")
    Path("pickled/model.safetensors").rename("pickled/pytorch_model.bin")
    assert "could not be loaded" in refusal("pickled")
    for path in Path("gpt2").glob("tokenizer*"):
        path.unlink()
    assert "--llm gpt2: " in refusal("gpt2")
    monkeypatch.setitem(sys.modules, "transformers", None)
    assert "pip install '.[llm]'" in refusal("gpt2")
