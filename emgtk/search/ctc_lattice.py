"""A lattice for a CTC network's output, over the words that its prefix search came across.

That search keeps sentences and no times, so a Viterbi search through a tree of its words makes the
lattice. A state keeps one n-gram history, that of its best path, which serves only to prune.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgtk.kernel import kernel
from emgtk.language.automaton import Automaton
from emgtk.search.ctc_paths import BLANK
from emgtk.search.graph import NO_WORD, PAUSE
from emgtk.search.lattice import LINK, TOKEN, Lattice, prune
from emgtk.search.lookahead import follow_word
from emgtk.search.settings import SearchSettings
from emgtk.search.signal_lattice import LatticeVocabulary

# The nodes between words: where any may begin, and where only one that brings its own space may.
_SPACED, _UNSPACED = 0, 1
# A state is far cheaper than a prefix of the first search, and has no look-ahead to judge it by.
_STATES_PER_PREFIX = 5


class _Graph(NamedTuple):
    """A state is a unit, and the node of the tree that it leads to. State n is node n's blank."""

    unit: np.ndarray  # states
    node: np.ndarray  # states
    first_arc: np.ndarray  # nodes + 1
    arc_state: np.ndarray
    arc_label: np.ndarray


def ctc_lattice(
    log_probs: np.ndarray,
    spellings: Sequence[tuple[Sequence[int], int]],
    opens: np.ndarray,
    spaces: Sequence[int],
    vocabulary: LatticeVocabulary,
    settings: SearchSettings,
) -> Lattice:
    """For frames × units. Each spelling is some units, and a word's number in the vocabulary.

    `opens` says which units may follow a word, and `spaces` are those that add nothing to one.
    """
    graph = _build_graph(spellings, opens, spaces)
    weights = (1 / settings.lm_weight, float(settings.word_penalty))
    limits = (float(settings.beam), _STATES_PER_PREFIX * settings.max_active)
    scores = np.ascontiguousarray(np.maximum(log_probs, -1e4), np.float32)
    tokens, links, totals = _forward(scores, graph, *vocabulary[1:], weights, *limits)

    def end_scores(tokens: np.ndarray) -> np.ndarray:
        is_final = graph.node[tokens["state"]] <= _UNSPACED
        is_final &= tokens["frame"] == len(log_probs) - 1
        return np.where(is_final, vocabulary.ngram.end_score[tokens["lm_state"]] + 0.0, -np.inf)

    totals += end_scores(tokens)
    beam = min(settings.lattice_beam, 1e30)
    tokens, links = prune(tokens, links, totals.max() - totals, weights, beam)
    return Lattice(tokens, links, end_scores(tokens).astype(float), complete=True)


def _build_graph(
    spellings: Sequence[tuple[Sequence[int], int]], opens: np.ndarray, spaces: Sequence[int]
) -> _Graph:
    """As in an HMM's graph, a word is labelled on entering its last unit."""
    arcs: list[list[tuple[int, int, int]]] = [[(space, _SPACED, PAUSE) for space in spaces], []]
    children: dict[tuple[int, int], int] = {}
    for units, word in spellings:
        node = _SPACED
        for unit in units[:-1]:
            if (node, unit) not in children:
                children[node, unit] = len(arcs)
                arcs[node].append((unit, len(arcs), NO_WORD))
                arcs.append([])
            node = children[node, unit]
        arcs[node].append((units[-1], _UNSPACED, word))
    arcs[_UNSPACED] = [arc for arc in arcs[_SPACED] if opens[arc[0]]]
    states = {(BLANK, node): node for node in range(len(arcs))}
    flat = [
        (states.setdefault((unit, target), len(states)), label)
        for leaving in arcs
        for unit, target, label in leaving
    ]
    first_arc = np.cumsum([0, *map(len, arcs)], dtype=np.int32)
    state_unit, state_node = np.array(list(states), np.int32).T.copy()
    arc_state, arc_label = np.array(flat, np.int32).reshape(-1, 2).T.copy()
    return _Graph(state_unit, state_node, first_arc, arc_state, arc_label)


@kernel
def _forward(
    log_probs: np.ndarray,
    graph: _Graph,
    lm_words: np.ndarray,
    costs: np.ndarray,
    ngram: Automaton,
    weights: tuple[float, float],
    beam: float,
    max_active: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All tokens and links within the beam, and the best score at each token."""
    scale, penalty = weights
    tokens, links, totals = np.zeros(1024, TOKEN), np.zeros(1024, LINK), np.zeros(1024)
    tokens[0]["frame"], tokens[0]["state"], tokens[0]["lm_state"] = -1, _SPACED, ngram.start
    token_of = np.zeros(len(graph.unit), np.int32)  # the latest of each state
    begin, end, link_count = 0, 1, 0
    for frame in range(len(log_probs)):
        live, count = totals[begin:end], end
        floor = live.max() - beam
        if len(live) > max_active:
            floor = max(floor, np.partition(live, len(live) - max_active)[len(live) - max_active])
        best = -np.inf
        for source in range(begin, end):
            state = tokens[source]["state"]
            node = graph.node[state]
            # Paths that end with a whole word stay, so that one can always finish.
            if totals[source] < floor and state > _UNSPACED:
                continue
            first, stop = graph.first_arc[node], graph.first_arc[node + 1]
            if max(count, link_count) + stop - first + 2 > len(links):
                links = np.concatenate((links, np.zeros(len(links) + stop - first, LINK)))
            if count + stop - first + 2 > len(tokens):
                tokens = np.concatenate((tokens, np.zeros(len(tokens) + stop - first, TOKEN)))
                totals = np.concatenate((totals, np.zeros(len(totals) + stop - first)))
            # Its moves: to itself, to its blank, and then along the arcs.
            for arc in range(first - 2, stop):
                target, label = state, NO_WORD
                if arc == first - 1:
                    target, label = node, PAUSE if node <= _UNSPACED else NO_WORD
                elif arc >= first:
                    target, label = graph.arc_state[arc], graph.arc_label[arc]
                if arc > first - 2 and graph.unit[target] == graph.unit[state]:
                    continue
                signal = log_probs[frame, graph.unit[target]]
                total = totals[source] + signal * scale
                lm_score, lm_state = 0.0, tokens[source]["lm_state"] + 0
                if label >= 0:
                    lm_score, lm_state = follow_word(ngram, lm_state, lm_words[label])
                    lm_score -= costs[label]
                    total += lm_score - penalty
                if total < best - beam and target > _UNSPACED:
                    continue
                best = max(best, total)
                if token_of[target] < end:
                    token, token_of[target], totals[count] = tokens[count], count, -np.inf
                    token["signal"], token["frame"], token["state"] = signal, frame, target
                    count += 1
                if total > totals[token_of[target]]:
                    totals[token_of[target]], tokens[token_of[target]]["lm_state"] = total, lm_state
                link = links[link_count]
                link["source"], link["target"] = source, token_of[target]
                link["label"], link["lm_score"] = label, lm_score
                link_count += 1
        begin, end = end, count
    return tokens[:end], links[:link_count], totals[:end]
