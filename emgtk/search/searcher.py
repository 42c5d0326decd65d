"""A graph bound to a model: forced alignment and decoding of one utterance."""

import copy
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from emgtk.language.automaton import Automaton, any_word
from emgtk.language.phones import PARTS
from emgtk.search.beam import Search
from emgtk.search.composition import build_network, new_memo
from emgtk.search.graph import Graph, state_contexts
from emgtk.search.lattice import Lattice, StatePath, best_paths
from emgtk.search.lookahead import Lookahead, build_lookahead
from emgtk.search.settings import SearchSettings
from emgtk.search.trellis import EmissionTable
from emgtk.search.viterbi import viterbi


class FrameScorer(Protocol):
    """What a search needs of a model."""

    @property
    def phones(self) -> Sequence[str]:
        """Its phone set, silence first."""

    @property
    def in_context(self) -> bool:
        """Whether a phone's scores depend on its neighbours."""

    def columns(self, contexts: np.ndarray) -> np.ndarray:
        """For states × 4 contexts, states × streams: the columns that add up to each score."""

    def scores(self, frames: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Frames × columns float32 log-likelihoods, for just these columns."""


def offsets_of(model: FrameScorer, contexts: np.ndarray) -> np.ndarray:
    """What each state adds to its columns in every frame. Models without `offsets` add nothing."""
    offsets = getattr(model, "offsets", None)
    return np.asarray(offsets(contexts) if offsets else np.zeros(len(contexts)), np.float32)


def _session_of(model: FrameScorer, frames: np.ndarray) -> str | None:
    """The recording session that `frames` seem to be from, if the model can tell."""
    identify = getattr(model, "session_of", None)
    return identify(frames) if identify else None


def _in_session(model: Any, session: str | None) -> FrameScorer:
    return model if session is None else model.for_context(None, session)


def _emissions_of(model: FrameScorer, triphones: np.ndarray) -> tuple[np.ndarray, EmissionTable]:
    """The model's columns that these HMMs × 3 phones use, and how their states score from those."""
    contexts = state_contexts(triphones)
    columns = model.columns(contexts)
    is_used = np.bincount(columns.ravel()) > 0
    places = is_used.cumsum(dtype=np.uint32) - np.uint32(1)
    by_stream = places[columns].reshape(-1, PARTS, columns.shape[1]).transpose(0, 2, 1)
    offsets = offsets_of(model, contexts).reshape(-1, PARTS)
    return is_used.nonzero()[0], EmissionTable(by_stream.copy(), offsets)


class Searcher:
    """Asks the model only for the columns that its graph uses."""

    def __init__(
        self, model: FrameScorer, graph: Graph, lm: Automaton, lookahead: Lookahead | None = None
    ) -> None:
        self.graph, self.lm = graph, lm
        lookahead = lookahead or build_lookahead(graph.pronunciation_word, graph.prefixes, lm)
        self.network = build_network(graph, lm, lookahead)
        self._memo = new_memo(self.network)
        self._bind(model)

    def with_model(self, model: FrameScorer) -> "Searcher":
        """The same graph for another model with these phones."""
        searcher = copy.copy(self)
        searcher._bind(model)
        return searcher

    def for_signal(self, frames: np.ndarray) -> "Searcher":
        """The same graph for the recording session that `frames` seem to be from."""
        if (session := _session_of(self.model, frames)) is None:
            return self
        if session not in self._by_session:
            self._by_session[session] = self.with_model(_in_session(self.model, session))
        return self._by_session[session]

    def _bind(self, model: FrameScorer) -> None:
        self.model, self._by_session = model, dict[str, Searcher]()
        self.used, self._scoring = _emissions_of(model, self.network.triphones)

    def start(self, settings: SearchSettings, size: int = 1) -> Search:
        """A search that takes the model's scores for the columns `used`."""
        return Search(self.network, self._memo, self._scoring, settings, size)

    def lattice(self, frames: np.ndarray, settings: SearchSettings, retries: int = 1) -> Lattice:
        """Search frames × values, with wider beams if no final state is reached."""
        searcher = self.for_signal(frames)
        scores = searcher.model.scores(frames, searcher.used)
        for attempt in range(retries + 1):
            wider = {
                "beam": settings.beam * 4**attempt,
                "max_active": settings.max_active << attempt,
            }
            search = searcher.start(settings.model_copy(update=wider))
            search.advance(scores)
            lattice = search.lattice()
            if lattice.complete:
                break
        return lattice


_ALIGNING = SearchSettings(lm_weight=1.0, beam=400.0, lattice_beam=1e-3)
# Up to this many HMMs × frames, following every path is quicker than setting up a beam search.
_MOST_UNPRUNED = 1 << 20


def force_align(model: FrameScorer, graph: Graph, frames: np.ndarray) -> StatePath | None:
    """The best path through a transcript's graph, or None if the frames are too few for it."""
    model = _in_session(model, _session_of(model, frames))
    if len(graph.junction) * len(frames) <= _MOST_UNPRUNED:
        used, scoring = _emissions_of(model, graph.contexts)
        return viterbi(graph, scoring, model.scores(frames, used))
    free = any_word(max(int(graph.arc_label.max()) + 1, 1))
    lattice = Searcher(model, graph, free).lattice(frames, _ALIGNING, retries=6)
    return best_paths(lattice, 1.0, 0.0, 1)[0] if lattice.complete else None
