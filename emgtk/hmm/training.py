"""Training a GMM-HMM: merge-and-split from an alignment, then Viterbi iterations."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Self

import numpy as np
import safetensors.numpy
from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from emgtk.errors import format_list, suggest
from emgtk.hmm.frames import MOST_FRAMES, TrainingFrames, TrainingTake
from emgtk.hmm.mixtures import MixtureSet, Smoothing, em_step, merge_and_split
from emgtk.hmm.model import GmmHmm
from emgtk.hmm.tying import Tying, bundle_features, phone_tying
from emgtk.language.phones import FEATURES, class_names
from emgtk.parallel.results import ShardResult
from emgtk.parallel.rows import RowFile
from emgtk.parallel.shards import in_shards, into_shards, scratch_folder
from emgtk.search.graph import Graph, transcript_graph
from emgtk.search.searcher import force_align
from emgtk.settings import Settings

log = logging.getLogger(__name__)

# Each shard of mixtures looks through the states of all frames, so they are few.
_MIXTURE_SHARDS, _FEWEST_FRAMES = 24, 1 << 13
# A take aligns in less time than a shard needs to read and write its files.
_SHARD_TAKES = 16


class GmmSettings(Settings):
    iterations: NonNegativeInt = 4
    """Rounds of Viterbi training, for the phones and again for the streams."""
    max_gaussians: PositiveInt = 16
    """The most Gaussians in a mixture."""
    min_gaussian_frames: PositiveInt = 50
    """The frames that a Gaussian needs to be kept."""
    variance_smoothing: PositiveFloat = 20.0
    """Each variance is smoothed with this many frames of the pooled within-class variance."""
    streams: list[str] = Field(default_factory=list)
    """The phonetic features that get a stream each. With none, the models are monophones."""
    leaves: PositiveInt = 120
    """Leaves in each stream's decision tree, besides silence."""
    min_leaf_frames: PositiveInt = 20
    """The frames that a leaf needs."""

    @field_validator("streams")
    @classmethod
    def _are_features(cls, streams: list[str]) -> list[str]:
        for name in streams:
            if name not in FEATURES:
                raise ValueError(f"unknown phonetic feature '{name}'. {suggest(name, FEATURES)}")
        return streams

    @model_validator(mode="after")
    def _trees_need_streams(self) -> Self:
        defaults = type(self).model_fields
        for name in () if self.streams else ("leaves", "min_leaf_frames"):
            if getattr(self, name) != defaults[name].default:
                raise ValueError(f"{name} does nothing without streams. Add --config gmm-bdpf.")
        return self


def train_gmm(
    takes: Iterable[TrainingTake], phones: Sequence[str], settings: GmmSettings
) -> GmmHmm:
    """Train phone models, and then, if there are streams, bundled phonetic features from them.

    The takes are read once. If they are a sequence, they get the classes of the last alignment.
    """
    with scratch_folder() as folder:
        data = TrainingFrames(takes, len(phones), folder)
        trainer = _Trainer(data, phones, settings, folder)
        model = trainer.train(phone_tying(phones), "phones")
        if settings.streams:
            model = trainer.train(trainer.bundle(), "bundled features")
        elif unseen := np.setdiff1d(np.arange(model.tying.mixture_count), data.classes).tolist():
            named = format_list(class_names(phones)[number] for number in unseen)
            log.info("states without training frames get one broad Gaussian: %s", named)
        if isinstance(takes, Sequence):
            for take, classes in zip(takes, data.classes_of(range(len(takes))), strict=True):
                take.classes = classes
    return model


class _Trainer:
    """Aligns in shards of takes, and fits in shards of mixtures.

    No sum runs across shards, so the model is the same however they are cut.
    """

    def __init__(
        self, data: TrainingFrames, phones: Sequence[str], settings: GmmSettings, folder: Path
    ) -> None:
        self.data, self.phones, self.settings, self._folder = data, phones, settings, folder
        dim = len(data.mean)
        sums = data.sums_by(np.unique(data.classes, return_inverse=True)[1])
        within = (sums[:, dim + 1 :] - sums[:, 1 : dim + 1] ** 2 / sums[:, :1]).sum(axis=0)
        variance = np.maximum(within / data.total, 1e-3)
        self.smoothing = Smoothing(variance, settings.variance_smoothing)
        self.broad = np.concatenate([[1], np.zeros(dim), np.ones(dim)])[None]

    def bundle(self) -> Tying:
        contexts = self.data.contexts
        return bundle_features(
            self.phones,
            contexts,
            self.data.sums_by(np.arange(len(contexts))),
            self.smoothing,
            streams=self.settings.streams,
            leaves=self.settings.leaves,
            min_frames=self.settings.min_leaf_frames,
        )

    def train(self, tying: Tying, name: str) -> GmmHmm:
        model, graphs = self._estimate(tying, None), RowFile(self._folder / name)
        for iteration in range(1, self.settings.iterations + 1):
            label = f"{name}, iteration {iteration}"
            score = self._realign(model, graphs, label)
            model = self._estimate(tying, model.mixtures)
            message = "%s: log-likelihood %.3f a frame, %d Gaussians"
            log.info(message, label, score, model.mixtures.sizes.sum())
        return model

    def _realign(self, model: GmmHmm, graphs: RowFile, label: str) -> float:
        """Gives the score of a frame. The first iteration fills `graphs` for the others."""
        data, is_first = self.data, not len(graphs)

        def align(numbers: Sequence[int]) -> ShardResult:
            span = range(numbers[0], numbers[-1] + 1)
            if is_first:
                span_graphs = [
                    transcript_graph(data.words[number], model.in_context) for number in span
                ]
            else:
                span_graphs = [_unpacked(record) for record in graphs.records(span)]
            keys, score, count = [], 0.0, 0
            for number, graph, frames in zip(
                span, span_graphs, data.frames.records(span), strict=True
            ):
                if path := force_align(model, graph, frames):
                    classes = path.classes(graph)
                    score, count = score + float(path.score), count + len(frames)
                else:
                    [classes] = data.classes_of(range(number, number + 1))
                keys.append(data.keys_of(classes))
            return ShardResult(
                [*keys, *map(_packed, span_graphs if is_first else ())], [len(keys), score, count]
            )

        totals = np.zeros(2)

        def batches(results: Iterable[ShardResult]) -> Iterator[Sequence[np.ndarray]]:
            for arrays, (takes, *sums) in results:
                totals[:] += sums
                if is_first:
                    graphs.extend(arrays[takes:])
                yield arrays[:takes]

        with in_shards(label, align, into_shards(range(len(data.words)), _SHARD_TAKES)) as results:
            data.align(batches(results))
        return totals[0] / max(totals[1], 1)

    def _estimate(self, tying: Tying, previous: MixtureSet | None) -> GmmHmm:
        """Fit each mixture to the frames aligned with it: afresh, or by EM from `previous`."""
        minimum, most = self.settings.min_gaussian_frames, self.settings.max_gaussians
        of_states = tying.mixtures(self.data.contexts)

        def fit_one(number: int, statistics: np.ndarray) -> np.ndarray:
            if previous is None:
                return merge_and_split(statistics, self.smoothing, minimum, most)
            return em_step(previous.mixtures[number], statistics, self.smoothing, minimum / 2)

        def fit(shard: tuple[int, list[int]]) -> ShardResult:
            stream, numbers = shard
            places = np.full(tying.mixture_count, -1)
            places[numbers] = np.arange(len(numbers))
            statistics = self.data.statistics_by(places[of_states[:, stream]])
            return ShardResult(
                [fit_one(*job) for job in zip(numbers, statistics, strict=True)], numbers
            )

        mixtures = [self.broad] * tying.mixture_count
        shards = _mixture_shards(of_states, self.data.counts)
        with in_shards("fitting mixtures", fit, shards) as results:
            for fitted, numbers in results:
                for number, mixture in zip(numbers, fitted, strict=True):
                    mixtures[number] = mixture
        return GmmHmm(self.phones, tying, MixtureSet(mixtures), self.data.mean, self.data.scale)


def _mixture_shards(of_states: np.ndarray, counts: np.ndarray) -> list[tuple[int, list[int]]]:
    """A stream and some of its mixtures, from states × streams and each state's frames.

    A mixture with more frames than a shard should have is alone in its own.
    """
    even = counts.sum() * of_states.shape[1] // _MIXTURE_SHARDS
    limit = min(max(even, _FEWEST_FRAMES), MOST_FRAMES // 2)
    shards: list[tuple[int, list[int]]] = []
    taken: set[int] = set()  # silence is in every stream
    for stream, column in enumerate(of_states.T):
        sizes, room = np.bincount(column, counts), 0
        for number in sorted(set(column.tolist()) - taken):
            if sizes[number] > room:
                shards.append((stream, []))
                room = limit
            shards[-1][1].append(number)
            room -= sizes[number]
            taken.add(number)
    return shards


def _packed(graph: Graph) -> np.ndarray:
    return np.frombuffer(safetensors.numpy.save(graph._asdict()), np.uint8)


def _unpacked(record: np.ndarray) -> Graph:
    return Graph(**safetensors.numpy.load(record.tobytes()))
