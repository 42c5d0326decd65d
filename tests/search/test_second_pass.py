"""The search with a whole-sentence model against enumeration, for HMMs and CTC networks."""

import itertools
import zlib

import numpy as np
import pytest
from scipy.special import log_softmax, softmax
from search.test_beam import EXHAUSTIVE, WORDS, case, enumerate_all

from emgtk.language.kneser_ney import estimate
from emgtk.search import posteriors, second_pass
from emgtk.search.ctc import CtcSearcher
from emgtk.search.lattice import best_paths
from emgtk.search.second_pass import estimated_scores, search_lattice
from emgtk.search.settings import SearchSettings
from emgtk.search.signal_lattice import FirstPassLattice, LatticeVocabulary, renumber_words

WEIGHTS = {"word_penalty": 0.3, "llm_weight": 0.8, "lm_removed": 0.6, "llm_word_penalty": -1.5}
UNPRUNED = {**EXHAUSTIVE, "llm_beam": 1e6, "llm_max_active": 10**6}


def surprise(words):
    """Of the last word. It depends on all before it, as no n-gram's does."""
    return -(zlib.crc32(" ".join(words).encode()) % 400) / 100


def hashed(words):
    return sum(surprise([*words, "."][:stop]) for stop in range(1, len(words) + 2))


class Hashed:
    """Its estimates are off, as those for words of several tokens are."""

    def __init__(self, words):
        self.words, self.histories = words, [[]]

    def estimate(self, history, words):
        return np.array([surprise([*self.histories[history], self.words[n]]) + 0.5 for n in words])

    def extend(self, histories, words):
        new = [[*self.histories[h], self.words[n]] for h, n in zip(histories, words, strict=True)]
        self.histories += new
        return list(range(len(self.histories)))[-len(new) :], list(map(surprise, new))

    def end(self, history):
        return surprise([*self.histories[history], "."])


@pytest.fixture
def every_ending(monkeypatch):
    monkeypatch.setattr(second_pass, "_MOST_PER_WORD", 10**6)


def searched(candidates, settings):
    """The search's tree, and the score of each sentence, best first."""
    vocabulary = candidates.vocabulary
    tree = search_lattice(candidates, Hashed(vocabulary.words), settings, rate=9)
    ends = tree.sentences(settings)
    texts = [tuple(vocabulary.words[word] for word in tree.words(end)) for end in ends]
    return tree, dict(zip(texts, estimated_scores(tree.prefixes[ends], settings), strict=True))


def rescored(first_scores, lm):
    ngram = {words: np.log(10) * lm.token_scores([list(words)]).sum() for words in first_scores}
    return {
        words: score + 0.8 * hashed(words) - 0.6 * ngram[words] + 1.5 * len(words)
        for words, score in first_scores.items()
    }


def hmm_lattice(searcher, frames, settings):
    words = renumber_words(lattice := searcher.lattice(frames, settings))
    vocabulary = LatticeVocabulary(
        [WORDS[n] for n in words], words, np.zeros(len(words)), searcher.lm
    )
    return FirstPassLattice(lattice, vocabulary, parts=3)


@pytest.mark.parametrize(("seed", "order", "in_context"), [(0, 2, False), (1, 3, True)])
@pytest.mark.usefixtures("every_ending")
def test_every_sentence_of_an_hmm_has_its_enumerated_score(seed, order, in_context):
    model, lm, searcher, frames = case(seed, order, in_context)
    settings = SearchSettings(lm_weight=4, **WEIGHTS, **UNPRUNED)
    expected = rescored(dict(enumerate_all(model, frames, lm, settings)), lm)
    _, found = searched(hmm_lattice(searcher, frames, settings), settings)
    assert found == pytest.approx(expected, abs=1e-3)
    narrow = SearchSettings(lm_weight=4, **WEIGHTS)
    _, pruned = searched(hmm_lattice(searcher, frames, narrow), narrow)
    assert len(pruned) < len(found) and next(iter(pruned)) == max(expected, key=expected.get)


@pytest.mark.parametrize("seed", range(4))
def test_without_weight_it_gives_the_first_passes_score_and_times(seed):
    _, _, searcher, frames = case(seed, 3, True, frames=90)
    settings = SearchSettings(
        lm_weight=2, phone_penalty=-0.3 * seed, llm_weight=0, lm_removed=0, llm_word_penalty=0
    )
    [path] = best_paths(searcher.lattice(frames, settings), 2, 0, 1)
    lattice = hmm_lattice(searcher, frames, settings)
    tree, found = searched(lattice, settings)
    spans = tree.spans(tree.sentences(settings)[0])
    assert max(found.values()) == pytest.approx(path.score, abs=1e-3)
    # Homophones may tie, so only the times are compared.
    assert [span[1:] for span in spans] == [span[1:] for span in path.word_spans()]


@pytest.mark.parametrize("seed", range(8))
def test_the_narrowest_search_still_ends_a_sentence(seed):
    _, _, searcher, frames = case(seed, 2, True, frames=2 + 9 * seed)
    settings = SearchSettings(llm_beam=1e-3, llm_max_active=1, word_penalty=-30 * (seed % 2))
    assert searched(hmm_lattice(searcher, frames, settings), settings)[1]


def test_posteriors_are_the_shares_of_sentences_with_that_word_at_that_time():
    """Each word is two units that no other has, so all sentences have it at the same time."""
    units = ["", "a", "b", "c", "d", "e", "f", "g", "h"]
    lexicon = {"ab": [[1, 2]], "cd": [[3, 4]], "ef": [[5, 6]], "gh": [[7, 8]]}
    chances = np.full((5, 9), 1e-30)
    chances[0, [1, 3]], chances[1, [2, 4]], chances[2, 0] = (0.6, 0.4), 0.5, 1
    chances[3, [5, 7]], chances[4, [6, 8]] = (0.3, 0.7), 0.5
    settings = SearchSettings(lm_weight=1, **WEIGHTS)
    lattice = CtcSearcher(units, None, lexicon).candidates(np.log(chances), settings)
    tree, found = searched(lattice, settings)
    best, shares = (
        tree.sentences(settings)[0],
        softmax(np.array([*found.values()])),
    )
    assert len(found) == 4 and [times for _, *times in tree.spans(best)] == [[0, 2], [3, 5]]
    for place, rivals in enumerate(posteriors.word_posteriors(tree, best, settings)):
        expected = dict.fromkeys((("ab", "cd"), ("ef", "gh"))[place], 0.0)
        for words, share in zip(found, shares, strict=True):
            expected[words[place]] += share
        assert {lattice.vocabulary.words[n]: rivals[n] for n in rivals} == pytest.approx(expected)


CTC = {
    "letters": (["", "▁", "a", "b"], None),
    "letters of a lexicon": (["", "▁", "a", "b"], {"a": [[2]], "ab": [[2, 3]], "bb": [[3, 3]]}),
    "phones": (["", "A", "B", "C"], {"a": [[1]], "ab": [[1, 2]], "bb": [[2, 2], [3]]}),
    "subwords": (["", "▁a", "▁b", "b"], None),
}


def readings(labels, units, lexicon):
    """Every sentence that these labels spell."""
    if lexicon is None or "▁" in units:
        words = tuple("".join(units[label] for label in labels).replace("▁", " ").split())
        return [words] if lexicon is None or set(words) <= set(lexicon) else []
    return [
        (word, *rest)
        for word, spellings in lexicon.items()
        for spelling in spellings
        if labels[: len(spelling)] == spelling
        for rest in readings(labels[len(spelling) :], units, lexicon)
    ] + [()] * (not labels)


@pytest.mark.parametrize("kind", CTC)
@pytest.mark.usefixtures("every_ending")
def test_every_sentence_of_a_ctc_network_has_the_score_of_its_best_alignment(kind):
    units, lexicon = CTC[kind]
    log_probs = log_softmax(np.random.default_rng(0).normal(0, 2, (5, 4)), axis=1)
    lm = estimate([["a", "ab"], ["bb", "a", "a"]], 2, ["a", "ab", "bb"])
    first = {}
    for path in itertools.product(range(4), repeat=5):
        labels = [unit for unit, _ in itertools.groupby(path) if unit]
        for words in readings(labels, units, lexicon):
            score = log_probs[range(5), path].sum() / 1.5 - 0.3 * len(words)
            first[words] = max(first.get(words, -np.inf), score)
    for words in first:
        unknown = sum(len(word) for word in words if word not in lm.words)
        first[words] += np.log(10) * lm.token_scores([list(words)]).sum() - 0.4 * 2 * unknown
    settings = SearchSettings(lm_weight=1.5, **WEIGHTS, **UNPRUNED | {"max_active": 2000})
    lattice = CtcSearcher(units, lm, lexicon).candidates(log_probs, settings)
    assert searched(lattice, settings)[1] == pytest.approx(rescored(first, lm), abs=1e-3)
