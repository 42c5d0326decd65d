"""Weighing the ways to learn new takes, by cross-validation on those takes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from emgtk.corpora.splits import Keys
from emgtk.scoring.errors import count_errors
from emgtk.stages.adapt.takes import NewTakes
from emgtk.stages.choose.selection import ValidationErrors, first_of_equals


class Fitted(Protocol):
    """What a method has made of some takes."""

    def hear(self, key: str) -> str:
        """The text for a take, without rejection."""

    def recalibrated(self, folds: Sequence[tuple[Any, Keys]]) -> "Fitted":
        """With confidences from the same method's models of the folds, and their held-out takes."""

    def write(self, folder: Path) -> dict[str, Any]:
        """The model dir, but for its live calibration. Returns the manifest's fields."""

    def summary(self) -> list[str]: ...


Method = Callable[[Keys], Fitted]


@dataclass(frozen=True)
class SelectedMethod:
    winner: str
    fitted: Fitted  # to all takes
    standings: Mapping[str, ValidationErrors]  # empty without folds


def validation_errors(takes: NewTakes, heard: Mapping[str, str]) -> ValidationErrors:
    said = takes.spoken
    errors = [count_errors(said[key].split(), heard[key].split()).errors for key in said]
    return ValidationErrors(0, np.array(errors), sum(len(text.split()) for text in said.values()))


def select_method(
    methods: Mapping[str, Method], takes: NewTakes, folds: Sequence[Keys]
) -> SelectedMethod:
    """Of the methods that do about equally well, the first wins."""
    keys = tuple(takes.early_frames)
    models, standings, said = {}, {}, takes.spoken
    for name, fit in methods.items() if folds else ():
        models[name] = [(fit(tuple(k for k in keys if k not in fold)), fold) for fold in folds]
        heard = {k: model.hear(k) for model, fold in models[name] for k in fold if k in said}
        standings[name] = validation_errors(takes, heard)
    winner = first_of_equals(standings) if standings else next(iter(methods))
    fitted = methods[winner](keys).recalibrated(models.get(winner, []))
    return SelectedMethod(winner, fitted, standings if said else {})
