"""Linear discriminant analysis, with optional PCA and shrinkage, from streamed statistics."""

import logging
from typing import NamedTuple

import numpy as np
from pydantic import Field, PositiveInt

from emgtk.frontend.moments import ClassStatistics, Moments
from emgtk.frontend.step import Learned, StepError
from emgtk.settings import Settings

log = logging.getLogger(__name__)

# Above this many values a frame, time and memory matter enough for other methods.
WIDE = 700
# Directions with less than this share of the largest variance hold only rounding error.
_NEGLIGIBLE = 1e-9
_FLAT = "Check the recordings for flat channels."


class LdaSettings(Settings):
    dim: PositiveInt = 32
    """Dimensions to keep. If the classes or features support fewer, a notice says so."""
    pca_dim: PositiveInt | None = None
    """First keep this many principal components. If the features' units differ, put a `normalize`
    step before.
    """
    shrinkage: float = Field(0.0, ge=0, le=1)
    """How far the within-class covariance moves towards its diagonal. It helps where frames are
    few.
    """


class Components(NamedTuple):
    """Principal components, weakest first."""

    variances: np.ndarray
    vectors: np.ndarray  # width × components


def principal_components(total: np.ndarray, most: int) -> Components:
    """The strongest of a covariance, but none that is only rounding error."""
    if len(total) <= WIDE:
        variances, vectors = np.linalg.eigh(total)
    else:
        variances, vectors = _wide_components(total, most)
    first = len(variances) - min(most, int(np.sum(variances > 1e-14 * variances[-1])))
    return Components(variances[first:], vectors[:, first:])


def _wide_components(total: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.linalg import eigh

    varying = np.flatnonzero(np.diag(total) > 0)
    if not len(varying):
        raise StepError("every feature is constant", _FLAT)
    # Transposed, the copy is in LAPACK's order and can be overwritten.
    variances, strongest = eigh(
        total[np.ix_(varying, varying)].T, overwrite_a=True, check_finite=False, driver="evd"
    )
    vectors = np.zeros((len(total), min(most, len(varying))))
    vectors[varying] = strongest[:, -most:]
    return variances[-most:], vectors


def fit_lda(statistics: ClassStatistics, settings: LdaSettings) -> Learned:
    """The `mean` (width) and `matrix` (width × at most dim) that best separate the classes."""
    return solve_lda(Moments.of(statistics), settings)


def solve_lda(
    moments: Moments, settings: LdaSettings, components: Components | None = None
) -> Learned:
    """As fit_lda. `components`, if given, are at least the `pca_dim` strongest."""
    total, between, vectors = moments.total, moments.between, None
    if (most := settings.pca_dim) is not None and most < len(total):
        components = components or principal_components(total, most)
        vectors = components.vectors[:, -most:]
        total, between = np.diag(components.variances[-most:]), between @ vectors
    if moments.frames - len(between) < len(total) and not settings.shrinkage:
        message = "%d frames are too few for %d dimensions; set shrinkage or pca_dim"
        log.warning(message, moments.frames, len(total))
    matrix = _discriminants(total, between, settings.shrinkage)[:, : settings.dim]
    if vectors is not None:
        matrix = vectors @ matrix
    # An eigenvector's sign is arbitrary; fixing it gives one answer on every machine.
    matrix *= np.sign(matrix[np.abs(matrix).argmax(axis=0), np.arange(matrix.shape[1])])
    return {"mean": moments.mean.astype(np.float32), "matrix": matrix.astype("f4")}


def shrink_covariance(within: np.ndarray, shrinkage: float, floor: np.ndarray) -> np.ndarray:
    """Move a within-class covariance towards its diagonal, in place, and return that diagonal.

    No variance stays below its `floor`. A block of the result is the result for that block.
    """
    variances = np.maximum(within.diagonal(), floor)
    within *= 1 - shrinkage
    np.fill_diagonal(within, variances)
    return variances


def _discriminants(total: np.ndarray, between: np.ndarray, shrinkage: float) -> np.ndarray:
    """All useful directions, best first, scaled to unit (shrunk) within-class variance."""
    varying = np.flatnonzero(np.diag(total) > 0)
    if not len(varying):
        raise StepError("every feature is constant", _FLAT)
    between = between[:, varying]
    within = total[np.ix_(varying, varying)]
    within -= between.T @ between
    # TD powers and rates differ by many orders of magnitude, so solve in standard units.
    scale = shrink_covariance(within, shrinkage, 1e-6 * np.diag(total)[varying]) ** -0.5
    within *= scale[:, None]
    within *= scale
    np.fill_diagonal(within, 1.0)
    solve = _by_eigenvectors if len(within) <= WIDE else _by_cholesky
    directions = solve(within, between, scale)
    matrix = np.zeros((len(total), directions.shape[1]))
    matrix[varying] = directions
    return matrix


def _by_eigenvectors(within: np.ndarray, between: np.ndarray, scale: np.ndarray) -> np.ndarray:
    variances, vectors = np.linalg.eigh(within)
    real = variances > _NEGLIGIBLE * variances[-1]
    whitening = scale[:, None] * vectors[:, real] / np.sqrt(variances[real])
    return whitening @ _strongest(between @ whitening)


def _by_cholesky(within: np.ndarray, between: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Twenty times faster. Of features that depend on others, it drops some outright."""
    from scipy.linalg import lapack, solve_triangular

    factor, order, rank, _ = lapack.dpstrf(within.T, tol=10 * _NEGLIGIBLE, overwrite_a=True)
    kept, factor = order[:rank] - 1, factor[:rank, :rank]
    whitened = solve_triangular(factor, (between * scale).T[kept], "T", check_finite=False).T
    solved = solve_triangular(factor, _strongest(whitened), check_finite=False)
    directions = np.zeros((len(within), solved.shape[1]))
    directions[kept] = solved
    return scale[:, None] * directions


def _strongest(whitened: np.ndarray) -> np.ndarray:
    """The directions, as columns, in which classes × whitened features differ at all."""
    _, strengths, directions = np.linalg.svd(whitened, full_matrices=False)
    return directions[: max(1, int(np.sum(strengths**2 > _NEGLIGIBLE * strengths[0] ** 2)))].T
