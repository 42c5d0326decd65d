"""The cross-validated errors of shrinkage LDA on any set of channels, from one set of sums."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from emgtk.frontend.lda import LdaSettings, fit_lda, shrink_covariance
from emgtk.frontend.moments import ClassStatistics
from emgtk.frontend.step import StepError
from emgtk.stages.choose.holdout import Partition
from emgtk.stages.electrodes.pieces import Pieces

SHRINKAGE = 0.3
# With more values than this in all, each channel keeps only its most telling directions.
_MOST_VALUES, _FEWEST_DIRECTIONS = 384, 3


class _Fold:
    """Shrinking towards the diagonal leaves a set's covariance a block of that of all channels."""

    def __init__(self, pieces: Pieces, one: Partition) -> None:
        train, test = (np.isin(pieces.takes, keys) for keys in one)
        self._classes, labels = np.unique(pieces.labels[train], return_inverse=True)
        values = _narrowed(pieces.values, train, labels)
        self._columns = np.arange(values[0].size).reshape(values.shape[1:])
        rows = values.reshape(len(values), -1).astype(np.float64)
        rows -= rows[train].mean(axis=0)
        statistics = ClassStatistics(len(self._classes), rows.shape[1])
        statistics.add(rows[train], labels)
        means = statistics.sums / statistics.counts[:, None] + statistics.origin
        scatter = rows[train] - means[labels]
        self._within = scatter.T @ scatter / len(scatter)
        # The floor is for classes with one piece each, and the 1 for columns that are constant.
        variances = rows[train].var(axis=0)
        shrink_covariance(self._within, SHRINKAGE, np.where(variances > 0, 1e-6 * variances, 1))
        self._means, self._priors = means, np.log(statistics.counts)
        self._tested, self.truth = rows[test], pieces.labels[test]

    def errors(self, channels: Sequence[int]) -> int:
        scores = self._priors[None]
        if len(columns := self._columns[list(channels)].ravel()):
            means = self._means[:, columns].T
            factor = cho_factor(self._within[np.ix_(columns, columns)], check_finite=False)
            weights = cho_solve(factor, means, check_finite=False)
            scores = scores + self._tested[:, columns] @ weights - (means * weights).sum(axis=0) / 2
        return int((self._classes[scores.argmax(axis=1)] != self.truth).sum())


def _narrowed(values: np.ndarray, train: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Pieces × channels × fewer values, by an LDA for each channel."""
    _, channels, width = values.shape
    if (dim := max(_MOST_VALUES // channels, _FEWEST_DIRECTIONS)) >= width:
        return values
    narrow = np.zeros((len(values), channels, dim), np.float32)
    for channel in range(channels):
        statistics = ClassStatistics(labels.max() + 1, width)
        statistics.add(values[train, channel], labels)
        try:
            matrix = fit_lda(statistics, LdaSettings(dim=dim, shrinkage=SHRINKAGE))["matrix"]
        except StepError:  # it is flat
            continue
        narrow[:, channel, : matrix.shape[1]] = values[:, channel] @ matrix
    return narrow


class SubsetErrors:
    """With no channel, the model guesses the commonest class."""

    def __init__(self, pieces: Pieces, rounds: Sequence[Partition]) -> None:
        usable = [one for one in rounds if np.isin(pieces.takes, one.train).any()]
        self._folds = [_Fold(pieces, one) for one in usable]
        self._known: dict[frozenset[int], int] = {}
        self.total = sum(len(fold.truth) for fold in self._folds)
        labels = Counter(label for fold in self._folds for label in fold.truth.tolist())
        self.majority = max(labels.values(), default=0)

    def __call__(self, channels: frozenset[int]) -> int:
        if channels not in self._known:
            self._known[channels] = sum(fold.errors(sorted(channels)) for fold in self._folds)
        return self._known[channels]
