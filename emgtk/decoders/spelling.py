"""Spelling correction after Rosello et al. (2017): near words, chosen by a language model.

Each token may become one or more of the model's words, within a few edits; a space that splits
it is an edit like any other. A sentence scores language model - edit_penalty · edits.
"""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from emgtk.kernel import kernel
from emgtk.language.automaton import Automaton
from emgtk.language.compile import compile_automaton
from emgtk.language.ngram import MARKERS, UNKNOWN, NgramModel, is_marker
from emgtk.search.ctc_tree import ROOT, Tree, build_tree
from emgtk.search.graph import NO_WORD
from emgtk.search.lookahead import follow_word
from emgtk.settings import Settings

_MOST_EDITS = 2
_SPACE = ord(" ")


class SpellingSettings(Settings):
    max_edits: int = Field(default=_MOST_EDITS, ge=1, le=_MOST_EDITS)
    """The most insertions, deletions and substitutions in a token."""
    edit_penalty: NonNegativeFloat = 7.0
    """The cost of an edit, in nats. Rosello et al. (2017) have 0."""
    beam: PositiveFloat = 12.0
    """Drop sentences that score this much below the best."""
    max_active: PositiveInt = 30
    """The most histories kept after each token."""


class Correction(NamedTuple):
    words: list[str]
    score: float
    stranded: list[str]  # the tokens that no word is near, which were kept


class Corrector:
    """Letter case is ignored in matching, and corrections take the case of the text."""

    def __init__(self, lm: NgramModel, settings: SpellingSettings) -> None:
        self._settings, self._words = settings, lm.words
        folded = [_fold(word) for word in lm.words]
        self._letters = set("".join(folded))
        self._tree = build_tree([[list(map(ord, word))] for word in folded])
        self._lm = compile_automaton(lm, [*lm.words, MARKERS[UNKNOWN]])
        self._unknown = np.array([[0, len(lm.words)] + [NO_WORD] * _MOST_EDITS], np.int32)
        self._candidates = lru_cache(maxsize=4096)(self._find_candidates)

    def _find_candidates(self, token: str) -> np.ndarray:
        """Rows of the edits and then the words, padded with NO_WORD; fewest edits first."""
        # Two edits would turn any short number, or word in another script, into any short word.
        if is_marker(token) or self._letters.isdisjoint(token):
            return self._unknown
        letters = np.array(list(map(ord, token)), np.int32)
        candidates = np.array(_near(self._tree, letters, self._settings.max_edits), np.int32)
        return (
            candidates[np.argsort(candidates[:, 0], kind="stable")]
            if len(candidates)
            else self._unknown
        )

    def correct(self, tokens: Sequence[str]) -> Correction:
        settings = self._settings
        limits = (float(settings.edit_penalty), float(settings.beam))
        scores, states = np.zeros(1), np.array([self._lm.start], np.int64)
        history = []
        for position, token in enumerate(tokens):
            candidates = self._candidates(_fold(token))
            scores, states, sources, chosen = _extend(self._lm, scores, states, candidates, *limits)
            last = position + 1 == len(tokens)
            kept = np.argsort(-scores, kind="stable")[: None if last else settings.max_active]
            scores, states = scores[kept], states[kept]
            history.append((sources[kept], candidates[chosen[kept]]))
        scores = scores + self._lm.end_score[states]
        best, rows = int(scores.argmax()), []
        for sources, candidates in reversed(history):
            rows.append(candidates[best].tolist())
            best = sources[best]

        words, stranded, upper = [], [], "".join(tokens).isupper()
        for token, (edits, *numbers) in zip(tokens, reversed(rows), strict=True):
            if numbers[0] == len(self._words):
                stranded.append(token)
            if edits == 0:
                words.append(token)
                continue
            text = " ".join(self._words[number] for number in numbers if number != NO_WORD)
            if upper or (token.isupper() and len(token) > 1):
                words += text.upper().split()
            else:
                words += (text.capitalize() if token[0].isupper() else text.lower()).split()
        return Correction(words, float(scores.max()), stranded)


def _fold(word: str) -> str:
    return unicodedata.normalize("NFC", word.casefold())


@kernel
def _near(tree: Tree, token: np.ndarray, max_edits: int) -> list[tuple[int, int, int, int]]:
    """The edits and the up to three words of every text near `token`.

    It walks the tree depth first, with one row of the edit-distance table for each letter, and
    turns back where no beginning of the token is near enough. A space leads back to the root.
    """
    first_child, symbols, prefixes, endings, word_of = tree
    rows = np.empty((len(token) + max_edits + 2, len(token) + 1), np.int32)
    rows[0] = np.arange(len(token) + 1)
    candidates = []
    # A node, the length of the text up to it, and the whole words before.
    waiting = [(node, 1, NO_WORD, NO_WORD) for node in range(first_child[0], first_child[1])]
    while waiting:
        node, depth, first, second = waiting.pop()
        letter = _SPACE if node == ROOT else symbols[node]
        rows[depth, 0] = nearest = depth
        for place in range(len(token)):
            replaced = rows[depth - 1, place] + (token[place] != letter)
            edits = min(replaced, rows[depth - 1, place + 1] + 1, rows[depth, place] + 1)
            rows[depth, place + 1], nearest = edits, min(nearest, edits)
        if nearest > max_edits:
            continue
        for child in range(first_child[node], first_child[node + 1]):
            # With no edit to spare, only a letter of the token can follow.
            fits = nearest < max_edits
            for place in range(0 if fits else len(token)):
                fits |= token[place] == symbols[child] and rows[depth, place] == max_edits
            if fits:
                waiting.append((child, depth + 1, first, second))
        edits = int(rows[depth, len(token)])
        for spelling in range(prefixes[node, 0], prefixes[node, 0] + endings[node]):
            word: int = word_of[spelling] + 0  # widened, so that all the tuples have one type
            if first == NO_WORD:
                words = (word, NO_WORD, NO_WORD)
            else:
                words = (first, word, NO_WORD) if second == NO_WORD else (first, second, word)
            if edits <= max_edits:
                candidates.append((edits, words[0], words[1], words[2]))
            if nearest < max_edits:
                waiting.append((ROOT, depth + 1, words[0], words[1]))
    return candidates


@kernel
def _extend(
    lm: Automaton,
    scores: np.ndarray,
    states: np.ndarray,
    candidates: np.ndarray,
    edit_penalty: float,
    beam: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The best way into each LM state after one more token: score, state, source and candidate."""
    best, floor = {-1: (-np.inf, 0, 0)}, -np.inf  # the entry only gives numba the types
    for source in range(len(scores)):
        for candidate in range(len(candidates)):
            score, state = scores[source] - edit_penalty * candidates[candidate, 0], states[source]
            if score < floor:
                break
            for place in range(1, candidates.shape[1]):
                if candidates[candidate, place] != NO_WORD and score >= floor:
                    gain, state = follow_word(lm, state, candidates[candidate, place])
                    score += gain
            if score >= floor and (state not in best or score > best[state][0]):
                best[state] = (score, source, candidate)
                floor = max(floor, score - beam)
    kept = [state for state in best if best[state][0] >= floor]
    return (
        np.array([best[state][0] for state in kept]),
        np.array(kept),
        np.array([best[state][1] for state in kept]),
        np.array([best[state][2] for state in kept]),
    )
