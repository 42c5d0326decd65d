"""The kind `gmm`: GMM-HMMs of phones, or of bundled phonetic features."""

import logging
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.errors import InputError, format_list
from emgtk.hmm.adaptation import adapt_by_fmllr, adapt_means
from emgtk.hmm.fmllr import MOST_DIMENSIONS
from emgtk.hmm.mixtures import MixtureSet
from emgtk.hmm.model import GmmHmm
from emgtk.hmm.training import GmmSettings, train_gmm
from emgtk.hmm.tying import Tying
from emgtk.language.phones import has_feature
from emgtk.models.base import ARRAYS, AdaptSettings, ModelKind, Trained
from emgtk.models.outputs import HmmModel
from emgtk.models.training_set import TrainingSet

log = logging.getLogger(__name__)


class GmmModel(GmmHmm, HmmModel):
    family: ClassVar[str] = "gmm"

    @classmethod
    def of(cls, hmm: GmmHmm) -> Self:
        return cls(*(getattr(hmm, field.name) for field in fields(GmmHmm)))

    @property
    def scores_frames_alone(self) -> bool:
        return True

    def adapt(self, data: TrainingSet, settings: AdaptSettings) -> Self:
        hmm: GmmHmm = self
        takes, methods = list(data.takes()), settings.method.split("+")
        methods = methods if {*methods} <= {"fmllr", "map"} else ["fmllr", "map"]
        if "fmllr" in methods and len(self.mean) > MOST_DIMENSIONS:
            cause = f"fMLLR takes up to {MOST_DIMENSIONS} values a frame, not {len(self.mean)}"
            if "map" not in methods:
                raise InputError("method", cause, "Train the model on the output of 'emgtk lda'.")
            log.info("%s, so only the means are adapted", cause)
        elif "fmllr" in methods:
            hmm = adapt_by_fmllr(hmm, takes)
        return self.of(adapt_means(hmm, takes) if "map" in methods else hmm)

    def save(self, folder: Path) -> dict[str, Any]:
        arrays = {
            **self.tying._asdict(),
            "sizes": self.mixtures.sizes,
            "components": np.concatenate(self.mixtures.mixtures),
            "mean": self.mean,
            "scale": self.scale,
        }
        if self.transform is not None:
            # Under another name, or the first release would use the mixtures without the map.
            arrays |= {"transform": self.transform, "fmllr_components": arrays.pop("components")}
        save_arrays(folder / ARRAYS, arrays)
        return {"phones": list(self.phones)}

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        arrays = load_arrays(folder / ARRAYS)
        transform = arrays.get("transform")
        components = arrays["components" if transform is None else "fmllr_components"]
        mixtures = MixtureSet(np.split(components, np.cumsum(arrays["sizes"])[:-1]))
        tying = Tying(*(arrays[name] for name in Tying._fields))
        return cls(manifest["phones"], tying, mixtures, arrays["mean"], arrays["scale"], transform)


class GmmKind(GmmSettings, ModelKind):
    """GMM-HMMs of monophones, or of bundled phonetic features. It learns from alignments."""

    makes = GmmModel
    targets = "alignments"

    kind: Literal["gmm"] = "gmm"

    def train(self, data: TrainingSet) -> Trained:
        phones, lexicon = data.labels.phones, data.labels.lexicon
        described = has_feature(phones, "vowel") | has_feature(phones, "consonant")
        if self.streams and not described[1:].all():
            unknown = format_list(np.array(phones[1:])[~described[1:]])
            cause = f"no phonetic features are known for {unknown}"
            cure = "Use ARPAbet phones, or train with --config gmm-phone."
            raise InputError(data.labels.path, cause, cure)
        hmm = train_gmm(data.checked_takes(), phones, self)
        return Trained(GmmModel.of(hmm), data.language(lexicon))
