"""The corpus's evaluations, as selections of takes that keep their splits."""

import logging
from collections.abc import Iterator, Sequence

from emgtk.archive.utterances import Archive
from emgtk.corpora.splits import contiguous_folds, sentence_groups
from emgtk.corpora.uka.layout import ABSENT, MODES
from emgtk.errors import InputError, format_list

log = logging.getLogger(__name__)

_SI_SPEAKER = "008"
_FEWEST_SI_SESSIONS = 3
_TEST_SENTENCES = 10

Row = dict[str, str]


def session_folds(data: Archive) -> Iterator[Row]:
    """The manual's protocols, with the long folds first.

    sd: one session and mode. Its own dev sentences choose its search settings.
    si: speaker 008's other audible sessions. The next of these stands in for the unseen session
        while tuning, so that nothing at all comes from the tested one.
    """
    tables = [data.field(name) for name in ("session", "mode", "split", "speaker")]
    present = {tuple(table[key] for table in tables[:3]) for key in data.utterances}
    speakers = {tables[0][key]: tables[3][key] for key in data.utterances}

    def having(mode: str, *splits: str) -> list[str]:
        return [name for name in speakers if all((name, mode, s) in present for s in splits)]

    if not any(having(mode, "train", "dev", "test") for mode in MODES):
        cause = "no session has training, dev and test utterances"
        raise InputError(data.path, cause, "Check Subsets/ in the corpus.")
    pool = sorted({*having("audible", "train"), *having("audible", "dev")})
    pool = [name for name in pool if speakers[name] == _SI_SPEAKER]
    ring = [name for name in having("audible", "train", "dev") if name in pool]
    absent = [name for name in data.manifest.get(ABSENT, ()) if name.startswith(_SI_SPEAKER)]
    if ring and absent:
        log.warning("left out si, which trains on the absent sessions %s", format_list(absent))
        ring = []
    for session, following in zip(ring, ring[1:] + ring[:1], strict=True):
        if len(ring) >= _FEWEST_SI_SESSIONS and session in having("audible", "test"):
            others = [name for name in pool if name != session]
            yield _fold("si", "audible", session, following, others)
    for mode in MODES:
        for session in having(mode, "train", "dev", "test"):
            yield _fold("sd", mode, session, session, [session])


def _fold(protocol: str, mode: str, session: str, dev_session: str, trained: list[str]) -> Row:
    def takes(sessions: Sequence[str], splits: str) -> str:
        return f"mode={mode} session={','.join(sessions)} split={splits}"

    tuned = trained if protocol == "sd" else [name for name in trained if name != dev_session]
    return {
        "fold": f"{protocol}-{mode}-{session}",
        "condition": f"{protocol}-{mode}",
        "held_out": session,
        "protocol": protocol,
        "mode": mode,
        "dev_session": dev_session,
        "train": takes(trained, "train,dev"),
        "tuning": takes(tuned, "train"),
        "dev": takes([dev_session], "dev"),
        "adapt": takes([session], "train,dev"),
        "test": takes([session], "test"),
    }


def dev_blocks(data: Archive) -> Iterator[Row]:
    """The dev sentences in blocks as large as the test set, so as to get a vocabulary as small."""
    sentences = sentence_groups(data.select(["split=dev"]))
    count = max((len(sentences) + _TEST_SENTENCES // 2) // _TEST_SENTENCES, 1)
    for number, keys in enumerate(contiguous_folds(sentences, count), start=1):
        yield {
            "fold": f"block{number}",
            "condition": "dev",
            "held_out": str(number),
            "test": f"utt={','.join(sorted(keys))}",
        }
