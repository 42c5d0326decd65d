"""ARPA files: the text form of back-off models that all n-gram tools share."""

import codecs
import gzip
import io
import logging
import math
import re
import unicodedata
import zlib
from array import array
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.errors import InputError
from emgtk.language.lexicon import MOST_WORDS, check_vocabulary
from emgtk.language.ngram import (
    END,
    MARKERS,
    START,
    UNKNOWN,
    NgramModel,
    Ngrams,
    RepeatedNgramError,
    from_ngrams,
    is_marker,
)
from emgtk.textfile import decode_text, text_encoding

log = logging.getLogger(__name__)

DECIMALS = 6
_LINES_AT_ONCE = 100_000
_GIVE_A_MODEL = "Give an ARPA file, a KenLM binary, or a directory made by 'emgtk lm'."
_ANOTHER_COPY = "Copy or make the file again."


def write_arpa(path: Path, model: NgramModel) -> None:
    names = np.array(MARKERS + model.words, object)
    spaced = " " + names
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\\data\\\n")
        for order, level in enumerate(model.levels, start=1):
            file.write(f"ngram {order}={level.stop - level.start}\n")
        for order, (tokens, score, backoff) in enumerate(model.ngrams(), start=1):
            file.write(f"\n\\{order}-grams:\n")
            scores = _formatted(score, f"%.{DECIMALS}f\t")
            endings = _formatted(backoff, f"\t%.{DECIMALS}f\n")
            endings[backoff == 0] = "\n"
            for first in range(0, len(tokens), _LINES_AT_ONCE):
                rows = slice(first, first + _LINES_AT_ONCE)
                fields = [scores[rows], names[tokens[rows, 0]], spaced[tokens[rows, 1:]]]
                file.write("".join(np.column_stack([*fields, endings[rows]]).ravel().tolist()))
        file.write("\n\\end\\\n")


def _formatted(values: np.ndarray, form: str) -> np.ndarray:
    """Formatting is the slow part of writing, and most values recur."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([form % value for value in distinct.tolist()], object)[places]


def read_arpa(path: Path, wanted: Collection[str] | None = None) -> NgramModel:
    """The model in a plain or gzipped file.

    With `wanted`, a set of case-folded words, the other words keep only their unigrams, so that
    memory follows the vocabulary in use and not the file.
    """
    try:
        with path.open("rb") as file:
            zipped = file.peek(2)[:2] == b"\x1f\x8b"
            stream = io.BufferedReader(gzip.GzipFile(fileobj=file)) if zipped else file
            return _Reader(path, _lines(stream, path), wanted).read()
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(path, "the gzip file is cut short or damaged", _ANOTHER_COPY) from None


def _lines(stream: "io.BufferedReader[Any]", path: Path) -> Iterator[bytes]:
    """Lines of UTF-8. As bytes they split faster, and not at the no-break spaces inside words."""
    head = stream.peek(4096)[:4096]
    wide, old_mac = b"\0" in head and text_encoding(head), re.search(rb"\r[^\r\n]", head)
    if b"\0" in head and not wide:
        raise InputError(path, "this binary file is no model that emgtk reads", _GIVE_A_MODEL)
    if wide or old_mac:
        return iter(io.BytesIO(decode_text(stream.read(), path).encode()))
    return iter(stream)


class _Reader:
    def __init__(self, path: Path, lines: Iterator[bytes], wanted: Collection[str] | None) -> None:
        self.path, self.lines, self.wanted = path, enumerate(lines, start=1), wanted
        self.words: dict[str, int] = {}  # in NFC, with their tokens
        self.spellings: list[bytes] = []  # of the 1-grams, in their order
        self.tokens: dict[bytes, int] = {}  # -1 for a word whose longer n-grams are not wanted
        self.number, self.heading = 0, b""  # the last line that began with a backslash

    def read(self) -> NgramModel:
        orders = []
        for order, promised in enumerate(self._counts(), start=1):
            self._expect(f"\\{order}-grams:")
            if order == 1:  # with `wanted`, the other words cost only their unigrams
                most = MOST_WORDS if self.wanted is None else 4 * MOST_WORDS
                check_vocabulary(promised, self.path, most)
            section = self._section(order, promised)
            orders.append(self._without_twins(section) if order == 1 else section)
        self._expect("\\end\\")
        # Reading to the end also makes gzip check its checksum.
        for number, line in self.lines:
            if line.strip().lower() == b"\\data\\":
                cure = "Keep one model in each file; 'emgtk lm mix' joins two."
                raise InputError(f"{self.path}:{number}", "a second model starts here", cure)
        self._check_markers(orders[0].tokens)
        try:
            return from_ngrams(list(self.words), orders)
        except RepeatedNgramError as ngram:
            raise InputError(self.path, f"'{ngram}' is listed twice", "Keep one line.") from None

    def _counts(self) -> list[int]:
        opening = (line.replace(codecs.BOM_UTF8, b"").strip().lower() for _, line in self.lines)
        if b"\\data\\" not in opening:
            raise InputError(self.path, "it has no \\data\\ line, as ARPA files do", _GIVE_A_MODEL)
        counts: list[int] = []
        for self.number, line in self.lines:  # noqa: B020
            if counts and line.strip().startswith(b"\\"):
                self.heading = line.strip()
                return counts
            match = re.fullmatch(rb"ngram\s+(\d{1,3})\s*=\s*(\d{1,18})", line.strip().lower())
            if match and int(match[1]) == len(counts) + 1:
                counts.append(int(match[2]))
            elif line.strip():
                cause = f"'ngram {len(counts) + 1}=COUNT' should stand here"
                raise InputError(f"{self.path}:{self.number}", cause, _ANOTHER_COPY)
        raise self._cut_short()

    def _expect(self, heading: str) -> None:
        if self.heading.rstrip(b"\x1a").lower() != heading.encode():
            cause = f"by the header, '{heading}' should stand here"
            raise InputError(f"{self.path}:{self.number}", cause, _ANOTHER_COPY)

    def _section(self, order: int, promised: int) -> Ngrams:
        tokens, scores, backoffs = array("i"), array("d"), array("d")
        token_of = self._new_token if order == 1 else self.tokens.__getitem__
        count = 0
        for self.number, line in self.lines:  # noqa: B020
            fields = line.split()
            try:
                score = float(fields[0])
                backoff = float(fields[-1]) if len(fields) == order + 2 else 0.0
                if not (order < len(fields) <= order + 2 and score <= 0 and backoff < 99):
                    raise ValueError
                ngram = list(map(token_of, fields[1 : order + 1]))
            except IndexError:
                continue
            except (ValueError, KeyError):
                if not fields[0].startswith(b"\\"):
                    raise self._bad_line(fields, order) from None
                self.heading = line.strip()
                break
            count += 1
            if -1 not in ngram:
                tokens.extend(ngram)
                scores.append(score)
                backoffs.append(backoff)
        else:
            raise self._cut_short()
        if count != promised:
            cause = f"the header counts {promised} {order}-grams, but {count} follow"
            cure = f"If you edited the file, write 'ngram {order}={count}'; if not, copy it again."
            raise InputError(self.path, cause, cure)
        return Ngrams(np.array(tokens).reshape(-1, order), np.array(scores), np.array(backoffs))

    def _new_token(self, spelling: bytes) -> int:
        word = unicodedata.normalize("NFC", spelling.decode())
        if is_marker(word):
            token, wanted = MARKERS.index(word.lower()), True
        else:
            token = self.words.setdefault(word, len(MARKERS) + len(self.words))
            wanted = self.wanted is None or word.casefold() in self.wanted
        self.spellings.append(spelling)
        self.tokens[spelling] = token if wanted else -1
        return token

    def _without_twins(self, unigrams: Ngrams) -> Ngrams:
        """Of two spellings of one token, only the likelier, and later only its n-grams.

        KenLM adds `<unk>` to a text that has `<UNK>`, and keeps both Unicode forms of a word.
        """
        tokens, kept = unigrams.tokens[:, 0], np.ones(len(self.spellings), bool)
        twins = np.flatnonzero(np.bincount(tokens)[tokens] > 1).tolist()
        likeliest: dict[int, bytes] = {}
        for row in sorted(twins, key=lambda row: -unigrams.score[row]):
            if likeliest.setdefault(int(tokens[row]), self.spellings[row]) != self.spellings[row]:
                kept[row], self.tokens[self.spellings[row]] = False, -1
        return Ngrams(*(column[kept] for column in unigrams))

    def _check_markers(self, unigrams: np.ndarray) -> None:
        if END not in unigrams:
            cure = "Estimate it with sentence ends, or add and count a 1-gram such as '-1.0 </s>'."
            raise InputError(self.path, "it has no </s>, so no sentence could end", cure)
        if not self.words:
            raise InputError(self.path, "it has no words", "Estimate it from some text.")
        if START not in unigrams:
            log.warning("%s has no <s>; first words are scored without a history", self.path)
        if UNKNOWN not in unigrams:
            log.warning(
                "%s has no <unk>; a search scores unknown words as its rarest word", self.path
            )

    def _bad_line(self, fields: list[bytes], order: int) -> InputError:
        where = f"{self.path}:{self.number}"
        try:
            text = b" ".join(fields).decode()
        except UnicodeDecodeError:
            return InputError(where, "this line is not Unicode text", "Save the file as UTF-8.")
        if next(self.lines, None) is None:
            return self._cut_short()
        try:
            numbers = [float(field) for field in (fields[0], *fields[order + 1 :])]
        except ValueError:
            numbers = [math.nan]
        if numbers[0] > 0:
            cure = "Give log10 probabilities, which are at most 0."
            return InputError(where, f"'{text[:80]}' has a probability above 1", cure)
        if order > 1 and order < len(fields) <= order + 2 and not np.isnan(numbers).any():
            for spelling in fields[1 : order + 1]:
                if spelling not in self.tokens:
                    cause = f"'{spelling.decode()}' is not among the 1-grams"
                    return InputError(where, cause, "Add it there, or correct this line.")
        cure = f"Write a log10 probability, {order} word(s), and an optional back-off weight."
        return InputError(where, f"'{text[:80]}' is no {order}-gram line", cure)

    def _cut_short(self) -> InputError:
        return InputError(self.path, "it is cut short: there is no \\end\\ line", _ANOTHER_COPY)
