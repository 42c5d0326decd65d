"""95% intervals and paired tests, over blocks of takes that are taken to be independent."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

Interval = list[float]  # low and high, as JSON has them
Unit = Literal["takes", "sessions", "sentences"]

TAIL = 0.025
_DRAWS_AT_ONCE = 1 << 20
# The exact test counts in whole steps: this many for the largest difference that is no integer.
_TEST_STEPS = 1000


def binomial_interval(count: float, total: float) -> Interval:
    """Clopper and Pearson's interval of count / total in percent, for independent trials."""
    low = special.betaincinv(count, total - count + 1, TAIL) if count > 0 else 0
    high = special.betaincinv(count + 1, total - count, 1 - TAIL) if count < total else 1
    return [100 * float(low), 100 * float(high)]


def paired_p_value(differences: Iterable[float]) -> float:
    """The exact two-sided permutation test, given one system's errors less the other's by block.

    It is the chance of a summed difference at least this large if each block's sign were a
    coin toss.
    """
    steps = np.fromiter(differences, float)
    if (steps != np.rint(steps)).any():
        steps = np.rint(_TEST_STEPS * steps / np.abs(steps).max())
    sizes = sorted(np.abs(steps[steps != 0]).astype(int).tolist())
    # chances[k] is the chance that the blocks with a plus sign add up to k.
    chances = np.zeros(sum(sizes) + 1)
    chances[0], reach = 1.0, 1
    for size in sizes:
        chances[:reach] /= 2
        chances[size : reach + size] += chances[:reach].copy()
        reach += size
    sums = 2 * np.arange(len(chances)) - sum(sizes)
    return min(1.0, float(chances[np.abs(sums) >= abs(steps.sum())].sum()))


@dataclass(frozen=True)
class Sample:
    """The ratio Σsums / Σtotals, such as errors over words, with both given for each take."""

    sums: np.ndarray
    totals: np.ndarray
    unit: Unit
    block: np.ndarray  # of each take, numbered from 0
    resamples: int
    seed: int

    @property
    def blocks(self) -> int:
        return int(self.block.max(initial=-1)) + 1

    @property
    def ratio(self) -> float:
        return float(self.sums.sum() / self.totals.sum())

    @property
    def basis(self) -> dict[str, str | int]:
        """What an interval rests on, as a summary gives it."""
        return {"interval_unit": self.unit, "blocks": self.blocks}

    def by_block(self) -> tuple[np.ndarray, np.ndarray]:
        return np.bincount(self.block, self.sums), np.bincount(self.block, self.totals)

    def rate_interval(self, word_length: float = 1) -> Interval | None:
        """In percent, for errors among tokens, of which `word_length` make a word.

        This is Korn and Graubard's interval: Clopper and Pearson's, for the number of independent
        tokens that would vary as much as the blocks do.
        """
        sums, totals = self.by_block()
        if len(totals) and (totals == 1).all() and np.isin(sums, (0, 1)).all():
            return binomial_interval(sums.sum(), len(sums))
        if (variance := self._variance()) is None:
            return None
        total, rate = totals.sum(), self.ratio
        # Insertions can take a rate past 100%.
        ceiling = max(1, rate, (sums / np.maximum(totals, 1)).max())
        # Few errors do not show how errors cluster, so one typical mistake is added: a word,
        # in every take of its sentence.
        mistake = word_length * (len(self.block) / self.blocks if self.unit == "sentences" else 1)
        independent = total * rate * (1 - rate / ceiling)
        design_effect = (variance * total**2 + mistake**2) / (independent + mistake)
        few_blocks = (self._quantile() / special.ndtri(1 - TAIL)) ** 2
        trials = total * ceiling / (max(1, design_effect) * few_blocks)
        return [float(ceiling * end) for end in binomial_interval(trials * rate / ceiling, trials)]

    def mean_interval(self) -> Interval | None:
        """Student's interval, in the measure's own unit. None if the blocks do not vary."""
        variance = self._variance()
        if variance is None or np.isclose(variance, 0, atol=1e-18):
            return None
        return self._around(variance)

    def difference_interval(self) -> Interval | None:
        """In percent, where the sums are one system's errors less another's."""
        if (variance := self._variance()) is None:
            return None
        # As Bonett and Price do, add an error to each side: systems that seldom disagree may
        # still differ.
        return [100 * end for end in self._around(variance + 2 / self.totals.sum() ** 2)]

    def p_value(self) -> float:
        """Two-sided, where the sums are one system's less another's."""
        if self.unit != "sessions":
            return paired_p_value(self.by_block()[0])
        # Swapping five sessions or fewer could never give p < 0.05, so Student's test is used.
        variance = self._variance()
        distance = abs(self.ratio) / np.sqrt(variance) if variance else np.inf
        return max(paired_p_value(self.sums), float(2 * special.stdtr(self.blocks - 1, -distance)))

    def _quantile(self) -> float:
        return float(special.stdtrit(self.blocks - 1, 1 - TAIL))

    def _around(self, variance: float) -> Interval:
        margin = self._quantile() * float(np.sqrt(variance))
        return [self.ratio - margin, self.ratio + margin]

    def _variance(self) -> float | None:
        """Of the ratio, by the bootstrap over blocks. None with fewer than two that count."""
        sums, totals = self.by_block()
        if np.count_nonzero(totals) < 2:
            return None
        generator, blocks = np.random.default_rng(self.seed), self.blocks
        step = max(1, _DRAWS_AT_ONCE // blocks)
        ratios = []
        for done in range(0, self.resamples, step):
            drawn = generator.integers(blocks, size=(min(step, self.resamples - done), blocks))
            above, below = sums[drawn].sum(axis=1), totals[drawn].sum(axis=1)
            ratios.append(above[below > 0] / below[below > 0])
        return float(np.concatenate(ratios).var()) * blocks / (blocks - 1)


def label_numbers(labels: Iterable[Hashable]) -> np.ndarray:
    """A number for each label, from 0 in the order in which they first appear."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], int)


def sessions_differ(sums: np.ndarray, totals: np.ndarray, sessions: Sequence[Hashable]) -> bool:
    """Whether the ratio varies more between sessions than their takes explain (one-way ANOVA)."""
    session = label_numbers(sessions)
    takes, groups = len(session), len(set(sessions))
    if not 1 < groups < takes or not totals.any():
        return False
    residuals = sums - totals * sums.sum() / totals.sum()
    means = np.bincount(session, residuals) / np.bincount(session)
    between = np.square(means[session]).sum() / (groups - 1)
    within = np.square(residuals - means[session]).sum() / (takes - groups)
    # Two sessions as blocks leave nearly nothing to claim, so they must differ beyond doubt.
    critical = 1 if groups > 2 else special.fdtri(1, takes - groups, 1 - 2 * TAIL)
    return bool(between > critical * within and not np.isclose(between, 0))
