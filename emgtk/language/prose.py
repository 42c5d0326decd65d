"""Ordinary writing as a language model's sentences: in its letter case, without punctuation."""

import re
from collections.abc import Callable, Collection, Iterable

from emgtk.text import bare_words, is_word_character

_TITLES = re.compile(r"\b(mr|mrs|ms|dr|prof|st)\.", re.IGNORECASE)
_FULL_STOP = re.compile(r"[.!?…]+[\"')\]”»]*(?:\s+|$)|[。！？]")
_APOSTROPHES = str.maketrans("’‘ʼ", "'''")


def case_matcher(known: Collection[str]) -> Callable[[str], str]:
    """Writes a word as `known` has it, or else in the one letter case that they all have."""
    exact, joined = set(known), "".join(known)
    folded = {word.casefold(): word for word in sorted(known)}
    cased = str.upper if joined.isupper() else str.lower if joined.islower() else str

    def spell(word: str) -> str:
        if word in exact:
            return word
        word = word.translate(_APOSTROPHES)
        return folded.get(word.casefold()) or cased(word)

    return spell


def split_prose(lines: Iterable[str], known: Collection[str]) -> list[list[str]]:
    """The words of each sentence. Hyphens and other inner marks stay only in `known` words."""
    spell = case_matcher(known)
    text = _TITLES.sub(r"\1", "\n".join(lines).translate(_APOSTROPHES))
    # Without full stops each line is a sentence. With them, a long line may just be wrapped.
    if _FULL_STOP.search(text):
        text = re.sub(r"(?m)^(.{50,})\n", r"\1 ", text)

    def words_in(chunk: str) -> list[str]:
        if (word := spell(chunk)) in known and not _FULL_STOP.search(chunk):
            return [word]
        spaced = "".join(c if is_word_character(c) else " " for c in chunk)
        chunk = chunk[len(spaced) - len(spaced.lstrip()) : len(spaced.rstrip())]
        if (word := spell(chunk)) in known:
            return [word]
        return list(map(spell, bare_words(chunk)))

    sentences = [
        [word for chunk in sentence.split() for word in words_in(chunk)]
        for line in text.split("\n")
        for sentence in _FULL_STOP.split(line)
    ]
    return [words for words in sentences if words]
