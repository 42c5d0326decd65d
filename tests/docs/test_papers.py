"""The table of published figures, against the committed results."""

import csv
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# Published | [ours](results "system metric condition...")
CELLS = re.compile(r'\| ([\d. /]+) \| \[([\d. /]+)\]\(\.\./\.\./(egs/\w+)/RESULTS.md "(.+?)"\)')


def test_each_figure_is_a_committed_result():
    cells = CELLS.findall((ROOT / "docs/explanation/papers.md").read_text("utf-8"))
    assert len(cells) >= 12
    for published, ours, recipe, names in cells:
        system, metric, *conditions = names.split()
        lines = (ROOT / recipe / "expected/results.tsv").read_text("utf-8").splitlines()
        rows = {
            row["condition"]: row
            for row in csv.DictReader(lines, delimiter="\t")
            if (row["system"], row["metric"]) == (system, metric)
        }
        for column, shown in (("published", published), ("value", ours)):
            stored = [float(rows[condition][column]) for condition in conditions]
            assert [*map(float, shown.split("/"))] == pytest.approx(stored, abs=0.051), names
