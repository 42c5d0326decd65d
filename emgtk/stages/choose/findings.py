"""The figures that `choose` gives: scores, their baseline, and the confusions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal

from emgtk.archive.output import Writer, build
from emgtk.errors import counted, format_list
from emgtk.models.training_set import words_in
from emgtk.scoring.errors import count_errors, line_up
from emgtk.scoring.listing import write_scores
from emgtk.scoring.scores import Scores, ScoreSettings, Summary
from emgtk.scoring.sheets import align_columns, format_sheet
from emgtk.scoring.statistics import binomial_interval
from emgtk.scoring.transcripts import Selection, Transcripts
from emgtk.stages.choose.controls import LEVEL, MODEL, REST, Controls, Tally
from emgtk.stages.choose.english import PhraseAnswers
from emgtk.stages.choose.holdout import EvaluationPlan
from emgtk.stages.choose.selection import SelectedCandidate
from emgtk.stages.choose.takes import FramedTakes
from emgtk.textfile import write_text

SYSTEM = "own"
Kind = Literal["", "known sentences", "new sentences"]

_GROUPS = {"speaker": "utt2spk", "session": "utt2session"}
_CONFUSIONS_SHOWN = 5
# This many of the commonest training sentences are tried as the one answer to every take.
_ANSWERS_TRIED = 50
_CONTROLS = {
    MODEL: "the model",
    REST: "a classifier without the DC level",
    LEVEL: "a classifier of the DC level",
}


@dataclass(frozen=True)
class Evaluation:
    """What each system heard in the takes that a scheme holds out."""

    takes: FramedTakes
    scheme: EvaluationPlan
    systems: Mapping[str, Mapping[str, str]]
    sentences: bool
    kind: Kind
    refused: Mapping[str, str]  # the fault of each take that the model's signal check refused
    phrases: PhraseAnswers | None = None  # for a model of general English

    @property
    def heard(self) -> Mapping[str, str]:
        return self.systems[SYSTEM]

    @cached_property
    def tally(self) -> Tally:
        return Tally.of(self.takes.texts, self.heard)

    @cached_property
    def wer(self) -> Summary:
        return self._scores(self.heard, "word").summary()

    @cached_property
    def accuracy(self) -> Summary:
        return self._scores(self.heard, "take").summary()

    @cached_property
    def phrase_scores(self) -> list[Scores]:
        """The accuracy among all transcripts and, if any were new, the false accepts."""
        sides = zip(self.phrases or (), (False, True), strict=False)
        return [self._scores(heard, "take", false_accepts=lacks) for heard, lacks in sides if heard]

    @property
    def phrases_are_proven(self) -> bool:
        """Whether a 95% interval of their accuracy lies above chance and the false accepts."""
        if not (self.phrases and self.phrases.listed):
            return False
        right, majority, total = Tally.of(self.takes.texts, self.phrases.listed)
        unlisted = self.phrases.unlisted.values()
        accepted = sum(map(bool, unlisted)) / max(len(unlisted), 1)
        return binomial_interval(right, total)[0] > 100 * max(majority / total, accepted)

    def describe_phrases(self) -> str:
        """Empty if none were tested."""
        count = len(set(self.takes.texts.values()) - {""})
        forms = (
            f"{{rate:.0f}}% are right and accepted, in a list of all {count} transcripts",
            "{rate:.0f}% of the sentences that a list lacks are accepted",
        )
        summaries = (scores.summary() for scores in self.phrase_scores)
        return ", and ".join(form.format_map(s) for form, s in zip(forms, summaries, strict=False))

    @property
    def errors(self) -> float:
        """In percent: of the words of sentences, or of the takes of commands."""
        return self.wer["rate"] if self.sentences else 100 - self.accuracy["rate"]

    @cached_property
    def guessing(self) -> float:
        """The `errors` of the best answer that is the same for every take."""
        if not self.sentences:
            return 100 - 100 * self.tally.majority / self.tally.total
        texts = self.takes.texts
        said = Counter(texts[key] for key in self.heard)
        known = Counter(texts[key] for key in self.scheme.rounds[0].train)
        errors = (
            sum(n * count_errors(text.split(), answer.split()).errors for text, n in said.items())
            for answer in ("", *dict(known.most_common(_ANSWERS_TRIED)))
        )
        return 100 * min(errors) / self.wer["total"]

    @property
    def proven(self) -> bool:
        """Whether a 95% interval of the errors lies below `guessing`.

        For commands it is over takes: how much sessions differ says nothing about guessing.
        """
        if self.sentences:
            return bool(self.wer["interval"]) and self.wer["interval"][1] < self.guessing
        right, _, total = self.tally
        return 100 - binomial_interval(right, total)[0] < self.guessing

    @property
    def promising(self) -> bool:
        return self.errors <= self.guessing / 2

    @property
    def other_sessions(self) -> bool:
        """Whether no held-out take is of a session that was trained on."""
        sessions = self.takes.sessions
        return all(
            {sessions[key] for key in train}.isdisjoint(sessions[key] for key in test)
            for train, test in self.scheme.rounds
        )

    @property
    def flags(self) -> dict[str, bool]:
        return dict.fromkeys(
            ("known_sentences", "contains_prompts"), self.kind == "known sentences"
        )

    def lines(self) -> list[str]:
        right, majority, total = self.tally
        name = f" on {self.kind}" if self.kind else ""
        lines = [
            f"Accuracy{name}: {self.accuracy['rate']:.1f}% ({right} of {total} takes wholly right)"
            f"{_interval(self.accuracy)}; chance is {100 * majority / total:.1f}%, by always "
            "giving the commonest answer",
            f"Word errors{name}: "
            + "{rate:.1f}% ({errors} in {total} words)".format_map(self.wer)
            + _interval(self.wer),
        ]
        if self.phrase_scores:
            lines.append(f"As phrases{name}: {self.describe_phrases()}")
        elif unknown := self._never_learned():
            listed = format_list(f"'{text}'" for text in sorted(unknown))
            lines.append(f"Held out but never trained on, and so counted as errors: {listed}")
        if self.refused:
            listed = format_list(f"{key} ({fault})" for key, fault in self.refused.items())
            count = counted(len(self.refused), "take")
            lines.append(f"Refused for bad signal, and so counted as errors: {count}, {listed}")
        return lines

    def write_wer(self, scores: Path, system: str, heard: Mapping[str, str]) -> None:
        """Score the takes in `heard` as `emgtk score` does, into `scores`/SYSTEM/CONDITION/wer."""
        scored = self._scores(heard, "word")
        summary = scored.summary() | self._refused_by(system)
        self._build(scores / system, "wer", lambda to: write_scores(to, scored, summary))

    def write_accuracy(self, scores: Path) -> None:
        low, high = self.accuracy["interval"] or (None, None)
        row = {"value": self.accuracy["rate"], "low": low, "high": high}
        self._write_share(scores / SYSTEM, row | {"interval_unit": self.accuracy["interval_unit"]})

    def write_phrases(self, scores: Path) -> None:
        """Into `scores`/own/CONDITION-phrases."""
        for scored in self.phrase_scores:
            summary = scored.summary() | self._refused_by(SYSTEM) | {"contains_prompts": True}
            write = partial(write_scores, scores=scored, summary=summary)
            self._build(scores / SYSTEM, scored.settings.metric, write, "-phrases")

    def write_chance(self, scores: Path) -> None:
        self._write_share(
            scores / "chance", {"value": 100 * self.tally.majority / self.tally.total}
        )

    def _write_share(self, system: Path, cells: Mapping[str, Any]) -> None:
        def write(to: Path) -> dict[str, Any]:
            row = {"metric": "accuracy", **cells, "total": self.tally.total}
            write_text(to / "totals.tsv", format_sheet(list(row), [row]))
            write_text(to / "groups.tsv", format_sheet(["metric", "group", "name", "value"], []))
            return self.flags | self._refused_by(system.name)

        self._build(system, "accuracy", write)

    def _refused_by(self, system: str) -> dict[str, Any]:
        return {"refused": sorted(self.refused) if system == SYSTEM else []}

    def _build(self, system: Path, metric: str, write: Writer, variant: str = "") -> None:
        out = system / (self.scheme.name + variant) / metric
        build(out, "scores", write, inputs={"data": self.takes.archive.path}, settings={})

    def _scores(self, heard: Mapping[str, str], unit: str, false_accepts: bool = False) -> Scores:
        data, rounds = self.takes.archive.only(heard), self.scheme.rounds
        groups = {group: data.table(table) for group, table in _GROUPS.items()}
        if len(rounds) > 1:
            folds = enumerate(rounds, start=1)
            groups["fold"] = {key: str(n) for n, one in folds for key in one.test if key in heard}
        reference = Transcripts(data.path / "text", self.takes.texts, data.path, data.manifest)
        hypotheses = Transcripts(data.path, dict(heard), None, self.flags)
        task = "sentences" if self.sentences else "commands"
        given = {"unit": unit, "task": task, "false_accepts": false_accepts}
        settings = ScoreSettings.model_validate(given)
        return Scores(reference, hypotheses, Selection(data.utterances, groups), settings)

    def _never_learned(self) -> set[str]:
        unknown = set()
        for one in self.scheme.rounds:
            known, tested = ({self.takes.texts[key] for key in keys} for keys in one)
            unknown |= words_in(tested) - words_in(known) if self.sentences else tested - known
        return unknown


def _interval(summary: Summary) -> str:
    if not summary["interval"]:
        return ""
    low, high = summary["interval"]
    return f"; 95% interval {low:.1f} to {high:.1f}, over {summary['interval_unit']}"


def describe_controls(controls: Controls) -> str:
    results = [
        f"{who} gets {100 * tally.right / tally.total:.0f}%"
        for name, who in _CONTROLS.items()
        if (tally := controls.tallies.get(name))
    ]
    return f"on {controls.source}, {', '.join(results)}" if results else "none could be run"


def confusions(takes: FramedTakes, heard: Mapping[str, str]) -> list[dict[str, Any]]:
    """Each word that was taken for another, or lost or added, the most frequent first."""
    pairs = [
        pair for key in heard for pair in line_up(takes.texts[key].split(), heard[key].split())
    ]
    spoken = Counter(said for said, _ in pairs if said)
    wrong = Counter((said or "", heard or "") for said, heard in pairs if said != heard)
    return [
        {"said": said, "heard": heard, "count": count, "of": spoken.get(said)}
        for (said, heard), count in sorted(wrong.items(), key=lambda item: (-item[1], item[0]))
    ]


def describe_confusions(confused: Sequence[Mapping[str, Any]]) -> str:
    swaps = [confusion for confusion in confused if confusion["said"] and confusion["heard"]][
        :_CONFUSIONS_SHOWN
    ]
    form = "'{said}' heard as '{heard}' ({count} of {of})"
    return ", ".join(map(form.format_map, swaps)) or "no word was taken for another"


def describe_validation(outcome: SelectedCandidate) -> list[str]:
    rows = [
        [
            f"  {name}",
            f"{100 * standing.errors.sum() / standing.words:.1f}%",
            f"of {standing.words} words",
        ]
        for name, standing in outcome.standings.items()
        if standing.words
    ]
    heading = "Word errors in validation, within the model's training takes:"
    return [heading, *align_columns(rows)] if rows else []
