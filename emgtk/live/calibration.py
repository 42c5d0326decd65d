"""What a model dir knows about finding its utterances in a continuous signal."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from emgtk.errors import InputError
from emgtk.live.activity import BandMeter
from emgtk.models.modeldir import CALIBRATION
from emgtk.settings import Settings, check_settings

# Activity belongs to a burst while it stays above this share of the threshold.
_QUIET_SHARE = 0.7
_LEAST_DEFAULT_DB, _DEFAULT_DEVIATIONS = 2.0, 3.0


class Calibration(Settings):
    """Levels are in dB above the rest, and times in seconds."""

    weights: list[float]  # of the meter's bands and channels; they add up to 1
    rest: list[float | None] = []  # noqa: RUF012 (the level of each in training, if it had one)
    # Whether sound channels pass for flat between utterances, as a coarse converter's may.
    still_at_rest: bool = False
    threshold: float = Field(gt=0)
    faintest: float = 0.0
    pause: float = Field(default=0.5, gt=0, le=10)
    longest: float = Field(default=20.0, gt=0, le=300)
    lead: float = Field(default=0.3, ge=0, le=10)
    tail: float = Field(default=0.3, ge=0, le=10)
    match: float = Field(default=0.0, ge=0, le=1)
    # How the training takes were cut by their trigger, if they were.
    trigger: str | None = None
    idle: float | None = None
    margin: float = Field(default=0.0, ge=0, le=300)
    duration: float | None = Field(default=None, gt=0, le=300)

    @property
    def quiet(self) -> float:
        return _QUIET_SHARE * self.threshold


def default_calibration(meter: BandMeter) -> Calibration:
    """For a model that has none: all channels count alike, and the threshold is clear of noise."""
    threshold = max(_LEAST_DEFAULT_DB, _DEFAULT_DEVIATIONS * meter.noise_db)
    return Calibration(weights=meter.even_weights.tolist(), threshold=threshold)


def read_calibration(folder: Path, manifest: Mapping[str, Any]) -> Calibration:
    meter = BandMeter(manifest["signal"]["rate"], len(manifest["signal"]["channels"]))
    if CALIBRATION not in manifest:
        return default_calibration(meter)
    calibration = check_settings(Calibration, manifest[CALIBRATION], folder)
    width = len(meter.even_weights)
    if len(calibration.weights) != width or len(calibration.rest) not in (0, width):
        cure = "Run 'emgtk calibrate' again."
        raise InputError(folder, "its calibration is for other channels", cure)
    return calibration
