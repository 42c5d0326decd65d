"""A figure, such as accuracy, against the number of takes that its model learned from."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from emgtk.archive.provenance import Provenance
from emgtk.errors import InputError, format_list
from emgtk.report.experiments import Key, RowFilter, VariantRuns, WorkDir
from emgtk.report.figures import drawing, label
from emgtk.report.html.inventory import Entry
from emgtk.report.html.metrics import metric_of
from emgtk.report.results import Row, distinct_notes

# Conditions that differ in their last number, as adapt-10 and adapt-20 do, lie on one line.
_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")
_TICK_GAP = 0.06  # of the axis, below which two labels would touch


@dataclass(frozen=True)
class Point:
    takes: float
    variant: str
    rows: list[Row]  # one for each run

    @property
    def values(self) -> np.ndarray:
        return np.array([row.value for row in self.rows], float)


def plot_training_size(variants: Sequence[VariantRuns], wanted: RowFilter, path: Path) -> None:
    """A line for each NAME, system and condition. Bars show the SD over repeats."""
    lines = lines_of(variants, wanted)
    points = [point for line in lines.values() for point in line]
    notes = distinct_notes(row for point in points for row in point.rows)
    sources = [run.path for variant in variants for run in variant.runs]
    with drawing(path, 6, 3.8, "; ".join(notes), sources) as figure:
        axes, handles = figure.subplots(), []
        for line in lines.values():
            takes = [point.takes for point in line]
            means = [point.values.mean() for point in line]
            spreads = [point.values.std(ddof=1) if point.rows[1:] else np.nan for point in line]
            bars = spreads if np.isfinite(spreads).any() else None
            handles.append(axes.errorbar(takes, means, bars, fmt="o-", markersize=4, capsize=3))
        amounts = sorted({round(point.takes) for point in points})
        if (np.diff(amounts) > np.ptp(amounts) * _TICK_GAP).all():
            axes.set_xticks(amounts)
        metric = metric_of(points[0].rows[0].metric)
        unit = f" ({metric.unit})" if metric.unit else ""
        axes.set(xlabel="training takes", ylabel=metric.short + unit)
        if points[0].rows[0].is_accuracy:
            axes.set_ylim(top=min(axes.get_ylim()[1], 100.5))
        if any(point.rows[1:] for point in points):
            axes.set_title("Means over runs, with bars of one standard deviation")
        axes.legend(handles, [label(name, 60) for name in lines])


def lines_of(variants: Sequence[VariantRuns], wanted: RowFilter) -> dict[str, list[Point]]:
    """By the line's name, its points from the fewest takes to the most."""
    if not wanted.metrics:
        metrics = sorted({metric for _, _, metric in wanted.keys(variants)})
        if metrics[1:] and "wer" not in metrics:
            cause = f"there are the metrics {format_list(metrics)}"
            raise InputError("--metric", cause, "Choose one.")
        wanted = replace(wanted, metrics=["wer"] if metrics[1:] else metrics)
    lines: dict[tuple[str, ...], dict[float, Point]] = defaultdict(dict)
    for variant in variants:
        for key in wanted.keys(variants):
            for run in variant.runs:
                if (row := run.total(key)) and row.value is not None:
                    takes = _training_takes(run, key)
                    line = run.label, row.system, _LAST_NUMBER.sub("N", row.condition)
                    point = lines[line].setdefault(takes, Point(takes, variant.name, []))
                    _require_repeat(point, variant.name, row, run)
                    point.rows.append(row)
    if all(len(points) == 1 for points in lines.values()):
        where = format_list((run.path for variant in variants for run in variant.runs), 2)
        cure = "Give runs with other amounts too, as 'emgtk subset --max-train' makes them."
        raise InputError(where, "each system has learned from only one amount of data", cure)
    named = {}
    for (name, system, condition), points in lines.items():
        conditions = {point.rows[0].condition for point in points.values()}
        parts = name, system, condition if len(conditions) > 1 else conditions.pop()
        named[", ".join(filter(None, parts))] = [points[takes] for takes in sorted(points)]
    return named


def _require_repeat(point: Point, variant: str, row: Row, run: WorkDir) -> None:
    """Only repeats may be averaged."""
    if point.rows and (point.variant, point.rows[0].condition) != (variant, row.condition):
        other = f"{point.variant}, {point.rows[0]}"
        cause = f"its {row} has learned from {point.takes:g} takes, like {other}"
        cure = "Give each line a name, as in NAME=WORK, or choose with --condition."
        raise InputError(run.path, cause, cure)


def _training_takes(run: WorkDir, key: Key) -> float:
    """Those that the model or its front end learned from. Over folds, their mean."""
    scores = run.inventory.at(run.archives[key])
    counts = [
        len({take for data in sources for take in Provenance.of(model.path).training_takes(data)})
        for model in (_nearest_models(scores) if scores else ())
        if (sources := [entry.archive for entry in model.ancestors("data")])
    ]
    if not counts:
        cause = "the model and the data behind these scores are not in the work dir"
        cure = "Keep them there, or leave this system out with --systems."
        raise InputError(run.archives[key], cause, cure)
    return float(np.mean(counts))


def _nearest_models(entry: Entry) -> set[Entry]:
    """The models that made these scores or hypotheses, without those that they started from."""
    sources = [source for role, source in entry.inputs.items() if role != "reference"]
    if models := {source for source in sources if source.kind == "model"}:
        return models
    return {model for source in sources for model in _nearest_models(source)}
