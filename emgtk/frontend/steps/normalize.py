"""Mean and variance normalisation (CMVN), over the training data, a take, or a group of takes."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from pydantic import SerializerFunctionWrapHandler, model_serializer

from emgtk.frontend.activity import speech_weights
from emgtk.frontend.step import Learned, Processor, Step, StepError, Stream, whole_utterance


class ColumnSums:
    """Each column's mean and standard deviation, gathered one take at a time."""

    def __init__(self, takes: Iterable[np.ndarray] = ()) -> None:
        self.count = 0
        self._origin, self._sums, self._squares = np.zeros(0), np.zeros(1), np.zeros(1)
        for rows in takes:
            self.add(rows)

    def add(self, rows: np.ndarray) -> None:
        if not len(rows):
            return
        if not self.count:
            # Measured from the first row, so that a large offset costs no precision.
            self._origin = rows[0].astype(np.float64)
        shifted = rows - self._origin
        self.count += len(rows)
        self._sums = self._sums + shifted.sum(axis=0)
        self._squares = self._squares + (shifted**2).sum(axis=0)

    def moments(self) -> np.ndarray:
        """2 × columns: the means, and the standard deviations."""
        if not self.count:
            raise StepError("the training utterances have no frames", "Train on longer recordings.")
        mean = self._sums / self.count
        variance = np.maximum(self._squares / self.count - mean**2, 0)
        return np.array([self._origin + mean, np.sqrt(variance)])


class Normalize(Step):
    """Mean and variance normalisation (CMVN) of each column. A constant one becomes 0.

    Over a speaker or session, the statistics come from all of the group's takes, test takes
    included. A take that comes alone has no group, so the group's statistics are predicted from its
    own.
    """

    over: Literal["training", "utterance", "speech", "speaker", "session"] = "training"
    """Whose statistics to use. `speech` is the utterance's active frames, so that rest around them
    changes nothing; it needs columns that grow with activity, such as log powers. Only `training`
    is always causal.
    """
    variance: bool = True
    """Also scale to unit variance."""

    @model_serializer(mode="wrap")
    def _without_default_variance(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Archives are compared by their steps as written, and older ones lack this setting."""
        return {key: value for key, value in dump(self).items() if value is not True}

    def fit(self, stream: Stream, training: Iterable[np.ndarray]) -> Learned:
        if is_over_groups(self):
            cause = f"the statistics of a {self.over} are not measured here"
            raise StepError(cause, "Set over to training or utterance, or use 'emgtk feats'.")
        return self.standardizing(ColumnSums(training).moments()) if self.learns(stream) else {}

    def fit_to_groups(self, groups: Iterable[Iterable[np.ndarray]]) -> Learned:
        """The `slope` and `intercept` (2 × columns) from a take's moments to those of its group.

        This is a linear regression over the takes. The more the groups differ, the more a take's
        own moments count. With one group the slope is 0, and that group's moments are used.
        """
        counts, of_groups, of_takes, scatters = [], [], [], []
        for takes in groups:
            pooled, singly = ColumnSums(), ColumnSums()
            for rows in filter(len, takes):
                pooled.add(rows)
                singly.add(ColumnSums([rows]).moments().reshape(1, -1))
            if pooled.count:
                mean, deviation = singly.moments()
                counts.append(singly.count)
                of_groups.append(pooled.moments().ravel())
                of_takes.append(mean)
                scatters.append(deviation**2)
        if not counts:
            raise StepError("the utterances have no frames", "Use longer recordings.")
        shares = np.array(counts) / sum(counts)
        group_mean, take_mean = shares @ of_groups, shares @ of_takes
        covariance = shares @ ((of_groups - group_mean) * (of_takes - take_mean))
        variance = shares @ ((of_takes - take_mean) ** 2 + scatters)
        slope = np.divide(covariance, variance, out=np.zeros_like(variance), where=variance > 0)
        slope = slope.clip(0, None)
        intercept = group_mean - slope * take_mean
        return {"slope": slope.reshape(2, -1), "intercept": intercept.reshape(2, -1)}

    def standardizing(self, moments: np.ndarray) -> Learned:
        """The `mean` and `scale` that take away these moments."""
        mean, deviation = moments
        scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 0)
        return {"mean": mean, "scale": scale if self.variance else np.ones_like(scale)}

    def learns(self, stream: Stream) -> set[str]:
        if is_over_groups(self):
            return {"slope", "intercept", "modes"}
        return {"mean", "scale"} if self.over == "training" else set()

    def start(self, stream: Stream, learned: Learned) -> Processor:
        def apply(rows: np.ndarray, by: Learned) -> np.ndarray:
            return (rows - by["mean"]) * by["scale"]

        def by_take_moments(rows: np.ndarray) -> np.ndarray:
            moments = ColumnSums([rows]).moments()
            if "slope" in learned:
                predicted = learned["intercept"] + learned["slope"] * moments
                # A steep line could predict too small a deviation for a quiet take, or none.
                moments = np.array([predicted[0], np.maximum(predicted[1], moments[1] / 4)])
            return apply(rows, self.standardizing(moments))

        def by_speech_moments(rows: np.ndarray) -> np.ndarray:
            # Measured from one of its own values, a constant column is exactly zero.
            rows = rows - rows[0]
            weights = speech_weights(rows.mean(axis=1), stream.rate)
            mean = np.average(rows, axis=0, weights=weights)
            deviation = np.average((rows - mean) ** 2, axis=0, weights=weights) ** 0.5
            return apply(rows, self.standardizing(np.array([mean, deviation])))

        if self.over == "speech":
            return whole_utterance(by_speech_moments)
        if "slope" in learned and not learned["slope"].any():
            learned = self.standardizing(learned["intercept"])
        if "mean" in learned:
            return lambda chunk, last: apply(chunk, learned)
        return whole_utterance(by_take_moments)


def is_over_groups(step: Step) -> bool:
    """Whether the step's output for one take depends on other takes."""
    return isinstance(step, Normalize) and step.over in ("speaker", "session")


STEPS = {"normalize": Normalize}
