"""Estimating n-gram models from sentences.

The smoothing is Chen and Goodman's interpolated modified Kneser-Ney, as KenLM's lmplz has it.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from emgtk.language.ngram import END, MARKERS, NEVER, START, NgramModel, build_trie, is_marker
from emgtk.language.vocabulary import without_markers

# For counts of 0, 1, 2 and more, where the text is too small to estimate them.
_FALLBACK_DISCOUNTS = np.array([0.0, 0.5, 1.0, 1.5])


def estimate(
    sentences: Iterable[Sequence[str]], order: int = 3, vocabulary: Iterable[str] = ()
) -> NgramModel:
    """A smoothed model. Unseen words of `vocabulary` get the uniform share, as `<unk>` does."""
    model, counts = _count(sentences, order, vocabulary)
    opens_sentence = np.arange(len(counts)) == 1 + START
    for level in model.levels[1:]:
        opens_sentence[level] = opens_sentence[model.parent[level]]
    # A lower-order n-gram counts the distinct words before it, where there can be any.
    preceded = ~opens_sentence
    preceded[model.levels[-1]] = False
    counts[preceded] = np.bincount(model.shorter, minlength=len(counts))[preceded]

    probability = np.empty(len(counts))
    probability[0] = 1 / (len(model.words) + len(MARKERS) - 1)  # <s> is never predicted
    for level in model.levels:
        count, parent = counts[level], model.parent[level]
        discount = _discounts(count)[np.minimum(count, 3)]
        total = np.bincount(parent, count)[parent]
        freed = np.bincount(parent, discount)[parent] / total
        probability[level] = (count - discount) / total + freed * probability[model.shorter[level]]
        model.backoff[parent] = np.log10(freed)
    model.score[1:] = np.log10(probability[1:])
    model.score[1 + START], model.backoff[0] = NEVER, 0.0
    return model


def relative_frequencies(sentences: Iterable[Sequence[str]], order: int) -> NgramModel:
    """The unsmoothed model: after a history of the text, only what followed it there."""
    model, counts = _count(sentences, order, ())
    parent = model.parent[1:]
    share = counts[1:] / np.bincount(parent, counts[1:])[parent]
    model.score[1:] = np.log10(np.maximum(share, 10**NEVER))
    model.backoff[parent[parent > 0]] = NEVER
    return model


def _count(
    sentences: Iterable[Sequence[str]], order: int, vocabulary: Iterable[str]
) -> tuple[NgramModel, np.ndarray]:
    """The trie of the sentences' n-grams, and how often each node occurs."""
    text = [word for words in sentences for word in (MARKERS[START], *words, MARKERS[END])]
    if not text or order < 1:
        raise ValueError("an n-gram model needs a sentence, and an order of at least 1")
    spellings = {*text, *vocabulary}
    words = without_markers(sorted(spellings))
    numbers = {word: MARKERS.index(word.lower()) for word in spellings if is_marker(word)}
    numbers |= {word: number for number, word in enumerate(words, start=len(MARKERS))}
    tokens = np.fromiter(map(numbers.__getitem__, text), np.int32, len(text))
    tables, first = [], np.arange(len(tokens))
    for length in range(1, order + 1):
        tables.append(np.column_stack([tokens[first + step] for step in range(length)]))
        first = first[tables[-1][:, -1] != END]
    model, nodes = build_trie(words, tables)
    counts = np.bincount(np.concatenate(nodes), minlength=len(model.token))
    counts[1 + START] = 0
    return model, counts


def _discounts(counts: np.ndarray) -> np.ndarray:
    """What to take off counts of 0, 1, 2 and more: Chen and Goodman's equation 26."""
    having = np.bincount(np.minimum(counts, 5), minlength=6)
    if not having[1:4].all():
        return _FALLBACK_DISCOUNTS
    count = np.arange(1, 4)
    scale = having[1] / (having[1] + 2 * having[2])
    discounts = count - (count + 1) * scale * having[2:5] / having[1:4]
    # A discount of 0 would leave some histories nothing for unseen words.
    return np.append(0.0, discounts) if (discounts > 1e-9).all() else _FALLBACK_DISCOUNTS
