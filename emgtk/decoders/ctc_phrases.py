"""Phrases on a CTC network's token scores, by their posterior probabilities."""

import numpy as np

from emgtk.decoders.base import Hypothesis, StreamingDecoder
from emgtk.decoders.ctc import CtcSettings, StreamingCtcDecoder, TokenScorer
from emgtk.decoders.phrases import Candidate, PhraseDecoder
from emgtk.language.phrase_spelling import SpeltPhrases
from emgtk.search.ctc import Checkpoint, CtcSearcher
from emgtk.search.settings import PhraseCalibration

# A network's posterior includes how likely it finds a text beforehand, and the allowance takes that
# out again. Fitted for a network of phones, on dev sentences of EMG-UKA.
_USUAL = PhraseCalibration(slope=0.65, allowance=0.8, offset=5.8)


class CtcPhraseDecoder(PhraseDecoder):
    """`rate` is that of the model's input, in frames a second."""

    def __init__(
        self, model: TokenScorer, rate: float, phrases: SpeltPhrases, settings: CtcSettings
    ) -> None:
        super().__init__(phrases, settings.model_copy(update={"lm_weight": 1.0}), _USUAL)
        self.model, self.rate, labels = model, rate, model.units.labels
        spellings = {
            word: [[labels[symbol] for symbol in variant] for variant in variants]
            for word, variants in phrases.lexicon.items()
        }
        nats = np.log(len(labels))
        self._lengths = {word: nats * len(spellings[word][0]) for word in sorted(spellings)}
        tree = phrases.tree()
        allowed = self.calibration.allowance * np.array([*self._lengths.values()])
        tree = tree._replace(arc_score=(tree.arc_score + allowed[tree.arc_word]).astype(np.float32))
        self._searcher = CtcSearcher(model.units.symbols, tree, spellings)

    def candidates(self, frames: np.ndarray) -> list[Candidate]:
        return self._candidates(self.model.log_probs(frames), len(frames))

    def start(self) -> StreamingDecoder | None:
        scoring = self.model.start_scoring()
        return StreamingCtcDecoder(self, scoring) if scoring else None

    def read(
        self, log_probs: np.ndarray, frames: int, name: str, checkpoint: Checkpoint
    ) -> Hypothesis:
        return self.choose(
            self._candidates(log_probs, frames, checkpoint) if len(log_probs) else []
        )

    def _candidates(
        self, log_probs: np.ndarray, frames: int, checkpoint: Checkpoint | None = None
    ) -> list[Candidate]:
        result = self._searcher.search(log_probs, self.search_settings, checkpoint)
        rate, duration = self.rate / self.model.stride, frames / self.rate
        spans = [(word.start / rate, min(word.end / rate, duration)) for word in result.words]
        candidates = []
        for (_, text), signal in zip(result.nbest, result.signals, strict=True):
            words = tuple(text.split())
            candidates.append(Candidate(words, spans, signal, sum(self._lengths[w] for w in words)))
        return candidates if result.complete else []
