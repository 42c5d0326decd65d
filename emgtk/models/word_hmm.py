"""The kinds `words` and `letters`: HMMs of whole words or of letters, from transcripts alone."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Literal, TypeVar

import numpy as np

from emgtk.archive.ignored import IGNORE, ignored_takes
from emgtk.frontend.activity import active_spans, learn_template, locate_template
from emgtk.frontend.chain import Chain
from emgtk.frontend.steps.transforms import Project, Stack
from emgtk.hmm.lda_hmm import LdaHmm, LdaHmmSettings, LdaHmmTrainer, WordTake, flat_start
from emgtk.language.graphemes import check_words, letter_lexicon, whole_word_lexicon
from emgtk.language.lexicon import SILENCE, Lexicon, phones_of
from emgtk.models.base import ModelKind, Trained
from emgtk.models.gmm import GmmModel
from emgtk.models.training_set import TrainingSet
from emgtk.models.trials import Trials
from emgtk.models.word_memory import Vocabulary, WordMemory, WordSettings, trainer_of
from emgtk.search.settings import SearchSettings

# With a closed list of commands the weight only scales confidences, and the search is cheap.
COMMAND_SEARCHES = [SearchSettings(lm_weight=20.0, beam=40.0, lattice_beam=4.0)]
_SENTENCE_SEARCHES = [
    SearchSettings(lm_weight=weight, word_penalty=penalty / weight, beam=24.0, lattice_beam=12.0)
    for weight in (10.0, 20.0, 5.0)
    for penalty in (30.0, 0.0, 70.0)
]

# So many takes are enough to learn what speech looks like.
_TEMPLATE_TAKES = 200

Span = tuple[int, int]
S = TypeVar("S", bound=LdaHmmSettings)


class _FlatStartKind(ModelKind):
    """The front end gains the projection that is learned along with the HMMs."""

    makes = GmmModel

    def check(self, data: TrainingSet) -> None:
        check_words(data.texts, data.path / "text")


class WordHmmKind(WordSettings, _FlatStartKind):
    """An HMM for each word, from transcripts alone.

    It starts flat on the take's active stretch, and alternates shrinkage LDA and alignment. The LDA
    joins the front end. All states share one covariance, so a few takes are enough. Rest before and
    after is modelled, so cuts may be loose. The model keeps the statistics that `adapt` needs, and
    for a list of commands it learns when to reject.
    """

    kind: Literal["words"] = "words"

    def train(self, data: TrainingSet) -> Trained:
        frames = data.frames()
        data = data.with_task(frames)
        texts, sessions = dict(data.texts), data.train.archive.groups("utt2session")
        if data.task == "commands" and data.ignored:
            labels = ignored_takes(data.ignored.archive)
            frames |= {key: rows for key in labels if len(rows := data.ignored.read(key))}
            texts |= {key: label for key, label in labels.items() if key in frames}
            sessions = sessions | data.ignored.archive.groups("utt2session")
        spans = speech_spans(frames, texts, data.rate)
        vocabulary = with_words(Vocabulary(words={}), texts, spans, data.rate, self)
        if data.task == "commands":
            vocabulary = vocabulary.model_copy(update={"commands": sorted(set(texts.values()))})
        stacked = stacked_frames(data.chain)
        trainer = trainer_of(vocabulary, stacked, _for_transcripts(self, texts))
        spelt = vocabulary.spell(texts.values(), trainer.units)
        solved, statistics, takes = trainer.train(
            [flat_start(frames[key], spelt[texts[key]], spans[key], sessions[key]) for key in texts]
        )
        memory = WordMemory(self, stacked, vocabulary, statistics, statistics, Trials.of())
        aligned = {
            key: replace(take, frames=np.zeros(0)) for key, take in zip(texts, takes, strict=True)
        }
        trained = _trained(data, solved, vocabulary.lexicon)
        return replace(trained, memory=partial(_with_trials, memory, aligned, texts))


def _with_trials(
    memory: WordMemory,
    takes: Mapping[str, WordTake],
    texts: Mapping[str, str],
    read: Callable[[str], np.ndarray],
) -> WordMemory:
    """`takes` lack their frames, or each candidate of `choose` would hold them all."""
    if not memory.vocabulary.commands:
        return memory
    whole = [replace(take, frames=read(key)) for key, take in takes.items()]
    return memory.with_trials(whole, [texts[key] for key in takes])


class LetterHmmKind(LdaHmmSettings, _FlatStartKind):
    """As `words`, with three states for each letter, which the words share."""

    kind: Literal["letters"] = "letters"
    baum_welch: Literal[0] = 0
    """Not used for letters."""

    def train(self, data: TrainingSet) -> Trained:
        frames = data.frames()
        data = data.with_task(frames)
        lexicon = letter_lexicon(sorted(data.words()))
        units, spans = [SILENCE, *phones_of(lexicon)], speech_spans(frames, data.texts, data.rate)
        spelt = {word: tuple(map(units.index, lexicon[word][0])) for word in lexicon}
        words = {key: tuple(map(spelt.__getitem__, data.texts[key].split())) for key in frames}
        takes = [
            flat_start(frames[key], words[key], spans[key], session)
            for key, session in data.train.archive.groups("utt2session").items()
        ]
        settings = _for_transcripts(self, data.texts)
        solved, _, _ = LdaHmmTrainer(units, stacked_frames(data.chain), settings).train(takes)
        return _trained(data, solved, lexicon)


def _for_transcripts(settings: S, texts: Mapping[str, str]) -> S:
    """A flat start is further from the truth where it must also find the words' boundaries."""
    factor = 2 if any(" " in text for text in texts.values()) else 1
    return settings.model_copy(update={"iterations": factor * settings.iterations})


def _trained(data: TrainingSet, solved: LdaHmm, lexicon: Lexicon) -> Trained:
    return Trained(
        GmmModel.of(solved.hmm),
        data.language(lexicon),
        chain=with_projection(data.chain, solved),
        searches=_SENTENCE_SEARCHES if data.task == "sentences" else COMMAND_SEARCHES,
    )


def with_projection(chain: Chain, solved: LdaHmm) -> Chain:
    return chain.then(Project(step="project", dim=len(solved.hmm.mean)), solved.projection)


def stacked_frames(chain: Chain) -> int:
    """How many frames in time each of its frames is made of."""
    is_stacked = bool(chain.steps) and isinstance(chain.steps[-1], Stack)
    return chain.output.width // chain.streams[-2].width if is_stacked else 1


def with_words(
    vocabulary: Vocabulary,
    texts: Mapping[str, str],
    spans: Mapping[str, Span],
    rate: float,
    settings: WordSettings,
) -> Vocabulary:
    """With units for each new word of the takes that have `spans` of speech."""
    transcripts = [texts[key].split() for key in spans]
    lengths = [stop - start for start, stop in spans.values()]
    state_frames = settings.state_ms * rate / 1000
    lexicon = whole_word_lexicon(
        transcripts, lengths, state_frames, settings.max_states, vocabulary.words
    )
    words = vocabulary.words | {word: " ".join(units) for word, [units] in lexicon.items()}
    return vocabulary.model_copy(update={"words": words})


def speech_spans(
    frames: Mapping[str, np.ndarray], texts: Mapping[str, str], rate: float
) -> dict[str, Span]:
    """A first guess at the frames in which each take's words lie."""
    if any(" " in texts[key] for key in frames):
        return dict(zip(frames, active_spans(list(frames.values()), rate), strict=True))
    spoken = [key for key in frames if texts[key] and not texts[key].startswith(IGNORE)] or [
        *frames
    ]
    sample = np.random.default_rng(0).permutation(len(spoken))[:_TEMPLATE_TAKES]
    template = learn_template([frames[spoken[number]] for number in sorted(sample)], rate)
    return {key: locate_template(rows, template) for key, rows in frames.items()}
