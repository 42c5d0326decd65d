"""The rate of reference words that a recogniser's vocabulary lacks."""

from pathlib import Path

from emgtk.errors import InputError, format_list
from emgtk.language.kenlm_binary import MAGIC
from emgtk.language.lexicon import differ_only_in_case, read_lexicon
from emgtk.language.store import read_lm
from emgtk.scoring.scores import Scores, Summary
from emgtk.textfile import read_lines

_GZIP = b"\x1f\x8b"


def read_vocabulary(path: Path, needed: list[str]) -> set[str]:
    """The words of a lexicon, a word list or a language model. In a folder, the lexicon decides."""
    if (path / "lexicon.txt").is_file():
        return set(read_lexicon(path))
    if path.is_file():
        with path.open("rb") as file:
            binary = file.read(len(MAGIC)).startswith((MAGIC, _GZIP))
        if not binary and "\\data\\" not in (lines := [line for _, line in read_lines(path)]):
            return set(read_lexicon(path) if any(line.split()[1:] for line in lines) else lines)
    return set(read_lm(path, needed).words)


def oov_rate(scores: Scores, vocabulary: Path) -> Summary:
    """In percent of the scored reference's words, whatever the unit of the error rate."""
    takes = {key: scores.reference.texts[key].split() for key in scores.counts}
    said = sorted({word for words in takes.values() for word in words})
    fold = str.casefold if scores.settings.ignore_case else str
    known = set(map(fold, read_vocabulary(vocabulary, said)))
    unknown = {word for word in said if fold(word) not in known}
    if len(unknown) == len(said):
        cure = "Give the lexicon or LM that was decoded with."
        if differ_only_in_case(said, known):
            cure = "They differ in letter case; --set ignore_case=true forgives that."
        raise InputError(vocabulary, f"it has none of the words {format_list(said)}", cure)
    sample = scores.sampling.sample(
        {key: (sum(word in unknown for word in words), len(words)) for key, words in takes.items()}
    )
    return {
        "rate": 100 * sample.ratio if said else None,
        "interval": sample.rate_interval(),
        **sample.basis,
        "errors": round(sample.sums.sum()),
        "total": round(sample.totals.sum()),
        "words": sorted(unknown),
    }
