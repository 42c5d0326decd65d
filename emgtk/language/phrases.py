"""A list of phrases, and the nearest of them to a text by edit distance."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein

from emgtk.archive.utterances import Archive
from emgtk.errors import InputError
from emgtk.language.lexicon import Lexicon
from emgtk.text import single_spaced
from emgtk.textfile import read_lines

# In a model dir: the list, and the pronunciations of its words that the lexicon lacks.
PHRASES, PHRASE_LEXICON = "phrases.txt", "phrase_lexicon.txt"
MAX_DISTANCE = 0.5


@dataclass(frozen=True)
class PhraseList:
    phrases: Sequence[str]
    # The largest share of edits, out of the longer text's letters. It asks for edit distance.
    max_distance: float | None = None
    lexicon: Lexicon = field(default_factory=dict)  # the pronunciations known for their words
    path: object = "--phrases"  # for messages

    @cached_property
    def _letters(self) -> list[str]:
        return [comparable(typed_and_spoken(phrase)[1]) for phrase in self.phrases]

    def nearest(self, texts: Sequence[str]) -> tuple[str, float] | None:
        """The phrase nearest to any of an n-best list's texts, or None for none of these.

        It must be within `max_distance` of the first text, and comes with that share of edits.
        Among equally near phrases, the better text decides.
        """
        heard = [comparable(text) for text in texts]
        if not heard[0]:
            return None
        edits = np.array([[Levenshtein.distance(a, b) for b in self._letters] for a in heard])
        shares = edits[0] / [max(len(heard[0]), len(letters)) for letters in self._letters]
        limit = MAX_DISTANCE if self.max_distance is None else self.max_distance
        if not (near := np.flatnonzero(shares <= limit)).size:
            return None
        fewest, ranks = edits.min(axis=0), edits.argmin(axis=0)
        best = min(near.tolist(), key=lambda n: (fewest[n], ranks[n], shares[n], *edits[:, n]))
        return typed_and_spoken(self.phrases[best])[0], float(shares[best])


def typed_and_spoken(line: str) -> tuple[str, str]:
    """A line may give other words to say for its text, as in `Siobhán | shiv on`."""
    typed, _, spoken = line.partition(" | ")
    return typed, spoken or typed


def comparable(text: str) -> str:
    """What is compared: no spaces, punctuation, letter case or wide forms."""
    plain = unicodedata.normalize("NFKC", text).casefold()
    return "".join(
        character for character in plain if unicodedata.category(character)[0] not in "PZC"
    )


def read_phrases(path: Path) -> list[str]:
    """The different lines of a file, or the different training transcripts of an archive."""
    if path.is_dir():
        training = Archive(path).in_splits("train").table("text")
        lines = [(f"{path / 'text'}: {key}", text) for key, text in training.items() if text]
    else:
        lines = [(f"{path}:{number}", line) for number, line in read_lines(path)]
    phrases: dict[str, None] = {}
    for where, line in lines:
        if not comparable(line):
            raise InputError(where, f"'{line}' has no letters", "Write one phrase on each line.")
        phrases[single_spaced(line)] = None
    if not phrases:
        raise InputError(path, "it has no phrases", "Write one phrase on each line.")
    return list(phrases)
