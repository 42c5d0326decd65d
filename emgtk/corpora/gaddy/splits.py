"""Which takes are trained on, and which are held out."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

from pydantic import BaseModel, StrictInt

from emgtk.corpora.common import read_json
from emgtk.corpora.gaddy.layout import SPLIT_FILE, GaddyTake, Sentence
from emgtk.corpora.splits import choose_dev_sentences
from emgtk.errors import InputError, counted, format_list

log = logging.getLogger(__name__)

WHERE_TO_GET = f"Give --splits with {SPLIT_FILE} from https://github.com/dgaddy/silent_speech."
_HELD_OUT_SHARE = 0.1


class _SplitFile(BaseModel):
    dev: list[tuple[str, StrictInt]]
    test: list[tuple[str, StrictInt]]


def find_split_file(corpus: Path, root: Path) -> Path | None:
    """The published file, in the corpus's `root` or a folder above it, up to the named one."""
    folders = (root, *(corpus / above for above in root.relative_to(corpus).parents))
    return next(filter(Path.is_file, (folder / SPLIT_FILE for folder in folders)), None)


def listed_splits(takes: list[GaddyTake], path: Path) -> dict[GaddyTake, str]:
    """The split of each take that is kept. The published file lists one sentence twice."""
    listed = read_json(path, _SplitFile, WHERE_TO_GET)
    if both := {*listed.dev} & {*listed.test}:
        log.warning("%s: listed for both dev and test, and only tested: %s", path, _named(both))
    held_out = dict.fromkeys(listed.dev, "dev") | dict.fromkeys(listed.test, "test")
    absent = held_out.keys() - {take.sentence for take in takes if take.silent}
    if len(absent) == len(held_out):
        cause = "the corpus has no silent take of any sentence that it lists"
        raise InputError(path, cause, "Name the split file of this corpus and vocabulary.")
    if absent:
        cause = f"the corpus has no silent take of {counted(len(absent), 'listed sentence')}"
        cure = "Copy the silent sessions again, or give --splits a list without these."
        raise InputError(path, f"{cause}: {_named(absent)}", cure)
    return _kept({take: held_out.get(take.sentence, "train") for take in takes})


def default_splits(texts: Mapping[GaddyTake, str]) -> dict[GaddyTake, str]:
    """The split of each take that is kept. No text is in two splits, whichever book it is from."""
    silent = [(take.session, text) for take, text in texts.items() if take.silent]
    test = choose_dev_sentences(silent, _HELD_OUT_SHARE)
    rest = [(session, text) for session, text in silent if text not in test]
    dev = choose_dev_sentences(rest, _HELD_OUT_SHARE / (1 - _HELD_OUT_SHARE))
    held_out = dict.fromkeys(dev, "dev") | dict.fromkeys(test, "test")
    return _kept({take: held_out.get(text, "train") for take, text in texts.items()})


def _kept(splits: dict[GaddyTake, str]) -> dict[GaddyTake, str]:
    """Only silent takes are tested, and their audible twins would give the sentences away."""
    kept = {take: split for take, split in splits.items() if take.silent or split == "train"}
    if twins := len(splits) - len(kept):
        log.info("left out %s of dev and test sentences", counted(twins, "audible take"))
    return kept


def _named(sentences: Iterable[Sentence]) -> str:
    return format_list((f"{book} {index}" for book, index in sorted(sentences)), 3)
