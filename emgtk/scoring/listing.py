"""Scores as text: the lines for a terminal, and the files of a `scores` archive."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from emgtk.archive.provenance import NOTES, notes_on
from emgtk.errors import counted
from emgtk.scoring.confidence import KEPT, RELIABILITY, WordConfidences
from emgtk.scoring.scores import Scores, Summary
from emgtk.scoring.sheets import align_columns, format_sheet
from emgtk.textfile import write_text

_EDITS = ("substitutions", "deletions", "insertions")
_COUNTS = ("errors", "total", *_EDITS, "utterances", "sentences")
_MEASURES = ("value", "low", "high", *_COUNTS, "interval_unit")
_UNITS = {"mcd": " dB", "dtw-mcd": " dB", "f0-rmse": " Hz"}
_LINE_WIDTH = 100
_SPACE = "<space>"
# sclite reads these as alternatives, optional words, comments or escapes.
_TRN_SYNTAX = r"[%{}/@();*\\\s]"


def format_summary(summary: Summary) -> str:
    """What `emgtk score` prints, for text or for speech."""
    lines = _speech_lines(summary) if "metrics" in summary else _text_lines(summary)
    return "".join(line + "\n" for line in lines)


def _text_lines(summary: Summary) -> list[str]:
    """Kaldi's `%WER` line, then a line for each group and the comparison, if there is one."""
    lines = [f"%{summary['metric'].upper()} {_kaldi_line(summary)}{_notes(summary)}"]
    lines += align_columns(_group_rows(summary, _kaldi_line))
    if speed := summary.get("speed"):
        form = "{words_per_minute:.1f} words and {bits_per_minute:.1f} bits a minute"
        lines.append(f"{form.format_map(speed)}, from a vocabulary of {speed['vocabulary']}")
    for name, measure in _side_measures(summary).items():
        counts = " [ {errors} / {total} ]".format_map(measure) if "total" in measure else ""
        lines.append(f"%{name.upper()} {_value(measure)}{counts}{_interval(measure)}")
    if other := summary.get("against"):
        lines.append(f"against {_kaldi_line(other)}{_notes(other)}")
        lines.append(f"difference {_difference(other)}")
    return lines


def _speech_lines(summary: Summary) -> list[str]:
    """A line for each metric, followed by its groups and its comparison."""
    rows = []
    for metric, measure in summary["metrics"].items():
        line = partial(_speech_line, _UNITS.get(metric, "%"))
        rows += [[metric, line(measure) + _notes(summary)], *_group_rows(measure, line)]
        if (other := measure.get("against")) and other["difference"] is not None:
            rows.append(["  against", line(other) + _notes(other)])
            rows.append(["  difference", _difference(other)])
    return align_columns(rows)


def _group_rows(measure: Summary, line: Callable[[Summary], str]) -> list[list[str]]:
    return [
        [f"  {group} {name}", line(member)]
        for group, members in measure["groups"].items()
        if len(members) > 1
        for name, member in members.items()
    ]


def write_scores(
    folder: Path, scores: Scores, summary: Summary, judged: WordConfidences | None = None
) -> dict[str, Any]:
    """Fill a `scores` archive of text, and return the manifest's fields."""
    files = {
        "utterances.tsv": _utterance_sheet(scores),
        "confusions.tsv": _confusion_sheet(scores),
        "errors.txt": "\n".join(_error_listing(scores)),
        "ref.trn": _trn(scores, 0),
        "hyp.trn": _trn(scores, 1),
    }
    if judged is not None:
        for name, rows in ((KEPT, judged.kept_rows()), (RELIABILITY, judged.reliability_rows())):
            files[name] = format_sheet(list(rows[0]), rows)
    return write_summary(folder, summary, files)


def write_summary(folder: Path, summary: Summary, files: dict[str, str]) -> dict[str, Any]:
    """Write the totals and groups, of text or speech, and `files`. Gives the manifest's fields."""
    metrics = summary.get("metrics") or {summary["metric"]: summary}
    columns = [name for name in _MEASURES if name not in _EDITS or "metrics" not in summary]
    speeds = {
        name.replace("_", "-"): {"value": value, "interval": None}
        for name, value in summary.get("speed", {}).items()
        if name != "vocabulary"
    }
    totals = [
        _cells(metric, measure)
        for metric, measure in (metrics | speeds | _side_measures(summary)).items()
    ]
    groups = [
        _cells(metric, member) | {"group": group, "name": name}
        for metric, measure in metrics.items()
        for group, members in measure["groups"].items()
        for name, member in members.items()
    ]
    write_text(folder / "summary.txt", format_summary(summary))
    write_text(folder / "totals.tsv", format_sheet(["metric", *columns], totals))
    write_text(folder / "groups.tsv", format_sheet(["metric", "group", "name", *columns], groups))
    for name, text in files.items():
        write_text(folder / name, text)
    return {flag: summary[flag] for flag in (*NOTES, "refused")}


def _side_measures(summary: Summary) -> Summary:
    """By metric, the figures that were asked for besides the error rate."""
    rates = {name: summary[name] for name in ("oov", "right-in-five") if name in summary}
    return rates | summary.get("confidence", {})


def _value(measure: Summary, unit: str = "") -> str:
    value = measure.get("rate", measure.get("value"))
    return "n/a" if value is None else f"{value:.2f}{unit}"


def _speech_line(unit: str, measure: Summary) -> str:
    counts = "{utterances} takes" if measure["errors"] is None else "{errors} / {total}"
    return f"{_value(measure, unit)} [ {counts.format_map(measure)} ]{_interval(measure)}"


def _kaldi_line(measure: Summary) -> str:
    counts = "[ {errors} / {total}, {insertions} ins, {deletions} del, {substitutions} sub ]"
    return f"{_value(measure)} {counts.format_map(measure)}{_interval(measure)}"


def _interval(measure: Summary) -> str:
    if not measure["interval"]:
        return ""
    blocks = counted(measure["blocks"], measure["interval_unit"].removesuffix("s"))
    return f"{_ends(measure['interval'])} over {blocks}"


def _difference(other: Summary) -> str:
    paired = f"paired by {other['paired_unit'].removesuffix('s')}, n = {other['pairs']}"
    interval = _ends(other["difference_interval"])
    return f"{other['difference']:+.2f}{interval}, p = {other['p_value']:.3g} ({paired})"


def _notes(summary: Summary) -> str:
    notes = [f"{len(summary[key])} {key}" for key in ("missing", "extra") if summary.get(key)]
    notes += notes_on(summary)
    return f" ({'; '.join(notes)})" if notes else ""


def _ends(interval: list[float] | None) -> str:
    return " 95% interval {:.2f} to {:.2f}".format(*interval) if interval else ""


def _cells(metric: str, measure: Summary) -> dict[str, Any]:
    low, high = measure["interval"] or (None, None)
    figures = {"value": measure.get("rate", measure.get("value")), "low": low, "high": high}
    return dict.fromkeys(_MEASURES) | measure | figures | {"metric": metric}


def _utterance_sheet(scores: Scores) -> str:
    groups, rows = scores.selection.groups, []
    for key, counts in scores.counts.items():
        reference, hypothesis = scores.texts(key)
        value = 100.0 * (not counts.errors) if scores.settings.counts_right else counts.rate
        rows.append(
            {"utterance": key, "value": value, "errors": counts.errors, **asdict(counts)}
            | {group: names[key] for group, names in groups.items()}
            | {"reference": reference, "hypothesis": hypothesis}
            | {"missing": "no" if key in scores.hypotheses.texts else "yes"}
        )
    figures = ("value", "errors", "total", *_EDITS, "missing")
    return format_sheet(["utterance", *groups, *figures, "reference", "hypothesis"], rows)


def _confusion_sheet(scores: Scores) -> str:
    """The cells of the confusion matrix that are not zero. An empty token stands for none."""
    settings = scores.settings
    aligned = [pair for key in scores.counts for pair in settings.line_up(*scores.texts(key))]
    # One label for a token in any letter case: the reference's first, if it has one.
    labels = {"": "", " ": _SPACE}
    for tokens in zip(*aligned, strict=True):
        for token in filter(None, tokens):
            labels.setdefault(settings.folded(token), token)
    pairs = Counter(
        tuple(labels[settings.folded(token or "")] for token in pair) for pair in aligned
    )
    rows = [{"said": said, "heard": heard, "count": n} for (said, heard), n in pairs.items()]
    rows.sort(key=lambda row: (row["said"], row["heard"]))
    return format_sheet(["said", "heard", "count"], rows)


def _trn(scores: Scores, side: int) -> str:
    """For sclite: the tokens as they were compared, and `(speaker-id)`."""

    def escaped(text: str, reserved: str) -> str:
        return re.sub(reserved, lambda match: f"%{ord(match[0]):02X}", text)

    speakers, lines = scores.selection.groups.get("speaker", {}), []
    for key in scores.counts:
        tokens = scores.settings.tokens(scores.texts(key)[side])
        words = [_SPACE if token == " " else escaped(token, _TRN_SYNTAX) for token in tokens]
        speaker = escaped(speakers.get(key, "all"), r"[-%()\s]")
        lines.append(" ".join([*words, f"({speaker}-{escaped(key, '[%()]')})\n"]))
    return "".join(lines)


def _error_listing(scores: Scores) -> Iterator[str]:
    """A paragraph for each utterance, with the reference above the hypothesis."""
    gap = "" if scores.settings.unit == "char" else " "
    for key, counts in scores.counts.items():
        absent = "" if key in scores.hypotheses.texts else " (no hypothesis)"
        remark = " (refused for bad signal)" if key in scores.refused else absent
        lines = [f"{key}  {counts.errors} / {counts.total}{remark}"]
        pairs = scores.settings.line_up(*scores.texts(key))
        for columns in _wrap([_column(*pair) for pair in pairs], gap):
            labelled = [("REF ", "HYP ", ""), *columns]
            lines += filter(None, align_columns(list(zip(*labelled, strict=True)), gap))
        yield "".join(line + "\n" for line in lines)


def _column(said: str | None, heard: str | None) -> tuple[str, str, str]:
    stars = "*" * max(1, cell_len(said or heard or ""))
    mark = "I" if said is None else "D" if heard is None else "S" if said != heard else ""
    return said or stars, heard or stars, mark


def _wrap(columns: list[tuple[str, str, str]], gap: str) -> list[list[tuple[str, str, str]]]:
    lines: list[list[tuple[str, str, str]]] = []
    used = _LINE_WIDTH
    for column in columns:
        width = max(map(cell_len, column)) + len(gap)
        if used + width > _LINE_WIDTH:
            lines.append([])
            used = len("REF  ")
        lines[-1].append(column)
        used += width
    return lines
