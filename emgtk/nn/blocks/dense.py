"""Blocks that see a fixed number of neighbouring frames."""

from typing import Literal

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn

from emgtk.nn.block import Batch, Block, Dropout, Stepper


class Subsample(Block):
    """Joins frames, so that later blocks have fewer steps to take."""

    factor: int = Field(ge=1, le=100)
    """Frames in for each frame out."""

    @property
    def stride(self) -> int:
        return self.factor

    def build(self, width: int, modes: int) -> tuple[nn.Module, int]:
        return _Join(self.factor), width * self.factor


class _Join(nn.Module):
    def __init__(self, factor: int) -> None:
        super().__init__()
        self.factor = factor

    def forward(self, batch: Batch) -> Batch:
        count, length, width = batch.frames.shape
        frames = nn.functional.pad(batch.zero_padded(), (0, 0, 0, -length % self.factor))
        lengths = (batch.lengths + self.factor - 1) // self.factor
        return Batch(frames.reshape(count, -1, width * self.factor), lengths, batch.modes)

    def stepper(self, mode: int) -> Stepper:
        held: list[Tensor] = []

        def step(frames: list[Tensor], last: bool) -> list[Tensor]:
            held.extend(frames)
            if last and held:
                held.extend([torch.zeros_like(held[0])] * (-len(held) % self.factor))
            joined = []
            while len(held) >= self.factor:
                joined.append(torch.cat(held[: self.factor], dim=1))
                del held[: self.factor]
            return joined

        return step


class Dense(Block):
    """A linear layer over a few frames (a TDNN layer), with a nonlinearity."""

    size: PositiveInt
    """Outputs."""
    context: int = Field(0, ge=0, le=100)
    """Frames that it sees to each side."""
    dilation: int = Field(default=1, ge=1, le=100)
    """The step between those frames."""
    activation: Literal["relu", "silu"] = "relu"
    """`silu` is x · sigmoid(x)."""
    dropout: Dropout = 0.0
    """The share of values dropped in training."""
    norm: bool = True
    """Use layer normalisation."""
    residual: bool = False
    """Add the input to the output, where their widths agree."""

    def build(self, width: int, modes: int) -> tuple[nn.Module, int]:
        return _Dense(width, self), self.size


class _Dense(nn.Module):
    def __init__(self, width: int, block: Dense) -> None:
        super().__init__()
        taps, reach = 2 * block.context + 1, block.context * block.dilation
        self.layer = nn.Conv1d(width, block.size, taps, padding=reach, dilation=block.dilation)
        self.plain = not (block.norm or block.context)
        self.residual = block.residual and width == block.size
        norm = nn.LayerNorm(block.size) if block.norm else nn.Identity()
        activation = nn.SiLU() if block.activation == "silu" else nn.ReLU()
        self.finish = nn.Sequential(norm, activation, nn.Dropout(block.dropout))

    def forward(self, batch: Batch) -> Batch:
        if self.plain:
            # For wide layers, this is a third faster than the convolution.
            frames = nn.functional.linear(batch.frames, self.layer.weight[:, :, 0], self.layer.bias)
        else:
            frames = self.layer(batch.zero_padded().mT).mT
        frames = self.finish(frames)
        return batch._replace(frames=frames + batch.frames if self.residual else frames)

    def stepper(self, mode: int) -> Stepper | None:
        if self.layer.kernel_size != (1,):
            return None
        weight, bias = self.layer.weight.detach()[:, :, 0], self.layer.bias
        norm, activation, _ = self.finish

        def one(frame: Tensor) -> Tensor:
            output = activation(norm(nn.functional.linear(frame, weight, bias)))
            return output + frame if self.residual else output

        return lambda frames, last: [one(frame) for frame in frames]


BLOCKS = {"subsample": Subsample, "dense": Dense}
