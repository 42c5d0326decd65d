"""The `feats` stage: fit a front end on the training utterances, and run it on all."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.archive.output import build
from emgtk.archive.utterances import Archive
from emgtk.frontend.chain import Chain, FrontendSettings, naming_step
from emgtk.frontend.features import Features
from emgtk.frontend.groups import groups_of, hashed_modes
from emgtk.frontend.step import Learned, Step
from emgtk.frontend.steps.normalize import Normalize, is_over_groups
from emgtk.parallel.shards import parallelised
from emgtk.settings import Overrides, load_settings


def feats(
    data: Path,
    out: Path,
    *,
    config: str | None = "td10",
    settings: Overrides = None,
    where: Sequence[str] | None = None,
    train_on: str = "train",
    audio: bool = False,
    pictures: bool = False,
    nj: int = 1,
    force: bool = False,
) -> Path:
    """Compute features with a chain of steps, from a data dir or from earlier features."""
    frontend = load_settings(FrontendSettings, "feats", config, settings)
    source = (Archive(data, "data") if audio else Archive(data, "data", "features")).select(where)

    def write(folder: Path) -> dict[str, Any]:
        signals = source
        if audio:
            from emgtk.frontend.audio import Audio

            signals = Audio(source)
        chain = _fitted(frontend.steps, signals, train_on)
        fields = Features(signals, chain, peers=signals).write(folder)
        if pictures:
            from emgtk.report.steps import draw_steps

            draw_steps(signals, folder, fields)
        return fields

    recorded = {**frontend.model_dump(), "where": where, "train_on": train_on}
    recorded |= {"pictures": pictures, "audio": audio}
    inputs = {"data": data}
    build(
        out, "features", parallelised(write, nj, out), inputs=inputs, settings=recorded, force=force
    )
    return out


def _fitted(steps: Sequence[Step], source: Archive, train_on: str) -> Chain:
    def training(chain: Chain) -> Iterator[np.ndarray]:
        yield from Features(source.for_training(train_on), chain, peers=source)

    chain = Features(source).chain
    for number, step in enumerate(steps):
        with naming_step(number, step):
            if isinstance(step, Normalize) and is_over_groups(step):
                learned = _fit_to_groups(step, Features(source, chain, peers=source), train_on)
            else:
                learned = step.fit(chain.output, training(chain))
            chain = chain.then(step, learned)
    return chain


def _fit_to_groups(step: Normalize, features: Features, train_on: str) -> Learned:
    """What the step needs for a take that comes alone, and the modes that it pools.

    No archive's frames depend on that fit. So its takes do not count as learned from, and a test
    set can be given features by itself.
    """
    takes = features.archive
    modes = hashed_modes(sorted(set(takes.groups("utt2mode").values())))
    splits = takes.groups("utt2split")
    training = [key for key, split in splits.items() if split in train_on.split(",")]
    groups = groups_of(takes.only(training or takes.utterances), step.over, modes)
    return step.fit_to_groups(map(features.read, group) for group in groups) | {"modes": modes}
