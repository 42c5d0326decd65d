"""The objective `frames`: a network that scores the HMM states of the alignments."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import PositiveFloat
from scipy.special import log_softmax

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.frontend.step import Processor
from emgtk.language.phones import class_names
from emgtk.models.base import AdaptSettings, Trained
from emgtk.models.network.adapting import adapt_network
from emgtk.models.network.base import OUTPUTS, NetworkKind, NetworkModel
from emgtk.models.outputs import HmmModel
from emgtk.models.training_set import TrainingSet
from emgtk.nn.network import Network
from emgtk.nn.objectives import FrameClasses
from emgtk.search.settings import SearchSettings
from emgtk.settings import Settings


class HybridSearch(SearchSettings):
    lm_weight: PositiveFloat = 3.0
    """Divides the network's score. It is low, since posteriors span a much smaller range than a
    Gaussian's log-likelihoods.
    """


@dataclass(frozen=True)
class HybridNetwork(NetworkModel, HmmModel):
    """Scores HMM states as a GMM does: a class's posterior over its prior is its likelihood."""

    family: ClassVar[str] = "hybrid"
    Search: ClassVar[type[Settings]] = HybridSearch
    phones: Sequence[str]
    log_priors: np.ndarray

    @property
    def output_names(self) -> Sequence[str]:
        return class_names(self.phones)

    def scores(self, frames: np.ndarray, columns: np.ndarray) -> np.ndarray:
        posteriors = self.per_frame(self.run(frames).log_softmax(1), len(frames))
        return self._likelihoods(posteriors, columns)

    def _likelihoods(self, log_posteriors: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray((log_posteriors - self.log_priors)[:, columns], np.float32)

    def start_scoring(self, columns: np.ndarray) -> Processor | None:
        return self.start_per_frame(lambda rows: self._likelihoods(log_softmax(rows, 1), columns))

    def adapt(self, data: TrainingSet, settings: AdaptSettings) -> Self:
        objective = FrameClasses(len(self.log_priors), self.network.stride, data.labels.classes)
        return adapt_network(self, data, objective, settings)

    def save(self, folder: Path) -> dict[str, Any]:
        save_arrays(folder / OUTPUTS, {"log_priors": self.log_priors})
        return super().save(folder) | {"phones": list(self.phones)}

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        log_priors = load_arrays(folder / OUTPUTS)["log_priors"]
        return cls(Network.load(folder, manifest), manifest["phones"], log_priors).checked(folder)


class HybridKind(NetworkKind):
    """A hybrid: learns each frame's HMM state from alignments, and divides posteriors by priors."""

    makes = HybridNetwork
    targets = "alignments"

    def train(self, data: TrainingSet) -> Trained:
        # One more of each, so that a class without frames has a prior too.
        counts = 1.0 + data.class_counts()
        language = data.language(data.labels.lexicon)
        priors = np.log(counts / counts.sum()).astype(np.float32)
        objective = FrameClasses(len(counts), self.stride, data.labels.classes)
        model = HybridNetwork(self.untrained(data, objective), data.labels.phones, priors)
        return self.fit(model, data, objective).of(model, language)
