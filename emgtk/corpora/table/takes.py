"""The takes that a table's rows name in one recording, and their ids."""

import re
import unicodedata
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from emgtk.corpora.faults import Faults
from emgtk.corpora.table.rows import Row
from emgtk.corpora.table.spelling import label_key
from emgtk.errors import InputError, format_list, suggest
from emgtk.formats import cutting, limits
from emgtk.formats.cutting import Cut
from emgtk.formats.options import code_page
from emgtk.formats.recording import Recording
from emgtk.settings import Settings
from emgtk.text import single_spaced

_END_SLACK_SECONDS = 0.05  # an end that was rounded up
_LOWEST_ACTIVITY_RATE = 100.0
_CUT_IT = "Check the rate. Cut it by start and end, or with --set cut=trigger, events or activity."
REST_LABEL = re.compile(r"\W*(rest|silence|sil|idle|pause|baseline|relax|none|null)\W*", re.I)
_USED_BY = {
    "marker": ("trigger", "events"),  # and by sync
    "duration": ("trigger", "events"),
    "idle": ("trigger",),
    "ignore": ("events",),
    "threshold": ("activity",),
    "pause": ("activity",),
    "margin": ("trigger", "events", "activity"),
}


class TableSettings(Settings):
    """How a table is read, and how its recordings are cut into takes."""

    encoding: str | None = None
    """The table's code page, such as `cp1250`, if it is neither Unicode nor Windows-1252."""
    sheet: str | None = Field(None, coerce_numbers_to_str=True)
    """The sheet of a workbook, if several have a header."""
    keep_spelling: bool = False
    """Keep labels apart that differ only in case, spacing or outer punctuation."""
    cut: Literal["none", "trigger", "events", "activity"] | None = None
    """How to find the takes in a row's file. `none` takes the row as it is. So does the default,
    but it refuses a file whose trigger or events mark several takes.
    """
    marker: str | None = None
    """The trigger channel, or the column or stream of events, if there are several."""
    idle: float | None = None
    """The trigger's level between takes; by default the lower one of the file's two ends. An
    analogue trigger counts as 0 or 1.
    """
    ignore: tuple[str, ...] = ()
    """With `cut=events`, the labels that are no takes: `ignore=rest,pause`."""
    duration: float | None = Field(None, gt=0, le=limits.UTTERANCE_SECONDS)
    """With a trigger or events, the seconds that every take lasts from its onset."""
    margin: float | None = Field(None, ge=0, le=limits.UTTERANCE_SECONDS)
    """Seconds added at each end of a cut, up to halfway to the next take. By default 0, or 0.2 with
    `cut=activity`.
    """
    threshold: float = Field(3.0, gt=0)
    """With `cut=activity`, the dB above rest that start a take. With few channels at a low rate, it
    is raised clear of the noise.
    """
    pause: float = Field(0.5, ge=0)
    """With `cut=activity`, the seconds of quiet that end a take."""
    sync: bool = False
    """Line each audio file up with its recording, by a marker that both hold."""
    simulated: bool = False
    """Label every result as being from simulated data."""

    @field_validator("ignore", mode="before")
    @classmethod
    def _labels(cls, given: Any) -> Any:
        labels = given.split(",") if isinstance(given, str) else given
        labels = labels if isinstance(labels, list | tuple) else [labels]
        if any(isinstance(label, bool) or label is None for label in labels):
            raise ValueError("YAML does not read this word as text. Quote it: ignore=\"'no'\".")
        return [str(label).strip() for label in labels]

    @field_validator("encoding", mode="before")
    @classmethod
    def _known_encoding(cls, given: Any) -> str | None:
        return None if given is None else code_page(str(given))

    @model_validator(mode="after")
    def _all_used(self) -> Self:
        for name, cuts in _USED_BY.items():
            used = self.cut in cuts or (name == "marker" and self.sync)
            if name in self.model_fields_set and not used:
                cure = f"Set cut to {' or '.join(cuts)}, or leave it out."
                raise ValueError(f"'{name}' has no effect with cut={self.cut or 'none'}. {cure}")
        return self


@dataclass(frozen=True)
class TableTake:
    row: Row
    cut: Cut  # its label is the transcript
    whole: bool  # all of the file, or the utterance that its format marks


def find_takes(
    rows: Sequence[Row], recording: Recording, settings: TableSettings, table: Path, faults: Faults
) -> list[TableTake]:
    """The takes of all rows that name this recording, in time order."""
    rate, path = recording.rate, rows[0].path
    uncut = settings.cut in (None, "none")
    candidates = [] if uncut else _find_cuts(recording, settings, path)
    labels = {label_key(cut.label) for cut in candidates}
    candidates = sorted((cut for cut in candidates if not _ignored(cut, settings)), key=_middle)
    takes = []
    for row in rows:
        where = f"{table}:{row.line}"
        with faults.collecting():
            span = _span(row, recording, where)
            if uncut:
                cuts = [Cut(span.start, span.end, row.text)]
            else:
                first, last = (bisect_left(candidates, edge, key=_middle) for edge in span[:2])
                chosen, wanted = candidates[first:last], label_key(row.text)
                if wanted and wanted in labels:
                    chosen = [cut for cut in chosen if label_key(cut.label) == wanted]
                elif wanted and _differ([cut.label for cut in chosen]):
                    cause = f"events with different labels would all get the text '{row.text}'"
                    cure = "Leave the text empty, or drop labels with --set ignore=A,B."
                    raise InputError(f"{where} ({row.file})", cause, cure)
                cuts = [
                    Cut(max(start, span.start), min(end, span.end), row.text or label)
                    for start, end, label in chosen
                ]
            if not cuts:
                cause = f"cut={settings.cut} finds no take in {row.file}"
                raise InputError(where, cause, "See 'emgtk info' on it, or leave the row out.")
            longest = max(end - start for start, end, _ in cuts)
            if longest > limits.UTTERANCE_SECONDS * rate:
                cause = f"a take is longer than the limit of {limits.UTTERANCE_SECONDS:g} s"
                raise InputError(f"{where} ({row.file}, {longest / rate:.0f} s)", cause, _CUT_IT)
            if max(len(cut.label) for cut in cuts) > (limit := limits.TRANSCRIPT_CHARACTERS):
                cause = f"an event's label is longer than the limit of {limit:,} characters"
                raise InputError(path, cause, "Leave it out, or give the row a text.")
            whole = uncut and row.start is None and row.end is None
            if whole and settings.cut is None:
                _require_one_take(recording, row, settings)
            takes += [TableTake(row, cut, whole) for cut in cuts]
    return sorted(takes, key=lambda take: (take.cut.start, take.row.line))


def _ignored(cut: Cut, settings: TableSettings) -> bool:
    return label_key(cut.label) in map(label_key, settings.ignore)


def _differ(labels: Sequence[str]) -> bool:
    """Whether labels tell takes apart otherwise than by numbering them."""
    keys = {label_key(label) for label in labels}
    return len({re.sub(r"\d+", "", key) for key in keys}) > 1 or 1 < len(keys) < len(labels)


def _middle(cut: Cut) -> int:
    return (cut.start + cut.end) // 2


def _span(row: Row, recording: Recording, where: str) -> Cut:
    rate, samples = recording.rate, len(recording.signal)
    if row.start is None and row.end is None:
        if row.duration is not None and abs(row.duration - samples / rate) > 0.5:
            cause = f"the duration is not that of {row.file}, {samples / rate:g} s"
            raise InputError(where, cause, "Give a start, or call the column 'note'.")
        return Cut(*(recording.utterance or (0, samples)))
    start = round((row.start or 0) * rate)
    end = samples if row.end is None else round(row.end * rate)
    if start >= samples or end > samples + max(1, _END_SLACK_SECONDS * rate):
        cause = f"the take runs past the end of {row.file}, at {samples / rate:g} s"
        raise InputError(where, cause, "Give start and end in seconds, and check the rate.")
    if end <= start:
        raise InputError(where, "the take is shorter than one sample", "Correct its end.")
    return Cut(start, min(end, samples))


def _find_cuts(recording: Recording, settings: TableSettings, path: Path) -> list[Cut]:
    rate, samples = recording.rate, len(recording.signal)
    margin = settings.margin or 0.0
    if settings.cut == "trigger":
        name = trigger_name(recording, settings, path)
        trigger, first, last = cutting.trigger_levels(recording.triggers[name], rate)
        # A button that idles high, and is held at one end, would give the pauses as takes.
        if settings.idle is None and first != last and np.median(trigger) == max(first, last):
            cause = f"{name} starts at {first:g} and ends at {last:g}, so its idle level is unclear"
            raise InputError(path, cause, "Give its level between takes with --set idle=LEVEL.")
        cuts = cutting.by_trigger(trigger, rate, settings.duration, settings.idle)
    elif settings.cut == "events":
        sources = {event.source for event in recording.events}
        name = _one_marker(sources, "source of events", settings, path)
        events = [event for event in recording.events if event.source == name]
        cuts = cutting.by_events(events, rate, samples, settings.duration)
    else:
        if rate < _LOWEST_ACTIVITY_RATE:
            cause = f"activity cannot be found at under {_LOWEST_ACTIVITY_RATE:g} Hz"
            raise InputError(path, cause, "Cut it with start and end, or by a trigger.")
        cuts = cutting.by_activity(
            recording.signal, rate, settings.threshold, settings.pause, recording.gaps
        )
        # A word begins and ends more softly than any threshold.
        margin = 0.2 if settings.margin is None else margin
    cuts = [Cut(start, end, single_spaced(label)) for start, end, label in cuts]
    ignored = [cut for cut in cuts if _ignored(cut, settings)]
    wanted = [cut for cut in cuts if not _ignored(cut, settings)]
    return cutting.widened(wanted, round(margin * rate), samples) + ignored


def trigger_name(recording: Recording, settings: TableSettings, path: Path) -> str:
    switching = [name for name, values in recording.triggers.items() if values.min() < values.max()]
    return _one_marker(switching, "trigger that switches", settings, path)


def _one_marker(names: Collection[str], kind: str, settings: TableSettings, path: Path) -> str:
    if not names:
        cure = "See 'emgtk info' on it. --read triggers=NAME makes a column a trigger."
        raise InputError(path, f"it has no {kind}", cure)
    if settings.marker is None and len(names) > 1:
        cause = f"it has more than one {kind}: {format_list(sorted(names))}"
        raise InputError(path, cause, "Choose one with --set marker=NAME.")
    if settings.marker is not None and settings.marker not in names:
        cause = f"it has no {kind} named '{settings.marker}'"
        raise InputError(path, cause, suggest(settings.marker, names))
    return settings.marker or next(iter(names))


def _require_one_take(recording: Recording, row: Row, settings: TableSettings) -> None:
    """Refuse a whole file in which a trigger or events mark several takes."""
    triggers = () if settings.sync else recording.triggers.values()  # those only line up audio
    pressed = any(cutting.count_takes(trigger, recording.rate) > 1 for trigger in triggers)
    # The words of a sentence may each be marked, and a take's start and end alike.
    text = label_key(row.text)
    words = {label_key(word) for word in row.text.split()} - {text}
    keys = [(event.source, label_key(event.label)) for event in recording.events]
    counts = Counter(key for key in keys if not (key[1] in words or REST_LABEL.fullmatch(key[1])))
    repeats = sum((count - 1) * (1 + (label == text)) for (_, label), count in counts.items())
    if pressed or repeats > 1:
        cut = "trigger" if pressed else "events"
        cure = f"Part them with --set cut={cut}. If it is one take, --set cut=none."
        raise InputError(row.path, f"by its {cut}, it holds several takes", cure)


def file_names(rows: Sequence[Row]) -> dict[Path, tuple[str, str]]:
    """Each file's stem after as many folders as tell it from the others, and its path to show.

    A path from outside the table's folder could name the user, so it keeps only those folders.
    """
    files = {row.path: row.file for row in reversed(rows)}
    parts = {}
    for path, file in files.items():
        folders = [part for part in file.split("/")[:-1] if part.strip(".")]
        words = unicodedata.normalize("NFC", "/".join([*folders, path.stem])).split()
        parts[path] = ("_".join(words) or "_").split("/")
    names: dict[Path, str] = {}
    shown, alike = dict(files), list(parts)
    for depth in range(1, max(map(len, parts.values())) + 1):
        tried = {path: "-".join(parts[path][-depth:]) for path in alike}
        counts = Counter(tried.values())
        names |= tried
        for path in alike:
            if re.match(r"/|\.\.|\w:", files[path]):
                shown[path] = "/".join(files[path].split("/")[-depth:])
        alike = [path for path, name in tried.items() if counts[name] > 1]
    for path in alike:
        names[path] += "_".join(path.suffix.split())
    return {path: (names[path], shown[path]) for path in parts}
