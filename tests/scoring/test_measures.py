"""Top-k error, accuracy, speed, confusions, and rescoring of n-best lists."""

import json
import math
from pathlib import Path

import pytest

from emgtk.archive.manifest import read_manifest
from emgtk.archive.nbest import read_nbest
from emgtk.archive.output import build
from emgtk.archive.tables import read_table
from emgtk.report.confusions import confusion_matrix
from emgtk.scoring.speed import bits_per_word

NBEST = """\
u1 1 -1.0 a b x d
u1 2 -2.0 a b c d
u2 1 -1.0 f
u2 2 -1.5 f f f
u2 3 -9.0 e f
u3 1 -0.1 e a b
"""


def archive(name, **files):
    def write(folder):
        for file, text in files.items():
            (folder / file.replace("_", ".")).write_text(text)
        return {}

    build(Path(name), "hypotheses", write, inputs={}, settings={}, force=True)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = {"utt2dur": "u1 2\nu2 4\nu3 1\n", "utt2fold": "u1 1\nu2 2\nu3 2\n"}
    tables["utt2session"] = "u1 s\nu2 s\nu3 s\n"
    archive("ref", text="u1 a b c d\nu2 e f\nu3 e a b\n", **tables)
    archive("hyp", text="u1 a b x d\nu2 f\nu3 e a b\n", nbest_txt=NBEST)


@pytest.fixture
def score(emgtk):
    return lambda *options: json.loads(emgtk("score", "ref", "hyp", "--json", *options).out)


@pytest.mark.parametrize(("top", "rate"), [(1, (25 + 50) / 3), (2, 50 / 3), (3, 0)])
def test_top_k_is_the_mean_of_each_lists_least_normalised_distance(score, top, rate):
    found = score("--set", "mean=true", "--set", f"top={top}")
    assert found["rate"] == pytest.approx(rate)
    assert found["metric"] == "wer-mean" + f"-top{top}" * (top > 1)


def test_accuracy_counts_whole_takes(score):
    found = score("--config", "accuracy", "--against", "ref")
    assert (found["metric"], found["errors"], found["total"]) == ("accuracy", 2, 3)
    assert found["interval"][0] <= found["rate"] == pytest.approx(100 / 3)
    assert found["groups"]["fold"]["2"]["rate"] == 50
    assert found["against"]["difference"] == pytest.approx(-200 / 3)


def test_the_information_rate_is_that_of_the_thesis():
    assert 102.4 * bits_per_word(20, 10.7) == pytest.approx(345.8, abs=0.05)
    assert [bits_per_word(8, rate) for rate in (0, 87.5, 100, 140)] == [3, 0, 0, 0]
    assert bits_per_word(1, 0) == 0


def test_speed_is_the_mean_of_the_takes_own_rates(score):
    speed = score("--set", "speed=true")["speed"]
    assert speed["words_per_minute"] == pytest.approx((120 + 30 + 180) / 3)
    assert speed["bits_per_minute"] == pytest.approx(110 * bits_per_word(6, 200 / 9))


def test_confusions_and_speed_reach_the_results_and_a_fold_is_checked_alone(emgtk):
    Path("results.yaml").write_text("confusions: [a/b]\ntolerances: {wer: {total: 1, detail: 1}}")
    emgtk("score", "ref", "hyp", "work/scores/a/b", "--set", "speed=true")
    labels, matrix = confusion_matrix(Path("work/scores/a/b"))
    assert labels == [*"abcdefx", "(none)"] and matrix.diagonal().tolist() == [
        2,
        2,
        0,
        1,
        1,
        1,
        0,
        0,
    ]
    assert matrix[2, 6] == matrix[4, 7] == 1 and matrix.sum() == 9
    assert "words-per-minute  110.00" in emgtk("results", "work", "--recipe", ".", "--save").out
    assert Path("work/confusions/a_b.png").read_bytes().startswith(b"\x89PNG")
    check = ("results", "part", "--recipe", ".", "--check", "--partial")
    emgtk("score", "ref", "hyp", "part/scores/a/b", "--where", "fold=2")
    assert "tolerances: 1" in emgtk(*check).err
    emgtk("score", "ref", "ref", "part/scores/a/b", "--where", "fold=2")
    assert "fold 2: 0.00, but 20.00" in emgtk(*check, status=1).err


def test_rescoring_gives_a_rejected_take_no_text(emgtk):
    reasons = "u1 none\nu2 the confidence is low\nu3 none\n"
    archive("hyp", text="u1 a b x d\nu2\nu3 e a b\n", nbest_txt=NBEST, utt2rejection=reasons)
    Path("said").write_text("a b c d\ne f\n")
    emgtk("lm", "rescore", "said", "hyp", "out")
    assert read_table(Path("out/text")) == {"u1": "a b c d", "u2": "", "u3": "e a b"}


def test_each_unseen_bigram_and_trigram_halves_the_probability(emgtk):
    archive("data", text="s1 A B C\ns2 E F\ns3 C D\n", utt2split="s1 train\ns2 train\ns3 test\n")
    emgtk("lm", "rescore", "data", "hyp", "fair")
    lists, half = read_nbest(Path("fair/nbest.txt")), math.log(0.5)
    # Unseen: b x, x d, a b x and b x d; against c d and b c d.
    assert [text for _, text in lists["u1"]] == ["a b c d", "a b x d"]
    assert [score for score, _ in lists["u1"]] == pytest.approx(
        [-2 + 2 * half, -1 + 4 * half], 1e-3
    )
    assert read_table(Path("fair/text")) == {"u1": "a b c d", "u2": "f", "u3": "e a b"}
    emgtk("lm", "rescore", "--train-on", "train,test", "data", "hyp", "all")
    assert read_nbest(Path("all/nbest.txt"))["u1"][0][0] == pytest.approx(-2 + half, 1e-3)
    flags = [read_manifest(Path(name))["contains_prompts"] for name in ("fair", "all")]
    assert flags == [False, True]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("score ref ref --set top=2", "no such n-best list"),
        ("score ref edited --set top=2", "for u1 is not the one in text"),
        ("score hyp ref --set speed=true", "needs a table utt2dur"),
        ("score ref hyp --set speed=true --unit char", "measured in words"),
        ("lm rescore ref edited out", "only one hypothesis"),
        ("lm rescore other hyp out", "none of the hypotheses' words"),
    ],
)
def test_refusals(emgtk, command, message):
    archive("edited", text="u1 a\n", nbest_txt="u1 1 0 b\n")
    archive("other", text="u1 p q\n")
    assert message in emgtk(*command.split(), status=1).err
