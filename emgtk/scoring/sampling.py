"""Commands or sentences: which takes count as independent observations."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field
from rich.cells import cell_len

from emgtk.language.task import MOST_COMMAND_WORDS, Task, are_sentences
from emgtk.scoring.statistics import Sample, Unit, label_numbers, sessions_differ
from emgtk.settings import Settings
from emgtk.text import sentence_key

# With fewer blocks than this, no permutation test reaches p < 0.05.
_FEWEST_BLOCKS = 6


class SamplingSettings(Settings):
    task: Task = "auto"
    """Whether intervals count sentences, or takes of commands. `auto` goes by the transcripts."""
    resamples: int = Field(2000, ge=100, le=1_000_000)
    """Bootstrap draws."""
    seed: int = Field(0, ge=0)
    """For those draws."""


def are_commands(
    task: Task, texts: Mapping[str, str], scored: Iterable[str], answers: Iterable[str] = ()
) -> bool:
    """Whether the `scored` takes of a reference, with these hypotheses, test a closed list.

    In doubt they are sentences, which claims less.
    """
    if task != "auto":
        return task == "commands"
    listed = {sentence_key(texts.get(key, "")) for key in scored} - {""}
    takes = [text for text in map(sentence_key, texts.values()) if text in listed]
    length = sum(map(_word_count, listed)) / max(1, len(listed))
    if length < 2:
        return True
    if length > MOST_COMMAND_WORDS or len(takes) < 2 * len(listed) or are_sentences(takes):
        return False
    known = {"", *map(sentence_key, texts.values())}
    return len(listed) < _FEWEST_BLOCKS or known.issuperset(map(sentence_key, answers))


def _word_count(text: str) -> float:
    """Scripts of wide characters have no spaces, and about two characters to a word."""
    return max(len(text.split()), (cell_len(text) - len(text)) / 2)


@dataclass(frozen=True)
class Sampling:
    """How takes form blocks. `groups` holds each take's speaker and session, where known."""

    commands: bool
    texts: Mapping[str, str]
    groups: Mapping[str, Mapping[str, str]]
    settings: SamplingSettings

    def sentence(self, key: str) -> Hashable:
        return sentence_key(self.texts.get(key, "")) or (key,)

    def sample(self, tallies: Mapping[str, tuple[float, float]]) -> Sample:
        """Given each take's sum and the total that it is divided by.

        Takes of one sentence share its difficulty. Commands are no sample of a language, so
        their takes are independent but for what a recording session has in common.
        """
        sums, totals = np.array(list(tallies.values()), float).reshape(-1, 2).T
        tables = [self.groups[name] for name in ("speaker", "session") if name in self.groups]
        sessions = [tuple(table[key] for table in tables) for key in tallies]
        unit: Unit
        labels: Sequence[Hashable]
        if not self.commands:
            unit, labels = "sentences", [self.sentence(key) for key in tallies]
        elif sessions_differ(sums, totals, sessions):
            unit, labels = "sessions", sessions
        else:
            unit, labels = "takes", list(tallies)
        settings = self.settings
        return Sample(sums, totals, unit, label_numbers(labels), settings.resamples, settings.seed)
