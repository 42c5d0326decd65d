"""A simulated corpus as a data dir."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from emgtk.archive.datadir import Utterance, write_data_dir
from emgtk.corpora.common import build_data_dir
from emgtk.corpora.simulator.articulation import activate, speak
from emgtk.corpora.simulator.electrodes import attach, places_in_a_row, record_electrodes
from emgtk.corpora.simulator.language import LEXICON, distinct_sentences
from emgtk.corpora.simulator.randomness import DRAW_ORDER, random_stream
from emgtk.formats import adc
from emgtk.language.lexicon import write_lexicon
from emgtk.progress import track
from emgtk.settings import Settings

_RAW_FILES = 5
_IMPRECISION = 0.1
_STEP_LIMITS = np.iinfo(np.int16)


class SimulatorSettings(Settings):
    seed: int = Field(0, ge=0)
    """The same seed and settings give the same corpus."""
    train: int = Field(100, ge=1, le=20_000)
    """Training utterances. No sentence occurs twice, so the limits stay well below the grammar's
    number of sentences.
    """
    dev: int = Field(16, ge=0, le=5_000)
    """Development utterances."""
    test: int = Field(40, ge=0, le=5_000)
    """Test utterances."""
    sessions: int = Field(2, ge=1)
    """Recording sessions, named `sim1`, `sim2` and so on, which share each split evenly."""
    channels: int = Field(len(adc.CHANNELS), ge=1, le=256)
    """Electrodes, in a row from the cheek to the throat."""
    rate: float = Field(adc.RATE, ge=200, le=16_000)
    """The sampling rate in Hz."""
    mains: float = Field(50, ge=10, lt=100)
    """The frequency of the hum in Hz."""
    noise: float = Field(1, ge=0, le=20)
    """A factor on the noise, and on how far articulation misses its targets. More is harder."""
    labels: bool = False
    """Write the true `phones.ctm` and `words.ctm`. Without them, training starts flat."""

    @model_validator(mode="after")
    def _every_session_trains(self) -> Self:
        if self.sessions > self.train:
            raise ValueError(
                f"{self.sessions} sessions cannot share {self.train} training utterances. "
                "Raise train, or lower sessions."
            )
        return self


def prepare_simulated(out: Path, settings: SimulatorSettings, force: bool = False) -> None:
    def write(folder: Path) -> dict[str, Any]:
        write_lexicon(folder / "lexicon.txt", LEXICON)
        return write_data_dir(
            folder,
            _simulate(settings, folder / "raw"),
            rate=settings.rate,
            channels=[str(number + 1) for number in range(settings.channels)],
            unit=adc.UNIT,
            simulated=True,
        )

    build_data_dir(out, write, {}, settings.model_dump(), force)


def _simulate(settings: SimulatorSettings, raw: Path) -> Iterator[Utterance]:
    """The utterances. The first test utterances also go into `raw`, if they fit `.adc` files."""
    stream = partial(random_stream, settings.seed)
    sentences = distinct_sentences(stream(0))
    places = places_in_a_row(settings.channels)
    sessions = [attach(places, stream(1, number)) for number in range(settings.sessions)]
    fits_adc = (settings.rate, settings.channels) == (adc.RATE, len(adc.CHANNELS))
    takes = [(split, number) for split in DRAW_ORDER for number in range(getattr(settings, split))]
    for split, number in track(takes, "simulating"):
        random, session = stream(2, DRAW_ORDER.index(split), number), number % settings.sessions
        name, sentence = f"sim{session + 1}_{split}_{number + 1:04d}", next(sentences)
        speech = speak(sentence, random)
        microvolts = record_electrodes(
            activate(speech.phones, settings.rate, _IMPRECISION * settings.noise, random),
            sessions[session],
            rate=settings.rate,
            mains=settings.mains,
            noise=settings.noise,
            random=random,
        )
        steps = np.rint(microvolts / adc.MICROVOLTS_PER_STEP)
        steps = steps.clip(_STEP_LIMITS.min, _STEP_LIMITS.max)
        if fits_adc and split == "test" and number < _RAW_FILES:
            raw.mkdir(exist_ok=True)
            adc.write_adc(raw / f"{name}.adc", steps)
        yield Utterance(
            name,
            adc.to_microvolts(steps),
            source=name,
            text=sentence,
            speaker="sim",
            session=f"sim{session + 1}",
            mode="audible",
            split=split,
            phones=speech.phones if settings.labels else (),
            words=speech.words if settings.labels else (),
        )
