"""Bridges missing values in a take, in one way for training, transcribing and streaming."""

import numpy as np

from emgtk.formats.recording import Recording

BRIDGED_SECONDS = 0.05


def with_gaps(recording: Recording, start: int, end: int) -> np.ndarray:
    """A copy of samples `start` to `end`, with NaN for those that a reader has filled in."""
    signal = recording.signal[start:end]
    samples = np.array(signal, np.result_type(signal, np.float32))
    for first, stop in recording.gaps:
        samples[max(0, first - start) : max(0, stop - start)] = np.nan
    return samples


def true_runs(marks: np.ndarray) -> np.ndarray:
    """Runs × 2: the first and one-past-last index of each run of true values."""
    return np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)


def bridge(samples: np.ndarray) -> np.ndarray:
    """Fill each run of missing values in samples × channels with a straight line, in place."""
    missing = ~np.isfinite(samples)
    for channel in np.flatnonzero(missing.any(axis=0)):
        holes, known = np.flatnonzero(missing[:, channel]), np.flatnonzero(~missing[:, channel])
        values = samples[known, channel]
        samples[holes, channel] = np.interp(holes, known, values) if len(known) else 0
    return samples
