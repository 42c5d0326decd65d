"""From muscle activity to the microvolts that one session's electrodes record."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from emgtk.corpora.simulator.articulation import MUSCLES

# Places are in centimetres on the skin. The muscles zigzag down from the cheek to the throat.
_MUSCLE_PLACES = np.array([(0.6 * (-1) ** row, 1.5 * row) for row in range(len(MUSCLES))])
_REACH_CM, _MISPLACEMENT_CM = 1.3, 0.2

# Microvolts: of a fully active muscle under an electrode, and of the noise at its usual level.
_EMG, _MOVEMENT = 80.0, 60.0
_AMPLIFIER_NOISE, _SLOW_NOISE, _DRIFT, _HUM, _OFFSET = 6.0, 8.0, 30.0, 8.0, 150.0
_RESTING_ACTIVITY = 0.05
# Each muscle's spectrum peaks at its own frequency; neighbours differ, as real fibres do.
_PEAK_HZ = np.resize([70.0, 130.0, 95.0], len(MUSCLES))


@dataclass(frozen=True)
class Electrodes:
    """What stays the same while the electrodes stay on."""

    emg_gains: np.ndarray  # muscles × channels
    movement_gains: np.ndarray  # muscles × channels
    hum: np.ndarray  # µV in each channel
    offset: np.ndarray  # µV in each channel


def places_in_a_row(channels: int) -> np.ndarray:
    """Channels × 2 places, spread evenly from the first muscle to the last."""
    down = (np.arange(channels) + 0.5) / channels * _MUSCLE_PLACES[-1, 1]
    return np.column_stack([np.zeros(channels), down])


def attach(places: np.ndarray, random: np.random.Generator) -> Electrodes:
    """Put electrodes near the channels × 2 `places`, each with its own contact to the skin."""
    channels = len(places)
    apart = _MUSCLE_PLACES[:, None] - random.normal(places, _MISPLACEMENT_CM)
    nearness = 1 / (1 + (apart**2).sum(axis=2) / _REACH_CM**2)
    gains = nearness * random.lognormal(0, 0.15, channels)
    return Electrodes(
        emg_gains=gains,
        # Skin is stretched on one side of a muscle and pushed together on the other.
        movement_gains=gains * np.tanh(2 * apart[..., 1] / _REACH_CM),
        hum=_HUM * random.lognormal(0, 0.4, channels),
        offset=random.normal(0, _OFFSET, channels),
    )


def record_electrodes(
    activity: np.ndarray,
    electrodes: Electrodes,
    *,
    rate: float,
    mains: float,
    noise: float,
    random: np.random.Generator,
) -> np.ndarray:
    """Samples × channels in µV, from samples × muscles. `noise` scales the random disturbances."""
    shape = (len(activity), len(electrodes.offset))
    fibres = _noise_around(_PEAK_HZ, activity.shape, rate, random)
    emg = _EMG * ((activity + _RESTING_ACTIVITY) * fibres) @ electrodes.emg_gains
    movement = _MOVEMENT * gaussian_filter1d(activity, 0.02 * rate, 0) @ electrodes.movement_gains
    disturbance = _AMPLIFIER_NOISE * random.standard_normal(shape)
    disturbance += _SLOW_NOISE * _noise_around(np.array(3.0), shape, rate, random)

    seconds = np.arange(len(activity))[:, None] / rate
    phase = 2 * np.pi * (mains * seconds + random.random())
    # An amplifier filters out a harmonic that lies above half its rate.
    hum = electrodes.hum * (np.sin(phase) + 0.3 * np.sin(3 * phase) * (3 * mains < rate / 2))
    turns = random.uniform(0.05, 0.3, shape[1]) * seconds + random.random(shape[1])
    drift = _DRIFT * np.sin(2 * np.pi * turns)
    return emg + movement + noise * disturbance + hum + drift + electrodes.offset


def _noise_around(
    peak_hz: np.ndarray, shape: tuple[int, ...], rate: float, random: np.random.Generator
) -> np.ndarray:
    """Columns of unit-variance noise, whose spectra fall away on both sides of `peak_hz`."""
    ratio = np.fft.rfftfreq(shape[0], 1 / rate)[:, None] / peak_hz
    spectrum = np.fft.rfft(random.standard_normal(shape), axis=0) * ratio**2 / (1 + ratio**4)
    shaped = np.fft.irfft(spectrum, shape[0], axis=0)
    return shaped / shaped.std(axis=0)
