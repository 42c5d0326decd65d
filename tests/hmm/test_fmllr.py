"""fMLLR against a numerical optimiser and Kaldi's gmm-est-fmllr."""

from types import SimpleNamespace

import kaldi_native_io
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import norm

from emgtk.errors import InputError
from emgtk.hmm.adaptation import adapt_by_fmllr
from emgtk.hmm.fmllr import estimate_fmllr
from emgtk.hmm.mixtures import MixtureSet
from emgtk.hmm.training import TrainingTake
from emgtk.hmm.tying import phone_tying
from emgtk.models.base import AdaptSettings
from emgtk.models.gmm import GmmModel

PHONES, DIM = ["SIL", "A", "B"], 3
RNG = np.random.default_rng(0)
# Seven mixtures of two components.
WEIGHTS = RNG.dirichlet([5, 5], 7)
MEANS, VARIANCES = RNG.normal(0, 2, (7, 2, DIM)), RNG.uniform(0.3, 1, (7, 2, DIM))
MIXTURES = MixtureSet(np.concatenate([WEIGHTS[..., None], MEANS, VARIANCES], axis=2))
MODEL = GmmModel(PHONES, phone_tying(PHONES), MIXTURES, np.zeros(DIM), np.ones(DIM))
MIXING, OFFSET = np.eye(DIM) + RNG.normal(0, 0.2, (DIM, DIM)), RNG.normal(0, 0.5, DIM)


def new_session(count):
    """Frames of the model, the same through other electrodes, and their classes."""
    rng = np.random.default_rng(count)
    classes = np.arange(count) % 6 + 1
    components = (rng.random(count) > WEIGHTS[classes, 0]).astype(int)
    true = rng.normal(MEANS[classes, components], VARIANCES[classes, components] ** 0.5)
    return true, (true @ MIXING + OFFSET).astype(np.float32), classes


@pytest.mark.parametrize(("streams", "prior"), [(1, 0), (2, 50)])
def test_an_optimiser_finds_the_same_map(streams, prior):
    _, frames, classes = new_session(200)
    used = np.column_stack([classes, classes % 3 + 1])[:, :streams]

    def log_densities(rows):  # frames × streams × components
        return norm.logpdf(rows[:, None, None], MEANS[used], VARIANCES[used] ** 0.5).sum(axis=3)

    shares = softmax(np.log(WEIGHTS[used]) + log_densities(frames), axis=2) / streams

    def loss(values):
        matrix, offset = np.hsplit(values.reshape(DIM, DIM + 1), [DIM])
        fit = (shares * log_densities(frames @ matrix.T + offset.T)).sum()
        volume = (len(frames) + prior) * np.linalg.slogdet(matrix)[1]
        # How far the map takes a component's own frames from its mean, in expectation.
        squares = (MEANS @ matrix.T + offset.T - MEANS) ** 2 + VARIANCES @ (matrix**2).T
        misfit = (WEIGHTS * (squares / VARIANCES).sum(axis=2)).sum(axis=1).mean() / 2
        return (prior * misfit - fit - volume) / len(frames)

    best = minimize(loss, np.eye(DIM, DIM + 1).ravel()).x
    np.testing.assert_allclose(estimate_fmllr(MODEL, frames, used, prior).ravel(), best, atol=1e-4)


def test_kaldi_finds_the_same_map(kaldi, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, frames, classes = new_session(600)

    def listed(rows):
        return "[ " + "\n".join(" ".join(map(str, row)) for row in np.atleast_2d(rows)) + " ]"

    # One phone of one state for each mixture, whose self-loop has the transition id 2 · class + 1.
    (tmp_path / "topo").write_text(
        "<Topology> <TopologyEntry> <ForPhones> 1 2 3 4 5 6 7 </ForPhones> <State> 0 <PdfClass> 0 "
        "<Transition> 0 0.5 <Transition> 1 0.5 </State> <State> 1 </State> </TopologyEntry> "
        "</Topology>\n"
    )
    kaldi("gmm-init-mono", "--binary=false", "topo", str(DIM), "flat", "tree")
    pdfs = (
        f"<DiagGMM> <WEIGHTS> {listed(weights)} <MEANS_INVVARS> {listed(means / variances)} "
        f"<INV_VARS> {listed(1 / variances)} </DiagGMM>\n"
        for weights, means, variances in zip(WEIGHTS, MEANS, VARIANCES, strict=True)
    )
    head = (tmp_path / "flat").read_text().partition("<DiagGMM>")[0]
    (tmp_path / "model").write_text(head + "".join(pdfs))
    (tmp_path / "feats").write_text(f"take {listed(frames)}\n")
    (tmp_path / "post").write_text(f"take {' '.join(f'[ {2 * n + 1} 1 ]' for n in classes)}\n")
    kaldi("gmm-est-fmllr", "model", "ark:feats", "ark:post", "ark:map")
    with kaldi_native_io.SequentialFloatMatrixReader("ark:map") as entries:
        [theirs] = [matrix.copy() for _, matrix in entries]
    assert np.abs(theirs - np.eye(DIM, DIM + 1)).max() > 0.1
    np.testing.assert_allclose(
        estimate_fmllr(MODEL, frames, classes[:, None], 0), theirs, atol=1e-4
    )


def test_adapting_again_goes_on_to_undo_the_mixing_and_is_stored(tmp_path):
    true, frames, classes = new_session(6000)
    model, errors = MODEL, [np.abs(frames - true).mean()]
    for _ in range(3):
        adapted = GmmModel.of(adapt_by_fmllr(model, [TrainingTake(frames, classes, [])]))
        model = GmmModel.load(tmp_path, adapted.save(tmp_path))
        errors.append(np.abs(model.standardized(frames) - true).mean())
    assert errors == sorted(errors, reverse=True) and errors[-1] < errors[0] / 10


@pytest.mark.parametrize("speech", [0, 2])
def test_silence_and_a_few_frames_move_little(speech):
    _, frames, classes = new_session(500)
    classes[speech:] = 0
    transform = adapt_by_fmllr(MODEL, [TrainingTake(frames, classes, [])]).transform
    np.testing.assert_allclose(transform, np.eye(DIM, DIM + 1), atol=0.01 * speech + 1e-9)


def test_method_picks_what_changes_and_wide_frames_get_no_map(monkeypatch):
    _, frames, classes = new_session(100)
    data = SimpleNamespace(takes=lambda: [TrainingTake(frames, classes, [])])

    def changed(**settings):
        model = MODEL.adapt(data, AdaptSettings(**settings))
        moved = not np.array_equal(model.mixtures.mixtures, MIXTURES.mixtures)
        return model.transform is not None, moved

    assert changed() == (True, True)
    assert changed(method="fmllr") == (True, False)
    assert changed(method="map") == (False, True)
    monkeypatch.setattr("emgtk.models.gmm.MOST_DIMENSIONS", DIM - 1)
    assert changed() == (False, True)
    with pytest.raises(InputError, match="up to 2 values a frame, not 3"):
        changed(method="fmllr")
