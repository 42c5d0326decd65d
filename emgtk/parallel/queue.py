"""A queue of jobs, each a list of emgtk commands, and the processes that work through it.

They run on this machine, or each job as a Slurm job.
"""

import atexit
import gc
import logging
import os
import re
import shlex
import sys
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from emgtk.errors import InputError, counted, format_list
from emgtk.journal import recipe_variables
from emgtk.parallel.job import JOB_VARIABLES, become_job, failed_with, log_lines
from emgtk.parallel.pool import Pool, TaskError
from emgtk.parallel.slurm import SlurmTask, run_on_slurm, sbatch_options
from emgtk.progress import track
from emgtk.textfile import text_encoding

log = logging.getLogger(__name__)

# Runs one command in the calling process and gives its exit status.
Runner = Callable[[Sequence[str]], int]
# Imports what the commands of these names need, so that forked workers share it.
Preloader = Callable[[set[str]], None]

QUEUE = "queue"
_QUEUE_CURE = "Write 'job NAME' on one line, and its emgtk commands on the lines below."
_SECONDS_TO_TIDY_UP = 3.0


@dataclass
class Job:
    """Commands, without their leading `emgtk`, that run in order and share a log."""

    name: str
    log_path: Path
    commands: list[list[str]] = field(default_factory=list)


def read_queue(folder: Path) -> list[Job]:
    """The jobs that have commands, in order. A name that comes again continues its job."""
    path = folder / QUEUE
    if not path.is_file():
        raise InputError(path, "no such file", _QUEUE_CURE)
    jobs: dict[str, Job] = {}
    job = None
    for number, words in _split_lines(path):
        match words:
            case ["job", name]:
                stem = re.sub(r"[^\w.-]+", "_", name)[:50]
                job = jobs.setdefault(name, Job(name, folder / f"{len(jobs) + 1}-{stem}.log"))
            case ["emgtk", *arguments] if job is not None:
                job.commands.append(arguments)
            case _:
                cause = "this line is neither a job's name nor a command under one"
                raise InputError(f"{path}:{number}", cause, _QUEUE_CURE)
    return [job for job in jobs.values() if job.commands]


def _split_lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and words, quoted as in a shell, where a quote may span lines."""
    raw = path.read_bytes()
    # Not read_text, which tidies accents and line ends: file names must keep their bytes.
    try:
        text = raw.decode((b"\0" in raw and text_encoding(raw)) or "utf-8-sig", "surrogateescape")
    except UnicodeDecodeError:
        raise InputError(path, "this is not a text file", "Save it as UTF-8.") from None
    pending, first = "", 0
    for number, line in enumerate(text.split("\n"), start=1):
        if not pending:
            first = number
            if not line.strip() or line.lstrip().startswith("#"):
                continue
        pending += line + "\n"
        with suppress(ValueError):
            words, pending = shlex.split(pending), ""
        if not pending:
            yield first, words
    if pending:
        raise InputError(f"{path}:{first}", "a quote is never closed", "Close it.")


def run_queue(folder: Path, run: Runner, workers: int, preload: Preloader | None = None) -> None:
    """Run the folder's queue, stopping at the first command that fails."""
    jobs, slurm = read_queue(folder), sbatch_options()
    for job in jobs:
        job.log_path.write_bytes(b"")
    total = sum(len(job.commands) for job in jobs)
    log.info("%s in %s, logs in %s", counted(total, "command"), counted(len(jobs), "job"), folder)
    if slurm is None:
        steps, label = total, "commands done"
        finished = _run_locally(jobs, run, workers, preload)
        next(finished)  # before the progress bar, whose thread must not be forked
    else:
        call = partial(_run_job, run, recipe_variables())
        tasks = [SlurmTask(job.name, job.log_path, partial(call, job)) for job in jobs]
        steps, label = len(jobs), "Slurm jobs done"
        finished = run_on_slurm(tasks, slurm, workers, folder)
    with closing(finished):
        for _ in track(range(steps), label):
            next(finished)
    _summarise_warnings(jobs)


def _summarise_warnings(jobs: list[Job]) -> None:
    prefix = "emgtk: warning: "
    lines = ((job, line) for job in jobs for line in log_lines(job.log_path))
    warnings = [(job, line) for job, line in lines if line.startswith(prefix)]
    if warnings:
        job, line = warnings[0]
        log.warning(
            "%s from %s. The first, in %s: %s",
            counted(len(warnings), "warning"),
            format_list(dict.fromkeys(job.name for job, _ in warnings)),
            job.log_path,
            line.removeprefix(prefix),
        )


def _run_job(run: Runner, variables: dict[str, str], job: Job) -> int:
    """The status of the first command that fails, or 0."""
    os.environ.update(variables)  # sbatch may be set to export nothing
    return next(filter(None, (_run_command(command, run) for command in job.commands)), 0)


def _run_command(arguments: list[str], run: Runner) -> int:
    print("+", shlex.join(["emgtk", *arguments]))
    status = run(arguments)
    sys.stdout.flush()
    return status


def _run_locally(
    jobs: list[Job], run: Runner, workers: int, preload: Preloader | None
) -> Generator[None, None, None]:
    """Yield once the workers have started, and as each command succeeds. Closing stops them."""
    # A fork saves the imports so far. But BLAS reads its thread limit only when it is loaded.
    method = "fork" if sys.platform == "linux" and "numpy" not in sys.modules else "spawn"
    if preload and method == "fork" and min(workers, len(jobs)) > 1:
        os.environ.update(JOB_VARIABLES)
        preload({name for job in jobs for command in job.commands for name in command[:1]})
        gc.freeze()  # a search for garbage would copy the shared pages
    with tempfile.TemporaryDirectory(prefix="emgtk-") as claims:
        pool = Pool(range(len(jobs)), Path(claims))
        try:
            pool.start(partial(_work_through, jobs, run), workers, method)
            yield
            while pool.running:
                yield from [None] * pool.finished_steps()
        except TaskError as error:
            job = jobs[error.task]
            raise failed_with(error.status, job.name, job.log_path) from None
        finally:
            pool.stop(_SECONDS_TO_TIDY_UP)


def _work_through(jobs: list[Job], run: Runner, numbers: Iterator[int]) -> Iterator[int]:
    """One process runs many jobs, so that imports and kernels load once."""
    become_job()
    # Its parent waits for its end, which a last search for garbage would only delay.
    atexit.register(gc.freeze)
    for number in numbers:
        # By descriptor, so that the messages of compiled libraries are caught too.
        with jobs[number].log_path.open("ab") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        for command in jobs[number].commands:
            yield _run_command(command, run)
