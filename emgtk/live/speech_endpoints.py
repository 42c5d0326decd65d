"""Endpointing by the acoustic model: an utterance lasts while phones are likelier than silence.

A front end that scales each utterance by its own statistics makes mere rest look like speech. So
frames are scaled here as if they stood among the latest utterances. Before there are any, louder
copies of the rest stand in for them. Faint copies serve to follow an utterance, so that a weak
signal is not cut up. It is announced once some of it also passes for speech among loud ones.
"""

from collections import deque

import numpy as np
from scipy.ndimage import uniform_filter1d

from emgtk.formats.missing import bridge, true_runs
from emgtk.frontend.running import MODEL_REACH, OverlappingWindows, RunningChain
from emgtk.live.activity import TICK_SECONDS
from emgtk.live.endpoints import TOO_LONG, Span
from emgtk.live.signal_buffer import SignalBuffer
from emgtk.models.outputs import HmmModel

# All times are in seconds.
_PAUSE, _LONGEST = 1.0, 30.0
_LEAD, _TAIL = 0.4, 0.4  # the rest that an utterance gets around its speech
# Log odds are clipped, so that no click outweighs its neighbours, and then averaged.
_ODDS_RANGE, _SMOOTHING = (-7.0, 4.0), 0.2
# A run of speech stays above these log odds, and gets above 0. An utterance needs this much of
# positive log odds × seconds.
_FAINT, _LEAST_EVIDENCE = -2.0, 0.5
_PIECE = 0.8  # that is checked at a time
_SHORTEST_CUT = 0.15  # the pause at which an utterance is cut if it gets too long
# The rest is a piece of signal that so small a share of the latest seconds is quieter than.
_REST_PIECE, _REST_SHARE, _REST_MEMORY, _REST_CHANGE_DB = 0.4, 0.2, 12.0, 1.0
_REST_TICKS = 10  # how often it is looked for
_FAINT_COPIES_DB, _LOUD_COPIES_DB = (0, 3, 5, 7, 9), (0, 5, 8, 10, 12)
_OWN_SPEECH = 8.0  # the most of an open utterance that its next frames are scaled among
_LOST_REACH = 3.0
_NEIGHBOURS = 8
_NO_SPEECH = "it is no speech"


class SpeechEndpointer:
    """Positions count samples, and frames count from `_origin`."""

    def __init__(
        self, model: HmmModel, chain: RunningChain, pause: float | None, longest: float | None
    ) -> None:
        self._chain, self._rate = chain, chain.rate * chain.ratio
        self._posteriors = model.phone_posteriors(_NEIGHBOURS)
        self._pause, self._longest = map(self._frames, (pause or _PAUSE, longest or _LONGEST))
        self.restart(0)

    def _frames(self, seconds: float) -> int:
        return max(1, round(seconds * self._chain.rate))

    def restart(self, now: int) -> None:
        """Forget the signal before `now`."""
        self._origin = self._fed = now
        self._framing = self._chain.start_framing()
        self._scoring = self._start_scoring()
        self._chain.speech = self._unscaled = self._spoken = self._chain.no_frames
        self._faint_copies = self._loud_copies = self._chain.no_frames
        self._first = 0  # the frame at which `_unscaled` and `_odds` begin
        self._odds = np.zeros(0)
        self._loudness: deque[tuple[float, int]] = deque(maxlen=round(_REST_MEMORY / TICK_SECONDS))
        self._rest_db, self._ticks, self._has_heard = np.inf, 0, False
        self._is_open = False
        self._announced: Span | None = None

    def step(self, history: SignalBuffer, loudness: float | None) -> list[Span]:
        """For each tick. `loudness` is that of the latest signal, in dB."""
        self._ticks += 1
        if loudness is not None:
            self._loudness.append((loudness, history.now))
        if self._ticks % _REST_TICKS == 0 and self._loudness:
            self._follow_rest(history)
        if self._extend(history, False):
            return self._judge(history.now, False)
        return [self._announced] if self._announced else []

    def close(self, history: SignalBuffer, fault: str | None) -> Span | None:
        if fault:
            span, self._announced = self._announced, None
            return span and span._replace(done=True, fault=fault)
        self._extend(history, True)
        return next(iter(self._judge(history.now, True)), None)

    def _start_scoring(self) -> OverlappingWindows:
        def score(unscaled: np.ndarray) -> np.ndarray:
            return self._log_odds(unscaled, self._faint_copies, self._spoken)[:, None]

        return OverlappingWindows(score, 1, self._chain.rate, MODEL_REACH)

    def _log_odds(self, unscaled: np.ndarray, *company: np.ndarray) -> np.ndarray:
        """Of the mean phone against silence, for frames among the latest speech and `company`."""
        others = np.concatenate([self._chain.speech, *company])
        frames = np.nan_to_num(self._chain.scaled(unscaled, others), posinf=0, neginf=0)
        probabilities = self._posteriors(frames)
        odds = np.log(probabilities[:, 1:].mean(axis=1)) - np.log(probabilities[:, 0])
        return np.nan_to_num(odds).clip(*_ODDS_RANGE)

    def _read(self, history: SignalBuffer, start: int, end: int) -> np.ndarray:
        if not np.isnan(samples := history.read(start, end)).any():
            return samples
        earlier = max(self._origin, start - round(_LOST_REACH * self._rate))
        return bridge(history.read(earlier, history.now))[start - earlier : end - earlier]

    def _follow_rest(self, history: SignalBuffer) -> None:
        level, end = sorted(self._loudness)[int(_REST_SHARE * len(self._loudness))]
        change = level - self._rest_db
        start = end - round(_REST_PIECE * self._rate)
        # In a long utterance even the quietest part is speech.
        if abs(change) < _REST_CHANGE_DB or (change > 0 and self._is_open) or start < self._origin:
            return
        if history.now - start > 2 * _REST_MEMORY * self._rate:  # lost samples lie between
            return
        rest, self._rest_db = self._read(history, start, end), level
        offset = rest.mean(axis=0)

        def copies(gains: tuple[int, ...]) -> np.ndarray:
            louder = (offset + (rest - offset) * 10 ** (gain / 20) for gain in gains)
            return np.concatenate(list(map(self._chain.unscaled, louder)))

        with np.errstate(all="ignore"):
            self._faint_copies = copies(_FAINT_COPIES_DB)
            self._loud_copies = copies(_LOUD_COPIES_DB)
        if not self._has_heard and not self._first:
            # The stream may have begun with speech, which was then taken for the rest.
            self._score_again(False)

    def _extend(self, history: SignalBuffer, last: bool) -> bool:
        """Take in the new samples, and say whether they gave new odds."""
        samples, self._fed = self._read(history, self._fed, history.now), history.now
        with np.errstate(all="ignore"):
            frames = self._framing(samples, last)
        if not len(frames) and not last:
            return False
        self._unscaled = np.concatenate([self._unscaled, frames])
        self._score(frames, last)
        return True

    def _score(self, frames: np.ndarray, last: bool) -> None:
        with np.errstate(all="ignore"):
            self._odds = np.append(self._odds, self._scoring(frames, last))

    def _score_again(self, last: bool) -> None:
        self._scoring, self._odds = self._start_scoring(), np.zeros(0)
        self._score(self._unscaled, last)

    def _is_speech(self, unscaled: np.ndarray) -> bool:
        """In short pieces, since frames count among their own company."""
        pieces = np.array_split(unscaled, 1 + len(unscaled) // self._frames(_PIECE))
        evidence = 0.0
        for piece in pieces:
            with np.errstate(all="ignore"):
                odds = self._log_odds(piece, self._loud_copies)
            evidence += uniform_filter1d(odds, self._frames(_SMOOTHING)).clip(0).sum()
            if evidence >= _LEAST_EVIDENCE * self._chain.rate:
                return True
        return False

    def _judge(self, now: int, last: bool) -> list[Span]:
        """The utterance that has ended, or else the one that goes on."""
        count, announced = len(self._odds), self._announced
        odds = uniform_filter1d(self._odds, self._frames(_SMOOTHING))
        evidence = np.cumsum(np.append(0, odds.clip(0))) / self._chain.rate
        speech = true_runs(odds > _FAINT)
        # A run that still goes on may yet prove to be speech, and so delays the end a little.
        quiet = count
        if len(speech) and speech[-1, 1] == count:
            quiet = max(speech[-1, 0], count - self._pause // 2)
        speech = speech[np.diff(evidence[speech])[:, 0] > 0]
        pauses = speech[1:, 0] - speech[:-1, 1]
        groups = np.split(speech, np.flatnonzero(pauses >= self._pause) + 1)
        spoken = [group for group in groups if np.diff(evidence[group]).sum() >= _LEAST_EVIDENCE]
        self._spoken = self._chain.no_frames
        if not spoken or not len(self._faint_copies):
            self._is_open, self._announced = False, None
            if self._has_heard or self._first or count > self._frames(_REST_MEMORY):
                begun = groups[-1][0, 0] if len(speech) else count
                self._drop(max(begun, count - self._longest) - self._pause - self._frames(_LEAD))
            return [announced._replace(done=True, fault=_NO_SPEECH)] if announced else []
        group, fault = spoken[0], None
        start, stop = group[0, 0], group[-1, 1]
        done = last or quiet - stop >= self._pause
        first, end = max(0, start - self._frames(_LEAD)), min(count, stop + self._frames(_TAIL))
        if not done and stop - start > self._longest:
            pauses, done = group[1:, 0] - group[:-1, 1], True
            pauses[group[1:, 0] - start < self._longest / 2] = 0
            if pauses.max(initial=0) >= self._frames(_SHORTEST_CUT):
                end = group[pauses.argmax(), 1] + pauses.max() // 2
            else:
                fault = TOO_LONG
        self._spoken = self._unscaled[start:stop][odds[start:stop] > 0][
            -self._frames(_OWN_SPEECH) :
        ]
        if done and not self._is_speech(self._unscaled[first:end]):
            fault = _NO_SPEECH
        elif done and not self._has_heard:
            # With real speech to compare, rest that joined the first utterance falls away.
            self._has_heard = True
            self._score_again(last)
            return self._judge(now, last)
        edges = self._origin + (self._first + np.array([first, end])) * self._chain.ratio
        span = Span(round(edges[0]), min(round(edges[1]), now), bool(done), fault)
        if done:
            is_news = bool(announced) or fault != _NO_SPEECH
        else:
            latest = self._unscaled[first:end][-2 * self._frames(_PIECE) :]
            is_news = bool(announced) or self._is_speech(latest)
        self._is_open, self._announced = not done, span if is_news and not done else None
        if done:
            if fault != _NO_SPEECH:
                self._chain.remember(self._unscaled[first:end])
            self._spoken = self._chain.no_frames
            self._drop(end)
        return [span] if is_news else []

    def _drop(self, count: int) -> None:
        """Forget so many of the oldest frames."""
        count = max(0, int(count))
        self._first += count
        self._unscaled, self._odds = self._unscaled[count:], self._odds[count:]
