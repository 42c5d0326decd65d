"""The `train` stage: from features, and for some kinds alignments or targets, to a model dir."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from emgtk.archive.output import Writer, build, progress_place
from emgtk.archive.utterances import Archive
from emgtk.decoders.base import errors_at
from emgtk.errors import InputError, UsageError
from emgtk.frontend.audio import AUDIO_SIGNAL as AUDIO
from emgtk.frontend.chain import Chain
from emgtk.frontend.check import with_levels
from emgtk.models.base import ModelKind, Trained
from emgtk.models.modeldir import ModelDir, write_model_dir
from emgtk.models.registry import load_kind
from emgtk.models.training_set import StoredAlignments, TrainingSet
from emgtk.parallel.shards import parallelised
from emgtk.settings import Overrides
from emgtk.textfile import write_text

log = logging.getLogger(__name__)


def train(
    feats: Path,
    *paths: Path,
    config: str | None = None,
    settings: Overrides = None,
    where: Sequence[str] | None = None,
    train_on: str = "train",
    init: Path | None = None,
    data: Path | None = None,
    device: str = "cpu",
    nj: int = 1,
    force: bool = False,
) -> Path:
    """Train a model. `paths` are the alignments or targets if its kind needs them, and then OUT."""
    if len(paths) not in (1, 2):
        raise UsageError("train", f"it got {1 + len(paths)} paths", "Give FEATS, [ALI] and OUT.")
    targets, out = paths[0] if len(paths) == 2 else None, paths[-1]
    kind = load_kind(config, settings)
    _check_arguments(kind, targets, {"init": init, "data": data, "device": device != "cpu"})
    kinds = ["data"] if kind.learns_from_audio else ["features", "data"] if init else ["features"]
    source = Archive(feats, *kinds).select(where)

    def write(folder: Path) -> dict[str, Any]:
        takes = source.for_training(train_on)
        earlier = ModelDir.open(init) if init else None
        # Another model's fitted steps carry over, since its weights expect their output.
        chain = earlier.chain if earlier else None
        training = TrainingSet.of(takes, chain, _held_out(source, train_on))
        signals = Archive(data, "data") if data else None
        training = replace(
            training, signals=signals, init=earlier, device=device, progress=progress_place()
        )
        training = _with_targets(training, kind, targets)
        kind.check(training)
        with errors_at(feats):
            trained = kind.train(training)
            memory = trained.memory(training.train.read) if trained.memory else None
        fields = write_trained(folder, trained, training.chain, takes)
        for line in memory.summary() if memory else ():
            log.info("%s", line)
        return fields | (memory.save(folder) if memory else {})

    inputs = {"features": feats, "alignments": targets, "init": init, "data": data}
    recorded = {**kind.model_dump(), "where": where, "train_on": train_on}
    recorded |= {"device": device} if "device" in kind.options else {}

    def make(place: Path, writer: Writer) -> None:
        build(place, "model", writer, inputs=inputs, settings=recorded, force=force)

    if "device" in kind.options:
        from emgtk.nn.ranks import build_together

        build_together(make, out, write, device)
    else:
        make(out, parallelised(write, nj, out))
    return out


def write_trained(folder: Path, trained: Trained, chain: Chain, takes: Archive) -> dict[str, Any]:
    """The model dir for what was learned from these `takes`, after `chain`."""
    chain = trained.chain or chain
    if chain.signal != AUDIO:
        chain = with_levels(chain, takes)
    for name, text in trained.files.items():
        write_text(folder / name, text)
    fields = write_model_dir(folder, chain, trained.model, trained.language, trained.search)
    return fields | ({"training": dict(trained.fields)} if trained.fields else {})


def _check_arguments(kind: ModelKind, targets: Path | None, options: dict[str, Any]) -> None:
    if kind.targets and not targets:
        raise kind.without_targets()
    if targets and not (kind.targets or kind.uses_word_times):
        raise InputError(kind.name, "it learns from the transcripts alone", "Leave out ALI.")
    if refused := [f"--{name}" for name in options if options[name] and name not in kind.options]:
        cure = "Leave that out, or choose a network such as --config ctc."
        raise InputError(kind.name, f"it takes no {' or '.join(refused)}", cure)


def _held_out(source: Archive, train_on: str) -> Archive:
    """The dev utterances, unless they are trained on."""
    splits = {} if "dev" in train_on.split(",") else source.groups("utt2split")
    return source.only([key for key, split in splits.items() if split == "dev"])


def _with_targets(data: TrainingSet, kind: ModelKind, targets: Path | None) -> TrainingSet:
    if targets is None:
        return data
    if kind.targets == "features":
        return replace(data, targets=Archive(targets, "features"))
    return replace(data, alignments=StoredAlignments(Archive(targets, "alignments"))).aligned()
