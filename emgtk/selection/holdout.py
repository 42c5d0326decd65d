"""Which takes are held out from which: for the final figure, and for choosing a candidate."""

import logging
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from emgtk.archive.utterances import Archive
from emgtk.errors import InputError, some

log = logging.getLogger(__name__)

Keys = tuple[str, ...]
Task = Literal["auto", "commands", "sentences"]

_HELD_OUT_SHARE = 0.2
_INNER_FOLDS = 4
# Outer folds serve as inner ones if they are about as many, so that models are trained only once.
_SHARED_FOLDS = range(3, 7)
# Holding a group out tests nothing unless the others have this share of its words.
_KNOWN_SHARE = 0.5
_FEWEST_SENTENCES = 8


class Round(NamedTuple):
    train: Keys
    test: Keys


@dataclass(frozen=True)
class Scheme:
    """`name` is the condition in results.tsv. The model that is kept learns from `final`."""

    name: str
    description: str
    rounds: Sequence[Round]
    final: Keys


def are_sentences(texts: Collection[str]) -> bool:
    """Whether these are samples of a language, as against repeats of a closed list of commands."""
    distinct = [text.split() for text in set(texts) if text]
    words = [word for each in distinct for word in each]
    if len(distinct) < _FEWEST_SENTENCES or len(words) < 2 * len(distinct):
        return False
    transcripts_with = Counter(word for each in distinct for word in set(each))
    recurring = sum(transcripts_with[word] > 1 for word in words)
    return len(texts) < 2 * len(distinct) or recurring >= _KNOWN_SHARE * len(words)


class Planner:
    """Divides the takes of a data dir. Keys are always in the order of recording."""

    def __init__(self, data: Archive, texts: Mapping[str, str], task: Task = "auto") -> None:
        self._path, self._texts = data.path, texts
        self._keys = tuple(data.in_order())
        self._sessions = data.table("utt2session")
        self._splits = data.table("utt2split") if data.has("utt2split") else {}
        self._usable = tuple(key for key in self._keys if self._splits.get(key) != "test")
        self._outer: list[Keys] = []
        if not self._usable:
            cure = "Mark some takes as train, or leave out the split column."
            raise InputError(self._path, "every take is in the test split", cure)
        said = [texts[key] for key in self._usable]
        self.sentences = are_sentences(said) if task == "auto" else task == "sentences"

    def scheme(self, folds: int | None) -> Scheme:
        """How the final figure is got. The test split never enters a model or a choice."""
        if folds:
            return self._cross_validation(folds)
        for split in ("test", "dev"):
            test = tuple(key for key in self._keys if self._splits.get(key) == split)
            if train := test and _without(self._usable, test):
                description = f"the {len(test)} takes of the {split} split"
                return Scheme("split", description, [Round(train, test)], train)
        keys, why = self._usable, ""
        if len(sessions := _grouped(keys, self._sessions)) > 1:
            test = _latest(sessions)
            if self._are_known([Round(_without(keys, test), test)]):
                names = some(dict.fromkeys(self._sessions[key] for key in test))
                description = f"whole recording sessions, the latest ({names}; {len(test)} takes)"
                return Scheme("sessions", description, [Round(_without(keys, test), test)], keys)
            why = ", since the sessions have too few words in common"
        transcripts = _grouped(keys, self._texts)
        if self.sentences and len(transcripts) > 2:
            test, what = _latest(transcripts), "takes, as whole sentences"
        else:
            repeated = [[(key,) for key in each] for each in transcripts if len(each) > 1]
            test = tuple(key for each in repeated for key in _latest(each))
            what = "takes of each command"
        if not test:
            cure = "Record each at least twice, and ten times if you can."
            raise InputError(self._path, "no command has a second take to test on", cure)
        description = f"the latest {what} ({len(test)} in all){why}"
        return Scheme("latest", description, [Round(_without(keys, test), test)], keys)

    def validation(self, keys: Keys) -> list[Round]:
        """Rounds within the training takes `keys`, on which candidates are compared."""
        dev = tuple(key for key in keys if self._splits.get(key) == "dev")
        if 0 < len(dev) < len(keys) and not self._outer:
            rounds = [Round(_without(keys, dev), dev)]
        else:
            folds = [fold for fold in self._outer if fold[0] in keys]
            if len(folds) not in _SHARED_FOLDS:
                folds, _ = self._folds(keys, _INNER_FOLDS)
            rounds = _rounds(keys, folds)
        return [each for each in rounds if self._can_teach(each)]

    def _can_teach(self, one: Round) -> bool:
        return len({self._texts[key] for key in one.train}) > 1 and self._known_share([one]) > 0

    def _cross_validation(self, count: int) -> Scheme:
        keys = self._usable
        self._outer, what = self._folds(keys, count)
        if len(self._outer) < 2:
            raise InputError(self._path, "there are too few takes for two folds", "Record more.")
        if len(self._outer) < count:
            log.warning("%s make only %d of the %d folds", what, len(self._outer), count)
        description = f"each of {len(self._outer)} folds in turn, made of {what}"
        if len(keys) < len(self._keys):
            description += "; the test split is not used"
        return Scheme(f"{len(self._outer)}-fold", description, _rounds(keys, self._outer), keys)

    def _folds(self, keys: Keys, count: int) -> tuple[list[Keys], str]:
        """Up to `count` folds, and what they are made of."""
        if len(sessions := _grouped(keys, self._sessions)) > 1:
            folds = _runs(sessions, count)
            if self._are_known(_rounds(keys, folds)):
                return folds, "whole recording sessions"
        transcripts = _grouped(keys, self._texts)
        if self.sentences:
            return _runs(transcripts, count), "whole sentences"
        members = defaultdict(list)
        for number, takes in enumerate(transcripts):
            # Neighbouring takes are alike, so they stay together. Rare commands take turns.
            turn = number if len(takes) < count else 0
            for rank, key in enumerate(takes):
                members[(rank * count // len(takes) + turn) % count].append(key)
        return [tuple(members[fold]) for fold in sorted(members)], "runs of each command's takes"

    def _known_share(self, rounds: Iterable[Round]) -> float:
        known = []
        for train, test in rounds:
            vocabulary = {word for key in train for word in self._texts[key].split()}
            known += [word in vocabulary for key in test for word in self._texts[key].split()]
        return sum(known) / max(len(known), 1)

    def _are_known(self, rounds: Iterable[Round]) -> bool:
        return self._known_share(rounds) >= _KNOWN_SHARE


def _without(keys: Keys, held_out: Keys) -> Keys:
    unwanted = set(held_out)
    return tuple(key for key in keys if key not in unwanted)


def _rounds(keys: Keys, folds: Sequence[Keys]) -> list[Round]:
    return [Round(_without(keys, fold), fold) for fold in folds]


def _grouped(keys: Keys, names: Mapping[str, str]) -> list[Keys]:
    """The keys of each name, in the order in which the names first occur."""
    groups = defaultdict(list)
    for key in keys:
        groups[names[key]].append(key)
    return [tuple(group) for group in groups.values()]


def _latest(groups: Sequence[Keys]) -> Keys:
    """The last of two or more groups, and those before it that bring it nearer to its share."""
    wanted, held_out = _HELD_OUT_SHARE * sum(map(len, groups)), groups[-1]
    for group in reversed(groups[1:-1]):
        if len(held_out) + len(group) / 2 > wanted:
            break
        held_out = group + held_out
    return held_out


def _runs(groups: Sequence[Keys], count: int) -> list[Keys]:
    """Join neighbouring groups into at most `count`."""
    folds: dict[int, Keys] = defaultdict(tuple)
    for number, group in enumerate(groups):
        folds[number * count // len(groups)] += group
    return list(folds.values())
