"""Work in shards, whose results come back in order wherever they were computed.

Shards depend on the input alone, so neither --nj nor the cluster can change a result.
"""

import itertools
import logging
import shutil
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import ParamSpec, TypeVar

from emgtk.archive.output import is_building, progress_folder, progress_place
from emgtk.errors import InputError, counted
from emgtk.parallel.job import is_job
from emgtk.parallel.results import ShardedWork, ShardResult
from emgtk.parallel.slurm import SbatchOptions, SlurmTask, run_on_slurm, sbatch_options
from emgtk.progress import track

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Arguments = ParamSpec("Arguments")
# Enough shards to keep all processes busy to the end, and none too large for memory.
_WANTED_SHARDS, _MOST_ITEMS = 64, 16


@dataclass
class _Plan:
    processes: int
    slurm: SbatchOptions | None
    logs: Path
    rounds: Iterator[int] = field(default_factory=lambda: itertools.count(1))


_plan: ContextVar[_Plan | None] = ContextVar("plan", default=None)
_among_shards = ContextVar("among_shards", default=False)


def parallelised(write: Callable[Arguments, Item], nj: int, out: Path) -> Callable[Arguments, Item]:
    """The writer of the archive `out`, with its shards done by `nj` processes or Slurm jobs."""

    def planned(*arguments: Arguments.args, **named: Arguments.kwargs) -> Item:
        target = out.resolve()
        logs = target.with_name(f".{target.name}.emgtk-logs")
        plan = _Plan(1 if is_job() else nj, sbatch_options(), logs)
        shutil.rmtree(logs, ignore_errors=True)
        token = _plan.set(plan)
        try:
            return write(*arguments, **named)
        finally:
            _plan.reset(token)

    return planned


def into_shards(items: Sequence[Item], size: int | None = None) -> list[Sequence[Item]]:
    """Neighbouring items as shards."""
    size = size or min(len(items) // _WANTED_SHARDS + 1, _MOST_ITEMS)
    return [items[start : start + size] for start in range(0, len(items), size)]


@contextmanager
def in_shards(
    label: str, work: Callable[[Item], ShardResult], shards: Sequence[Item]
) -> Iterator[Iterator[ShardResult]]:
    """Gives each shard's result, in order. Leaving the block stops all work.

    `work` may run in another process, so it must change nothing but caches. A stage must ask for
    the same rounds in each run, since the shards that an earlier run finished are used again.
    """
    with ExitStack() as stack:
        stack.callback(_among_shards.reset, _among_shards.set(len(shards) > 1))
        result_of = _start(label, work, shards, stack)
        numbers = range(len(shards))
        yield map(result_of, track(numbers, f"{label} (shards)") if len(shards) > 1 else numbers)


def _start(
    label: str, work: Callable[[Item], ShardResult], shards: Sequence[Item], stack: ExitStack
) -> Callable[[int], ShardResult]:
    """Set the work going, and give the call that fetches one shard's result."""
    if (plan := _plan.get()) is None:
        return lambda number: work(shards[number])
    name = str(next(plan.rounds))
    whole = ShardedWork(work, shards, progress_place() / f"shards-{name}")
    if is_resumed := whole.folder.exists():
        finished = len(shards) - len(whole.unfinished())
        log.info("%s: keeping %d of %s", label, finished, counted(len(shards), "shard"))
    if plan.slurm is not None:
        _finish_on_slurm(whole, plan, name, label)
        return whole.result
    if min(plan.processes, len(shards)) < 2:
        return whole.result if is_resumed else lambda number: work(shards[number])
    from emgtk.parallel.helpers import with_helpers

    whole.folder.mkdir(parents=True, exist_ok=True)
    return stack.enter_context(with_helpers(whole, plan.processes))


def track_unless_shard(items: Sequence[Item], label: str) -> Iterator[Item]:
    """Show progress, unless these items are one of several shards whose progress is shown."""
    return iter(items) if _among_shards.get() else track(items, label)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A private folder that all processes and jobs of this stage can reach."""
    place = progress_folder() if is_building() else None
    with tempfile.TemporaryDirectory("", "emgtk-", place, ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _finish_on_slurm(whole: ShardedWork, plan: _Plan, name: str, label: str) -> None:
    assert plan.slurm is not None
    if not (numbers := whole.unfinished()):
        return
    whole.folder.mkdir(parents=True, exist_ok=True)
    plan.logs.mkdir(0o700, exist_ok=True)
    jobs = min(plan.processes, len(numbers))
    sizes = counted(len(numbers), "shard"), counted(jobs, "Slurm job")
    log.info("%s: %s in %s, logs in %s", label, *sizes, plan.logs / f"{name}-*.log")
    with scratch_folder() as scratch:
        stored = whole.store(scratch)
        tasks = [
            SlurmTask(
                f"{label} {job + 1}/{jobs}",
                plan.logs / f"{name}-{job + 1}.log",
                partial(_finish_share, stored, numbers[job::jobs], label),
            )
            for job in range(jobs)
        ]
        with closing(run_on_slurm(tasks, plan.slurm, jobs, scratch)) as finished:
            for _ in track(tasks, f"{label} (jobs)"):
                next(finished)
    # Listing the folder makes NFS look afresh.
    list(whole.folder.iterdir())


def _finish_share(stored: Path, numbers: Sequence[int], label: str) -> int:
    """What one Slurm job does. Gives its exit status."""
    try:
        whole = ShardedWork.fetch(stored)
        for number in numbers:
            if not whole.is_finished(number):
                print(f"+ {label}: shard {number + 1} of {len(whole.shards)}")
                whole.finish(number)
    except (InputError, OSError) as error:
        print(f"emgtk: error: {error}", file=sys.stderr)
        return 1
    except Exception:
        traceback.print_exc()
        return 1
    return 0
