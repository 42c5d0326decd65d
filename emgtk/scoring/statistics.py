"""Intervals and tests for error rates, over blocks that are taken to be independent."""

from collections.abc import Hashable, Sequence

import numpy as np

Interval = list[float]  # low and high, as JSON has them

_DRAWS_AT_ONCE = 1 << 20


def block_of(utterance: str, text: str) -> Hashable:
    """Takes of one sentence share their difficulty, so they form one block."""
    return tuple(text.lower().split()) or utterance


def bootstrap_interval(
    errors: Sequence[float], totals: Sequence[int], resamples: int, seed: int
) -> Interval | None:
    """The 95% percentile interval of 100 · Σerrors / Σtotals, given both for each block.

    None if the blocks show no spread, as when there is but one, or none has an error. An interval
    of no width would claim certainty.
    """
    numerators, denominators = np.asarray(errors), np.asarray(totals)
    if np.count_nonzero(denominators) < 2:
        return None
    generator, blocks = np.random.default_rng(seed), len(totals)
    step = max(1, _DRAWS_AT_ONCE // blocks)
    rates = []
    for done in range(0, resamples, step):
        drawn = generator.integers(blocks, size=(min(step, resamples - done), blocks))
        wrong, total = numerators[drawn].sum(axis=1), denominators[drawn].sum(axis=1)
        rates.append(100 * wrong[total > 0] / total[total > 0])
    low, high = np.percentile(np.concatenate(rates), [2.5, 97.5])
    return None if np.isclose(low, high) else [float(low), float(high)]


def paired_p_value(differences: Sequence[int]) -> float:
    """The exact two-sided permutation test, given one system's errors less the other's by block.

    It is the chance of a summed difference at least this large if each block's sign were a
    coin toss.
    """
    sizes = sorted(abs(difference) for difference in differences if difference)
    # chances[k] is the chance that the blocks with a plus sign add up to k.
    chances = np.zeros(sum(sizes) + 1)
    chances[0], reach = 1.0, 1
    for size in sizes:
        chances[:reach] /= 2
        chances[size : reach + size] += chances[:reach].copy()
        reach += size
    sums = 2 * np.arange(len(chances)) - sum(sizes)
    return min(1.0, float(chances[np.abs(sums) >= abs(sum(differences))].sum()))
