"""The phones in which a voice says any word."""

import logging
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Literal, Self

from emgtk.archive.utterances import Archive
from emgtk.errors import format_list
from emgtk.language.english import english_lexicon
from emgtk.language.graphemes import letter_lexicon
from emgtk.language.lexicon import SILENCE, Lexicon, Pronunciation, phones_of, read_lexicon
from emgtk.language.lexicon_builder import are_english
from emgtk.language.normalisation import plain_capitals, spoken_words
from emgtk.language.pronounce import apply_g2p, train_g2p
from emgtk.language.transduce import Transducer

log = logging.getLogger(__name__)

Spelling = Literal["english", "lexicon", "letters"]


class Pronouncer:
    """It looks in its own `lexicon`, then for English in CMUdict, and then guesses."""

    def __init__(self, spelling: Spelling, phones: Sequence[str], lexicon: Lexicon) -> None:
        self.spelling, self.phones, self.english = spelling, phones, spelling == "english"
        self.lexicon = {word.upper(): variants for word, variants in lexicon.items()}
        self._others: Lexicon = {}

    @classmethod
    def for_takes(cls, takes: Archive) -> Self:
        """For English transcripts, or else in the phones of their lexicon, or else in letters."""
        texts, cmudict = takes.table("text").values(), english_lexicon()
        given = read_lexicon(takes.path) if takes.has("lexicon.txt") else {}
        words = {word for text in texts for word in spoken_words(text, False)}
        if are_english({plain_capitals(word) for word in words if word.isalpha()}, cmudict):
            pronouncer = cls("english", [SILENCE, *phones_of(cmudict)], {})
            pronouncer._cmudict = cmudict
            pronouncer.adopt(given, override=False)
            return pronouncer
        if given:
            return cls("lexicon", [SILENCE, *phones_of(given)], given)
        log.info("the transcripts are not English and have no lexicon.txt, so letters are learned")
        letters = phones_of(letter_lexicon(word for word in words if not _has_digit(word)))
        return cls("letters", [SILENCE, *letters], {})

    @cached_property
    def _cmudict(self) -> Lexicon:
        return english_lexicon() if self.english else {}

    @cached_property
    def rules(self) -> Transducer:
        return train_g2p(self._cmudict or self.lexicon)

    def adopt(self, lexicon: Lexicon, override: bool) -> list[str]:
        """Take on its pronunciations: all, or those of words that would otherwise be guessed.

        Returns the words that are in other phones, and so were passed over.
        """
        foreign = []
        for word, variants in lexicon.items():
            name = plain_capitals(word) if self.english else word.upper()
            if not (usable := [one for one in variants if set(one) <= set(self.phones[1:])]):
                foreign.append(word)
            # A recogniser of letters spells TV as T V, which only look like phones.
            elif override or not (
                name in self.lexicon or name in self._cmudict or (*name,) in usable
            ):
                self.lexicon[name] = usable
        return foreign

    def variants(self, words: Iterable[str]) -> Lexicon:
        """The pronunciations of upper-case words; none where a word cannot be said."""
        words = set(words)
        missing = [word for word in words - self._others.keys() if word not in self.lexicon]
        self._others |= {word: self._cmudict.get(word, []) for word in missing}
        if unlisted := sorted(word for word in missing if not self._others[word]):
            self._others |= self._guessed([word for word in unlisted if not _has_digit(word)])
        return {word: self.lexicon.get(word) or self._others[word] for word in words}

    def _guessed(self, words: Collection[str]) -> Lexicon:
        if self.spelling == "letters":
            spelt = letter_lexicon(words)
            return {word: spelt[word] for word in words if set(spelt[word][0]) <= set(self.phones)}
        alphabet = set("".join(self._cmudict or self.lexicon))
        # The guesser would skip a letter of another script, and say only the rest.
        words = [
            word for word in words if set(word) <= alphabet or set(plain_capitals(word)) <= alphabet
        ]
        initials = [word for word in words if self.english and not set(word) & set("AEIOUY")]
        others = [word for word in words if word not in initials]
        guessed = apply_g2p(self.rules, others) if others else {}
        guessed |= {word: [self._by_letter(word)] for word in initials}
        if guessed:
            log.info("guessed how to say %d word(s): %s", len(guessed), format_list(guessed))
        return guessed

    def _by_letter(self, word: str) -> Pronunciation:
        letters = filter(str.isalpha, plain_capitals(word))
        return tuple(phone for letter in letters for phone in self._cmudict[letter][0])


def _has_digit(word: str) -> bool:
    return any(map(str.isdigit, word))
