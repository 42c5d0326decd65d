"""A transformer's matrix products in 8 bits: three times quicker on a CPU, for a few tokens.

A few of a language model's activations are huge, and would leave no precision for the others. So
inputs and weights are first rotated by one Hadamard matrix, which spreads those values out and
leaves their product as it is.
"""

import warnings
from typing import Any

import torch
from scipy.linalg import hadamard

_BLOCK = 64  # the inputs that are rotated together
_ROTATION = torch.from_numpy(hadamard(_BLOCK) / _BLOCK**0.5).float()
# A smaller matrix is quick as it is.
_FEWEST_WEIGHTS = 1 << 16


class QuantisedLinear(torch.nn.Module):
    """Exact until it is quantised. It never holds its outputs × inputs `weight` as float32."""

    def __init__(self, weight: torch.Tensor, bias: torch.Tensor | None) -> None:
        super().__init__()
        self._weight, self._bias = weight.detach(), None if bias is None else bias.detach().float()
        self._packed = None

    def quantise(self) -> None:
        rows, peaks = _rotated(self._weight.float())
        scales, zeros = peaks[:, 0] / 127, torch.zeros(len(rows), dtype=torch.int64)
        with warnings.catch_warnings(action="ignore"):  # that torch means to drop the function
            rounded = torch.quantize_per_channel(rows.mul_(peaks), scales, zeros, 0, torch.qint8)
        self._packed = torch.ops.quantized.linear_prepack(rounded, None)
        del self._weight

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        if self._packed is None:
            return torch.nn.functional.linear(inputs, self._weight.float(), self._bias)
        # The library has one scale for all tokens, and must use 7 bits lest its sums overflow.
        rows, peaks = _rotated(inputs)
        outputs = torch.ops.quantized.linear_dynamic(rows, self._packed, True)
        return outputs.mul_(peaks) if self._bias is None else self._bias.addcmul(outputs, peaks)


def _rotated(rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """The rotated rows, each scaled to a peak of 1, and what they were divided by."""
    rotated = (rows.reshape(-1, _BLOCK) @ _ROTATION).view(rows.shape)
    peaks = rotated.abs().amax(-1, keepdim=True).clamp_(min=1e-20)
    return rotated.div_(peaks), peaks


def replace_linear_layers(model: torch.nn.Module) -> list[QuantisedLinear]:
    """Those that can be quantised. None can, unless torch has FBGEMM, as on x86 processors."""
    from transformers.pytorch_utils import Conv1D

    if torch.backends.quantized.engine != "x86" or not hasattr(torch, "quantize_per_channel"):
        return []
    layers = []
    layer: Any
    for name, layer in model.named_children():
        if type(layer) in (torch.nn.Linear, Conv1D):
            weight = layer.weight.T if isinstance(layer, Conv1D) else layer.weight
            if weight.numel() >= _FEWEST_WEIGHTS and weight.shape[1] % _BLOCK == 0:
                layers.append(QuantisedLinear(weight, layer.bias))
                setattr(model, name, layers[-1])
        else:
            layers += replace_linear_layers(layer)
    return layers
