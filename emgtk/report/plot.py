"""`plot`: from the paths that a user names to the panels of one picture."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from emgtk.archive.manifest import read_manifest
from emgtk.archive.provenance import notes_on
from emgtk.archive.tables import Segment
from emgtk.archive.utterances import KINDS, Archive
from emgtk.errors import InputError, counted
from emgtk.formats.options import ReadOptions
from emgtk.formats.read import read_recording
from emgtk.models.modeldir import ModelDir
from emgtk.report.panels import heard_in, keeps_time, labels_of, posteriors_of, values_of
from emgtk.report.take import Panel, Signal, Tier, draw_take

log = logging.getLogger(__name__)

# An event without a duration gets this share of the recording, or it could not be seen.
_INSTANT = 0.002


@dataclass(frozen=True)
class Plot:
    panels: Sequence[Panel]
    title: str
    note: str = ""

    def draw(self, path: Path, span: tuple[float, float] | None, sources: Sequence[Path]) -> None:
        if span:
            length = max(panel.seconds for panel in self.panels)
            if span[0] >= length:
                cause = f"the take ends after {length:g} s"
                raise InputError("--seconds", cause, "Give an earlier start.")
            span = span[0], min(span[1], length)
        draw_take(path, self.panels, self.title, self.note, span, sources)


def plot_file(file: Path, options: ReadOptions) -> Plot:
    """A raw recording, with its events."""
    recording = read_recording(file, options)
    for warning in recording.warnings:
        log.warning("%s: %s", file, warning)
    signal = Signal(recording.signal, recording.rate, recording.channels, recording.unit)
    events = [
        Segment(event.label, event.time, event.time + (event.duration or _INSTANT * signal.seconds))
        for event in recording.events
    ]
    title = f"{file.name}: {counted(len(signal.channels), 'channel')} at {signal.rate:g} Hz"
    return Plot([signal, *[Tier("events", events)] * bool(events)], title)


def plot_archives(paths: Sequence[Path], where: Sequence[str] | None) -> Plot:
    """The first take that all the archives have, with their panels in the order given."""
    manifests = [read_manifest(path, *KINDS, "model") for path in paths]
    archives = {
        path: Archive(path)
        for path, manifest in zip(paths, manifests, strict=True)
        if manifest["kind"] != "model"
    }
    recordings = (archive for archive in archives.values() if archive.kind in ("data", "features"))
    source = next(recordings, None)
    if source is None and (models := [path for path in paths if path not in archives]):
        raise InputError(models[0], "it has no take to listen to", "Give a data dir too.")
    key = _shared_take(list(archives.values()), where)
    references = [archive for archive in archives.values() if archive.kind != "hypotheses"]
    said = next((archive.table("text")[key] for archive in references if archive.has("text")), None)
    aligned = any(archive.kind == "alignments" for archive in archives.values())
    panels: list[Panel] = []
    for path in paths:
        if path not in archives:
            assert source is not None
            if not keeps_time(model := ModelDir.open(path)):
                log.warning("%s cuts the take, so its posteriors start where the cut does", path)
            if not (posteriors := posteriors_of(model, source, key)):
                cure = "Give an HMM, a CTC network or a classifier."
                raise InputError(path, "this kind of model has no posteriors", cure)
            panels.append(posteriors)
        elif (archive := archives[path]).kind in ("data", "features"):
            panels.append(values_of(archive, key))
            if archive is source and not aligned:
                panels += labels_of(archive, key)
        elif tiers := (
            heard_in(archive, key, said)
            if archive.kind == "hypotheses"
            else labels_of(archive, key)
        ):
            panels += tiers
        else:
            cure = "Choose another take with --where, or leave this archive out."
            raise InputError(path, f"it has no timed words for {key}", cure)
    notes = dict.fromkeys(note for manifest in manifests for note in notes_on(manifest))
    return Plot(panels, f"{key}: {said}" if said else key, "; ".join(notes))


def _shared_take(archives: Sequence[Archive], where: Sequence[str] | None) -> str:
    chosen = archives[0].select(where)
    for other in archives[1:]:
        if not (shared := chosen.only(other.utterances)).utterances:
            cause = f"it has none of the takes chosen from {chosen.path}"
            raise InputError(other.path, cause, "Give archives of the same recordings.")
        chosen = shared
    if len(chosen.utterances) > 1:
        message = "drawing %s, the first of %d takes; --where utt=ID chooses another"
        log.info(message, chosen.utterances[0], len(chosen.utterances))
    return chosen.utterances[0]
