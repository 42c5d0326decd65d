"""Speech as the parameters of an MLSA vocoder: mel-cepstra, F0 and voicing."""

import functools
from typing import ClassVar, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator

from emgtk.frontend.step import Learned, Processor, Step, StepError, Stream, whole_utterance

RATE = 16_000
FRAME, SHIFT = 512, 160  # samples: 32 ms every 10 ms
ORDER, ALPHA = 24, 0.42
# A frame's columns: c0 to c24, the natural log of F0 in Hz, and 1 where it is voiced.
CEPSTRUM, LOG_F0, VOICED = slice(0, ORDER + 1), ORDER + 1, ORDER + 2
WIDTH = ORDER + 3

# About the power of 16-bit rounding. It gives digital silence a spectrum.
_POWER_FLOOR = 1e-10
_MOST_ITERATIONS, _SETTLED = 50, 1e-2
_STEEPEST_FALL = 2.0  # of the log spectrum, in one step
_FRAMES_AT_ONCE = 1000
_YIN_FRAME, _COMPARED = 640, 256  # samples
# A periodic frame correlates this well with itself one period on, and is not this far below the
# loudest frame, where hum would pass for voice.
_CORRELATION, _QUIET_DB = 0.7, 40.0
# A vowel is within this many dB of the loudest in this band, which holds this share of all above.
_VOWEL_HZ, _VOWEL_DB, _VOWEL_SHARE = (250, 1250), 20.0, 0.6
_MEDIAN_FRAMES = 5


class Vocoder(Step):
    """The targets of synthesis: 27 values for each 32 ms of audio, every 10 ms. Not causal.

    Columns 0 to 24 are the mel-cepstrum for an MLSA filter, with α = 0.42 and a Blackman window at
    16 kHz. Column 25 is the natural log of F0 in Hz, by librosa's YIN and a median over five
    frames; it runs straight across frames that are not periodic.

    Column 26 is 1 if the frame is voiced. Either it correlates above 0.7 with itself one period
    later, and is within 40 dB of the loudest frame. Or it is like a vowel, as creaky voice is: 250
    to 1,250 Hz holds most of its power above 250 Hz, within 20 dB of the loudest frame.
    """

    needs_samples: ClassVar[bool] = True
    low: float = Field(default=60.0, gt=50)
    """The lowest F0 in Hz."""
    high: float = Field(default=400.0, le=1000)
    """The highest F0 in Hz."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if 1.5 * self.low > self.high:
            raise ValueError("F0 has too little room. Set high to 1.5 times low or more.")
        return self

    def output(self, stream: Stream) -> Stream:
        if (stream.rate, stream.width) != (RATE, 1):
            raise StepError(
                "it needs one channel of audio at 16 kHz", "Give 'emgtk feats' --audio."
            )
        return Stream(RATE / SHIFT, WIDTH)

    def start(self, stream: Stream, learned: Learned) -> Processor:
        return whole_utterance(lambda rows: self.analyse(rows[:, 0]), WIDTH)

    def analyse(self, audio: np.ndarray) -> np.ndarray:
        """Frames × WIDTH. Frame i covers FRAME samples from i · SHIFT."""
        if len(audio) < FRAME:
            return np.zeros((0, WIDTH), np.float32)
        audio = np.asarray(audio, np.float64)
        frames = sliding_window_view(audio, FRAME)[::SHIFT]
        parts = np.split(frames, range(_FRAMES_AT_ONCE, len(frames), _FRAMES_AT_ONCE))
        cepstra = np.concatenate([mel_cepstra(part) for part in parts])
        return np.column_stack([cepstra, *self.pitch(audio)]).astype(np.float32)

    def pitch(self, audio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each frame's log F0, and whether it is voiced."""
        frames = sliding_window_view(audio, FRAME)[::SHIFT]
        f0, periodic = track_pitch(audio, self.low, self.high)
        known = np.flatnonzero(_smoothed(periodic))
        voiced = _smoothed(periodic | _vowel_like(frames))
        log_f0 = np.full(len(f0), np.log(self.low * self.high) / 2)
        if len(known):
            log_f0 = np.interp(np.arange(len(f0)), known, np.log(f0[known]))
        return log_f0, voiced


def warped_frequencies(bins: int) -> np.ndarray:
    """The mel frequency β in radians, at even steps from 0 Hz to half the rate."""
    omega = np.linspace(0, np.pi, bins)
    return omega + 2 * np.arctan2(ALPHA * np.sin(omega), 1 - ALPHA * np.cos(omega))


def warped_cosines(count: int, bins: int) -> np.ndarray:
    """Row m holds cos(m · β)."""
    return np.cos(np.arange(count)[:, None] * warped_frequencies(bins))


@functools.cache
def _tables() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    window = np.blackman(FRAME)
    cosines = warped_cosines(2 * ORDER + 1, FRAME // 2 + 1)
    # A mean over the whole circle counts all bins but the two ends twice.
    weights = np.r_[1, np.full(FRAME // 2 - 1, 2), 1] / FRAME
    basis = 2 * cosines[CEPSTRUM]
    return window / np.linalg.norm(window), basis, np.linalg.pinv(basis), (cosines * weights).T


def mel_cepstra(frames: np.ndarray) -> np.ndarray:
    """Frames × 25 from frames × FRAME samples: the analysis of Tokuda et al. that MLSA inverts.

    With R the log of the periodogram over the model's spectrum, Newton's method minimises the mean
    of exp(R) − R − 1, starting from the least-squares fit of the logs.
    """
    window, basis, fit, averages = _tables()
    log_power = np.log(np.abs(np.fft.rfft(frames * window)) ** 2 + _POWER_FLOOR)
    cepstra, flat = log_power @ fit, averages.sum(axis=0)[CEPSTRUM]
    active = np.arange(len(frames))
    for _ in range(_MOST_ITERATIONS):
        moments = np.exp(log_power[active] - cepstra[active] @ basis) @ averages
        # The best gain has a closed form, and taking it first saves steps.
        cepstra[active, 0] += np.log(moments[:, 0]) / 2
        moments /= moments[:, :1].copy()
        mirrored = np.hstack([moments[:, ORDER:0:-1], moments[:, CEPSTRUM]])
        hankel, toeplitz = (
            sliding_window_view(values, ORDER + 1, 1) for values in (moments, mirrored)
        )
        gradient = moments[:, CEPSTRUM] - flat
        step = np.linalg.solve(hankel + toeplitz[:, ::-1], gradient[..., None])[..., 0]
        # Where the model lies far above the periodogram, a full step would overshoot.
        fall = (-step @ basis).max(axis=1, keepdims=True)
        cepstra[active] += step * _STEEPEST_FALL / np.maximum(fall, _STEEPEST_FALL)
        if not len(active := active[np.abs(step).max(axis=1) > _SETTLED]):
            break
    return cepstra


def track_pitch(audio: np.ndarray, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's F0 in Hz by YIN, and whether the frame does repeat at that rate."""
    import librosa
    from scipy.signal import butter, sosfiltfilt

    # Breath on the microphone looks periodic at any short lag, and formants only blur the period.
    band = butter(2, [1.25 * low, 1.25 * high], "bandpass", fs=RATE, output="sos")
    padded = np.pad(sosfiltfilt(band, audio), (_YIN_FRAME - FRAME) // 2)
    f0 = librosa.yin(
        padded,
        fmin=low,
        fmax=high,
        sr=RATE,
        frame_length=_YIN_FRAME,
        hop_length=SHIFT,
        trough_threshold=0.25,
        center=False,
    )
    # librosa keeps the depth of its dip to itself, so the two periods are compared again.
    periods = np.rint(RATE / f0).astype(int)
    starts = SHIFT * np.arange(len(f0)) + (_YIN_FRAME - _COMPARED - periods) // 2
    windows = sliding_window_view(padded, _COMPARED)
    early, late = windows[starts], windows[starts + periods]
    energy = np.sqrt(np.square(early).sum(axis=1) * np.square(late).sum(axis=1))
    loud = energy > max(energy.max(), np.square(audio).max()) * 10 ** (-_QUIET_DB / 10)
    return _smoothed(f0), loud & ((early * late).sum(axis=1) > _CORRELATION * energy)


def _vowel_like(frames: np.ndarray) -> np.ndarray:
    """A creaky or gliding vowel is hardly periodic, but would be whispered if it were unvoiced."""
    power = np.abs(np.fft.rfft(frames * np.blackman(FRAME))) ** 2
    first, stop = (hz * FRAME // RATE for hz in _VOWEL_HZ)
    inside = power[:, first:stop].sum(axis=1)
    loud = inside > max(inside.max(), np.square(frames).max()) * 10 ** (-_VOWEL_DB / 10)
    return loud & (inside > _VOWEL_SHARE * power[:, first:].sum(axis=1))


def _smoothed(values: np.ndarray) -> np.ndarray:
    from scipy.ndimage import median_filter

    return median_filter(values, _MEDIAN_FRAMES, mode="nearest")


STEPS = {"vocoder": Vocoder}
