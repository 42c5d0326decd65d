"""Recordings and archives, for reading."""

import copy
import logging
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from emgtk.api.arguments import Pairs, PathLike, as_pairs
from emgtk.archive.manifest import read_manifest
from emgtk.archive.provenance import notes_on
from emgtk.archive.tables import Segment, read_table
from emgtk.archive.utterances import KINDS, Archive, Utterances, table_names
from emgtk.errors import InputError, suggest
from emgtk.formats.options import ReadOptions
from emgtk.formats.recording import Recording

if TYPE_CHECKING:
    from emgtk.frontend.features import Features

log = logging.getLogger(__name__)


def read(path: PathLike, rate: float | None = None, **options: Any) -> Recording:
    """One recording, in any format that emgtk knows.

    `rate` is in Hz, for a file that does not state it. `options` are the keys of `--read`.
    """
    return read_with(Path(path), ReadOptions.parse(rate, as_pairs(options)))


def read_with(path: Path, options: ReadOptions) -> Recording:
    from emgtk.formats.read import read_recording

    recording = read_recording(path, options)
    for warning in recording.warnings:
        log.warning("%s: %s", path, warning)
    return recording


def open_archive(path: PathLike, where: Pairs = None) -> "ArchiveReader":
    """An archive directory as a mapping from ids to arrays. `where` selects as `--where` does."""
    archive = ArchiveReader(Path(path))
    return archive.select(where) if where else archive


class ArchiveReader(Mapping[str, np.ndarray]):
    """What `open_archive` returns: a mapping from sorted ids to arrays, which are read on demand.

    A data dir gives samples × channels, and features give frames × values as a model sees them.
    Alignments give each frame's class, and hypotheses the words. The other kinds of archive have a
    manifest, and no utterances.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        """The directory."""
        self.manifest = read_manifest(path)
        """The fields of its `manifest.yaml`."""
        self.kind: str = self.manifest["kind"]
        """Such as `data`, `features`, `alignments` or `hypotheses`."""
        self._takes = Archive(path) if self.kind in KINDS else Utterances(path, ())

    def __repr__(self) -> str:
        return f"<emgtk archive {self.path}: {self.kind}, {len(self)} utterances>"

    def __len__(self) -> int:
        return len(self._takes.utterances)

    def __iter__(self) -> Iterator[str]:
        return iter(self._takes.utterances)

    def __contains__(self, key: object) -> bool:
        return key in self._ids

    def __getitem__(self, key: str) -> np.ndarray:
        if key not in self or not isinstance(self._takes, Archive):
            raise KeyError(key)
        if self.kind == "hypotheses":
            return np.array(self.tables["text"][key].split(), str)
        return np.array(self._features.read(key) if self._features else self._takes.array(key))

    def select(self, where: Pairs) -> Self:
        """The utterances that meet conditions such as "split=test" or {"session": ["a", "b"]}."""
        selection = copy.copy(self)
        selection._takes = self._takes.select(as_pairs(where))
        for cached in ("_ids", "tables"):
            vars(selection).pop(cached, None)
        return selection

    @cached_property
    def tables(self) -> dict[str, dict[str, str]]:
        """Each table, such as `text` or `utt2spk`, from id to value."""
        return {name: self._takes.table(name) for name in table_names(self.path)}

    def segments(self, name: str) -> dict[str, list[Segment]]:
        """The timed labels of `words.ctm` or `phones.ctm`, for the utterances that have any."""
        if name not in (names := [path.name for path in self.path.glob("*.ctm")]):
            cure = suggest(name, names) if names else "Run 'emgtk align' for timed labels."
            raise InputError(self.path, f"it has no {name}", cure)
        return self._takes.segments(name)

    @property
    def rate(self) -> float | None:
        """The arrays' rows a second."""
        return self.manifest.get("frame_rate") or self.manifest.get("signal", {}).get("rate")

    @property
    def channels(self) -> tuple[str, ...]:
        """Those of the signal."""
        return tuple(self.manifest.get("signal", {}).get("channels", ()))

    @property
    def classes(self) -> list[str]:
        """The name of each class id, in alignments."""
        numbers = read_table(self.path / "classes.txt") if self.kind == "alignments" else {}
        return sorted(numbers, key=lambda name: int(numbers[name]))

    @property
    def notes(self) -> list[str]:
        """What must be said beside a figure from it, such as "simulated data"."""
        return notes_on(self.manifest)

    @cached_property
    def _ids(self) -> frozenset[str]:
        return frozenset(self._takes.utterances)

    @cached_property
    def _features(self) -> "Features | None":
        if self.kind != "features":
            return None
        from emgtk.frontend.features import Features

        return Features(Archive(self.path))
