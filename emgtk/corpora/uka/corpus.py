"""The corpus as a data dir."""

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field

from emgtk.archive.datadir import Utterance, write_data_dir
from emgtk.corpora.common import COPY_AGAIN, Sessions, build_data_dir
from emgtk.corpora.splits import choose_dev_sentences
from emgtk.corpora.uka import layout
from emgtk.corpora.uka.audio import copy_audio
from emgtk.corpora.uka.labels import (
    FRAMES_PER_SECOND,
    SCRAMBLED_ABOVE,
    Labels,
    in_seconds,
    mismatch,
    read_spans,
    repair,
)
from emgtk.corpora.uka.layout import UkaTake
from emgtk.corpora.unpack import unpacked
from emgtk.errors import InputError, format_list
from emgtk.formats import adc
from emgtk.language.lexicon import SILENCE, Lexicon, phones_of, read_lexicon, write_lexicon
from emgtk.progress import track
from emgtk.settings import Settings
from emgtk.text import one_spelling, single_spaced
from emgtk.textfile import read_text, write_text

log = logging.getLogger(__name__)

# The corpus's labels and signals differ in length by up to this many frames.
_FRAME_SLACK = 2
_REPAIR_COUNTS = ("words", "phones", "frames", "words_cleared", "utterances_cleared")


class UkaSettings(Settings):
    repair_labels: bool = True
    """Repair scrambled phone labels."""
    dev_share: float = Field(0.2, ge=0, lt=1)
    """The share of each session's training sentences that becomes `dev`."""
    audio: bool = False
    """Also copy the speech of the audible takes, cut by the offset files, for synthesis."""
    needed: Sessions = Field(default_factory=list, exclude=True)
    """For a part of the corpus: the sessions that must be there. By default, all that it lists."""


def prepare_uka(corpus: Path, out: Path, settings: UkaSettings, force: bool = False) -> None:
    """`corpus` is the corpus's folder, a folder above it, or a zip or tar file of it."""
    needed, audio = settings.needed, settings.audio
    source = corpus if corpus.is_file() else layout.files_used(corpus, needed, audio)

    def write(folder: Path) -> dict[str, Any]:
        with unpacked(corpus, folder, partial(layout.is_used, audio=audio)) as files:
            takes, absent = layout.list_takes(files, needed)
            return _write(folder, takes, settings) | ({layout.ABSENT: absent} if absent else {})

    build_data_dir(out, write, {"corpus": source}, settings.model_dump(), force)


def _write(folder: Path, takes: list[UkaTake], settings: UkaSettings) -> dict[str, Any]:
    root = takes[0].root
    texts = {take: single_spaced(read_text(take.file("transcript"))) for take in takes}
    splits = _choose_splits(texts, settings.dev_share)
    texts = {take: texts[take] for take in splits}

    full = read_lexicon(root / layout.FULL_DICTIONARY)
    test = read_lexicon(root / layout.TEST_DICTIONARY)
    # Scrambled sessions were aligned with the full dictionary alone, so its entries come first.
    both = {word: full.get(word, []) + test.get(word, []) for word in full | test}
    phones = _read_phones(root / layout.PHONE_LIST, both)
    _warn_of_unknown_words(layout.FULL_DICTIONARY, full, texts)
    tested = {take: text for take, text in texts.items() if take.split == "test"}
    _warn_of_unknown_words(layout.TEST_DICTIONARY, test, tested)
    write_lexicon(folder / "lexicon.txt", full)
    write_lexicon(folder / "lexicon_test.txt", test)
    write_text(folder / "phones.txt", "".join(phone + "\n" for phone in phones))

    labels, dropped = _read_labels(texts, set(phones))
    scrambled, changes = _repair_sessions(labels, both, settings.repair_labels)

    utterances = (
        _read_utterance(take, texts[take], splits[take], labels[take], dropped)
        for take in track(splits, "reading signals")
    )
    fields = write_data_dir(folder, utterances, rate=adc.RATE, channels=adc.CHANNELS, unit=adc.UNIT)
    if settings.audio:
        copy_audio(list(splits), folder)
    if dropped:
        message = "dropped the labels of %d utterances, whose transcript or length differs: %s"
        log.warning(message, len(dropped), format_list(sorted(dropped)))
    if uncut := [take.name for take in splits if not take.file("offset").is_file()]:
        log.warning("cut by the marker, for want of an offset file: %s", format_list(uncut))
    report = {"scrambled_sessions": scrambled, "repaired": changes, "dropped": len(dropped)}
    return {**fields, "corpus_labels": report}


def _choose_splits(texts: Mapping[UkaTake, str], dev_share: float) -> dict[UkaTake, str]:
    """The split of each take that is kept. No sentence is in two splits."""
    sentences = one_spelling(texts)
    tested = {text for take, text in sentences.items() if take.split == "test" and text}
    if leaks := [take for take in texts if take.split == "train" and sentences[take] in tested]:
        names = format_list(take.name for take in leaks)
        log.warning("left out training utterances whose sentences are also tested: %s", names)
    for take in leaks:
        del sentences[take]
    training = (take for take, text in sentences.items() if take.split == "train" and text)
    dev = choose_dev_sentences(((take.session, sentences[take]) for take in training), dev_share)
    return {take: "dev" if text in dev else take.split for take, text in sentences.items()}


def _read_phones(path: Path, lexicon: Lexicon) -> list[str]:
    phones = list(dict.fromkeys([*read_text(path).split(), SILENCE]))
    if missing := [phone for phone in phones_of(lexicon) if phone not in phones]:
        cause = f"it lacks {format_list(missing)}, which the dictionaries use"
        raise InputError(path, cause, "Add the phones, or correct the dictionaries.")
    return phones


def _warn_of_unknown_words(name: str, lexicon: Lexicon, texts: Mapping[UkaTake, str]) -> None:
    if unknown := sorted({word for text in texts.values() for word in text.split()} - {*lexicon}):
        log.warning("%s lacks words of the transcripts: %s", name, format_list(unknown))


def _read_labels(
    texts: Mapping[UkaTake, str], phones: set[str]
) -> tuple[dict[UkaTake, Labels], list[str]]:
    """Each take's labels, and the names of takes whose labels tell another sentence."""
    labels, dropped = {}, []
    for take, text in texts.items():
        words = read_spans(take.file("words"))
        labels[take] = Labels(words, read_spans(take.file("phones"), phones))
        spoken = " ".join(word.label for word in labels[take].spoken)
        if spoken != text and spoken.startswith(text):
            cause = f"it is cut short, since its word labels read '{spoken}'"
            raise InputError(take.file("transcript"), cause, COPY_AGAIN)
        if any(labels[take]) and spoken != text:
            dropped.append(take.name)
            labels[take] = Labels()
    return labels, dropped


def _repair_sessions(
    labels: dict[UkaTake, Labels], lexicon: Lexicon, wanted: bool
) -> tuple[list[str], dict[str, int]]:
    """Find the scrambled sessions and, if `wanted`, mend `labels` and count the changes."""
    sessions = defaultdict(list)
    for take, take_labels in labels.items():
        sessions[take.session].append(take_labels)
    scrambled = [name for name in sessions if mismatch(sessions[name], lexicon) > SCRAMBLED_ABOVE]
    counts = Counter(dict.fromkeys(_REPAIR_COUNTS, 0))
    if scrambled and not wanted:
        log.warning("keeping the scrambled phone labels of %s", ", ".join(scrambled))
    elif scrambled:
        for take in labels:
            if take.session in scrambled:
                labels[take] = repair(labels[take], lexicon, counts)
        log.info("the phone labels of %s are scrambled", ", ".join(scrambled))
        log.info(
            "repaired %(words)d words (%(phones)d phones and pauses, %(frames)d frames); left "
            "%(words_cleared)d words and %(utterances_cleared)d utterances without phone labels",
            dict(counts),
        )
    return scrambled, dict(counts)


def _read_utterance(
    take: UkaTake, text: str, split: str, labels: Labels, dropped: list[str]
) -> Utterance:
    """Labels that outlast the signal are left out, and the take is added to `dropped`."""
    recording = adc.read_adc(take.file("signal"))
    if recording.utterance is None:
        cause = "it has neither an offset file nor a marker"
        raise InputError(take.file("signal"), cause, f"Restore {take.file('offset')}.")
    signal = recording.signal[slice(*recording.utterance)]
    frames = len(signal) / adc.RATE * FRAMES_PER_SECOND
    if any(spans[-1].end > frames + _FRAME_SLACK for spans in labels if spans):
        dropped.append(take.name)
        labels = Labels()
    return Utterance(
        take.name,
        signal,
        source=str(take.file("signal")),
        text=text,
        speaker=take.speaker,
        session=take.session,
        mode=take.mode,
        split=split,
        phones=in_seconds(labels.phones),
        words=in_seconds(labels.spoken),
    )
