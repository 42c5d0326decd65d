"""The files that a stage read, each with a digest that tells whether it has changed."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from emgtk.journal import plain_digest, status_digest
from emgtk.runs.plan import script_digest


@dataclass(frozen=True)
class Input:
    """`kind` is path or list (as an input of `build`), config, script, or listing (of a folder)."""

    paths: list[str]  # as `Places` stores them
    kind: str
    digest: str
    status: str | None = None
    suffixes: list[str] = field(default_factory=list)  # of a listing: the files that count

    def matches(self, paths: list[Path], work: Path) -> bool:
        # A script's status does not show a change to what it imports.
        if self.kind != "script" and self.status and self.status == status_digest(paths):
            return True
        return self.digest == input_digest(self.kind, paths, work, self.suffixes)


def input_digest(kind: str, paths: list[Path], work: Path, suffixes: list[str]) -> str:
    if kind == "script":
        return script_digest(paths[0])
    if kind == "listing":
        return plain_digest(_listing(paths[0], work, suffixes))

    from emgtk.archive.manifest import content_digest
    from emgtk.settings import read_yaml

    if kind == "config":
        return plain_digest(read_yaml(paths[0]) or {})
    return content_digest(paths if kind == "list" else paths[0])


def _listing(folder: Path, work: Path, suffixes: list[str]) -> list[tuple[str, int]]:
    """Names and sizes show takes that came or went, without reading a whole corpus again."""
    files, folder, work = [], folder.resolve(), work.resolve()
    for place, inner, names in os.walk(folder):
        inner[:] = [name for name in inner if name[0] != "." and Path(place, name) != work]
        for path in (Path(place, name) for name in names if name[0] != "."):
            if (not suffixes or path.suffix in suffixes) and path.is_file():
                files.append((str(path.relative_to(folder)), path.stat().st_size))
    return sorted(files)
