"""Learning and measuring rejection, from takes that a model of commands has not seen.

Unknown speech is imitated by leaving commands out of the model in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from emgtk.decoders.commands import LEAST_CONFIDENCE, CommandConfidence
from emgtk.decoders.confidence import fit_logistic
from emgtk.hmm.verification import Evidence, Verification
from emgtk.scoring.confidence import calibration_error

# What each kind of evidence usually weighs, and the log odds at the trials' mean evidence. Few
# trials move these little, and none turn a slope round.
_USUAL_KNOWN, _USUAL_OPEN = (1.4, 0.7, 4.0, 0.7, 4.0), (0.7, 1.5, 8.0, 2.0, 0.0)
_SLOPE_DEVIATION, _ODDS_DEVIATION = 0.6, 3.0  # the first as a share of the usual slope
_FEWEST = 4
# For trials within one session: the share of right takes that may be lost, the factor on their
# confidence that leaves room for drift, and the share of unknown words that may pass all the same.
_LOST_SHARE, _DRIFT_ROOM, _MOST_PASSING = 0.01, 0.5, 0.4
_LOWEST_LIMIT = 0.01
_LIMITS = (0.1, 0.2, 0.5, 0.7, 0.9)


class TrialType(IntEnum):
    RIGHT = 0
    WRONG = 1  # another of the commands was said
    UNKNOWN = 2  # a command that was left out of the model
    UNWANTED = 3  # rest, or a take to ignore


@dataclass(frozen=True)
class Trials:
    """A row for each: its `TrialType`, 1 if something unwanted fits better, and its `Evidence`."""

    rows: np.ndarray

    @classmethod
    def of(cls, judged: Sequence[tuple[TrialType, Verification]] = ()) -> Self:
        rows = [(outcome, seen.better is not None, *seen.evidence) for outcome, seen in judged]
        return cls(np.array(rows, np.float32).reshape(-1, 2 + len(Evidence._fields)))

    def then(self, later: Self, most_kept: int) -> Self:
        """`later`, after an even choice of these."""
        count = len(self.rows)
        kept = np.random.default_rng(0).permutation(count)[:most_kept]
        return type(self)(np.concatenate([self.rows[np.sort(kept)], later.rows]))

    def fit(self, other_days: bool = True) -> CommandConfidence | None:
        """None if the trials are too few to tell.

        Unless they are of `other_days` than their models, they do not show how the signal drifts.
        The default limit then leaves room for that, below almost all right takes, as far as most
        unknown words still fail.
        """
        outcomes, vetoed = self.rows[:, 0], self.rows[:, 1] > 0
        right, known = outcomes == TrialType.RIGHT, outcomes <= TrialType.WRONG
        if right.sum() < _FEWEST or (~known).sum() < _FEWEST:
            return None
        margins = self.rows[known, 2]
        usual = float(np.nanmean(margins)) if np.isfinite(margins).any() else 0.0
        evidence = np.nan_to_num(self.rows[:, 2:].astype(float), nan=usual)
        # Commands and other speech count alike, however many trials each has.
        weights = np.where(known, 1 / known.sum(), 1 / (~known).sum()) * len(known) / 2
        confidence = CommandConfidence(
            known=_regression(evidence[known], right[known], known[known], _USUAL_KNOWN),
            open=_regression(evidence, right, weights * ~vetoed, _USUAL_OPEN),
            usual_margin=round(usual, 3),
        )
        if other_days:
            return confidence
        probabilities = confidence.probabilities(evidence)[1] * ~vetoed
        least = _DRIFT_ROOM * np.quantile(probabilities[right], _LOST_SHARE)
        if (unknown := outcomes == TrialType.UNKNOWN).any():
            least = max(
                least, np.quantile(probabilities[unknown], 1 - _MOST_PASSING, method="higher")
            )
        least = np.clip(np.ceil(100 * least) / 100, _LOWEST_LIMIT, LEAST_CONFIDENCE)
        return confidence.model_copy(update={"least": float(least)})

    def accepted(self, confidence: CommandConfidence, least: float) -> dict[TrialType, float]:
        """In percent: of all known takes for RIGHT and WRONG, and else of those of the outcome."""
        outcomes = self.rows[:, 0]
        passes = (confidence.probabilities(self.rows[:, 2:])[1] >= least) & (self.rows[:, 1] == 0)
        shares = {}
        for outcome in TrialType:
            among = (
                outcomes <= TrialType.WRONG if outcome <= TrialType.WRONG else outcomes == outcome
            )
            if among.any():
                shares[outcome] = 100 * float(np.mean((passes & (outcomes == outcome))[among]))
        return shares

    def lines(self, other_days: bool) -> list[str]:
        """For a summary: what each limit on the confidence would do."""
        if not (confidence := self.fit(other_days)):
            return ["Rejection: not learned, for want of takes"]
        known = self.rows[self.rows[:, 0] <= TrialType.WRONG]
        error = calibration_error(
            confidence.probabilities(known[:, 2:])[0], known[:, 0] == TrialType.RIGHT
        )
        limits = sorted({*_LIMITS, confidence.least})
        table = [self.accepted(confidence, least) for least in limits]
        titles = {
            TrialType.RIGHT: "known, right and accepted",
            TrialType.WRONG: "known, wrong and accepted",
            TrialType.UNKNOWN: "unknown words accepted",
            TrialType.UNWANTED: "rest or to ignore, accepted",
        }
        return [
            f"Rejection, cross-validated on {len(known)} takes, "
            f"by default at confidence={confidence.least}:",
            f"  {'confidence':<28}" + "".join(f"{least:>6}" for least in limits),
            *(
                f"  {titles[outcome]:<28}" + "".join(f"{row[outcome]:>5.0f}%" for row in table)
                for outcome in table[0]
            ),
            f"Calibration error of the confidences: {error:.1f} points",
        ]


def _regression(
    evidence: np.ndarray, right: np.ndarray, weights: np.ndarray, usual: Sequence[float]
) -> list[float]:
    """The slopes and intercept of a logistic regression with a Gaussian prior."""
    centre, usual_slopes = evidence.mean(axis=0), np.array(usual[:-1])
    inputs = np.column_stack([(evidence - centre) * usual_slopes, np.ones(len(right))])
    prior = np.append(np.ones(len(centre)), usual[-1])
    precision = np.append(np.full(len(centre), _SLOPE_DEVIATION), _ODDS_DEVIATION) ** -2.0
    *shares, odds = fit_logistic(inputs, right, prior, precision, weights)
    slopes = shares * usual_slopes
    return np.append(slopes, odds - slopes @ centre).round(3).tolist()
