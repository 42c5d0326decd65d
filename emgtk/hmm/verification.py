"""Utterance verification: how well a take fits the command that was heard in it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from emgtk.hmm.lda_hmm import Words, graph_of, states_of
from emgtk.hmm.model import GmmHmm
from emgtk.kernel import kernel
from emgtk.language.phones import class_of, contexts_of
from emgtk.search.searcher import force_align

# Margins of log-likelihood count in proportion up to about this, and then by their logarithm.
_MARGIN_KNEE = 20.0


class Evidence(NamedTuple):
    """Each is larger the likelier the command is right."""

    margin: float  # over the next best of the commands and rest; NaN if rest is the only other
    order: float  # minus what each frame would gain by the best state of any command
    shape: float  # the cosine between the frames and the means of their states
    nearness: float  # minus the logarithm of their mean squared distance


class Verification(NamedTuple):
    text: str
    evidence: Evidence
    better: str | None  # what fits better than `text`, if anything does; '' is rest
    span: tuple[int, int]  # the frames of its speech


class _PrecomputedScores:
    """A `FrameScorer` whose frames already are the scores of all classes."""

    phones, in_context = (), False

    def columns(self, contexts: np.ndarray) -> np.ndarray:
        return class_of(contexts[:, 1], contexts[:, 3])[:, None]

    def scores(self, frames: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return frames[:, columns]


class Verifier:
    """For a model of `hmm.lda_hmm`. `ignored` compete with `commands`, but are never given."""

    def __init__(
        self, model: GmmHmm, commands: Mapping[str, Words], ignored: Mapping[str, Words]
    ) -> None:
        self._model, self.commands = model, commands
        everything = {**ignored, **commands}
        self._texts = list(everything)
        chains = [
            np.concatenate([[0], *([*states_of(word), 0] for word in words)])
            for words in everything.values()
        ]
        self._chains = np.concatenate([[0], *chains]).astype(np.int64)[1:]
        self._edges = np.cumsum([0, *map(len, chains)])
        self._states = np.setdiff1d(self._chains, 0)
        mixtures, dim = model.mixtures.mixtures, len(model.mean)
        self._columns = model.columns(contexts_of(np.arange(len(mixtures))))[:, 0]
        self._means = np.array([mixtures[n][:, 1 : 1 + dim].mean(axis=0) for n in self._columns])

    def verify(self, frames: np.ndarray, text: str | None = None) -> Verification | None:
        """Of the command `text`, or else of the best one. None if the frames are too few for it."""
        if not len(frames):
            return None
        scores = self._model.scores(frames, self._columns)
        by_frame = np.ascontiguousarray(scores)
        totals = dict(
            zip(self._texts, _best_scores(by_frame, self._chains, self._edges), strict=True)
        )
        if text is None:
            text = max(self.commands, key=totals.__getitem__, default="")
        graph = graph_of(self.commands.get(text, ()))
        if not (text and (path := force_align(_PrecomputedScores(), graph, scores))):
            return None
        total = totals.pop(text)
        totals[""] = float(scores[:, 0].sum())
        rival = max(totals, key=totals.__getitem__)
        margin = np.arcsinh((total - totals[rival]) / _MARGIN_KNEE) if len(totals) > 1 else np.nan

        classes = path.classes(graph)
        speech = np.flatnonzero(classes)
        aligned, means = scores[speech, classes[speech]], self._means[classes[speech]]
        rows = self._model.standardized(frames[speech])
        gain = np.maximum(scores[speech][:, self._states].max(axis=1) - aligned, 0).mean()
        cosine = np.sum(rows * means) / (np.linalg.norm(rows) * np.linalg.norm(means) + 1e-9)
        distance = max(-2 * aligned.mean() / rows.shape[1] - np.log(2 * np.pi), 1e-3)
        evidence = Evidence(*map(float, (margin, -np.log1p(gain), cosine, -np.log(distance))))
        span = int(speech[0]), int(speech[-1]) + 1
        return Verification(text, evidence, rival if totals[rival] > total else None, span)


@kernel
def _best_scores(scores: np.ndarray, chains: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The Viterbi score, for frames × classes, of each chain of classes between two `edges`.

    Rest, the class 0, may be skipped.
    """
    totals = np.empty(len(edges) - 1)
    for number in range(len(totals)):
        chain = chains[edges[number] : edges[number + 1]]
        best = np.full(len(chain), -np.inf)
        best[0], best[1] = scores[0, 0], scores[0, chain[1]]
        for frame in range(1, len(scores)):
            for state in range(len(chain) - 1, 0, -1):
                before = max(best[state], best[state - 1])
                if state > 1 and chain[state - 1] == 0:
                    before = max(before, best[state - 2])
                best[state] = before + scores[frame, chain[state]]
            best[0] += scores[frame, 0]
        totals[number] = max(best[-1], best[-2])
    return totals
