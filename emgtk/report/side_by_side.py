"""`results` of several work dirs: each variant's mean and spread, tested against the first."""

import logging
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from emgtk.errors import InputError, format_list, suggest
from emgtk.report.experiments import Key, RowFilter, VariantRuns
from emgtk.report.results import distinct_notes
from emgtk.report.tabulation import (
    Style,
    Table,
    format_number,
    format_parts,
    format_table,
    without_empty_columns,
)
from emgtk.report.tallies import Tallies
from emgtk.scoring.repeats import holm, paired_test
from emgtk.scoring.statistics import Interval

log = logging.getLogger(__name__)

_KEY_TITLES = ["System", "Condition", "Metric"]
_OTHER_TAKES = "other test takes"


@dataclass
class PairedTest:
    """A figure less that of the baseline, which is the system `system` of `variant`."""

    variant: str
    system: str
    difference: float
    interval: Interval | None = None
    p: float | None = None
    p_holm: float | None = None
    paired_unit: str = ""
    pairs: int = 0


@dataclass
class Estimate:
    """One variant's values of a system, condition and metric, one for each run."""

    variant: str
    system: str
    condition: str
    metric: str
    values: list[float]
    notes: list[str]
    mean: float = field(init=False)
    sd: float | None = field(init=False)
    against: PairedTest | None = None

    def __post_init__(self) -> None:
        self.mean = statistics.fmean(self.values)
        self.sd = statistics.stdev(self.values) if self.values[1:] else None

    @property
    def key(self) -> Key:
        return self.system, self.condition, self.metric


def summarise(
    variants: Sequence[VariantRuns], wanted: RowFilter, against: str | None
) -> list[Estimate]:
    """Test each figure against the first variant's, of the same system or else of `against`."""
    baseline, figures = variants[0], []
    systems = {key[0] for run in baseline.runs for key in run.archives}
    if against is not None and against not in systems:
        cause = f"{baseline.name} has no system '{against}'"
        raise InputError("--against", cause, suggest(against, systems))
    for key in wanted.keys(variants):
        base_key = against or key[0], key[1], key[2]
        base = _read(baseline, base_key)
        for variant in variants:
            is_base = variant is baseline and key == base_key
            if not (runs := base if is_base else _read(variant, key)):
                continue
            notes = distinct_notes(run.total for run in runs)
            values = [run.total.value or 0 for run in runs]
            figures.append(figure := Estimate(variant.name, *key, values, notes))
            if is_base or not base:
                continue
            if runs[0].has_same_takes(base[0]):
                difference = figure.mean - statistics.fmean(run.total.value or 0 for run in base)
                figure.against = PairedTest(baseline.name, base_key[0], difference)
                _test(figure.against, runs, base)
            else:
                figure.notes.append(_OTHER_TAKES)
    tests = [f.against for f in figures if f.against and f.against.p is not None]
    for test, corrected in zip(tests, holm([test.p or 0 for test in tests]), strict=True):
        test.p_holm = corrected
    if untested := {figure.variant for figure in figures if _OTHER_TAKES in figure.notes}:
        message = "%s: scored on other takes than %s, so there is no paired test"
        log.warning(message, format_list(sorted(untested)), baseline.name)
    return figures


def _read(variant: VariantRuns, key: Key) -> list[Tallies]:
    """One for each run, or none if any lacks a value."""
    totals = variant.totals(key)
    if not totals or any(row.value is None for row in totals):
        return []
    runs: list[Tallies] = []
    for run, total in zip(variant.runs, totals, strict=True):
        runs.append(Tallies.read(run.archives[key], total))
        if not runs[-1].has_same_takes(runs[0]):
            cause = f"its {' '.join(key)} is of other takes than that of {variant.runs[0].path}"
            cure = "Repeats need one test set. Give each a name of its own, as in NAME=WORK."
            raise InputError(run.path, cause, cure)
    return runs


def _test(test: PairedTest, ours: list[Tallies], theirs: list[Tallies]) -> None:
    """Fill in the interval and the p-value, if the figure is made up of the takes' own."""
    first, runs = ours[0], ours + theirs
    if not all(tallies := [run.by_take() for run in runs]):
        return
    sums, totals = np.moveaxis(np.array(tallies, float), -1, 0)  # each is runs × takes
    # A take may lack a value in one run, as when no frame of it is voiced. It is no pair.
    counted = (totals > 0).all(axis=0) | first.is_count
    keys, sums, totals = compress(first.rows, counted), sums[:, counted], totals[:, counted]
    our_sums, their_sums = np.split(sums, [len(ours)])
    gaps = zip(our_sums.mean(axis=0) - their_sums.mean(axis=0), totals[0], strict=True)
    sampling = first.sampling(commands=all(run.commands for run in runs))
    sample = sampling.sample(dict(zip(keys, gaps, strict=True)))
    test.interval, test.p = paired_test(our_sums, their_sums, sample, first.is_count)
    if test.p is not None:
        test.difference = sample.ratio * (100 if first.is_count else 1)
        test.paired_unit, test.pairs = sample.unit, sample.blocks


def format_figures(
    figures: Sequence[Estimate], settings: Mapping[str, Mapping[str, str]], style: Style
) -> str:
    """`settings` holds, for each one to show, its value in each variant."""
    if style == "csv":
        return format_table(_one_row_each(figures, settings), style)
    names = list(dict.fromkeys(figure.variant for figure in figures))
    counts = {figure.variant: len(figure.values) for figure in figures}
    repeated = max(counts.values()) > 1
    tested = [figure for figure in figures if figure.against]
    listed = [[setting, *map(values.__getitem__, names)] for setting, values in settings.items()]
    run_counts = ", ".join(f"{count} of {name}" for name, count in counts.items())
    return format_parts(
        [
            _values(figures, names),
            f"Mean ± standard deviation over runs: {run_counts}." if repeated else "",
            _tests(tested) if tested else "",
            _on_tests(tested, counts) if tested else "",
            [["Setting", *names], *listed] if listed else "",
        ],
        style,
    )


def _values(figures: Sequence[Estimate], names: Sequence[str]) -> Table:
    table = [[*_KEY_TITLES, *names, "Note"]]
    for key in dict.fromkeys(figure.key for figure in figures):
        row = {figure.variant: figure for figure in figures if figure.key == key}
        cells = [_mean_and_deviation(row[name]) if name in row else "" for name in names]
        table.append([*key, *cells, _notes(list(row.values()))])
    return without_empty_columns(table)


def _mean_and_deviation(figure: Estimate) -> str:
    return f"{figure.mean:.2f}" + ("" if figure.sd is None else f" ± {figure.sd:.2f}")


def _notes(figures: Sequence[Estimate]) -> str:
    """A note that holds for only some of the variants names them."""
    notes = []
    for note in dict.fromkeys(note for figure in figures for note in figure.notes):
        names = [figure.variant for figure in figures if note in figure.notes]
        notes.append(note if len(names) == len(figures) else f"{', '.join(names)}: {note}")
    return "; ".join(notes)


def _tests(figures: Sequence[Estimate]) -> Table:
    tests = [figure.against for figure in figures if figure.against]
    several = sum(test.p is not None for test in tests) > 1
    table = [[*_KEY_TITLES, "Variant", "Difference", "95% interval", "p", "Holm p", "Over", "Note"]]
    for figure, test in zip(figures, tests, strict=True):
        table.append(
            [
                *figure.key,
                figure.variant,
                f"{test.difference:+.2f}",
                "{:.2f} to {:.2f}".format(*test.interval) if test.interval else "",
                format_number(test.p, ".3g", "n/a"),
                format_number(test.p_holm if several else None, ".3g"),
                f"{test.pairs} {test.paired_unit}" if test.pairs else "",
                "; ".join(figure.notes),
            ]
        )
    return without_empty_columns(table)


def _on_tests(figures: Sequence[Estimate], runs: Mapping[str, int]) -> str:
    """What a difference is from, and what its test allows for."""
    tests = [(figure, figure.against) for figure in figures if figure.against]
    base = tests[0][1]
    one_system = any(figure.system != test.system for figure, test in tests)
    remark = f"Differences from {f'{base.system} of ' * one_system}{base.variant}."
    single = {f.variant for f in figures if runs[f.variant] == runs.get(base.variant, 1) == 1}
    if len(single) < len({figure.variant for figure in figures}):
        remark += " The paired tests allow for both the test takes and the seeds."
    if single:
        names = format_list(sorted(single), len(single))
        remark += f" With one run on each side, the tests of {names} say nothing of other seeds."
    return remark


def _one_row_each(figures: Sequence[Estimate], settings: Mapping[str, Mapping[str, str]]) -> Table:
    header = "system condition metric variant runs mean sd difference low high p p_holm note"
    table = [[*header.split(), *settings]]
    for figure in figures:
        test = figure.against
        low, high = (test and test.interval) or (None, None)
        numbers = figure.mean, figure.sd, test.difference if test else None, low, high
        p_values = (test.p, test.p_holm) if test else (None, None)
        table.append(
            [
                *figure.key,
                figure.variant,
                str(len(figure.values)),
                *map(format_number, numbers),
                *(format_number(p, ".3g") for p in p_values),
                "; ".join(figure.notes),
                *(values[figure.variant] for values in settings.values()),
            ]
        )
    return table
