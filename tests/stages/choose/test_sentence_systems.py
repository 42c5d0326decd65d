"""Word HMMs, and what is built on their alignments: dual classifiers and combinations."""

from itertools import permutations
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from stages.takes import WORDS, made_up

from emgtk.archive.tables import read_table
from emgtk.archive.utterances import Archive
from emgtk.cli.main import run
from emgtk.models.modeldir import ModelDir
from emgtk.scoring.errors import count_errors
from emgtk.settings import format_yaml

TEXTS = [" ".join(each) for each in permutations(WORDS, 3)]
SPLITS = ["train", "train", "train", "train", "dev", "test"] * 4


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    root = tmp_path_factory.mktemp("sentences")
    made = SimpleNamespace(
        **{name: root / name for name in ("cov", "bands", "hmm", "ali", "other")}
    )
    made.data = made_up(root / "data", TEXTS, splits=SPLITS, rest=0.3)
    bands = "steps=[{step: bands, shift_ms: 40}, {step: compress}]"
    for command in (
        ["feats", "--config=covariances", made.data, made.cov],
        ["feats", "--set", bands, made.data, made.bands],
        ["train", "--config=word-hmm", "--set=max_states=9", made.cov, made.hmm],
        ["align", "--where=split!=test", "--model", made.hmm, made.cov, made.ali],
        ["train", "--set=iterations=0", made.bands, made.ali, made.other],
    ):
        assert run([str(each) for each in command]) == 0
    return made


def errors(emgtk, work, model, out):
    """In the twelve words of the unseen sentences."""
    emgtk("decode", "--where", "split=test", model, work.data, out)
    said, heard = read_table(work.data / "text"), read_table(out / "text")
    assert len(heard) == 4
    return sum(count_errors(said[key].split(), heard[key].split()).errors for key in heard)


def test_word_hmms_learn_from_transcripts_alone(emgtk, work, tmp_path):
    assert errors(emgtk, work, work.hmm, tmp_path / "hyp") == 0


def test_a_combination_scores_the_weighted_mean_from_each_models_own_front_end(
    emgtk, work, tmp_path
):
    emgtk("pack", "--set", "lm_weight=5", work.other, tmp_path / "other")
    emgtk("combine", "--weights", "3,1", work.hmm, tmp_path / "other", tmp_path / "both")
    emgtk("pack", tmp_path / "both", tmp_path / "moved")
    signal, contexts = Archive(work.data).array("u005"), np.array([[0, 0, 0, 0], [0, 2, 0, 1]])

    def scores(path):
        model = ModelDir.open(path)
        columns = model.model.columns(contexts)
        found = model.model.scores(model.chain.run(signal), columns.ravel())
        return found.reshape(-1, *columns.shape).sum(axis=2)

    # The second model's scores count double, as in its own search.
    expected = 0.75 * scores(work.hmm) + 0.25 * 2 * scores(work.other)
    assert scores(tmp_path / "moved") == pytest.approx(expected, rel=1e-5)
    assert errors(emgtk, work, tmp_path / "moved", tmp_path / "hyp") == 0
    emgtk("align", "--model", tmp_path / "moved", work.data, tmp_path / "ali")


def test_combinations_that_are_refused(emgtk, work, tmp_path):
    emgtk("train", "--config=word-hmm", "--set=max_states=3", work.bands, tmp_path / "short")
    err = emgtk("combine", work.hmm, tmp_path / "short", tmp_path / "out", status=1).err
    assert "its states are not those of" in err
    err = emgtk("combine", work.hmm, work.other, tmp_path / "short", status=1).err
    assert "did not make it" in err
    emgtk("combine", "--weights", "1,nan", work.hmm, work.other, tmp_path / "out", status=2)


@pytest.mark.parametrize("single", [False, True])
def test_window_classifiers_find_the_words(emgtk, work, tmp_path, single):
    cnn = {"block": "window_cnn", "window": 16, "shift": 1, "filters": [24], "kernels": [3]}
    network = {"objective": "frames", "network": [cnn], "epochs": 10, "batch_frames": 150}
    network |= {"learning_rate": 0.01, "augment": {"shuffle": 0.5}}
    settings = {"kind": "dual", "words": network, "activation": None if single else dict(network)}
    (config := tmp_path / "dual.yaml").write_text(format_yaml(settings))
    emgtk("train", "--config", config, work.bands, work.ali, tmp_path / "model")
    emgtk("pack", "--set", "shortest_ms=120", tmp_path / "model", tmp_path / "packed")
    assert (tmp_path / "packed/activation").exists() != single
    assert errors(emgtk, work, tmp_path / "packed", tmp_path / "hyp") <= 1


@pytest.mark.parametrize(
    ("options", "aligned", "status", "message"),
    [
        ("--config dual", False, 2, "needs FEATS, ALI and OUT"),
        ("--config dual --set words.objective=ctc", True, 1, "classify windows"),
        ("--config cnn-ctc", True, 1, "Leave out ALI"),
        ("--config word-hmm", True, 1, "Leave out ALI"),
        ("--config word-hmm --set kind=word", False, 1, "Did you mean 'words'"),
    ],
)
def test_training_that_is_refused(emgtk, work, tmp_path, options, aligned, status, message):
    paths = [work.bands, *[work.ali] * aligned, tmp_path / "out"]
    assert message in emgtk("train", *options.split(), *paths, status=status).err


def test_each_step_gets_its_picture(emgtk, work, tmp_path):
    steps = "[{step: heartbeat}, {step: kmeans}, {step: autoencoder, latent: 2, epochs: 1}]"
    emgtk("feats", "--pictures", "--set", f"steps={steps}", work.data, tmp_path / "out")
    names = sorted(path.name for path in Path(tmp_path, "out/pictures").iterdir())
    assert names == ["0-heartbeat.png", "1-kmeans.png", "2-autoencoder.png"]
