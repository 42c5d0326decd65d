"""Trimming an utterance to the onset and offset of muscle activity (Chen et al. 2023)."""

from typing import ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from emgtk.frontend.step import Learned, Processor, Step, Stream, whole_utterance

_BASELINE_PERCENTILE = 10


class Onset(Step):
    """Trims the rest from both ends of a take. Not causal.

    The amplitude is the mean absolute value over all channels, so filter out any offset first. A
    take that never passes the threshold stays whole. Word times then count from the onset, so
    `align` refuses to import labels after this step.
    """

    needs_samples: ClassVar[bool] = True
    keeps_time: ClassVar[bool] = False
    factor: float = Field(3.0, gt=1)
    """The threshold, in multiples of the amplitude's 10th percentile in the take."""
    window_ms: PositiveFloat = 50.0
    """The time over which the amplitude is averaged."""
    margin_ms: NonNegativeFloat = 0.0
    """Signal kept beyond each end."""

    def start(self, stream: Stream, learned: Learned) -> Processor:
        from scipy.ndimage import uniform_filter1d

        window = max(1, round(self.window_ms * stream.rate / 1000))
        margin = round(self.margin_ms * stream.rate / 1000)

        def trim(rows: np.ndarray) -> np.ndarray:
            amplitude = uniform_filter1d(np.abs(rows).mean(axis=1), window)
            baseline = np.percentile(amplitude, _BASELINE_PERCENTILE)
            active = np.flatnonzero(amplitude > self.factor * baseline)
            return (
                rows[max(active[0] - margin, 0) : active[-1] + 1 + margin] if len(active) else rows
            )

        return whole_utterance(trim)


STEPS = {"onset": Onset}
