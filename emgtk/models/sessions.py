"""Which known recording session a take comes from, judged by how its features vary together."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.frontend.activity import speech_weights
from emgtk.models.outputs import HmmModel

_FILE = "sessions.safetensors"
# Of each value's variance over all sessions, added to the covariances' diagonals.
_FLOOR = 0.01
# A session's Gaussian must beat that of all sessions by this share of what it does on its own
# takes. A new placement of the electrodes mostly stays below.
_LEAST_LEAD = 0.5


@dataclass(frozen=True)
class SessionProfiles:
    """A Gaussian of full covariance for the speech frames of each session."""

    moments: dict[str, np.ndarray]  # the mean outer product of (1, frame)
    rate: float  # frames a second

    @classmethod
    def fit(cls, takes: Iterable[tuple[str, np.ndarray]], rate: float) -> Self | None:
        """From each take's session and frames × values. None if there is nothing to tell apart."""
        sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(1))
        for session, frames in takes:
            if len(frames):
                sums[session] = sums[session] + _products(frames, rate)
        moments = {session: total / total[0, 0] for session, total in sorted(sums.items())}
        return cls(moments, rate) if len(moments) > 1 else None

    @cached_property
    def _leads(self) -> np.ndarray:
        """Sessions × (1 + values)²: times a take's moments, the log-likelihood ratio of a frame."""
        pooled = np.mean(list(self.moments.values()), axis=0)
        variances = pooled.diagonal()[1:] - pooled[0, 1:] ** 2
        varies = variances > 1e-9 * pooled.diagonal()[1:]
        floor = np.diag(np.append(0, np.where(varies, _FLOOR * variances, 1)))
        floored = np.stack([pooled, *self.moments.values()]) + floor
        # The inverse of the moments holds the precision and the mean at once.
        costs = np.linalg.inv(floored)
        costs[:, 0, 0] += np.linalg.slogdet(floored)[1]
        return 0.5 * (costs[0] - costs[1:]).reshape(len(self.moments), -1)

    def likeliest(self, frames: np.ndarray) -> str | None:
        """None if the take is like no session in particular."""
        if not len(frames):
            return None
        products = _products(frames, self.rate)
        leads = self._leads @ products.ravel() / products[0, 0]
        best = int(leads.argmax())
        session = list(self.moments)[best]
        usual = self._leads[best] @ self.moments[session].ravel()
        return session if leads[best] > _LEAST_LEAD * usual > 0 else None

    def save(self, folder: Path) -> None:
        arrays = {f"moments.{session}": moments for session, moments in self.moments.items()}
        save_arrays(folder / _FILE, arrays | {"rate": np.array([self.rate])})

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        """None for a model that was stored without them."""
        if not (folder / _FILE).exists():
            return None
        arrays = load_arrays(folder / _FILE)
        rate = float(arrays.pop("rate")[0])
        return cls({name.partition(".")[2]: arrays[name] for name in sorted(arrays)}, rate)


@dataclass(frozen=True)
class SessionAwareHmm(HmmModel):
    """Has parts for each recording session, and picks them by a take's signal.

    It drops its `profiles` once a session is named, or it is adapted to one.
    """

    profiles: SessionProfiles | None = field(default=None, kw_only=True)

    def session_of(self, frames: np.ndarray) -> str | None:
        return self.profiles.likeliest(frames) if self.profiles else None

    def save_profiles(self, folder: Path) -> None:
        if self.profiles:
            self.profiles.save(folder)


def _products(frames: np.ndarray, rate: float) -> np.ndarray:
    rows = np.column_stack([np.ones(len(frames)), frames])
    return rows.T * speech_weights(rows.mean(axis=1), rate) @ rows
