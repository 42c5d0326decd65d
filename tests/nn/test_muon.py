import copy

import numpy as np
import pytest
import torch

from emgtk.nn.augment import chunks
from emgtk.nn.muon import Muon, orthogonalised


@pytest.mark.parametrize("shape", [(8, 30), (30, 8)])
def test_the_step_keeps_the_singular_vectors_and_levels_their_values(shape):
    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=shape), full_matrices=False)
    step = orthogonalised(torch.tensor(left * np.geomspace(1, 30, 8) @ right)).numpy()
    values = left.T @ step @ right.T
    np.testing.assert_allclose(values, np.diag(values.diagonal()), atol=1e-9)
    assert values.diagonal() == pytest.approx(1, abs=0.35)


def test_other_weights_follow_adamw_and_a_saved_state_goes_on():
    def start():
        matrix, bias = torch.nn.Parameter(torch.ones(3, 2, 2)), torch.nn.Parameter(torch.ones(3))
        return matrix, bias, Muon([{"params": [bias]}, {"params": [matrix], "orthogonal": True}])

    def step(optimizer, number, *weights):
        for weight in weights:
            weight.grad = (number + torch.arange(weight.numel())).sin().reshape(weight.shape)
        optimizer.step()

    (matrix, bias, muon), (resumed, peer_bias, second) = start(), start()
    adamw = torch.optim.AdamW([peer_bias])
    step(muon, 0, matrix, bias)
    second.load_state_dict(copy.deepcopy(muon.state_dict()))
    resumed.data.copy_(matrix)
    step(muon, 1, matrix, bias)
    step(second, 1, resumed)
    for number in range(2):
        step(adamw, number, peer_bias)
    torch.testing.assert_close(bias, peer_bias)
    assert torch.equal(matrix, resumed) and (matrix != 1).all()


@pytest.mark.parametrize("length", [5, 20, 21, 29, 137])
def test_chunks_are_whole_and_reach_every_frame(length):
    rng = np.random.default_rng(0)
    epochs = [chunks(np.arange(length), 20, rng) for _ in range(200)]
    assert {len(chunk) for epoch in epochs for chunk in epoch} == {min(length, 20)}
    seen = np.bincount(np.concatenate([np.concatenate(epoch) for epoch in epochs])) / 200
    assert len(seen) == length and seen.min() > 0.4 and seen.mean() == pytest.approx(1, abs=0.1)
