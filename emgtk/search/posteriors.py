"""How sure a second pass is of each word, and which words compete with it.

The search leaves few whole sentences, and they differ mostly at their ends. So each hypothesis that
it dropped counts too, as if it had gone on like the best sentence from where it was dropped.
"""

import numpy as np

from emgtk.search.second_pass import PrefixTree, estimated_scores
from emgtk.search.settings import SearchSettings
from emgtk.search.signal_lattice import END


def word_posteriors(
    tree: PrefixTree, sentence: int, settings: SearchSettings
) -> list[dict[int, float]]:
    """For each word of the sentence: the posterior of every word at its time, likeliest first."""
    prefixes, lineage = tree.prefixes, tree.lineage(sentence)
    estimates, is_end = estimated_scores(prefixes, settings), prefixes["word"] == END
    chain = [0, *lineage]
    stops = np.maximum.accumulate(prefixes["stop"][chain])
    behind = estimates - np.interp(prefixes["stop"], stops, estimates[chain])
    behind[is_end] = estimates[is_end] - estimates[sentence]
    mass = np.exp(np.minimum(behind, 0)) * (prefixes["history"] < 0)
    sums = mass.tolist()
    for prefix, parent in reversed(list(enumerate(prefixes["parent"].tolist()))[1:]):
        sums[parent] += sums[prefix]
    mass, after = np.array(sums), prefixes["stop"][prefixes["parent"]]
    results = []
    for prefix in prefixes[lineage[:-1]]:
        start, stop = prefix["start"], prefix["stop"]
        # Each hypothesis has a word or a pause in each frame, until it is dropped.
        until = np.minimum(prefixes["stop"], stop)
        covered = (until - np.maximum(after, start)).clip(0)
        said = (until - np.maximum(prefixes["start"], start)).clip(0) * mass
        spoken = np.flatnonzero(said)
        totals = np.bincount(prefixes["word"][spoken], said[spoken])
        totals = totals / max(covered @ mass, totals.sum())
        order = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
        results.append(dict(zip(order.tolist(), totals[order].tolist(), strict=True)))
    return results
