"""Giving a model another vocabulary, across differences in letter case."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from emgtk.errors import InputError, counted, format_list
from emgtk.language.ngram import MARKERS, UNKNOWN, NgramModel, is_marker, rarest_score

log = logging.getLogger(__name__)

_USUAL_SHARE_MISSING = 0.02


def match_case(words: Sequence[str], known: Sequence[str], where: object) -> dict[str, str]:
    """How `known` spells each of the `words` that it has, be it in another letter case."""
    exact = set(known)
    spelt = {word: word for word in words if word in exact}
    if len(spelt) == len(set(words)):
        return spelt
    spare = defaultdict(list)
    for word in known:
        if word not in spelt:
            spare[word.casefold()].append(word)
    mapped = {
        word: spare[word.casefold()]
        for word in words
        if word not in spelt and word.casefold() in spare
    }
    if not mapped:
        return spelt
    claims = Counter(word.casefold() for word in mapped)
    unclear = [word for word in mapped if len(mapped[word]) > 1 or claims[word.casefold()] > 1]
    joined = "".join(words)
    if joined.isupper() or joined.islower():
        # An upper-case list's THE must not quietly take a mixed-case model's rare THE.
        unclear += [word for word in spelt if word.casefold() in spare]
    if unclear:
        raise InputError(
            where,
            f"its words are in another letter case, with no one match for {format_list(unclear)}",
            "Write the lexicon, the text and the language model in the same letter case.",
        )
    first = next(iter(mapped))
    example = f"{first} as {mapped[first][0]}"
    log.info("%s: matched %d word(s) in another letter case (%s)", where, len(mapped), example)
    return spelt | {word: choices[0] for word, choices in mapped.items()}


def match_case_in(model: NgramModel, words: Sequence[str], where: object) -> dict[str, str]:
    """As `match_case`, but a model that has none of the words is refused."""
    if not (spelt := match_case(words, model.words, where)):
        cure = "Use a language model of the same language and spelling."
        raise InputError(where, f"it has none of the words {format_list(words)}", cure)
    return spelt


def without_markers(words: Sequence[str]) -> list[str]:
    """The words once each, without markers such as the `<UNK>` of Kaldi's lexicons."""
    return [word for word in dict.fromkeys(words) if not is_marker(word)]


def restrict(model: NgramModel, words: Sequence[str], where: object) -> NgramModel:
    """The model over exactly these words, with its probabilities as they were.

    A word that it lacks gets the probability of `<unk>`, but no more than its rarest word has:
    in some models `<unk>` stands for thousands of words together.
    """
    words = without_markers(words)
    if tuple(words) == model.words:
        return model
    spelt = match_case_in(model, words, where) if words else {}
    score = min(float(model.score[1 + UNKNOWN]), rarest_score(model))
    if missing := [word for word in words if word not in spelt]:
        # A few rare words are usual. More suggest another language or spelling.
        is_usual = len(missing) <= _USUAL_SHARE_MISSING * len(words)
        message = "%s lacks %s, so uses the probability %.2g for: %s. 'emgtk lm add' can raise it"
        facts = where, counted(len(missing), "word"), 10**score, format_list(missing, 20)
        log.log(logging.INFO if is_usual else logging.WARNING, message, *facts)
    return with_vocabulary(model, words, spelt, score)


def with_vocabulary(
    model: NgramModel, words: Sequence[str], spelt: dict[str, str], new_score: float
) -> NgramModel:
    """The model over `words`, each standing for the model's word `spelt[word]`.

    Words without an entry in `spelt` become bare unigrams of log10 probability `new_score`.
    """
    size = len(MARKERS) + len(words)
    kept = [(number, spelt[word]) for number, word in enumerate(words) if word in spelt]
    old = np.append(np.arange(len(MARKERS)), model.tokens_of(word for _, word in kept))
    new = np.array([*range(len(MARKERS)), *(len(MARKERS) + number for number, _ in kept)])
    new_token = np.full(model.bounds[1] - 1, -1, np.int32)
    new_node = np.full(len(model.token), -1, np.int32)
    new_token[old], new_node[1 + old] = new, 1 + new

    score, backoff = np.full(1 + size, new_score), np.zeros(1 + size)
    score[0], score[1 + new], backoff[1 + new] = 0.0, model.score[1 + old], model.backoff[1 + old]
    parts = [(np.zeros(1 + size), np.append(0, np.arange(size)), score, backoff)]
    bounds = [1, 1 + size]
    for level in model.levels[1:]:
        nodes = level.start + np.flatnonzero(new_node[model.parent[level]] >= 0)
        nodes = nodes[new_token[model.token[nodes]] >= 0]
        parent, token = new_node[model.parent[nodes]], new_token[model.token[nodes]]
        ranks = np.argsort(parent.astype(np.int64) * size + token, kind="stable")
        nodes = nodes[ranks]
        new_node[nodes] = bounds[-1] + np.arange(len(nodes))
        parts.append((parent[ranks], token[ranks], model.score[nodes], model.backoff[nodes]))
        bounds.append(bounds[-1] + len(nodes))
    parent, token, score, backoff = map(np.concatenate, zip(*parts, strict=True))
    return NgramModel(
        tuple(words), tuple(bounds), parent.astype(np.int32), token.astype(np.int32), score, backoff
    )
