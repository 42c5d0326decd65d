"""HMMs from a few takes and no labels: a flat start, then LDA and realignment in turn.

All speech states share one covariance, which the LDA makes the identity. Only means are left to
learn for each state, and two takes of a word are enough for that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from emgtk.frontend.lda import LdaSettings, solve_lda
from emgtk.frontend.moments import Moments
from emgtk.frontend.step import Learned, StepError
from emgtk.hmm.adaptation import mllr_shifts
from emgtk.hmm.mixtures import MixtureSet, Smoothing, merge_and_split, sufficient_statistics
from emgtk.hmm.model import GmmHmm
from emgtk.hmm.state_statistics import StateStatistics, sums_by
from emgtk.hmm.tying import phone_tying
from emgtk.language.phones import PARTS
from emgtk.search.graph import Graph, transcript_graph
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
# For the MLLR that moves means to a session: its ridge penalty in frames, and its bias input.
_MLLR_RIDGE, _MLLR_BIAS = 1000.0, 3.0
# A state's Gaussian for a session that lacks it is a guess, and frames lie further from a guess.
# This makes up for that, divided by the sessions that it is guessed from.
_GUESS_BONUS = 1.5
# MLLR's ridge for a new day, which may have only one take of each word.
_NEW_DAY_RIDGE = 2000.0

Words = tuple[tuple[int, ...], ...]  # a transcript, each word as its units' numbers


class LdaHmmSettings(Settings):
    iterations: NonNegativeInt = 2
    """Rounds of LDA and alignment. They are doubled where takes have several words."""
    dim: PositiveInt = 32
    """The LDA's dimensions."""
    shrinkage: float = Field(0.3, ge=0, le=1)
    """How far the LDA's within-class covariance moves towards its diagonal."""
    take_offsets: NonNegativeFloat = 0.0
    """The weight in that covariance of how whole takes lie off their states. Such an offset recurs
    in every frame, so the LDA otherwise trusts those directions too much.
    """
    level_offsets: NonNegativeFloat = 0.0
    """Likewise for a steady offset in each value, as a change of gain gives, in units of the
    value's variance. It allows for sessions that training has not seen.
    """
    mean_prior: NonNegativeFloat = 0.0
    """The frames that count as one observation when means are shrunk towards the centre. Weak
    directions then fade by themselves where takes are few. 0 shrinks nothing.
    """
    session_prior: PositiveFloat | None = None
    """If given, a state has a Gaussian for each recording session, since people say a word
    otherwise from day to day. So many frames of the pooled mean are added to each.
    """
    baum_welch: NonNegativeInt = 0
    """Rounds of Baum-Welch on each word's own stretches, at the end."""


@dataclass(frozen=True)
class WordTake:
    """A training take, with the class of each frame as far as that is known."""

    frames: np.ndarray  # frames × values
    words: Words
    classes: np.ndarray
    session: str


class LdaHmm(NamedTuple):
    """An LDA, and HMMs on its output."""

    projection: Learned
    hmm: GmmHmm

    def project(self, frames: np.ndarray) -> np.ndarray:
        return _projected(frames, self.projection)


@dataclass(frozen=True)
class LdaHmmTrainer:
    """`units` starts with silence. A frame joins `stacked` neighbours in time."""

    units: Sequence[str]
    stacked: int
    settings: LdaHmmSettings

    def train(self, takes: Sequence[WordTake]) -> tuple[LdaHmm, StateStatistics, list[WordTake]]:
        """The model, the statistics behind it, and the takes as it last aligned them."""
        takes = self.realigned(takes)
        statistics = self.gather(takes).bounded()
        solved = self.solve(statistics)
        return self._refined(solved, takes), statistics, takes

    def realigned(
        self, takes: Sequence[WordTake], earlier: StateStatistics | None = None
    ) -> list[WordTake]:
        """After the rounds of LDA and alignment, in which `earlier` statistics take part."""
        # A session's own Gaussians would hold its takes to the alignments that they came from.
        pooled = replace(self, settings=self.settings.model_copy(update={"session_prior": None}))
        for _ in range(self.settings.iterations):
            new, projection = self._gather(takes, earlier)
            solved = pooled._solve(earlier.plus(new) if earlier else new, projection)
            takes = [aligned(take, solved) for take in takes]
        return list(takes)

    def gather(
        self, takes: Sequence[WordTake], earlier: StateStatistics | None = None
    ) -> StateStatistics:
        """Those of `takes` alone, which are to be added to `earlier`."""
        return self._gather(takes, earlier)[0]

    def solve(self, statistics: StateStatistics) -> LdaHmm:
        return self._solve(statistics, self._projection(statistics))

    def mllr_adapted(self, earlier: StateStatistics, new: StateStatistics) -> StateStatistics:
        """`earlier`, with all its sessions' means moved towards those of `new` by one map (MLLR).

        The sessions stay apart, since they still show the ways in which a word is said.
        """
        means, counts = earlier.pooled_means, earlier.counts.sum(axis=0)
        weights = new.counts.sum(axis=0)[: len(counts)] * (counts > 0)
        shifts = new.pooled_means[: len(counts)] - means
        known = _projected(means, self._projection(earlier))
        shifts = mllr_shifts(shifts, known, weights[:, None], _NEW_DAY_RIDGE, _MLLR_BIAS)
        return replace(earlier, means=(earlier.means + shifts).astype(np.float32))

    def _gather(
        self, takes: Sequence[WordTake], earlier: StateStatistics | None
    ) -> tuple[StateStatistics, Learned]:
        classes = np.concatenate([take.classes for take in takes])
        numbers = np.repeat(np.arange(len(takes)), [len(take.classes) for take in takes])
        speech, rest = np.flatnonzero(classes), np.flatnonzero(classes == 0)
        used = np.concatenate([speech, _evenly_spaced(rest, round(_SILENCE_SHARE * len(speech)))])
        used = used if len(used) else _evenly_spaced(rest, _SILENCE_GAUSSIAN_FRAMES)
        sessions = list(dict.fromkeys(take.session for take in takes))
        owners = np.array([sessions.index(take.session) for take in takes])[numbers[used]]
        frames, count = np.concatenate([take.frames for take in takes]), self.class_count
        rows = frames[used]
        new = StateStatistics.gather(rows, classes[used], sessions, owners, count)

        means = (earlier.plus(new) if earlier else new).pooled_means
        lengths = np.bincount(numbers[speech], minlength=len(takes))
        residuals = rows[: len(speech)] - means[classes[speech]]
        offsets = sums_by(numbers[speech], residuals, len(takes))[lengths > 0]
        offsets = offsets / lengths[lengths > 0, None]
        totals = np.array([len(used), len(offsets)], float)
        new = replace(new, offset_scatter=offsets.T @ offsets, totals=totals)

        projection = self._projection(earlier.plus(new) if earlier else new)
        if not len(rest):
            # Tight cuts have no rest; their first and last frames come nearest to it.
            rest = np.flatnonzero(np.diff(classes, prepend=classes[-1]) < 0)
            rest = np.concatenate([[0], rest, rest - 1])
        gaussians = _rest_gaussians(frames[_evenly_spaced(rest, _SILENCE_FRAMES)], projection)
        return replace(new, rest=gaussians), projection

    @property
    def class_count(self) -> int:
        return 1 + PARTS * (len(self.units) - 1)

    def _projection(self, statistics: StateStatistics) -> Learned:
        settings, counts = self.settings, statistics.counts.sum(axis=0)
        if np.count_nonzero(counts) < 2:
            cure = "Train on more utterances."
            raise StepError("its frames fall in fewer than two classes", cure)
        shares, means = counts[counts > 0] / counts.sum(), statistics.pooled_means[counts > 0]
        centre, within = shares @ means, statistics.within().astype(float)
        size = within.trace()
        within += settings.take_offsets * statistics.offset_scatter / max(statistics.totals[1], 1)
        within *= size / within.trace() if size else 1
        # An offset is the same in each of the stacked frames.
        variances = np.diag(within.diagonal()[: len(within) // self.stacked])
        within += settings.level_offsets * np.tile(variances, (self.stacked, self.stacked))
        between = (means - centre) * np.sqrt(shares)[:, None]
        total = within + between.T @ between
        # Rounding leaves a trace of variance in a value that never changes.
        constant = total.diagonal() <= 1e-10 * np.square(centre)
        total[constant], total[:, constant] = 0, 0
        moments = Moments(round(statistics.totals[0]), centre, total, between)
        return solve_lda(moments, LdaSettings(dim=settings.dim, shrinkage=settings.shrinkage))

    def _solve(self, statistics: StateStatistics, projection: Learned) -> LdaHmm:
        counts, settings = statistics.counts[..., None], self.settings
        means = _projected(statistics.pooled_means, projection)[None] * counts.any(axis=0)
        strengths = (counts * np.square(means)).sum(axis=(0, 1)) / counts.sum() + 1e-9
        weights = np.ones((1, counts.shape[1], 1))
        if settings.session_prior and len(statistics.sessions) > 1:
            observed = _projected(statistics.means, projection)
            means = _session_means(observed, counts, settings.session_prior)
            seen = np.maximum((counts > 0).sum(axis=0), 1)
            weights = np.exp(_GUESS_BONUS / seen * (counts == 0)) / len(counts)
        noise = settings.mean_prior / np.maximum(counts.sum(axis=0), 1)
        means = means * strengths / (strengths + noise)
        shares = statistics.rest[:, :1] / statistics.rest[:, 0].sum() * np.exp(_SILENCE_BONUS)
        rest = _projected(statistics.rest[:, 1:], projection)
        silence = np.hstack([shares, rest, np.ones_like(rest)])
        speech = np.concatenate([weights, means, np.ones_like(means)], axis=2).swapaxes(0, 1)
        return LdaHmm(projection, _model(self.units, [silence, *speech[1:]]))

    def _refined(self, solved: LdaHmm, takes: Sequence[WordTake]) -> LdaHmm:
        """With the means that Baum-Welch gives."""
        if not self.settings.baum_welch:
            return solved
        stretches: dict[tuple[int, ...], list[np.ndarray]] = {}
        for take in takes:
            rows = solved.project(take.frames)
            if take.words and (path := force_align(solved.hmm, graph_of(take.words), rows)):
                for position, start, stop in path.word_spans():
                    stretches.setdefault(take.words[position], []).append(rows[start:stop])
        silence, *others = solved.hmm.mixtures.mixtures
        speech = np.array(others)
        means = speech[:, :, 1 : 1 + len(solved.hmm.mean)]
        for word, word_stretches in stretches.items():
            old = means[states := states_of(word) - 1].mean(axis=1)
            change = _baum_welch(old, word_stretches, self.settings.baum_welch) - old
            means[states] += change[:, None]
        return solved._replace(hmm=_model(self.units, [silence, *speech]))


def states_of(units: Sequence[int]) -> np.ndarray:
    """The classes that a run of units passes through."""
    return (PARTS * (np.array(units, int)[:, None] - 1) + np.arange(1, PARTS + 1)).ravel()


@lru_cache(maxsize=1024)
def graph_of(words: Words) -> Graph:
    return transcript_graph([[word] for word in words], False)


def flat_start(frames: np.ndarray, words: Words, span: tuple[int, int], session: str) -> WordTake:
    """The take, with its states spread evenly over the frames in which the words roughly lie."""
    classes = np.zeros(len(frames), np.int32)
    if words:
        states, (start, stop) = states_of(np.concatenate(words).tolist()), span
        classes[start:stop] = states[np.arange(stop - start) * len(states) // (stop - start)]
    return WordTake(frames, words, classes, session)


def aligned(take: WordTake, model: LdaHmm) -> WordTake:
    """The take as the model aligns it, or as it was if it is too short for its words."""
    graph = graph_of(take.words)
    if take.words and (path := force_align(model.hmm, graph, model.project(take.frames))):
        return replace(take, classes=path.classes(graph))
    return take


def _projected(frames: np.ndarray, projection: Learned) -> np.ndarray:
    return (frames - projection["mean"]) @ projection["matrix"]


def _session_means(observed: np.ndarray, counts: np.ndarray, prior: float) -> np.ndarray:
    """Sessions × classes × dim. Each leans on its class's mean, as its session would move that.

    So a word that only one session has is expected in the others as they say like words.
    """
    shifts = np.zeros_like(observed)
    for _ in range(3):
        shared = (counts * (observed - shifts)).sum(axis=0) / np.maximum(counts.sum(axis=0), 1e-9)
        shifts = mllr_shifts(observed - shared, shared, counts, _MLLR_RIDGE, _MLLR_BIAS)
    return (counts * observed + prior * (shared + shifts)) / (counts + prior)


def _rest_gaussians(frames: np.ndarray, projection: Learned) -> np.ndarray:
    """As `StateStatistics.rest`. They are found after the projection, and kept before it."""
    rows = _projected(frames, projection)
    shared = Smoothing(np.ones(dim := rows.shape[1]), _SHARED_VARIANCE_FRAMES)
    mixture = merge_and_split(
        sufficient_statistics(rows), shared, _SILENCE_GAUSSIAN_FRAMES, _SILENCE_GAUSSIANS
    )
    means = mixture[:, 1 : 1 + dim]
    logs = rows @ means.T - np.square(means).sum(axis=1) / 2 + np.log(mixture[:, 0])
    shares = np.exp(logs - logs.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    counts = shares.sum(axis=0)[:, None] + 1e-9
    return np.hstack([counts, shares.T @ frames / counts])


def _evenly_spaced(numbers: np.ndarray, most: int) -> np.ndarray:
    return numbers[np.linspace(0, len(numbers) - 1, min(most, len(numbers))).astype(int)]


def _model(units: Sequence[str], mixtures: Sequence[np.ndarray]) -> GmmHmm:
    dim = mixtures[0].shape[1] // 2
    origin, scale = np.zeros(dim, np.float32), np.ones(dim, np.float32)
    return GmmHmm(units, phone_tying(units), MixtureSet(mixtures), origin, scale)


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
