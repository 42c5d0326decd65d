"""The vocoder of trained voices: pulses and noise, mixed band by band, through a smooth envelope.

The envelope is estimated as in WORLD's CheapTrick (Morise 2015), with a window of three periods,
so that it holds no trace of the harmonics. Frame i is centred on sample i · SHIFT.
"""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, rfft

from emgtk.frontend.steps.vocoder import FRAME, RATE, SHIFT, Vocoder, warped_frequencies

_COEFFICIENTS = 40
_BAND_EDGES = (0, 1000, 2000, 4000, 8000)  # Hz
_BANDS = len(_BAND_EDGES) - 1
# A frame's columns: the mel-cepstrum, the natural log of F0 in Hz, 1 where it is voiced, and for
# each band the share of its power that is periodic.
CEPSTRUM, LOG_F0, VOICED = slice(0, _COEFFICIENTS), _COEFFICIENTS, _COEFFICIENTS + 1
PERIODICITY = slice(VOICED + 1, VOICED + 1 + _BANDS)
WIDTH = PERIODICITY.stop

_FFT = 1024
_HZ = np.fft.rfftfreq(_FFT, 1 / RATE)
_UNVOICED_HZ = 200.0  # sets the window where there is no period
_POWER_FLOOR = 1e-10
_RECOVERY = -0.15  # CheapTrick's q1, which restores the peaks that smoothing lowered
_LAGS = np.linspace(-3, 3, 19)  # samples around the period at which a band may repeat
# At its best lag, noise correlates about this well with itself, and a steady vowel this well.
_NOISE_CORRELATION, _VOWEL_CORRELATION = 0.3, 0.85
_LEAD = 64  # samples of room for what a band's weighting puts before each pulse
_LOWEST_HZ = 50.0


def analyse(audio: np.ndarray, tracker: Vocoder) -> np.ndarray:
    """Frames × WIDTH from samples at RATE. `tracker` has the range of F0."""
    log_f0, voiced = tracker.pitch(np.pad(audio.astype(np.float64), FRAME // 2))
    periods = (RATE / np.where(voiced, np.exp(log_f0), _UNVOICED_HZ)).astype(np.float32)
    windows = sliding_window_view(np.pad(audio.astype(np.float32), _FFT), _FFT)
    starts = SHIFT * np.arange(len(periods)) + _FFT // 2
    periodicity = np.zeros((len(periods), _BANDS))
    periodicity[voiced] = _periodicity(windows, starts[voiced], periods[voiced])
    cepstra = _log_envelope(windows[starts], periods) @ _tables()[1]
    return np.column_stack([cepstra, log_f0, voiced, periodicity]).astype(np.float32)


def synthesise(frames: np.ndarray) -> np.ndarray:
    """SHIFT samples for each of frames × WIDTH."""
    from scipy.signal import butter, sosfilt

    total, centres = SHIFT * len(frames), SHIFT * np.arange(len(frames))
    frames = frames.astype(np.float32)
    frames[:, PERIODICITY] = frames[:, PERIODICITY].clip(0, 1) * (frames[:, [VOICED]] > 0.5)
    sound = np.zeros(total + SHIFT + 2 * _FFT)

    def add(spectra: np.ndarray, starts: np.ndarray) -> None:
        delayed = spectra * np.exp(-2j * np.pi * _HZ / RATE * _LEAD).astype(np.complex64)
        for start, response in zip(starts + _FFT - _LEAD, irfft(delayed), strict=True):
            sound[start : start + _FFT] += response

    # Windows of noise that overlap by half, and whose powers add up to one.
    noise = np.random.default_rng(0).standard_normal((len(frames), 2 * SHIFT), np.float32)
    noise *= np.sin(np.pi * (np.arange(2 * SHIFT) + 0.5) / (2 * SHIFT))
    add(rfft(noise, _FFT) * _response(frames, 1 - frames[:, PERIODICITY]), centres - SHIFT)

    cycles = np.cumsum(np.exp(np.interp(np.arange(total), centres, frames[:, LOG_F0]))) / RATE
    times = np.interp(np.arange(1, cycles[-1]), cycles, np.arange(total))
    before, part = np.divmod(times / SHIFT, 1)
    earlier, later = (frames[np.minimum(before.astype(int) + n, len(frames) - 1)] for n in (0, 1))
    pulses = earlier + part[:, None].astype(np.float32) * (later - earlier)
    # Pulses fall between samples, or the pitch would jitter. Their power is that of the noise.
    shifts = np.exp(-2j * np.pi * np.outer(times % 1, _HZ / RATE).astype(np.float32))
    sizes = np.sqrt(RATE / np.exp(pulses[:, [LOG_F0]]))
    add(sizes * shifts * _response(pulses, pulses[:, PERIODICITY]), times.astype(int))

    without_offset = butter(2, _LOWEST_HZ, "highpass", fs=RATE, output="sos")
    return sosfilt(without_offset, sound[_FFT : _FFT + total]).astype(np.float32)


@functools.cache
def _tables() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From a cepstrum to its complex log spectrum; from log amplitudes back; from bands to bins."""
    beta = warped_frequencies(len(_HZ))
    spectra = np.exp(-1j * np.outer(np.arange(_COEFFICIENTS), beta))
    # Least squares on the mel scale, where the low bins lie further apart.
    weights = np.sqrt(np.gradient(beta))
    fit = weights[:, None] * np.linalg.pinv(spectra.real * weights)
    middles = np.convolve(_BAND_EDGES, [0.5, 0.5], "valid")
    spread = np.array([np.interp(_HZ, middles, band) for band in np.eye(_BANDS)])
    return spectra.astype(np.complex64), fit.astype(np.float32), spread.astype(np.float32)


def _response(frames: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Frames × bins: the envelope at minimum phase, with these shares of each band's power."""
    spectra, _, spread = _tables()
    return np.exp(frames[:, CEPSTRUM] @ spectra) * np.sqrt(np.maximum(shares @ spread, 0))


def _spectra(rows: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Under a Hann window of three periods and unit energy, and without offset."""
    reach = (np.arange(_FFT, dtype=np.float32) - _FFT // 2) / (1.5 * periods[:, None])
    window = 1 + np.cos(np.pi * reach.clip(-1, 1))
    offsets = (rows * window).sum(axis=1, keepdims=True) / window.sum(axis=1, keepdims=True)
    return rfft((rows - offsets) * window / np.linalg.norm(window, axis=1, keepdims=True))


def _log_envelope(rows: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Frames × bins of log amplitude, from frames × _FFT samples."""
    power = np.square(np.abs(_spectra(rows, periods)), dtype=np.float64)
    bins, spacing = np.arange(len(_HZ)), _FFT / periods[:, None]
    # Below the first harmonic there is nothing to measure, so the envelope stays level.
    power = np.take_along_axis(power, np.maximum(bins, np.rint(spacing).astype(int)), axis=1)
    cycles = bins.astype(np.float32) / periods[:, None]

    def liftered(spectra: np.ndarray, lifter: np.ndarray) -> np.ndarray:
        return rfft(irfft(spectra) * np.hstack([lifter, lifter[:, -2:0:-1]])).real

    # A mean over two thirds of F0 fills the gaps between harmonics. As a product with the
    # autocorrelation it leaves a little ripple, which the floor keeps above zero.
    smooth = liftered(power, np.sinc(2 / 3 * cycles))
    floor = _POWER_FLOOR + 1e-8 * smooth.max(axis=1, keepdims=True)
    recovery = 1 - 2 * _RECOVERY * (1 - np.cos(2 * np.pi * cycles))
    log_power = np.log(np.maximum(smooth, floor)).astype(np.float32)
    return liftered(log_power, np.sinc(cycles) * recovery) / 2


def _periodicity(windows: np.ndarray, starts: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Frames × bands, from how well each band correlates with itself one period later."""
    lags = np.rint(periods).astype(int)
    early, late = (_spectra(windows[starts - lags // 2 + n * lags], periods) for n in (0, 1))
    cross, turns = late * early.conj(), np.exp(2j * np.pi * np.outer(_HZ / RATE, _LAGS))
    correlations = np.zeros((len(starts), _BANDS))
    for band in range(_BANDS):
        inside = slice(*np.searchsorted(_HZ, _BAND_EDGES[band : band + 2]))
        sizes = np.prod([np.linalg.norm(side[:, inside], axis=1) for side in (early, late)], axis=0)
        correlations[:, band] = (cross[:, inside] @ turns[inside]).real.max(axis=1) / (
            sizes + 1e-20
        )
    return np.interp(correlations, (_NOISE_CORRELATION, _VOWEL_CORRELATION), (0, 1))
