"""The two ways in which lines of numbers arrive: standard input, and a serial port."""

import os
import select
import sys
import time
from collections.abc import Mapping
from itertools import islice
from typing import Any

from emgtk.errors import InputError
from emgtk.extras import require
from emgtk.formats.options import ReadOptions
from emgtk.live.sources.device import POLL_SECONDS, Ended, Unplugged, check_keys
from emgtk.live.sources.lines import TextDevice

_BLOCK_BYTES, _MOST_BLOCKS = 1 << 14, 256


class StandardInput(TextDevice):
    reconnects = False
    most_speed = 8.0
    _cure = "Pipe lines of numbers into it."

    def __init__(self, settings: Mapping[str, Any], options: ReadOptions) -> None:
        super().__init__("standard input", options)
        check_keys(settings, {}, self.name)

    def _receive(self) -> bytes:
        if not select.select([sys.stdin], [], [], POLL_SECONDS)[0]:
            return b""
        if not (raw := os.read(sys.stdin.fileno(), _BLOCK_BYTES)):
            raise Ended
        self.is_behind = len(raw) == _BLOCK_BYTES
        return raw


class SerialPort(TextDevice):
    _is_port = True

    def __init__(self, port: str, settings: Mapping[str, Any], options: ReadOptions) -> None:
        super().__init__(f"--serial {port}", options)
        self._baud = check_keys(settings, {"baud": int}, self.name).get("baud", 115200)
        self._cure = (
            f"The baud rate is {self._baud}. Give the board's own, as in its Serial.begin(), with "
            "--connect baud=N."
        )
        self._serial, self._path = require("serial", "--serial"), port
        self._port: Any = None

    def open(self) -> None:
        try:
            self._port = self._serial.Serial(self._path, self._baud, timeout=0, exclusive=True)
        except (OSError, ValueError) as error:
            reason = (
                os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
            )
            cure = "Check the cable, the name and your permission, and close any serial monitor."
            raise InputError(self.name, f"it cannot be opened ({reason})", cure) from None
        super().open()

    def _receive(self) -> bytes:
        time.sleep(POLL_SECONDS)
        try:
            # The system hands over at most 4 KiB at once, and a backlog must not pass for a delay.
            blocks = islice(iter(lambda: self._port.read(_BLOCK_BYTES), b""), _MOST_BLOCKS)
            return b"".join(blocks)
        except OSError as error:
            raise Unplugged("the port is gone") from error

    def close(self) -> None:
        if self._port is not None:
            self._port.close()
            self._port = None
