"""What the voices share that get their phones from a `Pronouncer`."""

import unicodedata
from pathlib import Path

from emgtk.errors import InputError, format_list
from emgtk.language.lexicon import Lexicon, is_non_speech, read_lexicon
from emgtk.language.normalisation import SYMBOLS, read_aloud
from emgtk.models.voice.engine import SpeechEngine
from emgtk.models.voice.pronouncer import Pronouncer


class PhoneticEngine(SpeechEngine):
    def __init__(self, name: str, pronouncer: Pronouncer, lexicon: Path | None) -> None:
        """The pronunciations in `lexicon` go before all others."""
        self.name, self._pronouncer = name, pronouncer
        if lexicon and (foreign := pronouncer.adopt(read_lexicon(lexicon), override=True)):
            cure = f"Spell them with these: {' '.join(pronouncer.phones[1:])}"
            raise InputError(lexicon, f"the voice lacks phones of {format_list(foreign)}", cure)

    def prepare(self, lexicon: Lexicon, open_vocabulary: bool = False) -> None:
        self._pronouncer.adopt(lexicon, override=False)
        if open_vocabulary and self._pronouncer.spelling != "letters":
            _ = self._pronouncer.rules  # learning them takes seconds

    def require_sayable(self, text: str) -> None:
        self._sentences(text)

    def _sentences(self, text: str) -> list[list[list[str]]]:
        """As `read_aloud`. Refuses the text if the voice would leave out a word or a sign."""
        english = self._pronouncer.english
        sentences = read_aloud(text, english)
        words = (word for phrases in sentences for phrase in phrases for word in phrase)
        variants = self._pronouncer.variants(words)
        signs = set("".join(word for word in text.split() if not is_non_speech(word)))
        unknown = set(filter(_stands_for_a_word, signs - {*SYMBOLS} if english else signs))
        if unknown := unknown | {word for word in variants if not variants[word]}:
            cause = f"it cannot pronounce {format_list(sorted(unknown))}"
            cure = "Write them as words of the voice's language, or spell them with --pronounce."
            raise InputError(self.name, cause, cure)
        return sentences


def _stands_for_a_word(sign: str) -> bool:
    """As mathematical signs and currencies do, unlike punctuation and emoji."""
    return sign in SYMBOLS or unicodedata.category(sign) in ("Sm", "Sc")
