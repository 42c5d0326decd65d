"""The `lda` stage: gather statistics in shards, solve, and project."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from emgtk.archive.output import build
from emgtk.archive.utterances import Archive
from emgtk.errors import InputError
from emgtk.frontend.features import Features
from emgtk.frontend.labelled import aligned_part, class_count
from emgtk.frontend.lda import LdaSettings, solve_lda
from emgtk.frontend.moments import ClassStatistics, gather_statistics, moments_of
from emgtk.frontend.step import StepError
from emgtk.frontend.steps.transforms import Project
from emgtk.parallel.results import ShardResult
from emgtk.parallel.shards import in_shards, into_shards, parallelised
from emgtk.settings import Overrides, load_settings

log = logging.getLogger(__name__)

# Each shard costs a width × width matrix, so they are few, and a small corpus is not cut at all.
_UNCUT_UTTERANCES, _SHARD_UTTERANCES, _MOST_SHARDS = 2000, 250, 64
_PARTS = ("counts", "sums", "products", "origin")


def lda(
    feats: Path,
    ali: Path,
    out: Path,
    *,
    config: str | None = None,
    settings: Overrides = None,
    where: Sequence[str] | None = None,
    train_on: str = "train",
    nj: int = 1,
    force: bool = False,
) -> Path:
    """Reduce features by linear discriminant analysis of the aligned classes."""
    reduction = load_settings(LdaSettings, "lda", config, settings)
    source = Archive(feats, "features").select(where)
    write = partial(_project_features, source, Archive(ali, "alignments"), reduction, train_on)
    build(
        out,
        "features",
        parallelised(write, nj, out),
        inputs={"features": feats, "alignments": ali},
        settings={**reduction.model_dump(), "where": where, "train_on": train_on},
        force=force,
    )
    return out


def _project_features(
    source: Archive, alignments: Archive, settings: LdaSettings, train_on: str, folder: Path
) -> dict[str, Any]:
    """Fit on the training utterances, and project all."""
    training = Features(source.for_training(train_on))
    try:
        moments = moments_of(_statistics(training, alignments))
        learned = solve_lda(moments, settings)
    except StepError as error:
        raise InputError(source.path, *error.args) from None
    dim = learned["matrix"].shape[1]
    if dim < settings.dim:
        log.warning("the data supports only %d of the %d LDA dimensions", dim, settings.dim)
    log.info(
        "LDA from %d to %d dimensions, on %d frames in %d of %d classes",
        len(learned["mean"]),
        dim,
        moments.frames,
        len(moments.between),
        class_count(alignments),
    )
    chain = training.chain.then(Project(step="project", dim=dim), learned)
    return Features(source, chain).write(folder)


def _statistics(training: Features, alignments: Archive) -> ClassStatistics | None:
    aligned = aligned_part(training.archive, alignments.utterances, alignments.path)

    def gather(keys: Sequence[str]) -> ShardResult:
        moments = gather_statistics(
            Features(aligned.only(keys), training.chain), alignments.only(keys)
        )
        return ShardResult([getattr(moments, name) for name in _PARTS] if moments else [])

    count = len(aligned.utterances)
    shards = 1 if count <= _UNCUT_UTTERANCES else min(count // _SHARD_UTTERANCES, _MOST_SHARDS)
    total = None
    with in_shards(
        "statistics", gather, into_shards(aligned.utterances, -(-count // shards))
    ) as results:
        for arrays, _ in results:
            if not arrays:
                continue
            part = ClassStatistics(0, 0)
            vars(part).update(zip(_PARTS, arrays, strict=True))
            if total is None:
                total = part
            else:
                total.merge(part)
    return total
