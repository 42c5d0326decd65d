"""The calls that utils/recipe.sh makes.

start FIRST LAST: read the recipe's description on stdin, and refuse if a skipped stage is stale.
record WORK NUMBER STATUS: write the record of a stage that has ended.
settings WORK: say which stages took each --set, and refuse one that none did.
values FIELD SOURCE [CONDITION...]: print the values of an archive's field or a table's column.
"""

import sys
from pathlib import Path

from emgtk.errors import InputError, suggest
from emgtk.runs.plan import Plan, read_description
from emgtk.runs.record import record_stage
from emgtk.runs.variants import check_settings_taken


def start(first: int, last: int) -> None:
    plan = read_description(sys.stdin.buffer.read(), last)
    if skipped := [stage for stage in plan.stages if stage.number < first]:
        from emgtk.runs.staleness import require_current

        require_current(plan, skipped)
    plan.save()


def record(work: Path, number: int, status: int) -> None:
    plan = Plan.load(work)
    [stage] = (stage for stage in plan.stages if stage.number == number)
    made = record_stage(plan, stage, finished=status == 0)
    sources = [work / name for name, origin in made.outputs.items() if origin]
    sources += [Path(option.value) for option in made.options.values() if option.is_path]
    # Logs quote transcripts. Those of the jobs are new files, so they follow the stage's own.
    _close_like([*sources, work / "log"], work / "log")
    _close_like([work / f"{stage.stem}.log"], work / f"{stage.stem}.jobs")


def _close_like(sources: list[Path], folder: Path) -> None:
    """Shut the group, or others, out of `folder` and its files if they may not read a source."""
    closed = 0
    for mode in (path.stat().st_mode for path in sources if path.exists()):
        closed |= (0 if mode & 0o040 else 0o070) | (0 if mode & 0o004 else 0o007)
    for path in [folder, *folder.rglob("*")] if closed and folder.is_dir() else ():
        if (mode := path.stat().st_mode) & closed:
            path.chmod(mode & ~closed)


def values(field: str, source: Path, where: list[str]) -> list[str]:
    """Sorted for an archive, and for a table in the order of its rows."""
    from emgtk.archive.utterances import Archive
    from emgtk.textfile import read_lines

    if source.is_file() and not where:
        columns, *rows = (line.split("\t") for _, line in read_lines(source))
        if field not in columns:
            raise InputError(source, f"it has no column '{field}'", suggest(field, columns))
        return list(dict.fromkeys(row[columns.index(field)] for row in rows))
    takes = Archive(source).select(where, strict=False)
    if field == "word":
        return sorted({word for text in takes.table("text").values() for word in text.split()})
    return sorted(set(takes.field(field).values()))


if __name__ == "__main__":
    try:
        match sys.argv[1:]:
            case ["start", first, last]:
                start(int(first), int(last))
            case ["record", work, number, status]:
                record(Path(work), int(number), int(status))
            case ["settings", work]:
                for line in check_settings_taken(Plan.load(Path(work))):
                    print(f"emgtk: {line}", file=sys.stderr)
            case ["values", field, source, *where]:
                line = " ".join(values(field, Path(source), where))
                sys.stdout.buffer.write(line.encode() + b"\n")
            case _:
                sys.exit(__doc__)
    except (InputError, OSError) as error:
        sys.exit(f"emgtk: error: {error}")
