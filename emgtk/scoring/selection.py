"""Which takes of a reference are scored, and what qualifies a figure for them."""

import logging
import re
from collections.abc import Sequence
from typing import Any, Protocol

from emgtk.archive.manifest import Manifest
from emgtk.archive.provenance import NOTES, SEEN
from emgtk.archive.tables import read_table
from emgtk.archive.utterances import Archive, Utterances
from emgtk.errors import InputError, counted, format_list
from emgtk.formats.faults import FAULT_TABLE, NO_FAULT
from emgtk.scoring.transcripts import GROUP_TABLES, Selection
from emgtk.text import sentence_key

log = logging.getLogger(__name__)


class Side(Protocol):
    """A reference or a system's output, as text or as sound."""

    @property
    def listed(self) -> Utterances: ...
    @property
    def manifest(self) -> Manifest: ...


def select(
    reference: Side, systems: Sequence[Side], where: Sequence[str] | None, training_takes: bool
) -> Selection:
    """The takes that meet the `--where` conditions, and that no system has learned from."""
    if reference.manifest.get("kind") == "data":
        Archive(reference.listed.path)  # refuses tables that disagree, which would drop takes
    chosen = reference.listed.select(where)
    if not training_takes:
        chosen = _test_takes(chosen, reference, systems, where)
    for system in systems:
        # `decode` and `synth` list every take that they were given, even one that they refuse.
        given = _table(system, SEEN)
        if given and (absent := [key for key in chosen.utterances if key not in given]):
            total = len(chosen.utterances)
            cause = f"it lacks {len(absent)} of the {total} takes to score: {format_list(absent)}"
            cure = "Run the model on those too, or give 'score' the --where that made it."
            raise InputError(system.listed.path, cause, cure)
    groups = {
        group: chosen.table(table) for group, table in GROUP_TABLES.items() if chosen.has(table)
    }
    return Selection(chosen.utterances, groups)


def qualifiers(
    reference: Side, system: Side, keys: Sequence[str], commands: bool
) -> dict[str, Any]:
    """The flags that follow a figure for these takes, and the takes that were `refused`."""
    flags = {flag: any(side.manifest.get(flag) for side in (reference, system)) for flag in NOTES}
    seen = _seen(reference, system)
    met = {seen.get(key) for key in keys}
    flags["training_takes"] = flags["training_takes"] or "take" in met
    flags["known_sentences"] = flags["known_sentences"] or ("sentence" in met and not commands)
    return flags | {"refused": refused_takes(system, keys)}


def refused_takes(system: Side, keys: Sequence[str]) -> list[str]:
    """Those that yielded nothing, because their signal was faulty."""
    faults = _table(system, FAULT_TABLE)
    return [key for key in keys if faults.get(key, NO_FAULT) != NO_FAULT]


def _test_takes(
    chosen: Utterances, reference: Side, systems: Sequence[Side], where: Sequence[str] | None
) -> Utterances:
    keys, seen = chosen.utterances, [_seen(reference, system) for system in systems]
    kept = [key for key in keys if all(table.get(key) != "take" for table in seen)]
    splits = (
        chosen.table("utt2split") if chosen.has("utt2split") else _table(systems[0], "utt2split")
    )
    tests = {key for key in keys if splits.get(key) == "test"}
    # If even its training split is new to the model, as in cross-validation, all of it tests.
    all_new = len(kept) == len(keys) and any(splits.get(key) == "train" for key in keys)
    if tests and not all_new and not re.search(r"\bsplit!?=", " ".join(where or ())):
        kept = [key for key in kept if key in tests]
    if not kept:
        recorded = all(system.listed.has(SEEN) for system in systems)
        takes = "test takes" if tests else "takes to score"
        cause = (
            f"a model or its front end has learned from all the {takes}, or from copies"
            if recorded
            else f"all the {takes} are in a split that is trained on"
        )
        cure = "Score takes that were held out. To see the fit to these, add --training-takes."
        raise InputError(reference.listed.path, f"{cause}, so they test nothing", cure)
    if len(kept) < len(keys):
        message = "scoring %s, and leaving out %d that served training or tuning"
        log.info(message, counted(len(kept), "held-out take"), len(keys) - len(kept))
    return chosen.only(kept)


def _seen(reference: Side, system: Side) -> dict[str, str]:
    """By take: `take` if it was learned from, `sentence` if only its text was, or else `no`.

    Where the system's output does not say, the split names do.
    """
    trained = {"train", *system.manifest.get("trained_on", ())}
    # The reference may have been split anew since the model was trained.
    splits = _table(reference, "utt2split") | _table(system, "utt2split")
    texts = _table(reference, "text")
    learned = {key for key, split in splits.items() if split in trained}
    sentences = {sentence_key(texts.get(key, "")) for key in learned} - {""}
    known = {key: "sentence" for key, text in texts.items() if sentence_key(text) in sentences}
    return known | dict.fromkeys(learned, "take") | _table(system, SEEN)


def _table(side: Side, name: str) -> dict[str, str]:
    """Whole, so also with takes whose lines were removed from `text`. Empty if there is none."""
    return read_table(side.listed.path / name) if side.listed.has(name) else {}
