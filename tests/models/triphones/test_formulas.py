import numpy as np
import pytest
from scipy import linalg

from emgtk.hmm.triphone_fit import FitSettings, Sums, context_weights, fit, spliced
from emgtk.language.phones import PARTS, class_of
from emgtk.search.triphones import StateTable, aligned_rows, prior_root, table_rows

PHONES = ["SIL", "P", "B", "AA"]
ROWS = 3 * PARTS * len(PHONES)


def random_contexts(rng, count, lowest=0):
    return np.c_[rng.integers(lowest, len(PHONES), (count, 3)), rng.integers(0, PARTS, count)]


def test_a_state_scores_by_its_distance_from_the_frame():
    rng = np.random.default_rng(0)
    table, frames = StateTable(rng.normal(size=(ROWS, 5))), rng.normal(size=(7, 5))
    contexts = random_contexts(rng, 20)
    by_role = table.rows.reshape(3, len(PHONES), PARTS, 5)
    states = [sum(by_role[role, each[role], each[3]] for role in range(3)) for each in contexts]
    expected = -0.5 * (((frames[:, None] - states) ** 2).sum(2) - (frames**2).sum(1)[:, None])
    scores = table.scores(frames, np.arange(ROWS))
    found = scores[:, table.columns(contexts)].sum(2) + table.offsets(contexts)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_the_fit_is_the_lda_of_a_ridge_regression():
    rng = np.random.default_rng(1)
    rows = table_rows(random_contexts(rng, 600, lowest=1), len(PHONES))
    z = np.eye(ROWS)[rows].sum(1)
    x = z @ rng.normal(size=(ROWS, 6)) + rng.normal(size=(600, 6)) + 3
    settings, root = FitSettings(dim=4), prior_root(PHONES)
    halves = (Sums.of(x[part], rows[part], len(PHONES)) for part in (slice(250), slice(250, None)))
    found = fit(Sums.plus(*halves), root, settings)

    # The same regression in its kernel form, on the frames themselves.
    centred, kernel = x - x.mean(0), z @ root @ root.T @ z.T
    explained = kernel @ np.linalg.solve(kernel + settings.ridge * np.eye(600), centred)
    between, within = (each.T @ each / 600 for each in (explained, centred - explained))
    shrunk = 0.8 * within + 0.2 * np.diag(within.diagonal())
    axes = linalg.eigh(between, shrunk)[1][:, :-5:-1]
    axes *= np.sign((axes * found.matrix).sum(0))
    np.testing.assert_allclose(found.vectors(x), centred @ axes, atol=1e-3)
    np.testing.assert_allclose(z @ found.table.rows, explained @ axes, atol=1e-3)


def test_a_dead_channel_gets_no_weight():
    rng = np.random.default_rng(2)
    rows, x = table_rows(random_contexts(rng, 300), len(PHONES)), rng.normal(size=(300, 4))
    x[:, 2] = 7
    found = fit(Sums.of(x, rows, len(PHONES)), prior_root(PHONES), FitSettings(dim=3))
    assert np.isfinite(found.matrix).all() and not found.matrix[2].any() and found.matrix[1].any()


def test_like_phones_have_like_priors():
    root = prior_root(PHONES)
    own = (root @ root.T).reshape(3, len(PHONES), PARTS, 3, len(PHONES), PARTS)[1, :, 1, 1, :, 1]
    np.testing.assert_allclose(own.diagonal(), 1)
    assert own[1, 2] > own[1, 3] + 0.3


@pytest.mark.parametrize("rate", [100, 40, 5])
def test_context_keeps_a_constant_and_is_centred(rate):
    weights = context_weights((40.0, 90.0, 150.0), rate)
    frames = np.c_[np.full(60, 2.0), np.arange(60)]
    values = spliced(frames, weights).reshape(60, 2, -1)
    np.testing.assert_allclose(values[:, 0], 2, rtol=1e-6)
    np.testing.assert_allclose(values[30, 1] + values[30, 1, ::-1], 60, rtol=1e-6)


def test_silence_settles_after_speech_and_has_no_neighbours():
    speech = class_of(np.array([1, 1, 1, 3, 3, 3]), np.array([0, 1, 2, 0, 1, 2]))
    classes = np.r_[np.zeros(4, int), speech, np.zeros(4, int)]
    expected = [
        *([0, 0, 0, part] for part in (1, 1, 2, 2)),
        *([0, 1, 3, part] for part in range(3)),
        *([1, 3, 0, part] for part in range(3)),
        *([0, 0, 0, part] for part in (0, 0, 1, 1)),
    ]
    found = aligned_rows(classes, len(PHONES), 20)
    np.testing.assert_array_equal(found, table_rows(np.array(expected), len(PHONES)))
