"""One part of the corpus as a data dir."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import PositiveInt, field_validator, model_validator

from emgtk.archive.datadir import Utterance
from emgtk.corpora.alterego import layout
from emgtk.corpora.common import COPY_AGAIN, build_data_dir
from emgtk.corpora.faults import Faults
from emgtk.corpora.splits import split_in_order, split_of_fold
from emgtk.corpora.table.checks import Setup, take_signal
from emgtk.corpora.unpack import unpacked
from emgtk.errors import InputError
from emgtk.formats import cutting
from emgtk.formats.options import ReadOptions
from emgtk.formats.read import read_recording
from emgtk.formats.recording import Recording
from emgtk.progress import track
from emgtk.settings import Settings
from emgtk.textfile import read_text

_TRIGGER = "D17"
_FOLD_SENTENCES = 4
# Of each file's takes, the first are for training, and the last of those for development.
_TRAINING_SHARE, _DEV_SHARE = 0.7, 0.2


class AlterEgoSettings(Settings):
    part: layout.Part = "sentences"
    """`sentences`: the files 234 to 258, five-word sentences from 20 words, ten takes each.
    `digits`: the files 46 to 55, 390 takes. `silence`: file 43, 20 presses with empty transcripts.
    """
    test: Literal["later", "all"] | PositiveInt = "later"
    """`later` tests the last 30% of each file's takes; a fifth of the others, just before them, are
    `dev`. A number tests that fold of four sentences, in file order, and the next fold is `dev`.
    `all` tests every take.
    """
    rest: bool = False
    """A control for drift: replace each take by the 0.4 s before its trigger."""

    @field_validator("test", mode="before")
    @classmethod
    def _is_a_test(cls, given: object) -> object:
        if given not in ("later", "all") and not (isinstance(given, int) and given > 0):
            raise ValueError(f"'{given}' is no test set. Give later, all or the number of a fold.")
        return given

    @model_validator(mode="after")
    def _folds_are_sentences(self) -> Self:
        if isinstance(self.test, int) and self.part != "sentences":
            raise ValueError("only the sentences have folds. Set test to later or all.")
        return self


def prepare_alterego(
    corpus: Path, out: Path, settings: AlterEgoSettings, force: bool = False
) -> None:
    """`corpus` is the folder of recordings, a folder above it, or a zip or tar file of it."""
    source = corpus if corpus.is_file() else layout.find_files(corpus, settings.part)

    def write(folder: Path) -> dict[str, Any]:
        with unpacked(corpus, folder, partial(layout.is_used, part=settings.part)) as files:
            return _write(folder, layout.find_files(files, settings.part), settings)

    build_data_dir(out, write, {"corpus": source}, settings.model_dump(), force)


def _write(folder: Path, files: Sequence[Path], settings: AlterEgoSettings) -> dict[str, Any]:
    folds = -(-len(files) // _FOLD_SENTENCES)
    if isinstance(settings.test, int) and settings.test > folds:
        cause = f"its {len(files)} sentences make {folds} folds"
        raise InputError(files[0].parent, cause, f"Set test to a fold from 1 to {folds}.")
    faults, setup = Faults(files[0].parent), Setup(ReadOptions())

    def utterances() -> Iterator[Utterance]:
        for number, path in enumerate(track(files, "reading recordings")):
            recording = setup.matched(read_recording(path), path.name, path)
            fold = 1 + number // _FOLD_SENTENCES
            yield from _takes(path, recording, (fold, folds), settings, faults)
        faults.report()

    return setup.write(folder, utterances())


def _takes(
    path: Path,
    recording: Recording,
    fold: tuple[int, int],
    settings: AlterEgoSettings,
    faults: Faults,
) -> Iterator[Utterance]:
    """`fold` is the file's own, and the number of folds."""
    rate, trigger = recording.rate, recording.triggers.get(_TRIGGER)
    cuts = [] if trigger is None else cutting.by_trigger(trigger, rate, idle=0)
    if not cuts:
        cause = f"its trigger (column 13, {_TRIGGER}) marks no take"
        raise InputError(path, cause, "Get the file again, or move it out of the folder.")
    # The recording program writes whole lines.
    if not read_text(path).endswith("\n"):
        raise InputError(path, "it is cut short in the middle of a line", COPY_AGAIN)
    splits = _splits(len(cuts), *fold, settings.test)
    parts = zip(cuts, cutting.rests(cuts, rate), splits, strict=True)
    for number, (take, rest, split) in enumerate(parts, start=1):
        name = f"{path.name.partition('_')[0].zfill(3)}-{number:02d}"
        cut = cutting.Cut(rest.start, rest.stop) if settings.rest else take
        if cut.start == cut.end:
            faults.warn("left out, with no rest before the trigger: {}", name)
            continue
        tables = {"utt2source": f"{path.name} {cut.start / rate:.4f} {cut.end / rate:.4f}"}
        if settings.part == "sentences" and settings.test != "later":
            tables["utt2fold"] = str(fold[0])
        yield Utterance(
            name,
            take_signal(recording, cut, name, path, faults),
            source=str(path),
            text=layout.prompt_of(path, settings.part) or "",
            speaker="alterego",
            session=settings.part,
            mode="silent",
            split=split,
            rest=None if settings.rest else np.array(recording.signal[rest]),
            tables=tables,
        )


def _splits(takes: int, fold: int, folds: int, test: str | int) -> list[str]:
    """The split of each take of one file. A tested fold's development sentences are the next."""
    if isinstance(test, int):
        return [split_of_fold(fold, test, folds)] * takes
    known = 0 if test == "all" else round(_TRAINING_SHARE * takes)
    return split_in_order(takes, takes - known, round(_DEV_SHARE * known))
