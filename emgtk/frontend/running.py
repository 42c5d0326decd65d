"""Provisional frames from a front end that is not causal, while the signal is still arriving.

The steps up to the framing are filters with a short reach, so they run on overlapping windows.
The later ones may need an utterance's statistics, and get those of the latest speech instead.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from emgtk.frontend.chain import Chain
from emgtk.frontend.step import Learned, Processor, Step, Stream, start_steps
from emgtk.frontend.steps.join import Join

Parts = Sequence[tuple[Step, Stream, Learned]]

# The signal that a window has before its first frame and after its last.
_FILTER_REACH = (0.5, 0.1)
# The same for a model, which sees frames around the one that it scores.
MODEL_REACH = (0.25, 0.2)
_HOP_SECONDS = 0.2
# The speech that statistics come from.
_FEWEST_SECONDS, _REMEMBERED_SECONDS = 1.2, 8.0


class OverlappingWindows:
    """A processor from a `compute` that takes a whole signal, and has a short reach.

    It gives `rate` rows of `width` values a second, one for every `ratio` rows of input. `reach` is
    the seconds of input that a row gets, at least, before and after itself.
    """

    def __init__(
        self,
        compute: Callable[[np.ndarray], np.ndarray],
        width: int,
        rate: float,
        reach: tuple[float, float],
        ratio: float = 1.0,
    ) -> None:
        self._compute, self._ratio = compute, ratio
        self._nothing = np.zeros((0, width), np.float32)
        self._behind, self._ahead = (round(seconds * rate) for seconds in reach)
        self._hop = max(1, round(_HOP_SECONDS * rate))
        self._held: list[np.ndarray] = []
        self._taken = 0  # rows of input
        self._first = self._given = 0  # rows of output: where the held input begins, and how many

    def __call__(self, chunk: np.ndarray, last: bool) -> np.ndarray:
        self._held.append(chunk)
        self._taken += len(chunk)
        stop = int(self._taken / self._ratio) - (0 if last else self._ahead)
        if stop - self._given < (1 if last else self._hop):
            return self._nothing
        held = np.concatenate(self._held)
        rows = self._compute(held)[self._given - self._first : stop - self._first]
        self._given += len(rows)
        self._first = max(0, self._given - self._behind)
        self._held = [held[len(held) - self._taken + round(self._first * self._ratio) :]]
        return rows


class _Halves(NamedTuple):
    framing: Callable[[np.ndarray], np.ndarray]  # from samples to `width` unscaled values a frame
    scaling: Callable[[np.ndarray], np.ndarray]  # from those to the model's input
    width: int


class RunningChain:
    """`speech` is the unscaled frames of the latest seconds of speech."""

    def __init__(self, chain: Chain, halves: _Halves) -> None:
        self.unscaled, self._scaling, self._width = halves
        self.rate, self.ratio = chain.output.rate, chain.signal["rate"] / chain.output.rate
        self.speech = self.no_frames = np.zeros((0, self._width), np.float32)
        self._no_input = np.zeros((0, chain.output.width), np.float32)

    @classmethod
    def of(cls, chain: Chain) -> Self | None:
        """None for a front end that cuts or warps an utterance as a whole."""
        halves = _halves(list(zip(chain.steps, chain.streams, chain.learned, strict=False)))
        return cls(chain, halves) if halves else None

    def start_framing(self) -> Processor:
        """From samples to unscaled frames."""
        return OverlappingWindows(self.unscaled, self._width, self.rate, _FILTER_REACH, self.ratio)

    def scaled(self, frames: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The model's input for unscaled `frames`, as if they were one utterance with `others`."""
        if not len(frames):
            return self._no_input
        return self._scaling(np.concatenate([others, frames]))[len(others) :]

    def remember(self, frames: np.ndarray) -> None:
        kept = round(_REMEMBERED_SECONDS * self.rate)
        self.speech = np.concatenate([self.speech, frames[np.isfinite(frames).all(axis=1)]])[-kept:]

    def start(self) -> Processor:
        """From an utterance's samples to the model's input. Its frames count as speech."""
        framing, waiting = self.start_framing(), self.no_frames

        def process(chunk: np.ndarray, last: bool) -> np.ndarray:
            nonlocal waiting
            waiting = np.concatenate([waiting, framing(chunk, last)])
            is_too_few = len(self.speech) + len(waiting) < _FEWEST_SECONDS * self.rate
            if not len(waiting) or (is_too_few and not last):
                return self._no_input
            frames, waiting = waiting, self.no_frames
            scaled = self.scaled(frames, self.speech)
            self.remember(frames)
            return scaled

        return process


def _whole(parts: Parts) -> Callable[[np.ndarray], np.ndarray]:
    return lambda rows: start_steps(parts)(rows, True)


def _halves(parts: Parts) -> _Halves | None:
    """None if the frames do not stay in step with the signal."""
    outputs = [step.output(stream) for step, stream, _ in parts]
    at = sum(output.channels is not None for output in outputs)
    if at == len(parts) or not all(step.keeps_time for step, *_ in parts):
        return None
    if any(output.rate != outputs[at].rate for output in outputs[at:]):
        return None
    (step, stream, learned), before, after = parts[at], _whole(parts[:at]), _whole(parts[at + 1 :])
    if not isinstance(step, Join):
        return _Halves(_whole(parts[: at + 1]), after, outputs[at].width)
    branches = list(filter(None, map(_halves, step.parts(stream, learned))))
    if len(branches) < len(step.branches):
        return None
    edges = np.cumsum([branch.width for branch in branches])

    def framing(samples: np.ndarray) -> np.ndarray:
        samples = before(samples)
        return _side_by_side([branch.framing(samples) for branch in branches])

    def scaling(frames: np.ndarray) -> np.ndarray:
        pairs = zip(branches, np.hsplit(frames, edges[:-1]), strict=True)
        return after(_side_by_side([branch.scaling(values) for branch, values in pairs]))

    return _Halves(framing, scaling, int(edges[-1]))


def _side_by_side(branches: Sequence[np.ndarray]) -> np.ndarray:
    count = min(map(len, branches))
    return np.hstack([frames[:count] for frames in branches])
