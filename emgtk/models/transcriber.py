"""From a raw recording to words: the signal check, the front end and the decoder."""

import numpy as np

from emgtk.decoders.base import Hypothesis, Language
from emgtk.errors import InputError
from emgtk.formats.limits import UTTERANCE_SECONDS
from emgtk.formats.recording import Recording
from emgtk.frontend.check import SignalCheck
from emgtk.models.modeldir import ModelDir
from emgtk.models.rejection import Rejector
from emgtk.settings import Settings


class Transcriber:
    """`model` is already that for the speaking mode. By default it searches as it was packed."""

    def __init__(
        self,
        model: ModelDir,
        language: Language | None = None,
        search: Settings | None = None,
        reject: bool = True,
    ) -> None:
        self.chain, self.check = model.chain, SignalCheck(model.chain)
        search = search or model.search()
        language = language or model.language()
        self.decoder = model.decoder(language, search)
        # A list of phrases may leave the LLM out. Partial text always does, to be quick.
        self.llm = language.llm if language.llm and language.llm.is_loaded else None
        self.draft = model.decoder(language.without_llm(), search) if self.llm else self.decoder
        self.rejector, self.rejects = Rejector(model, search), reject

    def read(
        self, recording: Recording, name: str, in_order: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The samples of a recording, or of the utterance that it marks, and the model's input.

        `in_order` says that the user has listed the channels, so their names need not match.
        """
        cure = "Check the rate, or cut it with 'emgtk prep table' and use 'emgtk decode'."
        require_one_take(recording, name, cure)
        samples = self.check.take(recording, name, in_order)
        frames = self.chain.run(samples)
        if not np.isfinite(frames).all():
            raise InputError(name, "its features overflow", "Check the signal's unit and range.")
        return samples, frames

    def judge(
        self, hypothesis: Hypothesis, samples: np.ndarray, pressed: bool = True
    ) -> Hypothesis:
        """As `Rejector.judge`, if rejection is on."""
        return (
            self.rejector.judge(hypothesis, self.decoder, samples, pressed)
            if self.rejects
            else hypothesis
        )

    def transcribe(self, recording: Recording, name: str, in_order: bool = False) -> Hypothesis:
        samples, frames = self.read(recording, name, in_order)
        return self.judge(self.decoder.decode(frames, name), samples)


def require_one_take(recording: Recording, name: str, cure: str) -> None:
    start, end = recording.utterance or (0, len(recording.signal))
    if (seconds := (end - start) / recording.rate) > UTTERANCE_SECONDS:
        cause = f"it lasts {seconds:.0f} s, and the limit for a take is {UTTERANCE_SECONDS:g} s"
        raise InputError(name, cause, cure)
