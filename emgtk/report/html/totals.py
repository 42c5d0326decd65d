"""The results: the headline, a table for each metric, and what `choose` concluded."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from matplotlib.ticker import MaxNLocator

from emgtk.report.html.inventory import Inventory
from emgtk.report.html.metrics import Metric, metric_of
from emgtk.report.html.scored import Headline, Scored
from emgtk.report.html.section import Section, by_number, without_paths
from emgtk.report.results import Row, distinct_notes
from emgtk.textfile import read_text

# Tables after this many rows start folded.
_OPEN_ROWS = 36
_MOST_ROWS = 300

_Line = tuple[Row, Scored]


@dataclass(frozen=True)
class Axis:
    """A scale with round ticks that holds zero and all figures of some rows."""

    ticks: Sequence[float]

    @staticmethod
    def of(rows: Sequence[Row]) -> "Axis":
        figures = [0, *(x or 0 for row in rows for x in (row.value, row.high, row.published))]
        locator = MaxNLocator(5, steps=[1, 2, 2.5, 5, 10])
        return Axis(list(locator.tick_values(min(figures), max(figures) or 1)))

    def place(self, value: float) -> str:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return f"{100 * min(max(share, 0), 1):.1f}%"


def show_headlines(
    section: Section,
    first: Sequence[Headline],
    links: Mapping[Scored, str],
    general: Collection[str],
) -> None:
    """`links` names the parts with their errors. The notes `general` are explained elsewhere.

    Neighbours with the same other notes share a frame with their explanation.
    """
    conditions, systems = {e.row.condition for e in first}, {e.row.system for e in first}
    by_condition = len(conditions) >= max(len(systems), 2)
    for notes, group in groupby(first, lambda headline: _notes([headline.row], general)):
        cards = [(card, metric_of(card.row.metric), links.get(card.scored)) for card in group]
        section.add("headline", "headline", cards=cards, notes=notes, by_condition=by_condition)


def show_totals(
    section: Section,
    scores: Sequence[Scored],
    first: Sequence[Headline],
    links: Mapping[Scored, str],
    general: Collection[str],
) -> None:
    """The metrics and systems of `first` lead, and tables of other metrics start folded."""
    main = list(dict.fromkeys(headline.row.metric for headline in first))
    leading = {headline.row.system for headline in first}

    def table_order(metric: Metric) -> tuple[int, float, str]:
        return [*main, metric.name].index(metric.name), metric.rank, by_number(metric.name)

    def line_order(line: _Line) -> tuple[str, str, bool, bool, str]:
        row, scored = line
        standing = row.system not in leading, scored.is_trial
        return by_number(row.condition), row.condition, *standing, by_number(row.system)

    runs: dict[str, dict[Metric, list[_Line]]] = defaultdict(lambda: defaultdict(list))
    for scored in scores:
        for row in scored.totals:
            runs[scored.run][metric_of(row.metric)].append((row, scored))
    shown = 0
    for run, tables in sorted(runs.items()):
        # Bare figures have nothing to show on an axis, so they share a plain table.
        bare = []
        for metric in sorted(tables, key=table_order):
            lines = sorted(tables[metric], key=line_order)
            if metric.is_custom and all(row.published is row.low is None for row, _ in lines):
                bare += [(row, scored, metric) for row, scored in lines]
                continue
            lines = section.first(_MOST_ROWS, lines, lambda line: str(line[0]))
            rows, is_main = [row for row, _ in lines], not main or metric.name in main
            section.add(
                metric.title,
                "totals",
                run=run,
                metric=metric,
                conditions=[(k, [*group]) for k, group in groupby(lines, lambda e: e[0].condition)],
                rows=rows,
                links=links,
                by_session=[row for row, scored in lines if scored.is_published_by_session(row)],
                axis=Axis.of(rows),
                shared_note=rows[0].note if len({row.note for row in rows}) == 1 else "",
                notes=_notes(rows, general),
                open=not shown or (is_main and shown + len(rows) <= _OPEN_ROWS),
            )
            shown += len(rows)
        if bare := section.first(_MOST_ROWS, bare, lambda line: str(line[0])):
            notes = _notes([line[0] for line in bare], general)
            section.add("Other figures", "others", run=run, lines=bare, notes=notes)


def _notes(rows: Sequence[Row], general: Collection[str]) -> list[str]:
    return [note for note in distinct_notes(rows) if note not in general]


def show_findings(section: Section, inventory: Inventory) -> None:
    for entry in inventory.of_kind("choice"):
        with section.attempt(f"the summary of {entry.name}"):
            lines = without_paths(read_text(entry.path / "summary.txt")).splitlines()
            section.add(entry.name, "findings", entry=entry, lines=lines)


def verdict_of(inventory: Inventory, faults: Section) -> list[str]:
    """What `choose` concluded, where the work dir is that of one such model."""
    entry = inventory.entries.get("choice")
    with faults.attempt("the verdict"):
        if entry and "verdict.txt" in entry.manifest["files"]:
            return without_paths(read_text(entry.path / "verdict.txt"))[:2000].splitlines()
    return []
