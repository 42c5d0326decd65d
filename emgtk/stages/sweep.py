"""The `sweep` stage: the stacking width and PCA dimension that suit the development utterances."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PositiveInt

from emgtk.archive.output import build
from emgtk.archive.provenance import Provenance, learn_from
from emgtk.archive.utterances import Archive
from emgtk.decoders.base import Language
from emgtk.errors import InputError
from emgtk.frontend.chain import Chain
from emgtk.frontend.features import Features, InMemoryFeatures
from emgtk.frontend.labelled import class_count
from emgtk.frontend.lda import LdaSettings, principal_components, solve_lda
from emgtk.frontend.moments import Moments, stacked_moments
from emgtk.frontend.step import Learned, StepError
from emgtk.frontend.steps.transforms import Project, Stack
from emgtk.language.store import load_lm
from emgtk.models.gmm import GmmKind
from emgtk.models.training_set import HeldAlignments, StoredAlignments, TrainingSet
from emgtk.progress import quiet_log
from emgtk.scoring.errors import count_errors
from emgtk.scoring.sheets import format_sheet
from emgtk.search.settings import SearchSettings
from emgtk.settings import Overrides, Settings, load_settings
from emgtk.textfile import write_text

log = logging.getLogger(__name__)

COLUMNS = ("width", "values", "pca_dim", "wer", "errors", "total")


class QuickGmm(GmmKind):
    iterations: int = Field(default=0, ge=0)
    max_gaussians: PositiveInt = 1


class SweepSettings(Settings):
    """The grid, and the recogniser that is trained at each of its points."""

    widths: tuple[Annotated[int, Field(ge=0, le=100)], ...] = Field((2, 5, 10, 15), min_length=1)
    """Frames stacked to each side."""
    pca_dims: tuple[PositiveInt, ...] = Field((100, 200, 400, 800, 1600), min_length=1)
    """PCA dimensions. Those below a width's number of varying values are tried."""
    dim: PositiveInt = 32
    """The LDA's dimensions."""
    shrinkage: float = Field(0.0, ge=0, le=1)
    """The LDA's shrinkage."""
    train: QuickGmm = Field(default_factory=lambda: QuickGmm())
    """The settings of the kind `gmm`; by default one Gaussian a state, without realignment."""
    search: SearchSettings = Field(default_factory=SearchSettings)
    """The settings of `decode`."""


@dataclass(frozen=True)
class Point:
    width: int
    values: int  # of the stacked frames, without the constant ones
    pca_dim: int | None
    learned: Learned
    errors: int = 0

    def after(self, chain: Chain) -> Chain:
        project = Project(step="project", dim=self.learned["matrix"].shape[1])
        return chain.then(_stack(self.width), {}).then(project, self.learned)


def _stack(width: int) -> Stack:
    return Stack(step="stack", before=width, after=width)


def sweep(
    feats: Path,
    ali: Path,
    out: Path,
    *,
    lm: Path | None = None,
    config: str | None = None,
    settings: Overrides = None,
    where: Sequence[str] | None = None,
    force: bool = False,
) -> Path:
    """Choose the stacking width and PCA dimension on the dev split."""
    grid = load_settings(SweepSettings, "sweep", config, settings)
    source = Archive(feats, "features").select(where)
    build(
        out,
        "tuning",
        partial(_sweep_dimensions, source, Archive(ali, "alignments"), lm, grid),
        inputs={"features": feats, "alignments": ali, "lm": lm},
        settings={**grid.model_dump(), "where": where},
        force=force,
    )
    return out


def _sweep_dimensions(
    source: Archive, alignments: Archive, lm: Path | None, settings: SweepSettings, folder: Path
) -> dict[str, Any]:
    """Write sweep.tsv, and the features of the best point with PCA and of the best without."""
    trial = _Trial(source, alignments, lm, settings)
    chain, widest, points = trial.chain, max(settings.widths), []
    values = chain.output.width
    try:
        moments = stacked_moments(trial.training, class_count(alignments), widest, widest)
        if min(settings.pca_dims) >= (most := _varying(moments)):
            cause = f"even the widest stacking has only {most} values, which no PCA reduces"
            raise StepError(cause, "Set smaller pca_dims.")
        for width in sorted(set(settings.widths)):
            part = moments.part(slice((widest - width) * values, (widest + width + 1) * values))
            # Each point would say the same, or report what the sweep is there to show.
            with quiet_log():
                scored = trial.scored(_projections(part, width, settings))
            listed = ", ".join(f"{p.errors} ({p.pca_dim or 'no PCA'})" for p in scored)
            log.info("width %d: errors in %d dev words: %s", width, trial.total, listed)
            points += scored
    except StepError as error:
        raise InputError(source.path, *error.args) from None
    rows = [
        {"width": point.width, "values": point.values, "pca_dim": point.pca_dim}
        | {"wer": 100 * point.errors / trial.total, "errors": point.errors, "total": trial.total}
        for point in points
    ]
    write_text(folder / "sweep.tsv", format_sheet(COLUMNS, rows))
    chosen = {}
    for name, reduced in (("without-pca", False), ("with-pca", True)):
        # Among equals, the first is the smallest.
        best = min((p for p in points if bool(p.pca_dim) == reduced), key=lambda p: p.errors)
        chosen[name] = {"width": best.width, "pca_dim": best.pca_dim, "errors": best.errors}
        write = partial(_write_features, Features(source, best.after(chain)))
        build(
            folder / name,
            "features",
            write,
            inputs={"features": source.path},
            settings=chosen[name],
        )
    return {"chosen": chosen, "total": trial.total}


def _write_features(features: Features, folder: Path) -> dict[str, Any]:
    learn_from(features.archive.in_splits("train"))
    return features.write(folder)


def _varying(moments: Moments) -> int:
    return int(np.count_nonzero(np.diag(moments.total) > 0))


def _projections(moments: Moments, width: int, settings: SweepSettings) -> list[Point]:
    """One decomposition serves all dimensions."""
    dims = sorted({dim for dim in settings.pca_dims if dim < _varying(moments)})
    components = principal_components(moments.total, dims[-1]) if dims else None
    points = []
    for dim in (*dims, None):
        lda = LdaSettings(dim=settings.dim, pca_dim=dim, shrinkage=settings.shrinkage)
        points.append(Point(width, _varying(moments), dim, solve_lda(moments, lda, components)))
    return points


class _Trial:
    """Trains a recogniser on projected frames, and counts its errors on the dev split."""

    def __init__(
        self, source: Archive, alignments: Archive, lm: Path | None, settings: SweepSettings
    ) -> None:
        splits = source.groups("utt2split")
        dev = Features(source.only([key for key, split in splits.items() if split == "dev"]))
        self.chain, self._settings = dev.chain, settings
        self._references = [text.split() for text in dev.archive.table("text").values()]
        self.total = sum(map(len, self._references))
        if not self.total or Provenance.of(source.path).training_takes(dev.archive):
            cause = "it has no dev sentences that its front end has not learned from"
            raise InputError(source.path, cause, "Make some with 'emgtk subset --dev-share 0.2'.")
        stored = StoredAlignments(alignments)
        data = replace(TrainingSet.of(source.for_training("train")), alignments=stored).aligned()
        labelled = list(stored.labelled(data.train))
        self.training = [(frames, classes) for _, frames, classes in labelled]
        classes = {key: classes for key, _, classes in labelled}
        held = HeldAlignments(stored.path, stored.phones, stored.lexicon, classes)
        self._data, self._dev = replace(data, alignments=held), list(dev)
        if lm is None:
            self._language = data.language(stored.lexicon)
        else:
            words = stored.fitting_lexicon(lm) if (lm / "lexicon.txt").is_file() else stored.lexicon
            self._language = Language(words, load_lm(lm, sorted(words)))

    def scored(self, points: Sequence[Point]) -> list[Point]:
        """These points, which share one width, with their errors. Frames are stacked once."""
        matrices = [point.learned["matrix"] for point in points]
        together = replace(points[0], learned=points[0].learned | {"matrix": np.hstack(matrices)})
        chain, first = together.after(self.chain), len(self.chain.steps)
        edges = np.cumsum([matrix.shape[1] for matrix in matrices])[:-1]
        train, dev = (
            [np.hsplit(chain.run(frames, first), edges) for frames in part]
            for part in ([frames for frames, _ in self.training], self._dev)
        )
        return [
            replace(point, errors=self._errors([e[n] for e in train], [e[n] for e in dev]))
            for n, point in enumerate(points)
        ]

    def _errors(self, train: Sequence[np.ndarray], dev: Sequence[np.ndarray]) -> int:
        data, frames_of = self._data, dict(zip(self._data.texts, train, strict=True))
        data = replace(data, train=InMemoryFeatures(data.train.archive, self.chain, frames_of))
        model = self._settings.train.train(data).model
        decoder = model.decoder(data.rate, self._language, self._settings.search)
        return sum(
            count_errors(words, decoder.decode(frames, "").text.split()).errors
            for words, frames in zip(self._references, dev, strict=True)
        )
