"""The manifest that every archive directory carries, and fingerprints of content."""

import hashlib
import os
import re
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from emgtk.archive.tables import REMAKE
from emgtk.errors import InputError, require_folder
from emgtk.settings import read_yaml

MANIFEST = "manifest.yaml"
FORMAT_VERSION = 1
# Nobody edits these by hand, so a change to one is damage.
BINARY_SUFFIXES = (".ark", ".safetensors", ".wav")
_LARGE_BYTES = 4 << 20
# Room to list the audio files of the most takes that a corpus may have.
_MOST_BYTES = 32 << 20
# Text that users may edit, and the copy of `lm.arpa` that is only there for speed.
_UNCHECKED = (".txt", ".arpa", ".tsv", ".yaml", "lm.safetensors")

# Each kind of archive, and the command that makes it.
MAKERS = {
    "data": "prep",
    "features": "feats",
    "alignments": "align",
    "model": "train",
    "lm": "lm",
    "tuning": "tune",
    "hypotheses": "decode",
    "scores": "score",
    "choice": "choose",
    "electrodes": "electrodes",
    "export": "export",
}

Manifest = dict[str, Any]


class NewerFormatError(InputError):
    """Nothing in such an archive can be taken to mean what it does today."""


def read_manifest(folder: Path, *kinds: str) -> Manifest:
    """The folder's manifest. With `kinds`, any other kind of archive is refused."""
    makers = " or ".join(f"'emgtk {MAKERS[kind]}'" for kind in kinds) or "an emgtk stage"
    cure = f"Give a directory made by {makers}."
    require_folder(folder, cure)
    path = folder / MANIFEST
    if not path.is_file():
        if is_kaldi_dir(folder):
            cure = kaldi_cure(folder)
        raise InputError(folder, f"there is no {MANIFEST} in it", cure)
    manifest = read_yaml(path, _MOST_BYTES)
    # The version comes first, since a later manifest may have other fields.
    version = manifest.get("format") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"its format version is {version}; this emgtk reads up to {FORMAT_VERSION}"
        raise NewerFormatError(folder, cause, "Upgrade emgtk.")
    fields = {"kind": str, "format": int, "files": dict}
    if not isinstance(manifest, dict) or not all(
        isinstance(manifest.get(name), wanted) for name, wanted in fields.items()
    ):
        raise InputError(path, "this is not a whole emgtk manifest", cure)
    if kinds and manifest["kind"] not in kinds:
        if manifest["kind"] == "export":
            cure = kaldi_cure(folder)
        raise InputError(folder, f"it holds {manifest['kind']}, not {' or '.join(kinds)}", cure)
    return manifest


def is_kaldi_dir(folder: Path) -> bool:
    marks = ("wav.scp", "feats.scp", "segments", "spk2utt")
    return not (folder / MANIFEST).exists() and any((folder / name).is_file() for name in marks)


def kaldi_cure(folder: Path) -> str:
    return f"Import this Kaldi data dir first: emgtk prep kaldi {shlex.quote(str(folder))} OUT"


def optional_manifest(path: Path) -> Manifest:
    """The manifest of a path that need not be an archive; empty if it is none."""
    return read_manifest(path) if (path / MANIFEST).is_file() else {}


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def digest_of(parts: Iterable[object]) -> str:
    return hashlib.sha256("\n".join(map(str, parts)).encode(errors="replace")).hexdigest()[:32]


def current_digests(folder: Path, manifest: Manifest) -> dict[str, str]:
    """Digests of an archive's files as they are now, with edits and added tables.

    A large file that has not been touched since the manifest was written is not read again.
    Small ones, which people edit, always are: copying a folder makes its times meaningless.
    """
    written = (folder / MANIFEST).stat().st_mtime_ns
    names = {*manifest["files"], *(path.name for path in folder.iterdir())} - {MANIFEST}
    digests = {}
    for name in sorted(names):
        path = folder / name
        if path.is_file() and not name.startswith("."):
            status = path.stat()
            # A variant of a recipe links to the file, which changes its ctime.
            changed = status.st_ctime_ns if status.st_nlink == 1 else 0
            untouched = max(status.st_mtime_ns, changed) < written
            trusted = untouched and status.st_size > _LARGE_BYTES
            digests[name] = (trusted and manifest["files"].get(name)) or file_digest(path)
    return digests


def is_unchanged(folder: Path, manifest: Manifest, name: str) -> bool:
    return (folder / name).is_file() and file_digest(folder / name) == manifest["files"].get(name)


def check_weights(folder: Path, manifest: Manifest) -> None:
    """Refuse a model dir in which anything learned is missing or damaged."""
    for name in manifest["files"]:
        if not name.endswith(_UNCHECKED) and not is_unchanged(folder, manifest, name):
            raise _damaged(folder / name)


def _damaged(path: Path) -> InputError:
    return InputError(path, "it is missing or damaged: its digest is not the manifest's", REMAKE)


def without_folders(value: Any) -> Any:
    """Plain data or an argument, with each path from outside cut down to `.../NAME`.

    Manifests are shared with their models, and folders' names tell of their users.
    """
    if isinstance(value, dict):
        return {key: without_folders(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(without_folders, value))
    path = r"([\w.-]+=)?((?:~\w*|\.\.|[A-Za-z]:)?[/\\].+)"
    if not isinstance(value, str) or not (match := re.fullmatch(path, value, re.DOTALL)):
        return value
    name = "" if match[2].rstrip("/") == os.environ.get("HOME") else Path(match[2]).name
    return f"{match[1] or ''}.../{name}"


def recorded_digest(manifest: Manifest) -> str:
    """An archive's fingerprint as it was written. No file is read."""
    content = {key: value for key, value in manifest.items() if key not in ("made_by", "files")}
    return digest_of([content, dict(sorted(manifest["files"].items(), key=lambda e: str(e[0])))])


def content_digest(source: Path | Iterable[Path]) -> str:
    """A digest of a file, an archive, a folder or a list of files, wherever they lie."""
    if not isinstance(source, Path):
        return digest_of((path.name, content_digest(path)) for path in source)
    if not source.exists():
        raise InputError(source, "no such file or folder", "Check the path.")
    if not source.is_dir():
        if not source.is_file():
            raise InputError(source, "a pipe cannot be read twice", "Save it to a file first.")
        return file_digest(source)
    if manifest := optional_manifest(source):
        digests = current_digests(source, manifest)
        for name, digest in manifest["files"].items():
            damaged = name.endswith(BINARY_SUFFIXES) and digests.get(name, digest) != digest
            if damaged and not name.endswith(_UNCHECKED):
                raise _damaged(source / name)
        return recorded_digest(manifest | {"files": digests})
    files = sorted(path for path in source.rglob("*") if path.is_file())
    return digest_of((path.relative_to(source).as_posix(), file_digest(path)) for path in files)
