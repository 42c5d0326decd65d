"""Where each system went wrong: by group, by token, and utterance by utterance."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from emgtk.archive.datadir import UNKNOWN
from emgtk.report.confusions import confusion_counts, confusion_matrix
from emgtk.report.html.metrics import metric_of
from emgtk.report.html.scored import Scored, is_text
from emgtk.report.html.section import Section, by_number, encoded, evenly_spaced, render
from emgtk.report.html.totals import Axis
from emgtk.scoring.scores import ScoreSettings
from emgtk.scoring.sheets import read_sheet
from emgtk.scoring.transcripts import GROUP_TABLES

_MOST_MEMBERS, _MOST_CONFUSIONS, _MATRIX_TOKENS = 40, 12, 32
_MOST_UTTERANCES = 5000
# An archive's utterances get at least this many bytes, even if others must go for it.
_LEAST_ROOM = 20_000
_EDITS = ("substitutions", "deletions", "insertions")

# Text that was recognised rightly, or what was said and what was heard in its place.
Piece = str | tuple[str, str]


def show_errors(section: Section, scores: Sequence[Scored]) -> list[Scored]:
    """Returns those that it shows."""
    detailed, shown = [scored for scored in scores if scored.has_utterances], []
    for number, scored in enumerate(detailed):
        if section.room < _LEAST_ROOM:
            section.omitted.append(scored.title)
            continue
        values: dict[str, Any] = {"edits": {}, "confusions": None, "utterances": None}
        values |= {"scored": scored, "metric": metric_of(scored.totals[0].metric)}
        values |= _groups(scored, section)
        if "confusions.tsv" in scored.entry.manifest["files"]:
            with section.attempt(f"the confusions of {scored.entry.name}"):
                values |= {"edits": _edits(scored), "confusions": _confusions(scored)}
        # The first are those of the headline, and get a larger share.
        share = section.room // min(len(detailed) - number, 8 + 8 * number)
        room = max(share - len(encoded(render("errors", **values))), _LEAST_ROOM)
        with section.attempt(f"the utterances of {scored.entry.name}"):
            values["utterances"] = _utterances(scored, room)
        if section.add(scored.title, "errors", scored.entry.name, **values):
            shown.append(scored)
    return shown


def _groups(scored: Scored, section: Section) -> dict[str, Any]:
    members = defaultdict(list)
    for row in scored.rows:
        if row.group and row.metric == scored.totals[0].metric:
            members[row.group].append(row)
    groups = {
        group: section.first(_MOST_MEMBERS, sorted(rows, key=lambda row: by_number(row.name)), str)
        for group, rows in members.items()
        if len(rows) > 1
    }
    alone = [rows[0] for rows in members.values() if len(rows) == 1 and rows[0].name != UNKNOWN]
    axis = Axis.of([row for rows in groups.values() for row in rows])
    return {"groups": groups, "alone": alone, "axis": axis}


def _edits(scored: Scored) -> dict[str, int]:
    _, cells = next(read_sheet(scored.entry.path / "totals.tsv", _EDITS))
    return {name: int(cells[name]) for name in _EDITS}


def _confusions(scored: Scored) -> dict[str, Any] | None:
    counts = confusion_counts(scored.entry.path)
    wrong = [(*pair, count) for pair, count in counts.most_common() if pair[0] != pair[1]]
    if not wrong:
        return None
    # Among equals, a word taken for another tells more than one lost or added.
    wrong.sort(key=lambda cell: (-cell[2], not all(cell)))
    labels, matrix = confusion_matrix(scored.entry.path, _MATRIX_TOKENS)
    return {"worst": wrong[:_MOST_CONFUSIONS], "labels": labels, "matrix": matrix.tolist()}


def _utterances(scored: Scored, room: int) -> dict[str, Any]:
    """As many as fit, evenly spaced, as the plain data from which the page's script makes rows."""
    sheet = scored.utterances()
    in_text = is_text(sheet[0])
    voices = [one for one in scored.entry.inputs.values() if one.manifest.get("synthesised")]
    if voices and not in_text:
        said = voices[0].archive.groups("text")
        sheet = [row | {"said": said.get(row["utterance"], "")} for row in sheet]
    metrics = {"value": scored.totals[0].metric} if in_text else {}
    metrics = metrics or {row.metric: row.metric for row in scored.totals if row.metric in sheet[0]}
    words = ["utterance"]
    words += [name for name in GROUP_TABLES if len({row.get(name) for row in sheet}) > 1]
    if not in_text:
        words += [name for name in sheet[0] if name not in ("utterance", *GROUP_TABLES, *metrics)]
    numbers = [*metrics, *["errors", "total"] * in_text]
    given = scored.entry.made_by["settings"]
    # A take as one token would hide which of its words went wrong.
    settings = ScoreSettings.model_validate(
        {"unit": given["unit"] if given.get("unit") in ("char", "phone") else "word"}
        | {name: bool(given.get(name)) for name in ("ignore_case", "ignore_punctuation")}
    )

    def line(cells: Mapping[str, str]) -> list[Any]:
        figures = [float(cells[name]) if cells[name] else None for name in numbers]
        texts = [marked(cells["reference"], cells["hypothesis"], settings)] if in_text else []
        return [*(cells[name] for name in words), *figures, *texts]

    trial = [line(cells) for cells in evenly_spaced(sheet, 20)]
    count = min(_MOST_UTTERANCES, max(1, room * len(trial) // _size(trial)))
    while _size(lines := [line(cells) for cells in evenly_spaced(sheet, count)]) > room:
        count = count * 3 // 4
    return {
        "words": [name.capitalize() for name in words],
        "metrics": [metric_of(name) for name in metrics.values()],
        "in_text": in_text,
        "lines": lines,
        "count": len(sheet),
    }


def _size(lines: Sequence[Any]) -> int:
    """In the page, where markup takes six bytes a sign."""
    text = json.dumps(lines, ensure_ascii=False, separators=(",", ":"))
    return len(encoded(text)) + 5 * sum(map(text.count, "<>&'"))


def marked(reference: str, hypothesis: str, settings: ScoreSettings) -> list[Piece]:
    """The two texts in runs that are right, substituted, deleted or inserted."""

    def kind(pair: tuple[str | None, str | None]) -> tuple[bool, ...]:
        return pair[0] == pair[1], pair[0] is None, pair[1] is None

    gap = "" if settings.unit == "char" else " "
    pieces: list[Piece] = []
    for _, run in groupby(settings.line_up(reference, hypothesis), kind):
        said, heard = (gap.join(filter(None, side)) for side in zip(*run, strict=True))
        pieces += [gap] * bool(gap and pieces)
        pieces.append(said if said == heard else (said, heard))
    return pieces
