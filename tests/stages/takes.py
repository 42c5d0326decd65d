"""Made-up takes: each word is a run of bursts and slow swings on its own channels."""

import zlib

import numpy as np

from emgtk.archive.datadir import Utterance, write_data_dir
from emgtk.archive.output import build
from emgtk.models.window import WindowKind
from emgtk.settings import format_yaml, load_settings
from emgtk.stages.choose.stage import ChooseSettings

WORDS = ("да", "no", "水", "007")
CANDIDATES = load_settings(ChooseSettings, "choose", "own").candidates
CANDIDATES["window"] = CANDIDATES["word-hmm"].model_copy(
    update={"steps": CANDIDATES["word-hmm-plain"].steps[:-1], "model": WindowKind()}
)


def only(tmp_path, *names):
    """The arguments that leave just these candidates, whatever the vocabulary and the task."""
    always = {"min_words": 1, "only_for": None}
    kept = {name: CANDIDATES[name].model_dump(mode="json") | always for name in names}
    (tmp_path / "only.yaml").write_text(format_yaml({"candidates": kept}))
    return "--config", tmp_path / "only.yaml"


def take(text, rng, *, rate=200, channels=3, rest=0.5, burst=6.0, swing=20.0, mains=50):
    """Samples × channels, with offset, drift, hum, and rest of varying length at each end."""
    parts = [np.zeros((round(rest * rng.uniform(0.6, 1.4) * rate), channels))]
    for word in text.split():
        pattern = np.random.default_rng(zlib.crc32(word.encode()))
        for loud, lean in pattern.uniform(-1, 1, (4, 2, channels)):
            shape = np.hanning(round(0.15 * rng.uniform(0.85, 1.15) * rate))[:, None]
            noise = rng.normal(size=(len(shape), channels))
            parts.append(shape * (burst * (loud > 0) * noise + swing * lean))
    parts.append(np.zeros((round((rest + 0.5 * (not text)) * rate), channels)))
    signal = np.concatenate(parts)
    time = np.arange(len(signal))[:, None] / rate
    background = 5 * np.sin(2 * np.pi * mains * time + rng.uniform(0, 7)) + rng.normal() * time
    return signal + background + rng.normal(size=signal.shape) + rng.uniform(-500, 500, channels)


def data_dir(path, texts, signals, rate=200, sessions=None, splits=None, rests=None):
    def write(folder):
        utterances = [
            Utterance(
                *(f"u{n:03d}", signal, "made up", text, "speaker"),
                *(sessions[n] if sessions else "one", "silent", splits and splits[n]),
                rest=rests and rests[n],
            )
            for n, (text, signal) in enumerate(zip(texts, signals, strict=True))
        ]
        channels = [f"ch{n + 1}" for n in range(signals[0].shape[1])]
        return write_data_dir(folder, utterances, rate=rate, channels=channels, unit=None)

    build(path, "data", write, inputs={}, settings={})
    return path


def made_up(path, texts, *, sessions=None, splits=None, **kind):
    rng = np.random.default_rng(0)
    signals = [take(text, rng, **kind) for text in texts]
    return data_dir(path, texts, signals, kind.get("rate", 200), sessions, splits)
