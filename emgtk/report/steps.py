"""Pictures of what each step of a front end does to one utterance, and of what it has learned."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from emgtk.archive.provenance import notes_on
from emgtk.archive.utterances import Archive
from emgtk.frontend.chain import Chain
from emgtk.frontend.features import Features
from emgtk.frontend.step import Learned, Stream
from emgtk.frontend.steps.artifacts import Heartbeat
from emgtk.frontend.steps.patterns import Autoencoder, KMeans, Wavelets
from emgtk.report.figures import drawing
from emgtk.report.take import Frames

# More columns than this are drawn as an image, and more panels than this are left out.
_MOST_LINES, _MOST_PANELS = 24, 32
_PANELS_ACROSS = 8
# A principal component is moved by this many of its deviations.
_PUSH = 2.0


def draw_steps(source: Archive, folder: Path, manifest: Mapping[str, Any]) -> None:
    """Add `pictures/N-STEP.png` to the features in `folder`, for each step that `source` lacks."""
    chain, key = Chain.load(folder, manifest), source.utterances[0]
    features, note = Features(source, chain, source), "; ".join(notes_on(source.manifest))
    title = f"{key}: {source.table('text')[key]}"
    for number in range(len(source.manifest.get("frontend", ())), len(chain.steps)):
        step, learned = chain.steps[number], chain.learned[number]
        before, after = chain.streams[number : number + 2]
        rows = features.read(key, number)
        extra, height = _EXTRAS.get(type(step), (None, 0.0))
        with drawing(folder / f"pictures/{number}-{step.step}.png", 10, 4 + height, note) as figure:
            top, *rest = figure.subfigures(
                1 + bool(extra), height_ratios=[4, height][: 1 + bool(extra)], squeeze=False
            ).flat
            upper, lower = top.subplots(2, sharex=True)
            _plot(upper, rows, before.rate, title)
            _plot(lower, features.read(key, number + 1), after.rate, f"after {step.step}")
            lower.set_xlabel("seconds")
            if extra:
                extra(rest[0], step, before, learned, rows)


def _plot(axes: Axes, rows: np.ndarray, rate: float, title: str) -> None:
    axes.set_title(title)
    if rows.shape[1] <= _MOST_LINES or not len(rows):
        axes.plot(np.arange(len(rows)) / rate, rows, linewidth=0.7)
    else:
        Frames(rows, rate).draw(axes, 0, len(rows) / rate)


def _panels(
    figure: SubFigure, title: str, panels: Sequence[tuple[str, np.ndarray]], rate: float
) -> None:
    """Small plots of rows × columns, on one scale."""
    panels = panels[:_MOST_PANELS]
    across = min(len(panels), _PANELS_ACROSS)
    grid = figure.subplots(-(-len(panels) // across), across, sharey=True, squeeze=False)
    figure.suptitle(title)
    for axes, (name, rows) in zip(grid.flat, panels, strict=False):
        _plot(axes, rows.reshape(len(rows), -1)[:, :_MOST_LINES], rate, name)
    for axes in grid.flat[len(panels) :]:
        axes.set_visible(False)


def _ricker(figure: SubFigure, step: Heartbeat, stream: Stream, *_: object) -> None:
    _panels(figure, "", [("the Ricker wavelet", step.wavelet(stream.rate))], stream.rate)


def _wavelets(figure: SubFigure, step: Wavelets, stream: Stream, _: Learned, rows: Any) -> None:
    kernels = step.kernels(stream.rate)
    grid = figure.subplots(len(kernels), 2, width_ratios=[1, 4], squeeze=False)
    outputs = np.hsplit(step.start(stream, {})(rows, True), len(kernels))
    for (left, right), (name, kernel), output in zip(grid, kernels.items(), outputs, strict=True):
        _plot(left, kernel[:, None], stream.rate, name)
        _plot(right, output, stream.rate, "its convolution")


def _centres(figure: SubFigure, step: KMeans, stream: Stream, learned: Learned, _: Any) -> None:
    centres = [(f"centre {n}", centre) for n, centre in enumerate(learned["centres"], start=1)]
    _panels(figure, "The cluster centres", centres, stream.rate)


def _latent_space(
    figure: SubFigure, step: Autoencoder, stream: Stream, learned: Learned, rows: np.ndarray
) -> None:
    from emgtk.frontend.autoencoder import encode, reconstruct

    upper, lower = figure.subfigures(2, height_ratios=[1, 3], squeeze=False).flat
    if len(windows := step.windows(stream)(rows, True)):
        middle = windows[len(windows) // 2][None]
        redrawn = reconstruct(learned, encode(learned, middle, pca=True))
        pair = [("a window", middle[0]), (f"redrawn from {step.latent} values", redrawn[0])]
        _panels(upper, "", pair, stream.rate)
    variances = np.maximum(learned["variances"], 0)
    pushed = reconstruct(learned, np.diag(_PUSH * np.sqrt(variances)))
    changes = pushed - reconstruct(learned, np.zeros((1, step.latent)))
    shares = variances / (variances.sum() or 1)
    names = [f"PC{number}: {share:.1%}" for number, share in enumerate(shares, start=1)]
    title = "What each principal component adds to a window, and its share of the variance"
    _panels(lower, title, list(zip(names, changes, strict=True)), stream.rate)


# What else is drawn for a step, and its height in inches.
_EXTRAS: dict[type, tuple[Callable[..., None] | None, float]] = {
    Heartbeat: (_ricker, 1.6),
    Wavelets: (_wavelets, 4.5),
    KMeans: (_centres, 2.2),
    Autoencoder: (_latent_space, 7.0),
}
