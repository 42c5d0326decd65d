"""Controls: what can be told from the rest before each take, which should be nothing."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from emgtk.archive.ark import ArkReader
from emgtk.archive.utterances import Archive
from emgtk.corpora.splits import Keys
from emgtk.frontend.activity import learn_template, locate_template
from emgtk.frontend.chain import Chain
from emgtk.frontend.step import StepError
from emgtk.frontend.steps.artifacts import Deglitch
from emgtk.frontend.steps.bands import Bands
from emgtk.models.window import linear_classifier
from emgtk.stages.choose.candidates import TrainedCandidate
from emgtk.stages.choose.holdout import Partition
from emgtk.stages.choose.takes import FramedTakes

LEVEL, REST, MODEL = "control-level", "control-rest", "control-model"

_STEPS = (Deglitch(step="deglitch"), Bands(step="bands"))
_REST_SECONDS = 0.4
# A tightly cut take has no rest, but its first moment still shows its level.
_LEVEL_SECONDS = 0.04
_SHRINKAGE = 0.3
_SIGNIFICANT = 0.005
# A control rivals the model if it has this share of the model's lead over the majority answer.
# Where nothing happens in the takes, they are only longer stretches of rest, so less is enough.
_RIVAL_SHARE, _STEADY_RIVAL_SHARE = 0.8, 0.3
# The model also hears the rests of its training takes, up to this many in all.
_ENOUGH_RESTS = 80
# A run of takes is a block if it has this share of the training takes of its transcript.
_BLOCK_SHARE = 0.25
# Takes are cut into this many slices, whose F ratio is near 1 if nothing happens in them.
_SLICES, _STEADY_RATIO = 8, 2.0


class Tally(NamedTuple):
    """Takes that are wholly right, and those that the commonest transcript gets right."""

    right: int
    majority: int
    total: int

    @staticmethod
    def of(texts: Mapping[str, str], heard: Mapping[str, str]) -> "Tally":
        said = {key: texts[key].casefold() for key in heard}
        right = sum(heard[key].casefold() == text for key, text in said.items())
        return Tally(right, max(Counter(said.values()).values()), len(said))

    @property
    def lead(self) -> float:
        return (self.right - self.majority) / self.total

    @property
    def beats_majority(self) -> bool:
        """Whether the lead is beyond luck, and large enough to matter."""
        level = self.majority / self.total
        beyond_luck = binom.sf(self.right - 1, self.total, level) < _SIGNIFICANT
        return self.lead >= min(level, 0.1) and bool(beyond_luck)


@dataclass(frozen=True)
class Controls:
    heard: dict[str, dict[str, str]]  # by each classifier that learned from the rests
    tallies: dict[str, Tally]  # of those, and of the model itself
    source: str  # in words, the signal that they heard
    between_takes: bool  # whether that lies outside the takes
    in_blocks: bool  # whether held-out takes were recorded among training takes of their word
    steady: bool  # whether the takes show no course in time, as a word would

    def rival(self, model: Tally) -> str | None:
        """The control that does about as well as the model, if any.

        The start of a take may hold its word, so it counts only where drift could explain it.
        """
        if not (self.between_takes or self.in_blocks):
            return None
        share = _STEADY_RIVAL_SHARE if self.steady else _RIVAL_SHARE
        for name in (MODEL, REST):
            if (control := self.tallies.get(name)) and control.lead >= share * model.lead:
                # A test of a few takes cannot show anything beyond luck.
                equal = self.steady and self.in_blocks and control.lead >= model.lead
                if control.beats_majority or equal:
                    return name
        return None


def run_controls(
    takes: FramedTakes,
    rounds: Sequence[Partition],
    model_of: Callable[[Keys], TrainedCandidate] | None = None,
) -> Controls:
    """`control-level` learns from the rest's DC level, and `control-rest` from all else about it.

    `control-model` is what `model_of` makes of a round's training takes, given the rest alone.
    """
    chain = Chain(takes.archive.manifest["signal"], _STEPS, [{}, {}])
    training, rate = _scaled_frames(takes, rounds[0].train)
    in_blocks, steady = _in_blocks(takes, rounds), _are_steady(training, takes.texts)
    if between_takes := bool(rests := _stored_rests(takes.archive)):
        source = "the rest before each take"
    else:
        data = takes.archive
        seconds = _REST_SECONDS if in_blocks and steady else _opening_seconds(training, rate)
        samples = max(round(seconds * chain.signal["rate"]), 1)
        rests = {key: data.array(key)[:samples] for key in data.utterances}
        source = f"the first {seconds:.2g} s of each take"
    frames = {key: rows for key, rest in rests.items() if len(rows := chain.run(rest))}
    inputs = {
        LEVEL: {key: np.median(rest, axis=0) for key, rest in rests.items()},
        REST: {key: _summary(rows) for key, rows in frames.items()},
    }
    heard = {}
    for name, vectors in inputs.items():
        try:
            by_round = [_classify(vectors, takes.texts, one) for one in rounds]
        except StepError:
            continue
        if texts := {key: text for answers in by_round for key, text in answers.items()}:
            heard[name] = texts
    tallies = {name: Tally.of(takes.texts, texts) for name, texts in heard.items()}
    if model_of and REST in heard:
        texts = {}
        for train, test in rounds:
            keys = [key for key in test if key in frames]
            spare = _ENOUGH_RESTS - len(keys)
            if spare > 0 and len(rounds) == 1 and (between_takes or (in_blocks and steady)):
                keys += [key for key in train[:: -(-len(train) // spare)] if key in frames]
            texts |= {key: model_of(train).text_of_rest(key, rests[key]) for key in keys}
        tallies[MODEL] = Tally.of(takes.texts, texts)
    return Controls(heard, tallies, source, between_takes, in_blocks, steady)


def _in_blocks(takes: FramedTakes, rounds: Sequence[Partition]) -> bool:
    """Whether most held-out takes lie in one run with many training takes of their transcript.

    A run is of consecutive takes in a session, or in a file if the table has been shuffled.
    """
    keys, places = takes.archive.in_order(), takes.archive.groups("utt2source")
    files = {key: place.rsplit(" ", 2)[0] or key for key, place in places.items()}
    for owners in (takes.sessions, files):
        ordered = sorted(keys, key=owners.__getitem__)
        labels = {key: (owners[key], takes.texts[key]) for key in ordered}
        runs = {key: n for n, (_, run) in enumerate(groupby(labels, labels.get)) for key in run}
        shares = []
        for train, test in rounds:
            in_run, in_all = Counter(map(runs.get, train)), Counter(map(takes.texts.get, train))
            shares += [in_run[runs[key]] / max(in_all[takes.texts[key]], 1) for key in test]
        if np.mean(np.greater_equal(shares, _BLOCK_SHARE)) > 0.5:
            return True
    return False


def _stored_rests(data: Archive) -> dict[str, np.ndarray]:
    """The samples just before each take, if most takes have them."""
    if not data.has("rest.scp"):
        return {}
    stored = ArkReader(data.path / "rest.scp")
    rests = {key: stored[key] for key in data.utterances if key in stored}
    return rests if 2 * len(rests) >= len(data.utterances) else {}


def _scaled_frames(takes: FramedTakes, keys: Keys) -> tuple[dict[str, np.ndarray], float]:
    """Each take's frames × values of similar scale, and their rate."""
    chain, prepared = takes.prepared(_STEPS)
    frames = {key: prepared[key] for key in keys if len(prepared[key])}
    typical = np.median(np.abs(np.concatenate(list(frames.values()))), axis=0)
    scale = np.where(typical > 0, typical, 1)
    return {key: np.arcsinh(rows / scale) for key, rows in frames.items()}, chain.output.rate


def _opening_seconds(takes: Mapping[str, np.ndarray], rate: float) -> float:
    """How much of the start of a take comes before any speech."""
    template = learn_template(list(takes.values()), rate)
    earliest = (
        np.quantile([locate_template(rows, template)[0] for rows in takes.values()], 0.1) / rate
    )
    return float(np.clip(earliest, _LEVEL_SECONDS, _REST_SECONDS))


def _are_steady(takes: Mapping[str, np.ndarray], texts: Mapping[str, str]) -> bool:
    """Whether takes of frames × values have no course in time that their transcripts repeat."""
    courses = defaultdict(list)
    for key, rows in takes.items():
        if len(rows) >= _SLICES:
            # Filters settle in the first and the last slice.
            sizes = [part.mean(axis=0) for part in np.array_split(np.abs(rows), _SLICES)[1:-1]]
            courses[texts[key]].append(sizes - np.mean(sizes, axis=0))
    repeated = [same for same in courses.values() if len(same) > 1]
    shared = sum(len(same) * np.square(np.mean(same, axis=0)).sum() for same in repeated)
    scatter = sum(np.var(same, axis=0, ddof=1).sum() for same in repeated)
    return bool(shared < _STEADY_RATIO * scatter)


def _summary(frames: np.ndarray) -> np.ndarray:
    """Each column's lean to one side, and the logarithm of its size."""
    size = np.sqrt(np.square(frames, dtype=np.float64).mean(axis=0)) + 1e-30
    return np.concatenate([frames.mean(axis=0) / size, np.log(size)])


def _classify(
    vectors: Mapping[str, np.ndarray], texts: Mapping[str, str], one: Partition
) -> dict[str, str]:
    train, test = ([key for key in keys if key in vectors] for keys in one)
    classes = sorted({texts[key] for key in train})
    if len(classes) < 2 or not any(texts[key] in classes for key in test):
        return {}
    rows = np.array([vectors[key] for key in train], np.float64)
    labels = np.array([classes.index(texts[key]) for key in train])
    weights, bias = linear_classifier(rows, labels, _SHRINKAGE)
    return {key: classes[int(np.argmax(vectors[key] @ weights + bias))] for key in test}
