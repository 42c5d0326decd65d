"""What the networks of all objectives share: their settings, their files, and how they run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Literal, Self

import numpy as np
import torch
from torch import Tensor

from emgtk.errors import InputError, suggest
from emgtk.frontend.step import Processor
from emgtk.language.units import learn_units
from emgtk.models.base import Model, ModelKind
from emgtk.models.modeldir import ModelDir
from emgtk.models.network.fitting import Fit, fit_network, new_network, require_dev
from emgtk.models.training_set import TrainingSet
from emgtk.nn.auxiliary import WithCtc, extra_outputs
from emgtk.nn.network import Network, stride_of
from emgtk.nn.objectives import Ctc, Objective
from emgtk.nn.settings import NetworkSettings
from emgtk.nn.streaming import is_causal, start_network

OUTPUTS = "outputs.safetensors"
OBJECTIVES = {
    "ctc": "ctc:CtcKind",
    "frames": "hybrid:HybridKind",
    "triphones": "triphones:TriphoneNetworkKind",
    "utterance": "utterance:UtteranceKind",
    "regression": "regression:RegressionKind",
    "speech": "speech:SpeechKind",
}


@dataclass(frozen=True)
class NetworkModel(Model):
    """One network. `mode` and `session` number the layers that are in use."""

    network: Network
    mode: int = field(default=0, kw_only=True)
    session: int = field(default=0, kw_only=True)

    @property
    def output_names(self) -> Sequence[str]:
        """What each output stands for."""
        return [str(column) for column in range(self.network.shape.outputs)]

    def known_modes(self) -> Sequence[str]:
        return self.network.shape.modes

    def known_sessions(self) -> Sequence[str]:
        return self.network.shape.sessions

    def for_context(self, mode: str | None, session: str | None) -> Self:
        shape = self.network.shape
        return replace(
            self,
            mode=shape.modes.index(mode) if mode in shape.modes else self.mode,
            session=shape.place_of(session) if session in shape.sessions else self.session,
        )

    def run(self, frames: np.ndarray) -> Tensor:
        """ceil(frames / stride) × outputs."""
        return self.network.run(frames, self.mode, self.session)

    def per_frame(self, output: Tensor, count: int) -> np.ndarray:
        return output.numpy().repeat(self.network.stride, axis=0)[:count]

    def start_per_frame(self, score: Callable[[np.ndarray], np.ndarray]) -> Processor | None:
        """Streams `score` of each frame's outputs. None if the network needs whole utterances."""
        if not is_causal(self.network):
            return None
        network, unscored = start_network(self.network, self.mode, self.session), 0

        def process(frames: np.ndarray, last: bool) -> np.ndarray:
            nonlocal unscored
            unscored += len(frames)
            outputs = network(frames, last).repeat(self.network.stride, axis=0)[:unscored]
            unscored -= len(outputs)
            return score(outputs)

        return process

    def save(self, folder: Path) -> dict[str, Any]:
        return self.network.save(folder)

    def checked(self, folder: Path) -> Self:
        """Refuse names that would be set against the wrong outputs."""
        names, outputs = len(set(self.output_names)), self.network.shape.outputs
        if names != outputs or names != len(self.output_names):
            cause = f"its manifest names {names} different outputs, but its network has {outputs}"
            raise InputError(folder, cause, "Copy the directory again, or train it again.")
        return self

    def start_from(self, init: ModelDir) -> None:
        """Take all layers of another model. An output that it lacks keeps its random start."""
        earlier, shape = init.model, self.network.shape
        if not isinstance(earlier, NetworkModel):
            raise InputError(init.path, "it is not a network", "Give --init a neural model.")
        weights, old = earlier.network.weights(), earlier.network.shape
        if shape.phones and old.phones:
            if old.phones != shape.phones:
                cure = "Align with its lexicon, or leave out --init."
                raise InputError(init.path, "its phones are not those of the alignments", cure)
            places = [0, *map(old.place_of, shape.sessions)]
            weights["placements"] = weights["placements"][places]
            # A new session adds nothing to the shared layer yet.
            weights["placements"][1:][torch.tensor(places[1:]) == 0] = 0
        names = earlier.output_names if earlier.family == self.family else ()
        rows = {name: row for row, name in enumerate(names)}
        shared = {row: rows[name] for row, name in enumerate(self.output_names) if name in rows}
        if self.network.stride != earlier.network.stride or not self.network.take(weights, shared):
            raise other_blocks(init)


def other_blocks(init: ModelDir) -> InputError:
    cure = "Train with the settings in its manifest.yaml."
    return InputError(init.path, "its blocks or their sizes are not this network's", cure)


class NetworkKind(NetworkSettings, ModelKind):
    """A neural network, built from a list of blocks. Its `objective` says what it learns."""

    options = frozenset({"init", "data", "device"})

    kind: Literal["network"] = "network"

    @classmethod
    def variant(cls, given: Mapping[str, Any]) -> type[ModelKind]:
        if "objective" not in given:
            raise ValueError("a network needs an objective. Start from a preset such as ctc.")
        if (name := str(given["objective"])) not in OBJECTIVES:
            raise ValueError(f"unknown objective '{name}'. {suggest(name, OBJECTIVES)}")
        return resolve_name(f"emgtk.models.network.{OBJECTIVES[name]}")

    @property
    def name(self) -> str:
        return f"objective={self.objective}"

    @property
    def stride(self) -> int:
        return stride_of(self.network)

    @property
    def uses_word_times(self) -> bool:
        return self.augment.needs_words

    def without_targets(self) -> InputError:
        wanted = "features to predict" if self.targets == "features" else "alignments"
        return InputError(
            self.name, "it needs targets", f"Give the {wanted} between FEATS and OUT."
        )

    def check(self, data: TrainingSet) -> None:
        require_dev(data, self)

    def untrained(self, data: TrainingSet, objective: Objective) -> Network:
        return new_network(data, self, objective.outputs)

    def fit(self, model: NetworkModel, data: TrainingSet, objective: Objective) -> Fit:
        """Train the model's network in place."""
        if data.init:
            model.start_from(data.init)
        if not self.ctc_weight:
            return fit_network(model.network, data, objective, self)
        lexicon, where = data.labels.lexicon, data.path / "text"
        units = learn_units(self.units, data.texts.values(), lexicon, self.subwords, where)
        both = WithCtc(objective, Ctc(units, lexicon), self.ctc_weight)
        with extra_outputs(model.network, both.ctc.outputs):
            return fit_network(model.network, data, both, self)
