"""What a block of a network is. The blocks themselves are in the package `blocks`.

No block lets padding, or another utterance of the batch, reach an utterance's frames.
"""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple

import torch
from pydantic import Field, SerializeAsAny
from torch import Tensor, nn

from emgtk.catalogue import catalogue
from emgtk.settings import Settings, chosen_by


class Batch(NamedTuple):
    """Some utterances, padded to one length."""

    frames: Tensor
    """Utterances × frames × values. Past an utterance's length, anything finite."""
    lengths: Tensor
    """Each utterance's frames."""
    modes: Tensor
    """Each utterance's place in the network's list of speaking modes."""

    def real(self) -> Tensor:
        """Utterances × frames: true where a frame is not padding."""
        return torch.arange(self.frames.shape[1], device=self.frames.device) < self.lengths[:, None]

    def zero_padded(self) -> Tensor:
        """The frames, with zeros as padding."""
        return self.frames * self.real()[..., None]


class Block(Settings):
    """One entry of a `network` list."""

    block: str

    @property
    def stride(self) -> int:
        """Frames in for each frame out."""
        return 1

    @property
    def lookahead(self) -> int:
        """The later frames that its stepper waits for, beyond those of a stride."""
        return 0

    def build(self, width: int, modes: int) -> tuple[nn.Module, int]:
        """A module from Batch to Batch for frames of `width` values, and its output's width."""
        raise NotImplementedError


def known_blocks() -> dict[str, type[Block]]:
    return catalogue("emgtk.nn.blocks", "BLOCKS", Block)


_NAMED = chosen_by("block", known_blocks, "{block: lstm, size: 256}")
Blocks = list[Annotated[SerializeAsAny[Block], _NAMED]]
Dropout = Annotated[float, Field(ge=0, lt=1)]


def build_blocks(blocks: Sequence[Block], width: int, modes: int) -> tuple[nn.Module, int]:
    modules = []
    for block in blocks:
        module, width = block.build(width, modes)
        modules.append(module)
    return nn.Sequential(*modules), width


# Takes the next frames, each 1 × values, and whether they are the last; returns those now ready.
Stepper = Callable[[list[Tensor], bool], list[Tensor]]
# What each module keeps of an utterance's earlier frames.
Memory = dict[nn.Module, tuple[Tensor, ...]]


def frames_ahead(blocks: Sequence[Block]) -> int:
    """The most later frames that a frame's output waits for, when these blocks stream."""
    ahead, stride = 0, 1
    for block in blocks:
        ahead += stride * (block.stride - 1 + block.lookahead)
        stride *= block.stride
    return ahead


def stepper_of(module: nn.Module, mode: int) -> Stepper | None:
    """What runs `module` frame by frame for one utterance, or None if it is not causal."""
    if not isinstance(module, nn.Sequential):
        start: Any = getattr(module, "stepper", None)
        return start(mode) if start else None
    steps = [step for child in module if (step := stepper_of(child, mode))]

    def in_turn(frames: list[Tensor], last: bool) -> list[Tensor]:
        for step in steps:
            frames = step(frames, last)
        return frames

    return in_turn if len(steps) == len(module) else None
