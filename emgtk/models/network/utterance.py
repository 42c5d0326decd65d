"""The objective `utterance`: a network that chooses one of the training transcripts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from emgtk.models.base import Trained
from emgtk.models.network.base import NetworkKind, NetworkModel
from emgtk.models.network.fitting import warn_of_unseen
from emgtk.models.outputs import UtteranceClassifier
from emgtk.models.training_set import TrainingSet, require_variety, texts_of
from emgtk.nn.network import Network
from emgtk.nn.objectives import UtteranceClasses


@dataclass(frozen=True)
class UtteranceNetwork(NetworkModel, UtteranceClassifier):
    family: ClassVar[str] = "utterance-network"
    classes: Sequence[str]

    @property
    def output_names(self) -> Sequence[str]:
        return self.classes

    def log_probs(self, frames: np.ndarray) -> np.ndarray:
        return self.run(frames).mean(0).log_softmax(0).numpy()

    def save(self, folder: Path) -> dict[str, Any]:
        return super().save(folder) | {"classes": list(self.classes)}

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        return cls(Network.load(folder, manifest), manifest["classes"]).checked(folder)


class UtteranceKind(NetworkKind):
    """Learns which of the distinct transcripts was said. It cannot align."""

    makes = UtteranceNetwork

    def train(self, data: TrainingSet) -> Trained:
        require_variety(data.texts, data.texts, data.path)
        numbers = {text: number for number, text in enumerate(sorted(set(data.texts.values())))}
        dev_texts = texts_of(data.dev.archive)
        warn_of_unseen({text: key for key, text in dev_texts.items() if text not in numbers})
        objective = UtteranceClasses(numbers)
        model = UtteranceNetwork(self.untrained(data, objective), list(numbers))
        return self.fit(model, data, objective).of(model)
