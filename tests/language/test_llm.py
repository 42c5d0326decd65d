"""A pretrained model's scores in a search, against the library's own forward pass."""

import pickle

import numpy as np
import pytest
import torch
from language.tiny_llm import save_tiny

from emgtk.errors import InputError
from emgtk.language import llm as module
from emgtk.language.llm import Llm
from emgtk.language.quantised import replace_linear_layers

# Mixed case has one spelling, so that the sentences are known beforehand.
WORDS = ["Bob", "McA", "I'M", "<unk>"]
WRITTEN = ["Bob", "McA", "I'm"]


@pytest.fixture
def direct(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(module, "_EXAMPLES", ["Yes."])
    return save_tiny("llama", "tiny")


def check(llm, direct, context):
    """All sentences of up to three words, each level in one pass."""
    model, level = llm.sentences(WORDS), {0: ""}
    for _ in range(3):
        pairs = [(history, word) for history in level for word in range(3)]
        histories, scores = model.extend(*zip(*pairs, strict=True))
        texts = [(level[history], " " * bool(history) + WRITTEN[word]) for history, word in pairs]
        expected = [direct(word, context + before) for before, word in texts]
        assert scores == pytest.approx(expected, abs=1e-3)
        level = dict(zip(histories, map("".join, texts), strict=True))
    last = histories[-1]
    ending = np.logaddexp(*(direct(mark, context + level[last]) for mark in ".?"))
    assert model.end(last) == pytest.approx(ending, abs=1e-3)
    assert model.extend([last], [3])[0] == [last]


def test_words_are_scored_after_the_context_and_the_sentences_before(direct):
    llm = Llm("tiny", "Dear Bo\n\nMY TOPIC\n")
    opening = "Yes.\nDear Bo\nMy topic\n"
    check(llm, direct, opening)
    llm.remember("I SAW <unk> BO")
    check(llm, direct, opening + "I saw Bo.\n")
    check(pickle.loads(pickle.dumps(llm)), direct, opening)
    # This model has room for 32 tokens of them, and then keeps half as many.
    llm.remember("so it was then")
    llm.remember("and again")
    check(llm, direct, opening + "And again.\n")
    llm.forget()
    check(llm, direct, opening)


def test_the_end_of_a_long_context_is_read_and_a_sentence_may_outgrow_the_model(direct):
    llm = Llm("tiny", "a" * 500 + "b" * 63)
    check(llm, direct, "Yes.\n" + "b" * 63 + "\n")
    model, history = llm.sentences(["Mc" + "a" * 40]), 0
    for _ in range(8):
        [history], [score] = model.extend([history], [0])
        assert np.isfinite(score)
    assert max(map(len, llm.tree._lineages)) <= 256


def test_eight_bits_keep_a_product_whose_input_has_a_huge_value():
    torch.manual_seed(0)
    model, inputs = torch.nn.Sequential(torch.nn.Linear(256, 256)), torch.randn(1, 5, 256)
    inputs[0, :, 7], inputs[0, 0] = 40, 1000 * inputs[0, 0]
    with torch.inference_mode():
        exact = model(inputs)
        if not (layers := replace_linear_layers(model)):
            pytest.skip("this build of torch has no 8-bit products")
        layers[0].quantise()
        errors = (model(inputs) - exact).norm(dim=2) / exact.norm(dim=2)
    assert errors.min() > 1e-4 and errors.max() < 0.02


def test_a_real_model_prefers_english_and_follows_its_context():
    """It is downloaded at first use."""
    words = ["PLEASE", "CALL", "THE", "NURSE", "NERVES", "PLUMBER", "TEXAS"]

    def after_please_call_the(llm):
        model, history = llm.sentences(words), 0
        for word in range(3):
            [history], _ = model.extend([history], [word])
        scores = dict(zip(words[3:], model.extend([history] * 4, range(3, 7))[1], strict=True))
        # Only the spelling with a capital is one token, and so exact before it is read.
        assert model.estimate(history, np.array([6])) == pytest.approx([scores["TEXAS"]])
        return scores

    try:
        before = after_please_call_the(llm := Llm("HuggingFaceTB/SmolLM2-135M"))
    except InputError as error:
        if "could not be loaded" not in str(error):
            raise
        pytest.skip("needs SmolLM2-135M from Hugging Face")
    assert before["NURSE"] > before["NERVES"] + 2
    llm.remember("THE PIPE UNDER THE SINK IS LEAKING")
    after = after_please_call_the(llm)
    assert after["PLUMBER"] - after["NURSE"] > before["PLUMBER"] - before["NURSE"] + 1
