"""LabChart's MATLAB exports, in which a recording is a series of blocks."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.errors import InputError
from emgtk.formats.options import ReadOptions
from emgtk.formats.per_channel import from_channels
from emgtk.formats.recording import Event
from emgtk.formats.source import Column, Role, Source, parsing


@dataclass
class _Block:
    columns: list[Column]
    vectors: list[np.ndarray]  # in the columns' units; empty for a channel that was off
    comments: list[tuple[float, str]]  # seconds from the block's start, and text

    def seconds(self) -> float:
        """By its fastest channel."""
        rates = (column.rate or 0 for column in self.columns)
        rate, length = max(zip(rates, map(len, self.vectors), strict=True))
        return length / rate


def is_labchart(variables: Mapping[str, Any]) -> bool:
    names = variables.keys()
    return names >= {"data", "datastart", "dataend"} or names >= {"data_block1", "ticktimes_block1"}


def read_labchart(variables: Mapping[str, Any], options: ReadOptions, path: Path) -> Source:
    """All blocks, one after another, or the one whose number is `options.name`."""
    with parsing(path, "LabChart"):
        arrays = {name: np.asarray(value[()]) for name, value in variables.items()}
        if "datastart" in arrays:
            blocks = [_block(arrays, index) for index in range(arrays["datastart"].shape[1])]
        else:
            numbers = takewhile(lambda number: f"data_block{number}" in arrays, count(1))
            blocks = [_simple_block(arrays, number) for number in numbers]
    cure = f"Choose a block with --read name=NUMBER, from 1 to {len(blocks)}."
    if options.name:
        if options.name not in map(str, range(1, len(blocks) + 1)):
            raise InputError(path, f"it has no block '{options.name}'", cure)
        blocks = [blocks[int(options.name) - 1]]
    if not (blocks := [block for block in blocks if any(map(len, block.vectors))]):
        raise InputError(path, "it holds no samples", "Export it again, with a selection.")
    if any(block.columns != blocks[0].columns for block in blocks):
        raise InputError(path, "its blocks differ in their channels, rates or units", cure)
    vectors = [np.concatenate(parts) for parts in zip(*(b.vectors for b in blocks), strict=True)]
    source = from_channels(blocks[0].columns, vectors)
    with parsing(path, "LabChart"):
        starts = np.cumsum([0, *(block.seconds() for block in blocks[:-1])]).tolist()
    source.blocks = starts[1:]
    for start, block in zip(starts, blocks, strict=True):
        source.events += [Event(start + at, 0.0, text, "comments") for at, text in block.comments]
    return source


def _block(arrays: dict[str, np.ndarray], index: int) -> _Block:
    """One vector holds all samples, and tables of channels × blocks point into it."""
    samples, block = arrays["data"].ravel(), _Block([], [], [])
    for channel, title in enumerate(arrays["titles"].tolist()):
        at = channel, index
        first, last = int(arrays["datastart"][at]), int(arrays["dataend"][at])
        if first == -1:
            block.columns.append(Column(title, Role.OTHER))
            block.vectors.append(samples[:0])
            continue
        if not 1 <= first <= last <= len(samples):
            raise ValueError(f"{title} lies outside its samples")
        vector, unit = samples[first - 1 : last], int(arrays["unittextmap"][at])
        if "scaleunits" in arrays or samples.dtype == np.int16:
            vector = (vector + float(arrays["scaleoffset"][at])) * float(arrays["scaleunits"][at])
        text = str(arrays["unittext"][unit - 1]) if unit > 0 else ""
        block.columns.append(Column(title, unit=text, rate=float(arrays["samplerate"][at])))
        block.vectors.append(vector)
    for _, number, tick, _, text in arrays.get("com", np.empty(0)).reshape(-1, 5).tolist():
        if number == index + 1:
            seconds = tick / float(arrays["tickrate"].ravel()[index])
            block.comments.append((seconds, str(arrays["comtext"][int(text) - 1]).strip()))
    return block


def _simple_block(arrays: dict[str, np.ndarray], number: int) -> _Block:
    """The older layout has variables for each block, with every channel at one rate."""
    samples, times, titles, units = (
        arrays[f"{name}_block{number}"] for name in ("data", "ticktimes", "titles", "units")
    )
    rate = float(f"{(times.size - 1) / float(np.ptp(times)):.6g}")
    pairs = zip(titles.tolist(), units.tolist(), strict=True)
    columns = [Column(title, unit=unit, rate=rate) for title, unit in pairs]
    ticks, texts = (np.ravel(arrays.get(f"com{n}_block{number}", ())) for n in ("tick", "text"))
    comments = [
        ((int(t) - 1) / rate, str(text).strip()) for t, text in zip(ticks, texts, strict=False)
    ]
    return _Block(columns, list(samples.reshape(len(columns), times.size)), comments)
