"""Push to talk: from a source's triggers to whether the button is down."""

import numpy as np

from emgtk.errors import InputError, suggest
from emgtk.formats.cutting import BOUNCE_SECONDS, SHORTEST_SECONDS, trigger_levels
from emgtk.formats.missing import true_runs
from emgtk.formats.recording import Recording
from emgtk.live.calibration import Calibration
from emgtk.live.sources.device import Layout


class Button:
    """It is down while one of the `watched` triggers is away from its idle level.

    Unless given, a trigger's idle level is the one at which the signal begins.
    """

    def __init__(
        self, layout: Layout, watched: list[str], idle: float | None, slack: float
    ) -> None:
        self.watched, self._slack = watched, slack
        self._columns = [layout.triggers.index(name) for name in watched]
        self._idle = None if idle is None else np.full(len(watched), idle)
        self._opening = np.zeros((0, len(watched)))
        # Some devices open with a row of zeros, so one sample alone does not show the level.
        self._needed = max(3, round(BOUNCE_SECONDS * layout.rate))

    def __call__(self, triggers: np.ndarray) -> np.ndarray:
        """From samples × triggers, a boolean for each sample."""
        values = triggers[:, self._columns]
        if self._idle is None:
            self._opening = np.concatenate([self._opening, values])
            if len(self._opening) < self._needed:
                return np.zeros(len(values), bool)
            self._idle = np.sort(self._opening[: self._needed], axis=0)[self._needed // 2]
        return (np.abs(values - self._idle) > self._slack).any(axis=1)


def find_button(
    layout: Layout, recording: Recording | None, calibration: Calibration, where: str
) -> Button:
    """A live source's button is any of its triggers, and a recording's the one most pressed."""
    name, idle = calibration.trigger, calibration.idle
    # Where takes have a fixed duration, a mere pulse starts one.
    shortest = 1 if calibration.duration else SHORTEST_SECONDS * layout.rate
    if name is not None and name not in layout.triggers:
        raise InputError(where, f"it has no trigger '{name}'", suggest(name, layout.triggers))
    names = [name] if name else list(layout.triggers)
    if recording is None:
        return Button(layout, names, idle if len(names) == 1 else None, 0.5)
    most, best = 0, Button(layout, [], None, 0.5)
    for candidate in names:
        values = recording.triggers[candidate]
        steps, first, last = trigger_levels(values, layout.rate)
        level, slack = min(first, last) if idle is None else idle, 0.0
        down = steps != level
        if steps.dtype == bool and down.any() and not down.all():  # an analogue input
            low, high = np.percentile(values, (0.01, 99.99))
            level, slack = float(high if level else low), float(high - low) / 2
        # The first row is left out, since some devices open with zeros.
        lengths = np.diff(true_runs(down[1:]))
        held = 0 if down[1:].all() else int((lengths >= shortest).sum())
        if held > most:
            most, best = held, Button(layout, [candidate], level, slack)
    return best
