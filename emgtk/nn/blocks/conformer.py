"""Conformer layers with limited context. A batch and a stream run the same code."""

from typing import Self

import torch
from pydantic import Field, PositiveInt, model_validator
from torch import Tensor, nn
from torch.nn import functional

from emgtk.nn.block import Batch, Block, Dropout, Memory, Stepper
from emgtk.nn.blocks.waveform import CausalConvolution

# Attention takes this many frames at a time, so that its memory does not grow with their square.
_QUERIES = 256
# Finite, so that padding with nothing to attend to gives no NaN.
_MASKED = -1e4


class Conformer(Block):
    """Conformer layers (Gulati et al. 2020) that see a limited context, and so can stream.

    Each has self-attention and a causal depthwise convolution between two feed-forward halves.
    Position enters as a learned bias for each head and distance.
    """

    size: PositiveInt
    """The width. The feed-forward layers are four times as wide inside."""
    layers: PositiveInt = 1
    """The number of layers."""
    heads: PositiveInt = 4
    """Attention heads, which share `size` equally."""
    before: int = Field(32, ge=0, le=10_000)
    """The earlier frames that a frame attends to, in each layer."""
    after: int = Field(0, ge=0, le=10_000)
    """The later ones. A stream's output is late by `layers` times this many frames."""
    kernel: int = Field(7, ge=1, le=127)
    """The frames that the convolution sees, up to the present one."""
    dropout: Dropout = 0.0
    """The dropout rate of each part's output."""

    @model_validator(mode="after")
    def _heads_share(self) -> Self:
        if self.size % self.heads:
            raise ValueError(f"{self.heads} heads cannot share {self.size}. Give a multiple.")
        return self

    @property
    def lookahead(self) -> int:
        return self.layers * self.after

    def build(self, width: int, modes: int) -> tuple[nn.Module, int]:
        return _Conformer(width, self), self.size


class _Attention(nn.Module):
    def __init__(self, block: Conformer) -> None:
        super().__init__()
        self.before, self.after = block.before, block.after
        self.norm = nn.LayerNorm(block.size)
        self.inward = nn.Linear(block.size, 3 * block.size)
        self.outward = nn.Sequential(nn.Linear(block.size, block.size), nn.Dropout(block.dropout))
        # Heads start out with reaches of their own, from a few frames to all.
        slopes = 0.5 ** torch.linspace(0, 6, block.heads)[:, None]
        self.bias = nn.Parameter(-slopes * torch.arange(-block.before, block.after + 1).abs())

    def forward(self, frames: Tensor, real: Tensor | None, memory: Memory, last: bool) -> Tensor:
        """Those of the frames so far whose later context is in, with their attention added."""
        # Queries, keys and values × utterances × heads × frames × width
        parts = self.inward(self.norm(frames)).unflatten(2, (3, len(self.bias), -1))
        parts = parts.permute(2, 0, 3, 1, 4)
        if self in memory:
            waiting, earlier = memory[self]
            frames, parts = torch.cat([waiting, frames], dim=1), torch.cat([earlier, parts], dim=3)
        first = parts.shape[3] - frames.shape[1]
        ready = max(0, frames.shape[1] - (0 if last else self.after))
        memory[self] = (frames[:, ready:], parts[:, :, :, max(0, first + ready - self.before) :])
        if not ready:
            return frames[:, :0]
        starts, stop = range(first, first + ready, _QUERIES), first + ready
        attended = [self._attend(parts, real, at, min(at + _QUERIES, stop)) for at in starts]
        return frames[:, :ready] + self.outward(torch.cat(attended, 2).transpose(1, 2).flatten(2))

    def _attend(self, parts: Tensor, real: Tensor | None, start: int, stop: int) -> Tensor:
        low, high = max(0, start - self.before), min(parts.shape[3], stop + self.after)
        places = torch.arange(low, high, device=parts.device)
        distances = places - places[start - low : stop - low, None]
        within = distances.clamp(-self.before, self.after)
        hidden = within != distances
        if real is not None:
            hidden = hidden | ~real[:, None, None, low:high]
        mask = torch.where(hidden, _MASKED, self.bias[:, within + self.before]).to(parts.dtype)
        keys, values = parts[1:, :, :, low:high]
        queries = parts[0, :, :, start:stop]
        return functional.scaled_dot_product_attention(queries, keys, values, mask)


def _feed_forward(block: Conformer) -> nn.Module:
    inward, outward = nn.Linear(block.size, 4 * block.size), nn.Linear(4 * block.size, block.size)
    return nn.Sequential(
        nn.LayerNorm(block.size), inward, nn.SiLU(), outward, nn.Dropout(block.dropout)
    )


class _Layer(nn.Module):
    def __init__(self, block: Conformer) -> None:
        super().__init__()
        size = block.size
        self.opening, self.attention = _feed_forward(block), _Attention(block)
        self.gate = nn.Sequential(nn.LayerNorm(size), nn.Linear(size, 2 * size), nn.GLU())
        self.depthwise = CausalConvolution(size, size, block.kernel, groups=size)
        # The paper's batch normalisation would let utterances and padding reach each other.
        self.pointwise = nn.Sequential(
            nn.LayerNorm(size), nn.SiLU(), nn.Linear(size, size), nn.Dropout(block.dropout)
        )
        self.closing, self.norm = _feed_forward(block), nn.LayerNorm(size)

    def forward(self, frames: Tensor, real: Tensor | None, memory: Memory, last: bool) -> Tensor:
        frames = self.attention(frames + self.opening(frames) / 2, real, memory, last)
        if not frames.shape[1]:
            return frames
        frames = frames + self.pointwise(self.depthwise.continued(self.gate(frames).mT, memory).mT)
        return self.norm(frames + self.closing(frames) / 2)


class _Conformer(nn.Module):
    def __init__(self, width: int, block: Conformer) -> None:
        super().__init__()
        self.inward = nn.Linear(width, block.size)
        self.layers = nn.ModuleList(_Layer(block) for _ in range(block.layers))

    def _continued(self, frames: Tensor, real: Tensor | None, memory: Memory, last: bool) -> Tensor:
        frames = self.inward(frames)
        for layer in self.layers:
            frames = layer(frames, real, memory, last)
        return frames

    def forward(self, batch: Batch) -> Batch:
        return batch._replace(frames=self._continued(batch.frames, batch.real(), {}, True))

    def stepper(self, mode: int) -> Stepper:
        memory: Memory = {}

        def step(frames: list[Tensor], last: bool) -> list[Tensor]:
            ready = [self._continued(frame[None], None, memory, False) for frame in frames]
            if last:
                ready.append(self._continued(self.inward.weight[None, :0], None, memory, True))
            return [frame[None] for part in ready for frame in part[0]]

        return step


BLOCKS = {"conformer": Conformer}
