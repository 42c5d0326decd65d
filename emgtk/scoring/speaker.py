"""How like a speaker a sound is, whatever it says.

A voice is one Gaussian over the mel-cepstra and log F0 of its voiced frames, as in speaker
recognition by second-order statistics.
"""

import numpy as np

from emgtk.frontend.steps.vocoder import LOG_F0, VOICED
from emgtk.scoring.speech import Tally

# Without c0, so that loudness does not count.
_VALUES = [*range(1, 17), LOG_F0]
_FEWEST_FRAMES = 2 * len(_VALUES)
_VARIANCE_FLOOR = 1e-4  # a monotone has no variance of pitch


def voiced_values(frames: np.ndarray) -> np.ndarray:
    return frames[frames[:, VOICED] > 0.5][:, _VALUES].astype(np.float64)


def similarity(speaker: np.ndarray, take: np.ndarray) -> Tally:
    """The Bhattacharyya coefficient in percent, of two `voiced_values`. Too few count 0."""
    if min(len(speaker), len(take)) < _FEWEST_FRAMES:
        return 0.0, 0
    floor = _VARIANCE_FLOOR * np.eye(speaker.shape[1])
    one, other = (np.cov(values.T) + floor for values in (speaker, take))
    both, apart = (one + other) / 2, speaker.mean(axis=0) - take.mean(axis=0)
    sizes = np.linalg.slogdet(np.stack([both, one, other]))[1]
    distance = apart @ np.linalg.solve(both, apart) / 8 + sizes @ (1 / 2, -1 / 4, -1 / 4)
    return 100 * float(np.exp(-distance)), 1
