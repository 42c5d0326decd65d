"""Key presses on an X11 display, by the XTEST extension.

pynput sends X11 programs forged events instead, which xterm and others ignore.
"""

import time
from typing import Any

from emgtk.errors import InputError
from emgtk.extras import require

# Bits of the keyboard's state. Control, Alt and Super make shortcuts; Shift and AltGr other signs.
_CAPS_LOCK, _HELD, _OTHER_LAYOUT = 0x2, 0xCD, 0x6000
_SHIFT_KEYSYM, _UNICODE_KEYSYMS = 0xFFE1, 0x1000000
# In seconds: how long a held key is waited for, and how long programs get to see a key's new sign.
_PATIENCE, _SETTLING = 3.0, 0.03


class X11Keyboard:
    """A character that has no key borrows an unused one, until `close`."""

    InvalidCharacterException = ValueError  # as pynput's keyboard has it

    def __init__(self) -> None:
        require("type", "--type")
        from Xlib import X, display, error

        try:
            self._display = display.Display()
        except (error.DisplayError, error.ConnectionClosedError, OSError):
            cure = "Run it on a desktop, where DISPLAY names an X server."
            raise InputError("--type", "there is no display to type on", cure) from None
        self._events = (X.KeyPress, X.KeyRelease)
        self._shift = self._display.keysym_to_keycode(_SHIFT_KEYSYM)
        self._borrowed: dict[int, None] = {}  # keycodes, the one unused for longest first

    def type(self, text: str) -> None:
        info = self._display.display.info
        signs = self._display.get_keyboard_mapping(
            info.min_keycode, info.max_keycode - info.min_keycode + 1
        )
        keys = {code: list(row[:2]) for code, row in enumerate(signs, info.min_keycode)}
        unused = [code for code, row in enumerate(signs, info.min_keycode) if not any(row)]
        self._borrowed = dict.fromkeys(unused) | self._borrowed
        for character in text:
            state = self._state()
            codes = self._keys_for(character, state, keys)
            for event, order in zip(self._events, (codes, codes[::-1]), strict=True):
                for code in order:
                    self._display.xtest_fake_input(event, code)
        self._display.sync()

    def _state(self) -> int:
        """That of the keyboard, once its user holds no modifier."""
        deadline = time.monotonic() + _PATIENCE
        while (state := self._display.screen().root.query_pointer().mask) & _HELD:
            if time.monotonic() > deadline:
                raise ValueError("a key such as Ctrl is held down")
            time.sleep(_SETTLING)
        return state

    def _keys_for(self, character: str, state: int, keys: dict[int, Any]) -> list[int]:
        """The keycodes to hold together. `keys` has each one's signs without and with Shift."""
        keysym, cases = _keysym(character), [character.lower(), character.upper()]
        has_cases = character in cases and len(set(cases)) == len("".join(cases)) == 2
        usable = self._borrowed if state & _OTHER_LAYOUT else keys
        code = next((code for code in usable if keysym in keys[code]), None)
        if code is None:
            if not self._borrowed:
                raise ValueError(f"the keyboard has no key free for '{character}'")
            code = next(iter(self._borrowed))
            keys[code] = list(map(_keysym, cases)) if has_cases else [keysym, keysym]
            self._assign(code, keys[code])
        if code in self._borrowed:
            self._borrowed[code] = self._borrowed.pop(code)
        is_shifted = (keys[code][0] != keysym) != (has_cases and bool(state & _CAPS_LOCK))
        return [self._shift, code] if is_shifted else [code]

    def _assign(self, code: int, keysyms: list[int]) -> None:
        self._display.sync()
        time.sleep(_SETTLING)
        self._display.change_keyboard_mapping(code, [keysyms])

    def close(self) -> None:
        self._display.sync()
        time.sleep(_SETTLING)
        for code in self._borrowed:
            self._display.change_keyboard_mapping(code, [[0, 0]])
        self._display.sync()
        self._display.close()


def _keysym(character: str) -> int:
    return ord(character) + (_UNICODE_KEYSYMS if ord(character) > 0xFF else 0)
