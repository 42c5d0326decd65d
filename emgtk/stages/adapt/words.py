"""The methods for whole words, which solve the model again from old and new statistics."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self, cast

import numpy as np

from emgtk.archive.ignored import IGNORE
from emgtk.corpora.splits import Keys
from emgtk.decoders.base import Decoder, Language
from emgtk.errors import InputError, format_list
from emgtk.frontend.chain import Chain
from emgtk.frontend.steps.transforms import Project, Stack
from emgtk.hmm.lda_hmm import LdaHmm, WordTake, aligned, flat_start, states_of
from emgtk.hmm.state_statistics import StateStatistics
from emgtk.hmm.verification import Verifier
from emgtk.language.graphemes import are_word_units, check_words
from emgtk.language.phones import PARTS
from emgtk.models.gmm import GmmModel
from emgtk.models.modeldir import write_model_dir
from emgtk.models.outputs import UtteranceClassifier
from emgtk.models.registry import load_kind
from emgtk.models.training_set import closed_list, words_in
from emgtk.models.trials import Trials
from emgtk.models.word_hmm import (
    COMMAND_SEARCHES,
    Span,
    speech_spans,
    stacked_frames,
    with_projection,
    with_words,
)
from emgtk.models.word_memory import Vocabulary, WordMemory, WordSettings, trainer_of
from emgtk.progress import quiet_log
from emgtk.settings import Settings
from emgtk.stages.adapt.language import commands_of, with_new_words
from emgtk.stages.adapt.selection import Method
from emgtk.stages.adapt.takes import NewTakes
from emgtk.stages.adapt.weights import AdaptedModel

log = logging.getLogger(__name__)

# Of a model without statistics, each mean counts for this many frames.
_GUESSED_FRAMES = 30.0
# As a prior for a new day, all earlier sessions of a state count for at most this many frames.
_PRIOR_FRAMES = 10.0
# On a new day, so many earlier trials of rejection stay beside its own; otherwise, the most.
_KEPT_TRIALS, _MOST_TRIALS = 100, 2000
_ENOUGH_TAKES = 4
_WIDEST_TO_STACK = 128


@dataclass(frozen=True)
class _Task:
    """What all methods on one front end share. `frames` are after `chain`, and long enough."""

    takes: NewTakes
    chain: Chain
    frames: Mapping[str, np.ndarray]
    texts: Mapping[str, str]
    language: Language
    search: Settings


@dataclass(frozen=True)
class AdaptedWordHmms:
    task: _Task
    memory: WordMemory
    kept_trials: int

    @cached_property
    def _solved(self) -> LdaHmm:
        return self.memory.trainer.solve(self.memory.current)

    @cached_property
    def _verifier(self) -> Verifier:
        return self.memory.vocabulary.verifier(self._solved.hmm, self.memory.unlearned)

    @cached_property
    def _decoder(self) -> Decoder:
        task = self.task
        model, language = (
            GmmModel.of(self._solved.hmm),
            replace(task.language, phrases=None, llm=None),
        )
        return model.decoder(task.chain.output.rate, language, cast(Any, task.search))

    def hear(self, key: str) -> str:
        if key not in self.task.frames:
            return ""
        frames = self._solved.project(self.task.frames[key])
        if self.memory.vocabulary.commands:
            return verdict.text if (verdict := self._verifier.verify(frames)) else ""
        with quiet_log():
            return self._decoder.decode(frames, key).text

    def recalibrated(self, folds: Sequence[tuple[Self, Keys]]) -> Self:
        new, task = Trials.of(), self.task
        for model, keys in folds if self.memory.vocabulary.commands else ():
            held_out = [(task.texts[key], task.frames[key]) for key in keys if key in task.frames]
            new = new.then(model.memory.tried_on(held_out, model._solved), _MOST_TRIALS)
        kept = self.kept_trials if new.fit() else _MOST_TRIALS
        other_days = self.memory.other_days and kept > 0
        trials = self.memory.trials.then(new, kept)
        return replace(self, memory=replace(self.memory, trials=trials, other_days=other_days))

    def write(self, folder: Path) -> dict[str, Any]:
        task, solved = self.task, self._solved
        chain, model = with_projection(task.chain, solved), GmmModel.of(solved.hmm)
        fields = write_model_dir(folder, chain, model, task.language, task.search)
        return fields | self.memory.save(folder)

    def summary(self) -> list[str]:
        return self.memory.summary()


def word_methods(before: AdaptedModel) -> dict[str, Method]:
    """Those that the model has the statistics for, the most robust first. None for phones."""
    model, takes = before.model, before.takes
    chain, count = model.chain, takes.steps
    early = Chain(chain.signal, chain.steps[:count], chain.learned[:count])
    if memory := WordMemory.load(model.path, model.manifest):
        adapter = _WordAdapter(before, memory, early)
        if not adapter.is_new_day:
            return {"pool": adapter.pool}
        methods: dict[str, Method] = {"adapt": adapter.adapt, "pool": adapter.pool}
        return methods | ({"retrain": adapter.retrain} if _are_repeated(takes) else {})
    if isinstance(model.model, UtteranceClassifier):
        return _from_nothing(before, early, model.model.classes)
    if isinstance(model.model, GmmModel) and are_word_units(model.model.phones):
        memory, chain = _guessed_memory(model.model, model.chain, before.language)
        adapter = _WordAdapter(before, memory, chain)
        methods = {"adapt": adapter.adapt if adapter.is_new_day else adapter.pool}
        commands = memory.vocabulary.commands
        return methods | (_from_nothing(before, early, commands) if commands else {})
    return {}


class _WordAdapter:
    """Adds takes to a memory whose statistics are of frames after `chain`."""

    def __init__(self, before: AdaptedModel, memory: WordMemory, chain: Chain) -> None:
        takes, old = before.takes, memory.vocabulary
        self._old, solved = memory, memory.trainer.solve(memory.current)
        texts = dict(takes.texts)
        if not old.commands:
            texts = {key: text for key, text in texts.items() if not text.startswith(IGNORE)}
        frames = {key: takes.frames(chain, key) for key in texts}
        frames = {key: rows for key, rows in frames.items() if len(rows)}
        check_words(takes.spoken, takes.archive.path / "text")

        spans = _spans_of_new_words(frames, texts, old, solved, chain.output.rate)
        vocabulary = with_words(old, texts, spans, chain.output.rate, memory.settings)
        frames = _long_enough(frames, texts, vocabulary, takes)
        texts = {key: texts[key] for key in frames}
        _warn_of_rare_words(texts, old)
        if old.commands:
            commands = sorted({*old.commands, *texts.values()})
            vocabulary = vocabulary.model_copy(update={"commands": commands})
        self._memory = replace(memory, vocabulary=vocabulary)
        self._spelt = vocabulary.spell(texts.values(), self._memory.trainer.units)

        said = [text for text in texts.values() if not text.startswith(IGNORE)]
        spelt = {word: vocabulary.lexicon[word] for word in words_in(said)}
        language = with_new_words(before.language, spelt, said, old.wanted)
        self._task = _Task(takes, chain, frames, texts, language, before.search)
        self.is_new_day = _are_of_a_new_day(takes, old)
        self._start = {}
        for key, rows in frames.items():
            words, span = self._spelt[texts[key]], spans.get(key, (0, len(rows)))
            take = flat_start(rows, words, span, takes.session)
            self._start[key] = take if key in spans else aligned(take, solved)

    def pool(self, keys: Keys) -> AdaptedWordHmms:
        """One more session beside the earlier ones. A few words just join the model as it is."""
        earlier = self._old.history if self.is_new_day else self._old.current
        return self._added(self._takes(keys), earlier, same_day=not self.is_new_day)

    def adapt(self, keys: Keys) -> AdaptedWordHmms:
        """The earlier sessions are moved to the new day, and its takes join them."""
        takes, trainer = self._takes(keys), self._memory.trainer
        if not takes:
            return self.pool(keys)
        moved = trainer.mllr_adapted(self._old.current, trainer.gather(takes, self._old.current))
        if trainer.settings.session_prior:
            return self._added(takes, moved, same_day=False)
        # With one Gaussian for all sessions, the earlier ones would outweigh the new one.
        prior = moved.as_prior(self._task.takes.session, _PRIOR_FRAMES)
        return self._added(takes, prior, same_day=True)

    def retrain(self, keys: Keys) -> AdaptedWordHmms:
        """From a flat start on the new takes alone. Words without any stay as they were."""
        task, trainer = self._task, self._memory.trainer
        takes = [
            flat_start(
                task.frames[key], self._spelt[task.texts[key]], self._spans[key], task.takes.session
            )
            for key in keys
            if key in task.frames
        ]
        takes = trainer.realigned(takes)
        current = new = trainer.gather(takes)
        seen = np.flatnonzero(new.counts.sum(axis=0))
        if self._old.current.without(seen).counts.any():
            moved = trainer.mllr_adapted(self._old.current, new)
            kept = moved.as_prior(task.takes.session, _PRIOR_FRAMES).without(seen)
            current = kept.means_only().plus(new, same_day=True)
        history = self._old.history.plus(trainer.gather(self._takes(keys), self._old.history))
        return AdaptedWordHmms(task, replace(self._memory, history=history, current=current), 0)

    @cached_property
    def _spans(self) -> Mapping[str, Span]:
        return speech_spans(self._task.frames, self._task.texts, self._task.chain.output.rate)

    def _takes(self, keys: Keys) -> list[WordTake]:
        return [self._start[key] for key in keys if key in self._start]

    def _added(
        self, takes: Sequence[WordTake], earlier: StateStatistics, same_day: bool
    ) -> AdaptedWordHmms:
        old, trainer = self._old, self._memory.trainer
        if not takes:
            return AdaptedWordHmms(self._task, self._old, _MOST_TRIALS)
        new = trainer.gather(trainer.realigned(takes, earlier), earlier)
        history = current = earlier.plus(new, same_day)
        if earlier is not old.history:
            history = old.history.plus(new, same_day=not self.is_new_day)
        memory = replace(self._memory, history=history, current=current)
        return AdaptedWordHmms(
            self._task, memory, _KEPT_TRIALS if self.is_new_day else _MOST_TRIALS
        )


def _from_nothing(before: AdaptedModel, chain: Chain, commands: Sequence[str]) -> dict[str, Method]:
    """`retrain` for a model whose words cannot be carried over, if the takes have them all."""
    takes = before.takes
    if set(commands) - {"", *takes.texts.values()} or not _are_repeated(takes):
        return {}
    if stacked_frames(chain) == 1 and chain.output.width <= _WIDEST_TO_STACK:
        chain = chain.then(Stack(step="stack", before=6, after=6, stride=3), {})
    check_words(takes.spoken, takes.archive.path / "text")
    settings = cast(WordSettings, load_kind("commands"))
    frames = {key: rows for key in takes.texts if len(rows := takes.frames(chain, key))}
    if len({takes.texts[key] for key in frames}) < 2:
        return {}
    texts, rate = {key: takes.texts[key] for key in frames}, chain.output.rate
    spans = speech_spans(frames, texts, rate)
    vocabulary = Vocabulary(words={}, commands=sorted(set(texts.values())))
    vocabulary = with_words(vocabulary, texts, spans, rate, settings)
    language = Language(vocabulary.lexicon, closed_list(vocabulary.wanted))
    if listed := before.language.phrases:
        language = replace(language, phrases=replace(listed, lexicon={}))
    limit = {"confidence": getattr(before.search, "confidence", None)}
    task = _Task(
        takes, chain, frames, texts, language, COMMAND_SEARCHES[0].model_copy(update=limit)
    )
    return {"retrain": partial(_trained_anew, task, vocabulary, spans, settings)}


def _trained_anew(
    task: _Task,
    vocabulary: Vocabulary,
    spans: Mapping[str, Span],
    settings: WordSettings,
    keys: Keys,
) -> AdaptedWordHmms:
    trainer = trainer_of(vocabulary, stacked_frames(task.chain), settings)
    spelt = vocabulary.spell(task.texts.values(), trainer.units)
    takes = [
        flat_start(task.frames[key], spelt[task.texts[key]], spans[key], task.takes.session)
        for key in keys
        if key in task.frames
    ]
    new = trainer.gather(trainer.realigned(takes))
    memory = WordMemory(settings, trainer.stacked, vocabulary, new, new, Trials.of())
    return AdaptedWordHmms(task, memory, 0)


def _guessed_memory(model: GmmModel, chain: Chain, language: Language) -> tuple[WordMemory, Chain]:
    """For word HMMs that kept no statistics: their Gaussians stand in, after the chain returned."""
    dim, words = len(model.mean), {}
    for number in sorted({int(unit[1:].split(".")[0]) for unit in model.phones[1:]}):
        count = sum(unit.startswith(f"w{number}.") for unit in model.phones)
        units = tuple(f"w{number}.{unit}" for unit in range(1, count + 1))
        # A word that was taken out of the lexicon keeps its units, as one to ignore.
        owners = (word for word, variants in language.lexicon.items() if units in variants)
        words[next(owners, f"{IGNORE}w{number}")] = " ".join(units)
    commands = commands_of(language)
    if commands and not words_in(commands) <= words.keys():
        commands = None
    vocabulary = Vocabulary(words=words, commands=commands)
    settings = WordSettings(dim=dim, shrinkage=0, baum_welch=0)
    all_units = trainer_of(vocabulary, 1, settings).units
    silence, mixtures = model.mixtures.mixtures[0], model.mixtures.mixtures
    classes = [0, *states_of([model.phones.index(unit) for unit in all_units[1:]])]
    means = np.array([mixtures[number][:, 1 : 1 + dim].mean(axis=0) for number in classes])
    frames = _GUESSED_FRAMES * len(means)
    statistics = StateStatistics(
        sessions=("",),
        counts=np.full((1, len(means)), _GUESSED_FRAMES),
        means=means[None].astype(np.float32),
        scatter=frames * np.eye(dim),
        offset_scatter=np.zeros((dim, dim)),
        totals=np.array([frames, 0.0]),
        rest=np.hstack([frames * silence[:, :1] / silence[:, 0].sum(), silence[:, 1 : 1 + dim]]),
    )
    if model.transform is not None:
        matrix, offset = model.transform[:, :-1], model.transform[:, -1]
        learned = {"mean": -np.linalg.solve(matrix, offset), "matrix": matrix.T}
        learned = {name: array.astype(np.float32) for name, array in learned.items()}
        chain = chain.then(Project(step="project", dim=dim), learned)
    return WordMemory(settings, 1, vocabulary, statistics, statistics, Trials.of()), chain


def _spans_of_new_words(
    frames: Mapping[str, np.ndarray],
    texts: Mapping[str, str],
    old: Vocabulary,
    solved: LdaHmm,
    rate: float,
) -> dict[str, Span]:
    """Where the speech lies in each take that has a new word."""
    new = {key: rows for key, rows in frames.items() if set(texts[key].split()) - old.words.keys()}
    if not new:
        return {}
    spans = speech_spans(new, texts, rate)
    if old.commands and not any(" " in texts[key] for key in new):
        # A few takes give a poor template, and the nearest command cuts as the others are cut.
        verifier = old.verifier(solved.hmm)
        verdicts = {key: verifier.verify(solved.project(rows)) for key, rows in new.items()}
        spans |= {key: verdict.span for key, verdict in verdicts.items() if verdict}
    return spans


def _long_enough(
    frames: Mapping[str, np.ndarray],
    texts: Mapping[str, str],
    vocabulary: Vocabulary,
    takes: NewTakes,
) -> dict[str, np.ndarray]:
    states = {word: PARTS * len(units.split()) for word, units in vocabulary.words.items()}
    kept = {
        key: rows
        for key, rows in frames.items()
        if len(rows) >= sum(states[word] for word in texts[key].split())
    }
    if not any(texts[key] for key in kept):
        cause = "no take is long enough for its words"
        raise InputError(takes.archive.path, cause, "Check the takes with 'emgtk validate'.")
    if unused := sorted(texts.keys() - kept.keys()):
        log.warning("left out, too short for their transcripts: %s", format_list(unused))
    return kept


def _are_of_a_new_day(takes: NewTakes, old: Vocabulary) -> bool:
    """Whether they hold most of the commands, or else of the words, rather than a few."""
    said = set(takes.spoken.values())
    known, said = (set(old.wanted) - {""}, said) if old.commands else ({*old.words}, words_in(said))
    return 2 * len(said & known) > len(known)


def _are_repeated(takes: NewTakes) -> bool:
    """Whether there are takes enough to learn from alone, with some held out."""
    counts = list(Counter(w for text in takes.spoken.values() for w in text.split()).values())
    return len(counts) > 1 and bool(np.median(counts) >= 2)


def _warn_of_rare_words(texts: Mapping[str, str], old: Vocabulary) -> None:
    counts = Counter(word for text in texts.values() for word in text.split())
    rare = [
        word for word in sorted(counts.keys() - old.words.keys()) if counts[word] < _ENOUGH_TAKES
    ]
    if rare and old.commands:
        log.warning("few takes of the new %s; five of each are safer", format_list(rare))
