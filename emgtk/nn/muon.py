"""Muon (Jordan et al. 2024): momentum whose singular values are all set to about 1."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.95
# An odd polynomial that drives singular values up to 1 towards 1, and how often it is applied.
_NEWTON_SCHULZ, _ROUNDS = (3.4445, -4.775, 2.0315), 4
# The root mean square of AdamW's usual step, so that one learning rate suits both.
_ADAM_STEP = 0.2


class Muon(torch.optim.AdamW):
    """AdamW, but for the groups marked `orthogonal`.

    torch's own Muon takes no convolutions, and multiplies in bfloat16, which many CPUs lack.
    """

    @torch.no_grad()
    def step(self, closure: Callable[[], float] | None = None) -> Any:
        for group in self.param_groups:
            for weight in group["params"] if group.get("orthogonal") else ():
                if weight.grad is None:
                    continue
                state = self.state[weight]
                if not state:
                    state.update(step=torch.zeros(()), momentum=torch.zeros_like(weight))
                state["momentum"].lerp_(weight.grad, 1 - _MOMENTUM)
                step = orthogonalised(weight.grad.lerp(state["momentum"], _MOMENTUM).flatten(1))
                weight.mul_(1 - group["lr"] * group["weight_decay"])
                size = group["lr"] * _ADAM_STEP * max(step.shape) ** 0.5
                weight.sub_(step.reshape(weight.shape), alpha=size)
                weight.grad = None  # so that AdamW passes over it
        return super().step(closure)


def orthogonalised(matrix: Tensor) -> Tensor:
    """About U Vᵀ, for the singular value decomposition U S Vᵀ."""
    if len(matrix) > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    first, third, fifth = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(_ROUNDS):
        gram = matrix @ matrix.T
        powers = torch.addmm(gram, gram, gram, beta=third, alpha=fifth)
        matrix = torch.addmm(matrix, powers, matrix, beta=first)
    return matrix
