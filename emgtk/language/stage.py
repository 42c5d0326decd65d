"""The work of each `emgtk lm` command, from its inputs to a filled folder."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from emgtk.archive.provenance import Provenance, learn_sentences
from emgtk.errors import InputError, format_list
from emgtk.language.convert import FEWEST_SHARED
from emgtk.language.english import english_lexicon, english_trigram, offensive_words
from emgtk.language.interpolate import interpolate, perplexity, weight_for
from emgtk.language.kneser_ney import estimate, relative_frequencies
from emgtk.language.lexicon import (
    LEXICON,
    Lexicon,
    is_non_speech,
    phones_of,
    read_lexicon,
    require_words,
    write_lexicon,
)
from emgtk.language.lexicon_builder import english_pronunciations, pronounce_all
from emgtk.language.ngram import END, MARKERS, UNKNOWN, NgramModel
from emgtk.language.pronounce import spelt_like
from emgtk.language.sentences import Sentences, read_sentences, respell, text_source, words_of
from emgtk.language.store import load_lm, read_lm, save_lm
from emgtk.language.vocabulary import match_case, match_case_in, restrict, without_markers
from emgtk.settings import Settings

log = logging.getLogger(__name__)

Fields = dict[str, Any]
Conditions = Sequence[str] | None
_ENGLISH = "the English trigram"


class LmSettings(Settings):
    order: int = Field(3, ge=1, le=10, strict=True)
    """The n of the n-gram."""
    unit: Literal["word", "phone"] = "word"
    """With `phone`, each phone is a word, so that `decode` recognises phones."""


def write_trained(
    folder: Path,
    text: Path,
    where: Conditions,
    train_on: str,
    lexicon_path: Path | None,
    settings: LmSettings,
) -> Fields:
    sentences, text = read_sentences(text, where, train_on), text_source(text)
    lexicon = read_lexicon(lexicon_path) if lexicon_path else stored_lexicon(text)
    learn_sentences(map(" ".join, sentences.values()))
    if settings.unit == "phone":
        sentences, lexicon = _in_phones(sentences, lexicon, text)
    spelt = {}
    if lexicon:
        words, source = words_of(sentences.values()), lexicon_path or text / LEXICON
        spelt = match_case(words, list(lexicon), source)
        if not spelt:
            cure = "Give a lexicon with the words of the text."
            raise InputError(source, f"it has none of the words {format_list(words)}", cure)
        if missing := [word for word in words if word not in spelt]:
            message = "%s lacks %d word(s) of the text, which cannot be recognised: %s"
            log.warning(message, source, len(missing), format_list(missing, 20))
    model = estimate(respell(sentences, spelt), settings.order, lexicon)
    if not model.words:
        raise InputError(text, "it has no words but <unk>", "Write one sentence on each line.")
    has_test = "test" in train_on.split(",") and (text / "utt2split").is_file()
    return save_language(folder, model, lexicon) | {"contains_prompts": has_test}


def _in_phones(sentences: Sentences, lexicon: Lexicon, text: Path) -> tuple[Sentences, Lexicon]:
    """Each word in its first pronunciation, and a lexicon in which each phone is a word."""
    words = [word for word in words_of(sentences.values()) if not is_non_speech(word)]
    if lexicon:
        spelling = pronounce_all(words, lexicon, text, is_cmudict=False)
    else:
        spelling = english_pronunciations(words, text).lexicon
    spelt = {
        key: [phone for word in sentence if word in spelling for phone in spelling[word][0]]
        for key, sentence in sentences.items()
    }
    return spelt, {phone: [(phone,)] for phone in phones_of(spelling)}


def general_english(
    size: int | None, lexicon_path: Path | None, like: Lexicon | None, keep_offensive: bool = False
) -> tuple[NgramModel, Lexicon]:
    """`like` changes how the words are pronounced, and never which words there are.

    A user's own lexicon always keeps its offensive words.
    """
    if lexicon_path:
        lexicon = read_lexicon(lexicon_path)
        model = restrict(english_trigram(lexicon), sorted(lexicon), _ENGLISH)
    else:
        lexicon, model = english_lexicon(), english_trigram()
    allowed = lexicon.keys() - (() if keep_offensive or lexicon_path else offensive_words())
    ranked = [model.words[word] for word in np.argsort(-model.word_scores, kind="stable")]
    words = sorted([word for word in ranked if word in allowed][:size])
    if size is not None and len(words) < size:
        log.warning("--size %d: there are only %d words", size, len(words))
    if size is not None or not lexicon_path:
        model, lexicon = restrict(model, words, _ENGLISH), {word: lexicon[word] for word in words}
    return model, spelt_like(lexicon, like) if like else lexicon


def lexicon_to_imitate(path: Path, where: Conditions, train_on: str) -> Lexicon:
    """A lexicon to spell like. An archive's is cut down to the words of its training transcripts.

    A corpus's lexicon also has its test words, which would otherwise get its own pronunciations.
    """
    lexicon = read_lexicon(path)
    if where or (path / "text").is_file():
        said = words_of(read_sentences(path, where, train_on).values())
        lexicon = {word: lexicon[word] for word in said if word in lexicon}
    english = english_lexicon()
    if (shared := sum(word.upper() in english for word in lexicon)) < FEWEST_SHARED:
        cause = f"only {shared} of its words are in CMUdict, too few to learn its phones from"
        raise InputError(path, cause, f"Give a lexicon of at least {FEWEST_SHARED} English words.")
    return lexicon


def write_restricted(
    folder: Path, lm: Path, lexicon_path: Path | None, text: Path | None, where: Conditions
) -> Fields:
    lexicon = read_lexicon(lexicon_path) if lexicon_path else stored_lexicon(lm)
    words = sorted(lexicon)
    if text is not None:
        sentences = read_sentences(text, where)
        words = words_of(sentences.values())
        if lexicon:
            spelt = match_case(words, list(lexicon), lexicon_path or lm / LEXICON)
            lexicon = {word: lexicon[spelling] for word, spelling in spelt.items()}
            texts = {
                key: " ".join(without_markers(sentence)) for key, sentence in sentences.items()
            }
            require_words(lexicon, texts, text)
    return save_language(folder, load_lm(lm, words), lexicon)


def write_mixed(folder: Path, lm: Path, other: Path, weight: float) -> Fields:
    model = interpolate(load_lm(lm), load_lm(other), weight, other)
    lexicon, extra = stored_lexicon(lm), stored_lexicon(other)
    shared = match_case(list(extra), list(lexicon), lm / LEXICON)
    extra = {word: variants for word, variants in extra.items() if word not in shared}
    if lexicon and (foreign := sorted({*phones_of(extra)} - {*phones_of(lexicon)})):
        log.warning("%s adds phones that %s lacks: %s", other / LEXICON, lm, format_list(foreign))
    lexicon |= extra
    if lexicon:
        spoken = {word.casefold() for word in lexicon}
        if missing := [word for word in model.words if word.casefold() not in spoken]:
            log.warning("neither model has a pronunciation for %s", format_list(missing, 20))
    return save_language(folder, model, lexicon)


def write_matched(folder: Path, lm: Path, text: Path, where: Conditions, target: float) -> Fields:
    model, as_written = load_lm(lm), read_sentences(text, where)
    sentences = respell(as_written, match_case(words_of(as_written.values()), model.words, lm))
    model = restrict(model, [*model.words, *words_of(sentences)], lm)
    prompts = relative_frequencies(sentences, model.order)
    scores = model.token_scores(sentences)
    weight, reached = weight_for(target, scores, prompts.token_scores(sentences))
    if reached > target:
        cause = f"no mix with {lm} has a perplexity under {reached:.4g} on it"
        raise InputError(text, cause, f"Give a --perplexity above that, not {target:g}.")
    if weight == 0:
        log.warning("%s already has perplexity %.2f on %s, so it is copied", lm, reached, text)
    else:
        model = interpolate(model, prompts, weight, text)
        message = "weight %.4g takes the perplexity from %.2f to %.2f"
        log.info(message, weight, perplexity(scores), reached)
    fields = save_language(folder, model, stored_lexicon(lm)) | {"contains_prompts": True}
    return fields | {"weight": weight, "perplexity": round(reached, 4)}


def measure_perplexity(lm: Path, text: Path, where: Conditions) -> Fields:
    """Perplexity with and without the unknown words. Tokens include each sentence's end."""
    as_written = read_sentences(text, where)
    words = words_of(as_written.values())
    model = read_lm(lm, words)
    spelt = match_case_in(model, words, lm)
    sentences = respell(as_written, spelt)
    scores = model.token_scores(sentences)
    tokens = model.tokens_of(word for sentence in sentences for word in (*sentence, MARKERS[END]))
    known = tokens != UNKNOWN
    has_prompts = Provenance.of(lm).lm_contains(map(" ".join, sentences))
    return {
        **({"contains_prompts": True} if has_prompts else {}),
        "perplexity": perplexity(scores),
        "perplexity_known": perplexity(scores[known]),
        "sentences": len(sentences),
        "tokens": len(scores),
        "unknown": int(np.sum(~known)),
        "unknown_words": [word for word in words if word not in spelt],
    }


def stored_lexicon(folder: Path) -> Lexicon:
    return read_lexicon(folder) if (folder / LEXICON).is_file() else {}


def save_language(folder: Path, model: NgramModel, lexicon: Lexicon) -> Fields:
    save_lm(model, folder)
    if lexicon:
        write_lexicon(folder / LEXICON, lexicon)
    ngrams = np.diff(model.bounds).tolist()
    log.info("%d words, %d n-grams of order up to %d", len(model.words), sum(ngrams), model.order)
    return {"order": model.order, "words": len(model.words), "ngrams": ngrams}
