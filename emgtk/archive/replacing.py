"""What a stage may replace unasked: only what the same job made, and never a user's edits."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from emgtk.archive.fingerprints import is_among
from emgtk.archive.manifest import (
    BINARY_SUFFIXES,
    MANIFEST,
    Manifest,
    current_digests,
    optional_manifest,
    read_manifest,
    recorded_digest,
)
from emgtk.archive.provenance import Provenance
from emgtk.archive.utterances import ARK_NAMES, Archive
from emgtk.errors import InputError, format_list
from emgtk.journal import journal_folder


def existing_archive(out: Path, kind: str) -> Manifest | None:
    """The manifest of the archive that stands at `out`, or None if the place is free."""
    if not out.exists() or (out.is_dir() and not any(out.iterdir())):
        return None
    cure = "Name another output directory, or remove this one yourself."
    if not (out / MANIFEST).is_file():
        raise InputError(out, "it exists, and emgtk did not make it", cure)
    try:
        old = read_manifest(out)
    except InputError as error:
        raise InputError(error.where, error.cause, cure) from None
    if old["kind"] != kind:
        raise InputError(out, f"it holds {old['kind']}, which {kind} would replace", cure)
    return old


def edited_files(folder: Path, manifest: Manifest) -> list[str]:
    now = current_digests(folder, manifest)
    return [
        name
        for name, digest in manifest["files"].items()
        if now.get(name, digest) != digest and not name.endswith(BINARY_SUFFIXES)
    ]


def protect_edits(out: Path, names: list[str]) -> None:
    if names:
        cause = f"rebuilding it would undo your edits to {format_list(names)}"
        cure = "Make them in its sources too. Then remove it, or give --force, which keeps *.kept."
        raise InputError(out, cause, cure)


def protect_other_job(
    out: Path, old: Manifest, command: str, provenance: Provenance, inputs: Iterable[Path]
) -> None:
    """Refuse to replace another command's output, or a model of other recordings."""
    # With OUT forgotten, as in `combine hyp/*`, the last input would be lost.
    name = _command_name(command)
    if name != _command_name(old.get("made_by", {}).get("command", "")):
        cause = f"it is the output here, but {repr(name) if name else 'this job'} did not make it"
        raise InputError(out, cause, _or_force())
    if old["kind"] not in ("model", "choice"):
        return
    # A choice's model is the part of it that has learned.
    learner = out / "model" if optional_manifest(out / "model") else out
    corpora, takes = Provenance.of(out).names["corpora"], Provenance.of(learner).hashes["takes"]
    ours = provenance.names["corpora"]
    if not corpora or not ours or corpora & ours:
        return
    if not any(is_among(_fingerprints_in(path), takes).any() for path in inputs):
        raise InputError(out, "it holds a model of other recordings", _or_force())


def corpus_of(fresh: Path, inputs: Mapping[str, str], out: Path, old: Manifest | None) -> set[str]:
    """The id of a newly prepared corpus. More takes, or another reading of them, keep the id."""
    if old is not None:
        before = old.get("made_by", {}).get("inputs", {})
        same_source = inputs == before or inputs.items() & before.items()
        if same_source or _shares_signal(fresh, out):
            return Provenance.of(out).names["corpora"]
    return {recorded_digest(read_manifest(fresh))}


def _shares_signal(one: Path, other: Path) -> bool:
    try:
        return bool(is_among(_fingerprints_in(one), _fingerprints_in(other)).any())
    except InputError:  # a damaged archive is rebuilt
        return False


def _fingerprints_in(path: Path) -> np.ndarray:
    """The sorted fingerprints of the takes that an archive holds, or else has learned from."""
    if optional_manifest(path).get("kind") not in ARK_NAMES:
        return Provenance.of(path).hashes["takes"]
    none = np.zeros(0, np.uint64)
    return np.sort(np.concatenate([none, *Archive(path).fingerprints().values()]))


def _command_name(command: str) -> str:
    return " ".join([word for word in command.split() if word != "--debug"][:2])


def _or_force() -> str:
    place = "folder with --work" if journal_folder() else "output directory"
    return f"Name another {place}, or replace it with --force."
