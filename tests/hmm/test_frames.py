import numpy as np
import pytest

from emgtk.hmm import frames as module
from emgtk.hmm.frames import TrainingFrames, TrainingTake
from emgtk.language.phones import contexts_of
from emgtk.parallel import rows


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Takes that lie across windows, and their frames' statistics and classes computed plainly."""
    monkeypatch.setattr(rows, "_WINDOW", 37)
    rng = np.random.default_rng(0)
    takes = [
        TrainingTake(rng.normal(5, 2, (2 * n, 3)).astype("f4"), rng.integers(0, 7, n).repeat(2), [])
        for n in rng.integers(1, 30, 70)
    ]
    values = np.concatenate([take.frames for take in takes]).astype(float)
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    statistics = np.hstack([np.ones((len(values), 1)), standard, standard**2])
    classes = np.concatenate([take.classes for take in takes])
    return TrainingFrames(iter(takes), 3, tmp_path), takes, statistics, classes


def test_states_sums_and_frames_are_those_of_the_takes(stored):
    data, takes, statistics, classes = stored
    contexts = np.concatenate([contexts_of(take.classes) for take in takes])
    assert sorted(data.contexts.tolist()) == np.unique(contexts, axis=0).tolist()
    assert data.classes_of(range(65, 67))[1].tolist() == takes[66].classes.tolist()
    sums = [statistics[classes == number].sum(axis=0) for number in range(7)]
    np.testing.assert_allclose(data.sums_by(data.classes), sums, atol=1e-3)
    groups = np.array([-1, -1, 1, -1, -1, 0, -1])[data.classes]
    for found, number in zip(data.statistics_by(groups), (5, 2), strict=True):
        np.testing.assert_allclose(found, statistics[classes == number], atol=1e-5)


def test_a_state_with_too_many_frames_is_thinned_evenly(stored, monkeypatch):
    data, _, statistics, classes = stored
    monkeypatch.setattr(module, "MOST_FRAMES", np.sum(classes == 0) // 3 + 1)
    [found] = data.statistics_by(np.where(data.classes == 0, 0, -1))
    np.testing.assert_allclose(found, statistics[classes == 0][::3], atol=1e-5)
