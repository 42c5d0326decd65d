"""What each take adds to a figure, as a `scores` archive lists it, for tests between runs."""

from dataclasses import dataclass
from pathlib import Path

from emgtk.archive.manifest import is_unchanged, read_manifest
from emgtk.errors import InputError
from emgtk.report.results import RESCORE, Row
from emgtk.scoring.sampling import Sampling, SamplingSettings
from emgtk.scoring.sheets import read_sheet
from emgtk.text import sentence_key

_UTTERANCES = "utterances.tsv"


@dataclass(frozen=True)
class Tallies:
    """One run's figure, and the rows of its utterances.tsv by id. Other programs may write none."""

    total: Row
    rows: dict[str, dict[str, str]]
    metric: str  # the one whose counts the rows hold, in scores of text

    @staticmethod
    def read(folder: Path, total: Row) -> "Tallies":
        manifest = read_manifest(folder)
        if _UTTERANCES not in manifest["files"]:
            return Tallies(total, {}, "")
        if not is_unchanged(folder, manifest, _UTTERANCES):
            raise InputError(folder / _UTTERANCES, "it is missing or has been edited", RESCORE)
        rows = {row["utterance"]: row for _, row in read_sheet(folder / _UTTERANCES, ["utterance"])}
        _, first_total = next(read_sheet(folder / "totals.tsv", ["metric"]))
        is_text = all("hypothesis" in row for row in rows.values())
        return Tallies(total, dict(sorted(rows.items())), first_total["metric"] if is_text else "")

    @property
    def texts(self) -> dict[str, str]:
        column = "reference" if self.metric else "text"
        return {key: sentence_key(row[column]) for key, row in self.rows.items() if column in row}

    @property
    def commands(self) -> bool:
        return self.total.interval_unit in ("takes", "sessions")

    @property
    def is_count(self) -> bool:
        """Whether the figure counts errors or hits, in percent. If not, it is a mean over takes."""
        return self.total.metric == self.metric and "-mean" not in self.metric

    def has_same_takes(self, other: "Tallies") -> bool:
        same_texts = self.texts == other.texts or not (self.texts and other.texts)
        same_size = self.total.total == other.total.total
        return same_size and self.rows.keys() == other.rows.keys() and same_texts

    def by_take(self) -> list[tuple[float, float]]:
        """Each take's sum and total. Empty if the figure has none, or its blocks are unknown."""
        rows = list(self.rows.values())
        column = "value" if self.total.metric == self.metric else self.total.metric
        if not rows or column not in rows[0] or not (self.commands or self.texts):
            return []
        if not self.is_count:
            return [(float(row[column]), 1) if row[column] else (0, 0) for row in rows]
        counts = [(float(row["errors"]), float(row["total"])) for row in rows]
        return [(n - errors, n) for errors, n in counts] if self.total.is_accuracy else counts

    def sampling(self, commands: bool) -> Sampling:
        """The blocks that `score` would form of these takes."""
        groups: dict[str, dict[str, str]] = {
            group: {key: row[group] for key, row in self.rows.items()}
            for group in ("speaker", "session")
            if group in next(iter(self.rows.values()))
        }
        return Sampling(commands, self.texts, groups, SamplingSettings.model_validate({}))
