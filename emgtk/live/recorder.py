"""Leads a person through the prompts. All its times are counted in samples."""

from collections import deque
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from emgtk.formats.cutting import REST_SECONDS
from emgtk.formats.faults import channel_faults, describe_faults, long_gap
from emgtk.live.segmenter import LONGEST_SECONDS
from emgtk.live.signal_buffer import SignalBuffer
from emgtk.live.sources.device import Chunk
from emgtk.live.take_writer import TakeWriter

CHECK_SECONDS = 2.0
READY_SECONDS = 1.5  # with a timer, for reading the next prompt
_SHORTEST_SECONDS = 0.25
_MENDED_SECONDS = 1.0  # of sound signal, for a faulty channel to count as back


class Phase(Enum):
    CHECK = auto()  # the channels are shown before the first prompt
    READY = auto()
    TAKE = auto()
    PAUSED = auto()
    FAULT = auto()  # paused until a channel is back
    DONE = auto()


class Recorder:
    """Without a `timer` (seconds a take), the space bar begins and ends each take.

    With `unattended`, it does not wait for a key after the check of the channels.
    """

    def __init__(
        self, writer: TakeWriter, prompts: Sequence[str], timer: float | None, unattended: bool
    ) -> None:
        self._writer, self.timer, self.unattended = writer, timer, unattended
        self._rate, channels = writer.layout.rate, len(writer.layout.channels)
        self._kept = round(LONGEST_SECONDS * self._rate)
        self._history = SignalBuffer(channels, self._kept)
        self._watched = [False] * channels  # whether a take needs it to be sound
        self.fault = ""
        self.to_do = deque(prompts)
        self.phase, self._since = Phase.CHECK, 0
        self.skipped = 0
        self.notes: list[str] = []  # for the user; whoever shows them empties it

    def _enter(self, phase: Phase) -> None:
        if phase is Phase.READY and not self.to_do and self.unattended:
            phase = Phase.DONE
        self.phase, self._since = phase, self._writer.position

    def _deadline(self) -> int | None:
        """The position at which the present phase ends by itself."""
        seconds = {
            Phase.CHECK: CHECK_SECONDS if self.unattended else None,
            Phase.READY: READY_SECONDS if self.timer and self.to_do else None,
            Phase.FAULT: _MENDED_SECONDS,
            Phase.TAKE: self.timer or LONGEST_SECONDS,
        }.get(self.phase)
        return None if seconds is None else self._since + round(seconds * self._rate)

    def feed(self, chunk: Chunk) -> None:
        samples, triggers, _ = chunk
        while self.phase is not Phase.DONE:
            deadline = self._deadline()
            count = len(samples) if deadline is None else deadline - self._writer.position
            self._writer.write(Chunk(samples[:count], triggers[:count]))
            self._history.add(samples[:count][-self._kept :])
            if deadline is None or self._writer.position < deadline:
                return
            samples, triggers = samples[count:], triggers[count:]
            if self.phase is Phase.TAKE and not self.timer:
                self._again(f"it lasted {LONGEST_SECONDS:g} s")
            else:
                self._advance()

    def _recent(self, seconds: float) -> np.ndarray:
        """The last samples of the present phase."""
        count = min(self._writer.position - self._since, round(seconds * self._rate))
        return self._history.read(self._history.now - count, self._history.now)

    def _channel_fault(self, samples: np.ndarray) -> str:
        """What is wrong with single channels, leaving packets that were dropped aside."""
        arrived = samples[~np.isnan(samples).all(axis=1)]
        faults = channel_faults(arrived if len(arrived) else samples, self._rate)
        grave = [
            fault if fault == "missing" or is_watched else ""
            for fault, is_watched in zip(faults, self._watched, strict=True)
        ]
        return describe_faults(grave, self._writer.layout.channels)

    def _watch_sound_channels(self) -> None:
        """Those that are flat or railed by now are unused, or the user has chosen to go on."""
        now = self._history.now
        if len(rest := self._history.read(max(now - round(_MENDED_SECONDS * self._rate), 0), now)):
            self._watched = [fault in ("", "missing") for fault in channel_faults(rest, self._rate)]

    def _advance(self) -> None:
        if self.phase is Phase.READY:
            self._enter(Phase.TAKE if self.to_do else Phase.DONE)
            return
        if self.phase is Phase.CHECK:
            self._watch_sound_channels()
        samples = self._recent(LONGEST_SECONDS if self.phase is Phase.TAKE else _MENDED_SECONDS)
        self.fault = self._channel_fault(samples) if len(samples) else ""
        if self.phase is not Phase.TAKE:
            self._enter(Phase.FAULT if self.fault else Phase.READY)
        elif len(samples) < _SHORTEST_SECONDS * self._rate:
            self._again("it was too short")
        elif self.fault:
            self._again(self.fault, Phase.FAULT)
        elif long_gap(samples, self._rate, self._writer.layout.channels):
            self._again("packets were dropped")
        else:
            self._writer.keep(self.to_do.popleft(), self._since, self._writer.position)
            self._enter(Phase.READY)

    def _again(self, reason: str, phase: Phase = Phase.READY) -> None:
        self.notes.append(f"that take is not kept, since {reason}; it comes again")
        self._enter(phase)

    def interrupt(self) -> None:
        """The signal has stopped or has a break. What follows goes into a new file."""
        self._writer.cut()
        if self.phase is Phase.TAKE:
            self._again("the signal broke off")
        self._since = 0

    def press(self, key: str) -> None:
        if key == "q":
            self._enter(Phase.DONE)
        elif self.phase is Phase.DONE:
            return
        elif key in "p " and self.phase is Phase.FAULT:
            self._watch_sound_channels()
            self._enter(Phase.READY)
        elif key == "p" or (key == " " and self.phase is Phase.PAUSED):
            self._enter(Phase.READY if self.phase is Phase.PAUSED else Phase.PAUSED)
        elif key == "r" and self.phase is not Phase.CHECK:
            self._redo()
        elif key == "s" and self.phase is not Phase.CHECK and self.to_do:
            self.to_do.popleft()
            self.skipped += 1
            self._enter(Phase.PAUSED if self.phase is Phase.PAUSED else Phase.READY)
        elif key == " " and self._takes_space():
            self._advance()

    def _takes_space(self) -> bool:
        if self.phase is Phase.CHECK or not self.to_do:
            return True
        # A take needs signal, and some rest before it.
        return not self.timer and self._writer.position >= REST_SECONDS * self._rate

    def _redo(self) -> None:
        """Begin this take again or, between takes, strike out the last one."""
        if self.phase is not Phase.TAKE and (text := self._writer.take_back()) is not None:
            self.to_do.appendleft(text)
            self.notes.append("the last take is struck out; it comes again")
        self._enter(Phase.PAUSED if self.phase is Phase.PAUSED else Phase.READY)
