"""Pronunciation dictionaries: Kaldi's and CMUdict's plain lines, and Janus's braces."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from emgtk.archive.manifest import is_unchanged, optional_manifest
from emgtk.errors import InputError, format_list
from emgtk.textfile import read_text, write_text

SILENCE = "SIL"
LEXICON = "lexicon.txt"
# CMUdict has 135,000 words.
MOST_WORDS = 500_000
_SPREADSHEET_ROW = re.compile(r'[^\s,;]+[,;]|"\S*"\s|\S+:\s|\S+\s+=\s')
# Kaldi's <UNK>, [noise] and !SIL, and Sphinx's ++BREATH++.
_NON_SPEECH = re.compile(r"<.+>|\[.+\]|\+\+.+\+\+|![A-Za-z]+")
_NOISE_PHONES = ("SPN", "NSN")
_NUMBER = r"\s+(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?=\s|$)"
# lexiconp.txt has one number after the word, and lexiconp_silprob.txt three more.
_WITH_PROBABILITY = re.compile(rf"(\S+)({_NUMBER})(?:(?:{_NUMBER}){{3}})?(.*)")
VARIANT_NUMBER = re.compile(r"(?<=.)\(\d+\)$")
_HEADER = re.compile(r"words?\s+(phones|phonemes|pronunciations?|transcription)", re.I)

Pronunciation = tuple[str, ...]
Lexicon = dict[str, list[Pronunciation]]


def read_lexicon(path: Path) -> Lexicon:
    """Each word's distinct pronunciations, from a file or a folder's `lexicon.txt`.

    `WORD(2)` is a variant of `WORD`. Words for silence are dropped, since silence is optional
    between any two words. The probabilities of a `lexiconp.txt` only put the likeliest first.
    """
    manifest = optional_manifest(path)
    is_ours = manifest.get("kind") in ("model", "lm") and is_unchanged(path, manifest, LEXICON)
    if path.is_dir():
        if (file := lexicon_file(path)) is None:
            raise InputError(path, "it has no lexicon.txt", "Name a lexicon with --lexicon.")
        path = file
    lines = read_text(path).split("\n")
    if len(lines) > MOST_WORDS:
        check_vocabulary(len({line.partition("\t")[0].partition(" ")[0] for line in lines}), path)
    lexicon: Lexicon = {}
    for number, word, phones in _plain_entries(lines) if is_ours else _ranked_entries(lines, path):
        if not phones:
            cure = "Write the word and then its phones, with spaces between."
            raise InputError(f"{path}:{number}", f"'{word}' has no phones", cure)
        if "." in phones[0] and re.match(r"\d*\.\d+([,;]|$)", phones[0]):
            cause = f"'{phones[0]}' is a probability, not a phone"
            cure = "Give every line one from 0 to 1, with spaces around it; or give none."
            raise InputError(f"{path}:{number}", cause, cure)
        if len(phones) == 1 and phones[0].upper() == SILENCE:
            continue
        variants = lexicon.setdefault(VARIANT_NUMBER.sub("", word), [])
        if phones not in variants:
            variants.append(phones)
    if not lexicon:
        raise InputError(path, "it has no words", "Write a word and its phones on each line.")
    return lexicon


def lexicon_file(folder: Path) -> Path | None:
    return next(filter(Path.is_file, (folder / LEXICON, folder / "lexiconp.txt")), None)


def is_non_speech(word: str) -> bool:
    """Whether it marks a noise or an unknown word."""
    return bool(_NON_SPEECH.fullmatch(word))


def without_unspelt_noises(lexicon: Lexicon, phones: Collection[str]) -> Lexicon:
    """Without entries such as `<UNK> SPN`, unless their phones are among these."""
    unspelt = {
        word
        for word, variants in lexicon.items()
        if is_non_speech(word) or variants[0][0].upper() in _NOISE_PHONES
        if not all(phone in phones for variant in variants for phone in variant)
    }
    return {word: lexicon[word] for word in lexicon if word not in unspelt} if unspelt else lexicon


def _ranked_entries(lines: Sequence[str], path: Path) -> Iterable[tuple[int, str, Pronunciation]]:
    """As `_entries`. If most lines have a probability, all must, and it sorts them."""
    filled = [line for line in map(str.strip, lines) if line and not line.startswith((";;", "# "))]
    sample = filled[:: len(filled) // 100 + 1]
    if 2 * sum(map(bool, map(_probability_of, sample))) <= len(sample):
        return _entries(lines, path)
    matches = [_WITH_PROBABILITY.fullmatch(line.strip()) for line in lines]
    plain = [m[1] + m[3] if m else line for m, line in zip(matches, lines, strict=True)]
    entries = list(_entries(plain, path))
    for number, word, phones in entries:
        if phones and not _probability_of(lines[number - 1]):
            cause = f"'{word}' has no probability above 0 and up to 1, as the other words have"
            raise InputError(f"{path}:{number}", cause, "Write the word, that, and the phones.")
    return sorted(entries, key=lambda entry: -_probability_of(lines[entry[0] - 1]))


def _probability_of(line: str) -> float:
    """0 if it has none. A lone number after the word is a phone, such as a class."""
    match = _WITH_PROBABILITY.fullmatch(line.strip())
    return float(match[2]) if match and match[3] and float(match[2]) <= 1 else 0.0


def _plain_entries(lines: Sequence[str]) -> Iterator[tuple[int, str, Pronunciation]]:
    """As `write_lexicon` wrote them, so that any label can be a word."""
    for number, line in enumerate(lines, start=1):
        if fields := line.split():
            yield number, fields[0], tuple(fields[1:])


def _entries(lines: Sequence[str], path: Path) -> Iterator[tuple[int, str, Pronunciation]]:
    """The line number, word and phones of each line that is no comment."""
    entries = []
    for number, line in enumerate(map(str.strip, lines), start=1):
        if not line or line.startswith(";;"):
            continue
        if line.startswith("{"):
            line = " ".join(re.sub(r"\sWB\s*}|[{}]", " ", line).split())
        line = re.sub(r"\s+#(\s|[a-z]{3}).*", "", line) if "#" in line else line
        word, *cells = line.split() or [""]
        entries.append((number, line, word, tuple(cells)))
    spoken = [phones for _, _, word, phones in entries if not word.startswith("#")]
    later = "".join({phone for phones in spoken for phone in phones[1:]})
    if entries and all(_SPREADSHEET_ROW.match(line) for _, line, _, _ in entries):
        cure = "Write the word and then its phones, with only spaces or a tab between."
        raise InputError(path, f"its lines are punctuated, as in {entries[0][1][:40]!r}", cure)
    if entries and _HEADER.fullmatch(entries[0][1]):
        del entries[0]
    uses = Counter(phone for phones in spoken for phone in phones)
    for number, line, word, phones in entries:
        # CMUdict has words such as #HASH-MARK, which their phones tell from a comment.
        if word.startswith("#") and not (phones and all(map(uses.get, phones))):
            continue
        # CMUdict parts a word from its phones by two spaces, but those may only line phones up.
        is_odd = len(phones) > 1 and uses[phones[0]] == 1
        parts = re.split(r"\s*\t\s*| {2,}" if is_odd else "\t", line)
        parted = len(parts) == 2 and len(parts[0].split()) > 1
        if parted or (later.isupper() and len(phones) > 1 and re.search("[a-z]{2}", phones[0])):
            cause = f"'{word} {phones[0]}' is more than one word"
            cure = f"Give each word a line of its own, or join them, as in {word}_{phones[0]}."
            raise InputError(f"{path}:{number}", cause, cure)
        yield number, word, phones


def check_vocabulary(count: int, where: object, most: int = MOST_WORDS) -> None:
    if count > most:
        cause = f"it has more words than the limit of {most:,}"
        raise InputError(where, cause, "Check the path, or keep only the commonest words.")


def write_lexicon(path: Path, lexicon: Lexicon) -> None:
    lines = [" ".join([word, *phones]) for word in sorted(lexicon) for phones in lexicon[word]]
    write_text(path, "".join(line + "\n" for line in lines))


def phones_of(lexicon: Lexicon) -> list[str]:
    """The sorted phones of all words, without silence."""
    used = {phone for variants in lexicon.values() for phones in variants for phone in phones}
    return sorted(used - {SILENCE})


def differ_only_in_case(missing: Iterable[str], known: Collection[str]) -> list[str]:
    """Those of the `missing` words that `known` has in another letter case."""
    folded = {word.casefold() for word in known}
    return [word for word in missing if word.casefold() in folded]


def require_words(lexicon: Lexicon, transcripts: Mapping[str, str], where: object) -> None:
    """Refuse transcripts with words that the lexicon lacks, naming where each first occurs."""
    missing: dict[str, str] = {}
    for utterance, text in transcripts.items():
        for word in text.split():
            if word not in lexicon:
                missing.setdefault(word, utterance)
    if missing:
        listed = format_list(f"'{word}' ({utterance})" for word, utterance in missing.items())
        cure = "Add the words to the lexicon, or correct the transcripts."
        if differ_only_in_case(missing, lexicon):
            cure = "Write the transcripts and the lexicon in the same letter case."
        raise InputError(where, f"the lexicon lacks {listed}", cure)
