"""Transcripts in phones, for the phone error rate."""

import logging
from collections.abc import Callable, Iterable
from pathlib import Path

from emgtk.errors import format_list
from emgtk.language.english import english_lexicon
from emgtk.language.lexicon import SILENCE, is_non_speech, lexicon_file, phones_of, read_lexicon
from emgtk.language.lexicon_builder import pronounce_all, require_english
from emgtk.scoring.transcripts import Transcripts

log = logging.getLogger(__name__)


class PhoneTranscriber:
    """Each word counts in its first pronunciation, so every system has the same reference.

    The lexicon is the one at `path`, or else the reference's own, or else CMUdict.
    """

    def __init__(self, reference: Transcripts, path: Path | None) -> None:
        path = path or (lexicon_file(reference.folder) if reference.folder else None)
        self._lexicon = read_lexicon(path) if path else None
        self._source = self._lexicon or english_lexicon()
        if not path and not self._are_phones(words := _words_in(reference.texts.values())):
            require_english(words, self._source, reference.path)

    def spelling_of(self, texts: Iterable[str], where: object) -> Callable[[str], str]:
        """From any of these texts to its phones, without silence and noises."""
        words = _words_in(texts)
        if self._are_phones(words):
            spelt = {phone: phone for phone in words}
            if foreign := sorted(words.difference(phones_of(self._source))):
                log.warning("%s: the lexicon lacks the phones %s", where, format_list(foreign))
        else:
            known = pronounce_all(words, self._source, where, is_cmudict=not self._lexicon)
            spelt = {word: " ".join(known[word][0]) for word in words}
        return lambda text: " ".join(spelt[word] for word in text.split() if word in spelt)

    def _are_phones(self, tokens: set[str]) -> bool:
        """Judged of all together: some phones are also words (B, OW), and a model may know more."""
        phones = tokens.intersection(phones_of(self._source))
        return 2 * len(phones) > len(tokens) and not phones <= self._source.keys()


def _words_in(texts: Iterable[str]) -> set[str]:
    words = {word for text in texts for word in text.split()}
    return {word for word in words if word.upper() != SILENCE and not is_non_speech(word)}
