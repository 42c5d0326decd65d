"""Searching a CTC network's output for words, with or without a language model and a lexicon.

A sentence scores signal / lm_weight + language model - word_penalty · words, in natural
logarithms. The signal's score sums over all alignments, spellings and spare spaces.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from emgtk.language.automaton import Automaton, any_word
from emgtk.language.compile import compile_automaton
from emgtk.language.ngram import MARKERS, UNKNOWN, NgramModel
from emgtk.language.units import SPACE
from emgtk.search.ctc_beam import (
    LOOKAHEAD_MEMO,
    CachedLookahead,
    UnitTable,
    empty_prefix,
    finish,
    retrace,
    search_prefixes,
)
from emgtk.search.ctc_lattice import ctc_lattice
from emgtk.search.ctc_paths import force_align_ctc
from emgtk.search.ctc_tree import OUTSIDE, Tree, build_tree
from emgtk.search.graph import NO_WORD
from emgtk.search.lookahead import build_lookahead
from emgtk.search.settings import SearchSettings
from emgtk.search.signal_lattice import FirstPassLattice, LatticeVocabulary, renumber_words

# What each letter of a word outside the vocabulary costs, beyond the model's score for <unk>.
LETTER_PENALTY = 2.0
_RIVALS = 50  # the sentences that confidences are drawn from


class TimedWord(NamedTuple):
    word: str
    start: int  # its first frame
    end: int  # the frame after its last
    confidence: float


class CtcResult(NamedTuple):
    words: list[TimedWord]  # of the best sentence
    nbest: list[tuple[float, str]]  # scores and texts, best first; never empty
    signals: list[float]  # the model's part of each of those scores, unweighted
    complete: bool  # False if every prefix ended inside a word, which is then left out


@dataclass
class Checkpoint:
    """How far the search of a growing utterance has come."""

    frames: int = 0
    beam: tuple[np.ndarray, np.ndarray] | None = None  # the prefixes and their trail


class _Sentence(NamedTuple):
    words: list[str]
    labels: np.ndarray
    spans: np.ndarray  # words × 2: the first label and the stop


class CtcSearcher:
    """A prefix beam search, built once for many utterances.

    `units[n]` is the text of unit n, as in `Units.symbols`; unit 0 is the blank. "▁" (or " ")
    alone parts words, and a unit that begins with it begins a word. So without a lexicon, give
    it to every unit that is a word of its own.

    `lexicon` gives each word's spellings as unit numbers, without the space between characters,
    and only its words are then found. Without it any word can be spelt, and `lm` scores those
    that it lacks as <unk>. An automaton needs a lexicon, whose sorted words it numbers.
    """

    def __init__(
        self,
        units: Sequence[str],
        lm: NgramModel | Automaton | None = None,
        lexicon: Mapping[str, Iterable[Sequence[int]]] | None = None,
    ) -> None:
        marked = ["", *(unit.replace(" ", SPACE) for unit in units[1:])]
        self._texts = [unit.removeprefix(SPACE) for unit in marked]
        opens = np.array([unit.startswith(SPACE) for unit in marked])
        if lexicon is None:
            assert not isinstance(lm, Automaton)
            self._words = [*_vocabulary(lm, set("".join(self._texts))), MARKERS[UNKNOWN]]
            variants = [[list(map(ord, word))] for word in self._words[:-1]]
            symbols = [list(map(ord, text)) for text in self._texts]
            continues, unknown = ~opens, len(self._words) - 1
        else:
            self._words = sorted(lexicon)
            variants = [[list(spelling) for spelling in lexicon[word]] for word in self._words]
            used = _units_used(self._words, variants, len(units))
            # Subwords have the bare sign too, but as a part of their spellings.
            parted = opens.sum() == 1 and SPACE in marked and marked.index(SPACE) not in used
            spaces = opens & parted
            symbols = [[] if space else [number] for number, space in enumerate(spaces)]
            opens, continues, unknown = spaces if parted else ~spaces, ~spaces, NO_WORD
        self._tree = tree = build_tree(variants)
        added = np.array([symbol for spelt in symbols for symbol in spelt], np.int32)
        initials = np.full(added.max(initial=0) + 1, OUTSIDE, np.int32)
        children = np.arange(*tree.first_child[:2])
        initials[tree.symbol[children]] = children
        self._unit_table = UnitTable(
            np.cumsum([0, *map(len, symbols)], dtype=np.int32),
            added,
            initials,
            opens,
            continues,
            unknown,
            0.0 if lm is None else LETTER_PENALTY,
        )
        if isinstance(lm, NgramModel):
            lm = compile_automaton(lm, self._words)
        self._lm = any_word(len(self._words)) if lm is None else lm
        self._lookahead = _cached_lookahead(self._tree, self._lm)
        self._room = 256

    def search(
        self, log_probs: np.ndarray, settings: SearchSettings, checkpoint: Checkpoint | None = None
    ) -> CtcResult:
        """Search frames × units log-probabilities.

        A `checkpoint` spares it the frames that it was last given, and is moved on.
        """
        log_probs = self._checked(log_probs)
        scale, penalty = 1 / settings.lm_weight, float(settings.word_penalty)
        beam, first = empty_prefix(self._lm), 0
        if checkpoint:
            # The last frame is pruned as an end, so it is searched again when more follow.
            first = max(len(log_probs) - 1, 0)
            rows = log_probs[checkpoint.frames : first]
            beam = self._advance(checkpoint.beam or beam, rows, settings, False)
            checkpoint.frames, checkpoint.beam = first, beam
        prefixes, trail = self._advance(beam, log_probs[first:], settings, True)
        endings = finish(prefixes, self._tree, self._unit_table, self._lm, penalty)
        complete = bool(endings)
        if not complete:
            ended = prefixes["language"] + self._lm.end_score[prefixes["lm_state"]]
            endings = [
                (n, NO_WORD, prefix["history"], ended[n]) for n, prefix in enumerate(prefixes)
            ]
        index, closed, history, language = zip(*endings, strict=True)
        # The ways to one sentence add up, and the likeliest of them lends it its units.
        signal = prefixes["signal"][list(index)]
        order = np.argsort(-signal, kind="stable")
        _, leaders, groups = np.unique(
            np.array(history, np.uint64)[order], return_index=True, return_inverse=True
        )
        summed = np.full(len(leaders), -np.inf)
        np.logaddexp.at(summed, groups, signal[order])
        scores = summed * scale + np.array(language)[order[leaders]]
        ranks = np.argsort(-scores, kind="stable")[: max(settings.nbest, _RIVALS)]
        sentences = [
            self._read(trail, int(prefixes["trail"][index[ending]]), closed[ending])
            for ending in order[leaders[ranks]]
        ]
        nbest = [
            (score, " ".join(sentence.words))
            for score, sentence in zip(scores[ranks].tolist(), sentences, strict=True)
        ]
        words = _time_words(log_probs, sentences[:_RIVALS], scores[ranks[:_RIVALS]])
        signals = summed[ranks[: settings.nbest]].tolist()
        return CtcResult(words, nbest[: settings.nbest], signals, complete)

    def candidates(self, log_probs: np.ndarray, settings: SearchSettings) -> FirstPassLattice:
        """For a second pass: a lattice of the words that any prefix of the search has closed."""
        log_probs, unit_table = self._checked(log_probs), self._unit_table
        prefixes, trail = self._advance(empty_prefix(self._lm), log_probs, settings, True)
        endings = finish(prefixes, self._tree, unit_table, self._lm, float(settings.word_penalty))
        closings = trail[trail["closed"] != NO_WORD][["before", "closed"]].tolist()
        closings += [(int(prefixes["trail"][index]), word) for index, word, _, _ in endings]
        spaces = (1 + np.flatnonzero(np.diff(unit_table.first_symbol[1:]) == 0)).tolist()
        steps = trail.tolist()
        lm_words: dict[str, int] = {}
        spellings: set[tuple[tuple[int, ...], str]] = set()
        for last, word in sorted(set(closings)):
            if word != NO_WORD:
                units = _last_word(steps, last, spaces)
                text = self._text_of(word, units)
                lm_words[text] = word
                spellings.add((units, text))
        numbers = {text: number for number, text in enumerate(lm_words)}
        costs = [len(text) * (word == unit_table.unknown) for text, word in lm_words.items()]
        heard = LatticeVocabulary(
            list(lm_words),
            np.array(list(lm_words.values()), np.int32),
            np.array(costs, float) * unit_table.letter_penalty,
            self._lm,
        )
        spelt = [(units, numbers[text]) for units, text in sorted(spellings)]
        lattice = ctc_lattice(log_probs, spelt, unit_table.opens, spaces, heard, settings)
        kept = renumber_words(lattice)
        words = [heard.words[word] for word in kept.tolist()]
        vocabulary = LatticeVocabulary(words, heard.lm_words[kept], heard.costs[kept], self._lm)
        return FirstPassLattice(lattice, vocabulary, parts=1)

    def _checked(self, log_probs: np.ndarray) -> np.ndarray:
        if log_probs.shape[1:] != (len(self._texts),) or not (log_probs < np.inf).all():
            raise ValueError(f"expected frames × {len(self._texts)} log-probabilities, without NaN")
        return np.ascontiguousarray(log_probs, np.float32)

    def _text_of(self, word: int, units: Iterable[int]) -> str:
        if word == self._unit_table.unknown:
            return "".join(self._texts[unit] for unit in units)
        return self._words[word]

    def _advance(
        self,
        beam: tuple[np.ndarray, np.ndarray],
        log_probs: np.ndarray,
        settings: SearchSettings,
        ends: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        weights = (1 / settings.lm_weight, float(settings.word_penalty))
        widths = (float(settings.beam), settings.max_active, float(settings.lattice_beam))
        tables = (self._tree, self._unit_table, self._lm, self._lookahead)
        while True:
            later = search_prefixes(log_probs, *tables, weights, widths, self._room, beam, ends)
            if len(later[0]):
                return later
            self._room *= 4

    def _read(self, trail: np.ndarray, step: int, last_word: int) -> _Sentence:
        labels, word_spans = retrace(trail, step, last_word, self._unit_table.first_symbol)
        words = [
            self._text_of(word, labels[first:stop].tolist())
            for word, first, stop in word_spans.tolist()
        ]
        return _Sentence(words, labels, word_spans[:, 1:])


def _last_word(steps: list[tuple[int, int, int]], step: int, spaces: list[int]) -> tuple[int, ...]:
    """The units of the word that is open at this step of the trail."""
    units, closed = [], NO_WORD
    while step >= 0 and closed == NO_WORD:
        step, unit, closed = steps[step]
        units.append(unit)
    while units[-1] in spaces:
        units.pop()
    return tuple(units[::-1])


def _time_words(
    log_probs: np.ndarray, sentences: Sequence[_Sentence], scores: np.ndarray
) -> list[TimedWord]:
    """The first sentence's words, each with the share of the sentences that have it there."""
    best = sentences[0]
    shares = np.exp(scores - np.logaddexp.reduce(scores))
    agreed = np.zeros(len(best.words))
    for share, rival in zip(shares, sentences, strict=True):
        for block in Levenshtein.opcodes(best.words, rival.words).as_matching_blocks():
            agreed[block.a : block.a + block.size] += share
    # The floor leaves a path even where the search had to pass over a frame.
    path = force_align_ctc(np.maximum(log_probs, -1e30), best.labels)
    assert path is not None
    return [
        TimedWord(word, path.emissions[first].start, path.emissions[stop - 1].end, min(share, 1.0))
        for word, (first, stop), share in zip(best.words, best.spans, agreed.tolist(), strict=True)
    ]


def _vocabulary(lm: NgramModel | None, letters: set[str]) -> list[str]:
    """The model's words that these letters can spell, in their case if they have only one."""
    words: Iterable[str] = () if lm is None else lm.words
    if not any(map(str.islower, letters)):
        words = map(str.upper, words)
    elif not any(map(str.isupper, letters)):
        words = map(str.lower, words)
    return sorted({word for word in words if letters.issuperset(word)})


def _units_used(words: list[str], variants: list[list[list[int]]], units: int) -> set[int]:
    if not words:
        raise ValueError("the lexicon is empty")
    usable = set(range(1, units))
    for word, spellings in zip(words, variants, strict=True):
        if not all(spelling and usable.issuperset(spelling) for spelling in spellings):
            raise ValueError(f"a spelling of '{word}' is empty, or has a blank or no such unit")
    return {unit for spellings in variants for spelling in spellings for unit in spelling}


def _cached_lookahead(tree: Tree, lm: Automaton) -> CachedLookahead:
    table = build_lookahead(tree.pronunciation_word, tree.prefixes, lm)
    return CachedLookahead(table, np.zeros(1 << 16, LOOKAHEAD_MEMO))
