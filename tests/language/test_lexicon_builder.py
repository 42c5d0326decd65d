from functools import cache

import pytest
from stages.takes import made_up

from emgtk.archive.utterances import Archive
from emgtk.language.english import english_lexicon
from emgtk.language.lexicon_builder import LexiconBuilder

read_once = cache(english_lexicon)


@pytest.fixture
def data(tmp_path, monkeypatch):
    for module in ("language.lexicon_builder", "language.pronounce"):
        monkeypatch.setattr(f"emgtk.{module}.english_lexicon", read_once)
    return made_up(tmp_path / "data", ["a", "b"])


def spell(data, text):
    return LexiconBuilder(Archive(data), text.split()).spell(text.split())


def test_english_is_looked_up_whatever_its_case_and_punctuation(data):
    found = spell(data, "Don’t wash the «cat», or my dog in cold water, please: it is 42")
    assert found.description == "English phones"
    assert ("D", "OW", "N", "T") in found.lexicon["Don’t"]
    assert found.lexicon["«cat»,"] == [("K", "AE", "T")]
    assert found.lexicon["42"] == [("4", "2")]
    # Silence, all of ARPAbet for words that are added later, and the two digits.
    assert len(found.units) == 1 + 39 + 2 and "ZH" in found.units


@pytest.mark.parametrize(
    ("text", "word", "letters"),
    [("die Katze war in der Küche hinter dem Ofen", "Küche", "küche"), ("да нет", "нет", "нет")],
)
def test_other_languages_are_spelt_in_letters(data, text, word, letters):
    found = spell(data, text)
    assert found.description == "letters" and found.lexicon[word] == [tuple(letters)]
    assert set(found.units[1:]) == set(text.lower()) - {" "}


def test_a_data_dirs_lexicon_comes_first_and_teaches_the_missing_words(data):
    entries = ["mala M A L A", "lama L A M A", "sami S A M I", "misa M I S A", "tuk T U K"]
    (data / "lexicon.txt").write_text("\n".join(entries) + "\n")
    found = spell(data, "Mala, lama salami")
    assert found.lexicon == {
        "Mala,": [tuple("MALA")],
        "lama": [tuple("LAMA")],
        "salami": [tuple("SALAMI")],
    }
    assert set(found.units[1:]) == set("MALSITUK")


def test_held_out_words_do_not_choose_the_units(data):
    speller = LexiconBuilder(Archive(data), ["42", "7", "the", "cat"])
    assert speller.spell(["the", "cat"]).description == "English phones"
    assert speller.spell(["the", "cat", "42"]).description == "letters"
