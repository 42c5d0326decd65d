"""A graph composed with a language model, built only as far as a search goes.

An instance is an HMM of the graph in one LM state, and a composed junction is a junction in one.
Both get a number when a search first reaches them. A path stays at one place for many frames, so
the LM is asked, and the hash tables are searched, once and not in every frame.
"""

from typing import Any, NamedTuple

import numpy as np

from emgtk.kernel import kernel
from emgtk.language.automaton import Automaton
from emgtk.search.graph import NO_WORD, Graph
from emgtk.search.lookahead import Lookahead, follow_word, look_ahead

START = -1  # the HMM that every path leaves before the first frame
UNKNOWN = -1  # a number that is not yet worked out, or for which there is no room

INSTANCE = np.dtype(
    [
        ("place", "i4"),  # its HMM
        ("lm_state", "i4"),
        ("triphone", "u4"),  # its row in the `EmissionTable`
        ("lookahead", "f4"),  # a bound on the unfinished word's LM score; it only guides pruning
        ("junction", "i4"),  # the composed junction that it leads to
        ("row", "i4"),  # its latest row in the trellis
    ],
    align=True,
)
JUNCTION = np.dtype(
    [
        ("place", "i4"),  # the graph's junction
        ("lm_state", "i4"),
        ("first_arc", "u4"),
        ("stop_arc", "u4"),
        ("best_gain", "f4"),
        ("score", "f4"),  # of the best path that reaches it in this frame, else -inf
    ],
    align=True,
)
# A result of `look_ahead`.
_MEMO = np.dtype([("key", "i8"), ("lm_state", "i4"), ("paid", "f4"), ("bound", "f4")], align=True)
_INSTANCES, _JUNCTIONS, _ARCS = range(3)


class SearchNetwork(NamedTuple):
    """All that a search needs of a lexicon and a language model. It serves many utterances."""

    graph: Graph
    hmm_triphone: np.ndarray  # HMMs: the number of each one's three phones
    triphones: np.ndarray  # triphones × 3 phones
    lm: Automaton
    lookahead: Lookahead


class Composition(NamedTuple):
    network: SearchNetwork
    memo: np.ndarray
    word_penalty: float
    phone_penalty: float
    instances: np.ndarray
    junctions: np.ndarray
    # A composed junction has the arcs of the graph's, in their order.
    arc_gain: np.ndarray  # LM score - penalties + the look-ahead of the instance it enters
    arc_instance: np.ndarray
    instance_table: np.ndarray  # open hashing: 1 + a number, or 0
    junction_table: np.ndarray
    counts: np.ndarray  # of the instances, junctions and arcs in use


def build_network(graph: Graph, lm: Automaton, lookahead: Lookahead) -> SearchNetwork:
    # A large graph has many HMMs for each triphone, and scores them once.
    keys = graph.contexts @ (int(graph.contexts.max()) + 1) ** np.arange(3)
    _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return SearchNetwork(graph, numbers.astype(np.int32), graph.contexts[firsts], lm, lookahead)


def new_memo(network: SearchNetwork) -> np.ndarray:
    pairs = len(network.graph.prefixes) * len(network.lm.end_score)
    return np.zeros(min(1 << 17, 1 << pairs.bit_length()), _MEMO)


def new_composition(
    network: SearchNetwork, memo: np.ndarray, word_penalty: float, phone_penalty: float, room: int
) -> Composition:
    """An empty one, with `room` for that many instances, or for all that there can be."""
    graph, lm_states = network.graph, len(network.lm.end_score)
    instances = min(room, (len(graph.junction) + 1) * lm_states)
    junctions = min(room // 2, len(graph.first_arc) * lm_states)
    arcs = min(8 * room, len(graph.arc_hmm) * lm_states)
    return Composition(
        network,
        memo,
        float(word_penalty),
        float(phone_penalty),
        np.empty(instances, INSTANCE),
        np.empty(junctions, JUNCTION),
        np.empty(arcs, np.float32),
        np.empty(arcs, np.int32),
        np.zeros(2 << (instances - 1).bit_length(), np.int32),
        np.zeros(2 << (junctions - 1).bit_length(), np.int32),
        np.zeros(3, np.int64),
    )


@kernel(inline="always")
def _slot_of(table: np.ndarray, records: np.ndarray, place: Any, lm_state: Any) -> int:
    """The slot that holds this record's number, or the free one where that belongs."""
    slot = ((place * 2654435761 + lm_state * 2246822519) >> 12) & (len(table) - 1)
    while table[slot]:
        record = records[table[slot] - 1]
        if record["place"] == place and record["lm_state"] == lm_state:
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
def _enter(composition: Composition, hmm: int, lm_state: Any) -> tuple[Any, ...]:
    """`look_ahead` on entering an HMM."""
    network, memo = composition.network, composition.memo
    prefix = network.graph.prefix[hmm]
    if prefix < 0:
        return lm_state, np.float32(0), np.float32(0)
    # The prefixes that follow one node are neighbours, and so share cache lines here.
    known = memo[(((lm_state * 2246822519) >> 12) + prefix) & (len(memo) - 1)]
    key = (lm_state << 32) + prefix + 1
    if known["key"] != key:
        kept, paid, bound = look_ahead(network.lm, network.lookahead, lm_state, prefix)
        known["key"], known["lm_state"], known["paid"], known["bound"] = key, kept, paid, bound
    return known["lm_state"], known["paid"], known["bound"]


@kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
def _entry_cost(composition: Composition, hmm: int) -> np.float32:
    """A pause is free."""
    return np.float32(composition.phone_penalty * (composition.network.graph.contexts[hmm, 1] > 0))


@kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
def follow_arc(composition: Composition, number: int, arc: int) -> tuple[Any, ...]:
    """An arc of a composed junction: its HMM, label, next LM state, LM score and look-ahead."""
    graph, junction = composition.network.graph, composition.junctions[number]
    graph_arc = graph.first_arc[junction["place"]] + arc - np.int64(junction["first_arc"])
    hmm, label = graph.arc_hmm[graph_arc], graph.arc_label[graph_arc]
    lm_state: Any
    word_score, lm_state = 0.0, np.int64(junction["lm_state"])
    if label >= 0:
        word_score, lm_state = follow_word(composition.network.lm, lm_state, label)
    lm_state, paid, bound = _enter(composition, hmm, lm_state)
    return (
        hmm,
        label,
        lm_state,
        np.float32(word_score) + paid - _entry_cost(composition, hmm),
        bound,
    )


@kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
def find_instance(composition: Composition, hmm: Any, lm_state: Any, lookahead: float) -> int:
    table, count = composition.instance_table, composition.counts[_INSTANCES]
    slot = _slot_of(table, composition.instances, hmm, lm_state)
    if not table[slot] and count < len(composition.instances):
        instance = composition.instances[count]
        instance["place"], instance["lm_state"], instance["lookahead"] = hmm, lm_state, lookahead
        instance["triphone"] = 0 if hmm == START else composition.network.hmm_triphone[hmm]
        instance["junction"] = instance["row"] = UNKNOWN
        table[slot] = composition.counts[_INSTANCES] = count + 1
    return table[slot] - 1


@kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
def find_junction(composition: Composition, hmm: Any, lm_state: Any) -> int:
    """The composed junction after an instance. A new one gets the gains of all its arcs."""
    graph, table, counts = composition.network.graph, composition.junction_table, composition.counts
    place = 0 if hmm == START else graph.junction[hmm]
    slot = _slot_of(table, composition.junctions, place, lm_state)
    if table[slot]:
        return table[slot] - 1
    first, stop, arc = graph.first_arc[place], graph.first_arc[place + 1], counts[_ARCS]
    if counts[_JUNCTIONS] == len(composition.junctions):
        return UNKNOWN
    if arc + stop - first > len(composition.arc_gain):
        return UNKNOWN
    label, word_gain, after_word, best = NO_WORD, 0.0, lm_state, -np.inf
    for graph_arc in range(first, stop):
        # A word's last phone has a copy for each phone that may follow, all with one LM score.
        if graph.arc_label[graph_arc] != label:
            label, word_gain, after_word = graph.arc_label[graph_arc], 0.0, lm_state
            if label >= 0:
                word_gain, after_word = follow_word(composition.network.lm, lm_state, label)
                word_gain -= composition.word_penalty
        _, paid, bound = _enter(composition, graph.arc_hmm[graph_arc], after_word)
        gain = word_gain + paid + bound - _entry_cost(composition, graph.arc_hmm[graph_arc])
        composition.arc_gain[arc], composition.arc_instance[arc] = gain, UNKNOWN
        best = gain if gain > best else best
        arc += 1
    junction = composition.junctions[counts[_JUNCTIONS]]
    junction["place"], junction["lm_state"] = place, lm_state
    junction["first_arc"], junction["stop_arc"] = counts[_ARCS], arc
    junction["best_gain"], junction["score"] = best, -np.inf
    table[slot] = counts[_JUNCTIONS] = counts[_JUNCTIONS] + 1
    counts[_ARCS] = arc
    return table[slot] - 1


@kernel(_nrt=False)
def find_instances(composition: Composition, records: np.ndarray, numbers: np.ndarray) -> None:
    """Fill in the `numbers` of instances that are given by their records in another composition."""
    for index in range(len(records)):
        hmm, lm_state = np.int64(records[index]["place"]), np.int64(records[index]["lm_state"])
        numbers[index] = find_instance(composition, hmm, lm_state, records[index]["lookahead"])
