import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm
from sklearn.mixture import GaussianMixture

from emgtk.hmm.mixtures import (
    MixtureSet,
    Smoothing,
    em_step,
    merge_and_split,
    sufficient_statistics,
)

NONE = Smoothing(np.ones(3), 1e-9)
CENTRES = np.array([[-6.0, 0, 0], [0, 5, 0], [6, 0, 2]])


def random_mixture(rng, size):
    weights = rng.dirichlet(np.full(size, 3))
    return np.column_stack([weights, rng.normal(size=(size, 3)), rng.uniform(0.3, 2, (size, 3))])


def test_log_likelihoods_follow_the_formula():
    rng = np.random.default_rng(0)
    mixtures, frames = [random_mixture(rng, n) for n in (1, 4, 2, 7)], rng.normal(0, 4, (600, 3))
    densities = [
        norm.logpdf(frames[:, None], each[:, 1:4], np.sqrt(each[:, 4:])).sum(axis=2)
        + np.log(each[:, 0])
        for each in mixtures
    ]
    expected = np.column_stack([logsumexp(densities[n], axis=1) for n in (0, 1, 3)])
    scores = MixtureSet(mixtures).log_likelihoods(frames, np.array([0, 1, 3]))
    np.testing.assert_allclose(scores, expected, rtol=1e-5, atol=1e-4)


def test_an_em_step_agrees_with_scikit_learn(recwarn):
    rng = np.random.default_rng(1)
    start, frames = random_mixture(rng, 3), rng.normal(size=(500, 3))
    initial = {"weights_init": start[:, 0], "means_init": start[:, 1:4]}
    peer = GaussianMixture(
        3, covariance_type="diag", max_iter=1, precisions_init=1 / start[:, 4:], **initial
    ).fit(frames)
    expected = np.column_stack([peer.weights_, peer.means_, peer.covariances_])
    np.testing.assert_allclose(
        em_step(start, sufficient_statistics(frames), NONE), expected, atol=1e-3
    )


def test_merge_and_split_finds_as_many_clusters_as_the_frames_support():
    frames = CENTRES.repeat(200, axis=0) + np.random.default_rng(2).normal(size=(600, 3))
    mixture = merge_and_split(sufficient_statistics(frames), NONE, 110, 16)
    np.testing.assert_allclose(mixture[np.argsort(mixture[:, 1]), 1:4], CENTRES, atol=0.3)
    assert len(merge_and_split(sufficient_statistics(frames), NONE, 400, 16)) == 1
    assert len(merge_and_split(sufficient_statistics(frames), NONE, 5, 6)) == 6


def test_identical_frames_keep_a_variance():
    mixture = merge_and_split(
        sufficient_statistics(np.ones((300, 3))), Smoothing(np.ones(3), 20.0), 50, 4
    )
    assert np.isfinite(mixture).all()
    assert mixture[:, 4:].min() > 0.05
