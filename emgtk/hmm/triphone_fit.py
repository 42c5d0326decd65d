"""A projection of frames and a table of states, in closed form from sums over aligned frames.

The frames are regressed on their states' rows. What that explains is the variance between states,
and the rest the variance within them; the projection is the LDA of the two.
"""

from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from emgtk.frontend.lda import shrink_covariance
from emgtk.language.phones import PARTS
from emgtk.search.triphones import StateTable
from emgtk.settings import Settings

# Rest is plentiful, and says little about what tells phones apart.
_SILENCE_WEIGHT = 0.3
# In standard deviations within a state. It keeps an artefact from ruling a search.
_FARTHEST = 50.0


class FitSettings(Settings):
    context_ms: tuple[PositiveFloat, ...] = (40.0, 90.0, 150.0)
    """Besides the frame, the model sees means around these times before and after it."""
    dim: PositiveInt = 32
    """The length of the states' vectors."""
    ridge: PositiveFloat = 25.0
    """Ridge penalty, in frames. Larger values pull rare phones' vectors towards zero."""
    neighbours: NonNegativeFloat = 1.0
    """How much the phones before and after may change a state. At 0 they are ignored."""
    shrinkage: float = Field(0.2, gt=0, le=1)
    """How far the covariance within states moves towards its diagonal."""
    borrowed_seconds: NonNegativeFloat = 150.0
    """How much signal the other sessions count as, in one session's projection. Two thirds come
    from the same speaker.
    """


def context_weights(times_ms: tuple[float, ...], rate: float) -> np.ndarray:
    """Neighbouring frames × points in time: triangles that peak at one and end at the next."""
    steps = np.unique(np.round(np.array([0, *times_ms]) * rate / 1000)).astype(int)
    peaks = np.concatenate([-steps[:0:-1], steps])
    offsets = np.arange(peaks[0], peaks[-1] + 1)
    weights = np.stack([np.interp(offsets, peaks, one) for one in np.eye(len(peaks))], axis=1)
    return (weights / weights.sum(axis=0)).astype(np.float32)


def spliced(frames: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Frames × (values · points in time). Past the ends, the first and last frame repeat."""
    reach, count = len(weights) // 2, len(frames)
    around = frames[np.clip(np.arange(count)[:, None] + np.arange(-reach, reach + 1), 0, count - 1)]
    return (around.mT @ weights).reshape(count, frames.shape[1] * weights.shape[1])


class Sums(NamedTuple):
    """Sums of products over frames, of their values x and the indicators z of their rows."""

    xx: np.ndarray
    zx: np.ndarray
    zz: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, rows: np.ndarray, phones: int) -> Self:
        """For frames × values, and frames × 3 rows of the table."""
        from scipy import sparse

        silent = rows[:, 1] < (phones + 1) * PARTS
        weights = np.where(silent, _SILENCE_WEIGHT, 1) ** 0.5
        layout = (weights.repeat(3), rows.ravel(), 3 * np.arange(len(rows) + 1))
        z = sparse.csr_array(layout, (len(rows), 3 * PARTS * phones))
        x = values * weights[:, None]
        return cls(x.T @ x, z.T @ x, (z.T @ z).toarray())

    @property
    def frames(self) -> float:
        return float(self.zz.trace()) / 3

    def plus(self, other: "Sums", weight: float = 1.0) -> "Sums":
        return Sums(*(ours + weight * theirs for ours, theirs in zip(self, other, strict=True)))

    def scaled_to(self, frames: float) -> "Sums":
        return Sums(*(sums * (frames / self.frames) for sums in self))


class Projection(NamedTuple):
    """A session's model: frames in context become (frame - mean) @ matrix."""

    mean: np.ndarray
    matrix: np.ndarray
    table: StateTable

    def vectors(self, values: np.ndarray) -> np.ndarray:
        return np.clip((values - self.mean) @ self.matrix, -_FARTHEST, _FARTHEST)


def fit(sums: Sums, root: np.ndarray, settings: FitSettings) -> Projection:
    """`root` is the square root of the rows' prior covariance."""
    from scipy import linalg

    count, mean = sums.frames, sums.zx.sum(axis=0) / (3 * sums.frames)
    zx = sums.zx - np.outer(sums.zz.diagonal(), mean)
    xx = sums.xx - count * np.outer(mean, mean)
    gram = root.T @ sums.zz @ root + settings.ridge * np.eye(len(root))
    rows = root @ linalg.solve(gram, root.T @ zx, assume_a="pos")
    between, cross = rows.T @ sums.zz @ rows / count, rows.T @ zx / count
    within = xx / count - cross - cross.T + between
    # A constant value, as from a dead channel, gets no weight.
    varies = within.diagonal() > 1e-6 * sums.xx.diagonal() / count
    shrink_covariance(within, settings.shrinkage, floor=np.where(varies, 0, 1))
    matrix = linalg.eigh(between, within)[1][:, ::-1][:, : settings.dim] * varies[:, None]
    table = StateTable((rows @ matrix).astype(np.float32))
    return Projection(mean.astype(np.float32), matrix.astype(np.float32), table)
