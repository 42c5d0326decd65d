"""A word-synchronous search of a lattice, with a language model that sees the whole sentence.

A hypothesis is a sequence of words, with all the times at which its last word can end. It ranks by
its own score plus the first pass's best score for the rest. Time is cut into steps, and in each the
best hypotheses are read by the language model, in one batch, and extended by a word.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from emgtk.kernel import kernel
from emgtk.language.automaton import Automaton
from emgtk.search.lookahead import follow_word
from emgtk.search.settings import SearchSettings
from emgtk.search.signal_lattice import END, ROUTE, FirstPassLattice, RouteFinder, merge_histories

# Each step is a pass through all weights of the model, so shorter ones cost more and gain nothing.
_STEP_SECONDS = 0.35
# Otherwise a step fills up with hypotheses that differ only in words long past.
_MOST_PER_WORD = 3
# How much further than `llm_beam` a word may lie behind its best rival, by the first pass's scores
# and by the estimate. Such words are never read, but may be offered as alternatives.
_ROUTE_MARGIN, _CHILD_MARGIN = 6.0, 4.0

PREFIX = np.dtype(
    [
        ("parent", "i4"),
        ("word", "i4"),  # the last one, or END
        ("step", "i4"),  # in which it competes
        ("start", "i4"),  # the last word's first frame,
        ("frame", "i4"),  # that in which it is known,
        ("stop", "i4"),  # and about that after its last
        ("lm_state", "i4"),
        ("history", "i4"),  # its number in the language model, if that has read it, or else -1
        ("signal", "f8"),
        ("ngram", "f8"),
        ("llm", "f8"),
        ("words", "f8"),
        ("ahead", "f8"),
    ]
)


class SentenceModel(Protocol):
    """History 0 is the empty one. Scores are natural logs."""

    def estimate(self, history: int, words: np.ndarray) -> np.ndarray:
        """Of each word as the next, at little cost."""

    def extend(
        self, histories: Sequence[int], words: Sequence[int]
    ) -> tuple[list[int], list[float]]:
        """For each pair: the history with that word, and the word's exact score."""

    def end(self, history: int) -> float: ...


def estimated_scores(prefixes: np.ndarray, settings: SearchSettings) -> np.ndarray:
    """The score of a whole sentence, and an estimate of the best that begins with any other."""
    return (
        prefixes["signal"] / settings.lm_weight
        + prefixes["llm"] * settings.llm_weight
        + prefixes["ngram"] * (1 - settings.lm_removed)
        - prefixes["words"] * (settings.word_penalty + settings.llm_word_penalty)
        + prefixes["ahead"]
    )


class PrefixTree(NamedTuple):
    """All that a search has tried. Prefix 0 is the empty one, and parents precede children."""

    prefixes: np.ndarray
    routes: dict[int, np.ndarray]  # by which each prefix that was extended, or ends, is reached

    def lineage(self, prefix: int) -> list[int]:
        """From the first word's prefix to this one."""
        lineage = []
        while prefix:
            lineage.append(prefix)
            prefix = int(self.prefixes["parent"][prefix])
        return lineage[::-1]

    def sentences(self, settings: SearchSettings) -> list[int]:
        """The prefixes that end, best first."""
        ends = np.flatnonzero(self.prefixes["word"] == END)
        return ends[
            np.argsort(-estimated_scores(self.prefixes[ends], settings), kind="stable")
        ].tolist()

    def words(self, sentence: int) -> list[int]:
        return self.prefixes["word"][self.lineage(sentence)[:-1]].tolist()

    def spans(self, sentence: int) -> list[tuple[int, int, int]]:
        """Each word's label, first frame, and the frame after its last."""
        route, spans = self.routes[sentence][0], []
        for prefix in reversed(self.lineage(sentence)[:-1]):
            stop, route = route["last_stop"], self.routes[prefix][route["origin"]]
            spans.append((int(route["word"]), int(route["start"]), int(stop)))
        return spans[::-1]


def search_lattice(
    candidates: FirstPassLattice, llm: SentenceModel, settings: SearchSettings, rate: float
) -> PrefixTree:
    """`rate` is in frames a second. At least one prefix ends, if a path of the lattice does."""
    lattice = merge_histories(candidates, settings)
    vocabulary, ngram = candidates.vocabulary, candidates.vocabulary.ngram
    route_beam = settings.llm_beam + _ROUTE_MARGIN + max(-settings.word_penalty, 0)
    finder = RouteFinder(lattice, settings.lm_weight, route_beam)
    step_frames = _STEP_SECONDS * rate
    prefixes, first_route = np.zeros(1 << 12, PREFIX), np.zeros(1, ROUTE)
    prefixes[0]["lm_state"], prefixes[0]["step"] = ngram.start, -1
    prefixes[0]["ahead"] = first_route["ahead"] = lattice.ahead[0]
    routes, onward = {0: first_route}, dict[int, np.ndarray]()
    leaders = np.full(len(vocabulary.words), -1)
    count, step, chosen, waiting = 1, -1, np.zeros(1, int), np.zeros(0, int)

    def children_of(number: int) -> np.ndarray:
        parent = prefixes[number]
        onward[number] = following = finder.following(routes[number])
        children = np.empty(min(len(following), len(leaders) + 1), PREFIX)
        tables = (lattice.frames, ngram, vocabulary.lm_words, vocabulary.costs)
        children = children[
            : _branch(parent, following, *tables, 1 / settings.lm_weight, leaders, children)
        ]
        children["parent"] = number
        children["step"] = np.maximum(children["frame"] // step_frames, step + 1)
        words = children["word"]
        scores = np.full(len(words), llm.end(parent["history"]))
        scores[words != END] = llm.estimate(parent["history"], words[words != END])
        children["llm"] += scores
        estimates = estimated_scores(children, settings)
        least = estimates.max(initial=-np.inf) - settings.llm_beam - _CHILD_MARGIN
        return children[(estimates >= least) | (words == END)]

    while len(chosen):
        for number in chosen.tolist():
            children = children_of(number)
            if count + len(children) > len(prefixes):
                prefixes = np.resize(prefixes, 2 * (count + len(children)))
            prefixes[count : count + len(children)] = children
            count += len(children)
            if len(children) and children[-1]["word"] == END:
                routes[count - 1] = onward[number][-1:]
            waiting = np.append(waiting, np.arange(count - len(children), count))
        chosen, waiting, step = _choose(prefixes, waiting, settings)
        if len(chosen):
            parents, words = prefixes[prefixes["parent"][chosen]], prefixes["word"][chosen]
            histories, scores = llm.extend(parents["history"].tolist(), words.tolist())
            prefixes["llm"][chosen] = parents["llm"] + scores
            prefixes["history"][chosen] = histories
            for number, word in zip(chosen.tolist(), words.tolist(), strict=True):
                following = onward[prefixes["parent"][number]]
                routes[number] = following[following["word"] == word]
    return PrefixTree(prefixes[:count], routes)


def _choose(
    prefixes: np.ndarray, waiting: np.ndarray, settings: SearchSettings
) -> tuple[np.ndarray, np.ndarray, int]:
    """The best prefixes of the next step that has any in the beam, those left, and that step."""
    rivals = prefixes.take(waiting)
    estimates, ended = estimated_scores(rivals, settings), rivals["word"] == END
    in_beam = ~ended & (estimates >= estimates.max(initial=-np.inf) - settings.llm_beam)
    if not in_beam.any():
        return waiting[:0], waiting, 0
    step = int(rivals["step"][in_beam].min())
    due = np.flatnonzero(in_beam & (rivals["step"] == step))
    chosen: list[int] = []
    repeats: dict[int, int] = {}
    for index in due[np.argsort(-estimates[due], kind="stable")].tolist():
        word = rivals["word"][index]
        repeats[word] = repeats.get(word, 0) + 1
        if repeats[word] <= _MOST_PER_WORD:
            chosen.append(index)
        if len(chosen) == settings.llm_max_active:
            break
    return waiting[chosen], waiting[ended | (rivals["step"] > step)], step


@kernel(_nrt=False)
def _branch(
    parent: np.void,
    routes: np.ndarray,
    frames: np.ndarray,
    ngram: Automaton,
    lm_words: np.ndarray,
    costs: np.ndarray,
    scale: float,
    leaders: np.ndarray,
    children: np.ndarray,
) -> int:
    """Fill in a child for each word of the routes, from its best. `leaders` is -1 for all words."""
    count = 0
    for index in range(len(routes)):
        route = routes[index]
        word = route["word"]
        if word == END or leaders[word] < 0:
            child = children[count]
            child["word"], child["history"], child["signal"] = word, -1, -np.inf
            child["llm"], child["words"] = parent["llm"], parent["words"] + (word != END)
            score, state = ngram.end_score[parent["lm_state"]] + 0.0, 0
            if word != END:
                score, state = follow_word(ngram, parent["lm_state"], lm_words[word])
                score, leaders[word] = score - costs[word], count
            child["ngram"], child["lm_state"], child["ahead"] = parent["ngram"] + score, state, 0.0
            count += 1
        child = children[count - 1 if word == END else leaders[word]]
        if route["signal"] * scale + route["ahead"] > child["signal"] * scale + child["ahead"]:
            child["signal"], child["ahead"] = route["signal"], route["ahead"]
            child["start"], child["frame"] = route["start"], frames[route["node"]]
            child["stop"] = route["stop"]
    for index in range(count):
        if children[index]["word"] != END:
            leaders[children[index]["word"]] = -1
    return count
