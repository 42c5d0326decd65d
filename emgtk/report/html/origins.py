"""How each archive was made: its command, settings and inputs."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath

from markupsafe import Markup

from emgtk.archive.manifest import without_folders
from emgtk.journal import origin_digest
from emgtk.report.html.inventory import Entry, Inventory
from emgtk.report.html.section import Section, encoded, render
from emgtk.runs.record import WORK
from emgtk.settings import format_yaml

_MOST_ARCHIVES, _CALL_LETTERS = 600, 1000
# An argument as a recipe's records have it, such as --lm=$work/lm.
_STORED = re.compile(r"([\w.-]+=)?\$(work|recipe|egs)/(.*)", re.DOTALL)


def recipe_call(inventory: Inventory) -> str:
    return inventory.run.command[:_CALL_LETTERS] if inventory.run else ""


def show_origins(section: Section, inventory: Inventory, important: Collection[Entry]) -> Markup:
    """A part for each archive, after its inputs. If some must go, the `important` ones stay.

    Returns the card in which the page's script lists all commands that led to one archive.
    """
    entries = sorted(inventory.entries.values(), key=lambda entry: entry not in important)
    steps = {entry.name: _step(entry, inventory) for entry in entries}
    # A recipe's `--set` reaches its commands through the environment.
    is_varied = bool(inventory.run and inventory.run.plan.settings)
    values = {"variables": _variables(inventory), "is_varied": is_varied}
    listed = list(steps.items())
    # The commands come before the settings, but leave those some room.
    while len(encoded(card := render("commands", steps=listed, **values))) > 0.8 * section.room:
        listed = listed[: len(listed) * 3 // 4]
    section.room -= len(encoded(card))
    for entry in section.first(_MOST_ARCHIVES, entries, lambda entry: entry.name):
        settings = without_folders(entry.made_by["settings"])
        command, sources = steps[entry.name]
        section.add(
            entry.name,
            "origin",
            entry=entry,
            command=command,
            settings=format_yaml(settings).strip() if settings else "",
            inputs=sources,
        )
    depths = {part.name: len(inventory.entries[part.name].ancestors()) for part in section.parts}
    section.parts.sort(key=lambda part: (depths[part.name], part.name))
    return card


def _variables(inventory: Inventory) -> list[tuple[str, str, str]]:
    """The name, value and meaning of each that the commands may use."""
    variables = [("WORK", ".", "the work dir")]
    if inventory.run:
        recipe = shlex.quote(str(PurePosixPath(inventory.run.plan.program).parent))
        variables += [("RECIPE", recipe, "the recipe's folder"), ("EGS", "egs", "emgtk's recipes")]
    return variables


def _step(entry: Entry, inventory: Inventory) -> tuple[str, list[str]]:
    """Its command, quoted for a shell, and the names of the archives that this reads."""
    origin = origin_digest(entry.made_by)
    arguments = inventory.run and inventory.run.arguments_for(entry.path, origin)
    if arguments and inventory.run and inventory.run.plan.work.samefile(inventory.work):
        words, sources = ["emgtk", *arguments], _named_in(arguments, inventory)
    else:
        words, sources = _restored(entry), []
    # Commands that a Python script ran may not name all of their inputs.
    if sources in ([], [entry]):
        sources = list(entry.inputs.values())
    names = dict.fromkeys(source.name for source in sources if source != entry)
    return " ".join(map(_quoted, words)), list(names)


def _named_in(arguments: Sequence[str], inventory: Inventory) -> list[Entry]:
    """The archives that they name, or of which they name a file, such as tuned weights."""
    matches = filter(None, map(_STORED.fullmatch, arguments))
    paths = [inventory.work / match[3] for match in matches if match[2] == "work"]
    sources = (inventory.at(path.parent if path.is_file() else path) for path in paths)
    return list(filter(None, sources))


def _restored(entry: Entry) -> list[str]:
    """Its manifest's command, with the folders put back where they are beyond doubt."""
    words, seen = [], Counter[str]()
    uses = Counter(Path(word).name for word in entry.words[:-1])
    # `combine` numbers its inputs, which often share their last name.
    is_numbered = all(role.startswith("input ") for role in entry.inputs)
    for number, word in enumerate(entry.words, start=1):
        name = Path(word).name
        roles = {role: one for role, one in entry.inputs.items() if one.path.name == name}
        meant = list(dict.fromkeys(roles.values()))
        if number == len(entry.words) and name == entry.path.name:
            meant = [entry]
        elif whole := [one for one in meant if f"/{word}".endswith(f"/{one.name}")]:
            meant = whole
        elif is_numbered and uses[name] == len(roles):
            meant = list(roles.values())[seen[name] :][:1]
        seen[name] += 1
        words.append(WORK + meant[0].name if len(meant) == 1 and "/" in word else word)
    return words


def _quoted(word: str) -> str:
    """With a variable for a known folder, and no other folder's name."""
    if not (match := _STORED.fullmatch(word)):
        return shlex.quote(without_folders(word))
    key, folder, path = match.groups("")
    return f'{key}"${folder.upper()}"' + (f"/{shlex.quote(path)}" if path else "")
