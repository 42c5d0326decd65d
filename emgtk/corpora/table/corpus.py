"""The takes that a table lists, as a data dir."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.archive.audio_and_rest import AudioIndex
from emgtk.archive.datadir import Utterance
from emgtk.archive.electrodes import describe_layout, place_channels, placed_channels, read_layout
from emgtk.archive.output import Inputs
from emgtk.archive.tables import read_table, write_table
from emgtk.archive.utterances import write_order
from emgtk.corpora.common import build_data_dir
from emgtk.corpora.copies import require_written_apart
from emgtk.corpora.faults import Faults
from emgtk.corpora.table.bids_grids import shared_bids_layout
from emgtk.corpora.table.checks import Setup, SignalSummary, take_signal
from emgtk.corpora.table.folder import table_of_folder
from emgtk.corpora.table.rows import Row, read_rows
from emgtk.corpora.table.spelling import common_spellings, label_key
from emgtk.corpora.table.takes import TableSettings, TableTake, file_names, find_takes, trigger_name
from emgtk.errors import InputError, format_list
from emgtk.formats import bids, cutting, limits
from emgtk.formats.faults import FAULT_TABLE, NO_FAULT, SignalFault
from emgtk.formats.files import companion_files
from emgtk.formats.missing import bridge
from emgtk.formats.options import ReadOptions
from emgtk.formats.read import read_recording
from emgtk.formats.recording import Recording
from emgtk.formats.storage import release_pages
from emgtk.progress import track

log = logging.getLogger(__name__)

_LABELS = {"text": "text", "utt2spk": "speaker", "utt2session": "session", "utt2mode": "mode"}


def prepare_table(
    table: Path,
    out: Path,
    settings: TableSettings,
    options: ReadOptions,
    force: bool = False,
    layout: Path | None = None,
    pattern: str | None = None,
) -> None:
    """`table` may be a folder, whose names `pattern` explains."""
    if table.is_dir():
        table, settings = table_of_folder(table, out, pattern, settings, options)
    elif pattern:
        raise InputError(table, "--pattern is for a folder", "Name the folder, or leave it out.")
    encoding = settings.encoding or options.encoding
    rows = read_rows(table, encoding, settings.cut != "events", settings.sheet)
    if not rows[0].has_emg:
        from emgtk.corpora.table.speech import prepare_speech

        if layout or settings.sync or "cut" in settings.model_dump(exclude_defaults=True):
            cure = "Leave out --layout, sync and cut; give each sentence's start and end."
            raise InputError(table, "it has audio and no EMG", cure)
        return prepare_speech(table, rows, out, settings, force)
    inputs: Inputs = {"table": table, "recordings": _files(rows, options), "layout": layout}
    described = {**settings.model_dump(), "read": asdict(options)}

    def write(folder: Path) -> dict[str, Any]:
        return _Preparation(table, rows, settings, options, folder).write(layout)

    build_data_dir(out, write, inputs, described, force)


def _recordings(rows: Sequence[Row], options: ReadOptions) -> list[Path]:
    paths = dict.fromkeys(row.path for row in rows)
    return [bids.find_recording(path, options.name) if path.is_dir() else path for path in paths]


def _files(rows: Sequence[Row], options: ReadOptions) -> list[Path]:
    """All that the result depends on."""
    files = []
    for file in _recordings(rows, options):
        files += [file, *companion_files(file)]
    files += dict.fromkeys(row.audio for row in rows if row.audio)
    for file in files:
        if not file.is_file():
            raise InputError(file, "this is not a regular file", "Check the path in the table.")
        limits.check_count(file.stat().st_size, limits.FILE_BYTES, "bytes", file)
    return files


class _Preparation:
    """Reads one file at a time, and goes on after a fault so that all are told together."""

    def __init__(
        self,
        table: Path,
        rows: Sequence[Row],
        settings: TableSettings,
        options: ReadOptions,
        folder: Path,
    ) -> None:
        self.table, self.rows, self.folder = table, rows, folder
        self.settings, self.options = settings, options
        self.faults, self.summary, self.audio = Faults(table), SignalSummary(), AudioIndex(folder)
        self.setup = Setup(options)
        self.places: dict[str, tuple[int, int]] = {}  # by id: a line, and a rank within it
        self._uses: Counter[str] = Counter()
        self.labels: set[str] = set()
        self.broken: dict[str, SignalFault] = {}  # by id
        self.scored = "test" if any(row.split == "test" for row in rows) else "dev"
        self._leads: dict[tuple[Path, Path], float] = {}  # seconds by which the audio began first

    def write(self, layout: Path | None) -> dict[str, Any]:
        arrays = read_layout(layout) if layout else []
        utterances = self._utterances()
        first = next(utterances)  # which tells the channels
        channels = self.setup.channels
        if layout:
            grids = place_channels(arrays, channels, layout)
        else:
            grids = shared_bids_layout(_recordings(self.rows, self.options), channels)
        described = {"simulated": self.settings.simulated, "arrays": describe_layout(grids)}
        fields = self.setup.write(self.folder, chain([first], utterances), **described)
        if grids and (loose := [name for name in channels if name not in placed_channels(grids)]):
            log.warning("these channels are on no array of the layout: %s", format_list(loose))
        self.audio.write()
        ordered = sorted(self.places, key=self.places.__getitem__)
        write_order(self.folder, ordered)
        if kept := {key: self.broken[key].cause for key in ordered if key in self.broken}:
            write_table(self.folder / FAULT_TABLE, dict.fromkeys(ordered, NO_FAULT) | kept)
        self._review()
        return fields

    def _utterances(self) -> Iterator[Utterance]:
        by_file = defaultdict(list)
        for row in self.rows:
            by_file[row.path].append(row)
        names = file_names(self.rows)
        for path in track(by_file, "reading recordings"):
            with self.faults.collecting():
                yield from self._cut_file(by_file[path], *names[path])
            if len(self.places) > limits.TAKES:
                cause = f"it gives more than the limit of {limits.TAKES:,} takes"
                raise InputError(self.table, cause, "Check how it is cut, or prepare it in parts.")
        if unmet := [name for name in self.settings.ignore if label_key(name) not in self.labels]:
            self.faults.warn("no event has the label {}, which 'ignore' names", format_list(unmet))
        none_sound = self.places.keys() <= self.broken.keys()
        for name, fault in self.broken.items():
            if none_sound:
                self.faults.error(fault.where, fault.cause, fault.cure)
            else:
                fate = "will count as errors" if name in self.places else "are left out"
                self.faults.warn(f"takes with a long gap {fate}: {{}}", f"{name} ({fault.cause})")
        self.summary.report()
        self.faults.report()

    def _cut_file(self, rows: Sequence[Row], stem: str, file: str) -> Iterator[Utterance]:
        path = rows[0].path
        try:
            recording = self.setup.matched(read_recording(path, self.options), file, path)
        except InputError as fault:
            where = f"{self.table}:{rows[0].line}: {fault.where}"
            raise InputError(where, fault.cause, fault.cure) from None
        rate = recording.rate
        self.labels.update(label_key(event.label) for event in recording.events)
        takes = find_takes(rows, recording, self.settings, self.table, self.faults)
        if takes:
            self.summary.add(recording, file, takes[0].cut.start)
        # A file's takes fill its rows' places in time order, however those rows are sorted.
        lines = sorted(take.row.line for take in takes)
        takes_on_line = Counter(lines)
        rests = cutting.rests([take.cut for take in takes], rate)
        for take, line, rest in zip(takes, lines, rests, strict=True):
            row, start, end = take.row, take.cut.start / rate, take.cut.end / rate
            is_only_take = takes_on_line[row.line] == 1 if row.id else take.whole
            suffix = "" if is_only_take else f"-{start * 1000:08.0f}"
            name = self._new_id((row.id or stem) + suffix)
            try:
                signal = take_signal(recording, take.cut, name, path, self.faults)
                self.summary.add_take(signal, rate, file)
            except SignalFault as fault:
                self.broken[name] = fault
                # To drop a take that is to be scored would flatter the score.
                if row.split != self.scored:
                    continue
                signal = bridge(np.array(recording.signal[take.cut.start : take.cut.end]))
            self.places[name] = (line, take.cut.start)
            with self.faults.collecting():
                tables = {"utt2source": f"{file} {start:.4f} {end:.4f}"}
                audio_start = self._copy_audio(take, recording, name, start, end)
                if self.settings.sync:
                    tables["utt2audio"] = (
                        f"{row.audio.name} {audio_start:.4f}" if row.audio else "-"
                    )
                if not self.faults:
                    labels = (take.cut.label, row.speaker, row.session, row.mode, row.split)
                    before = np.array(recording.signal[rest])
                    yield Utterance(name, signal, str(path), *labels, rest=before, tables=tables)
            release_pages()

    def _new_id(self, wanted: str) -> str:
        self._uses[wanted] += 1
        if self._uses[wanted] == 1:
            return wanted
        return self._new_id(f"{wanted}-{self._uses[wanted]}")

    def _copy_audio(
        self, take: TableTake, recording: Recording, name: str, start: float, end: float
    ) -> float:
        """Returns the seconds of the audio file that come before the take."""
        if not (source := take.row.audio):
            return 0.0
        from emgtk.corpora.table import audio

        path, target = take.row.path, self.audio.place(name)
        if not self.settings.sync:
            audio.copy_audio(source, target, start, end, take.whole, self.faults)
            return start
        if (path, source) not in self._leads:
            marker = recording.triggers[trigger_name(recording, self.settings, path)]
            ours = audio.marker_time(marker, recording.rate, path)
            self._leads[path, source] = audio.audio_marker_time(source) - ours
        lead = self._leads[path, source]
        audio.copy_marked_audio(source, target, start + lead, end + lead, self.faults)
        return start + lead

    def _review(self) -> None:
        for name, what in () if self.settings.keep_spelling else _LABELS.items():
            labels = read_table(self.folder / name)
            spelt = common_spellings(labels.values(), what)
            write_table(self.folder / name, {key: spelt[label] for key, label in labels.items()})
        lines = {key: f"{self.table}:{line}" for key, (line, _) in self.places.items()}
        require_written_apart(self.folder, lines)
