"""Finding every fault of an archive directory in one pass."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.archive.ark import ArkReader
from emgtk.archive.audio_and_rest import audio_files
from emgtk.archive.manifest import (
    BINARY_SUFFIXES,
    MAKERS,
    MANIFEST,
    NewerFormatError,
    file_digest,
    read_manifest,
)
from emgtk.archive.nbest import NBEST, read_nbest
from emgtk.archive.tables import read_ctm, read_table
from emgtk.archive.utterances import KINDS, SPLITS, index_name, table_names
from emgtk.errors import InputError, format_list, suggest
from emgtk.progress import track
from emgtk.text import number_in, sentence_key
from emgtk.textfile import read_lines

# Labels made from audio, or with other framing, overshoot the signal by a few frames.
_SLACK_SECONDS = 0.05
_REMAKE = "Copy the directory again, or rerun the stage that made it with --force."
_LEAVE_OUT = "Mend the recordings and prepare them again, or leave them out with 'emgtk subset'."


class Validation:
    """The faults of one folder. Errors stop a stage or spoil its result; warnings may be meant.

    `tables` holds whatever could be read of the tables, for further checks.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.errors: list[InputError] = []
        self.warnings: list[InputError] = []
        self.tables: dict[str, dict[str, str]] = {}
        self.utterances: list[str] = []
        self._manifest: dict[str, Any] = {}
        self._seconds: dict[str, float] = {}
        with self.collecting():
            self._manifest = read_manifest(folder)
        self.kind: str | None = self._manifest.get("kind")
        if self._manifest:
            self._check_files()
        # Without a manifest, the tables of a Kaldi-style folder can still be checked.
        if self.kind in KINDS or (self.kind is None and (folder / "text").is_file()):
            self._check_utterances()

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note the fault that ends a check, and go on to the next check."""
        try:
            yield
        except NewerFormatError:
            raise
        except InputError as fault:
            self.errors.append(fault)
        except OSError as error:
            where = error.filename or self.folder
            self.errors.append(InputError(where, str(error.strerror), "Check its permissions."))

    def error(self, name: str, cause: str, cure: str) -> None:
        self.errors.append(InputError(self.folder / name, cause, cure))

    def warn(self, name: str, cause: str, cure: str) -> None:
        self.warnings.append(InputError(self.folder / name, cause, cure))

    def _check_files(self) -> None:
        if self.kind not in MAKERS:
            self.error(MANIFEST, f"'{self.kind}' is no kind of archive", "Upgrade emgtk.")
        for name, digest in self._manifest["files"].items():
            with self.collecting():
                if not (self.folder / name).is_file():
                    self.error(name, "it is missing", _REMAKE)
                elif file_digest(self.folder / name) == digest:
                    continue
                elif name.endswith(BINARY_SUFFIXES) or self.kind not in KINDS:
                    self.error(name, "it has changed since it was written", _REMAKE)
                else:
                    self.warn(name, "it has been edited", "No cure is needed if you meant it.")

    def _check_utterances(self) -> None:
        for name in table_names(self.folder):
            with self.collecting():
                self.tables[name] = read_table(self.folder / name, self.errors.append)
                self._check_order(name)
        self._check_durations()
        index = index_name(self.kind)
        for name in {index, "text"} - self._manifest.get("files", {}).keys():
            if not (self.folder / name).is_file():
                self.error(name, "it is missing", _REMAKE)
        self.utterances = sorted(self.tables.get("text", ()))
        if index != "text" and (self.folder / index).is_file():
            with self.collecting():
                arrays = ArkReader(self.folder / index, self.errors.append)
                self.utterances = sorted(read_table(arrays.scp, lambda _: None))
                self._check_order(index)
                self._check_arrays(arrays)
        if not self.utterances:
            self.error(index, "no utterances can be read from it", _REMAKE)
            return
        for name, table in self.tables.items():
            self._check_table(name, table, index)
        self._check_splits()
        for path in sorted(self.folder.glob("*.ctm")):
            with self.collecting():
                self._check_ctm(path.name, index)
        if (self.folder / NBEST).is_file():
            with self.collecting():
                self._check_known(NBEST, read_nbest(self.folder / NBEST, self.errors.append), index)
        if self.kind == "data":
            with self.collecting():
                self._check_rests(index)
            with self.collecting():
                self._check_known("wav.scp", audio_files(self.folder, self.errors.append), index)

    def _check_order(self, name: str) -> None:
        keys = [(number, line.split()[0]) for number, line in read_lines(self.folder / name)]
        for (_, before), (number, key) in pairwise(keys):
            if key < before:
                cure = "emgtk reads it all the same; for Kaldi's tools, use 'LC_ALL=C sort'."
                self.warn(f"{name}:{number}", f"it is not sorted: '{key}' follows '{before}'", cure)
                return

    def _check_durations(self) -> None:
        wrong = []
        for key, value in self.tables.get("utt2dur", {}).items():
            if 0 <= (seconds := number_in(value)) < math.inf:
                self._seconds[key] = seconds
            elif value:
                wrong.append(f"'{value}' ({key})")
        if wrong:
            self.error("utt2dur", f"these are no durations: {format_list(wrong)}", "Write seconds.")

    def _layout(self) -> tuple[float, int, list[str]]:
        """Rows a second; values a row, or the number of classes; and any channel names."""
        try:
            channels = []
            if self.kind == "data":
                channels = [str(name) for name in self._manifest["signal"]["channels"]]
                rate, size = self._manifest["signal"]["rate"], len(channels)
            elif self.kind == "features":
                rate, size = self._manifest["frame_rate"], self._manifest["stored_width"]
            else:
                classes = list(read_lines(self.folder / "classes.txt"))
                rate, size = self._manifest["frame_rate"], len(classes)
            if not 0 < rate < math.inf:
                raise ValueError
            return rate, int(size), channels
        except (KeyError, TypeError, ValueError):
            cause = f"it gives no usable rate and width for the {self.kind}"
            raise InputError(self.folder / MANIFEST, cause, _REMAKE) from None

    def _check_arrays(self, arrays: ArkReader) -> None:
        rate, size, channels = 0.0, 0, list[str]()
        with self.collecting():
            rate, size, channels = self._layout()
        faulty: dict[tuple[str, str], list[str]] = defaultdict(list)
        flat: dict[str, list[str]] = defaultdict(list)
        for key in track(arrays, "checking"):
            try:
                array = arrays[key]
            except InputError as fault:
                faulty[f"unreadable ({fault.cause})", _REMAKE].append(key)
                continue
            faults = list(self._array_faults(array, size))
            if rate:
                stated, seconds = self._seconds.get(key), len(array) / rate
                if self.kind == "data" and stated and abs(stated - seconds) > _SLACK_SECONDS:
                    faults.append(("another length than utt2dur gives", "Correct utt2dur."))
                self._seconds[key] = max(stated or 0.0, seconds)
            for array_fault in faults:
                faulty[array_fault].append(key)
            if channels and array.shape[1:] == (size,) and len(array):
                for channel in np.flatnonzero((array == array[0]).all(axis=0)):
                    flat[channels[channel]].append(key)
        ark = arrays.scp.with_suffix(".ark").name
        for (cause, cure), keys in faulty.items():
            self.error(ark, f"{cause}: {format_list(keys)}", cure)
        for name, keys in flat.items():
            cure = "Check its electrode, or leave the channel out in 'emgtk feats'."
            self.warn(ark, f"channel {name} is flat in {format_list(keys)}", cure)

    def _array_faults(self, array: np.ndarray, size: int) -> Iterator[tuple[str, str]]:
        """Causes and cures. A `size` of 0 is unknown."""
        if array.size == 0:
            yield "empty", _LEAVE_OUT
        elif self.kind == "alignments":
            if array.ndim != 1:
                yield "a matrix in place of class ids", _REMAKE
            elif array.min() < 0 or 0 < size <= array.max():
                yield "class ids that classes.txt lacks", _REMAKE
        elif array.ndim != 2:
            yield "a vector in place of a matrix", _REMAKE
        elif size and array.shape[1] != size:
            yield f"{array.shape[1]} columns, where the manifest gives {size}", _REMAKE
        if not np.isfinite(array).all():
            yield "NaN or infinite values", _LEAVE_OUT

    def _check_rests(self, index: str) -> None:
        if not (self.folder / "rest.scp").is_file():
            return
        rests, size = ArkReader(self.folder / "rest.scp", self.errors.append), self._layout()[1]
        self._check_known("rest.scp", rests, index)
        faulty = defaultdict(list)
        for key, array in rests.items():
            for fault in self._array_faults(array, size):
                faulty[fault].append(key)
        for (cause, cure), keys in faulty.items():
            self.error("rest.ark", f"{cause}: {format_list(keys)}", cure)

    def _check_known(self, name: str, keys: Iterable[str], index: str) -> None:
        if extra := sorted(set(keys).difference(self.utterances)):
            cause = f"it has ids that {index} lacks: {format_list(extra)}"
            self.error(name, cause, "Correct the ids, or remove their lines.")

    def _check_table(self, name: str, table: Mapping[str, str], index: str) -> None:
        if missing := [key for key in self.utterances if key not in table]:
            self.error(name, f"it has no line for {format_list(missing)}", "Add the lines.")
        self._check_known(name, table, index)
        if not (empty := format_list(key for key, value in table.items() if not value)):
            return
        if name != "text":
            self.error(name, f"it has no value for {empty}", "Write one after each id.")
        elif self.kind == "hypotheses":
            self.warn(name, f"empty hypotheses: {empty}", "They score as deletions.")
        else:
            cure = "Add the words, unless these are silence."
            self.warn(name, f"empty transcripts: {empty}", cure)

    def _check_splits(self) -> None:
        members = defaultdict(list)
        for key, split in self.tables.get("utt2split", {}).items():
            members[split].append(key)
        for split in sorted(members.keys() - {*SPLITS, ""}):
            cause = f"'{split}' is no split ({format_list(members[split])})"
            self.error("utt2split", cause, suggest(split, SPLITS))
        if self.kind == "hypotheses":
            return
        for seen, held_out in (("train", "dev"), ("train", "test"), ("dev", "test")):
            if shared := self._repeats(members[seen], members[held_out]):
                cause = f"sentences of {seen} recur in {held_out}: {format_list(shared)}"
                cure = "Results on them say nothing of unseen sentences; split by sentence."
                self.warn("utt2split", cause, cure)

    def _repeats(self, seen: Collection[str], held_out: Collection[str]) -> list[str]:
        def sentence(key: str) -> str:
            return sentence_key(self.tables.get("text", {}).get(key, ""))

        known = set(map(sentence, seen)) - {""}
        return [key for key in held_out if sentence(key) in known]

    def _check_ctm(self, name: str, index: str) -> None:
        labelled = read_ctm(self.folder / name, self.errors.append)
        self._check_known(name, labelled, index)
        beyond, overlapping = [], []
        for key, segments in labelled.items():
            end = max(segment.end for segment in segments)
            seconds = self._seconds.get(key, math.inf)
            if end > seconds + _SLACK_SECONDS:
                beyond.append(f"{key} ({end:.2f} s of {seconds:.2f} s)")
            # Times are rounded when they are written.
            if any(one.end > after.start + 0.005 for one, after in pairwise(segments)):
                overlapping.append(key)
        if beyond:
            cause = f"labels run beyond the end of {format_list(beyond)}"
            self.error(name, cause, "Give times in seconds from the start of the utterance.")
        if overlapping:
            self.warn(name, f"labels overlap in {format_list(overlapping)}", "Correct their times.")
