"""Fitting the rejection of unlisted sentences to a candidate's own validation folds."""

from collections.abc import Iterable
from dataclasses import replace

from emgtk.decoders.confidence import FEWEST_WORDS
from emgtk.decoders.phrase_calibration import Trial, fit_phrase_calibration
from emgtk.decoders.phrases import PhraseDecoder
from emgtk.language.lexicon import Lexicon
from emgtk.language.phrases import PhraseList
from emgtk.progress import quiet_log
from emgtk.search.settings import PhraseCalibration
from emgtk.stages.choose.candidates import TrainedCandidate
from emgtk.stages.choose.holdout import Partition

# Three numbers are fitted, and each take costs two searches.
_ENOUGH_TAKES = 40


def held_to(model: TrainedCandidate, keys: Iterable[str], lexicon: Lexicon) -> TrainedCandidate:
    """The model, with the transcripts of the takes `keys` as its list of phrases."""
    phrases = PhraseList(sorted({model.takes.texts[key] for key in keys} - {""}), lexicon=lexicon)
    return model.with_language(replace(model.trained.language, phrases=phrases))


def phrase_calibration(
    folds: Iterable[tuple[TrainedCandidate, Partition]], lexicon: Lexicon | None
) -> PhraseCalibration | None:
    """Each held-out take is searched with its sentence in the list, and without.

    `lexicon` spells all transcripts; without it, each model's own does. None if the takes are too
    few, or the models do not score phrases on the signal.
    """
    trials, count = list[Trial](), 0
    for model, (train, test) in folds:
        texts, spelt = model.takes.texts, lexicon or model.trained.language.lexicon
        trained = {texts[key] for key in train}
        new = [key for key in test if texts[key] and texts[key] not in trained]
        new = [key for key in new if len(model.prepared[key])][: _ENOUGH_TAKES - count]
        for listed in (train + test, train):
            held = held_to(model, listed, spelt)
            for key in new:
                with quiet_log():
                    decoder = held.decoder(key)
                if not isinstance(decoder, PhraseDecoder):
                    return None
                trials.append(Trial.of(decoder, held.frames(key), texts[key]))
                usual = decoder.calibration
        if (count := count + len(new)) >= _ENOUGH_TAKES:
            break
    if count < FEWEST_WORDS:
        return None
    return fit_phrase_calibration(trials, usual)
