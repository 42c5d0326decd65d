"""The TEXT of the lm commands: a plain file, a Kaldi `text` table, or an archive's transcripts."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from emgtk.archive.manifest import MANIFEST
from emgtk.archive.tables import read_table
from emgtk.archive.utterances import Archive
from emgtk.errors import InputError, format_list
from emgtk.language.lexicon import check_vocabulary
from emgtk.language.ngram import END, MARKERS, START
from emgtk.language.vocabulary import without_markers
from emgtk.textfile import read_blocks, read_lines

log = logging.getLogger(__name__)

Sentences = dict[str, list[str]]  # by utterance or line
_MOST_CHARACTERS = 100_000  # aligning two texts takes time in the square of their length


def text_source(path: Path) -> Path:
    """An archive's `text` file stands for the archive, so that its splits still count."""
    in_archive = path.name == "text" and path.is_file() and (path.parent / MANIFEST).is_file()
    return path.parent if in_archive else path


def read_sentences(
    path: Path, where: Sequence[str] | None = None, train_on: str | None = None
) -> Sentences:
    """The words of each sentence that has any. `train_on` names the splits to keep."""
    path = text_source(path)
    if (path / MANIFEST).is_file():
        archive = Archive(path).select(where)
        lines = (archive if train_on is None else archive.in_splits(train_on)).table("text")
    elif where and path.exists():
        cure = "Leave --where out, or give a directory made by 'emgtk prep'."
        raise InputError(path, "--where selects from archive directories only", cure)
    else:
        lines = _read_file(path / "text" if (path / "text").is_file() else path)
    check_lengths(lines, path)
    sentences = {place: _words(line, f"{path}: {place}") for place, line in lines.items()}
    sentences = {place: words for place, words in sentences.items() if words}
    if not sentences:
        raise InputError(path, "it has no sentences", "Write one sentence on each line.")
    return sentences


def check_lengths(texts: Mapping[str, str], path: Path) -> None:
    for place, text in texts.items():
        if len(text) > _MOST_CHARACTERS:
            cause = f"its text is longer than the limit of {_MOST_CHARACTERS:,} characters"
            raise InputError(f"{path}: {place[:80]}", cause, "Write one sentence on each line.")


def words_of(sentences: Iterable[Sequence[str]]) -> list[str]:
    return without_markers(sorted({word for words in sentences for word in words}))


def respell(sentences: Sentences, spelt: dict[str, str]) -> list[list[str]]:
    return [[spelt.get(word, word) for word in words] for words in sentences.values()]


def _read_file(path: Path) -> dict[str, str]:
    if path.is_file():
        _check_vocabulary(path)
    lines = {f"line {number}": line for number, line in read_lines(path)}
    if "\\data\\" in lines.values():
        raise InputError(path, "this is an ARPA model, not text", "Check the arguments' order.")
    in_kaldi_dir = path.name == "text" and (path.parent / "utt2spk").is_file()
    if not (in_kaldi_dir or _start_with_ids(list(lines.values()))):
        return lines
    table = read_table(path)
    log.info("%s: taking each line's first field as its id (%s)", path, format_list(table, 2))
    return table


def _check_vocabulary(path: Path) -> None:
    """Before the whole file is in memory. First fields with a digit may be ids, so do not count."""
    words: set[str] = set()
    with path.open("rb") as file:
        for block in read_blocks(file, path):
            words.update(re.sub(r"(?m)^[^\s\d]*\d\S*[ \t]", "", block).split())
            check_vocabulary(len(words), path)


def _start_with_ids(lines: list[str]) -> bool:
    """Ids hold a digit or an underscore, differ from each other, and are not used as words."""
    if not all(re.match(r"\S*[\d_]", line) for line in lines):
        return False
    firsts = {line.split()[0] for line in lines}
    others = {word for line in lines for word in line.split()[1:]}
    if len(lines) == 1 and lines[0].split()[0].isdecimal():
        return False
    return bool(others) and 2 * len(firsts) > len(lines) and 2 * len(firsts & others) < len(firsts)


def _words(line: str, where: str) -> list[str]:
    words = line.split()
    if "<" in line:
        if words and words[0].lower() == MARKERS[START]:
            del words[0]
        if words and words[-1].lower() == MARKERS[END]:
            del words[-1]
        if inside := [word for word in words if word.lower() in (MARKERS[START], MARKERS[END])]:
            cause = f"{inside[0]} stands inside a sentence"
            raise InputError(where, cause, "Write one sentence on each line.")
    return words
