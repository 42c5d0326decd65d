"""Whether a hypothesis is to be believed: one rule for `decode`, `transcribe` and `stream`."""

import numpy as np

from emgtk.decoders.base import Decoder, Hypothesis
from emgtk.models.modeldir import CALIBRATION, ModelDir
from emgtk.models.templates import Templates
from emgtk.settings import Settings

# The table in which `decode` says why each take got no text, or else ACCEPTED.
REJECTION_TABLE, ACCEPTED = "utt2rejection", "none"
# Whoever presses a button means to speak, so this share of the usual match will do.
_PRESSED_MATCH = 2 / 3


class Rejector:
    """`confidence` and `match` are the least that pass, and may be changed.

    Where `confidence` is None, the decoder's own limit holds.
    """

    def __init__(self, model: ModelDir, search: Settings) -> None:
        self.templates = Templates.load(model.path, model.manifest)
        self.match: float = model.manifest.get(CALIBRATION, {}).get("match", 0.0)
        self.confidence: float | None = getattr(search, "confidence", None)
        # A learned confidence replaces the patterns, unless the user asks for a match.
        self.always_match = False

    def has_template(self, text: str) -> bool:
        return self.templates is not None and text in self.templates.patterns

    def judge(
        self, heard: Hypothesis, decoder: Decoder, samples: np.ndarray | None, pressed: bool
    ) -> Hypothesis:
        """`heard`, rejected if it is doubtful. `samples` × channels are what it was decoded from.

        `pressed` says that a person marked the utterance, rather than a detector of activity.
        """
        if not (text := heard.text):
            return heard if heard.rejected else heard.reject("it holds no word")
        least = decoder.least_confidence
        is_matched = self.has_template(text) and (self.always_match or not heard.is_verified)
        if self.templates and samples is not None and is_matched:
            needed = self.match * (_PRESSED_MATCH if pressed else 1)
            if not (match := self.templates.match(samples, text)) >= needed:
                return heard.reject(f"its match with '{text}' is {match:.2f}, under {needed:.2f}")
            if heard.open_confidence is None:
                least = 0.0
        least = least if self.confidence is None else self.confidence
        if (confidence := confidence_of(heard)) < least:
            reason = f"the confidence in '{text}' is {confidence:.2f}, under {least:.2f}"
            return heard.reject(heard.doubt or reason)
        if heard.open_confidence is None:
            return heard
        return heard._replace(words=[word._replace(confidence=confidence) for word in heard.words])


def confidence_of(heard: Hypothesis) -> float:
    """The open-set confidence if the decoder gives one, and else the mean of the words'."""
    if heard.open_confidence is not None:
        return heard.open_confidence
    shares = [1.0 if word.confidence is None else word.confidence for word in heard.words]
    return float(np.nan_to_num(np.mean(shares))) if shares else 1.0
