"""Where each phone lies in a voice's recordings, found from a flat start by a GMM-HMM."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emgtk.decoders.base import ModelError
from emgtk.errors import counted, format_list
from emgtk.frontend.steps.vocoder import RATE, SHIFT
from emgtk.hmm.bootstrap import bootstrap
from emgtk.hmm.frames import TrainingTake
from emgtk.hmm.model import GmmHmm
from emgtk.hmm.training import GmmSettings, train_gmm
from emgtk.language.phones import PARTS
from emgtk.nn.voice import PhoneSequence
from emgtk.progress import quiet_log
from emgtk.search.graph import Variants, transcript_graph
from emgtk.search.searcher import force_align

log = logging.getLogger(__name__)

_CEPSTRA = 13
_ROUNDS = 12
_GMM = GmmSettings(iterations=6, max_gaussians=4, min_gaussian_frames=100)
# Frames. The aligner puts a shorter silence between words for the closure of a stop.
_SHORTEST_PAUSE = 10
_MISFIT_FRAMES = 60
# A transcript is wrong if its worst stretch fits this many times worse than a good take's does,
# or if all of it fits nearly as badly as other takes' transcripts do.
_WORSE_THAN_USUAL, _LIKE_ANOTHER = 2.4, 0.55
_GOOD_MISFIT = 2.0  # less than human speech has, for audio that is cleaner than that
_CONTROLS = 40
# With fewer different transcripts, a phone is heard in so few words that no misfit is usual.
_FEWEST_TEXTS = 10


class AlignedTake(NamedTuple):
    sequence: PhoneSequence
    durations: np.ndarray  # phones × 3 states, in frames; they add up to the take's
    # In nats a frame, how far the transcript's path falls behind the best state of each frame:
    # over all the speech, and in its worst 0.6 s.
    misfit: float
    worst_misfit: float


def align_takes(
    frames: Mapping[str, np.ndarray], words: Mapping[str, Sequence[Variants]], phones: Sequence[str]
) -> dict[str, AlignedTake]:
    """`frames` are the vocoder's. Takes that do not match their words are named, and left out."""
    aligned, control = _align_all(frames, words, phones)
    usual = np.percentile([take.worst_misfit for take in aligned.values()] or [0], 25)
    limit = _WORSE_THAN_USUAL * max(usual, _GOOD_MISFIT)
    matching = {
        key: take
        for key, take in aligned.items()
        if take.worst_misfit <= limit and take.misfit <= _LIKE_ANOTHER * control
    }
    wrong = [key for key in frames if key not in matching]
    if len(wrong) > len(matching):
        cause = f"the transcripts of {len(wrong)} of the {len(frames)} takes do not match the audio"
        cure = "Check that the table's rows are not shifted, and that the speech is clear."
        raise ModelError(f"{cause}: {format_list(wrong)}", cure)
    if wrong:
        message = "left out %s whose transcript does not match the audio: %s"
        log.warning(message, counted(len(wrong), "take"), format_list(wrong, 20))
    return matching


def _align_all(
    frames: Mapping[str, np.ndarray], words: Mapping[str, Sequence[Variants]], phones: Sequence[str]
) -> tuple[dict[str, AlignedTake], float]:
    """Each take that is long enough for its words; and the usual misfit of a wrong transcript."""
    takes = {
        key: TrainingTake(rows[:, :_CEPSTRA], np.zeros(0, np.int32), words[key])
        for key, rows in frames.items()
    }
    spans = [_loud_span(take.frames[:, 0]) for take in takes.values()]
    bootstrap(list(takes.values()), spans, len(phones), RATE / SHIFT, _ROUNDS)
    takes = {key: take for key, take in takes.items() if take.classes.any()}
    if not takes:
        return {}, np.inf
    for take in takes.values():
        slopes = np.gradient(take.frames, axis=0)
        take.frames = np.hstack([take.frames, slopes, np.gradient(slopes, axis=0)])
    with quiet_log():
        model = train_gmm(list(takes.values()), phones, _GMM)
    ordered = sorted(takes.values(), key=lambda take: len(take.frames))
    swapped = [replace(b, words=a.words) for a, b in pairwise(ordered) if _differ(a, b)]
    if len({str(take.words) for take in ordered}) < _FEWEST_TEXTS:
        swapped = []
    controls = (_align(model, take) for take in swapped[:: len(swapped) // _CONTROLS + 1])
    return (
        {key: aligned for key, take in takes.items() if (aligned := _align(model, take))},
        float(np.median([control.misfit for control in controls if control] or [np.inf])),
    )


def _differ(one: TrainingTake, other: TrainingTake) -> bool:
    """Whether most words of the one are not in the other."""
    return 2 * sum(word in other.words for word in one.words) < len(one.words)


def _loud_span(levels: np.ndarray) -> tuple[int, int]:
    loud = np.flatnonzero(levels >= np.percentile(levels, (5, 98)).mean())
    return int(loud[0]), int(loud[-1]) + 1


def _align(model: GmmHmm, take: TrainingTake) -> AlignedTake | None:
    graph = transcript_graph(take.words, False)
    if not (path := force_align(model, graph, take.frames)):
        return None
    word_of_frame = np.full(len(take.frames), -1)
    for number, (_, start, end) in enumerate(path.word_spans()):
        word_of_frame[start:end] = number
    # Phones, words and the frames of each state; silence is added at an end that has none.
    rows = [[0, -1, 0, 0, 0]]
    for phone, start, end in path.phone_spans(graph):
        lengths = np.bincount(path.states[start:end] % PARTS, minlength=PARTS).tolist()
        is_closure = end - start < _SHORTEST_PAUSE and end < len(take.frames)
        if phone or (rows[-1][0] and not is_closure):
            rows.append([phone, word_of_frame[start], *lengths])
        else:
            rows[-1][-1] += end - start
    table = np.array(rows + [[0, -1, 0, 0, 0]] * bool(rows[-1][0]))
    sequence = PhoneSequence(table[:, 0], np.cumsum(np.diff(table[:, 1], prepend=-1) != 0))

    classes = path.classes(graph)
    scores = model.scores(take.frames, np.arange(model.tying.mixture_count))
    behind = scores.max(axis=1) - scores[np.arange(len(classes)), classes]
    stretches = np.convolve(behind, np.ones(_MISFIT_FRAMES) / _MISFIT_FRAMES)
    return AlignedTake(
        sequence, table[:, 2:], behind.sum() / np.count_nonzero(classes), stretches.max()
    )
