"""Fitting the probability of "none of these" to held-out takes, by multinomial regression."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from emgtk.decoders.phrases import Candidate, PhraseDecoder, log_probabilities
from emgtk.language.phrases import comparable
from emgtk.search.settings import PhraseCalibration

# The prior's standard deviations about the usual log slope, allowance and offset. It keeps the fit
# finite where no unlisted take scores as well as any listed one.
_SPREADS = np.array([0.5, 0.3, 3.0])


class Trial(NamedTuple):
    """One take, searched among `listed` phrases."""

    candidates: Sequence[Candidate]
    listed: int
    right: int  # the candidate that was said, or -1

    @classmethod
    def of(cls, decoder: PhraseDecoder, frames: np.ndarray, said: str) -> Self:
        best = decoder.by_text(decoder.candidates(frames))
        right = [n for n, text in enumerate(best) if comparable(text) == comparable(said)]
        return cls([*best.values()], decoder.phrases.count, min(right, default=-1))

    @property
    def is_listed(self) -> bool:
        return self.right >= 0

    def is_accepted(self, calibration: PhraseCalibration, least: float) -> bool:
        """Whether the best candidate has at least this probability."""
        scores = log_probabilities(self.candidates, self.listed, **dict(calibration))
        return bool(self.candidates and np.exp(scores[0]) >= least)


def fit_phrase_calibration(trials: Sequence[Trial], usual: PhraseCalibration) -> PhraseCalibration:
    """The most probable one, given these trials and a Gaussian prior about the `usual` one."""
    from scipy.optimize import minimize

    centre = np.array([np.log(usual.slope), usual.allowance, usual.offset])

    def loss(shift: np.ndarray) -> float:
        log_slope, allowance, offset = centre + _SPREADS * shift
        line = np.exp(log_slope), allowance, offset
        log_likelihoods = (
            log_probabilities(rivals, count, *line)[at] for rivals, count, at in trials
        )
        return float(shift @ shift / 2 - sum(log_likelihoods))

    shift = minimize(loss, np.zeros(3), method="L-BFGS-B", bounds=[(-10, 10)] * 3).x
    log_slope, allowance, offset = (centre + _SPREADS * shift).tolist()
    return PhraseCalibration(
        slope=float(f"{np.exp(log_slope):.3g}"),
        allowance=round(allowance, 3),
        offset=round(offset, 2),
    )
