"""New archives from old ones: a selection of one, or several joined."""

import logging
import shutil
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

import numpy as np

from emgtk.archive import provenance
from emgtk.archive.ark import write_ark
from emgtk.archive.audio_and_rest import AUDIO_AND_REST_FILES, copy_audio_and_rest
from emgtk.archive.datadir import TABLE_DEFAULTS
from emgtk.archive.fingerprints import FINGERPRINTS
from emgtk.archive.manifest import MANIFEST, digest_of, file_digest
from emgtk.archive.output import build
from emgtk.archive.tables import write_table
from emgtk.archive.utterances import (
    ARK_NAMES,
    ORDER_TABLE,
    Archive,
    copy_tables,
    has_several_lines,
    table_names,
    write_order,
)
from emgtk.channels import ChannelMatch, match_channels
from emgtk.errors import InputError, format_list
from emgtk.formats.faults import LEVELS, measure_health, require_one_unit
from emgtk.progress import track
from emgtk.textfile import read_lines, write_text

log = logging.getLogger(__name__)

# These say what the stored numbers mean, so archives that differ in one cannot be mixed.
_DEFINING_PROPERTIES = (
    "signal",
    "frontend",
    "stored_steps",
    "stored_width",
    "width",
    "frame_rate",
    "phones",
)
_DEFINING_FILES = ("frontend.safetensors", "classes.txt", "phones.txt")
# Without utt2split everything is training data, so dropping it would leak the test set.
_VITAL_TABLES = ("text", "utt2split")
_TAKES_FOR_LEVELS = 20
_SAME_SETUP = "Combine only archives of one set-up, made with the same settings."


def listed_in(source: Archive, listing: Path) -> Archive:
    """The utterances whose ids start the lines of a file."""
    lines = {line.split()[0]: number for number, line in read_lines(listing)}
    if not lines:
        raise InputError(listing, "it lists no utterances", "Write one id on each line.")
    known = set(source.utterances)
    if unknown := [key for key in lines if key not in known]:
        cause = f"{source.path} has no utterance {format_list(unknown)}"
        raise InputError(f"{listing}:{lines[unknown[0]]}", cause, "Correct or remove the ids.")
    return source.only(lines)


def merge(
    sources: Sequence[Archive],
    out: Path,
    operation: str,
    force: bool = False,
    tables: Mapping[str, Mapping[str, str]] | None = None,
) -> None:
    """Write the selected utterances of all `sources`, with their side files, as one archive.

    `operation` names the command. `tables`, by file name, are added or replace the sources' own.
    """
    owners = _owners(sources)
    matches = _channel_matches(sources)
    properties = _merged_properties(sources, matches)
    kind = sources[0].kind

    def array(key: str) -> np.ndarray:
        match, stored = matches.get(owners[key].path), owners[key].array(key)
        return match(stored) if match else stored

    def write(folder: Path) -> dict[str, Any]:
        if kind == "data" and len(sources) > 1:
            _compare_levels(sources, array)
        _copy_tables(sources, folder)
        for name, table in (tables or {}).items():
            write_table(folder / name, table)
        _copy_side_files(sources, folder)
        copy_audio_and_rest(sources, folder, matches)
        if kind in ARK_NAMES:
            keys = track(sorted(owners), "copying")
            write_ark(folder, ARK_NAMES[kind], ((key, array(key)) for key in keys))
        log.info("%s: %d utterances", out, len(owners))
        return properties

    inputs = {f"input {number}": source.path for number, source in enumerate(sources, start=1)}
    settings = {"operation": operation, "utterances": digest_of(sorted(owners))}
    settings |= {name: digest_of(sorted(table.items())) for name, table in (tables or {}).items()}
    build(out, kind, write, inputs=inputs, settings=settings, force=force)


def _owners(sources: Sequence[Archive]) -> dict[str, Archive]:
    owners: dict[str, Archive] = {}
    for source in sources:
        if source.kind != sources[0].kind:
            cause = f"it holds {source.kind}, but {sources[0].path} holds {sources[0].kind}"
            raise InputError(source.path, cause, "Combine archives of one kind.")
        if clashes := [key for key in source.utterances if key in owners]:
            cause = f"the ids {format_list(clashes)} are also in {owners[clashes[0]].path}"
            cure = "Leave them out of one with 'emgtk subset', or prepare them under other ids."
            raise InputError(source.path, cause, cure)
        owners |= dict.fromkeys(source.utterances, source)
    return owners


def _channel_matches(sources: Sequence[Archive]) -> dict[Path, ChannelMatch]:
    """For data dirs with the first one's channels in another order, spelling or unit."""
    matches = {}
    for source in sources[1:] if sources[0].kind == "data" else ():
        ours, theirs = sources[0].manifest["signal"], source.manifest["signal"]
        # Any other difference is refused with the properties.
        with suppress(InputError):
            if ours != theirs and len(ours["channels"]) == len(theirs.get("channels", ())):
                matches[source.path] = match_channels(ours, theirs, source.path)
    return matches


def _merged_properties(
    sources: Sequence[Archive], matches: Mapping[Path, ChannelMatch]
) -> dict[str, Any]:
    first = sources[0]
    properties = {source.path: source.properties for source in sources}
    for path, match in matches.items():
        mended = ("channels", "unit") if match.gain != 1 else ("channels",)
        signal = {key: first.manifest["signal"][key] for key in mended}
        properties[path]["signal"] = properties[path]["signal"] | signal
    merged: dict[str, Any] = {}
    for name in dict.fromkeys(name for fields in properties.values() for name in fields):
        value = first.properties.get(name)
        other = next((path for path in properties if properties[path].get(name) != value), None)
        if name in provenance.FIELDS:
            continue
        if other is None:
            merged[name] = value
        elif name in _DEFINING_PROPERTIES:
            cause = _difference(name, properties[other].get(name), value)
            raise InputError(other, f"{cause} in {first.path}", _SAME_SETUP)
        else:
            log.warning("the inputs differ in '%s', so the manifest leaves it out", name)
    return merged


def _difference(name: str, ours: Any, theirs: Any) -> str:
    """Words for the first place at which two unequal values differ."""
    if isinstance(ours, list) and isinstance(theirs, list):
        ours, theirs = dict(enumerate(ours)), dict(enumerate(theirs))
    if isinstance(ours, dict) and isinstance(theirs, dict):
        for key in ours | theirs:
            if ours.get(key) != theirs.get(key):
                return _difference(f"{name}.{key}", ours.get(key), theirs.get(key))
    ours, theirs = ("absent" if value is None else value for value in (ours, theirs))
    return f"{name} is {ours} here, but {theirs}"


def _compare_levels(sources: Sequence[Archive], samples_of: Callable[[str], np.ndarray]) -> None:
    rate, healths = sources[0].manifest["signal"]["rate"], {}
    for source in sources:
        if keys := source.utterances[:: 1 + len(source.utterances) // _TAKES_FOR_LEVELS]:
            healths[str(source.path)] = [measure_health(samples_of(key), rate) for key in keys]
    require_one_unit(healths)


def _copy_tables(sources: Sequence[Archive], folder: Path) -> None:
    """One that some inputs lack is filled in, refused or left out, by what depends on it."""
    guards = {provenance.SEEN, *([LEVELS] if sources[0].kind == "features" else [])}
    for name in sorted({name for source in sources for name in table_names(source.path)}):
        lacking = [source.path for source in sources if not source.has(name)]
        cause = f"it has no {name}, but another input has one"
        if name == ORDER_TABLE and len(sources) > 1 and (lacking or _places_clash(sources)):
            write_order(folder, (key for source in sources for key in source.in_order()))
        elif not lacking or name in TABLE_DEFAULTS:
            merged: dict[str, str] = {}
            for source in sources:
                if source.has(name):
                    merged |= source.table(name)
                else:
                    merged |= dict.fromkeys(source.utterances, TABLE_DEFAULTS[name])
            write_table(folder / name, merged)
        elif name in _VITAL_TABLES:
            raise InputError(lacking[0], cause, f"Add {name}, with a line for each utterance.")
        elif name in guards:
            raise InputError(lacking[0], cause, "Rerun the stage that made it.")
        elif name not in (FINGERPRINTS, LEVELS):
            log.warning("leaving out %s, since %s has none", name, format_list(lacking))


def _places_clash(sources: Sequence[Archive]) -> bool:
    """Parts of one archive keep their order of recording. Others each count from the start."""
    places = [set(source.table(ORDER_TABLE).values()) for source in sources]
    return len(set().union(*places)) < sum(map(len, places))


def _side_files(source: Archive) -> list[str]:
    """All files but the arrays, the tables, `raw/` and those of utterances that stay behind."""
    stem = ARK_NAMES.get(source.kind)
    rewritten = {
        MANIFEST,
        f"{stem}.ark",
        f"{stem}.scp",
        *AUDIO_AND_REST_FILES,
        *table_names(source.path),
    }
    rewritten.add(provenance.HASHES)
    names = [path.name for path in source.path.glob("[!.]*") if path.is_file()]
    selected = set(source.utterances)
    for path in map(PurePosixPath, source.manifest["files"]):
        # Characters of an id that file names cannot hold are percent-encoded.
        if str(path.parent) == "textgrid" and unquote(path.stem) in selected:
            names.append(str(path))
    return [name for name in names if name not in rewritten and source.has(name)]


def _copy_side_files(sources: Sequence[Archive], folder: Path) -> None:
    holders = defaultdict(list)
    for source in sources:
        for name in _side_files(source):
            holders[name].append(source.path / name)
    for name, paths in holders.items():
        if has_several_lines(name):
            copy_tables(sources, folder, [name])
            continue
        other = next((path for path in paths[1:] if not _same_content(path, paths[0])), None)
        if other is None:
            (folder / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(paths[0], folder / name)
        elif name in _DEFINING_FILES:
            raise InputError(other, f"it differs from {paths[0]}", _SAME_SETUP)
        elif PurePosixPath(name).match("lexicon*.txt"):
            _merge_lexicons(paths, folder / name)
        else:
            log.warning("leaving out %s, since the inputs differ in it", name)


def _same_content(one: Path, other: Path) -> bool:
    if one.name in _DEFINING_FILES and one.suffix == ".txt":
        words = [[line.split() for _, line in read_lines(path)] for path in (one, other)]
        return words[0] == words[1]
    return file_digest(one) == file_digest(other)


def _merge_lexicons(paths: Sequence[Path], out: Path) -> None:
    """A line is a pronunciation, so the union of the lines keeps every variant."""
    entries = dict.fromkeys(tuple(line.split()) for path in paths for _, line in read_lines(path))
    ordered = sorted(entries, key=lambda entry: entry[0])
    write_text(out, "".join(" ".join(entry) + "\n" for entry in ordered))
