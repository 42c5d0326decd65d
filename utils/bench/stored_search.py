"""Our HMM search of frame scores that are already computed.

As a program it times a task that `bench.curve` has saved. It then also runs on the first release,
so it uses nothing that is newer.
"""

import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from emgtk.hmm.tying import Tying
from emgtk.language.automaton import Automaton
from emgtk.search.beam import SearchSettings  # where the first release has it
from emgtk.search.graph import Variants, lexicon_graph
from emgtk.search.lattice import best_paths
from emgtk.search.searcher import Searcher


class StoredSearch:
    """It is its own model, whose frames are the scores of all mixtures."""

    phones: Sequence[str] = ()

    def __init__(self, tying: Tying, variants: Sequence[Variants], lm: Automaton) -> None:
        self._tying, self.in_context = tying, bool((tying.position != 1).any())
        self._searcher = Searcher(self, lexicon_graph(variants, self.in_context), lm)

    def columns(self, contexts: np.ndarray) -> np.ndarray:
        return self._tying.mixtures(contexts)

    def scores(self, frames: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return frames.take(columns, axis=1)

    def words(self, scores: np.ndarray, settings: SearchSettings) -> list[int]:
        """The best path of the take's lattice."""
        lattice = self._searcher.lattice(scores, settings)
        return best_paths(lattice, settings.lm_weight, settings.word_penalty, 1)[0].words.tolist()


def main(folder: Path, given: list[str]) -> None:
    """For each of the settings in JSON, print the processor time and each take's words."""
    tying, lm, takes = (dict(np.load(folder / f"{name}.npz")) for name in ("tying", "lm", "takes"))
    automaton = Automaton(**lm)._replace(start=int(lm["start"]))
    variants = json.loads((folder / "variants.json").read_text())
    search = StoredSearch(Tying(**tying), variants, automaton)
    search.words(takes["arr_0"], SearchSettings())  # loads the kernels
    for settings in map(SearchSettings.model_validate_json, given):
        start = time.process_time()
        words = [search.words(scores, settings) for scores in takes.values()]
        print(json.dumps([time.process_time() - start, words]))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
