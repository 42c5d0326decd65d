"""A stage of six shards that squares numbers, and leaves a trace of who did what."""

import logging
import os
from pathlib import Path

import numpy as np

from emgtk.archive.output import build
from emgtk.parallel.results import ShardResult
from emgtk.parallel.shards import in_shards, parallelised


def squares(out, nj, before=lambda number: None):
    """Calls `before` at the start of each shard. Gives the squares, in the order that they came."""
    found = []

    def square(number):
        before(number)
        with Path("trace").open("a") as trace:
            trace.write(f"{number} {os.getpid()}\n")
        logging.getLogger("emgtk.toy").warning("about %d", number)
        return ShardResult([np.array([number**2])])

    def write(folder):
        with in_shards("squaring", square, range(6)) as results:
            found.extend(int(arrays[0][0]) for arrays, _ in results)
        return {}

    build(Path(out), "scores", parallelised(write, nj, Path(out)), inputs={}, settings={})
    return found


def trace():
    """The number and the process of each shard that was done."""
    return [tuple(map(int, line.split())) for line in Path("trace").read_text().splitlines()]


SQUARES = [0, 1, 4, 9, 16, 25]
