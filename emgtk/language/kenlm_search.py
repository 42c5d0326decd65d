"""A KenLM model that the second pass queries, so that its size does not matter."""

import functools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.errors import InputError, format_list
from emgtk.language.kenlm_binary import open_kenlm
from emgtk.language.lexicon import is_non_speech

# The log probability of a noise such as <unk>, which the model does not read.
_NOISE = -8.0
# Some models rule their unknown word out, but the lexicon's words must all stay possible.
_LEAST = -25.0


class KenlmFile:
    """Takes the place of an `Llm`. An n-gram has no use for other sentences."""

    context = ""

    def __init__(self, name: str) -> None:
        self.name = name
        self._model: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return KenlmFile, (self.name,)

    def load(self) -> None:
        if not self.is_loaded:
            self._model, self._new_state = open_kenlm(Path(self.name), "Name a KenLM binary.")

    @property
    def is_loaded(self) -> bool:
        return self._model is not None

    def remember(self, text: str) -> None:
        pass

    def forget(self) -> None:
        pass

    def sentences(self, words: Sequence[str]) -> "KenlmSentences":
        """For one utterance over these words, in the model's own letter case."""
        self.load()
        spoken = [word for word in words if not is_non_speech(word)]
        spelt = {word: self._spelling(word) for word in spoken}
        # A lattice of a few words may well have only rare ones.
        if len(spoken) > 20 and not any(form in self._model for form in spelt.values()):
            cure = "Use a language model of the same language and spelling."
            raise InputError(self.name, f"it has none of the words {format_list(spoken)}", cure)
        return KenlmSentences(self._model, self._new_state, [spelt.get(word) for word in words])

    def _spelling(self, word: str) -> str:
        # Lower case comes first, since a mixed-case model's THE is a rare word.
        forms = (word.lower(), word.title(), word) if word.isupper() else (word, word.lower())
        return next((form for form in (*forms, word.upper()) if form in self._model), word)


class KenlmSentences:
    """Histories are KenLM's states, and 0 begins a sentence. A word of None is a noise."""

    def __init__(self, model: Any, new_state: Any, words: Sequence[str | None]) -> None:
        self._model, self._new_state, self._words = model, new_state, words
        self._states, self._scratch = [new_state()], new_state()
        model.BeginSentenceWrite(self._states[0])
        self._score = functools.cache(self._query)

    def _query(self, history: int, word: str | None) -> float:
        if word is None:
            return _NOISE
        log10 = self._model.BaseScore(self._states[history], word, self._scratch)
        return max(math.log(10) * float(log10), _LEAST)

    def estimate(self, history: int, words: np.ndarray) -> np.ndarray:
        return np.array([self._score(history, self._words[word]) for word in words.tolist()])

    def end(self, history: int) -> float:
        return self._score(history, "</s>")

    def extend(
        self, histories: Sequence[int], words: Sequence[int]
    ) -> tuple[list[int], list[float]]:
        longer, scores = [], []
        for history, word in zip(histories, (self._words[n] for n in words), strict=True):
            scores.append(self._score(history, word))
            longer.append(history if word is None else len(self._states))
            if word is not None:
                self._states.append(self._new_state())
                self._model.BaseScore(self._states[history], word, self._states[-1])
        return longer, scores
