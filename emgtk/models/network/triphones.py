"""The objective `triphones`: a network whose vectors are compared with those of the states."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import PositiveFloat

from emgtk.frontend.step import Processor
from emgtk.models.base import AdaptSettings, Trained
from emgtk.models.network.adapting import adapt_network
from emgtk.models.network.base import NetworkKind, NetworkModel
from emgtk.models.network.fitting import new_network
from emgtk.models.sessions import SessionAwareHmm, SessionProfiles
from emgtk.models.training_set import TrainingSet
from emgtk.models.triphones import TriphoneSearch
from emgtk.nn.network import Network
from emgtk.nn.triphones import Triphones
from emgtk.search.triphones import StateTable, check_triphones
from emgtk.settings import Settings


class TriphoneNetworkSearch(TriphoneSearch):
    lm_weight: PositiveFloat = 10.0


@dataclass(frozen=True)
class TriphoneNetwork(NetworkModel, SessionAwareHmm):
    family: ClassVar[str] = "triphone-network"
    Search: ClassVar[type[Settings]] = TriphoneNetworkSearch
    phones: Sequence[str]

    def for_context(self, mode: str | None, session: str | None) -> Self:
        model = super().for_context(mode, session)
        return replace(model, profiles=None) if session else model

    @property
    def in_context(self) -> bool:
        return True

    @cached_property
    def _table(self) -> StateTable:
        assert self.network.states is not None
        return StateTable(self.network.states().detach().numpy())

    def columns(self, contexts: np.ndarray) -> np.ndarray:
        return self._table.columns(contexts)

    def offsets(self, contexts: np.ndarray) -> np.ndarray:
        return self._table.offsets(contexts)

    def scores(self, frames: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._table.scores(self.per_frame(self.run(frames), len(frames)), columns)

    def start_scoring(self, columns: np.ndarray) -> Processor | None:
        if self.profiles:
            return None  # the whole utterance picks the input layer
        return self.start_per_frame(lambda vectors: self._table.scores(vectors, columns))

    def objective(self, data: TrainingSet) -> Triphones:
        dim, stride = self.network.shape.outputs, self.network.stride
        return Triphones(dim, stride, len(self.phones), data.rate, data.labels.classes)

    def adapt(self, data: TrainingSet, settings: AdaptSettings) -> Self:
        return adapt_network(replace(self, profiles=None), data, self.objective(data), settings)

    def save(self, folder: Path) -> dict[str, Any]:
        """The input layer in use becomes that of takes without a session."""
        self.save_profiles(folder)
        network = copy.deepcopy(self.network)
        if self.session and network.placements is not None:
            layers = network.placements.detach()
            used = layers[self.session].clone()
            layers[0] += used
            layers[1:] -= used
        fields = {"phones": list(self.phones), "sessions": network.shape.sessions}
        return network.save(folder) | fields

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        network = Network.load(folder, manifest)
        return cls(network, network.shape.phones, profiles=SessionProfiles.load(folder))


class TriphoneNetworkKind(NetworkKind):
    """Learns a vector for each frame and triphone state from alignments.

    Each recording session gets an input layer of its own.
    """

    makes = TriphoneNetwork
    targets = "alignments"

    def train(self, data: TrainingSet) -> Trained:
        phones = list(data.labels.phones)
        check_triphones(phones, data.labels.path)
        data.class_counts()  # refuses alignments of other frames
        language = data.language(data.labels.lexicon)
        sessions = data.train.archive.groups("utt2session")
        takes = ((session, data.train.read(key)) for key, session in sessions.items())
        profiles = SessionProfiles.fit(takes, data.rate)
        model = TriphoneNetwork(
            new_network(data, self, self.dim, phones), phones, profiles=profiles
        )
        return self.fit(model, data, model.objective(data)).of(model, language)
