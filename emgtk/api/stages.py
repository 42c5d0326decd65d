"""The stages, with the arguments that are handy in Python: strings for paths, and mappings."""

import functools
import importlib
import inspect
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from emgtk.api.arguments import PathLike, as_command, as_pairs
from emgtk.catalogue import forget_edited_plugins
from emgtk.errors import InputError
from emgtk.settings import as_overrides
from emgtk.stages.prep import preparer

STAGES = ("feats", "align", "lda", "train", "decode", "score")


def prep(name: str, /, *paths: PathLike, **options: Any) -> Path:
    """Turn a corpus into a data dir, as `emgtk prep NAME PATH...` does. The last path is OUT."""
    forget_edited_plugins()
    return _call(preparer(name), ["prep", name], paths, options)


@functools.cache
def __getattr__(name: str) -> Callable[..., Any]:
    """Each stage is imported at its first use."""
    if name not in STAGES:
        raise AttributeError(name)
    function = getattr(importlib.import_module(f"emgtk.stages.{name}"), name)

    @functools.wraps(function)
    def stage(*arguments: Any, **options: Any) -> Any:
        return _call(function, [name], arguments, options)

    stage.__module__ = "emgtk"
    return stage


def _call(
    function: Callable[..., Any], command: list[str], arguments: Sequence[Any], options: Any
) -> Any:
    signature = inspect.signature(function)
    bound = signature.bind(*arguments, **options)
    flags, paths = list[str](), list[str]()
    for name, given in bound.arguments.items():
        parameter = signature.parameters[name]
        value = bound.arguments[name] = _converted(name, given, parameter.annotation)
        values = value if isinstance(value, list | tuple) else [] if value is None else [value]
        flag = "--set" if name == "settings" else "--" + name.replace("_", "-")
        if parameter.kind != parameter.KEYWORD_ONLY:
            paths += map(str, values)
        elif value is True:
            flags.append(flag)
        elif value != parameter.default:
            flags += [word for item in values for word in (flag, str(item))]
    with as_command([*command, *flags, *paths]):
        return function(*bound.args, **bound.kwargs)


def _converted(name: str, value: Any, annotation: Any) -> Any:
    """As the command line would hand it over."""
    if value is None:
        return None
    if name == "settings":
        return as_overrides(value)
    if name in ("where", "read"):
        return as_pairs(value)
    if name == "config":
        if not isinstance(value, str | os.PathLike):
            cure = "Name a preset or a YAML file, and give a mapping as settings."
            raise InputError("config", f"it is a {type(value).__name__}", cure)
        return os.fspath(value)
    if name == "llm":
        return os.fspath(value)
    if name == "train_on" and not isinstance(value, str):
        return ",".join(value)
    if name == "nj" and not (isinstance(value, int) and value >= 1):
        raise InputError(f"nj={value}", "this is no number of processes", "Give 1 or more.")
    if "Path" in str(annotation):
        return type(value)(map(Path, value)) if isinstance(value, list | tuple) else Path(value)
    return value
