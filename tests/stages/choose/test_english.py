"""English sentences get general English, and are tested as free text and as phrases."""

from itertools import pairwise

import numpy as np
import pytest
from stages.takes import data_dir

from emgtk.archive.tables import read_table
from emgtk.language.english import english_lexicon
from emgtk.language.lexicon import phones_of, read_lexicon
from emgtk.language.personal import as_spoken, share_of_new_words
from emgtk.language.phrase_spelling import spell_in_phones
from emgtk.language.phrases import PhraseList, read_phrases
from emgtk.live.prompts import read_prompts
from emgtk.scoring.sheets import read_sheet
from emgtk.shipped import recipes
from emgtk.stages.choose import english

PROMPTS = read_prompts(recipes()["own"] / "prompts.txt")
QUICK = """candidates:
  words: {steps: [{step: bands}, {step: compress}], model: {kind: words}}
  phones: {steps: [triphone-lean], model: {kind: phones, first_rounds: 15, iterations: 1}}
"""


@pytest.fixture(scope="module")
def cmudict():
    return english_lexicon()


def test_the_shipped_prompts_have_the_sounds_of_the_starter_phrases(cmudict, caplog):
    def pairs(sentences):
        return [
            pair
            for words in sentences
            for pair in pairwise(phone for word in words for phone in cmudict[word][0])
        ]

    recorded = set(pairs(prompt.upper().split() for prompt in PROMPTS))
    listed = PhraseList(read_phrases(recipes()["own"] / "phrases.txt"), lexicon=cmudict)
    spelt = spell_in_phones(listed, phones_of(cmudict))
    assert spelt.count == len(listed.phrases) and not caplog.messages
    assert {phone for pair in recorded for phone in pair} == set(phones_of(cmudict))
    assert np.mean([pair in recorded for pair in pairs(spelt.utterances)]) > 0.98


def test_transcripts_are_taken_as_spoken():
    assert as_spoken("Room 12, Dr. Lee’s!", False) == "room twelve doctor lee's"
    assert as_spoken("r2d2 [cough]", True, {"r2d2"}) == "R2D2 [cough]"
    assert share_of_new_words([["a", "b"], ["a", "c", "a"]]) == 2 / 5


def test_the_model_says_words_that_were_never_recorded(emgtk, tmp_path, monkeypatch, cmudict):
    random, phones = np.random.default_rng(0), phones_of(cmudict)
    shapes = dict(zip(phones, random.normal(0, 10, (len(phones), 8)), strict=True))

    def said(text):
        """Each phone is a place of the slow waves, held for about 0.1 s."""
        words = as_spoken(text, True).split()
        spelt = [phone for word in words for phone in cmudict[word][0]]
        held = np.repeat([shapes[phone] for phone in spelt], random.integers(16, 24, len(spelt)), 0)
        return np.pad(held, ((60, 60), (0, 0))) + random.normal(size=(len(held) + 120, 8))

    new = ["I think we need 2 more.", "What do you want to know?", "They never go there, Jacob."]
    texts = ["Jacob is here.", *(prompt.capitalize() + "." for prompt in PROMPTS[:40]), *new]
    splits = ["train"] * 37 + ["dev"] * 4 + ["test"] * 3
    data = data_dir(tmp_path / "data", texts, [*map(said, texts)], splits=splits)
    (config := tmp_path / "quick.yaml").write_text(QUICK)
    monkeypatch.setattr(english, "GENERAL_WORDS", 300)
    told = emgtk("choose", "--config", config, data, out := tmp_path / "choice").out

    trained = {word for text in texts[:-3] for word in as_spoken(text, False).split()}
    words = set(read_lexicon(out / "model"))
    assert trained | {"people"} < words and f"Words: {len(words)}" in told
    heard = read_table(out / "text")
    assert {"think", "never", "want", "jacob"} - trained <= set(" ".join(heard.values()).split())
    emgtk("decode", "--where=split=test", out / "model", data, tmp_path / "hyp")
    assert read_table(tmp_path / "hyp/text") == heard

    def figure(name):
        [(_, row)] = read_sheet(out / "scores/own" / name / "totals.tsv", ["value"])
        return float(row["value"])

    assert figure("split/wer") < 25
    assert (figure("split-phrases/accuracy"), figure("split-phrases/false-accepts")) == (100, 0)
    assert "100% are right and accepted, in a list of all 44 transcripts" in told


def test_other_sentences_keep_their_own_words(emgtk, tmp_path):
    texts = [f"ich möchte Zimmer {number}" for number in range(12)]
    data = data_dir(tmp_path / "data", texts, [*np.random.default_rng(0).normal(size=(12, 300, 2))])
    (config := tmp_path / "quick.yaml").write_text(QUICK)
    asked = ["choose", "--config", config, "--set=vocabulary=english", data, tmp_path / "out"]
    assert "needs English sentences" in emgtk(*asked, status=1).err


def test_a_model_that_learned_nothing_accepts_few_phrases(emgtk, tmp_path, monkeypatch):
    signals = [*np.random.default_rng(0).normal(size=(32, 700, 4))]
    splits = ["train"] * 20 + ["test"] * 12
    data = data_dir(tmp_path / "data", PROMPTS[:32], signals, splits=splits)
    (config := tmp_path / "quick.yaml").write_text(QUICK)
    monkeypatch.setattr(english, "GENERAL_WORDS", 300)
    emgtk("choose", "--config", config, data, out := tmp_path / "choice")
    (listed := tmp_path / "phrases.txt").write_text("\n".join(PROMPTS[:20]))

    def accepted(*options):
        tested = ("--force", "--where=split=test", "--phrases", listed, *options)
        emgtk("decode", *tested, out / "model", data, tmp_path / "hyp")
        return sum(map(bool, read_table(tmp_path / "hyp/text").values()))

    assert accepted() <= 1 < accepted("--set=phrase_calibration=null")
