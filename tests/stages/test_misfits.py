"""Inputs that are each sound, but do not fit together."""

import shutil

import numpy as np
import pytest
from scipy.special import logit

from emgtk.archive.manifest import MANIFEST, read_manifest
from emgtk.archive.tables import read_ctm, read_table, write_table
from emgtk.cli.main import run
from emgtk.models.modeldir import ModelDir
from emgtk.settings import format_yaml

TINY = ["--config=ctc-small", "--set=epochs=1", "--set=network.1={block: dense, size: 8}"]
FEW = ["sim1_train_0001", "sim1_train_0002", "sim1_train_0003"]
ADAPT = ["adapt", "--set=steps=2", "--where", "utt=" + ",".join(FEW)]


def call(*arguments):
    assert run([str(each) for each in arguments]) == 0


@pytest.fixture(scope="module")
def ctc(chain, tmp_path_factory):
    call("train", *TINY, chain.lda, model := tmp_path_factory.mktemp("misfits") / "ctc")
    return model


@pytest.fixture(scope="module")
def cut(chain, tmp_path_factory):
    """Features without the rest at each end of a take, and their alignments."""
    work = tmp_path_factory.mktemp("cut")
    steps = "[{step: butterworth, low: 20}, {step: onset, factor: 1.5}, {step: td0}]"
    call("feats", f"--set=steps={steps}", chain.data, work / "feats")
    call("align", "--set=labels=false", work / "feats", work / "ali")
    return work


def with_texts(chain, folder, change, keys=FEW):
    texts = read_table(shutil.copytree(chain.data, folder) / "text")
    write_table(folder / "text", texts | {key: change(texts[key]) for key in keys})
    return folder


def test_a_ctc_model_is_not_adapted_to_letters_that_it_lacks(chain, ctc, emgtk, tmp_path):
    data = with_texts(chain, tmp_path / "data", str.lower)
    err = emgtk(*ADAPT, ctc, data, tmp_path / "out", status=1).err
    assert "never saw" in err and FEW[0] in err


def test_takes_too_short_for_a_ctc_model_are_named(chain, ctc, emgtk, tmp_path):
    one = with_texts(chain, tmp_path / "one", lambda text: f"{text} " * 9, FEW[:1])
    err = emgtk(*ADAPT, ctc, one, tmp_path / "out").err
    assert f"too short for their transcripts: {FEW[0]}\n" in err and "adapted to 2 takes" in err
    every = with_texts(chain, tmp_path / "every", lambda text: f"{text} " * 9)
    assert "no take is long enough" in emgtk(*ADAPT, ctc, every, tmp_path / "x", status=1).err


def test_adapting_needs_a_mode_that_the_network_knows(chain, emgtk, tmp_path):
    own = "--set=network.1={block: per_mode, blocks: [{block: dense, size: 8}]}"
    emgtk("train", *TINY, own, chain.lda, model := tmp_path / "model")
    data = shutil.copytree(chain.data, tmp_path / "data")
    write_table(data / "utt2mode", dict.fromkeys(read_table(data / "text"), "sung"))
    assert "knows no mode 'sung'" in emgtk(*ADAPT, model, data, tmp_path / "x", status=1).err
    (data / "utt2mode").unlink()
    assert "no utt2mode" in emgtk(*ADAPT, model, data, tmp_path / "x", status=1).err


def test_adapting_without_transcripts_learns_words_and_not_phrases(chain, emgtk, tmp_path):
    texts = read_table(chain.data / "text")
    (listed := tmp_path / "phrases.txt").write_text("".join(f"{texts[key]}Z\n" for key in FEW))
    emgtk("pack", "--phrases", listed, chain.model, tmp_path / "packed")
    for model, out in ((tmp_path / "packed", "held"), (chain.model, "free")):
        emgtk(*ADAPT, "--set=transcripts=false", model, chain.data, tmp_path / out)
    held, free = (tmp_path / each / "model.safetensors" for each in ("held", "free"))
    assert held.read_bytes() == free.read_bytes()
    assert len(ModelDir.open(held.parent).language().phrases.phrases) == len(FEW)


def test_adapting_without_transcripts_learns_words_and_not_phones(chain, emgtk, tmp_path):
    emgtk(
        "train", *TINY, "--set=units=phones", "--set=learning_rate=1e-9", chain.lda, tmp_path / "a"
    )
    emgtk("pack", "--set=search=greedy", tmp_path / "a", tmp_path / "b")
    emgtk(*ADAPT, "--set=transcripts=false", tmp_path / "b", chain.data, tmp_path / "c")
    assert read_manifest(tmp_path / "c")["search"]["search"] == "greedy"


def test_a_ctc_model_heeds_the_map_of_confidences(chain, ctc, emgtk, tmp_path):
    decode = ["decode", "--where", "split=dev", ctc, chain.lda]
    emgtk(*decode, tmp_path / "plain")
    emgtk(*decode, "--set=confidence_slope=0.5", "--set=confidence_offset=1", tmp_path / "mapped")
    plain, mapped = (
        [word.confidence for own in read_ctm(tmp_path / n / "words.ctm").values() for word in own]
        for n in ("plain", "mapped")
    )
    assert plain
    np.testing.assert_allclose(logit(mapped), 0.5 * logit(plain) + 1, atol=0.02)


def test_a_start_from_simulated_data_stays_marked(chain, ctc, emgtk, tmp_path):
    real = shutil.copytree(chain.lda, tmp_path / "real")
    (real / MANIFEST).write_text(format_yaml(read_manifest(real) | {"simulated": False}))
    emgtk("train", *TINY, "--init", ctc, real, tmp_path / "model")
    assert read_manifest(tmp_path / "model")["simulated"] is True


@pytest.mark.parametrize(
    "command", [["train"], ["train", "--config=hybrid"], ["sweep"]], ids=" ".join
)
def test_a_new_phone_in_the_lexicon_of_alignments_is_named(chain, emgtk, tmp_path, command):
    lexicon = shutil.copytree(chain.ali, tmp_path / "ali") / "lexicon.txt"
    lexicon.write_text(lexicon.read_text() + "THE QQ\n")
    err = emgtk(*command, chain.lda, lexicon.parent, tmp_path / "x", status=1).err
    assert f"{lexicon}: the alignments have no phone QQ (in THE)" in err


def test_cut_takes_are_shuffled_only_by_their_own_word_times(cut, emgtk, tmp_path):
    train = ["train", *TINY, "--set=augment.shuffle=1", cut / "feats"]
    assert "'onset' has moved the words" in emgtk(*train, tmp_path / "model", status=1).err
    emgtk(*train, cut / "ali", tmp_path / "model")


def test_cut_takes_get_no_mains(chain, cut, emgtk, tmp_path):
    mains = ["--set=augment.share=1", "--set=augment.cut=0", "--data", chain.data]
    err = emgtk("train", *TINY, *mains, cut / "feats", tmp_path / "x", status=1).err
    assert "'onset' cuts a take elsewhere" in err


def test_a_model_of_cut_takes_is_not_combined_with_one_of_whole_takes(chain, cut, emgtk, tmp_path):
    quick = ["--set=iterations=0", "--set=max_gaussians=1"]
    emgtk("train", *quick, cut / "feats", cut / "ali", model := tmp_path / "model")
    err = emgtk("combine", chain.model, model, tmp_path / "x", status=1).err
    assert "'onset' would move one branch" in err and "frame shift" not in err


def test_word_models_of_other_words_are_not_combined(chain, emgtk, tmp_path):
    few = ("--where", "utt=" + ",".join(FEW))
    emgtk("train", "--config=word-hmm", *few, chain.lda, one := tmp_path / "one")
    other = shutil.copytree(one, tmp_path / "other")
    emgtk("combine", one, other, tmp_path / "alike")
    (other / "lexicon.txt").write_text("RE" + (one / "lexicon.txt").read_text())
    assert "stand for other words" in emgtk("combine", one, other, tmp_path / "no", status=1).err
