"""A lattice without its language model, in which any word may follow any that ends in its place.

The first pass keeps paths apart by their n-gram history. Merging them gives a second pass many
sentences that the n-gram had pruned, and the model's scores stay exact.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgtk.kernel import kernel
from emgtk.language.automaton import Automaton
from emgtk.search.graph import PAUSE
from emgtk.search.lattice import Lattice, link_score
from emgtk.search.settings import SearchSettings

EDGE = np.dtype(
    [
        ("target", "i4"),
        ("label", "i4"),  # a word, NO_WORD or PAUSE
        ("signal", "f4"),  # the model's score, unweighted, and any phone's penalty on that scale
        ("ahead", "f8"),  # the first pass's best weighted score from the target to the end
        ("stop", "i4"),  # the frame in which that path leaves the target's phone
        ("enters", "?"),  # whether a phone, a pause or a word begins with it
    ],
    align=True,
)
# A route from the place where one word became known to that of the next word, or to the end.
ROUTE = np.dtype(
    [
        ("node", "i4"),
        ("word", "i4"),
        ("signal", "f8"),  # from the start of the utterance
        ("ahead", "f8"),
        ("origin", "i4"),  # the route that it continues
        ("last_stop", "i4"),  # the frame after the word before
        ("start", "i4"),  # the word's first frame
        ("stop", "i4"),  # the first pass's guess at the frame after its last
    ],
    align=True,
)
END, _UNSET = -3, -1


class SignalLattice(NamedTuple):
    """Node 0 is the start, and every edge leads to a higher node."""

    first_edge: np.ndarray  # nodes + 1
    edges: np.ndarray
    frames: np.ndarray  # nodes: how many frames lie before each
    ahead: np.ndarray  # nodes: the first pass's best weighted score from there to the end
    final: np.ndarray  # nodes: whether a path may end there


class LatticeVocabulary(NamedTuple):
    """What the labels of a lattice stand for."""

    words: Sequence[str]
    lm_words: np.ndarray  # the number of each in the n-gram's automaton
    costs: np.ndarray  # what is taken from its n-gram score, if it is an unknown word there
    ngram: Automaton


class FirstPassLattice(NamedTuple):
    """What a first pass hands on."""

    lattice: Lattice
    vocabulary: LatticeVocabulary
    parts: int  # the states of a phone or token, which are numbered in a row


def renumber_words(lattice: Lattice) -> np.ndarray:
    """Number only the words that it has, in place. Returns their old numbers."""
    labels = lattice.links["label"]
    words, labels[labels >= 0] = np.unique(labels[labels >= 0], return_inverse=True)
    return words


def merge_histories(candidates: FirstPassLattice, settings: SearchSettings) -> SignalLattice:
    """One node for each frame and state."""
    lattice, weights = candidates.lattice, (1 / settings.lm_weight, float(settings.word_penalty))
    places = np.full(lattice.tokens["state"].max() + 2, _UNSET, np.int32)
    edges = np.empty(len(lattice.links), EDGE)
    merged = SignalLattice(*_merge(*lattice[:3], weights, candidates.parts, places, edges))
    # The lattice had this among the scores of its LM, which are left behind.
    enters_phone = merged.edges["enters"] & (merged.edges["label"] != PAUSE)
    merged.edges["signal"][enters_phone] -= settings.phone_penalty * settings.lm_weight
    return merged


@kernel(inline="always")
def _enters(source: np.void, target: np.void, parts: int) -> bool:
    return target["state"] % parts == 0 and target["state"] != source["state"]


@kernel
def _merge(
    tokens: np.ndarray,
    links: np.ndarray,
    end_scores: np.ndarray,
    weights: tuple[float, float],
    parts: int,
    places: np.ndarray,
    edges: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`places` is working space for the latest node of each state, and `edges` for the result."""
    token_ahead, token_stop = end_scores.copy(), tokens["frame"] + 1
    for index in range(len(links) - 1, -1, -1):
        source, target = links[index]["source"], links[index]["target"]
        gain = link_score(links[index], tokens[target]["signal"], weights)
        if gain + token_ahead[target] > token_ahead[source]:
            token_ahead[source], token_stop[source] = gain + token_ahead[target], token_stop[target]
            if _enters(tokens[source], tokens[target], parts):
                token_stop[source] = tokens[target]["frame"]

    node_of, frames = np.empty(len(tokens), np.int32), np.empty(len(tokens), np.int32)
    ahead, final = np.full(len(tokens), -np.inf), np.zeros(len(tokens), np.bool_)
    nodes = 0
    for token in range(len(tokens)):
        state, frame = tokens[token]["state"] + 1, tokens[token]["frame"] + 1
        if places[state] == _UNSET or frames[places[state]] != frame:
            places[state], frames[nodes] = nodes, frame
            nodes += 1
        node = node_of[token] = places[state]
        ahead[node] = max(ahead[node], token_ahead[token])
        final[node] |= end_scores[token] > -np.inf

    # The links of each node as a chain, so that they can be gathered without sorting.
    latest, earlier = np.full(nodes, _UNSET, np.int32), np.empty(len(links), np.int32)
    for index in range(len(links)):
        node = node_of[links[index]["source"]]
        earlier[index], latest[node] = latest[node], index
    first_edge, count = np.zeros(nodes + 1, np.int32), 0
    for node in range(nodes):
        index = latest[node]
        while index != _UNSET:
            link, place = links[index], first_edge[node]
            source, target = tokens[link["source"]], tokens[link["target"]]
            while place < count and (
                edges[place]["target"] != node_of[link["target"]]
                or edges[place]["label"] != link["label"]
            ):
                place += 1
            edge = edges[place]
            if place == count:
                edge["target"], edge["label"] = node_of[link["target"]], link["label"]
                edge["signal"], edge["ahead"] = target["signal"], -np.inf
                edge["enters"] = _enters(source, target, parts)
                count += 1
            if token_ahead[link["target"]] >= edge["ahead"]:
                edge["ahead"], edge["stop"] = (
                    token_ahead[link["target"]],
                    token_stop[link["target"]],
                )
            index = earlier[index]
        first_edge[node + 1] = count
    return first_edge, edges[:count], frames[:nodes], ahead[:nodes], final[:nodes]


class RouteFinder:
    """Follows a hypothesis through a lattice, to every word that can come next."""

    def __init__(self, lattice: SignalLattice, lm_weight: float, beam: float) -> None:
        self._lattice, self._limits = lattice, (1 / lm_weight, float(beam))
        self._reached = np.zeros(len(lattice.frames), ROUTE)
        self._reached["signal"] = -np.inf
        self._found = np.empty(np.count_nonzero(lattice.edges["label"] >= 0) + 1, ROUTE)

    def following(self, routes: np.ndarray) -> np.ndarray:
        """The routes that continue these, within the beam. The last may be the best to the END."""
        count = _follow(self._lattice, routes, *self._limits, self._reached, self._found)
        return self._found[:count].view(np.uint8).copy().view(ROUTE)


@kernel(_nrt=False)
def _follow(
    lattice: SignalLattice,
    routes: np.ndarray,
    scale: float,
    beam: float,
    reached: np.ndarray,
    found: np.ndarray,
) -> int:
    """Viterbi up to the next word's label. `reached` is left as it was, with signals of -inf."""
    first_edge, edges, frames, ahead, final = lattice
    node, last, floor = len(frames), 0, -np.inf
    for index in range(len(routes)):
        route = routes[index]
        at = reached[route["node"]]
        if route["signal"] > at["signal"]:
            at["signal"], at["origin"] = route["signal"], index
            at["last_stop"] = at["start"] = _UNSET
        node, last = min(node, route["node"]), max(last, route["node"])
        floor = max(floor, route["signal"] * scale + route["ahead"] - beam)
    count, ending = 0, found[len(found) - 1]
    ending["signal"] = -np.inf
    while node <= last:
        at = reached[node]
        signal, at["signal"] = at["signal"], -np.inf
        if signal * scale + ahead[node] >= floor:
            if final[node] and signal > ending["signal"]:
                ending["node"], ending["word"], ending["signal"] = node, END, signal
                ending["origin"], ending["ahead"] = at["origin"], 0.0
                ending["start"] = ending["stop"] = frames[node]
                ending["last_stop"] = frames[node] if at["last_stop"] == _UNSET else at["last_stop"]
            for index in range(first_edge[node], first_edge[node + 1]):
                edge = edges[index]
                total = signal + edge["signal"]
                if edge["label"] >= 0:
                    if total * scale + edge["ahead"] < floor:
                        continue
                    to = found[count]
                    to["node"], to["word"] = edge["target"], edge["label"]
                    to["ahead"], to["stop"] = edge["ahead"], edge["stop"]
                    count += 1
                else:
                    to, last = reached[edge["target"]], max(last, edge["target"])
                    if total <= to["signal"]:
                        continue
                to["signal"], to["origin"] = total, at["origin"]
                to["last_stop"], to["start"] = at["last_stop"], at["start"]
                if edge["enters"] and at["last_stop"] == _UNSET:
                    to["last_stop"] = frames[node]
                if edge["enters"] and at["start"] == _UNSET and edge["label"] != PAUSE:
                    to["start"] = frames[node]
        node += 1
    if ending["signal"] > -np.inf:
        found[count] = ending
        count += 1
    return count
