"""Tables of settings, and the pages of steps, blocks, kinds and presets."""

import json
import re
import types
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import takewhile
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from emgtk.catalogue import built_in
from emgtk.models.network.base import OBJECTIVES
from emgtk.models.registry import KINDS
from emgtk.settings import read_yaml
from emgtk.shipped import SHIPPED
from manual.markup import contents, page, paragraphs, prose, table
from manual.source import UndescribedError, description, member

# Every class of which a page shows the settings, so that none can be forgotten.
shown: set[type] = set()

_TYPES = {bool: "true or false", int: "integer", float: "number", str: "text", Path: "path"}
_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
# Their items have pages of their own.
_ELSEWHERE = {
    "Step": "[steps](steps.md)",
    "Block": "[blocks](blocks.md)",
    "ModelKind": "a [kind](kinds.md)",
    "NetworkSettings": "a [network](kinds.md#network)",
    "QuickGmm": "a [GMM](kinds.md#gmm)",
    "SearchSettings": "a [search](commands.md#emgtk-decode)",
}


def _is_settings(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _values(annotation: Any, limits: Iterable[Any] = ()) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        inner = (getattr(extra, "metadata", [extra]) for extra in arguments[1:])
        return _values(arguments[0], [limit for group in inner for limit in group])
    if origin in (Union, types.UnionType):
        return " or ".join(_values(a, limits) for a in arguments if a is not types.NoneType)
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in arguments)
    if origin in (list, tuple):
        item = _values(arguments[0])
        return item if item.startswith("[") else f"list: {item}"
    if origin is dict:
        return "mapping"
    if _is_settings(annotation):
        shown.add(annotation)
        return _ELSEWHERE.get(annotation.__name__, "see below")
    bounds = [
        f"{sign} {getattr(limit, name):,}"
        for limit in limits
        for name, sign in _BOUNDS.items()
        if getattr(limit, name, None) is not None
    ]
    return " ".join([_TYPES.get(annotation, "any"), ", ".join(bounds)]).strip()


def _nested(annotation: Any) -> type[BaseModel] | None:
    if _is_settings(annotation):
        return None if annotation.__name__ in _ELSEWHERE else annotation
    return next(filter(None, map(_nested, get_args(annotation))), None)


def _as_yaml(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str).replace('"', "")
    return re.sub(r"(?<=\d)\.0\b", "", text) or '""'


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "needed"
    value = field.get_default(call_default_factory=True)
    return "" if value is None or isinstance(value, BaseModel) else f"`{_as_yaml(value)}`"


def _rows(settings: type[BaseModel], without: Collection[str], prefix: str) -> Iterator[list[str]]:
    shown.update(settings.__mro__)
    for name, field in settings.model_fields.items():
        if name in without:
            continue
        meaning = prose(field.description or member(settings, name)[1])
        values = _values(field.annotation, field.metadata)
        yield [f"`{prefix}{name}`", _default(field), values, meaning]
        if inner := _nested(field.annotation):
            item = {list: "N.", tuple: "N.", dict: "NAME."}.get(get_origin(field.annotation), "")
            yield from _rows(inner, (), f"{prefix}{name}.{item}")


def settings_table(settings: type[BaseModel], without: Collection[str] = ()) -> list[str]:
    return table(["Setting", "Default", "Values", "Meaning"], _rows(settings, without, ""))


def unchanged(settings: type[BaseModel], base: type[BaseModel]) -> set[str]:
    """The settings that a class has just as `base` has them."""
    ours, theirs = settings.model_fields, base.model_fields
    return {name for name in ours.keys() & theirs.keys() if repr(ours[name]) == repr(theirs[name])}


def _sections(classes: Mapping[str, Any], key: str) -> Iterator[str]:
    yield contents(classes)
    for name, settings in classes.items():
        yield f"## `{name}`"
        yield from paragraphs(description(settings))
        yield from settings_table(settings, [key])
        if name == "network":
            yield from _objectives(settings)


def _objectives(network: type[BaseModel]) -> Iterator[str]:
    for name, place in OBJECTIVES.items():
        kind = resolve_name(f"emgtk.models.network.{place}")
        yield f"### `objective: {name}`"
        yield from paragraphs(description(kind))
        yield from settings_table(kind, unchanged(kind, network))


def steps_page() -> str:
    opening = (
        "A [front end](../explanation/stages.md#feats) lists these under `steps`, as in "
        "`{step: notch, frequency: 50}`. A step is causal unless its description says otherwise: "
        "it runs as the signal arrives. The others give their frames at the utterance's end."
    )
    steps = dict(sorted(built_in("emgtk.frontend.steps", "STEPS").items()))
    return page("Front-end steps", [opening, *_sections(steps, "step")])


def blocks_page() -> str:
    opening = (
        "A [network](../explanation/neural.md) lists these under `network`, as in "
        "`{block: lstm, size: 256}`. `--set network.1.size=128` counts them from 0."
    )
    blocks = dict(sorted(built_in("emgtk.nn.blocks", "BLOCKS").items()))
    return page("Network blocks", [opening, *_sections(blocks, "block")])


def kinds_page() -> str:
    opening = (
        "The setting `kind` of [`emgtk train`](commands.md#emgtk-train) names the model, and "
        "decides its other settings. Without it, a config that has an `objective` is a `network`, "
        "and any other a `gmm`. The [presets](presets.md#train) are good places to start."
    )
    kinds = {name: resolve_name(f"emgtk.models.{place}") for name, place in KINDS.items()}
    return page("Kinds of model", [opening, *_sections(kinds, "kind")])


def _preset_row(path: Path) -> list[str]:
    comments = takewhile(lambda line: line.startswith("#"), path.read_text("utf-8").splitlines())
    text = " ".join(line.lstrip("#") for line in comments)
    if not text:
        raise UndescribedError(f"{path.relative_to(SHIPPED)} needs an opening comment")
    row = [f"[`{path.stem}`](../../{path.relative_to(SHIPPED).as_posix()})", prose(text)]
    content = read_yaml(path) or {}
    if path.parent.name == "train":
        kind = content.get("kind", "network" if "objective" in content else "gmm")
        row.append(f"[`{kind}`](kinds.md#{kind})")
    if path.parent.name == "feats":
        steps = (step["step"] for step in content["steps"])
        row.append(", ".join(f"[`{step}`](steps.md#{step})" for step in steps))
    return row


def presets_page() -> str:
    parts = [
        "A preset is a YAML file of settings, `conf/COMMAND/NAME.yaml`, which `--config NAME` "
        "loads. Copy one to make your own, or change a setting with `--set`."
    ]
    for folder in sorted(path for path in (SHIPPED / "conf").iterdir() if path.is_dir()):
        more = {"train": ["Kind"], "feats": ["Steps"]}.get(folder.name, [])
        rows = map(_preset_row, sorted(folder.glob("*.yaml"), key=lambda path: path.stem))
        parts += [f"## `{folder.name}`", *table(["Preset", "What it is", *more], rows)]
    return page("Presets", parts)
