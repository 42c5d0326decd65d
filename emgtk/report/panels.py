"""What each kind of archive adds to the picture of a take."""

from collections.abc import Sequence

import numpy as np

from emgtk.archive.utterances import Archive
from emgtk.errors import InputError
from emgtk.frontend.features import Features
from emgtk.models.modeldir import ModelDir
from emgtk.report.take import Frames, Panel, PosteriorPanel, Signal, Tier
from emgtk.scoring.errors import right_words

_MOST_UNITS = 24


def values_of(archive: Archive, key: str) -> Panel:
    """The signal of a data dir, or the frames of a feature archive."""
    if archive.kind == "features":
        features = Features(archive)
        return Frames(features.read(key), features.chain.output.rate)
    signal = archive.manifest["signal"]
    return Signal(archive.array(key), signal["rate"], signal["channels"], signal.get("unit"))


def labels_of(archive: Archive, key: str) -> list[Panel]:
    """The timed words and phones that the archive has for this take."""
    timed = {name: archive.segments(f"{name}.ctm").get(key) for name in ("phones", "words")}
    return [Tier(name, segments) for name, segments in timed.items() if segments]


def heard_in(hypotheses: Archive, key: str, said: str | None) -> list[Panel]:
    """The recognised words, if they have times. Given what was `said`, wrong ones stand out."""
    if not (words := hypotheses.segments("words.ctm").get(key)):
        return []
    right = [] if said is None else right_words(said.split(), [word.label for word in words])
    return [Tier("heard", words, frozenset(n for n, good in enumerate(right) if not good))]


def keeps_time(model: ModelDir) -> bool:
    """Whether the model's frames line up with the signal. Some front ends cut the take."""
    return all(step.keeps_time for step in model.chain.steps)


def posteriors_of(model: ModelDir, source: Archive, key: str) -> PosteriorPanel | None:
    """The likeliest units of each frame, before any lexicon or language model has its say.

    A model of whole takes gives a single frame, and some kinds of model give none.
    """
    if not model.model.can("posteriors"):
        return None
    fitted = model.per_utterance(source.only([key]), lambda fitted: fitted.model)[key]
    if not len(frames := Features(source, model.chain).read(key)):
        raise InputError(f"{source.path}: {key}", "it is shorter than one frame", "Take another.")
    probabilities, rate, units = fitted.posteriors(frames, model.rate)
    shown = _likeliest(probabilities)
    return PosteriorPanel(probabilities[:, shown], rate, [units[number] for number in shown])


def _likeliest(probabilities: np.ndarray) -> Sequence[int]:
    """The units that carry most weight, in the order of their peaks: a take runs downwards."""
    weights = np.square(probabilities).sum(axis=0)
    chosen = np.argsort(-weights, kind="stable")[:_MOST_UNITS].tolist()
    if len(probabilities) == 1:
        return chosen
    # Unit 0 is silence or the blank.
    return sorted(chosen, key=lambda unit: (unit != 0, probabilities[:, unit].argmax()))
