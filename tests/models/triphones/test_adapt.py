import shutil

import pytest

from emgtk.archive.tables import read_table
from emgtk.archive.utterances import Archive
from emgtk.language.lexicon import read_lexicon, write_lexicon
from emgtk.models.modeldir import ModelDir

NEW = ("--where", "session=sim3")


def first_takes(made, count):
    keys = Archive(made.data).select(["session=sim3 split=train"]).utterances
    return "--where", "utt=" + ",".join(keys[:count])


def other_family(made, emgtk, preset):
    """A model on the known sessions' LDA features."""
    known, (td, ali, lda) = ("--where", "session!=sim3"), (made.work / n for n in "abc")
    emgtk("feats", "--set=steps.stack.stride=5", *known, made.data, td)
    emgtk("align", td, ali)
    emgtk("lda", "--set=dim=16", td, ali, lda)
    short = {"gmm-phone": "iterations=1", "hybrid": "epochs=3", "ctc-small": "epochs=20"}[preset]
    inputs = [lda] if preset == "ctc-small" else [lda, ali]
    emgtk("train", "--config", preset, "--set", short, *inputs, made.work / preset)
    return made.work / preset


@pytest.mark.parametrize("name", ["linear", "both", "gmm-phone", "hybrid", "ctc-small"])
def test_a_few_sentences_mend_a_new_session(made, emgtk, error, tmp_path, name):
    model = getattr(made, name, None) or other_family(made, emgtk, name)
    emgtk("adapt", *first_takes(made, 15), model, made.data, new := tmp_path / "new")
    # The small CTC network is weak on the known sessions too, so it has less to regain.
    assert error(new, "sim3") < (0.93 if name == "ctc-small" else 0.8) * error(model, "sim3")
    assert ModelDir.open(new).language().lexicon == ModelDir.open(model).language().lexicon


def test_the_methods_borrow_more_or_less_and_days_accumulate(made, emgtk, error, tmp_path):
    def frames(model):
        return sum(sums.frames for sums in ModelDir.open(model).model.speakers.values())

    told = emgtk("adapt", *NEW, made.linear, made.data, tmp_path / "auto").out
    assert "retrain" in told and "keep" in told
    emgtk("adapt", *NEW, "--set=method=retrain", made.linear, made.data, alone := tmp_path / "new")
    # Two electrodes are swapped in sim3, so a model of it alone has lost the other sessions.
    assert error(alone, "sim3") < error(made.linear, "sim3")
    assert error(alone, "sim1") > error(tmp_path / "auto", "sim1")
    assert frames(alone) == pytest.approx(1.5 * frames(made.linear), rel=0.1)
    few = (*first_takes(made, 3), "--set=method=retrain", made.linear, made.data, tmp_path / "no")
    assert "lack what 'retrain' needs" in emgtk("adapt", *few, status=1).err


def test_pooling_borrows_all_that_the_model_has_seen(made, emgtk, tmp_path):
    known = ("--where", "session!=sim3", made.feats, made.ali)
    for seconds in (5, 1e6):
        thrifty = (f"--set=borrowed_seconds={seconds}", "--set=iterations=0")
        emgtk("train", "--config=triphone-linear", *thrifty, *known, tmp_path / str(seconds))
    adapted = {}
    for seconds, method in ((5, "pool"), (5, "adapt"), (1e6, "adapt")):
        how = (f"--set=method={method}", "--set=folds=0", *first_takes(made, 10))
        emgtk(
            "adapt",
            *how,
            tmp_path / str(seconds),
            made.data,
            out := tmp_path / f"{seconds}-{method}",
        )
        adapted[seconds, method] = ModelDir.open(out).model.projection.matrix
    assert adapted[5, "pool"] == pytest.approx(adapted[1e6, "adapt"], abs=1e-4)
    assert adapted[5, "pool"] != pytest.approx(adapted[5, "adapt"], abs=1e-2)


def test_without_transcripts_none_are_read(made, emgtk, error, tmp_path):
    emgtk("subset", "--where", "session=sim3 split=train", made.data, data := tmp_path / "data")
    (data / "text").write_text("".join(f"{key}\n" for key in read_table(data / "text")))
    assert "own hypotheses" in emgtk("adapt", made.linear, data, tmp_path / "blank").err
    emgtk("adapt", *NEW, "--set=transcripts=false", made.linear, made.data, tmp_path / "told")
    blank, told = ((tmp_path / each / "model.safetensors") for each in ("blank", "told"))
    assert blank.read_bytes() == told.read_bytes()
    assert error(tmp_path / "blank", "sim3") < error(made.linear, "sim3")


def test_one_take_is_enough_and_the_result_adapts_again(made, emgtk, error, tmp_path):
    quick = "--set=steps=5"
    emgtk("adapt", quick, *first_takes(made, 1), made.both, made.data, tmp_path / "one")
    emgtk("adapt", quick, *first_takes(made, 15), tmp_path / "one", made.data, tmp_path / "two")
    assert error(tmp_path / "two", "sim3") < error(made.both, "sim3")


def test_test_takes_are_not_learned_from(made, emgtk, tmp_path):
    assert "adapted to 40 takes" in emgtk("adapt", *NEW, made.linear, made.data, tmp_path / "a").err
    assert ModelDir.open(tmp_path / "a").manifest["trained_on"] == ["train"]


def test_decoding_a_new_session_points_to_adapt_and_nothing_else_does(made, emgtk, tmp_path):
    advice, few = "'emgtk adapt' would fit it better", first_takes(made, 2)
    assert advice in emgtk("decode", *few, made.linear, made.data, tmp_path / "hyp").err
    assert advice not in emgtk("adapt", *few, made.linear, made.data, tmp_path / "new").err
    assert advice not in emgtk("plot", *few, made.data, made.linear, tmp_path / "take.png").err


def test_several_new_sessions_are_refused(made, emgtk, tmp_path):
    unseen = ("--train-on=train,dev,test", made.linear, made.data, tmp_path / "out")
    err = emgtk("adapt", *unseen, status=1).err
    assert "sim1, sim2, sim3" in err and "--where session=sim3" in err
    assert not (tmp_path / "out").exists()


def test_a_new_word_joins_the_language_and_the_accuracy_is_printed(made, emgtk, tmp_path):
    data = shutil.copytree(made.data, tmp_path / "data")
    key = Archive(data).select(["session=sim3 split=train"]).in_order()[0]
    old, *others = (texts := read_table(data / "text"))[key].split()
    texts[key] = " ".join(["ZYZZYVA", *others])
    (data / "text").write_text("".join(f"{key} {text}\n" for key, text in texts.items()))
    lexicon = read_lexicon(data)
    write_lexicon(data / "lexicon.txt", lexicon | {"ZYZZYVA": lexicon[old]})
    told = emgtk("adapt", *first_takes(made, 6), made.linear, data, out := tmp_path / "out").out
    assert "ZYZZYVA" in told and "Accuracy before" in told and "in 2 folds" in told
    language = ModelDir.open(out).language()
    assert language.lexicon["ZYZZYVA"] == lexicon[old] and "ZYZZYVA" in language.lm.words


def test_an_unknown_word_is_named(made, emgtk, tmp_path):
    data = shutil.copytree(made.data, tmp_path / "data")
    key = Archive(data).select(["session=sim3 split=train"]).utterances[0]
    texts = read_table(data / "text") | {key: "ZYZZYVA"}
    (data / "text").write_text("".join(f"{key} {text}\n" for key, text in texts.items()))
    err = emgtk("adapt", *NEW, made.linear, data, tmp_path / "out", status=1).err
    assert "ZYZZYVA" in err and key in err


def test_other_channels_and_classifiers_are_refused(made, emgtk, tmp_path):
    sizes = [f"--set={each}" for each in ("train=4", "dev=0", "test=0", "sessions=1", "channels=3")]
    emgtk("prep", "simulated", *sizes, few := tmp_path / "few")
    assert "channels" in emgtk("adapt", made.linear, few, tmp_path / "out", status=1).err
    emgtk("feats", "--config", "td0", few, tmp_path / "feats")
    emgtk("train", "--config", "forest", tmp_path / "feats", tmp_path / "forest")
    err = emgtk("adapt", tmp_path / "forest", few, tmp_path / "out", status=1).err
    assert "can only be trained again" in err
