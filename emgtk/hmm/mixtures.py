"""Gaussian mixtures with diagonal covariances: scoring, EM, and merge-and-split growth.

A mixture is a components × (1 + 2 · dim) array: each row's weight, means and variances.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgtk.kernel import kernel

_BLOCK = 256  # frames scored at once, so that their likelihoods stay in the cache
_EM_STEPS_AFTER_SPLIT = 3
_NO_FRAMES = 1e-3


class Smoothing(NamedTuple):
    """Each variance counts `frames` further frames of the given one, so that none collapses."""

    variance: np.ndarray  # dim
    frames: float


def sufficient_statistics(frames: np.ndarray) -> np.ndarray:
    """Frames × (1 + 2 · dim) float32: 1, x and x², in which a log-density is linear."""
    ones = np.ones((len(frames), 1), np.float32)
    return np.concatenate([ones, frames, np.square(frames)], axis=1, dtype=np.float32)


class MixtureSet:
    """Many mixtures, packed for scoring."""

    def __init__(self, mixtures: Sequence[np.ndarray]) -> None:
        self.mixtures = list(mixtures)
        self.sizes = np.array([len(mixture) for mixture in mixtures])
        self._firsts = np.cumsum(self.sizes) - self.sizes
        self._coefficients = _coefficients(np.concatenate(mixtures))

    def log_likelihoods(self, frames: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Frames × wanted mixtures, with each mixture's frames together in memory."""
        sizes = self.sizes[wanted]
        edges = np.append(0, np.cumsum(sizes))
        rows = np.repeat(self._firsts[wanted] - edges[:-1], sizes) + np.arange(edges[-1])
        coefficients, statistics = self._coefficients[rows], sufficient_statistics(frames)
        scores = np.empty((len(wanted), len(frames)), np.float32)
        for start in range(0, len(frames), _BLOCK):
            block = slice(start, start + _BLOCK)
            peaks, sums = _relative_densities(coefficients @ statistics[block].T, edges)
            np.add(peaks, np.log(sums, out=sums), out=scores[:, block])
        return scores.T


@kernel
def _coefficients(mixture: np.ndarray) -> np.ndarray:
    """Rows that give log(weight · density) when multiplied with a frame's statistics."""
    dim = mixture.shape[1] // 2
    rows = np.empty(mixture.shape, np.float32)
    for component in range(len(mixture)):
        constant = np.log(mixture[component, 0])
        for d in range(1, dim + 1):
            mean, variance = mixture[component, d], mixture[component, dim + d]
            constant -= 0.5 * (np.log(2 * np.pi * variance) + mean * mean / variance)
            rows[component, d], rows[component, dim + d] = mean / variance, -0.5 / variance
        rows[component, 0] = constant
    return rows


@kernel(fastmath=True, inline="always")
def _exp(x: float) -> np.float32:
    """exp(x) for x <= 0, within 1e-5. Unlike the library's, it runs on vector instructions."""
    f = np.float32
    y = max(f(x), f(-30)) * f(1 / 32)
    y = f(1) + y * (f(1) + y * (f(1 / 2) + y * (f(1 / 6) + y * (f(1 / 24) + y * f(1 / 120)))))
    for _ in range(5):
        y *= y
    return y


@kernel(fastmath=True)
def _relative_densities(logs: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn components × frames logs into densities over their mixture's largest, in place.

    Mixture m has rows edges[m] to edges[m + 1]. Returns each mixture's largest log and the sum
    of its relative densities, both mixtures × frames.
    """
    frames = logs.shape[1]
    peaks = np.empty((len(edges) - 1, frames), np.float32)
    sums = np.zeros_like(peaks)
    for mixture in range(len(edges) - 1):
        peak, total, row = peaks[mixture], sums[mixture], logs[edges[mixture]]
        for frame in range(frames):
            peak[frame] = row[frame]
        for component in range(edges[mixture] + 1, edges[mixture + 1]):
            row = logs[component]
            for frame in range(frames):
                peak[frame] = max(peak[frame], row[frame])
        for component in range(edges[mixture], edges[mixture + 1]):
            row = logs[component]
            for frame in range(frames):
                row[frame] = _exp(row[frame] - peak[frame])
                total[frame] += row[frame]
    return peaks, sums


def component_sums(mixture: np.ndarray, statistics: np.ndarray) -> np.ndarray:
    """The E step: each component's share of the frames' statistics, in a mixture's layout."""
    if len(mixture) == 1:
        return statistics.sum(axis=0, dtype=np.float64, keepdims=True)
    shares = _coefficients(mixture) @ statistics.T
    shares /= _relative_densities(shares, np.array([0, len(mixture)]))[1]
    return (shares @ statistics).astype(np.float64)


def _merge_weak(sums: np.ndarray, variance: np.ndarray, min_frames: float) -> np.ndarray:
    """Each component with under `min_frames` frames joins its nearest."""
    sums = sums[sums[:, 0] > _NO_FRAMES]
    while len(sums) > 1 and sums[:, 0].min() < min_frames:
        weakest = sums[:, 0].argmin()
        means = sums[:, 1 : len(variance) + 1] / sums[:, :1]
        distances = ((means - means[weakest]) ** 2 / variance).sum(axis=1)
        distances[weakest] = np.inf
        sums[distances.argmin()] += sums[weakest]
        sums = sums[np.arange(len(sums)) != weakest]
    return sums


@kernel
def _estimate(sums: np.ndarray, smoothing: Smoothing, mixture: np.ndarray) -> None:
    """The M step, into `mixture`."""
    dim, frames = sums.shape[1] // 2, 0.0
    for component in range(len(sums)):
        frames += sums[component, 0]
    for component in range(len(sums)):
        count = sums[component, 0]
        mixture[component, 0] = count / frames
        for d in range(1, dim + 1):
            mean = sums[component, d] / count
            scatter = max(sums[component, dim + d] - count * mean * mean, 0.0)
            scatter += smoothing.frames * smoothing.variance[d - 1]
            mixture[component, d] = mean
            mixture[component, dim + d] = scatter / (count + smoothing.frames)


def em_step(
    mixture: np.ndarray, statistics: np.ndarray, smoothing: Smoothing, min_frames: float = 0.0
) -> np.ndarray:
    sums = component_sums(mixture, statistics)
    if min(sums[:, 0].tolist()) <= max(min_frames, _NO_FRAMES):
        sums = _merge_weak(sums, smoothing.variance, min_frames)
    estimate = np.empty_like(sums)
    _estimate(sums, smoothing, estimate)
    return estimate


def merge_and_split(
    statistics: np.ndarray, smoothing: Smoothing, min_frames: float, max_components: int
) -> np.ndarray:
    """Grow a mixture from one Gaussian, as far as the frames support it.

    Each round splits the components that have frames for two and runs EM, in which those left
    with too few frames merge into a neighbour.
    """
    dim = statistics.shape[1] // 2
    mixture = em_step(np.ones((1, statistics.shape[1])), statistics, smoothing)
    for _ in range(max_components.bit_length() + 1):
        heaviest = np.argsort(-mixture[:, 0], kind="stable")[: max_components - len(mixture)]
        split = heaviest[mixture[heaviest, 0] * len(statistics) >= 2 * min_frames]
        if not len(split):
            break
        mixture[split, 0] /= 2
        twins = mixture[split]
        # Apart along the dimension in which a component is widest for its kind.
        widest = (twins[:, dim + 1 :] / smoothing.variance).argmax(axis=1)
        step = 0.8 * np.sqrt(mixture[split, dim + 1 + widest])
        mixture[split, 1 + widest] -= step
        twins[np.arange(len(split)), 1 + widest] += step
        mixture = np.concatenate([mixture, twins])
        for remaining in reversed(range(_EM_STEPS_AFTER_SPLIT)):
            mixture = em_step(mixture, statistics, smoothing, 0 if remaining else min_frames)
    return mixture
