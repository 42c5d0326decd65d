"""`synth` on a text or on raw recordings, each of which becomes one WAV file."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.archive.output import replace_bytes
from emgtk.errors import InputError, UsageError
from emgtk.formats.recording import Recording
from emgtk.formats.sound import wav_bytes, written_by_emgtk
from emgtk.frontend.chain import Chain
from emgtk.models.modeldir import ModelDir
from emgtk.models.synthesiser import Synthesiser
from emgtk.models.transcriber import Transcriber
from emgtk.models.voice.engine import SpeechEngine, spoken_times
from emgtk.settings import Overrides
from emgtk.text import bare_words

log = logging.getLogger(__name__)


@dataclass
class WavMaker:
    """Turns recordings that suit `chain` into sound at `rate` Hz, with the models in `sources`."""

    chain: Chain
    # From a recording, its name, and whether the user has listed its channels.
    sound_of: Callable[[Recording, str, bool], np.ndarray]
    rate: int
    sources: list[Path]

    def write(self, path: Path, recording: Recording, in_order: bool, out: Path) -> None:
        sound = self.sound_of(recording, str(path), in_order)
        replace_bytes(out, wav_bytes(sound, self.rate), sources=[*self.sources, path])


def _files_of(engine: SpeechEngine) -> list[Path]:
    return [engine.path] if engine.path else []


def say_text(engine: SpeechEngine, text: str, out: Path, force: bool) -> None:

    if out.suffix.lower() != ".wav" or out.is_dir():
        raise UsageError(out, "--text needs a .wav file as OUT", "Name one last.")
    _require_replaceable(out, force)
    engine.require_sayable(text)
    if not bare_words(text) or not len(sound := engine.say(text)):
        raise InputError("--text", "it holds no word to say", "Give a word or sentence, in quotes.")
    replace_bytes(out, wav_bytes(sound, engine.rate), sources=_files_of(engine))


def direct(model: Path, chunk_ms: float | None) -> WavMaker:

    synthesiser = Synthesiser.open(model)
    if chunk_ms and synthesiser.delay is None:
        log.warning("%s is not causal, so its sound comes only at each recording's end", model)
    elif chunk_ms and synthesiser.delay:
        log.info("the sound follows the EMG by at most %.0f ms", 1000 * synthesiser.delay)

    def sound_of(recording: Recording, name: str, in_order: bool) -> np.ndarray:
        return synthesiser.synthesise(recording, name, chunk_ms, in_order)

    return WavMaker(synthesiser.chain, sound_of, synthesiser.rate, [model])


def steered(
    engine: SpeechEngine,
    model: Path,
    mode: str | None,
    reject: bool | None,
    config: str | None,
    settings: Overrides,
    **files: Any,
) -> WavMaker:

    opened = ModelDir.open(model).for_context(mode)
    language, search = opened.language(**files), opened.search(config, settings)
    transcriber = Transcriber(opened, language, search, reject is not False)
    engine.prepare(language.lexicon)

    def sound_of(recording: Recording, name: str, in_order: bool) -> np.ndarray:
        heard = transcriber.transcribe(recording, name, in_order)
        if heard.rejected:
            log.warning("%s is rejected, so its sound is silence: %s", name, heard.rejected)
        else:
            log.info("%s: %s", name, heard.text)
        start, end = recording.utterance or (0, len(recording.signal))
        words = spoken_times(type(opened.model), heard.text, heard.words)
        return engine.say_aligned(heard.text, words, (end - start) / recording.rate)

    return WavMaker(opened.chain, sound_of, engine.rate, [model, *_files_of(engine)])


def wav_paths(files: list[Path], out: Path, force: bool) -> dict[Path, Path]:
    """Where each recording's sound goes. With OUT forgotten, the last recording is not lost."""
    files = list(dict.fromkeys(files))
    if out.suffix.lower() == ".wav" and not out.is_dir():
        if len(files) > 1:
            raise UsageError(out, f"{len(files)} recordings need a folder as OUT", "Name one last.")
        targets = {files[0]: out}
    elif out.exists() and not out.is_dir():
        raise InputError(
            out, "it is the output here, but a file", "Name a folder or .wav file last."
        )
    else:
        uses: Counter[str] = Counter()
        targets = {}
        for path in files:
            name = path.stem
            while uses[name.lower()]:
                uses[path.stem.lower()] += 1
                name = f"{path.stem}-{uses[path.stem.lower()]}"
            uses[name.lower()] += 1
            targets[path] = out / f"{name}.wav"
    inputs = {path.resolve() for path in files}
    for target in targets.values():
        if target.resolve() in inputs:
            raise InputError(target, "it is both input and output", "Name another place for OUT.")
        _require_replaceable(target, force)
    return targets


def _require_replaceable(target: Path, force: bool) -> None:

    if target.exists() and not force and not written_by_emgtk(target):
        cure = "Name another place for OUT, or replace it with --force."
        raise InputError(target, "it exists, and emgtk did not make it", cure)
