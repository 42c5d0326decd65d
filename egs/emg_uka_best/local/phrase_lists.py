"""usage: phrase_lists.py DATA WHERE OUT    The lists, and the cut takes, for the takes WHERE.

OUT/all.txt       every prompt of the corpus
OUT/others.txt    those that none of these takes has
OUT/openings.txt  the first three words of every prompt
OUT/short         these takes, from their start to the end of their third word
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from emgtk.archive.datadir import Utterance, write_data_dir
from emgtk.archive.output import build
from emgtk.archive.utterances import Archive

WORDS = 3


def opening(text: str) -> str:
    return " ".join(text.split()[:WORDS])


def cut_takes(takes: Archive, rate: float) -> Iterator[Utterance]:
    """The corpus's word times serve only to cut."""
    timed, texts = takes.segments("words.ctm"), takes.table("text")
    names = ("utt2spk", "utt2session", "utt2mode", "utt2split")
    tables = [takes.table(name) for name in names]
    for key, text in texts.items():
        words = timed.get(key, [])[:WORDS]
        if " ".join(word.label for word in words) != opening(text):
            print(f"{key} is not cut, since its first words have no times", file=sys.stderr)
            continue
        signal = takes.array(key)[: round(words[-1].end * rate)]
        yield Utterance(key, signal, key, opening(text), *(table[key] for table in tables))


def main(data: str, where: str, out: str) -> None:
    corpus = Archive(Path(data), "data")
    takes, prompts = corpus.select([where]), set(corpus.table("text").values())
    Path(out).mkdir(parents=True, exist_ok=True)
    for name, phrases in {
        "all": prompts,
        "others": prompts - set(takes.table("text").values()),
        "openings": set(map(opening, prompts)),
    }.items():
        Path(out, f"{name}.txt").write_text("".join(f"{p}\n" for p in sorted(phrases)), "utf-8")

    def write(folder: Path) -> dict[str, Any]:
        signal = corpus.manifest["signal"]
        described = {name: signal[name] for name in ("rate", "channels", "unit")}
        return write_data_dir(folder, cut_takes(takes, signal["rate"]), **described)

    settings = {"where": where, "words": WORDS}
    build(Path(out, "short"), "data", write, inputs={"data": corpus.path}, settings=settings)


if __name__ == "__main__":
    main(*sys.argv[1:])
