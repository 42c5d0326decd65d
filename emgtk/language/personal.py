"""General English for one person: the commonest words, and those of the person's own sentences."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from emgtk.language.interpolate import interpolate, weight_for
from emgtk.language.kneser_ney import estimate
from emgtk.language.lexicon import Lexicon, is_non_speech
from emgtk.language.ngram import MARKERS, NEVER, NgramModel, rarest_score
from emgtk.language.normalisation import spoken_words
from emgtk.language.stage import general_english
from emgtk.language.vocabulary import with_vocabulary

Sentences = Sequence[Sequence[str]]

_FOLDS = 5
_LEAST_WEIGHT, _MOST_WEIGHT = 0.05, 0.9


def share_of_new_words(sentences: Sentences) -> float:
    """How often the next word will be one that none of these has, by Good and Turing's estimate."""
    counts = Counter(word for sentence in sentences for word in sentence)
    return sum(count == 1 for count in counts.values()) / max(counts.total(), 1)


def as_spoken(text: str, in_capitals: bool, kept: Collection[str] = ()) -> str:
    """In one case, with numbers as words, and without punctuation. Marks for noises stay.

    So do the words of a text that has only `kept` ones.
    """
    words = text.split()
    if not all(word in kept or is_non_speech(word) for word in words):
        words = spoken_words(text)
    cased = str.upper if in_capitals else str.lower
    return " ".join(word if is_non_speech(word) else cased(word) for word in words)


class PersonalEnglish:
    """The `size` commonest words, in one case, and pronounced `like` a lexicon if one is given."""

    def __init__(self, size: int, in_capitals: bool, like: Lexicon | None) -> None:
        lm, lexicon = general_english(size, None, like)
        cased = str.upper if in_capitals else str.lower
        self._lexicon = {cased(word): variants for word, variants in lexicon.items()}
        spelt = {cased(word): word for word in lm.words if word in lexicon}
        self._lm = with_vocabulary(lm, list(spelt), spelt, NEVER)

    def over(self, words: Sequence[str]) -> NgramModel:
        """The general trigram of just these words. One that it lacks is as rare as its rarest."""
        spelt = {word: word for word in words if word in self._lexicon}
        return with_vocabulary(self._lm, words, spelt, rarest_score(self._lm))

    def with_own(self, sentences: Sentences, lexicon: Lexicon) -> tuple[Lexicon, NgramModel]:
        """Mixed with a trigram of these different sentences, whose words are in `lexicon`."""
        lm = interpolate(self._lm, estimate(sentences, 3), self.weight(sentences), "transcripts")
        return {word: lexicon.get(word) or self._lexicon[word] for word in lm.words}, lm

    def weight(self, sentences: Sentences) -> float:
        """The share of the person's own trigram that best predicts sentences left out of it."""
        folds = []
        for fold in range(min(_FOLDS, len(sentences))):
            held_out = sentences[fold::_FOLDS]
            own = estimate([words for n, words in enumerate(sentences) if n % _FOLDS != fold], 3)
            folds.append([_scores(model, held_out) for model in (self._lm, own)])
        scores = np.concatenate(folds, axis=1)
        weight, _ = weight_for(1.0, *scores[:, scores.max(axis=0) > NEVER])
        return min(max(weight, _LEAST_WEIGHT), _MOST_WEIGHT)


def _scores(lm: NgramModel, sentences: Sentences) -> np.ndarray:
    """As `token_scores`, but as in a mixture, a word that the model lacks never comes."""
    known = {*lm.words, *MARKERS}
    is_known = [word in known for words in sentences for word in (*words, MARKERS[0])]
    return np.where(is_known, lm.token_scores(sentences), NEVER)
