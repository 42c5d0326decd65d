"""The MLSA vocoder (Imai 1983): pulses or noise through the filter of a mel-cepstrum.

With z̃ the all-pass that warps frequency, the filter is exp(b0) · exp(F1) · exp(F2), where F1 and
F2 are short filters in z̃ and each exponential is a Padé approximant.
"""

from math import comb, perm

import numpy as np

from emgtk.frontend.audio import PEAK
from emgtk.frontend.steps.vocoder import ALPHA, FRAME, LOG_F0, ORDER, RATE, SHIFT, VOICED
from emgtk.kernel import kernel

# Samples of silence before the first frame's share. They need no EMG, so they add no delay.
LEAD_IN = FRAME // 2 - SHIFT
_SECTIONS = 7
_PADE = np.array([comb(_SECTIONS, n) / perm(2 * _SECTIONS, n) for n in range(_SECTIONS + 1)])
# The approximant is stable while |F| is below 9.9, and within 0.2 dB up to here.
_LARGEST_F = 8.0
_LOUDEST_RMS = 0.5
_F0_RANGE = (np.log(40.0), np.log(1000.0))
# The limiter leaves samples below this size alone.
_KNEE = 0.7
_RUNAWAY = 1e3


def _responses() -> np.ndarray:
    """ORDER × frequencies: the response that each of b1 to b24 weighs."""
    delay = np.exp(-1j * np.linspace(0, np.pi, 129))
    all_pass = (delay - ALPHA) / (1 - ALPHA * delay)
    return (1 - ALPHA**2) * delay / (1 - ALPHA * delay) * all_pass ** np.arange(ORDER)[:, None]


_RESPONSES = _responses()


class MlsaVocoder:
    """Turns one utterance's frames into samples, in any chunks with the same result.

    Each frame's values hold at its centre, and move in straight lines from one centre to the next.
    """

    def __init__(self) -> None:
        self.given = 0  # samples so far
        self._noise = np.random.default_rng(0)
        self._previous: np.ndarray | None = None
        self._phase = np.ones(1)
        self._delays = np.zeros((2, ORDER + 1, _SECTIONS))

    def wait(self, now: int) -> np.ndarray:
        """The opening silence up to sample `now`, as far as it has not been given."""
        count = max(0, min(now, LEAD_IN) - self.given)
        self.given += count
        return np.zeros(count, np.float32)

    def say(self, frames: np.ndarray) -> np.ndarray:
        """The samples up to the centre of the last of these frames × WIDTH."""
        parts = [np.zeros(0)]
        for frame in np.where(np.isfinite(frames), frames, 0).astype(np.float64):
            parts += [self.wait(LEAD_IN), self._towards(_filter_of(frame, _RESPONSES), SHIFT)]
        return np.concatenate(parts).astype(np.float32)

    def finish(self, total: int) -> np.ndarray:
        """The last frame fading out, so that there are `total` samples in all."""
        count = max(0, total - self.given)
        if self._previous is None:
            return np.zeros(count, np.float32)
        return (self._towards(self._previous, count) * np.linspace(1, 0, count)).astype(np.float32)

    def _towards(self, goal: np.ndarray, count: int) -> np.ndarray:
        start = goal if self._previous is None else self._previous
        self._previous, self.given = goal, self.given + count
        noise = self._noise.standard_normal(count)
        return _limited(_run(start, goal, noise, self._phase, self._delays, _PADE))


def vocode(frames: np.ndarray, total: int) -> np.ndarray:
    """A whole utterance of `total` samples."""
    vocoder = MlsaVocoder()
    return np.concatenate([vocoder.say(frames), vocoder.finish(total)])[:total]


@kernel
def _filter_of(frame: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """The frame with b in place of its cepstrum, flattened if unstable and lowered if too loud."""
    b = np.minimum(np.maximum(frame, -100.0), 100.0)
    for m in range(ORDER - 1, -1, -1):
        b[m] -= ALPHA * b[m + 1]
    log_gain = np.zeros(responses.shape[1])
    for first, stop in ((1, 2), (2, ORDER + 1)):
        response = np.zeros(responses.shape[1], np.complex128)
        for m in range(first, stop):
            for k in range(len(response)):
                response[k] += b[m] * responses[m - 1, k]
        shrink = _LARGEST_F / max(_LARGEST_F, np.abs(response).max())
        b[first:stop] *= shrink
        log_gain += shrink * response.real
    b[0] = min(b[0], np.log(_LOUDEST_RMS) - np.log(np.exp(2 * log_gain).mean()) / 2)
    b[LOG_F0] = min(max(b[LOG_F0], _F0_RANGE[0]), _F0_RANGE[1])
    return b


@kernel
def _run(
    start: np.ndarray,
    goal: np.ndarray,
    noise: np.ndarray,
    phase: np.ndarray,
    delays: np.ndarray,
    pade: np.ndarray,
) -> np.ndarray:
    """As many samples as `noise` has. Updates the pitch's `phase` and the filter's `delays`."""
    out, b = np.empty(len(noise)), np.empty(len(start))
    scratch = np.empty((2, _SECTIONS))
    for n in range(len(noise)):
        for m in range(len(b)):
            b[m] = start[m] + (goal[m] - start[m]) * (n + 1) / len(noise)
        source = noise[n]
        if b[VOICED] > 0.5:
            # Pulses of unit power, like the noise, and without offset.
            period = RATE / np.exp(b[LOG_F0])
            source = (np.floor(phase[0]) - 1 / period) * np.sqrt(period)
            phase[0] = phase[0] % 1 + 1 / period
        tilted = _exponential(source * np.exp(b[0]), b, 1, 1, delays[0], pade, scratch)
        sample = _exponential(tilted, b, 2, ORDER, delays[1], pade, scratch)
        out[n] = sample
        if not -_RUNAWAY < sample < _RUNAWAY:
            # Filters that are each stable can still run away when they change fast enough.
            delays[:] = 0.0
            out[n] = 0.0
    return out


@kernel
def _limited(samples: np.ndarray) -> np.ndarray:
    """Bends large samples smoothly towards the peak, which they never reach."""
    room = PEAK - _KNEE - 1e-4
    for n, sample in enumerate(samples):
        if abs(sample) > _KNEE:
            samples[n] = np.sign(sample) * (_KNEE + room * np.tanh((abs(sample) - _KNEE) / room))
    return samples


@kernel
def _exponential(
    sample: float,
    b: np.ndarray,
    first: int,
    last: int,
    delays: np.ndarray,
    pade: np.ndarray,
    scratch: np.ndarray,
) -> float:
    """One sample through exp(F), where F weighs the taps `first` to `last`.

    Column n of `delays` is the nth of a cascade of copies of F; its row 0 is that copy's input.
    """
    before, powers = scratch[0], scratch[1]
    for n in range(_SECTIONS):
        before[n] = delays[1, n]
        delays[1, n] = (1 - ALPHA * ALPHA) * delays[0, n] + ALPHA * delays[1, n]
        powers[n] = b[1] * delays[1, n] if first == 1 else 0.0
    for m in range(2, last + 1):
        for n in range(_SECTIONS):
            old = delays[m, n]
            delays[m, n] = before[n] + ALPHA * (old - delays[m - 1, n])
            before[n] = old
            powers[n] += b[m] * delays[m, n]
    forward = 0.0
    for n in range(_SECTIONS):
        forward += pade[n + 1] * powers[n]
        sample += pade[n + 1] * powers[n] * (-1 if n % 2 else 1)
    delays[0, 0] = sample
    for n in range(1, _SECTIONS):
        delays[0, n] = powers[n - 1]
    return sample + forward
