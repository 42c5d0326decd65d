"""The recordings: how much there is, and each channel's worth, level and faults."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from operator import itemgetter
from typing import Any

import numpy as np

from emgtk.archive.datadir import UNKNOWN
from emgtk.archive.electrodes import grids_of
from emgtk.archive.utterances import Archive
from emgtk.errors import format_list
from emgtk.formats.quality import assess_quality
from emgtk.report.html.inventory import Entry, Inventory
from emgtk.report.html.section import Section, by_number, evenly_spaced, without_paths
from emgtk.scoring.sheets import read_sheet
from emgtk.textfile import read_text

_MOST_DATA_DIRS, _MOST_SESSIONS, _MOST_CELLS = 4, 24, 2000
# How many takes of a data dir are measured, and the fewest of any session.
_TAKES, _SESSION_TAKES = 48, 3
_FAULTS = {"railed": "railed", "flat": "flat", "hum": "mains hum"}


@dataclass(frozen=True)
class Measured:
    """One session. A fault counts if at least a third of its takes have it."""

    session: str
    levels: list[float]
    faults: list[list[str]]


def show_channels(section: Section, inventory: Inventory) -> None:
    # Subsets and copies would only repeat their source.
    sources = [entry for entry in inventory.of_kind("data") if not entry.ancestors("data")]
    for entry in section.first(_MOST_DATA_DIRS, sources, lambda entry: entry.name):
        with section.attempt(f"the channels of {entry.name}"):
            rankings = []
            for ranking in inventory.of_kind("electrodes"):
                if entry in ranking.ancestors("data"):
                    with section.attempt(f"the ranking in {ranking.name}"):
                        rankings.append(_ranking(ranking))
            section.add(entry.name, "channels", rankings=rankings, **_describe(entry, section))


def _ranking(entry: Entry) -> dict[str, Any]:
    """What `electrodes` found, with the most useful channel first."""
    sheet = read_sheet(entry.path / "contributions.tsv", ["channel", "name", "contribution"])
    rows = [
        {
            "number": int(cells["channel"]),
            "name": cells["name"],
            "contribution": float(cells["contribution"]),
            "standard_error": float(cells.get("standard_error") or 0),
        }
        for _, cells in sheet
    ]
    summary = without_paths(read_text(entry.path / "summary.txt")).splitlines()
    return {
        "entry": entry,
        "rows": sorted(rows, key=itemgetter("contribution"), reverse=True),
        # Its tables are indented, under a line that ends in a colon.
        "advice": [line for line in summary if not line.startswith(" ") and line[-1:] != ":"],
    }


def _describe(entry: Entry, section: Section) -> dict[str, Any]:
    data, signal = entry.archive, entry.manifest["signal"]
    takes = defaultdict(list)
    for key, session in data.groups("utt2session").items():
        takes[session].append(key)
    most = min(_MOST_SESSIONS, max(_MOST_CELLS // len(signal["channels"]), 1))
    sessions = section.first(most, sorted(takes, key=by_number), lambda name: f"session {name}")
    count = max(_TAKES // len(sessions), _SESSION_TAKES)
    sample = {name: evenly_spaced(takes[name], count) for name in sessions}
    measured = [_measure(data, name, keys) for name, keys in sample.items()]
    levels = np.array([session.levels for session in measured])
    return {
        "entry": entry,
        "signal": signal,
        "facts": _facts(data),
        "measured": measured,
        "sampled": sum(map(len, sample.values())),
        # One wild channel should not wash out all the others.
        "full": float(np.percentile(levels, 95)) or 1.0,
        "levels": np.median(levels, axis=0).tolist(),
        "faults": [
            sorted({fault for session in measured for fault in session.faults[channel]})
            for channel in range(levels.shape[1])
        ],
        "findings": _findings(measured, signal["channels"]),
        "arrays": [
            (grid, grid.columns_in(signal["channels"]).tolist()) for grid in grids_of(signal)
        ],
    }


def _findings(measured: Sequence[Measured], channels: Sequence[str]) -> dict[str, str]:
    """For each fault that was found, where."""

    def named(kind: str, struck: Sequence[str], count: int) -> str:
        if len(struck) == count > 1:
            return f"every {kind}"
        if all(kind in name.lower() for name in struck):
            return format_list(struck, 8)
        return f"{kind}{'s' * (len(struck) > 1)} {format_list(struck, 8)}"

    findings = {}
    for fault in _FAULTS.values():
        hit = np.array([[fault in faults for faults in session.faults] for session in measured])
        if hit.any():
            places = list(compress(channels, hit.sum(axis=0)))
            sessions = [entry.session for entry in compress(measured, hit.sum(axis=1))]
            findings[fault] = named("channel", places, len(channels))
            if len(sessions) < len(measured):
                findings[fault] += f" of {named('session', sessions, len(measured))}"
    return findings


def _facts(data: Archive) -> dict[str, str]:
    signal = data.manifest["signal"]
    facts = {"Takes": f"{len(data.utterances):,}"}
    if data.has("utt2dur"):
        minutes = sum(map(float, data.table("utt2dur").values())) / 60
        facts["Length"] = f"{minutes:.1f} min" if minutes < 120 else f"{minutes / 60:.1f} h"
    facts |= {"Channels": str(len(signal["channels"])), "Rate": f"{signal['rate']:g} Hz"}
    for title, table in (("Speakers", "utt2spk"), ("Sessions", "utt2session")):
        if data.has(table):
            facts[title] = str(len(set(data.table(table).values())))
    for title, table in (("Modes", "utt2mode"), ("Splits", "utt2split")):
        if data.has(table) and set(data.table(table).values()) != {UNKNOWN}:
            counts = Counter(data.table(table).values()).most_common(6)
            facts[title] = ", ".join(f"{count:,} {name}" for name, count in counts)
    return facts


def _measure(data: Archive, session: str, keys: Sequence[str]) -> Measured:
    qualities = [assess_quality(data.array(key), data.manifest["signal"]["rate"]) for key in keys]
    shares = {
        name: np.mean([getattr(quality, fault) > 0 for quality in qualities], axis=0)
        for fault, name in _FAULTS.items()
    }
    levels = np.median([quality.level for quality in qualities], axis=0).tolist()
    faults = [[name for name in shares if shares[name][n] >= 1 / 3] for n in range(len(levels))]
    return Measured(session, levels, faults)
