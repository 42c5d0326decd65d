"""Write the manual's generated reference, and build its site with all links checked."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from emgtk.catalogue import SETTING
from manual.source import UndescribedError

CHECKOUT = Path(__file__).resolve().parents[2]
REFERENCE = CHECKOUT / "docs" / "reference"
SITE = CHECKOUT / "build" / "site"
# The pages link to all of these, so the site has them in the same places.
_PUBLISHED = ("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "CITATION.cff", "LICENSE")
_FOLDERS = ("docs", "egs", "conf")


def stale_pages(pages: dict[str, str], folder: Path) -> list[Path]:
    paths = {folder / name: text for name, text in pages.items()}
    return [p for p, text in paths.items() if not p.exists() or p.read_text("utf-8") != text]


def build_site() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        sources = Path(scratch, "sources")
        unwanted = shutil.ignore_patterns("work", "__pycache__", ".*")
        for name in _FOLDERS:
            shutil.copytree(CHECKOUT / name, sources / name, ignore=unwanted)
        for name in _PUBLISHED:
            shutil.copy(CHECKOUT / name, sources)
        config = Path(__file__).with_name("mkdocs.yml")
        command = ["mkdocs", "build", "--strict", "--config-file", config, "--site-dir", SITE]
        environment = os.environ | {"MANUAL_SOURCES": str(sources), "NO_MKDOCS_2_WARNING": "1"}
        return subprocess.run([sys.executable, "-m", *command], env=environment).returncode


def main() -> int:
    parser = argparse.ArgumentParser(prog="bin/docs", description=__doc__)
    add = parser.add_argument
    add("--check", action="store_true", help="fail if the reference is stale, and leave it so")
    add("--pictures", action="store_true", help="also draw those in docs/pictures anew")
    options = parser.parse_args()
    os.environ.pop(SETTING, None)  # a user's plugins do not belong in the manual
    from manual import pictures, reference

    try:
        pages = reference.generate()
    except UndescribedError as gap:
        sys.exit(f"docs: {gap}.")
    stale = stale_pages(pages, REFERENCE)
    if stale and options.check:
        names = ", ".join(path.name for path in stale)
        sys.exit(f"docs: in docs/reference, the code has outdated {names}. Run bin/docs.")
    for path in stale:
        path.write_text(pages[path.name], "utf-8")
    if options.pictures:
        pictures.draw_all(CHECKOUT / "docs" / "pictures")
    return build_site()


if __name__ == "__main__":
    sys.exit(main())
