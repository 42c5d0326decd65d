"""An emgtk plugin with a corpus, a front-end step, a network block and a kind of model.

Name this file in EMGTK_PLUGINS. docs/how-to/extending.md goes through it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import PositiveFloat, PositiveInt
from scipy.special import log_softmax
from torch import nn

import emgtk
from emgtk.extend import (
    Batch,
    Block,
    Learned,
    ModelKind,
    Processor,
    SlidingWindows,
    Step,
    StepError,
    Stream,
    Trained,
    TrainingSet,
    Utterance,
    UtteranceClassifier,
    load_arrays,
    save_arrays,
)


def word_files(corpus: Path, rate: float = 250.0) -> Iterator[Utterance]:
    """A folder of isolated words, as files WORD_TAKE.npy."""
    for path in sorted(corpus.glob("*_[0-9][0-9].npy")):
        word, take = path.stem[:-3], int(path.stem[-2:])
        yield Utterance(
            path.stem,
            emgtk.read(path, rate).signal,
            rate=rate,
            text=word,
            split="train" if take <= 8 else "dev" if take <= 10 else "test",
        )


CORPORA = {"word-files": word_files}


class WaveformLength(Step):
    """For each channel, log(1 + Σ|Δx|) over frames of `frame_ms` that do not overlap."""

    needs_samples: ClassVar[bool] = True
    frame_ms: PositiveFloat = 40.0

    def output(self, stream: Stream) -> Stream:
        if self.frame_ms * stream.rate < 2000:
            raise StepError("a frame is under two samples", "Raise frame_ms.")
        return Stream(1000 / self.frame_ms, stream.width)

    def start(self, stream: Stream, learned: Learned) -> Processor:
        samples = self.frame_ms * stream.rate / 1000

        def compute(rows: np.ndarray, starts: np.ndarray) -> np.ndarray:
            frames = rows[starts[:, None] + np.arange(int(samples))]  # frames × samples × channels
            return np.log1p(np.abs(np.diff(frames, axis=1)).sum(axis=1))

        return SlidingWindows(compute, shift=samples, length=int(samples), before=0, after=0)


STEPS = {"waveform_length": WaveformLength}


class Gru(Block):
    """`size` cells that run forwards."""

    size: PositiveInt

    def build(self, width: int, modes: int) -> tuple[nn.Module, int]:
        return GruLayer(width, self.size), self.size


class GruLayer(nn.Module):
    def __init__(self, width: int, size: int) -> None:
        super().__init__()
        self.layer = nn.GRU(width, size, batch_first=True)

    def forward(self, batch: Batch) -> Batch:
        return batch._replace(frames=self.layer(batch.frames)[0])


BLOCKS = {"gru": Gru}


def slice_means(frames: np.ndarray, slices: int) -> np.ndarray:
    """From frames × values to slices × values, with each slice an equal share of the take."""
    return np.repeat(frames, slices, axis=0).reshape(slices, len(frames), -1).mean(axis=1)


@dataclass
class Centroids(UtteranceClassifier):
    family = "centroids"

    classes: list[str]
    means: np.ndarray  # classes × slices × values
    variance: np.ndarray  # slices × values

    def log_probs(self, frames: np.ndarray) -> np.ndarray:
        offsets = slice_means(frames, len(self.variance)) - self.means
        return log_softmax(-(offsets**2 / self.variance).sum(axis=(1, 2)) / 2)

    def save(self, folder: Path) -> dict[str, Any]:
        save_arrays(folder / "model.safetensors", {"means": self.means, "variance": self.variance})
        return {"classes": self.classes}

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        return cls(manifest["classes"], **load_arrays(folder / "model.safetensors"))


class NearestCentroid(ModelKind):
    """A take is the word whose mean it is nearest to."""

    makes = Centroids
    slices: PositiveInt = 6

    def train(self, data: TrainingSet) -> Trained:
        frames = data.frames()
        takes = np.array([slice_means(take, self.slices) for take in frames.values()])
        classes, labels = np.unique([data.texts[key] for key in frames], return_inverse=True)
        means = np.array([takes[labels == label].mean(axis=0) for label in range(len(classes))])
        variance = (takes - means[labels]).var(axis=0) + 1e-6
        return Trained(Centroids(classes.tolist(), means, variance))


KINDS = {"centroid": NearestCentroid}
