"""Results and reports keep users' files, and show nothing of another corpus or of a home folder."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from stages.takes import take

from emgtk.archive.output import build
from emgtk.report.html.section import without_paths
from emgtk.scoring.sheets import read_sheet

RESULTS = ("results", "work", "--recipe", "recipe")


@pytest.fixture(autouse=True)
def scored(tmp_path, monkeypatch, emgtk):
    monkeypatch.chdir(tmp_path)
    Path("recipe").mkdir()
    Path("recipe/results.yaml").write_text("confusions: [a/test]\n")
    Path("text").write_text("u1 one two\nu2 three four\n")
    emgtk("score", "text", "text", "work/scores/a/test")


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("work/RESULTS.md", RESULTS),
        ("work/results.tsv", RESULTS),
        ("work/report.html", ("report", "work")),
        ("recipe/RESULTS.md", (*RESULTS, "--save")),
    ],
)
def test_a_users_file_or_edit_is_not_overwritten(emgtk, name, command, earlier):
    if earlier:
        emgtk(*command)
        emgtk(*command)
    with Path(name).open("a") as file:
        file.write("my remark\n")
    before = Path(name).read_bytes()
    assert "Move or rename it" in emgtk(*command, status=1).err
    assert Path(name).read_bytes() == before
    Path(name).rename("mine")
    emgtk(*command)


def test_only_our_own_pictures_are_replaced_or_removed(emgtk):
    emgtk(*RESULTS)
    picture = Path("work/confusions/a_test.png")
    shutil.copy(picture, "work/kept.png")
    emgtk(*RESULTS)
    assert not Path("work/kept.png").exists()
    for path in (picture, "work/kept.png"):
        Image.new("RGB", (3, 3)).save(path)
    assert "a_test.png" in emgtk(*RESULTS, status=1).err
    assert Image.open(picture).size == (3, 3)
    emgtk("results", "work")
    assert Image.open("work/kept.png").size == (3, 3)


def test_outputs_are_as_closed_as_their_scores(emgtk):
    Path("work/scores/a/test").chmod(0o700)
    emgtk(*RESULTS)
    emgtk("report", "work")
    for name in ("results.tsv", "RESULTS.md", "report.html", "confusions/a_test.png"):
        assert Path("work", name).stat().st_mode & 0o077 == 0, name


def test_a_report_is_made_again_only_when_something_in_it_changes(emgtk):
    def is_made():
        return "up to date" not in emgtk("report", "work").err

    assert is_made() and not is_made()
    emgtk(*RESULTS)
    assert is_made()
    emgtk(*RESULTS)
    assert not is_made()
    with Path("work/scores/a/test/utterances.tsv").open("a") as file:
        file.write("\n")
    assert is_made()
    Image.new("RGB", (3, 3)).save("work/mine.png")
    assert is_made() and "mine.png" in Path("work/report.html").read_text()


def test_the_advice_on_tolerances_works(emgtk):
    advice = emgtk(*RESULTS, "--save").err.partition("may move:\n")[2]
    with Path("recipe/results.yaml").open("a") as file:
        file.write(advice)
    emgtk(*RESULTS, "--check")


@pytest.mark.parametrize(
    ("units", "shown"),
    [(["takes"], "Intervals treat takes as"), (["takes", "sessions"], "| sessions |")],
)
def test_notes_and_the_unit_of_each_interval_reach_the_results(emgtk, units, shown):
    shutil.rmtree("work")
    for unit in units:

        def write(folder, unit=unit):
            totals = f"metric\tvalue\tlow\thigh\tinterval_unit\nwer\t5\t1\t9\t{unit}\n"
            (folder / "totals.tsv").write_text(totals)
            (folder / "groups.tsv").write_text("metric\tvalue\n")
            return {"training_takes": True, "known_sentences": True}

        build(Path("work/scores", unit, "c"), "scores", write, inputs={}, settings={})
    emgtk("results", "work")
    emgtk("report", "work")
    notes = {row["note"] for _, row in read_sheet(Path("work/results.tsv"), ())}
    assert notes == {"includes training takes; known sentences"}
    page, report = (Path("work", name).read_text() for name in ("RESULTS.md", "report.html"))
    assert shown in page and "sentences as" not in page and f"over {units[-1]}" in report
    for text in (page, report):
        assert "result on new takes" in text and "result on new sentences" in text


def test_a_report_shows_nothing_that_an_earlier_corpus_left(emgtk, tmp_path):
    def prepare(words, seed):
        rng, folder = np.random.default_rng(seed), tmp_path / "alice" / words[0]
        folder.mkdir(parents=True)
        for number in range(4):
            np.save(folder / f"{number}.npy", take(["yes", "no"][number % 2], rng))
        rows = "".join(f"{number}.npy,{words[number % 2]}\n" for number in range(4))
        (folder / "takes.csv").write_text("file,text\n" + rows)
        emgtk("prep", "table", "--rate", 200, folder / "takes.csv", tmp_path / "work/data")

    prepare(["secret", "private"], 0)
    emgtk("subset", "--where", "utt=0,1", "work/data", "work/part")
    emgtk("score", "work/part", "work/part/text", "work/scores/b/test")
    Image.new("RGB", (3, 3)).save("work/part/secret.png")
    emgtk("report", "work")
    assert "secret" in Path("work/report.html").read_text()
    prepare(["yes", "no"], 1)
    emgtk("report", "work")
    page = Path("work/report.html").read_text()
    assert r"\"$WORK\"/data" in page and "three four" in page
    assert not [word for word in ("secret", "private", "alice", str(tmp_path)) if word in page]


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Could not show x: /home/Ann Lee/w/a.ark: gone.", "Could not show x: .../a.ark: gone."),
        ("OSError('/home/ann/a.ark')", "OSError('.../a.ark')"),
        ("3 / 4 right, 1 / 4 wrong, in scores/own/test", None),
    ],
)
def test_messages_lose_their_folders(message, shown):
    assert without_paths(message) == (shown or message)
