"""Reading and writing feature archives."""

import copy
import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, cast

import numpy as np

from emgtk.archive.ark import open_ark
from emgtk.archive.tables import write_table
from emgtk.archive.utterances import Archive, copy_annotations
from emgtk.errors import InputError, format_list
from emgtk.formats.faults import COARSE, FAULTS, LEVELS, Health, measure_health
from emgtk.frontend.chain import Chain
from emgtk.frontend.groups import groups_of
from emgtk.frontend.steps.imported import Imported
from emgtk.frontend.steps.normalize import ColumnSums, Normalize
from emgtk.frontend.steps.transforms import Stack
from emgtk.parallel.results import ShardResult
from emgtk.parallel.shards import in_shards, into_shards
from emgtk.progress import track

log = logging.getLogger(__name__)

# A short utterance takes longer to read than to learn from, so some are kept for the next epoch.
_SMALL_BYTES, _KEPT_BYTES = 32 << 10, 16 << 20


class Features:
    """The frames of an archive's utterances, with the steps that were not stored applied.

    `chain` may go on from the archive's own, so a model can read earlier features or raw signal.
    A speaker's or session's statistics come from its takes among `peers`. By default these are
    all in the archive's directory, so that a take's frames do not depend on the selection.
    """

    def __init__(
        self, archive: Archive, chain: Chain | None = None, peers: Archive | None = None
    ) -> None:
        stored = Chain.load(archive.path, archive.manifest)
        self.archive, self.chain = archive, chain or stored
        self.stored_steps: int = archive.manifest.get("stored_steps", 0)
        self._kept: dict[tuple[str, int | None], np.ndarray] = {}
        self._room = _KEPT_BYTES
        self._peers = peers
        self._groups: dict[int, dict[str, list[str]]] = {}  # by step and take
        self._group_moments: dict[tuple[int, str], np.ndarray] = {}  # by step and first take
        # Samples can still be put in the chain's order and unit; frames cannot.
        self._match = None if stored.steps else self.chain.match(stored.signal, archive.path)
        if stored.steps and (mismatch := self.chain.mismatch(stored)):
            cure = "Give the data dir, or the features that the model was trained on."
            raise InputError(archive.path, f"it is not for the model's front end: {mismatch}", cure)

    def only(self, utterances: Collection[str]) -> Self:
        selection = copy.copy(self)
        selection.archive = self.archive.only(utterances)
        return selection

    def read(self, utterance: str, stop: int | None = None) -> np.ndarray:
        """Frames × values after the first `stop` steps, or after all."""
        if (kept := self._kept.get((utterance, stop))) is not None:
            return kept.copy()
        return self._frames_of(utterance, self.stored(utterance), stop)

    def stored(self, utterance: str) -> np.ndarray:
        """The archive's samples or frames, as the next step takes them."""
        rows = self.archive.array(utterance)
        width = self._match.width if self._match else self.chain.streams[self.stored_steps].width
        if rows.size and rows.shape[1:] != (width,):
            cause = f"it has the shape {rows.shape}, but should have {width} columns"
            cure = "Rerun the stage that made it, with --force."
            raise InputError(f"{self.archive.path}: {utterance}", cause, cure)
        rows = rows.reshape(-1, width)
        return self._match(rows) if self._match else rows

    def healths(self) -> dict[str, Health]:
        """The state of each take's channels. Empty for frames that did not keep it."""
        if not self.stored_steps:
            lines = {key: self._levels(self.stored(key)) for key in self.archive.utterances}
        else:
            lines = self.archive.table(LEVELS) if self.archive.has(LEVELS) else {}
        width, path = self.chain.streams[0].width, self.archive.path / LEVELS
        return {key: _parse_levels(line, width, f"{path}: {key}") for key, line in lines.items()}

    def _levels(self, samples: np.ndarray) -> str:
        """A take's line in LEVELS, such as '4.71 0:flat 5.02'."""
        faults, levels, coarse = measure_health(samples, self.chain.signal["rate"])
        pairs = zip(levels, np.where(coarse, COARSE, faults), strict=True)
        return " ".join(f"{level:.3g}:{fault}".rstrip(":") for level, fault in pairs)

    def chain_for(self, utterance: str, stop: int | None = None) -> Chain:
        """The chain, with the statistics of this take's speaker or session in its steps."""
        if not (numbers := self._steps_to_measure(stop)):
            return self.chain
        learned = list(self.chain.learned)
        for number in numbers:
            moments = self._moments(number, self._groups_at(number)[utterance])
            learned[number] = cast(Normalize, self.chain.steps[number]).standardizing(moments)
        return Chain(self.chain.signal, self.chain.steps, learned)

    def _steps_to_measure(self, stop: int | None) -> list[int]:
        to_run = range(len(self.chain.steps))[self.stored_steps : stop]
        return [number for number in self.chain.group_steps if number in to_run]

    def _groups_at(self, number: int) -> dict[str, list[str]]:
        if number not in self._groups:
            self._peers = self._peers or Archive(self.archive.path)
            over = cast(Normalize, self.chain.steps[number]).over
            groups = groups_of(self._peers, over, self.chain.learned[number]["modes"])
            self._groups[number] = {key: group for group in groups for key in group}
        return self._groups[number]

    def _moments(self, number: int, group: Sequence[str]) -> np.ndarray:
        """Those of a group's input to step `number`."""
        if (number, group[0]) not in self._group_moments:
            sums = ColumnSums(self.read(key, number) for key in group)
            nothing = np.zeros((2, self.chain.streams[number].width))
            self._group_moments[number, group[0]] = sums.moments() if sums.count else nothing
        return self._group_moments[number, group[0]]

    def _measure_groups(self, number: int) -> None:
        """Once and in shards, where each process would otherwise read all the takes."""
        groups = [group for key, group in self._groups_at(number).items() if key == group[0]]

        def measure_group(group: Sequence[str]) -> ShardResult:
            return ShardResult([self._moments(number, group)])

        with in_shards("statistics", measure_group, groups) as results:
            for group, (arrays, _) in zip(groups, results, strict=True):
                self._group_moments[number, group[0]] = arrays[0]

    def _frames_of(self, utterance: str, rows: np.ndarray, stop: int | None) -> np.ndarray:
        frames = self.chain_for(utterance, stop).run(rows, self.stored_steps, stop)
        if not np.isfinite(frames).all():
            cure = "Check the signal's unit and range."
            raise InputError(f"{self.archive.path}: {utterance}", "its features overflow", cure)
        if frames.nbytes <= min(_SMALL_BYTES, self._room):
            self._kept[utterance, stop], self._room = frames.copy(), self._room - frames.nbytes
        return frames

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self.read(key) for key in track(self.archive.utterances, "reading features"))

    def write(self, folder: Path) -> dict[str, Any]:
        """Store these features with their tables, and return the manifest's fields."""
        chain, empty, levels = self.chain, [], {}
        stored = self._steps_to_store()
        for number in self._steps_to_measure(stored):
            self._measure_groups(number)

        def compute(keys: Sequence[str]) -> ShardResult:
            arrays, lines = [], {}
            for key in keys:
                arrays.append(self._frames_of(key, rows := self.stored(key), stored))
                lines[key] = "" if self.stored_steps else self._levels(rows)
            return ShardResult(arrays, list(lines.items()))

        shards = into_shards(self.archive.utterances)
        with open_ark(folder, "feats") as ark, in_shards("features", compute, shards) as results:
            for arrays, lines in results:
                for (key, line), frames in zip(lines, arrays, strict=True):
                    levels[key] = line
                    if not len(frames):
                        empty.append(key)
                    # Kaldi reads an empty matrix only if it has no columns either.
                    ark.add(key, frames if len(frames) else np.zeros((0, 0)))
        copy_annotations(self.archive, folder)
        if not self.stored_steps:
            write_table(folder / LEVELS, levels)
        if empty:
            log.warning("shorter than one frame, so without features: %s", format_list(empty))
        return {
            **chain.save(folder),
            "stored_steps": stored,
            "stored_width": chain.streams[stored].width,
            "width": chain.output.width,
            "frame_rate": chain.output.rate,
        }

    def _steps_to_store(self) -> int:
        """Stacking is left to the reader, unless later steps make the frames narrow again.

        Steps over groups never are, or a subset of the archive would have other features.
        """
        steps, streams = self.chain.steps, self.chain.streams
        for number in range(max([self.stored_steps, *self.chain.group_steps]), len(steps)):
            if isinstance(steps[number], Stack) and streams[number].width < streams[-1].width:
                return number
        return len(steps)


def _parse_levels(line: str, width: int, where: str) -> Health:
    cells = [cell.partition(":") for cell in line.split()]
    faults = [fault for _, _, fault in cells]
    with suppress(ValueError):
        if len(cells) == width and set(faults) <= FAULTS.keys() - {"missing"} | {"", COARSE}:
            return Health.of(faults, np.array([float(level) for level, _, _ in cells]))
    cure = "Rerun 'emgtk feats', with --force."
    raise InputError(where, f"these are not the levels of {width} channels", cure)


class InMemoryFeatures(Features):
    """The output of `chain`, already in memory, so that no epoch computes it again."""

    def __init__(self, archive: Archive, chain: Chain, frames: Mapping[str, np.ndarray]) -> None:
        super().__init__(archive, chain)
        self._frames = frames

    def read(self, utterance: str, stop: int | None = None) -> np.ndarray:
        return self._frames[utterance] if stop is None else super().read(utterance, stop)


def imported_features(folder: Path, rate: float, width: int) -> dict[str, Any]:
    """Mark the frames in `folder` as made by no front end, and give the manifest's fields."""
    columns = [f"f{number + 1}" for number in range(width)]
    signal = {"rate": rate, "channels": columns, "unit": None, "imported": True}
    return {
        **Chain(signal, [Imported(step="imported")], [{}]).save(folder),
        "stored_steps": 1,
        "stored_width": width,
        "width": width,
        "frame_rate": rate,
    }
