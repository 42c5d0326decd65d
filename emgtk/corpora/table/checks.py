"""Checks on the recordings and takes of a table, summed up over all its files."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.archive.datadir import Utterance, write_data_dir
from emgtk.channels import match_channels
from emgtk.corpora.faults import Faults
from emgtk.errors import InputError, format_list
from emgtk.formats.cutting import SHORTEST_SECONDS, Cut
from emgtk.formats.faults import (
    FAULT_SHARE,
    Health,
    SignalFault,
    long_gap,
    measure_health,
    require_one_unit,
)
from emgtk.formats.missing import bridge, with_gaps
from emgtk.formats.options import ReadOptions
from emgtk.formats.quality import NO_SLOW_WAVES, assess_quality
from emgtk.formats.recording import Recording

log = logging.getLogger(__name__)

_ONE_SETUP = "Prepare each set-up from a table of its own."


class Setup:
    """The rate, channels and unit of the first recording, which all others must have too."""

    def __init__(self, options: ReadOptions) -> None:
        self._options, self._file = options, ""

    def matched(self, recording: Recording, file: str, path: object) -> Recording:
        """The recording with its channels in the first one's order, and under those names."""
        if not self._file:
            self.rate, self.channels, self.unit = recording.rate, recording.channels, recording.unit
            self._file, self._timed = file, recording.measured_rate is not None
        theirs, rate, channels = f"but {self._file} has", recording.rate, recording.channels
        # Rates worked out from timestamps differ a little from file to file.
        slack = 0.015 if self._timed and recording.measured_rate else 0.001
        if abs(rate / self.rate - 1) > slack:
            cause = f"the rate is {rate:g} Hz, {theirs} {self.rate:g} Hz"
            raise InputError(path, cause, f"Nothing is resampled. {_ONE_SETUP}")
        choose = "Choose the same ones with --read channels=A,B."
        if len(channels) != len(self.channels):
            cause = f"there are {len(channels)} channels, {theirs} {len(self.channels)}"
            raise InputError(path, cause, f"{choose} Or else: {_ONE_SETUP.lower()}")
        if recording.unit != self.unit:
            cause = f"the unit is {recording.unit or 'not stated'}, {theirs} {self.unit or 'none'}"
            cure = "Give the microvolts of one unstated unit with --read scale=1, or the like."
            raise InputError(path, cause, _ONE_SETUP if recording.unit and self.unit else cure)
        try:
            signals = {"channels": self.channels}, {"channels": channels}
            match = match_channels(*signals, path, in_order=bool(self._options.channels))
        except InputError as error:
            raise InputError(path, f"{error.cause} as in {self._file}", error.cure) from None
        signal = match(recording.signal)
        rails = None if recording.rails is None else match(recording.rails)
        return replace(recording, signal=signal, channels=self.channels, rails=rails)

    def write(self, folder: Path, takes: Iterator[Utterance], **fields: Any) -> dict[str, Any]:
        """As `write_data_dir`, for takes whose recordings are matched as they are read."""
        takes = chain(list(islice(takes, 1)), takes)
        fields |= {"rate": self.rate, "channels": self.channels, "unit": self.unit}
        return write_data_dir(folder, takes, **fields, read=self._options.kept_with_model())


class SignalSummary:
    """Counts the files with each fault, so that 500 files give one warning."""

    def __init__(self) -> None:
        self._count = self._without_slow_waves = 0
        self._files: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._channels: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self._readers: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self._healths: dict[str, list[Health]] = defaultdict(list)

    def add(self, recording: Recording, file: str, first_used: int) -> None:
        self._count += 1
        for warning in recording.warnings:
            wording = re.sub(r"[\d.,]+|s\b", "", warning.partition(":")[0])
            self._readers[wording].append((file, warning))
        quality = assess_quality(recording.signal, recording.rate, recording.rails)
        self._without_slow_waves += quality.lacks_slow_waves
        # Takes with a flat or railed channel are named with the data dir.
        clipped = (quality.railed > 0) & (quality.railed < FAULT_SHARE)
        reference = "check the reference electrode"
        for kind, present in {
            ("clipping", "check the contact, or lower the gain"): clipped,
            ("mains hum at 50 Hz", reference): quality.hum == 50,
            ("mains hum at 60 Hz", reference): quality.hum == 60,
        }.items():
            if present.any():
                self._files[kind].append(file)
                self._channels[kind].update(recording.channels[n] for n in np.flatnonzero(present))
        if first_used < quality.glitch:
            self._files["a start-up glitch", "a 'start' after it leaves it out"].append(file)

    def add_take(self, signal: np.ndarray, rate: float, file: str) -> None:
        self._healths[file].append(measure_health(signal, rate))

    def report(self) -> None:
        """Log the warnings, and refuse files whose levels are those of another unit."""
        for (file, warning), *others in self._readers.values():
            more = f" (likewise {format_list((name for name, _ in others), 3)})" if others else ""
            log.warning("%s: %s%s", file, warning, more)
        for kind, files in self._files.items():
            channels = [
                name if count == len(files) else f"{name} (in {count})"
                for name, count in self._channels[kind].most_common()
            ]
            place = f", in channel {format_list(channels, 8)}" if channels else ""
            share = f"{len(files)} of {self._count} files"
            log.warning("%s in %s, such as %s%s; %s", kind[0], share, files[0], place, kind[1])
        if 2 * self._without_slow_waves > self._count:
            log.warning(
                "in %d of %d files, %s", self._without_slow_waves, self._count, NO_SLOW_WAVES
            )
        require_one_unit(self._healths)


def take_signal(
    recording: Recording, cut: Cut, name: str, path: object, faults: Faults
) -> np.ndarray:
    """A take's samples × channels, with short gaps bridged. A long one is a SignalFault."""
    marked, rate = with_gaps(recording, cut.start, cut.end), recording.rate
    if gap := long_gap(marked, rate, recording.channels, cut.start):
        cure = "Leave out the take, or the channel with --read channels=A,B."
        raise SignalFault(path, gap, cure)
    signal = np.array(recording.signal[cut.start : cut.end])
    if len(signal) < SHORTEST_SECONDS * rate:
        faults.warn(f"takes of under {SHORTEST_SECONDS:g} s, too short for a word: {{}}", name)
    if missing := np.count_nonzero(~np.isfinite(signal)):
        message = "empty, NaN or infinite values are bridged with a straight line in {}"
        faults.warn(message, f"{name} ({missing})")
    return bridge(signal)
