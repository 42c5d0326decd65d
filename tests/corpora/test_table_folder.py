import csv
import itertools
import shlex

import numpy as np
import pytest
import soundfile

from emgtk.archive.audio_and_rest import audio_files
from emgtk.archive.utterances import Archive
from emgtk.corpora.table.names import compile_pattern, infer_columns

WORDS = ("yes", "no", "thank_you")
SEEDS = itertools.count()


def save(path, labels=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    signal = np.random.default_rng(next(SEEDS)).normal(0, 0.05, (120, 2)).astype(np.float32)
    if path.suffix == ".wav":
        soundfile.write(path, signal, 100, "FLOAT")
    elif path.suffix == ".npy":
        np.save(path, signal)
    else:
        ends = (
            [f",{label}" for label in np.repeat(labels, 120 // len(labels))]
            if labels
            else [""] * 120
        )
        rows = (f"{a},{b}{end}\n" for (a, b), end in zip(signal, ends, strict=True))
        path.write_text("jaw,lip" + ",label" * bool(labels) + "\n" + "".join(rows))


@pytest.fixture
def corpus(tmp_path):
    return tmp_path / "corpus"


@pytest.fixture
def table(tmp_path):
    return tmp_path / "work/data-takes.csv"


@pytest.fixture
def prep(emgtk, corpus, tmp_path):
    def run(*options, status=0):
        data = tmp_path / "work/data"
        err = emgtk("prep", "table", corpus, data, "--rate", 100, *options, status=status).err
        return err if status else (Archive(data), err)

    return run


def spelt_out(layout, words=WORDS):
    """Each path of a layout, with the word and the group that it stands for."""
    groups = (("train", "ann", "monday", 1), ("test", "bob", "tuesday", 2))
    return {
        layout.format(
            w=word, n=n, split=split, who=who, day=day, g=g, k=k, i=100 * g + 10 * n + k
        ): (
            word,
            g,
        )
        for split, who, day, g in groups
        for k, word in enumerate(words)
        for n in (1, 2, 3)
    }


@pytest.mark.parametrize(
    ("layout", "groups"),
    [
        ("{w}/{n}", {}),
        ("{w}_{n}", {}),
        ("{w}{n}", {}),
        ("{w} ({n})", {}),
        ("{i}-{w}", {}),
        ("raw/emg_{w}_take{n}", {}),
        ("{w}/{w}_{n}", {}),
        ("{w}/rec{n}/emg", {}),
        ("{w}/s{n}", {}),
        ("{w}_run{g}_{n}", {}),
        ("s{g}/{w}/{n}", {"session": ("s1", "s2")}),
        ("{k}_{w}/{n}", {}),
        ("{g}/{w}/{n}", {"session": ("1", "2")}),
        ("{day}/{w}/{n}", {"session": ("monday", "tuesday")}),
        ("{w}/Session {g}/{n}", {"session": ("Session1", "Session2")}),
        ("{w}_2024-05-0{g}_10-3{n}-00", {"session": ("2024-05-01", "2024-05-02")}),
        ("{split}/sess{g}_{w}_{n}", {"split": ("train", "test"), "session": ("sess1", "sess2")}),
        ("{w}_{n}_{split}", {"split": ("train", "test")}),
        ("P0{g}/{w}_{n}", {"speaker": ("P01", "P02")}),
        ("sub-{who}/emg/sub-{who}_task-{w}_run-{n}_emg", {"speaker": ("ann", "bob")}),
    ],
)
def test_ordinary_layouts_are_understood(layout, groups):
    paths = spelt_out(layout)
    meant = {"text": [word.replace("_", " ") for word, _ in paths.values()]}
    meant |= {name: [values[g - 1] for _, g in paths.values()] for name, values in groups.items()}
    assert infer_columns(list(paths)).columns == meant


@pytest.mark.parametrize(
    "words",
    [
        ("train", "test", "run", "day"),
        ("one", "2", "three"),
        ("हाँ", "नहीं", "don't"),
        ("i_am_cold", "call_the_nurse", "i_am_hot"),
    ],
)
def test_any_words_can_be_labels(words):
    for layout in ("{w}/{n}", "day{g}_{w}_{n}"):
        paths = spelt_out(layout, words)
        meant = [word.replace("_", " ") for word, _ in paths.values()]
        assert infer_columns(list(paths)).columns["text"] == meant


@pytest.mark.parametrize(
    ("layout", "words"),
    [
        ("{who}/{w}/{n}", WORDS),
        ("{who}_{w}_{n}", WORDS),
        ("{w}_{who}_{n}", WORDS),
        ("{w}_{g}_{n}", WORDS),
        ("{w}/{n}", ("1", "2")),
        ("{w}_{n}", ("ma1", "ma2", "ba1")),
        ("rec{i}", WORDS),
        ("{k}_{who}_{n}", WORDS),
    ],
)
def test_ambiguous_layouts_are_not_guessed(layout, words):
    inference = infer_columns(list(spelt_out(layout, words)))
    assert inference.doubt and "text" not in inference.columns


def test_the_patterns_on_offer_work():
    paths = spelt_out("{who}/take_{w}_{n}")
    readings = []
    for offer in infer_columns(list(paths)).patterns:
        regex = compile_pattern(shlex.split(offer)[1])
        readings.append({regex.search(path)["text"] for path in paths})
    assert readings == [{"ann", "bob"}, set(WORDS)]


@pytest.mark.parametrize(
    "words",
    [("lights_on", "lights_off"), ("left-hand", "right-hand"), ("i am cold", "i am hot")],
)
@pytest.mark.parametrize("layout", ["{w}_{n}", "day{g}/{w}/{n}", "emg_{w}_take{n}", "{i}_{w}"])
def test_a_word_that_all_names_share_is_asked_about(layout, words):
    paths = spelt_out(layout, words)
    inference = infer_columns(list(paths))
    assert "all names share" in inference.doubt and "text" not in inference.columns
    whole, short = (compile_pattern(shlex.split(offer)[1]) for offer in inference.patterns)
    assert all(whole.search(path)["text"] == word for path, (word, _) in paths.items())
    assert all(short.search(path)["text"].isalpha() for path in paths)


@pytest.mark.parametrize(
    ("signal", "transcript"),
    [
        ("day1/{}.csv", "day1/{}.txt"),
        ("take{}.wav", "take{}.lab"),
        ("emg/{}.npy", "transcripts/{}.txt"),
        ("{}_emg.npy", "{}_text.txt"),
    ],
)
def test_transcripts_beside_the_takes_give_the_texts(prep, corpus, signal, transcript):
    texts = ["call at 9:30", "Größe, bitte", "7", "word"]
    for number, text in enumerate(texts):
        save(corpus / signal.format(number))
        (path := corpus / transcript.format(number)).parent.mkdir(exist_ok=True)
        path.write_text(f"{text}\r\n", "utf-16" if number == 1 else "utf-8")
    data, err = prep()
    assert list(data.table("text").values()) == texts and "not takes" not in err
    path.write_text("go")
    assert list(prep()[0].table("text").values()) == [*texts[:-1], "go"]


@pytest.mark.parametrize("content", [None, "\n", "yes\nno\n", "0.1\t0.9\tyes\n"])
def test_a_missing_or_unclear_transcript_is_asked_for(prep, corpus, table, content):
    for number, text in enumerate(["go", content]):
        save(corpus / f"{number}.npy")
        if text:
            (corpus / f"{number}.txt").write_text(text)
    assert "1.npy: its transcript" in prep(status=1)
    table.write_text(table.read_text().replace("???", "stop"))
    assert prep()[0].table("text") == {"0": "go", "1": "stop"}


def test_names_and_transcripts_that_disagree_are_asked_about(prep, corpus):
    for who, (number, text) in itertools.product(("ann", "bob"), enumerate(("yes", "no"))):
        save(corpus / f"{who}/{number}.npy")
        (corpus / f"{who}/{number}.txt").write_text(text)
    assert "'ann', but its transcript 'yes'" in prep(status=1)
    assert list(prep("--pattern", "*")[0].table("text").values()) == ["yes", "no"] * 2
    assert set(prep("--pattern", "{speaker}/*")[0].table("utt2spk").values()) == {"ann", "bob"}
    assert set(prep("--pattern", "{text}/*")[0].table("text").values()) == {"ann", "bob"}


def test_settings_beside_the_takes_are_no_transcripts(prep, corpus):
    for word in ("yes", "no"):
        save(corpus / f"{word}_1.npy")
        (corpus / f"{word}_1.txt").write_text("rate: 100")
    assert prep()[0].table("text") == {"no_1": "no", "yes_1": "yes"}


def test_a_folder_with_strays_and_audio_is_left_as_it_was(prep, corpus, table):
    for day, word, n in itertools.product((10, 9), ("yes", "no"), (1, 2)):
        save(corpus / f"day{day}/{word}/{n}.csv")
    save(corpus / "day9/no/2.wav")
    save(corpus / "calibration.csv")
    for name in ("README.txt", ".DS_Store", "day9/no/._1.csv", "day9/no/notes.md"):
        (corpus / name).write_text("Recorded by Ann, at 100 Hz.\n")
    before = sorted(corpus.rglob("*"))
    data, err = prep()
    assert data.table("text") == {key: key.split("-")[1] for key in data.utterances}
    sessions = data.table("utt2session")
    assert [sessions[key] for key in data.in_order()] == ["day9"] * 4 + ["day10"] * 4
    assert list(audio_files(data.path)) == ["day9-no-2"]
    assert "no (4), yes (4)" in err and "calibration.csv" in err and str(table) in err
    assert sorted(corpus.rglob("*")) == before
    assert "up to date" in prep()[1]


def test_a_small_test_set_of_another_depth_is_no_stray(prep, corpus):
    for day, word in itertools.product(range(5), ("yes", "no")):
        save(corpus / f"train/day{day}/{word}_1.npy")
    save(corpus / "test/yes_1.npy")
    assert "different depths" in prep(status=1)
    data, _ = prep("--pattern", "{text}_*")
    assert data.select(["split=test"]).table("text") == {"test-yes_1": "yes"}


def test_audio_is_told_from_emg_in_sound_files(prep, corpus):
    for kind, word in itertools.product(("audio", "emg"), ("yes", "no")):
        save(corpus / f"{kind}/{word}_1.wav")
    data, _ = prep()
    assert list(audio_files(data.path)) == data.utterances == ["no_1", "yes_1"]
    np.testing.assert_array_equal(data.array("no_1"), soundfile.read(corpus / "emg/no_1.wav")[0])


def test_corrections_are_used_and_never_overwritten(prep, corpus, table):
    for name in ("yes_1", "no_1", "no_2"):
        save(corpus / f"{name}.npy")
    prep()
    save(corpus / "yes_2.npy")
    assert len(prep()[0].utterances) == 4
    lines = [line for line in table.read_text().splitlines() if "no_2" not in line]
    table.write_text(corrected := "\n".join(lines).replace(",no", ",go").replace(",", ";") + "\n")
    assert prep()[0].table("text") == {"no_1": "go", "yes_1": "yes", "yes_2": "yes"}
    assert "your corrections" in prep("--pattern", "*_{text}", status=1)
    save(corpus / "yes_3.npy")
    assert "lacks yes_3.npy" in prep(status=1)
    assert table.read_text() == corrected
    table.write_text(f"{corrected}../corpus/yes_3.npy;yes\n")
    assert len(prep()[0].utterances) == 4


def test_a_table_of_the_same_name_is_the_users(prep, corpus, table):
    for name in ("yes_1", "no_1"):
        save(corpus / f"{name}.npy")
    table.parent.mkdir()
    table.write_text("my notes\n")
    prep(status=1)
    assert table.read_text() == "my notes\n"


def test_a_doubt_is_settled_by_a_pattern_or_in_the_table(prep, corpus, table):
    for split, who, word in itertools.product(("train", "test"), ("ann", "bob"), ("go", "=a_b")):
        save(corpus / f"{split}/{who}_{word}_1.npy")
    assert "--pattern" in prep(status=1)
    data, _ = prep("--pattern", "{speaker}_{text}_*")
    tables = ("text", "utt2spk", "utt2split")
    assert [data.table(name)["test-bob_=a_b_1"] for name in tables] == ["=a b", "bob", "test"]
    assert " =a b" in [row["text"] for row in csv.DictReader(table.read_text().splitlines())]
    assert "no field" in prep("--pattern", "{txt}_*", status=1)
    assert "fits no recording" in prep("--pattern", "{text}+*", status=1)
    prep(status=1)
    table.write_text(table.read_text().replace("???", "go", 7))
    assert "blank to fill in" in prep(status=1)
    table.write_text(table.read_text().replace("???", "go"))
    assert set(prep()[0].table("text").values()) == {"go"}


def test_labels_come_from_a_label_column(prep, corpus):
    for day in (1, 2):
        save(corpus / f"day{day}.csv", ["rest", "yes", "rest", "no"])
    data, _ = prep()
    assert list(data.table("text").values()) == ["yes", "no"] * 2
    assert list(data.table("utt2session").values()) == ["day1", "day1", "day2", "day2"]


def test_a_table_without_texts_takes_them_from_the_files(prep, corpus):
    save(corpus / "a.csv", ["yes", "no"])
    (corpus / "takes.csv").write_text("file,session\na.csv,first\n")
    data, _ = prep()
    assert list(data.table("text").values()) == ["yes", "no"]
    assert set(data.table("utt2session").values()) == {"first"}


def test_names_and_labels_that_disagree_are_asked_about(prep, corpus):
    for who in ("ann", "bob"):
        save(corpus / f"{who}.csv", ["yes", "no"])
    assert "'ann'" in prep(status=1)
    assert set(prep("--set", "cut=events")[0].table("text").values()) == {"yes", "no"}


def test_a_label_column_that_only_marks_speech_leaves_it_to_the_names(prep, corpus):
    for word in ("yes", "no"):
        save(corpus / f"{word}_1.csv", ["rest", "speak", "rest"])
    assert prep()[0].table("text") == {"no_1": "no", "yes_1": "yes"}


@pytest.mark.parametrize(
    ("tables", "splits"),
    [
        ({"takes.csv": "file,text\n7.npy,yes\n8.npy,no\n"}, None),
        ({"metadata.csv": "cls,id\nyes,7\nno,8\nno,8\n"}, None),
        (
            {"train.tsv": "path\tword\n7\tyes\n", "test.tsv": "path\tword\n8\tno\n"},
            ["train", "test"],
        ),
    ],
)
def test_the_folders_own_tables_are_used(prep, corpus, tables, splits):
    for number in (7, 8):
        save(corpus / f"set/{number}.npy")
    for name, content in tables.items():
        (corpus / "set" / name).write_text(content)
    data, _ = prep()
    assert data.table("text") == {"7": "yes", "8": "no"}
    assert (list(data.table("utt2split").values()) if data.has("utt2split") else None) == splits


@pytest.mark.parametrize("second", ["file,text\n7.npy,no\n", "file,word\n8.npy,no\n"])
def test_tables_that_do_not_add_up_are_refused(prep, corpus, second):
    for number in (7, 8):
        save(corpus / f"{number}.npy")
    (corpus / "a.csv").write_text("file,text\n7.npy,yes\n")
    (corpus / "b.csv").write_text(second)
    assert "a.csv, b.csv" in prep(status=1)


def test_an_output_inside_the_folder_is_not_read_back(emgtk, corpus, monkeypatch):
    for name in ("yes_1.csv", "no_1.csv", "no_1.wav"):
        save(corpus / name)
    monkeypatch.chdir(corpus)
    emgtk("prep", "table", ".", "data", "--rate", 100)
    assert "up to date" in emgtk("prep", "table", ".", "data", "--rate", 100).err


def test_the_real_mouthed_words_are_read_from_their_names(emgtk, corpora, tmp_path):
    emgtk("prep", "table", corpora / "mouthed-words", tmp_path / "data")
    data = Archive(tmp_path / "data")
    assert len(data.utterances) == 853
    for key, text in data.table("text").items():
        assert key.split("_")[1] == text
    assert set(data.select(["split=test"]).table("utt2session").values()) == {"sess15"}


@pytest.mark.parametrize(
    ("row", "cause"),
    [("a," * 200_000, "limit is 100,000"), ("a" * 200_000, "10,000 characters")],
    ids=["cells", "cell"],
)
def test_a_vast_row_names_its_limit(tmp_path, emgtk, row, cause):
    (tmp_path / "takes.csv").write_text(f"file,text\n1.csv,{row}\n")
    assert cause in emgtk("prep", "table", tmp_path / "takes.csv", tmp_path / "out", status=1).err
