"""Typed phrases as sequences of words, and those words in a model's phones, letters or words."""

import logging
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from typing import NamedTuple

from rich.cells import cell_len

from emgtk.errors import InputError, format_list
from emgtk.language.automaton import Automaton, sentence_tree
from emgtk.language.graphemes import are_word_units, letter_lexicon, letters_of
from emgtk.language.lexicon import Lexicon, phones_of
from emgtk.language.phrases import PhraseList, typed_and_spoken
from emgtk.language.pronounce import find_pronunciations
from emgtk.language.readings import Reader, Reading, as_tokens
from emgtk.language.units import Units

log = logging.getLogger(__name__)

# Of one phrase: the readings that are searched, and the pronunciations compared with others'.
_MOST_READINGS, _MOST_COMPARED = 64, 16
_NAMED = 20
# What silence is given, in nats. A short phrase can hide in the noise of any rest.
_SILENCE_SCORE = 2.0
_RESPELL = "After such a phrase, write ' | ' and how you say it"


class TypedPhrase(NamedTuple):
    """One way to say a phrase."""

    text: str  # as typed
    # How many spoken words each typed one has; empty where the list gives other words to say.
    word_counts: tuple[int, ...]


@dataclass(frozen=True)
class SpeltPhrases:
    lexicon: Lexicon  # of just their words, which are numbered in sorted order
    utterances: dict[Reading, TypedPhrase]

    @cached_property
    def count(self) -> int:
        return len({utterance.text for utterance in self.utterances.values()})

    @cached_property
    def sorted_readings(self) -> list[Reading]:
        return sorted(self.utterances)

    def tree(self) -> Automaton:
        """It allows the empty sentence too, so that rest need not be any phrase."""
        numbers = {word: number for number, word in enumerate(sorted(self.lexicon))}
        sentences = ([numbers[word] for word in words] for words in self.utterances)
        tree = sentence_tree(sentences, len(numbers))
        tree.end_score[tree.start] = _SILENCE_SCORE
        return tree


def spell_in_phones(listed: PhraseList, phones: Collection[str]) -> SpeltPhrases:
    """For a model whose lexicon has `phones`, which may also be letters or parts of words."""
    known, usable = listed.lexicon, set(phones)

    def spell(words: Collection[str]) -> Lexicon:
        spelt = _from_known(words, known)
        missing = sorted(word for word in words if word not in spelt and not re.search(r"\d", word))
        if not (missing and known) or are_word_units(phones_of(known)):
            return spelt
        if all(variants == [letters_of(word)] for word, variants in known.items()):
            return spelt | letter_lexicon(missing)
        looked_up, guessed = find_pronunciations(_in_alphabet(missing, known), known, phones)
        if guessed:
            shown = [f"{word} ({' '.join(guessed[word][0])})" for word in sorted(guessed)]
            log.warning("guessed how to say %s. %s, if need be", format_list(shown, 10), _RESPELL)
        return spelt | looked_up | guessed

    return _spell(listed, Reader(known, known), spell, usable)


def spell_in_units(listed: PhraseList, units: Units) -> SpeltPhrases:
    """For a CTC model."""
    symbols = units.symbols[1:]
    if units.kind == "phones":
        return spell_in_phones(listed, symbols)

    def spell(words: Collection[str]) -> Lexicon:
        if units.kind == "words":
            return _from_known(words, {symbol: [(symbol,)] for symbol in symbols})
        return {word: units.spellings(word, {}) for word in words}

    vocabulary = symbols if units.kind == "words" else listed.lexicon
    return _spell(listed, Reader(symbols, vocabulary), spell, set(symbols))


def _from_known(words: Collection[str], known: Lexicon) -> Lexicon:
    """Scripts of wide characters have no spaces, so a word there may be several known ones."""
    spelt = {word: known[word] for word in words if word in known}
    for word in (word for word in words if word not in known and cell_len(word) > len(word)):
        endings: dict[int, tuple[str, ...]] = {len(word): ()}
        for start in reversed(range(len(word))):
            stops = [stop for stop in endings if word[start:stop] in known]
            if stop := max(stops, default=0):
                endings[start] = known[word[start:stop]][0] + endings[stop]
        if 0 in endings:
            spelt[word] = [endings[0]]
    return spelt


def _in_alphabet(words: Sequence[str], known: Lexicon) -> list[str]:
    """A guess would skip the letters of another script, and say only the rest of the word."""
    alphabet = set("".join(known).casefold())
    return [word for word in words if all(c.isascii() or c in alphabet for c in word.casefold())]


def _spell(
    listed: PhraseList, reader: Reader, spell: Callable[[Collection[str]], Lexicon], units: set[str]
) -> SpeltPhrases:
    """Warns of phrases that cannot be said, or that sound like an earlier one."""
    lines = [typed_and_spoken(line) for line in listed.phrases]
    chunks = [[(chunk, said.isupper()) for chunk in as_tokens(said)] for _, said in lines]
    readings = {chunk: reader.readings(*chunk) for chunk in {c for line in chunks for c in line}}
    spelt = spell({word for ways in readings.values() for words in ways for word in words})
    lexicon = {word: list(filter(units.issuperset, variants)) for word, variants in spelt.items()}
    for chunk, ways in readings.items():
        readings[chunk] = [words for words in ways if all(map(lexicon.get, words))]

    utterances: dict[Reading, TypedPhrase] = {}
    unsaid, homophones = [], Homophones(lexicon)
    for (text, spoken), line in zip(lines, chunks, strict=True):
        choices = islice(product(*map(readings.__getitem__, line)), _MOST_READINGS)
        counts = {sum(choice, ()): tuple(map(len, choice)) for choice in choices if any(choice)}
        if not counts:
            mute = [chunk[0] for chunk in line if not readings[chunk]]
            unsaid.append(f"'{text}'" + (f" ({' '.join(mute)})" if mute and line[1:] else ""))
        for words in counts:
            if homophones.is_distinct(words, text) and words not in utterances:
                utterances[words] = TypedPhrase(text, counts[words] if spoken == text else ())
    if not utterances:
        cause = f"the model can pronounce none of its phrases: {format_list(unsaid)}"
        raise InputError(listed.path, cause, f"{_RESPELL}, in words that the model can spell.")
    if unsaid:
        message = "%s: left out, since the model cannot pronounce them: %s. %s"
        log.warning(message, listed.path, format_list(unsaid, _NAMED), _RESPELL)
    if homophones.pairs:
        named = format_list((f"'{a}' and '{b}'" for a, b in homophones.pairs), _NAMED)
        message = "%s: these sound alike, so either may come out as the first: %s. %s"
        log.warning(message, listed.path, named, f"{_RESPELL} otherwise")
    said = {word for words in utterances for word in words}
    return SpeltPhrases({word: lexicon[word] for word in sorted(said)}, utterances)


class Homophones:
    """Finds the `pairs` of different texts that share a pronunciation."""

    def __init__(self, lexicon: Lexicon) -> None:
        self._sounds = {word: list(map(" ".join, variants)) for word, variants in lexicon.items()}
        self._first_texts: dict[str, str] = {}
        self.pairs: dict[tuple[str, str], None] = {}

    def is_distinct(self, words: Reading, text: str) -> bool:
        """Whether these words have a pronunciation that no other text had before."""
        variants = [self._sounds[word] for word in words]
        sounds = map(" ".join, islice(product(*variants), _MOST_COMPARED))
        owners = dict.fromkeys(self._first_texts.setdefault(sound, text) for sound in sounds)
        self.pairs.update(dict.fromkeys((owner, text) for owner in owners if owner != text))
        return text in owners
