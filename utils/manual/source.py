"""Descriptions as they stand in the source. Python itself keeps no docstring of an attribute."""

import ast
import inspect
import re
import sys
from functools import cache
from itertools import pairwise
from typing import Any

Member = ast.FunctionDef | ast.AnnAssign | ast.Assign


class UndescribedError(Exception):
    """Something that the reference shows has no description in the code."""


@cache
def _definitions(module: str) -> dict[str, ast.ClassDef | ast.FunctionDef]:
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return {n.name: n for n in tree.body if isinstance(n, ast.ClassDef | ast.FunctionDef)}


def definition(thing: Any) -> Any:
    """The syntax tree of a class or function. None for a class that was made at run time."""
    thing = inspect.unwrap(thing)
    return _definitions(thing.__module__).get(thing.__name__)


@cache
def members(owner: type) -> dict[str, tuple[Member, str | None]]:
    """The methods and attributes that a class itself defines, each with its docstring."""
    node = definition(owner) if owner.__module__.startswith("emgtk") else None
    if node is None:
        return {}
    described: dict[str, tuple[Member, str | None]] = {}
    methods = {part.name: part for part in node.body if isinstance(part, ast.FunctionDef)}
    for body in (node.body, methods["__init__"].body if "__init__" in methods else []):
        for statement, following in pairwise([*body, None]):
            match statement:
                case ast.AnnAssign(target=target) | ast.Assign(targets=[target]):
                    name = ast.unparse(target)
                    if re.fullmatch(r"\w+" if body is node.body else r"self\.\w+", name):
                        described[name.removeprefix("self.")] = statement, _text_of(following)
    return described | {name: (part, ast.get_docstring(part)) for name, part in methods.items()}


def _text_of(statement: ast.stmt | None) -> str | None:
    match statement:
        case ast.Expr(ast.Constant(str(text))):
            return inspect.cleandoc(text)
    return None


def member(owner: type, name: str) -> tuple[Member, str]:
    """A member's definition and description. One that overrides another inherits its text."""
    along = [members(base)[name] for base in owner.__mro__ if name in members(base)]
    for _, text in along:
        if text:
            return along[0][0], text
    raise UndescribedError(f"{owner.__module__}: {owner.__name__}.{name} needs a docstring")


def description(thing: Any) -> str:
    """The docstring of a class or function, not counting an inherited one."""
    if text := ast.get_docstring(definition(thing)):
        return text
    raise UndescribedError(f"{thing.__module__}: {thing.__name__} needs a docstring")
