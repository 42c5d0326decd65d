"""The corpus as a data dir."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from emgtk.archive.datadir import Utterance, write_data_dir
from emgtk.corpora.common import COPY_AGAIN, SIMULATED, as_signal, build_data_dir
from emgtk.corpora.gaddy import layout, splits
from emgtk.corpora.gaddy.layout import CHANNELS, GaddyTake, Vocabulary
from emgtk.corpora.gaddy.words import lexicon_for, pronounce_tokens, transcript, with_apostrophes
from emgtk.corpora.unpack import unpacked
from emgtk.errors import InputError, counted, format_list
from emgtk.formats.arrays import read_npy
from emgtk.language.lexicon import write_lexicon
from emgtk.language.normalisation import plain_capitals
from emgtk.language.numerals import spell_numerals
from emgtk.progress import track
from emgtk.settings import Settings
from emgtk.textfile import write_text

log = logging.getLogger(__name__)


class GaddySettings(Settings):
    vocabulary: Vocabulary = "open"
    """`open` reads the books, and `closed` the dates and times of `closed_vocab`."""
    modes_apart: bool = False
    """Make each day's silent takes a session of their own, such as `5-4_silent`, so that triphone
    models give them their own input layer.
    """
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
            return _write(folder, *locate(files), settings)

    inputs: dict[str, Path | list[Path] | None] = {"corpus": corpus, "splits": split_file}
    if not corpus.is_file():
        root, listed = locate(corpus)
        # By folder, since only a folder's name tells the session and the mode.
        inputs = {**layout.files_used(root, vocabulary), "splits": listed}
    build_data_dir(out, write, inputs, settings.model_dump(), force)


def _write(
    folder: Path, root: Path, split_file: Path | None, settings: GaddySettings
) -> dict[str, Any]:
    vocabulary = settings.vocabulary
    takes = layout.list_takes(root, vocabulary)
    if vocabulary == "closed":
        # With its digits, nearly every time of day would be a word that training never saw.
        takes = [
            replace(take, prompt=spell_numerals(plain_capitals(take.prompt))) for take in takes
        ]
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
        (
            _utterance(take, texts[take], chosen[take], settings.modes_apart)
            for take in track(chosen, "reading signals")
        ),
        rate=layout.RATE,
        channels=[str(number + 1) for number in range(CHANNELS)],
        unit="uV",
        simulated=simulated,
    )
    _write_language(folder, chosen)
    return {**fields, "split_file": split_file.name if split_file else None}


def _write_language(folder: Path, chosen: dict[GaddyTake, str]) -> None:
    """The lexicon of all transcripts; and for a language model, sentences and a lexicon."""
    prompts = {take.prompt for take in chosen}
    tokens = pronounce_tokens(prompts)
    write_lexicon(folder / "lexicon.txt", lexicon_for(prompts, transcript, tokens))
    # The published split goes by place in the book, so a held-out text may recur in training.
    held_out = {transcript(take.prompt) for take, split in chosen.items() if split != "train"}
    training = [prompt for prompt in prompts if transcript(prompt) not in held_out]
    sentences = sorted(set(map(with_apostrophes, training)))
    write_text(folder / "sentences_train.txt", "".join(line + "\n" for line in sentences))
    write_lexicon(folder / "lexicon_train.txt", lexicon_for(training, with_apostrophes, tokens))


def _utterance(take: GaddyTake, text: str, split: str, modes_apart: bool) -> Utterance:
    signal = as_signal(read_npy(take.emg), CHANNELS, take.emg)
    if 0 < len(signal) < take.samples:
        cause = f"it has {len(signal)} samples, but its info.json counts {take.samples}"
        raise InputError(take.emg, f"{cause}, so it is cut short or another take's", COPY_AGAIN)
    return Utterance(
        take.name,
        signal,
        source=str(take.emg),
        text=text,
        speaker="gaddy",
        session=take.session + "_silent" * (modes_apart and take.silent),
        mode="silent" if take.silent else "audible",
        split=split,
    )
