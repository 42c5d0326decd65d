"""The symbols that a CTC network emits, and the way between them and words."""

import io
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from emgtk.archive.tables import REMAKE
from emgtk.errors import InputError
from emgtk.language.lexicon import Lexicon, phones_of
from emgtk.text import single_spaced

UnitKind = Literal["characters", "phones", "words", "subwords"]
BLANK = "<blank>"
# Sentencepiece's sign for a space. It stands between characters, and opens a word's first subword.
SPACE = "▁"
_SUBWORDS = "subwords.model"


@dataclass(frozen=True)
class Units:
    """The output symbols of a CTC model, as in `Units("characters", ["<blank>", "▁", "A"])`."""

    kind: UnitKind
    """`characters`, `subwords`, `phones` or `words`."""
    symbols: Sequence[str]
    """A label is a position here, and the blank is label 0."""
    subword_model: bytes = b""

    @cached_property
    def labels(self) -> dict[str, int]:
        return {symbol: label for label, symbol in enumerate(self.symbols) if label}

    @cached_property
    def _subwords(self) -> Any:
        import sentencepiece

        return sentencepiece.SentencePieceProcessor(model_proto=self.subword_model)

    def spellings(self, word: str, lexicon: Lexicon) -> list[tuple[str, ...]]:
        """The ways to write a word, in symbols that `symbols` may lack. Phones need `lexicon`."""
        if self.kind == "phones":
            return lexicon[word]
        if self.kind == "subwords":
            return [tuple(self._subwords.encode(_composed(word), out_type=str))]
        return [tuple(_composed(word)) if self.kind == "characters" else (word,)]

    def spell(self, words: Sequence[str], lexicon: Lexicon) -> list[str]:
        """A transcript's symbols, with each word's first spelling."""
        between = (SPACE,) if self.kind == "characters" else ()
        spelt = [unit for word in words for unit in (*between, *self.spellings(word, lexicon)[0])]
        return spelt[len(between) :]

    def words(self, labels: Iterable[int]) -> list[tuple[str, int, int]]:
        """Each word with the positions of its first and last label. A phone counts as a word."""
        spans: list[tuple[str, int, int]] = []
        within_word = False
        for position, label in enumerate(labels):
            symbol = self.symbols[label]
            if self.kind in ("phones", "words") or symbol.startswith(SPACE):
                within_word = False
            if letters := symbol.removeprefix(SPACE):
                before, first, _ = spans.pop() if within_word else ("", position, 0)
                spans.append((before + letters, first, position))
                within_word = True
        return spans

    def save(self, folder: Path) -> dict[str, Any]:
        """Write the subword model if there is one, and return the manifest's fields."""
        if self.subword_model:
            (folder / _SUBWORDS).write_bytes(self.subword_model)
        return {"units": self.kind, "symbols": list(self.symbols)}

    @staticmethod
    def load(folder: Path, manifest: Mapping[str, Any]) -> "Units":
        if manifest["units"] != "subwords":
            return Units(manifest["units"], manifest["symbols"])
        path = folder / _SUBWORDS
        try:
            units = Units("subwords", manifest["symbols"], path.read_bytes())
            whole = units._subwords.get_piece_size() == len(units.symbols)
        except (FileNotFoundError, RuntimeError):
            whole = False
        if not whole:
            raise InputError(path, "it is missing or damaged", REMAKE)
        return units


def learn_units(
    kind: UnitKind, sentences: Iterable[str], lexicon: Lexicon, subwords: int, where: object
) -> Units:
    """The units of the training sentences. There are at most `subwords` subwords."""
    distinct = sorted({single_spaced(sentence) for sentence in sentences} - {""})
    if not distinct:
        raise InputError(where, "the training utterances have no words", "Add transcripts.")
    if any(SPACE in sentence for sentence in distinct):
        cause = f"a transcript holds '{SPACE}', the sign for a space"
        raise InputError(where, cause, "Write plain words with spaces between.")
    words = {word for sentence in distinct for word in sentence.split()}
    if kind == "words":
        return Units(kind, [BLANK, *sorted(words)])
    if kind == "phones":
        return Units(kind, [BLANK, *phones_of({word: lexicon[word][:1] for word in words})])
    characters = [SPACE, *sorted({letter for word in words for letter in _composed(word)})]
    if kind == "characters":
        return Units(kind, [BLANK, *characters])
    if subwords < len(characters):
        cause = f"{subwords} subwords cannot cover its {len(characters)} characters"
        raise InputError(where, cause, f"Set subwords to {len(characters)} or more.")
    return _learn_subwords([_composed(sentence) for sentence in distinct], subwords)


def _learn_subwords(sentences: Sequence[str], count: int) -> Units:
    import sentencepiece

    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(sentences),
        model_writer=model,
        model_type="bpe",
        vocab_size=count + 1,  # piece 0 is for unknown text, and the blank takes its place
        hard_vocab_limit=False,
        character_coverage=1.0,
        normalization_rule_name="identity",
        max_sentence_length=1 << 20,
        bos_id=-1,
        eos_id=-1,
        num_threads=1,
        minloglevel=2,
    )
    pieces = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    symbols = [pieces.id_to_piece(number) for number in range(1, pieces.get_piece_size())]
    return Units("subwords", [BLANK, *symbols], model.getvalue())


def _composed(text: str) -> str:
    """An accented letter is one character, however it was typed."""
    return unicodedata.normalize("NFC", text)
