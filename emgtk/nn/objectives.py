"""What a network learns to give: each objective's targets, loss and errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from typing import Any, ClassVar

import numpy as np
import torch
from rapidfuzz.distance import Levenshtein
from torch import Tensor
from torch.nn import functional

from emgtk.language.lexicon import Lexicon
from emgtk.language.units import Units
from emgtk.nn.block import Batch
from emgtk.nn.network import Network

# A development utterance may hold what training never saw. It can only be an error.
UNSEEN = -1


class Objective:
    """A target is an array made from an utterance's words, or from the frames that were taken."""

    error_name: ClassVar[str]
    outputs: int

    def attach(self, network: Network) -> None:
        """Meet the network, in case the loss needs weights of its."""

    def target(self, key: str, words: Sequence[str], taken: np.ndarray) -> np.ndarray:
        """`taken` lists the utterance's frames that the network gets, after any augmentation."""
        raise NotImplementedError

    def fewest_frames(self, words: Sequence[str]) -> int:
        """The shortest output that can hold these words."""
        return 1

    def loss(self, output: Batch, targets: Sequence[np.ndarray]) -> tuple[Tensor, int]:
        """The summed loss, and the number of labels or frames that it is summed over.

        It is computed on the output's device.
        """
        raise NotImplementedError

    def errors(self, output: Tensor, target: np.ndarray) -> tuple[float, float]:
        """For one utterance's frames × outputs, on the CPU: the errors, and of how many."""
        raise NotImplementedError


def join_targets(targets: Sequence[np.ndarray], output: Batch) -> Tensor:
    """The targets end to end, on the output's device."""
    return torch.from_numpy(np.concatenate(targets)).to(output.frames.device)


@dataclass
class Ctc(Objective):
    error_name: ClassVar[str] = "label error"
    units: Units
    lexicon: Lexicon

    def __post_init__(self) -> None:
        self.outputs = len(self.units.symbols)

    def target(self, key: str, words: Sequence[str], taken: np.ndarray) -> np.ndarray:
        symbols = self.units.spell(words, self.lexicon)
        return np.array([self.units.labels.get(symbol, UNSEEN) for symbol in symbols], np.int64)

    def fewest_frames(self, words: Sequence[str]) -> int:
        symbols = self.units.spell(words, self.lexicon)
        # A repeated symbol needs a blank between its two.
        return max(1, len(symbols) + sum(one == other for one, other in pairwise(symbols)))

    def loss(self, output: Batch, targets: Sequence[np.ndarray]) -> tuple[Tensor, int]:
        known = [target[target != UNSEEN] for target in targets]
        if output.frames.is_mps:  # which lacks this loss
            output = output._replace(frames=output.frames.cpu())
        losses = functional.ctc_loss(
            output.frames.log_softmax(2).transpose(0, 1),
            join_targets(known, output),
            output.lengths.tolist(),  # type: ignore[arg-type]
            [len(target) for target in known],  # type: ignore[arg-type]
            reduction="none",
        )
        # Only a development utterance can be too short; training leaves those out.
        possible = ~losses.isposinf()
        counts = [max(1, len(target)) for target in compress(known, possible.tolist())]
        return losses[possible].sum(), sum(counts)

    def errors(self, output: Tensor, target: np.ndarray) -> tuple[float, float]:
        decoded = [label for label in output.argmax(1).unique_consecutive().tolist() if label]
        return Levenshtein.distance(target.tolist(), decoded), len(target)


@dataclass
class _OfFrames(Objective):
    """One output frame answers for all the `stride` input frames that it stands for."""

    outputs: int
    stride: int
    read: Callable[[str], np.ndarray]  # an utterance's target for each frame

    def target(self, key: str, words: Sequence[str], taken: np.ndarray) -> np.ndarray:
        return self.read(key)[taken]

    def _per_frame(self, output: Tensor, target: np.ndarray) -> Tensor:
        return output[:, None].expand(-1, self.stride, -1).flatten(0, 1)[: len(target)]

    def _joined(self, output: Batch, targets: Sequence[np.ndarray]) -> tuple[Tensor, Tensor]:
        frames = torch.cat(list(map(self._per_frame, output.frames, targets)))
        return frames, join_targets(targets, output)


class FrameClasses(_OfFrames):
    error_name: ClassVar[str] = "frame error"

    def loss(self, output: Batch, targets: Sequence[np.ndarray]) -> tuple[Tensor, int]:
        frames, classes = self._joined(output, targets)
        return functional.cross_entropy(frames, classes.long(), reduction="sum"), len(classes)

    def errors(self, output: Tensor, target: np.ndarray) -> tuple[float, float]:
        return int((self._per_frame(output, target).argmax(1).numpy() != target).sum()), len(target)


class Regression(_OfFrames):
    """Targets are standardised, so always giving the training mean is an error of 100%."""

    error_name: ClassVar[str] = "unexplained variance"

    def loss(self, output: Batch, targets: Sequence[np.ndarray]) -> tuple[Tensor, int]:
        frames, values = self._joined(output, targets)
        return (frames - values).square().mean(1).sum(), len(values)

    def errors(self, output: Tensor, target: np.ndarray) -> tuple[float, float]:
        misses = self._per_frame(output, target).numpy() - target
        return float(np.square(misses).sum()), float(np.square(target).sum())


def _class_loss(scores: Tensor, targets: Sequence[np.ndarray]) -> tuple[Tensor, int]:
    """The summed cross-entropy of the rows whose class is not UNSEEN, and their number."""
    classes = np.concatenate(targets)
    wanted = torch.from_numpy(classes).to(scores.device, torch.long)
    loss = functional.cross_entropy(scores, wanted, ignore_index=UNSEEN, reduction="sum")
    return loss, int((classes != UNSEEN).sum())


@dataclass
class WindowClasses(Objective):
    """Each output learns the class of the frame at its centre, unless that is UNSEEN."""

    error_name: ClassVar[str] = "window error"
    outputs: int
    stride: int
    classes: Mapping[str, np.ndarray]  # each utterance's class for each frame

    def target(self, key: str, words: Sequence[str], taken: np.ndarray) -> np.ndarray:
        centres = np.arange(0, len(taken), self.stride) + self.stride // 2
        return self.classes[key][taken[centres.clip(max=len(taken) - 1)]]

    def loss(self, output: Batch, targets: Sequence[np.ndarray]) -> tuple[Tensor, int]:
        loss, count = _class_loss(output.frames[output.real()], targets)
        return loss, max(count, 1)

    def errors(self, output: Tensor, target: np.ndarray) -> tuple[float, float]:
        known = target != UNSEEN
        return int((output.argmax(1).numpy() != target)[known].sum()), int(known.sum())


@dataclass
class UtteranceClasses(Objective):
    """Each distinct transcript is a class, scored by the mean of the output frames."""

    error_name: ClassVar[str] = "utterance error"
    classes: dict[str, int]

    def __post_init__(self) -> None:
        self.outputs = len(self.classes)

    def target(self, key: str, words: Sequence[str], taken: np.ndarray) -> Any:
        return np.array([self.classes.get(" ".join(words), UNSEEN)], np.int64)

    def loss(self, output: Batch, targets: Sequence[np.ndarray]) -> tuple[Tensor, int]:
        return _class_loss(output.zero_padded().sum(1) / output.lengths[:, None], targets)

    def errors(self, output: Tensor, target: np.ndarray) -> tuple[float, float]:
        return int(output.mean(0).argmax()) != int(target[0]), 1
