"""The voice `robot`, which speaks English by rule and so needs no recordings and no program."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from emgtk.language.lexicon import SILENCE
from emgtk.models.voice.phonetic import PhoneticEngine
from emgtk.models.voice.pronouncer import Pronouncer
from emgtk.vocoder.formants import PHONES, RATE, say_phones, usual_seconds

_UNSTRESSED = {"A", "AN", "AND", "ARE", "AT", "CAN", "IN", "IS", "OF", "THE", "TO", "WILL", "YOUR"}
_HURRIED, _LAST_WORD = 0.7, 1.25  # factors on the length of a word
_LEAD_SECONDS, _PAUSE_SECONDS = 0.06, 0.25


class Robot(PhoneticEngine):
    rate = RATE

    def __init__(self, lexicon: Path | None) -> None:
        super().__init__("robot", Pronouncer("english", [SILENCE, *PHONES], {}), lexicon)

    def say(self, text: str) -> np.ndarray:
        phrases = (phrase for sentence in self._sentences(text) for phrase in sentence)
        return np.concatenate([np.zeros(0, np.float32), *map(self._phrase, phrases)])

    def _phrase(self, words: Sequence[str]) -> np.ndarray:
        variants = self._pronouncer.variants(words)
        phones, seconds = [SILENCE], [_LEAD_SECONDS]
        for number, word in enumerate(words, start=1):
            factor = _LAST_WORD if number == len(words) else _HURRIED if word in _UNSTRESSED else 1
            phones += variants[word][0]
            seconds += [factor * usual_seconds(phone) for phone in variants[word][0]]
        return say_phones([*phones, SILENCE], [*seconds, _PAUSE_SECONDS])
