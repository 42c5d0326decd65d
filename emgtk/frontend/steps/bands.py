"""Frames of slow waves, and of the envelopes or covariances of frequency bands."""

from itertools import pairwise, product
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from emgtk.frontend import iir
from emgtk.frontend.step import Learned, Processor, Step, StepError, Stream, whole_utterance

_MAINS = (50, 60)
_NOTCH_HZ = 3.0
# Both kinds of mains, and all their harmonics, repeat after this many seconds.
_HUM_PERIOD = 0.1
_SETTLING_PERIODS = 5
# No band reaches closer to the sampling rate than this share of it.
_HIGHEST = 0.48
# Faster signals are thinned to about this rate first, if the bands allow, to save time.
_FAST_ENOUGH = 1000.0
# Up to this many channels share one covariance matrix. More are taken in patches.
_MOST_CHANNELS, _PATCH = 16, 8
# Of the mean power in a band.
_FLOOR = 1e-3


class Bands(Step):
    """Frames of each channel's slow wave, that wave's slope, and its RMS in some bands.

    Offset and hum at 50 and 60 Hz are removed. The columns are grouped by kind, and then by
    channel. Not causal.
    """

    needs_samples: ClassVar[bool] = True
    shift_ms: PositiveFloat = 20.0
    """The time between frames."""
    slow: tuple[PositiveFloat, ...] = (1.5, 8.0)
    """The slow wave's band in Hz, or `[]` for none."""
    edges: tuple[PositiveFloat, ...] = (10.0, 20.0, 45.0, 80.0, 120.0, 250.0, 450.0)
    """The bands lie between neighbouring edges in Hz, as far as the rate allows. `[]` for none."""
    baseline: Literal["mean", "sample"] = "mean"
    """What the slow wave's high-pass starts from at each end of a take: the `mean` of 0.1 s, or
    one `sample`, which lets hum in. Only the first release's models use `sample`.
    """

    @model_validator(mode="after")
    def _are_ranges(self) -> Self:
        rising = all(
            low < high for edges in (self.slow, self.edges) for low, high in pairwise(edges)
        )
        if not rising or len(self.slow) not in (0, 2) or len(self.edges) == 1:
            raise ValueError("these are no bands. Give rising frequencies, two of them for slow.")
        return self

    def _bands(self, rate: float) -> list[tuple[float, float]]:
        cut = [(low, min(high, _HIGHEST * rate)) for low, high in pairwise(self.edges)]
        return [(low, high) for low, high in cut if high > 1.19 * low]

    def output(self, stream: Stream) -> Stream:
        kinds = len(self.slow) + len(self._bands(stream.rate))
        if not kinds or max(self.slow, default=0) > _HIGHEST * stream.rate:
            cause = f"a rate of {stream.rate:g} Hz is too low for its bands"
            raise StepError(cause, "Check the rate, or lower slow and edges.")
        return Stream(1000 / self.shift_ms, kinds * stream.width)

    def start(self, stream: Stream, learned: Learned) -> Processor:
        width = self.output(stream).width

        def compute(rows: np.ndarray) -> np.ndarray:
            if len(rows) - 1 <= max(_HUM_PERIOD, self.shift_ms / 1000) * stream.rate:
                return np.zeros((0, width))
            return self._frames(rows, stream.rate, self._patches(stream))

        return whole_utterance(compute, width)

    def _patches(self, stream: Stream) -> list[np.ndarray]:
        """The positions of the channels that are measured together."""
        return [np.arange(stream.width)]

    def _frames(self, rows: np.ndarray, rate: float, patches: list[np.ndarray]) -> np.ndarray:
        shift = self.shift_ms * rate / 1000
        count = int(len(rows) / shift)
        # Measured from one of its own samples, a flat channel is exactly zero.
        rows = rows - rows[len(rows) // 2]
        lead, tail = _lead_in(rows, rate), _lead_in(rows[::-1], rate)[::-1]
        signal = np.concatenate([lead, rows, tail]).T
        bands = self._bands(rate)
        top = max([2 * max(self.slow, default=0), *(high for _, high in bands)])
        centres = len(lead) + (np.arange(count) + 0.5) * shift
        start, stop = len(lead), len(lead) + len(rows)
        if (factor := int(rate / max(_FAST_ENOUGH, top / 0.45))) > 1:
            from scipy.signal import resample_poly

            signal = resample_poly(signal, 1, factor, axis=1, padtype="edge")
            rate, shift, centres = rate / factor, shift / factor, centres / factor
            start, stop = start // factor, stop // factor
        signal = _both_ways(_notches(rate, max(top, *_MAINS)), signal)
        columns = []
        if self.slow:
            smooth = _both_ways(iir.butterworth(3, None, self.slow[1], rate), signal)
            level = _held_level(smooth, start, stop, rate) if self.baseline == "mean" else smooth
            wave = _both_ways(iir.butterworth(1, self.slow[0], None, rate), level)
            at = centres.astype(int)
            columns += [wave[:, at], (smooth[:, at + 1] - smooth[:, at - 1]) * rate / 2]
        # A frame's RMS is over a Gaussian window whose deviation is the shift.
        offsets = np.arange(-int(2.5 * shift), int(2.5 * shift) + 1)
        weights = np.exp(-0.5 * (offsets / shift) ** 2)
        windows = np.clip(centres.astype(int)[:, None] + offsets, 0, signal.shape[1] - 1)
        for band in bands:
            passed = _both_ways(iir.butterworth(3, *band, rate), signal)
            columns += [self._measure(passed[patch], windows, weights) for patch in patches]
        return np.concatenate(columns).T

    def _measure(self, band: np.ndarray, windows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Values × frames, from channels × samples and each frame's samples with their weights."""
        return np.sqrt([row[windows] @ weights for row in band**2] / weights.sum())


class Covariances(Bands):
    """As `bands`, with the matrix logarithm of the channels' covariance in place of their RMS.

    Channels with one reference hear the same muscles in different proportions, which their
    covariance shows and their separate powers do not. Each band gives the upper triangle, row by
    row. Above 16 channels, it does so for each patch of up to eight neighbours: two rows by four
    columns of an array, or else channels that follow each other. Not causal.
    """

    shift_ms: PositiveFloat = 40.0
    slow: tuple[PositiveFloat, ...] = (0.2, 8.0)
    edges: tuple[PositiveFloat, ...] = (10.0, 40.0, 120.0, 450.0)

    def output(self, stream: Stream) -> Stream:
        pairs = sum(len(patch) * (len(patch) + 1) // 2 for patch in self._patches(stream))
        width = len(self.slow) * stream.width + len(self._bands(stream.rate)) * pairs
        return Stream(super().output(stream).rate, width)

    def _patches(self, stream: Stream) -> list[np.ndarray]:
        if stream.width <= _MOST_CHANNELS:
            return super()._patches(stream)
        grids = [grid.columns_in(stream.channels or ()) for grid in stream.arrays]
        placed = {position for grid in grids for position in grid.flat}
        grids.append(np.array([[n for n in range(stream.width) if n not in placed]], int))
        patches = []
        for grid in grids:
            # A narrow array's patches are taller.
            width = _PATCH if len(grid) == 1 else min(_PATCH // 2, grid.shape[1])
            height = _PATCH // width
            for top, left in product(range(0, len(grid), height), range(0, grid.shape[1], width)):
                tile = grid[top : top + height, left : left + width]
                patches.append(tile[tile >= 0])
        return [patch for patch in patches if len(patch)]

    def _measure(self, band: np.ndarray, windows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        weighted = band.T[windows] * np.sqrt(weights / weights.sum())[:, None]
        powers, axes = np.linalg.eigh(weighted.mT @ weighted)
        # The floor gives a dead or doubled channel a finite logarithm.
        logarithms = np.log(np.maximum(powers, 0) + (_FLOOR * powers.mean() or 1))
        rows, columns = np.triu_indices(len(band))
        return ((axes * logarithms[:, None]) @ axes.mT)[:, rows, columns].T


def _lead_in(rows: np.ndarray, rate: float) -> np.ndarray:
    """Repeats of the first hum periods, on which filters settle before the take begins."""
    # The hum goes on smoothly only if the repeated piece is a whole number of samples.
    lengths = _HUM_PERIOD * rate * np.arange(1, _SETTLING_PERIODS + 1)
    lengths = lengths[lengths < len(rows) - 1]
    best = int(np.abs(lengths - lengths.round()).round(3).argmin())
    period = max(round(lengths[best]), 1)
    ramp = np.linspace(0, rows[period] - rows[0], period, endpoint=False)
    return np.tile(rows[:period] - ramp, (-(-_SETTLING_PERIODS // (best + 1)), 1))


def _held_level(smooth: np.ndarray, start: int, stop: int, rate: float) -> np.ndarray:
    """Channels × samples, at the means of the take's ends before `start` and from `stop` on."""
    # The notches settle within the lead-in, but a slow high-pass would remember how they began.
    period = max(round(_HUM_PERIOD * rate), 1)
    margins = (0, 0), (start, smooth.shape[1] - stop)
    return np.pad(smooth[:, start:stop], margins, "mean", stat_length=period)


def _both_ways(sections: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """Filter channels × samples without delay."""
    return iir.zero_phase(sections, signal.T).T


def _notches(rate: float, top: float) -> np.ndarray:
    centres = sorted({hz for mains in _MAINS for hz in range(mains, int(top) + 1, mains)})
    return iir.notches([hz for hz in centres if hz < rate / 2], _NOTCH_HZ, rate)


STEPS = {"bands": Bands, "covariances": Covariances}
