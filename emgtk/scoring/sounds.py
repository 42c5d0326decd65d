"""The two sides of a speech score: a data dir's audio, the output of `synth`, or WAV files."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from emgtk.archive.audio_and_rest import audio_files
from emgtk.archive.manifest import optional_manifest
from emgtk.archive.utterances import Archive, Utterances
from emgtk.errors import InputError
from emgtk.frontend.audio import Audio, read_audio
from emgtk.frontend.features import Features
from emgtk.frontend.steps.vocoder import Vocoder
from emgtk.text import sentence_key

log = logging.getLogger(__name__)


class Sounds:
    """Sound at 16 kHz by utterance id. A plain WAV file's id is its name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.manifest = optional_manifest(path)
        self._takes: Audio | None = None
        self._predicted: Features | None = None
        if self.manifest:
            archive = Archive(path, "data", "features")
            self.files = audio_files(path)
            self.listed: Utterances = archive
            if self.manifest.get("synthesised"):
                self._predicted = Features(archive)
        else:
            if not path.exists():
                raise InputError(path, "no such file or folder", "Check the path.")
            wav_files = [file for file in path.glob("[!.]*") if file.suffix.lower() == ".wav"]
            self.files = {file.stem: file for file in ([path] if path.is_file() else wav_files)}
            self.listed = Utterances(path, self.files)
        if not self.files:
            cure = "Give a data dir with audio, the output of 'emgtk synth', or WAV files."
            raise InputError(path, "it holds no audio", cure)

    def pair_with(self, real: "Sounds") -> "Sounds":
        """Two single files are compared whatever their names."""
        if self.path.is_file() and real.path.is_file():
            self.files = dict.fromkeys(real.files, self.path)
        return self

    @property
    def source(self) -> Path:
        """What a score names as its input. A corpus's audio is too much to fingerprint."""
        whole = not self.manifest or self._predicted or not self.listed.has("text")
        return self.path if whole else self.path / "text"

    @property
    def is_read_aloud(self) -> bool:
        """Whether a voice made it from text, and so not through the vocoder of direct synthesis."""
        return any(self.manifest.get(flag) for flag in ("steered", "from_transcripts"))

    @property
    def vocoder(self) -> Vocoder:
        """The analysis that the model was trained on, if this came from one."""
        step = self._predicted.chain.steps[-1] if self._predicted else None
        return step if isinstance(step, Vocoder) else Vocoder(step="vocoder")

    def usable(self, keys: Sequence[str]) -> set[str]:
        """Those that can serve as a reference. The faults of the others are named."""
        keys = [key for key in keys if key in self.files]
        if keys and isinstance(self.listed, Archive) and self.listed.kind == "data":
            self._takes = Audio(self.listed.only(keys))
            return set(self._takes.utterances)
        usable = set()
        for key in keys:
            audio, faults = read_audio(self.files[key])
            for fault in faults:
                log.warning("%s %s", self.files[key], fault)
            if audio.any():
                usable.add(key)
        return usable

    def audio(self, key: str) -> np.ndarray:
        if self._takes:
            return self._takes.array(key)[:, 0]
        return read_audio(self.files[key])[0].astype(np.float32)

    def frames(self, key: str, vocoder: Vocoder) -> np.ndarray:
        """The parameters that a model predicted, or else those of the sound."""
        return self._predicted.read(key) if self._predicted else vocoder.analyse(self.audio(key))

    def audible_takes(self, keys: Sequence[str]) -> dict[str, str]:
        """For each utterance, itself if it has audio, or else a take of its sentence that has.

        That take is by the same speaker: the first by id in the same session, or else in any.
        """
        listed, tables = self.listed, ("text", "utt2spk", "utt2session")
        texts, speakers, sessions = (listed.table(n) if listed.has(n) else {} for n in tables)

        def sentence(key: str) -> tuple[str | None, ...]:
            return speakers.get(key), sentence_key(texts.get(key, ""))

        heard: dict[tuple[str | None, ...], list[str]] = {}
        for key in sorted(self.files):
            if texts.get(key):
                heard.setdefault(sentence(key), []).append(key)
        partners = {}
        for key in keys:
            if key in self.files:
                partners[key] = key
            elif takes := heard.get(sentence(key)):
                near = [take for take in takes if sessions.get(take) == sessions.get(key)]
                partners[key] = (near or takes)[0]
        return partners
