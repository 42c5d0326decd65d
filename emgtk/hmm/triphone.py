"""The linear triphone model: its training, and its adaptation to a session."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeInt

from emgtk.hmm.frames import TrainingTake
from emgtk.hmm.triphone_fit import FitSettings, Projection, Sums, context_weights, fit, spliced
from emgtk.progress import track
from emgtk.search.graph import transcript_graph
from emgtk.search.searcher import force_align
from emgtk.search.triphones import aligned_rows, prior_root

log = logging.getLogger(__name__)

# Of what is borrowed, the share that comes from the session's own speaker.
_OWN_SPEAKER = 2 / 3
_TAKES_AT_ONCE = 50
_FOLDS, _ADAPTING_ITERATIONS = 4, 4


class TriphoneSettings(FitSettings):
    iterations: NonNegativeInt = 2
    """Rounds of realigning and fitting again. Use 0 with labels that a network has realigned."""


@dataclass(frozen=True)
class LinearTriphones:
    """Scores with the projection `active`. `speakers` keeps what a new session can borrow."""

    phones: Sequence[str]
    rate: float  # frames a second
    settings: FitSettings
    active: Projection | None = None
    sessions: Mapping[str, Projection] = field(default_factory=dict)
    speakers: Mapping[str, Sums] = field(default_factory=dict)

    @property
    def in_context(self) -> bool:
        return True

    def in_session(self, session: str) -> Self:
        return replace(self, active=self.sessions.get(session, self.active))

    @property
    def projection(self) -> Projection:
        assert self.active is not None
        return self.active

    def columns(self, contexts: np.ndarray) -> np.ndarray:
        return self.projection.table.columns(contexts)

    def offsets(self, contexts: np.ndarray) -> np.ndarray:
        return self.projection.table.offsets(contexts)

    def scores(self, frames: np.ndarray, columns: np.ndarray) -> np.ndarray:
        vectors = self.projection.vectors(spliced(frames, self._weights))
        return self.projection.table.scores(vectors, columns)

    @cached_property
    def _weights(self) -> np.ndarray:
        return context_weights(self.settings.context_ms, self.rate)

    @cached_property
    def _root(self) -> np.ndarray:
        return prior_root(self.phones, self.settings.neighbours)

    def _fit(self, sums: Sums) -> Projection:
        return fit(sums, self._root, self.settings)

    def _sums(self, takes: Sequence[TrainingTake]) -> Sums:
        def of(batch: Sequence[TrainingTake]) -> Sums:
            values = [spliced(take.frames, self._weights) for take in batch]
            rows = [aligned_rows(take.classes, len(self.phones), self.rate) for take in batch]
            return Sums.of(np.concatenate(values), np.concatenate(rows), len(self.phones))

        starts = range(0, len(takes), _TAKES_AT_ONCE)
        return _total(of(takes[start : start + _TAKES_AT_ONCE]) for start in starts)

    def _borrowing(self, borrower: Sums, speaker: str, speakers: Mapping[str, Sums]) -> Sums:
        """A session's statistics, smoothed with `borrowed_seconds` of those of `speakers`."""
        same = [speaker_sums for name, speaker_sums in speakers.items() if name == speaker]
        others = [speaker_sums for name, speaker_sums in speakers.items() if name != speaker]
        share = _OWN_SPEAKER if others else 1.0
        most = self.settings.borrowed_seconds * self.rate
        for parts, wanted in ((same, share * most), (others, (1 - share) * most)):
            if parts:
                lent = _total(parts)
                borrower = borrower.plus(lent, min(wanted / lent.frames, 1))
        return borrower

    def fitted(self, takes: Sequence[TrainingTake]) -> Self:
        """A projection for each session, and one of them all for sessions that it does not know."""
        groups = defaultdict(list)
        for take in takes:
            groups[take.session].append(take)
        sums = {session: self._sums(group) for session, group in sorted(groups.items())}
        # One long session should not stand for all electrode placements.
        usual = float(np.median([part.frames for part in sums.values()]))
        lent = {name: part.scaled_to(min(part.frames, usual)) for name, part in sums.items()}
        owners = {session: group[0].speaker for session, group in groups.items()}

        def by_speaker(without: str | None) -> dict[str, Sums]:
            totals: dict[str, Sums] = {}
            for session in (name for name in lent if name != without):
                earlier = totals.get(owners[session])
                totals[owners[session]] = earlier.plus(lent[session]) if earlier else lent[session]
            return totals

        sessions = {
            name: self._fit(self._borrowing(part, owners[name], by_speaker(name)))
            for name, part in sums.items()
            if len(sums) > 1
        }
        general = self._fit(_total(lent.values()))
        return replace(self, active=general, sessions=sessions, speakers=by_speaker(None))

    def adapted(self, takes: Sequence[TrainingTake]) -> Self:
        """The model for the one session that `takes` are from. It mends their classes in place.

        A model learns so few takes by heart, wrong classes and all. So each is realigned by a
        model of the other takes.
        """

        def model_of(parts: Sequence[Sums]) -> Any:
            sums = self._borrowing(_total(parts), takes[0].speaker, self.speakers)
            return replace(self, active=self._fit(sums), sessions={})

        folds = [takes[first::_FOLDS] for first in range(min(_FOLDS, len(takes)))]
        sums = [self._sums(fold) for fold in folds]
        for _ in range(_ADAPTING_ITERATIONS if len(folds) > 1 else 0):
            for number, fold in enumerate(folds):
                others = model_of(sums[:number] + sums[number + 1 :])
                for take in fold:
                    _realign(others, take)
                sums[number] = self._sums(fold)
        # Later sessions can borrow from this one too.
        speaker = takes[0].speaker
        kept = [self.speakers[speaker]] if speaker in self.speakers else []
        return replace(model_of(sums), speakers={**self.speakers, speaker: _total(kept + sums)})


def _total(parts: Iterable[Sums]) -> Sums:
    return reduce(Sums.plus, parts)


def _realign(model: LinearTriphones, take: TrainingTake) -> None:
    graph = transcript_graph(take.words, True)
    if path := force_align(model, graph, take.frames):
        take.classes[:] = path.classes(graph)


def train_triphones(
    takes: Sequence[TrainingTake], phones: Sequence[str], rate: float, settings: TriphoneSettings
) -> LinearTriphones:
    """Fit to the takes' classes, and then realign and fit again in each iteration."""
    model = LinearTriphones(phones, rate, settings).fitted(takes)
    graphs = [transcript_graph(take.words, True) for take in takes if settings.iterations]
    for iteration in range(1, settings.iterations + 1):
        scorers = {session: model.in_session(session) for session in {t.session for t in takes}}
        moved = 0
        for number in track(range(len(takes)), f"iteration {iteration}"):
            take, graph = takes[number], graphs[number]
            if path := force_align(scorers[take.session], graph, take.frames):
                moved += int(np.count_nonzero((classes := path.classes(graph)) != take.classes))
                take.classes = classes
        share = 100 * moved / sum(len(take.frames) for take in takes)
        log.info("iteration %d: %.1f%% of the frames changed their state", iteration, share)
        model = model.fitted(takes)
    return model
