"""How far synthetic speech is from real speech.

Each measure gives a sum and the count that it is a mean over, so that utterances add up.
"""

import warnings

import numpy as np

from emgtk.frontend.steps.vocoder import LOG_F0, ORDER, RATE, VOICED

Tally = tuple[float, int]

_DECIBELS = 10 / np.log(10) * np.sqrt(2)
# Without c0, so that loudness does not count.
_SHAPE = slice(1, ORDER + 1)
_SHORTEST_STOI_SECONDS = 0.4


def mel_cepstral_distortion(real: np.ndarray, made: np.ndarray) -> Tally:
    """Mel-cepstral distortion in dB, over pairs of the vocoder's frames."""
    misses = real[:, _SHAPE].astype(np.float64) - made[:, _SHAPE]
    return float(_DECIBELS * np.linalg.norm(misses, axis=1).sum()), len(misses)


def dtw_distortion(real: np.ndarray, made: np.ndarray) -> Tally:
    """The same, over the pairs of the cheapest path that steps on in either sequence or both."""
    import librosa
    from scipy.spatial.distance import cdist

    _, path = librosa.sequence.dtw(C=cdist(real[:, _SHAPE], made[:, _SHAPE]))
    return mel_cepstral_distortion(real[path[:, 0]], made[path[:, 1]])


def squared_f0_error(real: np.ndarray, made: np.ndarray) -> Tally:
    """In Hz², over the pairs of frames that are both voiced."""
    both = (real[:, VOICED] > 0.5) & (made[:, VOICED] > 0.5)
    misses = np.exp(real[both, LOG_F0], dtype=float) - np.exp(made[both, LOG_F0], dtype=float)
    return float(np.square(misses).sum()), len(misses)


def voicing_error(real: np.ndarray, made: np.ndarray) -> Tally:
    """In percent of the pairs of frames."""
    return 100.0 * np.count_nonzero((real[:, VOICED] > 0.5) != (made[:, VOICED] > 0.5)), len(real)


def stoi(real: np.ndarray, made: np.ndarray) -> Tally:
    """STOI (Taal et al. 2011) in percent, of equally long sounds. Too little speech counts 0."""
    import pystoi

    if len(real) < _SHORTEST_STOI_SECONDS * RATE:
        return 0.0, 0
    # For too little speech, the library warns and returns a figure near zero.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = pystoi.stoi(real, made, RATE)
    too_short = any("Not enough" in str(warning.message) for warning in caught)
    return (0.0, 0) if too_short else (100 * float(value), 1)
