"""Sub-phone classes, and the articulatory features of English phones.

A phone set is a list that starts with silence. Class 0 is silence; phone p has the classes
3p - 2, 3p - 1 and 3p for its beginning, middle and end.
"""

from collections.abc import Sequence

import numpy as np

from emgtk.language.lexicon import SILENCE

PARTS = 3

_VOWELS = "IY IH EH AE IX AX AH UW UH AO AA EY AY OY AW OW ER AXR"
_SONORANTS = "L R Y W M N NG XL XM XN"
_VOICED_OBSTRUENTS = "B D G JH V DH Z ZH"
_UNVOICED = "P T K CH F TH S SH HH"

# ARPAbet, with the reduced vowels and syllabic consonants (XL, XM, XN) of EMG-UKA's dictionary.
FEATURES = {
    name: frozenset(phones.split())
    for name, phones in {
        "silence": SILENCE,
        "vowel": _VOWELS,
        "consonant": f"{_SONORANTS} {_VOICED_OBSTRUENTS} {_UNVOICED}",
        "voiced": f"{_VOWELS} {_SONORANTS} {_VOICED_OBSTRUENTS}",
        "obstruent": f"{_VOICED_OBSTRUENTS} {_UNVOICED}",
        "syllabic": f"{_VOWELS} XL XM XN",
        "plosive": "P B T D K G",
        "fricative": "F V TH DH S Z SH ZH HH",
        "affricate": "CH JH",
        "sibilant": "S Z SH ZH CH JH",
        "nasal": "M N NG XM XN",
        "approximant": "L R Y W XL",
        "lateral": "L XL",
        "rhotic": "R ER AXR",
        "labial": "P B M XM F V W",
        "bilabial": "P B M XM",
        "labiodental": "F V",
        "dental": "TH DH",
        "alveolar": "T D S Z N L XN XL",
        "postalveolar": "SH ZH CH JH",
        "palatal": "Y",
        "velar": "K G NG",
        "glottal": "HH",
        "front": "IY IH EH AE EY",
        "central": "IX AX AH ER AXR",
        "back": "UW UH AO AA OW OY",
        "close": "IY IH IX UW UH",
        "mid": "EH EY AX AH ER AXR OW AO OY",
        "open": "AE AA AY AW",
        "round": "UW UH AO OW OY",
        "unround": "IY IH EH AE IX AX AH AA EY AY AW ER AXR",
        "lip-rounding": "UW UH AO OW OY W R ER AXR SH ZH CH JH",
        "tense": "IY EY UW OW AA AO ER",
        "reduced": "IX AX AXR",
        "diphthong": "EY AY OY AW OW",
        "front-glide": "IY EY AY OY Y",
        "back-glide": "UW AW OW W",
    }.items()
}


def bare_phone(phone: str) -> str:
    """In upper case, and without its stress digit."""
    return phone.upper().rstrip("012")


def has_feature(phones: Sequence[str], feature: str) -> np.ndarray:
    """Whether each phone has it. Letter case and stress digits do not count."""
    return np.array([bare_phone(phone) in FEATURES[feature] for phone in phones])


def class_names(phones: Sequence[str]) -> list[str]:
    return [SILENCE, *(f"{phone}-{part}" for phone in phones[1:] for part in "bme")]


def class_of(phone: np.ndarray, part: np.ndarray) -> np.ndarray:
    return np.where(phone == 0, 0, PARTS * (phone - 1) + part + 1).astype(np.int32)


def contexts_of(classes: np.ndarray) -> np.ndarray:
    """Frames × 4 from each frame's class: the phone before, the phone, the one after, its part."""
    phone, part = (classes + PARTS - 1) // PARTS, np.maximum(classes - 1, 0) % PARTS
    begins, contexts = np.ones(len(classes), bool), np.empty((len(classes), 4), np.int64)
    begins[1:] = (phone[1:] != phone[:-1]) | (part[1:] < part[:-1])
    sequence, position = np.concatenate([[0], phone[begins], [0]]), begins.cumsum()
    contexts[:, 0], contexts[:, 1] = sequence[position - 1], phone
    contexts[:, 2], contexts[:, 3] = sequence[position + 1], part
    return contexts
