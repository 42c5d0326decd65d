"""Finds takes that share signal: copies under other names, and cuts that overlap."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from emgtk.archive.fingerprints import OVERLAP_SHARE
from emgtk.archive.utterances import Archive

Fingerprints = Mapping[str, np.ndarray]
Keys = Iterable[str]


def copy_groups(data: Archive) -> dict[str, str]:
    """For each utterance, the first of those that share signal with it, even through others."""
    leaders = {key: key for key in data.utterances}

    def leader(key: str) -> str:
        while leaders[key] != key:
            leaders[key] = leaders[leaders[key]]
            key = leaders[key]
        return key

    fingerprints = data.fingerprints()
    for pair in _sharing(fingerprints, fingerprints):
        first, later = sorted(map(leader, pair))
        leaders[later] = first
    return {key: leader(key) for key in data.utterances}


def shared_signal(known: Fingerprints, first: Keys, second: Keys) -> dict[str, str]:
    """For each utterance of `second` that shares signal with one of `first`, that one."""
    shared: dict[str, str] = {}
    ours, theirs = ({key: known[key] for key in sorted(keys)} for keys in (first, second))
    for one, other in _sharing(ours, theirs):
        shared.setdefault(other, one)
    return shared


def _sharing(first: Fingerprints, second: Fingerprints) -> Iterator[tuple[str, str]]:
    # In arrays, since a corpus has millions of hashes.
    keys, sizes = list(first), [len(hashes) for hashes in first.values()]
    known = np.concatenate([np.zeros(0, np.uint64), *first.values()])
    order = np.argsort(known, kind="stable")
    known, owners = known[order], np.repeat(np.arange(len(keys)), sizes)[order]
    for key, hashes in second.items():
        starts, stops = (np.searchsorted(known, hashes, side) for side in ("left", "right"))
        matches = zip(starts[starts < stops], stops[starts < stops], strict=True)
        common = Counter(owner for start, stop in matches for owner in owners[start:stop].tolist())
        for owner, count in common.most_common():
            if count >= OVERLAP_SHARE * min(len(hashes), sizes[owner]):
                yield keys[owner], key
