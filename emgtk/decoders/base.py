"""What all decoders share: the language that they search in, their results, and their protocol."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from emgtk.archive.tables import Segment
from emgtk.errors import InputError
from emgtk.frontend.step import StepError
from emgtk.language.lexicon import Lexicon
from emgtk.language.ngram import NgramModel
from emgtk.language.phrases import PhraseList

if TYPE_CHECKING:
    from emgtk.language.kenlm_search import KenlmFile
    from emgtk.language.llm import Llm
    from emgtk.search.word_lattice import WordLattice

TOO_SHORT = "%s is shorter than one frame, so its text is empty"


class ModelError(Exception):
    """`ModelError(cause, cure)`: a model cannot do this. The caller adds which model it is."""


@contextmanager
def errors_at(place: object) -> Iterator[None]:
    """Turn a model's or a step's refusal into an `InputError` that names `place`."""
    try:
        yield
    except (ModelError, StepError) as refusal:
        raise InputError(place, *refusal.args) from None


@dataclass(frozen=True)
class Language:
    """The words that can be recognised, and how likely their sequences are.

    A model that needs no language may have neither.
    """

    lexicon: Lexicon = field(default_factory=dict)
    """Each word's pronunciations."""
    lm: NgramModel | None = None
    """The n-gram model."""
    phrases: PhraseList | None = None  # if given, all that can be said
    llm: "Llm | KenlmFile | None" = None
    # Graphs take long to build, so the decoders of all sessions share what the first made.
    compiled: dict[Any, Any] = field(default_factory=dict, init=False, compare=False, repr=False)

    def without_llm(self) -> "Language":
        """The first pass's language. The two share their graphs."""
        language = replace(self, llm=None)
        object.__setattr__(language, "compiled", self.compiled)
        return language

    def require_none(self, cause: str) -> None:
        """For a decoder that would ignore a lexicon or an LM."""
        if self.lexicon or self.lm:
            raise ModelError(cause, "Leave out --lm and --lexicon.")


class Word(NamedTuple):
    """A recognised word."""

    text: str
    """Its spelling."""
    start: float
    """In seconds."""
    end: float
    """In seconds."""
    confidence: float
    """From 0 to 1."""


class Hypothesis(NamedTuple):
    words: list[Segment]  # the best sequence, with times and confidences
    nbest: list[tuple[float, str]]  # scores and texts, best first
    # For each of those, the model's and the LM's unweighted scores, where a search has them.
    parts: Sequence[tuple[float, float]] = ()
    # The calibrated probability that the text is right, allowing for speech that is none of the
    # texts that the decoder can give. None if it cannot tell.
    open_confidence: float | None = None
    rejected: str | None = None  # the reason. `nbest` still has the guesses.
    # For each word, those that it might have been, likeliest first. Only an LLM's search has them.
    alternatives: Sequence[Sequence[str]] = ()
    doubt: str | None = None  # why `open_confidence` is 0, if it is
    is_verified: bool = False  # whether that confidence was learned from this model's own takes

    @property
    def text(self) -> str:
        return "" if self.rejected else self.nbest[0][1]

    def timed_from(self, start: float) -> tuple[Word, ...]:
        """Its words, if its utterance began at this second. A confidence is 1 if there is none."""
        return tuple(
            Word(text, round(start + begin, 3), round(start + end, 3), rounded_share(confidence))
            for text, begin, end, confidence in self.words
        )

    def reject(self, reason: str) -> "Hypothesis":
        return self._replace(words=[], alternatives=(), rejected=reason)

    @staticmethod
    def empty(score: float = 0.0) -> "Hypothesis":
        return Hypothesis([], [(score, "")])


def rounded_share(confidence: Any) -> float:
    return 1.0 if confidence is None else round(float(np.nan_to_num(confidence)), 3)


class GridResult(NamedTuple):
    """The best words under one LM weight and word penalty."""

    words: list[str]
    posteriors: list[float] | None = None  # of each word, before calibration


class StreamingDecoder(Protocol):
    """Decodes one utterance as its frames arrive."""

    def feed(self, frames: np.ndarray) -> None:
        """Take the next frames × values."""

    def so_far(self) -> Hypothesis:
        """The likeliest words up to now."""

    def finish(self, frames: np.ndarray, name: str) -> Hypothesis:
        """Take the last frames, and give what `Decoder.decode` would for them all."""


class Decoder:
    """From a model's input frames to words."""

    # `tune` tries every nth point of its grid; 0 if there is no language model to weigh.
    grid_spacing = 0
    # Where rejection is on, less confidence than this gives no text, unless the user sets another.
    least_confidence = 0.2

    def decode(self, frames: np.ndarray, name: str) -> Hypothesis:
        """Decode one utterance's frames × values. `name` is for warnings."""
        raise NotImplementedError

    def start(self) -> StreamingDecoder | None:
        """For the next utterance of a stream; None if the model needs it whole."""
        return None

    def word_lattice(self, frames: np.ndarray, name: str) -> "WordLattice":
        """Over the sorted words of the lexicon. Only for a model that yields frame scores."""
        raise NotImplementedError

    def grid(
        self,
        frames: np.ndarray,
        settings: Any,
        points: Sequence[tuple[float, float]],
        posteriors: bool = False,
    ) -> list[GridResult]:
        """The result for each LM weight and word penalty. Only if there is a `grid_spacing`."""
        raise NotImplementedError


def score_parts(
    nbest: Sequence[tuple[float, str]], signals: Sequence[float], lm_weight: float, penalty: float
) -> list[tuple[float, float]]:
    """A score is the model's / lm_weight + the LM's - penalty · words. `signals` are the first."""
    return [
        (signal, score - signal / lm_weight + penalty * len(text.split()))
        for (score, text), signal in zip(nbest, signals, strict=True)
    ]


def evenly_timed(text: str, start: float, end: float, confidence: float) -> list[Segment]:
    """For words whose own times are unknown: each gets the same share of these seconds."""
    words = text.split()
    times = np.linspace(start, end, len(words) + 1).tolist()
    return [Segment(word, times[n], times[n + 1], confidence) for n, word in enumerate(words)]
