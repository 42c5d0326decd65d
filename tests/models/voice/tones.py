"""A made-up speaker. Each vowel has one resonance and S is a hiss, so a spectrum reads them."""

import itertools

import numpy as np
import soundfile
from scipy import signal

RESONANCES = {"A": 500, "E": 1100, "O": 1900, "U": 2900, "S": 5500}
SECONDS = {"A": 0.16, "E": 0.08, "O": 0.12, "U": 0.12, "S": 0.1}
PITCH = 170


def recording(text, random, rate=16000):
    parts = [np.zeros(rate // 5)]
    for letter in text.replace(" ", ""):
        count = round(rate * SECONDS[letter] * random.uniform(0.85, 1.15))
        pulses = np.diff(np.floor(np.arange(count + 1) * PITCH / rate))
        source = random.normal(size=count) if letter == "S" else pulses - pulses.mean()
        hz = RESONANCES[letter]
        sound = signal.lfilter(*signal.iirpeak(hz, hz / 300, rate), source)
        sound += 0.1 * source * sound.std() / source.std()
        parts.append(0.08 * sound / sound.std())
    sound = np.concatenate([*parts, parts[0]])
    return sound + random.normal(0, 3e-4, len(sound))


def sentences(count, random):
    """Of two words, and with no letter twice in a row."""
    orders = ["".join(order) for order in itertools.permutations(RESONANCES)]
    return [f"{order[:2]} {order[2:]}" for order in random.choice(orders, count, replace=False)]


def write_takes(folder, takes, rate=16000):
    """A table of `takes`, which map a name to a text and its sound."""
    for name, (_, sound) in takes.items():
        soundfile.write(folder / f"{name}.wav", sound, rate)
    rows = "".join(f"{name}.wav,{text}\n" for name, (text, _) in takes.items())
    (folder / "takes.csv").write_text(f"audio,text\n{rows}")
    return folder / "takes.csv"


def read(sound):
    """The letters in 16 kHz sound, each with its start and length in seconds."""
    hz, _, power = signal.spectrogram(sound, 16000, "hann", 320, 160)
    peaks = np.log(hz[power.argmax(axis=0)] + 1)
    nearest = np.abs(peaks[:, None] - np.log(list(RESONANCES.values()))).argmin(axis=1)
    loud = power.sum(axis=0) > 0.03 * power.sum(axis=0).max()
    letters, now = [], 0
    for letter, run in itertools.groupby(np.where(loud, np.array([*RESONANCES])[nearest], "")):
        length = len(list(run)) / 100
        if letter and length >= 0.04:
            letters.append((str(letter), now, length))
        now += length
    return letters


def spelt(sound):
    return "".join(letter for letter, _ in itertools.groupby(each[0] for each in read(sound)))
