from itertools import permutations, product

import numpy as np
import pytest
from stages.takes import data_dir

from emgtk.archive.tables import read_table, write_table
from emgtk.archive.utterances import Archive
from emgtk.scoring.sheets import read_sheet

SENTENCES = [" ".join(words) for words in permutations("abcd", 3)]


def noise(count):
    return list(np.random.default_rng(0).normal(size=(count, 200, 2)))


def rows_of(path):
    return [row for _, row in read_sheet(path, ())]


@pytest.fixture
def folds(emgtk, tmp_path):
    """Gives for each fold and split the values that its takes have in a table."""

    def call(data, table, *options):
        emgtk("folds", *options, data, out := tmp_path / "folds")
        values, made = read_table(data / table), {}
        for row in rows_of(out / "folds.tsv"):
            for key, split in read_table(out / row["fold"] / "data/utt2split").items():
                made.setdefault(row["fold"], {}).setdefault(split, set()).add(values[key])
        return made

    return call


@pytest.fixture
def data(tmp_path):
    sessions = [name for name in ("mon", "tue", "a/b") for _ in SENTENCES]
    return data_dir(tmp_path / "data", SENTENCES * 3, noise(72), sessions=sessions)


def test_each_session_is_tested_once_and_tuned_on_the_next(folds, data, tmp_path):
    assert folds(data, "utt2session", "--by=session") == {
        "session-mon": {"test": {"mon"}, "dev": {"tue"}, "train": {"a/b"}},
        "session-tue": {"test": {"tue"}, "dev": {"a/b"}, "train": {"mon"}},
        "session-a_b": {"test": {"a/b"}, "dev": {"mon"}, "train": {"tue"}},
    }
    assert Archive(tmp_path / "folds/reference").utterances == Archive(data).utterances
    assert list(folds(data, "text", "--by=session", "--only=tue")) == ["session-tue"]
    assert set(read_table(tmp_path / "folds/reference/utt2session").values()) == {"tue"}


def test_no_sentence_is_on_two_sides(folds, data):
    made = folds(data, "text", "--by=sentence", "--count=4")
    for splits in made.values():
        assert sorted(text for texts in splits.values() for text in texts) == sorted(SENTENCES)
    assert sorted(text for splits in made.values() for text in splits["test"]) == sorted(SENTENCES)


def test_folds_within_a_session_keep_to_it(folds, data):
    made = folds(data, "utt2session", "--by=sentence", "--count=2", "--within=session")
    assert len(made) == 6 and made["session-tue-fold-2"] == {"train": {"tue"}, "test": {"tue"}}


def test_folds_of_takes_are_those_of_subset(emgtk, folds, data, tmp_path):
    folds(data, "text", "--by=take", "--count=3", "--only=2")
    emgtk("subset", "--fold=2/3", data, tmp_path / "second")
    for name in ("utt2split", "utt2fold", "emg.ark"):
        ours = tmp_path / "folds/fold-2/data" / name
        assert ours.read_bytes() == (tmp_path / "second" / name).read_bytes()


def test_sessions_that_share_prompts_keep_their_test_sentences_apart(folds, tmp_path):
    splits = ["train", "train", "dev", "test"] * 3
    data = data_dir(tmp_path / "data", SENTENCES[:4] * 3, noise(12), 200, sorted("abc" * 4), splits)
    expected = {"train": {*SENTENCES[:2]}, "dev": {SENTENCES[2]}, "test": {SENTENCES[3]}}
    assert folds(data, "text", "--by=session")["session-b"] == expected
    sessions = folds(data, "utt2session", "--by=session")["session-b"]
    assert sessions == {"train": {"a", "c"}, "dev": {"a", "c"}, "test": {"b"}}


def test_a_copy_of_a_tested_take_is_not_learned_from(folds, tmp_path):
    signals = noise(4)
    signals[2] = signals[0]
    data = data_dir(tmp_path / "data", list("wxyz"), signals, sessions=list("aabb"))
    assert folds(data, "text", "--by=session")["session-a"] == {"test": {"w", "x"}, "train": {"z"}}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--by=sesion", "Did you mean 'session'?"),
        ("--by=speaker", "need two or more"),
        ("--by=session --count=4", "too many for 3 sessions"),
        ("--by=session --only=wed", "no fold 'wed'. Choose from: a/b, mon"),
        ("--protocol=ukaa", "Did you mean 'uka'?"),
    ],
)
def test_refusals_write_nothing(emgtk, data, tmp_path, options, message):
    assert message in emgtk("folds", *options.split(), data, tmp_path / "out", status=1).err
    assert not (tmp_path / "out").exists()


def test_the_uka_protocol_keeps_the_tested_session_out_of_si(emgtk, tmp_path):
    takes = list(product(["002-001", "008-001", "008-002", "008-003"], ["train", "dev", "test"]))
    sessions, splits = zip(*takes, strict=True)
    data = data_dir(tmp_path / "data", splits, noise(12), sessions=sessions, splits=splits)
    take_of = dict(zip(Archive(data).utterances, takes, strict=True))
    write_table(data / "utt2spk", {key: session[:3] for key, (session, _) in take_of.items()})
    write_table(data / "utt2mode", dict.fromkeys(take_of, "audible"))
    emgtk("folds", "--protocol=uka", "--only=002-001 008-003", data, tmp_path / "folds")

    def selected(selection):
        return {take_of[key] for key in Archive(data).select([selection]).utterances}

    si, *sd = rows_of(tmp_path / "folds/folds.tsv")
    assert [row["fold"] for row in sd] == ["sd-audible-002-001", "sd-audible-008-003"]
    assert selected(si["train"]) == set(product(["008-001", "008-002"], ["train", "dev"]))
    assert selected(si["tuning"]) == {("008-002", "train")}
    assert selected(si["dev"]) == {("008-001", "dev")}
    assert selected(si["test"]) == {("008-003", "test")}
    assert selected(sd[0]["tuning"]) == {("002-001", "train")}
    tested = selected(rows_of(tmp_path / "folds/conditions.tsv")[1]["test"])
    assert tested == {("002-001", "test"), ("008-003", "test")}

    with (data / "manifest.yaml").open("a") as manifest:
        manifest.write("absent_sessions: [002-003, 008-004]\n")
    err = emgtk("folds", "--protocol=uka", data, tmp_path / "fewer").err
    assert "left out si, which trains on the absent sessions 008-004" in err
    assert {row["protocol"] for row in rows_of(tmp_path / "fewer/folds.tsv")} == {"sd"}
