"""A candidate of `choose`: a front end and a kind of model, and what training makes of them."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, Self, cast

import numpy as np
from pydantic import PositiveInt, RootModel, field_validator, model_validator

from emgtk.decoders.base import Decoder, Language, errors_at
from emgtk.errors import InputError
from emgtk.frontend.chain import Chain, FrontendSettings
from emgtk.models.base import ModelKind, Trained
from emgtk.models.combination import Combination, Member
from emgtk.models.outputs import HmmModel
from emgtk.models.phrases import phrase_decoder
from emgtk.models.registry import AnyKind, load_kind
from emgtk.models.training_set import HeldAlignments, TrainingSet, require_variety
from emgtk.models.word_memory import WordMemory
from emgtk.settings import Settings, check_settings, load_settings, with_seed
from emgtk.stages.choose.takes import FramedTakes

log = logging.getLogger(__name__)

# With few takes, batches shrink until there are this many steps, but not below one long take.
_FEWEST_STEPS, _SMALLEST_BATCH = 900, 600


class Candidate(FrontendSettings):
    """A front end and a model, and the data that they are tried on."""

    model: AnyKind
    """Any recogniser that `train` knows, as a preset's name or as settings."""
    aligner: AnyKind | None = None
    """For a model that needs alignments, the one that makes them within each fold. By default the
    kind `words` for commands, and `phones` for sentences.
    """
    min_words: PositiveInt = 1
    """The fewest distinct training words with which it is tried."""
    max_words: PositiveInt | None = None
    """The most."""
    only_for: Literal["commands", "sentences"] | None = None
    """Try it on this task only."""
    network: dict[str, Any] | None = None
    """A `train` preset or its settings. If the candidate is an HMM and wins, this network joins it.
    `null` saves that time.
    """

    @field_validator("steps", mode="before")
    @classmethod
    def _insert_presets(cls, given: Any) -> Any:
        if not isinstance(given, list):
            return given
        parts = [
            _preset("feats", s).get("steps", [s]) if isinstance(s, str) else [s] for s in given
        ]
        return [step for part in parts for step in part]

    @field_validator("network", mode="before")
    @classmethod
    def _read_preset(cls, given: Any) -> Any:
        return _preset("train", given) if isinstance(given, str) else given

    @model_validator(mode="after")
    def _can_take_part(self) -> Self:
        if not self.model.makes.can("decoder"):
            cause = f"its model gives {self.model.makes.yields}, not words"
            raise ValueError(f"{cause}. Choose a recogniser.")
        if self.aligner and not self.model.targets:
            raise ValueError("its model needs no alignments. Leave out aligner.")
        if self.aligner and (self.aligner.targets or self.aligner.makes.yields != "frame scores"):
            raise ValueError("its aligner is no HMM that starts flat. Give words or phones.")
        if self.network is not None and self.model.makes.yields != "frame scores":
            raise ValueError("a network joins only a model of HMM states. Leave it out.")
        return self

    def seeded(self, seed: int) -> Self:
        network = self.network and self.network | {"seed": seed}
        dumped = with_seed(self.model_dump(mode="json"), seed)
        return self.model_validate(dumped | {"network": network})

    def suits(self, words: int, sentences: bool) -> bool:
        fits = self.min_words <= words <= (self.max_words or words)
        fits &= self.only_for != ("commands" if sentences else "sentences")
        return fits and not (sentences and self.model.makes.yields == "class scores")

    @property
    def spells_in_phones(self) -> bool:
        """Whether, on sentences, its model can score words that were never recorded."""
        from_phones = self.kinds(sentences=True)[0].kind == "phones"
        return from_phones and self.model.makes.yields == "frame scores"

    def kinds(self, sentences: bool) -> list[ModelKind]:
        """What is trained in turn. Each after the first learns from the last one's alignments."""
        if not self.model.targets:
            return [self.model]
        flat_start = {"kind": "phones" if sentences else "words"}
        return [self.aligner or load_kind(None, flat_start), self.model]

    def network_kind(self, name: str) -> ModelKind | None:
        """`name` is the candidate's."""
        if self.network is None:
            return None
        where = f"candidates.{name}.network"
        kind = check_settings(RootModel[AnyKind], self.network, where).root
        needs_dev = self.network.get("patience") or self.network.get("schedule") == "plateau"
        blocks = [block["block"] for block in kind.model_dump().get("network", ())]
        if kind.makes.yields != "frame scores" or not blocks or needs_dev or "per_mode" in blocks:
            cause = "it must have the objective triphones or frames, and no patience, plateau or "
            cure = "Start from the preset triphone-network-little."
            raise InputError(where, cause + "per_mode", cure)
        return kind


def _preset(stage: str, name: str) -> dict[str, Any]:
    return load_settings(RootModel[dict[str, Any]], stage, name).root


@dataclass(frozen=True)
class TrainedCandidate:
    """Validation chooses among the `searches`, of which the first is the default."""

    trained: Trained
    chain: Chain
    searches: Sequence[Settings]
    keys: Sequence[str]  # the takes that it learned from
    sentences: bool
    takes: FramedTakes
    prepared: Mapping[str, np.ndarray]  # each take's frames after the chain's first steps
    prepared_steps: int
    _decoders: dict[tuple[str, str], Decoder] = field(default_factory=dict, init=False)

    def with_search(self, number: int) -> Self:
        return replace(self, searches=[self.searches[number]])

    def with_language(self, language: Language) -> Self:
        return replace(self, trained=replace(self.trained, language=language))

    def frames(self, key: str) -> np.ndarray:
        return self.chain.run(self.prepared[key], self.prepared_steps)

    @cached_property
    def memory(self) -> WordMemory | None:
        """That of word HMMs, which learn from the frames before their projection."""
        if not self.trained.memory:
            return None
        steps = self.prepared_steps, len(self.chain.steps) - 1
        return self.trained.memory(lambda key: self.chain.run(self.prepared[key], *steps))

    def texts(self, key: str) -> list[str]:
        """A take's hypothesis under each of the searches, all read from the first one's lattice."""
        return self._texts(key, self.frames(key))

    def phrase(self, key: str) -> str:
        """For a language with phrases: the one that is accepted, if any."""
        decoder = self.decoder(key)
        heard = decoder.decode(self.frames(key), key)
        return heard.text if (heard.open_confidence or 0.0) >= decoder.least_confidence else ""

    def text_of_rest(self, key: str, rest: np.ndarray) -> str:
        """The hypothesis for samples × channels of rest, repeated to the length of a take."""
        frames = self.chain.run(rest)
        length = max(len(frames), len(self.frames(key))) if len(frames) else 0
        return self._texts(key, np.resize(frames, (length, *frames.shape[1:])))[0]

    def _texts(self, key: str, frames: np.ndarray) -> list[str]:
        if not len(frames):
            return [""] * len(self.searches)
        if not (decoder := self.decoder(key)).grid_spacing:
            return [decoder.decode(frames, key).text] * len(self.searches)
        searches: Sequence[Any] = self.searches
        points = [(search.lm_weight, search.word_penalty) for search in searches]
        return [" ".join(words) for words, _ in decoder.grid(frames, searches[0], points)]

    def decoder(self, key: str) -> Decoder:
        context = self.takes.modes[key], self.takes.sessions[key]
        if context not in self._decoders:
            model, language = self.trained.model.for_context(*context), self.trained.language
            with errors_at(self.takes.archive.path):
                make = partial(phrase_decoder, model) if language.phrases else model.decoder
                self._decoders[context] = make(self.chain.output.rate, language, self.searches[0])
        return self._decoders[context]

    def joined_by(self, network: Any) -> Self:
        """With a network that learns its states from the same frames.

        Each of the two counts half, at the scale of its own default search.
        """
        first, lexicon = cast(HmmModel, self.trained.model), self.trained.language.lexicon
        classes = self.trained.classes
        frames = {key: self.frames(key) for key in classes or self.keys}
        data = self.takes.training_set(self.chain, frames, self.sentences)
        if classes:
            labels = HeldAlignments(data.path, first.phones, lexicon, classes)
            data = replace(data, alignments=labels)
        else:
            data = _aligned(self.trained, data)
        seen = network.epochs * sum(len(frames[key]) for key in data.texts)
        batch = min(network.batch_frames, max(seen // _FEWEST_STEPS, _SMALLEST_BATCH))
        log.info("training a network on %d takes, for %d epochs", len(data.texts), network.epochs)
        second = network.model_copy(update={"batch_frames": batch}).train(data)
        scale = self.trained.search.model_dump()["lm_weight"] / second.search.lm_weight
        width = self.chain.output.width
        members = [Member(first, 0.5, 0, width), Member(second.model, 0.5 * scale, 0, width)]
        joined = replace(self.trained, model=Combination.of(members), memory=None)
        return replace(self, trained=joined)


def train_candidate(
    candidate: Candidate, takes: FramedTakes, keys: Sequence[str], sentences: bool
) -> TrainedCandidate:
    """Train on the takes `keys` alone. Without `sentences`, only their transcripts can be heard."""
    start, prepared = takes.prepared(candidate.steps)
    first = len(start.steps)
    usable = {key: prepared[key] for key in keys if len(prepared[key])}
    require_variety(takes.texts, usable, takes.archive.path)

    def training(chain: Chain) -> Iterator[np.ndarray]:
        return (chain.run(rows, first) for rows in usable.values())

    chain = start.fitted(candidate.steps[first:], training)
    frames = dict(zip(usable, training(chain), strict=True))
    frames |= {key: chain.run(prepared[key], first) for key in takes.ignored_with(keys)}
    data = takes.training_set(chain, frames, sentences)
    trained = None
    with errors_at(data.path):
        for kind in candidate.kinds(sentences):
            data = _aligned(trained, data) if trained else data
            trained = kind.train(data)
    assert trained is not None
    chain, searches = trained.chain or chain, trained.searches or [trained.search]
    return TrainedCandidate(trained, chain, searches, [*usable], sentences, takes, prepared, first)


def _aligned(trained: Trained, data: TrainingSet) -> TrainingSet:
    """`data`, as a model that was trained on them aligns them."""
    lexicon, sessions = trained.language.lexicon, data.train.archive.groups("utt2session")
    chain, first = trained.chain or data.chain, len(data.chain.steps)
    frames = {key: chain.run(data.train.read(key), first) for key in data.texts}
    aligners = {
        key: trained.model.for_context(None, sessions[key]).aligner(lexicon) for key in frames
    }
    seen = TrainingSet.held(data.train.archive, chain, frames, data.texts)
    alignments = seen.aligned_by(aligners, lexicon).labels
    return replace(data.only(alignments.utterances, data.without_dev), alignments=alignments)
