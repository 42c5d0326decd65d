"""The table of a folder of recordings, written for the user to check and correct."""

import csv
import io
import logging
import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from emgtk.archive.manifest import is_kaldi_dir, kaldi_cure
from emgtk.archive.output import replace_text
from emgtk.corpora.table.contents import Contents, Listing, inferred_copy, survey_folder
from emgtk.corpora.table.header import SPLIT_NAMES, column_of
from emgtk.corpora.table.names import FIELDS, Inference, compile_pattern, infer_columns
from emgtk.corpora.table.rows import UNLABELLED, read_rows
from emgtk.corpora.table.spelling import label_key
from emgtk.corpora.table.takes import REST_LABEL, TableSettings
from emgtk.errors import InputError, counted, format_list
from emgtk.formats.files import companion_files
from emgtk.formats.options import ReadOptions
from emgtk.formats.read import read_recording
from emgtk.textfile import read_text

log = logging.getLogger(__name__)

Cells = dict[str, str]  # a row, by column

_LABEL_COLUMN = re.compile(r"label|word|text|class|prompt|command|gesture|sentence|^events$", re.I)
_STRAY_SHARE = 0.2
# In a text file beside a take: the marks of settings, and of several prompts or timed labels.
_SETTINGS = re.compile(r"[={}]|[^\d\s] *: *\d|^[\w ]+:.*\n[\w ]+:")
_SEVERAL_LABELS = re.compile(r"\n|^[\d.,]+\s+[\d.,]+\s+[^\d\s]")


def table_of_folder(
    folder: Path, out: Path, pattern: str | None, settings: TableSettings, options: ReadOptions
) -> tuple[Path, TableSettings]:
    """The table to prepare, and the settings that it needs. A new one lies beside `out`."""
    folder, out = folder.resolve(), Path(os.path.abspath(out))  # noqa: PTH100 (links stay)
    table = out.with_name(f"{out.name}-takes.csv")
    if is_kaldi_dir(folder) and not pattern:
        raise InputError(folder, "it is a Kaldi data dir", kaldi_cure(folder))
    contents = survey_folder(folder, settings, options)
    usual = [listing for listing in contents.listings if listing.path.stem == "takes"]
    listings = [] if pattern else usual or contents.listings
    rows = _listed(folder, listings) if listings else _named(folder, contents.recordings, pattern)
    given = {column_of(name) for row in rows for name in row}
    inference = infer_columns(_relative(folder, _files(rows)))
    extended = _add_columns(rows, inference, contents)
    if not listings:
        # The table's order stands for the order of recording, which the numbers tell best.
        rows.sort(key=lambda row: _numbers(row["file"]))
        rows.sort(key=lambda row: (_numbers(row.get("session", "")), row.get("session", "")))
    doubt, sources = None, [listing.path for listing in listings]
    if "text" not in given:
        if transcripts := _read_transcripts(rows, contents, settings):
            doubt = _transcribe(rows, transcripts, ask=not pattern)
            sources += [contents.transcripts[file] for file in transcripts]
        elif from_events := _event_settings(rows, settings, options):
            settings, rows = from_events, [row | {"text": ""} for row in rows]
        elif rows[0]["text"] == UNLABELLED:
            doubt = _ask_for_pattern(folder, rows, inference)
    used = {Path(row[name]) for row in rows for name in ("file", "audio") if row.get(name)}
    used.update(sources, *map(companion_files, used.intersection(contents.recordings)))
    if unused := [file.relative_to(folder) for file in contents.files if file not in used]:
        log.info("files that are not takes: %s", format_list(unused))
    if len(listings) == 1 and listings[0].complete and not extended:
        log.info("%s: reading its table, %s", folder, listings[0].path.relative_to(folder))
        return listings[0].path, settings
    if _write(table, rows, sources, settings):
        log.info("%s: reading %s, with your corrections", folder, table)
    elif doubt:
        raise InputError(doubt.where, doubt.cause, f"Fill in the texts of {table}. {doubt.cure}")
    else:
        count = counted(len(set(_files(rows))), "recording")
        log.info("%s: %s%s", folder, count, _describe(folder, rows))
        log.info("if that is wrong, give a --pattern, or correct %s and run this again", table)
    return table, settings


def _files(rows: Iterable[Cells]) -> list[Path]:
    return [Path(row["file"] or "_") for row in rows]


def _relative(folder: Path, files: Iterable[Path]) -> list[str]:
    return [Path(os.path.relpath(file, folder)).with_suffix("").as_posix() for file in files]


def _listed(folder: Path, listings: Sequence[Listing]) -> list[Cells]:
    """The rows of all the folder's tables."""
    uses = Counter(file for listing in listings for file in {row["file"] for row in listing.rows})
    # Rows without the others' column of texts would pass for silence.
    firsts = (listing.rows[0] for listing in listings if listing.rows)
    headers = {tuple(name for name in row if column_of(name) == "text") for row in firsts}
    if len(headers) > 1 or any(count > 1 for file, count in uses.items() if file):
        names = format_list(listing.path.relative_to(folder) for listing in listings)
        cause = f"its tables overlap, or differ in their columns: {names}"
        raise InputError(folder, cause, "Name one of them, or join them into one.")
    rows = []
    for listing in listings:
        split = SPLIT_NAMES.get(listing.path.stem.lower()) if len(listings) > 1 else None
        rows += [({"split": split} if split else {}) | row for row in listing.rows]
    if not rows:
        raise InputError(listings[0].path, "it lists no recordings", "Fill it in, or remove it.")
    return rows


def _named(folder: Path, recordings: Sequence[Path], pattern: str | None) -> list[Cells]:
    """A row for each recording, with the fields that the pattern gives."""
    if not recordings:
        raise InputError(
            folder, "it holds no recordings", "See docs/reference/formats.md for what is read."
        )
    given = _matched(folder, recordings, pattern) if pattern else {}
    files = list(given) or _without_strays(recordings)
    if twice := [name for name, count in Counter(_relative(folder, files)).items() if count > 1]:
        cure = "Choose one ending with a pattern, such as --pattern '{text}_*.csv'."
        raise InputError(folder, f"'{twice[0]}' is there in several formats", cure)
    return [{"file": str(file)} | given.get(file, {}) for file in files]


def _add_columns(rows: Sequence[Cells], inference: Inference, contents: Contents) -> bool:
    """Give the rows what they lack, from the paths. Returns whether there was anything."""
    given = {column_of(name): name for row in rows for name in row}
    # A part of the paths has one role, so a pattern's {speaker} is not also the text.
    taken = [[label_key(row.get(given[n], "")) for row in rows] for n in FIELDS if n in given]
    more = {"text": [UNLABELLED] * len(rows)}
    more |= {n: v for n, v in inference.columns.items() if list(map(label_key, v)) not in taken}
    if contents.audio:
        more["audio"] = [str(contents.audio.get(file, "")) for file in _files(rows)]
    for name in (added := [name for name in more if name not in given]):
        for row, value in zip(rows, more[name], strict=True):
            row[name] = value
    return bool(added)


def _ask_for_pattern(folder: Path, rows: Sequence[Cells], inference: Inference) -> InputError:
    cause = f"{inference.doubt or 'no part of the names is left for the label'}, as in "
    cure = (
        "Or say where the label is, as in --pattern '{session}/{text}_*': the fields are "
        f"{format_list(f'{{{name}}}' for name in FIELDS)}, and * is anything else."
    )
    cure += "".join(f"\n  {offer}" for offer in inference.patterns[:4])
    return InputError(folder, cause + _relative(folder, _files(rows))[0], cure)


def _read_transcripts(
    rows: Sequence[Cells], contents: Contents, settings: TableSettings
) -> dict[Path, str]:
    """By recording, what the text file of its name holds, unless that is settings."""
    files = [f for f in _files(rows) if f in contents.transcripts and settings.cut != "events"]
    texts = {f: read_text(contents.transcripts[f], settings.encoding).strip() for f in files}
    return {file: text for file, text in texts.items() if not _SETTINGS.search(text)}


def _transcribe(rows: Sequence[Cells], texts: dict[Path, str], ask: bool) -> InputError | None:
    """Set the texts, and return any doubt. With `ask`, labels in the names must agree."""
    doubt = None
    for row, file in zip(rows, _files(rows), strict=True):
        named, text = row["text"], texts.get(file, "")
        cause, cure = "", "Or give each take a text file with one line of words."
        if not text or _SEVERAL_LABELS.search(text):
            cause = "its transcript is missing, or is not one line of words"
        elif ask and named != UNLABELLED and label_key(named) != label_key(text):
            cause = f"its name gives the label '{named}', but its transcript '{text}'"
            cure = "Or use the transcripts with --pattern '*'."
        if cause:
            cure += " For labels from the names, give a pattern such as '{text}_*'."
            doubt = doubt or InputError(file, cause, cure)
        row["text"] = UNLABELLED if cause else text
    return doubt


def _numbers(name: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", name)]


def _matched(folder: Path, files: Sequence[Path], pattern: str) -> dict[Path, Cells]:
    """The fields of each file that fits, with or without its ending."""
    regex, fields = compile_pattern(pattern), {}
    for file, name in zip(files, _relative(folder, files), strict=True):
        ending = file.suffix if pattern.lower().endswith(file.suffix.lower()) else ""
        if match := regex.search(f"{folder.name}/{name}{ending}"):
            fields[file] = match.groupdict()
            if "text" in fields[file]:
                fields[file]["text"] = fields[file]["text"].replace("_", " ")
    if not fields:
        cause = f"it fits no recording, such as {files[0].relative_to(folder)}"
        raise InputError(f"--pattern {pattern}", cause, "Write * for each part that is no field.")
    return fields


def _without_strays(files: Sequence[Path]) -> list[Path]:
    """Without a few that lie above the others, or are alone in having no number or like name."""
    folders = {file.parent for file in files}
    above = {parent for folder in folders for parent in folder.parents}
    words = {file: label_key(re.sub(r"[\d()]+", " ", file.stem).strip(" _-")) for file in files}
    uses = Counter(words.values())
    odd = {file for file in files if uses[words[file]] == 1 and not _numbers(file.stem)}
    strays = odd | {file for file in files if file.parent in above}
    few = len(strays) <= _STRAY_SHARE * len(files)
    return [file for file in files if not (few and file in strays)]


def _event_settings(
    rows: Sequence[Cells], settings: TableSettings, options: ReadOptions
) -> TableSettings | None:
    """The settings that take the labels from within the files, if that is where they are."""
    if settings.cut not in (None, "events"):
        return None
    text = rows[0]["text"]
    events: set[tuple[str, str]] = set()
    # Files may have one label each, so a few are read.
    other = next((row for row in rows if row["text"] != text), rows[-1])
    for file in dict.fromkeys(_files([rows[0], other, *rows[1 :: 1 + len(rows) // 3]])):
        if len({label for _, label in events}) < 3:
            recording = read_recording(file, options)
            events |= {(event.source, event.label) for event in recording.events}
    sources = sorted({source for source, _ in events if settings.marker in (None, source)})
    columns = [source for source in sources if _LABEL_COLUMN.search(source)]
    sources = columns or (sources if settings.cut or text == UNLABELLED else [])
    labels = {label for source, label in events if source in sources}
    rests = sorted(label for label in labels if REST_LABEL.fullmatch(label))
    words = {label_key(label) for label in labels.difference(rests) if not label.isdecimal()}
    # A trigger's codes, a lone remark or a mere 'speak' are no labels, unless the user says so.
    telling = len(labels.difference(rests) if columns else words) >= min(2, len(rows))
    if not (telling or (settings.cut and text == UNLABELLED)):
        return None
    if text != UNLABELLED:
        if not words or label_key(text) in words:
            return None
        if settings.cut is None:
            inside = format_list(sorted(labels))
            cause = f"its name gives the label '{text}', but its {sources[0]} gives {inside}"
            cure = "Use those with --set cut=events, or the name, as with --pattern '{text}_*'."
            raise InputError(rows[0]["file"], cause, cure)
    update: dict[str, object] = {"cut": "events"}
    if len(sources) == 1:
        update["marker"] = sources[0]
    if 0 < len(rests) < len(labels) and not settings.ignore:
        update["ignore"] = tuple(rests)
    ignored = f", without {format_list(rests)}" if "ignore" in update else ""
    listed = format_list(map(repr, sources))
    log.info("the labels are in the files' %s%s (cut=events)", listed, ignored)
    return settings.model_copy(update=update)


def _write(
    table: Path, rows: Sequence[Cells], sources: Sequence[Path], settings: TableSettings
) -> bool:
    """Write the table, unless the user has corrected it. Returns whether they have."""
    columns = list(dict.fromkeys(["file", *(name for row in rows for name in row)]))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for cells in (columns, *([row.get(name, "") for name in columns] for row in rows)):
        # A space keeps a spreadsheet from running a formula, and is dropped on reading.
        writer.writerow(f" {cell}" if cell.startswith(tuple("=+-@")) else cell for cell in cells)
    fresh, copy = text.getvalue(), inferred_copy(table)
    old = copy.read_bytes() if copy.is_file() else b""
    if not table.exists() or table.read_bytes() in (old, fresh.encode()):
        files = [*sources, *filter(Path.is_file, _files(rows))]
        for path in (table, copy):
            if not path.exists() or path.read_bytes() != fresh.encode():
                replace_text(path, fresh, files)
        return False
    before = {row["file"]: row for row in csv.DictReader(io.StringIO(old.decode()))}
    now = {row["file"]: row for row in csv.DictReader(io.StringIO(fresh))}
    cure = "Name that table in place of the folder, or remove it to start again."
    if any(row != before.get(file, row) for file, row in now.items()):
        cause = "it holds your corrections, but the folder reads otherwise now"
        raise InputError(table, cause, cure)
    if new := [Path(file).resolve() for file in now if file not in before]:
        listed = {row.path.resolve() for row in read_rows(table, settings.encoding, False)}
        if missing := [file.name for file in new if file not in listed]:
            cause = f"it holds your corrections, but lacks {format_list(missing)}"
            raise InputError(table, cause, f"Add their rows. Or else: {cure.lower()}")
    return True


def _describe(folder: Path, rows: Sequence[Cells]) -> str:
    """A line for each column, with its values and how many rows have each."""
    lines = []
    for name in dict.fromkeys(name for row in rows for name in row):
        counts = Counter(row[name] for row in rows if row.get(name))
        if name == "audio":
            lines.append(f"  audio: for {counts.total()}")
        elif column_of(name) in FIELDS and counts:
            values = format_list((f"{value} ({count})" for value, count in counts.items()), 16)
            lines.append(f"  {column_of(name)}: {values}")
    first = ", ".join(f"{n} '{v}'" for n, v in rows[0].items() if v and column_of(n) in FIELDS)
    example = f"  for example, {os.path.relpath(rows[0]['file'], folder)}: {first}"
    return "".join(f"\n{line}" for line in ([*lines, example] if first else lines))
