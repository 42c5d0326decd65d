import io
import shutil

import numpy as np
import pytest
import soundfile
from PIL import Image
from report.pages import FILE, RECIPE, SPEAKER, Page, words_in

from emgtk import __version__
from emgtk.archive.electrodes import grids_of
from emgtk.archive.manifest import read_manifest
from emgtk.archive.output import build
from emgtk.archive.tables import read_table
from emgtk.scoring.sheets import read_sheet
from emgtk.settings import format_yaml


@pytest.fixture
def reported(emgtk, tmp_path):
    def report(work, faults=False):
        err = emgtk("report", work, tmp_path / "report.html").err
        assert ("warning" in err) == faults, err
        return Page(tmp_path / "report.html")

    return report


def test_a_moved_run_is_shown_in_every_section(simulated, reported, tmp_path):
    page = reported(work := shutil.copytree(simulated, tmp_path / "moved"))
    [(_, total)] = read_sheet(work / "scores/gmm/test/totals.tsv", ())
    assert f"{total['errors']} / {total['total']}" in page.text["results"]
    for section in ("top", "results", "errors", "signals", "channels", "training", "sweeps"):
        assert "simulated data" in page.text[section], section
    pictures = [words_in(each) for each in page.embedded("signals")]
    assert {"heard", "posteriors"} <= set(pictures[0]) and "phones" in pictures[-1]
    heard = read_table(work / "heard/text").values()
    assert len(page.embedded("speech")) == len(heard) and "steered by" in page.text["speech"]
    assert all(f"says “{text}”" in page.text["speech"] for text in heard if text)
    assert "Array maps" in page.text["channels"]
    grid = grids_of(read_manifest(work / "data")["signal"])[0]
    assert f"{grid.name} {len(grid.channels)} × {len(grid.channels[0])}" in page.text["channels"]
    assert {"epoch", "loss"} <= set(words_in(*page.embedded("training")))
    grid = [row for _, row in read_sheet(work / "tuning/grid.tsv", ())]
    cells = [own for key, tag, own in page.elements if (key, tag) == ("sweeps", "td")]
    assert sum("style" in each for each in cells) == len(grid)
    assert sum(each.get("class") == "chosen" for each in cells) == 1
    command = 'emgtk align --model "$WORK"/gmm --where split=train "$WORK"/feats "$WORK"/ali'
    for part in (command, "max_gaussians: 1", f"emgtk {__version__}", f"numpy {np.__version__}"):
        assert part in page.text["origins"]


def test_own_takes_with_their_published_figure_faults_and_sounds(marked_up, reported):
    page = reported(marked_up)
    assert page.text["top"].startswith(f"{RECIPE['title']} typed 40.0 % WER")
    for section in ("top", "results"):
        assert "77.7" in page.text[section] and "LM contains the test" in page.text[section]
    assert "table 7" in page.text["results"]
    assert "Substitutions 2 Deletions 3 Insertions 1" in page.text["errors"]
    assert f"By speaker {SPEAKER} 20.0" in page.text["errors"] and "bo 80.0" in page.text["errors"]
    assert "Flat in channel " in page.text["channels"]
    sounds = [soundfile.read(io.BytesIO(each))[0] for each in page.embedded("speech")]
    real = soundfile.read(marked_up.parent / f"{FILE}4.wav")[0]
    assert len(sounds) == 4 and np.corrcoef(sounds[0][: len(real)], real)[0, 1] > 0.9
    beside_signal = soundfile.read(io.BytesIO(page.embedded("signals")[0]))[0]
    assert np.array_equal(beside_signal, sounds[0])
    assert "blink" not in {tag for _, tag, _ in page.elements}
    assert all(own["src"].startswith("data:") for _, _, own in page.elements if "src" in own)


def test_a_recipes_own_figures_are_listed_and_rounded_once(reported, tmp_path):
    def write(folder):
        totals = "metric\tvalue\ttotal\naccuracy\t99.15\t117\nlatency-ms\t10.82\t\n"
        (folder / "totals.tsv").write_text(totals)
        (folder / "groups.tsv").write_text("metric\tvalue\n")
        return {}

    for name in ("digits", "day10", "day9"):
        build(tmp_path / "work/inner/scores/board" / name, "scores", write, inputs={}, settings={})
    shown = reported(tmp_path / "work").text["results"]
    assert f"digits board {100 * 116 / 117:.1f} " in shown
    assert shown.index("day9") < shown.index("day10")
    assert "inner: Other figures" in shown and "latency-ms board digits 10.8 ms" in shown


def test_the_headlines_metric_leads_the_results(emgtk, reported, tmp_path):
    (text := tmp_path / "text").write_text("a one two\n")
    (tmp_path / "results.yaml").write_text("headline: ['*/*/cer']\n")
    for unit in ("word", "char"):
        emgtk("score", "--unit", unit, text, text, tmp_path / "work/scores/a/b" / unit)
    emgtk("results", tmp_path / "work", "--recipe", tmp_path)
    shown = reported(tmp_path / "work").text["results"]
    assert shown.index("Character error rate") < shown.index("Word error rate")


def test_a_caveat_stays_with_its_figures_and_one_session_has_its_published_one(
    emgtk, reported, tmp_path
):
    def score(condition, **flags):
        def write(folder):
            totals = "metric\tvalue\nwer\t30\n"
            (folder / "totals.tsv").write_text(totals)
            (folder / "groups.tsv").write_text("group\tname\tmetric\tvalue\nsession\ts1\twer\t30\n")
            return flags

        build(tmp_path / "work/scores/a" / condition, "scores", write, inputs={}, settings={})

    score("fair")
    score("matched", contains_prompts=True)
    published = {"system": "a", "condition": "matched", "metric": "wer", "value": 19.7}
    recipe = {
        "headline": ["a/matched/wer", "a/fair/wer"],
        "legend": {"a/*/*": "About a.", "b/*/*": "About b."},
        "source": "table 3",
        "published": [published | {"sessions": {"s1": 21.2, "s2": 12.1}}],
    }
    (tmp_path / "results.yaml").write_text(format_yaml(recipe))
    emgtk("results", tmp_path / "work", "--recipe", tmp_path)
    shown = reported(tmp_path / "work").text
    warned, _, rest = shown["top"].partition("no estimate")
    assert "matched" in warned and "fair" not in warned and "prompts" not in rest
    assert "Published: 21.2" in warned and "21.2" in shown["results"]
    assert "19.7" not in shown["top"] + shown["results"]
    assert "About a." in rest and "About b." not in rest


def test_damage_costs_only_its_own_part(simulated, reported, tmp_path):
    work = shutil.copytree(simulated, tmp_path / "work")
    (work / "tuning/grid.tsv").write_text("cut off")
    (work / "flat/manifest.yaml").write_text("{")
    (work / "half.png").write_bytes(b"\x89PNG")
    (work / "data/emg.ark").unlink()
    page = reported(work, faults=True)
    places = {"top": "flat", "sweeps": "grid.tsv", "figures": "half.png", "signals": "emg.ark"}
    for section, name in places.items():
        assert "Could not show" in page.text[section] and name in page.text[section]
    assert "Could not show" not in page.text["results"] + page.text["errors"]
    assert page.embedded("training")


def test_a_large_run_stays_small_and_says_what_is_left_out(emgtk, reported, tmp_path):
    def write(folder):
        lines = (f"u{n} {'<' * 900} {n % 3}\n" for n in range(1000))
        (folder / "text").write_text("".join(lines))
        return {}

    work = tmp_path / "work"
    build(work / "said", "hypotheses", write, inputs={}, settings={"long": "&" * 300_000})
    emgtk("score", work / "said", work / "said", work / "scores/0/test")
    noise = np.random.default_rng(0).integers(256, size=(700, 1000), dtype=np.uint8)
    for number in range(1, 12):
        shutil.copytree(work / "scores/0", work / f"scores/{number}")
        Image.fromarray(noise).save(work / f"{number}.png", compress_level=0)
    page = reported(work)
    assert (tmp_path / "report.html").stat().st_size < 10_000_000
    assert "an even sample" in page.text["errors"] and "of 1,000" in page.text["errors"]
    assert all("Left out" in page.text[each] for each in ("figures", "origins"))
    # With so many systems and no word from a recipe, none is picked to open with.
    assert "WER" not in page.text["top"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent"], "no such folder"),
        (["."], "no readable archive"),
        ([".", "results.tsv"], "End it with .html"),
    ],
)
def test_refusals_write_nothing(emgtk, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert message in emgtk("report", *arguments, status=1).err
    assert not list(tmp_path.iterdir())
