"""The objective `ctc`: a network that emits characters, subwords, phones or words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import log_softmax

from emgtk.decoders.base import Language
from emgtk.errors import InputError
from emgtk.frontend.step import Processor
from emgtk.language.graphemes import letter_lexicon
from emgtk.language.lexicon import Lexicon, read_lexicon, require_words
from emgtk.language.lexicon_builder import english_pronunciations
from emgtk.language.units import Units, learn_units
from emgtk.models.base import AdaptSettings, Trained
from emgtk.models.network.adapting import adapt_network
from emgtk.models.network.base import NetworkKind, NetworkModel
from emgtk.models.network.fitting import warn_of_unseen
from emgtk.models.outputs import CtcModel
from emgtk.models.training_set import TrainingSet, texts_of, words_in
from emgtk.nn.network import Network
from emgtk.nn.objectives import Ctc
from emgtk.nn.streaming import is_causal, start_network

_TAKES_TRIED_FOR_BLANKS = 50


@dataclass(frozen=True)
class CtcNetwork(NetworkModel, CtcModel):
    family: ClassVar[str] = "ctc"
    units: Units

    @property
    def output_names(self) -> Sequence[str]:
        return self.units.symbols

    @property
    def stride(self) -> int:
        return self.network.stride

    def log_probs(self, frames: np.ndarray) -> np.ndarray:
        return self.run(frames).log_softmax(1).numpy()

    def start_scoring(self) -> Processor | None:
        if not is_causal(self.network):
            return None
        network = start_network(self.network, self.mode)
        return lambda frames, last: log_softmax(network(frames, last), axis=1)

    def adapt(self, data: TrainingSet, settings: AdaptSettings) -> Self:
        return adapt_network(self, data, Ctc(self.units, data.labels.lexicon), settings)

    def save(self, folder: Path) -> dict[str, Any]:
        return super().save(folder) | self.units.save(folder)

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        return cls(Network.load(folder, manifest), Units.load(folder, manifest)).checked(folder)


class CtcKind(NetworkKind):
    """Learns the transcripts' units under CTC, and recognises by a greedy or prefix beam search."""

    makes = CtcNetwork

    def train(self, data: TrainingSet) -> Trained:
        lexicon, dev_texts = self._lexicon(data), texts_of(data.dev.archive)
        where = data.path / "text"
        units = learn_units(self.units, data.texts.values(), lexicon, self.subwords, where)
        spelt = {key: units.spell(text.split(), lexicon) for key, text in dev_texts.items()}
        warn_of_unseen({s: key for key in spelt for s in spelt[key] if s not in units.labels})
        objective = Ctc(units, lexicon)
        model = CtcNetwork(self.untrained(data, objective), units)
        fit = self.fit(model, data, objective)
        if not self.keep_blank:
            _refuse_blank(model, data)
        # Where the task is known, as in `choose`, it is held to the same words as an HMM would be.
        if data.task != "auto":
            return fit.of(model, data.language(lexicon or letter_lexicon(sorted(data.words()))))
        return fit.of(model, Language(lexicon))

    def _lexicon(self, data: TrainingSet) -> Lexicon:
        if self.units != "phones":
            return {}
        texts = {**data.texts, **texts_of(data.dev.archive)}
        if not data.train.archive.has("lexicon.txt"):
            try:
                return english_pronunciations(words_in(texts.values()), data.path / "text").lexicon
            except InputError as fault:
                cure = "Put a lexicon.txt beside it, or set units=characters."
                raise InputError(fault.where, fault.cause, cure) from None
        lexicon = read_lexicon(data.path)
        require_words(lexicon, texts, data.path / "text")
        return lexicon


def _refuse_blank(model: CtcNetwork, data: TrainingSet) -> None:
    keys, modes = data.train.archive.utterances, data.train.archive.groups("utt2mode")
    for key in keys[:: 1 + len(keys) // _TAKES_TRIED_FOR_BLANKS]:
        if model.for_context(modes[key], None).run(data.train.read(key)).argmax(1).any():
            return
    cause = "the model emits only blanks, even for its training data, so it is not saved"
    cure = (
        "CTC starts that way: train for more epochs, or with a smaller batch_frames. "
        "For a trial run, set keep_blank=true."
    )
    raise InputError(data.path, cause, cure)
