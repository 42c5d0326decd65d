"""The settings in which the variants of an experiment differ, as their archives record them."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from emgtk.errors import format_list
from emgtk.report.experiments import VariantRuns, WorkDir

log = logging.getLogger(__name__)

# These commands get weights that `tune` chose, or digests, which differ from seed to seed.
_DERIVED = ("pack", "decode", "score", "subset", "combine", "folds")
# A seed makes a repeat, and the others are outcomes or digests and no choices.
_HIDDEN = (
    "seed",
    "confidence_slope",
    "confidence_offset",
    "llm_confidence_slope",
    "llm_confidence_offset",
    "outcome",
    "utterances",
    "utt2split",
)
_ABSENT = "-"

Place = tuple[str, str, str]  # the archive, the command that made it, and the setting


def differing_settings(variants: Sequence[VariantRuns]) -> dict[str, dict[str, str]]:
    """Each setting's value by variant: the recipe's options, then `COMMAND.KEY`.

    Only archives that all runs have count. Their name is added where they disagree.
    """
    names = [variant.name for variant in variants]
    calls = [variant.runs[0].call for variant in variants]
    rows = {
        flag: tuple(call.options.get(flag, "default") for call in calls)
        for flag in sorted({flag for call in calls for flag in call.options})
    }
    settings = _shared_settings([run for variant in variants for run in variant.runs])
    by_key: dict[str, dict[tuple[str, ...], list[str]]] = defaultdict(lambda: defaultdict(list))
    for (archive, command, key), values in settings.items():
        by_run = iter(values)
        by_variant = [{next(by_run) for _ in variant.runs} for variant in variants]
        if all(len(held) == 1 for held in by_variant) and len(set(values)) > 1:
            by_key[f"{command}.{key}"][tuple(map(min, by_variant))].append(archive)
    for key, archives_by_values in by_key.items():
        for row, archives in archives_by_values.items():
            is_alone = len(archives_by_values) == 1
            rows[key if is_alone else f"{key} of {format_list(archives, 1)}"] = row
    return {
        key: dict(zip(names, row, strict=True)) for key, row in rows.items() if row[1:] != row[:-1]
    }


def warn_of_unlike_repeats(variant: VariantRuns) -> None:
    """As when a config was edited between two seeds."""
    settings = _shared_settings(variant.runs) if variant.runs[1:] else {}
    if unlike := {
        f"{command}.{key}"
        for (_, command, key), values in settings.items()
        if command not in _DERIVED and len(set(values)) > 1
    }:
        message = "the runs of %s differ in more than the seed: %s"
        log.warning(message, variant.name, format_list(sorted(unlike)))


def _shared_settings(runs: Sequence[WorkDir]) -> dict[Place, list[str]]:
    """The value in each run."""
    inventories = [run.inventory.entries for run in runs]
    settings = {}
    for name, first in inventories[0].items():
        if all(name in entries for entries in inventories):
            recorded = [dict(_flat(entries[name].made_by["settings"])) for entries in inventories]
            command = first.words[1] if first.words[1:] else first.kind
            for key in dict.fromkeys(key for values in recorded for key in values):
                if key.rpartition(".")[2] not in _HIDDEN or (command, key) == ("prep", "seed"):
                    settings[name, command, key] = [values.get(key, _ABSENT) for values in recorded]
    return settings


def _flat(settings: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Dotted keys. Steps and blocks go by their names, so that adding one moves no other."""
    for key, value in settings.items():
        if isinstance(value, list) and value and all(isinstance(v, dict) and v for v in value):
            kinds = [str(next(iter(item.values()))) for item in value]
            yield f"{prefix}{key}", ", ".join(kinds)
            for place, (kind, item) in enumerate(zip(kinds, value, strict=True)):
                number = f"#{kinds[:place].count(kind) + 1}" if kind in kinds[:place] else ""
                yield from _flat(dict(list(item.items())[1:]), f"{prefix}{key}.{kind}{number}.")
        elif isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _shown(value)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
