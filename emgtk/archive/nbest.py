"""N-best lists: lines of `id rank score words...`."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from emgtk.archive.tables import Report, raise_fault
from emgtk.errors import InputError
from emgtk.textfile import read_lines, write_text

NBEST = "nbest.txt"
# The same lists with the score in its parts: `id rank model lm words...`.
NBEST_PARTS = "nbest_parts.txt"


def read_nbest(path: Path, report: Report = raise_fault) -> dict[str, list[tuple[float, str]]]:
    """Each utterance's scores and texts, in the order of their ranks."""
    if not path.is_file():
        cure = "Give a folder that 'emgtk decode --set nbest=10' wrote."
        raise InputError(path, "there is no such n-best list", cure)
    ranked: dict[str, list[tuple[int, float, str]]] = {}
    for number, line in read_lines(path):
        try:
            key, rank, score, *words = line.split()
            if not rank.isdecimal() or math.isnan(float(score)):
                raise ValueError
            ranked.setdefault(key, []).append((int(rank), float(score), " ".join(words)))
        except ValueError:
            cure = "Write 'id rank score words...'."
            report(InputError(f"{path}:{number}", "this is not an n-best line", cure))
    return {key: [entry[1:] for entry in sorted(entries)] for key, entries in ranked.items()}


def write_nbest(path: Path, lists: Mapping[str, Sequence[tuple[float, str]]]) -> None:
    write_text(path, format_nbest(lists))


def format_nbest(lists: Mapping[str, Sequence[tuple[float, str]]]) -> str:
    return "".join(
        f"{key} {rank} {score:.3f} {text}".rstrip() + "\n"
        for key in sorted(lists)
        for rank, (score, text) in enumerate(lists[key], start=1)
    )


def format_parts(
    key: str, nbest: Sequence[tuple[float, str]], parts: Sequence[tuple[float, float]]
) -> str:
    """One utterance's lines of NBEST_PARTS. It has none if `parts` is empty."""
    return "".join(
        f"{key} {rank} {model:.3f} {lm:z.3f} {text}".rstrip() + "\n"
        for rank, ((_, text), (model, lm)) in enumerate(zip(nbest, parts, strict=False), start=1)
    )
