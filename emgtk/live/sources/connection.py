"""Keeps a device delivering: reports its losses, sits out a stall, and connects again."""

import logging
import time
from collections import deque
from typing import Self

import numpy as np

from emgtk.errors import InputError
from emgtk.live.sources import pace
from emgtk.live.sources.device import Chunk, Device, Ended, Unplugged, changed_set_up

log = logging.getLogger(__name__)

STALL_SECONDS = 2.0
RECONNECT_SECONDS = 5.0
RETRY_SECONDS = 1.0
_IDLE_SECONDS = 0.05
# Losses are summed up over this much signal, so that a bad link does not flood the terminal.
_REPORT_SECONDS = 2.0
_MOST_AHEAD_SECONDS = 30.0  # of signal


class Connection:
    """A context in which `read` never fails for a device that may come back."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.samples = 0  # so far, lost ones included
        self.is_stalled = False
        self._is_open = self._is_broken = False
        self._lost = self._lost_at = self._next_report = 0
        self._ahead: deque[Chunk] = deque()

    def __enter__(self) -> Self:
        try:
            self.device.open()
        except BaseException:
            self.device.close()
            raise
        self.layout, self._is_open, self._heard = self.device.layout, True, time.monotonic()
        self._tried, self._pace = self._heard, pace.RateCheck(self.layout.rate)
        return self

    def __exit__(self, *exception: object) -> None:
        self._report_losses()
        self.device.close()

    def check_rate(self) -> None:
        """Read ahead until a wrong rate would have shown. `read` then gives that signal first."""
        deadline = time.monotonic() + 1.25 * pace.FIRST_SECONDS
        while self.device.is_paced and not self._pace.is_checked and time.monotonic() < deadline:
            if self.samples > _MOST_AHEAD_SECONDS * self.layout.rate:
                return
            if (chunk := self._receive()) is None:
                return
            self._ahead.append(chunk)
            if self.samples and time.monotonic() - self._heard > pace.LONGEST_DELIVERY_SECONDS:
                return

    def read(self) -> Chunk | None:
        """The next chunk, which may be empty, or None at the end."""
        return self._ahead.popleft() if self._ahead else self._receive()

    def _receive(self) -> Chunk | None:
        if not self._is_open:
            self._reopen()
            return self.layout.nothing()
        try:
            chunk = self.device.read()
        except Ended:
            return None
        except Unplugged as reason:
            self._disconnect(str(reason))
            return self.layout.nothing()
        if not len(chunk.samples):
            self._mind_silence()
            return chunk
        if self.is_stalled:
            log.info("%s: the signal is back", self.device.name)
        elif chunk.after_break:
            log.warning("%s: the signal broke off %s, and goes on", self.device.name, self._place())
        # Signal that only waited in a pipe has no break in it.
        after_break = chunk.after_break or (self.is_stalled and self.device.reconnects)
        self._heard, self.is_stalled = time.monotonic(), False
        self._count_losses(chunk)
        self.samples += len(chunk.samples)
        self._check_pace(after_break)
        return chunk._replace(after_break=after_break)

    def _place(self, sample: int | None = None) -> str:
        return f"at {(self.samples if sample is None else sample) / self.layout.rate:.2f} s"

    def _mind_silence(self) -> None:
        now = time.monotonic()
        if self.device.is_receiving:
            self._heard = now
        if now - self._heard > STALL_SECONDS and not self.is_stalled and self.samples:
            log.warning("%s: the signal has stalled %s; waiting", self.device.name, self._place())
            self.is_stalled = True
        if self.device.reconnects and now - max(self._heard, self._tried) > RECONNECT_SECONDS:
            self._disconnect("no signal arrives")

    def _disconnect(self, reason: str) -> None:
        if not self._is_broken:
            log.warning("%s: %s %s; reconnecting", self.device.name, reason, self._place())
        self.device.close()
        self._is_open, self._is_broken, self.is_stalled = False, True, True

    def _reopen(self) -> None:
        if time.monotonic() - self._tried < RETRY_SECONDS:
            time.sleep(_IDLE_SECONDS)
            return
        try:
            self.device.open()
            self._is_open = True
        except InputError:
            self.device.close()
        self._tried = time.monotonic()
        if self._is_open and self.device.layout != self.layout:
            raise changed_set_up(self.device.name, "another rate, unit or channels")

    def _count_losses(self, chunk: Chunk) -> None:
        self._is_broken = False
        lost = np.isnan(chunk.samples).all(axis=1)
        if lost.any():
            self._lost_at = self._lost_at if self._lost else self.samples + int(lost.argmax())
            self._lost += int(lost.sum())
        if self._lost and not lost[-1] and self.samples >= self._next_report:
            self._report_losses()

    def _report_losses(self) -> None:
        if self._lost:
            message = "%s: dropped packets: %d sample(s) lost, the first %s"
            log.warning(message, self.device.name, self._lost, self._place(self._lost_at))
            self._lost = 0
            self._next_report = self.samples + round(_REPORT_SECONDS * self.layout.rate)

    def _check_pace(self, after_break: bool) -> None:
        """Refuse a device whose samples come faster or slower than they are said to."""
        device, rate = self.device, self.layout.rate
        if after_break:
            self._pace.restart()
        if not device.is_paced or device.is_behind:
            return
        measured = self._pace.note(self._heard, self.samples)
        if measured is not None and measured < device.most_speed * rate:
            cause = f"about {float(f'{measured:.3g}'):g} samples arrive each second, not {rate:g}"
            cure = "Give the true rate with --rate HZ, or correct the device."
            raise InputError(device.name, cause, cure)
