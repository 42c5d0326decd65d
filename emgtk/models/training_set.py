"""What a model learns from, in `train`, `adapt`, `choose` and `sweep` alike."""

import copy
import logging
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from emgtk.archive.ignored import ignored_takes
from emgtk.archive.provenance import learn_sentences
from emgtk.archive.tables import Segment
from emgtk.archive.utterances import Archive
from emgtk.decoders.alignment import Aligner, in_seconds
from emgtk.decoders.base import Language, ModelError
from emgtk.errors import InputError, format_list
from emgtk.frontend.chain import Chain
from emgtk.frontend.features import Features, InMemoryFeatures
from emgtk.frontend.labelled import aligned_part, labelled_frames
from emgtk.hmm.frames import TrainingTake
from emgtk.language.kneser_ney import estimate, relative_frequencies
from emgtk.language.lexicon import Lexicon, read_lexicon, require_words
from emgtk.language.lexicon_builder import LexiconBuilder, UnitLexicon
from emgtk.language.ngram import NgramModel
from emgtk.language.phones import class_names
from emgtk.language.task import Task, are_sentences
from emgtk.models.outputs import lexicon_in
from emgtk.search.graph import number_phones
from emgtk.text import single_spaced

if TYPE_CHECKING:
    from emgtk.models.modeldir import ModelDir

log = logging.getLogger(__name__)

Labelled = Iterator[tuple[str, np.ndarray, np.ndarray]]


class StoredAlignments:
    """What `emgtk align` wrote: a class for each frame of some takes, and their words' times."""

    def __init__(self, archive: Archive) -> None:
        self.archive, self.path, self.utterances = archive, archive.path, archive.utterances

    @property
    def phones(self) -> Sequence[str]:
        if "phones" not in self.archive.manifest:
            cure = "Align with a GMM or hybrid model, or without a model."
            raise InputError(self.path, "it holds a CTC model's units, not HMM states", cure)
        return self.archive.manifest["phones"]

    @cached_property
    def lexicon(self) -> Lexicon:
        """Their own, which may have been edited."""
        return self.fitting_lexicon(self.path)

    def fitting_lexicon(self, folder: Path) -> Lexicon:
        try:
            return lexicon_in(self.phones, read_lexicon(folder), "the alignments have")
        except ModelError as error:
            cure = "Align again, with this as --lexicon."
            raise InputError(folder / "lexicon.txt", error.args[0], cure) from None

    def classes(self, key: str) -> np.ndarray:
        return self.archive.array(key)

    def word_times(self) -> Mapping[str, Sequence[Segment]]:
        return self.archive.segments("words.ctm")

    def labelled(self, features: Features) -> Labelled:
        """Each aligned take's id, frames × values, and the class of each frame."""
        return labelled_frames(features, self.archive)


@dataclass(frozen=True)
class HeldAlignments:
    """Those that a stage has made for itself, of the takes of the archive at `path`."""

    path: Path
    phones: Sequence[str]
    lexicon: Lexicon
    utterances: Mapping[str, np.ndarray]  # the classes of each
    words: Mapping[str, Sequence[Segment]] = field(default_factory=dict)

    def classes(self, key: str) -> np.ndarray:
        return self.utterances[key]

    def word_times(self) -> Mapping[str, Sequence[Segment]]:
        return self.words

    def labelled(self, features: Features) -> Labelled:
        present = set(features.archive.utterances)
        for key, classes in self.utterances.items():
            if key in present:
                yield key, features.read(key), classes


Alignments = StoredAlignments | HeldAlignments


@dataclass(frozen=True)
class TrainingSet:
    """The takes that a kind of model learns from."""

    train: Features
    """For data that does not fit in memory: `read(id)` gives a take's frames × values, and
    `archive.utterances` the ids.
    """
    dev: Features
    """The same for early stopping. It may be empty."""
    texts: Mapping[str, str]
    """The transcript of each training take by id, in the order in which they are learned."""
    speller: LexiconBuilder  # several sets may share one, since its guesses are slow
    alignments: Alignments | None = None
    targets: Archive | None = None  # features to predict
    signals: Archive | None = None  # the data dir behind the features
    init: "ModelDir | None" = None
    device: str = "cpu"
    task: Task = "auto"
    progress: Path | None = None  # for checkpoints. Without it, training does not report either.
    without_dev: str = "there is no development data"  # why, if `dev` is empty
    ignored: Features | None = None  # takes of what is to be ignored, which `train` leaves out

    @classmethod
    def of(cls, train: Archive, chain: Chain | None = None, dev: Archive | None = None) -> Self:
        """The takes of an archive, after `chain` if that goes on from the archive's own."""
        features, texts = Features(train, chain), texts_of(train)
        held_out = copy.copy(features)
        held_out.archive = dev or train.only(())
        data = cls(features, held_out, texts, LexiconBuilder(train, words_in(texts.values())))
        return data._ignored_apart()

    @classmethod
    def held(
        cls,
        source: Archive,
        chain: Chain,
        frames: Mapping[str, np.ndarray],
        texts: Mapping[str, str],
    ) -> Self:
        """Of those takes of `source` whose `frames` after `chain` are in memory."""
        train = InMemoryFeatures(source.only(frames), chain, frames)
        said = {k: texts[k] for k in frames}
        data = cls(train, train.only(()), said, LexiconBuilder(source, words_in(said.values())))
        return data._ignored_apart()

    def _ignored_apart(self) -> Self:
        """Or a kind that knows nothing of them would learn them as rest."""
        unwanted = ignored_takes(self.train.archive) | ignored_takes(self.dev.archive)
        if not unwanted:
            return self
        wanted = {*self.texts, *self.dev.archive.utterances} - unwanted.keys()
        return replace(self.only(wanted, self.without_dev), ignored=self.train.only(unwanted))

    @property
    def chain(self) -> Chain:
        return self.train.chain

    @property
    def rate(self) -> float:
        """Frames a second."""
        return self.chain.output.rate

    @property
    def path(self) -> Path:
        return self.train.archive.path

    @property
    def labels(self) -> Alignments:
        """The alignments, for a kind whose `targets` they are."""
        assert self.alignments is not None
        return self.alignments

    def only(self, keys: Collection[str], without_dev: str) -> Self:
        """These takes. `without_dev` is the reason to give if that leaves out all of `dev`."""
        train, dev = self.train.only(keys), self.dev.only(keys)
        wanted = set(keys)
        return replace(
            self,
            train=train,
            dev=dev,
            texts={key: text for key, text in self.texts.items() if key in wanted},
            without_dev=without_dev if self.dev.archive.utterances else self.without_dev,
        )

    def aligned(self) -> Self:
        """The takes that have an alignment. Other training takes are named."""
        aligned_part(self.train.archive, self.labels.utterances, self.labels.path)
        cause = f"the alignments in {self.labels.path} lack the dev takes"
        return self.only(self.labels.utterances, cause)

    def aligned_by(self, aligners: Mapping[str, Aligner], lexicon: Lexicon) -> Self:
        """The takes that their aligners can fit to the transcripts, with those alignments."""
        classes, words, phones = {}, {}, []
        for key, text in self.texts.items():
            phones = aligners[key].fields.get("phones", [])
            if alignment := aligners[key].align(self.train.read(key), text.split(), key):
                classes[key], words[key] = alignment.classes, in_seconds(alignment.words, self.rate)
        alignments = HeldAlignments(self.path, phones, lexicon, classes, words)
        return replace(self.only(classes, self.without_dev), alignments=alignments)

    def of_values(self, start: int, stop: int) -> Self:
        """For a member of a combination, which sees only these values of each frame."""
        frames = {key: self.train.read(key)[:, start:stop] for key in self.texts}
        return replace(self, train=InMemoryFeatures(self.train.archive, self.chain, frames))

    def class_counts(self) -> np.ndarray:
        """The training frames of each class. The alignments of the dev takes are checked too."""
        counts = np.zeros(len(class_names(self.labels.phones)))
        for _, _, classes in self.labels.labelled(self.train):
            counts += np.bincount(classes, minlength=len(counts))
        if self.dev.archive.utterances:
            deque(self.labels.labelled(self.dev), maxlen=0)
        return counts

    def frames(self) -> dict[str, np.ndarray]:
        """Of each training take that has any, all in memory. At least two transcripts differ."""
        frames = {key: self.train.read(key) for key in self.texts}
        if empty := [key for key, rows in frames.items() if not len(rows)]:
            log.warning("left out, for want of frames: %s", format_list(empty))
        frames = {key: rows for key, rows in frames.items() if len(rows)}
        require_variety(self.texts, frames, self.path)
        return frames

    def takes(self) -> Iterator[TrainingTake]:
        """The aligned training takes, one at a time, with their words in numbered phones."""
        lexicon = self.labels.lexicon
        numbers = {phone: number for number, phone in enumerate(self.labels.phones)}
        variants_of = cache(lambda word: number_phones(lexicon[word], numbers))
        sessions, speakers = map(self.train.archive.groups, ("utt2session", "utt2spk"))
        for key, frames, classes in self.labels.labelled(self.train):
            require_words(lexicon, {key: self.texts[key]}, self.path / "text")
            words = [variants_of(word) for word in self.texts[key].split()]
            yield TrainingTake(frames, classes, words, sessions[key], speakers[key])

    def checked_takes(self) -> Iterator[TrainingTake]:
        """As `takes`. After the last, it fails if there is nothing to learn from them."""
        count, frames, has_speech, varies = 0, 0, False, False
        for take in self.takes():
            count, frames = count + 1, frames + len(take.frames)
            has_speech = has_speech or bool(take.classes.any())
            varies = varies or bool(len(take.frames) and take.frames.std(axis=0).any())
            yield take
        if not has_speech:
            cure = "Give the training utterances transcripts."
            raise InputError(self.labels.path, "all training frames are silence", cure)
        if not varies:
            cure = "Check the recordings for flat channels."
            raise InputError(self.path, "every feature is constant", cure)
        if self.progress:
            log.info("training on %d utterances, %d frames", count, frames)

    def with_task(self, keys: Collection[str]) -> Self:
        """These takes, with the `task` told from their transcripts unless it is given."""
        data = self.only(keys, self.without_dev)
        if self.task != "auto":
            return data
        sentences = are_sentences(data.texts.values())
        task = "sentences" if sentences else "a closed list of commands"
        log.info("training on %d utterances, as %s", len(keys), task)
        return replace(data, task="sentences" if sentences else "commands")

    def language(self, lexicon: Lexicon) -> Language:
        """So that a model works by itself: a trigram of the transcripts, or their closed list."""
        require_words(lexicon, self.texts, self.path / "text")
        learn_sentences(self.texts.values())
        if self.task == "commands":
            return Language(lexicon, closed_list(self.texts.values()))
        distinct = sorted({tuple(text.split()) for text in self.texts.values()})
        return Language(lexicon, estimate(distinct, 3, lexicon))

    def words(self) -> set[str]:
        return words_in(self.texts.values())

    def spelling(self) -> UnitLexicon:
        """Its words in the phones of the archive's lexicon, or English ones, or else in letters."""
        return self.speller.spell(self.words())


def closed_list(commands: Iterable[str]) -> NgramModel:
    """The LM that allows just these transcripts."""
    distinct = sorted({tuple(text.split()) for text in commands})
    return relative_frequencies(distinct, max(map(len, distinct)) + 1)


def require_variety(texts: Mapping[str, str], usable: Iterable[str], where: Path) -> None:
    """Refuse takes if there is nothing to tell apart among the `usable` ones."""
    if len(set(texts.values())) < 2:
        cure = "Train on recordings of at least two different words or phrases."
        raise InputError(where / "text", "all training transcripts are the same", cure)
    if len({texts[key] for key in usable}) < 2:
        cause = "fewer than two different transcripts have takes of over 0.1 s"
        raise InputError(where, cause, "Check the rate, or record more takes.")


def words_in(texts: Iterable[str]) -> set[str]:
    return {word for text in texts for word in text.split()}


def texts_of(takes: Archive) -> dict[str, str]:
    return {key: single_spaced(text) for key, text in takes.table("text").items()}
