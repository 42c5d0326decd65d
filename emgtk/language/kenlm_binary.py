"""KenLM's binary files. Its library answers queries but lists nothing, so each n-gram is tried."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.errors import InputError
from emgtk.language.ngram import END, MARKERS, START, NgramModel, Ngrams, from_ngrams
from emgtk.progress import track

MAGIC = b"mmap lm "
_MOST_QUERIES = 30_000_000  # for one order; some seconds' work
_USE_ARPA = "Give the ARPA file that it was built from."

History = tuple[int, ...]


def open_kenlm(path: Path, cure: str) -> tuple[Any, Any]:
    """The library's model, mapped from its file, and the class of its states."""
    try:
        import kenlm
    except ImportError:
        cause = "reading a KenLM binary needs the kenlm package"
        raise InputError(path, cause, "Run: pip install kenlm.") from None
    config = kenlm.Config()
    config.show_progress, config.load_method = False, kenlm.LoadMethod.LAZY
    try:
        return kenlm.Model(str(path), config), kenlm.State
    except (OSError, UnicodeDecodeError):
        cause = "kenlm cannot read it: it is damaged, or of an order or version that kenlm lacks"
        raise InputError(path, cause, cure) from None


def read_kenlm(path: Path, words: Sequence[str] | None) -> NgramModel:
    """The model's n-grams over those of `words` that it has, in any usual letter case."""
    if words is None:
        cure = f"{_USE_ARPA} Or name the words first, with 'emgtk lm restrict'."
        raise InputError(path, "a KenLM binary cannot list its words", cure)
    model, new_state = open_kenlm(path, _USE_ARPA)
    forms = {form for word in words for form in (word, word.lower(), word.upper(), word.title())}
    known = sorted(form for form in forms if form in model and form.lower() not in MARKERS)
    return from_ngrams(known, _discover(model, new_state, [*MARKERS, *known], path))


def _discover(model: Any, new_state: Any, names: list[str], path: Path) -> list[Ngrams]:
    scratch, everything = new_state(), range(END, len(names))

    @cache
    def state_of(history: History) -> Any:
        state = new_state()
        if not history:
            model.NullContextWrite(state)
        elif history == (START,):
            model.BeginSentenceWrite(state)
        else:
            model.BaseScore(state_of(history[:-1]), names[history[-1]], state)
        return state

    def score(history: History, token: int) -> float:
        return float(model.BaseScore(state_of(history), names[token], scratch))

    followers: dict[History, list[int]] = {}
    scores: list[dict[History, float]] = []
    backoffs: dict[History, float] = {}
    histories: list[History] = [()]
    for order in range(1, model.order + 1):
        # KenLM holds every suffix of an n-gram, so only what follows the suffix need be tried.
        # Where its state forgets that suffix, the followers cannot be seen: then try all.
        tries = [followers.get(history[1:], everything) for history in histories]
        if sum(map(len, tries)) > _MOST_QUERIES:
            cause = f"{len(names) - len(MARKERS)} words are too many to look up in a KenLM binary"
            cure = f"{_USE_ARPA} Or decode with a smaller --lm, and give this one as --llm."
            raise InputError(path, cause, cure)
        log_probs: dict[History, float] = {(START,): 0.0} if order == 1 else {}
        for history, tokens in track(list(zip(histories, tries, strict=True)), f"{order}-grams"):
            state, listed = state_of(history), followers.setdefault(history, [])
            for token in tokens:
                answer = model.BaseFullScore(state, names[token], scratch)
                if answer.ngram_length == order:
                    log_probs[*history, token] = answer.log_prob
                    listed.append(token)
            other = next(
                (token for token in everything if (*history, token) not in log_probs), None
            )
            if history and other is not None:
                backoffs[history] = score(history, other) - score(history[1:], other)
        scores.append(log_probs)
        if order < model.order:
            open_ended = (ngram for ngram in log_probs if ngram[-1] != END)
            histories = [ngram for ngram in open_ended if state_of(ngram) != state_of(ngram[1:])]
    return [
        Ngrams(
            np.array(list(log_probs), np.int32).reshape(-1, order),
            np.array(list(log_probs.values())),
            np.array([backoffs.get(ngram, 0.0) for ngram in log_probs]),
        )
        for order, log_probs in enumerate(scores, start=1)
    ]
