"""From a word's posterior in the lattice to the probability that it is right (Platt scaling)."""

import numpy as np

# Pruning leaves many posteriors at exactly 1, whose odds would be infinite.
_NEAREST = 1e-3
_LEAST_SLOPE = 0.01
# With fewer right or wrong words than this, a fit would be mostly luck.
FEWEST_WORDS = 10


def calibrated(posteriors: list[float], slope: float, offset: float) -> list[float]:
    """The log odds become `slope` × log odds + `offset`. 1 and 0 change nothing at all."""
    if (slope, offset) == (1, 0):
        return posteriors
    odds = slope * _log_odds(np.array(posteriors)) + offset
    return np.exp(-np.logaddexp(0, -odds)).tolist()


def fit_calibration(posteriors: np.ndarray, right: np.ndarray) -> tuple[float, float] | None:
    """The most likely slope and offset, or None if the words are too few to tell."""
    hits, misses = int(right.sum()), int(len(right) - right.sum())
    if min(hits, misses) < FEWEST_WORDS:
        return None
    # Platt's targets, just inside 0 and 1, keep the fit finite where the two do not overlap.
    targets = np.where(right, (hits + 1) / (hits + 2), 1 / (misses + 2))
    inputs = np.column_stack([_log_odds(posteriors.astype(float)), np.ones(len(right))])
    slope, offset = fit_logistic(inputs, targets, np.array([1.0, 0.0]), least_slope=_LEAST_SLOPE)
    return round(float(slope), 3), round(float(offset), 3)


def fit_logistic(
    inputs: np.ndarray,
    targets: np.ndarray,
    prior: np.ndarray,
    precision: np.ndarray | float = 0.0,
    weights: np.ndarray | float = 1.0,
    least_slope: float = 0.0,
) -> np.ndarray:
    """The slopes and intercept of a logistic regression, under a Gaussian prior about `prior`.

    `inputs` is trials × values, and its last column is ones. `weights` are the trials'.
    """
    from scipy.optimize import minimize
    from scipy.special import expit

    def loss(line: np.ndarray) -> tuple[float, np.ndarray]:
        odds, pull = inputs @ line, precision * (line - prior)
        misfit = np.sum(weights * (np.logaddexp(0, odds) - targets * odds))
        gradient = (weights * (expit(odds) - targets)) @ inputs
        return misfit + pull @ (line - prior) / 2, gradient + pull

    bounds = [*[(least_slope, None)] * (len(prior) - 1), (None, None)]
    return minimize(loss, prior, jac=True, bounds=bounds).x


def _log_odds(posteriors: np.ndarray) -> np.ndarray:
    inside = posteriors.clip(_NEAREST, 1 - _NEAREST)
    return np.log(inside / (1 - inside))
