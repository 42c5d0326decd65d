"""The manual's pictures. Signal in them is simulated, and they say so."""

import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from scipy.interpolate import splev, splprep
from sklearn.linear_model import Ridge
from sklearn.preprocessing import OneHotEncoder

import emgtk

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#555555"
_SIMULATED = "simulated signal"


def _arrow(axes: Axes, start: Any, end: Any, colour: str = GREY, **style: Any) -> None:
    arrow = {"arrowstyle": "-|>", "color": colour, "lw": 1.4, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=arrow | style)


def flow() -> Figure:
    figure = Figure(figsize=(9, 3.3))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.9, 10.9), ylim=(-1.45, 1.5))
    axes.axis("off")
    row = ["recordings", "data dir", "features", "model", "hypotheses", "scores"]
    places = {name: (2.0 * number, 0.0) for number, name in enumerate(row)}
    places |= {"alignments": (4, 1.05), "lexicon and\nlanguage model": (8, 1.05)}
    places |= {"a new file,\nor live signal": (2.6, -1), "text or speech": (9.4, -1)}
    boxes = {}
    for name, (x, y) in places.items():
        outside = name == "recordings" or y < 0
        face, edge = ("#fdf0e6", ORANGE) if outside else ("#e6f1f8", BLUE)
        box = {"boxstyle": "round,pad=0.45", "facecolor": face, "edgecolor": edge}
        boxes[name] = axes.text(x, y, name, ha="center", va="center", size=9.5, bbox=box)
    figure.draw_without_rendering()
    *_, alignments, language, signal, output = places
    links = [
        *(
            (row[n], row[n + 1], command, (2 * n + 1, 0.25))
            for n, command in enumerate(["prep", "feats, lda", "train", "decode", "score"])
        ),
        ("features", alignments, "align", (3.62, 0.58)),
        (alignments, "model", "", (0, 0)),
        (language, "model", "lm, pack", (7.8, 0.53)),
        (signal, output, "transcribe, stream, synth", (6, -1.22)),
    ]
    for source, target, command, place in links:
        ends = {"patchA": boxes[source].get_bbox_patch(), "patchB": boxes[target].get_bbox_patch()}
        _arrow(axes, places[source], places[target], shrinkA=2, shrinkB=2, **ends)
        axes.text(*place, command, ha="center", va="center", family="monospace", size=9.5)
    _arrow(axes, (6, -0.19), (6, -0.97), linestyle=":")
    return figure


def features(data: Path) -> Figure:
    takes = emgtk.open_archive(data)
    key = min(takes)
    steps = [{"step": "center"}, {"step": "td0"}, {"step": "compress"}, {"step": "normalize"}]
    made = emgtk.feats(data, data.with_name("td0"), settings={"steps": steps})
    signal, frames = takes[key] - takes[key].mean(axis=0), emgtk.open_archive(made)[key]
    seconds, channels = len(signal) / takes.rate, signal.shape[1]

    figure = Figure(figsize=(9, 5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    offsets = -np.arange(channels) * 7 * signal.std()
    top.plot(np.arange(len(signal)) / takes.rate, signal + offsets, color=BLUE, lw=0.4)
    top.set_yticks(offsets, takes.channels)
    top.set_ylabel("EMG channel")
    for word in takes.segments("words.ctm")[key]:
        top.axvspan(word.start, word.end, facecolor="0.93", edgecolor="0.6", lw=0.5, zorder=0)
        place = (word.start + word.end) / 2, 1.02
        top.text(*place, word.label.lower(), ha="center", transform=top.get_xaxis_transform())
    extent = (0, seconds, channels + 0.5, 0.5)
    image = bottom.imshow(
        frames.T, aspect="auto", extent=extent, cmap="RdBu_r", vmin=-3, vmax=3, interpolation="none"
    )
    bottom.hlines(np.arange(1, channels) + 0.5, 0, seconds, color="k", lw=0.5)
    bottom.set(xlabel=f"Seconds ({_SIMULATED})", ylabel="Five TD0 features\nof each channel")
    figure.colorbar(image, ax=bottom, label="Standard deviations", pad=0.01)
    return figure


def triphones(data: Path) -> Figure:
    """The model's additive fit, on the mean frame of each spoken phone."""
    steps = [{"step": "bands", "shift_ms": 10}, {"step": "compress"}, {"step": "normalize"}]
    feats = emgtk.open_archive(
        emgtk.feats(data, data.with_name("bands"), settings={"steps": steps})
    )
    contexts, means = [], []
    for key, phones in feats.segments("phones.ctm").items():
        frames = feats[key]
        for before, phone, after in zip(phones, phones[1:], phones[2:], strict=False):
            start, end = round(phone.start * feats.rate), round(phone.end * feats.rate)
            contexts.append((phone.label, before.label, after.label))
            means.append(frames[start:end].mean(axis=0))
    encoder = OneHotEncoder(sparse_output=False).fit(contexts)
    fit = Ridge(alpha=1.0).fit(encoder.transform(contexts), means)

    shown = [context for context, _ in Counter(c for c in contexts if c[0] == "AY").most_common(3)]
    said = [np.array([m for c, m in zip(contexts, means, strict=True) if c == s]) for s in shown]
    centres = np.array([group.mean(axis=0) for group in said])
    plane = np.linalg.svd(centres - centres.mean(axis=0))[2][:2].T

    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    slots = np.repeat(range(3), [len(names) for names in encoder.categories_])
    for context, group, colour in zip(shown, said, (BLUE, ORANGE, GREEN), strict=True):
        active = encoder.transform([context])[0]
        parts = [fit.coef_ @ (active * (slots == slot)) for slot in range(3)]
        phone, with_before, state = (fit.intercept_ + np.cumsum(parts, axis=0)) @ plane
        label = f"A spoken {context[0]} between {context[1]} and {context[2]}"
        axes.scatter(*(group @ plane).T, s=16, color=colour, alpha=0.45, lw=0, label=label)
        for start, end, text, line in (
            (phone, with_before, f"+ {context[1]} before", "-"),
            (with_before, state, f"+ {context[2]} after", "--"),
        ):
            _arrow(axes, start, end, colour, linestyle=line)
            across = np.array([[0, 1], [-1, 0]]) @ (end - start) / np.linalg.norm(end - start)
            offset = across * np.sign(across[1]) * (30, 12)  # in points, and above the arrow
            style = {"ha": "center", "va": "center", "size": 9, "color": colour}
            axes.annotate(text, (start + end) / 2, offset, textcoords="offset points", **style)
        axes.scatter(*state, s=130, marker="*", color=colour, edgecolor="k", lw=0.6, zorder=4)
    axes.scatter(*phone, s=45, color="k", zorder=4, label=f"The vector of {shown[0][0]} alone")
    axes.scatter([], [], s=130, marker="*", color="w", edgecolor="k", label="The sum of the three")
    axes.set_aspect("equal", "datalim")
    axes.set(xticks=[], yticks=[], xlabel=f"Two directions of the features ({_SIMULATED})")
    axes.legend(fontsize=9)
    return figure


# A head in profile, from the nape over the crown to the throat.
_PROFILE = """-1.25 -3.4  -1.08 -2.4  -1.08 -1.4  -1.5 -0.6  -1.85 0.3  -1.75 1.2  -1.1 1.9  0 2.15
    1 1.9  1.55 1.3  1.72 0.7  1.75 0.45  1.69 0.22  1.85 -0.1  2.07 -0.5  1.98 -0.66  1.78 -0.73
    1.78 -0.9  1.85 -1.04  1.74 -1.14  1.8 -1.27  1.67 -1.46  1.72 -1.75  1.55 -1.98  1.1 -2.05
    0.75 -2.15  0.62 -2.38  0.67 -2.6  0.54 -2.88  0.5 -3.4"""
# Each electrode's place, what it hears, and the height of its label.
_ELECTRODES = {
    "1": ((1.15, -1.98), "Under the chin: tongue and jaw", -2.0),
    "2": ((1.2, -1.45), "Below the corner of the mouth: lower lip", -1.32),
    "3": ((0.95, -0.62), "On the cheek: upper lip", -0.15),
    "4": ((0.25, -2.55), "Beside the voice box", -2.83),
    "5": ((0.35, -1.85), "Under the side of the jaw", -2.48),
    "6": ((1.56, -0.88), "Above the upper lip", -0.88),
    "7": ((1.52, -1.68), "On the chin", -1.66),
    "8": ((0.12, -3.1), "Lower on the neck", -3.18),
    "R": ((-0.27, -0.52), "Reference, on an earlobe\n(ground on the other)", 1.5),
}


def electrodes() -> Figure:
    figure = Figure(figsize=(7, 4.3))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-2.2, 7.2), ylim=(-3.5, 2.3), aspect="equal")
    axes.axis("off")

    def curve(points: Any) -> Any:
        return splev(np.linspace(0, 1, 600), splprep(np.transpose(points), s=0, k=2)[0])

    outline = curve(np.array(_PROFILE.split(), float).reshape(-1, 2))
    axes.fill(*outline, color="#f3ede6")
    axes.plot(*outline, color=GREY)
    jaw = [(-0.1, -0.75), (0.05, -1.35), (0.5, -1.66), (1.2, -1.84)]
    eye, mouth = (
        [(1.1, 0.18), (1.28, 0.12), (1.48, 0.17)],
        [(1.3, -1.16), (1.5, -1.13), (1.74, -1.14)],
    )
    for line in (jaw, eye, mouth):
        axes.plot(*curve(line), color=GREY, lw=0.9)
    axes.add_patch(Ellipse((-0.35, -0.15), 0.5, 0.95, angle=12, fill=False, color=GREY))
    for name, (place, text, height) in _ELECTRODES.items():
        colour = ORANGE if name == "R" else BLUE if name <= "4" else "#8a8a8a"
        lead = {"arrowstyle": "-", "color": colour, "lw": 0.7, "relpos": (0, 0.5)}
        axes.annotate(f"{name}  {text}", place, (2.7, height), va="center", arrowprops=lead)
        disc = {"boxstyle": "circle,pad=0.25", "color": colour}
        axes.text(*place, name, color="w", ha="center", va="center", size=8.5, bbox=disc, zorder=5)
    axes.text(2.7, 2.05, "A sketch, not to scale. Grey ones are optional.", color=GREY, size=9)
    return figure


def draw_all(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        corpus = {"labels": True, "train": 300, "dev": 0, "test": 0, "sessions": 1}
        data = emgtk.prep("simulated", Path(scratch, "data"), settings=corpus)
        figures = {"flow": flow(), "electrodes": electrodes()}
        figures |= {"features": features(data), "triphones": triphones(data)}
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=130, metadata={"Software": None})
