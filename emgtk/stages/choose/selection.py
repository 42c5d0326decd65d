"""Comparing candidates by cross-validation within training takes."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from emgtk.corpora.splits import Keys
from emgtk.errors import InputError
from emgtk.frontend.check import SignalCheck, with_levels
from emgtk.models.training_set import words_in
from emgtk.progress import track
from emgtk.scoring.errors import count_errors
from emgtk.search.settings import PhraseCalibration
from emgtk.stages.choose.candidates import Candidate, TrainedCandidate, train_candidate
from emgtk.stages.choose.english import English, PhraseAnswers
from emgtk.stages.choose.holdout import Partition, Splitter
from emgtk.stages.choose.phrases import phrase_calibration
from emgtk.stages.choose.takes import FramedTakes

log = logging.getLogger(__name__)

# Validation stops after the round that brings it to this many words.
_ENOUGH_WORDS = 600
# After this many commands, a candidate that has not beaten an earlier one is out.
_TELLING_WORDS = 200
# Paired standard errors behind the leader: within the first a candidate counts as its equal, and
# beyond the second it is not validated further.
_EQUAL, _HOPELESS = 1.0, 2.5


@dataclass(frozen=True)
class ValidationErrors:
    """A candidate's errors in each validated take, under the best of its search settings."""

    search: int
    errors: np.ndarray
    words: int

    def behind(self, leader: "ValidationErrors") -> float:
        """By how many standard errors of the difference it is worse, on the same takes."""
        differences = self.errors - leader.errors
        return float(differences.sum() / max(np.sqrt(np.square(differences).sum()), 1))


@dataclass(frozen=True)
class SelectedCandidate:
    winner: str
    standings: dict[str, ValidationErrors]


class ModelSelector:
    """Remembers its models and hypotheses, since nested folds ask for the same ones again."""

    def __init__(
        self,
        candidates: Mapping[str, Candidate],
        takes: FramedTakes,
        splitter: Splitter,
        english: English | None = None,
    ) -> None:
        self.english = english
        self._candidates, self._takes, self._splitter = candidates, takes, splitter
        self._models: dict[tuple[str, Keys], TrainedCandidate] = {}
        self._heard: dict[tuple[str, Partition], list[list[str]]] = {}
        self._refused: dict[tuple[str, Partition], dict[str, str]] = {}
        self._finished: dict[Keys, TrainedCandidate] = {}
        self._calibrated: dict[Keys, TrainedCandidate] = {}
        self._outcomes: dict[Keys, SelectedCandidate] = {}

    def choose(self, keys: Keys) -> SelectedCandidate:
        """The best candidate as far as the takes `keys` alone can tell."""
        if keys not in self._outcomes:
            self._outcomes[keys] = self._compare(keys)
        return self._outcomes[keys]

    def model(self, name: str, keys: Keys) -> TrainedCandidate:
        """The candidate trained on `keys`, with the search settings that they chose."""
        return self._trained(name, keys).with_search(self.choose(keys).standings[name].search)

    def finished(self, keys: Keys) -> TrainedCandidate:
        """What the whole procedure makes of `keys`: the winner, joined by its network if any."""
        if keys not in self._finished:
            winner = self.choose(keys).winner
            trained = self.model(winner, keys)
            if network := self._candidates[winner].network_kind(winner):
                trained = trained.joined_by(network)
            self._finished[keys] = trained
        return self._finished[keys]

    def calibrated(self, keys: Keys) -> TrainedCandidate:
        """`finished(keys)`, whose search for phrases is calibrated on the folds that chose it."""
        if keys not in self._calibrated:
            self._calibrated[keys] = model = self.finished(keys)
            if self._splitter.sentences and (fitted := self._phrase_calibration(keys)):
                search = model.searches[0].model_copy(update={"phrase_calibration": fitted})
                self._calibrated[keys] = replace(model, searches=[search])
        return self._calibrated[keys]

    def _phrase_calibration(self, keys: Keys) -> PhraseCalibration | None:
        outcome, takes, lexicon = self.choose(keys), self._takes, None
        if self._candidates[outcome.winner].spells_in_phones:
            lexicon = takes.speller.spell(words_in(takes.texts[key] for key in keys)).lexicon
        search = outcome.standings[outcome.winner].search
        folds = (
            (self._trained(outcome.winner, one.train).with_search(search), one)
            for one in self._splitter.validation(keys)
        )
        return phrase_calibration(folds, lexicon)

    def for_use(self, keys: Keys) -> TrainedCandidate:
        """`calibrated(keys)`, with the language that it is tested and kept with."""
        model = self.calibrated(keys)
        return self.english.for_free_text(model) if self.english else model

    def test_finished(self, one: Partition) -> dict[str, str]:
        """What `for_use(one.train)` hears in the held-out takes."""
        winner = self.choose(one.train).winner
        if self._candidates[winner].network is None and not self.english:
            return self.test(winner, one)
        model = self.for_use(one.train)
        heard = {key: model.texts(key)[0] for key in track(one.test, "testing")}
        return heard | self._errors_for(self.refused(winner, one))

    def test_phrases(self, one: Partition) -> PhraseAnswers:
        """The same, held to lists of the transcripts."""
        assert self.english is not None
        refused = self.refused(self.choose(one.train).winner, one)
        answers = self.english.phrase_answers(self.calibrated(one.train), one)
        return PhraseAnswers(
            *({k: "" if k in refused else text for k, text in heard.items()} for heard in answers)
        )

    def test(self, name: str, one: Partition) -> dict[str, str]:
        """What `model(name, one.train)` hears in the held-out takes."""
        if len(self._trained(name, one.train).searches) == 1:
            heard = self._hypotheses(name, one)
        else:
            heard = list(map(self.model(name, one.train).texts, one.test))
        best = {key: texts[0] for key, texts in zip(one.test, heard, strict=True)}
        return best | self._errors_for(self.refused(name, one))

    def refused(self, name: str, one: Partition) -> dict[str, str]:
        """The fault of each held-out take for which the model's signal check gives no text."""
        if (name, one) not in self._refused:
            data, chain = self._takes.archive, self._trained(name, one.train).chain
            check = SignalCheck(with_levels(chain, data.only(one.train)))
            self._refused[name, one] = check.refused(data.only(one.test))
        return self._refused[name, one]

    def _errors_for(self, refused: Iterable[str]) -> dict[str, str]:
        """Empty text would be right for a take of silence."""
        return {key: "" if self._takes.texts[key] else "?" for key in refused}

    def _trained(self, name: str, keys: Keys) -> TrainedCandidate:
        if (name, keys) not in self._models:
            candidate, sentences = self._candidates[name], self._splitter.sentences
            self._models[name, keys] = train_candidate(candidate, self._takes, keys, sentences)
        return self._models[name, keys]

    def _hypotheses(self, name: str, one: Partition) -> list[list[str]]:
        if (name, one) not in self._heard:
            model = self._trained(name, one.train)
            if self.english:
                model = self.english.for_validation(model, one)
            self._heard[name, one] = list(map(model.texts, one.test))
        return self._heard[name, one]

    def _compare(self, keys: Keys) -> SelectedCandidate:
        running = list(self._candidates)
        standings = dict.fromkeys(running, ValidationErrors(0, np.zeros(0), 0))
        errors: dict[str, list[list[int]]] = {name: [] for name in running}
        rounds, words = self._splitter.validation(keys), 0
        if not rounds:
            log.warning("too few takes to compare candidates, so the first is used: %s", running[0])
        for number, one in enumerate(rounds, start=1):
            log.info("validating in %d takes, fold %d: %s", len(keys), number, ", ".join(running))
            references = [self._takes.texts[key].split() for key in one.test]
            words += sum(map(len, references))
            for name in running:
                for said, heard in zip(references, self._hypotheses(name, one), strict=True):
                    errors[name].append([count_errors(said, text.split()).errors for text in heard])
                table = np.array(errors[name])
                search = int(table.sum(axis=0).argmin())
                standings[name] = ValidationErrors(search, table[:, search], words)
            running = _within(_HOPELESS, running, standings)
            if not self._splitter.sentences and words >= _TELLING_WORDS:
                running = _improving(running, standings)
                if len(running) == 1:
                    break
            if words >= _ENOUGH_WORDS:
                break
        return SelectedCandidate(
            first_of_equals({name: standings[name] for name in running}), standings
        )


def first_of_equals(standings: Mapping[str, ValidationErrors]) -> str:
    """The first that is about as good as the best."""
    return _within(_EQUAL, list(standings), standings)[0]


def _improving(names: list[str], standings: Mapping[str, ValidationErrors]) -> list[str]:
    """Those with fewer errors than all before them."""
    errors = [standings[name].errors.sum() for name in names]
    return [name for n, name in enumerate(names) if errors[n] < min(errors[:n], default=np.inf)]


def _within(limit: float, names: list[str], standings: Mapping[str, ValidationErrors]) -> list[str]:
    leader = min((standings[name] for name in names), key=lambda standing: standing.errors.sum())
    return [name for name in names if standings[name].behind(leader) <= limit]


def suitable(
    candidates: Mapping[str, Candidate], takes: FramedTakes, keys: Keys, sentences: bool
) -> dict[str, Candidate]:
    """Those that suit the words of the takes `keys`, and the signal."""
    words = words_in(takes.texts[key] for key in keys)
    usable, faults = {}, []
    # Kinds check the transcripts, and read no frames.
    unread = takes.training_set(takes.raw_chain, dict.fromkeys(keys, np.zeros(0)), sentences)
    for name, candidate in candidates.items():
        if candidate.suits(len(words), sentences):
            candidate.network_kind(name)
            try:
                takes.check(candidate.steps)
                for kind in candidate.kinds(sentences):
                    kind.check(unread)
                usable[name] = candidate
            except InputError as fault:
                faults.append(fault)
                log.warning("leaving out %s: %s", name, fault.cause)
    if not usable:
        cause = f"no candidate is meant for {len(words)} distinct words"
        cure = "Check the transcripts, or change min_words, max_words and only_for."
        raise faults[0] if faults else InputError(takes.archive.path, cause, cure)
    return usable
