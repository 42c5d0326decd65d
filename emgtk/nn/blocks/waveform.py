"""A learned front end: strided convolutions over the raw samples."""

from typing import Self

import torch
from pydantic import Field, PositiveInt, model_validator
from torch import Tensor, nn

from emgtk.errors import InputError
from emgtk.nn.block import Batch, Block, Memory, Stepper


class Conv1d(Block):
    """Residual convolutions over the samples of the step `waveform` (after Gaddy and Klein 2021).

    Each layer is two convolutions beside a linear shortcut, and halves the rate. They reach back
    into earlier frames but never ahead, so the block streams. It keeps the frame rate.
    """

    filters: list[PositiveInt] = Field(min_length=1)
    """The width of each layer."""
    samples: PositiveInt = 8
    """Each channel's samples in a frame, as in the step `waveform`."""
    kernel: int = Field(3, ge=2, le=31)
    """The length of each convolution."""

    @model_validator(mode="after")
    def _can_be_halved(self) -> Self:
        if self.samples % 2 ** len(self.filters):
            cause = f"{self.samples} samples cannot be halved {len(self.filters)} times"
            raise ValueError(f"{cause}. Give fewer filters, or more samples.")
        return self

    def build(self, width: int, modes: int) -> tuple[nn.Module, int]:
        if width % self.samples:
            cause = f"frames of {width} values are not channels of {self.samples} samples"
            raise InputError("network: conv1d", cause, "Make the features with --config waveform.")
        places = self.samples // 2 ** len(self.filters)
        return _Waveform(width // self.samples, self), self.filters[-1] * places


class CausalConvolution(nn.Conv1d):
    """An output ends with the last input of its stride. Zeros come before the first."""

    def continued(self, values: Tensor, memory: Memory) -> Tensor:
        """Utterances × channels × time, in and out. `memory` has the end of the last call."""
        overlap = self.kernel_size[0] - self.stride[0]
        before = memory.get(self) or (values.new_zeros(*values.shape[:2], overlap),)
        joined = torch.cat([*before, values], dim=2)
        memory[self] = (joined[:, :, values.shape[2] :],)
        return self(joined)


class _Halving(nn.Module):
    def __init__(self, width: int, size: int, kernel: int) -> None:
        super().__init__()
        self.first = CausalConvolution(width, size, kernel, stride=2)
        self.second = CausalConvolution(size, size, kernel)
        self.shortcut = nn.Conv1d(width, size, 2, stride=2, bias=False)
        # Nothing is normalised, since that would hide how strong a muscle's signal is.
        nn.init.kaiming_normal_(self.first.weight)
        for last in (self.second, self.shortcut):
            nn.init.kaiming_normal_(last.weight, nonlinearity="linear")

    def forward(self, values: Tensor, memory: Memory) -> Tensor:
        hidden = self.first.continued(values, memory).relu()
        return (self.second.continued(hidden, memory) + self.shortcut(values)).relu()


class _Waveform(nn.Module):
    def __init__(self, channels: int, block: Conv1d) -> None:
        super().__init__()
        self.channels = channels
        self.layers = nn.ModuleList(
            _Halving(width, size, block.kernel)
            for width, size in zip([channels, *block.filters], block.filters, strict=False)
        )

    def _continued(self, frames: Tensor, memory: Memory) -> Tensor:
        signal = frames.unflatten(2, (self.channels, -1)).transpose(1, 2).flatten(2)
        for layer in self.layers:
            signal = layer(signal, memory)
        return signal.mT.reshape(*frames.shape[:2], -1)

    def forward(self, batch: Batch) -> Batch:
        return batch._replace(frames=self._continued(batch.frames, {}))

    def stepper(self, mode: int) -> Stepper:
        memory: Memory = {}
        return lambda frames, last: [self._continued(frame[None], memory)[0] for frame in frames]


BLOCKS = {"conv1d": Conv1d}
