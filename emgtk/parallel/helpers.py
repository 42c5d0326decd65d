"""Processes on this machine that take shards, beside the one that collects the results."""

import logging
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from emgtk.parallel.job import JOB_VARIABLES
from emgtk.parallel.pool import Pool, TaskError
from emgtk.parallel.results import ShardedWork, ShardResult

log = logging.getLogger(__name__)

# A fork starts in milliseconds, with the model and kernels loaded. Elsewhere it is not safe.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"


@contextmanager
def with_helpers(work: ShardedWork, processes: int) -> Iterator[Callable[[int], ShardResult]]:
    """Start all but one of the processes. Gives a call that works until it has a shard's result.

    If a helper fails, this process does the rest alone, and so meets a fault in the input just
    as it would have without helpers.
    """
    numbers = work.unfinished()

    def result_of(number: int) -> ShardResult:
        try:
            pool.finished_steps(timeout=0)
            while pool.running and not work.is_finished(number):
                if (shard := next(pool.unclaimed, None)) is not None:
                    work.finish(shard)
                pool.finished_steps(timeout=None if shard is None else 0)
        except TaskError as error:
            if error.status < 0:
                log.warning(
                    "a process was killed by signal %d, so one goes on alone", -error.status
                )
            pool.stop()
        return work.result(number)

    with tempfile.TemporaryDirectory(prefix="emgtk-") as private, _one_thread():
        pool = Pool(numbers, Path(private))
        given = work if START_METHOD == "fork" else work.store(Path(private))
        try:
            pool.start(
                partial(_help, given), max(min(processes, len(numbers)) - 1, 0), START_METHOD
            )
            yield result_of
        finally:
            pool.stop()


@contextmanager
def _one_thread() -> Iterator[None]:
    """A fork has none of its parent's threads, and torch would wait for them for ever."""
    with ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        with threadpool_limits(1):
            yield


def _help(given: ShardedWork | Path, numbers: Iterator[int]) -> Iterator[int]:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.environ.update(JOB_VARIABLES)
    try:
        if isinstance(given, Path):
            given = ShardedWork.fetch(given)
            threadpool_limits(1)
        for number in numbers:
            given.finish(number)
            yield 0
    except Exception:
        yield 1
