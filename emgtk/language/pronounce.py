"""Pronunciations for words that a lexicon lacks, in that lexicon's own phones."""

import unicodedata
from collections.abc import Collection, Iterable, Sequence

from emgtk.language.convert import FEWEST_SHARED, convert, phone_distance, shared_pronunciations
from emgtk.language.english import english_lexicon
from emgtk.language.lexicon import Lexicon
from emgtk.language.transduce import Transducer

_LETTER_ORDER = 6
# A lexicon that differs from CMUdict in more of its phones has other phones or another language.
_MOST_DIFFERENT = 0.3


def guess_pronunciations(words: Iterable[str], lexicon: Lexicon) -> Lexicon:
    """One pronunciation for each of the `words` that `lexicon` lacks, learned from its spellings.

    Letter case does not count. A letter that the lexicon never uses loses its accent, or else is
    skipped; a word that is then left with no sound, such as `42`, gets no entry.
    """
    missing = [word for word in dict.fromkeys(words) if word not in lexicon]
    return apply_g2p(train_g2p(lexicon), missing) if missing else {}


def train_g2p(lexicon: Lexicon) -> Transducer:
    """From lower-case letters to phones. Learning them from CMUdict takes seconds."""
    examples = [(word.lower(), phones) for word in sorted(lexicon) for phones in lexicon[word]]
    return Transducer(examples, _LETTER_ORDER)


def apply_g2p(rules: Transducer, words: Sequence[str]) -> Lexicon:
    spelt = [
        "".join(c if rules.knows(c) else unicodedata.normalize("NFKD", c.casefold()) for c in word)
        for word in map(str.lower, words)
    ]
    guessed = zip(words, rules.rewrite(spelt), strict=True)
    return {word: [phones] for word, phones in guessed if phones}


def find_pronunciations(
    words: Sequence[str], lexicon: Lexicon, phones: Collection[str]
) -> tuple[Lexicon, Lexicon]:
    """For words that `lexicon` lacks: those that CMUdict has, and the guessed, in these phones."""
    if not words:
        return {}, {}
    english = english_lexicon()
    pairs = shared_pronunciations(english, lexicon)
    changes = sum(phone_distance(*pair) for pair in pairs)
    if not pairs or changes > _MOST_DIFFERENT * sum(len(theirs) for theirs, _ in pairs):
        return {}, guess_pronunciations(words, lexicon)
    # CMUdict teaches English spelling far better than a small lexicon does.
    source = english | guess_pronunciations(map(str.upper, words), english)
    fitted = {word: source[word.upper()] for word in words if word.upper() in source}
    if len(pairs) >= FEWEST_SHARED and any(theirs != ours for theirs, ours in pairs):
        fitted = convert(fitted, pairs, lexicon)
    listed, guessed, known = Lexicon(), Lexicon(), set(phones)
    for word, variants in fitted.items():
        if usable := [variant for variant in variants if known.issuperset(variant)]:
            (listed if word.upper() in english else guessed)[word] = usable
    others = [word for word in words if word not in listed and word not in guessed]
    return listed, guessed | guess_pronunciations(others, lexicon)


def spelt_like(entries: Lexicon, like: Lexicon) -> Lexicon:
    """CMUdict's `entries` in the phones of `like`, with its own pronunciations where it has any."""
    spelt = {word.upper(): like[word] for word in sorted(like, reverse=True)}
    others = {word: variants for word, variants in entries.items() if word not in spelt}
    spelt |= convert(others, shared_pronunciations(english_lexicon(), like), like)
    spelt |= guess_pronunciations([word for word in entries if word not in spelt], like)
    return {word: spelt[word] for word in entries if word in spelt}
