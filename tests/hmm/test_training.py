import itertools

import numpy as np

from emgtk.hmm.training import GmmSettings, TrainingTake, train_gmm
from emgtk.language.phones import FEATURES, class_of, contexts_of, has_feature
from emgtk.models.gmm import GmmModel

PHONES = ["SIL", "AA", "IY", "M", "N", "S", "T", "ZH"]
NASAL = has_feature(PHONES, "nasal")
MEANS = np.random.default_rng(0).normal(0, 3, (22, 4))


def take(rng, phones, blur=0):
    """A phone sounds different after a nasal. `blur` shifts the labels by that many frames."""
    classes = class_of(np.repeat([0, *phones, 0], 3), np.tile([0, 1, 2], len(phones) + 2))
    classes = classes.repeat(rng.integers(3, 6, len(classes)))
    contexts = contexts_of(classes)
    frames = MEANS[classes] + rng.normal(0, 0.5, (len(classes), 4))
    frames[:, 0] += 8 * (NASAL[contexts[:, 0]] & (contexts[:, 1] > 0))
    return TrainingTake(frames.astype(np.float32), np.roll(classes, blur), [[phones]]), classes


def corpus(blur=0):
    """ZH never occurs, and N never comes before AA."""
    rng = np.random.default_rng(1)
    spoken = [list(each) for each in itertools.permutations(range(1, 7), 3)]
    return zip(
        *(take(rng, each, blur) for each in spoken if (4, 1) not in itertools.pairwise(each)),
        strict=True,
    )


def score(model, frames, contexts):
    columns = model.columns(contexts)
    scores = model.scores(frames, np.arange(len(model.mixtures.sizes)))
    return np.take_along_axis(scores, columns, axis=1).sum(axis=1).mean()


def test_contexts_from_classes():
    expected = [[0, 0, 2, 0], [0, 2, 2, 0], [0, 2, 2, 2], [2, 2, 1, 0], [2, 1, 0, 1]]
    assert contexts_of(np.array([0, 4, 6, 4, 2])).tolist() == expected


def test_features_tell_all_phones_apart():
    phones = sorted(FEATURES["vowel"] | FEATURES["consonant"])
    table = np.column_stack([has_feature(phones, feature) for feature in FEATURES])
    assert len(phones) == len(np.unique(table, axis=0)) == 45


def test_viterbi_training_mends_bad_labels():
    takes, truth = corpus(blur=1)

    def agreement():
        return np.mean(np.concatenate([each.classes for each in takes]) == np.concatenate(truth))

    assert agreement() < 0.85
    train_gmm(takes, PHONES, GmmSettings())
    assert agreement() > 0.97


def test_a_state_without_frames_is_named_and_scored(caplog):
    caplog.set_level("INFO", "emgtk")
    model = train_gmm(next(corpus()), PHONES, GmmSettings(iterations=1))
    assert "ZH-b, ZH-m, ZH-e" in caplog.text
    assert np.isfinite(score(model, np.zeros((1, 4), np.float32), np.array([[0, 7, 0, 1]])))


def test_bundled_features_score_unseen_contexts(tmp_path):
    settings = GmmSettings(streams=["voiced", "consonant"], leaves=30, iterations=1)
    trained = train_gmm(next(corpus()), PHONES, settings)
    model = GmmModel.load(tmp_path, GmmModel.of(trained).save(tmp_path))
    assert len(model.mixtures.sizes) == 1 + 2 * 30
    unseen, classes = take(np.random.default_rng(2), [4, 1])
    vowel = contexts_of(classes)[:, 1] == 1
    frames, contexts = unseen.frames[vowel], contexts_of(classes)[vowel]
    after_s = np.where([True, False, False, False], 5, contexts)
    assert score(model, frames, contexts) == score(trained, frames, contexts)
    assert score(model, frames, contexts) > score(model, frames, after_s) + 5
    assert np.isfinite(score(model, frames[:1], np.array([[7, 7, 7, 2]])))
