"""The takes that candidates learn from, with the frames that they share."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from emgtk.archive.ignored import ignored_takes
from emgtk.archive.utterances import Archive
from emgtk.frontend.chain import Chain
from emgtk.frontend.features import Features
from emgtk.frontend.step import Step, StepError
from emgtk.language.lexicon_builder import LexiconBuilder
from emgtk.models.training_set import TrainingSet, texts_of, words_in
from emgtk.progress import track


class FramedTakes:
    """A data dir, and its frames after those first steps of a front end that learn nothing."""

    def __init__(self, archive: Archive, english: Mapping[str, str] | None = None) -> None:
        """`english` transcripts stand in for the data dir's, and are never spelt in letters."""
        self.archive = archive
        self.texts = dict(english) if english else texts_of(archive)
        self.ignored = ignored_takes(archive)
        self.sessions, self.modes = archive.groups("utt2session"), archive.groups("utt2mode")
        self.speller = LexiconBuilder(archive, words_in(self.texts.values()), bool(english))
        self.raw_chain = Features(archive).chain
        self._frames: dict[tuple[str, ...], dict[str, np.ndarray]] = {}

    def training_set(
        self, chain: Chain, frames: Mapping[str, np.ndarray], sentences: bool
    ) -> TrainingSet:
        """Of the takes that have `frames` after `chain`. Its language is only their transcripts
        unless they are `sentences`."""
        data = TrainingSet.held(self.archive, chain, frames, self.texts)
        return replace(
            data,
            speller=self.speller,
            signals=self.archive,
            task="sentences" if sentences else "commands",
            without_dev="'emgtk choose' holds none out",
        )

    def ignored_with(self, keys: Sequence[str]) -> list[str]:
        """The takes to ignore that may be learned along with `keys`: none of a held-out session."""
        splits, wanted = (
            self.archive.groups("utt2split"),
            self.sessions.keys() - self.ignored.keys(),
        )
        held_out = {self.sessions[key] for key in wanted} - {self.sessions[key] for key in keys}
        allowed = {splits[key] for key in keys}
        return [
            k for k in self.ignored if self.sessions[k] not in held_out and splits[k] in allowed
        ]

    def check(self, steps: Sequence[Step]) -> None:
        """Refuse a front end whose first steps cannot take this signal."""
        self._start(steps)

    def _start(self, steps: Sequence[Step]) -> Chain:
        chain = self.raw_chain
        for count, step in enumerate(steps, start=1):
            # Fitting says better why a step does not fit.
            with suppress(StepError):
                if step.learns(chain.output):
                    break
            chain = self.raw_chain.fitted(steps[:count], lambda _: ())
        return chain

    def prepared(self, steps: Sequence[Step]) -> tuple[Chain, Mapping[str, np.ndarray]]:
        """The chain of those first steps, and each take's frames after it."""
        chain = self._start(steps)
        names = tuple(step.model_dump_json() for step in chain.steps)
        # Candidates share their costly steps on samples, and differ in cheap ones on frames.
        framed = next((n for n, out in enumerate(chain.streams) if not out.channels), len(names))
        if names[:framed] not in self._frames:
            features = Features(self.archive, chain)
            keys = track(self.archive.utterances, "computing features")
            self._frames[names[:framed]] = {key: features.read(key, framed) for key in keys}
        if names not in self._frames:
            shared = self._frames[names[:framed]]
            self._frames[names] = {key: chain.run(rows, framed) for key, rows in shared.items()}
        return chain, self._frames[names]
