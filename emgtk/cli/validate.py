"""`emgtk validate`: every fault of an archive, at once."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emgtk.errors import InputError, counted, require_folder

if TYPE_CHECKING:
    from emgtk.archive.validation import Validation


def validate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="An archive of any kind.")],
) -> None:
    """List every fault of an archive directory.

    The exit status is 1 if there are errors, and 0 if there are at most warnings.

    \b
    Example:
      emgtk validate data
    """
    from emgtk.archive.validation import Validation

    require_folder(folder, "Give a directory made by an emgtk stage.")
    validation = Validation(folder)
    if validation.kind == "model" and not validation.errors:
        from emgtk.models.modeldir import ModelDir

        with validation.collecting():
            ModelDir.open(folder)
    if (folder / "lexicon.txt").is_file():
        with validation.collecting():
            _check_lexicon(validation)
    for level, faults in (("error", validation.errors), ("warning", validation.warnings)):
        for fault in faults:
            print(f"{level}: {fault}")
    counts = {"utterance": len(validation.utterances)} if validation.utterances else {}
    counts |= {"error": len(validation.errors), "warning": len(validation.warnings)}
    tally = ", ".join(counted(count, noun) for noun, count in counts.items())
    print(f"{folder} ({validation.kind or 'unknown kind'}): {tally}")
    raise typer.Exit(1 if validation.errors else 0)


def _check_lexicon(validation: "Validation") -> None:
    """Training needs each word's phones. An unknown test word only costs an error."""
    from emgtk.language.lexicon import read_lexicon, require_words

    lexicon = read_lexicon(validation.folder / "lexicon.txt")
    texts, splits = validation.tables.get("text", {}), validation.tables.get("utt2split", {})
    for testing, faults in ((False, validation.errors), (True, validation.warnings)):
        part = {key: text for key, text in texts.items() if (splits.get(key) == "test") == testing}
        try:
            require_words(lexicon, part, validation.folder / "text")
        except InputError as fault:
            faults.append(fault)
