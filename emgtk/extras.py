"""Libraries that only some users need."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from emgtk.errors import InputError

# From each extra to the module that it brings, and that module's package.
_EXTRAS = {
    "brainflow": ("brainflow", "brainflow"),
    "lsl": ("pylsl", "pylsl"),
    "serial": ("serial", "pyserial"),
    "audio": ("sounddevice", "sounddevice"),
    "type": ("Xlib", "python-xlib") if sys.platform == "linux" else ("pynput", "pynput"),
    "piper": ("piper", "piper-tts"),
    "llm": ("transformers", "transformers"),
    "whisper": ("transformers", "transformers"),
    "acq": ("bioread", "bioread"),
    "c3d": ("ezc3d", "ezc3d"),
    "mne": ("mne", "mne"),
    "wfdb": ("wfdb", "wfdb"),
}
_NATIVE_CURES = {
    "sounddevice": "Install PortAudio; on Debian or Ubuntu, run: apt install libportaudio2",
    "pylsl": "Run: pip install --upgrade pylsl, or install liblsl as its documentation says.",
}


def require(extra: str, wanted_by: str) -> Any:
    """The extra's module, or an InputError that says how to install it."""
    module, package = _EXTRAS[extra]
    cure = f"Run: pip install {package} (or, in emgtk's folder, pip install '.[{extra}]')"
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(wanted_by, f"it needs {package}, which is not installed", cure) from None
    except (OSError, RuntimeError) as error:
        cause = f"{package} cannot load its library ({str(error).strip().splitlines()[0]})"
        raise InputError(wanted_by, cause, _NATIVE_CURES.get(module, cure)) from None


@contextmanager
def loading_pretrained(extra: str, wanted_by: str, cure: str) -> Iterator[Any]:
    """The module `transformers`, made quiet. A model that fails to load is bad input."""
    from safetensors import SafetensorError

    transformers = require(extra, wanted_by)
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        yield transformers
    except (OSError, ValueError, SafetensorError) as error:
        cause = f"it could not be loaded ({str(error).splitlines()[0].rstrip('.')})"
        raise InputError(wanted_by, cause, cure) from None
