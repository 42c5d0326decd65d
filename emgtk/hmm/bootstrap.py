"""A first alignment from transcripts alone, by Baum-Welch on a deliberately weak model.

A model that learns from its single best paths soon knows those by heart, right or wrong, and then
never leaves a flat start. Here each phone has only a mean and a usual length, the means are shrunk
hard, and every path counts by its probability.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgtk.frontend.lda import shrink_covariance
from emgtk.hmm.frames import TrainingTake
from emgtk.hmm.triphone_fit import context_weights, spliced
from emgtk.kernel import kernel
from emgtk.language.phones import PARTS, class_of
from emgtk.progress import track

_CONTEXT_MS = (40.0, 90.0)
# Neighbouring frames say much the same, so each counts for this much.
_FRAME_WEIGHT = 0.3
# The weight of the prior that pulls a phone's mean to that of all phones, for each dimension.
_PRIOR_SECONDS = 0.1
_PRIOR_STATES = 10.0  # likewise for its length
_SHRINKAGE = 0.2
_PAUSE_CHANCE = 0.02
# At first, the log-likelihood of speech outside a take's span, and of rest within it.
_MISPLACED = -1.0
_UNLIKELIEST = -30.0
_SHORTEST = 1.3  # frames that a state lasts on average
# All but the last rounds see only this much of the signal.
_ENOUGH_SECONDS, _LAST_ROUNDS = 720.0, 2


class _Sentence(NamedTuple):
    """A take's states in a row: those of each word's first pronunciation, with rest around each."""

    take: TrainingTake
    span: tuple[int, int]
    phones: np.ndarray
    classes: np.ndarray


class _Model(NamedTuple):
    weights: np.ndarray  # values × phones
    biases: np.ndarray
    lengths: np.ndarray  # the frames that a state of each phone lasts


def bootstrap(
    takes: Sequence[TrainingTake],
    spans: Sequence[tuple[int, int]],
    phones: int,
    rate: float,
    rounds: int,
) -> None:
    """Give the takes their classes; one with too few frames for its words gets none.

    `spans` are the frames in which the words roughly lie.
    """
    context = context_weights(_CONTEXT_MS, rate)
    everything = [_sentence(take, span) for take, span in zip(takes, spans, strict=True)]
    seconds = sum(len(take.frames) for take in takes) / rate
    sample = everything[:: max(int(np.ceil(seconds / _ENOUGH_SECONDS)), 1)]
    held = [spliced(sentence.take.frames, context) for sentence in sample]
    mean = np.sum([values.sum(axis=0) for values in held], axis=0) / sum(map(len, held))
    held = [values - mean for values in held]
    covariance = np.sum([values.T @ values for values in held], 0, float) / sum(map(len, held))
    model = None
    for remaining in track(range(rounds, -1, -1), "finding the phones"):
        counts, visits, sums = np.zeros(phones), np.zeros(phones), np.zeros((phones, len(mean)))
        last = remaining < _LAST_ROUNDS
        for number, sentence in enumerate(everything if last else sample):
            values = spliced(sentence.take.frames, context) - mean if last else held[number]
            if (shares := _posteriors(sentence, values, model)) is None:
                continue
            by_phone = shares @ np.eye(phones, dtype=np.float32)[sentence.phones]
            counts += by_phone.sum(axis=0)
            sums += by_phone.T @ values
            visits += np.bincount(
                sentence.phones, shares.max(axis=0) * (sentence.phones == 0), phones
            )
            visits += np.bincount(sentence.phones[sentence.phones > 0], minlength=phones)
            if not remaining:
                # Unlike the likeliest state, the median one never steps back.
                sentence.take.classes = sentence.classes[(shares.cumsum(axis=1) < 0.5).sum(axis=1)]
        if not counts[1:].any():
            return
        model = _estimate(counts, visits, sums, covariance, rate)


def _sentence(take: TrainingTake, span: tuple[int, int]) -> _Sentence:
    phones, parts = [0], [0]
    for variants in take.words:
        phones += [*np.repeat(variants[0], PARTS), 0]
        parts += [*range(PARTS)] * len(variants[0]) + [0]
    return _Sentence(take, span, np.array(phones), class_of(np.array(phones), np.array(parts)))


def _estimate(
    counts: np.ndarray, visits: np.ndarray, sums: np.ndarray, covariance: np.ndarray, rate: float
) -> _Model:
    means = sums / (counts[:, None] + _PRIOR_SECONDS * rate * len(covariance))
    within = covariance - means.T @ sums / counts.sum()
    # A constant value, as from a dead channel, has no variance.
    shrink_covariance(within, _SHRINKAGE, floor=np.where(within.diagonal() > 0, 0, 1))
    weights = np.linalg.solve(within, means.T)
    usual = counts[1:].sum() / visits[1:].sum()
    lengths = (counts + _PRIOR_STATES * usual) / (visits + _PRIOR_STATES)
    biases = -0.5 * (means * weights.T).sum(axis=1)
    return _Model(weights.astype(np.float32), biases, lengths)


def _posteriors(sentence: _Sentence, values: np.ndarray, model: _Model | None) -> np.ndarray | None:
    """Frames × states, or None if no path fits."""
    rest, (start, stop) = sentence.phones == 0, sentence.span
    if model is None:
        times = np.arange(len(values))[:, None]
        scores = _MISPLACED * (((start <= times) & (times < stop)) == (np.arange(2) == 0))
        columns = np.minimum(sentence.phones, 1)
        lengths = np.full(len(rest), (stop - start) / max(np.sum(~rest), 1))
    else:
        scores = _FRAME_WEIGHT * (values @ model.weights + model.biases)
        columns, lengths = sentence.phones, model.lengths[sentence.phones]
    likelihoods = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), _UNLIKELIEST))
    shares = _forward_backward(likelihoods, columns, 1 / np.maximum(lengths, _SHORTEST), rest)
    return shares if len(shares) else None


@kernel
def _forward_backward(
    likelihoods: np.ndarray, columns: np.ndarray, leaving: np.ndarray, optional: np.ndarray
) -> np.ndarray:
    """Frames × states posteriors of a left-to-right HMM; no frames if it has no path."""
    frames, states = len(likelihoods), len(columns)
    staying, stepping, skipping = 1 - leaving, leaving.copy(), np.zeros(states)
    for state in range(states - 2):
        if optional[state + 1]:
            skipping[state] = leaving[state] * (1 - _PAUSE_CHANCE)
            stepping[state] *= _PAUSE_CHANCE
    shares, nothing = np.zeros((frames, states), np.float32), np.zeros((0, states), np.float32)
    forward, reached = np.zeros((frames, states)), np.zeros(states + 2)
    reached[:2] = 1
    for frame in range(frames):
        total = 0.0
        for state in range(states):
            forward[frame, state] = reached[state] * likelihoods[frame, columns[state]]
            total += forward[frame, state]
        reached[:] = 0
        for state in range(states):
            here = forward[frame, state] / total
            reached[state] += here * staying[state]
            reached[state + 1] += here * stepping[state]
            reached[state + 2] += here * skipping[state]
    backward, ahead = np.zeros(states), np.zeros(states + 2)
    backward[-2:] = 1
    for frame in range(frames - 1, -1, -1):
        total, size = 0.0, 0.0
        for state in range(states):
            total += forward[frame, state] * backward[state]
            size += backward[state]
        if not total > 0:
            return nothing
        for state in range(states):
            shares[frame, state] = forward[frame, state] * backward[state] / total
            ahead[state] = backward[state] / size * likelihoods[frame, columns[state]]
        for state in range(states):
            backward[state] = (
                staying[state] * ahead[state]
                + stepping[state] * ahead[state + 1]
                + skipping[state] * ahead[state + 2]
            )
    return shares
