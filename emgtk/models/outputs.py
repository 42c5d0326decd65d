"""A base class for each thing that a model may yield. That picks its decoder and aligner."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from emgtk.decoders.alignment import Aligner, CtcAligner, HmmAligner
from emgtk.decoders.base import Decoder, Language, ModelError
from emgtk.decoders.choice import ChoiceDecoder, ChoiceSettings
from emgtk.decoders.ctc import CtcDecoder, CtcSettings
from emgtk.decoders.hmm import HmmDecoder
from emgtk.decoders.llm import with_llm
from emgtk.errors import format_list
from emgtk.frontend.step import Processor
from emgtk.language.lexicon import Lexicon, without_unspelt_noises
from emgtk.language.phones import PARTS, class_of
from emgtk.language.units import Units
from emgtk.models.base import Ability, Model, Output, Posteriors
from emgtk.search.settings import SearchSettings
from emgtk.settings import Settings

# A phone's posterior is its mean between this many pairs of neighbours.
_NEIGHBOURS = 16
# So narrow a search is many times quicker, and still gets about as many phones right.
_LABELLING_ACTIVE = 800


class HmmModel(Model):
    """Scores the HMM states of phones in each frame. It needs `phones` and `scores`.

    Unless it defines `columns`, column c is the class c of an alignment: silence, and then the
    three parts of each further phone.
    """

    yields: ClassVar[Output] = "frame scores"
    Search: ClassVar[type[Settings]] = SearchSettings
    needs_language = True
    # Whether `adapt` improves the alignments in place, so that others should learn after it.
    realigns: ClassVar[bool] = False

    phones: Sequence[str]
    """Their names, with silence first."""

    @property
    def in_context(self) -> bool:
        """Whether a phone's scores depend on its neighbours."""
        return False

    @property
    def scores_frames_alone(self) -> bool:
        """Whether a frame's scores depend on no other frame."""
        return False

    def session_of(self, frames: np.ndarray) -> str | None:
        """The known session that a take seems to be from, unless `for_context` has named one."""
        return None

    def columns(self, contexts: np.ndarray) -> np.ndarray:
        """For states × (left, phone, right, part): states × the columns that add up to each."""
        return class_of(contexts[:, 1], contexts[:, 3])[:, None]

    def offsets(self, contexts: np.ndarray) -> np.ndarray:
        """What each state adds to its columns in every frame."""
        return np.zeros(len(contexts), np.float32)

    def scores(self, frames: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Frames × columns float32 log-likelihoods, for just these columns."""
        raise NotImplementedError

    def start_scoring(self, columns: np.ndarray) -> Processor | None:
        if not self.scores_frames_alone:
            return None
        return lambda frames, last: self.scores(frames, columns)

    @property
    def spells_in_phones(self) -> bool:
        return True

    def usable_lexicon(self, lexicon: Lexicon) -> Lexicon:
        return lexicon_in(self.phones, lexicon)

    def decoder(self, rate: float, language: Language, settings: SearchSettings) -> Decoder:
        return with_llm(HmmDecoder(self, rate, language, settings), rate, language, settings)

    def aligner(self, lexicon: Lexicon) -> Aligner:
        return HmmAligner(self, lexicon)

    def posteriors(self, frames: np.ndarray, rate: float) -> Posteriors:
        """Of phones, taking all to be equally likely beforehand."""
        model = self.for_context(None, self.session_of(frames))
        posteriors = model.phone_posteriors(_NEIGHBOURS)(frames)
        return Posteriors(posteriors, rate, list(self.phones))

    def phone_posteriors(self, neighbours: int) -> Callable[[np.ndarray], np.ndarray]:
        """From frames to frames × phones, each a mean between so many pairs of `neighbours`."""
        count = len(self.phones)
        phone, part, pair = np.indices((count, PARTS, neighbours)).reshape(3, -1)
        left, right = np.random.default_rng(0).integers(count, size=(2, neighbours))
        contexts = np.column_stack([left[pair], phone, right[pair], part])
        # The search gives silence no neighbours.
        contexts[phone == 0, :3] = 0
        columns = self.columns(contexts)
        used, places = np.unique(columns, return_inverse=True)
        streams, offsets = places.reshape(columns.shape).T, self.offsets(contexts)[:, None]

        def posteriors(frames: np.ndarray) -> np.ndarray:
            scores = np.ascontiguousarray(self.scores(frames, used).T)
            states = offsets + sum(scores[stream] for stream in streams)
            phones = np.exp(states - states.max(axis=0)).reshape(count, -1, len(frames)).sum(axis=1)
            return (phones / phones.sum(axis=0)).T

        return posteriors

    def labelling_search(self, settings: SearchSettings) -> SearchSettings:
        return _narrowed(settings)


class CtcModel(Model):
    """Scores tokens and the blank. It needs `units` and `log_probs`."""

    yields: ClassVar[Output] = "token scores"
    Search: ClassVar[type[Settings]] = CtcSettings

    units: Units
    """Its `Units`."""

    @property
    def stride(self) -> int:
        """How many input frames each row of scores stands for."""
        return 1

    def log_probs(self, frames: np.ndarray) -> np.ndarray:
        """ceil(frames / stride) × units, with the blank first."""
        raise NotImplementedError

    def start_scoring(self) -> Processor | None:
        return None

    @property
    def spells_in_phones(self) -> bool:
        return self.units.kind == "phones"

    def decoder(self, rate: float, language: Language, settings: CtcSettings) -> Decoder:
        return with_llm(CtcDecoder(self, rate, language, settings), rate, language, settings)

    def aligner(self, lexicon: Lexicon) -> Aligner:
        return CtcAligner(self, lexicon)

    def posteriors(self, frames: np.ndarray, rate: float) -> Posteriors:
        names = ["blank", *(symbol.strip() or "space" for symbol in self.units.symbols[1:])]
        return Posteriors(np.exp(self.log_probs(frames)), rate / self.stride, names)

    def labelling_search(self, settings: CtcSettings) -> SearchSettings:
        # The labels must be words, which a greedy search over phones does not give.
        search = "beam" if self.spells_in_phones else settings.search
        return _narrowed(settings.model_copy(update={"search": search}))


class UtteranceClassifier(Model):
    """Scores whole utterances. It needs `classes`, which are transcripts, and `log_probs`."""

    yields: ClassVar[Output] = "class scores"
    Search: ClassVar[type[Settings]] = ChoiceSettings

    classes: Sequence[str]
    """The transcripts among which it chooses."""

    def log_probs(self, frames: np.ndarray) -> np.ndarray:
        """One for each class, from frames × values."""
        raise NotImplementedError

    def decoder(self, rate: float, language: Language, settings: ChoiceSettings) -> Decoder:
        language.require_none("it chooses among whole transcripts")
        return ChoiceDecoder(self, rate, settings)

    def posteriors(self, frames: np.ndarray, rate: float) -> Posteriors:
        """A single row, as long as the utterance."""
        return Posteriors(np.exp(self.log_probs(frames))[None], rate / len(frames), self.classes)


class SpeechModel(Model):
    """Predicts the vocoder's parameters. It needs `targets` and `start_speech`."""

    yields: ClassVar[Output] = "sound"
    cures: ClassVar[Mapping[Ability, str]] = {"decoder": "Use 'emgtk synth'."}

    targets: list[dict[str, Any]]  # the steps that the audio was analysed with

    @property
    def lookahead(self) -> int | None:
        """How many later frames a frame's parameters may wait for; None if for the last."""
        return None


def lexicon_in(phones: Sequence[str], lexicon: Lexicon, owner: str = "the model has") -> Lexicon:
    """The lexicon, which must be spelt in these `phones`, but for noises that are left out."""
    known = set(phones)
    lexicon = without_unspelt_noises(lexicon, known)
    unknown = {
        phone: word
        for word, variants in lexicon.items()
        for variant in variants
        for phone in variant
        if phone not in known
    }
    if unknown:
        listed = format_list(f"{phone} (in {word})" for phone, word in sorted(unknown.items()))
        cure = f"Spell the words with its phones: {' '.join(phones[1:])}."
        raise ModelError(f"{owner} no phone {listed}", cure)
    return lexicon


def _narrowed(settings: SearchSettings) -> SearchSettings:
    return settings.model_copy(update={"max_active": min(settings.max_active, _LABELLING_ACTIVE)})
