"""The two protocols that every stage goes by: a trained model, and a kind that trains one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from emgtk.decoders.base import Decoder, Language
from emgtk.errors import InputError, UsageError
from emgtk.frontend.chain import Chain
from emgtk.frontend.step import Processor
from emgtk.language.lexicon import Lexicon
from emgtk.settings import Settings

if TYPE_CHECKING:
    from emgtk.decoders.alignment import Aligner
    from emgtk.models.training_set import TrainingSet
    from emgtk.models.word_memory import WordMemory

ARRAYS = "model.safetensors"

Output = Literal["frame scores", "token scores", "class scores", "words", "features", "sound"]
# The methods that a model may lack.
Ability = Literal["decoder", "aligner", "posteriors", "adapt", "start_speech"]

_REFUSALS: dict[Ability, tuple[str, str]] = {
    "decoder": ("it gives {yields}, not words", "Give a recogniser."),
    "aligner": ("it knows nothing of when words are said", "Give an HMM, hybrid or CTC model."),
    "posteriors": ("this kind of model has no posteriors", "Give an HMM, CTC model or classifier."),
    "adapt": (
        "a model of the family '{family}' cannot be adapted",
        "Train again, on the old and the new takes.",
    ),
    "start_speech": (
        "it is no synthesis model",
        "Add --voice VOICE to say what it recognises, or use 'emgtk transcribe' for text.",
    ),
}


class Posteriors(NamedTuple):
    """What a model hears, before any lexicon or language model has its say."""

    probabilities: np.ndarray  # rows × units; each row adds up to 1
    rate: float  # rows a second
    units: Sequence[str]


class AdaptSettings(Settings):
    transcripts: bool = True
    """If false, ignore them, and learn from what the model hears."""
    rounds: PositiveInt = 1
    """Each round labels the frames with the last round's model, and adapts the original again."""
    method: Literal["auto", "pool", "adapt", "retrain", "keep", "fmllr+map", "fmllr", "map"] = (
        "auto"
    )
    """`auto` takes the best of those that the model allows. The last three name the ways to adapt
    a GMM: map the frames (fMLLR), move the means (MLLR, then MAP), or do both in turn.
    """
    folds: Annotated[int, Field(ge=2)] | Literal[0] | None = None
    """For the cross-validation: by default 4 for whole words, and else 2. With 0 nothing is
    measured or recalibrated, and `auto` is the first method.
    """
    steps: PositiveInt = 60
    """For networks: the batches to learn from, of 24 s each, however many takes there are."""
    learning_rate: PositiveFloat = 3e-4
    """For networks."""
    seed: int = Field(0, ge=0, lt=1 << 32)
    """For networks."""


class Model:
    """What was learned. It has an ability if it defines that method.

    Most models derive from a class in `outputs`, which picks the decoder for what they yield.
    """

    family: ClassVar[str]
    """The name under which it is stored."""
    yields: ClassVar[Output]
    Search: ClassVar[type[Settings]] = Settings  # those of `decode`, with their defaults
    needs_language: ClassVar[bool] = False  # whether it cannot decode without a lexicon and an LM
    cures: ClassVar[Mapping[Ability, str]] = {}  # where it knows a better one than the usual

    @classmethod
    def can(cls, ability: Ability) -> bool:
        return getattr(cls, ability) is not getattr(Model, ability)

    @classmethod
    def require(cls, ability: Ability, where: object) -> None:
        if not cls.can(ability):
            cause, cure = _REFUSALS[ability]
            cause = cause.format(yields=cls.yields, family=cls.family)
            raise InputError(where, cause, cls.cures.get(ability, cure))

    def save(self, folder: Path) -> dict[str, Any]:
        """Write the arrays, and return plain data for the manifest."""
        raise NotImplementedError

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        """A class method: the model that `save` wrote."""
        raise NotImplementedError

    def known_modes(self) -> Sequence[str]:
        """The speaking modes that it has layers for. If there are any, each take needs one."""
        return ()

    def known_sessions(self) -> Sequence[str]:
        """The recording sessions that it has parts for. Others get an average of those."""
        return ()

    def for_context(self, mode: str | None, session: str | None) -> Self:
        """The model for takes of this mode and session. None leaves either as it is."""
        return self

    @property
    def spells_in_phones(self) -> bool:
        """Whether it needs a lexicon to spell a transcript."""
        return False

    def usable_lexicon(self, lexicon: Lexicon) -> Lexicon:
        """The lexicon as this model can use it. Raises ModelError if it cannot."""
        return lexicon

    def decoder(self, rate: float, language: Language, settings: Any) -> Decoder:
        """For input of `rate` frames a second, with settings of the class `Search`."""
        raise NotImplementedError

    def aligner(self, lexicon: Lexicon) -> "Aligner":
        raise NotImplementedError

    def posteriors(self, frames: np.ndarray, rate: float) -> Posteriors:
        """For at least one frame."""
        raise NotImplementedError

    def adapt(self, data: "TrainingSet", settings: AdaptSettings) -> Self:
        """The model for the one session of `data`, whose takes this model has aligned."""
        raise NotImplementedError

    def other_adaptations(self, seconds: float) -> Collection[str]:
        """Which of the methods `pool` and `retrain` its `adapt` has, for so much new signal."""
        return ()

    def labelling_search(self, settings: Any) -> Any:
        """The search settings with which it labels takes that have no transcripts."""
        return settings

    def start_speech(self) -> Processor:
        """From one utterance's frames, in any chunks, to frames × the vocoder's parameters."""
        raise NotImplementedError


@dataclass(frozen=True)
class Trained:
    """What training gives. Only `model` is needed."""

    model: Model
    """What was learned."""
    language: Language = field(default_factory=Language)
    """The lexicon and LM to store with it. An `HmmModel` needs them."""
    chain: Chain | None = None  # the front end, if training added steps to it
    # Search settings that may suit it, the default first. `choose` picks among them.
    searches: Sequence[Settings] = ()
    # The last alignment of each training take, if it found its own.
    classes: Mapping[str, np.ndarray] = field(default_factory=dict)
    description: str = ""  # what it decided by itself, for the summary of `choose`
    files: Mapping[str, str] = field(default_factory=dict)  # texts about training, by file name
    fields: Mapping[str, Any] = field(default_factory=dict)  # for the manifest's `training`
    # Of word HMMs. It reads the training frames again for a cross-validation, which only a model
    # that is kept is worth.
    memory: "Callable[[Callable[[str], np.ndarray]], WordMemory] | None" = None

    @property
    def search(self) -> Settings:
        return self.searches[0] if self.searches else self.model.Search()


class ModelKind(Settings):
    """A way to train a model. Its fields are the settings of `emgtk train`."""

    makes: ClassVar[type[Model]]
    """The class of the `Model` that it trains."""
    targets: ClassVar[Literal["alignments", "features"] | None] = None
    """What it learns from besides features and transcripts: `"alignments"`, `"features"` or None.
    """
    # The options of `emgtk train` that it takes, among init, data and device.
    options: ClassVar[frozenset[str]] = frozenset()
    # Whether it learns from a data dir's audio, in place of features of the EMG.
    learns_from_audio: ClassVar[bool] = False

    kind: str

    @classmethod
    def variant(cls, given: Mapping[str, Any]) -> type["ModelKind"]:
        """The class for these unchecked settings, where one name stands for several."""
        return cls

    @property
    def name(self) -> str:
        """The setting that names it, for messages."""
        return f"kind={self.kind}"

    @property
    def uses_word_times(self) -> bool:
        """Whether it takes alignments for their words' times, though they are not its `targets`."""
        return False

    def without_targets(self) -> InputError:
        """The error for a command that lacks the `targets`."""
        cause = "it needs FEATS, ALI and OUT"
        return UsageError(self.name, cause, "Run 'emgtk align' first, or name another --config.")

    def check(self, data: "TrainingSet") -> None:
        """Refuse transcripts that it cannot learn, without reading any frames."""

    def train(self, data: "TrainingSet") -> Trained:
        """From a `TrainingSet` to `Trained`. Raises ModelError to refuse the data."""
        raise NotImplementedError
