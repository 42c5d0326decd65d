"""The objective `regression`: a network that predicts other features, frame by frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.errors import InputError
from emgtk.frontend.features import Features
from emgtk.models.base import Ability, Output, Trained
from emgtk.models.network.base import OUTPUTS, NetworkKind, NetworkModel
from emgtk.models.network.fitting import input_moments
from emgtk.models.training_set import TrainingSet
from emgtk.nn.network import Network
from emgtk.nn.objectives import Regression

# Longer frames leave out more of a take's end.
_SLACK_SECONDS = 0.05


@dataclass(frozen=True)
class RegressionNetwork(NetworkModel):
    family: ClassVar[str] = "regression"
    yields: ClassVar[Output] = "features"
    cures: ClassVar[Mapping[Ability, str]] = {
        "decoder": "Train with the objective ctc, frames or utterance.",
        "start_speech": "Give 'emgtk synth' a data dir or features, to get its frames.",
    }
    mean: np.ndarray
    deviation: np.ndarray

    def predict(self, frames: np.ndarray) -> np.ndarray:
        """Frames × target values, in the targets' own units."""
        return self.per_frame(self.run(frames), len(frames)) * self.deviation + self.mean

    def save(self, folder: Path) -> dict[str, Any]:
        save_arrays(folder / OUTPUTS, {"mean": self.mean, "deviation": self.deviation})
        return super().save(folder)

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        arrays = load_arrays(folder / OUTPUTS)
        return cls(Network.load(folder, manifest), arrays["mean"], arrays["deviation"])


class RegressionKind(NetworkKind):
    """Learns the frames of another feature archive, which `emgtk synth` then predicts.

    Frames are paired from the start, and the targets may go on for 50 ms more.
    """

    makes = RegressionNetwork
    targets = "features"

    def train(self, data: TrainingSet) -> Trained:
        assert data.targets is not None
        wanted, present = Features(data.targets), set(data.targets.utterances)
        if not np.isclose(rate := wanted.chain.output.rate, data.rate):
            cause = f"it has {rate:g} frames a second, not {data.rate:g}"
            raise InputError(data.targets.path, cause, "Compute both with one frame shift.")
        for key in [*data.texts, *data.dev.archive.utterances]:
            given, target = len(data.train.read(key)), wanted.read(key) if key in present else ()
            if not 0 <= len(target) - given <= _SLACK_SECONDS * data.rate:
                cause = f"it has {len(target)} frames, not {given}"
                cure = "Compute both from the same utterances, with frames of a like length."
                raise InputError(f"{data.targets.path}: {key}", cause, cure)
        mean, scale = input_moments(wanted.only(data.texts))
        deviation = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0)
        objective = Regression(len(mean), self.stride, lambda k: (wanted.read(k) - mean) * scale)
        model = RegressionNetwork(self.untrained(data, objective), mean, deviation)
        return self.fit(model, data, objective).of(model)
