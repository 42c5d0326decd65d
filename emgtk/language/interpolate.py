"""Mixing two models into one, and finding the weight that gives a perplexity."""

from collections.abc import Callable

import numpy as np

from emgtk.language.ngram import NEVER, NgramModel, build_trie
from emgtk.language.vocabulary import match_case, with_vocabulary

# Below this share of a history's mass, a remainder is rounding noise.
_NOISE = 1e-12


def interpolate(model: NgramModel, other: NgramModel, weight: float, where: object) -> NgramModel:
    """(1 - weight) × `model` + weight × `other`, over the words of both in `model`'s letter case.

    This is exact for each n-gram that either lists. Back-off weights then give each history the
    mixed total of its probabilities, which is under 1 where a model was restricted. A word has
    probability 0 in a model that lacks it. `where` names `other` in messages.
    """
    ours = match_case(other.words, model.words, where)
    theirs = {ours.get(word, word): word for word in other.words}
    words = list(dict.fromkeys([*model.words, *theirs]))
    parts = [
        (1 - weight, with_vocabulary(model, words, {word: word for word in model.words}, NEVER)),
        (weight, with_vocabulary(other, words, theirs, NEVER)),
    ]
    tables: list[list[np.ndarray]] = [[] for _ in range(max(model.order, other.order))]
    for _, part in parts:
        for table, ngrams in zip(tables, part.ngrams(), strict=False):
            table.append(ngrams.tokens)
    mixed, _ = build_trie(words, [np.concatenate(table) for table in tables])

    probability, total = np.zeros(len(mixed.token)), np.zeros(len(mixed.token))
    for share, part in parts:
        nodes = np.zeros(len(mixed.token), np.int64)
        for level in mixed.levels:
            score, nodes[level] = part.follow(nodes[mixed.parent[level]], mixed.token[level])
            probability[level] += share * 10**score
        total += share * _totals(part)[nodes]
    mixed.score[1:] = np.log10(np.clip(probability[1:], 10**NEVER, 1.0))

    for histories, level in zip(mixed.levels, mixed.levels[1:], strict=False):
        listed, listed_below = _listed(mixed, histories, level)
        total_below = total[mixed.shorter[histories]]
        left, left_below = total[histories] - listed, total_below - listed_below
        left[left < _NOISE * total[histories]] = 0.0
        backs_off = left_below > _NOISE * total_below
        ratio = np.divide(left, left_below, out=np.ones(len(left)), where=backs_off)
        mixed.backoff[histories] = np.log10(np.maximum(ratio, 10**NEVER))
    return mixed


def _listed(model: NgramModel, histories: slice, level: slice) -> tuple[np.ndarray, np.ndarray]:
    """Each history's sum over its listed tokens: of their own, and their backed-off probability."""
    parent = model.parent[level]
    below, _ = model.follow(model.shorter[parent], model.token[level])
    listed_sum, sum_below = (
        np.bincount(parent - histories.start, 10**score, histories.stop - histories.start)
        for score in (model.score[level], below)
    )
    return listed_sum, sum_below


def _totals(model: NgramModel) -> np.ndarray:
    """The sum of all tokens' probabilities after each node."""
    total = np.empty(len(model.token))
    total[0] = np.sum(10 ** model.score[model.levels[0]])
    for histories, level in zip(model.levels, [*model.levels[1:], slice(0, 0)], strict=True):
        listed, listed_below = _listed(model, histories, level)
        left_below = np.maximum(total[model.shorter[histories]] - listed_below, 0.0)
        total[histories] = listed + 10 ** model.backoff[histories] * left_below
    return total


def perplexity(scores: np.ndarray) -> float:
    """From the log10 probability of each token."""
    return float(10 ** -scores.mean())


def weight_for(target: float, scores: np.ndarray, others: np.ndarray) -> tuple[float, float]:
    """The least weight of `others` that brings the perplexity down to `target`, and what it gives.

    Both arrays hold log10 probabilities of the same tokens. Where no weight reaches the target,
    this is the weight that comes nearest.
    """
    ours, theirs = 10**scores, 10**others

    def mixed(weight: float) -> np.ndarray:
        return (1 - weight) * ours + weight * theirs

    def reached(weight: float) -> float:
        return perplexity(np.log10(mixed(weight)))

    # The log perplexity is convex in the weight: it falls to its lowest, and may rise again.
    best = _bisect(lambda weight: np.sum((theirs - ours) / mixed(weight)) <= 0, 1.0)
    weight = _bisect(lambda weight: reached(weight) <= target, best)
    return weight, reached(weight)


def _bisect(holds: Callable[[float], object], high: float) -> float:
    """The point from which a condition holds, between 0 and `high`; or else `high`."""
    low = 0.0
    if holds(low):
        return low
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
