"""Single takes: the signal, its alignment, the recognised words and the posteriors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from emgtk.archive.audio_and_rest import audio_files
from emgtk.models.modeldir import ModelDir
from emgtk.report.html.inventory import Entry, Inventory
from emgtk.report.html.metrics import metric_of
from emgtk.report.html.scored import Scored, is_text
from emgtk.report.html.section import Section, drawn, evenly_spaced
from emgtk.report.html.sounds import recorded_player
from emgtk.report.panels import heard_in, keeps_time, labels_of, posteriors_of, values_of
from emgtk.report.take import Panel, draw_take

# A signal costs a tenth of a second, and a model's posteriors up to a second more.
_MOST_IN_FULL, _MOST_SIGNALS = 3, 20
_MOST_ALIGNMENTS, _CHOICES = 20, 5
# What a take needs of the section's room if it has no picture.
_TEXT_BYTES = 2000


@dataclass
class Example:
    key: str
    why: str
    origin: Entry  # scores that count it, or an archive that has it
    cells: Mapping[str, str] = field(default_factory=dict)  # its row in those scores
    data: Entry | None = None
    said: str = ""
    pictures: list[str] = field(default_factory=list)
    # A picture of the signal alone is drawn once, and used by all that have the take.
    shared_picture: int | None = None
    players: list[dict[str, Any]] = field(default_factory=list)
    choices: list[tuple[str, float]] = field(default_factory=list)
    credits: dict[str, str] = field(default_factory=dict)


def show_takes(section: Section, inventory: Inventory, scores: Sequence[Scored]) -> None:
    """The worst take of each of `scores`, which start with the most important.

    Those of the first few are drawn in full, and the very first also shows a typical take.
    """
    if not any(scored.entry.ancestors("data") for scored in scores):
        _show_any_takes(section, inventory)
        return
    signals: dict[tuple[Entry, str], int] = {}
    for number, scored in enumerate(scores):
        with section.attempt(f"examples from {scored.entry.name}"):
            examples = _worst_and_typical(scored)[: 1 if number else 2]
            for example in examples:
                with section.attempt(f"the signal of {example.key}"):
                    _find_signal(example)
                    if number < _MOST_IN_FULL:
                        _draw_in_full(section, inventory, example)
                    else:
                        _draw_signal(example, signals)
            if not number and not any("Alignment" in example.credits for example in examples):
                examples += _aligned_example(section, inventory)
            # Pictures give way, so that all later scores can still name their worst take.
            room = section.room - _TEXT_BYTES * (len(scores) - number + len(examples))
            for example in examples:
                sources = example.pictures + [player["source"] for player in example.players]
                if (size := sum(map(len, sources))) <= max(room, 0):
                    room -= size
                    continue
                example.pictures, example.players, example.shared_picture = [], [], None
                signals = {take: n for take, n in signals.items() if take[1] != example.key}
            section.add(scored.title, "takes", scored.entry.name, examples=examples, scored=scored)


def _show_any_takes(section: Section, inventory: Inventory) -> None:
    """Where nothing has been scored yet, or nothing that leads back to a signal."""
    section.chooser, section.parameter = "Example", "example"
    examples = []
    for entry in inventory.of_kind("data")[:_MOST_IN_FULL]:
        examples += _middle_take(section, inventory, entry, f"A take of {entry.name}")
    if not any("Alignment" in example.credits for example in examples):
        examples += _aligned_example(section, inventory)
    for example in examples:
        section.add(example.why, "takes", examples=[example], scored=None)


def _aligned_example(section: Section, inventory: Inventory) -> list[Example]:
    """Test takes often have no alignment, so one that was trained on shows it."""
    for entry in _alignments(inventory)[:1]:
        return _middle_take(section, inventory, entry, f"An aligned take of {entry.name}")
    return []


def _middle_take(section: Section, inventory: Inventory, entry: Entry, why: str) -> list[Example]:
    with section.attempt(f"a take of {entry.name}"):
        [key] = evenly_spaced(entry.archive.utterances, 1)
        _find_signal(example := Example(key, why, entry))
        _draw_in_full(section, inventory, example)
        return [example] if example.data else []
    return []


def _worst_and_typical(scored: Scored) -> list[Example]:
    metric = metric_of(scored.totals[0].metric)

    def badness(cells: Mapping[str, str]) -> tuple[float, int]:
        """Among equals, a longer take is better if it is right and worse if not."""
        if not is_text(cells):
            sign = -1 if metric.better == "higher" else 1
            return sign * float(cells[metric.name]) if cells.get(metric.name) else -math.inf, 0
        errors, total = (int(cells.get(name) or 0) for name in ("errors", "total"))
        return errors / max(total, 1), errors or -total

    ranked = sorted(scored.utterances(), key=badness)
    picks = {"The worst take": ranked[-1], "A typical take": ranked[(len(ranked) - 1) // 2]}
    return [
        Example(cells["utterance"], why, scored.entry, cells, said=cells.get("reference", ""))
        for why, cells in list(picks.items())[: len(ranked)]
    ]


def _find_signal(example: Example) -> None:
    """Sets the data dir that has the take, if one is still there."""
    decoded = _decoding_of(example)
    lineage = [*(decoded.ancestors() if decoded else ()), example.origin]
    for entry in lineage + example.origin.ancestors():
        if entry.kind == "data" and example.key in entry.archive.utterances:
            example.data, example.credits["Signal"] = entry, entry.name
            take = entry.archive.only([example.key])
            example.said = example.said or take.groups("text")[example.key]
            return


def _draw_signal(example: Example, signals: dict[tuple[Entry, str], int]) -> None:
    """`signals` numbers the takes that have been drawn so."""
    if not (data := example.data):
        return
    if (data, example.key) not in signals and len(signals) < _MOST_SIGNALS:
        panels = [values_of(data.archive, example.key)]
        example.pictures = [drawn(partial(draw_take, panels=panels))]
        signals[data, example.key] = max(signals.values(), default=0) + 1
    example.shared_picture = signals.get((data, example.key))


def _draw_in_full(section: Section, inventory: Inventory, example: Example) -> None:
    key, credits, decoded = example.key, example.credits, _decoding_of(example)
    if not (data := example.data):
        return
    panels: list[Panel] = [values_of(data.archive, key)]
    with section.attempt(f"the real speech of {key}"):
        if file := audio_files(data.path).get(key):
            example.players = [recorded_player(data, file)]
    with section.attempt(f"the alignment of {key}"):
        alignments = [entry for entry in _alignments(inventory) if data in entry.ancestors("data")]
        for entry in [*alignments[:_MOST_ALIGNMENTS], data]:
            if key in entry.archive.utterances and (tiers := labels_of(entry.archive, key)):
                panels, credits["Alignment"] = panels + tiers, entry.name
                break
    below: list[Panel] = []
    in_time = True
    if decoded and (maker := decoded.inputs.get("model")):
        with section.attempt(f"the posteriors of {maker.name}"):
            model = ModelDir.open(maker.path)
            source = decoded.inputs.get("input", data).archive
            posteriors, in_time = posteriors_of(model, source, key), keeps_time(model)
            if posteriors and len(posteriors.probabilities) == 1:
                choices = zip(posteriors.units, posteriors.probabilities[0].tolist(), strict=True)
                example.choices, in_time = list(choices)[:_CHOICES], False
            elif posteriors:
                below = [posteriors]
            if posteriors:
                credits["Posteriors"] = maker.name
        with section.attempt(f"the words of {decoded.name}"):
            if in_time and (heard := heard_in(decoded.archive, key, example.said)):
                panels, credits["Heard"] = panels + heard, decoded.name
    stacks = [panels + below] if in_time else [part for part in (panels, below) if part]
    example.pictures = [drawn(partial(draw_take, panels=stack)) for stack in stacks]


def _decoding_of(example: Example) -> Entry | None:
    """The output of `decode` behind the scores, through any combining and rescoring."""
    first = example.origin.inputs.get("hypotheses")
    for entry in [first, *first.ancestors("hypotheses")] if first else ():
        if "model" in entry.inputs and example.key in entry.archive.utterances:
            return entry
    return None


def _alignments(inventory: Inventory) -> list[Entry]:
    """Those by a model or from given labels, the latest first. A flat start shows nothing."""
    alignments = inventory.of_kind("alignments")
    alignments = [
        entry for entry in alignments if entry.made_by["inputs"].keys() & {"model", "labels"}
    ]
    return sorted(alignments, key=lambda entry: -len(entry.ancestors()))
