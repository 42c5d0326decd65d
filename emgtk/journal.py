"""What a command reads and makes, noted for the stage of a recipe that runs it.

Each note is a file of its own, since jobs on several machines write at once. Outside a recipe,
nothing is noted. `emgtk.runs` turns a stage's notes into its record.
"""

import hashlib
import json
import os
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emgtk.atomic import write_atomically

# These define the data and the measure, so a recipe's `--set seed=2` must leave them alone.
FIXED_COMMANDS = ("prep", "score")
# Such as 'train', while that command reads the settings that its output will record.
running_command: ContextVar[str] = ContextVar("running_command", default="")


@dataclass(frozen=True)
class RecipeSetting:
    """A `--set [STAGE.][COMMAND.]KEY=VALUE` of run.sh."""

    text: str
    names_stage: bool

    def override_for(self, command: str) -> str | None:
        """KEY=VALUE, unless it is kept from this command. KEY may be none of the command's."""
        override = self.text.partition(".")[2] if self.names_stage else self.text
        if override.startswith(f"{command}."):
            return override.partition(".")[2]
        if command in FIXED_COMMANDS and not self.text.startswith(f"{command}."):
            return None
        return override


def journal_folder() -> Path | None:
    """Where the running stage collects its notes."""
    return Path(folder) if (folder := os.environ.get("_EMGTK_JOURNAL")) else None


def may_replace() -> bool:
    """Whether run.sh got --force. Unlike a command's own --force, it rebuilds nothing current."""
    return os.environ.get("_EMGTK_REPLACE") == "true"


def variant_folder() -> Path | None:
    """WORK/tags/NAME, if run.sh got --tag."""
    folder = os.environ.get("_EMGTK_VARIANT")
    return Path(os.path.normpath(folder)) if folder else None


def recipe_settings() -> list[RecipeSetting]:
    """Those for the running stage. Each line is 'stage TEXT' or 'all TEXT'."""
    lines = (line.partition(" ") for line in os.environ.get("_EMGTK_SETTINGS", "").split("\n"))
    return [RecipeSetting(text, scope == "stage") for scope, _, text in lines if text]


def recipe_variables() -> dict[str, str]:
    """The part of the environment that a job needs in order to keep the journal."""
    names = ("_EMGTK_JOURNAL", "_EMGTK_REPLACE", "_EMGTK_VARIANT", "_EMGTK_SETTINGS")
    return {name: os.environ[name] for name in names if name in os.environ}


def note_build(
    out: Path,
    sources: Mapping[str, Path | Sequence[Path]],
    origin: Mapping[str, Any],
    command: Sequence[str],
) -> None:
    """Note that `emgtk COMMAND` left `out` current. `origin` is as in its manifest's `made_by`."""
    if journal_folder() is None:
        return
    inputs = []
    for role, source in sources.items():
        paths = [source] if isinstance(source, Path) else source
        inputs.append(
            {
                "paths": [str(path.absolute()) for path in paths],
                "kind": "path" if isinstance(source, Path) else "list",
                "digest": origin["inputs"][role],
                "status": status_digest(paths),
            }
        )
    outputs = {str(out.absolute()): origin_digest(origin)}
    _note({"outputs": outputs, "inputs": inputs, "command": list(command)})


def note_config(path: Path, content: Any) -> None:
    """Note a file of settings by what it says, so that its comments and layout do not count."""
    config = {"paths": [str(path.absolute())], "kind": "config", "digest": plain_digest(content)}
    _note({"outputs": {}, "inputs": [config]})


def note_file(path: Path, digest: str) -> None:
    """Note a file that an output depends on, and that is none of its inputs."""
    file = {"paths": [str(path.absolute())], "kind": "path", "digest": digest}
    _note({"outputs": {}, "inputs": [file]})


def note_settings(command: str, keys: Iterable[str], taken: Sequence[str]) -> None:
    """Note which settings a command has, and which `--set` of run.sh it took."""
    offered = [f"{command}.{key}" for key in keys]
    _note({"outputs": {}, "inputs": [], "offered": offered, "taken": taken})


def origin_digest(origin: Mapping[str, Any]) -> str:
    """The settings and inputs that made an archive, without the toolkit's version and source."""
    text = json.dumps([origin.get("settings"), origin.get("inputs")], ensure_ascii=False)
    # As a manifest is read back.
    return plain_digest(unicodedata.normalize("NFC", text))


def plain_digest(content: Any) -> str:
    return hashlib.sha256(ascii(content).encode()).hexdigest()[:32]


def status_digest(paths: Iterable[Path]) -> str | None:
    """While this stays the same, files need not be read again. None unless all are files."""
    statuses = []
    for path in paths:
        if not path.is_file():
            return None
        status = path.stat()
        statuses.append((status.st_ino, status.st_size, status.st_ctime_ns))
    return plain_digest(statuses)


def _note(content: Mapping[str, Any]) -> None:
    if (folder := journal_folder()) and folder.is_dir():
        write_atomically(folder / f"{os.urandom(8).hex()}.json", json.dumps(content).encode())
