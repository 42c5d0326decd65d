"""What all voices share, whether they were trained here or belong to espeak-ng or Piper."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from emgtk.archive.tables import Segment
from emgtk.language.lexicon import Lexicon, is_non_speech
from emgtk.models.base import Model

# Seconds. What lies between such pauses is said in one breath, and on its own.
_LONG_PAUSE = 0.5


class SpeechEngine:
    """Text to speech. Its sound is mono float32 within ±1."""

    rate: int
    """Samples a second."""
    name: str
    path: Path | None = None

    def say(self, text: str) -> np.ndarray:
        """The sound of a text, at the voice's own pace.

        Raises InputError rather than leave out a word, which could change the meaning.
        """
        raise NotImplementedError

    def prepare(self, lexicon: Lexicon, open_vocabulary: bool = False) -> None:
        """Load now what would delay speech, and learn from a recogniser's `lexicon`."""

    def require_sayable(self, text: str) -> None:
        """Refuse the text if `say` would. Its pronunciations are then ready."""

    def say_timed(self, text: str, words: Sequence[Segment]) -> Iterator[np.ndarray]:
        """The sound of a recognised text, piece by piece, with its `words` at their times.

        Without `words`, it begins at once and has the voice's own pace.
        """
        self.require_sayable(text)
        if not words:
            yield self.say(text)
        elapsed = 0
        for phrase in _phrases([word for word in words if not is_non_speech(word.label)]):
            sound, start = self._say_in_time(phrase)
            yield (pause := np.zeros(max(round(start * self.rate) - elapsed, 0), np.float32))
            yield sound
            elapsed += len(pause) + len(sound)

    def _say_in_time(self, words: Sequence[Segment]) -> tuple[np.ndarray, float]:
        """A phrase's sound, and the second at which it is to start."""
        return self.say(" ".join(word.label for word in words)), words[0].start

    def say_aligned(self, text: str, words: Sequence[Segment], seconds: float) -> np.ndarray:
        """As `say_timed`, in one piece that lasts at least as long as its take."""
        sound = np.concatenate([np.zeros(0, np.float32), *self.say_timed(text, words)])
        return np.pad(sound, (0, max(round(seconds * self.rate) - len(sound), 0)))


def spoken_times(model: type[Model], text: str, words: Sequence[Segment]) -> Sequence[Segment]:
    """The `words` of a recogniser's `text`, if their times are those of the speech.

    A classifier only shares the take among them, and a phrase may be written otherwise.
    """
    searches = model.yields in ("frame scores", "token scores")
    return words if searches and [word.label for word in words] == text.split() else ()


def _phrases(words: Sequence[Segment]) -> Iterator[Sequence[Segment]]:
    first = 0
    for number, word in enumerate(words, start=1):
        if number == len(words) or words[number].start - word.end >= _LONG_PAUSE:
            yield words[first:number]
            first = number
