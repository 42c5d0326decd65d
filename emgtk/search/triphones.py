"""States as sums of vectors, so that a phone is modelled between neighbours it never met.

A state's vector is the sum of three rows of one table: for its phone, for the phone before and
for the phone after, each at the state's part. A frame is a vector too, and scores by its distance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emgtk.errors import InputError
from emgtk.language.phones import FEATURES, PARTS, contexts_of, has_feature

# The table grows with the phones, and the statistics that it is fitted to with their square.
_MOST_PHONES = 200
# Silence this close to speech is the muscles coming to rest, or setting out.
_SETTLING_SECONDS = 0.1
# For the phone before, the phone and the one after: how far each part's row may lie from zero.
_SPREADS = np.array([[1.0, 0.85, 0.7], [1.0, 1.0, 1.0], [0.7, 0.85, 1.0]])
# How much of a row's variance follows from the phone's features, and how alike its parts are.
_FROM_FEATURES, _NEXT_PART = 0.8, 0.6


def check_triphones(phones: Sequence[str], where: object) -> None:
    if len(phones) > _MOST_PHONES:
        cause = f"it has {len(phones)} phones, and triphones allow {_MOST_PHONES}"
        raise InputError(where, cause, "Spell the words in phones or letters, or train a GMM.")


def table_rows(contexts: np.ndarray, phones: int) -> np.ndarray:
    """States × 3 rows of the table, for states × 4 contexts."""
    return (np.arange(3) * phones + contexts[:, :3]) * PARTS + contexts[:, 3:]


def aligned_rows(classes: np.ndarray, phones: int, rate: float) -> np.ndarray:
    """Frames × 3 rows of the table, from each frame's class. `rate` is in frames a second."""
    contexts, silent = contexts_of(classes), classes == 0
    times, reach = np.arange(len(classes)), round(_SETTLING_SECONDS * rate)
    since = times - np.maximum.accumulate(np.where(silent, -np.inf, times))
    until = np.minimum.accumulate(np.where(silent, np.inf, times)[::-1])[::-1] - times
    part = np.where(np.minimum(since, until) > reach, 1, np.where(since <= until, 0, 2))
    # In a search, silence has no neighbours.
    contexts[silent, :3], contexts[silent, 3] = 0, part[silent]
    return table_rows(contexts, phones)


def prior_root(phones: Sequence[str], neighbours: float = 1.0) -> np.ndarray:
    """Rows × rows: the square root of the covariance expected between the table's rows.

    Phones with like features have like rows, so a rare phone borrows from common ones.
    """
    features = np.stack([has_feature(phones, name) for name in FEATURES], axis=1).astype(float)
    features /= np.maximum(np.linalg.norm(features, axis=1, keepdims=True), 1)
    of_phones = _FROM_FEATURES * features @ features.T
    np.fill_diagonal(of_phones, 1)
    of_parts = _NEXT_PART ** np.abs(np.subtract.outer(np.arange(PARTS), np.arange(PARTS)))
    values, axes = np.linalg.eigh(np.kron(of_phones, of_parts))
    root = np.kron(np.eye(3), axes * np.sqrt(values) @ axes.T)
    spreads = _SPREADS * [[neighbours], [1], [neighbours]]
    return np.tile(spreads, len(phones)).reshape(-1, 1) * root


@dataclass(frozen=True)
class StateTable:
    """A state scores -|frame - state|² / 2, less the frame's own square, which all states share."""

    rows: np.ndarray  # (3 · phones · PARTS) × dim

    def columns(self, contexts: np.ndarray) -> np.ndarray:
        return table_rows(contexts, len(self.rows) // (3 * PARTS))

    @cached_property
    def _products(self) -> np.ndarray:
        return self.rows @ self.rows.T

    def offsets(self, contexts: np.ndarray) -> np.ndarray:
        columns = self.columns(contexts).T
        return -0.5 * np.sum([self._products[a, b] for a in columns for b in columns], axis=0)

    def scores(self, vectors: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Frames × columns, for frames × dim `vectors`."""
        return np.ascontiguousarray(vectors @ self.rows[columns].T, np.float32)
