"""Recurrent blocks."""

from typing import Self

import torch
from pydantic import PositiveInt, model_validator
from torch import Tensor, nn
from torch.nn.utils.rnn import PackedSequence, pack_padded_sequence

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
        frames = _run(self.directions[0], batch, None)
        if len(self.directions) == 2:
            steps = torch.arange(frames.shape[1], device=frames.device)
            mirrored = torch.where(batch.real(), batch.lengths[:, None] - 1 - steps, steps)
            frames = torch.cat([frames, _run(self.directions[1], batch, mirrored)], dim=2)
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


def _run(lstm: nn.Module, batch: Batch, mirrored: Tensor | None) -> Tensor:
    """One direction. `mirrored` is utterances × frames: each one's frames from last to first."""
    count, length, _ = batch.frames.shape
    rows = torch.arange(count * length, device=batch.frames.device).view(count, length)
    rows = rows if mirrored is None else rows.gather(1, mirrored)
    flat = batch.frames.flatten(0, 1)
    # Packed sequences miss the CPU's fast kernels, so they pay only where most is padding.
    if 2 * batch.lengths.sum() < count * batch.lengths.max():
        order = pack_padded_sequence(rows, batch.lengths.clamp(min=1).cpu(), True, False)
        packed = lstm(PackedSequence(flat.index_select(0, order.data), order.batch_sizes))[0].data
        output = packed.new_zeros(len(flat), packed.shape[1]).index_copy(0, order.data, packed)
    elif mirrored is None:
        return lstm(batch.frames)[0]
    else:
        output = lstm(flat.index_select(0, rows.ravel()).view(count, length, -1))[0]
        output = output.flatten(0, 1).index_select(0, rows.ravel())
    return output.view(count, length, -1)


BLOCKS = {"lstm": Lstm}
