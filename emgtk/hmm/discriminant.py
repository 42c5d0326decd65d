"""HMMs from a few takes and no labels: a flat start, then LDA and realignment in turn.

All speech states share one covariance, which the LDA makes the identity. Only means are left to
learn for each state, and two takes of a word are enough for that.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt

from emgtk.frontend.lda import ClassStatistics, LdaSettings, fit_lda
from emgtk.frontend.step import Learned
from emgtk.hmm.mixtures import MixtureSet, Smoothing, merge_and_split, powers_of
from emgtk.hmm.model import GmmHmm
from emgtk.hmm.tying import phone_tying
from emgtk.language.phones import PARTS
from emgtk.search.graph import transcript_graph
from emgtk.search.searcher import force_align
from emgtk.settings import Settings

_SILENCE_FRAMES = 3000
_SILENCE_GAUSSIAN_FRAMES = 100
# Rest may outlast speech many times, but has at most this weight against it in the LDA.
_SILENCE_SHARE = 0.1
# Rest is a mixture of this many Gaussians, as wide as those of speech.
_SILENCE_GAUSSIANS = 4
_SHARED_VARIANCE_FRAMES = 1e6
# Added to rest's log-likelihood. Without it, a word's outer states spread over the rest around it,
# and the word that fits the rest best wins.
_SILENCE_BONUS = 1.5


class DiscriminantSettings(Settings):
    iterations: NonNegativeInt = 2
    """Rounds of LDA and alignment. They are doubled where takes have several words."""
    dim: PositiveInt = 32
    """The LDA's dimensions."""
    shrinkage: float = Field(0.3, ge=0, le=1)
    """How far the LDA's within-class covariance moves towards its diagonal."""
    baum_welch: NonNegativeInt = 0
    """Rounds of Baum-Welch on each word's own stretches, at the end."""


@dataclass(frozen=True)
class Spoken:
    """A training take, its words as unit numbers, and the frames in which they roughly lie."""

    frames: np.ndarray  # frames × values
    words: Sequence[tuple[int, ...]]
    span: tuple[int, int]


def train_discriminant(
    takes: Sequence[Spoken], units: Sequence[str], settings: DiscriminantSettings
) -> tuple[Learned, GmmHmm]:
    """The projection of the frames, and the HMMs on its output. `units` starts with silence."""
    frames = np.concatenate([take.frames for take in takes])
    edges = np.cumsum([len(take.frames) for take in takes])[:-1]
    classes = np.concatenate([_flat_start(take) for take in takes])
    graphs = {
        words: transcript_graph([[word] for word in words], False)
        for words in {tuple(take.words) for take in takes}
    }
    for remaining in reversed(range(settings.iterations + 1)):
        projection, projected, means, silence = _estimate(frames, classes, len(units), settings)
        if not (remaining or settings.baum_welch):
            break
        model = _model(units, means, silence)
        stretches: dict[tuple[int, ...], list[np.ndarray]] = {}
        parts = zip(takes, np.split(projected, edges), np.split(classes, edges), strict=True)
        for take, rows, take_classes in parts:
            graph = graphs[tuple(take.words)]
            if take.words and (path := force_align(model, graph, rows)):
                take_classes[:] = path.classes(graph)
                for position, start, stop in path.word_spans():
                    stretches.setdefault(take.words[position], []).append(rows[start:stop])
        if not remaining:
            for word, word_stretches in stretches.items():
                states = _states(word)
                means[states] = _baum_welch(means[states], word_stretches, settings.baum_welch)
    return projection, _model(units, means, silence)


def _states(units: Sequence[int]) -> np.ndarray:
    """The classes that a run of units passes through."""
    return (PARTS * (np.array(units, int)[:, None] - 1) + np.arange(1, PARTS + 1)).ravel()


def _flat_start(take: Spoken) -> np.ndarray:
    classes = np.zeros(len(take.frames), np.int32)
    if take.words:
        states, (start, stop) = _states(np.concatenate(take.words).tolist()), take.span
        classes[start:stop] = states[np.arange(stop - start) * len(states) // (stop - start)]
    return classes


def _estimate(
    frames: np.ndarray, classes: np.ndarray, units: int, settings: DiscriminantSettings
) -> tuple[Learned, np.ndarray, np.ndarray, np.ndarray]:
    """The projection, the projected frames, each class's mean in them, and silence's mixture."""
    speech, rest = np.flatnonzero(classes), np.flatnonzero(classes == 0)
    used = np.concatenate([speech, _evenly_spaced(rest, round(_SILENCE_SHARE * len(speech)))])
    statistics = ClassStatistics(1 + PARTS * (units - 1), frames.shape[1])
    statistics.add(frames[used], classes[used])
    projection = fit_lda(statistics, LdaSettings(dim=settings.dim, shrinkage=settings.shrinkage))
    matrix = projection["matrix"]
    projected = frames @ matrix - projection["mean"] @ matrix
    counts = statistics.counts[:, None]
    sums = statistics.sums + counts * (statistics.origin - projection["mean"])
    means = sums @ matrix / np.maximum(counts, 1)
    if not len(rest):
        # Tight cuts have no rest; their first and last frames come nearest to it.
        rest = np.flatnonzero(np.diff(classes, prepend=classes[-1]) < 0)
        rest = np.concatenate([[0], rest, rest - 1])
    powers = powers_of(projected[_evenly_spaced(rest, _SILENCE_FRAMES)])
    shared = Smoothing(np.ones(matrix.shape[1]), _SHARED_VARIANCE_FRAMES)
    silence = merge_and_split(powers, shared, _SILENCE_GAUSSIAN_FRAMES, _SILENCE_GAUSSIANS)
    silence[:, 0] *= np.exp(_SILENCE_BONUS)
    return projection, projected, means, silence


def _evenly_spaced(numbers: np.ndarray, most: int) -> np.ndarray:
    return numbers[np.linspace(0, len(numbers) - 1, min(most, len(numbers))).astype(int)]


def _model(units: Sequence[str], means: np.ndarray, silence: np.ndarray) -> GmmHmm:
    dim = means.shape[1]
    speech = np.hstack([np.ones((len(means), 1)), means, np.ones_like(means)])[1:, None]
    origin, scale = np.zeros(dim, np.float32), np.ones(dim, np.float32)
    return GmmHmm(units, phone_tying(units), MixtureSet([silence, *speech]), origin, scale)


def _baum_welch(means: np.ndarray, stretches: Sequence[np.ndarray], rounds: int) -> np.ndarray:
    """One word's states × dim means, from soft alignments in place of the single best one."""
    from hmmlearn.hmm import GaussianHMM

    # The present means count for a little, so that a state that no frame reaches keeps its own.
    hmm = GaussianHMM(
        len(means), "diag", means_prior=means, means_weight=0.1, params="m", init_params=""
    )
    hmm.set_params(n_iter=rounds)
    steps = np.eye(len(means)) + np.eye(len(means), k=1)
    hmm.startprob_, hmm.transmat_ = np.eye(len(means))[0], steps / steps.sum(axis=1)[:, None]
    hmm.means_, hmm.covars_ = means, np.ones_like(means)
    return hmm.fit(np.concatenate(stretches, dtype=np.float64), list(map(len, stretches))).means_
