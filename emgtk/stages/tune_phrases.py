"""`emgtk tune --phrases`: the calibration of "none of these", fitted to the dev utterances."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from emgtk.archive.utterances import Archive
from emgtk.decoders.base import Language
from emgtk.decoders.commands import CommandDecoder
from emgtk.decoders.confidence import FEWEST_WORDS
from emgtk.decoders.phrase_calibration import Trial, fit_phrase_calibration
from emgtk.decoders.phrases import PhraseDecoder
from emgtk.errors import InputError
from emgtk.frontend.features import Features
from emgtk.language.phrases import comparable, typed_and_spoken
from emgtk.models.modeldir import ModelDir
from emgtk.progress import track
from emgtk.search.settings import SearchSettings
from emgtk.settings import format_yaml
from emgtk.textfile import write_text

log = logging.getLogger(__name__)


def calibrate_phrases(
    model: ModelDir, language: Language, dev: Archive, start: SearchSettings, folder: Path
) -> dict[str, Any]:
    """Each take is decoded twice: with its sentence among the phrases, and without."""
    assert language.phrases is not None
    texts, features = dev.table("text"), Features(dev, model.chain)
    sentences = {comparable(text): text for text in sorted(texts.values()) if text}
    if len(sentences) < 2:
        raise InputError(dev.path, "the dev takes have fewer than two transcripts", "Add some.")
    others = [
        line
        for line in language.phrases.phrases
        if sentences.keys().isdisjoint(map(comparable, typed_and_spoken(line)))
    ]
    settings = start.model_copy(update={"phrase_method": "signal", "free_text": False})
    trials: dict[bool, list[Trial]] = {True: [], False: []}
    for half in range(2):
        present = dict([*sentences.items()][half::2])
        listed = replace(language.phrases, phrases=[*present.values(), *others])
        make = partial(
            ModelDir.decoder, language=replace(language, phrases=listed), settings=settings
        )
        for key, decoder in track(model.per_utterance(dev, make).items(), "calibrating"):
            decoder = decoder.inner if isinstance(decoder, CommandDecoder) else decoder
            if not isinstance(decoder, PhraseDecoder):
                cure = "Give an HMM or a CTC model."
                raise InputError(model.path, "it cannot score phrases on the signal", cure)
            if len(frames := features.read(key)):
                trials[comparable(texts[key]) in present].append(
                    Trial.of(decoder, frames, texts[key])
                )
            usual = decoder.calibration
    if (found := sum(trial.is_listed for trial in trials[True])) < FEWEST_WORDS:
        cause = f"{found} of its takes were found in the list, and a fit needs {FEWEST_WORDS}"
        raise InputError(dev.path, cause, "Give more dev takes.")
    fitted = fit_phrase_calibration(trials[True] + trials[False], usual)
    least = PhraseDecoder.least_confidence if start.confidence is None else start.confidence
    for name, calibration in (("before", usual), ("now", fitted)):
        right = [one.right == 0 and one.is_accepted(calibration, least) for one in trials[True]]
        wrong = [one.is_accepted(calibration, least) for one in trials[False]]
        message = "%s: %d of %d listed takes are right and accepted, and %d of %d others accepted"
        log.info(message, name, sum(right), len(right), sum(wrong), len(wrong))
    chosen = {"phrase_calibration": fitted.model_dump()}
    write_text(folder / "search.yaml", format_yaml(start.model_dump(exclude={"rounds"}) | chosen))
    return chosen
