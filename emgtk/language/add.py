"""`emgtk lm add`: a language model and its lexicon, with a user's own words and text."""

import logging
import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from emgtk.archive.manifest import optional_manifest
from emgtk.archive.provenance import learn_sentences
from emgtk.errors import InputError, counted, format_list
from emgtk.language.graphemes import are_word_units
from emgtk.language.interpolate import interpolate
from emgtk.language.kneser_ney import estimate
from emgtk.language.lexicon import (
    SILENCE,
    VARIANT_NUMBER,
    Lexicon,
    phones_of,
    read_lexicon,
    write_lexicon,
)
from emgtk.language.ngram import MARKERS, NEVER, UNKNOWN, NgramModel, build_trie, is_marker
from emgtk.language.phones import bare_phone
from emgtk.language.pronounce import find_pronunciations
from emgtk.language.prose import case_matcher, split_prose
from emgtk.language.sentences import read_sentences, words_of
from emgtk.language.stage import Fields, save_language, stored_lexicon
from emgtk.language.store import load_lm
from emgtk.textfile import read_lines

log = logging.getLogger(__name__)

GUESSED = "guessed.txt"
_MOST_SHARE = 0.2


def write_added(
    folder: Path,
    lm: Path,
    lexicon_path: Path | None,
    words_path: Path | None,
    text: Path | None,
    weight: float,
) -> Fields:
    manifest = optional_manifest(lm)
    lexicon = read_lexicon(lexicon_path) if lexicon_path else stored_lexicon(lm)
    model = load_lm(lm, sorted(lexicon) or None)
    phones = {*phones_of(lexicon), *manifest.get("phones", ())} - {SILENCE} if lexicon else set()
    listed = _read_words(words_path, model.words, phones) if words_path else {}
    sentences = []
    if text is not None:
        lines = map(" ".join, read_sentences(text, train_on="train").values())
        sentences = split_prose(lines, {*model.words, *listed})
        learn_sentences(map(" ".join, sentences))
    wanted = {*listed, *words_of(sentences)}

    if are_word_units(phones) and (untaught := sorted(wanted - {*lexicon})):
        cause = f"it knows whole words only, so it cannot spell {format_list(untaught)}"
        raise InputError(lm, cause, "Record five takes of each, and give them to 'emgtk adapt'.")
    if lexicon:
        lexicon |= {word: variants for word, variants in listed.items() if variants}
        lexicon |= _pronounce(sorted(wanted - {*lexicon}), lexicon, phones, folder)
        if mute := [word for word in listed if word not in lexicon]:
            cause = f"no pronunciation can be guessed for {format_list(mute)}"
            raise InputError(words_path, cause, "Write the phones after each such word.")
        if mute := sorted(wanted - {*lexicon}):
            message = "%s: left out %s; spell them out, or give their phones with --words"
            log.warning(message, text, format_list(mute, 20))
        # The marker keeps the words on either side from counting as neighbours.
        sentences = [
            [w if w in lexicon else MARKERS[UNKNOWN] for w in sentence] for sentence in sentences
        ]
    else:
        log.warning("%s has no lexicon. A model of phones needs one: give --lexicon", lm)
    if text is not None and not words_of(sentences):
        raise InputError(text, "it has no words that can be used", "Write ordinary sentences.")
    if "max_distance" in manifest:
        log.warning("%s is held to its phrases; give it a longer list with --phrases", lm)

    added_model, share = _model_of_additions(model, list(listed), sentences, weight)
    mixed = interpolate(model, added_model, share, text or words_path)
    log.info("added %s", counted(len(mixed.words) - len(model.words), "new word"))
    return save_language(folder, mixed, lexicon)


def with_words(model: NgramModel, words: Sequence[str]) -> NgramModel:
    """With these words, each about as probable as its typical one."""
    return interpolate(model, *_model_of_additions(model, words, [], _MOST_SHARE), "the new words")


def _read_words(path: Path, known: Sequence[str], phones: Collection[str]) -> Lexicon:
    """The words as `known` would spell them. One without phones has no variants."""
    spell = case_matcher(known)
    # CMUdict's own files mark stress, and people type in lower case.
    names = {phone.upper(): phone for phone in sorted(phones)}
    listed: Lexicon = {}
    for number, line in read_lines(path):
        if line.startswith(("#", ";;")):
            continue
        word, *given = re.sub(r"\s#\s.*", "", line).split()
        said = [
            p if p in phones else names.get(p.upper()) or names.get(bare_phone(p)) for p in given
        ]
        if is_marker(word) or word[-1] in ",;":
            cure = "Write one word on each line, without commas."
            raise InputError(f"{path}:{number}", f"'{word}' is no word", cure)
        if None in said:
            cause = f"'{given[said.index(None)]}' after '{word}' is not a phone of the lexicon"
            cure = f"Use its phones: {' '.join(sorted(phones))}." if phones else "Give --lexicon."
            raise InputError(f"{path}:{number}", cause, f"{cure} Phrases go into --text.")
        variants = listed.setdefault(spell(VARIANT_NUMBER.sub("", word)), [])
        if said and (variant := tuple(filter(None, said))) not in variants:
            variants.append(variant)
    if not listed:
        raise InputError(path, "it has no words", "Write a word on each line.")
    return listed


def _pronounce(
    words: Sequence[str], lexicon: Lexicon, phones: Collection[str], folder: Path
) -> Lexicon:
    # Digits are read in too many ways, and a guess would just skip them.
    spoken = [word for word in words if not any(map(str.isdigit, word))]
    listed, guessed = find_pronunciations(spoken, lexicon, phones)
    if guessed:
        write_lexicon(folder / GUESSED, guessed)
        shown = [f"{word} ({' '.join(guessed[word][0])})" for word in sorted(guessed)]
        message = "guessed how to say %s. To mend any, copy its line from %s to the --words file"
        log.warning(message, format_list(shown, 10), GUESSED)
    return listed | guessed


def _model_of_additions(
    model: NgramModel, words: Sequence[str], sentences: Sequence[Sequence[str]], weight: float
) -> tuple[NgramModel, float]:
    """The model of the user's words and sentences, and its share of the mix."""
    if not words:
        return estimate(sentences, model.order), weight
    # Each listed word is as probable as the typical spoken word, which suits any vocabulary size.
    typical = 10 ** np.average(model.word_scores, weights=10**model.word_scores)
    share = min(len(words) * float(typical), weight)
    alike, _ = build_trie(words, [np.empty((0, 1), np.int32)])
    alike.score[1:] = NEVER
    alike.word_scores[:] = -np.log10(len(words))
    if not sentences:
        return alike, share
    both = 1 - (1 - weight) * (1 - share)
    return interpolate(estimate(sentences, model.order), alike, share / both, "--words"), both
