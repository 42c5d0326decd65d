"""Finds audio that is out of step with its EMG, from when the muscles and the voice are active.

Such takes are left out. Nothing else that it measures reaches a model.
"""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

log = logging.getLogger(__name__)

_STEP_SECONDS = 0.02
_REACH = 50  # steps to each side
# Sound follows the muscles by some 50 ms. A session's best lag should lie in this range of seconds.
_PLAUSIBLE = (-0.1, 0.25)
# A take is named if another lag, this many seconds away, correlates better by this much.
_ASTRAY_SECONDS, _CLEARLY_BETTER = 0.15, 0.3
_FEWEST_TAKES, _WEAKEST_LINK = 5, 0.35


class Envelopes(NamedTuple):
    """Log powers in steps of 20 ms, each less its mean."""

    emg: np.ndarray  # steps × channels
    audio: np.ndarray  # steps

    @staticmethod
    def of(emg: np.ndarray, emg_rate: float, audio: np.ndarray, audio_rate: float) -> "Envelopes":
        count = int(min(len(emg) / emg_rate, len(audio) / audio_rate) / _STEP_SECONDS)
        # Differences, so that offset and drift do not count as activity.
        changes = np.diff(emg.astype(np.float64), axis=0, prepend=emg[:1])
        loudness = _log_power(audio[:, None], audio_rate, count)[:, 0]
        return Envelopes(_log_power(changes, emg_rate, count), loudness)


def _log_power(signal: np.ndarray, rate: float, count: int) -> np.ndarray:
    from scipy.ndimage import gaussian_filter1d

    edges = (np.arange(count + 1) * _STEP_SECONDS * rate).astype(int)
    squares = np.square(signal[: max(edges[-1], edges[-2] + 1)])
    power = gaussian_filter1d(np.add.reduceat(squares, edges[:-1]), 1.0, axis=0)
    logs = np.log(power + 1e-3 * power.mean(axis=0) + 1e-30)
    return logs - logs.mean(axis=0)


def _lagged(audio: np.ndarray) -> np.ndarray:
    """Lags × steps: row _REACH + k holds the audio k steps later."""
    return np.lib.stride_tricks.sliding_window_view(np.pad(audio, _REACH), len(audio))


def out_of_step(session: str, takes: Mapping[str, Envelopes]) -> dict[str, float]:
    """The takes whose audio fits better when shifted, with the seconds by which it is late.

    These are all of them if the session's audio as a whole is.
    """
    if len(takes) < _FEWEST_TAKES:
        return {}
    where = f"session {session}: " if session else ""
    covariance = sum(take.emg.T @ take.emg for take in takes.values())
    cross = np.sum([_lagged(take.audio) @ take.emg for take in takes.values()], axis=0)
    # For each lag, the mix of channels that best foretells the loudness.
    mixes = cross @ np.linalg.pinv(covariance, 1e-6, hermitian=True)
    explained = (mixes * cross).sum(axis=1)
    best = int(explained.argmax())
    if explained[best] <= _WEAKEST_LINK**2 * sum(
        take.audio @ take.audio for take in takes.values()
    ):
        log.warning(
            "%sthe audio's loudness hardly follows the EMG; check that each take has its own "
            "audio, that both start together, and that the electrodes hold",
            where,
        )
        return {}
    if not _PLAUSIBLE[0] <= (seconds := (best - _REACH) * _STEP_SECONDS) <= _PLAUSIBLE[1]:
        return dict.fromkeys(takes, seconds)
    astray = {}
    for key, take in takes.items():
        guess = take.emg @ mixes[best]
        size = np.linalg.norm(guess) * np.linalg.norm(take.audio)
        fits = _lagged(take.audio) @ guess / (size or 1)
        shift = (int(fits.argmax()) - best) * _STEP_SECONDS
        if abs(shift) > _ASTRAY_SECONDS and fits.max() - fits[best] > _CLEARLY_BETTER:
            astray[key] = shift
    return astray
