"""All the ways in which a speaker may read a typed word. `read_aloud` gives the usual one."""

import re
import unicodedata
from collections.abc import Collection
from functools import cached_property

from emgtk.language.english import english_lexicon
from emgtk.language.lexicon_builder import are_english
from emgtk.language.normalisation import SYMBOLS, spoken_words
from emgtk.language.numerals import MONTHS
from emgtk.language.prose import case_matcher
from emgtk.text import bare_words

Reading = tuple[str, ...]

_ABBREVIATIONS = {
    "DR": ("DOCTOR", "DRIVE"),
    "ETC": ("ET CETERA",),
    "MR": ("MISTER",),
    "MRS": ("MISSUS", "MISSES"),
    "PROF": ("PROFESSOR",),
    "ST": ("SAINT", "STREET"),
}
_NEEDS_ENGLISH = re.compile(rf"[\d{''.join(SYMBOLS)}]")
_LONGEST_ACRONYM = 5


class Reader:
    """Writes words as `known` does, which are a model's words or else its letters.

    Numbers and signs are read in English, unless `vocabulary` is in another language.
    """

    def __init__(self, known: Collection[str], vocabulary: Collection[str]) -> None:
        self._known, self._vocabulary = set(known), vocabulary
        self._cased, self._alphabet = case_matcher(known), set("".join(known))

    @cached_property
    def _is_english(self) -> bool:
        return are_english(self._vocabulary, english_lexicon())

    def readings(self, typed: str, in_capitals: bool) -> list[Reading]:
        """Of text without spaces. It is no acronym if its whole phrase is `in_capitals`.

        Punctuation alone has one reading, which has no words.
        """
        if (word := self._cased(typed)) in self._known:
            return [(word,)]
        typed = unicodedata.normalize("NFKC", typed).replace("’", "'")
        bare = re.sub(r"^[\W_]+|[\W_]+$", "", typed)
        is_known = self._written(bare) in self._known
        if _NEEDS_ENGLISH.search(typed.replace(bare, "") if is_known else typed):
            texts = _in_english(typed) if self._is_english else [typed]
        elif is_known:
            return [(self._written(bare),)]
        elif bare.upper() in _ABBREVIATIONS and self._is_english:
            texts = list(_ABBREVIATIONS[bare.upper()])
        else:
            is_acronym = bare.isupper() and not in_capitals and len(bare) <= _LONGEST_ACRONYM
            texts = [typed, " ".join(bare)] if is_acronym else [typed]
        return list(dict.fromkeys(tuple(map(self._written, bare_words(text))) for text in texts))

    def _written(self, word: str) -> str:
        """Accents and apostrophes stay only where the model has them."""
        word = "".join(
            letter if letter in self._alphabet else _unaccented(letter)
            for letter in self._cased(word)
        )
        return self._cased(word)


def _unaccented(letter: str) -> str:
    base = unicodedata.normalize("NFD", letter)[0]
    return "" if letter == "'" else base if base.isascii() else letter


def as_tokens(phrase: str) -> list[str]:
    """Its typed words, so written that each can be read alone."""
    return re.sub(rf"(?i)\b((?:{MONTHS}) \d\d?)\b", r"\1th", phrase).split()


def _in_english(text: str) -> list[str]:
    """The usual reading of its numbers first: 214 is also TWO FOURTEEN, and TWO ONE FOUR."""
    by_digit = re.sub(r"(?<![\d,:$£€])\d{3,}", lambda number: " ".join(number[0]), text)
    rewritten = [
        text,
        re.sub(r"(?<![\w,:.$£€-])([1-9]\d?)(0[1-9]|[1-9]\d)(?![\w-])", r"\1:\2", text),
        by_digit,
        re.sub(r"(?<=\d):00\b", "", text),
    ]
    texts = [" ".join(spoken_words(way)) for way in rewritten]
    return texts + [re.sub(r"(?<!^)\bZERO\b|\bZERO(?= )", "OH", said) for said in texts]
