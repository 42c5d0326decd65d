"""`prep kaldi`: one or several Kaldi data dirs, as one archive."""

import logging
import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from emgtk.archive.datadir import TABLE_DEFAULTS, UNKNOWN
from emgtk.archive.fingerprints import FINGERPRINTS
from emgtk.archive.ignored import IGNORE_TABLE, NOT_IGNORED, name_to_ignore
from emgtk.archive.manifest import optional_manifest
from emgtk.archive.output import Inputs, build
from emgtk.archive.tables import write_table
from emgtk.archive.utterances import ORDER_TABLE, write_order
from emgtk.corpora.common import build_data_dir
from emgtk.corpora.copies import require_written_apart
from emgtk.corpora.faults import Faults
from emgtk.corpora.kaldi.matrices import stated_frame_rate, write_features
from emgtk.corpora.kaldi.signals import SegmentCutter, write_samples
from emgtk.corpora.kaldi.splits import find_sets
from emgtk.corpora.kaldi.tables import KaldiUtterance, read_kaldi_dir, table_files
from emgtk.errors import InputError
from emgtk.formats.files import companion_files
from emgtk.formats.options import ReadOptions
from emgtk.settings import Settings

log = logging.getLogger(__name__)

_OPTIONAL_TABLES = ("utt2session", "utt2mode")


class KaldiSettings(Settings):
    """How a Kaldi data dir is imported."""

    use: Literal["feats", "wav", "samples"] | None = None
    """`feats`, the default where there is a `feats.scp`; `wav`, for the recordings; or `samples`,
    if the matrices are samples × channels at `--rate`.
    """
    split: Literal["train", "dev", "test", "none"] | None = None
    """The dir's split. By default `utt2split` or the dir's name tells."""
    simulated: bool = False
    """Label every result as being from simulated data."""


def prepare_kaldi(
    folder: Path,
    out: Path,
    settings: KaldiSettings,
    options: ReadOptions,
    force: bool = False,
    dev: Sequence[Path] = (),
    test: Sequence[Path] = (),
) -> None:
    """A feature archive if the dirs have `feats.scp`, and else a data dir."""
    sets = find_sets(folder, dev, test, settings.split)
    folders = [path for path, _ in sets]
    # What `emgtk export` wrote of a data dir says that its matrices are samples, and of what.
    signal = optional_manifest(folders[0]).get("signal", {})
    use = settings.use or _what_to_use(folders, bool(signal))
    if use != "wav" and options != ReadOptions(options.rate):
        raise InputError("--read", "it is for recordings", "Add --set use=wav, or leave it out.")
    rate = options.rate or (None if use == "wav" else stated_frame_rate(folders))
    if use == "samples" and not rate:
        raise InputError(folder / "feats.scp", "it states no sampling rate", "Give --rate HZ.")
    index = "wav.scp" if use == "wav" else "feats.scp"
    utterances = [take for path, split in sets for take in read_kaldi_dir(path, index, split)]
    _require_distinct(utterances, folder)

    def write(archive: Path) -> dict[str, Any]:
        faults = Faults(folder)
        if use == "feats":
            fields = write_features(archive, utterances, rate, faults)
        elif use == "samples" and rate:
            fields = write_samples(archive, utterances, rate, signal, faults)
        else:
            fields = SegmentCutter(archive, options, faults).write(utterances)
        _write_tables(archive, utterances)
        require_written_apart(archive, {utterance.name: utterance.line for utterance in utterances})
        if (folders[0] / "lexicon.txt").is_file():
            shutil.copyfile(folders[0] / "lexicon.txt", archive / "lexicon.txt")
        if use == "feats":
            sizes = Counter(take.tables.get("utt2split", "unsplit") for take in utterances)
            takes = ", ".join(f"{size} {split}" for split, size in sizes.items())
            log.info("prepared features of %d columns: %s utterances", fields["width"], takes)
        return fields | {"simulated": settings.simulated}

    files = list(dict.fromkeys(utterance.entry.file for utterance in utterances))
    inputs: Inputs = {
        "tables": [file for path in folders for file in table_files(path, index)],
        "recordings": files + [other for file in files for other in companion_files(file)],
        # What `emgtk export` wrote hands on its provenance.
        **{f"export {n}": path for n, path in enumerate(folders) if optional_manifest(path)},
    }
    splits = [split for _, split in sets]
    described = settings.model_dump() | {"use": use, "split": splits, "read": asdict(options)}
    if use == "feats":
        build(out, "features", write, inputs=inputs, settings=described, force=force)
    else:
        build_data_dir(out, write, inputs, described, force)


def _what_to_use(folders: Sequence[Path], has_samples: bool) -> str:
    for path in folders:
        if optional_manifest(path).get("kind") == "data":  # whose wav.scp lists audio, not EMG
            raise InputError(path, "it is an emgtk data dir already", "Give it to 'emgtk feats'.")
    if has_samples:
        return "samples"
    if not all((path / "feats.scp").is_file() for path in folders):
        return "wav"
    if (folders[0] / "wav.scp").is_file():
        log.info("importing feats.scp; --set use=wav imports the recordings instead")
    if (folders[0] / "cmvn.scp").is_file():
        log.info("cmvn.scp is not applied: the step 'normalize' with 'over: speaker' does that")
    return "feats"


def _require_distinct(utterances: Sequence[KaldiUtterance], where: Path) -> None:
    faults, first = Faults(where), dict[str, KaldiUtterance]()
    for utterance in utterances:
        other = first.setdefault(utterance.name, utterance)
        if other is not utterance:
            place = f"{utterance.line} ({utterance.name}, as {other.line})"
            faults.error(place, "the id is in two of the dirs", "Keep each utterance in one split.")
    faults.report()


def _write_tables(archive: Path, utterances: Sequence[KaldiUtterance]) -> None:
    """Where only some of the dirs have a table, the others' utterances get its default."""
    rows = {utterance.name: dict(utterance.tables) for utterance in utterances}
    for row in rows.values():
        if (ignored := name_to_ignore(row["text"])) != NOT_IGNORED:
            row.update({"text": "", IGNORE_TABLE: ignored})
    names = {name for row in rows.values() for name in row} - {FINGERPRINTS}
    for name in names.union(_OPTIONAL_TABLES):
        missing = TABLE_DEFAULTS.get(name, UNKNOWN)
        write_table(archive / name, {key: row.get(name, missing) for key, row in rows.items()})
    spans = {take.name: (take.span.recording, take.span.start) for take in utterances if take.span}
    if ORDER_TABLE not in names and len(spans) == len(utterances):
        write_order(archive, sorted(spans, key=spans.__getitem__))
