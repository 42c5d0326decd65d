"""The picture of one take: its signal, features, labels and posteriors on one time axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from emgtk.archive.tables import Segment
from emgtk.language.lexicon import SILENCE
from emgtk.report.figures import COLOURS, drawing, label

# In inches. The margins are worked out here, since matplotlib would draw all twice to find them.
_WIDTH, _GAP, _RIGHT, _BOTTOM, _LINE = 10.0, 0.07, 0.7, 0.45, 0.25
# More channels than this are drawn as an image of their activity.
_MOST_TRACES = 16
# About one for each pixel; fewer where there are so many traces that each is low.
_COLUMNS, _COLUMNS_OF_ALL_TRACES = 1000, 8000
_ACTIVITY_SECONDS = 0.02
_GLITCH_SECONDS, _GLITCH_FACTOR = 0.02, 3
# How many capital letters fit across the picture.
_LETTERS = 105


class Panel(Protocol):
    @property
    def height(self) -> float:
        """In inches."""

    @property
    def seconds(self) -> float:
        """Where it ends."""

    def draw(self, axes: Axes, start: float, end: float) -> None: ...


@dataclass(frozen=True)
class Signal:
    samples: np.ndarray  # samples × channels; may be a map of a long file, and may hold NaN
    rate: float
    channels: Sequence[str]
    unit: str | None

    @property
    def height(self) -> float:
        return min(0.5 + 0.3 * len(self.channels), 3.2)

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate

    def draw(self, axes: Axes, start: float, end: float) -> None:
        first, rows = _between(self.samples, self.rate, start, end)
        if not len(rows):
            return
        many = len(self.channels) > _MOST_TRACES
        columns = _COLUMNS if many else min(_COLUMNS, _COLUMNS_OF_ALL_TRACES // len(self.channels))
        step = max(-(-len(rows) // columns), round(_ACTIVITY_SECONDS * self.rate) * many)
        # The lowest and highest sample of each column, so that no spike is lost.
        edges = np.arange(0, len(rows), step)
        low, high = (end.reduceat(rows, edges).astype(float) for end in (np.fmin, np.fmax))
        low[~np.isfinite(low)] = high[~np.isfinite(high)] = np.nan
        if many:
            self._activity(axes, high - low, first, first + len(rows) / self.rate)
        else:
            self._traces(axes, low, high, first + edges / self.rate)

    def _traces(self, axes: Axes, low: np.ndarray, high: np.ndarray, times: np.ndarray) -> None:
        """Each channel fills its lane, and its range stands beside it."""
        bottom, top = np.fmin.reduce(low), np.fmax.reduce(high)
        # A board's start-up glitch would flatten all that follows, so it is cut to the lane.
        if (later := times >= _GLITCH_SECONDS).sum() > len(times) / 2:
            floor, ceiling = np.fmin.reduce(low[later]), np.fmax.reduce(high[later])
            glitch = top - bottom > _GLITCH_FACTOR * (ceiling - floor)
            bottom, top = np.where(glitch, floor, bottom), np.where(glitch, ceiling, top)
        ranges = np.nan_to_num(top - bottom)
        zigzag = np.stack([low, high], axis=1).reshape(-1, low.shape[1]).clip(bottom, top)
        lanes = np.arange(len(ranges))
        scaled = 0.92 * (zigzag - (top + bottom) / 2) / np.where(ranges > 0, ranges, 1)
        axes.plot(times.repeat(2), lanes - scaled, color=COLOURS[0], linewidth=0.55)
        axes.set_yticks(lanes, [label(name, 16) for name in self.channels])
        axes.set(ylim=(len(lanes) - 0.45, -0.55), ylabel="channel")
        for lane, size in enumerate(ranges):
            text = f" {float(f'{size:.3g}'):g} {label(self.unit or '', 8)}" if size else " flat"
            place = axes.get_yaxis_transform()
            axes.text(1, lane, text, transform=place, va="center", size=7, color="#666666")

    def _activity(self, axes: Axes, ranges: np.ndarray, start: float, end: float) -> None:
        ranges = np.nan_to_num(ranges)
        peaks = np.percentile(ranges, 99, axis=0)
        _image(axes, ranges / np.where(peaks > 0, peaks, 1), start, end, "Blues", 0, 1)
        ticks = range(0, len(self.channels), -(-len(self.channels) // _MOST_TRACES))
        axes.set_yticks(ticks, [label(self.channels[n], 16) for n in ticks])
        axes.set_ylabel("activity of each channel")


@dataclass(frozen=True)
class Frames:
    values: np.ndarray  # frames × values
    rate: float
    height: float = 2.4

    @property
    def seconds(self) -> float:
        return len(self.values) / self.rate

    def draw(self, axes: Axes, start: float, end: float) -> None:
        first, rows = _between(self.values, self.rate, start, end)
        if len(rows):
            deviation = rows.std(axis=0)
            standard = (rows - rows.mean(axis=0)) / np.where(deviation > 0, deviation, 1)
            _image(axes, standard, first, first + len(rows) / self.rate, "RdBu_r", -3, 3)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_ylabel("column, standardised")


@dataclass(frozen=True)
class Tier:
    """A row of timed labels. Those whose place in `segments` is in `wrong` stand out."""

    name: str
    segments: Sequence[Segment]
    wrong: frozenset[int] = frozenset()
    height: float = 0.27

    @property
    def seconds(self) -> float:
        return max((segment.end for segment in self.segments), default=0.0)

    def draw(self, axes: Axes, start: float, end: float) -> None:
        boxes, colours = [], []
        for number, (text, left, right, _) in enumerate(self.segments):
            left, right = max(left, start), min(right, end)
            if right <= left or text.upper() == SILENCE:
                continue
            boxes.append([(left, 0), (left, 1), (right, 1), (right, 0)])
            colours.append("#F6C3A0" if number in self.wrong else "#D5E7F3")
            room = _LETTERS * (right - left) / (end - start)
            # A label that is too long for its box shrinks, and then gives way.
            if (size := min(8, 8 * room / max(len(text), 1))) >= 4:
                middle, words = (left + right) / 2, label(text, _LETTERS)
                axes.text(middle, 0.47, words, size=size, ha="center", va="center")
        axes.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="white"))
        axes.set_yticks([0.5], [label(self.name, 16)])
        axes.set_ylim(0, 1)


@dataclass(frozen=True)
class PosteriorPanel:
    probabilities: np.ndarray  # frames × units
    rate: float
    units: Sequence[str]

    @property
    def height(self) -> float:
        return 0.3 + 0.105 * len(self.units)

    @property
    def seconds(self) -> float:
        return len(self.probabilities) / self.rate

    def draw(self, axes: Axes, start: float, end: float) -> None:
        _image(axes, self.probabilities, 0, self.seconds, "Blues", 0, 1)
        axes.set_yticks(range(len(self.units)), [label(unit, 16) for unit in self.units], size=7)
        axes.set_ylabel("posteriors")


def draw_take(
    path: Path,
    panels: Sequence[Panel],
    title: str = "",
    note: str = "",
    span: tuple[float, float] | None = None,
    sources: Sequence[Path] = (),
) -> None:
    """The panels above each other, whole or for a span of seconds."""
    start, end = span or (0.0, max(panel.seconds for panel in panels) or 1.0)
    heights = [panel.height for panel in panels]
    above, below = _GAP + _LINE * bool(title), _BOTTOM + _LINE * bool(note)
    height = above + sum(heights) + _GAP * (len(heights) - 1) + below
    with drawing(path, _WIDTH, height, note, sources) as figure:
        figure.set_layout_engine(None)
        column = figure.subplots(len(panels), height_ratios=heights, squeeze=False)[:, 0]
        for axes, panel in zip(column, panels, strict=True):
            panel.draw(axes, start, end)
            axes.set_xlim(start, end)
            axes.tick_params(axis="y", length=0)
            axes.spines["left"].set_visible(False)
        for axes in column[:-1]:
            axes.set_xticks([])
            axes.spines["bottom"].set_visible(False)
        column[0].set_title(label(title, 100), loc="left", y=1)
        column[-1].set_xlabel("seconds")
        names = max(_inches(tick) for axes in column for tick in axes.get_yticklabels())
        figure.subplots_adjust(
            left=(names + 0.35) / _WIDTH,
            right=1 - _RIGHT / _WIDTH,
            bottom=below / height,
            top=1 - above / height,
            hspace=_GAP * len(heights) / sum(heights),
        )


def _inches(text: Text) -> float:
    font = text.get_fontproperties()
    return text_to_path.get_text_width_height_descent(text.get_text(), font, False)[0] / 72


def _between(rows: np.ndarray, rate: float, start: float, end: float) -> tuple[float, np.ndarray]:
    """The rows of a span, and the time of the first."""
    first = round(start * rate)
    return first / rate, rows[first : round(end * rate)]


def _image(
    axes: Axes, rows: np.ndarray, start: float, end: float, shades: str, low: float, high: float
) -> None:
    extent = (start, end, rows.shape[1] - 0.5, -0.5)
    # Few values go into an SVG as they are, which is smaller and quicker than resampling them.
    few = len(rows) <= _COLUMNS and rows.shape[1] <= _COLUMNS // 8
    image = axes.imshow(rows.T, shades, aspect="auto", extent=extent, vmin=low, vmax=high)
    image.set_interpolation("none" if few else "antialiased")
