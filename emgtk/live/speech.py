"""Says recognised text while the stream goes on."""

import logging
from collections.abc import Sequence

from emgtk.archive.tables import Segment
from emgtk.errors import InputError
from emgtk.live.listener import Listener, Result
from emgtk.live.sound import (
    Loudspeaker,
    SerialExecutor,
    WavFile,
    WavOutput,
    no_loudspeaker,
    open_output,
)
from emgtk.models.base import Model
from emgtk.models.voice.engine import SpeechEngine, spoken_times
from emgtk.models.voice.programs import Espeak
from emgtk.text import printable

log = logging.getLogger(__name__)


class TextToSpeech:
    """For the results of `listener`, whose `model` it is. Without a `file`, the sound is played."""

    def __init__(
        self, engine: SpeechEngine, file: WavFile | None, listener: Listener, model: type[Model]
    ) -> None:
        self._engine, self._model = engine, model
        self._output: WavOutput | Loudspeaker | None = None
        vocabulary = [*listener.phrases, *listener.lexicon]
        engine.prepare(listener.lexicon, open_vocabulary=not vocabulary)
        self._is_sayable("\n\n".join(vocabulary), "some sentences will be shown, but not spoken")
        if file and self._engine.path:
            file = WavFile(file.path, [*file.sources, self._engine.path])
        if isinstance(self._engine, Espeak) and file is None:
            self._say("", (), 0)  # it plays by itself, and this finds out whether it can
        else:
            self._output = open_output(file, self._engine.rate)
        self._executor = SerialExecutor()

    def say(self, result: Result) -> None:
        """Returns at once. In a file, the speech begins at the result's time, or when it can."""
        first = result.words[0].start if result.words else 0
        words = [Segment(word.text, word.start - first, word.end - first) for word in result.words]
        timed = spoken_times(self._model, result.text, words)
        self._executor.add(self._say, result.text, timed, result.time)

    def _is_sayable(self, text: str, consequence: str) -> bool:
        """A refusal must not end the stream, which may be its user's only way to speak."""
        try:
            self._engine.require_sayable(text)
        except InputError as refusal:
            log.warning("%s: %s", consequence, refusal)
            return False
        return True

    def _say(self, text: str, words: Sequence[Segment], seconds: float) -> None:
        if not self._is_sayable(text, f"'{printable(text)}' is not spoken"):
            return
        if self._output:
            for sound in self._engine.say_timed(text, words):
                self._output.put(sound, seconds)
        elif isinstance(self._engine, Espeak) and (complaint := self._engine.play(text)):
            raise no_loudspeaker(f"espeak-ng says: {complaint}")

    def close(self, wait: bool = True) -> None:
        try:
            self._executor.close(wait)
        finally:
            if self._output:
                self._output.close(wait)
