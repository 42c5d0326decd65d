"""Recurrent blocks."""

from typing import Self

import torch
from pydantic import PositiveInt, model_validator
from torch import Tensor, nn

from emgtk.nn.block import Batch, Block, Dropout, Stepper


class Lstm(Block):
    """LSTM layers.

    Each layer's output is normalised, and added to its input where the widths agree.
    """

    size: PositiveInt
    """Cells in a layer. Two directions share them equally."""
    layers: PositiveInt = 1
    """The number of layers."""
    bidirectional: bool = True
    """Also run backwards, which is not causal."""
    dropout: Dropout = 0.0
    """The share of values dropped in training."""

    @model_validator(mode="after")
    def _halves(self) -> Self:
        if self.bidirectional and self.size % 2:
            raise ValueError("two directions cannot share an odd size. Give an even one.")
        return self

    def build(self, width: int, modes: int) -> tuple[nn.Module, int]:
        widths = [width] + [self.size] * (self.layers - 1)
        return nn.Sequential(*(_LstmLayer(width, self) for width in widths)), self.size


class _LstmLayer(nn.Module):
    def __init__(self, width: int, block: Lstm) -> None:
        super().__init__()
        count = 2 if block.bidirectional else 1
        self.directions = nn.ModuleList(
            nn.LSTM(width, block.size // count, batch_first=True) for _ in range(count)
        )
        self.finish = nn.Sequential(nn.LayerNorm(block.size), nn.Dropout(block.dropout))

    def forward(self, batch: Batch) -> Batch:
        frames = self.directions[0](batch.frames)[0]
        if len(self.directions) == 2:
            # Packed sequences miss the CPU's fast kernels, so each utterance is reversed in place.
            count, length, _ = frames.shape
            steps = torch.arange(length, device=frames.device)
            mirrored = torch.where(batch.real(), batch.lengths[:, None] - 1 - steps, steps)
            rows = (mirrored + length * torch.arange(count, device=frames.device)[:, None]).ravel()

            def reverse(values: Tensor) -> Tensor:
                return values.flatten(0, 1).index_select(0, rows).view(count, length, -1)

            backwards = reverse(self.directions[1](reverse(batch.frames))[0])
            frames = torch.cat([frames, backwards], dim=2)
        frames = self.finish(frames)
        same_width = frames.shape == batch.frames.shape
        return batch._replace(frames=frames + batch.frames if same_width else frames)

    def stepper(self, mode: int) -> Stepper | None:
        if len(self.directions) == 2:
            return None
        weights, norm = list(self.directions[0].parameters()), self.finish[0]
        state = [torch.zeros(1, weights[1].shape[1])] * 2

        def one(frame: Tensor) -> Tensor:
            state[:] = torch.lstm_cell(frame, state, *weights)
            output = norm(state[0])
            return output + frame if output.shape == frame.shape else output

        return lambda frames, last: [one(frame) for frame in frames]


BLOCKS = {"lstm": Lstm}
