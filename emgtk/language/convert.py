"""Rewriting one lexicon's pronunciations in the phones and habits of another."""

from rapidfuzz.distance import Levenshtein

from emgtk.language.lexicon import Lexicon, Pronunciation, phones_of
from emgtk.language.phones import bare_phone
from emgtk.language.transduce import Transducer

# With fewer words in common, too many phones would be seen in no context or in just one.
FEWEST_SHARED = 100
_PHONE_ORDER = 4

Pairs = list[tuple[Pronunciation, Pronunciation]]


def shared_pronunciations(english: Lexicon, lexicon: Lexicon) -> Pairs:
    """For the words in both: the nearest of `english`'s variants, and each of `lexicon`'s."""
    return [
        (min(english[word.upper()], key=lambda variant: phone_distance(variant, phones)), phones)
        for word in sorted(lexicon)
        if word.upper() in english
        for phones in lexicon[word]
    ]


def phone_distance(one: Pronunciation, other: Pronunciation) -> int:
    """The phones to change, whatever their letter case and stress marks."""
    return Levenshtein.distance(list(map(bare_phone, one)), list(map(bare_phone, other)))


def convert(wanted: Lexicon, pairs: Pairs, lexicon: Lexicon) -> Lexicon:
    """`wanted` as the `pairs` rewrite it. A word with a phone that has no match is left out."""
    # A phone that no shared word has stands for its namesake.
    seen = {phone for theirs, _ in pairs for phone in theirs}
    namesakes = [
        ((bare_phone(phone),), (phone,))
        for phone in phones_of(lexicon)
        if bare_phone(phone) not in seen
    ]
    rules = Transducer([*pairs, *namesakes], _PHONE_ORDER)
    entries = [
        (word, phones)
        for word, variants in wanted.items()
        for phones in variants
        if all(map(rules.knows, phones))
    ]
    converted: Lexicon = {}
    rewritten = rules.rewrite([phones for _, phones in entries])
    for (word, _), phones in zip(entries, rewritten, strict=True):
        if phones and phones not in converted.setdefault(word, []):
            converted[word].append(phones)
    return converted
