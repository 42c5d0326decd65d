"""Adapting a GMM-HMM to aligned takes: by a map of the frames (fMLLR), and by moving its means."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emgtk.hmm.fmllr import estimate_fmllr
from emgtk.hmm.frames import TrainingTake
from emgtk.hmm.mixtures import MixtureSet, component_sums, sufficient_statistics
from emgtk.hmm.model import GmmHmm
from emgtk.language.phones import contexts_of

# In frames: MLLR's ridge penalty, and MAP's weight on the mean that MLLR gave (Kaldi's tau).
_MLLR_RIDGE, _MAP_TAU = 100.0, 10.0


def adapt_by_fmllr(model: GmmHmm, takes: Sequence[TrainingTake]) -> GmmHmm:
    """fMLLR, on top of any that the model has. As in Kaldi, silence has no say in it."""
    frames, used = _frames_and_mixtures(model, takes)
    speech = np.concatenate([take.classes for take in takes]) != 0
    transform = estimate_fmllr(model, frames[speech], used[speech])
    if model.transform is not None:
        transform = transform @ np.vstack([model.transform, np.eye(transform.shape[1])[-1]])
    return replace(model, transform=transform)


def adapt_means(model: GmmHmm, takes: Sequence[TrainingTake]) -> GmmHmm:
    """One linear map moves all means (MLLR), and then each follows its own frames (MAP)."""
    frames, used = _frames_and_mixtures(model, takes)
    statistics, dim = sufficient_statistics(frames), frames.shape[1]
    sums = np.concatenate(
        [
            component_sums(mixture, statistics[(used == number).any(axis=1)])
            for number, mixture in enumerate(model.mixtures.mixtures)
        ]
    )
    components = np.concatenate(model.mixtures.mixtures)
    counts, totals, means = sums[:, :1], sums[:, 1 : dim + 1], components[:, 1 : dim + 1]
    # Rest may outlast speech many times, and each stream sees every frame.
    weights = np.minimum(counts, np.percentile(counts[counts > 0], 90)) / used.shape[1]
    shifts = totals / np.maximum(counts, 1e-9) - means
    mapped = means + mllr_shifts(shifts, means, weights, _MLLR_RIDGE)
    components[:, 1 : dim + 1] = (totals + _MAP_TAU * mapped) / (counts + _MAP_TAU)
    mixtures = np.split(components, np.cumsum(model.mixtures.sizes)[:-1])
    return replace(model, mixtures=MixtureSet(mixtures))


def mllr_shifts(
    shifts: np.ndarray, means: np.ndarray, counts: np.ndarray, ridge: float, bias: float = 1.0
) -> np.ndarray:
    """What one affine map of Gaussians × dim `means` explains of their `shifts` (MLLR).

    `shifts` and `counts` are Gaussians × values and Gaussians × 1, or stacks of those. `ridge` is
    in frames. A `bias` input above 1 lets the offset move more freely than the rest of the map.
    """
    inputs = np.hstack([means, np.full((len(means), 1), bias)])
    weighted = (counts * inputs).mT
    gram = weighted @ inputs + ridge * np.eye(inputs.shape[1])
    return inputs @ np.linalg.solve(gram, weighted @ shifts)


def _frames_and_mixtures(
    model: GmmHmm, takes: Sequence[TrainingTake]
) -> tuple[np.ndarray, np.ndarray]:
    """Frames × dim as the mixtures see them, and frames × streams: the mixtures that score them."""
    frames = model.standardized(np.concatenate([take.frames for take in takes]))
    return frames, model.columns(np.concatenate([contexts_of(take.classes) for take in takes]))
