"""usage: phrase_lists.py DATA WHERE OUT    The lists, and the cut takes, for the takes WHERE.

OUT/all.txt       every prompt of the corpus
OUT/others.txt    those that none of these takes has
OUT/openings.txt  the first three words of every prompt
OUT/cut           a table of these takes, from their start to the end of their third word
"""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import emgtk

WORDS = 3
COLUMNS = {"speaker": "utt2spk", "session": "utt2session", "mode": "utt2mode", "split": "utt2split"}


def opening(text: str) -> str:
    return " ".join(text.split()[:WORDS])


def cut_takes(data: str, where: str, folder: Path) -> Iterator[list[str]]:
    """Write each take, and give its row. The corpus's word times serve only to cut."""
    takes = emgtk.open_archive(data, where)
    timed = takes.segments("words.ctm")
    for key, text in takes.tables["text"].items():
        words = timed.get(key, [])[:WORDS]
        if " ".join(word.label for word in words) != opening(text):
            print(f"{key} is not cut, since its first words have no times", file=sys.stderr)
            continue
        np.save(folder / f"{key}.npy", takes[key][: round(words[-1].end * takes.rate)])
        yield [f"{key}.npy", opening(text), *(takes.tables[name][key] for name in COLUMNS.values())]


def main(data: str, where: str, out: str) -> None:
    prompts = set(emgtk.open_archive(data).tables["text"].values())
    (cut := Path(out, "cut")).mkdir(parents=True, exist_ok=True)
    for name, phrases in {
        "all": prompts,
        "others": prompts - set(emgtk.open_archive(data, where).tables["text"].values()),
        "openings": set(map(opening, prompts)),
    }.items():
        Path(out, f"{name}.txt").write_text("".join(f"{p}\n" for p in sorted(phrases)), "utf-8")
    with (cut / "takes.csv").open("w", encoding="utf-8", newline="") as table:
        csv.writer(table).writerows([["file", "text", *COLUMNS], *cut_takes(data, where, cut)])


if __name__ == "__main__":
    main(*sys.argv[1:])
