import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from emgtk.frontend.lda import LdaSettings, fit_lda
from emgtk.frontend.moments import ClassStatistics
from emgtk.frontend.step import StepError


def sample(frames=900, width=12, classes=6):
    rng = np.random.default_rng(0)
    labels = rng.choice(classes, frames, p=rng.dirichlet(np.full(classes, 20)))
    points = rng.normal(size=(classes, width))[labels] + rng.normal(size=(frames, width))
    return points @ rng.normal(size=(width, width)) + 100, labels


def project(frames, labels, classes=10, **settings):
    statistics = ClassStatistics(classes, frames.shape[1])
    for part in np.array_split(np.arange(len(frames)), 7):
        statistics.add(frames[part], labels[part])
    learned = fit_lda(statistics, LdaSettings(**settings))
    return (frames - learned["mean"]) @ learned["matrix"]


def assert_same_axes(ours, theirs):
    assert ours.shape == theirs.shape
    correlations = [np.corrcoef(a, b)[0, 1] for a, b in zip(ours.T, theirs.T, strict=True)]
    np.testing.assert_allclose(np.abs(correlations), 1, atol=1e-4)


def within_classes(frames, labels):
    return np.concatenate([frames[labels == c] - frames[labels == c].mean(0) for c in set(labels)])


def test_agrees_with_scikit_learn_when_classes_are_absent():
    frames, labels = sample()
    ours = project(frames, labels, dim=4)
    assert_same_axes(ours, LinearDiscriminantAnalysis(n_components=4).fit_transform(frames, labels))
    np.testing.assert_allclose(np.cov(within_classes(ours, labels).T, ddof=0), np.eye(4), atol=1e-3)


def test_pca_agrees_with_scikit_learn():
    frames, labels = sample()
    reduced = PCA(7).fit_transform(frames)
    theirs = LinearDiscriminantAnalysis(n_components=3).fit_transform(reduced, labels)
    assert_same_axes(project(frames, labels, dim=3, pca_dim=7), theirs)


def test_shrinkage_agrees_with_scikit_learn_in_standard_units():
    frames, labels = sample()
    standard = frames / within_classes(frames, labels).std(axis=0)
    # scikit-learn shrinks the total covariance too, so take just its within-class one.
    peer = LinearDiscriminantAnalysis(solver="eigen", shrinkage=0.3).fit(standard, labels)
    between = np.cov(peer.means_[labels].T, ddof=0)
    values, vectors = np.linalg.eig(np.linalg.solve(peer.covariance_, between))
    theirs = standard @ vectors[:, np.argsort(-values.real)[:3]].real
    assert_same_axes(project(frames, labels, dim=3, shrinkage=0.3), theirs)


def test_units_constants_and_copies_change_nothing():
    frames, labels = sample()
    scaled = frames * np.logspace(-4, 5, frames.shape[1])
    padded = np.column_stack([np.full(len(frames), 3.3), scaled, 2 * scaled[:, 0]])
    assert_same_axes(project(padded, labels, dim=4), project(frames, labels, dim=4))


@pytest.mark.parametrize("settings", [{}, {"shrinkage": 0.2}, {"pca_dim": 100}])
def test_more_dimensions_than_frames(settings, caplog):
    frames, labels = sample(frames=40, width=200, classes=4)
    projected = project(frames, labels, dim=32, **settings)
    assert projected.shape == (40, 3)
    assert np.isfinite(projected).all()
    assert projected[:, 0].var() > 1.5 * within_classes(projected, labels)[:, 0].var()
    assert ("too few" in caplog.text) == ("shrinkage" not in settings)


@pytest.mark.parametrize("settings", [{}, {"pca_dim": 2}])
def test_nothing_to_separate(settings):
    frames, labels = sample()
    with pytest.raises(StepError, match="constant"):
        project(np.ones_like(frames), labels, **settings)
    with pytest.raises(StepError, match="fewer than two classes"):
        project(frames, np.zeros_like(labels), **settings)
