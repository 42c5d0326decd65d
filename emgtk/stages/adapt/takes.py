"""The takes that `adapt` learns from."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from shlex import quote
from typing import Self

import numpy as np

from emgtk.archive.ignored import IGNORE, ignored_takes
from emgtk.archive.provenance import Provenance
from emgtk.archive.utterances import Archive
from emgtk.corpora.copies import Copies
from emgtk.corpora.splits import Keys, contiguous_folds, grouped, stratified_folds
from emgtk.corpora.table.spelling import label_key
from emgtk.errors import InputError, counted, format_list
from emgtk.frontend.chain import Chain
from emgtk.frontend.check import SignalCheck
from emgtk.frontend.features import Features
from emgtk.language.task import are_sentences
from emgtk.models.modeldir import ModelDir
from emgtk.models.training_set import texts_of
from emgtk.progress import track
from emgtk.text import one_spelling

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class NewTakes:
    """Sound takes of one session, in the order of recording."""

    archive: Archive
    session: str
    # Empty without transcripts. A take to ignore has its label here.
    texts: Mapping[str, str]
    # After the first `steps` of the model's front end, which leave out a last projection.
    early_frames: Mapping[str, np.ndarray]
    steps: int
    rate: float  # frames a second
    are_known: bool  # whether the model has learned from them before

    @classmethod
    def read(cls, model: ModelDir, source: Archive, words: Collection[str], told: bool) -> Self:
        """Transcripts are read if `told`, and spelt as the model's `words` are."""
        known = set(Provenance.of(model.path).training_takes(source))
        if are_new := bool(new := set(source.utterances) - known):
            if known:
                log.info("leaving out %s that the model has learned", counted(len(known), "take"))
            source = source.only(new)
        sessions = sorted(set(source.groups("utt2session").values()))
        if len(sessions) > 1:
            cure = f"Adapt to one at a time, with --where session={quote(sessions[-1])}."
            raise InputError(source.path, f"it holds the sessions {format_list(sessions)}", cure)
        refused = SignalCheck(model.chain).refused(source)
        if not (source := source.only(set(source.utterances) - refused.keys())).utterances:
            cause = f"no take is sound: {next(iter(refused.values()))}"
            cure = "Mend the set-up and record again, or train a new model on these takes."
            raise InputError(source.path, cause, cure)

        features, steps = Features(source, model.chain), len(model.chain.steps)
        if steps > features.stored_steps and model.chain.steps[-1].step == "project":
            steps -= 1
        keys = track(source.in_order(), "reading takes")
        frames = {key: features.read(key, steps) for key in keys}
        texts = _respelt(texts_of(source), words) if told and source.has("text") else {}
        texts |= ignored_takes(source) if texts else {}
        texts = {key: texts[key] for key in frames} if any(texts.values()) else {}
        return cls(source, sessions[0], texts, frames, steps, model.rate, not are_new)

    def frames(self, chain: Chain, key: str) -> np.ndarray:
        """After all of a chain that begins as the model's does."""
        return chain.run(self.early_frames[key], self.steps)

    @property
    def spoken(self) -> dict[str, str]:
        """The transcripts of the takes that are neither rest nor to be ignored."""
        return {k: text for k, text in self.texts.items() if text and not text.startswith(IGNORE)}

    @property
    def seconds(self) -> float:
        return sum(map(len, self.early_frames.values())) / self.rate

    def folds(self, count: int) -> list[Keys]:
        """None if there are too few takes. Copies of a take stay together, as sentences do."""
        if not (count and self.texts) or self.are_known:
            return []
        original = Copies(self.archive).original
        is_prose = bool(self.spoken) and are_sentences(self.spoken.values())
        texts = one_spelling(self.texts) if is_prose else self.texts
        groups = grouped([key for key in texts if original[key] == key], texts)
        folds = contiguous_folds(groups, count) if is_prose else stratified_folds(groups, count)
        folds = [tuple(key for key in self.texts if original[key] in fold) for fold in folds]
        return folds if len(folds) > 1 else []


def _respelt(texts: Mapping[str, str], words: Collection[str]) -> dict[str, str]:
    """'Yes.' is no new word to a model that knows 'yes'."""
    if not (new := {word for text in texts.values() for word in text.split()} - set(words)):
        return dict(texts)
    by_key = {label_key(word): word for word in sorted(words)}
    same = {word: by_key[label_key(word)] for word in sorted(new) if label_key(word) in by_key}
    if same:
        log.info("reading %s", format_list(f"{a!r} as {b!r}" for a, b in same.items()))
    return {key: " ".join(same.get(w, w) for w in text.split()) for key, text in texts.items()}
