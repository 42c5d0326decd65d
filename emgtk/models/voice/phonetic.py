"""What the voices share that get their phones from a `Pronouncer`."""

import logging
from collections.abc import Sequence
from pathlib import Path

from emgtk.errors import InputError, format_list
from emgtk.language.lexicon import read_lexicon
from emgtk.models.voice.engine import SpeechEngine
from emgtk.models.voice.pronouncer import Pronouncer, words_of

log = logging.getLogger(__name__)


class PhoneticEngine(SpeechEngine):
    def __init__(self, name: str, pronouncer: Pronouncer, lexicon: Path | None) -> None:
        """The pronunciations in `lexicon` go before all others."""
        self.name, self._pronouncer = name, pronouncer
        self._skipped: set[str] = set()
        if lexicon and (foreign := pronouncer.adopt(read_lexicon(lexicon), override=True)):
            cure = f"Spell them with these: {' '.join(pronouncer.phones[1:])}"
            raise InputError(lexicon, f"the voice lacks phones of {format_list(foreign)}", cure)

    def require_sayable(self, text: str) -> None:
        variants = self._pronouncer.variants(self._words(text))
        if unknown := sorted(word for word in variants if not variants[word]):
            cure = "Write them as words of the voice's language, or spell them with --pronounce."
            raise InputError(self.name, f"it cannot pronounce {format_list(unknown)}", cure)

    def _words(self, text: str) -> list[str]:
        return words_of(text, self._pronouncer.english)

    def _sayable(self, words: Sequence[str]) -> list[str]:
        variants = self._pronouncer.variants(words)
        if skipped := {word for word in words if not variants[word]} - self._skipped:
            log.warning(
                "%s cannot pronounce, and skips: %s", self.name, format_list(sorted(skipped))
            )
            self._skipped |= skipped
        return [word for word in words if variants[word]]
