"""Players for synthesised speech, beside the real speech of the same sentence."""

import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import soundfile

from emgtk.archive.audio_and_rest import audio_files
from emgtk.archive.tables import read_table
from emgtk.frontend.audio import read_audio
from emgtk.frontend.steps.vocoder import RATE
from emgtk.report.html.inventory import Entry, Inventory
from emgtk.report.html.metrics import metric_of
from emgtk.report.html.scored import Scored
from emgtk.report.html.section import Section, embedded, evenly_spaced
from emgtk.scoring.sounds import Sounds

_MOST_TAKES, _MOST_SYSTEMS, _MOST_SECONDS = 8, 9, 15
# The hypotheses that `synth --voice` keeps in its output.
_RECOGNISED = "recognised"


def show_sounds(section: Section, inventory: Inventory, scores: Sequence[Scored]) -> None:
    """`scores` give the order of importance, and each take's own figure."""
    scorings = defaultdict(list)
    for scored in scores:
        for entry in scored.entry.inputs.values():
            scorings[entry].append(scored)
    order = {entry: number for number, entry in enumerate(scorings)}
    voices = [entry for entry in inventory.of_kind("features") if entry.manifest.get("synthesised")]
    systems: dict[str, list[Entry]] = defaultdict(list)
    kinds = defaultdict(list)

    def importance(entry: Entry) -> tuple[bool, int]:
        """Voices that say a text come first, since direct synthesis is seldom understood."""
        says_text = entry.manifest.get("steered") or entry.manifest.get("from_transcripts")
        return not says_text, order.get(entry, len(order))

    for entry in sorted(voices, key=importance):
        with section.attempt(f"the speech of {entry.name}"):
            sessions, modes = map(entry.archive.groups, ("utt2session", "utt2mode"))
            for key in entry.archive.utterances:
                if key not in systems:
                    kinds[sessions[key], modes[key]].append(key)
                systems[key].append(entry)
    # Each session and mode has a turn before any has a second.
    turns = zip_longest(*(evenly_spaced(keys, 4) for keys in kinds.values()))
    chosen = [key for turn in turns for key in turn if key][:_MOST_TAKES]
    for key in chosen:
        with section.attempt(f"the speech of {key}"):
            # An archive that `combine` copied into another holds the same sound.
            copied = {one for entry in systems[key] for one in entry.ancestors()}
            distinct = [entry for entry in systems[key] if entry not in copied]
            shown = section.first(_MOST_SYSTEMS, distinct, lambda entry: entry.name)
            _show(section, key, shown, scorings)
    section.lead += f" These are {len(section.parts)} of {len(systems):,} synthesised takes."


def _show(
    section: Section, key: str, voices: Sequence[Entry], scorings: Mapping[Entry, Sequence[Scored]]
) -> None:
    players: list[dict[str, Any]] = []
    with section.attempt(f"the real speech of {key}"):
        recorded = (entry for entry in voices[0].ancestors("data") if entry.archive.has("wav.scp"))
        if data := next(recorded, None):
            real = Sounds(data.path)
            if take := real.audible_takes([key]).get(key):
                remark = "" if take == key else "another take of this sentence"
                players.append(recorded_player(data, real.files[take], remark))
    for entry in voices:
        name, remark = entry.name, ""
        for scored in scorings.get(entry, ()):
            name, metric = scored.totals[0].system, metric_of(scored.totals[0].metric)
            rows = (row for row in scored.utterances() if row["utterance"] == key)
            if value := next(rows, {}).get(metric.name):
                remark = f"{metric.short} {metric.figure(float(value))} {metric.unit}"
                break
        if entry.manifest.get("steered"):
            heard = read_table(entry.path / _RECOGNISED / "text")[key]
            remark = f"{remark} says “{heard}”" if heard else f"{remark} heard nothing"
        players.append(_player(name, remark, audio_files(entry.path)[key]) | {"entry": entry})
    take_itself = voices[0].archive.only([key])
    said, mode = (take_itself.groups(name)[key] for name in ("text", "utt2mode"))
    shared = [note for note in voices[0].notes if all(note in entry.notes for entry in voices)]
    section.add(key, "sounds", key=key, said=said, mode=mode, players=players, shared=shared)


def recorded_player(data: Entry, file: Path, remark: str = "") -> dict[str, Any]:
    name = "Simulated speech" if data.manifest.get("simulated") else "Real speech"
    return _player(name, remark, file)


def _player(name: str, remark: str, file: Path) -> dict[str, Any]:
    """MP3 is small and plays in every browser."""
    audio, content = read_audio(file)[0], io.BytesIO()
    if len(audio) > _MOST_SECONDS * RATE:
        remark = ", ".join(filter(None, [remark, f"the first {_MOST_SECONDS} s"]))
    soundfile.write(content, 0.9 * audio[: _MOST_SECONDS * RATE], RATE, format="MP3")
    source = embedded(content.getvalue(), "audio/mpeg")
    return {"name": name, "remark": remark, "source": source, "entry": None}
