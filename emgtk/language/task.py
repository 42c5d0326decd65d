"""Telling sentences from a closed list of commands."""

from collections import Counter
from collections.abc import Collection
from typing import Literal

Task = Literal["auto", "commands", "sentences"]

# Transcripts that are longer on average are hardly commands.
MOST_COMMAND_WORDS = 5
_FEWEST_SENTENCES = 8
_RECURRING_SHARE = 0.5


def are_sentences(texts: Collection[str]) -> bool:
    """Whether these are samples of a language, as against repeats of a closed list of commands."""
    distinct = [text.split() for text in set(texts) if text]
    words = [word for sentence in distinct for word in sentence]
    if len(distinct) < _FEWEST_SENTENCES or len(words) < 2 * len(distinct):
        return False
    transcripts_with = Counter(word for sentence in distinct for word in set(sentence))
    recurring = sum(transcripts_with[word] > 1 for word in words)
    return len(texts) < 2 * len(distinct) or recurring >= _RECURRING_SHARE * len(words)
