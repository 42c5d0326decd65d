"""A network that turns frames into vectors, and learns the table of states along with them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from emgtk.nn.block import Batch
from emgtk.nn.network import Network, StateRows
from emgtk.nn.objectives import Objective
from emgtk.search.triphones import aligned_rows


@dataclass
class Triphones(Objective):
    """Each frame has to pick its own state from those in its batch.

    There are far too many states for an output each. A state competes as often as it occurs, so
    that the scores become likelihoods with no prior to divide by.
    """

    error_name: ClassVar[str] = "frame error"
    outputs: int
    stride: int
    phones: int
    rate: float
    read: Callable[[str], np.ndarray]  # an utterance's class for each frame
    _states: StateRows = field(init=False)
    _rows: dict[str, np.ndarray] = field(init=False, default_factory=dict, repr=False)

    def attach(self, network: Network) -> None:
        assert network.states is not None
        self._states = network.states

    def target(self, key: str, words: Sequence[str], taken: np.ndarray) -> np.ndarray:
        if key not in self._rows:
            rows = aligned_rows(self.read(key), self.phones, self.rate)
            self._rows[key] = rows.astype(np.int16)
        return self._rows[key][taken].astype(np.int64)

    def _choices(self, vectors: Tensor, rows: np.ndarray) -> tuple[Tensor, Tensor]:
        """Vectors × the states among frames × 3 `rows`, as logits; and each frame's state."""
        table = self._states().to(vectors.device)
        _, firsts, classes, counts = np.unique(
            rows @ len(table) ** np.arange(3),
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        states = table[torch.from_numpy(rows[firsts])].sum(1)
        biases = torch.from_numpy(counts).log().to(states) - 0.5 * states.square().sum(1)
        return torch.addmm(biases, vectors, states.T), torch.from_numpy(classes)

    def loss(self, output: Batch, targets: Sequence[np.ndarray]) -> tuple[Tensor, int]:
        logits, classes = self._choices(output.frames[output.real()], np.concatenate(targets))
        starts = np.cumsum([0, *output.lengths.tolist()])
        places = [
            start + np.arange(len(target)) // self.stride
            for start, target in zip(starts, targets, strict=False)
        ]
        return -logits.log_softmax(1)[np.concatenate(places), classes].sum(), len(classes)

    def errors(self, output: Tensor, target: np.ndarray) -> tuple[float, float]:
        """Frames for which another of the utterance's own states is likelier."""
        logits, classes = self._choices(output, target)
        predicted = logits.argmax(1).repeat_interleave(self.stride)[: len(classes)]
        return int((predicted != classes).sum()), len(classes)
