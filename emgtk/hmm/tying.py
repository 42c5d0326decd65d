"""Which mixtures score a phone state in its context: one decision tree for each stream.

Bundled phonetic features follow Schultz and Wand 2010. A stream starts from whether the phone
has one feature, and bundles it with others by asking about the phone and its neighbours.
"""

import heapq
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgtk.hmm.mixtures import Smoothing
from emgtk.kernel import kernel
from emgtk.language.phones import FEATURES, PARTS, class_of, has_feature


class Tying(NamedTuple):
    """An entry n >= 0 of `roots` or `children` is a node; an entry n < 0 is mixture ~n."""

    roots: np.ndarray  # streams × classes
    position: np.ndarray  # nodes: whether it asks about the phone before (0), here or after (2)
    asked: np.ndarray  # nodes × phones: the answer for each phone
    children: np.ndarray  # nodes × 2: for no and for yes

    @property
    def mixture_count(self) -> int:
        return ~int(min(self.roots.min(), self.children.min(initial=-1))) + 1

    def mixtures(self, contexts: np.ndarray) -> np.ndarray:
        """States × streams, for states × 4 contexts. Unseen contexts find a leaf like any other."""
        return _descend(self, contexts.astype(np.int32), class_of(contexts[:, 1], contexts[:, 3]))


@kernel
def _descend(tying: Tying, contexts: np.ndarray, classes: np.ndarray) -> np.ndarray:
    roots, position, asked, children = tying
    leaves = np.empty((len(contexts), len(roots)), np.int32)
    for state in range(len(contexts)):
        for stream in range(len(roots)):
            node = roots[stream, classes[state]]
            while node >= 0:
                node = children[node, np.int32(asked[node, contexts[state, position[node]]])]
            leaves[state, stream] = ~node
    return leaves


def phone_tying(phones: Sequence[str]) -> Tying:
    """One stream, in which each class has its own mixture."""
    roots = ~np.arange(1 + PARTS * (len(phones) - 1), dtype=np.int32)[None]
    no_nodes = np.zeros((0, 2), np.int32)
    return Tying(roots, np.zeros(0, np.int32), np.zeros((0, len(phones)), bool), no_nodes)


def bundle_features(
    phones: Sequence[str],
    contexts: np.ndarray,
    sums: np.ndarray,
    smoothing: Smoothing,
    *,
    streams: Sequence[str],
    leaves: int,
    min_frames: int,
) -> Tying:
    """Grow each stream's tree by the splits that most raise a single Gaussian's likelihood.

    `contexts` are the distinct states × 4 seen in training, and `sums` their summed statistics.
    Silence is mixture 0 in every stream, besides the `leaves`.
    """
    speech = contexts[:, 1] != 0
    contexts, sums = contexts[speech], sums[speech]
    members = np.stack([has_feature(phones, feature) for feature in FEATURES], axis=1)
    # States × questions. Question q asks feature q % features at position q // features.
    answers = members[contexts[:, :3]].reshape(len(contexts), -1)
    roots = np.full((len(streams), 1 + PARTS * (len(phones) - 1)), ~0, np.int32)
    questions: list[int] = []
    children: list[np.ndarray] = []
    # A leaf: minus its best gain, its age, that question, its states, and where it hangs.
    heap: list[tuple[float, int, int, np.ndarray, np.ndarray, np.ndarray | int]] = []
    ages, mixtures = itertools.count(), itertools.count(1)

    def add_leaf(states: np.ndarray, parent: np.ndarray, places: np.ndarray | int) -> None:
        gain, question = _best_split(answers[states], sums[states], smoothing, min_frames)
        heapq.heappush(heap, (-gain, next(ages), question, states, parent, places))

    for stream, feature in enumerate(streams):
        present = has_feature(phones, feature)
        for value, part in itertools.product((True, False), range(PARTS)):
            if len(group := 1 + np.flatnonzero(present[1:] == value)):
                states = np.flatnonzero(np.isin(contexts[:, 1], group) & (contexts[:, 3] == part))
                add_leaf(states, roots[stream], class_of(group, np.array(part)))
        while len(heap) < leaves and heap[0][0] < 0:
            _, _, question, states, parent, places = heapq.heappop(heap)
            parent[places] = len(questions)
            questions.append(question)
            children.append(np.zeros(2, np.int32))
            for answer in (0, 1):
                add_leaf(states[answers[states, question] == answer], children[-1], answer)
        while heap:
            *_, parent, places = heapq.heappop(heap)
            parent[places] = ~next(mixtures)
    position, asked = np.divmod(np.array(questions, np.int32), members.shape[1])
    return Tying(roots, position, members.T[asked], np.array(children, np.int32).reshape(-1, 2))


def _best_split(
    answers: np.ndarray, sums: np.ndarray, smoothing: Smoothing, min_frames: int
) -> tuple[float, int]:
    """The largest gain in log-likelihood that a question gives, and that question."""
    whole = sums.sum(axis=0)
    yes = answers.T.astype(np.float64) @ sums
    allowed = np.flatnonzero(np.minimum(yes[:, 0], whole[0] - yes[:, 0]) >= min_frames)
    if not len(allowed):
        return 0.0, 0
    fits = _fit(yes[allowed], smoothing) + _fit(whole - yes[allowed], smoothing)
    # Rounded, so that questions that split alike tie on every machine, and the first wins.
    gains = np.round(fits - _fit(whole[None], smoothing), 6)
    return float(gains.max()), int(allowed[gains.argmax()])


def _fit(sums: np.ndarray, smoothing: Smoothing) -> np.ndarray:
    """The log-likelihood of each row's frames under their own Gaussian, up to a constant."""
    dim = sums.shape[1] // 2
    counts = sums[:, :1]
    scatter = np.maximum(sums[:, dim + 1 :] - sums[:, 1 : dim + 1] ** 2 / counts, 0)
    variances = (scatter + smoothing.frames * smoothing.variance) / (counts + smoothing.frames)
    return -0.5 * (counts * np.log(variances) + scatter / variances).sum(axis=1)
