"""The archives that another corpus left in a work dir, which its report must not show."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from emgtk.archive.manifest import content_digest
from emgtk.errors import InputError
from emgtk.runs.products import Run

if TYPE_CHECKING:
    from emgtk.report.html.inventory import Entry


def foreign_entries(entries: Sequence["Entry"], run: Run | None) -> set["Entry"]:
    """Those made from a data dir that another corpus has replaced since, and all made from them.

    In a recipe's work dir, a corpus that the recipe does not prepare is foreign too.
    """
    data_dirs = [entry for entry in entries if entry.kind == "data"]
    prepared = [entry for entry in data_dirs if "input 1" not in entry.made_by["inputs"]]
    ours = [entry for entry in prepared if run is None or run.makes(entry.path)] or prepared
    corpora = {corpus for entry in ours for corpus in entry.made_by["corpora"]}
    foreign = set(prepared) - set(ours)
    foreign |= {entry for entry in entries if _is_superseded(entry, ours, corpora, run)}
    others = {corpus for entry in foreign for corpus in entry.made_by["corpora"]} - corpora
    return {
        entry
        for entry in set(entries) - set(ours)
        if foreign & {entry, *entry.ancestors()} or others.intersection(entry.made_by["corpora"])
    }


def _is_superseded(
    entry: "Entry", ours: Sequence["Entry"], corpora: set[str], run: Run | None
) -> bool:
    """Outside a recipe, archives may also come from a data dir that lies elsewhere."""
    named = [data for data in ours if data.path.name in entry.named]
    if set(ours).intersection([entry, *entry.ancestors()]):
        return False
    if entry.made_by["corpora"]:
        return bool(named or (run and ours)) and corpora.isdisjoint(entry.made_by["corpora"])
    # Without ids of corpora, an edited data dir is told from a replaced one by its fingerprint.
    # Scores and language models have only that of the transcripts.
    if not named or entry.kind in ("scores", "lm"):
        return False
    try:
        return all(
            content_digest(data.path) not in entry.made_by["inputs"].values() for data in named
        )
    except InputError:
        return False
