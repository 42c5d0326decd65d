"""Reordering n-best lists with a pretrained language model, and choosing how much it counts."""

import logging
import math
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, NonNegativeFloat

from emgtk.archive.manifest import without_folders
from emgtk.archive.nbest import NBEST
from emgtk.archive.output import build
from emgtk.archive.utterances import Archive, Utterances
from emgtk.errors import InputError, format_list
from emgtk.language.pretrained import PretrainedLm, path_of
from emgtk.language.sentences import words_of
from emgtk.language.store import load_lm
from emgtk.scoring.errors import count_errors
from emgtk.scoring.transcripts import read_transcripts
from emgtk.settings import Overrides, Settings, format_yaml, load_settings
from emgtk.stages.rescore import Lists, read_lists, write_lists
from emgtk.textfile import write_text

log = logging.getLogger(__name__)

WEIGHTS = "weights.yaml"
_LLM_WEIGHTS = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.2, 1.5, 1.8, 2.2, 2.6, 3.0]
_REMOVED = [step / 10 for step in range(11)]
_PENALTIES = [step / 2 for step in range(-24, 13)]


class LlmSettings(Settings):
    llm_weight: NonNegativeFloat = 0.5
    """The weight of the pretrained model's log probability."""
    lm_removed: float | None = Field(None, ge=0, le=1)
    """The share of the search's own LM score to take out. By default 0.5 with `--lm`, or else 0."""
    word_penalty: float = 0.0
    """The cost of a word."""


def rescore_with_llm(
    hypotheses: Path,
    out: Path,
    *,
    llm: str,
    lm: Path | None = None,
    tune: Path | None = None,
    config: str | None = None,
    settings: Overrides = None,
    force: bool = False,
) -> Path:
    """Reorder n-best lists by a pretrained model. With transcripts as `tune`, choose its weight."""
    weights = load_settings(LlmSettings, "rescore", config, settings)
    source = Archive(hypotheses, "hypotheses").select(None)
    build(
        out,
        "hypotheses",
        partial(_rescore_archive, source, llm, lm, tune, weights),
        inputs={"hypotheses": hypotheses, "llm": path_of(llm), "lm": lm, "reference": tune},
        settings={"llm": llm, **weights.model_dump()},
        force=force,
    )
    return out


def _rescore_archive(
    source: Archive, name: str, lm: Path | None, ref: Path | None, given: LlmSettings, folder: Path
) -> dict[str, Any]:
    """With `ref`, the references of these hypotheses, the weights are chosen instead of given."""
    lists = read_lists(source)
    if given.lm_removed and lm is None:
        cause = "there is no LM whose score to take out"
        raise InputError("lm_removed", cause, "Give the one that was decoded with as --lm.")
    errors = None if ref is None else _errors(source, lists, ref)
    terms = _terms(lists, name, lm)
    if errors is None:
        removed = (0.5 if lm else 0.0) if given.lm_removed is None else given.lm_removed
        weights = (given.llm_weight, removed, given.word_penalty)
    else:
        weights = choose_weights(terms, errors, lm is not None)
    chosen = dict(zip(LlmSettings.model_fields, weights, strict=True))
    write_text(folder / WEIGHTS, format_yaml(chosen))
    rescored = {
        key: list(
            zip((terms[key] @ (1, *weights)).tolist(), (t for _, t in hypotheses), strict=True)
        )
        for key, hypotheses in lists.items()
    }
    write_lists(source, rescored, folder)
    return {"pretrained_lm": True, "llm": without_folders(name), **chosen}


def _terms(lists: Lists, name: str, lm: Path | None) -> dict[str, np.ndarray]:
    """Hypotheses × 4 for each list: the search's score, and what each weight multiplies."""
    texts = sorted({text for hypotheses in lists.values() for _, text in hypotheses})
    ngram = dict.fromkeys(texts, 0.0)
    if lm is not None:
        sentences = [text.split() for text in texts]
        scores = load_lm(lm, words_of(sentences)).token_scores(sentences) * math.log(10)
        starts = np.cumsum([0, *(len(words) + 1 for words in sentences[:-1])])
        ngram = dict(zip(texts, np.add.reduceat(scores, starts), strict=True))
    llm = PretrainedLm(name).log_probabilities(texts)
    return {
        key: np.array(
            [(score, llm[text], -ngram[text], -len(text.split())) for score, text in hypotheses]
        )
        for key, hypotheses in lists.items()
    }


def _errors(source: Archive, lists: Lists, ref: Path) -> dict[str, np.ndarray]:
    """The word errors of each hypothesis."""
    reference = read_transcripts(ref)
    if missing := [key for key in lists if key not in reference.texts]:
        cure = "Give the transcripts of the utterances that were decoded."
        raise InputError(reference.path, f"it has no line for {format_list(missing)}", cure)
    for side in (source, Utterances(reference.folder or reference.path, lists)):
        if tested := [key for key, split in side.groups("utt2split").items() if split == "test"]:
            cause = (
                f"weights must not be chosen on test utterances, such as {format_list(tested, 3)}"
            )
            cure = f"Choose them on dev hypotheses, and give their {WEIGHTS} as --config."
            raise InputError(source.path, cause, cure)
    said = {key: reference.texts[key].split() for key in lists}
    heard = words_of(text.split() for hypotheses in lists.values() for _, text in hypotheses)
    if not set(heard) & set(words_of(said.values())):
        cause = f"it has none of the words of {source.path / NBEST}"
        raise InputError(reference.path, cause, "Write both in one spelling and letter case.")
    return {
        key: np.array([count_errors(said[key], text.split()).errors for _, text in hypotheses])
        for key, hypotheses in lists.items()
    }


def choose_weights(
    terms: dict[str, np.ndarray], errors: dict[str, np.ndarray], with_lm: bool
) -> tuple[float, float, float]:
    """The point of a grid with the fewest errors around it, since the very lowest is mostly luck.

    Unless that point beats the search's own order, the weights are 0.
    """
    from scipy.ndimage import gaussian_filter

    axes = _LLM_WEIGHTS, _REMOVED if with_lm else [0.0], _PENALTIES
    points = np.array(list(product(*axes)))
    counts = np.zeros(len(points))
    for key, key_terms in terms.items():
        counts += errors[key][np.argmax(key_terms[:, :1] + key_terms[:, 1:] @ points.T, axis=0)]
    smooth = gaussian_filter(counts.reshape([len(axis) for axis in axes]), 1, mode="nearest")
    best = np.argmin(smooth.ravel() + 1e-6 * np.linalg.norm(points, axis=1))
    before, after = sum(key_errors[0] for key_errors in errors.values()), counts[best]
    if after >= before:
        log.warning("rescoring does not lower the %d dev errors, so its weights are 0", before)
        return 0.0, 0.0, 0.0
    weight, removed, penalty = points[best].tolist()
    message = "llm_weight %g, lm_removed %g, word_penalty %g: from %d to %d dev errors; at best %d"
    log.info(message, weight, removed, penalty, before, after, sum(map(min, errors.values())))
    return weight, removed, penalty
