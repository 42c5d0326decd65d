"""A one-dimensional convolutional network that sees one window of frames at a time."""

from typing import Self

import torch
from pydantic import Field, PositiveInt, model_validator
from torch import Tensor, nn

from emgtk.nn.block import Batch, Block, Dropout


class WindowCnn(Block):
    """A CNN that makes one frame of each sliding window.

    Each layer is an unpadded convolution, a ReLU and max-pooling, and the last one's output is
    flattened. Past the utterance's ends a window holds zeros.
    """

    window: int = Field(ge=1, le=100_000)
    """A window's length in frames."""
    shift: int = Field(ge=1, le=100_000)
    """Frames between windows. If it is a multiple of the total pooling, overlapping windows share
    the work.
    """
    filters: list[PositiveInt] = Field(min_length=1)
    """Filters of each layer."""
    kernels: list[PositiveInt]
    """Their lengths in frames, for each layer."""
    pool: PositiveInt = 2
    """The pooling factor of each layer."""
    global_pool: bool = False
    """Keep only each filter's largest output in the window, so that a word may lie anywhere."""
    dropout: Dropout = 0.0
    """The share of values dropped in training."""
    centred: bool = False
    """Centre the row of windows on the utterance, so that one of at most `shift` frames lies in the
    middle of its only window.
    """

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if len(self.filters) != len(self.kernels):
            raise ValueError("filters and kernels differ in length. Give one of each a layer.")
        if self.shift > self.window:
            raise ValueError("frames between the windows would be lost. Lower shift.")
        if self.places < 1:
            raise ValueError("the layers leave nothing of the window. Widen it, or use fewer.")
        return self

    @property
    def places(self) -> int:
        """The length that the layers leave of a window."""
        length = self.window
        for kernel in self.kernels:
            length = (length - kernel + 1) // self.pool
        return length

    @property
    def stride(self) -> int:
        return self.shift

    def build(self, width: int, modes: int) -> tuple[nn.Module, int]:
        return _WindowCnn(width, self), self.filters[-1] * (1 if self.global_pool else self.places)


class _WindowCnn(nn.Module):
    def __init__(self, width: int, block: WindowCnn) -> None:
        super().__init__()
        self.block, layers = block, list[nn.Module]()
        for size, kernel in zip(block.filters, block.kernels, strict=True):
            convolution = nn.Conv2d(width, size, (1, kernel))
            # Without normalisation, torch's own start fades over five layers.
            nn.init.kaiming_normal_(convolution.weight, nonlinearity="linear")
            layers += [convolution, nn.MaxPool2d((1, block.pool)), nn.ReLU()]
            width = size
        self.layers, self.dropout = nn.Sequential(*layers), nn.Dropout(block.dropout)

    def forward(self, batch: Batch) -> Batch:
        block = self.block
        lengths = (batch.lengths + block.shift - 1) // block.shift
        count, windows = len(lengths), max(int(lengths.max()), 1)
        rows = self._padded(batch, lengths, (windows - 1) * block.shift + block.window)
        step, rest = divmod(block.shift, block.pool ** len(block.filters))
        if rest:
            cut = rows.unfold(1, block.window, block.shift).flatten(0, 1).mT
            convolved = self._convolve(cut).mT
        else:
            # The windows' poolings coincide, so their overlaps are convolved only once.
            convolved = self._convolve(rows).unfold(1, block.places, step)
        frames = (convolved.amax(-1) if block.global_pool else convolved).reshape(
            count, windows, -1
        )
        return Batch(self.dropout(frames), lengths, batch.modes)

    def _padded(self, batch: Batch, windows: Tensor, total: int) -> Tensor:
        """Utterances × `total` × values, from the start of each one's first window."""
        block, frames = self.block, batch.zero_padded()
        spare = (windows * block.shift - batch.lengths) * block.centred
        leads = ((block.window - block.shift + spare) // 2).tolist()
        return torch.stack(
            [
                nn.functional.pad(rows, (0, 0, lead, total - lead - len(rows)))
                for rows, lead in zip(frames, leads, strict=True)
            ]
        )

    def _convolve(self, rows: Tensor) -> Tensor:
        """Count × length × values, in and out."""
        # As a picture of one row with its channels last, which the CPU's kernels do fastest.
        return self.layers(rows[:, None].permute(0, 3, 1, 2)).squeeze(2).mT


BLOCKS = {"window_cnn": WindowCnn}
