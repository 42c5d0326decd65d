"""What a synthesis network learns from: each frame's speech, and the loss that compares it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from emgtk.archive.utterances import Archive
from emgtk.errors import InputError
from emgtk.frontend.features import Features
from emgtk.frontend.steps.vocoder import FRAME, LOG_F0, ORDER, RATE, SHIFT, VOICED, WIDTH
from emgtk.nn.block import Batch
from emgtk.nn.objectives import UNSEEN, Objective, join_targets

log = logging.getLogger(__name__)

# After the standardised parameters, a target has: 1 where there is audio, 1 where that is voiced,
# and the phone's number.
HEARD, HAS_F0, PHONE = range(WIDTH, WIDTH + 3)
# What loudness, F0 and voicing each count for beside the distortion, which starts near 1.
_BESIDE_DISTORTION = 0.1


class SpeechStatistics(NamedTuple):
    """Of each of the vocoder's parameters in the training data."""

    mean: np.ndarray
    deviation: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray

    @staticmethod
    def of(speech: Sequence[np.ndarray]) -> "SpeechStatistics":
        frames = np.concatenate(speech, dtype=np.float64)
        if not frames[:, VOICED].any():
            log.warning("no training frame is voiced, so the model will whisper")
        deviation = np.maximum(frames.std(axis=0), 1e-6)
        figures = (frames.mean(axis=0), deviation, frames.min(axis=0), frames.max(axis=0))
        return SpeechStatistics(*(figure.astype(np.float32) for figure in figures))


def phone_numbers(train: Archive) -> dict[str, int]:
    labels = {phone.label for phones in train.segments("phones.ctm").values() for phone in phones}
    if not labels:
        cure = "Copy phones.ctm from 'emgtk align' into it, or set phone_weight=0."
        raise InputError(train.path, "it has no phone labels", cure)
    return {label: number for number, label in enumerate(sorted(labels))}


def make_targets(
    inputs: Features,
    speech: Mapping[str, np.ndarray],
    statistics: SpeechStatistics,
    phones: Mapping[str, int],
) -> dict[str, np.ndarray]:
    """A row for each frame of the inputs. Those that the audio does not reach do not count."""
    labels, targets = inputs.archive.segments("phones.ctm") if phones else {}, {}
    for key, frames in zip(inputs.archive.utterances, inputs, strict=True):
        heard = speech[key][: len(frames)]
        target = np.zeros((len(frames), PHONE + 1), np.float32)
        target[: len(heard), :WIDTH] = (heard - statistics.mean) / statistics.deviation
        target[: len(heard), HEARD], target[: len(heard), HAS_F0] = 1, heard[:, VOICED]
        target[:, PHONE] = UNSEEN
        centres = (np.arange(len(frames)) * SHIFT + FRAME / 2) / RATE
        for phone in labels.get(key, ()):
            start, end = np.searchsorted(centres, (phone.start, phone.end))
            target[start:end, PHONE] = phones.get(phone.label, UNSEEN)
        targets[key] = target
    return targets


@dataclass
class SpeechObjective(Objective):
    """The `columns` of each frame of a stride, and after all those, the scores of its phones.

    The error is the mel-cepstral distortion, as a share of the training mean's. Without the
    cepstrum, it is the share of the variance that is unexplained.
    """

    error_name: ClassVar[str] = "error relative to the mean's"
    targets: dict[str, np.ndarray]
    deviation: np.ndarray
    columns: slice
    stride: int = 1
    distortion: bool = False
    phones: int = 0
    phone_weight: float = 0.0

    def __post_init__(self) -> None:
        self.width = self.columns.stop - self.columns.start
        self.outputs = self.stride * (self.width + self.phones)
        sizes = self.deviation[1 : ORDER + 1]
        self._sizes = torch.tensor(sizes / np.linalg.norm(sizes))

    def target(self, key: str, words: Sequence[str], taken: np.ndarray) -> np.ndarray:
        return self.targets[key][taken]

    def _unfolded(self, rows: Tensor, count: int) -> Tensor:
        """Frames × (columns and phones), from one utterance's rows."""
        parts = rows.split([self.stride * self.width, self.stride * self.phones], dim=1)
        frames = [
            part.reshape(len(rows) * self.stride, part.shape[1] // self.stride) for part in parts
        ]
        return torch.cat(frames, dim=1)[:count]

    def _misses(self, frames: Tensor, target: Tensor) -> Tensor:
        weights = target[:, [HEARD]].repeat(1, WIDTH)
        weights[:, LOG_F0] = target[:, HAS_F0]
        return (frames[:, : self.width] - target[:, self.columns]) * weights[:, self.columns]

    def _distances(self, misses: Tensor) -> Tensor:
        return torch.linalg.vector_norm(misses[:, 1 : ORDER + 1] * self._sizes.to(misses), dim=1)

    def loss(self, output: Batch, targets: Sequence[np.ndarray]) -> tuple[Tensor, int]:
        frames = torch.cat(list(map(self._unfolded, output.frames, map(len, targets))))
        target = join_targets(targets, output)
        misses = self._misses(frames, target)
        if self.distortion and not self.columns.start:
            others = misses[:, 0].square().sum() + misses[:, ORDER + 1 :].square().sum()
            loss = self._distances(misses).sum() + _BESIDE_DISTORTION * others
        else:
            loss = misses.square().mean(1).sum()
        if self.phones:
            loss = loss + self.phone_weight * functional.cross_entropy(
                frames[:, self.width :],
                target[:, PHONE].long(),
                ignore_index=UNSEEN,
                reduction="sum",
            )
        return loss, len(target)

    def errors(self, output: Tensor, target: np.ndarray) -> tuple[float, float]:
        frames, wanted = self._unfolded(output, len(target)), torch.from_numpy(target)
        size = torch.square if self.columns.start else self._distances
        ours, means = (size(self._misses(guess, wanted)).sum() for guess in (frames, 0 * frames))
        return float(ours), float(means)
