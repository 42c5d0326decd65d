"""BIOPAC AcqKnowledge's own files, read by bioread."""

import re
from pathlib import Path
from typing import Any

from emgtk.extras import require
from emgtk.formats.isolated import isolated
from emgtk.formats.per_channel import from_channels
from emgtk.formats.recording import Event
from emgtk.formats.source import Column, Source


def read_acq(path: Path) -> Source:
    bioread = require("acq", f"{path} (AcqKnowledge)")
    return isolated(lambda: _source(bioread.read(path)), "AcqKnowledge", path)


def _source(graph: Any) -> Source:
    columns = [
        Column(
            channel.name,
            unit=channel.units.strip(),
            gain=channel.raw_scale_factor,
            offset=channel.raw_offset,
            rails=(-32768, 32767) if channel.dtype.kind == "i" else None,
            rate=float(f"{channel.samples_per_second:.10g}"),
        )
        for channel in graph.channels
    ]
    source = from_channels(columns, [channel.raw_data for channel in graph.channels])
    markers = graph.event_markers
    seconds = max(channel.point_count / channel.samples_per_second for channel in graph.channels)
    if markers is None:
        source.warnings.append("the file is cut short or damaged, and its markers are left out")
    elif not all(0 <= marker.time_index <= seconds + 1 for marker in markers):
        source.warnings.append("its markers do not fit its samples, and are left out")
    else:
        for marker in markers:
            label = marker.text.strip() or (marker.type if marker.type_code else "marker")
            if marker.type_code != "apnd" and not re.fullmatch(r"Segment \d+", label):
                source.events.append(Event(marker.time_index, 0.0, label, "markers"))
            elif marker.sample_index:  # recording began again
                source.blocks.append(marker.time_index)
    return source
