"""From the books' prompts to transcripts, and to a pronunciation for each of their words."""

import logging
import re
from collections.abc import Callable, Iterable

from emgtk.errors import format_list
from emgtk.language.english import english_lexicon
from emgtk.language.lexicon import Lexicon, Pronunciation
from emgtk.language.normalisation import plain_capitals
from emgtk.language.numerals import spell_numerals
from emgtk.language.pronounce import guess_pronunciations

log = logging.getLogger(__name__)


def transcript(prompt: str) -> str:
    """As the published error rates count words: digits stay, and punctuation leaves no gap."""
    return " ".join(re.sub(r"[^A-Z0-9\s]", "", plain_capitals(prompt)).split())


def with_apostrophes(prompt: str) -> str:
    """The transcript's words as English language models spell them: DON'T for DONT."""
    tokens = re.sub(r"[^A-Z0-9'\s]", "", plain_capitals(prompt)).split()
    return " ".join(word for token in tokens if (word := token.strip("'")))


def pronounce_tokens(prompts: Iterable[str]) -> Lexicon:
    """Pronunciations of each stretch of the prompts between two spaces, in plain capitals.

    They follow the prompts, whose punctuation tells WE'LL from WELL and the parts of HEAT-RAY.
    """
    known = english_lexicon()
    tokens = sorted({token for prompt in prompts for token in plain_capitals(prompt).split()})
    said = {token: _said(token, known) for token in tokens if transcript(token)}
    if unknown := sorted({word for words in said.values() for word in words} - known.keys()):
        guessed = guess_pronunciations(unknown, known)
        known |= {word: guessed.get(word) or _letter_by_letter(word, known) for word in unknown}
        message = "guessed the phones of words that CMUdict lacks (%d): %s"
        log.info(message, len(unknown), format_list(unknown))
    # Every mix of the parts' variants would be too many for a long number.
    return {
        token: known[words[0]]
        if len(words) == 1
        else [tuple(phone for word in words for phone in known[word][0])]
        for token, words in said.items()
    }


def lexicon_for(prompts: Iterable[str], spell: Callable[[str], str], tokens: Lexicon) -> Lexicon:
    """The prompts' words as `spell` writes them, with the phones of `pronounce_tokens`."""
    lexicon: Lexicon = {}
    for token in sorted(
        {t for prompt in prompts for t in plain_capitals(prompt).split()} & tokens.keys()
    ):
        variants = lexicon.setdefault(spell(token), [])
        variants += [phones for phones in tokens[token] if phones not in variants]
    return lexicon


def _said(token: str, known: Lexicon) -> list[str]:
    """The words that are spoken for a stretch of a prompt between two spaces."""
    bare = re.sub(r"^[^A-Z0-9]+|[^A-Z0-9]+$", "", token)
    # CMUdict has such words as TO-DAY whole, and A.M. with its last stop.
    for whole in (bare, f"{bare}.") if "." in bare else (bare,):
        if whole in known:
            return [whole]
    return re.findall(r"[A-Z]+(?:'[A-Z]+)*", spell_numerals(bare))


def _letter_by_letter(word: str, known: Lexicon) -> list[Pronunciation]:
    """For a word whose letters were all guessed to be mute."""
    return [tuple(phone for letter in word.replace("'", "") for phone in known[letter][0])]
