"""Archives that hold utterances: data dirs, features, alignments and hypotheses."""

import copy
import re
import shutil
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from pathlib import Path
from shlex import quote
from typing import Any, Self

import numpy as np

from emgtk.archive.alternatives import ALTERNATIVES
from emgtk.archive.ark import ArkReader
from emgtk.archive.fingerprints import (
    FINGERPRINTS,
    fingerprint_of,
    format_fingerprint,
    parse_fingerprint,
)
from emgtk.archive.manifest import is_unchanged, read_manifest
from emgtk.archive.nbest import NBEST, NBEST_PARTS
from emgtk.archive.provenance import learn_from
from emgtk.archive.tables import Segment, read_ctm, read_table, write_table
from emgtk.errors import InputError, format_list, suggest
from emgtk.textfile import read_lines, write_text

# The stem of the .ark and .scp files in each kind of archive.
ARK_NAMES = {"data": "emg", "features": "feats", "alignments": "ali"}
KINDS = (*ARK_NAMES, "hypotheses")
SPLITS = ("train", "dev", "test")
ORDER_TABLE = "utt2order"


class Utterances:
    """Some utterances, and the folder whose tables describe them. It needs no manifest."""

    def __init__(self, path: Path, utterances: Iterable[str]) -> None:
        self.path = path
        self.utterances = sorted(utterances)
        self._tables: dict[str, dict[str, str]] = {}

    def has(self, name: str) -> bool:
        return (self.path / name).is_file()

    def table(self, name: str) -> dict[str, str]:
        """The table's value for each selected utterance."""
        if name not in self._tables:
            self._tables[name] = read_table(self.path / name)
        table = self._tables[name]
        if missing := [key for key in self.utterances if key not in table]:
            cure = f"Add the lines. This lists every fault: emgtk validate {quote(str(self.path))}"
            raise InputError(self.path / name, f"it has no line for {format_list(missing)}", cure)
        return {key: table[key] for key in self.utterances}

    def groups(self, name: str) -> dict[str, str]:
        """As `table`, but without that table all utterances are in one group with no name."""
        return self.table(name) if self.has(name) else dict.fromkeys(self.utterances, "")

    def field(self, name: str, given_as: str = "") -> dict[str, str]:
        """Each utterance's value of a field: `utt`, `speaker`, or the X of any table `utt2X`."""
        if name == "utt":
            return {key: key for key in self.utterances}
        tables = {table[4:]: table for table in table_names(self.path) if table != "text"}
        if "spk" in tables:
            tables["speaker"] = tables["spk"]
        if name not in tables:
            cause = f"{given_as or repr(name)} names no field of it"
            raise InputError(self.path, cause, suggest(name, [*tables, "utt"]))
        return self.table(tables[name])

    def in_order(self) -> list[str]:
        """The utterances as they were recorded, if that is known."""
        return sorted(self.utterances, key=self.groups(ORDER_TABLE).__getitem__)

    def segments(self, name: str) -> dict[str, list[Segment]]:
        """The segments of those selected utterances that the CTM file `name` labels."""
        timed = read_ctm(self.path / name) if self.has(name) else {}
        return {key: timed[key] for key in self.utterances if key in timed}

    def only(self, utterances: Collection[str]) -> Self:
        selection, wanted = copy.copy(self), set(utterances)
        selection.utterances = [key for key in self.utterances if key in wanted]
        return selection

    def select(self, conditions: Sequence[str] | None, strict: bool = True) -> Self:
        """The utterances that meet every `FIELD=A,B` or `FIELD!=A,B` condition.

        If `strict`, an empty selection is an error, and so is a value that no utterance has.
        """
        selection = self
        # A value may hold spaces, so only a space before a field begins another condition.
        parts = (re.split(r"\s+(?=[\w-]+!?=)", condition.strip()) for condition in conditions or ())
        terms = [term for part in parts for term in part if term]
        for term in terms:
            selection = selection.only(self._matching(term, strict))
        if strict and not selection.utterances:
            cause = f"no utterance has {' and '.join(terms)}" if terms else "it has no utterances"
            raise InputError(self.path, cause, "Select others, or prepare more.")
        return selection

    def in_splits(self, splits: str) -> Self:
        """The utterances in the comma-separated `splits`; all of them where there is no split."""
        wanted = splits.split(",")
        for name in wanted:
            if name not in SPLITS:
                cause = f"there is no split '{name}'"
                raise InputError(f"--train-on {splits}", cause, suggest(name, SPLITS))
        if not self.has("utt2split"):
            return self
        chosen = [key for key, split in self.table("utt2split").items() if split in wanted]
        if not chosen:
            cause = f"no selected utterance is in the split '{splits}'"
            raise InputError(self.path, cause, "Select others, or name splits with --train-on.")
        return self.only(chosen)

    def _matching(self, term: str, strict: bool) -> list[str]:
        match = re.fullmatch(r"([^!=]+)(!?=)(.+)", term)
        if not match:
            cure = "Write FIELD=VALUE or FIELD!=VALUE, such as split=test."
            raise InputError(f"--where {term}", "this is not a condition", cure)
        field, relation, wanted = match[1], match[2], " ".join(match[3].split()).split(",")
        values = self.field(field, f"--where {term}")
        known = set(values.values())
        # prep writes a table's 'day one' as day_one.
        wanted = [value if value in known else value.strip().replace(" ", "_") for value in wanted]
        for value in wanted:
            # A misspelt value after != would quietly keep what was meant to stay out.
            if strict and value not in known and not (field == "split" and value in SPLITS):
                cause = f"no utterance has the {field} '{value}'"
                raise InputError(self.path, cause, suggest(value, known))
        return [key for key, value in values.items() if (value in wanted) == (relation == "=")]


class Archive(Utterances):
    """An archive directory, or a selection of its utterances."""

    def __init__(self, path: Path, *kinds: str) -> None:
        """Open `path`, which must be of one of `kinds` if any are given."""
        self.manifest = read_manifest(path, *(kinds or KINDS))
        self.kind: str = self.manifest["kind"]
        index = index_name(self.kind)
        if self.kind in ARK_NAMES:
            self._arrays = ArkReader(path / index)
            super().__init__(path, self._arrays)
        else:
            super().__init__(path, read_table(path / index))
        self._fingerprints: dict[str, np.ndarray] = {}
        self._check_tables(index)

    def _check_tables(self, index: str) -> None:
        """A table that was cut short, or edited alone, would quietly drop utterances."""
        as_written = partial(is_unchanged, self.path, self.manifest)
        same_index = as_written(index)
        for name in table_names(self.path):
            if name == FINGERPRINTS or (same_index and as_written(name)):
                continue
            self.table(name)
            if extra := sorted(self._tables[name].keys() - self.utterances):
                cause = f"it has ids that {index} lacks: {format_list(extra)}"
                cure = f"Copy the directory again, or remove their lines from {name} too."
                raise InputError(self.path / name, cause, cure)

    @property
    def properties(self) -> dict[str, Any]:
        """What the manifest says of the content, without how it was made."""
        general = ("kind", "format", "made_by", "files")
        return {key: value for key, value in self.manifest.items() if key not in general}

    def for_training(self, splits: str) -> Self:
        """As `in_splits`. The archive being built will know these as its training takes."""
        takes = self.in_splits(splits)
        learn_from(takes)
        return takes

    def fingerprints(self) -> dict[str, np.ndarray]:
        """Each utterance's fingerprint. Features made before there were any have none."""
        known = self._fingerprints
        missing = [key for key in self.utterances if key not in known]
        if missing and self.has(FINGERPRINTS):
            try:
                table = self.table(FINGERPRINTS)
                known |= {key: parse_fingerprint(table[key]) for key in missing}
            except ValueError:
                cure = "Rerun the stage that made it, with --force."
                raise InputError(self.path / FINGERPRINTS, "it is damaged", cure) from None
        elif self.kind == "data":
            known |= {key: fingerprint_of(self._arrays[key]) for key in missing}
        elif missing:
            return {}
        return {key: known[key] for key in self.utterances}

    def array(self, utterance: str) -> np.ndarray:
        """The stored samples × channels, frames × values, or class of each frame."""
        array = self._arrays[utterance]
        if not np.isfinite(array).all():
            cure = "Mend the recording and prepare it again, or leave it out with 'emgtk subset'."
            raise InputError(f"{self.path}: {utterance}", "it holds NaN or infinite values", cure)
        return array


def index_name(kind: str | None) -> str:
    """The table that says which utterances an archive of this kind has."""
    return f"{ARK_NAMES[kind]}.scp" if kind in ARK_NAMES else "text"


def write_order(folder: Path, keys: Iterable[str]) -> None:
    """Store the order of recording, in numbers that sort rightly as text."""
    write_table(folder / ORDER_TABLE, {key: f"{n:06d}" for n, key in enumerate(keys)})


def table_names(folder: Path) -> list[str]:
    """The tables with one line for each utterance, without backups such as `utt2spk.bak`."""
    names = (path.name for path in folder.glob("*") if path.is_file())
    return sorted(filter(is_table_name, names))


def is_table_name(name: str) -> bool:
    return bool(re.fullmatch(r"text|utt2[\w-]+", name))


def has_several_lines(name: str) -> bool:
    """Whether this file gives each utterance any number of lines, as a CTM file does."""
    return name.endswith(".ctm") or name in (NBEST, NBEST_PARTS, ALTERNATIVES)


def copy_tables(sources: Sequence[Archive], folder: Path, names: Iterable[str]) -> None:
    """Write the named tables and CTM files, and the fingerprints, of all selected utterances."""
    if not (folder / FINGERPRINTS).exists() and all(map(Archive.fingerprints, sources)):
        hashes = {key: take for source in sources for key, take in source.fingerprints().items()}
        write_table(folder / FINGERPRINTS, {key: format_fingerprint(hashes[key]) for key in hashes})
    for name in set(names) - {FINGERPRINTS}:
        if has_several_lines(name):
            lines = [line for source in sources for line in _lines_of(source, name)]
            lines.sort(key=lambda line: line.split(maxsplit=1)[0])
            write_text(folder / name, "".join(line + "\n" for line in lines))
        else:
            merged = {key: value for source in sources for key, value in source.table(name).items()}
            write_table(folder / name, merged)


def copy_annotations(source: Archive, folder: Path) -> None:
    """Carry the transcripts, groups, timed labels and lexicon on to the next archive."""
    timed = sorted(path.name for path in source.path.glob("*.ctm"))
    copy_tables([source], folder, [*table_names(source.path), *timed])
    if source.has("lexicon.txt"):
        shutil.copyfile(source.path / "lexicon.txt", folder / "lexicon.txt")


def _lines_of(source: Archive, name: str) -> list[str]:
    wanted = set(source.utterances)
    lines = read_lines(source.path / name) if source.has(name) else ()
    return [line for _, line in lines if line.split(maxsplit=1)[0] in wanted]
