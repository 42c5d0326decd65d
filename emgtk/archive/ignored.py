"""Takes of speech or movement that a recogniser should ignore.

Their transcript is empty, as that of rest is, so they count rightly in scores and language models.
A table tells the two apart.
"""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from emgtk.archive.utterances import Utterances

IGNORE = "[ignore]"
# For each take, the name of what is to be ignored in it, or else NOT_IGNORED.
IGNORE_TABLE, NOT_IGNORED = "utt2ignore", "-"


def name_to_ignore(label: str) -> str:
    """'cough' for the label '[ignore] cough', 'other' for '[ignore]', and else NOT_IGNORED."""
    if not (match := re.fullmatch(r"\s*[\[<]ignore[\]>][\s_-]*(.*)", label, re.IGNORECASE)):
        return NOT_IGNORED
    return "_".join(match[1].casefold().split()) or "other"


def ignored_takes(takes: "Utterances") -> dict[str, str]:
    """For each take to ignore, a word that stands for its name and that no transcript has."""
    names = takes.table(IGNORE_TABLE) if takes.has(IGNORE_TABLE) else {}
    return {
        key: IGNORE + "_".join(name.split()) for key, name in names.items() if name != NOT_IGNORED
    }
