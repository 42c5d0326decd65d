"""What a data dir may hold for only some of its utterances: audio, and the rest before a take."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from emgtk.archive.ark import ArkReader, open_ark
from emgtk.archive.tables import Report, raise_fault, read_table, write_table
from emgtk.archive.utterances import Archive
from emgtk.channels import ChannelMatch
from emgtk.errors import InputError

AUDIO_AND_REST_FILES = ("rest.ark", "rest.scp", "wav.scp")


def audio_files(folder: Path, report: Report = raise_fault) -> dict[str, Path]:
    """The audio file of each utterance that has one."""
    scp, files = folder / "wav.scp", {}
    for key, entry in (read_table(scp, report) if scp.is_file() else {}).items():
        if (folder / entry).is_file():
            files[key] = folder / entry
        else:
            cure = "Give a path from the directory; emgtk never runs commands from a table."
            report(InputError(f"{scp}: {key}", f"there is no file '{entry}'", cure))
    return files


class AudioIndex:
    """Gives each utterance's audio its place in a new data dir, and then writes `wav.scp`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._index: dict[str, str] = {}

    def place(self, utterance: str, suffix: str = ".wav") -> Path:
        # Numbered, since an id need not be a legal or distinct file name on every system.
        self._index[utterance] = f"wav/{len(self._index):06d}{suffix}"
        (self._folder / "wav").mkdir(exist_ok=True)
        return self._folder / self._index[utterance]

    def write(self) -> None:
        if self._index:
            write_table(self._folder / "wav.scp", self._index)


def copy_audio_and_rest(
    sources: Sequence[Archive], folder: Path, matches: Mapping[Path, ChannelMatch]
) -> None:
    """Write the audio and rest periods of the selected utterances of all `sources`."""
    audio = AudioIndex(folder)
    with open_ark(folder, "rest", keep_empty=False) as ark:
        for source in sources:
            rests = ArkReader(source.path / "rest.scp") if source.has("rest.scp") else None
            sounds, match = audio_files(source.path), matches.get(source.path)
            for key in source.utterances:
                if rests and key in rests:
                    ark.add(key, match(rests[key]) if match else rests[key])
                if key in sounds:
                    shutil.copyfile(sounds[key], audio.place(key, sounds[key].suffix))
    audio.write()
