from itertools import permutations

import numpy as np
import pytest
from stages.takes import data_dir

from emgtk.archive.utterances import Archive
from emgtk.errors import InputError
from emgtk.language.graphemes import letters_of, whole_word_lexicon
from emgtk.language.task import are_sentences
from emgtk.stages.choose.controls import Tally
from emgtk.stages.choose.holdout import Splitter

SENTENCES = [" ".join(words) for words in permutations("abcd", 3)][:10]


def splitter(tmp_path, texts, **columns):
    data = Archive(data_dir(tmp_path / "data", texts, [np.eye(2)] * len(texts), **columns))
    return Splitter(data, data.table("text"))


def numbers(keys):
    return sorted(int(key[1:]) for key in keys)


def test_words_recorded_in_blocks_each_give_their_latest_takes(tmp_path):
    scheme = splitter(tmp_path, ["a"] * 10 + ["b"] * 2 + ["c"]).scheme(None)
    assert scheme.name == "latest"
    assert numbers(scheme.rounds[0].test) == [8, 9, 11]
    assert len(scheme.final) == 13


def test_the_latest_session_is_held_out_and_validation_goes_by_session(tmp_path):
    plan = splitter(tmp_path, ["a", "b"] * 6, sessions=[*"zzzzyyyyxxxx"])
    (one,) = plan.scheme(None).rounds
    assert numbers(one.test) == [8, 9, 10, 11]
    inner = [numbers(each.test) for each in plan.validation(one.train)]
    assert inner == [[0, 1, 2, 3], [4, 5, 6, 7]]


def test_sessions_without_common_words_are_not_held_out(tmp_path):
    scheme = splitter(tmp_path, [*"aaabbb"], sessions=[*"111222"]).scheme(None)
    assert numbers(scheme.rounds[0].test) == [2, 5]
    assert "too few words in common" in scheme.description


@pytest.mark.parametrize("folds", [None, 2, 3])
def test_the_test_split_is_in_no_training_or_validation(tmp_path, folds):
    plan = splitter(tmp_path, ["a", "b"] * 8, splits=["test"] * 4 + ["train"] * 8 + ["dev"] * 4)
    scheme = plan.scheme(folds)
    assert numbers(scheme.final) == list(range(4, 16))
    for keys in (scheme.final, *(one.train for one in scheme.rounds)):
        assert min(numbers(keys)) >= 4
        assert all({*train, *test} <= set(keys) for train, test in plan.validation(keys))
    if not folds:
        assert [numbers(one.test) for one in plan.validation(scheme.final)] == [[12, 13, 14, 15]]


@pytest.mark.parametrize("folds", [2, 5, 9])
@pytest.mark.parametrize("texts", [[*"abc"] * 10, [*"abcdefghij"] * 2, SENTENCES * 3])
def test_nested_folds_test_each_take_once_and_never_look_at_it_before(tmp_path, texts, folds):
    plan = splitter(tmp_path, texts)
    rounds = plan.scheme(folds).rounds
    assert numbers(key for one in rounds for key in one.test) == list(range(len(texts)))
    for train, test in rounds:
        assert not set(train) & set(test)
        for inner in plan.validation(train):
            assert sorted(inner.train + inner.test) == sorted(train)
        if plan.sentences:
            assert not {texts[n] for n in numbers(train)} & {texts[n] for n in numbers(test)}


def test_single_takes_are_refused(tmp_path):
    with pytest.raises(InputError, match="no command has a second take"):
        splitter(tmp_path, [*"abc"]).scheme(None)


def test_sentences_are_told_from_commands():
    phrases = [f"p{n} q{n} r{n}" for n in range(10)]
    assert are_sentences(SENTENCES * 5) and are_sentences(phrases)
    assert not are_sentences(phrases * 5) and not are_sentences([*"abcdefghijkl"])


def test_a_lead_over_the_majority_answer_must_be_large_and_beyond_luck():
    texts = dict(zip("12345", "aaabc", strict=True))
    assert Tally.of(texts, dict(zip("2345", "abbc", strict=True))) == (3, 2, 4)
    assert Tally(8, 2, 8).beats_majority and not Tally(3, 1, 3).beats_majority
    assert not Tally(5200, 5000, 10000).beats_majority


@pytest.mark.parametrize("folds", [None, 3])
@pytest.mark.parametrize("seed", range(4))
def test_no_round_learns_from_samples_that_it_tests(tmp_path, folds, seed):
    """Cuts of one recording, of which many overlap and some are the same."""
    rng = np.random.default_rng(seed)
    recording, starts = rng.normal(size=(12000, 2)), 200 * rng.integers(58, size=48)
    signals = [recording[start : start + 400] for start in starts]
    sessions = sorted("xyz" * 16) if seed % 2 else None
    data = Archive(data_dir(tmp_path / "data", [*"ab"] * 24, signals, sessions=sessions))
    plan = Splitter(data, data.table("text"))
    outer = plan.scheme(folds).rounds
    inner = [each for one in outer for each in plan.validation(one.train)]
    assert inner
    for train, test in [*outer, *inner]:
        assert np.abs(starts[numbers(train), None] - starts[numbers(test)]).min() >= 400


@pytest.mark.parametrize("folds", [None, 3])
def test_new_sentences_are_held_out_together_with_their_session(tmp_path, folds):
    plan = splitter(tmp_path, SENTENCES * 3, sessions=sorted("xyz" * 10))
    scheme = plan.scheme(folds)
    assert len(plan.known_sentences(scheme.rounds)) == (30 if folds else 10)
    rounds = plan.new_sentences(scheme).rounds
    assert len({n % 10 for one in rounds for n in numbers(one.test)}) >= 8
    for train, test in rounds:
        for part in (lambda n: n % 10, lambda n: n // 10):
            assert not set(map(part, numbers(train))) & set(map(part, numbers(test)))


@pytest.mark.parametrize(
    ("word", "letters"),
    [("Don't", "dont"), ("E\u0301te\u0301", "été"), ("水", "水"), ("한", "\u1112\u1161\u11ab")],
)
def test_letters(word, letters):
    assert letters_of(word) == tuple(letters)


def test_whole_words_share_no_unit_and_fit_their_frames():
    lexicon = whole_word_lexicon([["a"], ["?"], ["long"]], [6, 18, 900], 2, 18)
    assert {word: len(each[0]) for word, each in lexicon.items()} == {"a": 1, "?": 3, "long": 6}
    assert len({unit for each in lexicon.values() for unit in each[0]}) == 10


def test_a_sentence_that_is_typed_in_two_ways_is_held_out_whole(tmp_path):
    plan = splitter(tmp_path, SENTENCES + [text.capitalize() + "." for text in SENTENCES])
    (one,) = plan.scheme(None).rounds
    assert numbers(one.test) == [8, 9, 18, 19]
