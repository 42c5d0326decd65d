"""Whole recipes from an empty work dir, beside the first release. It needs two idle cores.

Run it as `bin/bench recipes`. A recipe whose results differ from the committed ones ends the
program. A missed target is only reported.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from bench.environment import CHECKOUT
from bench.stages import RELEASE, Cost, check_out_release, measure, publish

_ROWS = ("demo", "session", "emg_uka", "own")


def _cost(tree: Path, kernels: Path, recipe: str, *arguments: str | Path) -> Cost:
    environment = {"EMGTK_PYTHON": sys.executable, "EMGTK_SLURM": "", "PYTHONPATH": ""}
    with tempfile.TemporaryDirectory(prefix="emgtk-recipes-") as work:
        print(f"{tree}: egs/{recipe}", *arguments, file=sys.stderr, flush=True)
        command = [tree / "egs" / recipe / "run.sh", "--nj", "2", "--work", work, *arguments]
        if tree == CHECKOUT and recipe != "own":
            command.append("--check")
        return measure(command, Path(work), environment | {"NUMBA_CACHE_DIR": str(kernels)})


def _write_sentences(corpus: Path, table: Path) -> None:
    """Session 002-101 as a user's own table."""
    rows = [["file", "text"]]
    for transcript in sorted((corpus / "Transcripts/002/101").glob("*.txt")):
        signal = corpus / "emg/002/101" / f"{transcript.stem.replace('transcript', 'e07')}.adc"
        rows.append([str(signal), transcript.read_text("utf-8").strip()])
    with table.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def _row(name: str, target: float, ours: Cost, release: Cost) -> list[str]:
    ratio = release.wall / ours.wall
    return [
        name,
        f"{ours.wall:.0f}",
        f"{release.wall:.0f}",
        f"{ratio:.2f}" + (" (missed)" if ratio < target else ""),
        f"{target:g}",
        f"{release.processor / ours.processor:.2f}",
        f"{ours.megabytes:.0f} / {release.megabytes:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=_ROWS, default=_ROWS)
    parser.add_argument("--write-docs", action="store_true", help="in docs/reference/benchmarks.md")
    given = parser.parse_args()
    corpus = Path(os.environ.get("EMGTK_CORPORA", ""), "EMG-UKA-Trial-Corpus").absolute()
    if set(given.only) != {"demo"} and not corpus.is_dir():
        sys.exit(f"Set EMGTK_CORPORA to the folder that holds {corpus.name}, or give --only demo.")
    head = ["Ours (s)", "Release (s)", "Ratio", "Target", "Processor ratio", "Ours / release (MB)"]
    table = [["Recipe", *head]]
    with tempfile.TemporaryDirectory(prefix="emgtk-release-") as folder:
        release, sentences = check_out_release(Path(folder, "release")), Path(folder, "takes.csv")
        trees = {CHECKOUT: Path(folder, "our-kernels"), release: Path(folder, "its-kernels")}
        for tree in trees:
            subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "emgtk"], check=True)
        _write_sentences(corpus, sentences)
        uka = ["emg_uka", "--corpus", corpus]
        for key, name, target, command in [
            ("demo", "`egs/demo`, compiling its kernels", 1.5, ["demo"]),
            ("demo", "`egs/demo`, with the kernels cached", 2, ["demo"]),
            ("session", "`egs/emg_uka --sessions 002-001`", 3, [*uka, "--sessions", "002-001"]),
            ("emg_uka", "`egs/emg_uka`", 3, uka),
            ("own", "`egs/own` on EMG-UKA's session 002-101", 2, ["own", "--corpus", sentences]),
        ]:
            if key in given.only:
                costs = [_cost(tree, kernels, *command) for tree, kernels in trees.items()]
                table.append(_row(name, target, *costs))
                print(*table[-1], sep="\t", file=sys.stderr)
    method = (
        "Seconds are wall time with `--nj 2`, from an empty work dir to the report. The first"
        f" release ({RELEASE}) runs straight after, with the same libraries. Memory is the peak of"
        " the largest process."
    )
    publish("recipes", method, table, given.write_docs)


if __name__ == "__main__":
    main()
