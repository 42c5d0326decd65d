"""Time-synchronous Viterbi beam search that yields a lattice.

A path scores signal / lm_weight + language model - word_penalty · words, in natural logarithms;
the beams are in the same units. Each frame keeps its `max_active` best states within the beam.
"""

import numpy as np

from emgtk.language.phones import PARTS
from emgtk.search.composition import (
    INSTANCE,
    START,
    UNKNOWN,
    SearchNetwork,
    find_instances,
    new_composition,
)
from emgtk.search.lattice import LINK, TOKEN, Lattice, prune
from emgtk.search.settings import SearchSettings
from emgtk.search.trellis import (
    DEAD,
    EmissionTable,
    Pruning,
    backward,
    forward,
    new_traceback,
    new_trellis,
)

# What one trellis and its composition hold. They double if that lasts for too few frames.
_FRAMES, _INSTANCES, _ROWS_PER_INSTANCE, _FEWEST_FRAMES = 2048, 1 << 18, 5, 64
_WIDEST_BEAM = 1e30  # within float32


class Search:
    """The search of one utterance.

    When the trellis is full, the paths to its last frame are settled as a piece of the lattice,
    and a new trellis begins there. So memory follows the lattice, however long the utterance is.
    Settling is slow where very many paths are live, so a `size` above 1 makes the trellis larger.
    """

    def __init__(
        self,
        network: SearchNetwork,
        memo: np.ndarray,
        scoring: EmissionTable,
        settings: SearchSettings,
        size: int = 1,
    ) -> None:
        self._network, self._memo, self._scoring, self._settings = network, memo, scoring, settings
        self._pruning = Pruning(
            np.float32(1 / settings.lm_weight),
            np.float32(min(settings.beam, _WIDEST_BEAM)),
            min(settings.max_active, 1 << 30),
            np.float32(min(settings.lattice_beam, _WIDEST_BEAM)),
        )
        self._room, self._settled_frames, self._pruned_size = size * _INSTANCES, 0, 0
        self._frames: int  # in the present trellis
        # The last settled tokens are the live states of the trellis's frame 0.
        self._tokens = [np.array([(0.0, -1, -1, network.lm.start)], TOKEN)]
        self._links = [np.zeros(0, LINK)]
        start = np.zeros(1, INSTANCE)
        start["place"], start["lm_state"] = START, network.lm.start
        self._begin_trellis(start, np.array([[DEAD, DEAD, 0]], np.float32))

    def advance(self, scores: np.ndarray) -> None:
        """Take the next frames × columns."""
        scores = np.ascontiguousarray(scores, np.float32)
        while len(scores):
            taken = forward(
                self._trellis, self._composition, self._scoring, self._pruning, scores, self._frames
            )
            self._scores.append(scores[:taken].copy())  # the caller may use its array again
            self._frames, scores = self._frames + taken, scores[taken:]
            if len(scores):
                self._settle()

    def lattice(self, ended: bool = True) -> Lattice:
        """The paths so far. Unless the utterance has `ended`, they may stop in any state."""
        graph, lm = self._network.graph, self._network.lm
        instances, scores = self._last_frame()
        end_scores = np.full(scores.shape, -np.inf)
        final = (instances["place"] != START) & graph.final[instances["place"]]
        final &= scores[:, -1] > DEAD
        complete = ended and bool(final.any())
        if complete:  # final states are not pruned in favour of those inside a word
            end_scores[final, -1] = lm.end_score[instances["lm_state"][final]]
        else:
            end_scores[scores >= self._trellis.frames[self._frames]["floor"]] = 0.0
        totals = (scores - instances["lookahead"][:, None] + end_scores).ravel()
        slack = (totals.max() - totals).astype(np.float32)
        ends = np.flatnonzero(slack <= self._pruning.lattice_beam)
        tokens, links = self._trace(slack)
        tokens, links = _joined([*self._tokens, tokens]), _joined([*self._links, links])
        if self._settled_frames:
            tokens, links = self._pruned(tokens, links, slack[ends])
        endings = np.full(len(tokens), -np.inf)
        endings[-len(ends) :] = end_scores.ravel()[ends]
        return Lattice(tokens, links, endings, complete)

    def _begin_trellis(self, instances: np.ndarray, scores: np.ndarray) -> None:
        """Begin with these records of instances, and their instances × 3 scores."""
        penalties, rows = (
            (self._settings.word_penalty, self._settings.phone_penalty),
            len(instances),
        )
        self._composition = new_composition(self._network, self._memo, *penalties, self._room)
        self._trellis = new_trellis(self._composition, _FRAMES, _ROWS_PER_INSTANCE * self._room)
        find_instances(self._composition, instances, self._trellis.row_instance)
        self._trellis.scores[: scores.size] = scores.ravel()
        self._trellis.frames[0] = (rows, 0, 0.0, scores[scores > DEAD].min(), 0.0)
        self._frames = 0
        self._scores: list[np.ndarray] = []

    def _last_frame(self) -> tuple[np.ndarray, np.ndarray]:
        """Its instances' records, and their instances × 3 scores before pruning."""
        stops = self._trellis.frames["stop_row"]
        rows = slice(stops[self._frames - 1] if self._frames else 0, stops[self._frames])
        instances = self._composition.instances.take(self._trellis.row_instance[rows])
        return instances, self._trellis.scores.reshape(-1, PARTS)[rows]

    def _settle(self) -> None:
        """Keep what any live state may still need, and begin a new trellis."""
        instances, scores = self._last_frame()
        frame = self._trellis.frames[self._frames]
        live = scores >= frame["floor"]
        tokens, links = self._trace(np.where(live, np.float32(0), -DEAD).ravel())
        self._tokens.append(tokens)
        self._links.append(links)
        if sum(map(len, self._links)) > 2 * self._pruned_size:
            whole = _joined(self._tokens), _joined(self._links)
            tokens, links = self._pruned(*whole, np.zeros(live.sum(), np.float32))
            self._tokens, self._links, self._pruned_size = [tokens], [links], len(links)
        self._settled_frames += self._frames
        if self._frames < _FEWEST_FRAMES:
            self._room *= 2
        kept, scores = live.any(axis=1), np.where(live, scores - frame["best"], DEAD)
        del self._trellis, self._composition
        self._begin_trellis(instances[kept], scores[kept])

    def _trace(self, slack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tokens and links that the trellis adds to the settled ones.

        `slack` says for each score of the last frame how far its path lies behind the best.
        """
        trellis, composition = self._trellis, self._composition
        scores = np.concatenate(self._scores or [np.zeros((0, 0), np.float32)])
        first_token, room = UNKNOWN, 1 << 17
        while first_token == UNKNOWN:
            traceback = new_traceback(composition, np.empty(room, LINK))
            first_token, first_link = backward(
                traceback, trellis, composition, self._scoring, self._pruning, scores, slack
            )
            room *= 4
        traced, links = traceback.tokens[first_token:], traceback.links[first_link:]
        # The tokens of frame 0 are settled already.
        old = int(np.searchsorted(traced["frame"], 1))
        settled = sum(map(len, self._tokens))
        live = trellis.scores[: PARTS * int(trellis.frames[0]["stop_row"])] > DEAD
        places = PARTS * traced["row"][:old] + traced["part"][:old]
        numbers = np.arange(settled - old, settled - old + len(traced), dtype=np.int32)
        numbers[:old] = (settled - live.sum() - 1 + np.cumsum(live))[places]
        for end in ("source", "target"):
            links[end] = numbers[links[end] - first_token]
        traced = traced[old:]
        instances = composition.instances.take(trellis.row_instance[traced["row"]])
        tokens = np.empty(len(traced), TOKEN)
        tokens["signal"], tokens["lm_state"] = traced["signal"], instances["lm_state"]
        tokens["frame"] = traced["frame"] + (self._settled_frames - 1)
        tokens["state"] = PARTS * instances["place"] + traced["part"]
        return tokens, _joined([links])

    def _pruned(
        self, tokens: np.ndarray, links: np.ndarray, last_slack: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        slack = np.full(len(tokens), np.inf)
        slack[-len(last_slack) :] = last_slack
        weights = (1 / self._settings.lm_weight, self._settings.word_penalty)
        return prune(tokens, links, slack, weights, float(self._pruning.lattice_beam))


def _joined(pieces: list[np.ndarray]) -> np.ndarray:
    """A copy of records, made as bytes, since NumPy copies records field by field."""
    return np.concatenate([piece.view(np.uint8) for piece in pieces]).view(pieces[0].dtype)
