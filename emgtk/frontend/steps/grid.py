"""Steps that need to know where the channels lie: derivation, repair and images."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveInt

from emgtk.archive.electrodes import Grid, placed_channels
from emgtk.errors import format_list, suggest
from emgtk.frontend.step import Learned, Processor, Step, StepError, Stream, whole_utterance
from emgtk.frontend.steps.filters import Channels

log = logging.getLogger(__name__)

_FLOOR_SECONDS, _FLOOR_PERCENTILE = 0.05, 10


class _OnArrays(Step):
    needs_samples: ClassVar[bool] = True

    def output(self, stream: Stream) -> Stream:
        if not set(placed_channels(stream.arrays)) & set(stream.channels or ()):
            cure = "Prepare the data with --layout FILE; docs/how-to/arrays.md shows one."
            raise StepError("it needs an electrode layout, and its channels have none", cure)
        return stream


class Bipolar(_OnArrays):
    """Each channel less the next in its row, named like `3-4`. Channels on no array follow."""

    def _derived(self, stream: Stream) -> tuple[list[Grid], dict[str, tuple[int, int]]]:
        """The new grids, and the two positions behind each new channel's name."""
        names, grids, pairs = stream.channels or (), [], {}
        for grid in stream.arrays:
            rows = []
            for row in grid.columns_in(names).tolist():
                neighbours = [(f"{names[a]}-{names[b]}", a, b) for a, b in pairwise(row)]
                pairs.update({name: (a, b) for name, a, b in neighbours if min(a, b) >= 0})
                rows.append(tuple(name if min(a, b) >= 0 else None for name, a, b in neighbours))
            grids.append(replace(grid, channels=tuple(rows)))
            if not placed_channels(grids[-1:]):
                cause = f"no two channels of '{grid.name}' are neighbours in a row"
                raise StepError(cause, "Swap its rows and columns in the layout.")
        return grids, pairs

    def output(self, stream: Stream) -> Stream:
        grids, pairs = self._derived(super().output(stream))
        names = (
            *pairs,
            *((stream.channels or ())[position] for position in loose_channels(stream)),
        )
        return replace(stream, width=len(names), channels=names, arrays=tuple(grids))

    def start(self, stream: Stream, learned: Learned) -> Processor:
        (first, second), loose = (
            np.array([*self._derived(stream)[1].values()]).T,
            loose_channels(stream),
        )
        return lambda chunk, last: np.hstack([chunk[:, first] - chunk[:, second], chunk[:, loose]])


def loose_channels(stream: Stream) -> list[int]:
    """The positions of the channels that are on no array."""
    placed = set(placed_channels(stream.arrays))
    return [number for number, name in enumerate(stream.channels or ()) if name not in placed]


class Repair(_OnArrays):
    """Replaces each bad channel by its neighbours' mean, weighted by inverse square distance.

    A channel's noise floor is the RMS step between samples in its quieter moments: the 10th
    percentile of 50 ms frames. That finds flat, railed and noisy contacts, but not two that are
    bridged, nor an array of which most are bad.
    """

    over: Literal["training", "utterance"] = "training"
    """`training` names the bad channels in the log. `utterance` also catches a contact that comes
    loose later, and is not causal.
    """
    factor: float = Field(3.0, gt=1)
    """A channel is bad if its noise floor is this many times above or below its array's median."""
    bad: tuple[int | str, ...] = ()
    """More channels to replace."""

    def _named(self, stream: Stream) -> list[int]:
        return Channels(step="channels", keep=list(self.bad)).positions(stream) if self.bad else []

    def output(self, stream: Stream) -> Stream:
        if loose := set(self._named(super().output(stream))) & set(loose_channels(stream)):
            cause = f"channel {(stream.channels or ())[min(loose)]} is on no array"
            raise StepError(cause, "Leave it out with a channels step instead.")
        return stream

    def _judge(self, stream: Stream, floors: np.ndarray) -> np.ndarray:
        """Whether each channel is bad."""
        bad = np.zeros(stream.width, bool)
        for grid in stream.arrays:
            members, _ = grid.members(stream.channels or ())
            if (grid_floors := floors[members]).any():
                usual = np.median(grid_floors[grid_floors > 0])
                bad[members] = (grid_floors > self.factor * usual) | (
                    grid_floors < usual / self.factor
                )
        bad[self._named(stream)] = True
        return bad

    def fit(self, stream: Stream, training: Iterable[np.ndarray]) -> Learned:
        if self.over == "utterance":
            return {}
        floors = [_noise_floors(rows, stream.rate) for rows in training if len(rows) > 1]
        if not floors:
            raise StepError(
                "the training utterances have no samples", "Train on longer recordings."
            )
        bad = self._judge(stream, np.median(floors, axis=0))
        names = np.array(stream.channels)[bad]
        log.info("bad channels, taken from their neighbours: %s", format_list(names, 20) or "none")
        return {"bad": bad}

    def learns(self, stream: Stream) -> set[str]:
        return {"bad"} if self.over == "training" else set()

    def start(self, stream: Stream, learned: Learned) -> Processor:
        if self.over == "training":
            donors = _donors(stream, learned["bad"])
            return lambda chunk, last: _interpolated(chunk, donors)

        def repair(rows: np.ndarray) -> np.ndarray:
            floors = _noise_floors(rows, stream.rate) if len(rows) > 1 else np.zeros(stream.width)
            return _interpolated(rows, _donors(stream, self._judge(stream, floors)))

        return whole_utterance(repair)


Donors = dict[int, tuple[np.ndarray, np.ndarray]]


def _noise_floors(rows: np.ndarray, rate: float) -> np.ndarray:
    """Each channel's RMS step between samples in its quiet moments, which speech hardly moves."""
    steps = np.diff(rows, axis=0)
    length = min(len(steps), max(2, round(_FLOOR_SECONDS * rate)))
    frames = steps[: len(steps) // length * length].reshape(-1, length, rows.shape[1])
    powers = np.sort(np.einsum("fsc,fsc->fc", frames, frames), axis=0)
    return np.sqrt(powers[len(powers) * _FLOOR_PERCENTILE // 100] / length)


def _donors(stream: Stream, bad: np.ndarray) -> Donors:
    """For each bad channel, the good ones in the nearest ring around it, and their weights."""
    donors = {}
    for grid in stream.arrays:
        members, places = grid.members(stream.channels or ())
        good = ~bad[members]
        for number in np.flatnonzero(~good) if good.any() else ():
            apart = places[good] - places[number]
            rings = np.abs(apart / grid.spacing_mm).round().max(axis=1)
            near = rings == rings.min()
            weights = 1 / (apart[near] ** 2).sum(axis=1)
            donors[int(members[number])] = (members[good][near], weights / weights.sum())
    return donors


def _interpolated(rows: np.ndarray, donors: Donors) -> np.ndarray:
    mended = rows.copy()
    for channel, (others, weights) in donors.items():
        mended[:, channel] = sum(w * rows[:, n] for n, w in zip(others, weights, strict=True))
    return mended


class Image(_OnArrays):
    """Orders the channels as the pixels of one image, row by row.

    Gaps are zero, and channels on no array are left out.
    """

    rows: PositiveInt
    """The image's height."""
    columns: PositiveInt
    """The image's width."""
    tiles: list[list[str]] | None = None
    """The arrays that lie side by side in each band, as in `[[a, b], [c, d]]`. By default they fill
    the image from left to right, and then downwards.
    """

    def _pixels(self, stream: Stream) -> np.ndarray:
        """Each pixel's position in the stream, or -1."""
        tile_of = {grid.name: grid.columns_in(stream.channels or ()) for grid in stream.arrays}
        bands: list[list[str]] = self.tiles or [[]]
        for name in () if self.tiles else tile_of:
            if (
                bands[-1]
                and sum(tile_of[member].shape[1] for member in (*bands[-1], name)) > self.columns
            ):
                bands.append([])
            bands[-1].append(name)
        if unknown := [name for band in bands for name in band if name not in tile_of]:
            raise StepError(f"there is no array '{unknown[0]}'", suggest(unknown[0], tile_of))
        heights = [max((len(tile_of[name]) for name in band), default=0) for band in bands]
        shape = (sum(heights), max(sum(tile_of[name].shape[1] for name in band) for band in bands))
        if shape != (self.rows, self.columns):
            cause = "the arrays make an image of {} × {}, not {} × {}"
            raise StepError(
                cause.format(*shape, self.rows, self.columns), "Set its rows and columns."
            )
        pixels, top = np.full(shape, -1), 0
        for band, height in zip(bands, heights, strict=True):
            left = 0
            for tile in (tile_of[name] for name in band):
                pixels[top : top + tile.shape[0], left : left + tile.shape[1]] = tile
                left += tile.shape[1]
            top += height
        return pixels.ravel()

    def output(self, stream: Stream) -> Stream:
        old, pixels = stream.channels or (), self._pixels(super().output(stream))
        names = tuple(old[pixel] if pixel >= 0 else f"gap{n + 1}" for n, pixel in enumerate(pixels))
        return replace(stream, width=len(names), channels=names)

    def start(self, stream: Stream, learned: Learned) -> Processor:
        pixels = self._pixels(stream)
        return lambda chunk, last: np.where(pixels >= 0, chunk.take(pixels, axis=1), 0)


STEPS = {"bipolar": Bipolar, "repair": Repair, "image": Image}
