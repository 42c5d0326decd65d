"""What `emgtk stream --set` can change."""

from pydantic import Field

from emgtk.live.calibration import Calibration
from emgtk.settings import Settings


class LiveSettings(Settings):
    """What is not given is left to the model's calibration."""

    threshold: float | None = Field(None, gt=0)
    """The dB above rest that start an utterance. Calibrated by default."""
    pause: float | None = Field(None, gt=0, le=10)
    """The seconds of quiet that end it. With the endpoint `speech` 1; else calibrated, or 0.5."""
    longest: float | None = Field(None, gt=0, le=300)
    """Seconds after which a burst is given up. Calibrated, or else 20. A press is given up after
    60, or after this if it is more. The endpoint `speech` cuts at a pause after this, or after 30.
    """
    match: float | None = Field(None, ge=0, le=1)
    """The least correlation with the mean pattern of the text that was heard. Calibrated by
    default, and not used by a model that has learned its confidence.
    """
    trigger: str | None = None
    """The trigger's name. By default that of training, or the one that is pressed."""
    idle: float | None = None
    """The trigger's level between presses. By default as in training, or as found."""
    confidence: float | None = Field(None, ge=0, le=1)
    """The least confidence of an accepted utterance; by default the model's own."""
    reject: bool = True
    """`false` accepts whatever the model hears."""
    partials: bool = True
    """`false` saves the work of partial text."""

    def applied_to(self, calibration: Calibration) -> Calibration:
        changes = self.model_dump(include=set(Calibration.model_fields), exclude_none=True)
        if self.threshold is not None:
            # Or all that a lower threshold lets through would be rejected as too faint.
            changes["faintest"] = min(calibration.faintest, self.threshold)
        return calibration.model_copy(update=changes)


def with_search(search: type[Settings]) -> type[LiveSettings]:
    """The live settings together with a model's search settings. A name in both is the live one."""
    return type("StreamSettings", (LiveSettings, search), {"__module__": __name__})
