"""From what a user calls a voice to the engine that has it."""

import os
from pathlib import Path

from emgtk.errors import InputError
from emgtk.models.modeldir import ModelDir, stored_class
from emgtk.models.voice.engine import SpeechEngine
from emgtk.models.voice.programs import PIPER_NAME, Espeak, Piper


def open_voice(
    voice: str | os.PathLike[str], pronounce: str | os.PathLike[str] | None = None
) -> SpeechEngine:
    """A trained voice's folder, `robot`, a Piper voice's .onnx file or name, or one of espeak-ng.

    Its `say(text)` gives mono float32 samples, at its `rate`. `pronounce` is a lexicon file.
    """
    name, path = os.fspath(voice), Path(voice)
    if name and path.is_dir():
        if stored_class(path)[1].family != "voice":
            cure = "Train one from audio: emgtk train --config voice DATA OUT"
            raise InputError(path, "it takes EMG, and is no voice for text", cure)
        from emgtk.models.voice.speaking import TrainedVoice

        return TrainedVoice(ModelDir.open(path), Path(pronounce) if pronounce else None)
    if name == "robot":
        from emgtk.models.voice.robot import Robot

        return Robot(Path(pronounce) if pronounce else None)
    if pronounce:
        cause = "it is no trained voice's folder, so it takes no lexicon"
        raise InputError(name or "espeak-ng", cause, "Check the path, or leave out --pronounce.")
    is_piper = name.lower().endswith(".onnx") or PIPER_NAME.fullmatch(name)
    return Piper(name) if is_piper else Espeak(name)
