"""The `folds` stage: the rounds of a cross-validation, or of a corpus's own protocol."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from emgtk.archive.merge import merge
from emgtk.archive.output import replace_text
from emgtk.archive.utterances import Archive
from emgtk.corpora import splits
from emgtk.corpora.copies import Copies
from emgtk.corpora.splits import Table
from emgtk.corpora.uka.protocols import dev_blocks, session_folds
from emgtk.errors import InputError, counted, format_list, suggest

log = logging.getLogger(__name__)

# Each yields the rows of folds.tsv: at least fold, condition, held_out and test.
PROTOCOLS = {"uka": session_folds, "uka-dev": dev_blocks}
_DEFAULT_COUNT = 5
_UNGROUPED = ("take", "sentence")


def protocol_folds(
    data: Path, out: Path, protocol: str, *, only: str = "", where: Sequence[str] | None = None
) -> None:
    """Write the tables alone: each fold is a set of selections for `--where`."""
    if protocol not in PROTOCOLS:
        cure = suggest(protocol, PROTOCOLS)
        raise InputError(f"--protocol {protocol}", "there is no such protocol", cure)
    source = Archive(data, "data", "features").select(where)
    rows = list(PROTOCOLS[protocol](source))
    wanted = _wanted(only, [row["held_out"] for row in rows], data)
    _write_tables(out, [row for row in rows if row["held_out"] in wanted], source)


def cross_validation(
    data: Path,
    out: Path,
    by: str,
    *,
    count: int | None = None,
    within: str | None = None,
    only: str = "",
    where: Sequence[str] | None = None,
    force: bool = False,
) -> None:
    """Write an archive with its own splits for each fold, and all tested takes as `reference`."""
    source = Archive(data, "data", "features").select(where)
    splits.require_unfitted(source)
    folds = list(_folds_within(source, by, count, within))
    wanted = _wanted(only, [row["held_out"] for row, _ in folds], data)
    folds = [(row, tables) for row, tables in folds if row["held_out"] in wanted]
    if len({row["fold"].casefold() for row, _ in folds}) < len(folds):
        cause = (
            "some of its names differ only in letter case or punctuation, so folders would clash"
        )
        raise InputError(data, cause, "Rename them in the corpus.")
    name = "data" if source.kind == "data" else "feats"
    tested: Table = {}
    for row, tables in folds:
        merge([source.only(tables["utt2split"])], out / row["fold"] / name, "folds", force, tables)
        tested |= {
            key: number
            for key, number in tables["utt2fold"].items()
            if tables["utt2split"][key] == "test"
        }
    tables = {"utt2fold": tested, "utt2split": dict.fromkeys(tested, "test")}
    merge([source.only(tested)], out / "reference", "folds", force, tables)
    _write_tables(out, [row for row, _ in folds], source)


def _folds_within(
    source: Archive, by: str, count: int | None, within: str | None
) -> Iterator[tuple[Table, dict[str, Table]]]:
    """Each fold's row of folds.tsv, and the tables of its archive."""
    owners = dict.fromkeys(source.utterances, "")
    if within:
        owners = source.field(within, f"--within {within}")
    for keys in splits.grouped(source.in_order(), owners):
        part, prefix = source.only(keys), f"{within}-{owners[keys[0]]}-" if within else ""
        numbers, labels = _deal(part, by, count)
        if len(labels) < 2:
            cause = f"folds by {by} need two or more, and {prefix[:-1] or 'it'} has only one"
            raise InputError(source.path, cause, "Record more, or make folds by something else.")
        copies = Copies(part)
        given = part.groups("utt2split")
        # Sessions often share their prompts, which only the corpus's own splits keep apart.
        keep_splits = by not in _UNGROUPED and {"train", "test"} <= set(given.values())
        for tested, (label, name) in enumerate(labels, start=1):
            if keep_splits:
                roles = {
                    k: role
                    for k, role in given.items()
                    if (role == "test") == (numbers[k] == tested)
                }
            else:
                roles = {
                    k: splits.split_of_fold(n, tested, len(labels)) for k, n in numbers.items()
                }
            roles, name = _apart(roles, copies), re.sub(r"[^\w.+-]", "_", prefix + name)
            if lacking := {"train", "test"} - set(roles.values()):
                log.warning("leaving out the fold %s, which has no %s takes", name, min(lacking))
                continue
            row = {"fold": name, "condition": by, "held_out": label, "test": "split=test"}
            yield row, {"utt2split": roles, "utt2fold": {key: str(numbers[key]) for key in roles}}


def _deal(
    takes: Archive, by: str, count: int | None
) -> tuple[dict[str, int], list[tuple[str, str]]]:
    """Each take's fold, from 1; and for each fold, what `--only` calls it, and its name."""
    if by == "take":
        numbers = splits.take_folds(takes, count or _DEFAULT_COUNT)
    elif by == "sentence":
        numbers = _join(takes, splits.sentence_groups(takes), by, count or _DEFAULT_COUNT)
    else:
        values = takes.field(by, f"--by {by}")
        groups = splits.grouped(takes.in_order(), values)
        if count is None:
            names = [values[group[0]] for group in groups]
            return splits.fold_numbers(groups), [(name, f"{by}-{name}") for name in names]
        numbers = _join(takes, groups, by, count)
    return numbers, [(str(number), f"fold-{number}") for number in sorted(set(numbers.values()))]


def _join(takes: Archive, groups: Sequence[splits.Keys], by: str, count: int) -> dict[str, int]:
    if len(groups) < count:
        cause = f"{count} folds are too many for {counted(len(groups), by)}"
        raise InputError(takes.path, cause, "Lower --count, or record more.")
    return splits.fold_numbers(splits.contiguous_folds(groups, count))


def _apart(roles: Table, copies: Copies) -> Table:
    """Without the takes that share signal with one that is held out from them."""
    for held_out in ("test", "dev"):
        held = [key for key, role in roles.items() if role == held_out]
        others = [key for key, role in roles.items() if role not in ("test", held_out)]
        shared = copies.shared(held, others)
        roles = {key: role for key, role in roles.items() if key not in shared}
    return roles


def _wanted(only: str, labels: Sequence[str], data: Path) -> set[str]:
    wanted = only.replace(",", " ").split()
    for label in wanted:
        if label not in labels:
            choices = format_list(sorted(set(labels)), 20)
            raise InputError(data, f"it has no fold '{label}'", f"Choose from: {choices}.")
    return set(wanted or labels)


def _write_tables(out: Path, folds: Sequence[Mapping[str, str]], source: Archive) -> None:
    if not folds:
        raise InputError(source.path, "no fold has both training and test takes", "Record more.")
    conditions = [
        {
            "condition": name,
            "test": _union([row["test"] for row in folds if row["condition"] == name]),
        }
        for name in dict.fromkeys(row["condition"] for row in folds)
    ]
    for name, rows in {"folds.tsv": folds, "conditions.tsv": conditions}.items():
        lines = [list(rows[0]), *(list(row.values()) for row in rows)]
        replace_text(out / name, "".join("\t".join(line) + "\n" for line in lines), [source.path])
    log.info("%s: %s", out, counted(len(folds), "fold"))


def _union(selections: Sequence[str]) -> str:
    """One selection for all of these, which differ in one field only."""
    fields: dict[str, dict[str, None]] = {}
    for term in " ".join(selections).split():
        field, _, values = term.partition("=")
        fields.setdefault(field, {})[values] = None
    return " ".join(f"{field}={','.join(values)}" for field, values in fields.items())
