"""What a person sees while recording: each channel's quality, the prompt, and the keys."""

import logging
import sys
import time
from typing import Self

import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from emgtk.formats.quality import assess_quality
from emgtk.live.microphone import Microphone
from emgtk.live.recorder import CHECK_SECONDS, Phase, Recorder
from emgtk.live.signal_buffer import SignalBuffer
from emgtk.live.sources.device import Layout
from emgtk.scoring.sheets import align_columns
from emgtk.text import printable

log = logging.getLogger(__name__)

_JUDGE_SECONDS, _DRAW_SECONDS = 0.5, 0.25
_LEVEL_SECONDS = 0.5
_OTHER_LINES = 10  # of the screen, besides the channels
_BAR_CELLS = 20


class Channels:
    """The level and the faults of each channel, over the last two seconds."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._length = layout, max(16, round(CHECK_SECONDS * layout.rate))
        self._history, self._judged = SignalBuffer(len(layout.channels), self._length), 0
        self.levels = np.zeros(len(layout.channels))
        self.faults: list[list[str]] | None = None

    def add(self, samples: np.ndarray) -> None:
        self._history.add(samples[-self._length :])
        now, rate = self._history.now, self._layout.rate
        if now - self._judged >= _JUDGE_SECONDS * rate and now >= self._length / 2:
            recent, self._judged = self._history.read(max(now - self._length, 0), now), now
            quality = assess_quality(recent, rate)
            self.faults = [quality.faults(channel) for channel in range(len(self.levels))]
            self.levels = assess_quality(
                recent[-max(16, round(_LEVEL_SECONDS * rate)) :], rate
            ).level

    def lines(self, most: int) -> list[tuple[str, bool]]:
        """Each line and whether it tells of a fault. If some must go, faulty ones stay."""
        if self.faults is None:
            return [("waiting for signal", False)]
        faults, numbers = self.faults, list(range(len(self.faults)))
        shown = sorted(sorted(numbers, key=lambda number: not faults[number])[:most])
        rows = [["channel", "level", "", "faults"]]
        for number in shown:
            level = float(np.nan_to_num(self.levels[number]))
            bar = "#" * min(_BAR_CELLS, round(5 * np.log10(1 + level)))
            name, amount = self._layout.channels[number], f"{level:9.1f} {self._layout.unit or ''}"
            rows.append([name, amount, bar.ljust(_BAR_CELLS), ", ".join(faults[number]) or "none"])
        marks = [False, *(bool(faults[number]) for number in shown)]
        lines = list(zip(align_columns(rows), marks, strict=True))
        if hidden := sorted(set(numbers) - set(shown)):
            faulty = sum(bool(faults[number]) for number in hidden)
            lines.append((f"and {len(hidden)} more channels, {faulty} with faults", bool(faulty)))
        return lines


class Screen:
    """On a terminal it is redrawn in place. Otherwise each change is a line on standard error."""

    def __init__(self, layout: Layout, recorder: Recorder, microphone: Microphone | None) -> None:
        self.channels, self._names = Channels(layout), layout.channels
        self._recorder, self._microphone = recorder, microphone
        self._console = Console(stderr=True, highlight=False)
        self._live = Live(console=self._console, auto_refresh=False, redirect_stdout=False)
        self._on_terminal = sys.stderr.isatty() and not self._console.is_dumb_terminal
        self._shown: tuple[str, str] | None = None
        self._drawn = 0.0
        self._told: set[tuple[int, str]] | None = None

    def __enter__(self) -> Self:
        if self._on_terminal:
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._live.stop()

    def show(self, done: int, is_stalled: bool) -> None:
        while self._recorder.notes:
            log.info("%s", self._recorder.notes.pop(0))
        state = self._state(done, is_stalled)
        if not self._on_terminal:
            self._tell_faults()
            if state != self._shown:
                log.info("%s", ": ".join(filter(None, state)))
        elif state != self._shown or time.monotonic() - self._drawn > _DRAW_SECONDS:
            self._drawn = time.monotonic()
            self._live.update(self._picture(*state), refresh=True)
        self._shown = state

    def _state(self, done: int, is_stalled: bool) -> tuple[str, str]:
        """What to do now, and the prompt."""
        recorder = self._recorder
        if is_stalled:
            return "no signal; check the device", ""
        if recorder.phase is Phase.CHECK:
            return "check the channels" + ", then press space" * (not recorder.unattended), ""
        if recorder.phase is Phase.DONE:
            return "finished", ""
        if recorder.phase is Phase.PAUSED:
            return "paused; press p to go on", ""
        if recorder.phase is Phase.FAULT:
            return "paused until this is mended", printable(recorder.fault)
        if not recorder.to_do:
            return "that was the last take; press space to finish, or r to redo it", ""
        prompt = printable(recorder.to_do[0]) or "(rest: keep still, and say nothing)"
        if recorder.phase is Phase.TAKE:
            action = "NOW" if recorder.timer else "NOW, then press space"
        else:
            action = "get ready" if recorder.timer else "press space to begin"
        return f"{done + 1} of {done + len(recorder.to_do)}, {action}", prompt

    def _picture(self, action: str, prompt: str) -> Group:
        lines = self.channels.lines(max(4, self._console.height - _OTHER_LINES))
        if self._microphone:
            peak = self._microphone.peak
            fault = ", clipping" if peak > 0.99 else ", silent" if peak < 1e-5 else ""
            lines.append((f"microphone {20 * np.log10(peak + 1e-6):.0f} dB{fault}", bool(fault)))
        colour = "green" if self._recorder.phase is Phase.TAKE else "yellow"
        panel = Panel(
            Text(prompt, "bold", justify="center"),
            title=Text(action, f"bold {colour}"),
            border_style=colour,
            padding=1,
        )
        table = [Text(printable(line), "red" if bad else "", no_wrap=True) for line, bad in lines]
        return Group(*table, panel, Text("r redo   s skip   p pause   q quit", "dim"))

    def _tell_faults(self) -> None:
        """The whole table once, and then each new kind of fault on a channel."""
        if (faults := self.channels.faults) is None:
            return
        kinds = {
            (number, "".join(filter(str.isalpha, fault))): fault
            for number, channel_faults in enumerate(faults)
            for fault in channel_faults
        }
        if self._told is None:
            for line, _ in self.channels.lines(len(faults)):
                log.info("%s", printable(line))
        else:
            for number, kind in sorted(kinds.keys() - self._told):
                log.warning("%s: %s", self._names[number], kinds[number, kind])
        self._told = (self._told or set()) | kinds.keys()
