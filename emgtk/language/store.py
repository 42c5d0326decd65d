"""Saving a language model into a folder, and loading one from wherever users keep it."""

import logging
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load_file

from emgtk.archive.arrays import save_arrays
from emgtk.archive.manifest import Manifest, current_digests, file_digest, optional_manifest
from emgtk.errors import InputError
from emgtk.language.arpa import DECIMALS, read_arpa, write_arpa
from emgtk.language.kenlm_binary import MAGIC, read_kenlm
from emgtk.language.ngram import NgramModel, with_unknown
from emgtk.language.vocabulary import restrict

log = logging.getLogger(__name__)

ARPA = "lm.arpa"
# The same model again, for speed. It counts only while it matches the ARPA file.
BINARY = "lm.safetensors"
_FEWEST_NGRAMS_FOR_BINARY = 2_000
_SCALE = 10**DECIMALS


def save_lm(model: NgramModel, folder: Path) -> None:
    """Write `lm.arpa`, and for all but small models `lm.safetensors`."""
    # Whole millionths, so that both files hold the very same numbers.
    score, backoff = (np.rint(values * _SCALE) for values in (model.score, model.backoff))
    rounded = replace(model, score=score / _SCALE + 0.0, backoff=backoff / _SCALE + 0.0)  # no -0
    write_arpa(folder / ARPA, rounded)
    if len(score) >= _FEWEST_NGRAMS_FOR_BINARY:
        arrays = {
            "words": np.frombuffer("\n".join(model.words).encode(), np.uint8),
            "bounds": np.array(model.bounds, np.int64),
            "parent": model.parent,
            "token": model.token,
            "score": score.astype(np.int32),
            "backoff": backoff.astype(np.int32),
        }
        arrays["seal"] = _seal(arrays, file_digest(folder / ARPA))
        save_arrays(folder / BINARY, arrays)


def load_lm(path: Path, words: Sequence[str] | None = None) -> NgramModel:
    """The model in a folder, an ARPA file (plain or gzipped) or a KenLM binary.

    With `words`, it is restricted to exactly these, and not renormalised.
    """
    model = with_unknown(read_lm(path, words))
    return model if words is None else restrict(model, words, path)


def read_lm(path: Path, needed: Sequence[str] | None) -> NgramModel:
    """The model as it was saved. N-grams of other words than the `needed` may be left out."""
    if not path.exists():
        raise InputError(path, "no such file or folder", "Check the path.")
    if path.is_dir():
        manifest = optional_manifest(path)
        if not (path / ARPA).is_file():
            cure = "Give a directory made by 'emgtk lm', an ARPA file or a KenLM binary."
            raise InputError(path, f"there is no {ARPA} in it", cure)
        if (model := _read_binary(path, manifest)) is not None:
            return model
        path = path / ARPA
    if not path.is_file():
        raise InputError(path, "a pipe cannot be read twice", "Save it to a file first.")
    with path.open("rb") as file:
        if file.read(len(MAGIC)) == MAGIC:
            return read_kenlm(path, needed)
    return read_arpa(path, None if needed is None else {word.casefold() for word in needed})


def _seal(arrays: dict[str, np.ndarray], arpa_digest: str) -> np.ndarray:
    """Changes with any edit to the ARPA file, and with any damage to the arrays."""
    checksum = 0
    for name in sorted(arrays):
        checksum = zlib.crc32(arrays[name].data, checksum)
    return np.frombuffer(f"{arpa_digest} {checksum}".encode(), np.uint8)


def _read_binary(folder: Path, manifest: Manifest) -> NgramModel | None:
    if not (folder / BINARY).is_file():
        return None
    digest = current_digests(folder, manifest)[ARPA] if manifest else file_digest(folder / ARPA)
    try:
        arrays = load_file(folder / BINARY)
        sound = np.array_equal(arrays.pop("seal"), _seal(arrays, digest))
    except (SafetensorError, KeyError):
        sound = False
    if not sound:
        log.info("%s: %s does not match %s, so the latter is read", folder, BINARY, ARPA)
        return None
    return NgramModel(
        tuple(arrays["words"].tobytes().decode().split("\n")) if len(arrays["words"]) else (),
        tuple(arrays["bounds"].tolist()),
        arrays["parent"],
        arrays["token"],
        arrays["score"] / _SCALE,
        arrays["backoff"] / _SCALE,
    )
