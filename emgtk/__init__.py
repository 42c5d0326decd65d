"""emgtk turns facial and neck EMG into text and speech.

The names in `__all__` are its Python API, which docs/how-to/python.md shows. Plugins import from
`emgtk.extend`. All else is internal.
"""

import importlib
from typing import Any

from emgtk.kernel.folder import ensure_kernel_cache

__version__ = "0.2.0"

# Imported at first use, so that `import emgtk` and `emgtk --help` stay quick.
_HOMES = {
    "emgtk.api.data": ("read", "open_archive"),
    "emgtk.api.stages": ("prep", "feats", "align", "lda", "train", "decode", "score"),
    "emgtk.api.recogniser": ("load", "Recogniser", "Transcript"),
    "emgtk.api.decoder": ("Decoder",),
    "emgtk.api.scores": ("save_scores",),
    "emgtk.errors": ("InputError",),
    "emgtk.formats.recording": ("Recording",),
    "emgtk.live.listener": ("Listener", "Result"),
    "emgtk.live.session": ("listen",),
    "emgtk.live.typist": ("Typist",),
    "emgtk.models.synthesiser": ("Synthesiser",),
    "emgtk.models.voice.opening": ("open_voice",),
    "emgtk.report.figures": ("drawing",),
}
__all__ = [name for names in _HOMES.values() for name in names]

ensure_kernel_cache()


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'emgtk' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
