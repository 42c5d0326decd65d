"""A voice's network, in the manner of FastSpeech: from phones to durations, and then to frames.

Each phone has three states, as in the alignment that it learns from.
"""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from emgtk.language.phones import FEATURES, PARTS, has_feature
from emgtk.progress import track

log = logging.getLogger(__name__)

_KERNEL = 3
_PHONE_LAYERS = 4
_DILATIONS = (1, 2, 4, 1)  # in pairs of frames
_PLACES = 5  # values that say where a phone stands, and where a frame does
_DROPOUT = 0.15
# A phone sometimes goes by its articulatory features alone, as one that was never recorded must.
_ANONYMOUS = 0.1
_BATCH_FRAMES = 1600
_LEARNING_RATE, _WEIGHT_DECAY, _WARM_UP = 4e-3, 0.1, 0.05


class PhoneSequence(NamedTuple):
    """What to say. Silence, which is phone 0, stands at both ends and in each pause."""

    phones: np.ndarray
    words: np.ndarray  # for each phone, the number of its word; each silence counts as a word


class Example(NamedTuple):
    sequence: PhoneSequence
    durations: np.ndarray  # phones × 3 states, in frames
    targets: np.ndarray  # frames × outputs, standardised
    weights: np.ndarray  # frames × outputs: what each counts in the loss


class _Layer(nn.Module):
    """A residual convolution over rows × width. As a product, it is quick at any length."""

    def __init__(self, width: int, dilation: int = 1) -> None:
        super().__init__()
        self.dilation, self.norm = dilation, nn.LayerNorm(width)
        self.wide, self.out = nn.Linear(_KERNEL * width, width), nn.Linear(width, width)

    def forward(self, rows: Tensor, present: Tensor | float = 1.0) -> Tensor:
        step = self.dilation
        padded = functional.pad(self.norm(rows) * present, (0, 0, step, step))
        near = torch.cat([padded[n * step : n * step + len(rows)] for n in range(_KERNEL)], dim=1)
        return rows + self.out(functional.relu(self.wide(near)))


class VoiceNetwork(nn.Module):
    articulation: Tensor
    recorded: Tensor

    def __init__(self, phones: Sequence[str], width: int, outputs: int) -> None:
        super().__init__()
        table = np.column_stack([has_feature(phones, feature) for feature in FEATURES])
        self.register_buffer("articulation", torch.tensor(table, dtype=torch.float32))
        self.register_buffer("recorded", torch.zeros(len(phones), 1))
        self.identity = nn.Parameter(0.3 * torch.randn(len(phones), width))
        self.describe = nn.Linear(len(FEATURES) + _PLACES, width)
        self.encoder = nn.ModuleList(_Layer(width) for _ in range(_PHONE_LAYERS))
        self.lengths, self.states = nn.Linear(width, PARTS), nn.Linear(width, PARTS * width)
        self.places = nn.Linear(2 * _PLACES, width)
        self.decoder = nn.ModuleList(_Layer(width, dilation) for dilation in _DILATIONS)
        self.output = nn.Linear(width, 2 * outputs)

    def encode(self, sequences: Sequence[PhoneSequence]) -> Tensor:
        """Phones × width, for all sequences in a row."""
        # A row of zeros after each sequence keeps the convolutions from reaching the next.
        phones = torch.tensor(np.concatenate([[*sequence.phones, -1] for sequence in sequences]))
        places = torch.tensor(np.concatenate([_phone_places(sequence) for sequence in sequences]))
        present = (phones >= 0)[:, None]
        named = self.recorded[phones]
        if self.training:
            described = self.articulation[phones].any(dim=1, keepdim=True)
            named = named * ~(described & (torch.rand(len(phones), 1) < _ANONYMOUS))
        rows = self.describe(torch.cat([self.articulation[phones], places], dim=1))
        rows = rows + named * self.identity[phones]
        for layer in self.encoder:
            rows = rows + functional.dropout(layer(rows, present) - rows, _DROPOUT, self.training)
        return functional.dropout(rows[present[:, 0]], _DROPOUT, self.training)

    def decode(self, encoded: Tensor, durations: np.ndarray) -> Tensor:
        """Frames × outputs, for phones × 3 whole numbers of frames. It works on pairs of frames."""
        states, places = _frame_places(durations)
        count = len(states)
        if count % 2:
            states, places = np.append(states, states[-1]), np.vstack([places, places[-1:]])
        width = encoded.shape[1]
        vectors = self.states(encoded).view(-1, width).index_select(0, torch.tensor(states))
        rows = vectors.view(-1, 2, width).mean(dim=1)
        rows = rows + self.places(torch.tensor(places).view(len(rows), -1))
        for layer in self.decoder:
            rows = layer(rows)
        return self.output(rows).view(len(states), -1)[:count]

    @torch.no_grad()
    def durations(self, sequence: PhoneSequence) -> np.ndarray:
        """Phones × 3 states, in frames and their fractions."""
        return self.lengths(self.encode([sequence])).exp().numpy()

    @torch.no_grad()
    def frames(self, sequence: PhoneSequence, durations: np.ndarray) -> np.ndarray:
        return self.decode(self.encode([sequence]), durations).numpy()

    def loss(self, batch: Sequence[Example]) -> Tensor:
        sequences, *arrays = zip(*batch, strict=True)
        durations, targets, weights = map(np.concatenate, arrays)
        encoded = self.encode(sequences)
        frames = self.decode(encoded, durations)
        errors = functional.smooth_l1_loss(frames, torch.tensor(targets), reduction="none")
        # A Poisson loss aims at the mean length. Squared logs would aim lower, and so hurry.
        lengths = torch.tensor(durations, dtype=torch.float32).clamp(max=20)
        timing = functional.poisson_nll_loss(self.lengths(encoded), lengths, full=True)
        return (errors * torch.tensor(weights)).sum(dim=1).mean() + 0.1 * timing


def train_voice(network: VoiceNetwork, examples: Sequence[Example], epochs: int, seed: int) -> None:
    """In place, by AdamW on a cosine schedule."""
    network.recorded[np.concatenate([example.sequence.phones for example in examples])] = 1
    sizes, rng = [len(example.targets) for example in examples], np.random.default_rng(seed)
    count = min(math.ceil(sum(sizes) / _BATCH_FRAMES), len(examples))
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=_WEIGHT_DECAY, fused=True)
    network.train()
    for epoch in track(range(epochs), "training the voice"):
        total = 0.0
        for step, batch in enumerate(np.array_split(rng.permutation(len(examples)), count)):
            done = (epoch + (step + 0.5) / count) / epochs
            share = min(done / _WARM_UP, (1 + math.cos(math.pi * done)) / 2)
            optimizer.param_groups[0]["lr"] = _LEARNING_RATE * share
            optimizer.zero_grad()
            (loss := network.loss([examples[number] for number in batch])).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
            optimizer.step()
            total += loss.item()
        if (epoch + 1) % 10 == 0:
            log.info("epoch %d of %d: loss %.3f", epoch + 1, epochs, total / count)
    network.eval()


def _phone_places(sequence: PhoneSequence) -> np.ndarray:
    """Phones + 1 × _PLACES: nearness to the ends of its word and of the sequence; word length."""
    _, first, word, sizes = np.unique(sequence.words, True, True, True)
    place = np.arange(len(word))
    inside, size = place - first[word], sizes[word]
    ends = (inside, size - 1 - inside, place / 8, place[::-1] / 8)
    values = np.column_stack([*(2 * np.exp(-distance) for distance in ends), np.log(size) - 1])
    return np.pad(values, ((0, 1), (0, 0))).astype(np.float32)


def _frame_places(durations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's state; and frames × _PLACES, where it lies in that and how long its phone is."""
    lengths = durations.ravel()
    states = np.repeat(np.arange(len(lengths)), lengths)
    length = lengths[states]
    inside = np.arange(len(states)) - (lengths.cumsum() - lengths)[states]
    values = (
        2 * (inside + 0.5) / length - 1,
        np.exp(-inside / 2),
        np.exp(-(length - 1 - inside) / 2),
        np.log(np.minimum(length, 20)) - 1,
        np.log(np.minimum(durations.sum(axis=1)[states // PARTS], 40)) - 2,
    )
    return states, np.column_stack(values).astype(np.float32)
