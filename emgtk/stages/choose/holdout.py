"""Which takes are held out from which: for the final figure, and for choosing a candidate."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import NamedTuple

from emgtk.archive.utterances import Archive
from emgtk.corpora.copies import Copies
from emgtk.corpora.splits import Keys, contiguous_folds, grouped, latest_groups, stratified_folds
from emgtk.errors import InputError, counted, format_list
from emgtk.formats.faults import FAULT_TABLE, NO_FAULT
from emgtk.language.task import Task, are_sentences
from emgtk.text import one_spelling

log = logging.getLogger(__name__)

NEW_SENTENCES = "new-sentences"

_HELD_OUT_SHARE = 0.2
_INNER_FOLDS = 4
# Outer folds serve as inner ones if they are about as many, so that models are trained only once.
_SHARED_FOLDS = range(3, 7)
# Holding a group out tests nothing unless the others have this share of its words.
_KNOWN_SHARE = 0.5
# Each further round of new sentences costs a whole choice of model, so they stop at this many.
_ENOUGH_SENTENCES = 8


class Partition(NamedTuple):
    train: Keys
    test: Keys


@dataclass(frozen=True)
class EvaluationPlan:
    """`name` is the condition in results.tsv. The model that is kept learns from `final`."""

    name: str
    description: str
    rounds: Sequence[Partition]
    final: Keys


class Splitter:
    """Divides the takes of a data dir. Keys are always in the order of recording.

    No round learns from signal that it tests. Of copies, only the first is tested.
    """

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
        # `prep` keeps a held-out take with a long gap only so that it counts as an error.
        self._faulty = [
            k for k, why in data.groups(FAULT_TABLE).items() if why not in ("", NO_FAULT)
        ]
        self._copies = Copies(data)
        self._copies.require_apart(self._splits)
        self.repeats = self._copies.repeats(texts)
        said = [texts[key] for key in _without(self._usable, self.repeats)]
        self.sentences = are_sentences(said) if task == "auto" else task == "sentences"
        if self.sentences:
            self._texts = one_spelling(texts)

    def scheme(self, folds: int | None) -> EvaluationPlan:
        """How the final figure is got. The test split never enters a model or a choice."""
        scheme = self._cross_validation(folds) if folds else self._hold_out()
        rounds = [Partition(_without(train, self._faulty), test) for train, test in scheme.rounds]
        if not all(one.train for one in rounds):
            cause = "every training take shares signal with a held-out one"
            raise InputError(self._path, cause, "Remove copied files and overlapping cuts.")
        return replace(scheme, rounds=rounds, final=_without(scheme.final, self._faulty))

    def known_sentences(self, rounds: Iterable[Partition]) -> list[str]:
        """The held-out takes whose sentence of several words is among the training transcripts."""
        known = []
        for train, test in rounds:
            sentences = {self._texts[key] for key in train if " " in self._texts[key]}
            known += [key for key in test if self._texts[key] in sentences]
        return known

    def new_sentences(self, scheme: EvaluationPlan) -> EvaluationPlan | None:
        """Where `scheme` tests known sentences, its rounds with the sentences held out as well."""
        if not (self.sentences and (known := self.known_sentences(scheme.rounds))):
            return None
        rounds = [Partition(train, _without(test, known)) for train, test in scheme.rounds]
        if self._sentence_count(rounds) < _ENOUGH_SENTENCES:
            tested = tuple(key for one in scheme.rounds for key in one.test)
            folds, rounds = contiguous_folds(grouped(tested, self._texts), _INNER_FOLDS), []
            for fold, (train, test) in zip(reversed(folds), cycle(reversed(scheme.rounds))):
                sentences = {self._texts[key] for key in fold}
                same = [key for key in train + test if self._texts[key] in sentences]
                one = Partition(_without(train, same), tuple(key for key in test if key in same))
                if self._can_teach(one) and self._sentence_count(rounds) < _ENOUGH_SENTENCES:
                    rounds.append(one)
        if not (rounds := [one for one in rounds if one.test]):
            return None
        count = counted(self._sentence_count(rounds), "sentence")
        description = f"the held-out takes of {count} that the tested model never learned"
        return EvaluationPlan(NEW_SENTENCES, description, rounds, scheme.final)

    def validation(self, keys: Keys) -> list[Partition]:
        """Rounds within the training takes `keys`, on which candidates are compared."""
        dev = tuple(key for key in keys if self._splits.get(key) == "dev")
        if 0 < len(dev) < len(keys) and not self._outer:
            rounds = [Partition(_without(keys, dev), dev)]
        else:
            inside = (tuple(filter(set(keys).__contains__, fold)) for fold in self._outer)
            if len(folds := [fold for fold in inside if fold]) not in _SHARED_FOLDS:
                folds, _ = self._folds(keys, _INNER_FOLDS)
            rounds = self._rounds(keys, folds)
            # Known sentences would favour the candidate that leans most on its language model.
            if self.sentences and self.known_sentences(rounds):
                rounds = self._rounds(
                    keys, contiguous_folds(self._distinct(keys, self._texts), _INNER_FOLDS)
                )
        return [one for one in rounds if self._can_teach(one)]

    def _hold_out(self) -> EvaluationPlan:
        for split in ("test", "dev"):
            test = tuple(key for key in self._keys if self._splits.get(key) == split)
            if train := test and _without(self._usable, test):
                description = f"the {len(test)} takes of the {split} split"
                return EvaluationPlan("split", description, [Partition(train, test)], train)
        keys, why = self._usable, ""
        if len(sessions := self._distinct(keys, self._sessions)) > 1:
            test = latest_groups(sessions, _HELD_OUT_SHARE)
            if self._are_known(rounds := self._rounds(keys, [test])):
                names = format_list(dict.fromkeys(self._sessions[key] for key in test))
                description = f"whole recording sessions, the latest ({names}; {len(test)} takes)"
                return EvaluationPlan("sessions", description, rounds, keys)
            why = ", since the sessions have too few words in common"
            if self._are_known([Partition(_without(keys, test), test)]):
                why = ", since the sessions share signal"
        transcripts = self._distinct(keys, self._texts)
        if self.sentences and len(transcripts) > 2:
            test, what = latest_groups(transcripts, _HELD_OUT_SHARE), "takes, as whole sentences"
        else:
            repeated = [[(key,) for key in takes] for takes in transcripts if len(takes) > 1]
            test = tuple(key for takes in repeated for key in latest_groups(takes, _HELD_OUT_SHARE))
            what = "takes of each command"
        if not test:
            cause = "no command has a second take to test on"
            cause += ", other than copies" * bool(self.repeats)
            cure = "Record each at least twice, and ten times if you can."
            raise InputError(self._path, cause, cure)
        description = f"the latest {what} ({len(test)} in all){why}"
        return EvaluationPlan("latest", description, self._rounds(keys, [test]), keys)

    def _distinct(self, keys: Keys, names: Mapping[str, str]) -> list[Keys]:
        return grouped(_without(keys, self.repeats), names)

    def _rounds(self, keys: Keys, folds: Iterable[Keys]) -> list[Partition]:
        # Overlapping cuts can link all the takes of a file, so only the direct ones are dropped.
        others = ((_without(keys, fold), fold) for fold in folds)
        return [
            Partition(_without(train, self._copies.shared(test, train)), test)
            for train, test in others
        ]

    def _sentence_count(self, rounds: Iterable[Partition]) -> int:
        return len({self._texts[key] for one in rounds for key in one.test})

    def _can_teach(self, one: Partition) -> bool:
        return len({self._texts[key] for key in one.train}) > 1 and self._known_share([one]) > 0

    def _cross_validation(self, count: int) -> EvaluationPlan:
        keys = self._usable
        self._outer, what = self._folds(keys, count)
        if len(self._outer) < 2:
            raise InputError(self._path, "there are too few takes for two folds", "Record more.")
        if len(self._outer) < count:
            log.info("%s make only %d of the %d folds", what, len(self._outer), count)
        description = f"each of {len(self._outer)} folds in turn, made of {what}"
        if len(keys) < len(self._keys):
            description += "; the test split is not used"
        rounds = self._rounds(keys, self._outer)
        return EvaluationPlan(f"{len(rounds)}-fold", description, rounds, keys)

    def _folds(self, keys: Keys, count: int) -> tuple[list[Keys], str]:
        """Up to `count` folds, and what they are made of."""
        if len(sessions := self._distinct(keys, self._sessions)) > 1:
            folds = contiguous_folds(sessions, count)
            if self._are_known(self._rounds(keys, folds)):
                return folds, "whole recording sessions"
        transcripts = self._distinct(keys, self._texts)
        if self.sentences:
            return contiguous_folds(transcripts, count), "whole sentences"
        return stratified_folds(transcripts, count), "runs of each command's takes"

    def _known_share(self, rounds: Iterable[Partition]) -> float:
        known = []
        for train, test in rounds:
            vocabulary = {word for key in train for word in self._texts[key].split()}
            known += [word in vocabulary for key in test for word in self._texts[key].split()]
        return sum(known) / max(len(known), 1)

    def _are_known(self, rounds: Iterable[Partition]) -> bool:
        return self._known_share(rounds) >= _KNOWN_SHARE


def _without(keys: Keys, held_out: Iterable[str]) -> Keys:
    unwanted = set(held_out)
    return tuple(key for key in keys if key not in unwanted)
