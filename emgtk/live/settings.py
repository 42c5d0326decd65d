"""What `emgtk stream --set` can change."""

from pydantic import Field

from emgtk.live.calibration import Calibration
from emgtk.settings import Settings


class LiveSettings(Settings):
    """docs/how-to/live.md describes each. None leaves it to the model's calibration."""

    threshold: float | None = Field(None, gt=0)
    pause: float | None = Field(None, gt=0, le=10)
    longest: float | None = Field(None, gt=0, le=300)
    match: float | None = Field(None, ge=0, le=1)
    trigger: str | None = None
    idle: float | None = None
    confidence: float | None = Field(None, ge=0, le=1)
    reject: bool = True
    partials: bool = True

    def applied_to(self, calibration: Calibration) -> Calibration:
        changes = self.model_dump(include=set(Calibration.model_fields), exclude_none=True)
        if self.threshold is not None:
            # Or all that a lower threshold lets through would be rejected as too faint.
            changes["faintest"] = min(calibration.faintest, self.threshold)
        return calibration.model_copy(update=changes)


def with_search(search: type[Settings]) -> type[LiveSettings]:
    """The live settings together with a model's search settings. A name in both is the live one."""
    return type("StreamSettings", (LiveSettings, search), {"__module__": __name__})
