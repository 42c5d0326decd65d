"""What `emgtk train` can be told about a network."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from emgtk.language.units import UnitKind
from emgtk.nn.block import Blocks
from emgtk.settings import Settings

Share = Annotated[float, Field(ge=0, le=1)]


class Augmentation(Settings):
    """Random changes to the training utterances, drawn anew in each epoch."""

    share: Share = 0.0
    """The share of utterances chosen for `cut`, `add_mains` and `remove_mains`, as in Rosello et
    al. (2017).
    """
    cut: Share = 0.5
    """Of those, the share cut to two or more consecutive words. It needs word times."""
    add_mains: Share = 0.75
    """Of those, the share that get hum, of up to a tenth of the largest amplitude. It needs
    `--data`.
    """
    remove_mains: Share = 0.25
    """Of those, the share that lose the band within 1 Hz of `mains` instead."""
    mains: float = Field(default=50.0, gt=1)
    """The frequency of that hum in Hz."""
    shuffle: Share = 0.0
    """The share of all utterances whose words are put in random order, so that a network cannot
    learn the sentences by heart. It needs word times: ALI, or else the features' `words.ctm`.
    """
    chunk: PositiveInt | None = None
    """Cut each utterance at random places into chunks of this many frames, so that a batch draws on
    many sentences and sessions. It needs a target for each frame.
    """
    stretch: float = Field(default=0.0, ge=0, le=0.5)
    """The largest change of pace, such as 0.15."""
    mix: NonNegativeFloat = 0.0
    """The size of a random linear map and offset of each utterance's features, in standard
    deviations.
    """
    noise: NonNegativeFloat = 0.0
    """The size of noise added to each value, in standard deviations."""
    babble: NonNegativeFloat = 0.0
    """The size of noise that has the features' own covariance: random sums of the batch's frames.
    It suits many channels that share few muscles.
    """
    mask: Share = 0.0
    """The share of ten-frame stretches that are blanked out."""
    anonymous: Share = 0.15
    """For `triphones`: the share of utterances that pass without their session's input layer, so
    that unknown sessions work too.
    """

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
    """What the network learns."""
    network: Blocks
    """Its blocks, in order. A linear output layer follows the last."""
    units: UnitKind = "characters"
    """For CTC: the output symbols. Phones are those of each word's first pronunciation, in the
    features' `lexicon.txt` or else in CMUdict.
    """
    subwords: PositiveInt = 100
    """With `units: subwords`, the most sentencepiece BPE pieces to learn."""
    keep_blank: bool = False
    """Save a CTC model even if it emits only blanks, as a trial run may."""
    dim: PositiveInt = 32
    """For `triphones`: the length of the states' vectors."""
    ctc_weight: NonNegativeFloat = 0.0
    """For `frames` and `triphones`: the weight of an auxiliary CTC loss on the transcripts'
    `units`. Its outputs are dropped after training.
    """
    epochs: PositiveInt = 30
    """The most passes over the data."""
    batch_frames: PositiveInt = 4000
    """Input frames in a batch, padding included. A batch holds utterances of similar length."""
    accumulate: PositiveInt = 1
    """Gradient accumulation: the batches that make one step. Where a batch does not fit in
    memory, raise this and lower `batch_frames`."""
    precision: Literal["float32", "bfloat16"] = "float32"
    """`bfloat16` is mixed precision: training multiplies in 16 bits, while weights, losses and
    decoding keep 32. It speeds up wide layers if the hardware has bfloat16, and else is slow."""
    optimizer: Literal["adam", "adamw", "muon", "nadam", "sgd"] = "adam"
    """`muon` is for the blocks' matrices, with `adamw` for the other weights. It needs about half
    the epochs of `adamw`.
    """
    momentum: float = Field(default=0.0, ge=0, lt=1)
    """The momentum of `sgd`."""
    learning_rate: PositiveFloat = 1e-3
    """The schedule's highest rate."""
    input_pace: PositiveFloat = 1.0
    """For `triphones`: a factor on the learning rate of the input layers."""
    schedule: Literal["constant", "cosine", "trapezoid", "plateau"] = "cosine"
    """`cosine` falls to 0 at the last epoch, and `trapezoid` does so in a line over the last 70%.
    `plateau` halves after two epochs without progress.
    """
    warmup: NonNegativeFloat = 1.0
    """The epochs over which the rate rises from 0."""
    clip: PositiveFloat = 10.0
    """The largest norm of a gradient."""
    l2: NonNegativeFloat = 0.0
    """Adds `l2` / 2 times the squared weights to the mean loss. With `adamw` it is the weight
    decay.
    """
    patience: PositiveInt | None = None
    """Stop after this many epochs without a new low of the dev error or loss."""
    average: PositiveInt = 1
    """Keep the mean of this many epochs with the lowest dev error, unless the best alone is better.
    Without dev data, the last ones.
    """
    minutes: PositiveFloat | None = None
    """Start no epoch that would end after this much training. The first always runs."""
    augment: Augmentation = Field(default_factory=Augmentation)
    """Data augmentation."""
    seed: int = Field(0, ge=0, lt=1 << 32)
    """For the first weights, the batches and the augmentation."""
    threads: int = Field(default=1, ge=1, le=256)
    """CPU threads. Small LSTMs gain little from more."""

    @model_validator(mode="after")
    def _has_phones_beside_ctc(self) -> Self:
        if self.ctc_weight and self.objective not in ("frames", "triphones"):
            raise ValueError("ctc_weight is for the objectives frames and triphones. Set it to 0.")
        return self

    @model_validator(mode="after")
    def _keeps_the_class(self) -> Self:
        if self.objective == "utterance" and self.augment.needs_words:
            cure = "Set augment.cut and augment.shuffle to 0."
            raise ValueError(f"other words make an utterance another class. {cure}")
        if self.objective in ("ctc", "utterance") and self.augment.chunk:
            raise ValueError("a chunk has no transcript of its own. Set augment.chunk=null.")
        for block in self.network if self.objective != "utterance" else ():
            if getattr(block, "whole_utterance", False):
                cause = f"the block '{block.block}' leaves one frame of an utterance"
                raise ValueError(f"{cause}. Leave it out, or set objective=utterance.")
        return self
