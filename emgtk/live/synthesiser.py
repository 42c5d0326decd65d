"""Turns signal into audio as it arrives, with a synthesis model."""

from pathlib import Path

import numpy as np

from emgtk.archive.manifest import read_manifest
from emgtk.formats.missing import bridge
from emgtk.frontend.step import Processor
from emgtk.live.calibration import read_calibration
from emgtk.live.endpoints import Span
from emgtk.live.listener import LiveModel, Result
from emgtk.live.segmenter import Endpoint, Segmenter
from emgtk.live.settings import LiveSettings
from emgtk.live.sound import Loudspeaker, WavFile, WavOutput, open_output
from emgtk.models.synthesiser import Synthesiser


class LiveSynthesiser(LiveModel):
    """A causal model sounds while an utterance goes on, and any other at its end.

    The audio goes to `file`, in step with the signal, or else to the loudspeaker.
    """

    def __init__(
        self, model: Path, settings: LiveSettings, file: WavFile | None, real_time: bool
    ) -> None:
        self._synthesiser = synthesiser = Synthesiser.open(model)
        self.causal, signal = synthesiser.causal, synthesiser.chain.signal
        self.calibration = settings.applied_to(read_calibration(model, read_manifest(model)))
        # Compiled code loads now, and not in the first word.
        shape = (round(signal["rate"]), len(signal["channels"]))
        synthesiser.start()(np.random.default_rng(0).normal(size=shape).astype(np.float32), True)
        self._file, self._keep_up = file, self.causal and real_time
        self._output: WavOutput | Loudspeaker | None = None

    def reset(self, rate: float | None = None, *, endpoint: Endpoint = "auto") -> None:
        chain = self._synthesiser.chain
        rate = rate or chain.signal["rate"]
        self._segmenter = Segmenter(chain, self.calibration, rate, endpoint, self.causal)
        self._process: Processor | None = None
        self._began = self._fed = 0  # the sample at which the process began, and has come to
        self._output = self._output or open_output(
            self._file, self._synthesiser.rate, self._keep_up
        )

    def close(self, wait: bool = True) -> None:
        if self._output:
            self._output.close(wait)

    def _follow(self, span: Span) -> Result | None:
        assert self._output is not None
        if span.fault:
            # A causal voice falls silent, and begins afresh once the channel is back.
            self._process, self._fed = None, span.end
        elif self.causal or span.done:
            if self._process is None:
                self._process = self._synthesiser.start()
                self._began = self._fed = max(span.start, self._fed)
            samples = self._segmenter.history.read(self._fed, span.end)
            audio = self._process(samples if self.causal else bridge(samples), span.done)
            self._output.put(audio, self._began / self._segmenter.rate)
            self._fed = span.end
        if not span.done:
            return None
        self._process, self._fed = None, 0
        return Result("", not span.fault, *self._times(span), 1.0, (), span.fault)
