"""Written text as a reader says it."""

import pytest

from emgtk.language.normalisation import read_aloud


def said(text, english=True):
    """With a comma for each pause, and a full stop between sentences."""
    sentences = read_aloud(text, english)
    return ". ".join(", ".join(" ".join(words) for words in phrases) for phrases in sentences)


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("Room 214, please.", "room two hundred fourteen, please"),
        ("Call Dr. Müller! Now?", "call doctor muller. now"),
        ("It’s 3:05 pm", "it's three oh five pee em"),
        ("at 7:00", "at seven o'clock"),
        ("$1,250.50 or £1", "one thousand two hundred fifty dollars fifty cents or one pound"),
        ("5 € or 9 − 2 in $", "five euros or nine minus two in dollars"),
        ("$2.5 million", "two point five million dollars"),
        ("take 0.25 or .5", "take zero point two five or point five"),
        ("2.05 mg", "two point zero five mg"),
        ("-3° & 40%", "minus three degrees and forty percent"),
        ("ring 555-0123", "ring five five five, zero one two three"),
        ("2-3 days in 1999", "two to three days in nineteen ninety nine"),
        ("the 21st", "the twenty first"),
        ("1½ cups", "one and one over two cups"),
        ("the U.S. team", "the u s team"),
        ("yes [cough] NO_WAY", "yes no way"),
        ("one\n\ntwo\nthree", "one. two three"),
        ("?!", ""),
    ],
)
def test_english(written, spoken):
    assert said(written).lower() == spoken


def test_other_languages_keep_their_accents_and_digits():
    assert said("Schön, 3 Äpfel.", english=False) == "SCHÖN, 3 ÄPFEL"
