"""From raw EMG to sound, for a whole take or as the samples arrive."""

import functools
from pathlib import Path
from typing import Self, cast

import numpy as np

from emgtk.formats.recording import Recording
from emgtk.frontend.check import SignalCheck
from emgtk.frontend.step import Processor
from emgtk.frontend.steps.vocoder import RATE
from emgtk.models.modeldir import ModelDir
from emgtk.models.outputs import SpeechModel
from emgtk.models.transcriber import require_one_take
from emgtk.vocoder.mlsa import LEAD_IN, MlsaVocoder

# Far beyond any amplifier's range in any unit, yet its square fits a float32.
_LARGEST_SAMPLE = 1e15


class Synthesiser:
    """A synthesis model, ready to speak. Its sound is mono float32 within ±0.99, at `rate` Hz."""

    rate = RATE
    """The sound's sampling rate in Hz."""

    def __init__(self, model: ModelDir) -> None:
        self.chain, self.manifest = model.chain, model.manifest
        model.model.require("start_speech", model.path)
        self.model = cast(SpeechModel, model.model)
        self.check = SignalCheck(model.chain)

    @classmethod
    def open(cls, path: str | Path) -> Self:
        """Load the model dir of a voice."""
        return cls(ModelDir.open(Path(path)))

    @functools.cached_property
    def delay(self) -> float | None:
        """The most seconds by which the sound lags the EMG, computing aside; None if not causal."""
        lookahead, frames = self.chain.lookahead, self.model.lookahead
        if lookahead is None or frames is None:
            return None
        joining = frames / self.chain.output.rate
        return max(lookahead + joining - LEAD_IN / RATE, 0) + 1 / self.chain.signal["rate"]

    @property
    def causal(self) -> bool:
        return self.delay is not None

    def start(self) -> Processor:
        """Takes the next samples × channels, and whether they are the last; gives the sound so far.

        Sample n of the sound belongs to the moment n / `rate` of the EMG, and both end together.
        Any chunking gives the very same sound. A missing value repeats the one before it.
        """
        features, predict, vocoder = self.chain.start(), self.model.start_speech(), MlsaVocoder()
        rate, width = self.chain.signal["rate"], len(self.chain.signal["channels"])
        latest, count = np.zeros((1, width)), 0

        def process(chunk: np.ndarray, last: bool) -> np.ndarray:
            nonlocal latest, count
            if np.ndim(chunk) != 2 or np.shape(chunk)[1] != width:
                raise ValueError(f"a chunk is samples × {width} channels, not {np.shape(chunk)}")
            rows = _held_over_gaps(np.concatenate([latest, chunk]))
            latest, count = rows[-1:], count + len(chunk)
            with np.errstate(all="ignore"):
                frames = features(rows[1:], last)
            if not np.isfinite(frames).all():
                frames = np.nan_to_num(frames)
            total, earlier = round(count / rate * RATE), vocoder.given
            sound = np.concatenate([vocoder.wait(total), vocoder.say(predict(frames, last))])
            if last:
                return np.concatenate([sound, vocoder.finish(total)])[: max(0, total - earlier)]
            return sound

        return process

    def synthesise(
        self, recording: Recording, name: str, chunk_ms: float | None = None, in_order: bool = False
    ) -> np.ndarray:
        """The sound of a raw recording, or of the utterance that its format marks in it.

        `in_order` says that the user has listed the channels, so their names need not match.
        """
        if not self.causal:
            require_one_take(recording, name, "Check the rate, cut it up, or use a causal model.")
        signal, process = self.check.take(recording, name, in_order), self.start()
        size = max(1, round((chunk_ms or 10_000) * recording.rate / 1000))
        starts = range(0, len(signal), size)
        return np.concatenate([process(signal[n : n + size], n == starts[-1]) for n in starts])


def _held_over_gaps(rows: np.ndarray) -> np.ndarray:
    """Each value that is not finite becomes the last one before it that is, as the first row is."""
    if not (finite := np.isfinite(rows)).all():
        latest = np.maximum.accumulate(finite * np.arange(len(rows))[:, None], axis=0)
        rows = np.take_along_axis(rows, latest, axis=0)
    return rows.clip(-_LARGEST_SAMPLE, _LARGEST_SAMPLE)
