"""The recordings that `wav.scp` lists, cut by `segments`, as a data dir."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.archive.datadir import Utterance, write_data_dir
from emgtk.corpora.faults import Faults
from emgtk.corpora.kaldi.matrices import read_matrices
from emgtk.corpora.kaldi.tables import Entry, KaldiUtterance
from emgtk.corpora.table.checks import Setup, SignalSummary, take_signal
from emgtk.errors import InputError
from emgtk.formats import cutting, limits
from emgtk.formats.cutting import Cut
from emgtk.formats.options import ReadOptions
from emgtk.formats.per_channel import CUT_SHORT
from emgtk.formats.read import read_recording
from emgtk.formats.recording import Recording
from emgtk.formats.storage import release_pages
from emgtk.progress import track
from emgtk.text import number_in

_ROUNDING_SECONDS = 0.05
_OVERSHOOT_SECONDS = 0.5  # as Kaldi's extract-segments allows
_BLOCK_BYTES = 1 << 20


def write_samples(
    folder: Path,
    utterances: Sequence[KaldiUtterance],
    rate: float,
    signal: Mapping[str, Any],
    faults: Faults,
) -> dict[str, Any]:
    """From matrices of samples × channels, which `signal` may describe. Returns the fields."""

    def takes() -> Iterator[Utterance]:
        for utterance, samples in read_matrices(utterances, faults):
            yield _take(utterance, samples)
        faults.report()

    first = next(rest := takes())
    channels = [f"ch{number + 1}" for number in range(first.signal.shape[1])]
    fields = write_data_dir(folder, chain([first], rest), rate=rate, channels=channels, unit=None)
    if len(signal.get("channels", ())) == len(channels):
        fields["signal"] = {**signal, "rate": rate}
    return fields


def _take(utterance: KaldiUtterance, signal: np.ndarray, rest: Any = None) -> Utterance:
    """Its labels are left to the Kaldi dir's own tables, which are written afterwards."""
    text, where = utterance.tables["text"], str(utterance.line)
    return Utterance(utterance.name, signal, where, text, rest=rest)


class SegmentCutter:
    """Reads one recording at a time, and goes on after a fault so that all are told together."""

    def __init__(self, folder: Path, options: ReadOptions, faults: Faults) -> None:
        self._folder, self._options, self._faults = folder, options, faults
        self._setup, self._summary = Setup(options), SignalSummary()

    def write(self, utterances: Sequence[KaldiUtterance]) -> dict[str, Any]:
        """Write the takes, and return the manifest's fields."""
        return self._setup.write(self._folder, self._takes(utterances))

    def _takes(self, utterances: Sequence[KaldiUtterance]) -> Iterator[Utterance]:
        by_source = defaultdict(list)
        for utterance in utterances:
            channel = utterance.span.channel if utterance.span else None
            by_source[utterance.entry, channel].append(utterance)
        for entry, channel in track(by_source, "reading recordings"):
            with self._faults.collecting():
                yield from self._cut(by_source[entry, channel], entry, channel)
        self._faults.report()
        self._summary.report()

    def _cut(
        self, utterances: Sequence[KaldiUtterance], entry: Entry, channel: int | None
    ) -> Iterator[Utterance]:
        where, file = f"{entry.line} ({entry.line.value})", entry.line.value
        recording = self._read(entry, where)
        if channel is not None:
            recording = _one_channel(recording, channel, utterances[0])
        recording = self._setup.matched(recording, str(entry.line), where)
        cuts = []
        for utterance in utterances:
            with self._faults.collecting():
                cuts.append((self._span(utterance, recording), utterance))
        if not cuts:
            return
        cuts.sort(key=lambda pair: pair[0])
        self._summary.add(recording, file, cuts[0][0].start)
        rests = cutting.rests([cut for cut, _ in cuts], recording.rate)
        for (cut, utterance), rest in zip(cuts, rests, strict=True):
            with self._faults.collecting():
                name, line = utterance.name, utterance.line
                signal = take_signal(recording, cut, name, f"{line} ({name})", self._faults)
                self._summary.add_take(signal, recording.rate, str(entry.line))
                if not self._faults:
                    yield _take(utterance, signal, np.array(recording.signal[rest]))
            release_pages()

    def _read(self, entry: Entry, where: str) -> Recording:
        try:
            if entry.ranges is not None:
                raise InputError(where, "a recording has no ranges", "Cut it with 'segments'.")
            if entry.offset is None:
                recording = read_recording(entry.file, self._options)
            else:
                recording = self._read_from_ark(entry.file, entry.offset)
        except InputError as fault:
            raise InputError(where, fault.cause, fault.cure) from None
        except OSError as error:
            raise InputError(where, str(error.strerror), "Check its permissions.") from None
        if CUT_SHORT in recording.warnings:
            raise InputError(where, CUT_SHORT, "Copy it again, or leave the recording out.")
        return recording

    def _read_from_ark(self, path: Path, offset: int) -> Recording:
        """Kaldi's wav-copy and extract-segments store whole WAV files, one after another."""
        with path.open("rb") as ark, tempfile.NamedTemporaryFile(dir=self._folder) as wav:
            ark.seek(offset)
            header = ark.read(8)
            if not header.startswith(b"RIFF"):
                raise InputError(path, "no WAV file starts here", "List WAV or FLAC files.")
            size = int.from_bytes(header[4:], "little")
            wav.write(header)
            for start in range(0, size, _BLOCK_BYTES):
                wav.write(ark.read(min(_BLOCK_BYTES, size - start)))
            wav.flush()
            return read_recording(Path(wav.name), self._options)

    def _span(self, utterance: KaldiUtterance, recording: Recording) -> Cut:
        rate, samples, span = recording.rate, len(recording.signal), utterance.span
        where = f"{utterance.line} ({utterance.name})"
        start, end = recording.utterance or (0, samples)
        if span:
            seconds = samples / rate
            overshoot = (span.end or seconds) - seconds
            if span.start >= seconds or overshoot > _OVERSHOOT_SECONDS:
                cause = f"it runs past the end of {span.recording}, at {seconds:g} s"
                raise InputError(where, cause, "Give times in seconds, and check the rate.")
            if overshoot > _ROUNDING_SECONDS:
                self._faults.warn("segments are cut at the end of their recording: {}", where)
            start, end = (int(time * rate + 0.5) for time in (span.start, span.end or seconds))
        length, stated = (end - start) / rate, utterance.duration
        if stated and abs(number_in(stated.value) - length) > _ROUNDING_SECONDS:
            cause = f"'{utterance.name}' lasts {length:g} s, not {stated.value} s"
            raise InputError(stated, cause, "If the recordings are the right ones, remove utt2dur.")
        if min(end, samples) <= start:
            raise InputError(where, "it is shorter than one sample", "Correct its end.")
        if length > limits.UTTERANCE_SECONDS:
            cause = f"it is longer than the limit of {limits.UTTERANCE_SECONDS:g} s for a take"
            raise InputError(where, cause, "Check the rate, or cut it with 'segments'.")
        return Cut(start, min(end, samples))


def _one_channel(recording: Recording, channel: int, utterance: KaldiUtterance) -> Recording:
    if channel >= len(recording.channels):
        cause = f"there is no channel {channel} among the recording's {len(recording.channels)}"
        raise InputError(utterance.line, cause, "Count from 0, or leave it out to keep them all.")
    rails = None if recording.rails is None else recording.rails[:, [channel]]
    signal = recording.signal[:, channel : channel + 1]
    return replace(recording, signal=signal, channels=("ch1",), rails=rails)
