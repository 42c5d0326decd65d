"""Types recognised text into the program that has the keyboard focus."""

import logging
import os
import re
import sys
import unicodedata
from collections.abc import Iterable
from typing import Self

from emgtk.extras import require
from emgtk.language.lexicon import is_non_speech
from emgtk.live.x11_keyboard import X11Keyboard
from emgtk.text import printable

log = logging.getLogger(__name__)

_PRONOUN = re.compile(r"(?<!\S)i(?=(?:['’](?:m|d|ll|ve))?(?: |$))")
# Chinese and Japanese are written without spaces.
_UNSPACED = "[\u3001-\u30ff\u3400-\u9fff\uff01-\uff60]"
_NEEDLESS_SPACE = re.compile(f"(?<={_UNSPACED}) (?={_UNSPACED}|$)")


def as_written(text: str, is_phrase: bool = False) -> str:
    """An utterance with a capital before and a space after, and nothing but printable characters.

    A lexicon's capitals and underscores mean nothing, but those of a listed phrase are kept.
    """
    words = printable(unicodedata.normalize("NFC", text)).split()
    if not is_phrase:
        spoken = " ".join(word for word in words if not is_non_speech(word)).replace("_", " ")
        words = _PRONOUN.sub("I", spoken.lower() if spoken.isupper() else spoken).split()
    if words and words[0].islower():
        words[0] = words[0].capitalize()
    return _NEEDLESS_SPACE.sub("", "".join(f"{word} " for word in words))


class Typist:
    """Types text as `emgtk stream --type` does. It needs the extra `type`.

    Texts among `phrases` keep their capitals. No text can press Enter, Tab or a shortcut.
    Use it in a `with` block, or call `close`.
    """

    def __init__(self, phrases: Iterable[str] = ()) -> None:
        self.phrases = set(phrases)
        is_x11 = sys.platform == "linux"
        self._keyboard = (
            X11Keyboard() if is_x11 else require("type", "--type").keyboard.Controller()
        )
        if os.environ.get("WAYLAND_DISPLAY"):
            log.warning("under Wayland, only programs that run on XWayland get the typed text")

    def type(self, text: str) -> None:
        """Type one utterance, with a capital before it and a space after it."""
        try:
            self._keyboard.type(as_written(text, text in self.phrases))
        except self._keyboard.InvalidCharacterException as error:
            log.warning("not all of '%s' was typed: %s", printable(text), error)

    def close(self) -> None:
        """Give back the keys that were borrowed for characters which the keyboard lacks."""
        if isinstance(self._keyboard, X11Keyboard):
            self._keyboard.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
