"""fMLLR (Gales 1998): the affine map of frames under which a GMM-HMM finds them most likely."""

from typing import NamedTuple

import numpy as np

from emgtk.hmm.model import GmmHmm

# The statistics take dim³ values, and each pass dim⁴ steps.
MOST_DIMENSIONS = 128
_PASSES = 20
# The prior, which favours the identity map, weighs as much as this many frames.
_PRIOR_FRAMES = 1000.0


class FmllrStatistics(NamedTuple):
    """All that the likelihood of the map's rows w depends on, for frames extended by a 1.

    It is frames · log|det| + the sum over rows of w · linear - w · quadratic · w / 2.
    """

    frames: float
    linear: np.ndarray  # dim × (dim + 1)
    quadratic: np.ndarray  # dim × (dim + 1) × (dim + 1)


def estimate_fmllr(
    model: GmmHmm, frames: np.ndarray, mixtures: np.ndarray, prior_frames: float = _PRIOR_FRAMES
) -> np.ndarray:
    """Dim × (dim + 1), from standardised frames × dim and their mixtures, frames × streams."""
    seen = _of_frames(model, frames.astype(np.float64), mixtures)
    expected = _of_model(model, prior_frames)
    linear, quadratic = seen.linear + expected.linear, seen.quadratic + expected.quadratic
    return _maximize(FmllrStatistics(seen.frames + expected.frames, linear, quadratic))


def _of_frames(model: GmmHmm, frames: np.ndarray, mixtures: np.ndarray) -> FmllrStatistics:
    dim, streams = frames.shape[1], mixtures.shape[1]
    # For each frame: its components' precisions, and their means times those, weighted by shares.
    precisions, targets = np.zeros_like(frames), np.zeros_like(frames)
    for column in mixtures.T:
        for number in np.unique(column):
            rows = np.flatnonzero(column == number)
            weights, means, variances = np.hsplit(model.mixtures.mixtures[number], [1, dim + 1])
            distances = np.square(frames[rows, None] - means) / variances + np.log(variances)
            logs = np.log(weights.T) - distances.sum(axis=2) / 2
            shares = np.exp(logs - logs.max(axis=1, keepdims=True))
            shares /= streams * shares.sum(axis=1, keepdims=True)
            precisions[rows] += shares @ (1 / variances)
            targets[rows] += shares @ (means / variances)
    return _summed(len(frames), frames, precisions, targets)


def _of_model(model: GmmHmm, count: float) -> FmllrStatistics:
    """Those of `count` frames drawn evenly from the mixtures, for which the identity is best."""
    mixtures, dim = model.mixtures.mixtures, len(model.mean)
    weights, means, variances = np.hsplit(np.concatenate(mixtures), [1, dim + 1])
    precisions = count / len(mixtures) * weights / variances
    statistics = _summed(count, means, precisions, precisions * means)
    statistics.quadratic[:, range(dim), range(dim)] += precisions.T @ variances
    return statistics


def _summed(
    count: float, frames: np.ndarray, precisions: np.ndarray, targets: np.ndarray
) -> FmllrStatistics:
    extended = np.hstack([frames, np.ones((len(frames), 1))])
    quadratic = np.array([extended.T * precision @ extended for precision in precisions.T])
    return FmllrStatistics(count, targets.T @ extended, quadratic)


def _maximize(statistics: FmllrStatistics) -> np.ndarray:
    """Row by row. With the others fixed, the best row has a closed form."""
    count, linear, quadratic = statistics
    dim, inverses = len(linear), np.linalg.inv(quadratic)
    transform = np.eye(dim, dim + 1)
    for _ in range(_PASSES):
        for row, (unit, inverse) in enumerate(zip(np.eye(dim), inverses, strict=True)):
            cofactors = np.append(np.linalg.solve(transform[:, :dim], unit), 0)
            a, b = cofactors @ inverse @ cofactors, cofactors @ inverse @ linear[row]
            # Of the two roots of a·step² + b·step = count, the one nearer to zero is the better.
            step = 2 * count / (b + np.copysign(np.sqrt(b * b + 4 * a * count), b))
            transform[row] = inverse @ (step * cofactors + linear[row])
    return transform
