"""EMG-BIDS: an EDF or BDF file, with sidecars that give channel types and events."""

import json
import math
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from emgtk.channels import microvolts
from emgtk.errors import InputError, format_list
from emgtk.formats import limits
from emgtk.formats.cells import split
from emgtk.formats.recording import Event
from emgtk.formats.source import Role, Source, parsing
from emgtk.text import number_in
from emgtk.textfile import read_lines, read_text

_BIOPOTENTIALS = ("EMG", "EEG", "ECG", "EOG", "HEOG", "VEOG", "ECOG", "SEEG")
_TEXT_COLUMNS = ("transcript", "text", "sentence", "word", "prompt", "label")
_FOLDERS = ("", "emg/", "ses-*/emg/", "sub-*/emg/", "sub-*/ses-*/emg/")


def find_recording(folder: Path, name: str | None) -> Path:
    """The one recording in a dataset's, subject's or session's folder whose name holds `name`."""
    files = sorted(
        file
        for inner in _FOLDERS
        for file in folder.glob(f"{inner}sub-*_emg.*")
        if file.suffix.lower() in (".edf", ".bdf")
    )
    if not files:
        cause = "this is a folder, with no EMG-BIDS recording (sub-*_emg.edf or .bdf) in it"
        raise InputError(folder, cause, "Name a file.")
    parts = set((name or "").split("_")) - {""}
    fitting = [file for file in files if name == file.name or parts <= set(file.stem.split("_"))]
    if len(fitting) != 1:
        cause = f"it holds {len(fitting)} recordings" + (f" named '{name}'" if name else "")
        listed = format_list(file.name for file in fitting or files)
        raise InputError(folder, cause, f"Name the file, or use --read name=PART, from: {listed}.")
    return fitting[0]


def apply_sidecars(path: Path, source: Source, given_rate: float | None) -> None:
    """Does nothing unless the file has a BIDS name."""
    if table := next(sidecars(path, "channels.tsv"), None):
        _apply_channels(table, source)
    if table := next(sidecars(path, "events.tsv"), None):
        source.events = list(_events(table)) or source.events
    for sidecar in sidecars(path, "emg.json"):
        with parsing(sidecar, "JSON"):
            rate = json.loads(read_text(sidecar)).get("SamplingFrequency")
        if isinstance(rate, int | float):
            rates = [column.rate or 1.0 for column in source.columns]
            if rates and not (given_rate or any(0.999 * r < rate < 1.001 * r for r in rates)):
                cause = f"its rate is {max(rates):g} Hz, but {sidecar.name} states {rate} Hz"
                cure = f"If the first is right, add --rate {max(rates):g}. Else export it again."
                raise InputError(path, cause, cure)
            break


def sidecar_files(path: Path) -> list[Path]:
    """The other files on which the reading of this one depends."""
    endings = ("channels.tsv", "events.tsv", "emg.json", "electrodes.tsv")
    files = [file for ending in endings for file in sidecars(path, ending)]
    folders = [file.parent for file in files if file.name.endswith("electrodes.tsv")]
    return files + [file for folder in folders for file in sorted(folder.glob("*coordsystem.json"))]


def sidecars(path: Path, ending: str) -> Iterator[Path]:
    """Nearest first. One applies if the recording's name has every part of its name."""
    parts = set(path.stem.split("_"))
    has_bids_name = path.name.startswith("sub-") and path.stem.endswith("_emg")
    for folder in path.absolute().parents[:4] if has_bids_name else ():
        named = [(file.name.split("_"), file) for file in folder.glob(f"*{ending}")]
        fitting = [(len(p), file) for p, file in named if p[-1] == ending and set(p[:-1]) <= parts]
        yield from (file for _, file in sorted(fitting, reverse=True))
        if not (folder.name == "emg" or folder.name.startswith(("sub-", "ses-"))):
            return


def read_tsv(table: Path, required: str) -> Iterator[tuple[str, dict[str, str]]]:
    """The place and the cells of each row, without those that are 'n/a'."""
    names: list[str] = []
    for number, line in read_lines(table):
        cells = split(line, "\t")
        if names:
            row = {n: c for n, c in zip(names, cells, strict=False) if c not in ("", "n/a")}
            yield f"{table}:{number}", row
        elif required not in (names := [cell.lower() for cell in cells]):
            cure = "BIDS tables have a header line, and tabs between cells."
            raise InputError(table, f"it has no column '{required}'", cure)
        limits.check_count(number, limits.EVENTS, "rows", table)


def _apply_channels(table: Path, source: Source) -> None:
    rows = [row for _, row in read_tsv(table, "name")]
    by_name = {row.get("name"): row for row in rows}
    bad, disputed, unlisted = [], [], []
    for index, column in enumerate(source.columns):
        # EDF cuts names to 16 characters, but BIDS lists the channels in the file's order.
        in_order = rows[index] if len(rows) == len(source.columns) else None
        if not (row := by_name.get(column.name) or in_order):
            unlisted.append(column.name)
            continue
        column.name = row.get("name", column.name)
        if kind := row.get("type", "").upper():
            other = Role.MARKER if kind == "TRIG" else Role.OTHER
            column.role = Role.SIGNAL if kind in _BIOPOTENTIALS else other
        if column.role is Role.SIGNAL:
            listed = row.get("units", "")
            column.unit = column.unit or listed
            if listed and microvolts(listed) != microvolts(column.unit):
                disputed.append(f"{column.name} ({listed}, not {column.unit})")
                # Converters write V, the SI unit, whatever the file holds. Any other is meant.
                if microvolts(column.unit) and microvolts(listed) not in (None, 1e6):
                    cause = f"it disputes the recording's unit of {disputed[-1]}"
                    raise InputError(table, cause, "Correct whichever of the two is wrong.")
            if row.get("status") == "bad":
                bad.append(column.name)
    for names, fault in (
        (bad, "marks as bad"),
        (unlisted, "does not list"),
        (disputed, "is overruled by the recording's own header on the unit of"),
    ):
        if names:
            source.warnings.append(f"{table.name} {fault}: {format_list(names)}")


def _label_columns(rows: Collection[Mapping[str, str]]) -> list[str]:
    """The columns that may hold an event's label, the likeliest first.

    `trial_type` is often only a kind, such as 'stimulus', and `value` often only a code.
    """
    values = [row["value"] for row in rows if "value" in row]
    kinds = {row.get("trial_type") for row in rows if "value" in row}
    in_words = not any(character.isdigit() for value in values for character in value)
    if len(kinds) <= len(set(values)) if in_words else len(kinds) < len(set(values)) < len(values):
        return [*_TEXT_COLUMNS, "value", "trial_type"]
    return [*_TEXT_COLUMNS, "trial_type", "value"]


def _events(table: Path) -> Iterator[Event]:
    rows = {where: row for where, row in read_tsv(table, "onset") if "onset" in row}
    columns = _label_columns(rows.values())
    for where, row in rows.items():
        onset, duration = number_in(row["onset"]), number_in(row.get("duration", "0"))
        if not math.isfinite(onset + duration) or duration < 0:
            cure = "Give both in seconds, with a decimal point."
            raise InputError(where, "the onset or the duration is not a time", cure)
        label = next((row[name] for name in columns if name in row), "event")
        yield Event(onset, duration, label, "events")
