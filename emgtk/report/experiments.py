"""Several work dirs as the variants of an experiment, each with its repeats over seeds."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from emgtk.errors import InputError, format_list, require_folder, suggest
from emgtk.report.html.inventory import Inventory
from emgtk.report.html.section import Section
from emgtk.report.recipe import Recipe
from emgtk.report.results import Row, read_rows, score_archives
from emgtk.runs.plan import Plan
from emgtk.runs.products import run_around
from emgtk.runs.variants import Variant, read_variant

Key = tuple[str, str, str]  # system, condition and metric
# The name of a recipe's runs that have no tag.
BASELINE = "baseline"


@dataclass(frozen=True)
class WorkDir:
    """One work dir. `label` is the NAME of an argument NAME=WORK."""

    path: Path
    label: str
    call: Variant
    script: str  # a digest of the recipe's, if one ran here
    rows: list[Row]
    archives: dict[Key, Path]

    @cached_property
    def inventory(self) -> Inventory:
        """All its archives, and which was made from which."""
        return Inventory(self.path, Section("", "", room=0))

    def total(self, key: Key) -> Row | None:
        return next((row for row in self.rows if row.experiment == key and not row.group), None)


@dataclass(frozen=True)
class VariantRuns:
    """The runs of one variant."""

    name: str
    runs: list[WorkDir]

    def totals(self, key: Key) -> list[Row]:
        """One for each run, or none if the variant has no such figure."""
        rows = [run.total(key) for run in self.runs]
        for run, row in zip(self.runs, rows, strict=True):
            if row is None and any(rows):
                cause = f"it has no {' '.join(key)}, as other runs of {self.name} have"
                raise InputError(run.path, cause, "Finish that run, or leave it out.")
        return [row for row in rows if row]


@dataclass(frozen=True)
class RowFilter:
    """Which figures to take. An empty field allows all."""

    systems: Sequence[str] = ()
    conditions: Sequence[str] = ()
    metrics: Sequence[str] = ()

    def keys(self, variants: Sequence[VariantRuns]) -> list[Key]:
        runs = [run for variant in variants for run in variant.runs]
        keys = sorted({key for run in runs for key in run.archives})
        fields = (("metric", 2, self.metrics), ("system", 0, self.systems))
        for field, place, wanted in (*fields, ("condition", 1, self.conditions)):
            known = {key[place] for key in keys}
            for name in wanted:
                if name not in known:
                    cause = f"no scores have the {field} '{name}'"
                    where = format_list((run.path for run in runs), 2)
                    raise InputError(where, cause, suggest(name, known))
            keys = [key for key in keys if not wanted or key[place] in wanted]
        if self.systems:
            keys.sort(key=lambda key: self.systems.index(key[0]))
        return keys


def read_variants(arguments: Sequence[str | Path]) -> list[VariantRuns]:
    """From arguments WORK or NAME=WORK. The baseline comes first, and the rest as given.

    Runs are repeats if they have one NAME, or if one recipe made them with only the seed changed.
    """
    runs: list[WorkDir] = []
    for label, path in map(label_and_path, arguments):
        if any(path.resolve() == run.path.resolve() for run in runs):
            raise InputError(path, "it is given twice", "Give each work dir once.")
        runs.append(_read_work(path, label, must_be_whole=len(arguments) > 1))
    groups = defaultdict(list)
    for run in runs:
        groups[_identity(run)].append(run)
    repeats = [part for group in groups.values() for part in _by_seeds(group)]
    names = [_name(group) for group in repeats]
    variants = [
        VariantRuns(name if names.count(name) == 1 or group[0].label else str(group[0].path), group)
        for name, group in zip(names, repeats, strict=True)
    ]
    return sorted(variants, key=lambda variant: variant.name != BASELINE)


def label_and_path(argument: str | Path) -> tuple[str, Path]:
    label, _, path = str(argument).partition("=")
    if label and path and not Path(argument).exists():
        return label, Path(path).expanduser()
    return "", Path(argument)


def _read_work(path: Path, label: str, must_be_whole: bool) -> WorkDir:
    require_folder(path, "Give a work dir, with scores/SYSTEM/CONDITION.")
    run, script = run_around(path), ""
    if run and run.plan.work.resolve() == path.resolve():
        script = run.plan.scripts
        if must_be_whole and not _has_ended(run.plan):
            # Its scores may be those of an earlier call, with other settings.
            run.verified(None)
    rows, archives = read_rows(score_archives(path, run)[0], Recipe(), path)
    return WorkDir(path, label, read_variant(path), script, rows, archives)


def _has_ended(plan: Plan) -> bool:
    done = all((plan.work / f"{stage.stem}.done").is_file() for stage in plan.stages)
    return done and plan.last >= plan.stages[-1].number


def _identity(run: WorkDir) -> tuple[object, ...]:
    if run.label or not run.script:
        return (run.label or run.path,)
    settings = {key: value for key, value in run.call.settings.items() if key != "seed"}
    return run.script, run.call.name, frozenset(settings.items()), *run.call.options.items()


def _by_seeds(runs: list[WorkDir]) -> list[list[WorkDir]]:
    """Runs with the same seed are no repeats, but may be one variant before and after a change."""
    seeds = Counter(run.call.seed or "0" for run in runs)  # 0 is the default
    if runs[0].label or max(seeds.values()) == 1:
        return [runs]
    by_folder = defaultdict(list)
    for run in runs:
        by_folder[run.path.resolve().parent if run.call.tag else run.path].append(run)
    return list(by_folder.values())


def _name(runs: Sequence[WorkDir]) -> str:
    first = runs[0]
    if first.label or first.call.name:
        return first.label or first.call.name
    return BASELINE if any(run.call.tag for run in runs) else first.path.resolve().name
