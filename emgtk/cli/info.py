"""`emgtk info`: what is in an archive or a recording, and what is wrong with the latter."""

import json
import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emgtk.cli.options import Json, OptionError, Rate, Read
from emgtk.errors import format_list
from emgtk.text import printable

if TYPE_CHECKING:
    from emgtk.formats.quality import Quality
    from emgtk.formats.recording import Recording


def info(
    file: Annotated[
        Path, typer.Argument(metavar="PATH", help="A recording, an EMG-BIDS folder or an archive.")
    ],
    rate: Rate = None,
    read: Read = None,
    as_json: Json = False,
) -> None:
    """Describe a recording, an archive or a model dir.

    It warns of faults in a recording, and reads OpenBCI, BrainFlow, Delsys, LabChart and
    AcqKnowledge files, CSV and Excel, EDF and BDF, EMG-BIDS, XDF, BrainVision, WFDB, C3D, .npy
    and .npz, MATLAB, WAV, raw integers and more. 'emgtk validate' finds an archive's faults.

    \b
    Examples:
      emgtk info OpenBCI-RAW-2024-05-01.txt
      emgtk info take.npy --rate 250 --json
      emgtk info take.bin --rate 1000 --read type=int16 --read count=8
      emgtk info work/model
    """
    from emgtk.archive.manifest import MANIFEST

    if (file / MANIFEST).is_file():
        if rate is not None or read:
            raise OptionError("--rate and --read are for recordings, not for archives.")
        _show_archive(file, as_json)
        return

    from emgtk.formats.options import ReadOptions
    from emgtk.formats.quality import assess_quality
    from emgtk.formats.read import read_recording

    recording = read_recording(file, ReadOptions.parse(rate, read))
    facts = _facts(recording, assess_quality(recording.signal, recording.rate, recording.rails))
    print(json.dumps(facts, ensure_ascii=False) if as_json else _summary(facts))


def _show_archive(path: Path, as_json: bool) -> None:
    from emgtk.archive.description import describe_archive
    from emgtk.scoring.sheets import read_sheet

    facts = describe_archive(path)
    if facts["kind"] == "scores":
        totals = read_sheet(path / "totals.tsv", ("metric", "value"))
        facts["metrics"] = {row["metric"]: float(row["value"]) for _, row in totals if row["value"]}
    if as_json:
        print(json.dumps(facts, ensure_ascii=False, default=str))
        return
    if names := facts.pop("channel_names", None):
        facts["channels"] = f"{len(names)} ({format_list(names, 10)})"
    for key, value in facts.items():
        print(printable(f"{key.replace('_', ' '):<13} {_in_words(key, value)}"))


def _in_words(key: str, value: Any) -> str:
    match key, value:
        case "rate" | "frame_rate", _:
            return f"{value:.7g} Hz"
        case "seconds", _:
            return f"{value:,.1f}"
        case "frontend" | "network", _:
            return " > ".join(value)
        case "notes", _:
            return "; ".join(value)
        case "plugins", _:
            return "; ".join(
                f"{need['plugin']} for the {need['offers']}"
                + ("" if need["loaded"] else " (not in EMGTK_PLUGINS)")
                for need in value
            )
        case "search" | "metrics", _:
            return ", ".join(f"{name}={item}" for name, item in value.items() if item is not None)
        case _, dict():
            return format_list((f"{name} ({count})" for name, count in value.items()), 10)
        case _, list():
            return format_list(value, 12)
        case _, bool():
            return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else str(value)


def _facts(recording: "Recording", quality: "Quality") -> dict[str, Any]:
    def finite(value: float) -> float | None:
        return float(f"{value:.6g}") if math.isfinite(value) else None

    return {
        "rate": recording.rate,
        "channels": len(recording.channels),
        "samples": len(recording.signal) - recording.filled,
        "filled": recording.filled,
        "seconds": len(recording.signal) / recording.rate,
        "measured_rate": recording.measured_rate,
        "unit": recording.unit,
        "signals": [
            {
                "name": name,
                "offset": finite(quality.offset[index]),
                "level": finite(quality.level[index]),
                "faults": quality.faults(index),
            }
            for index, name in enumerate(recording.channels)
        ],
        "lacks_slow_waves": quality.lacks_slow_waves,
        "triggers": list(recording.triggers),
        "ignored": list(recording.ignored),
        "events": [vars(event) for event in recording.events],
        "warnings": [*recording.warnings, *quality.warnings(recording.channels)],
    }


def _summary(facts: dict[str, Any]) -> str:
    measured = facts["measured_rate"]
    labels = Counter(event["label"] for event in facts["events"])
    fields = {
        "rate": f"{facts['rate']:.7g} Hz" + (f" (timestamps: {measured:.7g})" if measured else ""),
        "channels": facts["channels"],
        "samples": f"{facts['samples']:,}"
        + (f", and {facts['filled']:,} filled in" if facts["filled"] else ""),
        "length": f"{facts['seconds']:,.3f} s",
        "unit": facts["unit"] or "not stated",
        "triggers": format_list(facts["triggers"], 10),
        "events": format_list(
            (f"{label[:40]} ({count})" for label, count in labels.most_common()), 10
        ),
        "ignored": format_list(facts["ignored"], 40),
    }
    lines = [f"{name:<9} {value}" for name, value in fields.items() if value]
    width = max(len("channel"), *(len(channel["name"]) for channel in facts["signals"]))
    lines += ["", f"{'channel':<{width}} {'offset':>11} {'level':>11}  faults"]
    for channel in facts["signals"]:
        offset, level = (
            "-" if channel[k] is None else f"{channel[k]:.6g}" for k in ("offset", "level")
        )
        faults = ", ".join(channel["faults"]) or "none"
        lines.append(f"{channel['name']:<{width}} {offset:>11} {level:>11}  {faults}")
    if facts["warnings"]:
        lines += ["", *(f"warning: {warning}" for warning in facts["warnings"])]
    return "\n".join(map(printable, lines))
