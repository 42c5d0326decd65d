"""Lexicons made from transcripts alone: each word in its letters, or in units of its own."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from emgtk.archive.ignored import IGNORE
from emgtk.errors import InputError
from emgtk.language.lexicon import SILENCE, Lexicon
from emgtk.language.ngram import is_marker
from emgtk.language.phones import PARTS
from emgtk.text import is_word_character

# A word takes as long as its letters and this many more.
_OVERHEAD_LETTERS = 3


def check_words(texts: Mapping[str, str], where: object) -> None:
    """Refuse what a lexicon or a language model would read back as something else."""
    for key, text in texts.items():
        for word in text.split():
            if word.lower().startswith(IGNORE):
                cure = "Put it first in the take's label, and run 'emgtk prep' again."
                raise InputError(f"{where}: {key}", f"{IGNORE} is no word", cure)
            if is_marker(word) or re.search(r"^\{|^;;|.\(\d+\)$", word):
                cause = f"'{word}' has a meaning of its own in lexicons and language models"
                cure = "Write the word without the brackets or semicolons."
                raise InputError(f"{where}: {key}", cause, cure)


def letters_of(word: str) -> tuple[str, ...]:
    """Letters, marks and digits without case. A Hangul syllable is taken apart into its letters."""
    spelt = "".join(
        unicodedata.normalize("NFD", character) if "가" <= character <= "힣" else character
        for character in unicodedata.normalize("NFC", word.casefold())
    )
    letters = tuple(filter(is_word_character, spelt))
    return letters or tuple(f"U+{ord(character):04X}" for character in word)


def letter_lexicon(words: Iterable[str]) -> Lexicon:
    return {word: [letters_of(word)] for word in words}


def word_sizes(words: Sequence[str]) -> list[float]:
    """How long each word of a transcript is expected to take, in an arbitrary unit."""
    return [len(letters_of(word)) + _OVERHEAD_LETTERS for word in words]


def whole_word_lexicon(
    transcripts: Sequence[Sequence[str]],
    lengths: Sequence[int],
    state_frames: float,
    most: int,
    known: Collection[str] = (),
) -> Lexicon:
    """Give each word units that no other has: a state for each `state_frames`, up to `most`.

    `lengths` are the frames of speech in each take. The `known` words have the first units already.
    """
    durations = defaultdict(list)
    for words, length in zip(transcripts, lengths, strict=True):
        sizes = word_sizes(words)
        for word, size in zip(words, sizes, strict=True):
            durations[word].append(length * size / sum(sizes))
    lexicon: Lexicon = {}
    for number, word in enumerate(sorted(durations.keys() - set(known)), start=len(known) + 1):
        states = min(float(np.median(durations[word])) / state_frames, most)
        units = range(1, max(round(states / PARTS), 1) + 1)
        lexicon[word] = [tuple(f"w{number}.{unit}" for unit in units)]
    return lexicon


def are_word_units(units: Iterable[str]) -> bool:
    """Whether these come from `whole_word_lexicon`, so that no other word can be spelt in them."""
    names = [unit for unit in units if unit != SILENCE]
    return bool(names) and all(re.fullmatch(r"w\d+\.\d+", unit) for unit in names)
