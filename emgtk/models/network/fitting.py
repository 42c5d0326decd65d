"""The one set-up of the trainer: from a training set to a new network, its examples and its fit."""

import logging
from collections.abc import Sequence
from shlex import quote
from typing import NamedTuple

import numpy as np
import torch

from emgtk.decoders.base import Language
from emgtk.errors import InputError, format_list
from emgtk.frontend.features import Features
from emgtk.frontend.steps.normalize import Normalize
from emgtk.models.base import Model, Trained
from emgtk.models.training_set import TrainingSet, texts_of
from emgtk.nn.blocks.modes import PerMode
from emgtk.nn.checkpoint import Epoch
from emgtk.nn.examples import Examples
from emgtk.nn.network import Network, Shape, find_device
from emgtk.nn.objectives import Objective
from emgtk.nn.settings import NetworkSettings
from emgtk.nn.trainer import TrainingResult, repeatable, train_network

log = logging.getLogger(__name__)


class Fit(NamedTuple):
    outcome: TrainingResult
    skipped: list[str]  # the training takes that were too short for their labels

    @property
    def curves(self) -> str:
        """Without the times, so that the same seed gives the very same directory."""
        rows = [
            ["" if value is None else f"{value:.6g}" for value in epoch[:-1]]
            for epoch in self.outcome.history
        ]
        return "".join("\t".join(row) + "\n" for row in [list(Epoch._fields[:-1]), *rows])

    def of(self, model: Model, language: Language | None = None) -> Trained:
        skipped = "".join(f"{key}\n" for key in self.skipped)
        return Trained(
            model,
            language or Language(),
            files={"curves.tsv": self.curves, "skipped.txt": skipped},
            fields={"epochs": self.outcome.chosen, "dev_error": self.outcome.dev_error},
        )


def new_network(
    data: TrainingSet, settings: NetworkSettings, outputs: int, phones: Sequence[str] = ()
) -> Network:
    """Random weights, on inputs standardised as `data` are.

    With `phones`, it also has a table of their states, and an input layer for each session.
    """
    sessions = sorted(set(data.train.archive.groups("utt2session").values())) if phones else []
    shape = {
        "blocks": settings.model_dump()["network"],
        "inputs": data.chain.output.width,
        "outputs": outputs,
        "modes": _modes(data, settings),
        "sessions": sessions if len(sessions) > 1 else [],
        "phones": list(phones),
    }
    with repeatable(settings.seed, settings.threads, find_device(data.device)):
        network = Network(Shape.model_validate(shape))
    if not data.init:
        network.mean, network.scale = map(torch.tensor, input_moments(data.train))
    return network


def fit_network(
    network: Network,
    data: TrainingSet,
    objective: Objective,
    settings: NetworkSettings,
    name: str = "network",
    train: Examples | None = None,
) -> Fit:
    """Train in place, on `train` or else on whole takes. `name` tells a model's networks apart."""
    train = examples_of(network, data, objective) if train is None else train
    dev = examples_of(network, data, objective, held_out=True)
    skipped = _drop_short(train, dev)
    if not dev:
        require_dev(data.only(data.texts, "no dev take is as long as a frame"), settings)
    aligned = data.alignments if settings.augment.needs_words else None
    train.augment_with(settings.augment, data.signals, aligned.word_times() if aligned else None)
    if state := data.progress and data.progress / name.replace(" ", "-"):
        state.mkdir(parents=True, exist_ok=True)
        if not dev:
            log.info("%s, so the last epochs are kept", data.without_dev)
        weights = sum(tensor.numel() for tensor in network.parameters())
        message = "training a %s of %d weights on %d utterances, with %d for development"
        log.info(message, name, weights, len(train), len(dev))
    device = find_device(data.device)
    with repeatable(settings.seed, settings.threads, device):
        outcome = train_network(network.to(device), train, dev or None, settings, state)
    network.cpu().eval()
    if outcome.dev_error is not None:
        message, epochs = "dev %s %.1f%%, with the weights of epoch %s", outcome.chosen
        log.info(message, objective.error_name, outcome.dev_error, format_list(epochs, 10))
    return Fit(outcome, skipped)


def examples_of(
    network: Network, data: TrainingSet, objective: Objective, held_out: bool = False
) -> Examples:
    features, shape = data.dev if held_out else data.train, network.shape
    takes = features.archive
    modes = takes.table("utt2mode") if shape.modes else {}
    return Examples(
        features,
        objective,
        network.stride,
        {key: shape.modes.index(mode) for key, mode in modes.items()},
        {key: shape.place_of(name) for key, name in takes.groups("utt2session").items()},
        texts_of(takes) if held_out else data.texts,
    )


def require_dev(data: TrainingSet, settings: NetworkSettings) -> None:
    if not data.dev.archive.utterances and (settings.patience or settings.schedule == "plateau"):
        cause = f"patience and the plateau schedule need a dev split, but {data.without_dev}"
        raise InputError(data.path, cause, "Mend that, or set patience=null and schedule=cosine.")


def input_moments(features: Features) -> tuple[np.ndarray, np.ndarray]:
    """Each value's mean and inverse standard deviation."""
    if not any(len(frames) for frames in features):
        cure = "Train on longer recordings."
        raise InputError(features.archive.path, "the training utterances have no frames", cure)
    moments = Normalize(step="normalize").fit(features.chain.output, features)
    if not moments["scale"].any():
        cure = "Check the recordings for flat channels."
        raise InputError(features.archive.path, "every feature is constant", cure)
    return moments["mean"].astype(np.float32), moments["scale"].astype(np.float32)


def warn_of_unseen(unseen: dict[str, str]) -> None:
    """`unseen` gives a dev take for each label that no training take has."""
    if unseen:
        listed = format_list(f"'{label}' ({key})" for label, key in sorted(unseen.items()))
        log.warning("not in the training data, so never recognised and always errors: %s", listed)


def _modes(data: TrainingSet, settings: NetworkSettings) -> list[str]:
    if not any(isinstance(block, PerMode) for block in settings.network):
        return []
    if not data.train.archive.has("utt2mode"):
        cure = "Give each utterance's mode in utt2mode, or use a network without per_mode."
        raise InputError(data.path, "it does not say the speaking modes", cure)
    trained, held_out = (set(f.archive.table("utt2mode").values()) for f in (data.train, data.dev))
    modes = list(data.init.model.known_modes() if data.init else ()) or sorted(trained)
    if unknown := sorted((trained | held_out) - set(modes)):
        cause = f"the network has layers for {format_list(modes)}, but none for "
        cure = f"Leave it out with --where mode!={quote(unknown[0])}."
        raise InputError(data.path, cause + format_list(unknown), cure)
    return modes


def _drop_short(train: Examples, dev: Examples) -> list[str]:
    """Gives the ids of the training takes that are too short for their labels."""
    short = train.drop_short()
    if not train:
        cause = f"every utterance has too few frames for its labels: {format_list(short)}"
        raise InputError(train.features.archive.path, cause, "Subsample less, or use larger units.")
    if short:
        message = "skipped %d of %d training utterances, too short for their labels: %s"
        log.warning(message, len(short), len(short) + len(train), format_list(short))
    if empty := dev.drop_short(only_empty=True):
        log.warning("left out of the development data, for want of frames: %s", format_list(empty))
    return short
