"""The corpus as a data dir."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from emgtk.archive.datadir import Utterance, write_data_dir
from emgtk.corpora.common import SIMULATED, as_signal, build_data_dir
from emgtk.corpora.gaddy import layout, splits
from emgtk.corpora.gaddy.layout import CHANNELS, GaddyTake, Vocabulary
from emgtk.corpora.gaddy.words import lexicon_for, transcript
from emgtk.corpora.unpack import unpacked
from emgtk.errors import InputError, counted, format_list
from emgtk.formats.arrays import read_npy
from emgtk.language.lexicon import write_lexicon
from emgtk.language.numerals import spell_numerals
from emgtk.language.reading import plain
from emgtk.progress import track
from emgtk.settings import Settings

log = logging.getLogger(__name__)


class GaddySettings(Settings):
    vocabulary: Vocabulary = "open"
    """`open` reads the books, and `closed` the dates and times of `closed_vocab`."""
    simulate: bool = False
    """First write simulated signals in the corpus's layout, into a new folder."""


def prepare_gaddy(
    corpus: Path,
    out: Path,
    settings: GaddySettings,
    split_file: Path | None = None,
    force: bool = False,
) -> None:
    """`corpus` is the corpus's folder, a folder above it, or a zip or tar file of it."""
    if split_file and not split_file.is_file():
        cause = "this is a folder" if split_file.is_dir() else "no such file"
        raise InputError(split_file, cause, splits.WHERE_TO_GET)
    if settings.simulate:
        from emgtk.corpora.gaddy.simulated import simulate_corpus

        simulate_corpus(corpus)
    vocabulary = settings.vocabulary

    def locate(folder: Path) -> tuple[Path, Path | None]:
        root = layout.find_root(folder, vocabulary)
        # The published file lists no sentence of the closed vocabulary.
        default_file = splits.find_split_file(folder, root) if vocabulary == "open" else None
        return root, split_file or default_file

    def write(folder: Path) -> dict[str, Any]:
        with unpacked(corpus, folder, partial(layout.is_used, vocabulary=vocabulary)) as files:
            return _write(folder, *locate(files), vocabulary)

    inputs: dict[str, Path | list[Path] | None] = {"corpus": corpus, "splits": split_file}
    if not corpus.is_file():
        root, listed = locate(corpus)
        # By folder, since only a folder's name tells the session and the mode.
        inputs = {**layout.files_used(root, vocabulary), "splits": listed}
    build_data_dir(out, write, inputs, settings.model_dump(), force)


def _write(
    folder: Path, root: Path, split_file: Path | None, vocabulary: Vocabulary
) -> dict[str, Any]:
    takes = layout.list_takes(root, vocabulary)
    if vocabulary == "closed":
        # With its digits, nearly every time of day would be a word that training never saw.
        takes = [replace(take, prompt=spell_numerals(plain(take.prompt))) for take in takes]
    texts = {take: text for take in takes if (text := transcript(take.prompt))}
    if wordless := [take.name for take in takes if take not in texts]:
        count = counted(len(wordless), "take")
        log.info("left out %s without words: %s", count, format_list(wordless))
    if not any(take.silent for take in texts):
        raise InputError(root, "no silent take has any words", layout.WHERE_TO_GET)
    if split_file:
        # Takes without words count here, so that they do not pass for gaps in the corpus.
        listed = splits.listed_splits(takes, split_file)
        chosen = {take: split for take, split in listed.items() if take in texts}
    else:
        log.warning(
            "with no split file, emgtk chooses the dev and test sentences, and results are not "
            "comparable with those of papers. %s",
            splits.WHERE_TO_GET if vocabulary == "open" else "Give --splits to choose them.",
        )
        chosen = splits.default_splits(texts)

    simulated = any((parent / SIMULATED).is_file() for parent in {t.emg.parent for t in chosen})
    fields = write_data_dir(
        folder,
        (_utterance(take, texts[take], chosen[take]) for take in track(chosen, "reading signals")),
        rate=layout.RATE,
        channels=[str(number + 1) for number in range(CHANNELS)],
        unit="uV",
        simulated=simulated,
    )
    write_lexicon(folder / "lexicon.txt", lexicon_for(take.prompt for take in chosen))
    return {**fields, "split_file": split_file.name if split_file else None}


def _utterance(take: GaddyTake, text: str, split: str) -> Utterance:
    return Utterance(
        take.name,
        as_signal(read_npy(take.emg), CHANNELS, take.emg),
        source=str(take.emg),
        text=text,
        speaker="gaddy",
        session=take.session,
        mode="silent" if take.silent else "audible",
        split=split,
    )
