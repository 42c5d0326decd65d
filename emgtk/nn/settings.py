"""What `emgtk train` can be told about a network."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from emgtk.language.units import UnitKind
from emgtk.nn.block import Blocks
from emgtk.settings import Settings

Share = Annotated[float, Field(ge=0, le=1)]


class Augmentation(Settings):
    # A `share` of the utterances is chosen anew in each epoch. The next three are shares of those.
    share: Share = 0.0
    cut: Share = 0.5
    add_mains: Share = 0.75
    remove_mains: Share = 0.25
    mains: float = Field(default=50.0, gt=1)
    shuffle: Share = 0.0  # of all utterances
    # These change every utterance.
    stretch: float = Field(default=0.0, ge=0, le=0.5)
    mix: NonNegativeFloat = 0.0
    noise: NonNegativeFloat = 0.0
    babble: NonNegativeFloat = 0.0
    mask: Share = 0.0
    # The share of utterances that pass without their session's own input layer.
    anonymous: Share = 0.15

    @model_validator(mode="after")
    def _one_or_the_other(self) -> Self:
        if self.add_mains + self.remove_mains > 1 + 1e-9:
            raise ValueError("add_mains and remove_mains add up to more than 1. Lower one.")
        return self

    @property
    def needs_words(self) -> bool:
        return self.share * self.cut + self.shuffle > 0

    @property
    def needs_signal(self) -> bool:
        return self.share * (self.add_mains + self.remove_mains) > 0


class NetworkSettings(Settings):
    objective: Literal["ctc", "frames", "triphones", "utterance", "regression", "speech"]
    network: Blocks
    units: UnitKind = "characters"
    subwords: PositiveInt = 100
    keep_blank: bool = False  # save a CTC model that emits only blanks, as a trial run may give
    dim: PositiveInt = 32  # of the vectors for triphones
    epochs: PositiveInt = 30
    batch_frames: PositiveInt = 4000
    optimizer: Literal["adam", "adamw", "nadam", "sgd"] = "adam"
    momentum: float = Field(default=0.0, ge=0, lt=1)  # of SGD
    learning_rate: PositiveFloat = 1e-3
    input_pace: PositiveFloat = 1.0  # a factor on that rate for the input layers of triphones
    schedule: Literal["constant", "cosine", "plateau"] = "cosine"
    warmup: NonNegativeFloat = 1.0
    clip: PositiveFloat = 10.0
    l2: NonNegativeFloat = 0.0
    patience: PositiveInt | None = None
    average: PositiveInt = 1
    minutes: PositiveFloat | None = None
    augment: Augmentation = Field(default_factory=Augmentation)
    seed: int = Field(0, ge=0, lt=1 << 32)
    threads: int = Field(default=1, ge=1, le=256)

    @model_validator(mode="after")
    def _keeps_the_class(self) -> Self:
        if self.objective == "utterance" and self.augment.needs_words:
            cure = "Set augment.cut and augment.shuffle to 0."
            raise ValueError(f"other words make an utterance another class. {cure}")
        for block in self.network if self.objective != "utterance" else ():
            if getattr(block, "whole_utterance", False):
                cause = f"the block '{block.block}' leaves one frame of an utterance"
                raise ValueError(f"{cause}. Leave it out, or set objective=utterance.")
        return self
