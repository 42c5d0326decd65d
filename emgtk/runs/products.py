"""What in a work dir belongs to its recipe's latest run, and what earlier runs left behind."""

import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from emgtk.errors import InputError
from emgtk.journal import journal_folder
from emgtk.runs.inputs import Input
from emgtk.runs.plan import PLAN, Plan, format_command, scripts_digest
from emgtk.runs.record import WORK, Record, lies_in, read_journal, read_ledger
from emgtk.runs.staleness import origin_of, require_current


@dataclass(frozen=True)
class Run:
    plan: Plan
    command: str  # what makes the same again, without absolute paths
    made: set[str]
    declared: set[str]
    inputs: list[Input]
    is_verified: bool  # known to be current, as it is for the recipe's own commands
    records: list[Record]

    def makes(self, path: Path) -> bool:
        name = self._name_of(path)
        is_declared = lies_in(name, self.declared)
        return lies_in(name, self.made) or (is_declared and not self.has_left(path))

    def arguments_for(self, archive: Path, origin: str) -> list[str] | None:
        """Those with which the run made an archive, unless that has another origin by now."""
        name = self._name_of(archive)
        for record in reversed(self.records):
            if name in record.commands and record.outputs.get(name) == origin:
                return record.commands[name]
        return None

    def has_left(self, path: Path) -> bool:
        """Whether an earlier run made it, and the latest does not."""
        name = self._name_of(path)
        return lies_in(name, self._leftovers) and not lies_in(name, self.made)

    def counts(self, path: Path) -> bool:
        """A recipe or a check takes only what the run makes. Others also take a user's own."""
        return self.makes(path) if self.is_verified else not self.has_left(path)

    def require_no_leftover_inputs(self) -> None:
        for stored in {path for entry in self.inputs for path in entry.paths if self._leftovers}:
            path = self.plan.work / stored.removeprefix(WORK)
            if stored.startswith(WORK) and self.has_left(path):
                cause = "the recipe reads it, but only an earlier run made it"
                cure = "Restore the command that makes it, or take out those that read it."
                raise InputError(path, cause, cure)

    def verified(self, recipe: Path | None) -> "Run":
        """Refuse unless every stage is current. `recipe` is where the recipe lies now."""
        if self.is_verified:
            return self
        plan, script = self.plan, Path(self.plan.program).name
        if recipe is None or not (recipe / script).is_file():
            recipe = Path(plan.folders["recipe"])
        if (recipe / script).is_file() and scripts_digest(recipe, script) != plan.scripts:
            cause = f"it is not the script that last ran in {plan.work}"
            raise InputError(recipe / script, cause, "Run it first.")
        plan = replace(plan, folders=plan.folders | {"recipe": str(recipe.resolve())})
        require_current(plan, plan.stages)
        return replace(self, is_verified=True)

    @cached_property
    def _leftovers(self) -> set[str]:
        work = self.plan.work
        return {
            name
            for name, origin in read_ledger(work).items()
            if name not in self.made and origin in (None, origin_of(work / name))
        }

    def _name_of(self, path: Path) -> str:
        """Links are followed, unless a folder of the work dir lies on another disk."""
        real, work = path.resolve(), self.plan.work
        if real.is_relative_to(work.resolve()):
            return str(real.relative_to(work.resolve()))
        return os.path.relpath(path.absolute(), work)


def run_around(folder: Path) -> Run | None:
    """The run of the work dir that is or holds `folder`, if a recipe has kept records there."""
    folder = Path(os.path.normpath(folder.absolute()))
    work = next((place for place in (folder, *folder.parents) if (place / PLAN).is_file()), None)
    if work is None:
        return None
    try:
        return _read_run(Plan.load(work))
    except ValueError:
        return None


def _read_run(plan: Plan) -> Run:
    journal = journal_folder()
    is_running = journal is not None and journal.parent.resolve() == (plan.work / "log").resolve()
    options, made, declared, inputs = dict(plan.options), set[str](), set[str](), []
    records = []
    for stage in plan.stages:
        if is_running and stage.number > plan.last:
            break
        stem = plan.work / stage.stem
        declared.update(stage.declared)
        done, failed, notes = (Path(f"{stem}.{end}") for end in ("done", "failed", "journal"))
        if done.is_file() or failed.is_file():
            records.append(record := Record.load(done if done.is_file() else failed))
            read, outputs = record.inputs, record.outputs
            options |= record.options
        else:
            read, outputs = read_journal(notes, plan.places())
        inputs += read
        made.update(outputs)
        if is_running and not done.is_file():
            break
    return Run(plan, format_command(plan, options), made, declared, inputs, is_running, records)
