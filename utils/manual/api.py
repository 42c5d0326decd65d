"""The page of the Python API."""

import ast
import copy
import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

import emgtk
from emgtk import extend
from emgtk.api.data import ArchiveReader
from emgtk.api.stages import STAGES
from emgtk.decoders.base import Word
from manual.markup import contents, fenced, page, paragraphs, prose, table
from manual.source import definition, description, member, members

# The classes of which only these members are public. Of the others, all are that have no _.
PUBLIC_MEMBERS = {
    "Recording": "signal rate channels unit triggers events gaps presses",
    "Listener": "feed finish interrupt reset",
    "Typist": "type close",
    "Synthesiser": "open rate delay start",
    "InputError": "",
    "Step": "needs_samples output start lookahead fit learns",
    "Block": "build stride",
    "SlidingWindows": "",
    "Language": "lexicon lm",
    "Units": "kind symbols",
    "ModelKind": "makes targets train",
    "Model": "family save load",
    "Trained": "model language",
    "UtteranceClassifier": "classes log_probs",
    "HmmModel": "phones scores",
    "CtcModel": "units log_probs",
    "TrainingSet": "texts frames train dev rate takes labels language",
}
# These are types, and so have no docstring.
_ALIASES = {
    "Learned": "The arrays that a step has learned, by name.",
    "Processor": "A function that takes the next rows × columns and whether they are the last, "
    "and returns the rows that are ready.",
    "Stepper": "A function that takes the next frames, each a tensor of 1 × values, and whether "
    "they are the last, and returns those that are ready.",
}
# Programs get these from a call, and do not import them.
_RETURNED = {"ArchiveReader": ArchiveReader, "Word": Word}


def _call(name: str, function: ast.FunctionDef) -> str:
    """Without annotations, which name internal types."""
    arguments = copy.deepcopy(function.args)
    arguments.args = [a for a in arguments.args if a.arg not in ("self", "cls")]
    for argument in ast.walk(arguments):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return f"{name}({ast.unparse(arguments)})"


def _member_row(owner: type, name: str) -> list[str]:
    node, text = member(owner, name)
    if isinstance(node, ast.FunctionDef) and "property" not in ast.unparse(node.decorator_list):
        name = _call(name, node)
    return [f"`{name}`", prose(text)]


def _entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### `{name}`"
    if name in _ALIASES:
        yield _ALIASES[name]
        return
    function = definition(thing)
    if inspect.isclass(thing):
        made_by_users = name not in ("Recogniser", "Transcript", "Synthesiser", *_RETURNED)
        function = members(thing).get("__init__", [None])[0] if made_by_users else None
    if function:
        yield fenced(textwrap.fill(_call(name, function), 80, subsequent_indent="    "), "python")
    yield from paragraphs(description(thing))
    if name in (*STAGES, "prep"):
        yield f"Its arguments are those of [`emgtk {name}`](commands.md#emgtk-{name})."
    if inspect.isclass(thing):
        public = " ".join(part for part in members(thing) if not part.startswith("_"))
        rows = (_member_row(thing, part) for part in PUBLIC_MEMBERS.get(name, public).split())
        yield from table(["Member", "Meaning"], rows)


def api_page() -> str:
    parts = [
        "These names are public. **All else in the package is internal**, and may change in any "
        "release. [Using Python](../how-to/python.md) and [plugins](../how-to/extending.md) have "
        "examples."
    ]
    for module in (emgtk, extend):
        named = {name: getattr(module, name) for name in module.__all__}
        if module is emgtk:
            named |= _RETURNED
        else:
            del named["InputError"]
        parts += [f"## `{module.__name__}`", contents(named)]
        for name, thing in named.items():
            parts += _entry(name, thing)
    return page("Python API", parts)
