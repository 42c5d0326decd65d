"""The training loop on another device, with accumulated gradients, and in mixed precision."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

from emgtk.frontend.steps.vocoder import WIDTH
from emgtk.language.units import Units
from emgtk.nn import objectives
from emgtk.nn.auxiliary import WithCtc
from emgtk.nn.examples import Example
from emgtk.nn.network import Network, Shape
from emgtk.nn.settings import NetworkSettings
from emgtk.nn.speech import SpeechObjective
from emgtk.nn.trainer import train_network
from emgtk.nn.triphones import Triphones

aten, META = torch.ops.aten, torch.device("meta")
LENGTHS = {"a": 30, "b": 24, "c": 12, "d": 18}
PHONES = ["SIL", "AA", "B"]
BLOCKS = [
    {"block": "conv2d", "rows": 2, "columns": 2, "filters": [2]},
    {"block": "conv1d", "samples": 4, "filters": [4]},
    {"block": "subsample", "factor": 2},
    {"block": "conformer", "size": 8, "heads": 2, "before": 2, "after": 1, "kernel": 2},
    {"block": "per_mode", "blocks": [{"block": "dense", "size": 8, "context": 1}]},
    {"block": "window_cnn", "window": 3, "shift": 1, "filters": [8], "kernels": [2]},
]
AUGMENT = {"mix": 0.1, "babble": 0.1, "noise": 0.1, "mask": 0.1}


def classes(key):
    return np.arange(LENGTHS[key]) // 4 % 7


def values(key, width=3):
    return np.random.default_rng(LENGTHS[key]).random((LENGTHS[key], width), np.float32)


OBJECTIVES = {
    "ctc": objectives.Ctc(Units("characters", ["<blank>", "A", "B"]), {}),
    "frames": objectives.FrameClasses(9, 2, classes),
    "regression": objectives.Regression(3, 2, values),
    "windows": objectives.WindowClasses(9, 2, {key: classes(key) for key in LENGTHS}),
    "utterance": objectives.UtteranceClasses({"AB": 0, "BA": 1}),
    "triphones": Triphones(4, 2, len(PHONES), 100.0, classes),
    "speech": SpeechObjective(
        {key: values(key, WIDTH + 3) for key in LENGTHS},
        np.ones(WIDTH, np.float32),
        slice(0, WIDTH),
        *(2, True, 3, 0.1),
    ),
}


OBJECTIVES["with ctc"] = WithCtc(OBJECTIVES["frames"], OBJECTIVES["ctc"], 0.5)
OBJECTIVES["with ctc"].outputs = 9 + 3


def examples(objective, batches):
    """Stands in for `Examples`, with batches that are given as strings of keys."""
    return SimpleNamespace(
        objective=objective,
        modes={"b": 1},
        session=lambda key, rng: 0,
        frames=lambda example, rng: values(example.key, 4),
        batches=lambda most, rng: [
            [Example(key, ["AB"], np.arange(LENGTHS[key])) for key in keys] for keys in batches
        ],
    )


def new_network(name, blocks=BLOCKS):
    torch.manual_seed(0)
    phones, outputs = PHONES if name == "triphones" else [], OBJECTIVES[name].outputs
    return Network(Shape(blocks=blocks, inputs=4, outputs=outputs, modes=["x", "y"], phones=phones))


def train(network, name, batches=("ab", "cd"), dev=False, **changes):
    given = {"epochs": 2, "optimizer": "sgd", "learning_rate": 0.1, "warmup": 0} | changes
    settings = NetworkSettings(objective="ctc", network=[], **given)
    data = examples(OBJECTIVES[name], batches)
    return train_network(network, data, data if dev else None, settings, None).history


class Remote(torch.Tensor):
    """A tensor that torch takes to be on another device. Its values are in `held`."""

    @staticmethod
    def __new__(cls, held):
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset()}
        made = cls._make_wrapper_subclass(cls, held.shape, dtype=held.dtype, device=META, **layout)
        made.held = held
        return made

    @classmethod
    def __torch_dispatch__(cls, *_):
        raise AssertionError("used outside its device")

    __torch_function__ = torch._C._disabled_torch_function_impl


class OtherDevice(TorchDispatchMode):
    """Like a GPU, it refuses to compute with the CPU's tensors, unless as scalars or indices."""

    def __init__(self):
        super().__init__()
        self.gradients_from_cpu = 0

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        remote = any(isinstance(tensor, Remote) for tensor in tensors)
        if remote and function is not aten.copy_.default and "index" not in function.name():
            assert all(isinstance(t, Remote) or not t.dim() for t in tensors), function
        if kwargs.get("device"):
            remote, kwargs["device"] = kwargs["device"] == META, torch.device("cpu")
            in_backward = torch._C._current_graph_task_id() >= 0
            self.gradients_from_cpu += remote and in_backward and function is aten._to_copy.default
        held, kwargs = tree_map_only(Remote, lambda tensor: tensor.held, (args, kwargs))
        result = function(*held, **kwargs)
        if tensors and result is held[0] and function._schema.is_mutable:
            return args[0]
        return tree_map_only(torch.Tensor, Remote, result) if remote else result


class KeepValues(TorchFunctionMode):
    """For the calls in which torch would drop or refuse the values of a `meta` tensor."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        if function is torch.tensor and kwargs.get("device") == META:
            return Remote(function(*args, **kwargs | {"device": "cpu"}))
        if function is torch.Tensor.tolist:
            return args[0].cpu().tolist()
        if function in (torch.Tensor.__getitem__, torch.Tensor.__setitem__):
            parts = args[1] if isinstance(args[1], tuple) else (args[1],)
            index = [torch.tensor(p) if isinstance(p, list | np.ndarray) else p for p in parts]
            args = (args[0], tuple(index), *args[2:])
        return function(*args, **kwargs)


@pytest.mark.filterwarnings("ignore:.*copying from a non-meta parameter")
@pytest.mark.parametrize("name", OBJECTIVES)
def test_a_training_step_stays_on_the_device(name):
    expected = train(new_network(name), name, dev=True, augment=AUGMENT, average=2)
    network = new_network(name)
    with KeepValues(), OtherDevice() as device:
        history = train(network.to(META), name, dev=True, augment=AUGMENT, average=2)
    assert device.gradients_from_cpu == 0
    np.testing.assert_allclose(np.array(history)[:, :-1], np.array(expected)[:, :-1], rtol=1e-3)


@pytest.mark.parametrize("name", ["ctc", "frames"])
def test_accumulated_batches_take_the_step_of_one_batch(name):
    whole, parts, apart = (new_network(name, BLOCKS[1:]) for _ in range(3))
    expected = train(whole, name, ["abcd"])
    history = train(parts, name, ["c", "ab", "d"], accumulate=3)
    torch.testing.assert_close(parts.weights(), whole.weights())
    assert history[-1].train_loss == pytest.approx(expected[-1].train_loss)
    train(apart, name, ["c", "ab", "d"], accumulate=2)
    assert not torch.allclose(apart.output.bias, whole.output.bias, atol=1e-3)


@pytest.mark.parametrize("name", OBJECTIVES)
def test_mixed_precision_follows_full_precision(name):
    blocks = [*BLOCKS, {"block": "lstm", "size": 8}]
    full, mixed, types = new_network(name, blocks), new_network(name, blocks), set()
    mixed.output.register_forward_hook(lambda _, inputs, output: types.add(output.dtype))
    expected = train(full, name, learning_rate=0.02)
    history = train(mixed, name, learning_rate=0.02, precision="bfloat16")
    assert history[-1].train_loss == pytest.approx(expected[-1].train_loss, rel=0.03)
    assert types == {torch.bfloat16} and mixed.output.weight.dtype == torch.float32
