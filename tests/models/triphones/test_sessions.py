import numpy as np
import pytest
from scipy.stats import multivariate_normal

from emgtk.archive.utterances import Archive
from emgtk.frontend.activity import speech_weights
from emgtk.models.modeldir import ModelDir
from emgtk.models.sessions import SessionProfiles


def take(session, seed):
    """Each session mixes its sources in its own way. The last channel is dead."""
    mixing = np.random.default_rng(session).normal(size=(6, 6))
    frames = np.random.default_rng([session, seed]).normal(size=(300, 6)) @ mixing + 5
    return np.column_stack([frames, np.zeros(300)])


@pytest.fixture(scope="module")
def profiles():
    return SessionProfiles.fit([(f"s.{n}", take(n, k)) for n in range(3) for k in range(9)], 100)


def test_known_sessions_are_told_apart_and_new_ones_get_none(profiles, tmp_path):
    profiles.save(tmp_path)
    loaded = SessionProfiles.load(tmp_path)
    picked = [loaded.likeliest(take(n, 99)) for n in range(6)]
    assert picked == ["s.0", "s.1", "s.2", None, None, None]
    assert loaded.likeliest(np.zeros((0, 7))) is None


def test_a_lead_is_the_log_ratio_of_two_gaussians(profiles, monkeypatch):
    monkeypatch.setattr("emgtk.models.sessions._FLOOR", 0)
    exact = SessionProfiles({name: m[:-1, :-1] for name, m in profiles.moments.items()}, 100)
    own, pooled = exact.moments["s.1"], np.mean(list(exact.moments.values()), axis=0)
    frame = take(1, 50)[0, :-1]
    scores = [
        multivariate_normal(m[0, 1:], m[1:, 1:] - np.outer(m[0, 1:], m[0, 1:])).logpdf(frame)
        for m in (own, pooled)
    ]
    lead = exact._leads[1] @ np.outer([1, *frame], [1, *frame]).ravel()
    assert lead == pytest.approx(scores[0] - scores[1])


def test_one_session_needs_no_profile():
    assert SessionProfiles.fit([("only", take(0, 0)), ("empty", np.zeros((0, 7)))], 100) is None


@pytest.mark.parametrize("name", ["linear", "network"])
def test_a_take_without_a_session_is_decoded_as_one_of_its_own(made, emgtk, tmp_path, name):
    data, model = Archive(made.data), tmp_path / "model"
    preset = {"linear": "triphone-linear", "network": "triphone-network-little"}[name]
    brief = {"linear": ["iterations=0", "borrowed_seconds=5"], "network": ["epochs=1"]}[name]
    options = [f"--config={preset}", *(f"--set={each}" for each in brief), "--where=session!=sim2"]
    emgtk("train", *options, made.feats, made.ali, model)
    opened = ModelDir.open(model)
    language, search = opened.language(), opened.search(None, ["max_active=200"])
    for session in ("sim1", "sim3"):
        key = data.select([f"split=test session={session}"]).utterances[0]
        frames = opened.chain.run(data.array(key))
        unnamed, own, new = (
            opened.for_context(None, given).decoder(language, search).decode(frames, key).nbest
            for given in (None, session, "new")
        )
        assert unnamed == own != new
    searcher = opened.decoder(language, search).searcher
    assert searcher.for_signal(frames) is searcher.for_signal(frames.copy()) is not searcher
    # `adapt` stores such a model where it is best to keep the weights.
    (kept := tmp_path / "kept").mkdir()
    loaded = type(opened.model).load(kept, opened.for_context(None, "sim3").model.save(kept))
    for asked, meant in ((None, "sim3"), ("sim1", "sim1")):
        scores = loaded.for_context(None, asked).scores(frames, np.arange(9))
        wanted = opened.model.for_context(None, meant).scores(frames, np.arange(9))
        np.testing.assert_allclose(scores, wanted, 1e-4, 1e-4)


def test_rest_around_a_sentence_leaves_its_features_alone(made):
    chain, data = ModelDir.open(made.linear).chain, Archive(made.data)
    signal, rate = np.array(data.array(data.utterances[0])), round(chain.signal["rate"])
    rest = signal[: rate // 10]
    before = np.concatenate([rest, rest[::-1]] * 15)
    alone, padded = chain.run(signal), chain.run(np.concatenate([before, signal]))[300:]
    assert np.abs(alone - padded)[30:].mean() < 0.05 * alone.std()


def test_speech_weights_follow_the_level_and_not_a_dropout():
    levels = np.repeat([0.0, 2.0, 0.0], 300)
    levels[50:53] = -10
    weights = speech_weights(levels, 100)
    assert (weights[310:590] == 1).all() and weights[:270].max() < 0.2
    assert (speech_weights(np.zeros(4), 100) == 1).all()
