"""The Viterbi algorithm without pruning or a language model, for the graph of one transcript."""

import numpy as np
from numpy import uint64

from emgtk.kernel import kernel
from emgtk.language.phones import PARTS
from emgtk.search.graph import NO_WORD, Graph
from emgtk.search.lattice import StatePath
from emgtk.search.trellis import WORST_SIGNAL, EmissionTable, larger


def viterbi(graph: Graph, scoring: EmissionTable, scores: np.ndarray) -> StatePath | None:
    """The best path for frames × columns, if one reaches a final state.

    `scoring` has a row for each HMM of the graph.
    """
    frames, hmms, junctions = len(scores), len(graph.junction), len(graph.first_arc) - 1
    arc_junction = np.arange(junctions, dtype=np.uint32).repeat(np.diff(graph.first_arc))
    exits, moves = np.empty((frames, hmms)), np.empty((frames, hmms), np.uint8)
    reached, best = np.full(junctions, -np.inf), np.full((hmms, 1 + PARTS), -np.inf)
    signals = np.empty((hmms, PARTS, frames), np.float32)
    _sum_streams(scoring, np.ascontiguousarray(scores.T, np.float32), signals)
    _forward(graph, arc_junction, signals, reached, best, exits, moves)
    endings = np.where(graph.final, best[:, PARTS], -np.inf)
    if endings[last := int(endings.argmax())] == -np.inf:
        return None
    states, labels = np.empty(frames, np.int32), np.empty(frames, np.int32)
    _trace_back(graph, arc_junction, exits, moves, last, states, labels)
    return StatePath(float(endings[last]), states, labels, signal=float(endings[last]))


@kernel(_nrt=False)
def _sum_streams(scoring: EmissionTable, scores: np.ndarray, signals: np.ndarray) -> None:
    """From columns × frames to HMMs × 3 states × frames. Rows add on vector instructions."""
    for hmm in range(len(signals)):
        for part in range(PARTS):
            total, offset = signals[hmm, part], scoring.offsets[hmm, part]
            for frame in range(len(total)):
                total[frame] = offset
            for stream in range(scoring.columns.shape[1]):
                row = scores[scoring.columns[hmm, stream, part]]
                for frame in range(len(total)):
                    total[frame] = larger(total[frame] + row[frame], WORST_SIGNAL)


@kernel(_nrt=False)
def _forward(
    graph: Graph,
    arc_junction: np.ndarray,
    signals: np.ndarray,
    reached: np.ndarray,
    best: np.ndarray,
    exits: np.ndarray,
    moves: np.ndarray,
) -> None:
    """Fill `exits` with the scores of last states, and `moves` with a bit for each state entered.

    `reached` holds the junctions' scores, and `best` each HMM's before its states and in them.
    """
    reached[0] = 0.0
    for frame in range(len(exits)):
        for arc in range(len(arc_junction)):
            entered = uint64(graph.arc_hmm[arc])
            best[entered, 0] = larger(best[entered, 0], reached[arc_junction[arc]])
        for junction in range(len(reached)):
            reached[junction] = -np.inf
        for hmm in range(len(best)):
            before, first, middle, last = best[hmm, 0], best[hmm, 1], best[hmm, 2], best[hmm, 3]
            moves[frame, hmm] = (before > first) + 2 * (first > middle) + 4 * (middle > last)
            best[hmm, 0], best[hmm, 1] = -np.inf, larger(before, first) + signals[hmm, 0, frame]
            best[hmm, 2] = larger(first, middle) + signals[hmm, 1, frame]
            best[hmm, 3] = exits[frame, hmm] = last = larger(middle, last) + signals[hmm, 2, frame]
            left_to = uint64(graph.junction[hmm])
            reached[left_to] = larger(reached[left_to], last)


@kernel(_nrt=False)
def _trace_back(
    graph: Graph,
    arc_junction: np.ndarray,
    exits: np.ndarray,
    moves: np.ndarray,
    hmm: int,
    states: np.ndarray,
    labels: np.ndarray,
) -> None:
    """Fill in each frame's state and label, from the last state of `hmm`."""
    part = PARTS - 1
    for frame in range(len(states) - 1, -1, -1):
        states[frame], labels[frame] = PARTS * hmm + part, NO_WORD
        part -= (moves[frame, hmm] >> part) & 1
        if part >= 0:
            continue
        entered, part, best = hmm, PARTS - 1, -np.inf
        for arc in range(len(arc_junction)):
            if graph.arc_hmm[arc] != entered:
                continue
            if frame == 0 and arc_junction[arc] == 0:
                labels[frame] = graph.arc_label[arc]
            for source in range(len(graph.junction) if frame else 0):
                if graph.junction[source] == arc_junction[arc] and exits[frame - 1, source] > best:
                    hmm, best = source, exits[frame - 1, source]
                    labels[frame] = graph.arc_label[arc]
