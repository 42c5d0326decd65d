"""A work dir's `scores` archives with their names and rows, and the figures to open with."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path

from emgtk.report.html.inventory import Entry, Inventory
from emgtk.report.html.metrics import metric_of
from emgtk.report.html.section import Section
from emgtk.report.recipe import RECIPE_COPY, GatheredRecipe, Recipe, read_gathered
from emgtk.report.results import Row, read_scores, score_folders
from emgtk.scoring.sheets import read_sheet

_MOST_HEADLINES = 6
# A system of this name stands beside the others of its condition and metric.
CHANCE = "chance"
# What `choose` scores besides the model that it keeps.
_TRIALS = ("candidate-", "control-")


@dataclass(frozen=True, eq=False)
class Scored:
    entry: Entry
    run: str  # the folder of a side experiment, or "" for the work dir's own results
    rows: Sequence[Row]

    @cached_property
    def totals(self) -> list[Row]:
        """The total of a single session has that session's published figure."""
        totals = []
        for total in (row for row in self.rows if not row.group):
            if len(sessions := self._sessions(total)) == 1 and total.published is None:
                total = replace(total, published=sessions[0].published)
            totals.append(total)
        return totals

    def is_published_by_session(self, total: Row) -> bool:
        """Whether only its sessions have published figures, as in a run on some of them."""
        published = (row.published is not None for row in self._sessions(total))
        return total.published is None and any(published)

    def _sessions(self, total: Row) -> list[Row]:
        return [row for row in self.rows if (row.group, row.metric) == ("session", total.metric)]

    @property
    def is_trial(self) -> bool:
        return self.totals[0].system.startswith(_TRIALS)

    @property
    def title(self) -> str:
        first = self.totals[0]
        names = (self.run, first.system, first.condition, metric_of(first.metric).short)
        return " · ".join(filter(None, names))

    @property
    def has_utterances(self) -> bool:
        return "utterances.tsv" in self.entry.manifest["files"]

    def utterances(self) -> list[dict[str, str]]:
        return [row for _, row in read_sheet(self.entry.path / "utterances.tsv", ["utterance"])]


def is_text(cells: Mapping[str, str]) -> bool:
    """Whether an utterance's row compares texts. That of a sound has a column for each metric."""
    return "value" in cells


@dataclass(frozen=True)
class Headline:
    scored: Scored
    row: Row
    chance: Row | None = None


def recipe_of(folder: Path, faults: Section) -> GatheredRecipe:
    with faults.attempt("the recipe's description and published figures"):
        if (folder / RECIPE_COPY).is_file():
            return read_gathered(folder)
    return GatheredRecipe()


def find_scores(inventory: Inventory, recipe: Recipe, faults: Section) -> list[Scored]:
    """Those under WORK/scores, then those of side experiments, then any others."""
    places: dict[Entry, tuple[str, Sequence[str], Recipe]] = {}
    for root in [inventory.work, *inventory.inner_runs]:
        run = "" if root == inventory.work else inventory.name_of(root)
        run_recipe = recipe_of(root, faults) if run else recipe
        for top in score_folders(root):
            for folder in _folders_under(top, depth=4):
                names = folder.relative_to(top).parts
                if (entry := inventory.at(folder)) and entry.kind == "scores" and len(names) > 1:
                    places.setdefault(entry, (run, names[:2], run_recipe))
    elsewhere = "elsewhere" if places else ""
    for entry in inventory.of_kind("scores"):
        run, _, below = entry.name.rpartition("/scores/")
        if run and "/" in below:
            places.setdefault(entry, (run, below.split("/")[:2], Recipe()))
        else:
            places.setdefault(entry, (elsewhere, (entry.name, ""), Recipe()))
    scores = []
    for entry, (run, (system, condition), run_recipe) in places.items():
        with faults.attempt(entry.name):
            rows = read_scores(entry.path, system, condition, run_recipe)
            scores.append(Scored(entry, run, rows))
    return sorted((scored for scored in scores if scored.totals), key=lambda e: e.is_trial)


def _folders_under(folder: Path, depth: int) -> Iterator[Path]:
    """Through links too, which recipes use to gather scores."""
    for inner in sorted(folder.glob("[!.]*")) if depth else ():
        if inner.is_dir():
            yield inner
            yield from _folders_under(inner, depth - 1)


def with_utterances(scores: Sequence[Scored]) -> dict[Scored, Scored]:
    """For each, itself or, if it has only totals, another scoring of its system and condition."""

    def place(scored: Scored) -> tuple[str, ...]:
        return scored.run, *scored.totals[0].experiment[:2]

    detailed = {place(scored): scored for scored in reversed(scores) if scored.has_utterances}
    return {one: one if one.has_utterances else detailed.get(place(one), one) for one in scores}


def headlines(scores: Sequence[Scored], recipe: Recipe) -> list[Headline]:
    """Those that the recipe names. Failing that, all of the main metric if they are few.

    None is picked for its value, since the best of many test results would flatter the run.
    """
    runs = {scored.run for scored in scores}
    totals = [
        Headline(scored, row)
        for scored in scores
        for row in scored.totals
        if (not scored.run or len(runs) == 1) and row.value is not None
    ]
    chances = {t.row.experiment[1:]: t.row for t in totals if t.row.system == CHANCE}
    totals = [
        replace(total, chance=chances.get(total.row.experiment[1:]))
        for total in totals
        if total.row.system != CHANCE
    ]
    named = {
        total.row.experiment: total
        for pattern in recipe.headline
        for total in totals
        if fnmatchcase("/".join(total.row.experiment), pattern)
    }
    totals = [total for total in totals if not total.scored.is_trial]
    if named or not totals:
        return list(named.values())[:_MOST_HEADLINES]
    metric = min((metric_of(total.row.metric) for total in totals), key=lambda metric: metric.rank)
    main = [total for total in totals if total.chance or total.row.metric == metric.name]
    main.sort(key=lambda total: not total.chance)
    return main if len(main) <= _MOST_HEADLINES else []
