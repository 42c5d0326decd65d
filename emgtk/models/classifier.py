"""The kinds `lda`, `logistic`, `svm` and `forest`, which choose one of the training transcripts.

scikit-learn fits them. They are stored, and run, as plain arrays.
"""

import logging
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt
from scipy.special import log_softmax

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.frontend.step import StepError
from emgtk.models.base import ARRAYS, ModelKind, Trained
from emgtk.models.outputs import UtteranceClassifier
from emgtk.models.training_set import TrainingSet
from emgtk.models.window import linear_classifier

log = logging.getLogger(__name__)

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Classifier(UtteranceClassifier):
    """Each class is a transcript. `arrays` holds the `mean` and `scale` of a take's vector too."""

    family: ClassVar[str] = "classifier"
    form: str  # how the arrays give scores: a key of _SCORERS
    classes: Sequence[str]
    arrays: Arrays

    def log_probs(self, frames: np.ndarray) -> np.ndarray:
        """One for each class. Those of an SVM only rank its votes."""
        mean, scale = self.arrays["mean"], self.arrays["scale"]
        vector = (summarized(frames, len(mean) // frames.shape[1]) - mean) * scale
        return log_softmax(_SCORERS[self.form](self.arrays, vector, len(self.classes)))

    def save(self, folder: Path) -> dict[str, Any]:
        save_arrays(folder / ARRAYS, self.arrays)
        return {"form": self.form, "classes": list(self.classes)}

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        return cls(manifest["form"], manifest["classes"], load_arrays(folder / ARRAYS))


def summarized(frames: np.ndarray, count: int) -> np.ndarray:
    """One vector of `count` evenly spaced frames, interpolated from frames × values."""
    places = np.linspace(0, len(frames) - 1, count)[:, None]
    return ((1 - np.abs(places - np.arange(len(frames)))).clip(0) @ frames).ravel()


class ClassifierKind(ModelKind):
    """Chooses one of the training transcripts for a whole take."""

    makes = Classifier

    frames: PositiveInt = 8
    """A take becomes one standardised vector of this many evenly spaced frames, so cut takes
    tightly, or use the step `onset`.
    """

    def solve(self, rows: np.ndarray, labels: np.ndarray) -> tuple[str, Arrays]:
        """From takes × standardised values to the form and arrays of a `Classifier`."""
        raise NotImplementedError

    def fit(self, takes: Sequence[np.ndarray], texts: Sequence[str]) -> Classifier:
        """Learn from takes of frames × values."""
        vectors = np.array([summarized(frames, self.frames) for frames in takes])
        mean, deviation = vectors.mean(axis=0), vectors.std(axis=0)
        varying = deviation > 1e-9 * np.abs(mean)
        if not varying.any():
            raise StepError("every feature is constant", "Check the recordings for flat channels.")
        scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=varying)
        classes, labels = np.unique(texts, return_inverse=True)
        form, arrays = self.solve((vectors - mean) * scale, labels)
        return Classifier(form, classes.tolist(), arrays | {"mean": mean, "scale": scale})

    def train(self, data: TrainingSet) -> Trained:
        takes = data.frames()
        model = self.fit(list(takes.values()), [data.texts[key] for key in takes])
        if data.progress:
            log.info("trained on %d takes of %d transcripts", len(takes), len(model.classes))
        return Trained(model)


class LdaKind(ClassifierKind):
    """Linear discriminant analysis, to choose one of the training transcripts."""

    kind: Literal["lda"] = "lda"
    shrinkage: float = Field(default=0.5, ge=0, le=1)
    """How far the within-class covariance moves towards its diagonal."""

    def solve(self, rows: np.ndarray, labels: np.ndarray) -> tuple[str, Arrays]:
        weights, bias = linear_classifier(rows, labels, self.shrinkage)
        return "linear", {"weights": weights, "bias": bias}


class LogisticKind(ClassifierKind):
    """Logistic regression, to choose one of the training transcripts."""

    kind: Literal["logistic"] = "logistic"
    cost: PositiveFloat = 1.0
    """The inverse weight of the L2 penalty, scikit-learn's `C`."""
    iterations: PositiveInt = 500
    """The most iterations of the solver."""

    def solve(self, rows: np.ndarray, labels: np.ndarray) -> tuple[str, Arrays]:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import LogisticRegression

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            fitted = LogisticRegression(C=self.cost, max_iter=self.iterations).fit(rows, labels)
        if fitted.n_iter_.max() >= self.iterations:
            log.warning("logistic regression has not converged in %d iterations", self.iterations)
        # Of two classes, only the second has a score.
        missing = labels.max() + 1 - len(fitted.coef_)
        weights, bias = np.pad(fitted.coef_, ((missing, 0), (0, 0))), fitted.intercept_
        return "linear", {"weights": weights.T, "bias": np.pad(bias, (missing, 0))}


class SvmKind(ClassifierKind):
    """A support vector machine, to choose one of the training transcripts.

    Its confidences only rank the votes.
    """

    kind: Literal["svm"] = "svm"
    cost: PositiveFloat = 1.0
    """The weight of errors against the margin, scikit-learn's `C`."""
    kernel: Literal["linear", "rbf"] = "linear"
    """Linear, or radial basis functions."""

    def solve(self, rows: np.ndarray, labels: np.ndarray) -> tuple[str, Arrays]:
        from sklearn.svm import SVC

        gamma = 1 / np.count_nonzero(rows.any(axis=0))
        # libsvm is many times slower at inner products than BLAS.
        kernel = _kernel(rows, rows, gamma if self.kernel == "rbf" else 0)
        fitted = SVC(C=self.cost, kernel="precomputed").fit(kernel, labels)
        owners, pairs = labels[fitted.support_], list(combinations(range(labels.max() + 1), 2))
        weights = np.zeros((len(owners), len(pairs)))
        for column, (one, other) in enumerate(pairs):
            weights[owners == one, column] = fitted.dual_coef_[other - 1, owners == one]
            weights[owners == other, column] = fitted.dual_coef_[one, owners == other]
        # With two classes, scikit-learn turns the signs round.
        sign = -1 if len(pairs) == 1 else 1
        return "votes", {
            "support": rows[fitted.support_].astype(np.float32),
            "gamma": np.array([gamma if self.kernel == "rbf" else 0.0]),
            "weights": (sign * weights).astype(np.float32),
            "bias": sign * fitted.intercept_,
        }


class ForestKind(ClassifierKind):
    """A random forest, to choose one of the training transcripts."""

    kind: Literal["forest"] = "forest"
    trees: PositiveInt = 700
    """The number of trees."""
    seed: int = Field(default=0, ge=0, lt=1 << 32)
    """For their random choices."""

    def solve(self, rows: np.ndarray, labels: np.ndarray) -> tuple[str, Arrays]:
        from sklearn.ensemble import RandomForestClassifier

        forest = RandomForestClassifier(self.trees, random_state=self.seed).fit(rows, labels)
        trees = [estimator.tree_ for estimator in forest.estimators_]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        children = [
            np.where(
                tree.feature < 0, -1, root + np.array([tree.children_left, tree.children_right])
            )
            for root, tree in zip(roots, trees, strict=True)
        ]
        return "forest", {
            "roots": roots,
            "children": np.hstack(children).astype(np.int32),
            "feature": np.hstack([tree.feature.clip(0) for tree in trees]).astype(np.int32),
            "threshold": np.hstack([tree.threshold for tree in trees]),
            # Trees grow until their leaves are pure, so a leaf is one vote.
            "vote": np.hstack([tree.value[:, 0].argmax(axis=1) for tree in trees]).astype(np.int32),
        }


def _kernel(rows: np.ndarray, others: np.ndarray, gamma: float) -> np.ndarray:
    """Inner products, or with a `gamma` the radial basis function."""
    products = rows @ others.T
    if not gamma:
        return products
    sizes, other_sizes = (np.einsum("ij,ij->i", part, part) for part in (rows, others))
    return np.exp(-gamma * (sizes[:, None] + other_sizes - 2 * products))


def _linear(arrays: Arrays, vector: np.ndarray, classes: int) -> np.ndarray:
    return vector @ arrays["weights"] + arrays["bias"]


def _votes(arrays: Arrays, vector: np.ndarray, classes: int) -> np.ndarray:
    """Each pair of classes has a vote. The margins only break ties."""
    similar = _kernel(vector[None].astype(np.float32), arrays["support"], arrays["gamma"][0])[0]
    margins = np.zeros((classes, classes))
    margins[np.triu_indices(classes, 1)] = _linear(arrays, similar.astype(np.float32), classes)
    margins -= margins.T
    total = margins.sum(axis=1)
    return (margins > 0).sum(axis=1) + total / (3 * (np.abs(total) + 1))


def _forest(arrays: Arrays, vector: np.ndarray, classes: int) -> np.ndarray:
    nodes, values = arrays["roots"], vector.astype(np.float32)
    # Children come after their parents, so this ends, even in a damaged file.
    while True:
        right = values[arrays["feature"][nodes]] > arrays["threshold"][nodes]
        onward = np.maximum(arrays["children"][right.astype(int), nodes], nodes)
        if (onward == nodes).all():
            return np.log(np.bincount(arrays["vote"][nodes], minlength=classes) + 1e-3)
        nodes = onward


_SCORERS: dict[str, Callable[[Arrays, np.ndarray, int], np.ndarray]] = {
    "linear": _linear,
    "votes": _votes,
    "forest": _forest,
}
