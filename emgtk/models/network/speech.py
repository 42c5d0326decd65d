"""The objective `speech`: one or two networks from EMG features to the vocoder's parameters."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
import torch
from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.archive.tables import REMAKE
from emgtk.archive.utterances import Archive
from emgtk.errors import InputError, format_list
from emgtk.frontend.features import Features
from emgtk.frontend.step import Processor
from emgtk.frontend.steps.vocoder import CEPSTRUM, LOG_F0, RATE, SHIFT, WIDTH, Vocoder
from emgtk.models.base import Trained
from emgtk.models.modeldir import ModelDir
from emgtk.models.network.base import OUTPUTS, NetworkKind, other_blocks
from emgtk.models.network.fitting import fit_network
from emgtk.models.outputs import SpeechModel
from emgtk.models.training_set import TrainingSet
from emgtk.nn.block import Blocks, frames_ahead
from emgtk.nn.blocks.dense import Dense
from emgtk.nn.blocks.modes import PerMode
from emgtk.nn.network import Network
from emgtk.nn.ridge import fit_ridge
from emgtk.nn.settings import Augmentation
from emgtk.nn.shuffled import ShuffledFrames
from emgtk.nn.speech import SpeechObjective, SpeechStatistics, make_targets, phone_numbers
from emgtk.nn.streaming import is_causal, start_network
from emgtk.nn.trainer import repeatable

log = logging.getLogger(__name__)

_PITCH = "pitch"
_MAKE_TARGETS = "Make them with 'emgtk feats --audio --config vocoder DATA TARGETS'."


@dataclass(frozen=True)
class SpeechNetwork(SpeechModel):
    """A network's row holds the standardised values of all the frames of its stride, in turn.

    If there are two networks, the first gives the cepstrum and the second F0 and voicing.
    """

    family: ClassVar[str] = "synthesis"
    networks: Sequence[Network]
    statistics: SpeechStatistics
    targets: list[dict[str, Any]]

    @property
    def lookahead(self) -> int | None:
        causal = all(map(is_causal, self.networks))
        return frames_ahead(self.networks[0].shape.blocks) if causal else None

    def start_speech(self) -> Processor:
        """It gives no value beyond what training has seen."""
        runners, stride = list(map(start_network, self.networks)), self.networks[0].stride
        (mean, deviation, lowest, highest), waiting = self.statistics, 0

        def process(chunk: np.ndarray, last: bool) -> np.ndarray:
            nonlocal waiting
            waiting += len(chunk)
            outputs = [run(chunk, last) for run in runners]
            if not len(outputs[0]):
                return np.zeros((0, WIDTH), np.float32)
            frames = np.hstack([rows.reshape(-1, rows.shape[1] // stride) for rows in outputs])
            frames = np.nan_to_num(frames[:waiting]) * deviation + mean
            waiting -= len(frames)
            return frames.clip(lowest, highest)

        return process

    def save(self, folder: Path) -> dict[str, Any]:
        save_arrays(folder / OUTPUTS, self.statistics._asdict())
        fields = {**self.networks[0].save(folder), "targets": self.targets}
        for network in self.networks[1:]:
            (folder / _PITCH).mkdir()
            fields[_PITCH] = network.save(folder / _PITCH)
        return fields

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        networks = [Network.load(folder, manifest)]
        if _PITCH in manifest:
            networks.append(Network.load(folder / _PITCH, manifest[_PITCH]))
        arrays = load_arrays(folder / OUTPUTS)
        if arrays.keys() != set(SpeechStatistics._fields) or not all(
            array.shape == (WIDTH,) and np.isfinite(array).all() for array in arrays.values()
        ):
            raise InputError(folder / OUTPUTS, "it is damaged", REMAKE)
        return cls(networks, SpeechStatistics(**arrays), manifest["targets"])


class SpeechKind(NetworkKind):
    """Learns a vocoder's parameters from the features of parallel audio, for `emgtk synth`."""

    makes = SpeechNetwork
    targets = "features"

    method: Literal["network", "ridge", "mean"] = "network"
    """`ridge` and `mean` are baselines, and have no blocks."""
    network: Blocks = Field(default_factory=list)
    loss: Literal["squared", "distortion"] = "squared"
    """`squared` is the squared error of the standardised parameters. `distortion` minimises the MCD
    itself, with a tenth of the weight each on loudness, F0 and voicing. F0 counts only in voiced
    frames.
    """
    phone_weight: NonNegativeFloat = 0.0
    """The weight of a second task in training: to name each frame's phone in the features'
    `phones.ctm`.
    """
    separate_pitch: bool = False
    """Train a second network of the same blocks for F0 and voicing."""
    pitch_epochs: PositiveInt | None = None
    """That network's epochs; by default `epochs`."""
    shuffle_frames: bool = False
    """Fill each batch with frames of many utterances. Only for `dense` blocks without `context`."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.method != "network" and (self.network or self.separate_pitch or self.phone_weight):
            cure = "Leave out network, separate_pitch and phone_weight."
            raise ValueError(f"the method {self.method} has no network. {cure}")
        if self.pitch_epochs and not self.separate_pitch:
            raise ValueError("pitch_epochs is for a second network. Set separate_pitch=true.")
        if any(isinstance(block, PerMode) for block in self.network):
            raise ValueError("silent takes have no audio to train per_mode on. Leave it out.")
        alone = all(isinstance(block, Dense) and not block.context for block in self.network)
        if self.shuffle_frames and not (
            alone and self.augment == Augmentation(noise=self.augment.noise)
        ):
            cure = "Use only dense blocks without context and augment.noise, or set it to false."
            raise ValueError(f"shuffle_frames parts each frame from its neighbours. {cure}")
        return self

    def without_targets(self) -> InputError:
        cause = "it needs the audio's features between FEATS and OUT"
        return InputError(self.name, cause, _MAKE_TARGETS)

    def train(self, data: TrainingSet) -> Trained:
        earlier = self._earlier(data.init) if data.init else None
        data, audio = _with_audio(data)
        speech = {key: audio.read(key) for key in [*data.texts, *data.dev.archive.utterances]}
        heard = [speech[key] for key in data.texts]
        statistics = earlier.statistics if earlier else SpeechStatistics.of(heard)
        phones = phone_numbers(data.train.archive) if self.phone_weight else {}
        targets = make_targets(data.train, speech, statistics, phones)
        targets |= make_targets(data.dev, speech, statistics, phones)
        whole = SpeechObjective(
            targets,
            statistics.deviation,
            slice(0, WIDTH),
            self.stride,
            self.loss == "distortion",
            len(phones),
            self.phone_weight,
        )
        parts = {"": (self, whole)}
        if self.separate_pitch:
            shorter = self.model_copy(update={"epochs": self.pitch_epochs or self.epochs})
            pitch = replace(whole, columns=slice(LOG_F0, WIDTH), phones=0)
            parts = {"": (self, replace(whole, columns=CEPSTRUM)), "pitch-": (shorter, pitch)}
        networks, dev_errors, files = [], [], dict[str, str]()
        for number, (prefix, (settings, objective)) in enumerate(parts.items()):
            network = self.untrained(data, objective)
            if earlier:
                network.take(earlier.networks[number].weights())
            dev_error, curves = settings._learn(network, data, objective, prefix)
            networks.append(_without_phones(network, objective))
            dev_errors.append(dev_error)
            files |= {f"{prefix}curves.tsv": curves} if curves else {}
        model = SpeechNetwork(networks, statistics, audio.archive.manifest["frontend"])
        return Trained(model, files=files, fields={"dev_error": dev_errors[0]})

    def untrained(self, data: TrainingSet, objective: Any) -> Network:
        """It starts by giving the training mean, which is all that the method `mean` does."""
        network = super().untrained(data, objective)
        for weights in network.output.parameters():
            torch.nn.init.zeros_(weights)
        return network

    def _learn(
        self, network: Network, data: TrainingSet, objective: SpeechObjective, prefix: str
    ) -> tuple[float | None, str]:
        """Train in place. Gives the dev error in percent of the training mean's, and the curves."""
        if self.method == "mean":
            return None, ""
        if self.method == "ridge":
            with repeatable(self.seed, self.threads, torch.device("cpu")):
                return fit_ridge(network, data.train, data.dev, objective), ""
        frames = ShuffledFrames(data.train, objective) if self.shuffle_frames else None
        name = f"{prefix}network".replace("-", " ")
        fit = fit_network(network, data, objective, self, name, frames)
        return fit.outcome.dev_error, fit.curves

    def _earlier(self, init: ModelDir) -> SpeechNetwork:
        if not isinstance(init.model, SpeechNetwork):
            raise InputError(init.path, "it is no synthesis model", "Leave out --init.")
        if self.method != "network":
            raise InputError(init.path, f"{self.method} is solved afresh", "Leave out --init.")
        ours, theirs = (
            [block.model_dump(exclude={"dropout"}) for block in blocks]
            for blocks in (self.network, init.model.networks[0].shape.blocks)
        )
        if len(init.model.networks) != 1 + self.separate_pitch or ours != theirs:
            raise other_blocks(init)
        return init.model


def _with_audio(data: TrainingSet) -> tuple[TrainingSet, Features]:
    """The takes that have audio, and its parameters."""
    assert data.targets is not None
    if not np.isclose(data.rate, RATE / SHIFT):
        cause = f"it has {data.rate:g} frames a second, and the vocoder needs 100"
        raise InputError(data.path, cause, "Use a front end with shift_ms: 10, such as ctd15.")
    audio, heard = Features(data.targets), set(data.targets.utterances)
    if not audio.chain.steps or not isinstance(audio.chain.steps[-1], Vocoder):
        raise InputError(data.targets.path, "these are not a vocoder's parameters", _MAKE_TARGETS)
    if heard.isdisjoint(data.texts):
        cause = "it has no audio of any training utterance"
        raise InputError(data.targets.path, cause, _MAKE_TARGETS)
    modes = data.train.archive.groups("utt2mode")
    if lacking := [key for key in data.texts if key not in heard and modes[key] != "silent"]:
        message = "left out %d training takes without audio: %s"
        log.warning(message, len(lacking), format_list(lacking))
    data = data.only(heard, f"{data.targets.path} lacks the audio of the dev takes")
    for part in (data.train, data.dev):
        _require_same_takes(part.archive, audio.archive)
    return data, audio


def _require_same_takes(takes: Archive, audio: Archive) -> None:
    for table in filter(lambda name: takes.has(name) and audio.has(name), ("text", "utt2dur")):
        theirs = audio.only(takes.utterances).table(table)
        if others := [key for key, value in takes.table(table).items() if theirs[key] != value]:
            cause = f"its {table} differs from that of {takes.path} for {format_list(others)}"
            raise InputError(audio.path, cause, "Make both from the same data dir.")


def _without_phones(trained: Network, objective: SpeechObjective) -> Network:
    """The outputs for the phones come last, and only serve training."""
    kept = Network(trained.shape.model_copy(update={"outputs": objective.stride * objective.width}))
    kept.take(trained.weights())
    return kept.eval()
