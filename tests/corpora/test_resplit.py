from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from stages.takes import data_dir

from emgtk.archive.tables import read_table
from emgtk.text import sentence_key

WORDS = sorted([f"w{number:02d}" for number in range(14)] * 5)
SENTENCES = [" ".join(words) for words in permutations("abcde", 3)]


def noise(count):
    return list(np.random.default_rng(0).normal(size=(count, 200, 2)))


@pytest.fixture
def subset(emgtk, tmp_path):
    """Gives each remaining take's number, transcript and split."""

    def call(data, *options):
        emgtk("subset", *options, data, tmp_path / "out")
        texts, splits = (read_table(tmp_path / "out" / name) for name in ("text", "utt2split"))
        return [(int(key[1:]), texts[key], splits[key]) for key in texts]

    return call


def test_fewer_takes_of_sorted_words_keep_every_word(emgtk, subset, tmp_path):
    data = data_dir(tmp_path / "data", WORDS, noise(70))
    kept = subset(data, "--max-train=28")
    assert Counter(text for _, text, _ in kept) == dict.fromkeys(WORDS, 2)
    assert set(kept) < set(subset(data, "--max-train=45"))
    told = emgtk("subset", "--max-train=13", data, tmp_path / "few", status=1)
    assert "cannot hold its 14 commands" in told.err


def test_a_dev_split_of_commands_has_a_share_of_each(subset, tmp_path):
    kept = subset(data_dir(tmp_path / "data", WORDS, noise(70)), "--dev-share=0.2")
    counts = Counter((text, split) for _, text, split in kept)
    assert {(split, count) for (_, split), count in counts.items()} == {("train", 4), ("dev", 1)}
    assert len(counts) == 28


def test_sentences_are_held_out_whole_and_kept_in_order(subset, tmp_path):
    data = data_dir(tmp_path / "data", SENTENCES * 2, noise(120), sessions=sorted("ab" * 60))
    assert [number for number, _, _ in subset(data, "--max-train=20")] == list(range(20))
    kept = subset(data, "--dev-share=0.2")
    train, dev = ({text for _, text, split in kept if split == name} for name in ("train", "dev"))
    assert (len(train), len(dev)) == (48, 12)


def test_long_sentences_read_in_several_sessions_are_no_commands(subset, tmp_path):
    texts = [" ".join(f"w{number}-{place}" for place in range(8)) for number in range(10)]
    data = data_dir(tmp_path / "data", texts * 3, noise(30), sessions=sorted("abc" * 10))
    assert len({text for _, text, split in subset(data, "--dev-share=0.2") if split == "dev"}) == 2


def test_sentences_that_were_repeated_in_blocks_are_all_kept(subset, tmp_path):
    data = data_dir(tmp_path / "data", sorted(SENTENCES[:10] * 4), noise(40))
    assert {text for _, text, _ in subset(data, "--max-train=10")} == set(SENTENCES[:10])


@pytest.mark.parametrize("option", ["--dev-share=0.4", "--fold=1/3", "--fold=2/5"])
def test_copies_stay_in_one_split(subset, tmp_path, option):
    data = data_dir(tmp_path / "data", WORDS * 2, noise(70) * 2)
    splits = [split for _, _, split in subset(data, option)]
    assert splits[:70] == splits[70:] and "dev" in splits


def test_a_split_that_shares_signal_is_refused_until_the_copy_is_left_out(emgtk, subset, tmp_path):
    data = data_dir(tmp_path / "data", "abab", (noise(3) * 2)[:4], splits=["train"] * 3 + ["test"])
    told = emgtk("subset", "--max-train=3", data, tmp_path / "out", status=1)
    assert "signal is in both the train split and the test split (u000 and u003)" in told.err
    assert len(subset(data, "--where=utt!=u000")) == 3


def test_the_first_takes_are_counted_after_the_selection(subset, tmp_path):
    data = data_dir(tmp_path / "data", WORDS[:6], noise(6), splits=["test", "train"] * 3)
    assert [take[0] for take in subset(data, "--first=2", "--where=split=train")] == [1, 3]


@pytest.mark.parametrize("option", ["--dev-share=0.2", "--latest"])
def test_a_sentence_is_in_one_split_however_it_is_typed(subset, tmp_path, option):
    forms = (str, str.upper, lambda text: text.capitalize().replace(" ", ", ", 1) + "?")
    texts = [form(text) for form in forms for text in SENTENCES]
    data = data_dir(tmp_path / "data", texts, noise(180), sessions=sorted("abc" * 60))
    kept = subset(data, option)
    pairs = {(number % 60, split) for number, _, split in kept}
    assert len(pairs) == 60 and "dev" in dict(pairs).values()


@pytest.mark.parametrize(
    "pair", [("1.5", "15"), ("-1", "1"), ("?", ""), ("?", "!"), ("काल", "कल"), ("a b", "ab")]
)
def test_other_differences_make_another_sentence(pair):
    assert sentence_key(pair[0]) != sentence_key(pair[1])
