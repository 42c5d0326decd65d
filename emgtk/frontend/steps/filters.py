"""Steps from samples to samples: channel choice and filters."""

from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from emgtk.errors import suggest
from emgtk.frontend import iir
from emgtk.frontend.step import (
    Learned,
    Processor,
    Step,
    StepError,
    Stream,
    require_below_half_rate,
    whole_utterance,
)


class Channels(Step):
    """Keeps some channels."""

    needs_samples: ClassVar[bool] = True
    keep: list[int | str] = Field(min_length=1)
    """Their names, or numbers from 1, in the order wanted."""

    def positions(self, stream: Stream) -> list[int]:
        names = list(stream.channels or ())
        for key in self.keep:
            if isinstance(key, str) and key not in names:
                raise StepError(f"there is no channel '{key}'", suggest(key, names))
            if isinstance(key, int) and not 1 <= key <= len(names):
                raise StepError(f"there is no channel {key}", f"Count from 1 to {len(names)}.")
        return [names.index(key) if isinstance(key, str) else key - 1 for key in self.keep]

    def output(self, stream: Stream) -> Stream:
        names = tuple((stream.channels or ())[position] for position in self.positions(stream))
        return replace(stream, width=len(names), channels=names)

    def start(self, stream: Stream, learned: Learned) -> Processor:
        positions = self.positions(stream)
        return lambda chunk, last: chunk[:, positions]


class Filter(Step):
    """A recursive filter."""

    needs_samples: ClassVar[bool] = True
    zero_phase: bool = False
    """Run it forwards and backwards, which is not causal."""

    def highest(self) -> float:
        """The highest frequency that its settings name, in Hz."""
        raise NotImplementedError

    def sections(self, rate: float) -> np.ndarray:
        """The second-order sections, sections × 6."""
        raise NotImplementedError

    def output(self, stream: Stream) -> Stream:
        require_below_half_rate(self.highest(), stream)
        return stream

    def start(self, stream: Stream, learned: Learned) -> Processor:
        sections = self.sections(stream.rate)
        if not self.zero_phase:
            process = iir.causal_filter(sections)
            return lambda chunk, last: process(chunk)

        def both_ways(rows: np.ndarray) -> np.ndarray:
            margin = min(len(rows) - 1, round(stream.rate))
            padded = np.pad(rows, [(margin, margin), (0, 0)], "reflect", reflect_type="odd")
            return iir.zero_phase(sections, padded)[margin : margin + len(rows)]

        return whole_utterance(both_ways)


class Butterworth(Filter):
    """A band-pass filter. With only `low` it is a high-pass, and with only `high` a low-pass."""

    low: PositiveFloat | None = None
    """The lower edge in Hz."""
    high: PositiveFloat | None = None
    """The upper edge in Hz."""
    order: int = Field(4, ge=1, le=16)
    """The filter's order."""

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        if not (self.low or self.high) or (self.low or 0) >= (self.high or np.inf):
            raise ValueError("no band is left to pass. Give low, high, or both with low < high.")
        return self

    def highest(self) -> float:
        return max(self.low or 0, self.high or 0)

    def sections(self, rate: float) -> np.ndarray:
        return iir.butterworth(self.order, self.low, self.high, rate)


class Notch(Filter):
    """Removes mains hum."""

    frequency: float = Field(ge=1)
    """In Hz, usually 50 or 60."""
    width: PositiveFloat = 2.0
    """Each notch's width in Hz."""
    harmonics: bool = True
    """Also remove the multiples below half the sampling rate."""

    def highest(self) -> float:
        return max(self.frequency, self.width)

    def sections(self, rate: float) -> np.ndarray:
        centres = np.arange(self.frequency, rate / 2, self.frequency)
        return iir.notches(centres if self.harmonics else centres[:1], self.width, rate)


class FftBand(Step):
    """Zeroes the utterance's DFT outside a band. Not causal."""

    needs_samples: ClassVar[bool] = True
    low: NonNegativeFloat = 0.5
    """The lower edge in Hz."""
    high: PositiveFloat = 8.0
    """The upper edge in Hz."""

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        if self.low >= self.high:
            raise ValueError("no band is left to pass. Give low < high.")
        return self

    def output(self, stream: Stream) -> Stream:
        require_below_half_rate(self.low, stream)
        return stream

    def start(self, stream: Stream, learned: Learned) -> Processor:
        def keep_band(rows: np.ndarray) -> np.ndarray:
            frequencies = np.arange(len(rows) // 2 + 1) * stream.rate / len(rows)
            kept = (self.low <= frequencies) & (frequencies <= self.high)
            return np.fft.irfft(np.fft.rfft(rows, axis=0) * kept[:, None], len(rows), axis=0)

        return whole_utterance(keep_band)


STEPS = {"channels": Channels, "butterworth": Butterworth, "notch": Notch, "fft_band": FftBand}
