"""Mel-frequency cepstral coefficients, for finding the phones in a take's audio."""

from dataclasses import replace
from functools import cache
from typing import Self

import numpy as np
from pydantic import PositiveInt, model_validator

from emgtk.frontend.step import Learned, Processor, StepError, Stream
from emgtk.frontend.steps.spectral import Spectrogram

_LOWEST_HZ = 20.0
_SMALLEST_POWER = 1e-10


class Mfcc(Spectrogram):
    """Mel-frequency cepstral coefficients of each channel, for `feats --audio`."""

    bands: PositiveInt = 24
    """Mel bands."""
    coefficients: PositiveInt = 13
    """Coefficients to keep."""

    @model_validator(mode="after")
    def _has_enough_bands(self) -> Self:
        if self.coefficients > self.bands:
            raise ValueError("there are more coefficients than bands. Raise bands.")
        return self

    def _spectrogram(self) -> Spectrogram:
        return Spectrogram(step="spectrogram", frame_ms=self.frame_ms, shift_ms=self.shift_ms)

    def output(self, stream: Stream) -> Stream:
        spectra = self._spectrogram().output(stream)
        if spectra.width < 2 * self.bands * stream.width:
            cause = f"at {stream.rate:g} Hz, a frame has too few frequencies for {self.bands} bands"
            raise StepError(cause, "Lower bands, or raise frame_ms.")
        return replace(spectra, width=self.coefficients * stream.width)

    def start(self, stream: Stream, learned: Learned) -> Processor:
        from scipy.fft import dct

        spectra = self._spectrogram().start(stream, learned)
        bank = _mel_bank(stream.rate, self.length(stream), self.bands)

        def process(chunk: np.ndarray, last: bool) -> np.ndarray:
            powers = spectra(chunk, last).reshape(-1, len(bank)).astype(np.float64) ** 2
            cepstra = dct(np.log(powers @ bank + _SMALLEST_POWER), norm="ortho")
            return cepstra[:, : self.coefficients].reshape(-1, self.coefficients * stream.width)

        return process


@cache
def _mel_bank(rate: float, length: int, bands: int) -> np.ndarray:
    """Frequencies × bands."""
    from librosa.filters import mel

    return mel(sr=rate, n_fft=length, n_mels=bands, fmin=_LOWEST_HZ, htk=True, norm=None).T


STEPS = {"mfcc": Mfcc}
