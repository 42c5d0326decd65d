import shutil
from collections import Counter

import numpy as np
import pytest

from emgtk.archive.utterances import Archive
from emgtk.corpora.alterego.layout import SENTENCES

HEADER = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n"


def write_file(path, takes=3, seed=0):
    """A take of 60 samples after every 120 of rest, in the corpus's own form."""
    path.parent.mkdir(parents=True, exist_ok=True)
    signal = np.random.default_rng(seed).normal(900, 30, (180 * takes + 30, 8)).round(2)
    lines = [
        f"{n % 256}, {', '.join(map(str, row))}, 0, 1, 1, {int(n % 180 >= 120)}, 1, "
        f"18:00:{n / 250:06.3f}\n"
        for n, row in enumerate(signal)
    ]
    path.write_text(HEADER + "".join(lines))
    return signal.astype(np.float32)


@pytest.fixture
def corpus(tmp_path):
    for number, name in enumerate(list(SENTENCES)):
        write_file(tmp_path / f"corpus/Core/data/data/{name}.txt", 2, number)
    return tmp_path / "corpus"


def test_takes_and_their_rest_are_cut_at_the_trigger(emgtk, tmp_path):
    signal = write_file(tmp_path / "c/52_subvocal_7_99_trials.txt", takes=10)
    write_file(tmp_path / "c/60_subvocal_7_3_trials.txt")
    command = ("prep", "alterego", "--set", "part=digits", tmp_path / "c")
    assert "no file for the digit zero" in emgtk(*command, tmp_path / "takes", status=1).err
    for number, digit in enumerate("012345689"):
        write_file(tmp_path / f"c/{46 + number + (number > 5)}_subvocal_{digit}_1_trials.txt", 1)
    emgtk(*command, tmp_path / "takes")
    emgtk(*command, "--set", "rest=true", tmp_path / "rests")
    takes, rests = Archive(tmp_path / "takes"), Archive(tmp_path / "rests")
    assert np.array_equal(takes.array("052-02"), signal[300:360])
    assert np.array_equal(rests.array("052-02"), signal[200:300])
    for data in (takes, rests):
        splits = data.table("utt2split")
        sevens = [splits[key] for key, text in data.table("text").items() if text == "seven"]
        assert sevens == ["train"] * 6 + ["dev"] + ["test"] * 3


def test_a_fold_holds_out_whole_sentences_from_a_folder_or_a_zip_file(emgtk, tmp_path, corpus):
    emgtk("prep", "alterego", "--set", "test=3", corpus, tmp_path / "data")
    data = Archive(tmp_path / "data")
    texts = list(SENTENCES.values())
    expected = {"test": texts[8:12], "dev": texts[12:16], "train": texts[:8] + texts[16:]}
    for split, sentences in expected.items():
        assert set(data.select([f"split={split}"]).table("text").values()) == set(sentences)
    zipped = shutil.make_archive(tmp_path / "all", "zip", corpus)
    emgtk("prep", "alterego", "--set", "test=3", zipped, tmp_path / "zipped")
    assert Archive(tmp_path / "zipped").manifest["files"] == data.manifest["files"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("test=8", "Set test to a fold from 1 to 7"),
        ("test=0", "later, all or the number of a fold"),
        ("part=digits", "no file of AlterEgo's digits"),
        ("part=digits test=1", "only the sentences have folds"),
        ("test=all", "234_w20_s1.txt: its trigger"),
    ],
)
def test_refusals(emgtk, tmp_path, corpus, settings, message):
    file = corpus / "Core/data/data/234_w20_s1.txt"
    file.write_text(file.read_text().replace(", 1, 1, 1, 1, ", ", 1, 1, 0, 1, "))
    options = [f"--set={each}" for each in settings.split()]
    assert message in emgtk("prep", "alterego", *options, corpus, tmp_path / "out", status=1).err
    assert not (tmp_path / "out").exists()


def test_a_cut_or_misplaced_file_is_named(emgtk, tmp_path, corpus):
    file, command = corpus / "Core/data/data/234_w20_s1.txt", ("prep", "alterego", corpus)
    file.write_text(file.read_text()[:-40])
    assert f"{file.name}: it is cut short" in emgtk(*command, tmp_path / "out", status=1).err
    moved = file.rename(corpus / file.name)
    assert f"Move {moved} back" in emgtk(*command, tmp_path / "out", status=1).err


def test_shuffled_words_cannot_make_another_of_the_sentences():
    """The recipe trains on shuffled sentences, and tests on those that it held out."""
    assert len({tuple(sorted(text.split())) for text in SENTENCES.values()}) == len(SENTENCES)


def test_the_real_digits(emgtk, tmp_path, corpora):
    emgtk("prep", "alterego", "--set", "part=digits", corpora / "AlterEgo", tmp_path / "data")
    data = Archive(tmp_path / "data")
    assert Counter(data.table("utt2split").values()) == {"train": 219, "dev": 54, "test": 117}
    rows = np.loadtxt(
        corpora / "AlterEgo/data/46_subvocal_0_37_trials.txt",
        comments="%",
        delimiter=",",
        usecols=range(13),
    )
    takes = [data.array(key) for key, text in data.table("text").items() if text == "zero"]
    assert np.concatenate(takes) == pytest.approx(rows[rows[:, 12] == 1, 1:9], rel=1e-6)
