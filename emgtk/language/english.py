"""The general English trigram and CMUdict, from the files of the pocketsphinx package.

Both are Carnegie Mellon University's work, under the BSD licence of that package.
"""

import importlib.util
import math
import struct
from collections.abc import Collection
from pathlib import Path

import numpy as np

from emgtk.errors import InputError
from emgtk.language.lexicon import Lexicon, read_lexicon
from emgtk.language.ngram import MARKERS, NgramModel, Ngrams, from_ngrams, is_marker, with_unknown

_HEADER = b"Trie Language Model\x03"  # the last byte is the order
_TO_LOG10 = math.log10(1.0001)  # Sphinx's logarithms have this base
_CODE_BITS = 16  # longer n-grams store their scores as positions in tables
_UNIGRAM = np.dtype([("score", "<f4"), ("backoff", "<f4"), ("first", "<u4")])
_REINSTALL = "Run: pip install --force-reinstall pocketsphinx"
# Python 3.12 has a wheel only of pocketsphinx 5.0.4, with the same trigram and an older CMUdict.
_UPDATES = Path(__file__).with_name("cmudict-updates.dict")
_OFFENSIVE = Path(__file__).with_name("offensive.txt")


def english_files() -> tuple[Path, Path]:
    """The paths of the trigram and the dictionary."""
    package = importlib.util.find_spec("pocketsphinx")
    if package is None or package.origin is None:
        raise InputError("pocketsphinx", "this package is not installed", _REINSTALL)
    folder = Path(package.origin).parent / "model" / "en-us"
    return folder / "en-us.lm.bin", folder / "cmudict-en-us.dict"


def english_lexicon() -> Lexicon:
    """CMUdict, with upper-case words and phones without stress."""
    lexicon = read_lexicon(english_files()[1]) | read_lexicon(_UPDATES)
    return {word.upper(): lexicon[word] for word in sorted(lexicon)}


def offensive_words() -> set[str]:
    """The trigram's slurs and strong swear words, which nobody should be made to say by mistake."""
    lines = _OFFENSIVE.read_text("utf-8").splitlines()
    return {word for line in lines if not line.startswith("#") for word in line.split()}


def english_trigram(needed: Collection[str] | None = None) -> NgramModel:
    """The trigram, in upper case. Words other than the `needed` keep only their unigrams."""
    path = english_files()[0]
    try:
        return _read_trie(path.read_bytes(), needed)
    except (ValueError, IndexError, struct.error):
        raise InputError(path, "this is not the trigram that emgtk knows", _REINSTALL) from None


def _read_trie(raw: bytes, needed: Collection[str] | None) -> NgramModel:
    """The trie runs backwards: from the predicted word, to the one before, to the oldest."""
    if not raw.startswith(_HEADER):
        raise ValueError
    size, bigram_room, trigram_room = struct.unpack_from("<3I4x", raw, len(_HEADER))
    place = len(_HEADER) + 16
    tables = np.frombuffer(raw, "<f4", 3 << _CODE_BITS, place)
    bigram_scores, bigram_backoffs, trigram_scores = tables.astype(float).reshape(3, -1) * _TO_LOG10
    unigrams = np.frombuffer(raw, _UNIGRAM, size + 1, place + tables.nbytes)
    word_bits, pointer_bits = size.bit_length(), trigram_room.bit_length()
    bigrams = _Records(
        raw,
        place + tables.nbytes + unigrams.nbytes,
        bigram_room,
        {"word": word_bits, "backoff": _CODE_BITS, "score": _CODE_BITS, "first": pointer_bits},
    )
    trigrams = _Records(raw, bigrams.end, trigram_room, {"word": word_bits, "score": _CODE_BITS})
    names = raw[trigrams.end + 4 :].decode().upper().split("\0")[:-1]
    if len(names) != size:
        raise ValueError

    words = sorted(name for name in names if not is_marker(name))
    numbers = {name.upper(): number for number, name in enumerate([*MARKERS, *words])}
    token = np.array([numbers[name] for name in names], np.int32)
    keep = np.ones(size, bool)
    if needed is not None:
        wanted = {word.upper() for word in needed}
        keep = np.array([name in wanted or is_marker(name) for name in names])

    def extend(
        suffixes: np.ndarray, first: np.ndarray, last: np.ndarray, records: _Records
    ) -> tuple[np.ndarray, np.ndarray]:
        """The kept records from `first` to `last` of each suffix, and their n-grams."""
        counts = last - first
        owner = np.repeat(np.arange(len(counts)), counts)
        rows = np.arange(len(owner)) + (first - (np.cumsum(counts) - counts))[owner]
        word = records.read("word", rows)
        rows, owner, word = (values[keep[word]] for values in (rows, owner, word))
        return rows, np.column_stack([token[word], suffixes[owner]])

    kept, first = np.flatnonzero(keep), unigrams["first"].astype(np.int64)
    rows, pairs = extend(token[kept, None], first[kept], first[kept + 1], bigrams)
    spans = bigrams.read("first", rows), bigrams.read("first", rows + 1)
    longer_rows, triples = extend(pairs, *spans, trigrams)
    score = unigrams["score"][:-1].astype(float) * _TO_LOG10
    backoff = unigrams["backoff"][:-1].astype(float) * _TO_LOG10
    pair_scores = bigram_scores[bigrams.read("score", rows)]
    triple_scores = trigram_scores[trigrams.read("score", longer_rows)]
    orders = [
        Ngrams(token[:, None], score, backoff),
        Ngrams(pairs, pair_scores, bigram_backoffs[bigrams.read("backoff", rows)]),
        Ngrams(triples, triple_scores, np.zeros(len(triples))),
    ]
    return with_unknown(from_ngrams(words, orders))


class _Records:
    """Records of unsigned fields, packed bit after bit, with one more to close the last span."""

    def __init__(self, raw: bytes, start: int, count: int, widths: dict[str, int]) -> None:
        self.widths, self.bits = widths, sum(widths.values())
        length = ((count + 1) * self.bits + 7) // 8
        self.end = start + length + 8
        if self.end > len(raw):
            raise ValueError
        # Overlapping 64-bit integers, one starting at each byte.
        self.windows = np.ndarray((length,), "<i8", raw, start, (1,))

    def read(self, field: str, rows: np.ndarray) -> np.ndarray:
        before = list(self.widths.values())[: list(self.widths).index(field)]
        bit = rows * self.bits + sum(before)
        return self.windows[bit >> 3] >> (bit & 7) & (1 << self.widths[field]) - 1
