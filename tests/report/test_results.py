import csv
import shutil
from pathlib import Path

import pytest

from emgtk.archive.output import build
from emgtk.report.recipe import RECIPE_COPY, read_recipe

RECIPE = """\
title: A test
command: run.sh
source: table 1
published:
  - {system: gmm, condition: c, metric: wer, value: 77.7, sessions: {s1: 66.6, s2: 88.8}}
tolerances:
  wer: {total: 5, detail: 10}
"""
CHECK = ("results", "work", "--recipe", "recipe", "--check")
SAVE = ("results", "work", "--recipe", "recipe", "--save")


@pytest.fixture(autouse=True)
def scored(tmp_path, monkeypatch, emgtk):
    """Scores a sentence of ten words in each session, with the given number of errors."""
    monkeypatch.chdir(tmp_path)
    Path("recipe").mkdir()
    Path("recipe/results.yaml").write_text(RECIPE)

    def score(errors, place="gmm/c", options=(), **flags):
        def write(folder):
            for name, line in {
                "text": lambda key: f"{key} " * 10,
                "utt2session": lambda key: key,
                "utt2spk": lambda key: "anna",
            }.items():
                (folder / name).write_text("".join(f"{key} {line(key)}\n" for key in errors))
            return {}

        def decode(folder):
            lines = [f"{key} " * (11 - count) + "\n" for key, count in errors.items()]
            (folder / "text").write_text("".join(lines))
            return flags

        for name, writer in (("ref", write), ("hyp", decode)):
            build(Path(name), "hypotheses", writer, inputs={}, settings={}, force=True)
        emgtk("score", "ref", "hyp", f"work/scores/{place}", *options)

    score({"s1": 2, "s2": 4})
    return score


def cells(path, *columns):
    with Path(path).open(newline="") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return [tuple(row[column] for column in columns) for row in rows]


def test_tables_and_page(tmp_path, scored, emgtk):
    scored({"s1": 0, "s2": 0}, "gmm/c/chars", ["--unit", "char"])
    assert "30.00  77.7" in emgtk("results", tmp_path / "work", "--recipe", "recipe").out
    assert cells("work/results.tsv", "system", "condition", "metric", "value", "published") == [
        ("gmm", "c", "cer", "0.00", ""),
        ("gmm", "c", "wer", "30.00", "77.70"),
    ]
    assert cells("work/details.tsv", "group", "name", "errors", "total", "published")[3:] == [
        ("session", "s1", "2", "10", "66.60"),
        ("session", "s2", "4", "10", "88.80"),
        ("speaker", "anna", "6", "20", ""),
    ]
    page = Path("work/RESULTS.md").read_text()
    assert "| s2 | 40.00 (88.8) |" in page and "table 1" in page
    assert str(tmp_path) not in page and "approximation" not in page
    assert not list(Path("work").glob(".*"))


@pytest.mark.parametrize("errors", [{"s1": 2}, {"s1": 2, "s2": 2, "s3": 2}])
def test_no_published_total_for_other_sessions(scored, emgtk, errors):
    scored(errors)
    emgtk(*SAVE)
    assert cells("work/results.tsv", "published") == [("",)]
    assert "20.00 (66.6)" in Path("recipe/RESULTS.md").read_text()


def test_the_legend_describes_only_what_the_run_has(scored, emgtk):
    legend = "method: For all.\nlegend: {gmm/*/*: On GMMs., '*/silent/*': On silent speech.}\n"
    Path("recipe/results.yaml").write_text(RECIPE + legend)
    scored({"s1": 2})
    emgtk(*SAVE)
    assert "For all.\n\n- On GMMs.\n\n## Totals" in Path("work/RESULTS.md").read_text()


def test_simulated_data_is_labelled_and_never_beside_a_paper(scored, emgtk):
    scored({"s1": 2, "s2": 4}, simulated=True)
    printed = emgtk(*SAVE).out
    written = [path for path in Path("work").glob("*.*") if path.name != RECIPE_COPY]
    assert len(written) == 3
    for text in (printed, *(path.read_text() for path in written)):
        assert "simulated data" in text
        assert not any(figure in text for figure in ("77.7", "66.6", "88.8"))


def test_test_prompts_are_labelled(scored, emgtk):
    scored({"s1": 2, "s2": 4}, contains_prompts=True)
    assert "contains the test prompts" in emgtk(*SAVE).out
    assert "an approximation of the published setting" in Path("work/RESULTS.md").read_text()


def test_other_metrics_and_folds(emgtk):
    def write(folder):
        (folder / "totals.tsv").write_text("metric\tvalue\nmcd\t7.25\n")
        (folder / "groups.tsv").write_text("metric\tgroup\tname\tvalue\nmcd\tfold\t1\t7.5\n")
        return {}

    build(Path("work/scores/net/c"), "scores", write, inputs={}, settings={})
    emgtk(*SAVE)
    assert ("mcd", "7.25") in cells("work/results.tsv", "metric", "value")
    assert "| 1 | 7.50 |" in Path("work/RESULTS.md").read_text()
    assert "mcd has no tolerance" in emgtk(*CHECK, status=1).err


@pytest.mark.parametrize(
    ("errors", "flags", "message"),
    [
        ({"s1": 3, "s2": 4}, {}, None),
        ({"s1": 3, "s2": 5}, {}, "gmm c wer: 40.00, but 30.00 ± 5"),
        ({"s1": 1, "s2": 3}, {}, "gmm c wer: 20.00, but 30.00 ± 5"),
        ({"s1": 4, "s2": 2}, {}, "session s1: 40.00, but 20.00 ± 10"),
        ({"s1": 3}, {}, "session s2: missing from the run"),
        ({"s1": 2, "s2": 4, "s3": 3}, {}, "another test set"),
        ({"s1": 2, "s2": 4}, {"simulated": True}, "another setting"),
    ],
)
def test_check(scored, emgtk, errors, flags, message):
    emgtk(*SAVE)
    scored(errors, **flags)
    assert (message or "check passed") in emgtk(*CHECK, status=int(bool(message))).err


@pytest.mark.parametrize(
    ("errors", "status", "message"),
    [({"s2": 5}, 0, "passed"), ({"s2": 2}, 1, "s2: 20.00"), ({"s3": 4}, 1, "nothing was compared")],
)
def test_partial_check(scored, emgtk, errors, status, message):
    emgtk(*SAVE)
    scored(errors)
    assert message in emgtk(*CHECK, "--partial", status=status).err


def test_a_check_needs_committed_rows(emgtk):
    assert "no committed results" in emgtk(*CHECK, status=1).err
    emgtk(*SAVE)
    for path in Path("recipe/expected").iterdir():
        path.write_text(path.read_text().splitlines()[0])
    assert "nothing was compared" in emgtk(*CHECK, status=1).err


def test_nan_cannot_pass_a_check(emgtk):
    emgtk(*SAVE)
    path = Path("recipe/expected/results.tsv")
    path.write_text(path.read_text().replace("30.00", "nan"))
    assert "results.tsv:2: the value 'nan'" in emgtk(*CHECK, status=1).err


def test_names_stay_text(scored, emgtk):
    scored({"=a|<b>": 1}, "=x/c")
    emgtk(*SAVE)
    assert ("'=x", "'=a|<b>") in cells("work/details.tsv", "system", "name")
    assert r"| =a\|\<b\> | 10.00 |" in Path("work/RESULTS.md").read_text()
    emgtk(*CHECK)


def test_scores_that_cannot_be_gathered(emgtk):
    assert "no scores" in emgtk("results", "recipe", status=1).err
    shutil.copytree("work/scores/gmm/c", "work/scores/gmm/.c.emgtk-new")
    emgtk("results", "work")
    Path("work/scores/gmm/.c.emgtk-new").rename("work/scores/gmm/c/again")
    assert "already holds gmm c wer" in emgtk("results", "work", status=1).err
    Path("work/scores/gmm/c/totals.tsv").write_text("metric\tvalue\nwer\t1\n")
    assert "edited" in emgtk("results", "work", status=1).err


@pytest.mark.parametrize("flags", ["--check", "--partial", "--recipe recipe --check --save"])
def test_bad_usage(emgtk, flags):
    assert "--check" in emgtk("results", "work", *flags.split(), status=2).err


def test_emg_ukas_published_totals_follow_from_their_sessions():
    published = read_recipe(Path(__file__).parents[2] / "egs/emg_uka").published
    assert published
    for entry in published:
        # Session 002-101 has two takes of each test sentence.
        figures = [*entry.sessions.values()]
        figures += [value for name, value in entry.sessions.items() if name == "002-101"]
        assert sum(figures) / len(figures) == pytest.approx(entry.value, abs=0.06)


@pytest.mark.parametrize(
    ("committed", "errors", "message"),
    [
        (
            {"s1": 3, "s2": 5},
            {"s1": 5, "s2": 6},
            "gmm/*/wer sqrt_errors 1.00, gmm/*/wer total 15",
        ),
        ({"s1": 3, "s2": 5}, {"s1": 5, "s2": 7}, "gmm c wer: 60.00, but 40.00 ± 15 "),
        ({"s1": 3, "s2": 5}, {"s1": 0, "s2": 5}, "session s1: 0.00, but 30.00 ± 20 "),
        ({"s1": 0, "s2": 1}, {"s1": 1, "s2": 1}, "gmm c wer: 10.00, but 5.00 ± 3.75 "),
    ],
)
def test_a_tolerance_that_follows_the_errors(scored, emgtk, committed, errors, message):
    Path("recipe/results.yaml").write_text(RECIPE + "  gmm/*/wer: {sqrt_errors: 1}\n")
    scored(committed)
    emgtk(*SAVE)
    scored(errors)
    assert message in emgtk(*CHECK, status=int("±" in message)).err


def test_a_tolerance_covers_every_row(emgtk):
    Path("recipe/results.yaml").write_text("tolerances: {wer: {total: 1}}")
    assert "or both total and detail" in emgtk(*CHECK, status=1).err


def test_a_recipe_without_scores_has_those_of_the_recipes_that_it_ran(emgtk):
    shutil.copytree("work", "outer/inner")
    for folder in (Path("outer/log"), Path("outer/inner/log")):
        folder.mkdir()
        (folder / "plan.json").touch()
    assert "30.00" in emgtk("results", "outer").out
    shutil.copytree("work/scores/gmm", "outer/scores/net")
    assert "gmm" not in emgtk("results", "outer").out
