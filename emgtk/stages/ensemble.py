"""`combine` for models: one front end with a branch for each, and the mean of their scores."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.errors import InputError, format_list
from emgtk.frontend.chain import Chain
from emgtk.frontend.check import with_pooled_levels
from emgtk.frontend.step import StepError
from emgtk.frontend.steps.join import Join
from emgtk.language.graphemes import are_word_units
from emgtk.models.combination import Combination, Member
from emgtk.models.modeldir import (
    CALIBRATION,
    TEMPLATE_ARRAYS,
    TEMPLATES,
    ModelDir,
    ask_to_calibrate,
    write_model_dir,
)
from emgtk.models.outputs import HmmModel
from emgtk.search.settings import SearchSettings

log = logging.getLogger(__name__)


def combine_models(
    paths: Sequence[Path], weights: Sequence[float] | None, folder: Path
) -> dict[str, Any]:
    """The lexicon and LM are those of the first.

    Each model's scores count as they do in its own search, over its `lm_weight`, times its share
    of the `weights`.
    """
    models = [ModelDir.open(path) for path in paths]
    scorers = _scorers(models)
    chain, places = _joined(models)
    chain = with_pooled_levels(chain, [member.chain for member in models])
    search = SearchSettings.model_validate(models[0].manifest["search"])
    shares = np.divide(weights or [1] * len(models), sum(weights or [len(models)])).tolist()
    members = [
        Member(scorer, share * search.lm_weight / member.manifest["search"]["lm_weight"], *place)
        for scorer, member, share, place in zip(scorers, models, shares, places, strict=True)
    ]
    log.info("combined %d models; 'emgtk tune' finds their search settings", len(models))
    fields = write_model_dir(folder, chain, Combination.of(members), models[0].language(), search)
    return fields | _shared_calibration(models, folder)


def _shared_calibration(models: Sequence[ModelDir], folder: Path) -> dict[str, Any]:
    """It describes the signal and not the model, so it holds if all that have one agree."""

    def calibration_of(member: ModelDir) -> list[Any]:
        templates = member.manifest["files"].get(TEMPLATE_ARRAYS)
        return [member.manifest[CALIBRATION], member.manifest.get(TEMPLATES), templates]

    calibrated = [member for member in models if CALIBRATION in member.manifest]
    if calibrated and all(calibration_of(m) == calibration_of(calibrated[0]) for m in calibrated):
        return calibrated[0].copy_parts(folder, (CALIBRATION, TEMPLATES, TEMPLATE_ARRAYS))
    ask_to_calibrate("the models were calibrated on different takes", models)
    return {}


def _scorers(models: Sequence[ModelDir]) -> list[HmmModel]:
    """Their models, which must score the same states of the same signal."""
    first, scorers = models[0], list[HmmModel]()
    for member in models:
        if not isinstance(member.model, HmmModel) or member.model.known_modes():
            cause = "it does not score the HMM states of any utterance"
            raise InputError(member.path, cause, "Combine HMMs or hybrids, without per_mode.")
        scorers.append(member.model)
        if list(member.model.phones) != list(scorers[0].phones):
            cause = f"its states are not those of {first.path}"
            raise InputError(member.path, cause, "Train all the models from the same alignments.")
        ours, theirs = _owners(member), _owners(first)
        if others := sorted(
            {word for unit, word in ours.items() if theirs.get(unit, word) != word}
        ):
            cause = f"its states for {format_list(others)} stand for other words in {first.path}"
            raise InputError(member.path, cause, "Train all the models on the same words.")
        if mismatch := first.chain.signal_mismatch(member.chain.signal):
            cause = f"its signal is not that of {first.path}: {mismatch}"
            raise InputError(member.path, cause, "Combine models of one recording set-up.")
    return scorers


def _owners(model: ModelDir) -> dict[str, str]:
    """For a model of whole words, the word of each unit. Their names, like w3.1, do not say."""
    return {
        unit: word
        for word, variants in model.lexicon().items()
        for unit in variants[0]
        if are_word_units([unit])
    }


def _joined(models: Sequence[ModelDir]) -> tuple[Chain, list[tuple[int, int]]]:
    """The steps that all share, then a branch for each distinct rest; and each model's values."""
    distinct: list[Chain] = []
    places = []
    for chain in (member.chain for member in models):
        alike = (_shared_steps([chain, c]) == len(c.steps) == len(chain.steps) for c in distinct)
        if (number := next((n for n, same in enumerate(alike) if same), None)) is None:
            number = len(distinct)
            distinct.append(chain)
        start = sum(earlier.output.width for earlier in distinct[:number])
        places.append((start, start + chain.output.width))
    if len(distinct) == 1:
        return distinct[0], places
    first, shared = distinct[0], _shared_steps(distinct)
    step = Join(step="join", branches=[chain.steps[shared:] for chain in distinct])
    learned = Join.gather(chain.learned[shared:] for chain in distinct)
    stem = Chain(first.signal, first.steps[:shared], first.learned[:shared])
    try:
        return stem.then(step, learned), places
    except StepError as error:
        if any(not rest.keeps_time for chain in distinct for rest in chain.steps[shared:]):
            cause = f"the models' front ends cannot run side by side: {error.args[0]}"
            cure = "Train them on front ends that are the same up to that step."
            raise InputError(models[-1].path, cause, cure) from None
        rates = " and ".join(f"{member.rate:g}" for member in models)
        cause = f"the models take {rates} frames a second"
        raise InputError(models[-1].path, cause, "Train them with one frame shift.") from None


def _shared_steps(chains: Sequence[Chain]) -> int:
    """How many first steps all have in common, with what those learned."""
    first = chains[0]
    for count in range(1, len(first.steps) + 1):
        stem = Chain(first.signal, first.steps[:count], first.learned[:count])
        if any(chain.mismatch(stem) for chain in chains):
            return count - 1
    return len(first.steps)
