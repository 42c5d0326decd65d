"""An autoencoder of windows: convolutions down to a few latent values, and dense layers back."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from emgtk.frontend.step import Learned

_BATCH = 32
_LEARNING_RATE = 2e-3
_KERNELS = (12, 6, 3)  # the last is repeated
# In standard deviations. It keeps an electrode artefact from taking up the latent space.
_LARGEST_INPUT = 8.0

Weights = Mapping[str, Tensor]


def train_autoencoder(
    windows: np.ndarray, filters: Sequence[int], latent: int, hidden: int, epochs: int, seed: int
) -> Learned:
    """Learn to redraw windows × length × columns, and then the latent space's principal axes."""
    learned = {"mean": windows.mean(axis=(0, 1)), "deviation": windows.std(axis=(0, 1))}
    inputs, random = _standardised(learned, windows), torch.Generator().manual_seed(seed)
    weights = _initial_weights(windows.shape[1], windows.shape[2], filters, latent, hidden, random)
    optimizer = torch.optim.Adam(weights.values(), _LEARNING_RATE, fused=True)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # so that the result is the same on any number of cores
    try:
        for epoch in range(epochs):
            optimizer.param_groups[0]["lr"] = _LEARNING_RATE * (1 - epoch / epochs)
            for chosen in torch.randperm(len(inputs), generator=random).split(_BATCH):
                redrawn = _decoder(weights, _encoder(weights, inputs[chosen]))
                optimizer.zero_grad()
                functional.mse_loss(redrawn, inputs[chosen].flatten(1)).backward()
                optimizer.step()
    finally:
        torch.set_num_threads(threads)
    learned |= {name: weight.detach().numpy() for name, weight in weights.items()}
    codes = encode(learned, windows, pca=False).astype(np.float64)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(codes.T)))
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(latent)])
    principal = {"centre": codes.mean(axis=0), "axes": axes[:, ::-1], "variances": variances[::-1]}
    return learned | {name: array.astype(np.float32) for name, array in principal.items()}


@torch.no_grad()
def encode(learned: Learned, windows: np.ndarray, pca: bool) -> np.ndarray:
    """Windows × latent values or, with `pca`, their principal components."""
    if not len(windows):  # as most live chunks are
        return np.zeros((0, len(learned["latent"])), np.float32)
    weights, parts = _tensors(learned), _standardised(learned, windows).split(_BATCH)
    codes = torch.cat([_encoder(weights, part) for part in parts]).numpy()
    return (codes - learned["centre"]) @ learned["axes"] if pca else codes


@torch.no_grad()
def reconstruct(learned: Learned, components: np.ndarray) -> np.ndarray:
    """Windows × length × columns, from windows × principal components."""
    codes = components @ learned["axes"].T + learned["centre"]
    rows = _decoder(_tensors(learned), torch.tensor(codes, dtype=torch.float32)).numpy()
    standard = rows.reshape(len(codes), -1, len(learned["mean"]))
    return standard * learned["deviation"] + learned["mean"]


def _tensors(learned: Learned) -> Weights:
    return {name: torch.tensor(array) for name, array in learned.items()}


def _standardised(learned: Learned, windows: np.ndarray) -> Tensor:
    deviation = np.where(learned["deviation"] > 0, learned["deviation"], np.inf)
    standard = torch.from_numpy(((windows - learned["mean"]) / deviation).astype(np.float32))
    return standard.clamp_(-_LARGEST_INPUT, _LARGEST_INPUT)


def _initial_weights(
    length: int,
    columns: int,
    filters: Sequence[int],
    latent: int,
    hidden: int,
    random: torch.Generator,
) -> dict[str, Tensor]:
    shapes: dict[str, tuple[int, ...]] = {}
    width, places = columns, length
    for number, size in enumerate(filters):
        shapes[f"conv{number}"] = (size, width, _KERNELS[min(number, len(_KERNELS) - 1)])
        width, places = size, -(-places // 2)
    shapes |= {
        "latent": (latent, width * places),
        "hidden": (hidden, latent),
        "output": (length * columns, hidden),
    }
    weights = {}
    for name, shape in shapes.items():
        gain = 0.1 if name == "output" else 1.0
        weights[name] = torch.randn(shape, generator=random) * gain / np.prod(shape[1:]) ** 0.5
        weights[f"{name}_bias"] = torch.zeros(shape[0])
    return {name: weight.requires_grad_() for name, weight in weights.items()}


def _encoder(weights: Weights, windows: Tensor) -> Tensor:
    rows, number = windows.mT, 0
    while (name := f"conv{number}") in weights:
        kernel = weights[name].shape[2]
        rows = functional.pad(rows, ((kernel - 1) // 2, kernel // 2))
        rows = functional.conv1d(rows, weights[name], weights[f"{name}_bias"])
        rows, number = functional.max_pool1d(rows, 2, ceil_mode=True).relu(), number + 1
    return _dense(weights, "latent", rows.flatten(1))


def _decoder(weights: Weights, codes: Tensor) -> Tensor:
    return _dense(weights, "output", _dense(weights, "hidden", codes).relu())


def _dense(weights: Weights, name: str, rows: Tensor) -> Tensor:
    return functional.linear(rows, weights[name], weights[f"{name}_bias"])
