"""From chunks of any size and rate to utterances at the model's rate."""

import logging
from collections import deque
from collections.abc import Iterator
from typing import Literal

import numpy as np

from emgtk.errors import InputError, format_list
from emgtk.formats.faults import describe_faults
from emgtk.frontend.chain import Chain
from emgtk.frontend.check import SignalCheck
from emgtk.live.activity import TICK_SECONDS, ActivityDetector, BandMeter
from emgtk.live.calibration import Calibration
from emgtk.live.endpoints import ActivityEndpointer, ContinuousEndpointer, Span, TriggerEndpointer
from emgtk.live.resample import Resampler
from emgtk.live.signal_buffer import SignalBuffer
from emgtk.live.sources.device import BREAK_SECONDS
from emgtk.live.speech_endpoints import SpeechEndpointer

log = logging.getLogger(__name__)

Endpoint = Literal["auto", "trigger", "key", "speech", "activity", "none"]
BROKEN = "the signal broke off"
# An utterance that is not found by activity may last this long.
LONGEST_SECONDS = 60.0
_STRANGE_REST_DB = 20.0
# In seconds. The recogniser may announce a short utterance only when it is over.
_SPEECH_DELAY = 1.2
# The channels are checked this often, over this much signal.
_CHECK_TICKS, _CHECK_SECONDS = 10, 1.0


class Segmenter:
    """It moves in ticks of 20 ms, so that nothing depends on how the signal was chunked.

    With the endpoint `auto` it goes by speech if it has `by_speech`, and else by activity; from the
    first press on, it goes by presses.
    With `endless`, the endpoint `none` never ends its utterance.

    An utterance has a `fault` if it fails the model's check of signal, or meets a faulty channel.
    """

    def __init__(
        self,
        chain: Chain,
        calibration: Calibration,
        rate: float,
        endpoint: Endpoint,
        endless: bool = False,
        by_speech: SpeechEndpointer | None = None,
    ) -> None:
        if endpoint == "speech" and not by_speech:
            cause = "this model does not score each frame for silence"
            raise InputError("endpoint speech", cause, "Use the endpoint activity or trigger.")
        self.rate, self._channels = float(chain.signal["rate"]), list(chain.signal["channels"])
        self._check, self._is_endless = SignalCheck(chain), endless and endpoint == "none"
        self._fault: str | None = None  # of the channels, at present
        self._last_fault = ("", 0.0)  # and the position by which it was over
        self._calibration, self.endpoint = calibration, endpoint
        self._by_speech = by_speech if endpoint in ("auto", "speech") else None
        same_rate = np.isclose(rate, self.rate, rtol=1e-3)
        self._resample = None if same_rate else Resampler(rate, self.rate)
        self._meter = BandMeter(self.rate, len(self._channels))
        longest = max(LONGEST_SECONDS, calibration.longest, calibration.duration or 0)
        reach = longest + calibration.longest + calibration.lead + 2 * calibration.margin + 2
        self.history = SignalBuffer(
            len(self._channels), round(reach * self.rate) + self._meter.length
        )
        self._by_activity = ActivityEndpointer(calibration, self.rate)
        self._by_press = TriggerEndpointer(calibration, self.rate, round(longest * self.rate))
        self._throughout = ContinuousEndpointer(np.inf if endless else longest * self.rate)
        self._nothing = (np.zeros((0, len(self._channels)), np.float32), np.zeros(0, bool))
        self._waiting = self._nothing
        self._has_judged_rest = not calibration.rest
        self._start_afresh()

    def _start_afresh(self) -> None:
        calibration = self._calibration
        longest = round(calibration.longest / TICK_SECONDS)
        self._activity = ActivityDetector(
            self._meter, np.array(calibration.weights), calibration.quiet, longest
        )
        self._fresh, self._lost = self.history.now, 0
        if self._by_speech:
            self._by_speech.restart(self.history.now)
        self.peak = 0.0  # the highest activity in the present utterance, in dB
        self._lately: deque[float] = deque(maxlen=round(_SPEECH_DELAY / TICK_SECONDS))

    def feed(self, samples: np.ndarray, pressed: np.ndarray) -> Iterator[Span]:
        """The state of each tick's utterance, if it has one. Read `history` before going on."""
        if self._resample:
            samples, pressed = self._resample(samples, pressed)
        yield from self._ticks(samples, pressed)

    def _ticks(self, samples: np.ndarray, pressed: np.ndarray) -> Iterator[Span]:
        samples, pressed = map(np.concatenate, zip(self._waiting, (samples, pressed), strict=True))
        hop = self._meter.hop
        whole = len(samples) - len(samples) % hop
        self._waiting = (samples[whole:], pressed[whole:])
        for start in range(0, whole, hop):
            yield from self._tick(samples[start : start + hop], pressed[start : start + hop])

    def _tick(self, samples: np.ndarray, pressed: np.ndarray) -> Iterator[Span]:
        if np.isnan(samples).all():
            self._lost += len(samples)
        else:
            if self._lost > BREAK_SECONDS * self.rate:
                yield from self._close(BROKEN)
            self._lost = 0
        self.history.add(samples)
        if self.history.now // self._meter.hop % _CHECK_TICKS == 0:
            yield from self._check_channels()
        now, length, activity = self.history.now, self._meter.length, 0.0
        if now - self._fresh >= length:
            activity = self._activity(self.history.read(now - length, now))
            self._judge_rest()
        spans: list[Span | None] = []
        if self.endpoint == "none":
            spans.append(self._throughout.step(now))
        elif self.endpoint not in ("speech", "activity"):
            spans += self._by_press.step(pressed, now)
        if self.endpoint == "auto" and spans:
            log.info("the trigger was pressed, so it marks the utterances from now on")
            self.endpoint = "trigger"
            spans.insert(0, self._close_unmarked("the trigger took over"))
            self._by_speech = None
        if self._by_speech:
            spans += self._by_speech.step(self.history, self._activity.loudness)
        elif self.endpoint in ("auto", "activity"):
            spans.append(self._by_activity.step(activity, now - self._meter.lag, now))
        self._lately.append(activity)
        before = max(self._lately) if self._by_speech else 0.0
        self.peak = max(self.peak, activity) if any(spans) else before
        yield from map(self._checked, filter(None, spans))

    def close(self, fault: str | None = None) -> Iterator[Span]:
        """End the present utterance: at the end of the signal, or with a `fault` at a break."""
        if self._resample and not fault:
            yield from self._ticks(*self._resample(*self._nothing, last=True))
        (samples, pressed), self._waiting = self._waiting, self._nothing
        if len(samples):
            yield from self._tick(samples, pressed)
        yield from self._close(fault)

    def _close(self, fault: str | None) -> Iterator[Span]:
        now = self.history.now
        spans = [self._by_press.close(now, fault), self._close_unmarked(fault)]
        if self.endpoint == "none":
            spans.append(self._throughout.close(now, fault))
        yield from map(self._checked, filter(None, spans))
        self._start_afresh()

    def _close_unmarked(self, fault: str | None) -> Span | None:
        if self._by_speech:
            return self._by_speech.close(self.history, fault)
        return self._by_activity.close(self.history.now, fault)

    def _check_channels(self) -> Iterator[Span]:
        now, length = self.history.now, round(_CHECK_SECONDS * self.rate)
        recent = self.history.read(max(now - length, 0), now)
        # Dropped packets are no channel's fault.
        if len(recent := recent[~np.isnan(recent).all(axis=1)]) < length / 2:
            return
        is_telling = not self._calibration.still_at_rest or np.isnan(recent).any()
        if fault := self._check.fault(recent) if is_telling else None:
            # The words for lost samples would change with each check.
            missing = np.flatnonzero(np.isnan(recent).any(axis=0)).tolist()
            if missing and "lost" in fault:
                fault = describe_faults(
                    ["missing"] * len(missing), [self._channels[n] for n in missing]
                )
            self._last_fault = (fault, now - length / 2)
        if fault and not self._fault:
            message = "%s, at %.1f s; utterances are rejected until that is mended"
            log.warning(message, fault, now / self.rate)
        elif self._fault and not fault:
            log.info("the channels are sound again at %.1f s", now / self.rate)
            if self._by_speech and (span := self._close_unmarked(self._fault)):
                yield span
            self._start_afresh()
        self._fault = fault

    def _checked(self, span: Span) -> Span:
        fault, over_at = self._last_fault
        if self._is_endless:
            return span._replace(fault=span.fault or self._fault)
        if span.start < over_at:
            return span._replace(fault=fault)
        if not span.done:
            return span._replace(fault=self._fault)
        if span.fault:
            return span
        samples = self.history.read(span.start, span.end)
        return span._replace(fault=self._check.fault(samples, span.start))

    def _judge_rest(self) -> None:
        """Warn once of channels whose rest is nothing like that of the training takes."""
        if self._has_judged_rest or self._fault or not self._activity.is_settled:
            return
        self._has_judged_rest = True
        then = np.array(self._calibration.rest, float).reshape(-1, len(self._channels))[-1]
        now = self._activity.rest.reshape(-1, len(self._channels))[-1]
        strange = [
            f"{name} ({'flat' if np.isnan(level) else f'{level - usual:+.0f} dB'})"
            for name, level, usual in zip(self._channels, now, then, strict=True)
            if not np.isnan(usual) and not abs(level - usual) < _STRANGE_REST_DB
        ]
        if strange:
            message = (
                "the rest differs from that in training on %s; check electrodes, gain and unit"
            )
            log.warning(message, format_list(strange, 8))
