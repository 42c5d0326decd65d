"""Simulated signals in the corpus's own folders and files, for those who do not have it.

From block to block the contacts drift and grow noisy. One electrode works loose in block 3, and
is off from block 4 on. Silent takes are weaker, less precise and have a tempo of their own.
"""

import json
import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from emgtk.corpora.common import SIMULATED
from emgtk.corpora.csl_array.layout import ARRAYS, ELECTRODES, LOG, ROW
from emgtk.corpora.simulator.array import Contacts, attach_arrays, draw_anatomy, record_arrays
from emgtk.corpora.simulator.articulation import MOTION_RATE, activate, speak
from emgtk.corpora.simulator.language import distinct_sentences
from emgtk.corpora.simulator.randomness import named_stream
from emgtk.corpora.simulator.voice import AUDIO_RATE, sound_of
from emgtk.errors import InputError
from emgtk.textfile import write_text

_RATE = 2048
# Table 1 of the paper: each block's train, dev and eval takes.
_BLOCKS = {
    "Block0-Align": (0, 50, 40),
    "Block1-Initial": (250, 50, 40),
    "Block2-Adapt1": (20, 20, 20),
    "Block3-Eval1": (0, 30, 20),
    "Block4-Adapt2": (20, 0, 0),
    "Block5-Eval2": (0, 30, 20),
    "Block6-Adapt3": (20, 0, 0),
    "Block7-Eval3": (0, 30, 20),
}
_SETS = ("train", "dev", "eval")
# Of the corpus's takes: 50 to train on, 4 in each adaptation block, and 10 or more in each test.
_SHARE = 0.2
# For each block: the trend and the spread of an electrode's log gain, and the growth of its noise.
_FADING, _DRIFT, _NOISIER = -0.05, 0.04, 0.08
# From which block on the loose electrode has which gain and how many times the noise and hum.
_DETACHING = {3: (0.5, 5.0), 4: (0.0, 30.0)}
_SILENT_EFFORT = 0.8
_MARKER_SECONDS, _LONGEST_LEAD_SECONDS, _MARKER_HEIGHT = 0.1, 0.2, 100.0


def simulate_sessions(corpus: Path, sessions: list[str]) -> None:
    for session in sessions:
        # Other names could take the place of real sessions.
        if not re.fullmatch(r"Sim\d+(-Sil)?", session):
            cure = "Name the real corpus, or sessions like Sim1 and Sim1-Sil."
            raise InputError(corpus, f"'{session}' is no simulated session", cure)
    for session in sessions:
        simulate_session(corpus, session, _SHARE)


def simulate_session(corpus: Path, session: str, share: float) -> None:
    """Write a session with this `share` of the corpus's takes. A name with -Sil is a silent one."""
    speaker, silent = session.removesuffix("-Sil"), session.endswith("-Sil")
    drawn = distinct_sentences(named_stream("sentences"))
    sentences = {name: list(islice(drawn, 250)) for name in _SETS}
    anatomy = draw_anatomy(ARRAYS, named_stream(speaker))
    fresh = attach_arrays(anatomy, named_stream(session, "contacts"))
    for number, (block, sizes) in enumerate(_BLOCKS.items()):
        if number == 0 and not silent:
            continue
        folder, contacts = corpus / f"{session}_{block}", _aged(fresh, session, number)
        folder.mkdir(parents=True, exist_ok=True)
        write_text(folder / SIMULATED, "These signals are simulated, and are not CSL-EMG_Array.\n")
        sets: dict[str, list[str]] = {}
        prompts: dict[str, str] = {}
        audible: dict[str, bool] = {}
        for name, size in zip(_SETS, sizes, strict=True):
            for sentence in sentences[name][: int(np.ceil(share * size))]:
                take = f"{len(prompts) + 1:04d}"
                sets.setdefault(name, []).append(take)
                prompts[take], audible[take] = sentence, not (silent and number and name != "train")
                _write_take(folder, take, sentence, audible[take], contacts)
        about = {
            "AudioMarkerChannel": 1,
            "AudioSampleRate": float(AUDIO_RATE),
            "EmgMarkerChannel": ELECTRODES,
            "EmgSampleRate": float(_RATE),
            "audible": audible,
            "block": block,
            "promptList": prompts,
            "session": session,
            "speaker": speaker,
            "uttSets": sets,
        }
        write_text(folder / LOG, json.dumps(about, indent=4))


def _aged(fresh: Contacts, session: str, block: int) -> Contacts:
    random, age = named_stream(session, "drift"), max(0, block - 1)
    gain = np.exp(age * random.normal(_FADING, _DRIFT, ELECTRODES))
    noise, loose = np.full(ELECTRODES, 1 + _NOISIER * age), random.integers(ELECTRODES - ROW)
    if stages := [first for first in _DETACHING if first <= block]:
        gain[loose], noise[loose] = _DETACHING[stages[-1]]
    return replace(
        fresh,
        emg_gains=fresh.emg_gains * gain,
        movement_gains=fresh.movement_gains * gain,
        heart=fresh.heart * gain,
        hum=fresh.hum * noise,
        noise=fresh.noise * noise,
    )


def _write_take(folder: Path, take: str, sentence: str, audible: bool, contacts: Contacts) -> None:
    random = named_stream(folder.name, take)
    speech = speak(sentence, random)
    activity = activate(speech.phones, MOTION_RATE, 0.1 if audible else 0.15, random)
    effort = activity if audible else _SILENT_EFFORT * activity
    microvolts = record_arrays(effort, contacts, random, rate=_RATE)
    chained = (microvolts - np.roll(microvolts, -1, axis=1)) / 1000
    (folder / take).mkdir(exist_ok=True)
    stem = folder / take / f"{folder.name}_{take}"
    np.save(f"{stem}_emg.npy", _marked(chained, _RATE, _MARKER_HEIGHT, random))
    if audible:
        sound = sound_of(activity, random)[:, None]
        np.save(f"{stem}_audio.npy", _marked(sound, AUDIO_RATE, 0.8, random))


def _marked(
    signal: np.ndarray, rate: int, height: float, random: np.random.Generator
) -> np.ndarray:
    """With a lead-in of its own length, and a last channel that rises where the signal starts."""
    lead = round(random.uniform(0.1, 1) * _LONGEST_LEAD_SECONDS * rate)
    rows = np.pad(signal, ((lead, 0), (0, 0)), mode="reflect")
    marker = random.normal(0, 0.002 * height, len(rows))
    marker[lead : lead + round(_MARKER_SECONDS * rate)] += height
    return np.column_stack([rows, marker]).astype(np.float32)
