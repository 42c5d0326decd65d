"""A front end: a list of steps, with what they have learned, for one kind of signal."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import SerializeAsAny

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.archive.electrodes import Grid, grids_of
from emgtk.archive.plugins import require_plugins
from emgtk.archive.tables import REMAKE
from emgtk.catalogue import catalogue
from emgtk.channels import ChannelMatch, match_channels
from emgtk.errors import InputError, format_list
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
from emgtk.settings import Settings, check_settings, chosen_by

_ARRAYS = "frontend.safetensors"


def known_steps() -> dict[str, type[Step]]:
    return catalogue("emgtk.frontend.steps", "STEPS", Step)


_NAMED = chosen_by("step", known_steps, "{step: td0, frame_ms: 27}")


class FrontendSettings(Settings):
    steps: list[Annotated[SerializeAsAny[Step], _NAMED]]
    """The front end's steps, in order."""

    @classmethod
    def cure_for(cls, unknown: str, given: dict[str, Any]) -> str:
        listed = given["steps"] if isinstance(given.get("steps"), list) else []
        names = [str(step.get("step")) for step in listed if isinstance(step, dict)]
        known = known_steps()
        owners = [name for name in names if name in known and unknown in known[name].model_fields]
        if not owners:
            return super().cure_for(unknown, given)
        return f"It belongs to a step: write steps.{owners[0]}.{unknown}."


class Chain:
    """`signal` holds the rate, channel names and unit that the first step expects.

    A model's also holds what the channels were like in training: see `check.ChannelProfile`.
    """

    def __init__(
        self,
        signal: Mapping[str, Any],
        steps: Sequence[Step] = (),
        learned: Sequence[Learned] = (),
    ) -> None:
        self.signal, self.steps, self.learned = dict(signal), list(steps), list(learned)
        names = tuple(signal["channels"])
        self.streams = [
            Stream(signal["rate"], len(names), names, signal.get("unit"), grids_of(signal))
        ]
        for step in steps:
            if step.needs_samples and signal.get("imported"):
                cure = "Import the signal instead, with 'emgtk prep kaldi --set use=wav'."
                raise StepError("it needs samples, but these are imported features", cure)
            if step.needs_samples and self.output.channels is None:
                raise StepError(
                    "it needs samples, but gets frames", "Move it before the framing step."
                )
            self.streams.append(step.output(self.output))

    @property
    def output(self) -> Stream:
        return self.streams[-1]

    @property
    def group_steps(self) -> list[int]:
        """The numbers of the steps that normalise over a speaker or session."""
        return [number for number, step in enumerate(self.steps) if is_over_groups(step)]

    @property
    def lookahead(self) -> float | None:
        """The most seconds of signal that a frame needs after its own start. None if not causal."""
        return total_lookahead(zip(self.steps, self.streams, self.learned, strict=False))

    def then(self, step: Step, learned: Learned) -> "Chain":
        return Chain(self.signal, [*self.steps, step], [*self.learned, learned])

    def fitted(
        self, steps: Iterable[Step], training: Callable[["Chain"], Iterable[np.ndarray]]
    ) -> "Chain":
        """This chain followed by `steps`. `training(chain)` yields that chain's training data."""
        chain = self
        for number, step in enumerate(steps):
            with naming_step(number, step):
                chain = chain.then(step, step.fit(chain.output, training(chain)))
        return chain

    def start(self, first: int = 0, stop: int | None = None) -> Processor:
        """A processor that takes one utterance, in any chunks, through steps `first` to `stop`."""
        parts = list(zip(self.steps, self.streams, self.learned, strict=False))
        return start_steps(parts[first:stop])

    def run(self, rows: np.ndarray, first: int = 0, stop: int | None = None) -> np.ndarray:
        """A whole utterance through steps `first` to `stop`."""
        return self.start(first, stop)(rows, True)

    def match(
        self, signal: Mapping[str, Any], where: object, in_order: bool = False
    ) -> ChannelMatch:
        """How samples of another signal become this one's. Refuses a signal that cannot."""
        if self.signal.get("imported"):
            cause = "the model learned from imported features, which emgtk cannot compute"
            cure = "Compute them as for training, then use 'emgtk prep kaldi' and 'emgtk decode'."
            raise InputError(where, cause, cure)
        try:
            return self._match(signal, where, in_order)
        except InputError as error:
            cause = f"it does not fit the model: {error.cause}"
            raise InputError(where, cause, error.cure) from None

    def _match(self, signal: Mapping[str, Any], where: object, in_order: bool) -> ChannelMatch:
        cure = "Record with the set-up that the model was trained on."
        if not np.isclose(signal["rate"], self.signal["rate"], rtol=1e-3):
            cause = f"its rate is {signal['rate']:g} Hz, not {self.signal['rate']:g} Hz"
            raise InputError(where, cause, cure)
        match = match_channels(self.signal, signal, where, in_order)
        names = [signal["channels"][column] for column in match.columns]
        ours = _places(self.streams[0].arrays, self.signal["channels"])
        theirs = _places(grids_of(signal), names)
        if ours and theirs and ours != theirs:
            raise InputError(where, "its channels lie otherwise on their arrays", cure)
        return match

    def signal_mismatch(self, signal: Mapping[str, Any]) -> str | None:
        """Why another signal is not this one as it stands, in the same order and unit, if so."""
        try:
            match = self._match(signal, "", False)
        except InputError as error:
            return error.cause
        if match.gain != 1:
            return f"its unit is {signal['unit']}, not {self.signal['unit']}"
        if not match.unchanged:
            theirs, ours = (format_list(side["channels"], 8) for side in (signal, self.signal))
            return f"its channels are {theirs}, not {ours}"
        return None

    def mismatch(self, beginning: "Chain") -> str | None:
        """Why this chain cannot go on from the output of `beginning`, if so."""
        if len(beginning.steps) > len(self.steps):
            return f"it has the further step '{beginning.steps[len(self.steps)].step}'"
        for number, theirs in enumerate(beginning.steps):
            if theirs != (ours := self.steps[number]):
                return f"its step {number} is {_describe(theirs)}, not {_describe(ours)}"
            if is_over_groups(ours):  # its arrays only serve takes that come alone
                continue
            for name, array in self.learned[number].items():
                if not np.array_equal(array, beginning.learned[number].get(name, ())):
                    return f"its step {number} ({ours.step}) was fitted on other data"
        return self.signal_mismatch(beginning.signal)

    def save(self, folder: Path) -> dict[str, Any]:
        """Write what was learned, and return the manifest's fields."""
        arrays = {
            f"{number}.{name}": array
            for number, learned in enumerate(self.learned)
            for name, array in learned.items()
        }
        save_arrays(folder / _ARRAYS, arrays)
        fields = {"signal": self.signal, "frontend": [step.model_dump() for step in self.steps]}
        return fields | {"test_statistics": True} if self.group_steps else fields

    @staticmethod
    def load(folder: Path, manifest: Mapping[str, Any]) -> "Chain":
        """The chain of a feature archive or model dir. A data dir's has no steps."""
        require_plugins(folder, manifest)
        given = {"steps": _migrated(manifest.get("frontend", []))}
        steps = check_settings(FrontendSettings, given, folder).steps
        learned: list[Learned] = [{} for _ in steps]
        for key, array in (load_arrays(folder / _ARRAYS) if steps else {}).items():
            place, _, name = key.partition(".")
            if not (place.isdecimal() and int(place) < len(steps)):
                raise InputError(folder / _ARRAYS, f"no step has the array '{key}'", REMAKE)
            learned[int(place)][name] = array
        try:
            chain = Chain(manifest["signal"], steps, learned)
        except StepError as error:
            raise InputError(folder, f"its front end cannot run: {error.args[0]}", REMAKE) from None
        for number, (step, stream) in enumerate(zip(steps, chain.streams, strict=False)):
            if missing := sorted(step.learns(stream) - learned[number].keys()):
                cause = f"it lacks the {format_list(missing)} of step {number} ({step.step})"
                raise InputError(folder / _ARRAYS, cause, REMAKE)
        return chain


def _migrated(stored: Any) -> Any:
    """Stored steps, with the settings that were added later at the values that they then had."""
    if isinstance(stored, list):
        return [_migrated(each) for each in stored]
    if not isinstance(stored, dict):
        return stored
    if stored.get("step") in ("bands", "covariances") and stored.get("slow"):
        return {"baseline": "sample"} | stored
    return {name: _migrated(value) for name, value in stored.items()}


@contextmanager
def naming_step(number: int, step: Step) -> Iterator[None]:
    """Tells the user which of the steps in their settings has failed."""
    try:
        yield
    except StepError as error:
        raise InputError(f"front end: steps.{number} ({step.step})", *error.args) from None


def _places(grids: Iterable[Grid], channels: Sequence[str]) -> list[Any]:
    return [grid.columns_in(channels).tolist() for grid in grids]


def _describe(step: Step) -> str:
    settings = step.model_dump(exclude={"step"})
    return f"{step.step}({', '.join(f'{key}={value}' for key, value in settings.items())})"
