"""Systems and variants side by side, speaker by speaker: the figures, the text and the box plot."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.errors import InputError, counted, format_list
from emgtk.report.experiments import Key, RowFilter, VariantRuns
from emgtk.report.results import Row, distinct_notes
from emgtk.report.tabulation import Style, format_number, format_parts, format_table
from emgtk.scoring.anova import compare_systems

Comparison = dict[str, Any]


def compare_variants(variants: Sequence[VariantRuns], wanted: RowFilter, group: str) -> Comparison:
    """Test the figures of each speaker or session. `wanted` names one metric."""
    where = format_list((run.path for variant in variants for run in variant.runs), 2)
    keys = wanted.keys(variants)
    if len(conditions := sorted({condition for _, condition, _ in keys})) > 1:
        cause = f"it has the conditions {format_list(conditions)}"
        raise InputError(where, cause, "Choose one with --condition.")
    # For each system of each variant: its rows in each run, by speaker.
    figures = {
        _name(variant, key, variants, keys): [
            {
                row.name: row
                for row in run.rows
                if (row.experiment, row.group) == (key, group) and row.value is not None
            }
            for run in variant.runs
        ]
        for variant in variants
        for key in keys
        if variant.totals(key)
    }
    members = sorted({member for runs in figures.values() for run in runs for member in run})
    _require_pairs(figures, members, group, where)
    values = [
        np.array([[run[member].value for member in members] for run in runs])
        for runs in figures.values()
    ]
    rows = [row for runs in figures.values() for run in runs for row in run.values()]
    return {
        "metric": rows[0].metric,
        "condition": conditions[0],
        "note": "; ".join(sorted(distinct_notes(rows))),
        "group": group,
        "members": members,
        "values": {
            name: runs.mean(axis=0).tolist() for name, runs in zip(figures, values, strict=True)
        },
        "runs": {name: len(runs) for name, runs in figures.items()},
        **compare_systems(list(figures), values),
    }


def _name(
    variant: VariantRuns, key: Key, variants: Sequence[VariantRuns], keys: Sequence[Key]
) -> str:
    if len(variants) == 1:
        return key[0]
    return variant.name if len(keys) == 1 else f"{variant.name}/{key[0]}"


def _require_pairs(
    figures: Mapping[str, Sequence[Mapping[str, Row]]],
    members: Sequence[str],
    group: str,
    where: str,
) -> None:
    if len(figures) < 2 or len(members) < 2:
        systems = counted(len(figures), "system")
        cause = f"it has {systems} with figures for {counted(len(members), group)}"
        cure = "A comparison needs at least two of each."
        if len(figures) > 1:
            cure += " For one speaker, try --by session or 'emgtk results --against SYSTEM'."
        raise InputError(where, cause, cure)
    for name, runs in figures.items():
        if missing := [member for member in members if any(member not in run for run in runs)]:
            cause = f"{name} has no figure for the {group} {format_list(missing)}"
            cure = "Score every system on the same takes, or choose systems with --systems."
            raise InputError(where, cause, cure)
    for member in members:
        if len({run[member].total for runs in figures.values() for run in runs}) > 1:
            cause = f"the systems were tested on different takes of the {group} {member}"
            raise InputError(where, cause, "Score every system on the same takes.")


def format_comparison(
    comparison: Comparison, settings: Mapping[str, Mapping[str, str]], style: Style
) -> str:
    """`settings` holds, for each one to show, its value in each variant."""

    def number(value: float | None, form: str = ".3g") -> str:
        return format_number(value, form, "" if style == "csv" else "n/a")

    note, anova = comparison["note"], comparison["anova"]
    systems = [["System", "Mean", "SD", "Shapiro-Wilk W", "p"]] + [
        [
            system["system"],
            *(number(system[key], ".2f") for key in ("mean", "sd")),
            *(number(system[key]) for key in ("shapiro_w", "shapiro_p")),
        ]
        for system in comparison["systems"]
    ]
    pairs = [["System", "Against", "Difference", "t", "p", "Bonferroni p"]] + [
        [
            pair["system"],
            pair["against"],
            *(number(pair[key], "+.2f") for key in ("difference", "t")),
            *(number(pair[key]) for key in ("p", "p_bonferroni")),
        ]
        for pair in comparison["pairs"]
    ]
    if style == "csv":
        means = {row[0]: row[1] for row in systems[1:]}
        header = "system against difference t p p_bonferroni system_mean against_mean note"
        rows = [[*row, means[row[0]], means[row[1]], note] for row in pairs[1:]]
        return format_table([header.split(), *rows], style)
    if note and style == "latex":
        # A comment would not reach the page.
        systems, pairs = ([[*t[0], "Note"], *([*r, note] for r in t[1:])] for t in (systems, pairs))
    noted = f" ({note})" if note else ""
    across = f"across {counted(len(comparison['members']), comparison['group'])}{noted}"
    tests = (
        "Repeated-measures ANOVA: F({}, {}) = ".format(*anova["df"])
        + f"{number(anova['f'], '.2f')}, p = {number(anova['p'])}\n"
        + f"Greenhouse-Geisser: epsilon = {number(anova['epsilon'])}, "
        + f"p = {number(anova['p_corrected'])}"
    )
    if max(comparison["runs"].values()) > 1:
        tests += "\nThese take the means over runs. Only the paired tests allow for the seeds."
    listed = [[setting, *values.values()] for setting, values in settings.items()]
    return format_parts(
        [
            f"{comparison['metric']} in the condition {comparison['condition']}, {across}",
            systems,
            tests,
            f"Paired t-tests{noted}",
            pairs,
            [["Setting", *next(iter(settings.values()))], *listed] if listed else "",
        ],
        style,
    )


def draw_comparison(comparison: Comparison, path: Path) -> None:
    """A box for each system, with a dot for each speaker."""
    from emgtk.report.figures import drawing

    values = comparison["values"]
    width = max(4, len(values) * max(0.95, 0.075 * max(map(len, values))))
    with drawing(path, width, 3.6, comparison["note"]) as figure:
        axes = figure.subplots()
        axes.boxplot(list(values.values()), tick_labels=list(values), showfliers=False)
        for place, dots in enumerate(values.values(), start=1):
            axes.plot(place + np.linspace(-0.1, 0.1, len(dots)), dots, ".", color="C0")
        title = f"{comparison['condition']}, by {comparison['group']}"
        axes.set(ylabel=comparison["metric"], title=title)
