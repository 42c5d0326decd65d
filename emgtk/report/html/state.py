"""A digest of all that a report depends on, which is much quicker to get than the report."""

from pathlib import Path

import emgtk
from emgtk.archive.manifest import MANIFEST, digest_of, file_digest
from emgtk.journal import status_digest
from emgtk.report.recipe import RECIPE_COPY
from emgtk.runs.plan import walk_work
from emgtk.runs.products import run_around
from emgtk.runs.record import PICTURES


def state_of(work: Path) -> str:
    """Archives count by their files' status. What each run writes anew counts by its content."""
    toolkit = Path(emgtk.__file__).parent
    code = sorted([*toolkit.rglob("*.py"), *toolkit.glob("report/html/templates/*")])
    parts: list[object] = [status_digest(code)]
    if run := run_around(work):
        parts += [run.command, sorted(run.made), sorted(run.declared), run.is_verified]
    for here, inner, names in walk_work(work):
        for folder in [here, *(here / name for name in inner if (here / name).is_symlink())]:
            if (folder / MANIFEST).is_file():
                files = sorted(path for path in folder.rglob("*") if path.is_file())
                parts += [folder, folder.stat().st_mode, status_digest(files)]
        if MANIFEST not in names:
            loose = (name for name in names if name.endswith((*PICTURES, RECIPE_COPY)))
            for path in filter(Path.is_file, (here / name for name in loose)):
                parts += [path, path.stat().st_mode, file_digest(path)]
    return digest_of(parts)


def has_state(report: Path, state: str) -> bool:
    tag = f'<meta name="state" content="{state}">'.encode()
    return report.is_file() and tag in report.read_bytes()
