"""Named arrays in safetensors files: the form of everything that is learned."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import safetensors.numpy

from emgtk.archive.tables import REMAKE
from emgtk.errors import InputError


def array_bytes(arrays: Mapping[str, np.ndarray]) -> bytes:
    return safetensors.numpy.save({name: np.ascontiguousarray(a) for name, a in arrays.items()})


def save_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Write named arrays as a safetensors file, which holds no code."""
    # Written by us, so that a full disk raises an OSError like any other file.
    path.write_bytes(array_bytes(arrays))


def load_arrays(path: Path) -> dict[str, np.ndarray]:
    """The named arrays of a file that `save_arrays` wrote."""
    try:
        return safetensors.numpy.load(path.read_bytes())
    except (FileNotFoundError, safetensors.SafetensorError):
        raise InputError(path, "it is missing or damaged", REMAKE) from None
