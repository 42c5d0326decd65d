"""Timed labels from elsewhere: other alignments, a CTM file, or a folder of TextGrids."""

import logging
import re
import unicodedata
from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from emgtk.archive.manifest import MANIFEST
from emgtk.archive.tables import Segment, read_ctm
from emgtk.archive.textgrid import read_textgrid
from emgtk.archive.utterances import Archive
from emgtk.errors import InputError, format_list
from emgtk.language.lexicon import SILENCE
from emgtk.language.phones import bare_phone

log = logging.getLogger(__name__)

# What aligners call a pause.
_PAUSES = ("", "sil", "sp", "<sil>", "<eps>", "pau")

Timed = dict[str, list[Segment]]


def read_labels(path: Path, source: Archive, phones: Collection[str]) -> tuple[Timed, Timed]:
    """The phones and the words of those utterances that have labels, from each one's start.

    Labels that bear the name of a take's synchronised audio file count from that file's start.
    """
    all_phones, all_words = _read(path)
    ours = (path / MANIFEST).is_file() or (path.parent / MANIFEST).is_file()
    audio = source.table("utt2audio") if source.has("utt2audio") and not ours else {}
    lengths, texts = source.table("utt2dur") if audio else {}, source.table("text")
    timed_phones, timed_words = Timed(), Timed()
    other_words = []
    for key, text in texts.items():
        file, _, start = audio.get(key, "").rpartition(" ")
        name = stem if (stem := PurePosixPath(file).stem) in all_phones else key
        tiers = [all_phones.get(name, []), all_words.get(name, [])]
        if file and name == stem:
            tiers = [moved(tier, -float(start), float(lengths[key])) for tier in tiers]
        said = [segment for segment in tiers[1] if segment.label.casefold() not in _PAUSES]
        if said and [segment.label.casefold() for segment in said] != text.casefold().split():
            other_words.append(key)
        elif tiers[0]:
            timed_phones[key] = [s._replace(label=_phone(s.label, phones)) for s in tiers[0]]
            words = zip(said, text.split(), strict=False)
            timed_words[key] = [segment._replace(label=word) for segment, word in words]
    if other_words:
        log.warning("left out, since their labels have other words: %s", format_list(other_words))
    if not timed_phones:
        cause = f"it labels none of the utterances, such as {format_list(texts, 2)}"
        raise InputError(path, cause, "Name the labels by their ids, and give them the same words.")
    if missing := sorted(texts.keys() - timed_phones.keys() - set(other_words)):
        log.warning("left out, for want of labels: %s", format_list(missing))
    return timed_phones, timed_words


def moved(segments: Sequence[Segment], seconds: float, end: float = float("inf")) -> list[Segment]:
    """The segments that many seconds later, cut to what lies between 0 and `end`."""
    later = [
        segment._replace(start=max(segment.start + seconds, 0), end=min(segment.end + seconds, end))
        for segment in segments
    ]
    return [segment for segment in later if segment.end > segment.start]


def _phone(label: str, known: Collection[str]) -> str:
    """Without a stress digit or Kaldi's mark of the place in a word, if the lexicon has none."""
    bare = re.sub(r"_[BEIS]$", "", label)
    if bare.casefold() in _PAUSES:
        return SILENCE
    forms = (label, bare, bare.rstrip("012"), bare.upper(), bare_phone(bare))
    return next((form for form in forms if form in known), label)


def _read(path: Path) -> tuple[Timed, Timed]:
    if not path.is_dir():
        if path.suffix.lower() == ".textgrid":
            raise InputError(path, "this is one TextGrid", "Name the folder that holds them.")
        return read_ctm(path), {}
    if (path / "phones.ctm").is_file():
        words = path / "words.ctm"
        return read_ctm(path / "phones.ctm"), read_ctm(words) if words.is_file() else {}
    files = [file for file in sorted(path.rglob("[!.]*")) if file.suffix.lower() == ".textgrid"]
    if not files:
        cure = "Give alignments, a CTM file of phones, or a folder of TextGrids."
        raise InputError(path, "it holds neither phones.ctm nor TextGrids", cure)
    phones: Timed = {}
    spoken: Timed = {}
    for file in files:
        name, tiers = unicodedata.normalize("NFC", unquote(file.stem)), read_textgrid(file)
        phone_tiers = [tiers[title] for title in tiers if re.search("phones?$", title, re.I)]
        word_tiers = [tiers[title] for title in tiers if re.search("words?$", title, re.I)]
        if len(phone_tiers) != 1:
            cause = f"it needs one tier named 'phones', and has: {format_list(tiers) or 'none'}"
            raise InputError(file, cause, "Rename or remove tiers.")
        if name in phones:
            raise InputError(file, "another TextGrid has the same name", "Remove one of them.")
        phones[name], spoken[name] = phone_tiers[0], word_tiers[0] if word_tiers else []
    return phones, spoken
