"""The errors at each point of a tuning grid, kept so that runs can be pooled, and the choice."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from emgtk.archive.arrays import load_arrays, save_arrays

_FILE = "trials.safetensors"
# A point within this many standard errors of the minimum counts as its equal.
_EQUAL = 1.5


@dataclass(frozen=True)
class GridErrors:
    weights: np.ndarray  # the LM weight of each row of the grid
    penalties: np.ndarray  # the word penalty of each column
    errors: np.ndarray  # utterances × rows × columns
    lengths: np.ndarray  # the reference words of each utterance
    # For each hypothesised word of each point. A search without lattices leaves these empty.
    points: np.ndarray  # row · columns + column
    posteriors: np.ndarray
    right: np.ndarray

    def save(self, folder: Path) -> None:
        save_arrays(folder / _FILE, vars(self))

    @staticmethod
    def load(folder: Path) -> "GridErrors":
        return GridErrors(**load_arrays(folder / _FILE))

    @staticmethod
    def joined(parts: Sequence["GridErrors"]) -> "GridErrors":
        """The utterances of all `parts`, which must have one grid."""
        arrays = ([getattr(part, field.name) for part in parts] for field in fields(GridErrors)[2:])
        return GridErrors(parts[0].weights, parts[0].penalties, *map(np.concatenate, arrays))

    def words_at(self, row: int, column: int) -> tuple[np.ndarray, np.ndarray]:
        """The posterior of each word hypothesised there, and whether it is right."""
        at_point = self.points == row * len(self.penalties) + column
        return self.posteriors[at_point], self.right[at_point]

    def choose(self, spacing: int) -> tuple[int, int]:
        """The row and column to use, on a grid of every `spacing`-th point."""
        return nearest_equal(self.errors, steadiest_minimum(self.errors.sum(axis=0), spacing))

    def weights_at(self, row: int, column: int) -> dict[str, float]:
        weight, penalty = self.weights[row], self.penalties[column]
        return {"lm_weight": float(weight), "word_penalty": float(penalty)}

    def is_inside(self, row: int, column: int) -> bool:
        return 0 < row < len(self.weights) - 1 and 0 < column < len(self.penalties) - 1


def nearest_equal(errors: np.ndarray, best: tuple[int, int]) -> tuple[int, int]:
    """The most central point that utterances × rows × columns `errors` cannot tell from `best`.

    The centre is the setting that tuning began with, and luck alone should not move it.
    """
    differences = errors - errors[:, *best, None, None]
    behind, standard_error = differences.sum(axis=0), np.sqrt(np.square(differences).sum(axis=0))
    distances = np.where(
        behind <= _EQUAL * standard_error, _off_centre(behind) + 1e-9 * behind, np.inf
    )
    row, column = np.unravel_index(np.argmin(distances), distances.shape)
    return int(row), int(column)


def _off_centre(grid: np.ndarray) -> np.ndarray:
    rows, columns = np.indices(grid.shape)
    return np.hypot(rows - rows.mean(), columns - columns.mean())


def steadiest_minimum(errors: np.ndarray, spacing: int = 1) -> tuple[int, int]:
    """The grid point with the fewest errors around it; among equals, the most central.

    A few sentences give a jagged surface, whose very lowest point is mostly luck.
    """
    smooth = errors.astype(float)
    for _ in range(2):
        steps = spacing * np.arange(len(smooth))
        kernel = np.exp(-0.5 * ((steps[:, None] - steps) / 1.5) ** 2)
        smooth = (kernel @ smooth / kernel.sum(axis=1, keepdims=True)).T
    row, column = np.unravel_index(np.argmin(smooth + 1e-6 * _off_centre(errors)), errors.shape)
    return int(row), int(column)
