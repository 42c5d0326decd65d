"""Scoring a system's hypotheses: totals, groups, intervals and the paired test."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal

from pydantic import PositiveInt, model_validator

from emgtk.archive.nbest import NBEST, read_nbest
from emgtk.errors import InputError, format_list
from emgtk.scoring.errors import ErrorCounts, count_errors, line_up
from emgtk.scoring.sampling import Sampling, SamplingSettings, are_commands
from emgtk.scoring.selection import qualifiers, refused_takes
from emgtk.scoring.speed import bits_per_word, words_per_minute
from emgtk.scoring.transcripts import Selection, Transcripts
from emgtk.text import is_punctuation

if TYPE_CHECKING:
    from emgtk.scoring.phones import PhoneTranscriber

log = logging.getLogger(__name__)

# Plain data, as `--json` prints it.
Summary = dict[str, Any]
_METRICS = {"word": "wer", "char": "cer", "phone": "per", "take": "accuracy"}
_NO_WORDS = "<no words>"
_FEW_MISSING = 3
# Stands for a refused take whose reference is empty, so that it too counts as an error.
_REFUSED = "\N{REPLACEMENT CHARACTER}"


class ScoreSettings(SamplingSettings):
    unit: Literal["word", "char", "phone", "take"] = "word"
    """`char` gives the CER, in which the space between two words counts. `phone` gives the PER.
    `take` gives `accuracy`, the share of takes that are wholly right.
    """
    ignore_case: bool = True
    """`Go` equals `go`, as in sclite. Turn it off where case tells symbols apart, as in SAMPA."""
    ignore_punctuation: bool = False
    """Remove it from both sides, so that `DON'T` equals `DONT`."""
    word_ids: bool = False
    """Accept plain files whose ids look like words."""
    mean: bool = False
    """Give the mean of the utterances' own rates, as `wer-mean` or `cer-mean`. Short utterances
    then weigh more, and empty references are left out. The counts stay sums.
    """
    top: PositiveInt = 1
    """Count the best of so many hypotheses in `nbest.txt`, as `wer-top10` or the like: the oracle
    error rate that rescoring could reach.
    """
    speed: bool = False
    """Also give `words-per-minute` and `bits-per-minute`."""
    confidence: bool = False
    """Also judge the confidences in the hypotheses' `words.ctm`."""
    alternatives: bool = False
    """Also give `right-in-five`: the share of the words said that were recognised, or are among the
    first four in `alternatives.txt`.
    """
    false_accepts: bool = False
    """Give `false-accepts` instead: the share of takes that got any text. It is for takes of what
    the model's words or phrases lack.
    """

    @model_validator(mode="before")
    @classmethod
    def _accepts_whole_takes(cls, given: Any) -> Any:
        is_asked = isinstance(given, dict) and given.get("false_accepts") is True
        return given | {"unit": "take"} if is_asked else given

    @property
    def counts_right(self) -> bool:
        """Whether the figure is an accuracy, rather than a rate of errors."""
        return self.unit == "take" and not self.false_accepts

    @property
    def metric(self) -> str:
        if self.false_accepts:
            return "false-accepts"
        name = _METRICS[self.unit] + ("-mean" if self.mean else "")
        return name + (f"-top{self.top}" if self.top > 1 else "")

    def tokens(self, text: str) -> Sequence[str]:
        """As they are compared: words or phones, characters with the spaces, or the text."""
        return [self.folded(token) for token in self._spelt(text)]

    def folded(self, token: str) -> str:
        # Case tells phones apart, as in SAMPA.
        return token.casefold() if self.ignore_case and self.unit != "phone" else token

    def line_up(self, reference: str, hypothesis: str) -> list[tuple[str | None, str | None]]:
        """The aligned tokens as they were written; a right one is spelt as in the reference."""
        said, heard = iter(self._spelt(reference)), iter(self._spelt(hypothesis))
        pairs = []
        for one, other in line_up(self.tokens(reference), self.tokens(hypothesis)):
            pair = one and next(said), other and next(heard)
            pairs.append((pair[0], pair[0]) if one == other else pair)
        return pairs

    def _spelt(self, text: str) -> Sequence[str]:
        if self.ignore_punctuation:
            text = "".join(sign for sign in text if not is_punctuation(sign))
        words = text.split()
        if self.unit == "take":
            return [" ".join(words) or _NO_WORDS]
        return " ".join(words) if self.unit == "char" else words


class Scores:
    """The errors of one system on the selected reference utterances."""

    def __init__(
        self,
        reference: Transcripts,
        hypotheses: Transcripts,
        selection: Selection,
        settings: ScoreSettings,
        transcriber: "PhoneTranscriber | None" = None,
    ) -> None:
        """The unit `phone` needs a `transcriber`."""
        self.reference, self.hypotheses = reference, hypotheses
        self.selection, self.settings = selection, settings
        keys = selection.utterances
        self.missing = [key for key in keys if key not in hypotheses.texts]
        self.extra = sorted(hypotheses.texts.keys() - reference.texts.keys())
        self._require_most()
        self.refused = set(() if settings.false_accepts else refused_takes(hypotheses, keys))
        candidates = self._top_texts() if settings.top > 1 else {}
        self._said = {key: "" if settings.false_accepts else reference.texts[key] for key in keys}
        spell: Callable[[str], str] = str
        if transcriber:
            spell_said = transcriber.spelling_of(self._said.values(), reference.path)
            self._said = {key: spell_said(text) for key, text in self._said.items()}
            first = (hypotheses.texts.get(key, "") for key in keys)
            spell = transcriber.spelling_of(chain(first, *candidates.values()), hypotheses.path)
        self._heard = hypotheses.texts | {
            key: min(texts, key=lambda text: self._count(self._said[key], spell(text)).errors)
            for key, texts in candidates.items()
        }
        answers = [self._heard.get(key, "") for key in keys]
        commands = are_commands(settings.task, reference.texts, keys, answers)
        self.sampling = Sampling(commands, reference.texts, selection.groups, settings)
        self._heard = {key: spell(answer) for key, answer in zip(keys, answers, strict=True)}
        self._heard |= {key: "" if self._said[key] else _REFUSED for key in self.refused}
        self.counts = {key: self._count(*self.texts(key)) for key in keys}
        self.total = sum(self.counts.values(), ErrorCounts())
        if not self.total.total:
            raise InputError(
                reference.path,
                "the reference has no words, so there is no error rate "
                f"(insertions: {self.total.insertions})",
                "Write 'id words...' lines, or select utterances with speech.",
            )
        self._warn()

    def texts(self, utterance: str) -> tuple[str, str]:
        """The reference and the hypothesis, which is empty if it is missing."""
        return self._said[utterance], self._heard[utterance]

    def _count(self, said: str, heard: str) -> ErrorCounts:
        return count_errors(self.settings.tokens(said), self.settings.tokens(heard))

    def summary(self) -> Summary:
        """The totals, what was missing or extra, and the same figures for each group."""
        return {
            "metric": self.settings.metric,
            **self._measure(list(self.counts)),
            **self._remarks(),
            "groups": self.selection.by_group(self.counts, self._measure),
        } | ({"speed": self._speed()} if self.settings.speed else {})

    def compare(self, other: "Scores") -> Summary:
        """The other system's totals, and the paired test of this system less that one."""
        if self.settings.mean:
            raise InputError("--against", "the test compares summed errors", "Set mean=false.")
        sign = -1 if self.settings.counts_right else 1
        commands = self.sampling.commands and other.sampling.commands
        gaps = {
            key: (sign * (counts.errors - other.counts[key].errors), counts.total)
            for key, counts in self.counts.items()
        }
        sample = replace(self.sampling, commands=commands).sample(gaps)
        # No difference exceeds the larger error rate, or 100% where neither is above that.
        limit = max(100, self.total.rate or 0, other.total.rate or 0)
        ends = [min(max(end, -limit), limit) for end in sample.difference_interval() or ()]
        return {
            **other._measure(list(self.counts)),
            **other._remarks(),
            "difference": 100 * sample.ratio,
            "difference_interval": ends or None,
            "p_value": sample.p_value(),
            "paired_unit": sample.unit,
            "pairs": sample.blocks,
        }

    def _remarks(self) -> Summary:
        keys, commands = self.selection.utterances, self.sampling.commands
        flags = qualifiers(self.reference, self.hypotheses, keys, commands)
        return {"missing": self.missing, "extra": self.extra, **flags}

    def _require_most(self) -> None:
        """A few missing hypotheses are a system's failures. More point to the wrong files."""
        keys, texts = self.selection.utterances, self.hypotheses.texts
        if len(self.missing) == len(keys):
            cause = "it has no id in common with the takes to score"
        elif len(self.missing) > max(len(keys) / 2, _FEW_MISSING):
            cause = f"it lacks {len(self.missing)} of the {len(keys)} takes to score"
        else:
            return
        raise InputError(
            self.hypotheses.path,
            f"{cause} (wanted: {format_list(self.missing, 3)}; "
            f"it has: {format_list(texts, 3) or 'none'})",
            "Use the same ids in both files, or choose its takes with --where. "
            "For a take in which nothing was recognised, write the id alone.",
        )

    def _top_texts(self) -> dict[str, list[str]]:
        path, top = (self.hypotheses.folder or self.hypotheses.path) / NBEST, self.settings.top
        lists, candidates = read_nbest(path), {}
        for key in self.hypotheses.texts.keys() & self.selection.utterances:
            texts = [text for _, text in lists.get(key, [])[:top]]
            if not texts or texts[0].split() != self.hypotheses.texts[key].split():
                cause = f"its best hypothesis for {key} is not the one in text"
                raise InputError(path, cause, "Decode again, with --force.")
            candidates[key] = texts
        if (longest := max(map(len, lists.values()), default=0)) < top:
            message = "%s: its lists have at most %d of %d hypotheses; raise nbest or lattice_beam"
            log.warning(message, path, longest, top)
        return candidates

    def _speed(self) -> Summary:
        """The vocabulary is that of the scored reference."""
        if self.settings.unit != "word":
            raise InputError("speed", "it is measured in words", "Set unit=word.")
        pace = words_per_minute(self.reference, self.selection.utterances)
        said = {word for key in self.counts for word in self.settings.tokens(self.texts(key)[0])}
        bits = bits_per_word(len(said), self._measure(list(self.counts))["rate"])
        return {"words_per_minute": pace, "bits_per_minute": pace * bits, "vocabulary": len(said)}

    def _measure(self, utterances: list[str]) -> Summary:
        counts = sum((self.counts[key] for key in utterances), ErrorCounts())
        tallies: dict[str, tuple[float, float]] = {
            key: (self.counts[key].errors, self.counts[key].total) for key in utterances
        }
        if self.settings.mean:
            # Each take weighs as one of average length. An empty reference has no rate.
            spoken = {key: errors / total for key, (errors, total) in tallies.items() if total}
            length = counts.total / max(1, len(spoken))
            tallies = {key: (length * rate, length) for key, rate in spoken.items()}
        sample = self.sampling.sample(tallies)
        rate = 100 * sample.ratio if self.settings.mean and counts.total else counts.rate
        words = sum(len(self.reference.texts[key].split()) for key in utterances)
        interval = sample.rate_interval(max(1, counts.total / max(1, words)))
        if self.settings.counts_right and rate is not None:
            rate, interval = 100 - rate, interval and [100 - end for end in reversed(interval)]
        return {
            "rate": rate,
            "interval": interval,
            **sample.basis,
            "errors": counts.errors,
            **asdict(counts),
            "utterances": len(utterances),
            "sentences": len(set(map(self.sampling.sentence, utterances))),
        }

    def _warn(self) -> None:
        path, missing = self.hypotheses.path, self.missing
        if missing:
            message = "%s: %d of %d hypotheses are missing, and count as deletions: %s"
            log.warning(message, path, len(missing), len(self.counts), format_list(missing))
        if self.extra:
            message = "%s: extra hypotheses have no reference, and are not scored: %s"
            log.warning(message, path, format_list(self.extra))
        if silent := [key for key, counts in self.counts.items() if not counts.total]:
            message = "%s: empty references, against which every token is an insertion: %s"
            log.warning(message, self.reference.path, format_list(silent))
