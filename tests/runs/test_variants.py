"""--tag and --set. Each test works on a copy of one untagged run."""

import os
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from shell.scripts import CHECKOUT, call, write_script

from emgtk.archive.manifest import read_manifest
from emgtk.runs.variants import Variant, read_variant

BODY = """
stage 1 prep "Prepare"
prep() {
  job prep
  emgtk prep simulated --set sessions=1 --set train=3 --set dev=1 --set test=1 "$work/data"
  emgtk lm train --set order=1 "$work/data" "$work/unigram"
}
stage 2 ngram "Count"
ngram() {
  job ngram
  emgtk lm train --set order=2 "$work/data" "$work/lm"
  emgtk score "$recipe/said.txt" "$recipe/said.txt" "$work/scores/perfect/test"
}
stage 3 report "Report"
report() { emgtk results "$work"; }
run_recipe "$@"
"""
RUN = ("toy/run.sh", "--work", "work")


def run(*arguments, status=0):
    return call([*RUN, *arguments], status, env=os.environ | {"EMGTK_PYTHON": sys.executable})


def files_of(work):
    paths = (path for path in Path(work).rglob("*") if path.is_file() and "tags" not in path.parts)
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}


def order_of(lm):
    return read_manifest(Path(lm))["made_by"]["settings"]["order"]


@pytest.fixture(scope="module")
def untagged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("untagged")
    library = shlex.quote(str(CHECKOUT / "utils/recipe.sh"))
    write_script(folder / "toy/run.sh", f"source {library}\n{BODY}")
    (folder / "toy/said.txt").write_text("a one two\n")
    call(RUN, cwd=folder, env=os.environ | {"EMGTK_PYTHON": sys.executable})
    return folder


@pytest.fixture(autouse=True)
def copied(untagged, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(untagged, tmp_path / "my copy"))


def test_a_variant_shares_what_it_does_not_change_and_spoils_nothing():
    before = files_of("work")
    err = run("--tag", "tri", "--set", "ngram.order=3", "--stage", 2).err
    variant = Path("work/tags/tri")
    assert "--set ngram.order=3 went to stage 2 (ngram)\n" in err
    assert [order_of(variant / name) for name in ("unigram", "lm")] == [1, 3]
    assert (variant / "data/emg.ark").samefile("work/data/emg.ark")
    assert "toy/run.sh --tag tri --set ngram.order=3\n" in (variant / "RESULTS.md").read_text()
    assert [*Path("work/tags").iterdir()] == [variant]
    assert read_variant(variant) == Variant("tri", {"ngram.order": "3"})

    err = run("--tag", "tri", "--stage", 3, status=1).err
    assert "stage 2 (ngram) is out of date, since it ran with --set ngram.order=3" in err
    (variant / "data/text").write_text("edited")
    assert files_of("work") == before


def test_variants_share_with_each_other_and_get_only_the_untagged_runs_edits():
    with Path("work/data/lexicon.txt").open("a") as lexicon:
        lexicon.write("ZEBRA Z IY B R AH\n")
    run("--tag", "a", "--set", "order=3", "--stop-stage", 1)
    assert order_of("work/tags/a/unigram") == 3
    run("--tag", "b", "--set", "lm.order=3", "--stop-stage", 1)
    assert "ZEBRA" in Path("work/tags/b/data/lexicon.txt").read_text()
    assert "unigram is shared with" in Path("work/tags/b/log/1-prep.jobs/1/1-prep.log").read_text()


def test_a_seed_changes_the_corpus_only_by_name():
    err = run("--tag", "a", "--set", "seed=2", status=1).err
    assert "--set seed=2: no stage takes it" in err and "prep.seed" in err
    run("--tag", "a", "--set", "prep.seed=2", "--stop-stage", 1)
    assert Path("work/tags/a/data/emg.ark").read_bytes() != Path("work/data/emg.ark").read_bytes()
    assert read_manifest(Path("work/data"))["made_by"]["settings"]["seed"] == 0


def test_a_seed_reaches_the_parts_that_have_one():
    steps = "[{step: channels, keep: [1]}, {step: kmeans, clusters: 2}]"
    command = f'emgtk feats --set "steps={steps}" "$work/data" "$work/feats"'
    script = Path("toy/run.sh").read_text()
    Path("toy/run.sh").write_text(
        script.replace("  job prep\n", "").replace(
            'emgtk lm train --set order=1 "$work/data" "$work/unigram"', command
        )
    )
    run("--tag", "a", "--set", "seed=7", "--stop-stage", 1)
    assert read_manifest(Path("work/tags/a/feats"))["frontend"][1]["seed"] == 7


def test_a_late_start_knows_which_stages_a_setting_changes():
    err = run("--stage", 2, "--set", "order=3", status=1).err
    assert "stage 1 (prep) is out of date, since it ran without --set order=3" in err
    assert "Did you mean 'order'?" in run("--stage", 3, "--set", "ordr=3", status=1).err


def test_seeds_are_variants_of_one_name():
    run("--tag", "tri", "--seeds", 2, "--set", "order=3", "--stop-stage", 1)
    variants = [read_variant(work) for work in sorted(Path("work/tags").iterdir())]
    assert [(variant.tag, variant.name, variant.settings) for variant in variants] == [
        ("tri-seed1", "tri", {"order": "3", "seed": "1"}),
        ("tri-seed2", "tri", {"order": "3", "seed": "2"}),
    ]
