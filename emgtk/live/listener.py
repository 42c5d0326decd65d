"""Recognises speech in a signal that arrives in chunks."""

import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from emgtk.decoders.base import Decoder, Hypothesis, StreamingDecoder, Word, rounded_share
from emgtk.errors import InputError, suggest
from emgtk.formats.limits import check_rate
from emgtk.formats.missing import bridge
from emgtk.frontend.running import RunningChain
from emgtk.frontend.step import Processor
from emgtk.language.phrases import typed_and_spoken
from emgtk.live.calibration import Calibration, read_calibration
from emgtk.live.endpoints import Span
from emgtk.live.segmenter import BROKEN, Endpoint, Segmenter
from emgtk.live.settings import LiveSettings, with_search
from emgtk.live.speech_endpoints import SpeechEndpointer
from emgtk.models.modeldir import ModelDir
from emgtk.models.outputs import HmmModel
from emgtk.models.templates import Templates
from emgtk.models.training_set import words_in
from emgtk.models.transcriber import Transcriber
from emgtk.progress import quiet_log
from emgtk.settings import check_settings

_NAME = "the utterance"
# Partial text is renewed at most this often; ever less often where all must be decoded again.
_PARTIAL_SECONDS, _PARTIAL_GROWTH = 0.2, 0.25
_WARM_UP_SECONDS = 3.0


@dataclass(frozen=True)
class Result:
    """The state of one utterance. Times are in seconds of signal, from its first sample."""

    text: str
    """The current utterance alone. Empty if it is rejected."""
    final: bool
    """True once for each accepted utterance."""
    start: float
    """Where the decoded stretch begins."""
    end: float
    """Where it ends."""
    time: float
    """How far the signal had come when this was decided."""
    confidence: float
    """The mean of the words' confidences, from 0 to 1."""
    words: tuple[Word, ...] = ()
    """Each a `Word`."""
    rejected: str | None = None
    """The reason, or None. Any partial text is then void."""
    alternatives: tuple[tuple[str, ...], ...] = ()
    """For each word of a final text from an LLM: the texts that it might have been, best first."""


@dataclass
class _Utterance:
    start: int
    fed: int
    next_partial: float
    search: tuple[Processor, StreamingDecoder] | None  # the front end, and the search that it feeds
    is_exact: bool  # whether those frames are the ones that the whole utterance would give
    shown: str = ""


class LiveModel:
    """A model that follows the utterances in a signal: a Listener or LiveSynthesiser."""

    calibration: Calibration
    unmarked_endpoint: Endpoint = "activity"  # what `auto` means without a trigger
    _segmenter: Segmenter

    def reset(self, rate: float | None = None, *, endpoint: Endpoint = "auto") -> None:
        raise NotImplementedError

    def feed(self, samples: np.ndarray, pressed: np.ndarray) -> list[Result]:
        return self._results(self._segmenter.feed(samples, pressed))

    def finish(self) -> list[Result]:
        """The signal has ended, and any utterance with it."""
        return self._results(self._segmenter.close())

    def interrupt(self) -> list[Result]:
        """The signal has a break here. An utterance that it cuts is rejected."""
        return self._results(self._segmenter.close(BROKEN))

    def _results(self, spans: Iterable[Span]) -> list[Result]:
        return [result for span in spans if (result := self._follow(span))]

    def _follow(self, span: Span) -> Result | None:
        raise NotImplementedError

    def _times(self, span: Span) -> tuple[float, float, float]:
        now, rate = self._segmenter.history.now, self._segmenter.rate
        return round(span.start / rate, 4), round(span.end / rate, 4), round(now / rate, 4)

    def _samples(self, span: Span) -> np.ndarray:
        return bridge(self._segmenter.history.read(span.start, span.end))


class Listener(LiveModel):
    """Give it signal with `feed`, and it returns what it has heard.

    `rate` is that of the signal, if it is not the model's. The keywords are options of
    `emgtk stream`, and `settings` those of its `--set`.
    """

    def __init__(
        self,
        model: str | os.PathLike[str],
        rate: float | None = None,
        *,
        endpoint: Endpoint = "auto",
        mode: str | None = None,
        lm: str | os.PathLike[str] | None = None,
        lexicon: str | os.PathLike[str] | None = None,
        phrases: str | os.PathLike[str] | None = None,
        max_distance: float | None = None,
        llm: str | os.PathLike[str] | None = None,
        context: str | os.PathLike[str] | None = None,
        **settings: Any,
    ) -> None:
        opened = ModelDir.open(Path(model)).for_context(mode)
        self._settings = check_settings(with_search(opened.model.Search), settings, "the settings")
        # A search that has `confidence` needs it too: under it, a phrase gives way to free text.
        live_only = LiveSettings.model_fields.keys() - (
            opened.model.Search.model_fields.keys() & {"confidence"}
        )
        search = {key: settings[key] for key in settings if key not in live_only}
        paths = (lm, lexicon, phrases, context)
        lm, lexicon, phrases, context = (Path(path) if path else None for path in paths)
        llm = None if llm is None else os.fspath(llm)
        language = opened.language(lm, lexicon, phrases, max_distance, llm, context)
        transcriber = Transcriber(
            opened, language, opened.search(None, search), self._settings.reject
        )
        self._model, self._transcriber, rejector = opened.model, transcriber, transcriber.rejector
        self._chain, self._decoder = transcriber.chain, transcriber.draft
        listed = language.phrases.phrases if language.phrases else ()
        self.phrases = tuple(typed_and_spoken(line)[0] for line in listed)
        self.lexicon = language.lexicon
        self._signal = opened.chain.signal
        self.calibration = self._settings.applied_to(read_calibration(opened.path, opened.manifest))
        rejector.match = self.calibration.match
        rejector.always_match = self._settings.match is not None
        if self._settings.confidence is not None:
            rejector.confidence = self._settings.confidence
        self._is_causal = opened.chain.lookahead is not None
        # Models of commands know rest too little, and have templates to reject what slips through.
        self._is_for_commands = _is_for_commands(rejector.templates, language.lexicon)
        has_triphones = isinstance(opened.model, HmmModel) and opened.model.in_context
        if has_triphones and not self._is_for_commands and RunningChain.of(self._chain):
            self.unmarked_endpoint = "speech"
        self.reset(rate, endpoint=endpoint)
        self._warm_up()

    def reset(self, rate: float | None = None, *, endpoint: Endpoint = "auto") -> None:
        """Begin on another signal, with its times from 0."""
        if endpoint not in get_args(Endpoint):
            cure = suggest(str(endpoint), get_args(Endpoint))
            raise InputError(f"endpoint {endpoint}", "there is no such way", cure)
        check_rate(rate := self._signal["rate"] if rate is None else rate, "rate")
        by_speech, model, running = None, self._model, RunningChain.of(self._chain)
        is_wanted = (self.unmarked_endpoint if endpoint == "auto" else endpoint) == "speech"
        if is_wanted and running and isinstance(model, HmmModel):
            by_speech = SpeechEndpointer(
                model, running, self._settings.pause, self._settings.longest
            )
        self._segmenter = Segmenter(
            self._chain, self.calibration, rate, endpoint, by_speech=by_speech
        )
        self._rate = self._segmenter.rate
        # A search names a word only as it ends, too late for a single command's partial text.
        self._running = None if self._is_for_commands else RunningChain.of(self._chain)
        self._utterance: _Utterance | None = None
        if self._transcriber.llm:
            self._transcriber.llm.forget()

    def feed(self, samples: ArrayLike, pressed: ArrayLike = False) -> list[Result]:
        """Take samples × channels, with NaN for lost ones.

        `pressed` is the state of a push-to-talk button: one value, or one for each sample.
        """
        width = len(self._signal["channels"])
        rows = np.array(samples, np.float32, ndmin=2)
        if rows.size and (rows.ndim != 2 or rows.shape[1] != width):
            cause = f"their shape is {np.shape(samples)}, but the model has {width} channels"
            raise InputError("the samples", cause, "Give a row for each sample.")
        rows = np.where(np.isfinite(rows), rows, np.float32("nan")).reshape(-1, width)
        if np.shape(pressed) not in ((), (len(rows),)):
            cause = f"its shape is {np.shape(pressed)}, but there are {len(rows)} samples"
            raise InputError("pressed", cause, "Give one value, or one for each sample.")
        return super().feed(rows, np.broadcast_to(np.asarray(pressed, bool), len(rows)))

    def _warm_up(self) -> None:
        """Load all compiled code before the first word."""
        shape = (max(16, round(_WARM_UP_SECONDS * self._rate)), len(self._signal["channels"]))
        noise = np.random.default_rng(0).normal(size=shape).astype(np.float32)
        with quiet_log(), np.errstate(all="ignore"):
            frames = np.nan_to_num(self._chain.run(noise))
            if decoder := self._decoder.start():
                decoder.feed(frames)
                decoder.so_far()
            else:
                self._decoder.decode(frames, _NAME)
            if templates := self._transcriber.rejector.templates:
                templates.match(noise, next(iter(templates.patterns)))

    def _begin(self, span: Span) -> _Utterance:
        first_partial = self._segmenter.history.now + _PARTIAL_SECONDS * self._rate / 2
        front_end = self._chain if self._is_causal else self._running
        # An LLM needs a wider lattice than partial text does, and so a search of its own.
        is_exact = self._is_causal and not self._transcriber.llm
        is_needed = is_exact or self._settings.partials
        decoder = self._decoder.start() if front_end and is_needed else None
        search = (front_end.start(), decoder) if front_end and decoder else None
        return _Utterance(span.start, span.start, first_partial, search, is_exact)

    def _follow(self, span: Span) -> Result | None:
        utterance, now = self._utterance, self._segmenter.history.now
        if utterance is None or utterance.start != span.start:
            utterance = self._utterance = self._begin(span)
        if span.done:
            self._utterance = None
            # A decoder's warnings are meant for whole, sound takes, and would recur at every word.
            with quiet_log():
                return self._conclude(utterance, span)
        if span.fault:
            return None
        if (frames := self._next_frames(utterance, span)) is not None and utterance.search:
            if not len(frames):
                return None
            utterance.search[1].feed(frames)
        if not self._settings.partials or now < utterance.next_partial:
            return None
        wait = 0 if utterance.search else _PARTIAL_GROWTH * (now - span.start)
        utterance.next_partial = now + max(_PARTIAL_SECONDS * self._rate, wait)
        with quiet_log():
            search = utterance.search
            hypothesis = (
                search[1].so_far() if search else self._whole(self._samples(span), self._decoder)
            )
        if not hypothesis or hypothesis.text in ("", utterance.shown):
            return None
        utterance.shown = hypothesis.text
        return self._result(span, hypothesis)

    def _next_frames(self, utterance: _Utterance, span: Span) -> np.ndarray | None:
        """Those that the utterance's search has not had yet, if it has one."""
        if not utterance.search:
            return None
        first, utterance.fed = utterance.fed, max(utterance.fed, span.end)
        samples = self._segmenter.history.read(first, utterance.fed)
        if span.end < first or np.isnan(samples).any():
            # Lost samples are bridged rightly only once their far side has come.
            samples, utterance.is_exact = self._samples(span)[first - span.start :], False
        with np.errstate(all="ignore"):
            frames = utterance.search[0](samples, span.done)
        if np.isfinite(frames).all():
            return frames
        utterance.search = None
        return None

    def _whole(self, samples: np.ndarray, decoder: Decoder) -> Hypothesis | None:
        if not len(samples):
            return None
        with np.errstate(all="ignore"):
            frames = self._chain.run(samples)
            return decoder.decode(frames, _NAME) if np.isfinite(frames).all() else None

    def _conclude(self, utterance: _Utterance, span: Span) -> Result:
        if span.fault:
            return self._rejection(span, span.fault)
        samples = self._samples(span)
        frames = self._next_frames(utterance, span) if utterance.is_exact else None
        if frames is not None and utterance.search and utterance.is_exact:
            hypothesis: Hypothesis | None = utterance.search[1].finish(frames, _NAME)
        else:
            hypothesis = self._whole(samples, self._transcriber.decoder)
        if (
            hypothesis
            and hypothesis.text
            and self._settings.reject
            and self._is_faint(hypothesis.text)
        ):
            return self._rejection(span, "it is no louder than rest")
        pressed = self._segmenter.endpoint in ("trigger", "key")
        hypothesis = self._transcriber.judge(hypothesis or Hypothesis.empty(), samples, pressed)
        if not hypothesis.text:
            return self._rejection(span, hypothesis.rejected or "it holds no word")
        if self._transcriber.llm:
            self._transcriber.llm.remember(hypothesis.text)
        return self._result(span, hypothesis)

    def _is_faint(self, text: str) -> bool:
        if self._segmenter.endpoint == "none" or self._transcriber.rejector.has_template(text):
            return False
        return self._segmenter.peak < self.calibration.faintest

    def _result(self, span: Span, hypothesis: Hypothesis) -> Result:
        times = self._times(span)
        words = hypothesis.timed_from(times[0])
        alternatives = tuple(map(tuple, hypothesis.alternatives))
        confidence = rounded_share(np.mean([word.confidence for word in words]) if words else None)
        return Result(
            hypothesis.text, span.done, *times, confidence, words, alternatives=alternatives
        )

    def _rejection(self, span: Span, reason: str) -> Result:
        return Result("", False, *self._times(span), 0.0, rejected=reason)


def _is_for_commands(templates: Templates | None, vocabulary: Collection[str]) -> bool:
    """A model of sentences has templates too, if a few of its prompts were recorded often."""
    if not templates:
        return False
    return 2 * len(words_in(templates.patterns)) > len(vocabulary)
