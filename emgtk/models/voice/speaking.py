"""A trained voice at work: from text, or from timed words, to phones and their durations."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import cast

import numpy as np

from emgtk.archive.tables import Segment
from emgtk.errors import InputError
from emgtk.frontend.steps.vocoder import RATE, SHIFT
from emgtk.language.lexicon import Lexicon, read_lexicon
from emgtk.models.modeldir import ModelDir
from emgtk.models.voice.model import VoiceModel, pause_states
from emgtk.models.voice.phonetic import PhoneticEngine
from emgtk.models.voice.pronouncer import Pronouncer
from emgtk.nn.voice import PhoneSequence

_FRAME_RATE = RATE / SHIFT
# Frames of silence: before a sentence, at a comma, and after it.
_LEAD, _COMMA, _TAIL = 6, 24, 30
_SHORTEST_PAUSE, _FADE = 15, 12
# A word keeps within these multiples of its usual length, since a recogniser's times are rough.
_FASTEST, _SLOWEST = 0.85, 1.5
_MOST_WORDS = 40  # in one breath

Words = Sequence[str]


class TrainedVoice(PhoneticEngine):
    rate = RATE

    def __init__(self, opened: ModelDir, lexicon: Path | None) -> None:
        self.path = opened.path
        self._model = model = cast(VoiceModel, opened.model)
        pronouncer = Pronouncer(model.spelling, model.phones, read_lexicon(opened.path))
        super().__init__(str(opened.path), pronouncer, lexicon)
        self._numbers = {phone: number for number, phone in enumerate(model.phones)}

    def prepare(self, lexicon: Lexicon, open_vocabulary: bool = False) -> None:
        super().prepare(lexicon, open_vocabulary)
        with suppress(InputError):  # the first run of the network is slow
            self.say(next(iter(self._pronouncer.lexicon)))

    def say(self, text: str) -> np.ndarray:
        sounds = [np.zeros(0, np.float32)]
        for phrases in self._sentences(text):
            for breath in _breaths(phrases):
                sequence, _ = self._phone_sequence(breath, [True] * len(breath))
                durations = self._model.network.durations(sequence)
                silences = np.flatnonzero(sequence.phones == 0)
                durations[silences] = pause_states(_COMMA)
                durations[0], durations[-1] = pause_states(_LEAD), pause_states(_TAIL)
                sounds.append(self._model.sound(sequence, _whole(durations)))
        return np.concatenate(sounds)

    def _say_in_time(self, words: Sequence[Segment]) -> tuple[np.ndarray, float]:
        # One recognised word may be several to say, as 21 and CALL_NURSE are.
        timed = [(said, word) for word in words if (said := self._words(word.label))]
        if not timed:
            return np.zeros(0, np.float32), words[0].start
        groups = [said for said, _ in timed]
        starts, ends = _FRAME_RATE * np.array([(word.start, word.end) for _, word in timed]).T
        sequence, group = self._phone_sequence(groups, [False] * len(groups))
        usual = np.bincount(group + 1, self._model.network.durations(sequence).sum(axis=1))[1:]
        ends = np.minimum(ends, starts + _SLOWEST * usual)
        paused = np.append(starts[1:] - ends[:-1] >= _SHORTEST_PAUSE, True)
        ends = np.where(paused, ends, np.roll(starts, -1))

        sequence, group = self._phone_sequence(groups, paused.tolist())
        durations, now = self._model.network.durations(sequence), starts[0]
        durations[0], durations[-1] = pause_states(_LEAD), pause_states(_FADE)
        for number, end in enumerate(ends):
            phones = np.flatnonzero(group == number)
            durations[phones] *= np.clip((end - now) / durations[phones].sum(), _FASTEST, _SLOWEST)
            now += durations[phones].sum()
            if paused[number] and number + 1 < len(groups):
                pause = max(round(starts[number + 1] - now), _LEAD)
                durations[phones[-1] + 1], now = pause_states(pause), now + pause
        return self._model.sound(sequence, _whole(durations)), (starts[0] - _LEAD) / _FRAME_RATE

    def _words(self, text: str) -> Words:
        return [word for phrases in self._sentences(text) for phrase in phrases for word in phrase]

    def _phone_sequence(
        self, groups: Sequence[Words], paused: Sequence[bool]
    ) -> tuple[PhoneSequence, np.ndarray]:
        """With silence after the groups that are `paused`; and each phone's group, or else -1."""
        variants = self._pronouncer.variants(word for words in groups for word in words)
        parts = [([0], -1)]
        for number, words in enumerate(groups):
            parts += [([self._numbers[p] for p in variants[word][0]], number) for word in words]
            parts += [([0], -1)] * (paused[number] or number + 1 == len(groups))
        phones, owners = zip(*parts, strict=True)
        words_of_phones = np.repeat(np.arange(len(parts)), list(map(len, phones)))
        return PhoneSequence(np.concatenate(phones), words_of_phones), np.array(owners)[
            words_of_phones
        ]


def _breaths(phrases: Sequence[Words]) -> list[list[Words]]:
    """A sentence's phrases, in groups of a bounded length."""
    breaths: list[list[Words]] = []
    for phrase in phrases:
        for first in range(0, len(phrase), _MOST_WORDS):
            words = phrase[first : first + _MOST_WORDS]
            if not breaths or sum(map(len, breaths[-1])) + len(words) > _MOST_WORDS:
                breaths.append([])
            breaths[-1].append(words)
    return breaths


def _whole(durations: np.ndarray) -> np.ndarray:
    """In whole frames. Rounding the ends of the states keeps errors from adding up."""
    ends = np.rint(np.cumsum(durations))
    return np.diff(ends, prepend=0).astype(int).reshape(durations.shape)
