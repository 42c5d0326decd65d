import itertools
import math
import re
from collections import defaultdict

import numpy as np
import pytest
from scipy.special import log_softmax, logsumexp

from emgtk.language.kneser_ney import estimate
from emgtk.language.ngram import END, START, Ngrams, from_ngrams
from emgtk.search.ctc import LETTER_PENALTY, Checkpoint, CtcSearcher
from emgtk.search.ctc_paths import force_align_ctc, greedy
from emgtk.search.settings import SearchSettings

WIDE = {"beam": 1e4, "max_active": 10**6, "lattice_beam": 1e4, "nbest": 10**6}
LETTERS = ["<blank>", "▁", "A", "B"]
PIECES = ["", "▁", "▁A", "B", "AB", "A"]


def noise(seed, frames, units, spread=2.0):
    values = np.random.default_rng(seed).normal(0, spread, (frames, units))
    return log_softmax(values, axis=1).astype(np.float32)


def spikes(path, units, peak=8.0):
    return log_softmax(peak * np.eye(units)[path], axis=1).astype(np.float32)


def collapse(path):
    return tuple(unit for unit, _ in itertools.groupby(path) if unit)


def alignments(log_probs):
    """Every label sequence, with the scores of all its paths."""
    found, rows = defaultdict(list), log_probs.tolist()
    for path in itertools.product(range(log_probs.shape[1]), repeat=len(rows)):
        found[collapse(path)].append(sum(row[unit] for row, unit in zip(rows, path, strict=True)))
    return found


def trigram(seed, words):
    random, size, orders = np.random.default_rng(seed), len(words) + 3, []
    for order in (1, 2, 3):
        tokens = np.array(list(itertools.product(range(size), repeat=order)))
        if order > 1:
            inside = (tokens[:, 1:] != START).all(1) & (tokens[:, :-1] != END).all(1)
            tokens = tokens[inside & (random.random(len(tokens)) < 0.3)]
        orders.append(Ngrams(tokens, *-random.uniform(0.1, 2, (2, len(tokens)))))
    return from_ngrams(words, orders)


def parses(labels, lexicon):
    if not labels:
        yield ()
    for word, spellings in lexicon.items():
        for spelling in spellings:
            if labels[: len(spelling)] == spelling:
                yield from ((word, *rest) for rest in parses(labels[len(spelling) :], lexicon))


def readings(labels, units, lexicon):
    text = "".join(units[unit] for unit in labels)
    if lexicon is None:
        return [tuple(re.findall("[^ ▁]+", text))]
    if units != LETTERS:
        return list(parses(labels, lexicon))
    runs = [tuple(run) for gap, run in itertools.groupby(labels, lambda n: n == 1) if not gap]
    return itertools.product(*([word for word in lexicon if run in lexicon[word]] for run in runs))


FORMS = {
    "letters": (LETTERS, None, None),
    "pieces": (PIECES, None, None),
    "letters, model": (LETTERS, ["A", "AB", "BAB", "BB", "C"], None),
    "pieces, model": (PIECES, ["A", "AB", "ABA", "BB"], None),
    "letters, lexicon": (
        LETTERS,
        ["A", "AB", "BB", "BEE"],
        {"A": [(2,)], "AB": [(2, 3)], "BB": [(3, 3)], "BEE": [(3,), (3, 3)]},
    ),
    "pieces, lexicon": (
        PIECES,
        ["A", "AB", "B"],
        {"A": [(2,)], "AB": [(2, 3), (1, 4)], "B": [(1, 3)]},
    ),
    "phones": (
        ["", "T", "UW", "AH"],
        ["A", "TO", "TOOT", "TWO"],
        {"A": [(3,)], "TO": [(1, 2), (1, 3)], "TWO": [(1, 2)], "TOOT": [(1, 2, 1)]},
    ),
    "words": (["", "NO", "YES"], ["NO", "YES"], {"NO": [(1,)], "YES": [(2,)]}),
    "lexicon alone": (["", "X", "Y"], None, {"P": [(1, 2)], "Q": [(2,), (2, 2)]}),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", FORMS)
def test_every_sentence_scores_as_by_enumeration(form, seed):
    units, words, lexicon = FORMS[form]
    lm = trigram(seed, words) if words else None
    settings = SearchSettings(
        lm_weight=[0.5, 1, 3][seed], word_penalty=[0.7, 0, -1.5][seed], **WIDE
    )
    log_probs = noise(seed, 6 if len(units) < 5 else 4, len(units))
    signals = defaultdict(list)
    for labels, scores in alignments(log_probs).items():
        for sentence in readings(labels, units, lexicon):
            signals[sentence] += scores
    expected = {}
    for sentence, scores in signals.items():
        score = np.logaddexp.reduce(scores) / settings.lm_weight
        score -= settings.word_penalty * len(sentence)
        if lm:
            score += math.log(10) * lm.token_scores([sentence]).sum()
            score -= LETTER_PENALTY * sum(len(word) for word in sentence if word not in words)
        expected[" ".join(sentence)] = score

    searcher = CtcSearcher(units, lm, lexicon)
    result = searcher.search(log_probs, settings)
    assert len(result.nbest) == len(expected) > 3
    assert {text: score for score, text in result.nbest} == pytest.approx(expected, abs=1e-4)
    assert result.nbest == sorted(result.nbest, key=lambda each: -each[0])
    narrow = settings.model_copy(
        update={"beam": 12, "max_active": 40, "lattice_beam": 8, "nbest": 1}
    )
    [(score, text)] = searcher.search(log_probs, narrow).nbest
    assert text == max(expected, key=expected.get)
    assert score == pytest.approx(expected[text], abs=0.05)


def test_prefix_probabilities_are_those_of_torch():
    import torch

    log_probs = noise(5, 9, 4)
    settings = SearchSettings(lm_weight=1, **WIDE)
    nbest = CtcSearcher(["", "▁1", "▁2", "▁3"]).search(log_probs, settings).nbest
    assert logsumexp([score for score, _ in nbest]) == pytest.approx(0, abs=1e-5)
    for score, text in nbest[::97]:
        labels = torch.tensor([int(unit) for unit in text.split()], dtype=torch.long)
        loss = torch.nn.functional.ctc_loss(
            torch.tensor(log_probs), labels, (9,), (len(labels),), reduction="sum"
        )
        assert score == pytest.approx(-loss.item(), abs=1e-4)


@pytest.mark.parametrize("frames", [0, 1, 5])
def test_forced_alignment_is_the_best_path_or_none(frames):
    log_probs = noise(frames, frames, 3)
    possible = alignments(log_probs)
    for length in range(frames + 2):
        for labels in itertools.product((1, 2), repeat=length):
            found = force_align_ctc(log_probs, labels)
            assert (found is not None) == (labels in possible)
            if found is not None:
                path = np.zeros(frames, int)
                for unit, start, end, _ in found.emissions:
                    path[start:end] = unit
                assert collapse(path) == labels == tuple(each.unit for each in found.emissions)
                assert found.score == pytest.approx(max(possible[labels]))
                assert found.score == pytest.approx(log_probs[np.arange(frames), path].sum())


def test_greedy_joins_repeats_and_keeps_their_peak():
    probabilities = [
        [0.1, 0.6, 0.3],
        [0.1, 0.8, 0.1],
        [0.9, 0.05, 0.05],
        [0.2, 0.5, 0.3],
        [0.1, 0.2, 0.7],
    ]
    expected = [(1, 0, 2, 0.8), (1, 3, 4, 0.5), (2, 4, 5, 0.7)]
    assert np.array(greedy(np.log(probabilities))) == pytest.approx(np.array(expected))
    assert greedy(np.empty((0, 3), np.float32)) == []


@pytest.mark.parametrize("form", ["letters", "letters, model", "letters, lexicon"])
def test_words_span_their_units_without_the_spaces(form):
    units, words, lexicon = FORMS[form]
    searcher = CtcSearcher(units, words and trigram(0, words), lexicon)
    log_probs = spikes([1, 0, 2, 2, 0, 3, 1, 0, 1, 2, 0, 1], 4, peak=20)
    result = searcher.search(log_probs, SearchSettings(lm_weight=1))
    assert [each[:3] for each in result.words] == [("AB", 2, 6), ("A", 9, 10)]
    assert all(0.99 < each.confidence <= 1 for each in result.words)


def test_homophones_share_their_confidence():
    units, _, lexicon = FORMS["phones"]
    result = CtcSearcher(units, None, lexicon).search(
        spikes([3, 1, 2], 4, peak=20), SearchSettings(lm_weight=1)
    )
    assert [each.confidence for each in result.words] == pytest.approx([1, 0.5], abs=1e-3)


def test_a_word_cut_short_is_left_out():
    searcher = CtcSearcher(LETTERS, None, {"A": [(2,)], "BAB": [(3, 2, 3)]})
    result = searcher.search(
        spikes([2, 1, 3, 2, 0], 4, peak=50), SearchSettings(lm_weight=1, beam=5)
    )
    assert (result.nbest[0][1], result.complete) == ("A", False)


def test_no_frames_give_an_empty_sentence():
    result = CtcSearcher(LETTERS).search(np.empty((0, 4)), SearchSettings())
    assert result == ([], [(0.0, "")], [0.0], True)


def test_frames_that_no_word_fits_and_ties_do_not_stop_the_search():
    searcher = CtcSearcher(LETTERS, None, {"A": [(2,)]})
    with np.errstate(divide="ignore"):
        log_probs = np.log(np.eye(4)[[2, 1, 3, 2]])
    assert searcher.search(log_probs, SearchSettings()).nbest == [(0.0, "A A")]
    flat = CtcSearcher(LETTERS).search(np.zeros((50, 4)), SearchSettings(max_active=2))
    assert math.isfinite(flat.nbest[0][0])


def test_the_model_may_be_in_another_letter_case():
    log_probs, settings = noise(1, 8, 4), SearchSettings(lm_weight=1, nbest=20)
    upper, lower = (
        CtcSearcher(LETTERS, trigram(1, words)).search(log_probs, settings)
        for words in (["A", "AB", "B"], ["a", "ab", "b"])
    )
    assert upper == lower


def test_what_cannot_be_searched_is_refused():
    for log_probs in (np.zeros((3, 5)), np.full((3, 4), np.nan)):
        with pytest.raises(ValueError, match="frames × 4"):
            CtcSearcher(LETTERS).search(log_probs, SearchSettings())
    for spelling in ((), (0,), (4,)):
        with pytest.raises(ValueError, match="spelling of 'A'"):
            CtcSearcher(LETTERS, None, {"A": [spelling]})
    with pytest.raises(ValueError, match="between 1 and 3"):
        force_align_ctc(np.zeros((3, 4)), [4])


@pytest.mark.parametrize("lexicon", [None, {"AA": [(2, 2)], "AB": [(2, 3)], "BA": [(3, 2)]}])
def test_looking_ahead_keeps_the_word_that_the_history_favours(lexicon):
    # AB is the commoner word, and the signal leans to it, but only BA has followed AA.
    lm = estimate([["AA", "BA"]] * 3 + [["AB", "AB", "AB"]] * 9, 2)
    log_probs = spikes([2, 0, 2, 1, 2, 3], 4, peak=30)
    log_probs[4:] = np.log([[1e-9, 1e-9, 0.55, 0.45], [1e-9, 1e-9, 0.45, 0.55]])
    settings = SearchSettings(lm_weight=1, max_active=1)
    assert CtcSearcher(LETTERS, lm, lexicon).search(log_probs, settings).nbest[0][1] == "AA BA"


def test_a_search_does_not_depend_on_those_before():
    lm, settings = (
        trigram(2, ["A", "AB", "BA"]),
        SearchSettings(lm_weight=1, max_active=50, nbest=9),
    )
    used = CtcSearcher(LETTERS, lm)
    used.search(noise(0, 40, 4), SearchSettings(max_active=3000))
    log_probs = noise(1, 60, 4)
    assert used.search(log_probs, settings) == CtcSearcher(LETTERS, lm).search(log_probs, settings)


@pytest.mark.parametrize("form", ["letters, model", "phones"])
def test_a_checkpoint_spares_the_earlier_frames_and_changes_nothing(form):
    units, words, lexicon = FORMS[form]
    searcher, checkpoint = CtcSearcher(units, trigram(0, words), lexicon), Checkpoint()
    log_probs, settings = noise(0, 60, len(units)), SearchSettings(max_active=5, nbest=3)
    for stop in (1, 1, 2, 17, 50):
        whole = searcher.search(log_probs[:stop], settings)
        assert searcher.search(log_probs[:stop], settings, checkpoint) == whole
    forgotten = np.concatenate([noise(1, 49, len(units)), log_probs[49:]])
    resumed = searcher.search(forgotten, settings, checkpoint)
    assert resumed.nbest == searcher.search(log_probs, settings).nbest
