"""Stage settings: a YAML preset or file, changed by KEY=VALUE overrides, then checked."""

import copy
import functools
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    RootModel,
    ValidationError,
    model_validator,
)

from emgtk.errors import InputError, suggest
from emgtk.journal import note_config, note_settings, recipe_settings, running_command
from emgtk.shipped import presets_of
from emgtk.textfile import read_text

_MOST_BYTES, _MOST_VALUES, _DEEPEST = 256 << 10, 100_000, 100

# What --set gives: `KEY=VALUE` strings, or from Python also a mapping.
Overrides = Sequence[str] | Mapping[str, Any] | None


class NoSuchPartError(InputError):
    """An override names an item that a list of settings lacks."""


class Settings(BaseModel):
    """Base of all settings: frozen, finite, and strict about names."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid", defer_build=True)

    @classmethod
    def cure_for(cls, unknown: str, given: dict[str, Any]) -> str:
        return suggest(unknown, cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, given: Any) -> Any:
        for key, value in given.items() if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown setting '{key}'. {cls.cure_for(str(key), given)}")
            # YAML reads yes and on as true, which would pass for the number 1.
            if isinstance(value, bool) and not _takes_bool(cls.model_fields[key].annotation):
                raise ValueError(f"{key} is not a yes-or-no setting. Give a number or a name.")
        return given


def _takes_bool(annotation: Any) -> bool:
    return annotation in (bool, Any) or any(map(_takes_bool, get_args(annotation)))


Kind = TypeVar("Kind", bound=BaseModel)


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Plain YAML, in which a key given twice is a fault instead of a silent override."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_yaml(path: Path, most_bytes: int = _MOST_BYTES) -> Any:
    if path.is_file() and path.stat().st_size > most_bytes:
        cause = f"it is larger than the limit of {most_bytes >> 10:,} KiB for such a YAML file"
        raise InputError(path, cause, "Check the path.")
    return copy.deepcopy(_parse_once(read_text(path), path))


def parse_yaml(text: str, where: object) -> Any:
    """Plain data from YAML text. Tags that build objects are refused."""
    try:
        _check_growth(text, where)
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{where}:{mark.line + 1}" if mark else where,
            f"not valid YAML ({getattr(error, 'problem', None) or error})",
            "Write 'key: value' lines, indented with spaces.",
        ) from None


# A stage looks at each input's manifest several times.
_parse_once = functools.lru_cache(maxsize=16)(parse_yaml)


def _check_growth(text: str, where: object) -> None:
    """Aliases can make a line stand for billions of values, and deep nesting ends the process."""
    if "*" not in text and sum(map(text.count, ("[", "{", "- ", "? "))) <= _DEEPEST:
        return
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    count = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            sizes[event.anchor] = _MOST_VALUES + len(text)  # an alias inside would never end
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = count - start
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // 20  # a long text counts as many values
            count += sizes[event.anchor] - 1
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > _DEEPEST:
            cause = f"it is nested deeper than the limit of {_DEEPEST} levels"
            raise InputError(where, cause, "Check its brackets.")
        if count > _MOST_VALUES + len(text):
            cause = f"its aliases stand for more values than the limit of {_MOST_VALUES:,}"
            raise InputError(where, cause, "Write it with fewer aliases.")


def format_yaml(content: Any) -> str:
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None)


def chosen_by(key: str, known: Callable[[], Mapping[str, Any]], example: str) -> BeforeValidator:
    """For a list's entries, each of which names its class of settings under `key`."""

    def choose(given: Any) -> Any:
        if not isinstance(given, dict) or key not in given:
            raise ValueError(f"a {key} has no name. Write each like '- {example}'.")
        if (name := str(given[key])) not in (classes := known()):
            raise ValueError(f"unknown {key} '{name}'. {suggest(name, classes)}")
        return classes[name].model_validate(given)

    return BeforeValidator(choose)


def check_settings(kind: type[Kind], given: Any, where: object) -> Kind:
    """Build settings from plain data, or name the first one that is wrong."""
    try:
        return kind.model_validate(given)
    except ValidationError as invalid:
        error = invalid.errors()[0]
    key = ".".join(str(part) for part in error["loc"] if not re.search(r"[\[\]]", str(part)))
    cause, _, cure = error["msg"].removeprefix("Value error, ").partition(". ")
    cause = cause[0].lower() + cause[1:]
    if error["type"] not in ("value_error", "missing"):
        cause += f", not {error['input']!r:.200}"
    raise InputError(
        f"{where}: {key}" if key else where, cause, cure or "See docs/reference/ for the settings."
    )


def load_settings(
    kind: type[Kind],
    stage: str,
    config: str | None,
    overrides: Overrides = None,
    base: dict[str, Any] | None = None,
) -> Kind:
    """Settings from `base`, then the file or preset `config`, then `KEY=VALUE` overrides.

    Presets are the files `conf/STAGE/NAME.yaml`.
    """
    given = dict(base or {})
    sources = []
    if config is not None:
        path = _find_config(stage, config)
        content = read_yaml(path) or {}
        if not isinstance(content, dict):
            raise InputError(path, "this holds no settings", "Write 'key: value' lines.")
        note_config(path, content)
        given |= content
        sources.append(config)
    for override in as_overrides(overrides):
        _apply_override(given, override)
        sources.append(f"--set {override}")
    if command := running_command.get():
        fields = _fields_of(kind, given, sources or [f"{stage} settings"])
        given, taken = _with_recipe_settings(kind, fields, command, given)
        note_settings(command, fields, taken)
        sources += [f"--set {text}" for text in taken]
    return check_settings(kind, given, " ".join(sources) or f"{stage} settings")


def _fields_of(kind: type[BaseModel], given: dict[str, Any], sources: list[str]) -> list[str]:
    """A root model, such as that of `train`, picks its class by what is given."""
    if not issubclass(kind, RootModel):
        return list(kind.model_fields)
    chosen = type(check_settings(kind, given, " ".join(sources)).root)
    return list(chosen.model_fields) if issubclass(chosen, BaseModel) else []


def _with_recipe_settings(
    kind: type[BaseModel], fields: list[str], command: str, given: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """`given` after each `--set` of run.sh that names one of these settings, and those."""
    taken = []
    for setting in recipe_settings():
        override = setting.override_for(command) or ""
        keys = override.partition("=")[0].split(".")
        if keys == ["seed"] and fields and "seed" not in fields:
            # Its parts may have seeds: the steps of a front end, or the networks of a model.
            dumped = check_settings(kind, given, f"{command} settings").model_dump(mode="json")
            if with_seed(dumped, None) != dumped:
                given = with_seed(dumped, parse_yaml(override.partition("=")[2], override))
                taken.append(setting.text)
        if keys[0] not in fields:
            continue
        changed = copy.deepcopy(given)
        try:
            _apply_override(changed, override)
        except NoSuchPartError:  # such as a step that this chain lacks
            continue
        try:
            check_settings(kind, changed, override)
        except InputError as error:
            # A wrong value is reported once all are applied, since it may suit a later one.
            if error.cause in (f"unknown setting '{key}'" for key in keys):
                continue
        given = changed
        taken.append(setting.text)
    return given, taken


def with_seed(dumped: Any, seed: object) -> Any:
    """Settings as plain data, with this as every `seed` in them, however deep."""
    if isinstance(dumped, list):
        return [with_seed(part, seed) for part in dumped]
    if isinstance(dumped, dict):
        return {k: seed if k == "seed" else with_seed(part, seed) for k, part in dumped.items()}
    return dumped


def as_overrides(overrides: Overrides) -> list[str]:
    """As `KEY=VALUE` strings."""
    if not isinstance(overrides, Mapping):
        return [overrides] if isinstance(overrides, str) else list(overrides or ())
    return [f"{key}={_as_yaml(value)}" for key, value in overrides.items()]


def _as_yaml(value: Any) -> str:
    """On one line. Through JSON, so that paths, tuples and NumPy's values become plain."""
    text = json.dumps(
        value, default=lambda odd: odd.tolist() if hasattr(odd, "tolist") else str(odd)
    )
    line = yaml.safe_dump(
        json.loads(text),
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=True,
        width=math.inf,
    )
    return line.removesuffix("\n...\n").strip()


def _find_config(stage: str, config: str) -> Path:
    presets = presets_of(stage)
    if config in presets:
        return presets[config]
    if not Path(config).exists():
        cure = suggest(config, presets) if presets else "Check the path."
        raise InputError(config, f"no such file, and no such {stage} preset", cure)
    return Path(config)


def _apply_override(given: dict[str, Any], override: str) -> None:
    where = f"--set {override}"
    dotted, equals, value = override.partition("=")
    if not equals or not dotted:
        raise InputError(where, "no setting is named", "Write KEY=VALUE, such as dim=12.")
    *parents, last = dotted.strip().split(".")
    node: Any = given
    for key in parents:
        if isinstance(node, list):
            node = node[_find_item(node, key, where)]
        elif isinstance(node, dict):
            node = node.setdefault(key, {})
    if isinstance(node, list):
        node[_find_item(node, last, where)] = parse_yaml(value, where)
    elif isinstance(node, dict):
        node[last] = parse_yaml(value, where)
    else:
        raise InputError(where, f"'{'.'.join(parents)}' has no parts", "Set it as a whole.")


def _find_item(items: list[Any], key: str, where: str) -> int:
    """A list item's position, given as a number from 0 or as the name of its step."""
    if key.isdecimal() and int(key) < len(items):
        return int(key)
    names = [str(item.get("step")) if isinstance(item, dict) else "" for item in items]
    if names.count(key) > 1:
        raise InputError(where, f"several steps are '{key}'", "Give its position, from 0.")
    if key not in names:
        choices = [name or str(position) for position, name in enumerate(names)]
        raise NoSuchPartError(where, f"the list has no '{key}'", suggest(key, choices))
    return names.index(key)
