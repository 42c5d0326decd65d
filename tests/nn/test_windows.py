import numpy as np
import pytest
import torch
from torch.nn import functional

from emgtk.models.registry import load_kind
from emgtk.nn.network import Network, Shape


def by_hand(module, window, global_pool):
    """One window × values through the layers, with nothing shared."""
    rows = window.T[None]
    for layer in module.layers[::3]:
        rows = functional.conv1d(rows, layer.weight[:, :, 0], layer.bias)
        rows = functional.max_pool1d(rows.relu(), 2)
    return rows[0].max(1).values if global_pool else rows.flatten()


@pytest.mark.parametrize("global_pool", [False, True])
@pytest.mark.parametrize(("shift", "centred"), [(8, False), (5, False), (30, True), (8, True)])
def test_each_output_is_the_network_on_its_own_window(shift, centred, global_pool):
    torch.manual_seed(0)
    block = {"block": "window_cnn", "window": 30, "filters": [4, 5], "kernels": [4, 3]}
    blocks = [block | {"shift": shift, "centred": centred, "global_pool": global_pool}]
    network = Network(Shape(blocks=blocks, inputs=3, outputs=2, modes=[])).eval()
    utterances = [torch.randn(length, 3) for length in (1, 20, 67)]
    batch = network.batch([each.numpy() for each in utterances], [0] * 3)
    # Padding may hold anything.
    output = network.blocks(batch._replace(frames=batch.frames + ~batch.real()[..., None]))
    for frames, found, count in zip(utterances, output.frames, output.lengths, strict=True):
        assert count == np.ceil(len(frames) / shift)
        lead = (30 - shift + centred * (count * shift - len(frames))) // 2
        padded = functional.pad(frames, (0, 0, int(lead), 60))
        for n in range(count):
            expected = by_hand(network.blocks[0], padded[n * shift : n * shift + 30], global_pool)
            torch.testing.assert_close(found[n], expected, atol=1e-5, rtol=1e-4)


@pytest.mark.parametrize(("name", "outputs"), [("cnn", 1), ("cnn-ctc", 7), ("lstm-ctc", 400)])
def test_the_presets_of_the_thesis_run(name, outputs):

    blocks = load_kind(name).model_dump()["network"]
    network = Network(Shape(blocks=blocks, inputs=8, outputs=21, modes=[])).eval()
    assert network.run(np.ones((400, 8), np.float32)).shape == (outputs, 21)
