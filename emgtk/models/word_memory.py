"""What a model of whole words keeps, so that it can reject, and learn a new day or word."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.archive.ignored import IGNORE
from emgtk.archive.tables import REMAKE
from emgtk.corpora.splits import contiguous_folds, grouped, stratified_folds
from emgtk.decoders.base import Decoder
from emgtk.decoders.commands import CommandConfidence, CommandDecoder
from emgtk.errors import InputError
from emgtk.hmm.lda_hmm import (
    LdaHmm,
    LdaHmmSettings,
    LdaHmmTrainer,
    Words,
    WordTake,
    states_of,
)
from emgtk.hmm.model import GmmHmm
from emgtk.hmm.state_statistics import StateStatistics
from emgtk.hmm.verification import Verifier
from emgtk.language.lexicon import SILENCE
from emgtk.models.trials import Trials, TrialType
from emgtk.settings import Settings, check_settings

# The manifest's fields, and the file of statistics, which only `adapt` reads.
VOCABULARY, MEMORY, REJECTION = "word_hmms", "word_statistics", "rejection"
STATISTICS = "statistics.safetensors"
PARTS = (VOCABULARY, MEMORY, REJECTION, STATISTICS)

_FOLDS, _SESSION_FOLDS = 4, 8
# Commands are left out in this many groups, and a fold is tried with at most so many takes.
_GROUPS, _MOST_TRIED = 4, 80


class WordSettings(LdaHmmSettings):
    state_ms: PositiveFloat = 50.0
    """A word gets a state for each so many milliseconds, in threes."""
    max_states: PositiveInt = 18
    """The most states of a word. A state lasts at least a frame, so 15 states of 40 ms frames make
    a word last 0.6 s: lower it for fast speech.
    """
    baum_welch: NonNegativeInt = 1


class Vocabulary(Settings):
    """Each word's units, and the transcripts if they are a closed list.

    What is to be ignored has words and transcripts here too, but not in the model's language.
    """

    words: dict[str, str]  # the units, with spaces between
    commands: list[str] | None = None

    @property
    def lexicon(self) -> dict[str, list[tuple[str, ...]]]:
        """Without the words to ignore."""
        wanted = (word for word in self.words if not word.startswith(IGNORE))
        return {word: [tuple(self.words[word].split())] for word in wanted}

    @property
    def wanted(self) -> list[str]:
        """The commands that can be recognised, with '' if rest was trained."""
        return [text for text in self.commands or () if not text.startswith(IGNORE)]

    def spell(self, texts: Iterable[str], units: Sequence[str]) -> dict[str, Words]:
        numbers = {unit: number for number, unit in enumerate(units)}
        spelt = {w: tuple(numbers[u] for u in own.split()) for w, own in self.words.items()}
        return {text: tuple(spelt[word] for word in text.split()) for text in texts}

    def verifier(self, model: GmmHmm, without: Collection[str] = ()) -> Verifier:
        kept = [text for text in self.commands or () if text and text not in without]
        spelt = self.spell(kept, model.phones)
        ignored = {text: spelt.pop(text) for text in kept if text.startswith(IGNORE)}
        return Verifier(model, spelt, ignored)


class StoredMemory(Settings):
    settings: WordSettings
    stacked: PositiveInt
    sessions: dict[str, list[str]]  # of `history`, and of `current` if that is another
    other_days: bool = True


@dataclass(frozen=True)
class WordMemory:
    """`current` is what the model was solved from, and `history` all takes that it ever had."""

    settings: WordSettings
    stacked: int
    vocabulary: Vocabulary
    history: StateStatistics
    current: StateStatistics
    trials: Trials
    other_days: bool = False  # whether there are trials of sessions that their models lacked

    @cached_property
    def trainer(self) -> LdaHmmTrainer:
        return trainer_of(self.vocabulary, self.stacked, self.settings)

    @cached_property
    def unlearned(self) -> list[str]:
        """The commands with a word that has no take in `current`."""
        counts, commands = self.current.counts.sum(axis=0), self.vocabulary.commands or ()
        spelt = self.vocabulary.spell(commands, self.trainer.units)
        return [
            text
            for text, words in spelt.items()
            if not all(counts[states_of(word)].any() for word in words)
        ]

    def tried_on(self, takes: Sequence[tuple[str, np.ndarray]], solved: LdaHmm) -> Trials:
        """From held-out transcripts and frames. `solved` is the model of `current`."""
        known = [text for text in self.vocabulary.wanted if text and text not in self.unlearned]
        verifier, judged = self.vocabulary.verifier(solved.hmm, self.unlearned), []
        for text, frames in takes:
            is_unwanted = not text or text.startswith(IGNORE)
            if (is_unwanted or text in known) and (seen := verifier.verify(solved.project(frames))):
                outcome = TrialType.RIGHT if seen.text == text else TrialType.WRONG
                judged.append((TrialType.UNWANTED if is_unwanted else outcome, seen))
        for first in range(_GROUPS if len(known) > 1 else 0):
            group = known[first::_GROUPS]
            if unknown := [frames for text, frames in takes if text in group]:
                lacking = self.trainer.solve(self.current.without(self._states_only_of(group)))
                verifier = self.vocabulary.verifier(lacking.hmm, [*group, *self.unlearned])
                verdicts = (verifier.verify(lacking.project(frames)) for frames in unknown)
                judged += [(TrialType.UNKNOWN, seen) for seen in verdicts if seen]
        return Trials.of(judged)

    def _states_only_of(self, texts: Collection[str]) -> np.ndarray:
        spelt = self.vocabulary.spell(self.vocabulary.commands or (), self.trainer.units)
        shared = {word for text, words in spelt.items() if text not in texts for word in words}
        own = {word for text in texts for word in spelt[text]} - shared
        return states_of([unit for word in own for unit in word])

    def with_trials(self, takes: Sequence[WordTake], texts: Sequence[str]) -> Self:
        """Those of cross-validation in the aligned takes that it was trained on."""
        trials, (folds, other_days) = Trials.of(), _folds(takes, texts)
        for held_out in folds:
            others = [take for number, take in enumerate(takes) if number not in held_out]
            if len({take.words for take in others if take.words}) > 1:
                fold = replace(self, current=self.trainer.gather(others).bounded())
                sample = held_out[:: -(-len(held_out) // _MOST_TRIED)]
                tried = [(texts[number], takes[number].frames) for number in sample]
                later = fold.tried_on(tried, self.trainer.solve(fold.current))
                trials = trials.then(later, len(trials.rows))
        return replace(self, trials=trials, other_days=other_days)

    def summary(self) -> list[str]:
        return self.trials.lines(self.other_days) if self.vocabulary.commands else []

    def save(self, folder: Path) -> dict[str, Any]:
        """Write the statistics, and return the manifest's fields."""
        kept = {"history": self.history}
        kept |= {} if self.current is self.history else {"current": self.current}
        arrays = {f"{part}.{name}": a for part in kept for name, a in kept[part].arrays().items()}
        save_arrays(folder / STATISTICS, arrays | {"trials": self.trials.rows})
        sessions = {part: list(statistics.sessions) for part, statistics in kept.items()}
        settings = self.settings.model_dump(include=set(WordSettings.model_fields))
        fields = {
            VOCABULARY: self.vocabulary.model_dump(),
            MEMORY: {
                "settings": settings,
                "stacked": self.stacked,
                "sessions": sessions,
                "other_days": self.other_days,
            },
        }
        confidence = self.trials.fit(self.other_days)
        return fields | ({REJECTION: confidence.model_dump()} if confidence else {})

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self | None:
        """None for a model that keeps no statistics."""
        if MEMORY not in manifest:
            return None
        stored = check_settings(StoredMemory, manifest[MEMORY], folder)
        vocabulary = check_settings(Vocabulary, manifest.get(VOCABULARY), folder)
        arrays = load_arrays(folder / STATISTICS)
        try:
            kept = {
                part: StateStatistics.of_arrays(
                    sessions, {k.removeprefix(f"{part}."): a for k, a in arrays.items()}
                )
                for part, sessions in stored.sessions.items()
            }
            history, trials = kept["history"], Trials(arrays["trials"])
        except KeyError as error:
            raise InputError(folder / STATISTICS, f"it lacks {error}", REMAKE) from None
        current = kept.get("current", history)
        return cls(
            stored.settings, stored.stacked, vocabulary, history, current, trials, stored.other_days
        )


def trainer_of(vocabulary: Vocabulary, stacked: int, settings: WordSettings) -> LdaHmmTrainer:
    """Units go by their numbers, so that those of later words follow the old ones."""
    units = [unit for own in vocabulary.words.values() for unit in own.split()]
    units.sort(key=lambda unit: tuple(map(int, unit[1:].split("."))))
    return LdaHmmTrainer([SILENCE, *units], stacked, settings)


def with_rejection(
    decoder: Decoder, model: object, folder: Path, manifest: Mapping[str, Any], search: Any
) -> Decoder:
    """The decoder of a model dir, with the confidences that it has learned, if any."""
    if REJECTION not in manifest or not isinstance(model, GmmHmm):
        return decoder
    confidence = check_settings(CommandConfidence, manifest[REJECTION], folder)
    vocabulary = check_settings(Vocabulary, manifest.get(VOCABULARY), folder)
    try:
        verifier = vocabulary.verifier(model)
    except KeyError as error:
        raise InputError(folder, f"its commands need {error}, which it lacks", REMAKE) from None
    is_tuned = (search.confidence_slope, search.confidence_offset) != (1, 0)
    return CommandDecoder(decoder, verifier, confidence, is_tuned)


def _folds(takes: Sequence[WordTake], texts: Sequence[str]) -> tuple[list[list[int]], bool]:
    """The takes' numbers, and whether they are whole sessions rather than runs of each command."""
    keys = [str(number) for number in range(len(takes))]
    sessions = grouped(keys, {key: takes[int(key)].session for key in keys})
    commands = grouped(keys, dict(zip(keys, texts, strict=True)))
    shared = [len({takes[int(key)].session for key in group}) > 1 for group in commands]
    by_session = bool(np.mean(shared) > 0.5)
    folds = (
        contiguous_folds(sessions, _SESSION_FOLDS)
        if by_session
        else stratified_folds(commands, _FOLDS)
    )
    return [sorted(map(int, fold), key=texts.__getitem__) for fold in folds], by_session
