"""What `emgtk combine` makes of several HMMs: the weighted sum of their scores for each frame."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Self, cast

import numpy as np

from emgtk.models.base import AdaptSettings
from emgtk.models.outputs import HmmModel
from emgtk.models.registry import family_fields, model_class
from emgtk.models.training_set import TrainingSet


@dataclass(frozen=True)
class Member:
    model: HmmModel
    weight: float
    start: int  # its own values of the joined frames
    stop: int


@dataclass(frozen=True)
class Combination(HmmModel):
    """Column c of member m is the combination's column c · members + m."""

    family: ClassVar[str] = "combination"
    phones: Sequence[str]
    members: Sequence[Member]

    @classmethod
    def of(cls, members: Sequence[Member]) -> Self:
        return cls(members[0].model.phones, members)

    @property
    def in_context(self) -> bool:
        return any(member.model.in_context for member in self.members)

    @property
    def scores_frames_alone(self) -> bool:
        return all(member.model.scores_frames_alone for member in self.members)

    def known_sessions(self) -> Sequence[str]:
        return sorted({name for member in self.members for name in member.model.known_sessions()})

    def for_context(self, mode: str | None, session: str | None) -> Self:
        return self.of([replace(m, model=m.model.for_context(mode, session)) for m in self.members])

    def session_of(self, frames: np.ndarray) -> str | None:
        """The first member that knows sessions decides for all."""
        for member in self.members:
            if member.model.known_sessions():
                return member.model.session_of(frames[:, member.start : member.stop])
        return None

    def columns(self, contexts: np.ndarray) -> np.ndarray:
        count = len(self.members)
        parts = [member.model.columns(contexts) for member in self.members]
        return np.hstack([count * columns + number for number, columns in enumerate(parts)])

    def offsets(self, contexts: np.ndarray) -> np.ndarray:
        parts = [m.weight * np.asarray(m.model.offsets(contexts), np.float32) for m in self.members]
        return np.sum(parts, axis=0)

    def scores(self, frames: np.ndarray, columns: np.ndarray) -> np.ndarray:
        scores = np.empty((len(frames), len(columns)), np.float32)
        member_columns, owners = np.divmod(columns, len(self.members))
        for number, member in enumerate(self.members):
            values = np.ascontiguousarray(frames[:, member.start : member.stop])
            wanted = owners == number
            scores[:, wanted] = member.weight * member.model.scores(values, member_columns[wanted])
        return scores

    def other_adaptations(self, seconds: float) -> Collection[str]:
        return sorted({name for m in self.members for name in m.model.other_adaptations(seconds)})

    def adapt(self, data: TrainingSet, settings: AdaptSettings) -> Self:
        """A member that improves the alignments goes first, so that the others learn from them."""
        members = list(self.members)
        for number, member in sorted(enumerate(members), key=lambda m: not m[1].model.realigns):
            member.model.require("adapt", f"member {number + 1} of the combination")
            adapted = member.model.adapt(data.of_values(member.start, member.stop), settings)
            members[number] = replace(member, model=adapted)
        return self.of(members)

    def save(self, folder: Path) -> dict[str, Any]:
        """Each member gets a folder of its own."""
        described = []
        for number, member in enumerate(self.members, start=1):
            (place := folder / f"member{number}").mkdir()
            share = {"weight": member.weight, "values": [member.start, member.stop]}
            described.append(share | family_fields(member.model) | member.model.save(place))
        sessions = self.known_sessions()
        return {"phones": list(self.phones), "sessions": sessions, "members": described}

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        members = []
        for number, fields in enumerate(manifest["members"], start=1):
            model = model_class(folder, fields).load(folder / f"member{number}", fields)
            members.append(Member(cast(HmmModel, model), fields["weight"], *fields["values"]))
        return cls.of(members)
