"""The results of shards, and the folder in which finished ones are kept."""

import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emgtk.archive.arrays import array_bytes, load_arrays
from emgtk.atomic import write_atomically
from emgtk.catalogue import plugins
from emgtk.errors import InputError
from emgtk.progress import quiet_log


class ShardResult(NamedTuple):
    arrays: Sequence[np.ndarray] = ()
    notes: Any = None  # what JSON can hold


@dataclass(frozen=True)
class ShardedWork:
    """One piece of work over all its shards. Any process may finish any shard, even twice."""

    work: Callable[[Any], ShardResult]
    shards: Sequence[Any]
    folder: Path

    def is_finished(self, number: int) -> bool:
        return self._path(number).exists()

    def unfinished(self) -> list[int]:
        return [number for number in range(len(self.shards)) if not self.is_finished(number)]

    def finish(self, number: int) -> None:
        """Do a shard's work, and keep its result and its warnings, whole or not at all."""
        # The user sees each warning once and in order, wherever it arose.
        with quiet_log() as records:
            arrays, notes = self.work(self.shards[number])
        warnings = [record.getMessage() for record in records if record.levelno >= logging.WARNING]
        text = np.frombuffer(json.dumps([notes, warnings]).encode(), np.uint8)
        content = array_bytes({str(place): array for place, array in enumerate([text, *arrays])})
        write_atomically(self._path(number), content, shared=True)

    def result(self, number: int) -> ShardResult:
        """The kept result, whose warnings are given now. Without a sound one, it is computed."""
        try:
            stored = load_arrays(self._path(number))
        except InputError:
            return self.work(self.shards[number])
        text, *arrays = (stored[str(place)] for place in range(len(stored)))
        notes, warnings = json.loads(text.tobytes())
        for message in warnings:
            logging.getLogger(__name__).warning("%s", message)
        return ShardResult(arrays, notes)

    def _path(self, number: int) -> Path:
        return self.folder / f"{number}.safetensors"

    def store(self, folder: Path) -> Path:
        """Write the work itself for a process that does not share our memory, to `fetch`.

        This is code, so `folder` must be private and must not outlast the run.
        """
        import cloudpickle

        with (path := folder.absolute() / "round.pickle").open("wb") as file:
            cloudpickle.dump(self, file)
        return path

    @staticmethod
    def fetch(path: Path) -> "ShardedWork":
        import pickle

        plugins()  # the work may refer to their classes
        with path.open("rb") as file:
            return pickle.load(file)
