"""The `electrodes` stage: from a data dir to each channel's worth, and the few that will do."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from emgtk.archive.output import build
from emgtk.archive.provenance import SIMULATED
from emgtk.archive.utterances import Archive
from emgtk.errors import InputError
from emgtk.language.task import Task
from emgtk.report.electrodes import draw_electrodes
from emgtk.scoring.sheets import align_columns, format_sheet
from emgtk.settings import Overrides, Settings, load_settings
from emgtk.stages.choose.controls import Tally, run_controls
from emgtk.stages.choose.holdout import Splitter
from emgtk.stages.choose.takes import FramedTakes
from emgtk.stages.electrodes.contribution import contributions, shrinking_sets, smallest_equal
from emgtk.stages.electrodes.pieces import find_pieces
from emgtk.stages.electrodes.subsets import SubsetErrors
from emgtk.textfile import write_text

_FIGURES = ("contribution", "standard_error")


class ElectrodeSettings(Settings):
    task: Task = "auto"
    """`auto` goes by the transcripts."""
    folds: int = Field(4, ge=2)
    """The folds of the cross-validation."""
    exact_up_to: int = Field(10, ge=0, le=16)
    """With at most this many channels that are not flat, every set is tried."""
    samples: int = Field(64, ge=2, le=100_000)
    """With more, this many random sets are tried with and without each channel."""
    seed: int = Field(0, ge=0)
    """For those sets."""


def electrodes(
    data: Path,
    out: Path,
    *,
    config: str | None = None,
    settings: Overrides = None,
    where: Sequence[str] | None = None,
    force: bool = False,
) -> Path:
    """Find which electrodes matter, and which can be left off."""
    trials = load_settings(ElectrodeSettings, "electrodes", config, settings)
    write = partial(_weigh_electrodes, Archive(data, "data").select(where), trials)
    recorded = {**trials.model_dump(), "where": where}
    build(out, "electrodes", write, inputs={"data": data}, settings=recorded, force=force)
    return out


def _weigh_electrodes(data: Archive, settings: ElectrodeSettings, folder: Path) -> dict[str, Any]:
    """The test split is not used, so that it can still test the channels that are kept."""
    takes, names = FramedTakes(data), data.manifest["signal"]["channels"]
    splitter = Splitter(data, takes.texts, settings.task)
    scheme = splitter.scheme(settings.folds)
    pieces = find_pieces(takes, scheme.final, splitter.sentences)
    live = np.flatnonzero(np.ptp(pieces.values, axis=0).any(axis=1)).tolist()
    if not live:
        raise InputError(data.path, "every channel is flat", "Check the recordings.")
    errors = SubsetErrors(pieces, scheme.rounds)
    if not errors.total:
        raise InputError(data.path, "only one fold has labelled signal", "Record more takes.")
    tally = Tally(errors.total - errors(frozenset(live)), errors.majority, errors.total)
    if tally.beats_majority and not splitter.sentences:
        controls = run_controls(takes, scheme.rounds)
        if controls.rival(tally):
            cause = (
                f"{controls.source} tells the words apart about as well as the takes do, so the "
                "channels would be ranked by something other than speech"
            )
            cure = "Record the words in mixed order, and start each take before its speech."
            raise InputError(data.path, cause, cure)
    samples = settings.samples if len(live) > settings.exact_up_to else None
    worth = contributions(errors, live, samples, settings.seed)
    sets = shrinking_sets(errors, worth)

    def listed(channels: Iterable[int]) -> str:
        return ", ".join(str(channel + 1) for channel in sorted(channels))

    def percent(share: float | None) -> float | None:
        return None if share is None else 100 * share

    # A flat channel changes no set's errors, so the others' means are the same without it.
    rows: list[dict[str, Any]] = [
        {"channel": channel + 1, "name": name}
        | dict(zip(_FIGURES, map(percent, worth.get(channel, (0.0, None))), strict=True))
        for channel, name in enumerate(names)
    ]
    curve: list[dict[str, Any]] = [
        {
            "count": len(subset),
            "error": 100 * errors(subset) / errors.total,
            "channels": listed(subset),
        }
        for subset in sets
    ]
    kept = smallest_equal(errors, sets, errors.total)
    advice = [
        f"Keep: {listed(kept)} (error {100 * errors(kept) / errors.total:.1f}%, and "
        f"{curve[0]['error']:.1f}% with all)",
        f"Can be left off: {listed(set(range(len(names))) - kept) or 'none'}",
        "The sets were picked on these takes, so check the choice with your own model.",
    ]
    if not tally.beats_majority:
        kept = frozenset(range(len(names)))
        advice = ["No advice: even with all channels, the model does no better than guessing."]
    note = SIMULATED if data.manifest["simulated"] else ""
    lines = [
        f"Task: telling apart {errors.total} {pieces.unit} of {pieces.labels.max() + 1} kinds"
        + f" ({note})" * bool(note),
        f"Held out: {scheme.description}",
        "Contribution, the mean fall in errors when a channel is added to "
        + (f"{samples} random sets of the others:" if samples else "each set of the others:"),
        *align_columns([_line(row, row["channel"] - 1 in worth) for row in rows]),
        "Error, as the channel that is missed least is left off:",
        *align_columns([[f"  {row['error']:5.1f}%", row["channels"] or "none"] for row in curve]),
        *advice,
    ]
    write_text(folder / "contributions.tsv", format_sheet(list(rows[0]), rows))
    write_text(folder / "subsets.tsv", format_sheet(list(curve[0]), curve))
    write_text(folder / "summary.txt", "".join(line + "\n" for line in lines))
    draw_electrodes(folder / "electrodes.png", rows, curve, note)
    return {"keep": sorted(channel + 1 for channel in kept)}


def _line(row: dict[str, Any], live: bool) -> list[str]:
    uncertainty = "" if row["standard_error"] is None else f"± {row['standard_error']:.1f}"
    figure = f"{row['contribution']:5.1f}%"
    return [f"  {row['channel']}", row["name"], figure, uncertainty if live else "flat"]
