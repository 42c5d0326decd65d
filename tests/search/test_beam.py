"""The search against enumeration, which shares neither its graph nor its LM automaton."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from hmmlearn.hmm import GaussianHMM

from emgtk.language.compile import compile_automaton
from emgtk.language.kneser_ney import estimate
from emgtk.search import beam
from emgtk.search.graph import lexicon_graph, transcript_graph
from emgtk.search.lattice import best_paths, confidences
from emgtk.search.searcher import Searcher, force_align
from emgtk.search.settings import SearchSettings

# Homophones, a variant, one-phone words, and words that begin others.
LEXICON = {"a": [[1]], "ab": [[1, 2]], "b": [[2], [3, 2]], "bee": [[2]], "cab": [[3, 1, 2]]}
WORDS = sorted(LEXICON)
EXHAUSTIVE = {"beam": 1e6, "lattice_beam": 1e6, "max_active": 10**6}


@dataclass
class Table:
    """A model whose frames are its scores: a column for each state in each context."""

    in_context: bool
    phones = ("SIL", "A", "B", "C")

    def columns(self, contexts):
        free = (contexts[:, 1:2] == 0) | (not self.in_context)
        return (np.where(free, contexts * [0, 1, 0, 1], contexts) @ [48, 12, 3, 1])[:, None]

    def scores(self, frames, columns):
        return np.ascontiguousarray(frames[:, columns], np.float32)


def phone_strings(words, most):
    for spoken in itertools.product(*(LEXICON[word] for word in words)):
        if sum(map(len, spoken)) <= most:
            for pauses in itertools.product([[], [0]], repeat=len(words) + 1):
                pieces = zip(pauses, [*spoken, []], strict=True)
                phones = [phone for pause, word in pieces for phone in pause + word]
                if 0 < len(phones) <= most:
                    yield phones


def signal_score(model, frames, words, join=np.maximum, phone_penalty=0.0):
    """The best (or summed) score over all variants, pauses and timings."""
    total = -np.inf
    for phones in phone_strings(words, len(frames) // 3):
        padded = [0, *phones, 0]
        states = [(*padded[n : n + 3], part) for n in range(len(phones)) for part in range(3)]
        scores = frames[:, model.columns(np.array(states))[:, 0]]
        best = np.append(scores[0, 0], np.full(len(states) - 1, -np.inf))
        for row in scores[1:]:
            best = join(best, np.append(-np.inf, best[:-1])) + row
        total = join(total, best[-1] - phone_penalty * np.count_nonzero(phones))
    return total


def enumerate_all(model, frames, lm, settings, join=np.maximum):
    found = {}
    for count in range(len(frames) // 3 + 1):
        for words in itertools.product(WORDS, repeat=count):
            signal = signal_score(
                model, frames / settings.lm_weight, words, join, settings.phone_penalty
            )
            if signal > -np.inf:
                language = np.log(10) * lm.token_scores([list(words)]).sum()
                found[words] = signal + language - settings.word_penalty * count
    return sorted(found.items(), key=lambda item: -item[1])


def case(seed, order, in_context, frames=13):
    rng = np.random.default_rng(seed)
    lm = estimate([rng.choice(WORDS, rng.integers(1, 5)).tolist() for _ in range(6)], order, WORDS)
    model = Table(in_context)
    graph = lexicon_graph([LEXICON[word] for word in WORDS], in_context)
    searcher = Searcher(model, graph, compile_automaton(lm, WORDS))
    return model, lm, searcher, rng.normal(0, 4, (frames, 192)).astype(np.float32)


def words_of(path):
    return tuple(WORDS[word] for word in path.words)


@pytest.mark.parametrize("in_context", [False, True])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(2))
def test_nbest_equals_exhaustive_search(seed, order, in_context):
    model, lm, searcher, frames = case(seed, order, in_context)
    settings = SearchSettings(
        lm_weight=2.0, word_penalty=seed - 1.5, phone_penalty=-0.7 * seed, **EXHAUSTIVE
    )
    expected = enumerate_all(model, frames, lm, settings)
    paths = best_paths(searcher.lattice(frames, settings), 2.0, settings.word_penalty, 25)
    scores = [path.score for path in paths]
    assert len({words_of(path) for path in paths}) == 25
    np.testing.assert_allclose(scores, [score for _, score in expected[:25]], atol=1e-3)
    np.testing.assert_allclose(scores, [dict(expected)[words_of(p)] for p in paths], atol=1e-3)


@pytest.mark.parametrize("limit", [None, ("_FRAMES", 1), ("_FRAMES", 5), ("_INSTANCES", 2)])
@pytest.mark.parametrize("lattice_beam", [7.0, 1e6])
def test_a_lattice_holds_all_within_its_beam_however_it_is_cut(monkeypatch, limit, lattice_beam):
    if limit:
        monkeypatch.setattr(beam, *limit)
    model, lm, searcher, frames = case(1, 3, True, frames=11)
    settings = SearchSettings(lm_weight=2.0, **EXHAUSTIVE | {"lattice_beam": lattice_beam})
    scores = [score for _, score in enumerate_all(model, frames, lm, settings)]
    expected = [score for score in scores if score > scores[0] - lattice_beam][:25]
    search = searcher.start(settings)
    for chunk in np.split(model.scores(frames, searcher.used), [0, 1, 4, 9]):
        search.advance(chunk)
        search.lattice(ended=False)
    paths = best_paths(search.lattice(), 2.0, 0.0, len(expected))
    assert len(expected) > 3
    np.testing.assert_allclose([path.score for path in paths], expected, atol=1e-3)


def test_a_lattice_serves_other_weights():
    model, lm, searcher, frames = case(3, 3, True)
    lattice = searcher.lattice(frames, SearchSettings(**EXHAUSTIVE))
    best = enumerate_all(model, frames, lm, SearchSettings(lm_weight=0.5, word_penalty=2))[0]
    assert best_paths(lattice, 0.5, 2, 1)[0].score == pytest.approx(best[1], abs=1e-3)


def test_confidence_is_the_posterior():
    # Five frames hold one phone, so that a word's posterior is that of its sentence.
    model, lm, searcher, frames = case(4, 2, True, frames=5)
    frames[:, :3] -= 8
    settings = SearchSettings(lm_weight=6.0, word_penalty=0.0, **EXHAUSTIVE)
    summed = dict(enumerate_all(model, frames, lm, settings, np.logaddexp))
    lattice = searcher.lattice(frames, settings)
    path = best_paths(lattice, 6.0, 0.0, 1)[0]
    expected = np.exp(summed[words_of(path)] - np.logaddexp.reduce(list(summed.values())))
    assert 0.1 < expected < 0.9
    assert confidences(lattice, path, 6.0, 0.0) == pytest.approx([expected], abs=1e-4)


def spoken_frames(model, phones, frames_each):
    padded = [0, *phones, 0]
    states = [(*padded[n : n + 3], part) for n in range(len(phones)) for part in range(3)]
    columns = model.columns(np.array(states))[:, 0].repeat(frames_each)
    return np.where(np.arange(192) == columns[:, None], 0, -30).astype(np.float32)


@pytest.fixture(params=["short", "long"])
def any_length(request, monkeypatch):
    """Long takes are aligned by the beam search."""
    if request.param == "long":
        monkeypatch.setattr("emgtk.search.searcher._MOST_UNPRUNED", -1)


@pytest.mark.parametrize("in_context", [False, True])
def test_alignment_picks_variants_and_pauses(any_length, in_context):
    model = Table(in_context)
    graph = transcript_graph([LEXICON[word] for word in ("b", "a", "b")], in_context)
    path = force_align(model, graph, spoken_frames(model, [0, 3, 2, 1, 0, 2], 2))
    assert path.word_spans() == [(0, 6, 18), (1, 18, 24), (2, 30, 36)]
    assert path.phone_spans(graph) == [
        (p, 6 * n, 6 * n + 6) for n, p in enumerate([0, 3, 2, 1, 0, 2])
    ]
    assert path.classes(graph)[4:12].tolist() == [0, 0, 7, 7, 8, 8, 9, 9]


@pytest.mark.parametrize("words", [(), ("b",), ("ab", "b", "a")])
def test_alignment_equals_enumeration(any_length, words):
    model, _, _, frames = case(5, 1, True, frames=30)
    graph = transcript_graph([LEXICON[word] for word in words], True)
    path = force_align(model, graph, frames)
    assert path.score == pytest.approx(signal_score(model, frames, words), abs=1e-3)
    columns = model.columns(graph.state_contexts()[path.states])[:, 0]
    assert frames[np.arange(30), columns].sum() == pytest.approx(path.score, abs=1e-3)
    assert path.words.tolist() == list(range(len(words)))


def test_alignment_agrees_with_hmmlearn(any_length):
    rng = np.random.default_rng(6)
    peer = GaussianHMM(9)
    peer.startprob_, peer.means_ = np.eye(9)[0], rng.normal(0, 1, (9, 2))
    peer.transmat_, peer.covars_ = (np.eye(9) + np.roll(np.eye(9), 1, axis=1)) / 2, np.ones((9, 2))
    peer.means_[-1] = 20  # so that the peer ends in the last state too
    points = peer.means_.repeat(5, axis=0) + rng.normal(size=(45, 2))
    frames = np.full((45, 192), -1e4, np.float32)
    columns = [12 * phone + part for phone in (1, 2, 3) for part in range(3)]
    frames[:, columns] = -0.5 * ((points[:, None] - peer.means_) ** 2).sum(axis=2)
    graph = transcript_graph([[[1, 2, 3]]], False)
    assert (force_align(Table(False), graph, frames).classes(graph) - 1).tolist() == list(
        peer.predict(points)
    )


@pytest.mark.parametrize("frames", [0, 1, 8])
def test_too_few_frames_for_a_transcript(any_length, frames):
    graph = transcript_graph([LEXICON["cab"]], True)
    assert force_align(Table(True), graph, np.zeros((frames, 192), np.float32)) is None


@pytest.mark.parametrize("frames", [0, 2])
def test_no_final_state_gives_a_partial_path(frames):
    _, _, searcher, scores = case(7, 2, True, frames)
    lattice = searcher.lattice(scores, SearchSettings())
    assert not lattice.complete
    assert len(best_paths(lattice, 8.0, 0.0, 1)[0].states) == frames


def test_a_long_utterance_outgrows_the_buffers_unharmed():
    _, _, searcher, frames = case(8, 3, True, frames=3000)
    wide, narrow = (
        searcher.lattice(frames, SearchSettings(lm_weight=4, beam=1e6, lattice_beam=width))
        for width in (12, 0.01)
    )
    assert len(wide.tokens) > 1 << 17 > len(narrow.tokens)
    first, second = (
        best_paths(each, 4, SearchSettings().word_penalty, 1)[0] for each in (wide, narrow)
    )
    assert first.score == pytest.approx(second.score)
    assert words_of(first) == words_of(second)


def test_twenty_thousand_words():
    rng = np.random.default_rng(9)
    spellings = rng.permutation(list(itertools.product([1, 2, 3], repeat=10)))[:20_000].tolist()
    words = [f"w{number:05}" for number in range(len(spellings))]
    lm = estimate(rng.choice(words, (2000, 6)).tolist(), 3, words)
    graph = lexicon_graph([[each] for each in spellings], True)
    searcher, said = Searcher(Table(True), graph, compile_automaton(lm, words)), [19_999, 7, 12_345]
    frames = spoken_frames(Table(True), [phone for word in said for phone in spellings[word]], 2)
    path = best_paths(searcher.lattice(frames, SearchSettings()), 8.0, 0.0, 1)[0]
    assert path.word_spans() == [(word, 60 * n, 60 * n + 60) for n, word in enumerate(said)]
