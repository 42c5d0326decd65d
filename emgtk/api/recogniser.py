"""A model dir, loaded to transcribe one recording after another."""

import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from emgtk.api.arguments import PathLike, as_command, optional_path
from emgtk.api.data import read_with
from emgtk.decoders.base import Hypothesis, Word
from emgtk.errors import InputError
from emgtk.formats.options import ReadOptions
from emgtk.formats.recording import Recording
from emgtk.models.base import Posteriors
from emgtk.models.modeldir import ModelDir
from emgtk.models.transcriber import Transcriber
from emgtk.settings import Overrides


class Transcript:
    """What was recognised. Times are in seconds from the first sample of the recording."""

    def __init__(
        self,
        hypothesis: Hypothesis,
        features: np.ndarray,
        posteriors: Callable[[], Posteriors],
        start: float = 0.0,
    ) -> None:
        self.text = hypothesis.text
        """The best hypothesis."""
        self.rejected = hypothesis.rejected
        """Why the text is empty, if the take was rejected."""
        self.words = tuple(
            Word(word.label, start + word.start, start + word.end, word.confidence or 0.0)
            for word in hypothesis.words
        )
        """Each a `Word`. If the front end cuts off rest, times count from the cut."""
        self.alternatives = tuple(map(tuple, hypothesis.alternatives))
        """With an LLM, for each word: the texts that it might have been, likeliest first."""
        self.nbest = [(text, score) for score, text in hypothesis.nbest]
        """Pairs of text and log score, best first: at most as many as the setting `nbest`."""
        self.features = features
        """Frames × values: the model's input."""
        self._compute_posteriors, self._start = posteriors, start

    def __repr__(self) -> str:
        return f"<Transcript {self.text!r}>"

    def __str__(self) -> str:
        return self.text

    @property
    def posteriors(self) -> np.ndarray:
        """Rows × `units`, before any lexicon or language model. Each row adds up to 1."""
        return self._posteriors.probabilities

    @property
    def units(self) -> list[str]:
        """An HMM's phones, a CTC network's tokens, or a classifier's transcripts."""
        return list(self._posteriors.units)

    @property
    def times(self) -> np.ndarray:
        """When each row of `posteriors` starts."""
        return self._start + np.arange(len(self.posteriors)) / self._posteriors.rate

    @cached_property
    def _posteriors(self) -> Posteriors:
        """Only on demand, since they can cost more than the search."""
        if not len(self.features):
            raise InputError("posteriors", "the take is shorter than one frame", "Check its rate.")
        return self._compute_posteriors()


class Recogniser:
    """A model that is ready to transcribe, as `load` returns it."""

    def __init__(self, model: ModelDir, transcriber: Transcriber) -> None:
        self._model, self._transcriber, signal = model, transcriber, model.chain.signal
        self.rate: float = signal["rate"]
        """The sampling rate that it expects, in Hz."""
        self.channels: tuple[str, ...] = tuple(signal["channels"])
        """The channels that it expects, in order."""
        self.unit: str | None = signal.get("unit")
        """Their unit, if it is known."""

    def __repr__(self) -> str:
        return f"<emgtk model {self._model.path}: {len(self.channels)} channels, {self.rate:g} Hz>"

    def transcribe(self, recording: Recording | PathLike | ArrayLike) -> Transcript:
        """The `Transcript` of one take: a `Recording`, a path, or samples × channels of just the
        model's rate, order and unit. It makes the command's signal check, and gives its text.
        """
        name = "the recording"
        if isinstance(recording, str | os.PathLike):
            name = str(recording)
            options = ReadOptions.for_model(self._model.chain.signal, None, ())
            recording = read_with(Path(name), options)
        elif not isinstance(recording, Recording):
            recording = self._as_recording(np.asarray(recording))
        transcriber = self._transcriber
        samples, frames = transcriber.read(recording, name)
        hypothesis = transcriber.judge(transcriber.decoder.decode(frames, name), samples)

        def posteriors() -> Posteriors:
            self._model.model.require("posteriors", self._model.path)
            return self._model.model.posteriors(frames, self._model.rate)

        start = recording.utterance[0] / recording.rate if recording.utterance else 0.0
        return Transcript(hypothesis, frames, posteriors, start)

    def _as_recording(self, samples: np.ndarray) -> Recording:
        if samples.ndim != 2 or samples.shape[1] != len(self.channels):
            cause = (
                f"their shape is {samples.shape}, but the model has {len(self.channels)} channels"
            )
            raise InputError("the samples", cause, "Give a row for each sample.")
        return Recording(samples.astype(np.float32), self.rate, self.channels, self.unit)


def load(
    model: PathLike,
    *,
    mode: str | None = None,
    lm: PathLike | None = None,
    lexicon: PathLike | None = None,
    phrases: PathLike | None = None,
    max_distance: float | None = None,
    llm: PathLike | None = None,
    context: PathLike | None = None,
    reject: bool = True,
    config: PathLike | None = None,
    settings: Overrides = None,
) -> Recogniser:
    """Open a model dir. The keywords are the options of `emgtk transcribe`."""
    with as_command(()):
        opened = ModelDir.open(Path(model)).for_context(mode)
        opened.model.require("decoder", opened.path)
        search = opened.search(None if config is None else os.fspath(config), settings)
        language = opened.language(
            optional_path(lm),
            optional_path(lexicon),
            optional_path(phrases),
            max_distance,
            None if llm is None else os.fspath(llm),
            optional_path(context),
        )
        return Recogniser(opened, Transcriber(opened, language, search, reject))
