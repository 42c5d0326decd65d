"""Simulated signals in the corpus's own folders and files, for those who do not have it.

Each session has its own electrode places and offsets. Silent takes are weaker, less precise and
have a tempo of their own, and the voice muscles rest in them.
"""

import json
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path

import numpy as np
import soundfile

from emgtk.corpora.common import SIMULATED
from emgtk.corpora.gaddy.layout import CHANNELS, MAINS, PARTS, RATE, SPLIT_FILE, Sentence
from emgtk.corpora.gaddy.words import transcript
from emgtk.corpora.simulator.articulation import MOTION_RATE, MUSCLES, activate, speak
from emgtk.corpora.simulator.electrodes import attach, places_in_a_row, record_electrodes
from emgtk.corpora.simulator.language import distinct_sentences
from emgtk.corpora.simulator.randomness import named_stream
from emgtk.corpora.simulator.voice import AUDIO_RATE, sound_of
from emgtk.errors import InputError
from emgtk.language.english import english_lexicon
from emgtk.language.lexicon import Lexicon
from emgtk.language.normalisation import plain_capitals
from emgtk.language.numerals import spell_numerals
from emgtk.textfile import write_text

Prompts = dict[Sentence, str]

_PARALLEL, _NONPARALLEL, _CLOSED = ("sim1", "sim2"), ("sim3", "sim4"), "sim5"
_SILENCE_CLIP, _CLIP_SECONDS = ("", -1), 0.5
_SILENT_EFFORT = np.array([0.3 if muscle == "voice" else 0.8 for muscle in MUSCLES])
_OFFSET_MICROVOLTS = 2000.0  # the corpus's amplifier has no high-pass filter
_HELD_OUT_EVERY = 6
_MOST_DATES = 12
_SENTENCES = 48  # this gives 224 takes to train on, and 16 each in dev and test


def simulate_corpus(corpus: Path, sentences: int = _SENTENCES) -> None:
    """Write `emg_data` with this many `sentences` in each session of books, and a split file."""
    # The files would take the place of real ones.
    is_simulated = any(corpus.glob(f"emg_data/*/*/{SIMULATED}"))
    if corpus.is_file() or (any(corpus.glob("*")) and not is_simulated):
        raise InputError(corpus, "it exists, and is no simulated corpus", "Name a new folder.")
    root, lexicon = corpus / "emg_data", english_lexicon()
    drawn = enumerate(distinct_sentences(named_stream("sentences")))
    parallel: list[Sentence] = []
    for session in (*_PARALLEL, *_NONPARALLEL):
        book = "books/parallel.txt" if session in _PARALLEL else "books/nonparallel.txt"
        prompts = {(book, at): f"{text.capitalize()}." for at, text in islice(drawn, sentences)}
        if session in _PARALLEL:
            parallel += prompts
        for kind in ("voiced", "silent") if session in _PARALLEL else ("nonparallel",):
            _write_session(root / PARTS["open"][kind], session, kind == "silent", prompts, lexicon)
    dates = _dates(min(sentences, _MOST_DATES))
    for kind, part in PARTS["closed"].items():
        _write_session(root / part, _CLOSED, kind == "silent", dates, lexicon)
    listed = {"dev": parallel[1::_HELD_OUT_EVERY], "test": parallel[2::_HELD_OUT_EVERY]}
    write_text(corpus / SPLIT_FILE, json.dumps(listed))


def _dates(count: int) -> Prompts:
    forms = ("%I:%M %p", "%A %B %d", "%B %d %Y")
    minutes = named_stream("dates").integers(50 * 365 * 24 * 60, size=count).tolist()
    moments = (datetime(1970, 1, 1) + timedelta(minutes=offset) for offset in minutes)
    return {
        ("books/dates.txt", at): moment.strftime(forms[at % len(forms)])
        for at, moment in enumerate(moments)
    }


def _write_session(
    part: Path, session: str, silent: bool, prompts: Prompts, lexicon: Lexicon
) -> None:
    folder = part / (f"{session}_silent" if silent else session)
    folder.mkdir(parents=True, exist_ok=True)
    write_text(folder / SIMULATED, "These signals are simulated, and are not Gaddy's corpus.\n")
    placing = named_stream(session, "electrodes")
    electrodes = attach(places_in_a_row(CHANNELS), placing)
    electrodes = replace(electrodes, offset=placing.normal(0, _OFFSET_MICROVOLTS, CHANNELS))
    clips = [(_SILENCE_CLIP, ""), *prompts.items(), (_SILENCE_CLIP, "")]
    for number, ((book, index), prompt) in enumerate(clips):
        random = named_stream(folder.name, str(number))
        activity = np.zeros((round(_CLIP_SECONDS * RATE), len(MUSCLES)))
        if prompt:
            speech = speak(transcript(spell_numerals(plain_capitals(prompt))), random, lexicon)
            activity = activate(speech.phones, RATE, 0.15 if silent else 0.1, random)
        effort = _SILENT_EFFORT * activity if silent else activity
        emg = record_electrodes(effort, electrodes, rate=RATE, mains=MAINS, noise=1, random=random)
        audio = np.zeros(len(emg) * AUDIO_RATE // RATE, np.float32)
        if not silent:
            audio = sound_of(activity[:: round(RATE / MOTION_RATE)], random)
        np.save(folder / f"{number}_emg.npy", emg)
        np.save(folder / f"{number}_button.npy", np.zeros(len(emg), bool))
        for name in ("audio", "audio_clean"):
            soundfile.write(folder / f"{number}_{name}.flac", audio, AUDIO_RATE)
        chunks = [(len(emg), len(audio), len(emg))]
        about = {"book": book, "sentence_index": index, "text": prompt, "chunks": chunks}
        write_text(folder / f"{number}_info.json", json.dumps(about))
