import dataclasses
import shutil

import numpy as np
import pytest

from emgtk.archive.datadir import Utterance, write_data_dir
from emgtk.archive.output import build
from emgtk.archive.tables import read_table, write_table
from emgtk.archive.utterances import Archive

TEST = ("--where", "split=test")


def altered(chain, out, change, **signal):
    """A copy of the data dir without labels, with `change(number, utterance)` applied."""
    data = Archive(chain.data)
    texts, splits = data.table("text"), data.table("utt2split")
    keys = sorted(data.utterances, key=lambda key: splits[key] != "train")
    takes = [
        Utterance(key, data.array(key), key, texts[key], "a", "a", "a", splits[key]) for key in keys
    ]
    takes = [dataclasses.replace(take, **change(number, take)) for number, take in enumerate(takes)]

    def write(folder):
        shutil.copy(chain.data / "lexicon.txt", folder)
        return write_data_dir(folder, takes, **data.manifest["signal"] | signal)

    build(out, "data", write, inputs={}, settings={})
    return keys


def test_short_utterances_and_an_empty_transcript(chain, emgtk, tmp_path):
    def change(number, take):
        cuts = [{"signal": take.signal[:10]}, {"signal": take.signal[:60]}]
        return [*cuts, {"signal": take.signal[:100], "text": ""}, {}][min(number, 3)]

    data, feats, ali, lda = (tmp_path / name for name in ("data", "feats", "ali", "lda"))
    frameless, stateless, silent, *_ = altered(chain, data, change)
    made = emgtk("feats", "--set=steps.stack.stride=5", data, feats)
    assert f"shorter than one frame, so without features: {frameless}" in made.err
    for options in (["--model", chain.model], []):
        assert f"have states: {frameless}, {stateless}" in emgtk("align", *options, feats, ali).err
        assert not Archive(ali).array(silent).any()
    assert f"want of an alignment: {frameless}, {stateless}" in emgtk("lda", feats, ali, lda).err
    assert "on 58 utterances" in emgtk("train", "--set=iterations=1", lda, ali, tmp_path / "m").err
    decoded = emgtk("decode", f"--where=utt={frameless}", tmp_path / "m", lda, tmp_path / "hyp")
    assert "shorter than one frame" in decoded.err
    assert read_table(tmp_path / "hyp" / "text") == {frameless: ""}
    alone = emgtk("align", f"--where=utt={stateless}", feats, tmp_path / "none", status=1)
    assert "every utterance has fewer frames" in alone.err


def test_a_flat_channel_does_no_harm(chain, emgtk, tmp_path):
    data, feats, lda, model = (tmp_path / name for name in ("data", "feats", "lda", "model"))
    altered(chain, data, lambda _, take: {"signal": np.where(np.arange(6) == 2, 7, take.signal)})
    emgtk("feats", "--set=steps.stack.stride=5", data, feats)
    emgtk("lda", "--set=dim=12", feats, chain.ali, lda)
    emgtk("train", "--set=iterations=1", lda, chain.ali, model)
    for source in (data, chain.data):
        emgtk("decode", *TEST, model, source, tmp_path / "hyp" / source.parent.name)
    flat, live = (
        (each / "nbest.txt").read_text() for each in sorted((tmp_path / "hyp").glob("[!.]*"))
    )
    assert flat == live
    assert len(flat.split()) > 30


def test_all_channels_flat(chain, emgtk, tmp_path):
    altered(chain, tmp_path / "data", lambda _, take: {"signal": 0 * take.signal})
    emgtk("feats", "--config=td0", tmp_path / "data", tmp_path / "feats")
    for stage in ("lda", "train"):
        refused = emgtk(stage, tmp_path / "feats", chain.ali, tmp_path / "out", status=1)
        assert "every feature is constant" in refused.err


@pytest.mark.parametrize(
    ("spell", "message"),
    [(str.lower, "same letter case"), (lambda text: text + " ZEBRA", "lacks 'ZEBRA' (sim")],
)
def test_words_missing_from_the_lexicon(chain, emgtk, tmp_path, spell, message):
    feats = shutil.copytree(chain.feats, tmp_path / "feats")
    write_table(
        feats / "text", {key: spell(text) for key, text in read_table(feats / "text").items()}
    )
    assert message in emgtk("align", feats, tmp_path / "ali", status=1).err
    assert "another transcript" in emgtk("lda", feats, chain.ali, tmp_path / "lda", status=1).err


def test_untidy_tables_read_like_clean_ones(chain, emgtk, tmp_path):
    feats = shutil.copytree(chain.feats, tmp_path / "feats")
    for name in ("text", "feats.scp", "utt2split", "phones.ctm", "lexicon.txt"):
        lines = (feats / name).read_text().replace(" ", "\t").splitlines()
        lines = lines * 2 if name == "lexicon.txt" else lines[::-1]
        (feats / name).write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    emgtk("align", feats, tmp_path / "ali")
    for name in ("ali.ark", "lexicon.txt", "text"):
        assert (tmp_path / "ali" / name).read_bytes() == (chain.ali / name).read_bytes()


def test_an_lm_in_another_case_gives_the_same_text(chain, emgtk, tmp_path):
    (tmp_path / "lower.arpa").write_text((chain.model / "lm.arpa").read_text().lower())
    emgtk("decode", *TEST, chain.model, chain.lda, tmp_path / "own")
    emgtk(
        "decode", *TEST, "--lm", tmp_path / "lower.arpa", chain.model, chain.lda, tmp_path / "lower"
    )
    assert read_table(tmp_path / "lower" / "text") == read_table(tmp_path / "own" / "text")


def test_a_phone_that_the_model_lacks(chain, emgtk, tmp_path):
    (tmp_path / "words").write_text("LOCH L AA X\n")
    refused = emgtk(
        "decode", "--lexicon", tmp_path / "words", chain.model, chain.lda, tmp_path / "h", status=1
    )
    assert "no phone X (in LOCH)" in refused.err


def test_features_of_another_front_end(chain, emgtk, tmp_path):
    def refusal(source):
        return emgtk("decode", chain.model, source, tmp_path / "hyp", status=1).err

    emgtk("feats", "--set=steps.td0.shift_ms=12", chain.data, tmp_path / "feats")
    assert "shift_ms=12.0), not td0(frame_ms=27.0, shift_ms=10.0)" in refusal(tmp_path / "feats")
    assert "it aligns" in emgtk("lda", tmp_path / "feats", chain.ali, tmp_path / "x", status=1).err
    emgtk("lda", "--set=dim=12", "--train-on=train,dev", chain.feats, chain.ali, tmp_path / "lda")
    assert "fitted on other data" in refusal(tmp_path / "lda")
    altered(chain, tmp_path / "fast", lambda *_: {}, rate=1000)
    assert "1000 Hz, not 600 Hz" in refusal(tmp_path / "fast")
    assert "holds alignments" in refusal(chain.ali)
    assert not (tmp_path / "hyp").exists()


@pytest.mark.parametrize(
    ("stage", "inputs", "wrong", "right"),
    [
        ("align", ["feats"], "textgrids=true", "textgrid"),
        ("lda", ["feats", "ali"], "shrinkge=0.1", "shrinkage"),
        ("train", ["lda", "ali"], "iteration=2", "iterations"),
        ("train", ["lda", "ali"], "streams=[voicd]", "voiced"),
        ("decode", ["model", "lda"], "lm-weight=3", "lm_weight"),
    ],
)
def test_misspelt_settings(chain, emgtk, tmp_path, stage, inputs, wrong, right):
    paths = [getattr(chain, name) for name in inputs]
    assert (
        f"Did you mean '{right}'?" in emgtk(stage, "--set", wrong, *paths, tmp_path, status=1).err
    )


def test_bad_raw_files_do_not_stop_the_good_ones(chain, emgtk, tmp_path):
    good = min((chain.data / "raw").iterdir())
    signal = Archive(chain.data).array(good.stem)
    (tmp_path / "cut.adc").write_bytes(good.read_bytes()[:1001])
    (tmp_path / "empty.adc").write_bytes(b"")
    np.save(tmp_path / "narrow.npy", signal[:, :4])
    np.save(tmp_path / "nan.npy", np.where(np.arange(len(signal))[:, None] >= 120, np.nan, signal))
    bad = sorted(tmp_path.iterdir())
    result = emgtk("transcribe", chain.model, *bad, good, status=1)
    assert [line.split()[0] for line in result.out.splitlines()] == [good.stem]
    errors = [line for line in result.err.splitlines() if "error:" in line]
    assert all(path.name in line for path, line in zip(bad, errors, strict=True))
    assert "of signal are lost in all channels, at 0.2 s" in result.err
    assert "4 channels, not 6" in result.err


def test_a_search_that_reaches_no_final_state(chain, emgtk, tmp_path):
    data = Archive(chain.data)
    np.save(tmp_path / "blip.npy", data.array(data.utterances[0])[:24])
    result = emgtk("transcribe", chain.model, tmp_path / "blip.npy")
    assert "reached no final state" in result.err
    assert result.out == "blip\n"


@pytest.mark.parametrize("name", ["model.safetensors", "frontend.safetensors"])
def test_a_damaged_model(chain, emgtk, tmp_path, name):
    model = shutil.copytree(chain.model, tmp_path / "model")
    (model / name).write_bytes((model / name).read_bytes()[:-40])
    refused = emgtk("decode", model, chain.lda, tmp_path / "hyp", status=1)
    assert f"{name}: it is missing or damaged" in refused.err


def test_results_on_training_data_are_refused(chain, emgtk, tmp_path):
    lda, model, hyp = (tmp_path / name for name in ("lda", "model", "hyp"))
    emgtk("lda", "--set=dim=12", "--train-on=train,dev,test", chain.feats, chain.ali, lda)
    emgtk("train", "--set=iterations=0", lda, chain.ali, model)
    assert "trained on the dev" in emgtk("tune", model, lda, tmp_path / "t", status=1).err
    emgtk("decode", *TEST, model, lda, hyp)
    assert "--training-takes" in emgtk("score", *TEST, chain.data, hyp, status=1).err
    assert "training takes" in emgtk("score", "--training-takes", *TEST, chain.data, hyp).out
    assert "warning" not in emgtk("decode", *TEST, chain.model, chain.lda, hyp).err


def test_tuning_with_a_lexicon_in_another_case(chain, emgtk, tmp_path):
    entries = read_table(chain.model / "lexicon.txt", lambda repeated: None)
    write_table(tmp_path / "lower", {word.lower(): phones for word, phones in entries.items()})
    arguments = ("--lexicon", tmp_path / "lower", chain.model, chain.lda, tmp_path / "tuned")
    assert "letter case" in emgtk("tune", *arguments, status=1).err.splitlines()[-1]


def test_labels_of_another_transcript_are_not_imported(chain, emgtk, tmp_path):
    feats = shutil.copytree(chain.feats, tmp_path / "feats")
    texts = read_table(feats / "text")
    key = min(texts)
    write_table(feats / "text", texts | {key: " ".join(texts[key].split()[::-1])})
    assert f"so they start flat: {key}" in emgtk("align", feats, tmp_path / "ali").err
    aligned = Archive(tmp_path / "ali").segments("words.ctm")[key]
    assert [word.label for word in aligned] == texts[key].split()[::-1]


@pytest.mark.parametrize(
    ("stage", "inputs", "setting", "message"),
    [
        ("feats", ["data"], "frame_ms=32", "write steps.td0.frame_ms"),
        ("lda", ["feats", "ali"], "dim=yes", "not a yes-or-no setting"),
        ("train", ["lda", "ali"], "leaves=80", "Add --config gmm-bdpf"),
    ],
)
def test_misplaced_settings(chain, emgtk, tmp_path, stage, inputs, setting, message):
    paths = [getattr(chain, name) for name in inputs]
    assert message in emgtk(stage, "--set", setting, *paths, tmp_path, status=1).err


def test_a_swapped_reference_is_refused(chain, emgtk, tmp_path):
    emgtk("decode", *TEST, chain.model, chain.lda, tmp_path / "hyp")
    assert f"Give {chain.data} first" in emgtk("score", tmp_path / "hyp", chain.data, status=1).err
