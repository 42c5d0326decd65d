"""`emgtk transcribe`: raw recordings to text."""

import json
import logging
from pathlib import Path
from typing import Annotated

import typer

from emgtk.cli.options import (
    Config,
    Context,
    Lexicon,
    Llm,
    Lm,
    MaxDistance,
    Mode,
    Model,
    Overrides,
    Phrases,
    Rate,
    Read,
    Reject,
)

log = logging.getLogger(__name__)


def transcribe(
    model: Model,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Raw recordings.")],
    rate: Rate = None,
    read: Read = None,
    mode: Mode = None,
    lm: Lm = None,
    lexicon: Lexicon = None,
    phrases: Phrases = None,
    max_distance: MaxDistance = None,
    llm: Llm = None,
    context: Context = None,
    reject: Reject = None,
    as_json: Annotated[
        bool,
        typer.Option(
            "--json", help="Print a JSON object a line, with the words' times and alternatives."
        ),
    ] = False,
    config: Config = None,
    settings: Overrides = None,
) -> None:
    """Print a 'name text' line for each raw recording.

    The model dir holds all that is needed. A file that does not state its rate is taken to have
    the model's. A bad file is reported, and the others are still done. A take that is rejected
    gets empty text, and the reason goes to standard error. The settings are those
    of 'decode'.

    \b
    Example:
      emgtk transcribe my-model take1.adc take2.adc
    """
    from emgtk.archive.fingerprints import fingerprint_of
    from emgtk.archive.provenance import Provenance
    from emgtk.cli.recordings import print_per_recording
    from emgtk.formats.recording import Recording
    from emgtk.models.modeldir import ModelDir
    from emgtk.models.transcriber import Transcriber

    opened = ModelDir.open(model).for_context(mode)
    language = opened.language(lm, lexicon, phrases, max_distance, llm, context)
    transcriber = Transcriber(
        opened, language, opened.search(config, settings), reject is not False
    )
    # Files of one name in different folders are told apart by their paths.
    short = len({path.stem for path in files}) == len(set(files))
    provenance, learned = Provenance.of(model), list[Path]()

    def line_for(path: Path, recording: Recording, in_order: bool) -> str:
        heard = transcriber.transcribe(recording, str(path), in_order)
        if heard.rejected:
            log.warning("%s is rejected: %s", path, heard.rejected)
        # Said once here, since the printed lines cannot tell `score`.
        if not learned and provenance.has_learned(fingerprint_of(recording.signal)):
            log.info("the model has learned from %s; test it on other takes", path)
            learned.append(path)
        name = "_".join((path.stem if short else str(path)).split())
        if as_json:
            start = recording.utterance[0] / recording.rate if recording.utterance else 0.0
            fields = {"name": name, "text": heard.text, "rejected": heard.rejected}
            words = [word._asdict() for word in heard.timed_from(start)]
            timed = {"words": words, "alternatives": heard.alternatives}
            return json.dumps(fields | timed, ensure_ascii=False)
        return f"{name} {heard.text}".rstrip()

    print_per_recording(files, opened.chain.signal, rate, read, "transcribing", line_for)
