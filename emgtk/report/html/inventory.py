"""The archives in a work dir, and which was made from which."""

import logging
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from emgtk.archive.manifest import (
    BINARY_SUFFIXES,
    MANIFEST,
    Manifest,
    file_digest,
    read_manifest,
    recorded_digest,
)
from emgtk.archive.provenance import NOTES, notes_on
from emgtk.archive.utterances import Archive
from emgtk.errors import format_list
from emgtk.report.html.lineage import foreign_entries
from emgtk.report.html.section import Section
from emgtk.report.recipe import RECIPE_COPY
from emgtk.runs.plan import walk_work
from emgtk.runs.products import run_around

log = logging.getLogger(__name__)

PICTURE_TYPES = {".png": "image/png", ".svg": "image/svg+xml"}


@dataclass(eq=False)
class Entry:
    name: str  # its path from the work dir
    path: Path
    manifest: Manifest
    # By their role in its command, those of its inputs that are still in the work dir.
    inputs: dict[str, "Entry"] = field(default_factory=dict, repr=False)

    @property
    def kind(self) -> str:
        return self.manifest["kind"]

    @property
    def notes(self) -> list[str]:
        """What must be said wherever it is shown, such as that it is simulated.

        Where its manifest is silent, as a tuning's is, its inputs tell.
        """
        flags = {
            flag: any(source.manifest.get(flag) for source in self.inputs.values())
            for flag in NOTES
        }
        return notes_on(flags | self.manifest)

    @cached_property
    def made_by(self) -> dict[str, Any]:
        given = self.manifest.get("made_by")
        given = given if isinstance(given, dict) else {}
        blank: dict[str, Any] = dict.fromkeys(("command", "version", "source"), "")
        blank |= {"settings": {}, "inputs": {}, "corpora": []}
        return {k: given[k] if isinstance(given.get(k), type(v)) else v for k, v in blank.items()}

    @cached_property
    def words(self) -> list[str]:
        try:
            return shlex.split(self.made_by["command"])
        except ValueError:
            return self.made_by["command"].split()

    @cached_property
    def named(self) -> set[str]:
        """The last name of each argument in its command."""
        return {Path(word).name for word in self.words[2:]}

    @cached_property
    def archive(self) -> Archive:
        return Archive(self.path)

    def ancestors(self, kind: str | None = None) -> list["Entry"]:
        """All that it was made from, the nearest first."""
        lineage, seen = [self], {self}
        for entry in lineage:
            fresh = [one for one in dict.fromkeys(entry.inputs.values()) if one not in seen]
            seen.update(fresh)
            lineage += fresh
        return [entry for entry in lineage[1:] if kind in (None, entry.kind)]


class Inventory:
    """What the run made from its own data. An archive that cannot be read is noted in `faults`."""

    def __init__(self, work: Path, faults: Section) -> None:
        self.work, self.run = work, run_around(work)
        self.entries: dict[str, Entry] = {}
        self.pictures: list[Path] = []
        # Folders below the work dir on which `emgtk results` has run too.
        self.inner_runs: list[Path] = []
        self._by_place: dict[Path, Entry] = {}
        # Links come last, so that an archive goes by its own name.
        folders = sorted(self._walk(), key=lambda path: (path.is_symlink(), path))
        for folder in filter(self._counts, folders):
            if folder.resolve() not in self._by_place:
                with faults.attempt(name := self.name_of(folder)):
                    entry = Entry(name, folder, read_manifest(folder))
                    self.entries[name] = self._by_place[folder.resolve()] = entry
        self._link()
        foreign = self._drop_foreign()
        left_out = [self.name_of(folder) for folder in folders if not self._counts(folder)]
        if left_out := sorted(left_out + [entry.name for entry in foreign]):
            message = "the report leaves out what is not of this run and data: %s"
            log.info(message, format_list(left_out))
        archives = set(folders)
        self.pictures = [path for path in self.pictures if self._shows(path, archives, foreign)]

    def _counts(self, path: Path) -> bool:
        return self.run is None or self.run.counts(path)

    def _drop_foreign(self) -> set[Entry]:
        if self.run and self.run.is_verified:
            return set()
        foreign = foreign_entries(list(self.entries.values()), self.run)
        for entry in foreign:
            del self.entries[entry.name], self._by_place[entry.path.resolve()]
        return foreign

    def _shows(self, picture: Path, archives: set[Path], foreign: set[Entry]) -> bool:
        """Beside another corpus's archives, nothing tells whose a loose picture is."""
        if archive := next((folder for folder in picture.parents if folder in archives), None):
            return self.at(archive) is not None
        return not foreign and self._counts(picture)

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.work).as_posix()

    def at(self, folder: Path) -> Entry | None:
        return self._by_place.get(folder.resolve())

    def of_kind(self, kind: str) -> list[Entry]:
        return [entry for entry in self.entries.values() if entry.kind == kind]

    def _walk(self) -> Iterator[Path]:
        for here, folders, files in walk_work(self.work):
            if MANIFEST in files:
                yield here
            links = [here / name for name in folders if (here / name).is_symlink()]
            yield from (link for link in links if (link / MANIFEST).is_file())
            if RECIPE_COPY in files and here != self.work:
                self.inner_runs.append(here)
            shown = (name for name in files if name.endswith(tuple(PICTURE_TYPES)))
            self.pictures += [here / name for name in shown if not name.startswith(".")]

    def _link(self) -> None:
        owners = defaultdict(list)
        for entry in self.entries.values():
            for mark in _fingerprints(entry):
                owners[mark].append(entry)
        for entry in self.entries.values():
            for role, mark in entry.made_by["inputs"].items():
                # Two systems can write the very same text, so the command settles which it was.
                alike = [owner for owner in owners.get(str(mark), ()) if owner != entry]
                if role == "hypotheses":
                    alike = [owner for owner in alike if owner.kind == role]
                if alike:
                    entry.inputs[role] = max(alike, key=partial(_nearness, entry))
            if not entry.made_by["inputs"]:
                around = (folder.as_posix() for folder in Path(entry.name).parents)
                outer = next(filter(None, map(self.entries.get, around)), None)
                named = [outer] if outer else self._named_by(entry)
                entry.inputs = {source.name: source for source in named}

    def _named_by(self, entry: Entry) -> list[Entry]:
        """The archives that its command names, if their last names leave no doubt."""
        names = {Path(word).name for word in entry.words[2:] if "/" in word} - {entry.path.name}
        named = [other for other in self.entries.values() if other.path.name in names]
        uses = Counter(other.path.name for other in named)
        return [other for other in named if uses[other.path.name] == 1]


def _fingerprints(entry: Entry) -> set[str]:
    """As it was written and, for a data dir, with its tables as its user has edited them since."""
    versions = [entry.manifest["files"]]
    if entry.kind == "data":
        tables = (path for path in entry.path.glob("[!.]*") if path.suffix not in BINARY_SUFFIXES)
        with suppress(OSError):
            edited = {p.name: file_digest(p) for p in tables if p.is_file() and p.name != MANIFEST}
            versions.append(entry.manifest["files"] | edited)
    marks = {recorded_digest(entry.manifest | {"files": files}) for files in versions}
    # `score` takes the fingerprint of the transcripts alone.
    return marks | {str(files["text"]) for files in versions if "text" in files}


def _nearness(entry: Entry, source: Entry) -> tuple[bool, bool, int]:
    """A command has only the last names of absolute paths, so shared folder names count too."""
    whole = any(f"/{word}".endswith(f"/{source.name}") for word in entry.words)
    shared = set(Path(entry.name).parts) & set(Path(source.name).parts)
    return source.path.name in entry.named, whole, len(shared)
