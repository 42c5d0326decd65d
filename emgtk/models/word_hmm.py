"""The kinds `words` and `letters`: HMMs of whole words or of letters, from transcripts alone."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt

from emgtk.frontend.activity import active_spans, learn_template, locate
from emgtk.frontend.steps.transforms import Project
from emgtk.hmm.discriminant import DiscriminantSettings, Spoken, train_discriminant
from emgtk.language.graphemes import check_words, letter_lexicon, whole_word_lexicon
from emgtk.language.lexicon import SILENCE, Lexicon, phones_of
from emgtk.models.base import ModelKind, Trained
from emgtk.models.gmm import GmmModel
from emgtk.models.training_set import TrainingSet
from emgtk.search.beam import SearchSettings

# With a closed list of commands the weight only scales confidences, and the search is cheap.
_COMMAND_SEARCHES = [SearchSettings(lm_weight=20.0, beam=40.0, lattice_beam=4.0)]
_SENTENCE_SEARCHES = [
    SearchSettings(lm_weight=weight, word_penalty=penalty / weight, beam=24.0, lattice_beam=12.0)
    for weight in (10.0, 20.0, 5.0)
    for penalty in (30.0, 0.0, 70.0)
]

Transcripts = Sequence[tuple[str, ...]]


class _FlatStartKind(DiscriminantSettings, ModelKind):
    """The front end gains the projection that is learned along with the HMMs."""

    makes = GmmModel

    def lexicon(self, transcripts: Transcripts, lengths: Sequence[int], rate: float) -> Lexicon:
        """Each word in the model's units. `lengths` are the frames of speech in each take."""
        raise NotImplementedError

    def check(self, data: TrainingSet) -> None:
        check_words(data.texts, data.path / "text")

    def train(self, data: TrainingSet) -> Trained:
        by_take = data.frames()
        data, frames = data.with_task(by_take), list(by_take.values())
        transcripts = [tuple(text.split()) for text in data.texts.values()]
        spans = _speech_spans(frames, transcripts, data.rate)
        lexicon = self.lexicon(transcripts, [stop - start for start, stop in spans], data.rate)
        units = [SILENCE, *phones_of(lexicon)]
        numbers = {unit: number for number, unit in enumerate(units)}
        spelt = {word: tuple(numbers[unit] for unit in lexicon[word][0]) for word in lexicon}
        takes = [
            Spoken(rows, [spelt[word] for word in words], span)
            for rows, words, span in zip(frames, transcripts, spans, strict=True)
        ]
        # A flat start is further from the truth where it must also find the words' boundaries.
        iterations = self.iterations * (2 if max(map(len, transcripts)) > 1 else 1)
        settings = self.model_copy(update={"iterations": iterations})
        projection, hmm = train_discriminant(takes, units, settings)
        project = Project(step="project", dim=projection["matrix"].shape[1])
        return Trained(
            GmmModel.of(hmm),
            data.language(lexicon),
            chain=data.chain.then(project, projection),
            searches=_SENTENCE_SEARCHES if data.task == "sentences" else _COMMAND_SEARCHES,
        )


class WordHmmKind(_FlatStartKind):
    """An HMM for each word, from transcripts alone.

    It starts flat on the take's active stretch, and alternates shrinkage LDA and alignment. The LDA
    joins the front end. All states share one covariance, so a few takes are enough. Rest before and
    after is modelled, so cuts may be loose.
    """

    kind: Literal["words"] = "words"
    state_ms: PositiveFloat = 50.0
    """A word gets a state for each so many milliseconds, in threes."""
    max_states: PositiveInt = 18
    """The most states of a word. A state lasts at least a frame, so 15 states of 40 ms frames make
    a word last 0.6 s: lower it for fast speech.
    """
    baum_welch: NonNegativeInt = 1

    def lexicon(self, transcripts: Transcripts, lengths: Sequence[int], rate: float) -> Lexicon:
        state_frames = self.state_ms * rate / 1000
        return whole_word_lexicon(transcripts, lengths, state_frames, self.max_states)


class LetterHmmKind(_FlatStartKind):
    """As `words`, with three states for each letter, which the words share."""

    kind: Literal["letters"] = "letters"
    baum_welch: Literal[0] = 0
    """Not used for letters."""

    def lexicon(self, transcripts: Transcripts, lengths: Sequence[int], rate: float) -> Lexicon:
        return letter_lexicon(sorted({word for words in transcripts for word in words}))


def _speech_spans(
    frames: Sequence[np.ndarray], transcripts: Transcripts, rate: float
) -> list[tuple[int, int]]:
    """A first guess at the frames in which each take's words lie."""
    if max(map(len, transcripts)) > 1:
        return active_spans(frames, rate)
    spoken = [rows for rows, words in zip(frames, transcripts, strict=True) if words]
    template = learn_template(spoken, rate)
    return [locate(rows, template) for rows in frames]
