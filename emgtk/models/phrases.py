"""Holding a model to a list of phrases: on the signal where it can be, or by edit distance."""

from dataclasses import replace
from typing import Any

from emgtk.decoders.base import Decoder, Language, ModelError
from emgtk.decoders.ctc_phrases import CtcPhraseDecoder
from emgtk.decoders.hmm_phrases import HmmPhraseDecoder
from emgtk.decoders.nearest_phrase import NearestPhraseDecoder
from emgtk.decoders.phrases import PhraseDecoder, PhrasesOrFreeText
from emgtk.language.phrase_spelling import SpeltPhrases, spell_in_phones, spell_in_units
from emgtk.models.base import Model
from emgtk.models.outputs import CtcModel, HmmModel


def phrase_decoder(model: Model, rate: float, language: Language, settings: Any) -> Decoder:
    """For a language with phrases, and input of `rate` frames a second."""
    assert language.phrases is not None
    if (spelt := spelt_phrases(model, language, settings)) is None:
        return NearestPhraseDecoder(model.decoder(rate, language, settings), language.phrases)
    listed: PhraseDecoder
    if isinstance(model, HmmModel):
        listed = HmmPhraseDecoder(model, rate, spelt, settings, language.compiled)
    else:
        assert isinstance(model, CtcModel)
        listed = CtcPhraseDecoder(model, rate, spelt, settings)
    if settings.free_text:
        return PhrasesOrFreeText(listed, model.decoder(rate, language, settings))
    return listed


def spelt_phrases(model: Model, language: Language, settings: Any) -> SpeltPhrases | None:
    """The phrases in the model's units, or None if they are not scored on the signal."""
    if not (listed := language.phrases) or not isinstance(model, HmmModel | CtcModel):
        return None
    usual = "signal" if listed.max_distance is None else "edit-distance"
    if (settings.phrase_method or usual) != "signal":
        if settings.free_text:
            cause = "free_text needs phrases that are scored on the signal"
            raise ModelError(cause, "Add --set phrase_method=signal.")
        return None
    if "spelt phrases" not in language.compiled:
        language.compiled["spelt phrases"] = (
            spell_in_phones(listed, model.phones)
            if isinstance(model, HmmModel)
            else spell_in_units(listed, model.units)
        )
    spelt: SpeltPhrases = language.compiled["spelt phrases"]
    return spelt


def with_pronunciations(model: Model, language: Language, settings: Any) -> Language:
    """The language to store, so that the phrases' words need not be looked up or guessed again."""
    if not language.phrases:
        return language
    spelt = spelt_phrases(model, language, settings)
    lexicon = spelt.lexicon if spelt and model.spells_in_phones else {}
    return replace(language, phrases=replace(language.phrases, lexicon=lexicon))
