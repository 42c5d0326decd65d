"""All the generated pages of docs/reference."""

import importlib
import pkgutil
from collections.abc import Iterator

import emgtk
from emgtk.settings import Settings
from manual import api, commands, settings
from manual.source import UndescribedError

PAGES = {
    "commands.md": commands.commands_page,
    "steps.md": settings.steps_page,
    "blocks.md": settings.blocks_page,
    "kinds.md": settings.kinds_page,
    "presets.md": settings.presets_page,
    "api.md": api.api_page,
    "shell.md": commands.shell_page,
}
# These check what emgtk itself has stored, so users do not set them.
_STORED = {
    *("Calibration", "CommandConfidence", "DownloadSettings", "GatheredRecipe", "Shape"),
    *("StoredMemory", "Vocabulary"),
}


def _descendants(base: type) -> Iterator[type]:
    for child in base.__subclasses__():
        yield child
        yield from _descendants(child)


def generate() -> dict[str, str]:
    """Each page's text by its file name. Raises UndescribedError for the first gap."""
    pages = {name: make() for name, make in PAGES.items()}
    for module in pkgutil.walk_packages(emgtk.__path__, "emgtk."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    for unlisted in set(_descendants(Settings)) - settings.shown:
        module = importlib.import_module(unlisted.__module__)
        named = getattr(module, unlisted.__name__, None) is unlisted
        if named and module.__name__.startswith("emgtk.") and unlisted.__name__ not in _STORED:
            raise UndescribedError(
                f"{module.__name__}: no page shows {unlisted.__name__}. "
                "List it under SETTINGS in utils/manual/commands.py"
            )
    return pages
