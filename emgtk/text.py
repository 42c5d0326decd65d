"""The plain forms in which texts are compared and shown."""

import functools
import math
import re
import unicodedata
from collections.abc import Mapping
from typing import TypeVar

Take = TypeVar("Take")

# Invisible, but part of the spelling in Arabic, Hebrew and Indic scripts.
_JOINERS_AND_MARKS = "\u200c\u200d\u200e\u200f"


def single_spaced(text: str) -> str:
    return " ".join(text.split())


@functools.lru_cache(maxsize=4096)
def sentence_key(text: str) -> str:
    """Equal for transcripts that differ only in letter case, spacing and punctuation.

    A mark before a digit stays, since 1.5 is not 15.
    """
    plain = unicodedata.normalize("NFKC", text).casefold()
    bare = re.sub(r"[\W_](?!\d)", lambda mark: "" if is_punctuation(mark[0]) else mark[0], plain)
    return single_spaced(bare) or single_spaced(plain)


def one_spelling(texts: Mapping[Take, str]) -> dict[Take, str]:
    """Each take's transcript, spelt alike in all takes of one sentence."""
    spellings = {sentence_key(text): text for text in sorted(set(texts.values()), reverse=True)}
    return {key: spellings[sentence_key(text)] for key, text in texts.items()}


def is_punctuation(character: str) -> bool:
    return unicodedata.category(character)[0] == "P"


def is_word_character(character: str) -> bool:
    """A letter, accent or digit, in any script."""
    return unicodedata.category(character)[0] in "LMN"


def bare_words(text: str) -> list[str]:
    """Split at spaces and punctuation. Apostrophes stay inside a word."""
    kept = "".join(c if c == "'" or is_word_character(c) else " " for c in text)
    return [word for part in kept.split() if (word := part.strip("'"))]


def printable(text: str, keep: str = _JOINERS_AND_MARKS) -> str:
    """With spaces for control characters, which a terminal would obey and an SVG cannot hold."""
    return "".join(c if c.isprintable() or c in keep else " " for c in text)


def number_in(text: str) -> float:
    """NaN if it is none, which fails every check of a range."""
    try:
        return float(text)
    except ValueError:
        return math.nan
