"""Where utterances begin and end, decided tick by tick. All positions count samples."""

from typing import NamedTuple

import numpy as np

from emgtk.formats.cutting import BOUNCE_SECONDS, SHORTEST_SECONDS
from emgtk.formats.missing import true_runs
from emgtk.live.calibration import Calibration

TOO_LONG = "it goes on for too long"


class Span(NamedTuple):
    """An utterance. Until it is `done`, `end` is as far as it is sure to reach."""

    start: int
    end: int
    done: bool = False
    fault: str | None = None  # why it is not worth decoding


class ActivityEndpointer:
    """A burst passes `threshold`, and lasts as long as it stays near it, short pauses included."""

    def __init__(self, calibration: Calibration, rate: float) -> None:
        self._high, self._low = calibration.threshold, calibration.quiet
        self._pause, self._longest = (
            round(seconds * rate) for seconds in (calibration.pause, calibration.longest)
        )
        self._lead, self._tail = round(calibration.lead * rate), round(calibration.tail * rate)
        self._earliest = 0
        self._rise: int | None = None  # where activity last rose above the low threshold
        self._start: int | None = None
        self._first = self._last = self._peak = 0
        self._waits_for_rest = False

    def step(self, activity: float, at: int, now: int) -> Span | None:
        """`activity` describes the sample `at`, and the signal has reached `now`."""
        if activity < self._low:
            self._rise, self._waits_for_rest = None, False
        elif self._rise is None:
            self._rise = at
        if self._waits_for_rest:
            self._earliest = at
            return None
        if activity >= self._high and self._rise is not None:
            if self._start is None:
                self._first = max(self._rise, at - self._longest)
                self._start = min(max(self._first - self._lead, self._earliest), now - 1)
            self._peak = self._rise
        if self._start is None:
            return None
        if self._rise == self._peak:
            self._last = at
        if at - self._first > self._longest:
            self._waits_for_rest = True
            return self.close(now, TOO_LONG)
        if at - self._last >= self._pause:
            return self.close(now)
        return Span(self._start, self._end(now))

    def _end(self, now: int) -> int:
        assert self._start is not None
        return max(min(self._last + self._tail, now), self._start + 1)

    def close(self, now: int, fault: str | None = None) -> Span | None:
        if self._start is None:
            return None
        span = Span(self._start, self._end(now), True, fault)
        self._start, self._earliest = None, self._last
        return span


class TriggerEndpointer:
    """Each press of a trigger or key, cut as `emgtk prep table` cuts it."""

    def __init__(self, calibration: Calibration, rate: float, longest: int) -> None:
        self._bounce, self._shortest = BOUNCE_SECONDS * rate, SHORTEST_SECONDS * rate
        self._margin, self._longest = round(calibration.margin * rate), longest
        self._duration = calibration.duration and max(1, round(calibration.duration * rate))
        self._press: int | None = None
        self._release = 0
        self._previous: int | None = None  # where the last utterance's press ended
        self._stuck = False

    def step(self, pressed: np.ndarray, now: int) -> list[Span]:
        """`pressed` has a value for each of the samples that end at `now`."""
        spans = []
        if pressed.any():
            for start, end in (true_runs(pressed) + now - len(pressed)).tolist():
                goes_on = start - self._release < self._bounce
                if self._press is not None and not goes_on and start >= self._end():
                    spans.append(self.close((self._end() + start) // 2))
                self._stuck &= goes_on
                if self._press is None and not self._stuck:
                    self._press = start
                self._release = end
        if self._press is not None:
            spans.append(self._progress(now))
        return [span for span in spans if span]

    def _end(self) -> int:
        assert self._press is not None
        return self._press + self._duration if self._duration else self._release

    def _progress(self, now: int) -> Span | None:
        assert self._press is not None
        wait = self._margin if self._duration else max(self._bounce, self._margin)
        if now >= self._end() + wait:
            return self.close(now)
        if now - self._press > self._longest:
            return self.close(now, TOO_LONG)
        return self._span(min(now, self._end()))

    def _span(self, end: int) -> Span | None:
        assert self._press is not None
        if self._end() - self._press < self._shortest:
            return None
        halfway = 0 if self._previous is None else (self._previous + self._press) // 2
        return Span(min(self._press, max(self._press - self._margin, halfway)), end)

    def close(self, now: int, fault: str | None = None) -> Span | None:
        if self._press is None:
            return None
        if span := self._span(min(now, self._end() + self._margin)):
            self._previous = self._end()
        self._press, self._stuck = None, bool(fault or self._duration)
        return span and span._replace(done=True, fault=fault)


class ContinuousEndpointer:
    """The whole signal is one utterance, or one after another of `longest` samples."""

    def __init__(self, longest: float) -> None:
        self._longest, self._start = longest, 0

    def step(self, now: int) -> Span | None:
        return self.close(now) if now - self._start >= self._longest else Span(self._start, now)

    def close(self, now: int, fault: str | None = None) -> Span | None:
        start, self._start = self._start, now
        return Span(start, now, True, fault) if now > start else None
