"""The voices of espeak-ng and of Piper."""

import io
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import soundfile

from emgtk.errors import InputError
from emgtk.extras import require
from emgtk.models.voice.engine import SpeechEngine
from emgtk.text import printable

PIPER_NAME = re.compile(r"(([a-z]{2,3})_[A-Z]{2})-(\w+)-(x_low|low|medium|high)")
_PIPER_REPOSITORY = "rhasspy/piper-voices"
_ESPEAK_RATE = 22050


class Espeak(SpeechEngine):
    """An empty `voice` is its default."""

    def __init__(self, voice: str) -> None:
        self.name = voice or "--speak"
        if not (program := shutil.which("espeak-ng")):
            cure = "Run: apt install espeak-ng (Debian, Ubuntu) or brew install espeak-ng (macOS)"
            cause = "it is no folder or Piper file, so needs" if voice else "it needs"
            raise InputError(self.name, f"{cause} espeak-ng, which is not installed", cure)
        self._command = [program, "-b", "1", "--stdin", *(["-v", voice] if voice else [])]
        self.rate = _ESPEAK_RATE
        if voice:
            try:
                self.say("a")
            except InputError as error:
                cause = f"there is no such folder or Piper file, and {error.cause}"
                cure = "Check the path. 'espeak-ng --voices' lists that program's voices."
                raise InputError(voice, cause, cure) from None

    def _run(self, text: str, *options: str) -> subprocess.CompletedProcess[bytes]:
        # On standard input, no text can pass for an option. Its own session spares it a Ctrl-C.
        done = subprocess.run(
            [*self._command, *options],
            input=f"{speakable(text)}\n".encode(),
            capture_output=True,
            start_new_session=True,
        )
        if done.returncode:
            reason = " ".join(done.stderr.decode(errors="replace").split()).rstrip(".")
            raise InputError(self.name, f"espeak-ng failed ({reason[:200]})", "Install it again.")
        return done

    def play(self, text: str) -> str | None:
        """Through its own audio output. Returns its complaint if it has none."""
        # Without a sound device it prints an error, but exits with 0.
        error = re.search(r"^error: (.*)", self._run(text).stderr.decode(errors="replace"), re.M)
        return error[1][:200] if error else None

    def say(self, text: str) -> np.ndarray:
        if not (wav := self._run(text, "--stdout").stdout):
            return np.zeros(0, np.float32)
        audio, self.rate = soundfile.read(io.BytesIO(wav), dtype="float32")
        return audio


class Piper(SpeechEngine):
    """`voice` is an .onnx file, or a name such as en_US-john-medium, which is downloaded once."""

    def __init__(self, voice: str) -> None:
        piper, self.name = require("piper", voice), voice
        self.path = file = (
            _downloaded(name) if (name := PIPER_NAME.fullmatch(voice)) else Path(voice)
        )
        for path in (file, Path(f"{file}.json")):
            if not path.is_file():
                cure = "A Piper voice is two files side by side: NAME.onnx and NAME.onnx.json."
                raise InputError(path, "no such file", cure)
        try:
            self._voice = piper.PiperVoice.load(file)
        except Exception as error:
            cause = f"Piper cannot load it ({str(error)[:200]})"
            raise InputError(voice, cause, "Download the voice again.") from None
        self.rate = self._voice.config.sample_rate

    def say(self, text: str) -> np.ndarray:
        parts = [chunk.audio_float_array for chunk in self._voice.synthesize(speakable(text))]
        return np.concatenate([np.zeros(0, np.float32), *parts])


def _downloaded(name: re.Match[str]) -> Path:
    try:
        import huggingface_hub as hub
    except ImportError:
        cure = "Run: pip install huggingface-hub, or give an .onnx file."
        raise InputError(name[0], "it must be downloaded", cure) from None
    file = "/".join([name[2], name[1], name[3], name[4], f"{name[0]}.onnx"])
    try:
        hub.hf_hub_download(_PIPER_REPOSITORY, f"{file}.json")
        return Path(hub.hf_hub_download(_PIPER_REPOSITORY, file))
    except (OSError, ValueError, hub.errors.EntryNotFoundError):
        cure = "Check the name; its first use needs the network. Or give an .onnx file."
        raise InputError(name[0], f"{_PIPER_REPOSITORY} did not give it", cure) from None


def speakable(text: str) -> str:
    """Both engines spell out capitals, take [[...]] for phonemes, and obey control characters."""
    text = printable(text.replace("_", " "))
    return re.sub(r"\[(?=\[)", "[ ", text.lower() if text.isupper() else text)
