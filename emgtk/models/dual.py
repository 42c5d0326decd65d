"""The kind `dual`, which finds words one by one, without a search (Wadkins 2019, section 2.3.1).

An activation classifier says where words are, and a word classifier which they are. Without the
first, the word classifier has a further class for rest.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from emgtk.archive.tables import Segment
from emgtk.decoders.base import TOO_SHORT, Decoder, Hypothesis, Language
from emgtk.errors import InputError
from emgtk.models.base import Model, ModelKind, Output, Trained
from emgtk.models.network.fitting import fit_network, new_network, require_dev
from emgtk.models.training_set import TrainingSet, texts_of
from emgtk.nn.network import Network, stride_of
from emgtk.nn.objectives import UNSEEN, WindowClasses
from emgtk.nn.settings import NetworkSettings
from emgtk.settings import Settings

log = logging.getLogger(__name__)


class SpottingSettings(Settings):
    threshold: float = Field(0.5, gt=0, lt=1)
    """A word is a run of windows that are active with at least this probability."""
    shortest_ms: NonNegativeFloat = 200.0
    """Shorter runs are dropped."""


@dataclass(frozen=True)
class DualModel(Model):
    """Output 0 of each network is rest, and output n + 1 of `words` is `vocabulary[n]`."""

    family: ClassVar[str] = "dual"
    yields: ClassVar[Output] = "words"
    Search: ClassVar[type[Settings]] = SpottingSettings
    vocabulary: Sequence[str]
    words: Network
    activation: Network | None = None

    def decoder(self, rate: float, language: Language, settings: SpottingSettings) -> Decoder:
        language.require_none("it classifies each word alone")
        return SpottingDecoder(self, rate, settings)

    def save(self, folder: Path) -> dict[str, Any]:
        """Each network gets a folder of its own."""
        networks = {}
        for name, network in (("words", self.words), ("activation", self.activation)):
            if network is not None:
                (folder / name).mkdir()
                networks[name] = network.save(folder / name)
        return {"vocabulary": list(self.vocabulary), "networks": networks}

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        described = manifest["networks"]
        networks = {name: Network.load(folder / name, described[name]) for name in described}
        return cls(manifest["vocabulary"], networks["words"], networks.get("activation"))


def runs(labels: np.ndarray, shortest: float) -> list[tuple[int, int]]:
    """The start and stop of each run of one label other than 0 that is at least so long."""
    edges = np.flatnonzero(np.diff(labels, prepend=0, append=0)).tolist()
    pairs = pairwise(edges)
    return [(start, stop) for start, stop in pairs if labels[start] and stop - start >= shortest]


class SpottingDecoder(Decoder):
    def __init__(self, model: DualModel, rate: float, settings: SpottingSettings) -> None:
        self._model, self._rate, self._settings = model, rate, settings

    def decode(self, frames: np.ndarray, name: str) -> Hypothesis:
        if not len(frames):
            log.warning(TOO_SHORT, name)
            return Hypothesis.empty()
        model, rate = self._model, self._rate
        scores, finder = model.words.run(frames), model.activation or model.words
        sure = (finder.run(frames) if model.activation else scores).softmax(1).numpy()[:, 1:]
        labels = np.where(sure.max(axis=1) >= self._settings.threshold, sure.argmax(axis=1) + 1, 0)
        words, total = [], 0.0
        for first, stop in runs(labels, self._settings.shortest_ms * rate / 1000 / finder.stride):
            start, end = first * finder.stride, min(stop * finder.stride, len(frames))
            centred = scores[(start + end) // 2 // model.words.stride, 1:].log_softmax(0)
            word, score = model.vocabulary[int(centred.argmax())], float(centred.max())
            words.append(Segment(word, start / rate, end / rate, float(np.exp(score))))
            total += score
        return Hypothesis(words, [(total, " ".join(word.label for word in words))])


class DualKind(ModelKind):
    """The word and activation classifiers of Wadkins (2019), section 2.3.1.

    A word is a run of windows that the activation classifier finds active. The word classifier
    names it from the window nearest to the run's centre. There is no language model, and one
    hypothesis. Only the words' times are read from the alignments, so any model's will do.
    """

    makes = DualModel
    targets = "alignments"
    options = frozenset({"device"})

    kind: Literal["dual"] = "dual"
    words: NetworkSettings
    """The word classifier: a network with `objective: frames`."""
    activation: NetworkSettings | None = None
    """The activation classifier, likewise. With `null`, the word classifier has a class for rest.
    """
    core: float = Field(0.5, gt=0, le=1)
    """The middle share of each word that counts as it. The rest keeps words without a pause apart.
    """

    @model_validator(mode="after")
    def _classify_windows(self) -> Self:
        for settings in filter(None, (self.words, self.activation)):
            if settings.objective != "frames":
                raise ValueError("both networks classify windows. Set their objective to frames.")
            if any(block.block == "per_mode" for block in settings.network):
                raise ValueError("its networks know no modes. Leave out per_mode.")
            if settings.augment.needs_signal:
                raise ValueError("it does not read the raw signal. Set augment.share to 0.")
        return self

    def check(self, data: TrainingSet) -> None:
        if not data.words():
            raise InputError(data.path, "the training utterances have no words", "Add transcripts.")
        for settings in filter(None, (self.words, self.activation)):
            require_dev(data, settings)

    def train(self, data: TrainingSet) -> Trained:
        vocabulary = sorted(data.words())
        classes, files = self._classes(data, vocabulary), {}

        def trained(name: str, settings: NetworkSettings, outputs: int, wanted: Mapping) -> Network:
            network = new_network(data, settings, outputs)
            objective = WindowClasses(outputs, stride_of(settings.network), wanted)
            fit = fit_network(network, data, objective, settings, f"network for {name}")
            files[f"{name}-curves.tsv"] = fit.curves
            return network

        activation = None
        if self.activation:
            active = {key: (labels != 0).astype(int) for key, labels in classes.items()}
            activation = trained("activation", self.activation, 2, active)
            classes = {key: np.where(labels, labels, UNSEEN) for key, labels in classes.items()}
        words = trained("words", self.words, 1 + len(vocabulary), classes)
        return Trained(DualModel(vocabulary, words, activation), files=files)

    def _classes(self, data: TrainingSet, vocabulary: Sequence[str]) -> dict[str, np.ndarray]:
        """For each frame: 0 outside the cores of words, and else the word's number from 1."""
        numbers = {word: number for number, word in enumerate(vocabulary, start=1)}
        timed, classes = data.labels.word_times(), {}
        for key, text in {**data.texts, **texts_of(data.dev.archive)}.items():
            words = timed.get(key, [])
            if [word.label for word in words] != text.split():
                where, cure = f"{data.labels.path}: {key}", f"Run 'emgtk align' on {data.path}."
                raise InputError(where, "its words are not the transcript", cure)
            classes[key] = np.zeros(len(data.train.read(key)), int)
            for word, start, end, _ in words:
                edge = (1 - self.core) * (end - start) / 2
                span = slice(round((start + edge) * data.rate), round((end - edge) * data.rate))
                classes[key][span] = numbers.get(word, UNSEEN)
        return classes
