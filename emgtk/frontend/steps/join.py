"""A step that runs several front ends side by side."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny

from emgtk.frontend.step import (
    Learned,
    Processor,
    Step,
    StepError,
    Stream,
    start_steps,
    total_lookahead,
)
from emgtk.frontend.steps.normalize import is_over_groups


def _branch(given: Any) -> list[Step]:
    # Late, since that module gathers the steps, this one among them.
    from emgtk.frontend.chain import FrontendSettings

    if not isinstance(given, list):
        raise ValueError("a branch is a list of steps. Write each like '- [{step: bands}]'.")
    plain = [step.model_dump() if isinstance(step, Step) else step for step in given]
    return FrontendSettings.model_validate({"steps": plain}).steps


class Join(Step):
    """Runs several lists of steps on the same input, and puts their frames side by side."""

    branches: list[Annotated[list[SerializeAsAny[Step]], BeforeValidator(_branch)]] = Field(
        min_length=1
    )
    """The lists. They must give frames at one rate; frames at the end that some lack are dropped.
    """
    apart: bool = False
    """Straight after another join: each list gets only what the same branch of that one gave. Steps
    that learn can so follow costly ones, which `choose` then computes once for all folds.
    """

    @staticmethod
    def gather(branches: Iterable[Sequence[Learned]]) -> Learned:
        """This step's arrays, from those of each step of each branch."""
        return {
            f"{branch}.{number}.{name}": array
            for branch, steps in enumerate(branches)
            for number, learned in enumerate(steps)
            for name, array in learned.items()
        }

    def _streams(self, stream: Stream) -> list[list[Stream]]:
        """For each branch, the input of each step, and then its output."""
        by_branch = []
        if self.apart and len(stream.parts) != len(self.branches):
            cause = "it does not follow a join of as many branches"
            raise StepError(cause, "Leave out apart.")
        for number, steps in enumerate(self.branches):
            streams = [Stream(stream.rate, stream.parts[number]) if self.apart else stream]
            for step in steps:
                if step.needs_samples and streams[-1].channels is None:
                    cause = f"its step '{step.step}' needs samples, but gets frames"
                    raise StepError(cause, "Move it before the framing step.")
                if not step.keeps_time:
                    cause = f"its step '{step.step}' would move one branch against the others"
                    raise StepError(cause, "Move it before the join.")
                if is_over_groups(step):
                    cause = "a branch cannot normalize over a speaker or session"
                    raise StepError(cause, "Move that step before the join, or after it.")
                streams.append(step.output(streams[-1]))
            by_branch.append(streams)
        return by_branch

    def output(self, stream: Stream) -> Stream:
        ends = [streams[-1] for streams in self._streams(stream)]
        if not np.allclose([end.rate for end in ends], ends[0].rate, rtol=1e-9):
            rates = " and ".join(f"{end.rate:g}" for end in ends)
            raise StepError(f"its branches give {rates} frames a second", "Give them one shift_ms.")
        widths = tuple(end.width for end in ends)
        return Stream(ends[0].rate, sum(widths), parts=widths)

    def _inputs(self, stream: Stream, rows: np.ndarray) -> list[np.ndarray]:
        """What each branch gets of these rows."""
        if self.apart:
            return np.hsplit(rows, np.cumsum(stream.parts)[:-1])
        return [rows] * len(self.branches)

    def fit(self, stream: Stream, training: Iterable[np.ndarray]) -> Learned:
        source, held = iter(training), list[np.ndarray]()

        def through(parts: Sequence[tuple[Step, Stream, Learned]], n: int) -> Iterator[np.ndarray]:
            # The utterances come only once, and several steps may learn from them.
            held.extend(source)
            yield from (start_steps(parts)(self._inputs(stream, rows)[n], True) for rows in held)

        branches: list[list[Learned]] = []
        for steps, streams in zip(self.branches, self._streams(stream), strict=True):
            parts: list[tuple[Step, Stream, Learned]] = []
            for step, step_input in zip(steps, streams, strict=False):
                rows = through(tuple(parts), len(branches))
                parts.append((step, step_input, step.fit(step_input, rows)))
            branches.append([learned for _, _, learned in parts])
        return self.gather(branches)

    def learns(self, stream: Stream) -> set[str]:
        return {
            f"{branch}.{number}.{name}"
            for branch, streams in enumerate(self._streams(stream))
            for number, step in enumerate(self.branches[branch])
            for name in step.learns(streams[number])
        }

    def parts(
        self, stream: Stream, learned: Learned
    ) -> Iterator[list[tuple[Step, Stream, Learned]]]:
        for branch, streams in enumerate(self._streams(stream)):
            yield [
                (step, streams[number], _under(learned, f"{branch}.{number}."))
                for number, step in enumerate(self.branches[branch])
            ]

    def lookahead(self, stream: Stream, learned: Learned) -> float | None:
        seconds = list(map(total_lookahead, self.parts(stream, learned)))
        return None if None in seconds else max(filter(None, seconds), default=0.0)

    def start(self, stream: Stream, learned: Learned) -> Processor:
        processors = list(map(start_steps, self.parts(stream, learned)))
        waiting = [np.zeros((0, ends[-1].width), np.float32) for ends in self._streams(stream)]

        def process(chunk: np.ndarray, last: bool) -> np.ndarray:
            branches = zip(waiting, processors, self._inputs(stream, chunk), strict=True)
            rows = [np.concatenate([held, run(part, last)]) for held, run, part in branches]
            ready = min(map(len, rows))
            waiting[:] = [branch[ready:] for branch in rows]
            return np.hstack([branch[:ready] for branch in rows])

        return process


def _under(learned: Learned, prefix: str) -> Learned:
    return {key[len(prefix) :]: array for key, array in learned.items() if key.startswith(prefix)}


STEPS = {"join": Join}
