"""Variants of a run: the work dirs that `--tag` makes, and the settings that `--set` gives."""

from dataclasses import dataclass, field
from pathlib import Path

from emgtk.errors import InputError, format_list, suggest
from emgtk.journal import FIXED_COMMANDS
from emgtk.runs.plan import PLAN, Plan
from emgtk.runs.record import Record, read_settings_notes


@dataclass(frozen=True)
class Variant:
    """How a work dir's latest run was called. `options` are those that differ from the default."""

    tag: str = ""
    settings: dict[str, str] = field(default_factory=dict)
    options: dict[str, str] = field(default_factory=dict)

    @property
    def seed(self) -> str | None:
        return self.settings.get("seed")

    @property
    def name(self) -> str:
        """The tag without what `--seeds` adds to it."""
        return self.tag.removesuffix(f"seed{self.seed}").removesuffix("-")


def read_variant(work: Path) -> Variant:
    if not (work / PLAN).is_file():
        return Variant()
    plan = Plan.load(work)
    given = [option.words for option in plan.options.values() if option.words]
    return Variant(
        tag=plan.tag,
        settings=dict(setting.split("=", 1) for setting in plan.settings),
        options={flag: " ".join(value) or "true" for flag, *value in given},
    )


def check_settings_taken(plan: Plan) -> list[str]:
    """Say which stages took each `--set`, and refuse one that none did.

    The last stage may still be running. A run that stops early only warns.
    """
    takers: dict[str, list[str]] = {setting: [] for setting in plan.settings}
    offered: set[str] = set()
    for stage in (stage for stage in plan.stages if stage.number <= plan.last):
        if (done := plan.work / f"{stage.stem}.done").is_file():
            record = Record.load(done)
            keys, taken = record.offered, record.taken
        else:
            keys, taken = read_settings_notes(plan.work / f"{stage.stem}.journal")
        offered.update(keys)
        for setting in takers.keys() & taken:
            takers[setting].append(str(stage))
    lines = []
    for setting, stages in takers.items():
        if stages:
            lines.append(f"--set {setting} went to {format_list(stages, len(stages))}")
        elif plan.last < plan.stages[-1].number:
            lines.append(f"warning: no stage up to {plan.last} has taken --set {setting}")
        else:
            raise InputError(f"--set {setting}", "no stage takes it", _cure(setting, offered))
    return lines


def _cure(setting: str, offered: set[str]) -> str:
    """`offered` holds COMMAND.KEY for each setting of each command that ran."""
    dotted = setting.partition("=")[0]
    key = dotted.rpartition(".")[2]
    if dotted == "seed":
        cure = "No model here is trained with a seed, so one run is enough."
        return cure + " To simulate other data, set prep.seed." * ("prep.seed" in offered)
    if owners := sorted(name for name in offered if name.endswith(f".{key}") and name != dotted):
        return f"Name the command that has it: {' or '.join(owners)}."
    commands_and_keys = [name.split(".", 1) for name in offered]
    plain = {key for command, key in commands_and_keys if command not in FIXED_COMMANDS}
    return suggest(dotted, sorted(offered if "." in dotted else plain))
