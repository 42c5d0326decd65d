"""The linear triphone model: from alignments as the kind `triphones`, or without as `phones`."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.errors import InputError, format_list
from emgtk.frontend.activity import active_spans
from emgtk.hmm.bootstrap import bootstrap
from emgtk.hmm.frames import TrainingTake
from emgtk.hmm.triphone import LinearTriphones, TriphoneSettings, train_triphones
from emgtk.hmm.triphone_fit import FitSettings, Projection, Sums
from emgtk.language.graphemes import check_words
from emgtk.models.base import ARRAYS, AdaptSettings, ModelKind, Trained
from emgtk.models.sessions import SessionAwareHmm, SessionProfiles
from emgtk.models.training_set import TrainingSet
from emgtk.search.graph import number_phones
from emgtk.search.settings import SearchSettings
from emgtk.search.triphones import StateTable, check_triphones
from emgtk.settings import Settings, check_settings

log = logging.getLogger(__name__)


class TriphoneSearch(SearchSettings):
    lm_weight: PositiveFloat = 15.0
    word_penalty: float = 1.0
    beam: PositiveFloat = 18.0
    max_active: PositiveInt = 3000


_SEARCHES = [
    TriphoneSearch(lm_weight=weight, word_penalty=penalty)
    for weight in (15.0, 11.0, 20.0)
    for penalty in (1.0, 0.0, 2.5)
]
_BORROWED_SECONDS = {"pool": np.inf, "retrain": 0.0}
# With less signal than this, most phones are too rare to be learned from it alone.
_SECONDS_TO_RETRAIN = 60.0


@dataclass(frozen=True)
class TriphoneModel(LinearTriphones, SessionAwareHmm):
    family: ClassVar[str] = "triphone-linear"
    Search: ClassVar[type[Settings]] = TriphoneSearch
    realigns: ClassVar[bool] = True

    @classmethod
    def fit(
        cls,
        takes: Sequence[TrainingTake],
        phones: Sequence[str],
        rate: float,
        settings: TriphoneSettings,
    ) -> Self:
        linear = train_triphones(takes, phones, rate, settings)
        profiles = SessionProfiles.fit(((take.session, take.frames) for take in takes), rate)
        parts = {field.name: getattr(linear, field.name) for field in fields(LinearTriphones)}
        return cls(**parts, profiles=profiles)

    def known_sessions(self) -> Sequence[str]:
        return list(self.sessions)

    def for_context(self, mode: str | None, session: str | None) -> Self:
        return replace(self.in_session(session), profiles=None) if session else self

    def other_adaptations(self, seconds: float) -> Collection[str]:
        usual = self.settings.borrowed_seconds
        kept = sum(sums.frames for sums in self.speakers.values()) / self.rate
        return ["pool"] * (kept > 2 * usual) + ["retrain"] * (seconds >= _SECONDS_TO_RETRAIN)

    def adapt(self, data: TrainingSet, settings: AdaptSettings) -> Self:
        """The methods differ in how much they borrow from the earlier sessions."""
        borrowed = _BORROWED_SECONDS.get(settings.method, self.settings.borrowed_seconds)
        fit = self.settings.model_copy(update={"borrowed_seconds": borrowed})
        adapted = replace(self, settings=fit).adapted(list(data.takes()))
        return replace(adapted, settings=self.settings, profiles=None)

    def save(self, folder: Path) -> dict[str, Any]:
        arrays: dict[str, np.ndarray] = {}
        for number, (mean, matrix, table) in enumerate([self.projection, *self.sessions.values()]):
            parts = {"mean": mean, "matrix": matrix, "table": table.rows}
            arrays |= {f"session{number}.{name}": array for name, array in parts.items()}
        for number, sums in enumerate(self.speakers.values()):
            arrays |= {f"speaker{number}.{name}": array for name, array in sums._asdict().items()}
        save_arrays(folder / ARRAYS, arrays)
        self.save_profiles(folder)
        return {
            "phones": list(self.phones),
            "frame_rate": self.rate,
            "fit": self.settings.model_dump(include=set(FitSettings.model_fields)),
            "sessions": list(self.sessions),
            "speakers": list(self.speakers),
        }

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        arrays = load_arrays(folder / ARRAYS)
        general, *projections = (
            Projection(
                arrays[f"session{number}.mean"],
                arrays[f"session{number}.matrix"],
                StateTable(arrays[f"session{number}.table"]),
            )
            for number in range(len(manifest["sessions"]) + 1)
        )
        sessions = dict(zip(manifest["sessions"], projections, strict=True))
        speakers = {
            name: Sums(*(arrays[f"speaker{number}.{part}"] for part in Sums._fields))
            for number, name in enumerate(manifest["speakers"])
        }
        settings = check_settings(FitSettings, manifest["fit"], folder)
        phones, rate = manifest["phones"], manifest["frame_rate"]
        profiles = SessionProfiles.load(folder)
        return cls(phones, rate, settings, general, sessions, speakers, profiles=profiles)


class TriphoneKind(TriphoneSettings, ModelKind):
    """Linear triphones, with a projection for each recording session. It learns from alignments."""

    makes = TriphoneModel
    targets = "alignments"

    kind: Literal["triphones"] = "triphones"

    def train(self, data: TrainingSet) -> Trained:
        phones, lexicon = data.labels.phones, data.labels.lexicon
        check_triphones(phones, data.labels.path)
        model = TriphoneModel.fit(list(data.checked_takes()), phones, data.rate, self)
        return Trained(model, data.language(lexicon), searches=_SEARCHES)


class FlatStartTriphoneKind(TriphoneSettings, ModelKind):
    """Linear triphones from transcripts alone: it spells the words, and finds their phones."""

    makes = TriphoneModel

    kind: Literal["phones"] = "phones"
    first_rounds: PositiveInt = 50
    """Rounds of Baum-Welch for the first alignment. Their model has one mean for each phone, which
    is too weak to learn its own mistakes by heart.
    """

    def check(self, data: TrainingSet) -> None:
        check_words(data.texts, data.path / "text")
        check_triphones(data.spelling().units, data.path)

    def train(self, data: TrainingSet) -> Trained:
        frames = data.frames()
        data = data.with_task(frames)
        lexicon, units, description = data.spelling()
        numbers = {unit: number for number, unit in enumerate(units)}
        spelt = {word: number_phones(variants, numbers) for word, variants in lexicon.items()}
        sessions, speakers = map(data.train.archive.groups, ("utt2session", "utt2spk"))
        takes = {}
        for key, rows in frames.items():
            words = [spelt[word] for word in data.texts[key].split()]
            takes[key] = TrainingTake(
                rows, np.zeros(0, np.int32), words, sessions[key], speakers[key]
            )
        spans = active_spans(list(frames.values()), data.rate)
        bootstrap(list(takes.values()), spans, len(units), data.rate, self.first_rounds)
        takes = {key: take for key, take in takes.items() if len(take.classes)}
        if not any(take.classes.any() for take in takes.values()):
            cause = "every take has fewer frames than its transcript has states"
            raise InputError(data.path, cause, "Check the rate and the transcripts.")
        if unused := format_list(sorted(frames.keys() - takes.keys())):
            log.warning("left out, since their transcripts do not fit them: %s", unused)
        return Trained(
            TriphoneModel.fit(list(takes.values()), units, data.rate, self),
            data.language(lexicon),
            searches=_SEARCHES,
            classes={key: take.classes for key, take in takes.items()},
            description=f"spelt in {description}",
        )
