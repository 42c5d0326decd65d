"""The kind `window`: LDA on slices of a take's most active stretch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveInt
from scipy.special import log_softmax

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.frontend.activity import learn_template, locate_template
from emgtk.frontend.lda import LdaSettings, fit_lda
from emgtk.frontend.moments import ClassStatistics
from emgtk.models.base import ARRAYS, ModelKind, Trained
from emgtk.models.outputs import UtteranceClassifier
from emgtk.models.training_set import TrainingSet

# Each take is also seen moved by these shares of the window, since its place is never exact.
_MOVES = (-0.1, -0.05, 0.0, 0.05, 0.1)


@dataclass(frozen=True)
class WindowClassifier(UtteranceClassifier):
    """Each class is a transcript. The window lies where a take is most like the template."""

    family: ClassVar[str] = "window"
    classes: Sequence[str]
    template: np.ndarray
    weights: np.ndarray  # (slices · values) × classes
    bias: np.ndarray  # classes

    def log_probs(self, frames: np.ndarray) -> np.ndarray:
        views = _views(
            frames, locate_template(frames, self.template), len(self.weights) // frames.shape[1]
        )
        return log_softmax(views.mean(axis=0) @ self.weights + self.bias)

    def save(self, folder: Path) -> dict[str, Any]:
        arrays = {"template": self.template, "weights": self.weights, "bias": self.bias}
        save_arrays(folder / ARRAYS, arrays)
        return {"classes": list(self.classes)}

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        return cls(manifest["classes"], **load_arrays(folder / ARRAYS))


class WindowKind(ModelKind):
    """Shrinkage LDA on slices of a take's active stretch, to choose one training transcript."""

    makes = WindowClassifier

    kind: Literal["window"] = "window"
    slices: PositiveInt = 8
    """Slices of equal length."""
    shrinkage: float = Field(0.5, ge=0, le=1)
    """How far the within-class covariance moves towards its diagonal."""

    def train(self, data: TrainingSet) -> Trained:
        takes = data.frames()
        template = learn_template(list(takes.values()), data.rate)
        views = [
            _views(frames, locate_template(frames, template), self.slices)
            for frames in takes.values()
        ]
        classes = sorted({data.texts[key] for key in takes})
        labels = np.repeat([classes.index(data.texts[key]) for key in takes], len(_MOVES))
        weights, bias = linear_classifier(np.concatenate(views), labels, self.shrinkage)
        return Trained(WindowClassifier(classes, template, weights, bias))


def linear_classifier(
    rows: np.ndarray, labels: np.ndarray, shrinkage: float
) -> tuple[np.ndarray, np.ndarray]:
    """Shrinkage LDA's values × classes weights and its bias, for labels that count from 0."""
    statistics = ClassStatistics(labels.max() + 1, rows.shape[1])
    statistics.add(rows, labels)
    learned = fit_lda(statistics, LdaSettings(dim=len(statistics.counts), shrinkage=shrinkage))
    means = statistics.sums / statistics.counts[:, None] + statistics.origin
    centres = (means - learned["mean"]) @ learned["matrix"]
    weights = learned["matrix"] @ centres.T
    return weights, -learned["mean"] @ weights - (centres**2).sum(axis=1) / 2


def _views(frames: np.ndarray, span: tuple[int, int], slices: int) -> np.ndarray:
    """Moves × (slices · values): the mean of each slice. Past the ends, the last frames repeat."""
    start, stop = span
    points = -(-(stop - start) // slices)
    shares = (np.arange(slices * points) + 0.5) / (slices * points) + np.array(_MOVES)[:, None]
    at = np.clip((start + shares * (stop - start)).astype(int), 0, len(frames) - 1)
    return frames[at].reshape(len(_MOVES), slices, points, -1).mean(axis=2).reshape(len(_MOVES), -1)
