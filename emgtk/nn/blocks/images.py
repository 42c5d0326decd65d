"""Blocks for frames that are images of an electrode grid."""

import math
from typing import ClassVar

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn
from torch.nn import functional

from emgtk.errors import InputError
from emgtk.nn.block import Batch, Block, Dropout


class Conv2d(Block):
    """Convolutions over each frame's image, as the step `image` makes it.

    Each layer is a convolution, batch normalisation, max-pooling, a ReLU and dropout. The last
    image is flattened.
    """

    rows: PositiveInt
    """The image's height."""
    columns: PositiveInt
    """The image's width."""
    filters: list[PositiveInt] = Field(min_length=1)
    """Filters of each layer."""
    kernel: int = Field(3, ge=1, le=15)
    """A filter's side, in pixels."""
    pool: PositiveInt = 1
    """The side of the pooling, in pixels."""
    dropout: Dropout = 0.0
    """The share of values dropped in training."""

    def build(self, width: int, modes: int) -> tuple[nn.Module, int]:
        if width % (self.rows * self.columns):
            cause = f"frames of {width} values are no image of {self.rows} × {self.columns}"
            raise InputError("network: conv2d", cause, "Give it the image step's rows and columns.")
        depth, shape, layers = width // (self.rows * self.columns), [self.rows, self.columns], []
        for filters in self.filters:
            layers += [
                nn.Conv2d(depth, filters, self.kernel, padding="same", bias=False),
                _BatchNorm(filters),
                nn.MaxPool2d(self.pool, ceil_mode=True) if self.pool > 1 else nn.Identity(),
                nn.ReLU(),
                nn.Dropout(self.dropout),
            ]
            depth, shape = filters, [math.ceil(side / self.pool) for side in shape]
        return _EachImage(nn.Sequential(*layers), self.rows, self.columns), depth * math.prod(shape)


class _BatchNorm(nn.Module):
    """Torch's own also counts batches in an integer, which averaging epochs cannot take."""

    mean: Tensor
    variance: Tensor

    def __init__(self, depth: int) -> None:
        super().__init__()
        self.weight, self.bias = nn.Parameter(torch.ones(depth)), nn.Parameter(torch.zeros(depth))
        self.register_buffer("mean", torch.zeros(depth))
        self.register_buffer("variance", torch.ones(depth))

    def forward(self, images: Tensor) -> Tensor:
        learning = self.training and images[:, 0].numel() > 1
        moments = (self.mean, self.variance)
        return functional.batch_norm(images, *moments, self.weight, self.bias, learning)


class _EachImage(nn.Module):
    def __init__(self, layers: nn.Module, rows: int, columns: int) -> None:
        super().__init__()
        self.layers, self.rows, self.columns = layers, rows, columns

    def forward(self, batch: Batch) -> Batch:
        # Padding would cost time, and spoil the statistics of a batch.
        real = batch.real()
        images = batch.frames[real].unflatten(1, (self.rows, self.columns, -1))
        values = self.layers(images.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).flatten(1)
        frames = values.new_zeros(*real.shape, values.shape[1])
        frames[real] = values
        return batch._replace(frames=frames)


class Summarize(Block):
    """Makes one frame of a whole utterance, for the objective `utterance`.

    After it, `conv2d` with `frames` rows sees an image of time by channel.
    """

    whole_utterance: ClassVar[bool] = True
    frames: PositiveInt
    """So many evenly spaced frames are interpolated and joined."""

    def build(self, width: int, modes: int) -> tuple[nn.Module, int]:
        return _Summary(self.frames), width * self.frames


class _Summary(nn.Module):
    def __init__(self, count: int) -> None:
        super().__init__()
        self.count = count

    def forward(self, batch: Batch) -> Batch:
        device = batch.frames.device
        last = (batch.lengths - 1).clamp(min=0)[:, None, None]
        places = torch.linspace(0, 1, self.count, device=device)[:, None] * last
        weights = 1 - (places - torch.arange(batch.frames.shape[1], device=device)).abs()
        joined = (weights.clamp(min=0) @ batch.zero_padded()).flatten(1)[:, None]
        return Batch(joined, batch.lengths.clamp(max=1), batch.modes)


BLOCKS = {"conv2d": Conv2d, "summarize": Summarize}
