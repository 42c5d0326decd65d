"""What plugins are made of. docs/how-to/extending.md shows how."""

import importlib
from typing import Any

# Imported at first use, so that a plugin without a block never loads torch.
_HOMES = {
    "emgtk.errors": ("InputError",),
    "emgtk.archive.datadir": ("Utterance",),
    "emgtk.archive.tables": ("Segment",),
    "emgtk.frontend.step": (
        "Step",
        "Stream",
        "Learned",
        "Processor",
        "StepError",
        "SlidingWindows",
        "whole_utterance",
    ),
    "emgtk.nn.block": ("Block", "Batch", "Stepper"),
    "emgtk.archive.arrays": ("save_arrays", "load_arrays"),
    "emgtk.decoders.base": ("ModelError", "Language"),
    "emgtk.language.units": ("Units",),
    "emgtk.models.base": ("ModelKind", "Model", "Trained"),
    "emgtk.models.outputs": ("UtteranceClassifier", "HmmModel", "CtcModel"),
    "emgtk.models.training_set": ("TrainingSet",),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'emgtk.extend' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
