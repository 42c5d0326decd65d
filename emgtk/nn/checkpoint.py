"""The state of a training run between two epochs, in one file that is replaced whole."""

import json
import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import safetensors.torch
import torch
from torch import Tensor

from emgtk.atomic import write_atomically
from emgtk.nn import ranks
from emgtk.nn.network import Network

log = logging.getLogger(__name__)

Weights = dict[str, Tensor]
_FILE = "checkpoint.safetensors"


class Epoch(NamedTuple):
    """One point of the curves. Without development data, its two figures are None."""

    epoch: int
    learning_rate: float
    train_loss: float
    dev_loss: float | None
    dev_error: float | None  # percent
    seconds: float


@dataclass
class TrainingState:
    network: Network
    optimizer: torch.optim.Optimizer
    history: list[Epoch] = field(default_factory=list)
    kept: dict[int, Weights] = field(default_factory=dict)  # the best epochs' weights

    def save(self, folder: Path) -> None:
        optimizer_states = self.optimizer.state_dict()["state"]
        groups = {
            "network": self.network.weights(),
            **{f"kept-{epoch}": weights for epoch, weights in self.kept.items()},
            **{f"optimizer-{n}": state for n, state in optimizer_states.items()},
        }
        tensors = {
            f"{group}/{name}": value.cpu().contiguous()
            for group, values in groups.items()
            for name, value in values.items()
        }
        tensors["history/json"] = torch.tensor(list(json.dumps(self.history).encode())).byte()
        write_atomically(folder / _FILE, safetensors.torch.save(tensors), durable=True)

    def resume(self, folder: Path) -> None:
        """Take up the saved state of rank 0, if there is one."""
        path = folder / _FILE
        if not (saved := ranks.bytes_of_first(path.read_bytes() if path.exists() else b"")):
            return
        try:
            tensors = safetensors.torch.load(saved)
        except safetensors.SafetensorError:
            log.warning("%s is damaged, so training starts again", path)
            return
        groups: dict[str, Weights] = {}
        for key, value in tensors.items():
            group, name = key.split("/", maxsplit=1)
            groups.setdefault(group, {})[name] = value.clone()

        def numbered(kind: str) -> dict[int, Weights]:
            names = (name for name in groups if name.startswith(kind))
            return {int(name.removeprefix(kind)): groups[name] for name in names}

        self.history = [Epoch(*row) for row in json.loads(bytes(groups["history"]["json"].numpy()))]
        self.kept = numbered("kept-")
        self.network.load_state_dict(groups["network"])
        state = self.optimizer.state_dict() | {"state": numbered("optimizer-")}
        self.optimizer.load_state_dict(state)
        log.info("resuming after epoch %d", len(self.history))
