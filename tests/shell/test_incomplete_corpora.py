"""A recipe names the sessions and blocks that a corpus lacks, before it trains anything."""

import shutil
import subprocess
from pathlib import Path

import pytest

EGS = Path(__file__).parents[2] / "egs"


def linked_copy(source, folder, without):
    """Without the files and folders that match the pattern."""
    skipped = shutil.ignore_patterns(without)
    return shutil.copytree(source, folder, ignore=skipped, copy_function=_link)


def _link(source, target):
    Path(target).symlink_to(Path(source).resolve())


def first_stage(recipe, corpus, *options):
    work = ["--work", corpus.parent / "work", "--stop-stage", "1", "--nj", "1"]
    command = [EGS / recipe / "run.sh", "--corpus", corpus, *work, *options]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    ("recipe", "corpus", "without", "options", "refusal"),
    [
        ("mouthed_words", "mouthed-words", "sess9_*", [], "0 takes of session 9, not 42"),
        ("mouthed_words", "mouthed-words", "sess3_up_0.*", [], "139 takes of session 3, not 140"),
        ("emg_uka", "EMG-UKA-Trial-Corpus", "101", [], "lacks the sessions 002-101"),
        ("csl_100hz", "CSL-EMG_Processed", "*Block[45]-*", [], "lacks block 4, 5."),
        ("csl_emg_array", "CSL-EMG_Processed", "", [], "lacks session Spk2, Spk3,"),
        (
            "csl_emg_array",
            "CSL-EMG_Processed",
            "*Block7-*",
            ["--sessions=Spk1"],
            "7 of session Spk1",
        ),
    ],
)
def test_what_is_absent_is_named(corpora, tmp_path, recipe, corpus, without, options, refusal):
    done = first_stage(recipe, linked_copy(corpora / corpus, tmp_path / "copy", without), *options)
    assert done.returncode == 1 and refusal in done.stderr


def test_a_part_of_nexus_serves_only_the_evaluation_that_needs_no_more(corpora, tmp_path):
    rows = next((corpora / "nexus").rglob("metadata.csv")).read_text().splitlines()
    (corpus := tmp_path / "copy").mkdir()
    (corpus / "metadata.csv").write_text("\n".join(row for row in rows if not row.endswith(",2")))
    assert "0 of the 52 takes of session 2" in first_stage("nexus", corpus).stderr
    assert first_stage("nexus", corpus, "--parts", "within").returncode == 0
