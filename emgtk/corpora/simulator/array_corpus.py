"""A corpus of simulated array recordings, as a data dir and as a lab's own files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from emgtk.archive.audio_and_rest import AudioIndex
from emgtk.archive.datadir import Utterance, write_data_dir
from emgtk.archive.electrodes import ArraySettings, describe_layout, place_channels
from emgtk.corpora.common import build_data_dir
from emgtk.corpora.simulator import mandarin
from emgtk.corpora.simulator.array import attach_arrays, draw_anatomy, record_arrays
from emgtk.corpora.simulator.articulation import MOTION_RATE, activate, speak
from emgtk.corpora.simulator.language import LEXICON, distinct_sentences
from emgtk.corpora.simulator.randomness import DRAW_ORDER, random_stream
from emgtk.corpora.simulator.raw_files import RawFiles
from emgtk.corpora.simulator.voice import AUDIO_RATE, sound_of
from emgtk.formats.sound import write_wav
from emgtk.language.lexicon import write_lexicon
from emgtk.progress import track
from emgtk.settings import Settings

_MOST_ELECTRODES = 256
# Commands are said more slowly than sentences are read.
_SLOWNESS = {"english": 1.0, "mandarin": 1.3}
# The deviation of a take's strength, for each muscle, in natural logarithms.
_EFFORT = 0.1


class ArraySimulatorSettings(Settings):
    """The speakers, sessions and faults of a simulated array corpus."""

    arrays: list[ArraySettings] = Field(min_length=1)
    """As in a layout, without `channels`. The first half lie on the face, the rest on the neck."""
    seed: int = Field(0, ge=0)
    """The same seed and settings give the same corpus."""
    language: Literal["english", "mandarin"] = "english"
    """Sentences of a small English grammar, or the 33 phrases of Chen et al. (2023)."""
    speakers: int = Field(1, ge=1, le=99)
    """Each speaker has their own muscles."""
    sessions: int = Field(1, ge=1, le=99)
    """Sessions of each speaker. Each puts the arrays on anew."""
    train: int = Field(40, ge=1, le=2_000)
    """English training sentences in each session."""
    dev: int = Field(20, ge=0, le=500)
    """English development sentences in each session."""
    test: int = Field(20, ge=0, le=500)
    """English test sentences in each session."""
    takes: int = Field(20, ge=1, le=200)
    """Takes of each Mandarin phrase in each session. They have no split."""
    rate: float = Field(2048, ge=500, le=16_000)
    """The sampling rate in Hz."""
    mains: float = Field(50, ge=10, lt=100)
    """The frequency of the hum in Hz."""
    noise: float = Field(1, ge=0, le=20)
    """A factor on all that is not speech."""
    imprecision: float = Field(0.1, ge=0, le=1)
    """The standard deviation by which muscles miss their targets."""
    shift_mm: float = Field(2, ge=0, le=50)
    """The standard deviation of an array's place in a session, and in degrees of its angle."""
    bad_contacts: int = Field(0, ge=0)
    """Electrodes with a tenth of the signal and eight times the noise."""
    audio: bool = False
    """Add parallel audio."""
    labels: bool = False
    """Add the true phones, in the time of the audio."""
    raw: bool = False
    """Also write `raw/`: a file for each take, `takes.csv` and `layout.yaml`. With audio, the last
    channel of each file is a marker.
    """

    @property
    def electrodes(self) -> int:
        return sum(array.rows * array.columns for array in self.arrays)

    @model_validator(mode="after")
    def _can_be_simulated(self) -> Self:
        if not self.bad_contacts <= self.electrodes <= _MOST_ELECTRODES:
            raise ValueError(
                f"the arrays have {self.electrodes} electrodes. "
                f"Give them at most {_MOST_ELECTRODES}, and no more bad contacts than electrodes."
            )
        if any(array.channels for array in self.arrays):
            raise ValueError("simulated channels count row by row. Leave out channels.")
        unused = {"takes"} if self.language == "english" else set(DRAW_ORDER)
        if given := sorted(unused & self.model_fields_set):
            raise ValueError(f"'{given[0]}' has no effect in {self.language}. Leave it out.")
        return self


def prepare_simulated_arrays(
    out: Path, settings: ArraySimulatorSettings, force: bool = False
) -> None:
    def write(folder: Path) -> dict[str, Any]:
        channels = [str(number + 1) for number in range(settings.electrodes)]
        layout = describe_layout(place_channels(settings.arrays, channels, "arrays"))
        if settings.language == "english":
            write_lexicon(folder / "lexicon.txt", LEXICON)
        takes, rate = _simulate(settings, folder), settings.rate
        return write_data_dir(
            folder, takes, rate=rate, channels=channels, unit="uV", simulated=True, arrays=layout
        )

    build_data_dir(out, write, {}, settings.model_dump(), force)


def _prompts(settings: ArraySimulatorSettings) -> list[tuple[str | None, int, str]]:
    """Each session's splits, numbers within them, and texts."""
    if settings.language == "mandarin":
        return [(None, n, text) for n, text in enumerate(mandarin.PHRASES * settings.takes)]
    sentences = distinct_sentences(random_stream(settings.seed, 0))
    return [
        (split, number, next(sentences))
        for split in DRAW_ORDER
        for number in range(getattr(settings, split))
    ]


def _simulate(settings: ArraySimulatorSettings, folder: Path) -> Iterator[Utterance]:
    prompts, english = _prompts(settings), settings.language == "english"
    audio, raw = AudioIndex(folder), RawFiles(folder / "raw", settings.rate, settings.arrays)
    for speaker, session in np.ndindex(settings.speakers, settings.sessions):
        anatomy = draw_anatomy(settings.arrays, random_stream(settings.seed, 1, speaker))
        attaching = random_stream(settings.seed, 2, speaker, session)
        contacts = attach_arrays(anatomy, attaching, settings.shift_mm, settings.bad_contacts)
        who = f"sim{speaker + 1:02d}"
        when = f"{who}-{session + 1:02d}"
        for split, number, text in track(prompts, f"simulating {when}"):
            part = (*DRAW_ORDER, None).index(split)
            random = random_stream(settings.seed, 3, speaker, session, part, number)
            words, lexicon = (text, LEXICON) if english else (" ".join(text), mandarin.SYLLABLES)
            speech = speak(words, random, lexicon, _SLOWNESS[settings.language])
            activity = activate(speech.phones, MOTION_RATE, settings.imprecision, random)
            signal = record_arrays(
                activity * random.lognormal(0, _EFFORT, activity.shape[1]),
                contacts,
                random,
                rate=settings.rate,
                mains=settings.mains,
                noise=settings.noise,
            )
            name = "_".join(filter(None, [when, split, f"{number + 1:04d}"]))
            utterance = Utterance(
                name,
                signal,
                source=name,
                text=text,
                speaker=who,
                session=when,
                mode="audible" if english or settings.audio else "silent",
                split=split,
                phones=speech.phones if settings.labels else (),
                words=speech.words if settings.labels and english else (),
            )
            sound = sound_of(activity, random) if settings.audio else None
            if sound is not None:
                write_wav(audio.place(name), sound, AUDIO_RATE)
            if settings.raw:
                raw.add(utterance, sound, random)
            yield utterance
    audio.write()
    if settings.raw:
        raw.finish()
