"""A block with other weights for each speaking mode."""

from collections.abc import Sequence
from typing import Self

import torch
from pydantic import Field, model_validator
from torch import nn

from emgtk.nn.block import Batch, Block, Blocks, Stepper, build_blocks, frames_ahead, stepper_of


class PerMode(Block):
    """A copy of some blocks for each speaking mode. An utterance passes through its own mode's.

    Stages read the mode from `utt2mode`. `transcribe` and `stream` then need `--mode`.
    """

    blocks: Blocks = Field(min_length=1)
    """The blocks to copy."""

    @model_validator(mode="after")
    def _keeps_the_rate(self) -> Self:
        if any(block.stride > 1 for block in self.blocks):
            raise ValueError("it cannot change the frame rate. Subsample before or after it.")
        return self

    @property
    def lookahead(self) -> int:
        return frames_ahead(self.blocks)

    def build(self, width: int, modes: int) -> tuple[nn.Module, int]:
        copies = [build_blocks(self.blocks, width, modes) for _ in range(modes)]
        return _ByMode([module for module, _ in copies]), copies[0][1]


class _ByMode(nn.Module):
    def __init__(self, copies: Sequence[nn.Module]) -> None:
        super().__init__()
        self.copies = nn.ModuleList(copies)

    def forward(self, batch: Batch) -> Batch:
        parts = [
            self.copies[mode](Batch(*(values[batch.modes == mode] for values in batch))).frames
            for mode in batch.modes.unique().tolist()
        ]
        return batch._replace(frames=torch.cat(parts)[batch.modes.argsort(stable=True).argsort()])

    def stepper(self, mode: int) -> Stepper | None:
        return stepper_of(self.copies[mode], mode)


BLOCKS = {"per_mode": PerMode}
