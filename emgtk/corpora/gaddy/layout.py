"""The corpus's folders, one for each session and speaking mode, and the files of their takes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Literal

from pydantic import BaseModel, StrictInt

from emgtk.corpora.common import SIMULATED, find_one_folder, read_json
from emgtk.errors import InputError, format_list

Vocabulary = Literal["open", "closed"]
Sentence = tuple[str, int]  # a book, and the sentence's index in it

WHERE_TO_GET = (
    "Get Gaddy's corpus from https://doi.org/10.5281/zenodo.4064408, "
    "and name its folder emg_data or the downloaded file."
)
RATE, CHANNELS, MAINS = 1000, 8, 60
SPLIT_FILE = "testset_largedev.json"
# Each kind of take, and the folder that holds its sessions.
PARTS: dict[Vocabulary, dict[str, str]] = {
    "open": {
        "silent": "silent_parallel_data",
        "voiced": "voiced_parallel_data",
        "nonparallel": "nonparallel_data",
    },
    "closed": {"silent": "closed_vocab/silent", "voiced": "closed_vocab/voiced"},
}
_TAKE_FILE = re.compile(r"([0-9]+)_(?:info\.json|emg\.npy)")


class _Info(BaseModel):
    book: str
    sentence_index: StrictInt
    text: str
    chunks: list[list[int]] = []  # as the signal arrived: samples of EMG, audio and the button


@dataclass(frozen=True)
class GaddyTake:
    name: str  # 5-4_silent_0012
    emg: Path
    session: str
    silent: bool
    sentence: Sentence
    prompt: str
    samples: int  # as many as were recorded, or 0 if that is not stated


def is_used(member: PurePosixPath, vocabulary: Vocabulary) -> bool:
    """Whether a file of the downloaded archive may be needed."""
    in_session = any(member.match(f"{part}/*/*") for part in PARTS[vocabulary].values())
    return member.name == SPLIT_FILE or (in_session and _is_read(member.name))


def _is_read(name: str) -> bool:
    return name == SIMULATED or bool(_TAKE_FILE.fullmatch(name))


def find_root(folder: Path, vocabulary: Vocabulary) -> Path:
    """The corpus's own folder: `folder`, or one a few levels below it."""
    parts = PARTS[vocabulary].values()
    what = f"none of the folders {format_list(parts)}"

    def fits(root: Path) -> bool:
        return any((root / part).is_dir() for part in parts)

    return find_one_folder(folder, fits, what, WHERE_TO_GET)


def files_used(root: Path, vocabulary: Vocabulary) -> dict[str, list[Path]]:
    """The files that are read, by their folder's path within the corpus."""
    return {
        folder.relative_to(root).as_posix(): files
        for part in PARTS[vocabulary].values()
        for folder in sorted((root / part).glob("*/"))
        if (files := sorted(path for path in folder.iterdir() if _is_read(path.name)))
    }


def list_takes(root: Path, vocabulary: Vocabulary) -> list[GaddyTake]:
    """The takes in order of name, without the clips of silence between them."""
    takes: dict[str, GaddyTake] = {}
    for kind, part in PARTS[vocabulary].items():
        sessions = sorted((root / part).glob("*/"))
        _refuse_strays(root / part, kind)
        part_takes = [take for session in sessions for take in _takes_of(session, kind)]
        if not part_takes:
            raise InputError(root / part, "it holds no takes", WHERE_TO_GET)
        for take in part_takes:
            if (first := takes.setdefault(take.name, take)) is not take:
                raise InputError(take.emg, f"{first.emg} is the same take", "Keep one copy.")
    _require_twins(root, list(takes.values()))
    return [takes[name] for name in sorted(takes)]


def _require_twins(root: Path, takes: list[GaddyTake]) -> None:
    """Parallel sentences were said both aloud and silently, so a lost session shows."""
    sessions: dict[Path, list[GaddyTake]] = {}
    for take in takes:
        if take.emg.parents[1].name != PARTS["open"]["nonparallel"]:
            sessions.setdefault(take.emg.parent, []).append(take)
    said = {(take.silent, take.sentence) for session in sessions.values() for take in session}
    for folder, session in sessions.items():
        if not any((not take.silent, take.sentence) in said for take in session):
            twin = "voiced" if session[0].silent else "silent"
            cause = f"it lacks the {twin} session with the sentences of {folder.relative_to(root)}"
            raise InputError(root, cause, "Copy it again, or move that folder out as well.")


def _refuse_strays(part: Path, kind: str) -> None:
    """Only its place tells a take's session and speaking mode."""
    for path in sorted(part.rglob("*_emg.npy")):
        if not _TAKE_FILE.fullmatch(path.name):
            continue
        if path.parent.parent != part:
            cure = f"Move it, and the files beside it, to their session's folder in {part}."
            raise InputError(path, "it does not lie in a session's own folder", cure)
        if kind != "silent" and path.parent.name.endswith("_silent"):
            cure = "Move it back to the other silent sessions."
            raise InputError(path.parent, "this silent session lies among the voiced ones", cure)


def _takes_of(folder: Path, kind: str) -> Iterator[GaddyTake]:
    # The electrodes stayed on from 5-4 to 5-4_silent.
    session = "_".join(folder.name.removesuffix("_silent").split())
    numbers = {match[1] for path in folder.iterdir() if (match := _TAKE_FILE.fullmatch(path.name))}
    for number in sorted(numbers):
        about, emg = folder / f"{number}_info.json", folder / f"{number}_emg.npy"
        cure = "Copy it from the corpus again, or remove the take's other files."
        if not about.is_file():
            raise InputError(about, "no such file", cure)
        info = read_json(about, _Info)
        if info.sentence_index < 0:
            continue
        if not emg.is_file():
            raise InputError(emg, "no such file", cure)
        name, sentence = f"{session}_{kind}_{int(number):04d}", (info.book, info.sentence_index)
        samples = sum(chunk[0] for chunk in info.chunks if chunk)
        yield GaddyTake(name, emg, session, kind == "silent", sentence, info.text, samples)
