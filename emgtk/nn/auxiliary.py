"""An auxiliary CTC loss beside a network's own objective."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from emgtk.nn.block import Batch
from emgtk.nn.network import Network
from emgtk.nn.objectives import Ctc, Objective


@dataclass
class WithCtc(Objective):
    """The outputs of `main`, and after them those of `ctc`. A target is a pair of theirs."""

    main: Objective
    ctc: Ctc
    weight: float

    def attach(self, network: Network) -> None:
        self.main.attach(network)

    @property
    def error_name(self) -> str:  # type: ignore[override]
        return self.main.error_name

    def target(self, key: str, words: Sequence[str], taken: np.ndarray) -> Any:
        return self.main.target(key, words, taken), self.ctc.target(key, words, taken)

    def fewest_frames(self, words: Sequence[str]) -> int:
        return self.ctc.fewest_frames(words)

    def loss(self, output: Batch, targets: Sequence[np.ndarray]) -> tuple[Tensor, int]:
        scores, tokens = output.frames.split([self.main.outputs, self.ctc.outputs], dim=2)
        labels, transcripts = zip(*targets, strict=True)
        loss, count = self.main.loss(output._replace(frames=scores), labels)
        ctc_loss, _ = self.ctc.loss(output._replace(frames=tokens), transcripts)
        return loss + self.weight * ctc_loss.to(loss.device), count

    def errors(self, output: Tensor, target: np.ndarray) -> tuple[float, float]:
        return self.main.errors(output[:, : self.main.outputs], target[0])


@contextmanager
def extra_outputs(network: Network, count: int) -> Iterator[None]:
    """Lend the network more outputs, which start at zero."""
    layer = network.output
    kept = len(layer.bias)
    for name, weights in list(layer.named_parameters()):
        added = weights.new_zeros(count, *weights.shape[1:])
        setattr(layer, name, nn.Parameter(torch.cat([weights.detach(), added])))
    yield
    for name, weights in list(layer.named_parameters()):
        setattr(layer, name, nn.Parameter(weights.detach()[:kept].clone()))
