"""The inner loop of the CTC prefix beam search.

A prefix is some whole words, the beginning of another, and the last unit. It holds the summed
probability of all alignments that say it. A word is closed, and scored by the language model,
only when the next one opens; until then a look-ahead stands in for its score.
"""

from typing import NamedTuple

import numpy as np

from emgtk.kernel import kernel
from emgtk.language.automaton import Automaton
from emgtk.search.ctc_paths import BLANK
from emgtk.search.ctc_tree import OUTSIDE, ROOT, Tree
from emgtk.search.graph import NO_WORD
from emgtk.search.lookahead import Lookahead, follow_word, look_ahead


class UnitTable(NamedTuple):
    """How units make words. The tree's symbols are units under a lexicon, and else letters."""

    first_symbol: np.ndarray  # int32, units + 1
    symbols: np.ndarray  # int32: what each unit adds to a word; a space adds nothing
    initials: np.ndarray  # int32: the node after each symbol at the root, or OUTSIDE
    opens: np.ndarray  # bool, units: whether it can close a word and begin the next
    continues: np.ndarray  # bool, units: whether it can follow within a word
    unknown: int  # the word that stands for all outside the tree; NO_WORD under a lexicon
    letter_penalty: float


class CachedLookahead(NamedTuple):
    """Bounds on the language model's score for the words below a node."""

    table: Lookahead
    memo: np.ndarray  # LOOKAHEAD_MEMO, a power of two of them


LOOKAHEAD_MEMO = np.dtype([("key", "i8"), ("bound", "f8")])
PREFIX = np.dtype(
    [
        ("blank", "f8"),  # log-probability of the alignments that end in a blank
        ("label", "f8"),  # and of those that end in the last unit
        ("signal", "f8"),  # of both
        ("language", "f8"),  # the closed words' LM scores and penalties
        ("lookahead", "f8"),  # a bound on the same for the open word; it only guides pruning
        ("largest", "f8"),  # this frame's largest share, whose trail is the one kept
        ("history", "u8"),  # a hash of the closed words
        ("spelt", "u8"),  # a hash of the open word's symbols
        ("length", "i4"),  # their number
        ("node", "i4"),
        ("unit", "i4"),
        ("lm_state", "i4"),
        ("trail", "i4"),
        ("closed", "i4"),  # the word that the last unit closed, until that is in the trail
    ],
    align=True,
)
STEP = np.dtype([("before", "i4"), ("unit", "i4"), ("closed", "i4")])
_IN_TRAIL = -9
# A share this far under the floor (in the signal's logarithm) still adds to a prefix that lives.
_MARGIN = 3.0


@kernel(inline="always")
def _mix(hashed: np.uint64, value: int | np.uint64) -> np.uint64:
    mixed = (hashed + np.uint64(value) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return mixed ^ (mixed >> np.uint64(29))


# These take plain numbers, since passing arrays makes numba count references in the inner loop.
@kernel
def _closings(listed: int, node: int, unknown: int) -> int:
    """How many words an open one can turn out to be, if `listed` end at its node."""
    return 1 if listed == 0 and unknown != NO_WORD and node != ROOT else listed


@kernel
def _close(
    prefix: np.void, word: int, unknown: int, letter_penalty: float
) -> tuple[float, np.uint64]:
    """What closing `word` costs beyond its LM score, and the history after it."""
    history = _mix(prefix["history"], 0)
    if word == unknown:
        return letter_penalty * prefix["length"], _mix(history, prefix["spelt"])
    return 0.0, _mix(history, word)


def empty_prefix(lm: Automaton) -> tuple[np.ndarray, np.ndarray]:
    """The prefixes and the trail of back-pointers before the first frame."""
    prefixes = np.zeros(1, PREFIX)
    prefixes["label"], prefixes["lm_state"], prefixes["trail"] = -np.inf, lm.start, -1
    return prefixes, np.zeros(0, STEP)


@kernel
def search_prefixes(
    log_probs: np.ndarray,
    tree: Tree,
    unit_table: UnitTable,
    lm: Automaton,
    cached: CachedLookahead,
    weights: tuple[float, float],
    beams: tuple[float, int, float],
    room: int,
    earlier: tuple[np.ndarray, np.ndarray],
    ends: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The last frame's prefixes and their trail; no prefixes if a frame needs more than `room`.

    `weights` are 1 / lm_weight and the word penalty, and `beams` are the beam, max_active and
    the lattice beam. `room` is a power of two. It goes on from the `earlier` result, and `ends`
    says that no frame will follow.
    """
    scale, penalty = weights
    beam, max_active, lattice_beam = beams
    first_child, node_symbols, spellings, endings, word_of = tree
    first_symbol, symbols, initials, opens, continues, unknown, letter_penalty = unit_table
    lookahead_table, memo = cached
    live, grown, estimates = np.empty(room, PREFIX), np.empty(room, PREFIX), np.empty(room)
    live_count, steps = len(earlier[0]), len(earlier[1])
    trail = np.empty(steps + len(log_probs) * min(room, max_active) + room, STEP)
    live[:live_count], trail[:steps] = earlier
    # Open addressing; a slot is free unless it bears this frame's stamp.
    stamps, places, mask = (
        np.full(2 * room, -1, np.int32),
        np.empty(2 * room, np.int32),
        2 * room - 1,
    )
    keys = np.empty(2 * room, np.uint64)
    margin = _MARGIN * scale
    most_units = max(max_active, 100)  # thousands of subwords or words can lie within the beam
    for frame in range(len(log_probs)):
        row, last = log_probs[frame], ends and frame + 1 == len(log_probs)
        # At the end, finished words must not be crowded out by unfinished ones.
        most = 16 * max_active if last else max_active
        # First the moves that say nothing new, since they set a floor for all others.
        count, best, top = live_count, -np.inf, -np.inf
        for index in range(live_count):
            grown[index] = live[index]
            old, new = live[index], grown[index]
            new["blank"], new["label"] = old["signal"] + row[BLANK], old["label"] + row[old["unit"]]
            new["largest"], new["closed"] = max(new["blank"], new["label"]), _IN_TRAIL
            estimates[index] = new["largest"] * scale + new["language"] + new["lookahead"]
            best = max(best, estimates[index])
            top = max(top, old["signal"] * scale + old["language"] + max(old["lookahead"], 0.0))
            key = _mix(_mix(old["history"], old["spelt"]), old["unit"])
            slot = np.int64(key >> np.uint64(32)) & mask
            while stamps[slot] == 2 * frame:
                slot = (slot + 1) & mask
            stamps[slot], keys[slot], places[slot] = 2 * frame, key, index
        floor = max(best - beam, estimates[:count].min() if count >= most else -np.inf)
        bonus = max(-penalty, 0.0)
        likely = np.flatnonzero(row[1:] * scale >= floor - margin - top - 2 * bonus) + 1
        likely = likely[np.argsort(-row[likely])]
        openers, likely = likely[opens[likely]][:most_units], likely[:most_units]
        crowd = 2 * most

        for index in range(live_count if len(likely) else 0):
            old = live[index]
            old_node, signal = old["node"], old["signal"] * scale
            # No unit raises the look-ahead, except by the bonus for a new word.
            bound = signal + old["language"] + old["lookahead"] + bonus
            if bound + row[likely[0]] * scale < floor - margin:
                continue
            listed = endings[old_node] if old_node != OUTSIDE else 0
            closings = _closings(listed, old_node, unknown) if len(openers) else 0
            if closings and bound + row[openers[0]] * scale < floor - margin:
                closings = 0
            # Choice -1 goes on within the word, and the others close it first.
            for choice in range(-1, closings):
                if choice < 0:
                    word, state, history = NO_WORD, old["lm_state"], old["history"]
                    start, language, reach = old_node, old["language"], bound
                    by_child = unknown == NO_WORD and start != ROOT
                    options = (
                        first_child[start + 1] - first_child[start] if by_child else len(likely)
                    )
                else:
                    word = word_of[spellings[old_node, 0] + choice] if listed else unknown
                    score, state = follow_word(lm, old["lm_state"], word)
                    cost, history = _close(old, word, unknown, letter_penalty)
                    start, language = ROOT, old["language"] + score - cost - penalty
                    reach, by_child, options = signal + language + bonus, False, len(openers)
                unknown_score = np.nan
                for option in range(options):
                    if by_child:
                        unit = node_symbols[first_child[start] + option]
                    else:
                        unit = likely[option] if choice < 0 else openers[option]
                    if reach + row[unit] * scale < floor - margin:
                        if by_child:
                            continue
                        break
                    if start != ROOT and not continues[unit]:
                        continue
                    share = (old["blank"] if unit == old["unit"] else old["signal"]) + row[unit]
                    node, spelt, length = start, old["spelt"], old["length"]
                    if start == ROOT:
                        spelt, length = np.uint64(0), 0
                    for place in range(first_symbol[unit], first_symbol[unit + 1]):
                        symbol = symbols[place]
                        spelt, length = _mix(spelt, symbol), length + 1
                        if by_child:
                            node = first_child[start] + option
                        elif node == ROOT:
                            node = initials[symbol]
                        elif node != OUTSIDE:
                            node, stop = first_child[node], first_child[node + 1]
                            while node < stop and node_symbols[node] != symbol:
                                node += 1
                            node = node if node < stop else OUTSIDE
                    if share == -np.inf or (node == OUTSIDE and unknown == NO_WORD):
                        continue

                    key = _mix(_mix(history, spelt), unit)
                    slot = np.int64(key >> np.uint64(32)) & mask
                    while stamps[slot] == 2 * frame and keys[slot] != key:
                        slot = (slot + 1) & mask
                    if stamps[slot] == 2 * frame:
                        new = grown[places[slot]]
                        new["label"] = np.logaddexp(new["label"], share)
                        if share > new["largest"]:
                            new["largest"], new["trail"], new["closed"] = share, old["trail"], word
                        continue
                    if reach + row[unit] * scale < floor:
                        continue

                    lookahead = 0.0 if node == ROOT else -np.inf
                    if by_child and options == 1 and listed == 0:
                        lookahead = old["lookahead"]  # the same words are still possible
                    elif node > ROOT:
                        wanted = (np.int64(state) << 32) + node
                        known = memo[
                            np.int64(_mix(np.uint64(0), wanted) >> np.uint64(32)) & (len(memo) - 1)
                        ]
                        if known["key"] != wanted:
                            known["key"] = wanted
                            _, paid, best_word = look_ahead(lm, lookahead_table, state, node)
                            known["bound"] = paid + best_word
                        lookahead = known["bound"] - penalty
                    if node != ROOT and unknown != NO_WORD:
                        if np.isnan(unknown_score):
                            unknown_score = follow_word(lm, state, unknown)[0] - penalty
                        lookahead = max(lookahead, unknown_score - letter_penalty * length)
                    estimate = share * scale + language + lookahead
                    if estimate < floor:
                        continue
                    if count == room:
                        return grown[:0], trail[:0]
                    stamps[slot], keys[slot], places[slot] = 2 * frame, key, count
                    new = grown[count]
                    new["blank"], new["label"], new["largest"] = -np.inf, share, share
                    new["language"], new["lookahead"], new["lm_state"] = language, lookahead, state
                    new["history"], new["spelt"], new["length"] = history, spelt, length
                    new["node"], new["unit"] = node, unit
                    new["trail"], new["closed"] = old["trail"], word
                    estimates[count] = estimate
                    count += 1
                    floor = max(floor, estimate - beam)
                    if count == crowd:
                        floor = max(floor, _largest(estimates[:count], most))
                        crowd += max(most, count // 2)

        for index in range(count):
            new = grown[index]
            if new["blank"] == -np.inf:
                new["signal"] = new["label"]
            else:
                new["signal"] = np.logaddexp(new["blank"], new["label"])
            estimates[index] = new["signal"] * scale + new["language"] + new["lookahead"]
        floor = -np.inf
        if not last:
            _recombine(grown[:count], estimates, lattice_beam, stamps, keys, places, 2 * frame + 1)
            floor = estimates[:count].max() - beam
        if count > most:
            floor = max(floor, _largest(estimates[:count], most))
        live_count, ties = 0, most - np.count_nonzero(estimates[:count] > floor)
        for index in range(count):
            new = grown[index]
            if estimates[index] == floor:
                ties -= 1
            if estimates[index] == -np.inf or estimates[index] < floor:
                continue
            if estimates[index] == floor and ties < 0:
                continue
            if new["closed"] != _IN_TRAIL:
                step = trail[steps]
                step["before"], step["unit"], step["closed"] = (
                    new["trail"],
                    new["unit"],
                    new["closed"],
                )
                new["trail"] = steps
                steps += 1
            live[live_count] = grown[index]
            live_count += 1
        if live_count == 0:
            # Every way on has probability zero, so the frame is passed over.
            live_count = count
    return live[:live_count], trail[:steps]


@kernel
def _largest(values: np.ndarray, rank: int) -> float:
    """The value at `rank`, where the largest has rank 1."""
    return float(np.partition(values, len(values) - rank)[len(values) - rank])


@kernel
def _recombine(
    prefixes: np.ndarray,
    estimates: np.ndarray,
    lattice_beam: float,
    stamps: np.ndarray,
    keys: np.ndarray,
    places: np.ndarray,
    stamp: int,
) -> None:
    """Recombine: prune each prefix that lies far behind another with the same future.

    Otherwise the beam fills up with variants of words long past.
    """
    mask, slots = len(stamps) - 1, np.empty(len(prefixes), np.int64)
    for index in range(len(prefixes)):
        prefix = prefixes[index]
        key = _mix(_mix(_mix(prefix["spelt"], 0), prefix["lm_state"]), prefix["unit"])
        slot = np.int64(key >> np.uint64(32)) & mask
        while stamps[slot] == stamp and keys[slot] != key:
            slot = (slot + 1) & mask
        if stamps[slot] != stamp or estimates[index] > estimates[places[slot]]:
            stamps[slot], keys[slot], places[slot] = stamp, key, index
        slots[index] = slot
    for index in range(len(prefixes)):
        if estimates[index] < estimates[places[slots[index]]] - lattice_beam:
            estimates[index] = -np.inf


@kernel
def finish(
    prefixes: np.ndarray, tree: Tree, unit_table: UnitTable, lm: Automaton, penalty: float
) -> list[tuple[int, int, np.uint64, float]]:
    """Each way to end a sentence: the prefix, the word it closes, the history and its LM score."""
    endings = []
    for index in range(len(prefixes)):
        prefix, node = prefixes[index], prefixes[index]["node"]
        if node == ROOT:
            language = prefix["language"] + lm.end_score[prefix["lm_state"]]
            endings.append((index, NO_WORD, prefix["history"], language))
        listed = tree.endings[node] if node != OUTSIDE else 0
        for choice in range(_closings(listed, node, unit_table.unknown)):
            word = unit_table.unknown
            if listed:
                word = tree.pronunciation_word[tree.prefixes[node, 0] + choice]
            score, state = follow_word(lm, prefix["lm_state"], word)
            cost, history = _close(prefix, word, unit_table.unknown, unit_table.letter_penalty)
            language = prefix["language"] + score - cost - penalty + lm.end_score[state]
            endings.append((index, word, history, language))
    return endings


@kernel
def retrace(
    trail: np.ndarray, step: int, last_word: int, first_symbol: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The labels up to `step`, and words × 3: each word, its first label and the stop."""
    path = []
    while step >= 0:
        path.append(step)
        step = trail[step]["before"]
    labels = np.array([trail[node]["unit"] for node in path[::-1]])
    words, count, first = np.empty((len(path), 3), np.int64), 0, 0
    for stop in range(1, len(path) + 1):
        word = trail[path[-1 - stop]]["closed"] if stop < len(path) else last_word
        if word != NO_WORD:
            while first_symbol[labels[first]] == first_symbol[labels[first] + 1]:
                first += 1  # past a space
            words[count, 0], words[count, 1], words[count, 2] = word, first, stop
            count, first = count + 1, stop
    return labels, words[:count]
