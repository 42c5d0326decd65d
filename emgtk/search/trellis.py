"""The two passes of the beam search: Viterbi forward, and back from the end for the lattice.

The forward pass stores only scores: a row of the trellis for each active instance and frame, with
one score for each of its three states. Few of them lie on a good path, so tokens and links are
made on the way back, and only for those.

A stored score includes the instance's LM look-ahead, and is relative to the frame before, so that
float32 is enough. The backward pass repeats the forward one's arithmetic to the last bit, and so
finds the best path exactly 0 behind.

The loops avoid branches that depend on scores, which a processor cannot predict: an item is always
written, and the count grows by the condition. Indices are unsigned, since numba tests others.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from emgtk.kernel import kernel
from emgtk.search.composition import (
    START,
    UNKNOWN,
    Composition,
    find_instance,
    find_junction,
    follow_arc,
)
from emgtk.search.graph import NO_WORD

DEAD = float32(-np.inf)
# Lower scores count as this, so that some path always goes on.
WORST_SIGNAL = float32(-1e12)
# With this many instances active, the best of their signals stands for the best of all states.
_CROWD = 200
_ONE, _TWO, _THREE = uint64(1), uint64(2), uint64(3)

FRAME = np.dtype(
    [
        ("stop_row", "u8"),
        ("stop_entry", "u8"),
        ("best", "f4"),
        ("floor", "f4"),  # states below it are pruned
        ("best_signal", "f4"),  # which was taken off all others
    ],
    align=True,
)
# An arc by which a path entered an instance.
ENTRY = np.dtype([("junction", "u4"), ("arc", "u4")])
_SIGNALS = np.dtype([("frame", "i4"), ("first", "f4"), ("middle", "f4"), ("last", "f4")])
_PENDING = np.dtype([("arc", "i4"), ("token", "i4"), ("next", "i4")])
# A token on the way back.
TRACED = np.dtype(
    [
        ("row", "u4"),
        ("part", "u4"),
        ("frame", "i4"),
        ("signal", "f4"),
        ("slack", "f4"),  # how far its best path lies behind the best of all
    ]
)


class EmissionTable(NamedTuple):
    """A state's signal score is its offset plus the frame's scores in its columns."""

    columns: np.ndarray  # triphones × streams × 3 states, uint32
    offsets: np.ndarray  # triphones × 3 states, float32


class Pruning(NamedTuple):
    signal_scale: np.float32  # 1 / lm_weight
    beam: np.float32
    max_active: int
    lattice_beam: np.float32


class Trellis(NamedTuple):
    """Frame 0 holds the instances that it began with, and frame n follows n frames of scores."""

    frames: np.ndarray
    row_instance: np.ndarray
    scores: np.ndarray  # 3 for each row
    entries: np.ndarray
    # Working space
    signals: np.ndarray  # triphones
    needed: np.ndarray  # triphones or junctions
    exits: np.ndarray  # rows


def new_trellis(composition: Composition, frames: int, rows: int) -> Trellis:
    triphones, instances = len(composition.network.triphones), len(composition.instances)
    rows = min(rows, (frames + 1) * (instances + len(composition.arc_gain)))
    return Trellis(
        np.zeros(frames + 1, FRAME),
        np.empty(rows, np.uint32),
        np.empty(3 * rows, float32),
        np.empty(rows, ENTRY),
        np.zeros(triphones, _SIGNALS),
        np.empty(instances + 1, np.uint32),
        np.empty(instances + 1, np.uint32),
    )


@kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
def larger(first: float32, second: float32) -> float32:
    return first if first > second else second


@kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
def _kept(score: float32, frame: np.void) -> float32:
    """A state's score as the next frame takes it over."""
    return score - frame["best"] + (float32(0) if score >= frame["floor"] else DEAD)


@kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
def _signal(scoring: EmissionTable, scores: np.ndarray, triphone: uint64, part: uint64) -> float32:
    signal = scoring.offsets[triphone, part]
    for stream in range(scoring.columns.shape[1]):
        signal += scores[scoring.columns[triphone, stream, part]]
    return larger(signal, WORST_SIGNAL)


@kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
def _hmm_signals(
    scoring: EmissionTable, scores: np.ndarray, triphone: uint64
) -> tuple[float32, ...]:
    """`_signal` for all three states."""
    columns, offsets = scoring
    first, middle, last = offsets[triphone, 0], offsets[triphone, 1], offsets[triphone, 2]
    for stream in range(columns.shape[1]):
        first += scores[columns[triphone, stream, 0]]
        middle += scores[columns[triphone, stream, 1]]
        last += scores[columns[triphone, stream, 2]]
    return larger(first, WORST_SIGNAL), larger(middle, WORST_SIGNAL), larger(last, WORST_SIGNAL)


@kernel(_nrt=False, no_cpython_wrapper=True)
def _floor_of(scores: np.ndarray, low: float32, high: float32, most: int, spare: int) -> float32:
    """The lowest floor from `low` up that leaves `most` scores, or up to `spare` more.

    Counting runs on vector instructions, so bisection is quicker than a partial sort.
    """
    floor = low
    while len(scores) > most:
        count = np.int32(0)
        for index in range(len(scores)):
            count = np.int32(count + (scores[index] >= floor))
        if count >= most:
            low = floor
        else:
            high = floor
        floor = (low + high) * float32(0.5)
        if most <= count <= most + spare or not low + float32(1e-5) < floor < high:
            break
    return low


@kernel(_nrt=False)
def forward(
    trellis: Trellis,
    composition: Composition,
    scoring: EmissionTable,
    pruning: Pruning,
    frame_scores: np.ndarray,
    done: int,
) -> int:
    """Add frames × columns after the `done` ones. Returns how many there was room for."""
    frames, row_instance, scores, entries, signals, needed, exits = trellis
    instances, junctions = composition.instances, composition.junctions
    gains, arc_instance = composition.arc_gain, composition.arc_instance
    scale = pruning.signal_scale
    for step in range(len(frame_scores)):
        number, heard = done + step + 1, frame_scores[step]
        before = frames[number - 1]
        begin, end = frames[number - 2]["stop_row"] if number > 1 else uint64(0), before["stop_row"]
        if number == len(frames) or end + end - begin > len(row_instance):
            return step

        # Prune, and move inside each HMM.
        stop, exit_count, triphone_count = end, uint64(0), uint64(0)
        for row in range(begin, end):
            at, instance = _THREE * row, instances[row_instance[row]]
            first, middle = _kept(scores[at], before), _kept(scores[at + _ONE], before)
            last = _kept(scores[at + _TWO], before)
            at = _THREE * stop
            scores[at], scores[at + _ONE] = first, larger(first, middle)
            scores[at + _TWO], row_instance[stop] = larger(middle, last), row_instance[row]
            alive = uint64(larger(larger(first, middle), last) > DEAD)
            instance["row"] = stop * alive
            stop += alive
            exits[exit_count] = row
            exit_count += uint64(last > DEAD)
            known = signals[instance["triphone"]]
            needed[triphone_count] = instance["triphone"]
            is_new = alive & uint64(known["frame"] != number)
            known["frame"] += np.int64(is_new) * (number - known["frame"])
            triphone_count += is_new
        best_signal = DEAD
        for index in range(triphone_count):
            first, middle, last = _hmm_signals(scoring, heard, uint64(needed[index]))
            known = signals[needed[index]]
            known["first"], known["middle"], known["last"] = first, middle, last
            best_signal = larger(best_signal, larger(larger(first, middle), last))
        if instances[row_instance[begin]]["place"] == START:
            stop = end
        best = DEAD
        for row in range(end, stop):
            at, known = _THREE * row, signals[instances[row_instance[row]]["triphone"]]
            first = scores[at] + (known["first"] - best_signal) * scale
            middle = scores[at + _ONE] + (known["middle"] - best_signal) * scale
            last = scores[at + _TWO] + (known["last"] - best_signal) * scale
            scores[at], scores[at + _ONE], scores[at + _TWO] = first, middle, last
            best = larger(best, larger(larger(first, middle), last))
        # Paths that enter an HMM can only raise this floor.
        moved, most = scores[_THREE * end : _THREE * stop], pruning.max_active
        floor = _floor_of(moved, best - pruning.beam, best, most, most >> 5)

        # Leave the HMMs, and merge at the junctions.
        junction_count = uint64(0)
        for index in range(exit_count):
            instance = instances[row_instance[exits[index]]]
            if instance["junction"] == UNKNOWN:
                hmm, lm_state = np.int64(instance["place"]), np.int64(instance["lm_state"])
                instance["junction"] = find_junction(composition, hmm, lm_state)
                if instance["junction"] == UNKNOWN:
                    return step
            junction = junctions[np.uint32(instance["junction"])]
            leaving = scores[_THREE * exits[index] + _TWO] - before["best"] - instance["lookahead"]
            needed[junction_count] = instance["junction"]
            junction_count += uint64(junction["score"] == DEAD)
            junction["score"] = larger(junction["score"], leaving)

        # List the arcs that may reach the floor, if their signal is the best.
        first_entry = stop_entry = before["stop_entry"]
        least = floor if stop - end >= _CROWD else DEAD
        hopeful = uint64(0)
        for index in range(junction_count):
            junction, exits[hopeful] = junctions[needed[index]], needed[index]
            hopeful += uint64(junction["score"] + junction["best_gain"] >= least)
        for index in range(hopeful):
            source = exits[index]
            first_arc, stop_arc = junctions[source]["first_arc"], junctions[source]["stop_arc"]
            if stop_entry + stop_arc - first_arc > len(entries):
                return step
            least_gain = least - junctions[source]["score"]
            for arc in range(first_arc, stop_arc):
                entry = entries[stop_entry]
                entry["junction"], entry["arc"] = source, arc
                stop_entry += uint64(gains[arc] >= least_gain)
        if stop + stop_entry - first_entry > len(row_instance):
            return step

        # Enter the HMMs.
        listed, stop_entry = stop_entry, first_entry
        for index in range(first_entry, listed):
            source, arc = entries[index]["junction"], entries[index]["arc"]
            if arc_instance[arc] == UNKNOWN:
                hmm, _, lm_state, _, bound = follow_arc(composition, source, arc)
                arc_instance[arc] = find_instance(composition, np.int64(hmm), lm_state, bound)
                if arc_instance[arc] == UNKNOWN:
                    return step
            instance = instances[np.uint32(arc_instance[arc])]
            known = signals[instance["triphone"]]
            signal = known["first"]
            if known["frame"] != number:
                signal = _signal(scoring, heard, uint64(instance["triphone"]), uint64(0))
            score = junctions[source]["score"] + gains[arc] + (signal - best_signal) * scale
            if instance["row"] < np.int64(end):
                if score < floor:
                    continue
                instance["row"], row_instance[stop], at = stop, arc_instance[arc], _THREE * stop
                scores[at] = scores[at + _ONE] = scores[at + _TWO] = DEAD
                stop += _ONE
            at = _THREE * uint64(instance["row"])
            entry = entries[stop_entry]
            entry["junction"], entry["arc"] = source, arc
            stop_entry += uint64(score >= larger(floor, scores[at] - pruning.lattice_beam))
            scores[at], best = larger(scores[at], score), larger(best, score)
        for index in range(junction_count):
            junctions[needed[index]]["score"] = DEAD

        frame, floor = frames[number], larger(floor, best - pruning.beam)
        frame["stop_row"], frame["stop_entry"] = stop, stop_entry
        frame["floor"] = _floor_of(scores[_THREE * end : _THREE * stop], floor, best, most, 0)
        frame["best"], frame["best_signal"] = best, best_signal
    return len(frame_scores)


class Traceback(NamedTuple):
    """Tokens and links are filled in from the end of their arrays, and so come out in order."""

    tokens: np.ndarray
    links: np.ndarray
    instance_frame: np.ndarray  # the earliest frame in which each instance has a token so far
    instance_tokens: np.ndarray  # instances × 3: those tokens, or UNKNOWN
    junction_pending: np.ndarray  # the last of each junction's `pending` arcs, or UNKNOWN
    pending: np.ndarray  # the arcs that lead to tokens of the frame after this one
    pending_junction: np.ndarray


def new_traceback(composition: Composition, links: np.ndarray) -> Traceback:
    instances, junctions, arcs = composition.counts
    return Traceback(
        np.empty(len(links), TRACED),
        links,
        np.full(instances, UNKNOWN, np.int32),
        np.empty((instances, 3), np.int32),
        np.full(junctions + 1, UNKNOWN, np.int32),
        np.empty(arcs, _PENDING),
        np.empty(arcs, np.uint32),
    )


@kernel(_nrt=False)
def backward(
    traceback: Traceback,
    trellis: Trellis,
    composition: Composition,
    scoring: EmissionTable,
    pruning: Pruning,
    frame_scores: np.ndarray,
    last_slack: np.ndarray,
) -> tuple[int, int]:
    """Find the states and moves that lie on a path within the lattice beam.

    `last_slack` says for the last frame's scores how far each lies behind the best. Returns the
    first token and link in use, or UNKNOWN if there was no room.
    """
    tokens, links, instance_frame, instance_tokens, junction_pending, pending, touched = traceback
    frames, row_instance, scores, entries = trellis[0], trellis[1], trellis[2], trellis[3]
    instances, last = composition.instances, len(frame_scores)
    first_token, first_link = len(tokens), len(links)
    for number in range(last, -1, -1):
        frame, after = frames[number], frames[number + (number < last)]
        pending_count = 0
        for index in range(frame["stop_entry"], after["stop_entry"]):
            source, arc = entries[index]["junction"], entries[index]["arc"]
            entered = np.uint32(composition.arc_instance[arc])
            if instance_frame[entered] == number + 1 and instance_tokens[entered, 0] != UNKNOWN:
                item, touched[pending_count] = pending[pending_count], source
                item["arc"], item["token"] = arc, instance_tokens[entered, 0]
                item["next"], junction_pending[source] = junction_pending[source], pending_count
                pending_count += 1

        begin = frames[number - 1]["stop_row"] if number else uint64(0)
        row = frame["stop_row"]
        while row > begin:
            row -= _ONE
            source = row_instance[row]
            instance, goes_on = instances[source], instance_frame[source] == number + 1
            # UNKNOWN, as a junction, is the spare place at the end.
            waiting = junction_pending[instance["junction"]]
            if not (goes_on or waiting != UNKNOWN or number == last):
                continue
            later = UNKNOWN
            for part in range(2, -1, -1):
                score = _kept(scores[3 * np.int64(row) + part], frame)
                slack = last_slack[3 * np.int64(row - begin) + part] if number == last else -DEAD
                same = instance_tokens[source, part] if goes_on else UNKNOWN
                # Its moves: the pending arcs, then to the next state, then to itself.
                for target in (UNKNOWN - 1, np.int64(later), np.int64(same)):
                    is_arc = target < UNKNOWN
                    while score > DEAD and (waiting if is_arc else target) != UNKNOWN:
                        arriving, arc = score, UNKNOWN
                        if is_arc:
                            item = pending[waiting]
                            arc, target, waiting = item["arc"], item["token"], item["next"]
                            arriving = score - instance["lookahead"] + composition.arc_gain[arc]
                        token = tokens[target]
                        arriving += (token["signal"] - after["best_signal"]) * pruning.signal_scale
                        reached = scores[_THREE * token["row"] + token["part"]]
                        behind = token["slack"] + (reached - arriving)
                        if behind <= pruning.lattice_beam:
                            if not first_link:
                                return UNKNOWN, UNKNOWN
                            first_link -= 1
                            link, slack = links[first_link], behind if behind < slack else slack
                            link["source"], link["target"] = first_token - 1, target
                            link["label"], link["lm_score"] = NO_WORD, 0.0
                            if is_arc:
                                taken = follow_arc(composition, instance["junction"], arc)
                                link["label"], link["lm_score"] = taken[1], taken[3]
                        target = UNKNOWN
                later, waiting, instance_tokens[source, part] = same, UNKNOWN, UNKNOWN
                if slack <= pruning.lattice_beam:
                    if not first_token:
                        return UNKNOWN, UNKNOWN
                    first_token -= 1
                    instance_frame[source], instance_tokens[source, part] = number, first_token
                    token = tokens[first_token]
                    token["row"], token["part"], token["frame"] = row, part, number
                    token["slack"], token["signal"] = slack, 0.0
                    if number:
                        heard, triphone = frame_scores[number - 1], uint64(instance["triphone"])
                        token["signal"] = _signal(scoring, heard, triphone, uint64(part))
        for index in range(pending_count):
            junction_pending[touched[index]] = UNKNOWN
    return first_token, first_link
