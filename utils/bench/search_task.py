"""What the HMM search is timed on: a GMM's scores for held-out takes, a lexicon and a trigram."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bench.inputs import Inputs
from emgtk.hmm.tying import Tying
from emgtk.language.lexicon import Lexicon
from emgtk.language.ngram import END, START, NgramModel, Ngrams, from_ngrams
from emgtk.language.store import load_lm
from emgtk.scoring.errors import count_errors
from emgtk.search.graph import Variants, number_phones

if TYPE_CHECKING:
    from emgtk.archive.utterances import Archive


class Task(NamedTuple):
    phones: Sequence[str]
    tying: Tying
    scores: list[np.ndarray]  # frames × mixtures, for each take
    references: list[list[str]]
    words: list[str]
    variants: list[Variants]
    lm: NgramModel

    def wer(self, hypotheses: Sequence[Sequence[str]]) -> float:
        pairs = zip(self.references, hypotheses, strict=True)
        return sum(count_errors(*pair).errors for pair in pairs) / sum(map(len, self.references))


def make_task(
    inputs: Inputs, config: str, takes: "Archive", lexicon: Lexicon, lm: NgramModel
) -> Task:
    """`config` is the model's preset. It learns from the training split of `inputs.data`."""
    from emgtk.frontend.features import Features

    trained = _trained(inputs, config)
    model, words = trained.model, sorted(lexicon)
    numbers = {phone: number for number, phone in enumerate(model.phones)}
    mixtures = np.arange(model.tying.mixture_count)
    features, texts = Features(takes, trained.chain), takes.table("text")
    return Task(
        model.phones,
        model.tying,
        [np.ascontiguousarray(model.scores(features.read(key), mixtures)) for key in texts],
        [text.split() for text in texts.values()],
        words,
        [number_phones(lexicon[word], numbers) for word in words],
        lm,
    )


@cache
def _trained(inputs: Inputs, config: str) -> Any:
    from emgtk.models.modeldir import ModelDir

    sources = (inputs.projected.path, inputs.alignments.path)
    return ModelDir.open(inputs.run(config, "train", "--config", config, *sources))


def english(inputs: Inputs, name: str, *options: object) -> tuple[Lexicon, NgramModel]:
    """What `emgtk lm english OPTIONS` gives."""
    from emgtk.language.lexicon import read_lexicon

    folder = inputs.run(name, "lm", "english", "--keep-offensive", *options)
    lexicon = read_lexicon(folder)
    return lexicon, load_lm(folder, sorted(lexicon))


def pruned(lm: NgramModel, count: int) -> NgramModel:
    """All unigrams and about `count` of the commonest longer n-grams, with new back-off weights."""
    joint = lm.score.copy()
    joint[1 + START] = joint[1 + END]
    for level in lm.levels[1:]:
        joint[level] += joint[lm.parent[level]]
    kept = joint >= np.sort(joint[lm.bounds[1] :])[-count:][0]
    kept[: lm.bounds[1]] = True
    orders = zip(lm.ngrams(), lm.levels, strict=True)
    lm = from_ngrams(lm.words, [Ngrams(*(c[kept[at]] for c in ngrams)) for ngrams, at in orders])
    for histories, level in zip(lm.levels, lm.levels[1:], strict=False):
        below, _ = lm.follow(lm.shorter[lm.parent[level]], lm.token[level])
        left, left_below = (
            np.maximum(1 - np.bincount(lm.parent[level], 10**score, histories.stop), 1e-4)
            for score in (lm.score[level], below)
        )
        lm.backoff[histories] = np.log10(left / left_below)[histories]
    return lm
