"""The statistics of word HMMs and the verification of commands, against direct computation."""

import numpy as np
import pytest

from emgtk.hmm.lda_hmm import LdaHmmSettings, LdaHmmTrainer, flat_start, graph_of
from emgtk.hmm.state_statistics import StateStatistics
from emgtk.hmm.verification import Evidence, Verification, Verifier
from emgtk.models.trials import Trials, TrialType
from emgtk.search.searcher import force_align


def gathered(frames, classes, name):
    return StateStatistics.gather(frames, classes, [name], np.zeros(len(frames), int), 4)


@pytest.mark.parametrize("names", ["ab", "aa", "abcdefghijklm"])
def test_added_sessions_give_the_moments_of_all_frames(names):
    rng = np.random.default_rng(0)
    classes = rng.integers(4, size=(len(names), 50))
    frames = rng.normal(size=(len(names), 50, 3)) + rng.normal(size=(len(names), 1, 3))
    frames = (frames + classes[..., None]).astype(np.float32)
    total, *others = map(gathered, frames, classes, names)
    for later in others:
        total = total.plus(later, same_day=True)

    frames, classes = frames.reshape(-1, 3), classes.ravel()
    means = np.array([frames[classes == number].mean(axis=0) for number in range(4)])
    assert len(total.sessions) == min(len(set(names)), 10)
    np.testing.assert_allclose(total.pooled_means, means, atol=1e-5)
    np.testing.assert_allclose(
        total.within(), np.cov((frames - means[classes]).T, bias=True), atol=1e-4
    )


def test_the_margin_is_that_between_forced_alignments():
    rng = np.random.default_rng(1)
    commands = {"a": ((1,),), "b": ((2, 3),), "a b": ((1,), (2, 3))}
    takes = [
        flat_start(rng.normal(size=(30, 5)).astype("f4"), words, (5, 25), "")
        for words in [*commands.values()] * 3
    ]
    solved, _, _ = LdaHmmTrainer(["SIL", "x", "y", "z"], 1, LdaHmmSettings()).train(takes)
    verifier = Verifier(solved.hmm, commands, {})
    for take in takes:
        frames = solved.project(take.frames)
        scores = {
            text: force_align(solved.hmm, graph_of(words), frames).score
            for text, words in (commands | {"": ()}).items()
        }
        best = scores.pop(text := max(commands, key=scores.get))
        verdict = verifier.verify(frames)
        assert verdict.text == text
        margin = 20 * np.sinh(verdict.evidence.margin)
        assert margin == pytest.approx(best - max(scores.values()), abs=1e-2)
    assert verifier.verify(frames[:2]) is None


def test_confidences_come_out_as_the_chances_that_made_the_trials():
    rng = np.random.default_rng(2)
    evidence = rng.normal(size=(4000, 4)) * [1, 0.5, 0.2, 0.3]
    probabilities = 1 / (1 + np.exp(-evidence @ [1.2, 0.5, 5, 2]))
    outcomes = np.where(rng.random(4000) < probabilities, TrialType.RIGHT, TrialType.UNKNOWN)
    verdicts = (Verification("", Evidence(*row), None, (0, 1)) for row in evidence)
    trials = Trials.of(list(zip(outcomes, verdicts, strict=True)))
    confidence = trials.fit()
    assert np.abs(confidence.probabilities(evidence)[1] - probabilities).mean() < 0.02
    accepted = trials.accepted(confidence, 0.5)[TrialType.UNKNOWN]
    assert accepted == pytest.approx(100 * np.mean(probabilities[outcomes > 0] > 0.5), abs=3)
    assert Trials(trials.rows[:5]).fit() is None


@pytest.mark.parametrize("apart", [0.5, 1.3, 2.2, 6.0])
def test_the_limit_of_one_session_keeps_right_takes_as_far_as_unknown_words_allow(apart):
    rng = np.random.default_rng(3)
    outcomes = np.repeat([TrialType.RIGHT, TrialType.UNKNOWN], 1000)
    shifts = apart * (outcomes == TrialType.RIGHT)[:, None]
    evidence = (rng.normal(size=(2000, 4)) + shifts * 0.75) * [1, 0.5, 0.2, 0.3]
    seen = (Verification("", Evidence(*row), None, (0, 1)) for row in evidence)
    trials = Trials.of(list(zip(outcomes, seen, strict=True)))
    confidence = trials.fit(other_days=False)
    accepted = trials.accepted(confidence, confidence.least)
    assert confidence.least <= trials.fit().least == 0.35
    if apart < 1:
        assert confidence.least == 0.35
    elif apart < 2:
        assert accepted[TrialType.RIGHT] < 99 and 35 < accepted[TrialType.UNKNOWN] <= 40
    else:
        assert accepted[TrialType.RIGHT] >= 99 and accepted[TrialType.UNKNOWN] <= 40
