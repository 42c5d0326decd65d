"""The settings that every search of sentences shares."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from emgtk.settings import Settings


class PhraseCalibration(Settings):
    """The log odds that a listed phrase was said are slope · (fit + allowance · length) + offset.

    Its fit is how far it scores below a path that may say anything.
    """

    slope: PositiveFloat
    """The log odds for each unit of fit."""
    allowance: float
    """How far the right phrase may fall short for each unit of length: 10 ms of speech, or with CTC
    a nat of the phrase's tokens, were all tokens equally likely.
    """
    offset: float
    """Raise it if most of what is said is in the list."""


class SearchSettings(Settings):
    lm_weight: PositiveFloat = 10.0
    """A path scores model / `lm_weight` + LM − `word_penalty` · words, in nats. It is the inverse
    of Kaldi's acoustic scale.
    """
    word_penalty: float = 0.0
    """The cost of a word. Positive values give fewer words."""
    phone_penalty: float = 0.0
    """For HMMs, the cost of a phone. Negative values favour long words. Lattices count it as a part
    of the LM's score, as Kaldi's do with transitions, and `tune` leaves it as it is.
    """
    beam: PositiveFloat = 20.0
    """Drop paths that score this much below the best."""
    max_active: PositiveInt = 4000
    """The most paths kept in a frame. This is what sets the search's time."""
    lattice_beam: PositiveFloat = 5.0
    """Keep paths this close to the best for n-best lists, confidences and `tune`. In a CTC search:
    of two hypotheses in the same LM state, drop the one that is this much worse.
    """
    nbest: PositiveInt = 1
    """The most word sequences to list. Raise `lattice_beam` if there are too few."""
    confidence_slope: PositiveFloat = 1.0
    """A word's confidence has the log odds slope · those of its posterior + offset. `tune` fits
    both for models of HMM states.
    """
    confidence_offset: float = 0.0
    """That offset."""
    confidence: float | None = Field(default=None, ge=0, le=1)
    """Where rejection is on, give no text under this confidence. By default the model's own."""
    phrase_method: Literal["signal", "edit-distance"] | None = None
    """How one of `--phrases` is chosen: by scoring each on the signal, or as the nearest to the
    free text. By default on the signal, unless there is a `--max-distance`, given or packed.
    """
    free_text: bool = False
    """With `--phrases`: give free text where none of them was said."""
    phrase_max_active: PositiveInt = 12000
    """`max_active` for the search through the phrases."""
    phrase_calibration: PhraseCalibration | None = None
    """From a phrase's score to its probability. `tune --phrases` fits it. By default, what was
    fitted for such models on public corpora.
    """
    llm_weight: NonNegativeFloat = 1.0
    """With `--llm`, the weight of the pretrained model's log probability in a path's score."""
    lm_removed: float = Field(default=0.7, ge=0, le=1)
    """With `--llm`, the share of the n-gram's score that is taken out."""
    llm_word_penalty: float = -1.0
    """With `--llm`, this is added to `word_penalty`."""
    llm_beam: PositiveFloat = 8.0
    """The pretrained model reads no hypothesis that scores this much below the best."""
    llm_max_active: PositiveInt = 14
    """The most hypotheses that it reads for each 0.35 s of signal. This is what sets its time."""
    llm_lattice_beam: PositiveFloat = 10.0
    """With `--llm`, the least `lattice_beam`."""
    llm_first_active: PositiveInt = 10000
    """With `--llm`, the least `max_active`."""
    alternatives: NonNegativeInt = 4
    """With `--llm`, the most other words to offer for each word."""
    llm_confidence_slope: PositiveFloat = 0.46
    """With `--llm`, this takes the place of `confidence_slope`. The default was fitted on
    EMG-UKA's dev sentences, with 20,000 words.
    """
    llm_confidence_offset: float = -0.37
    """With `--llm`, this takes the place of `confidence_offset`."""
