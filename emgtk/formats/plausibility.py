"""Refuses a reading of a text table that no recording would give, since its layout is a guess."""

import re

import numpy as np

from emgtk.channels import microvolts
from emgtk.errors import InputError
from emgtk.formats.names import role_by_name
from emgtk.formats.options import ReadOptions
from emgtk.formats.source import Role, Source
from emgtk.formats.text_layout import long_format

_HEAD_ROWS = 4096
_KEY = re.compile(
    r"(?:ch|chan|channel|electrode|sensor|device|muscle|variable)[ _]?(?:id|name|no|num\w*)?", re.I
)
_CHOOSE = "Mend the file, or name the channels with --read channels=A,B."


def check_columns(source: Source, chosen: list[int], options: ReadOptions, where: object) -> None:
    if source.doubt:
        raise InputError(where, source.doubt, _CHOOSE)
    if len(chosen) > source.length and not options.rows:
        cause = f"it seems to have {len(chosen)} channels, and only {source.length} sample(s)"
        raise InputError(where, cause, "Say what its rows are: --read rows=samples or channels.")
    head = source.values[slice(0, _HEAD_ROWS), list(range(len(source.columns)))]
    for index, column in enumerate(source.columns):
        values, texts = head[:, index], column.labels or []
        steps, count = np.diff(values), len(np.unique(values))
        is_unnamed = role_by_name(column.name) in (None, Role.SIGNAL)
        changes = (steps != 0).sum()
        has_digits = sum(bool(re.search(r"\d", text)) for text in texts[:99]) > 20
        if is_unnamed and has_digits and changes > len(steps) / 2:
            raise InputError(where, f"{texts[1][:40]!r} in {column.name} is not a number", _CHOOSE)
        if 2 <= count <= len(values) / 4:
            cycles = (values[count:] == values[:-count]).mean() > 0.9 and changes > 0.9 * len(steps)
            numbers_channels = len({*chosen} - {index}) == 1 and np.ptp(values) == count - 1 < 16
            is_key = texts or (is_unnamed and numbers_channels)
            if (cycles and is_key) or (_KEY.fullmatch(column.name) and (cycles or changes < count)):
                raise long_format(where, f"{column.name} says which channel each line is of")
        slips = (steps < 0) & (steps > -np.ptp(values) / 10)  # a counter falls only to wrap
        climbs = (steps > 0).sum() >= 20 * (1 + (steps < 0).sum()) and not slips.any()
        # An electrode that is settling climbs too, but unevenly and among the other channels.
        uneven = (np.diff(steps.round(9)) < 0).sum() > 0.4 * len(steps)
        settles = uneven and chosen[0] < index < chosen[-1] and len(np.unique(steps)) > 20
        if index in chosen and climbs and not (settles or microvolts(column.unit)):
            cause = f"{column.name} only climbs, as a clock or counter does and EMG does not"
            raise InputError(where, cause, _CHOOSE)
