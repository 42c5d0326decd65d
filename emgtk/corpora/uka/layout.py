"""Where the corpus keeps its files, and which utterances its lists name."""

import logging
import os
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from emgtk.corpora.common import COPY_AGAIN, find_one_folder, require_files
from emgtk.corpora.faults import Faults
from emgtk.errors import InputError, format_list
from emgtk.textfile import read_lines

log = logging.getLogger(__name__)

WHERE_TO_GET = (
    "Get the EMG-UKA trial corpus from the Cognitive Systems Lab, or from "
    "https://www.kaggle.com/datasets/xabierdezuazo/emguka-trial-corpus, "
    "and name its folder or the downloaded file."
)
FULL_DICTIONARY = "Supplementary/dictionary.full"
TEST_DICTIONARY = "Supplementary/dictionary.test"
PHONE_LIST = "Supplementary/phoneList"
# In a data dir's manifest: the sessions that the corpus lists, but its copy lacks.
ABSENT = "absent_sessions"

_FOLDERS = {"emg", "offset", "Alignments", "Transcripts", "Subsets", "Supplementary"}
MODES = ("audible", "whispered", "silent")
# Test lists come first, so that an utterance in both kinds of list is tested.
_LISTS = {f"Subsets/{split}.{mode}": (split, mode) for split in ("test", "train") for mode in MODES}
_NEEDED = ("signal", "transcript")
_FILES = {
    "signal": "emg/{}/e07_{}.adc",
    "offset": "offset/{}/offset_{}.txt",
    "transcript": "Transcripts/{}/transcript_{}.txt",
    "words": "Alignments/{}/words_{}.txt",
    "phones": "Alignments/{}/phones_{}.txt",
    "audio": "audio/{}/a_{}.wav",
}


@dataclass(frozen=True)
class UkaTake:
    """An utterance that the corpus lists for training or testing."""

    root: Path
    name: str  # 002_001_0100
    split: str
    mode: str

    @property
    def speaker(self) -> str:
        return self.name.split("_")[0]

    @property
    def session(self) -> str:
        return "-".join(self.name.split("_")[:2])

    def file(self, kind: str) -> Path:
        return self.root / _FILES[kind].format(self.session.replace("-", "/"), self.name)


def is_used(member: PurePosixPath, audio: bool) -> bool:
    """Whether a file of the downloaded archive may be needed."""
    if member.suffix == ".wav":
        return audio and "audio" in member.parts[:-1]
    return not _FOLDERS.isdisjoint(member.parts[:-1])


def _has_lists(folder: Path) -> bool:
    return any(any(folder.glob(name)) for name in _LISTS)


def list_takes(corpus: Path, needed: list[str]) -> tuple[list[UkaTake], list[str]]:
    """The listed utterances in order of name, and the absent sessions, none of them `needed`."""
    what = "no EMG-UKA corpus (a folder with lists such as Subsets/train.audible)"
    root = find_one_folder(corpus, _has_lists, what, WHERE_TO_GET)
    takes = sorted(_read_lists(root), key=lambda take: take.name)
    if not any(take.file("signal").is_file() for take in takes):
        raise InputError(root, "no utterance listed in Subsets has a signal in emg", WHERE_TO_GET)
    # A session with some of its files is damaged, whether it is needed or not.
    present = {take.session for take in takes if any(take.file(k).is_file() for k in _NEEDED)}
    listed = {take.session for take in takes}
    if lacking := format_list(sorted(set(needed or listed) - present), 20):
        cure = "Copy the corpus again. To use a part, name it with a recipe's --sessions, or with "
        raise InputError(root, f"it lacks the sessions {lacking}", cure + "--set needed=A,B.")
    if absent := sorted(listed - present):
        log.warning("left out listed sessions that have no signals: %s", format_list(absent))
    takes = [take for take in takes if take.session in present]
    cure = "Copy the corpus again, or remove those utterances from the lists in Subsets."
    require_files(root, (take.file(kind) for take in takes for kind in _NEEDED), cure)
    recorded = {path.stem.removeprefix("e07_") for path in root.glob("emg/*/*/e07_*.adc")}
    if unlisted := sorted(recorded - {take.name for take in takes}):
        cure = f"No list names {format_list(unlisted)}. {COPY_AGAIN}"
        require_files(root, (root / name for name in _LISTS), cure)
        log.warning("left out signals that no list in Subsets names: %s", format_list(unlisted))
    return takes, absent


def files_used(corpus: Path, needed: list[str], audio: bool) -> list[Path]:
    takes, _ = list_takes(corpus, needed)
    names = (*_LISTS, FULL_DICTIONARY, TEST_DICTIONARY, PHONE_LIST)
    shared = [takes[0].root / name for name in names]
    take_files = [take.file(kind) for take in takes for kind in _FILES if audio or kind != "audio"]
    return list(filter(os.path.isfile, shared + take_files))


def _read_lists(root: Path) -> list[UkaTake]:
    takes: dict[str, UkaTake] = {}
    faults = Faults(root)
    for list_name, (split, mode) in _LISTS.items():
        path = root / list_name
        for number, line in read_lines(path) if path.is_file() else ():
            for entry in re.sub(r"^(emg_)?\d+-\d+\s*:", "", line).split():
                if not (match := re.fullmatch(r"emg_(\d+)-(\d+)-(\d+)", entry)):
                    cure = "Write lines such as 'emg_002-001: emg_002-001-0100 emg_002-001-0101'."
                    raise InputError(f"{path}:{number}", f"'{entry}' names no utterance", cure)
                take = UkaTake(root, "_".join(match.groups()), split, mode)
                first = takes.setdefault(take.name, take)
                if first.mode != mode:
                    cause = f"{entry} is also listed in {first.split}.{first.mode}"
                    raise InputError(f"{path}:{number}", cause, "List it under one speaking mode.")
                if first.split != split:
                    faults.warn("listed for training and testing, and only tested: {}", take.name)
                elif first is not take:
                    faults.warn("listed more than once in Subsets, and taken once: {}", take.name)
    faults.report()
    return list(takes.values())
