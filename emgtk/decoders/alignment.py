"""Forced alignment of a transcript, with frame scores or with CTC token scores."""

from collections.abc import Sequence
from shlex import quote
from typing import Any, Protocol

import numpy as np

from emgtk.archive.tables import Segment
from emgtk.decoders.ctc import TokenScorer
from emgtk.errors import InputError, format_list
from emgtk.hmm.labels import Alignment, Span
from emgtk.language.lexicon import Lexicon
from emgtk.language.phones import class_names
from emgtk.language.units import BLANK
from emgtk.search.ctc_paths import force_align_ctc
from emgtk.search.graph import number_phones, transcript_graph
from emgtk.search.searcher import FrameScorer, force_align


def in_seconds(spans: Sequence[Span], rate: float) -> list[Segment]:
    return [Segment(label, start / rate, end / rate) for label, start, end in spans]


class Aligner(Protocol):
    class_names: Sequence[str]
    fields: dict[str, Any]  # what the manifest of its alignments says of those classes

    def align(self, frames: np.ndarray, words: Sequence[str], name: str) -> Alignment | None:
        """None if the frames are too few for the words. `name` is the utterance's id."""

    def method(self, name: str) -> str:
        """How it aligns that utterance, for the log."""
        return "with the model"


class HmmAligner(Aligner):
    """It chooses among pronunciations, and where there are pauses."""

    def __init__(self, model: FrameScorer, lexicon: Lexicon) -> None:
        self._model, self._lexicon = model, lexicon
        self._numbers = {phone: number for number, phone in enumerate(model.phones)}
        self.class_names, self.fields = class_names(model.phones), {"phones": list(model.phones)}

    def align(self, frames: np.ndarray, words: Sequence[str], name: str) -> Alignment | None:
        variants = [number_phones(self._lexicon[word], self._numbers) for word in words]
        graph, phones = transcript_graph(variants, self._model.in_context), self._model.phones
        if not (path := force_align(self._model, graph, frames)):
            return None
        return Alignment(
            path.classes(graph),
            [(phones[phone], start, end) for phone, start, end in path.phone_spans(graph)],
            [(words[position], start, end) for position, start, end in path.word_spans()],
        )


class CtcAligner(Aligner):
    """A frame's class is its unit or the blank. Units take the place of phones."""

    def __init__(self, model: TokenScorer, lexicon: Lexicon) -> None:
        self._model, self._lexicon = model, lexicon
        self.class_names, self.fields = model.units.symbols, {"units": model.units.kind}

    def align(self, frames: np.ndarray, words: Sequence[str], name: str) -> Alignment | None:
        units, stride, lexicon = self._model.units, self._model.stride, self._lexicon
        symbols = units.spell(words, lexicon)
        if unseen := sorted(set(symbols) - set(units.labels)):
            cause = f"the model never saw {format_list(map(repr, unseen))} in training"
            cure = f"Mend the transcript, or add --where utt!={quote(name)}."
            raise InputError(name, cause, cure)
        labels = [units.labels[symbol] for symbol in symbols]
        path = force_align_ctc(self._model.log_probs(frames), labels) if len(frames) else None
        if path is None:
            return None
        spans = [
            (symbol, emission.start * stride, min(emission.end * stride, len(frames)))
            for symbol, emission in zip(symbols, path.emissions, strict=True)
        ]
        classes = np.zeros(len(frames), np.int32)
        for label, (_, start, end) in zip(labels, spans, strict=True):
            classes[start:end] = label
        word_spans = []
        for number, word in enumerate(words):
            stop = len(units.spell(words[: number + 1], lexicon))
            first = stop - len(units.spell([word], lexicon))
            word_spans.append((word, spans[first][1], spans[stop - 1][2]))
        # Blanks fill the ends, so that the tier lasts as long as the utterance.
        start, end = (spans[0][1], spans[-1][2]) if spans else (0, 0)
        filled = [(BLANK, 0, start), *spans, (BLANK, end, len(frames))]
        return Alignment(classes, [span for span in filled if span[2] > span[1]], word_spans)
