"""The corpus's folders, one for each block of a session, and their `recordingLog.json` files."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from emgtk.archive.electrodes import ArraySettings
from emgtk.corpora.common import COPY_AGAIN, find_folders, read_json
from emgtk.errors import InputError, format_list, suggest
from emgtk.formats.limits import RATES

WHERE_TO_GET = (
    "Get CSL-EMG_Array from the Cognitive Systems Lab of the University of Bremen, unpack it, "
    "and name the folder that holds Spk1_Block1-Initial and the like."
)
LOG = "recordingLog.json"
ELECTRODES, ROW = 40, 8
# The paper gives no spacings. These are those of its laboratory's arrays (Wand et al. 2013).
ARRAYS = (
    ArraySettings(name="cheek", rows=4, columns=ROW, spacing_mm=(10, 10)),
    ArraySettings(name="chin", rows=1, columns=ROW, spacing_mm=(5, 5)),
)
# Of CSL-EMG_Processed, a third party's copy. Its logs still state the recording's rate.
PROCESSED_RATE = 100.0
_FOLDER = re.compile(r"(\S+)_Block([0-7])-\w+$")
_SPLITS = {"train": "train", "dev": "dev", "eval": "test"}


class Log(BaseModel):
    """What is read of a block's log. Takes go by their number, such as '0001'."""

    speaker: str = Field(pattern=r"^\S+$")
    block: str = ""
    prompts: dict[str, str] = Field(alias="promptList")
    audible: dict[str, bool]
    sets: dict[Literal["train", "dev", "eval"], list[str]] = Field(alias="uttSets")
    emg_rate: float = Field(alias="EmgSampleRate", ge=RATES[0], le=RATES[1])
    audio_rate: int = Field(alias="AudioSampleRate", ge=1000, le=RATES[1])
    emg_marker: int = Field(alias="EmgMarkerChannel", ge=0, le=ELECTRODES)
    audio_marker: int = Field(alias="AudioMarkerChannel", ge=0, le=1)


@dataclass(frozen=True)
class CslTake:
    folder: Path  # of its block
    log: Log
    number: str
    session: str
    block: str
    split: str

    @property
    def name(self) -> str:
        return f"{self.folder.name}_{self.number}"

    @property
    def text(self) -> str:
        # The prompts have a few commas, which are no part of a word.
        return " ".join(self.log.prompts[self.number].replace(",", " ").split())

    @property
    def audible(self) -> bool:
        return self.log.audible[self.number]

    def file(self, kind: str) -> Path:
        return self.folder / self.number / f"{self.name}_{kind}"

    @property
    def audio(self) -> Path | None:
        """The array if it is there, or else the WAV file of the same samples."""
        files = map(self.file, ("audio.npy", "audio.wav"))
        return next((path for path in files if self.audible and path.is_file()), None)


def list_takes(corpus: Path, wanted: list[str]) -> list[CslTake]:
    """The takes that the logs of the `wanted` sessions list; of all sessions, if none is named.

    `corpus` is a block's folder, or lies a few levels above them.
    """
    corpus, what = corpus.resolve(), "no block of CSL-EMG_Array"
    sessions: dict[str, dict[str, Path]] = {}
    for folder in find_folders(corpus, lambda path: _FOLDER.match(path.name), what, WHERE_TO_GET):
        session, block = _FOLDER.findall(folder.name)[0]
        if (first := sessions.setdefault(session, {}).setdefault(block, folder)) != folder:
            raise InputError(folder, f"{first} is the same block", "Name a folder with one copy.")
    for name in wanted:
        if name not in sessions:
            raise InputError(corpus, f"it has no session '{name}'", suggest(name, sessions))
    return [
        take
        for session in sorted(set(wanted) or sessions)
        for block, folder in sorted(sessions[session].items())
        for take in _takes_of(folder, session, block)
    ]


def _takes_of(folder: Path, session: str, block: str) -> list[CslTake]:
    path, cure = folder / LOG, COPY_AGAIN
    log = read_json(path, Log)
    if re.match(rf"Block(?!{block})\d-", log.block):
        raise InputError(path, f"this is the log of {log.block}, in another block's folder", cure)
    takes: dict[str, CslTake] = {}
    for name, numbers in log.sets.items():
        for number in numbers:
            if not number.isdecimal() or number not in log.prompts or number not in log.audible:
                cause = f"'{number}' of uttSets is no take of both promptList and audible"
                raise InputError(path, cause, cure)
            take = CslTake(folder, log, number, session, block, _SPLITS[name])
            if takes.setdefault(number, take).split != take.split:
                raise InputError(path, f"take {number} is in two of the uttSets", cure)
    if unlisted := sorted(log.prompts.keys() - takes.keys()):
        raise InputError(path, f"none of the uttSets has the takes {format_list(unlisted)}", cure)
    return [takes[number] for number in sorted(takes)]
