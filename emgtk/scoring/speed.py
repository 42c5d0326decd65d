"""How fast words and information are conveyed (Wadkins 2019, section 4.1.2)."""

import math
from collections.abc import Sequence

from emgtk.errors import InputError
from emgtk.scoring.transcripts import Transcripts
from emgtk.text import number_in


def words_per_minute(reference: Transcripts, utterances: Sequence[str]) -> float:
    """The mean of the utterances' own rates. Those without words are left out."""
    spoken = [key for key in utterances if reference.texts[key].split()]
    tables = reference.listed.only(spoken)
    if not tables.has("utt2dur"):
        cure = "Give the data dir as the reference, or set speed=false."
        raise InputError(reference.path, "speed needs a table utt2dur beside it", cure)
    rates = []
    for key, value in tables.table("utt2dur").items():
        if not 0 < (seconds := number_in(value)) < math.inf:
            where = f"{tables.path / 'utt2dur'}: {key}"
            raise InputError(where, f"'{value}' is no duration", "Write seconds.")
        rates.append(60 * len(reference.texts[key].split()) / seconds)
    return sum(rates) / len(rates)


def bits_per_word(vocabulary: int, error_rate: float) -> float:
    """Wolpaw's information in one choice, for an error rate in percent.

    His formula rises again where a system is worse than guessing; this gives 0 there.
    """
    right = 1 - error_rate / 100
    if right <= 1 / vocabulary:
        return 0.0
    wrong = (1 - right) * math.log2((1 - right) / (vocabulary - 1)) if right < 1 else 0.0
    return math.log2(vocabulary) + right * math.log2(right) + wrong
