"""All that HMMs with one shared covariance need to know of their training takes.

These are means and scatter matrices, from which no recording can be rebuilt. They add up, so a
model can take in a new session or word without its old takes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

# Beyond these, the oldest sessions are merged, and the oldest Gaussians of rest dropped.
_MOST_SESSIONS, _MOST_REST_GAUSSIANS = 10, 16


@dataclass(frozen=True)
class StateStatistics:
    """Class 0 is rest, and the others are HMM states. Sessions are in order, the oldest first."""

    sessions: tuple[str, ...]
    counts: np.ndarray  # sessions × classes, in frames
    means: np.ndarray  # sessions × classes × values
    scatter: np.ndarray  # values × values: of the frames about those means
    offset_scatter: np.ndarray  # values × values: of each take's mean distance from its states
    totals: np.ndarray  # the frames in `scatter`, and the takes in `offset_scatter`
    rest: np.ndarray  # Gaussians × (1 + values): the frames and the mean of each

    @classmethod
    def gather(
        cls, frames: np.ndarray, classes: np.ndarray, sessions: Sequence[str], owners: np.ndarray,
        class_count: int,
    ) -> Self:  # fmt: skip
        """From frames × values, each with a class and the number of its session.

        `offset_scatter` and `rest` are left empty.
        """
        cells, width = owners * class_count + classes, frames.shape[1]
        counts = np.bincount(cells, minlength=len(sessions) * class_count).astype(float)
        means = (sums_by(cells, frames, len(counts)) / np.maximum(counts, 1)[:, None]).astype("f4")
        residuals = frames - means[cells]
        return cls(
            tuple(sessions),
            counts.reshape(-1, class_count),
            means.reshape(-1, class_count, width),
            (residuals.T @ residuals).astype(float),
            np.zeros((width, width)),
            np.array([len(frames), 0.0]),
            np.zeros((0, 1 + width)),
        )

    @cached_property
    def pooled_means(self) -> np.ndarray:
        """Classes × values, over all sessions."""
        return _mean_of(self.counts, self.means)

    def within(self) -> np.ndarray:
        """The covariance of frames about their pooled mean, in a session and between sessions."""
        covariance = self.scatter / self.totals[0]
        if len(self.sessions) > 1:
            shares = np.sqrt(self.counts / self.counts.sum(), dtype=np.float32)[..., None]
            gaps = (shares * (self.means - self.pooled_means))[self.counts > 0]
            covariance = covariance + gaps.T @ gaps
        return covariance

    def plus(self, later: Self, same_day: bool = False) -> Self:
        """With the takes of `later`, which may have more classes.

        With `same_day`, each of its sessions joins the latest one here that has the same name.
        """
        padding = ((0, 0), (0, later.counts.shape[1] - self.counts.shape[1]))
        both = type(self)(
            self.sessions + later.sessions,
            np.concatenate([np.pad(self.counts, padding), later.counts]),
            np.concatenate([np.pad(self.means, (*padding, (0, 0))), later.means]),
            self.scatter + later.scatter,
            self.offset_scatter + later.offset_scatter,
            self.totals + later.totals,
            np.concatenate([self.rest, later.rest])[-_MOST_REST_GAUSSIANS:],
        )
        known = {name: number for number, name in enumerate(self.sessions) if same_day}
        for number, name in reversed(list(enumerate(later.sessions, len(self.sessions)))):
            if name in known:
                both = both._merged(known[name], number)
        return both.bounded()

    def bounded(self) -> Self:
        statistics = self
        while len(statistics.sessions) > _MOST_SESSIONS:
            statistics = statistics._merged(1, 0)
        return statistics

    def _merged(self, kept: int, gone: int) -> Self:
        counts, means, pair = self.counts.copy(), self.means.copy(), [kept, gone]
        weights = counts[pair].prod(axis=0) / np.maximum(counts[pair].sum(axis=0), 1e-9)
        gaps = np.sqrt(weights)[:, None] * (means[kept] - means[gone])
        counts[kept], means[kept] = counts[pair].sum(axis=0), _mean_of(counts[pair], means[pair])
        return replace(
            self,
            sessions=self.sessions[:gone] + self.sessions[gone + 1 :],
            counts=np.delete(counts, gone, axis=0),
            means=np.delete(means, gone, axis=0),
            scatter=self.scatter + gaps.T @ gaps,
        )

    def without(self, classes: np.ndarray) -> Self:
        """As if these classes had never been seen, but for their small share of the scatter."""
        counts = self.counts.copy()
        counts[:, classes[classes < counts.shape[1]]] = 0
        return replace(self, counts=counts)

    def as_prior(self, session: str, frames: float) -> Self:
        """As one session, in which the median class counts for at most so many frames."""
        counts = self.counts.sum(axis=0)
        return replace(
            self,
            sessions=(session,),
            counts=min(1, frames / np.median(counts[counts > 0])) * counts[None],
            means=self.pooled_means[None],
            scatter=self.within() * self.totals[0],
        )

    def means_only(self) -> Self:
        """Without a say in the covariance or in what rest is like."""
        empty = np.zeros_like(self.scatter)
        return replace(
            self, scatter=empty, offset_scatter=empty, totals=np.zeros(2), rest=self.rest[:0]
        )

    def arrays(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name).astype("f4") for field in fields(self)[1:]}

    @classmethod
    def of_arrays(cls, sessions: Sequence[str], arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(tuple(sessions), *(arrays[field.name] for field in fields(cls)[1:]))


def sums_by(groups: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """Count × values: the sum of each group's rows."""
    from scipy.sparse import csr_array

    places = groups, np.arange(len(groups))
    return csr_array((np.ones(len(groups), rows.dtype), places), (count, len(groups))) @ rows


def _mean_of(counts: np.ndarray, means: np.ndarray) -> np.ndarray:
    shares = counts / np.maximum(counts.sum(axis=0), 1e-9)
    return np.einsum("sc,scv->cv", shares.astype(np.float32), means)
