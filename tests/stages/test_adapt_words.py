"""A model of commands meets a new day, a new word, and words that it should ignore."""

import re
import shutil
from itertools import permutations
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from stages.takes import data_dir, made_up, only, take

from emgtk.archive.arrays import load_arrays
from emgtk.archive.manifest import read_manifest
from emgtk.archive.tables import read_table
from emgtk.cli.main import run
from emgtk.models.modeldir import ModelDir
from emgtk.stages.adapt import words
from emgtk.stages.adapt.language import commands_of

WORDS = ("yes", "no", "pain", "water", "help")
STEPS = (
    "[{step: bands}, {step: compress, knee: 0.5}, {step: stack, before: 4, after: 4, stride: 4}]"
)
MOVED = [2, 0, 3, 1]  # every electrode sits where another did


def recorded(path, texts, seed, session="one", order=slice(None)):
    rng = np.random.default_rng(seed)
    said = [text.removeprefix("[ignore] ").lower().strip(".") for text in texts]
    signals = [take(text, rng, channels=4, rest=0.7)[:, order] for text in said]
    return data_dir(path, texts, signals, sessions=[session] * len(texts))


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    root = tmp_path_factory.mktemp("adapt")
    work = SimpleNamespace(
        data=recorded(root / "data", WORDS * 6, 0),
        test=recorded(root / "test", (*WORDS, "wait") * 4, 1),
        wait=recorded(root / "wait", ["wait"] * 5, 2),
        moved=recorded(root / "moved", WORDS * 4, 3, "two", MOVED),
        moved_test=recorded(root / "moved-test", WORDS * 3, 4, "two", MOVED),
        **{name: root / name for name in ("feats", "plain", "model")},
    )
    for command in (
        ("feats", f"--set=steps={STEPS}", work.data, work.feats),
        ("train", "--config=commands", work.feats, work.plain),
        ("calibrate", work.plain, work.data, work.model),
    ):
        assert run(list(map(str, command))) == 0
    return work


@pytest.fixture
def heard(emgtk, tmp_path):
    """For each word that was said, the texts that came out."""

    def decode(model, data, *options):
        emgtk("decode", "--force", *options, model, data, tmp_path / "hyp")
        texts, by_word = read_table(tmp_path / "hyp/text"), {}
        for key, said in read_table(data / "text").items():
            by_word.setdefault(said, set()).add(texts[key])
        return by_word

    return decode


def right(*said):
    return {word: {word} for word in said}


def accuracies(printed):
    return [float(figure) for figure in re.findall(r"Accuracy \w+: ([\d.]+)%", printed)]


def test_an_untrained_word_is_rejected_unless_a_choice_is_forced(work, heard, emgtk, tmp_path):
    assert heard(work.model, work.test, "--reject") == right(*WORDS) | {"wait": {""}}
    assert heard(work.model, work.test)["wait"] <= set(WORDS)
    assert heard(work.model, work.test, "--reject", "--set=confidence=0")["wait"] <= set(WORDS)

    np.save(file := tmp_path / "wait.npy", take("wait", np.random.default_rng(9), channels=4))
    said = emgtk("transcribe", work.model, file)
    assert said.out == "wait\n" and "is rejected: " in said.err
    assert emgtk("transcribe", "--no-reject", work.model, file).out.split()[1] in WORDS


def test_a_new_word_is_learned_and_the_old_ones_are_kept(work, heard, emgtk, tmp_path):
    printed = emgtk("adapt", work.model, work.wait, new := tmp_path / "new").out
    assert "New words: wait" in printed and accuracies(printed) == [0, 100]
    assert heard(new, work.test) == right(*WORDS, "wait")
    assert heard(new, work.test, "--reject") == right(*WORDS, "wait")
    assert commands_of(ModelDir.open(new).language()) == sorted([*WORDS, "wait"])
    assert read_manifest(new)["calibration"] == read_manifest(work.model)["calibration"]
    assert emgtk("adapt", work.model, work.wait, new).out == printed


def test_a_new_word_joins_a_list_of_phrases(work, heard, emgtk, tmp_path):
    (tmp_path / "phrases.txt").write_text("yes\nno\n")
    emgtk("pack", "--phrases", tmp_path / "phrases.txt", work.model, tmp_path / "packed")
    emgtk("adapt", tmp_path / "packed", work.wait, tmp_path / "new")
    texts = heard(tmp_path / "new", work.test)
    assert texts == right("yes", "no", "wait") | {word: {""} for word in WORDS[2:]}


def test_whole_words_cannot_be_spelt_in_each_others_states(work, emgtk, tmp_path):
    (tmp_path / "words.txt").write_text("wait\n")
    added = ("lm", "add", "--words", tmp_path / "words.txt", work.model, tmp_path / "lm")
    assert "'emgtk adapt'" in emgtk(*added, status=1).err
    forced = ("adapt", "--set=method=map", work.model, work.wait, tmp_path / "out")
    assert "cannot learn the new words wait" in emgtk(*forced, status=1).err


def test_days_accumulate_even_past_one_with_moved_electrodes(work, heard, emgtk, tmp_path):
    before, after = accuracies(emgtk("adapt", work.model, work.moved, two := tmp_path / "2").out)
    assert before < 60 and after >= 95
    assert heard(two, work.moved_test) == right(*WORDS)
    assert read_manifest(two)["calibration"] != read_manifest(work.model)["calibration"]

    # Two words of the first day's kind teach nothing of the others, so those are remembered.
    back = recorded(tmp_path / "back", WORDS[:3] * 2, 5, "three")
    emgtk("adapt", "--set=method=pool", two, back, three := tmp_path / "3")
    assert read_manifest(three)["word_statistics"]["sessions"]["history"] == ["one", "two", "three"]
    assert heard(three, work.test).items() >= right(*WORDS).items()


def test_adapting_moves_the_earlier_sessions_and_keeps_them_apart(work, emgtk, tmp_path):
    emgtk("adapt", "--set=method=adapt", work.plain, work.moved, out := tmp_path / "out")
    assert read_manifest(out)["word_statistics"]["sessions"]["current"] == ["one", "two"]
    arrays = load_arrays(out / "statistics.safetensors")
    (first, today), moved = arrays["history.means"], arrays["current.means"][0]
    assert np.square(moved - today).sum() < 0.8 * np.square(first - today).sum()


def test_whole_words_in_sentences_have_all_three_methods(emgtk, tmp_path):
    texts = [" ".join(words) for words in permutations(WORDS[:4], 2)]
    emgtk("feats", f"--set=steps={STEPS}", recorded(tmp_path / "data", texts, 0), tmp_path / "f")
    emgtk("train", "--set=kind=words", tmp_path / "f", model := tmp_path / "model")
    moved = recorded(tmp_path / "moved", texts, 1, "two", MOVED)
    printed = emgtk("adapt", model, moved, tmp_path / "new").out
    assert re.search(r"\(adapt .*, pool .*, retrain .*\)", printed)
    before, after = accuracies(printed)
    assert before < 60 and after > 80


def test_retraining_keeps_a_word_without_takes(work, heard, emgtk, tmp_path):
    data = recorded(tmp_path / "data", WORDS[:4] * 4, 5, "two")
    emgtk("adapt", "--set=method=retrain", work.model, data, tmp_path / "new")
    assert heard(tmp_path / "new", work.test).items() >= right(*WORDS).items()


def test_another_spelling_is_no_new_word(work, emgtk, tmp_path):
    data = recorded(tmp_path / "data", ["Yes.", "NO", "pain"], 5)
    printed = emgtk("adapt", work.model, data, tmp_path / "new").out
    assert "New words" not in printed and "without its only take" in printed
    assert (tmp_path / "new/lexicon.txt").read_text() == (work.model / "lexicon.txt").read_text()


def test_takes_that_were_learned_give_no_accuracy(work, emgtk, tmp_path):
    printed = emgtk("adapt", work.model, work.data, tmp_path / "new").out
    assert "not measured (the model had learned these takes before)" in printed


def test_takes_to_ignore_are_neither_words_nor_rest(work, heard, emgtk, tmp_path):
    unwanted = recorded(tmp_path / "unwanted", ["[ignore] wait"] * 5, 2)
    assert set(read_table(unwanted / "text").values()) == {""}
    assert "To ignore: wait\n" in emgtk("adapt", work.model, unwanted, new := tmp_path / "new").out
    lenient = ("--reject", "--set=confidence=0.0001")
    assert heard(new, work.test, *lenient) == right(*WORDS) | {"wait": {""}}
    assert "more like the takes to ignore" in (tmp_path / "hyp/utt2rejection").read_text()
    assert heard(new, work.test)["wait"] <= set(WORDS)


def test_takes_to_ignore_in_training_leave_the_threshold_alone(work, heard, emgtk, tmp_path):
    data = recorded(tmp_path / "data", [*WORDS * 6, *["[ignore] wait"] * 6], 0)
    candidate = {"steps": yaml.safe_load(STEPS), "model": "commands"}
    (config := tmp_path / "one.yaml").write_text(yaml.safe_dump({"candidates": {"a": candidate}}))
    summary = emgtk("choose", "--config", config, data, tmp_path / "choice").out
    assert "100% of the held-out takes" in summary and "to ignore, accepted" in summary
    emgtk("calibrate", tmp_path / "choice/model", data, model := tmp_path / "model")
    assert read_manifest(model)["calibration"] == read_manifest(work.model)["calibration"]
    texts = heard(model, work.test, "--reject", "--set=confidence=0.0001")
    assert texts == right(*WORDS) | {"wait": {""}}


def test_without_statistics_pooling_is_left_out(work, heard, emgtk, tmp_path):
    """As a model of the first release."""
    shutil.copytree(work.plain, old := tmp_path / "old")
    manifest = read_manifest(old)
    del manifest["files"]["statistics.safetensors"]
    for field in ("word_hmms", "word_statistics", "rejection"):
        del manifest[field]
    (old / "manifest.yaml").write_text(yaml.safe_dump(manifest))
    (old / "statistics.safetensors").unlink()

    printed = emgtk("adapt", old, work.moved, tmp_path / "day").out
    assert "retrain" in printed and "pool" not in printed
    assert heard(tmp_path / "day", work.moved_test) == right(*WORDS)
    err = emgtk("adapt", "--set=method=pool", old, work.moved, tmp_path / "no", status=1).err
    assert "auto, adapt, retrain" in err
    emgtk("adapt", old, work.wait, tmp_path / "word")
    assert heard(tmp_path / "word", work.test) == right(*WORDS, "wait")


def test_a_classifier_is_trained_again(work, heard, emgtk, tmp_path):
    emgtk("train", "--set=kind=window", work.feats, window := tmp_path / "window")
    assert "Method: retrain" in emgtk("adapt", window, work.moved, tmp_path / "new").out
    assert heard(tmp_path / "new", work.moved_test) == right(*WORDS)
    assert (
        "each of its commands" in emgtk("adapt", window, work.wait, tmp_path / "no", status=1).err
    )


def test_the_model_does_not_grow_with_its_takes(work, emgtk, tmp_path):
    """So it cannot hold them. Only the trials, of six numbers each, are counted by the take."""
    shapes = []
    for repeats in (2, 5):
        data = recorded(tmp_path / f"data{repeats}", WORDS * repeats, 6, "two")
        emgtk("adapt", "--set=method=pool", work.plain, data, out := tmp_path / str(repeats))
        arrays = load_arrays(out / "statistics.safetensors")
        assert arrays.pop("trials").shape[1] == 6 and len(arrays.pop("history.rest")) <= 8
        shapes.append({name: array.shape for name, array in arrays.items()})
    assert shapes[0] == shapes[1]


def test_an_interrupted_run_leaves_both_models_as_they_were(work, emgtk, tmp_path, monkeypatch):
    def files(folder):
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    def interrupt(*_):
        raise KeyboardInterrupt

    emgtk("adapt", work.model, work.wait, out := tmp_path / "out")
    before = files(work.model), files(out)
    monkeypatch.setattr(words.WordMemory, "save", interrupt)
    emgtk("adapt", "--force", "--set=folds=0", work.model, work.moved, out, status=130)
    assert (files(work.model), files(out)) == before
    assert "both input and output" in emgtk("adapt", out, work.wait, out, status=1).err


def test_each_fold_keeps_a_model_without_its_session(emgtk, tmp_path):
    data = made_up(tmp_path / "data", WORDS[:3] * 6, sessions=[*"a" * 9, *"b" * 9])
    config = only(tmp_path, "word-hmm-joint")
    emgtk("choose", *config, "--folds=2", "--set=keep_folds=true", data, tmp_path / "choice")
    for lacking, other in ("ab", "ba"):
        manifest = read_manifest(tmp_path / "choice/folds" / lacking)
        assert manifest["word_statistics"]["sessions"] == {"history": [other]}
    assert read_manifest(tmp_path / "choice/model")["rejection"]["least"] == 0.35
