"""A lattice of words from one of states, and its text in Kaldi's form."""

from typing import NamedTuple

import numpy as np

from emgtk.language.phones import PARTS, class_of
from emgtk.search.graph import NO_WORD, Graph
from emgtk.search.lattice import Lattice
from emgtk.search.settings import SearchSettings


class WordArc(NamedTuple):
    """A word or a pause. The scores are unweighted natural logarithms."""

    source: int
    target: int
    word: int  # negative for a pause
    signal: float
    lm_score: float
    classes: list[int]  # the sub-phone class of each of its frames


class WordLattice(NamedTuple):
    """Node 0 is the start, and nodes are numbered in order of time."""

    arcs: list[WordArc]  # sorted by their source
    end_scores: dict[int, float]  # the language model's, for each node where a path may end


class _Partial(NamedTuple):
    """A route from the token `origin`, where the last word ended, to `token`."""

    total: float  # the weighted score from the start of the utterance
    origin: int
    signal: float
    lm_score: float
    token: int
    before: "_Partial | None"


def word_lattice(lattice: Lattice, graph: Graph, settings: SearchSettings) -> WordLattice:
    """By the word-pair approximation: after each history, a word keeps only its best start time.

    Keeping all start times would multiply the arcs by hundreds, and add few word sequences.
    """
    tokens = lattice.tokens
    partials = _extend_words(lattice, settings)
    hmms, parts = np.divmod(tokens["state"], PARTS)
    classes = class_of(graph.contexts[hmms, 1], parts).tolist()
    ends = np.flatnonzero(np.isfinite(lattice.end_scores)).tolist()
    # From the end, since many boundaries lead nowhere once those start times are gone.
    boundaries, kept = {0, *ends}, []
    for token in range(len(tokens) - 1, 0, -1):
        if token in boundaries:
            kept += [(word, route) for (_, word), route in partials[token].items()]
            boundaries.update(route.origin for route in partials[token].values())
    nodes = {token: node for node, token in enumerate(sorted(boundaries))}
    arcs = [
        WordArc(
            nodes[route.origin],
            nodes[route.token],
            word,
            route.signal,
            route.lm_score,
            _classes_along(route, classes),
        )
        for word, route in kept
    ]
    return WordLattice(sorted(arcs), {nodes[end]: float(lattice.end_scores[end]) for end in ends})


def _extend_words(
    lattice: Lattice, settings: SearchSettings
) -> list[dict[tuple[tuple[int, int], int], _Partial]]:
    """For each token, the best routes to it within the beam, by their history and their word.

    A history is the graph's and the LM's state at the origin. A word not yet known is NO_WORD.
    """
    tokens, links = lattice.tokens, lattice.links
    signals = tokens["signal"][links["target"]].astype(float)
    penalties = np.where(links["label"] >= 0, settings.word_penalty, 0.0)
    gains = signals / settings.lm_weight + links["lm_score"] - penalties
    steps = list(zip(links.tolist(), signals.tolist(), gains.tolist(), strict=True))
    ahead = lattice.end_scores.tolist()
    for (source, target, _, _), _, gain in reversed(steps):
        ahead[source] = max(ahead[source], gain + ahead[target])
    floor = ahead[0] - settings.lattice_beam
    states, lm_states = tokens["state"].tolist(), tokens["lm_state"].tolist()
    partials: list[dict] = [{} for _ in states]
    for (source, target, label, lm_score), signal, gain in steps:
        routes, reached = partials[source], partials[target]
        enters_phone = states[target] % PARTS == 0 and states[target] != states[source]
        if not source or (enters_phone and routes and next(iter(routes))[1] != NO_WORD):
            total = max(route.total for route in routes.values()) if source else 0.0
            history = (states[source], lm_states[source])
            routes = {(history, NO_WORD): _Partial(total, source, 0.0, 0.0, source, None)}
        for (history, word), route in routes.items():
            key, total = (history, label if enters_phone else word), route.total + gain
            if total + ahead[target] >= floor and (
                key not in reached or total > reached[key].total
            ):
                reached[key] = _Partial(
                    total,
                    route.origin,
                    route.signal + signal,
                    route.lm_score + lm_score,
                    target,
                    route,
                )
    return partials


def _classes_along(route: _Partial, classes: list[int]) -> list[int]:
    backwards = []
    while route.before is not None:
        backwards.append(classes[route.token])
        route = route.before
    return backwards[::-1]


def format_compact_lattice(lattice: WordLattice) -> str:
    """As it follows the key in a text ark. Words and classes count from 1, since 0 is epsilon."""
    lines = [
        f"{arc.source} {arc.target} {max(arc.word + 1, 0)} {-arc.lm_score:.4f},{-arc.signal:.4f},"
        + "_".join(str(number + 1) for number in arc.classes)
        for arc in lattice.arcs
    ]
    lines += [f"{node} {-score:.4f},0," for node, score in lattice.end_scores.items()]
    return "\n" + "".join(line + "\n" for line in lines) + "\n"
