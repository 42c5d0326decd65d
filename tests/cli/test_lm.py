import json
import math
import random

import numpy as np
import pytest

from emgtk.archive.datadir import Utterance, write_data_dir
from emgtk.archive.manifest import read_manifest
from emgtk.archive.output import build
from emgtk.language.english import english_files, english_trigram
from emgtk.language.lexicon import read_lexicon
from emgtk.language.store import load_lm

LINES = ["I NEED WATER", "I NEED HELP", "PLEASE HELP ME", "I AM COLD"]
WORDS = sorted({word for line in LINES for word in line.split()})


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """`four.txt`, `lexicon.txt`, and a data dir that tests on the last sentence."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "four.txt").write_text("\n".join(LINES))
    (tmp_path / "lexicon.txt").write_text("".join(f"{w} {' '.join(w)}\n" for w in WORDS))
    takes = [
        Utterance(f"u{n}", np.eye(2), "made up", line, "s", "s1", "silent", split)
        for n, (line, split) in enumerate(zip(LINES, ["train"] * 3 + ["test"], strict=True))
    ]

    def write(folder):
        return write_data_dir(folder, takes, rate=100, channels=["1", "2"], unit=None)

    build(tmp_path / "data", "data", write, inputs={}, settings={})


@pytest.fixture
def measure(emgtk):
    return lambda *arguments: json.loads(emgtk("lm", "perplexity", *arguments, "--json").out)


@pytest.mark.parametrize(
    "content",
    [
        "".join(f"spk1-{n}\t{line}\r\n" for n, line in enumerate(LINES)),
        "".join(f"{n}. {line}\n" for n, line in enumerate(LINES, 1)),
        "\ufeff" + "".join(f"<s> {line} </s>\n\n" for line in LINES),
    ],
)
def test_ids_and_markers_are_not_taken_for_words(emgtk, tmp_path, content):
    (tmp_path / "other").write_bytes(content.encode())
    emgtk("lm", "train", "four.txt", "a")
    emgtk("lm", "train", "other", "b")
    assert (tmp_path / "a/lm.arpa").read_text() == (tmp_path / "b/lm.arpa").read_text()


def test_digit_strings_are_not_taken_for_ids(emgtk, tmp_path, measure):
    (tmp_path / "digits").write_text("1 2 3\n2 3 1\n3 1 4\n")
    emgtk("lm", "train", "digits", "lm", "--config", "bigram")
    assert measure("lm", "digits")["tokens"] == 12
    assert load_lm(tmp_path / "lm").order == 2


@pytest.mark.parametrize("text", ["data", "data/text"])
def test_test_sentences_stay_out_unless_asked_for(emgtk, tmp_path, text):
    emgtk("lm", "train", text, "lm")
    assert "COLD" not in load_lm(tmp_path / "lm").words
    assert not read_manifest(tmp_path / "lm")["contains_prompts"]
    emgtk("lm", "train", text, "lm", "--train-on", "train,test")
    assert "COLD" in load_lm(tmp_path / "lm").words
    assert read_manifest(tmp_path / "lm")["contains_prompts"]


def test_training_takes_the_lexicons_case_and_names_what_it_lacks(emgtk, tmp_path):
    (tmp_path / "lower").write_text("i need tea\n")
    assert ": tea" in emgtk("lm", "train", "lower", "lm", "--lexicon", "lexicon.txt").err
    assert set(load_lm(tmp_path / "lm").words) == {*WORDS, "tea"}


def test_perplexity_agrees_with_kenlm(emgtk, tmp_path, measure):
    kenlm = pytest.importorskip("kenlm", reason="needs the kenlm extra")
    emgtk("lm", "train", "four.txt", "lm")
    (tmp_path / "new").write_text("I NEED TEA PLEASE\n")
    peer, found = kenlm.Model("lm/lm.arpa"), measure("lm", "new")
    known = [score for score, _, unknown in peer.full_scores("I NEED TEA PLEASE") if not unknown]
    assert found == {
        "perplexity": pytest.approx(peer.perplexity("I NEED TEA PLEASE"), 1e-5),
        "perplexity_known": pytest.approx(10 ** -np.mean(known), 1e-5),
        "sentences": 1,
        "tokens": 5,
        "unknown": 1,
        "unknown_words": ["TEA"],
    }
    assert "unknown: TEA" in emgtk("lm", "perplexity", "lm", "new").out


def test_restricting_to_a_text_keeps_its_words_and_its_perplexity(emgtk, tmp_path, measure):
    emgtk("lm", "train", "four.txt", "lm", "--lexicon", "lexicon.txt")
    emgtk("lm", "restrict", "lm", "small", "--text", "data", "--where", "split=test")
    assert list(read_lexicon(tmp_path / "small")) == ["AM", "COLD", "I"]
    assert load_lm(tmp_path / "small").words == ("AM", "COLD", "I")
    test = ("data", "--where", "split=test")
    assert measure("small", *test) == measure("lm", *test)
    error = emgtk("lm", "restrict", "small", "x", "--text", "four.txt", status=1).err
    assert "the lexicon lacks 'NEED' (line 1)" in error


def test_matching_reaches_the_target_and_marks_all_that_follows(emgtk, tmp_path, measure):
    emgtk("lm", "train", "data", "lm", "--lexicon", "lexicon.txt")
    test = ("data", "--where", "split=test")
    emgtk("lm", "match", "lm", *test, "matched", "--perplexity", 3)
    assert measure("matched", *test)["perplexity"] == pytest.approx(3, 1e-5)
    assert read_lexicon(tmp_path / "matched") == read_lexicon(tmp_path / "lexicon.txt")
    emgtk("lm", "restrict", "matched/lm.arpa", "small", "--text", "four.txt")
    emgtk("lm", "mix", "lm", "small", "mixed", "--weight", 0.5)
    for name in ("matched", "small", "mixed"):
        assert read_manifest(tmp_path / name)["contains_prompts"]


def test_matching_adds_missing_words_and_handles_both_extremes(emgtk, measure):
    emgtk("lm", "train", "data", "lm")
    assert "AM, COLD" in emgtk("lm", "match", "lm", "four.txt", "a", "--perplexity", 2).err
    assert measure("a", "four.txt")["perplexity"] == pytest.approx(2, 1e-5)
    assert "already" in emgtk("lm", "match", "a", "four.txt", "b", "--perplexity", 50).err
    assert measure("b", "four.txt") == measure("a", "four.txt")
    # Each of the four sentences can have a probability of 1/4 at best, over its 4 tokens.
    error = emgtk("lm", "match", "lm", "four.txt", "c", "--perplexity", 1.2, status=1).err
    assert f"under {4**0.25:.4g}" in error


def test_mixing_joins_words_and_lexicons_across_letter_case(emgtk, tmp_path):
    (tmp_path / "mine").write_text("i need tea\n")
    (tmp_path / "mine.dict").write_text("i Y\nneed N\ntea T E A\n")
    emgtk("lm", "train", "four.txt", "a", "--lexicon", "lexicon.txt")
    emgtk("lm", "train", "mine", "b", "--lexicon", "mine.dict")
    emgtk("lm", "mix", "a", "b", "c", "--weight", 0.25)
    a, b, c = (load_lm(tmp_path / name) for name in "abc")
    assert set(c.words) == set(read_lexicon(tmp_path / "c")) == {*WORDS, "tea"}
    expected = 0.75 * 10 ** a.token_scores([["I"]])[0] + 0.25 * 10 ** b.token_scores([["i"]])[0]
    assert 10 ** c.token_scores([["I"]])[0] == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("train four.txt out --set ordr=2", 1, "Did you mean 'order'"),
        ("train four.txt out --set order=0", 1, "order"),
        ("train four.txt out --where split=test", 1, "archive directories only"),
        ("train data out --where split=test", 1, "--train-on"),
        ("train empty out", 1, "no sentences"),
        ("train joined out", 1, "line 1: </s> stands inside"),
        ("train twice out", 1, "'u1' is already on line 1"),
        ("restrict data out --lexicon lexicon.txt", 1, "no lm.arpa"),
        ("restrict data out", 2, "--lexicon or --text"),
        ("mix a b out --weight nan", 2, "from 0 to 1"),
        ("match a b out --perplexity 0.5", 2, "Give 1 or more"),
        ("perplexity four.txt four.txt", 1, "ARPA"),
    ],
)
def test_bad_input_gets_a_message_and_no_output(emgtk, tmp_path, command, status, message):
    (tmp_path / "empty").write_text("\n")
    (tmp_path / "joined").write_text("<s> A </s> <s> B </s>\n")
    (tmp_path / "twice").write_text("u1 A\nu2 B\nu1 C\n")
    assert message in emgtk("lm", *command.split(), status=status).err
    assert not (tmp_path / "out").exists()


def test_the_english_trigram_scores_as_in_pocketsphinx():
    import pocketsphinx

    peer = pocketsphinx.NGramModel.readfile(str(english_files()[0]))
    common = "the of i you it is to a not know do think going be new york"
    words = [*common.split(), "zebra", "'em"]
    rng = random.Random(0)
    text = [rng.choices(words, k=6) for _ in range(500)]
    expected = [
        peer.prob(tokens[max(0, n - 2) : n + 1][::-1]) * math.log10(1.0001)
        for tokens in (["<s>", *each, "</s>"] for each in text)
        for n in range(1, len(tokens))
    ]
    scores = english_trigram(words).token_scores([[word.upper() for word in each] for each in text])
    np.testing.assert_allclose(scores, expected, atol=2e-4)


def test_english_keeps_the_most_probable_words_with_their_pronunciations(emgtk, tmp_path):
    emgtk("lm", "english", "lm", "--size", 20)
    lexicon = read_lexicon(tmp_path / "lm")
    assert len(lexicon) == 20 and {"THE", "AND", "OF", "TO"} < set(lexicon)
    assert load_lm(tmp_path / "lm").words == tuple(lexicon)
    assert lexicon["THE"] == [("DH", "AH"), ("DH", "IY")]


def test_english_has_offensive_words_only_if_they_are_asked_for(emgtk, tmp_path):
    def words(name):
        lexicon = set(read_lexicon(tmp_path / name))
        assert set(load_lm(tmp_path / name).words) == lexicon
        return lexicon

    emgtk("lm", "english", "safe", "--size", 600)
    emgtk("lm", "english", "all", "--size", 600, "--keep-offensive")
    assert words("all") - words("safe") == {"FUCK", "FUCKING", "SHIT"}
    assert len(words("safe")) == 600
    (tmp_path / "mine.txt").write_text("SHIT SH IH T\n")
    emgtk("lm", "add", "safe", "added", "--words", "mine.txt")
    assert words("added") - words("safe") == {"SHIT"}
    emgtk("lm", "english", "given", "--lexicon", "mine.txt", "--size", 1)
    assert words("given") == {"SHIT"}


def test_english_perplexity_on_the_uka_test_sentences(emgtk, tmp_path, measure, corpora):
    corpus = corpora / "EMG-UKA-Trial-Corpus"
    subset = (corpus / "Subsets" / "test.audible").read_text().splitlines()[0].split()[1:]
    names = [name.removeprefix("emg_").replace("-", "_") for name in subset]
    found = [next((corpus / "Transcripts").rglob(f"*{name}*")) for name in names]
    (tmp_path / "test").write_text("\n".join(path.read_text() for path in found))
    emgtk("lm", "english", "lm", "--lexicon", corpus / "Supplementary" / "dictionary.test")
    result = measure("lm", "test")
    assert (result["tokens"], result["unknown"], round(result["perplexity"])) == (109, 0, 340)
