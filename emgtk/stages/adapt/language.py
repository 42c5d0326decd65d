"""A model's language, with the words that `adapt` has taught it."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from emgtk.archive.provenance import learn_sentences
from emgtk.decoders.base import Language
from emgtk.language.add import with_words
from emgtk.language.lexicon import Lexicon
from emgtk.language.ngram import NgramModel
from emgtk.models.training_set import closed_list


def commands_of(language: Language, trained: Collection[str] | None = None) -> list[str] | None:
    """All that its LM allows, if that is still the `trained` commands, or else single words."""
    if (lm := language.lm) is None or not (trained or lm.order == 2):
        return None
    guesses = [list(trained)] if trained else [[*lm.words], [*lm.words, ""]]
    return next((sorted(texts) for texts in guesses if _are_alike(lm, closed_list(texts))), None)


def with_new_words(
    language: Language,
    spelt: Lexicon,
    texts: Iterable[str],
    trained: Collection[str] | None = None,
) -> Language:
    """With the words `spelt`. A closed list or a list of phrases gains the `texts` that need them.

    A word without phones goes into the LM alone. `trained` is as for `commands_of`.
    """
    texts, lm = sorted(set(texts)), language.lm
    lexicon = language.lexicon and language.lexicon | {w: spelt[w] for w in spelt if spelt[w]}
    new = sorted(spelt.keys() - lm.words) if lm else []
    if commands := commands_of(language, trained):
        if added := set(texts) - set(commands):
            learn_sentences(added)
            lm = closed_list([*commands, *added])
    elif lm and new:
        lm = with_words(lm, new)
    if listed := language.phrases:
        more = [text for text in texts if set(text.split()) & set(new)]
        more = [text for text in more if text not in listed.phrases]
        learn_sentences(more)
        own = {word: spelt[word] for word in new if spelt[word]}
        listed = replace(
            listed, phrases=[*listed.phrases, *more], lexicon={**listed.lexicon, **own}
        )
    return replace(language, lexicon=lexicon, lm=lm, phrases=listed)


def _are_alike(one: NgramModel, other: NgramModel) -> bool:
    same_ngrams = one.words == other.words and np.array_equal(one.token, other.token)
    # Reading gives <unk> a score, so the unigrams may differ.
    longer = slice(one.bounds[1], None)
    return same_ngrams and np.allclose(one.score[longer], other.score[longer], atol=1e-3)
