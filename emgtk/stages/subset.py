"""The `subset` stage: some of an archive's utterances, perhaps with new splits."""

import re
from collections.abc import Sequence
from pathlib import Path

from emgtk.archive.merge import listed_in, merge
from emgtk.archive.utterances import Archive
from emgtk.corpora.copies import Copies
from emgtk.corpora.splits import fold_tables, latest_held_out, smaller_splits
from emgtk.errors import InputError, UsageError


def subset(
    source: Path,
    out: Path,
    *,
    where: Sequence[str] | None = None,
    listing: Path | None = None,
    first: int | None = None,
    fold: str | None = None,
    max_train: int | None = None,
    dev_share: float | None = None,
    latest: bool = False,
    force: bool = False,
) -> Path:
    """Copy some of an archive's utterances into a new one. `fold` is written as `K/N`."""
    if not (where or listing or first or fold or max_train or dev_share or latest):
        cure = "Give --where, --list, --first, --fold, --latest, --max-train or --dev-share."
        raise UsageError("subset", "nothing is selected", cure)
    if bool(fold) + latest + bool(max_train or dev_share) > 1:
        cause = "each goes with no other option that splits"
        raise UsageError("--fold and --latest", cause, "Leave out the other.")
    archive = Archive(source)
    chosen = archive.select(where)
    if listing is not None:
        chosen = chosen.only(listed_in(archive, listing).utterances)
        if not chosen.utterances:
            raise InputError(listing, "no listed utterance meets --where", "Select others.")
    chosen = chosen.only(chosen.in_order()[:first])
    tables = fold_tables(chosen, *_fold_of(fold)) if fold else {}
    if latest and not chosen.has("utt2split"):
        tables["utt2split"] = latest_held_out(chosen)
    if max_train or dev_share:
        tables["utt2split"] = smaller_splits(chosen, max_train, dev_share)
        chosen = chosen.only(tables["utt2split"])
    if not fold and chosen.has("utt2split"):
        Copies(chosen).require_apart(chosen.table("utt2split"))
    merge([chosen], out, "subset", force, tables)
    return out


def _fold_of(given: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,4})/(\d{1,4})", given)
    if not match or not 1 <= int(match[1]) <= int(match[2]) or int(match[2]) < 3:
        cure = "Write K/N, such as 2/5, with K from 1 to N and N at least 3."
        raise UsageError(f"--fold {given}", "this is no fold", cure)
    return int(match[1]), int(match[2])
