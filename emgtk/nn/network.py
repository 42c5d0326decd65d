"""A network: standardised frames, the blocks, and a linear output layer."""

import math
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.archive.tables import REMAKE
from emgtk.errors import InputError
from emgtk.nn.block import Batch, Block, Blocks, build_blocks
from emgtk.search.triphones import prior_root
from emgtk.settings import Settings, check_settings

_WEIGHTS = "model.safetensors"
# In standard deviations. It keeps an electrode artefact from swamping a batch.
_LARGEST_INPUT = 8.0
# Few distinct lengths let the CPU reuse its compiled kernels.
_PADDING_STEP = 8
# A longer stride leaves few lengths by itself, and eight of them would be mostly padding.
_LONGEST_PADDED_STRIDE = 64


class Shape(Settings):
    """All that is needed to rebuild a network.

    `modes` and `sessions` are empty unless it tells them apart, and `phones` unless its outputs
    are vectors to compare with those of states.
    """

    blocks: Blocks
    inputs: int
    outputs: int
    modes: list[str]
    sessions: list[str] = Field(default_factory=list)
    phones: list[str] = Field(default_factory=list)

    def place_of(self, session: str) -> int:
        """The number of the session's input layer. Unknown sessions share layer 0."""
        return self.sessions.index(session) + 1 if session in self.sessions else 0


def stride_of(blocks: Sequence[Block]) -> int:
    return math.prod(block.stride for block in blocks)


class StateRows(nn.Module):
    """The table of `search.triphones`. Weight decay pulls the rows of like phones together."""

    root: Tensor

    def __init__(self, phones: Sequence[str], dim: int) -> None:
        super().__init__()
        self.register_buffer("root", torch.tensor(prior_root(phones), dtype=torch.float32))
        self.free = nn.Parameter(0.05 * torch.randn(len(self.root), dim))

    def forward(self) -> Tensor:
        return self.root @ self.free


class Network(nn.Module):
    mean: Tensor
    scale: Tensor

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape, self.stride = shape, stride_of(shape.blocks)
        self.register_buffer("mean", torch.zeros(shape.inputs))
        self.register_buffer("scale", torch.ones(shape.inputs))
        self.blocks, width = build_blocks(shape.blocks, shape.inputs, len(shape.modes))
        self.output = nn.Linear(width, shape.outputs)
        self.states = StateRows(shape.phones, shape.outputs) if shape.phones else None
        # A linear map and an offset that are added to the frames: one that all sessions share,
        # and then what each adds to that.
        size = (1 + len(shape.sessions), shape.inputs + 1, shape.inputs)
        self.placements = nn.Parameter(torch.zeros(size)) if shape.phones else None

    def batch(self, utterances: Sequence[np.ndarray], modes: Sequence[int]) -> Batch:
        """Standardise and pad utterances of frames × values, on the network's device."""
        lengths = [len(frames) for frames in utterances]
        step = self.stride * (_PADDING_STEP if self.stride <= _LONGEST_PADDED_STRIDE else 1)
        longest = step * max(1, math.ceil(max(lengths) / step))
        padded = np.zeros((len(lengths), longest, self.shape.inputs), np.float32)
        for row, frames in zip(padded, utterances, strict=True):
            row[: len(frames)] = frames
        device = self.mean.device
        return Batch(
            self.standardised(torch.from_numpy(padded).to(device)),
            torch.tensor(lengths, device=device),
            torch.tensor(modes, device=device),
        )

    def standardised(self, frames: Tensor) -> Tensor:
        return (frames - self.mean).mul_(self.scale).clamp_(-_LARGEST_INPUT, _LARGEST_INPUT)

    def forward(self, batch: Batch, sessions: Sequence[int] | None = None) -> Batch:
        """`sessions` numbers each utterance's input layer."""
        batch = self.blocks(batch._replace(frames=self.placed(batch.frames, sessions)))
        return batch._replace(frames=self.output(batch.frames))

    def placed(self, frames: Tensor, sessions: Sequence[int] | None) -> Tensor:
        """Utterances × frames × values, each through its input layer if there are any."""
        if self.placements is None:
            return frames
        shared, others = self.placements[:1], self.placements[1:]
        layers = torch.cat([shared, shared + others])[list(sessions or [0] * len(frames))]
        return frames + frames @ layers[:, 1:] + layers[:, :1]

    def run(self, frames: np.ndarray, mode: int = 0, session: int = 0) -> Tensor:
        """One utterance's ceil(frames / stride) × outputs, on the CPU."""
        with torch.no_grad():
            result = self(self.batch([frames], [mode]), [session])
        return result.frames[0, : result.lengths[0]].cpu()

    def weights(self) -> dict[str, Tensor]:
        """A copy, on the CPU."""
        return {name: value.cpu().clone() for name, value in self.state_dict().items()}

    def take(self, weights: Mapping[str, Tensor], rows: Mapping[int, int] | None = None) -> bool:
        """Copy another network's inner layers, or give False if they differ from these.

        `rows` gives its output for some of ours. By default the first ones match.
        """
        ours = self.weights()
        inner = {name for name in {*ours, *weights} if not name.startswith("output.")}
        if any(
            name not in ours or name not in weights or ours[name].shape != weights[name].shape
            for name in inner
        ):
            return False
        if rows is None:
            rows = {row: row for row in range(min(self.shape.outputs, len(weights["output.bias"])))}
        for name in ("output.weight", "output.bias"):
            ours[name][list(rows)] = weights[name][list(rows.values())]
        self.load_state_dict(ours | {name: weights[name] for name in inner})
        return True

    def save(self, folder: Path) -> dict[str, Any]:
        """Write the weights, and return the manifest's fields."""
        arrays = {name: value.numpy() for name, value in self.weights().items()}
        save_arrays(folder / _WEIGHTS, arrays)
        return {"network": self.shape.model_dump(), "modes": self.shape.modes}

    @staticmethod
    def load(folder: Path, manifest: Mapping[str, Any]) -> "Network":
        network = Network(check_settings(Shape, manifest["network"], folder))
        arrays = load_arrays(folder / _WEIGHTS)
        shapes = {name: tuple(value.shape) for name, value in network.state_dict().items()}
        if shapes != {name: array.shape for name, array in arrays.items()} or not all(
            np.isfinite(array).all() for array in arrays.values()
        ):
            raise InputError(folder / _WEIGHTS, "these are not the network's weights", REMAKE)
        network.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})
        return network.eval()


def find_device(name: str) -> torch.device:
    """The device `cpu`, `cuda`, `cuda:N` or `mps`, if this machine has it."""
    present = ["cpu"]
    if count := torch.cuda.device_count():
        present += ["cuda", *(f"cuda:{number}" for number in range(count))]
    if torch.backends.mps.is_available():
        present.append("mps")
    if name not in present:
        cure = f"Choose from: {', '.join(present)}. A GPU needs a build of torch for it."
        release, _, build = torch.__version__.partition("+")
        if name.startswith("cuda") and build == "cpu":
            # Unlike ==, === is not satisfied by the CPU build.
            install = shlex.join([sys.executable, "-m", "pip", "install", f"torch==={release}"])
            cure = f"This torch is built for the CPU only. For CUDA (several GB), run: {install}"
        raise InputError(f"--device {name}", "torch finds no such device", cure)
    return torch.device(name)
