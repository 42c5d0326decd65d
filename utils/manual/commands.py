"""The pages of the commands, with their options and settings, and of the recipes' library."""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from pkgutil import resolve_name
from typing import Any

import typer

from emgtk.cli.help import argument_usage, help_row
from emgtk.cli.main import GROUPS, app
from emgtk.formats.options import ReadOptions
from emgtk.models.registry import FAMILIES
from emgtk.search.settings import SearchSettings
from emgtk.shipped import SHIPPED, presets_of
from manual.markup import anchor, contents, fenced, page, paragraphs, prose, table
from manual.settings import settings_table, unchanged
from manual.source import UndescribedError, member

# For each command, its classes of settings, and when each applies.
SETTINGS = {
    "prep alterego": {"corpora.alterego.corpus:AlterEgoSettings": ""},
    "prep csl-array": {"corpora.csl_array.corpus:CslSettings": ""},
    "prep gaddy": {"corpora.gaddy.corpus:GaddySettings": ""},
    "prep kaldi": {"corpora.kaldi.corpus:KaldiSettings": ""},
    "prep simulated": {"corpora.simulator.corpus:SimulatorSettings": ""},
    "prep simulated-arrays": {"corpora.simulator.array_corpus:ArraySimulatorSettings": ""},
    "prep table": {
        "corpora.table.takes:TableSettings": "",
        "archive.electrodes:LayoutSettings": "The file of `--layout`:",
    },
    "prep uka": {"corpora.uka.corpus:UkaSettings": ""},
    "feats": {"frontend.chain:FrontendSettings": ""},
    "align": {"stages.align:AlignSettings": ""},
    "lda": {"frontend.lda:LdaSettings": ""},
    "score": {
        "scoring.scores:ScoreSettings": "For text:",
        "scoring.speech_scores:SpeechSettings": "For speech:",
    },
    "choose": {"stages.choose.stage:ChooseSettings": ""},
    "sweep": {"stages.sweep:SweepSettings": ""},
    "adapt": {"models.base:AdaptSettings": ""},
    "lm train": {"language.stage:LmSettings": ""},
    "lm rescore": {
        "stages.rescore:RescoreSettings": "With a text:",
        "stages.rescore_llm:LlmSettings": "With `--llm`:",
    },
    "correct": {"decoders.spelling:SpellingSettings": ""},
    "electrodes": {"stages.electrodes.stage:ElectrodeSettings": ""},
    "stream": {"live.settings:LiveSettings": "Besides those of [`decode`](#emgtk-decode):"},
    "results": {"report.recipe:Recipe": "A recipe's `results.yaml`:"},
}
_AS_DECODE = "Its settings are those of [`decode`](#emgtk-decode)."
_REMARKS = dict.fromkeys(["tune", "pack", "transcribe", "export"], _AS_DECODE) | {
    "train": "Its settings are those of the [kind of model](kinds.md)."
}
_POINTER_HERE = r"\s+docs/reference/commands\.md[^.]*\."  # a help text's sentence about this page


def _parameter_row(parameter: Any, context: typer.Context) -> list[str]:
    if not parameter.help:
        raise UndescribedError(f"emgtk {context.info_name}: {parameter.opts[0]} needs a help text")
    name, meaning = help_row(parameter, context)
    meaning = prose(
        re.sub(r"\[default: (.*?)\]", r"Default: \1.", re.sub(_POINTER_HERE, "", meaning))
    )
    if "--read" in parameter.opts:
        meaning += " See [its keys](#keys-of---read)."
    return [f"`{name}`", meaning]


def _search_settings() -> Iterator[str]:
    """Each model says which it has, so they are listed by its `family`."""
    families: dict[Any, list[str]] = {SearchSettings: []}
    for family, place in FAMILIES.items():
        families.setdefault(resolve_name(f"emgtk.models.{place}").Search, []).append(family)
    yield "The settings depend on the model's `family`. Its manifest may hold other defaults."
    for search, names in families.items():
        varies = search is not SearchSettings and issubclass(search, SearchSettings)
        rows = settings_table(search, unchanged(search, SearchSettings) if varies else ())
        if rows:
            listed = ", ".join(f"`{name}`" for name in names)
            yield f"For {listed}{', as in the first table, but' if varies else ''}:"
            yield from rows


def _command(name: str, command: Any) -> Iterator[str]:
    yield f"### `emgtk {name}`"
    if hasattr(command, "list_commands"):
        inner = {part: command.get_command(None, part) for part in command.list_commands(None)}
        yield from paragraphs(inspect.cleandoc(command.help))
        yield contents(inner, f"emgtk {name} ")
        for part, subcommand in inner.items():
            yield from _command(f"{name} {part}", subcommand)
        return
    parameters = [p for p in command.params if not p.hidden and "completion" not in p.name]
    yield fenced(" ".join(["emgtk", name, "[options]", *argument_usage(command)]), "text")
    yield from paragraphs(inspect.cleandoc(command.help))
    context = typer.Context(command, info_name=name)
    yield from table(["Argument", "Meaning"], (_parameter_row(p, context) for p in parameters))
    for place, case in SETTINGS.get(name, {}).items():
        yield from filter(None, [case, *settings_table(resolve_name(f"emgtk.{place}"))])
    if name == "decode":
        yield from _search_settings()
    remarks = [_REMARKS[name]] if name in _REMARKS else []
    if presets_of(name):
        remarks.append(f"It has [presets](presets.md{anchor(name)}).")
    if remarks:
        yield " ".join(remarks)


def commands_page() -> str:
    toolkit: Any = typer.main.get_command(app)
    parts = [
        "Commands read `emgtk COMMAND [options] INPUT... OUTPUT`. Results go to stdout, and "
        "messages to stderr. The exit status is 0 for success, 1 for bad input and 2 for bad "
        "usage. `--debug` shows tracebacks. Settings are [given](../explanation/stages.md#settings)"
        " with `--set KEY=VALUE` or `--config`.",
        *table(
            ["For", "Commands"], ([title, contents(GROUPS[title], "emgtk ")] for title in GROUPS)
        ),
    ]
    for title, group in GROUPS.items():
        parts.append(f"## {title}")
        for name in group:
            parts += _command(name, toolkit.get_command(None, name))
    keys = (f.name for f in dataclasses.fields(ReadOptions) if f.name not in ("rate", "expected"))
    rows = ([f"`{key}`", prose(member(ReadOptions, key)[1])] for key in keys)
    return page("Commands", [*parts, "## Keys of `--read`", *table(["Key", "Meaning"], rows)])


def shell_page() -> str:
    """A function is public if its comment opens with its name, as in `# job NAME: ...`."""
    rows = []
    for script in ("recipe", "options", "folds", "download", "common"):
        source = (SHIPPED / "utils" / f"{script}.sh").read_text("utf-8")
        for comment, name in re.findall(r"((?:^#.*\n)+)([a-z]\w*)\(\)", source, re.MULTILINE):
            lines = (line[1:] for line in comment.splitlines() if "shellcheck" not in line)
            usage, _, text = " ".join(" ".join(lines).split()).partition(": ")
            if usage.split()[:1] == [name] and name != "lock_descriptor_9":
                forms = ", ".join(f"`{form}`" for form in usage.split(", "))
                rows.append([forms, prose(text[0].upper() + text[1:])])
    opening = "A [recipe](../how-to/recipes.md#writing-one) gets these from `utils/recipe.sh`."
    return page("Shell functions for recipes", [opening, *table(["Function", "Meaning"], rows)])
