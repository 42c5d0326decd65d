"""The utterances that a network learns from, in batches of similar length."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from emgtk.archive.tables import Segment
from emgtk.archive.utterances import Archive
from emgtk.errors import InputError, format_list
from emgtk.frontend.features import Features
from emgtk.nn import augment
from emgtk.nn.objectives import Objective
from emgtk.nn.settings import Augmentation

log = logging.getLogger(__name__)

_WORD_TIMES_CURE = "Give ALI from 'emgtk align' after FEATS, or set augment.cut and shuffle to 0."

WordTimes = Mapping[str, Sequence[Segment]]


class Example(NamedTuple):
    """What to make of one utterance. Its frames are read only when its batch is due."""

    key: str
    words: Sequence[str]
    taken: np.ndarray  # the frames to use
    mains: Literal["add", "remove"] | None = None


class Examples:
    """`modes` gives each utterance's place in the network's list of modes, if it has one.

    `sessions` likewise gives its input layer, and `texts` replaces the archive's transcripts.
    """

    def __init__(
        self,
        features: Features,
        objective: Objective,
        stride: int,
        modes: Mapping[str, int],
        sessions: Mapping[str, int] | None = None,
        texts: Mapping[str, str] | None = None,
    ) -> None:
        self.features, self.objective, self.modes, self._stride = features, objective, modes, stride
        self._sessions = sessions or {}
        texts = features.archive.table("text") if texts is None else texts
        self._lengths = dict(zip(features.archive.utterances, map(len, features), strict=True))
        self._words = {key: text.split() for key, text in texts.items()}
        self._cutting = [step.step for step in features.chain.steps if not step.keeps_time]
        self._augmentation = Augmentation()
        self._signals: Features | None = None
        self._word_frames: dict[str, list[tuple[int, int]]] = {}

    def __len__(self) -> int:
        return len(self._lengths)

    def _fits(self, words: Sequence[str], frames: int) -> bool:
        return math.ceil(frames / self._stride) >= self.objective.fewest_frames(words)

    def drop_short(self, only_empty: bool = False) -> list[str]:
        """Leave out, and name, the utterances with too few frames for their labels."""
        short = [
            key
            for key, length in self._lengths.items()
            if not (length if only_empty else self._fits(self._words[key], length))
        ]
        for key in short:
            del self._lengths[key]
        return short

    def augment_with(
        self, settings: Augmentation, signals: Archive | None, word_times: WordTimes | None = None
    ) -> None:
        """`signals` is the data dir behind the features. `word_times` replace the archive's."""
        self._augmentation = settings
        if settings.needs_words:
            self._find_words(word_times or self.features.archive.segments("words.ctm"))
        if not settings.needs_signal:
            return
        if signals is None:
            cure = "Name the data dir with --data, or set both to 0."
            raise InputError("augment", "add_mains and remove_mains need the raw signal", cure)
        if self._cutting:
            cause = f"its step '{self._cutting[0]}' cuts a take elsewhere if its mains change"
            cure = "Set augment.add_mains and remove_mains to 0."
            raise InputError(self.features.archive.path, cause, cure)
        if 2 * (settings.mains + 1) >= self.features.chain.signal["rate"]:
            cause = f"its rate is too low for mains of {settings.mains:g} Hz"
            raise InputError(signals.path, cause, "Set augment.add_mains and remove_mains to 0.")
        raw, present = Features(signals, self.features.chain), set(signals.utterances)
        self._signals = raw
        for key in self._lengths:
            if key not in present or not _alike(raw.read(key), self.features.read(key)):
                cause = f"the features of {key} were not made from it"
                raise InputError(signals.path, cause, "Give the data dir behind the features.")

    def _find_words(self, word_times: WordTimes) -> None:
        archive, rate = self.features.archive, self.features.chain.output.rate
        for key, segments in word_times.items():
            if key not in self._lengths:
                continue
            timed = [segment for segment in segments if segment.label in self._words[key]]
            if [segment.label for segment in timed] == self._words[key]:
                spans = [(round(word.start * rate), round(word.end * rate)) for word in timed]
                # Times from before the cut end too late, since the rest before the words is gone.
                if self._cutting and timed and spans[-1][1] > self._lengths[key]:
                    cause = f"its step '{self._cutting[0]}' has moved the words from their times"
                    raise InputError(f"{archive.path}: {key}", cause, _WORD_TIMES_CURE)
                self._word_frames[key] = [(a, min(b, self._lengths[key])) for a, b in spans]
        if not self._word_frames:
            raise InputError(archive.path, "it has no word times to cut along", _WORD_TIMES_CURE)
        if untimed := sorted(self._lengths.keys() - self._word_frames.keys()):
            log.warning(
                "never cut or shuffled, for want of word times that match the text: %s",
                format_list(untimed),
            )

    def batches(self, most_frames: int, rng: np.random.Generator | None) -> list[list[Example]]:
        """Every utterance once. With `rng` they are augmented, and the order is random."""
        examples = [self._varied(key, rng) if rng else self._plain(key) for key in self._lengths]
        if rng and (size := self._augmentation.chunk):
            examples = [
                example._replace(taken=chunk)
                for example in examples
                for chunk in augment.chunks(example.taken, size, rng)
            ]
        # Some jitter, so that an utterance does not always meet the same neighbours.
        jitter = rng.uniform(0.95, 1.05, len(examples)) if rng else 1.0
        lengths = np.array([len(example.taken) for example in examples]) * jitter
        batches: list[list[Example]] = []
        longest = 0
        for example in (examples[number] for number in np.argsort(lengths, kind="stable")):
            longest = max(longest, len(example.taken))
            if not batches or longest * (len(batches[-1]) + 1) > most_frames:
                batches.append([])
                longest = len(example.taken)
            batches[-1].append(example)
        return [batches[number] for number in rng.permutation(len(batches))] if rng else batches

    def _plain(self, key: str) -> Example:
        return Example(key, self._words[key], np.arange(self._lengths[key]))

    def _varied(self, key: str, rng: np.random.Generator) -> Example:
        settings, words = self._augmentation, self._words[key]
        spans, (start, stop) = self._word_frames.get(key, []), (0, self._lengths[key])
        mains: Literal["add", "remove"] | None = None
        if rng.random() < settings.share:
            if rng.random() < settings.cut and len(spans) > 1:
                first, end = augment.choose_words(len(words), rng)
                words, spans = words[first:end], spans[first:end]
                start, stop = spans[0][0], spans[-1][1]
            draw = rng.random()
            if draw < settings.add_mains + settings.remove_mains:
                mains = "add" if draw < settings.add_mains else "remove"
        taken = np.arange(start, stop)
        if rng.random() < settings.shuffle and len(spans) > 1:
            order = rng.permutation(len(words))
            words, taken = [words[n] for n in order], augment.reordered(taken, spans, order)
        taken = augment.stretched(taken, settings.stretch, rng)
        if not self._fits(words, len(taken)):
            return self._plain(key)._replace(mains=mains)
        return Example(key, words, taken, mains)

    def session(self, key: str, rng: np.random.Generator | None) -> int:
        known = self._sessions.get(key, 0)
        return 0 if known and rng and rng.random() < self._augmentation.anonymous else known

    def frames(self, example: Example, rng: np.random.Generator | None) -> np.ndarray:
        if example.mains is None:
            return self.features.read(example.key)[example.taken]
        assert self._signals is not None and rng is not None
        chain, signal = self._signals.chain_for(example.key), self._signals.stored(example.key)
        rate, hz = chain.signal["rate"], self._augmentation.mains
        if example.mains == "add":
            return chain.run(augment.add_mains(signal, rate, hz, rng))[example.taken]
        return chain.run(augment.remove_mains(signal, rate, hz))[example.taken]


def _alike(one: np.ndarray, other: np.ndarray) -> bool:
    return one.shape == other.shape and np.allclose(one, other, rtol=1e-3, atol=1e-3)
