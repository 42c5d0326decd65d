"""Reordering n-best lists by the word sequences that a text has (Wadkins 2019, section 4.3)."""

import logging
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field

from emgtk.archive.nbest import NBEST, read_nbest, write_nbest
from emgtk.archive.output import build
from emgtk.archive.provenance import learn_sentences
from emgtk.archive.tables import write_table
from emgtk.archive.utterances import Archive, copy_tables, table_names
from emgtk.errors import InputError, format_list
from emgtk.language.sentences import read_sentences, respell, text_source, words_of
from emgtk.language.vocabulary import match_case
from emgtk.models.rejection import ACCEPTED, REJECTION_TABLE
from emgtk.settings import Overrides, Settings, load_settings

log = logging.getLogger(__name__)

Lists = dict[str, list[tuple[float, str]]]  # scores and texts, by utterance


class RescoreSettings(Settings):
    factor: float = Field(0.5, gt=0, le=1)
    """A hypothesis's probability is multiplied by this for each n-gram that the text lacks."""
    order: int = Field(3, ge=2, le=10)
    """The longest n-grams that count. The shortest have two words."""


def ngrams(words: Sequence[str], order: int) -> list[tuple[str, ...]]:
    """Every run of two to `order` words. A sentence's ends are no words."""
    sizes = range(2, order + 1)
    return [tuple(words[n : n + size]) for size in sizes for n in range(len(words) - size + 1)]


def rescore(
    text: Path,
    hypotheses: Path,
    out: Path,
    *,
    train_on: str = "train",
    config: str | None = None,
    settings: Overrides = None,
    where: Sequence[str] | None = None,
    force: bool = False,
) -> Path:
    """Reorder n-best lists by the n-grams of `text`, from which `where` and `train_on` select."""
    rescoring = load_settings(RescoreSettings, "rescore", config, settings)
    source = Archive(hypotheses, "hypotheses").select(None)
    build(
        out,
        "hypotheses",
        partial(_rescore_archive, source, text, where, train_on, rescoring),
        inputs={"text": text_source(text), "hypotheses": hypotheses},
        settings={"where": where, "train_on": train_on, **rescoring.model_dump()},
        force=force,
    )
    return out


def _rescore_archive(
    source: Archive,
    text: Path,
    where: Sequence[str] | None,
    train_on: str,
    settings: RescoreSettings,
    folder: Path,
) -> dict[str, Any]:
    """Multiply each hypothesis's probability by `factor` for each n-gram that `text` lacks."""
    lists = read_lists(source)
    sentences = read_sentences(text, where, train_on)
    learn_sentences(map(" ".join, sentences.values()))
    heard = words_of(text.split() for hypotheses in lists.values() for _, text in hypotheses)
    spelt = match_case(words_of(sentences.values()), heard, source.path / NBEST)
    if heard and not spelt:
        cause = f"it has none of the hypotheses' words, such as {format_list(heard, 3)}"
        raise InputError(text, cause, "Give sentences of the same language and spelling.")
    seen = {run for words in respell(sentences, spelt) for run in ngrams(words, settings.order)}

    def rescored(score: float, words: str) -> tuple[float, str]:
        unseen = sum(run not in seen for run in ngrams(words.split(), settings.order))
        return score + unseen * math.log(settings.factor), words

    lists = {key: [rescored(*entry) for entry in entries] for key, entries in lists.items()}
    write_lists(source, lists, folder)
    has_test = "test" in train_on.split(",") and (text_source(text) / "utt2split").is_file()
    return {"contains_prompts": has_test}


def read_lists(source: Archive) -> Lists:
    nbest, old = read_nbest(source.path / NBEST), source.table("text")
    if missing := [key for key in old if key not in nbest]:
        cure = "Decode again, with --force."
        raise InputError(source.path / NBEST, f"it has no line for {format_list(missing)}", cure)
    lists = {key: nbest[key] for key in old}
    if max(map(len, lists.values())) < 2:
        cause = "it has only one hypothesis for each utterance"
        raise InputError(source.path / NBEST, cause, "Decode with --set nbest=10.")
    return lists


def write_lists(source: Archive, lists: Lists, folder: Path) -> None:
    """Write the lists in the order of their new scores. A rejected take still gets no text."""
    old, reasons = source.table("text"), source.groups(REJECTION_TABLE)
    lists = {key: sorted(entries, key=lambda row: -row[0]) for key, entries in lists.items()}
    copy_tables([source], folder, set(table_names(source.path)) - {"text"})
    texts = {key: lists[key][0][1] if reasons[key] in ("", ACCEPTED) else "" for key in lists}
    write_table(folder / "text", texts)
    write_nbest(folder / NBEST, lists)
    changed = sum(text.split() != old[key].split() for key, text in texts.items())
    log.info("changed %d of %d utterances", changed, len(lists))
