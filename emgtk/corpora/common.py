"""What the readers of corpora share: finding and reading their files, and building the data dir."""

import json
import logging
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ValidationError

from emgtk.archive.output import Inputs, Writer, build
from emgtk.archive.tables import read_table
from emgtk.errors import InputError, counted, format_list, require_folder
from emgtk.textfile import read_text

log = logging.getLogger(__name__)

Model = TypeVar("Model", bound=BaseModel)
# A setting that lists sessions, which may be text such as "Spk1 Spk2" or "Spk1,Spk2".
Sessions = Annotated[
    list[str],
    BeforeValidator(lambda given: given.replace(",", " ").split() if type(given) is str else given),
]

COPY_AGAIN = "Copy the file from the corpus again."
# A simulator leaves this file in each folder of takes that it writes in a corpus's own layout.
SIMULATED = "SIMULATED"
_SEARCH_DEPTH = 3


def build_data_dir(
    out: Path, write: Writer, inputs: Inputs, settings: Mapping[str, Any], force: bool
) -> None:
    """As `build`, and log what the data dir holds."""

    def write_and_log(folder: Path) -> Mapping[str, Any]:
        fields, texts = write(folder), read_table(folder / "text").values()
        takes = str(len(texts))
        if (splits := folder / "utt2split").is_file():
            sizes = Counter(read_table(splits).values())
            takes = f"{sizes['train']} train, {sizes['dev']} dev and {sizes['test']} test"
        takes += " simulated" * fields["simulated"]
        sessions = counted(len(set(read_table(folder / "utt2session").values())), "session")
        words = counted(len({word for text in texts for word in text.split()}), "different word")
        log.info("prepared %s utterances of %s, with %s", takes, sessions, words)
        return fields

    build(out, "data", write_and_log, inputs=inputs, settings=settings, force=force)


def find_folders(corpus: Path, fits: Callable[[Path], object], what: str, cure: str) -> list[Path]:
    """`corpus` if it fits, or else the nearest folders below it that do. `what` describes them."""
    require_folder(corpus, cure)
    for depth in range(_SEARCH_DEPTH + 1):
        level = sorted(corpus.glob("*/" * depth)) if depth else [corpus]
        level = [folder for folder in level if "__MACOSX" not in folder.relative_to(corpus).parts]
        if folders := list(filter(fits, level)):
            return folders
    raise InputError(corpus, f"{what} is here", cure)


def find_one_folder(corpus: Path, fits: Callable[[Path], object], what: str, cure: str) -> Path:
    if len(roots := find_folders(corpus, fits, what, cure)) > 1:
        raise InputError(corpus, f"it holds several corpora: {format_list(roots)}", "Name one.")
    return roots[0]


def require_files(root: Path, files: Iterable[Path], cure: str = COPY_AGAIN) -> None:
    """Refuse a corpus that lacks any of these files, and say if one lies elsewhere in it."""
    if not (missing := [path for path in files if not path.is_file()]):
        return
    cause = f"it lacks {format_list([os.path.relpath(path, root) for path in missing])}"
    elsewhere = {path.name: path for path in root.rglob("*") if path.is_file()}
    if moved := next((path for path in missing if path.name in elsewhere), None):
        cure = f"Move {elsewhere[moved.name]} back to {moved.parent}."
    raise InputError(root, cause, cure)


def read_json(path: Path, model: type[Model], cure: str = COPY_AGAIN) -> Model:
    try:
        content = json.loads(read_text(path))
        if not isinstance(content, dict):
            cause = f"it is no JSON object with {format_list(model.model_fields)}"
            raise InputError(path, cause, cure)
        return model.model_validate(content)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}", f"not valid JSON ({error.msg})", cure) from None
    except ValidationError as invalid:
        fault = invalid.errors()[0]
        where = f"{path}: {'.'.join(map(str, fault['loc']))}"
        raise InputError(where, fault["msg"][0].lower() + fault["msg"][1:], cure) from None


def as_signal(array: np.ndarray, channels: int, path: Path) -> np.ndarray:
    """The array of a corpus's file as float32, if it is samples × `channels`."""
    if array.dtype.kind not in "iuf":
        raise InputError(path, "it is no plain array of numbers", COPY_AGAIN)
    if array.ndim != 2 or array.shape[1] != channels:
        raise InputError(path, f"its shape is {array.shape}, not samples × {channels}", COPY_AGAIN)
    return array.astype(np.float32)
