"""Writing an archive directory: whole or not at all, once, and never over others' files."""

import functools
import json
import logging
import os
import shlex
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from pathlib import Path
from typing import Any

import emgtk
from emgtk.archive import command_line
from emgtk.archive.manifest import (
    BINARY_SUFFIXES,
    FORMAT_VERSION,
    MANIFEST,
    Manifest,
    content_digest,
    current_digests,
    digest_of,
    file_digest,
    read_manifest,
    without_folders,
)
from emgtk.archive.permissions import allowed_bits, set_permissions
from emgtk.archive.plugins import plugins_used
from emgtk.archive.provenance import Provenance, current_provenance
from emgtk.archive.replacing import (
    corpus_of,
    edited_files,
    existing_archive,
    protect_edits,
    protect_other_job,
)
from emgtk.archive.sharing import copy_from_other_run
from emgtk.atomic import write_atomically
from emgtk.errors import InputError, format_list
from emgtk.journal import may_replace, note_build, running_command
from emgtk.settings import format_yaml
from emgtk.textfile import write_text

log = logging.getLogger(__name__)

Inputs = Mapping[str, Path | Iterable[Path] | None]
Writer = Callable[[Path], Mapping[str, Any]]
_progress: ContextVar[Path] = ContextVar("progress")


def build(
    out: Path,
    kind: str,
    write: Writer,
    *,
    inputs: Inputs,
    settings: Mapping[str, Any],
    force: bool = False,
) -> Manifest:
    """Make the archive `out`, unless the same inputs, settings and toolkit already made it.

    `write` fills an empty folder and returns the manifest's fields for this kind of archive.
    `settings` must hold everything besides the inputs that the output depends on. The output takes
    on the provenance of the inputs, and is no more open than they are.
    """
    target = out.resolve()
    sources = {
        name: source if isinstance(source, Path) else list(source)
        for name, source in inputs.items()
        if source is not None
    }
    paths = {name: source for name, source in sources.items() if isinstance(source, Path)}
    if target in map(Path.resolve, paths.values()):
        raise InputError(out, "it is both input and output", "Name another output directory.")
    origin = _origin(sources, settings)
    listed = [path for source in sources.values() if isinstance(source, list) for path in source]
    target.parent.mkdir(parents=True, exist_ok=True)
    allowed = allowed_bits([*paths.values(), *listed], target)
    fresh, retired, kept = (
        target.with_name(f".{target.name}.emgtk-{end}") for end in ("new", "old", "progress")
    )
    with _only_writer(target):
        shutil.rmtree(fresh, ignore_errors=True)
        _retire(retired, target)
        old = existing_archive(out, kind)
        if old is not None and not force and _up_to_date(out, old, origin):
            with suppress(OSError):  # left by a kill just after the swap
                kept.rmdir()
            if target.stat().st_mode & 0o777 & ~allowed:
                for path in (target, *(target / name for name in (MANIFEST, *old["files"]))):
                    set_permissions(path, allowed)
            note_build(out, sources, old["made_by"], command_line.get())
            return old
        provenance, command = Provenance.merged(paths), _command()
        protected = None if force or may_replace() else old
        if protected:
            protect_other_job(out, protected, command, provenance, paths.values())
            protect_edits(out, edited_files(out, protected))
        progress = kept / digest_of([kind, origin])
        if force or not progress.is_dir():
            shutil.rmtree(kept, ignore_errors=True)
        try:
            kept.mkdir(0o700, exist_ok=True)
            manifest = None if force else copy_from_other_run(out, fresh, origin)
            if manifest is None:
                fresh.mkdir()
                set_permissions(fresh, allowed, target)
                manifest = copy_context().run(_write, fresh, kind, write, provenance, progress)
                manifest["files"] = _seal(fresh, allowed, target)
                corpora = provenance.names["corpora"]
                if kind == "data" and not corpora:
                    _write_manifest(fresh, manifest)
                    corpora = corpus_of(fresh, origin["inputs"], target, old)
                manifest["made_by"] = {"command": command, **origin, "corpora": sorted(corpora)}
                _write_manifest(fresh, manifest)
                _flush(fresh / MANIFEST)
                set_permissions(fresh / MANIFEST, allowed, target / MANIFEST)
            if protected:
                added = (name for name in manifest["files"] if name not in protected["files"])
                protect_edits(out, [name for name in added if (target / name).exists()])
            if old is not None:
                target.rename(retired)
            fresh.replace(target)
            shutil.rmtree(kept, ignore_errors=True)
        except OSError as error:
            if error.filename and not {fresh, kept} & {*Path(error.filename, "_").parents}:
                raise
            raise _not_written(out, error) from error
        finally:
            shutil.rmtree(fresh, ignore_errors=True)
            _retire(retired, target)
            for folder in (progress, kept):
                with suppress(OSError):  # unless it holds something
                    folder.rmdir()
    note_build(out, sources, manifest["made_by"], command_line.get())
    return manifest


def is_building() -> bool:
    return current_provenance.get() is not None


def progress_folder() -> Path:
    """Where the running `write` may keep unfinished work that should outlive a kill.

    It is emptied when the inputs, settings or toolkit change, and removed on success.
    """
    progress_place().mkdir(parents=True, exist_ok=True)
    return progress_place()


def progress_place() -> Path:
    """As `progress_folder`, without making it."""
    return _progress.get()


def replace_text(path: Path, text: str, sources: Iterable[Path] = ()) -> None:
    """As `replace_bytes`, in UTF-8."""
    replace_bytes(path, text.encode(), sources)


def replace_bytes(path: Path, content: bytes, sources: Iterable[Path] = ()) -> None:
    """Write one file that stands outside any archive, whole or not at all.

    It is no more open than the file that it replaces, or than the files and folders `sources`.
    """
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    allowed = allowed_bits(sources, target)
    restrict = functools.partial(set_permissions, allowed=allowed, replaced=target)
    with _only_writer(target):
        try:
            write_atomically(target, content, durable=True, prepare=restrict)
        except OSError as error:
            raise _not_written(path, error) from error


def _command() -> str:
    arguments = [word for word in command_line.get() if word != "--debug"]
    return shlex.join(["emgtk", *without_folders(arguments)]) if arguments else ""


def _origin(
    sources: Mapping[str, Path | list[Path]], settings: Mapping[str, Any]
) -> dict[str, Any]:
    """All that decides whether an archive is up to date."""
    # Through JSON, so that tuples and paths compare equal to what a manifest gives back.
    plain = json.loads(json.dumps(settings, default=str))
    shown = without_folders(plain)
    plugins = plugins_used(plain, (path for path in sources.values() if isinstance(path, Path)))
    return {
        "version": emgtk.__version__,
        "source": source_digest(),
        "settings": shown if shown == plain else shown | {"paths": digest_of([plain])},
        "inputs": {name: content_digest(source) for name, source in sources.items()},
        **({"plugins": plugins} if plugins else {}),
    }


def _write(
    folder: Path, kind: str, write: Writer, provenance: Provenance, progress: Path
) -> Manifest:
    """Fill the folder, and return its manifest without `made_by` and `files`."""
    # An archive inside another is made from the same signal.
    if outer := current_provenance.get():
        provenance.add(outer, {"simulated", "corpora"})
    current_provenance.set(provenance)  # in a copy of the context, so nothing needs resetting
    _progress.set(progress)
    running_command.set("")
    fields = write(folder)
    provenance.take_fields(fields)
    return {"kind": kind, "format": FORMAT_VERSION, **fields, **provenance.save(folder, kind)}


def _write_manifest(folder: Path, manifest: Manifest) -> None:
    # The long list of files goes last.
    ordered = dict(sorted(manifest.items(), key=lambda entry: entry[0] == "files"))
    write_text(folder / MANIFEST, format_yaml(ordered))


def _not_written(out: Path, error: OSError) -> InputError:
    cause = f"could not be written ({error.strerror or error})"
    return InputError(out, cause, "Free some space or name another place.")


@functools.cache
def source_digest() -> str:
    """Tells apart two states of the code that share a version number."""
    return digest_of(map(file_digest, sorted(Path(emgtk.__file__).parent.rglob("*.py"))))


@contextmanager
def _only_writer(target: Path) -> Iterator[None]:
    """The system frees this lock when its process dies, so a killed run leaves none held."""
    from filelock import FileLock, Timeout

    lock = FileLock(target.with_name(f".{target.name}.emgtk-lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.info("%s: waiting for another run that is writing it", target)
        lock.acquire()
    try:
        yield
    finally:
        # Removed while still held: a run that then locks the removed file notices, and tries
        # again with a new one. Windows refuses this, and there filelock removes it on release.
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def _up_to_date(out: Path, old: Manifest, origin: Mapping[str, Any]) -> bool:
    if any(old.get("made_by", {}).get(key) != value for key, value in origin.items()):
        return False
    now = current_digests(out, old)
    changed = [name for name, digest in old["files"].items() if now.get(name) != digest]
    if any(name not in now or name.endswith(BINARY_SUFFIXES) for name in changed):
        return False
    if changed:
        log.info("%s is up to date, with your edits to %s", out, format_list(changed))
    else:
        log.info("%s is up to date", out)
    return True


def _seal(folder: Path, allowed: int, replaced: Path) -> dict[str, str]:
    """Flush the files, set their permissions, and return their digests.

    This comes before the manifest, since a file that changes after it is read again by each stage.
    """
    digests = {}
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        if path.is_file():
            _flush(path)
        set_permissions(path, allowed, replaced / name)
        if path.is_file():
            digests[name] = file_digest(path)
    return digests


def _flush(path: Path) -> None:
    """So that a power cut cannot leave a renamed folder with half a file."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _retire(retired: Path, target: Path) -> None:
    """Finish a swap, even one that was killed: keep users' files and edits, drop the rest."""
    if not retired.exists():
        return
    if (retired / MANIFEST).exists():
        if not target.exists():
            retired.rename(target)
            return
        old = read_manifest(retired)
        if edited := edited_files(retired, old):
            log.warning("%s: rebuilt; your edits to %s are in *.kept", target, format_list(edited))
        ours = old["files"].keys() - edited
        _move_others(retired, target, {retired / name for name in (MANIFEST, *ours)})
        # The manifest goes first, so that a half-removed archive is never put back.
        (retired / MANIFEST).unlink()
    shutil.rmtree(retired)


def _move_others(source: Path, target: Path, ours: set[Path]) -> None:
    for entry in list(source.iterdir()):
        if entry in ours:
            continue
        if entry.is_dir() and any(entry in path.parents for path in ours):
            _move_others(entry, target / entry.name, ours)
            continue
        target.mkdir(parents=True, exist_ok=True)
        place = target / entry.name
        while place.exists():
            place = place.with_name(place.name + ".kept")
        entry.rename(place)
