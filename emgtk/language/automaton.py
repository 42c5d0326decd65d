"""A back-off n-gram model as flat arrays: the form in which a search reads it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np


class Automaton(NamedTuple):
    """States are word histories; state 0 is the empty one, and has an arc for every word.

    To follow a word, take the state's arc for it if there is one. Otherwise add the back-off
    weight and try again from the back-off state. Scores are finite natural logarithms, and words
    are numbered as the search's word list is.
    """

    first_arc: np.ndarray  # int32, states + 1: a state's arcs are first_arc[s] to first_arc[s + 1]
    arc_word: np.ndarray  # int32, ascending within each state
    arc_score: np.ndarray  # float32
    arc_target: np.ndarray  # int32
    backoff_score: np.ndarray  # float32, states
    backoff_target: np.ndarray  # int32, states
    end_score: np.ndarray  # float32, states: of ending the sentence here, back-off included
    start: int  # the state after <s>


def any_word(words: int) -> Automaton:
    """Allows every sequence of this many words, at no cost."""
    zero, no_score = np.zeros(words, np.int32), np.zeros(words, np.float32)
    first_arc, arc_word = np.array([0, words], np.int32), np.arange(words, dtype=np.int32)
    return Automaton(first_arc, arc_word, no_score, zero, no_score[:1], zero[:1], no_score[:1], 0)


# Far outside any beam, and small enough for float32 to keep the differences between paths.
_FORBIDDEN = -1e4


def sentence_tree(sentences: Iterable[Sequence[int]], words: int) -> Automaton:
    """Allows only these sequences of word numbers, each as likely as the others.

    It is their prefix tree, rooted in state 1. Any other word leads to state 0, which never ends.
    """
    children: list[dict[int, int]] = [dict.fromkeys(range(words), 0), {}]
    passing, ending = [1, 0], set()
    for sentence in dict.fromkeys(map(tuple, sentences)):
        passing[state := 1] += 1
        for word in sentence:
            if (state := children[state].setdefault(word, len(children))) == len(children):
                children.append({})
                passing.append(0)
            passing[state] += 1
        ending.add(state)
    arcs = [(state, *arc) for state, row in enumerate(children) for arc in sorted(row.items())]
    source, arc_word, target = np.array(arcs, np.int32).T.copy()
    # Each arc pays for the sentences that it rules out, so that pruning sees this early.
    mass, forbidden = np.log(passing, dtype=np.float32), np.full(len(children), _FORBIDDEN, "f4")
    end_score = forbidden.copy()
    end_score[list(ending)] = -mass[list(ending)]
    return Automaton(
        first_arc=np.searchsorted(source, np.arange(len(children) + 1)).astype(np.int32),
        arc_word=arc_word,
        arc_score=np.where(source, mass[target] - mass[source], forbidden[0]),
        arc_target=target,
        backoff_score=forbidden,
        backoff_target=np.zeros(len(children), np.int32),
        end_score=end_score,
        start=1,
    )
