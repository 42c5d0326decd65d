"""The record that a stage leaves in the log folder: what it depends on, and what it made."""

import json
import os
import re
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self

from emgtk.journal import plain_digest, status_digest
from emgtk.runs.inputs import Input, input_digest
from emgtk.runs.plan import Option, Places, Plan, Stage, walk_work, write_json

# Every archive and picture that any run has made in the work dir, as `Record.outputs` has them.
LEDGER = "log/made.json"
PICTURES = (".png", ".svg")
WORK = "$work/"
# A path that a function spells out in full, such as "$recipe/local/split.py".
_SPELLED_OUT = re.compile(r'\$\{?(\w+)\}?"?(/[\w./-]+)(?="?(?:[ ;)]|$))')


@dataclass(frozen=True)
class Record:
    """Outputs and needed paths are relative to the work dir."""

    functions: dict[str, str]  # digests of the shell functions that ran
    variables: dict[str, str]
    options: dict[str, Option]
    folders: dict[str, str]  # those that its options stood for
    inputs: list[Input]
    outputs: dict[str, str | None]  # for an archive, the digest of its origin
    needed: list[str]
    settings: list[str]  # each --set of the run
    taken: list[str]  # those that its commands took
    offered: list[str]  # COMMAND.KEY of all settings that they have
    # For each archive, the arguments that made it. Its manifest has only their last names.
    commands: dict[str, list[str]]

    @classmethod
    def load(cls, path: Path) -> Self:
        """Raises ValueError for a file that is no such record."""
        try:
            content = json.loads(path.read_bytes())
            content["options"] = {key: Option(**rest) for key, rest in content["options"].items()}
            content["inputs"] = [Input(**fields) for fields in content["inputs"]]
            return cls(**content)
        except (TypeError, KeyError) as error:
            raise ValueError(path) from error


def record_stage(plan: Plan, stage: Stage, finished: bool) -> Record:
    """Turn the stage's journal into its record, STEM.done or STEM.failed."""
    work, journal = plan.work, plan.work / f"{stage.stem}.journal"
    called = {stage.function, *_words(journal / "functions")} & plan.functions.keys()
    names = plan.names_in(called)
    options = {name: option for name, option in plan.options.items() if name in names}
    # Another stage's option must not anchor a path here, since it is free to change.
    places = replace(plan, options=options).places()
    inputs, outputs = read_journal(journal, places)
    started = (journal / "started").stat().st_mtime_ns
    outputs |= dict.fromkeys(_pictures_since(work, started))
    arguments = [places.stored(word) for word in _words(journal / "arguments")]
    named = [word.removeprefix(WORK) for word in arguments if word.startswith(WORK)]
    if finished:
        mentioned = [*arguments, *_spelled_out(plan, called, places)]
        inputs += _other_inputs(plan, stage, places, mentioned, inputs, started)
        inputs += _option_inputs(options, places, inputs, work)
    offered, taken = read_settings_notes(journal)
    record = Record(
        functions={name: plain_digest(plan.functions[name]) for name in sorted(called)},
        variables={name: plan.variables[name] for name in sorted(names - options.keys())},
        options=options,
        folders={name: folder for name, folder in places.folders.items() if name[0] == "-"},
        inputs=inputs,
        outputs=outputs,
        needed=[name for name in dict.fromkeys(named + stage.declared) if (work / name).exists()],
        settings=plan.settings,
        taken=[setting for setting in plan.settings if setting in taken],
        offered=offered,
        commands=_read_commands(journal, Places(plan.folders)),
    )
    write_json(work / LEDGER, read_ledger(work) | outputs)
    write_json(work / f"{stage.stem}.{'done' if finished else 'failed'}", asdict(record))
    return record


def read_journal(journal: Path, places: Places) -> tuple[list[Input], dict[str, str | None]]:
    """The inputs that commands have noted so far, and their outputs in the work dir."""
    inputs, outputs = {}, {}
    for note in _notes(journal):
        for fields in note["inputs"]:
            paths = [places.stored(path) for path in fields["paths"]]
            # Not the temporary files of a command.
            if paths and all(places.path(path).exists() for path in paths):
                inputs[fields["kind"], *paths] = Input(**fields | {"paths": paths})
        for out, origin in note["outputs"].items():
            if (name := _in_work(out, places)) and Path(out).exists():
                outputs[name] = origin
    return list(inputs.values()), outputs


def _read_commands(journal: Path, places: Places) -> dict[str, list[str]]:
    def stored(word: str) -> str:
        return re.sub(r"^([\w.-]+=)?(/.+)", lambda m: (m[1] or "") + places.stored(m[2]), word)

    commands = {}
    for note in _notes(journal):
        for out in note["outputs"]:
            if (name := _in_work(out, places)) and note.get("command"):
                commands[name] = list(map(stored, note["command"]))
    return commands


def read_settings_notes(journal: Path) -> tuple[list[str], list[str]]:
    """`offered` and `taken`, as in a record."""
    notes = _notes(journal)
    offered = {name for note in notes for name in note.get("offered", ())}
    return sorted(offered), [setting for note in notes for setting in note.get("taken", ())]


def _notes(journal: Path) -> list[dict[str, Any]]:
    """Oldest first."""
    paths = sorted(journal.glob("*.json"), key=lambda path: path.stat().st_mtime_ns)
    return [json.loads(path.read_bytes()) for path in paths]


def read_ledger(work: Path) -> dict[str, str | None]:
    return json.loads((work / LEDGER).read_bytes()) if (work / LEDGER).is_file() else {}


def lies_in(name: str, folders: Collection[str]) -> bool:
    """Whether a relative path is one of `folders`, or below one."""
    return name in folders or any(str(parent) in folders for parent in Path(name).parents)


def _in_work(path: str, places: Places) -> str | None:
    stored = places.stored(path)
    return stored.removeprefix(WORK) if stored.startswith(WORK) else None


def _words(path: Path) -> list[str]:
    words = os.fsdecode(path.read_bytes()).split("\0") if path.is_file() else []
    return list(dict.fromkeys(filter(None, words)))


def _pictures_since(work: Path, started: int) -> Iterator[str]:
    """Any script may draw, so pictures are known by their time. Archives list their own."""
    for folder, inner, names in walk_work(work):
        if "manifest.yaml" in names:
            inner.clear()
            continue
        for name in names:
            if name.endswith(PICTURES) and (folder / name).lstat().st_mtime_ns >= started:
                yield str((folder / name).relative_to(work))


def _spelled_out(plan: Plan, functions: Collection[str], places: Places) -> Iterator[str]:
    for function in sorted(functions):
        for name, rest in _SPELLED_OUT.findall(plan.functions[function]):
            start = f"${name}" if name in plan.folders else plan.variables.get(name, "")
            if start.startswith("$"):
                yield places.stored(str(places.path(start + rest)))


def _other_inputs(
    plan: Plan, stage: Stage, places: Places, mentioned: list[str], noted: list[Input], started: int
) -> list[Input]:
    """What the stage's lines name and no command has noted, such as a script and what it reads."""
    earlier: set[str] = set()
    for other in plan.stages[: plan.stages.index(stage)]:
        earlier |= {*other.declared, *Record.load(plan.work / f"{other.stem}.done").outputs}
    inputs, known = [], {path for entry in noted for path in entry.paths}
    for stored in dict.fromkeys(mentioned):
        path, name = places.path(stored), stored.removeprefix(WORK)
        if stored in known or not path.exists():
            continue
        if stored.startswith(WORK):
            is_read = lies_in(name, earlier) or _is_loose_file(path, plan.work)
        else:
            is_read = path.is_file() or (path / "manifest.yaml").is_file()
        # What has changed since the stage began is its output.
        if is_read and path.stat().st_mtime_ns < started:
            kind = "script" if path.suffix in (".py", ".sh") and path.is_file() else "path"
            digest = input_digest(kind, [path], plan.work, [])
            inputs.append(Input([stored], kind, digest, status_digest([path])))
    return inputs


def _is_loose_file(path: Path, work: Path) -> bool:
    in_archive = any((folder / "manifest.yaml").is_file() for folder in path.parents)
    return path.is_file() and path.parent != work / "log" and not in_archive


def _option_inputs(
    options: dict[str, Option], places: Places, noted: list[Input], work: Path
) -> list[Input]:
    """An option that names a file or folder counts by what is there, wherever that lies."""
    inputs = []
    for name, option in options.items():
        path = Path(option.value)
        if not option.is_path or not path.exists():
            continue
        stored = places.stored(option.value)
        if same := next((entry for entry in noted if entry.paths == [stored]), None):
            inputs.append(replace(same, paths=[f"--{name}"]))
            continue
        below = (file for entry in noted for file in entry.paths if file.startswith(stored))
        suffixes = sorted({Path(file).suffix for file in below}) if path.is_dir() else []
        kind = "listing" if path.is_dir() else "path"
        if path.is_file() or (path.is_dir() and not stored.startswith(WORK)):
            digest = input_digest(kind, [path], work, suffixes)
            inputs.append(Input([f"--{name}"], kind, digest, status_digest([path]), suffixes))
    return inputs
