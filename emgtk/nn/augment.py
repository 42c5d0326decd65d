"""Random changes to training utterances: to the raw signal, to the timing, and to the values."""

import functools
from collections.abc import Sequence

import numpy as np
import torch

from emgtk.nn.block import Batch
from emgtk.nn.settings import Augmentation

# Of the signal's largest amplitude (Rosello et al. 2017, section 5.6).
_LOUDEST_MAINS = 0.1
_MASK_FRAMES = 10
_BABBLE_FRAMES = 64


def add_mains(signal: np.ndarray, rate: float, hz: float, rng: np.random.Generator) -> np.ndarray:
    """Samples × channels with one sine wave, of random phase and amplitude, added to each."""
    # Measured from the mean, so that an amplifier's offset does not count as signal.
    amplitude = rng.uniform(0, _LOUDEST_MAINS) * np.abs(signal - signal.mean(axis=0)).max()
    angles = 2 * np.pi * (hz * np.arange(len(signal)) / rate + rng.random())
    return signal + amplitude * np.sin(angles)[:, None]


def remove_mains(signal: np.ndarray, rate: float, hz: float) -> np.ndarray:
    """Samples × channels without the band from 1 Hz below `hz` to 1 Hz above."""
    from scipy.signal import sosfilt

    mean = signal.mean(axis=0)
    return sosfilt(_band_stop(rate, hz), signal - mean, axis=0) + mean


@functools.cache
def _band_stop(rate: float, hz: float) -> np.ndarray:
    from scipy.signal import butter

    return butter(2, [hz - 1, hz + 1], "bandstop", fs=rate, output="sos")


def choose_words(count: int, rng: np.random.Generator) -> tuple[int, int]:
    """The start and stop of two or more consecutive words, each such run being as likely."""
    first, last = sorted(rng.choice(count, 2, replace=False).tolist())
    return first, last + 1


def reordered(taken: np.ndarray, spans: Sequence[tuple[int, int]], order: np.ndarray) -> np.ndarray:
    """Consecutive frames, with their words' `spans` in this order. A pause follows its word."""
    edges = [*(start for start, _ in spans), spans[-1][1]]
    before, *words, after = np.split(taken, np.searchsorted(taken, edges))
    return np.concatenate([before, *(words[number] for number in order), after])


def stretched(taken: np.ndarray, most: float, rng: np.random.Generator) -> np.ndarray:
    """Frames repeated or dropped, for a pace changed by up to the share `most`."""
    if not most:
        return taken
    places = np.arange(rng.random(), len(taken), rng.uniform(1 - most, 1 + most))
    return taken[places.astype(np.int64).clip(max=len(taken) - 1)]


def chunks(taken: np.ndarray, size: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Pieces of `size` frames from a random grid. Those at the ends move inwards to be whole."""
    if len(taken) <= size:
        return [taken]
    starts = np.arange(rng.integers(size) - size // 2, len(taken) - size // 2, size)
    return [taken[start : start + size] for start in starts.clip(0, len(taken) - size)]


def disturb(batch: Batch, settings: Augmentation) -> Batch:
    """Mix, blur and blank out standardised frames, with torch's random numbers."""
    frames = batch.frames
    count, length, width = frames.shape
    if settings.mix:
        # One map and offset for a whole utterance, as a shifted electrode would give.
        mixing = torch.randn(count, width + 1, width, device=frames.device) * settings.mix
        frames = frames + frames @ mixing[:, 1:] / width**0.5 + mixing[:, :1]
    if settings.babble:
        # Sums of other frames vary as the data does, which noise in each value alone does not.
        real = batch.frames[batch.real()]
        others = real[torch.randint(len(real), (_BABBLE_FRAMES,), device=frames.device)]
        weights = torch.randn(count, length, _BABBLE_FRAMES, device=frames.device)
        frames = frames + weights @ others * (settings.babble / _BABBLE_FRAMES**0.5)
    if settings.noise:
        frames = frames + settings.noise * torch.randn_like(frames)
    if settings.mask:
        kept = torch.rand(count, length // _MASK_FRAMES + 1, 1, device=frames.device)
        frames = frames * (kept >= settings.mask).repeat_interleave(_MASK_FRAMES, 1)[:, :length]
    return batch._replace(frames=frames)
