"""Running calls as Slurm jobs. submitit submits them; squeue tells when one has died.

submitit's own watcher asks sacct, which needs an accounting database that not every cluster has.
"""

import importlib.util
import logging
import os
import re
import secrets
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from pathlib import Path

from emgtk.atomic import write_atomically
from emgtk.catalogue import plugin_variables
from emgtk.errors import InputError
from emgtk.parallel.job import JOB_VARIABLES, become_job, failed_with, failure, is_job

log = logging.getLogger(__name__)

SETTING = "EMGTK_SLURM"
_EXAMPLE = f"{SETTING}='--partition=cpu --time=2:00:00 --mem=8G'"
_OUR_OPTIONS = {"array", "chdir", "error", "job-name", "open-mode", "output", "wait", "wrap"}
_ATTEMPTS = 2
# A wait grows with the time since the last change, so that a long job hardly loads the controller.
_FILE_SECONDS, _QUEUE_SECONDS = (0.05, 2.0), (1.0, 30.0)

SbatchOptions = dict[str, str | bool]


@dataclass
class SlurmTask:
    name: str
    log_path: Path
    # Gives an exit status. After a kill it is called again, and skips what is finished.
    call: Callable[[], int]
    attempts: int = 0


def sbatch_options() -> SbatchOptions | None:
    """The user's options for sbatch, or None if work is to stay on this machine."""
    if is_job() or not (text := os.environ.get(SETTING, "").strip()):
        return None
    try:
        words = shlex.split(text)
    except ValueError:
        raise InputError(SETTING, "a quote is never closed", "Close it.") from None
    options: SbatchOptions = {}
    for word in words:
        if not (match := re.fullmatch(r"--([a-z][a-z-]*)(?:=(.+))?", word)):
            cause = f"'{word}' is not a long option of sbatch"
            raise InputError(SETTING, cause, f"Write them like {_EXAMPLE}.")
        if match[1] in _OUR_OPTIONS:
            raise InputError(SETTING, f"--{match[1]} is for emgtk to decide", "Leave it out.")
        options[match[1]] = match[2] or True
    otherwise = f"or unset {SETTING} to work on this machine."
    if importlib.util.find_spec("submitit") is None:
        cure = f"Run 'pip install submitit' (the extra 'slurm'), {otherwise}"
        raise InputError(SETTING, "it needs submitit, which is not installed", cure)
    for program in ("sbatch", "srun", "squeue", "scancel"):
        if not shutil.which(program):
            cure = f"Run this on the cluster's login node, {otherwise}"
            raise InputError(SETTING, f"Slurm's {program} is not on the PATH", cure)
    return options


def run_on_slurm(
    tasks: Sequence[SlurmTask], options: SbatchOptions, at_once: int, folder: Path
) -> Generator[None, None, None]:
    """Yield as each task succeeds. A failure, or closing the generator, cancels the others.

    `folder` is shared with the nodes. submitit's files lie in it while the jobs run.
    """
    for path in (folder, *(task.log_path for task in tasks)):
        if special := re.search(r"[%\\\n]", str(path.absolute())):
            cause = f"Slurm reads the {special[0]!r} in this path as a pattern"
            raise InputError(path.absolute(), cause, "Work in a folder without it.")
    with tempfile.TemporaryDirectory("", ".slurm-", folder, ignore_cleanup_errors=True) as private:
        batch, waiting = _Batch(options, Path(private).absolute()), deque(tasks)
        try:
            while waiting or batch.running:
                while waiting and len(batch.running) < at_once:
                    batch.submit(waiting.popleft())
                task, job_id, status = batch.next_to_end()
                if status is None:
                    _allow_retry(task, job_id)
                    waiting.appendleft(task)
                elif status:
                    raise failed_with(status, task.name, task.log_path)
                else:
                    yield
        except BaseException:
            batch.cancel()
            raise


def _allow_retry(task: SlurmTask, job_id: str) -> None:
    if task.attempts == _ATTEMPTS:
        cause = f"was killed or could not start {_ATTEMPTS} times, last as Slurm job {job_id}"
        cure = (
            f"Raise --time or --mem in {SETTING}; if the log is empty, "
            "check that the nodes see this folder."
        )
        raise failure(task.name, task.log_path, cause, cure)
    message = "job '%s' (Slurm job %s) was killed, and is tried again. Its log is %s"
    log.warning(message, task.name, job_id, task.log_path)


class _Batch:
    """The jobs of one run that are in Slurm's hands."""

    def __init__(self, options: SbatchOptions, folder: Path) -> None:
        self._options, self._folder = options, folder
        self._name = f"emgtk-{secrets.token_hex(4)}"
        # By the file for each job's status, since jobs on two clusters may have one id.
        self.running: dict[Path, tuple[SlurmTask, str]] = {}
        self._ours = (f"--user={os.getuid()}", f"--name={self._name}", *_clusters(options))

    def submit(self, task: SlurmTask) -> None:
        import submitit
        from submitit.core.utils import FailedJobError, FailedSubmissionError

        task.attempts += 1
        task.log_path.touch()
        status_path = self._folder / f"{secrets.token_hex(8)}.status"
        variables = JOB_VARIABLES | plugin_variables()  # sbatch may be set to export nothing
        executor = submitit.SlurmExecutor(self._folder, python=f"{shlex.quote(sys.executable)} -P")
        executor.update_parameters(
            job_name=self._name,
            # In place of submitit's own defaults, the cluster's hold.
            time=None,
            wckey=None,
            use_srun=False,
            stderr_to_stdout=True,
            setup=[
                # Inherited from a submitting job, these would mislead submitit.
                "unset SLURM_ARRAY_JOB_ID SLURM_ARRAY_TASK_ID",
                *(f"export {name}={shlex.quote(value)}" for name, value in variables.items()),
            ],
            additional_parameters={**self._options, "output": str(task.log_path.absolute())},
        )
        try:
            job = executor.submit(_run_task, task.call, status_path)
        except (FailedJobError, FailedSubmissionError) as error:
            said = "; ".join(line.strip(" .") for line in str(error).splitlines() if line.strip())
            cure = "Check its options against 'sinfo' and 'man sbatch'."
            if re.search(r"Submit\w*Limit|job submit limit", said):
                fewer = f"--nj {len(self.running)}" if self.running else "a smaller --nj"
                cure = (
                    f"You may be at your limit of submitted jobs: give {fewer}, or wait for some."
                )
            raise InputError(SETTING, f"Slurm refused the job ({said})", cure) from None
        self.running[status_path] = task, job.job_id

    def next_to_end(self) -> tuple[SlurmTask, str, int | None]:
        """Wait for a job to end. Gives its task, its id, and its status or None if it died."""
        began = asked = time.monotonic()
        while True:
            waited, gone = time.monotonic() - began, set()
            if time.monotonic() - asked > _pause(waited, *_QUEUE_SECONDS):
                gone, asked = self._gone(), time.monotonic()
            # Listed after the queue was, and as a whole, which makes NFS look afresh.
            present = set(self._folder.glob("*.status"))
            for status_path, (task, job_id) in self.running.items():
                if status_path in present or job_id in gone:
                    del self.running[status_path]
                    status = int(status_path.read_text()) if status_path in present else None
                    return task, job_id, status
            time.sleep(_pause(waited, *_FILE_SECONDS))

    def _gone(self) -> set[str]:
        """The jobs that have left the queue. A controller that does not answer tells nothing."""
        answer = _slurm("squeue", "--all", "--noheader", "--format=%i", *self._ours)
        if not answer.returncode:
            return {job_id for _, job_id in self.running.values()} - {*answer.stdout.split()}
        log.warning("squeue failed, and will be asked again: %s", answer.stderr.strip())
        return set()

    def cancel(self) -> None:
        numbers = (signal.SIGINT, signal.SIGTERM)
        handlers = [signal.signal(number, signal.SIG_IGN) for number in numbers]
        try:
            # By name: sbatch may not have told an id yet, and another cluster's job may have it.
            if _slurm("scancel", *self._ours).returncode:
                log.warning("scancel failed. Try again: %s", shlex.join(["scancel", *self._ours]))
        finally:
            for number, handler in zip(numbers, handlers, strict=True):
                signal.signal(number, handler)


def _clusters(options: SbatchOptions) -> list[str]:
    """The option that points squeue and scancel to wherever sbatch may have sent a job."""
    given = [value for name, value in options.items() if name in ("cluster", "clusters")]
    given += [os.environ.get(name, "") for name in ("SBATCH_CLUSTERS", "SLURM_CLUSTERS")]
    names = dict.fromkeys(name for value in given for name in str(value).split(",") if name)
    return [f"--clusters={'all' if 'all' in names else ','.join(names)}"] if names else []


def _pause(waited: float, least: float, most: float) -> float:
    return min(max(waited / 20, least), most)


def _slurm(*command: str) -> subprocess.CompletedProcess[str]:
    """Without the user's default filters, which could hide a job."""
    variables = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    return subprocess.run(
        command, env=variables, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )


def _run_task(call: Callable[[], int], status_path: Path) -> None:
    """The life of a job on its node. One that is stopped by a signal leaves no status."""
    become_job()
    if (status := call()) > 128:
        sys.exit(status)
    write_atomically(status_path, str(status).encode())
    # The folder may be removed from now on, so submitit must not store its own result there.
    sys.exit(status)
