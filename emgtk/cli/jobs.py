"""`emgtk jobs`: the queue of a recipe's stage."""

import importlib
from pathlib import Path
from typing import Annotated

import typer

from emgtk.catalogue import built_in

_WITH_KERNELS = {"feats", "align", "train", "tune", "decode"}


def jobs(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Holds the file 'queue', and gets the logs.")
    ],
    workers: Annotated[
        int, typer.Option("--nj", metavar="N", min=1, help="How many jobs run at once.")
    ] = 1,
) -> None:
    """Run a queue of emgtk commands in parallel.

    In DIR/queue, a line 'job NAME' is followed by that job's commands, quoted as in a shell.
    They run in order, and write to one log in DIR. The first failure stops every job. With
    EMGTK_SLURM set to options of sbatch, each job runs on Slurm.

    \b
    Example:
      printf 'job a\\nemgtk validate data/a\\njob b\\nemgtk validate data/b\\n' > checks/queue
      emgtk jobs checks --nj 2
    """
    from emgtk.cli.main import run
    from emgtk.parallel.queue import run_queue

    run_queue(folder, run, workers, _preload)


def _preload(commands: set[str]) -> None:
    for name in sorted(commands & {*_WITH_KERNELS, "lda", "score"}):
        importlib.import_module(f"emgtk.stages.{name}")
    if commands & _WITH_KERNELS:
        importlib.import_module("emgtk.kernel.compiler")
        built_in("emgtk.frontend.steps", "STEPS")
