"""The words that competed with each recognised one: lines of `id position word others...`."""

from collections.abc import Sequence
from pathlib import Path

from emgtk.archive.tables import REMAKE, Segment
from emgtk.errors import InputError
from emgtk.textfile import read_lines

ALTERNATIVES = "alternatives.txt"


def format_alternatives(
    key: str, words: Sequence[Segment], alternatives: Sequence[Sequence[str]]
) -> str:
    """One utterance's lines. It has none if `alternatives` is empty."""
    return "".join(
        " ".join([key, str(position), word.label, *others]) + "\n"
        for position, (word, others) in enumerate(zip(words, alternatives, strict=False), start=1)
    )


def read_alternatives(path: Path) -> dict[str, list[list[str]]]:
    """For each utterance and word: the recognised word, and then the others, likeliest first."""
    choices: dict[str, list[list[str]]] = {}
    for number, line in read_lines(path):
        key, *fields = line.split()
        earlier = choices.setdefault(key, [])
        if len(fields) < 2 or fields[0] != str(len(earlier) + 1):
            cause = f"this is not the line for word {len(earlier) + 1} of {key}"
            raise InputError(f"{path}:{number}", cause, REMAKE)
        earlier.append(fields[1:])
    return choices
