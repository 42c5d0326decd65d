"""English sentences: the model gets general English, and is tested on free text and on phrases."""

import logging
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Literal, NamedTuple, Self, cast

from emgtk.corpora.splits import Keys
from emgtk.decoders.base import Language
from emgtk.language.convert import FEWEST_SHARED
from emgtk.language.english import english_lexicon
from emgtk.language.lexicon import Lexicon, read_lexicon
from emgtk.language.lexicon_builder import are_english
from emgtk.language.personal import PersonalEnglish, as_spoken, share_of_new_words
from emgtk.models.outputs import HmmModel
from emgtk.models.training_set import words_in
from emgtk.stages.choose.candidates import Candidate, TrainedCandidate
from emgtk.stages.choose.holdout import Partition
from emgtk.stages.choose.phrases import held_to
from emgtk.stages.choose.takes import FramedTakes

log = logging.getLogger(__name__)

VocabularySource = Literal["auto", "english", "own"]
GENERAL_WORDS = 20_000
# With fewer new words than this, the transcripts' own vocabulary is taken to be all that is needed.
_OPEN_SHARE = 0.1


class PhraseAnswers(NamedTuple):
    """What is heard in held-out takes, with rejection."""

    listed: dict[str, str]  # among all the transcripts
    unlisted: dict[str, str]  # among the training ones, in takes of other sentences


class English:
    """`takes` have their transcripts as they were spoken, and `candidates` can say any word."""

    def __init__(
        self,
        takes: FramedTakes,
        candidates: Mapping[str, Candidate],
        in_capitals: bool,
        like: Lexicon | None,
    ) -> None:
        self.takes, self.candidates = takes, candidates
        self._in_capitals, self._like = in_capitals, like
        self._latest: tuple[Sequence[str], Language] | None = None

    @classmethod
    def if_suitable(
        cls,
        takes: FramedTakes,
        keys: Keys,
        candidates: Mapping[str, Candidate],
        vocabulary: VocabularySource,
    ) -> Self | None:
        """As far as the sentences of the training takes `keys` tell."""
        data, texts = takes.archive, {takes.texts[key] for key in keys}
        of_phones = {name: one for name, one in candidates.items() if one.spells_in_phones}
        if vocabulary == "own" or not of_phones:
            return None
        in_capitals, given = "".join(texts).isupper(), data.has("lexicon.txt")
        like = read_lexicon(data.path) if given else {}
        spoken = [as_spoken(text, in_capitals, like).split() for text in texts]
        if vocabulary == "auto" and share_of_new_words(spoken) < _OPEN_SHARE:
            return None
        english = english_lexicon()
        # Numbers would be read in English whatever the language.
        written = {word for word in words_in(texts) if not any(map(str.isdigit, word))}
        if not written or not are_english(written, english):
            return None
        # A corpus's lexicon may have been made for its test words too.
        like_trained = {word: like[word] for word in words_in(texts) if word in like}
        if given and sum(word.upper() in english for word in like_trained) < FEWEST_SHARED:
            log.warning("too few words of lexicon.txt were recorded to spell general English alike")
            return None
        said = {key: as_spoken(text, in_capitals, like) for key, text in takes.texts.items()}
        return cls(FramedTakes(data, english=said), of_phones, in_capitals, like_trained or None)

    @cached_property
    def _general(self) -> PersonalEnglish:
        log.info("making a language model of general English")
        return PersonalEnglish(GENERAL_WORDS, self._in_capitals, self._like)

    def for_validation(self, model: TrainedCandidate, one: Partition) -> TrainedCandidate:
        """With general English over the words of both sides, which is far quicker than over all."""
        phones = set(cast(HmmModel, model.trained.model).phones)
        spelt = self._spelt(one.train + one.test).items()
        lexicon = {word: variants for word, variants in spelt if phones.issuperset(variants[0])}
        return model.with_language(Language(lexicon, self._general.over(sorted(lexicon))))

    def for_free_text(self, model: TrainedCandidate) -> TrainedCandidate:
        """With general English and the sentences that it learned from."""
        if self._latest is None or self._latest[0] != model.keys:
            texts = sorted({self.takes.texts[key] for key in model.keys} - {""})
            own = [text.split() for text in texts], model.trained.language.lexicon
            self._latest = model.keys, Language(*self._general.with_own(*own))
        return model.with_language(self._latest[1])

    def phrase_answers(self, model: TrainedCandidate, one: Partition) -> PhraseAnswers:
        texts, lexicon = self.takes.texts, self._spelt(tuple(self.takes.texts))

        def among(keys: Sequence[str], tested: Sequence[str]) -> dict[str, str]:
            held = held_to(model, keys, lexicon)
            return {key: held.phrase(key) for key in tested}

        trained = {texts[key] for key in one.train}
        spoken = [key for key in one.test if texts[key]]
        return PhraseAnswers(
            among(list(texts), spoken),
            among(one.train, [key for key in spoken if texts[key] not in trained]),
        )

    def _spelt(self, keys: Keys) -> Lexicon:
        return self.takes.speller.spell(words_in(self.takes.texts[key] for key in keys)).lexicon
