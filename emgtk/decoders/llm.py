"""A decoder whose lattice is searched again, with a pretrained language model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from emgtk.archive import provenance
from emgtk.archive.tables import Segment
from emgtk.decoders.base import Decoder, GridResult, Hypothesis, Language
from emgtk.decoders.confidence import calibrated
from emgtk.language.prose import split_prose
from emgtk.search.posteriors import word_posteriors
from emgtk.search.second_pass import PrefixTree, estimated_scores, search_lattice
from emgtk.search.settings import SearchSettings
from emgtk.search.signal_lattice import FirstPassLattice

if TYPE_CHECKING:
    from emgtk.language.kenlm_search import KenlmFile
    from emgtk.language.llm import Llm


class FirstPass(Protocol):
    def decode(self, frames: np.ndarray, name: str) -> Hypothesis: ...

    def candidates(
        self, frames: np.ndarray, settings: SearchSettings
    ) -> tuple[FirstPassLattice, float]:
        """For at least one frame. Also gives the lattice's frames a second."""


class LlmDecoder(Decoder):
    """It has no `start`: partial text comes from a decoder of `Language.without_llm()`."""

    # Each point costs a search, though the model reads only what no other has had it read.
    grid_spacing = 2

    def __init__(
        self, first: FirstPass, rate: float, llm: "Llm | KenlmFile", settings: SearchSettings
    ) -> None:
        self._first, self._rate, self._llm, self._settings = first, rate, llm, settings
        llm.load()
        provenance.note_pretrained_lm()
        provenance.learn_sentences(map(" ".join, split_prose(llm.context.splitlines(), ())))

    def decode(self, frames: np.ndarray, name: str) -> Hypothesis:
        if not len(frames):
            return self._first.decode(frames, name)
        settings = self._settings
        candidates, rate = self._first.candidates(frames, _widened(settings))
        spelt, duration = candidates.vocabulary.words, len(frames) / self._rate
        tree = search_lattice(candidates, self._llm.sentences(spelt), settings, rate)
        sentences = tree.sentences(settings)[: settings.nbest]
        spans, rivals = tree.spans(sentences[0]), word_posteriors(tree, sentences[0], settings)
        line = (settings.llm_confidence_slope, settings.llm_confidence_offset)
        word_confidences = calibrated(_posteriors(tree, sentences[0], rivals), *line)
        words = [
            Segment(spelt[word], start / rate, min(stop / rate, duration), confidence)
            for (word, start, stop), confidence in zip(spans, word_confidences, strict=True)
        ]
        alternatives = [
            [spelt[other] for other in others if other != word][: settings.alternatives]
            for (word, _, _), others in zip(spans, rivals, strict=True)
        ]
        ends = tree.prefixes[sentences]
        texts = (" ".join(spelt[word] for word in tree.words(end)) for end in sentences)
        nbest = list(zip(estimated_scores(ends, settings).tolist(), texts, strict=True))
        return Hypothesis(words, nbest, alternatives=alternatives)

    def grid(
        self,
        frames: np.ndarray,
        settings: SearchSettings,
        points: Sequence[tuple[float, float]],
        posteriors: bool = False,
    ) -> list[GridResult]:
        """All come from one lattice, which favours the weights in `settings` that made it."""
        if not len(frames):
            return [GridResult([], [])] * len(points)
        candidates, rate = self._first.candidates(frames, _widened(settings))
        spelt = candidates.vocabulary.words
        model, results = self._llm.sentences(spelt), []
        for weight, penalty in points:
            varied = settings.model_copy(update={"lm_weight": weight, "word_penalty": penalty})
            tree = search_lattice(candidates, model, varied, rate)
            best = tree.sentences(varied)[0]
            raw = _posteriors(tree, best, word_posteriors(tree, best, varied))
            results.append(GridResult([spelt[word] for word in tree.words(best)], raw))
        return results


def with_llm(
    first: FirstPass, rate: float, language: Language, settings: SearchSettings
) -> Decoder:
    """`first` itself, unless the language has a pretrained model."""
    assert isinstance(first, Decoder)
    return LlmDecoder(first, rate, language.llm, settings) if language.llm else first


def _widened(settings: SearchSettings) -> SearchSettings:
    """The second pass can only choose among what the first has kept."""
    least = {
        "beam": settings.llm_lattice_beam + 5,
        "lattice_beam": settings.llm_lattice_beam,
        "max_active": settings.llm_first_active,
    }
    return settings.model_copy(
        update={name: max(value, getattr(settings, name)) for name, value in least.items()}
    )


def _posteriors(tree: PrefixTree, sentence: int, rivals: list[dict[int, float]]) -> list[float]:
    return [
        shares.get(word, 0.0) for word, shares in zip(tree.words(sentence), rivals, strict=True)
    ]
