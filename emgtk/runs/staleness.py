"""Whether a recipe's finished stages would make the same again. The toolkit's source is no part."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from emgtk.errors import InputError
from emgtk.journal import RecipeSetting, origin_digest, plain_digest
from emgtk.runs.inputs import Input
from emgtk.runs.plan import Option, Places, Plan, Stage
from emgtk.runs.record import WORK, Record


def require_current(plan: Plan, stages: Sequence[Stage]) -> None:
    """Name the earliest of `stages` that has to run again."""
    checked: set[tuple[str, ...]] = set()
    for stage in stages:
        cure = f"Run the recipe with --stage {stage.number}."
        if not (path := plan.work / f"{stage.stem}.done").is_file():
            raise InputError(plan.work, f"{stage} has not finished", cure)
        try:
            record = Record.load(path)
        except ValueError:
            cause = f"{stage} has left no record of its settings and inputs"
            raise InputError(plan.work, cause, cure) from None
        for name in record.needed:
            if not (plan.work / name).exists():
                raise InputError(plan.work / name, f"it is missing, and {stage} makes it", cure)
        options = plan.options | _left_out(plan, stage, record)
        if change := _changed_option(options, record) or _changed_setting(plan, stage, record):
            cure = f"Give the option as it was, or run the recipe with --stage {stage.number}."
        change = (
            change
            or _changed_commands(plan, record)
            or _changed_input(replace(plan, options=options), record, checked)
            or _changed_output(plan.work, record)
        )
        if change:
            raise InputError(plan.work, f"{stage} is out of date, since {change}", cure)


def _left_out(plan: Plan, stage: Stage, record: Record) -> dict[str, Option]:
    """An option that has no default and serves only the first stage need not be repeated."""
    if stage != plan.stages[0]:
        return {}
    later: set[str] = set()
    for other in plan.stages[1:]:
        later |= plan.names_in(_reachable(plan, other.function))
    return {
        name: record.options[name]
        for name, option in plan.options.items()
        if name in record.options and name not in later and not option.value and not option.words
    }


def _reachable(plan: Plan, function: str) -> set[str]:
    """The helpers that a stage's function may call, and itself."""
    helpers = plan.functions.keys() - {stage.function for stage in plan.stages}
    reached = [function]
    for name in reached:
        words = plan.functions.get(name, "").translate(str.maketrans(';()|&"', "      ")).split()
        reached += sorted(helpers & set(words) - set(reached))
    return set(reached)


def _changed_option(options: dict[str, Option], record: Record) -> str | None:
    for name, before in record.options.items():
        if (now := options.get(name)) is None:
            return f"it ran with the option {_flag(name)}, which is gone"
        by_content = now.is_path and any(entry.paths == [f"--{name}"] for entry in record.inputs)
        if now.value != before.value and not (by_content and Path(now.value).exists()):
            was, is_now = (shlex.quote(option.value) for option in (before, now))
            return f"{_flag(name)} was {was} and is now {is_now}"
    return None


def _changed_setting(plan: Plan, stage: Stage, record: Record) -> str | None:
    for text in record.taken:
        if text not in plan.settings:
            return f"it ran with --set {shlex.quote(text)}"
    functions = {other.function for other in plan.stages}
    for text in (text for text in plan.settings if text not in record.settings):
        scope = text.partition(".")[0]
        setting = RecipeSetting(text, names_stage=scope in functions)
        if setting.names_stage and scope != stage.function:
            continue
        if any(_names(setting, name) for name in record.offered):
            return f"it ran without --set {shlex.quote(text)}"
    return None


def _names(setting: RecipeSetting, command_and_key: str) -> bool:
    command, _, key = command_and_key.partition(".")
    return (setting.override_for(command) or "").startswith((f"{key}=", f"{key}."))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _changed_commands(plan: Plan, record: Record) -> str | None:
    for name, digest in record.functions.items():
        if plain_digest(plan.functions.get(name)) != digest:
            return f"the commands of the function '{name}' have changed"
    variables = plan.names_in(record.functions) - record.options.keys()
    for name in sorted(variables | {*record.variables}):
        if plan.variables.get(name) != record.variables.get(name):
            return f"the variable '{name}' has changed"
    return None


def _changed_input(plan: Plan, record: Record, checked: set[tuple[str, ...]]) -> str | None:
    folders = record.folders | {
        name: folder for name, folder in plan.places().folders.items() if Path(folder).exists()
    }
    places = Places(plan.folders | folders)
    # A changed option says more than the files that changed with it.
    for entry in sorted(record.inputs, key=lambda entry: entry.paths[0][0] != "-"):
        if entry.paths[0].startswith("--"):
            paths = [Path(plan.options[entry.paths[0][2:]].value)]
        else:
            paths = [places.path(path) for path in entry.paths]
        if (key := (entry.digest, *map(str, paths))) not in checked:
            checked.add(key)
            if change := _change(entry, paths, plan.work):
                before = record.options.get(name := entry.paths[0].removeprefix("--"))
                if before and Path(before.value) != paths[0]:
                    return f"{_flag(name)} was {before.value}, and {paths[0]} is not the same"
                return change
    return None


def _change(entry: Input, paths: list[Path], work: Path) -> str | None:
    if missing := [path for path in paths if not path.exists()]:
        # A corpus that is out of reach, as on a drive that is not mounted, has not changed.
        outside = not entry.paths[0].startswith((WORK, "$recipe/"))
        return None if outside and missing == paths else f"{missing[0]} is gone"
    try:
        if entry.matches(paths, work):
            return None
    except InputError:  # it cannot be read any more
        pass
    what = paths[0] if len(paths) == 1 else f"a file in {os.path.commonpath(paths)}"
    return f"{what} has changed"


def _changed_output(work: Path, record: Record) -> str | None:
    """Edits to an archive's tables are kept, so only another command's output counts."""
    for name, origin in record.outputs.items():
        if origin and origin != origin_of(work / name):
            return f"{work / name} is not what it made"
    return None


def origin_of(archive: Path) -> str | None:
    from emgtk.archive.manifest import read_manifest

    try:
        return origin_digest(read_manifest(archive).get("made_by", {}))
    except InputError:
        return None
