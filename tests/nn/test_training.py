import json
import shutil
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
import torch

from emgtk.archive.manifest import read_manifest
from emgtk.archive.output import build
from emgtk.archive.tables import read_ctm, read_table, write_table
from emgtk.archive.utterances import Archive
from emgtk.frontend.features import Features
from emgtk.models.modeldir import ModelDir, write_model_dir
from emgtk.nn.objectives import Ctc
from emgtk.settings import format_yaml

TEST = ["--where", "split=test"]


def tiny(*changes):
    changes = ["epochs=1", "network.1.size=16", "batch_frames=4000", *changes]
    return ["--config", "ctc-small", *(word for each in changes for word in ("--set", each))]


def weights(model):
    return (model / "model.safetensors").read_bytes()


def with_texts(source, folder, changes):
    """A copy of an archive in which the nth utterance of a split has another transcript."""
    shutil.copytree(source, folder)
    texts, splits = read_table(folder / "text"), read_table(folder / "utt2split")
    keys = [[key for key in texts if splits[key] == split][n] for split, n in changes]
    write_table(folder / "text", texts | dict(zip(keys, changes.values(), strict=True)))
    return keys


@pytest.fixture
def rate(emgtk, sim, tmp_path):
    """Decode the test split, and give the error rate."""

    def decode(model, unit, *options):
        emgtk("decode", *TEST, *options, model, sim.lda, tmp_path / "hyp")
        scores = emgtk("score", *TEST, "--unit", unit, "--json", sim.data, tmp_path / "hyp")
        return json.loads(scores.out)["rate"]

    return decode


def test_the_small_model_keeps_its_promise_on_simulated_data(ctc, rate):
    assert rate(ctc, "char") < 30


def test_a_language_model_helps_and_can_be_packed(emgtk, sim, ctc, rate, tmp_path):
    emgtk("lm", "english", "--lexicon", sim.data / "lexicon.txt", tmp_path / "lm")
    greedy = rate(ctc, "word")
    assert rate(ctc, "word", "--lm", tmp_path / "lm", "--set", "open_vocabulary=true") < greedy
    emgtk("tune", "--lm", tmp_path / "lm", ctc, sim.lda, tmp_path / "tuned")
    options = ["--lm", tmp_path / "lm", "--config", tmp_path / "tuned/search.yaml"]
    searched = rate(ctc, "word", *options)
    assert "no language model" in emgtk("tune", ctc, sim.lda, tmp_path / "x", status=1).err
    assert searched < greedy - 5
    emgtk("pack", *options, ctc, tmp_path / "packed")
    assert rate(tmp_path / "packed", "word") == searched
    assert rate(tmp_path / "packed", "word", "--set", "search=greedy") == greedy


def test_transcribe_agrees_with_decode(emgtk, sim, ctc, tmp_path):
    data = Archive(sim.data).select(["split=test"])
    key = data.utterances[0]
    np.save(tmp_path / f"{key}.npy", data.array(key))
    emgtk("decode", "--where", f"utt={key}", ctc, sim.lda, tmp_path / "hyp")
    printed = emgtk("transcribe", ctc, tmp_path / f"{key}.npy").out
    assert printed == (tmp_path / "hyp/text").read_text() and len(printed.split()) > 2


def test_ctc_alignments_fall_on_the_true_words(emgtk, sim, ctc, tmp_path):
    emgtk("align", *TEST, "--model", ctc, "--set", "textgrid=true", sim.lda, tmp_path / "ali")
    emgtk("validate", tmp_path / "ali")
    truth = read_ctm(sim.data / "words.ctm")
    inside = [
        true.start < (found.start + found.end) / 2 < true.end
        for key, words in read_ctm(tmp_path / "ali/words.ctm").items()
        for found, true in zip(words, truth[key], strict=True)
    ]
    assert np.mean(inside) > 0.8
    refused = emgtk(
        "train", "--train-on=test", sim.lda, tmp_path / "ali", tmp_path / "gmm", status=1
    )
    assert "not HMM states" in refused.err
    with_texts(sim.lda, tmp_path / "odd", {("test", 0): "ÆON"})
    refused = emgtk("align", *TEST, "--model", ctc, tmp_path / "odd", tmp_path / "x", status=1)
    assert "never saw 'Æ'" in refused.err


@pytest.mark.parametrize("units", ["phones", "words", "subwords"])
def test_other_units_learn_words(emgtk, sim, rate, tmp_path, units):
    changes = tiny(f"units={units}", "epochs=8", "network.1.size=64", "batch_frames=600")
    emgtk("train", *changes, "--set", "network.0.factor=4", sim.lda, tmp_path / "model")
    assert rate(tmp_path / "model", "word", "--lexicon", sim.data / "lexicon.txt") < 70


def test_a_hybrid_decodes_and_aligns(emgtk, sim, rate, tmp_path):
    model = tmp_path / "model"
    emgtk("train", "--config", "hybrid", "--set", "epochs=2", sim.lda, sim.ali, model)
    assert rate(model, "word") < 30
    emgtk("align", *TEST, "--model", model, sim.lda, tmp_path / "ali")
    found, truth = Archive(tmp_path / "ali"), Archive(sim.ali)
    assert np.mean([np.mean(found.array(k) == truth.array(k)) for k in found.utterances]) > 0.5


def test_utterance_classes(emgtk, sim, tmp_path):
    feats = tmp_path / "feats"
    shutil.copytree(sim.lda, feats)
    write_table(feats / "text", {k: f"SAY {v}" for k, v in read_table(feats / "utt2mode").items()})
    emgtk("train", "--config", "utterance", "--set", "epochs=8", feats, tmp_path / "model")
    emgtk("decode", *TEST, "--set", "nbest=5", tmp_path / "model", feats, tmp_path / "hyp")
    assert json.loads(emgtk("score", *TEST, "--json", feats, tmp_path / "hyp").out)["errors"] <= 1
    scores = [float(line.split()[2]) for line in (tmp_path / "hyp/nbest.txt").open()]
    np.testing.assert_allclose(np.exp(scores).reshape(-1, 2).sum(axis=1), 1, atol=0.01)


def test_regression_learns_a_linear_map(emgtk, sim, tmp_path):
    model = tmp_path / "model"
    changes = ["--set", "objective=regression", "--set", "network=[]", "--set", "epochs=10"]
    changes += ["--set", "learning_rate=0.03"]
    emgtk("train", "--config", "hybrid", *changes, sim.lda, sim.lda, model)
    frames = next(iter(Features(Archive(sim.lda).select(["split=test"]))))
    np.testing.assert_allclose(ModelDir.open(model).model.predict(frames), frames, atol=0.1)
    assert "not words" in emgtk("decode", model, sim.lda, tmp_path / "hyp", status=1).err
    emgtk("synth", "--where=split=test", model, sim.data, tmp_path / "made")
    emgtk("validate", tmp_path / "made")
    np.testing.assert_allclose(next(iter(Features(Archive(tmp_path / "made")))), frames, atol=0.1)


@pytest.mark.parametrize(
    ("framing", "refusal"),
    [("frame_ms=10", None), ("frame_ms=100", "frames, not"), ("shift_ms=20", "frames a second")],
)
def test_regression_pairs_frames_from_the_start(emgtk, sim, tmp_path, framing, refusal):
    emgtk("feats", "--config=td0", f"--set=steps.td0.{framing}", sim.data, tmp_path / "targets")
    changes = ["--set=objective=regression", "--set=network=[]", "--set=epochs=1"]
    paths = sim.lda, tmp_path / "targets", tmp_path / "model"
    done = emgtk("train", "--config=hybrid", *changes, *paths, status=1 if refusal else 0)
    assert (refusal or "unexplained variance") in done.err


def test_modes_reach_their_own_layers(emgtk, sim, tmp_path):
    model, take = tmp_path / "model", tmp_path / "take.npy"
    own = "network.1={block: per_mode, blocks: [{block: lstm, size: 16}]}"
    emgtk("train", *tiny(own, "learning_rate=1e-9"), sim.lda, model)
    data = Archive(sim.data).select(["mode=silent"])
    np.save(take, data.array(key := data.utterances[0]))
    emgtk("decode", "--where", f"utt={key}", model, sim.lda, tmp_path / "hyp")
    decoded = f"take {read_table(tmp_path / 'hyp/text')[key]}\n"
    assert emgtk("transcribe", "--no-reject", "--mode", "silent", model, take).out == decoded
    assert emgtk("transcribe", "--no-reject", "--mode", "audible", model, take).out != decoded
    assert "--mode, one of: audible, silent" in emgtk("transcribe", model, take, status=1).err
    assert "'silent'?" in emgtk("transcribe", "--mode", "silnt", model, take, status=1).err


def test_synth_predicts_with_the_layers_of_each_takes_mode(emgtk, sim, tmp_path):
    model, made = tmp_path / "model", tmp_path / "made"
    blocks = "network=[{block: per_mode, blocks: [{block: dense, size: 4}]}]"
    changes = [f"--set={each}" for each in ("objective=regression", "epochs=1", blocks)]
    emgtk("train", "--config", "hybrid", *changes, sim.lda, sim.lda, model)
    emgtk("synth", "--where=mode=silent", model, sim.lda, made)
    frames = next(iter(Features(Archive(sim.lda).select(["mode=silent"]))))
    wanted = ModelDir.open(model).for_context("silent").model.predict(frames)
    np.testing.assert_allclose(next(iter(Features(Archive(made)))), wanted, atol=1e-5)


def test_a_killed_run_resumes_to_the_same_model(emgtk, sim, tmp_path):
    changes = [*tiny("epochs=5", "augment.share=0.3", "augment.shuffle=0.3"), "--data", sim.data]
    killed = tmp_path / "killed"
    command = [sys.executable, "-m", "emgtk", "train", *map(str, [*changes, sim.lda, killed])]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any("epoch 2 of 5" in line for line in process.stderr)
        time.sleep(0.02)
        process.kill()
    assert not killed.exists()
    assert "resuming after epoch" in emgtk("train", *changes, sim.lda, killed).err
    emgtk("train", *changes, sim.lda, tmp_path / "whole")
    assert read_manifest(killed)["files"] == read_manifest(tmp_path / "whole")["files"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["killed", "whole"]


def test_other_settings_do_not_resume(emgtk, sim, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("emgtk.nn.trainer._report", lambda *_: sys.exit(3))
        emgtk("train", *tiny(), sim.lda, tmp_path / "a", status=3)
    assert list(tmp_path.glob(".a.*/*/network/checkpoint.safetensors"))
    assert "resuming" not in emgtk("train", *tiny("seed=1"), sim.lda, tmp_path / "a").err
    emgtk("train", *tiny(), sim.lda, tmp_path / "b")
    assert weights(tmp_path / "a") != weights(tmp_path / "b")


def test_the_test_split_is_never_read(emgtk, sim, tmp_path):
    emgtk("train", *tiny(), sim.lda, tmp_path / "a")
    emgtk("train", *tiny(), "--where", "split!=test", sim.lda, tmp_path / "b")
    assert weights(tmp_path / "a") == weights(tmp_path / "b")


def test_starting_from_another_model(emgtk, sim, ctc, tmp_path):
    # A new letter that sorts first moves every output along.
    with_texts(sim.data, tmp_path / "data", {("train", 0): "1 A"})
    changes = tiny("network.1.size=128", "learning_rate=1e-9")
    emgtk("train", *changes, "--init", ctc, tmp_path / "data", tmp_path / "next")
    before, after = (read_manifest(each)["training"] for each in (ctc, tmp_path / "next"))
    assert after["dev_error"] == pytest.approx(before["dev_error"], abs=2)
    assert "sizes" in emgtk("train", *tiny(), "--init", ctc, sim.lda, tmp_path / "x", status=1).err
    emgtk("feats", "--config", "td0", "--set", "steps.td0.frame_ms=40", sim.data, tmp_path / "td0")
    refused = emgtk("train", *changes, "--init", ctc, tmp_path / "td0", tmp_path / "x", status=1)
    assert "not for the model's front end" in refused.err


def test_short_utterances_unseen_symbols_are_named(emgtk, sim, tmp_path):
    changes = {("train", 3): "LONG " * 200, ("dev", 0): "ÆON", ("dev", 1): "LONG " * 200}
    short, unseen, _ = with_texts(sim.lda, tmp_path / "feats", changes)
    err = emgtk("train", *tiny(), tmp_path / "feats", tmp_path / "model").err
    assert f"skipped 1 of 100 training utterances, too short for their labels: {short}" in err
    assert (tmp_path / "model/skipped.txt").read_text() == f"{short}\n"
    assert f"'Æ' ({unseen})" in err


def test_a_model_that_emits_only_blanks_is_not_saved(emgtk, sim, ctc, tmp_path):
    opened, mute, out = ModelDir.open(ctc), tmp_path / "mute", tmp_path / "next"
    opened.model.network.output.bias.data[0] = 100
    parts = {"language": opened.language(), "search": opened.search()}
    write = partial(write_model_dir, chain=opened.chain, model=opened.model, **parts)
    build(mute, "model", write, inputs={"model": ctc}, settings={})
    changes = [*tiny("network.1.size=128", "learning_rate=1e-9"), "--init", mute]
    assert "only blanks" in emgtk("train", *changes, sim.lda, out, status=1).err
    assert not out.exists()
    emgtk("train", *changes, "--set=keep_blank=true", sim.lda, out)
    assert "only blanks" in emgtk("decode", *TEST, mute, sim.lda, tmp_path / "hyp").err
    assert "only blanks" not in emgtk("decode", *TEST, ctc, sim.lda, tmp_path / "hyp").err


@pytest.mark.parametrize("period", [1, 5])
def test_a_loss_that_is_not_finite_never_reaches_a_model(emgtk, sim, tmp_path, monkeypatch, period):
    real, calls = Ctc.loss, []

    def poisoned(self, output, targets):
        loss, count = real(self, output, targets)
        calls.append(count)
        return loss * (torch.nan if loss.requires_grad and len(calls) % period == 0 else 1), count

    monkeypatch.setattr(Ctc, "loss", poisoned)
    err = emgtk("train", *tiny(), sim.lda, tmp_path / "model", status=int(period == 1)).err
    if period == 1:
        assert "diverged" in err and not (tmp_path / "model").exists()
    else:
        assert "skipped 1 batches whose loss was not finite" in err
        network = ModelDir.open(tmp_path / "model").model.network
        assert all(each.isfinite().all() for each in network.parameters())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--device", "cuda:99"], "torch finds no such device"),
        (["--set", "network.1.block=lsmt"], "Did you mean 'lstm'?"),
        (["--set", "network.1.size=15"], "odd size"),
        (["--set", "epoch=2"], "Did you mean 'epochs'?"),
        (["--set", "objective=frames"], "Give the alignments"),
        (["--set", "augment.share=0.5"], "--data"),
        (["--set", "network.0.factor=100"], "every utterance has too few frames"),
        (["--set", "patience=2", "--train-on", "train,dev"], "need a dev split"),
        (["--set", "units=subwords", "--set", "subwords=3"], "cannot cover"),
    ],
)
def test_bad_settings_get_a_message(emgtk, sim, tmp_path, options, message):
    assert message in emgtk("train", *tiny(), *options, sim.lda, tmp_path / "x", status=1).err
    assert not list(tmp_path.iterdir())


def test_gmms_do_without_torch(sim, tmp_path):
    script = "import sys; from emgtk.cli.main import run; run(sys.argv[1:]); print(*sys.modules)"
    arguments = ["train", "--where", "session=sim1", sim.lda, sim.ali, tmp_path / "gmm"]
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True)
    assert (tmp_path / "gmm").is_dir() and b"torch" not in done.stdout.split()


def test_a_manifest_that_lacks_a_symbol_is_refused(emgtk, sim, ctc, tmp_path):
    model = shutil.copytree(ctc, tmp_path / "model")
    manifest = read_manifest(model)
    del manifest["symbols"][3]
    (model / "manifest.yaml").write_text(format_yaml(manifest))
    assert "outputs" in emgtk("decode", *TEST, model, sim.lda, tmp_path / "hyp", status=1).err
    assert "outputs" in emgtk("validate", model, status=1).out
