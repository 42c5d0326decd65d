"""From phrases as people type them to the words that are said."""

import pytest

from emgtk.errors import InputError
from emgtk.language import pronounce, readings
from emgtk.language.english import english_lexicon
from emgtk.language.graphemes import letter_lexicon
from emgtk.language.lexicon import phones_of
from emgtk.language.phrase_spelling import spell_in_phones
from emgtk.language.phrases import PhraseList


@pytest.fixture(scope="module")
def english():
    return english_lexicon()


@pytest.fixture
def spell(english, monkeypatch):
    """For a model of English phones that has some words. A small CMUdict keeps guessing quick."""
    known = {word: english[word] for word in sorted(english)[::300]}
    words = """ROOM TWO HUNDRED FOURTEEN ONE FOUR OH ZERO FIVE CALL DOCTOR DRIVE DR LEE AT THREE
    THIRTY PEE EM O'CLOCK DOLLARS FIFTY CENTS PERCENT MARCH THIRD I'M OK O K T V TV ON CAFE AND
    WELL BEING WRITE RIGHT IT SHOVE YES A IS"""
    small = known | {word: english[word] for word in words.split()}
    for module in (pronounce, readings):
        monkeypatch.setattr(module, "english_lexicon", lambda: small)
    return lambda *lines: spell_in_phones(PhraseList(lines, lexicon=known), phones_of(english))


def test_the_ways_to_say_what_was_typed(spell):
    expected = {
        "Room 214": ["ROOM TWO HUNDRED FOURTEEN", "ROOM TWO FOURTEEN", "ROOM TWO ONE FOUR"],
        "105": ["ONE HUNDRED FIVE", "ONE OH FIVE", "ONE ZERO FIVE"],
        "Call Dr. Lee at 3:30pm!": ["CALL DOCTOR LEE AT THREE THIRTY PEE EM"],
        "At 3:00": ["AT THREE O'CLOCK", "AT THREE"],
        "$2.50": ["TWO DOLLARS FIFTY CENTS"],
        "50%": ["FIFTY PERCENT"],
        "March 3": ["MARCH THIRD"],
        "“I’m OK”": ["I'M OK"],
        "TV on": ["TV ON"],
        "Café & well-being — yes": ["CAFE AND WELL BEING YES"],
        "Siobhán 👍 | shove on": ["SHOVE ON"],
    }
    utterances = spell(*expected).utterances
    for line, ways in expected.items():
        for way in ways:
            text, counts = utterances[tuple(way.split())]
            assert text == line.partition(" | ")[0]
            assert " | " in line or (len(counts), sum(counts)) == (
                len(text.split()),
                len(way.split()),
            )


def test_guessed_alike_and_unpronounceable_phrases_are_named(spell, caplog):
    spelt = spell("Call Zorblat", "Write it", "Right it!", "Call Игорь", "yes")
    assert {said.text for said in spelt.utterances.values()} == {"Call Zorblat", "Write it", "yes"}
    guessed, mute, alike = caplog.messages
    assert "guessed how to say ZORBLAT (Z" in guessed
    assert "cannot pronounce them: 'Call Игорь' (Игорь)" in mute
    assert "'Write it' and 'Right it!'" in alike
    with pytest.raises(InputError, match="can pronounce none of its phrases: '水'"):
        spell("水")


def test_a_model_of_words_or_of_another_language_guesses_nothing(caplog):
    words = {"up": [("w1.1",)], "2": [("w2.1",)], "前进": [("w3.1",)], "停": [("w4.1",)]}
    listed = PhraseList(["Up 2!", "down", "前进停。"], lexicon=words)
    assert list(spell_in_phones(listed, phones_of(words)).utterances) == [("up", "2"), ("前进停",)]
    assert "'down'" in caplog.text
    letters = letter_lexicon(["grüße", "zimmer", "wasser"])
    listed = PhraseList(["Süßes Wasser", "Zimmer 2"], lexicon=letters)
    assert list(spell_in_phones(listed, phones_of(letters)).utterances) == [("süßes", "wasser")]
    assert "'Zimmer 2' (2)" in caplog.text
