"""The kind `voice`: text to speech, learned from one speaker's audio and transcripts."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
import torch
from pydantic import Field, PositiveInt

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.archive.tables import REMAKE
from emgtk.archive.utterances import Archive
from emgtk.decoders.base import Language
from emgtk.errors import InputError, counted, format_list
from emgtk.frontend.audio import AUDIO_SIGNAL, PEAK
from emgtk.frontend.chain import Chain
from emgtk.frontend.steps.vocoder import RATE, SHIFT, Vocoder
from emgtk.language.lexicon import Lexicon
from emgtk.language.normalisation import spoken_words
from emgtk.language.phones import PARTS
from emgtk.models.base import ARRAYS, Ability, Model, ModelKind, Output, Trained
from emgtk.models.training_set import TrainingSet
from emgtk.models.voice.alignment import align_takes
from emgtk.models.voice.pronouncer import Pronouncer, Spelling
from emgtk.models.voice.recordings import analyse_takes, voiced_takes
from emgtk.nn.trainer import repeatable
from emgtk.nn.voice import Example, PhoneSequence, VoiceNetwork, train_voice
from emgtk.search.graph import number_phones
from emgtk.vocoder.mixed import CEPSTRUM, LOG_F0, PERIODICITY, VOICED, WIDTH, synthesise

log = logging.getLogger(__name__)

# Frames of a pause that are learned and sounded next to speech. The rest is silent.
_PAUSE_EDGE = 12
_FEW_MINUTES, _FEW_EXAMPLES = 3.0, 3
_VARIANCE_TAKES = 100

_Take = tuple[PhoneSequence, np.ndarray, np.ndarray]  # with phones × 3 durations, and the frames


@dataclass(frozen=True)
class VoiceModel(Model):
    """The network's outputs become the vocoder's frames by `scale` and `mean`.

    A regression is duller than speech. So each value's departures from its mean over a sentence
    are multiplied by `widening`, which restores its global variance (Toda and Tokuda 2007).
    """

    family: ClassVar[str] = "voice"
    yields: ClassVar[Output] = "sound"
    cures: ClassVar[Mapping[Ability, str]] = dict.fromkeys(
        ("decoder", "start_speech"),
        "It is a voice: add --text, or give it as --voice.",
    )

    spelling: Spelling
    phones: Sequence[str]
    network: VoiceNetwork
    mean: np.ndarray
    scale: np.ndarray
    widening: np.ndarray

    def predict(self, sequence: PhoneSequence, durations: np.ndarray) -> np.ndarray:
        """The vocoder's frames, before widening. `durations` is phones × 3 whole frames."""
        return self.network.frames(sequence, durations) * self.scale + self.mean

    def sound(self, sequence: PhoneSequence, durations: np.ndarray) -> np.ndarray:
        """SHIFT samples for each frame of `durations`, within ±PEAK."""
        from scipy.ndimage import distance_transform_edt

        frames, is_speech = self.predict(sequence, durations), _is_speech(sequence, durations)
        centre = frames[is_speech].mean(axis=0)
        sound = synthesise(centre + self.widening * (frames - centre))
        fade = np.interp(distance_transform_edt(~is_speech), (3, _PAUSE_EDGE), (1, 0))
        sound *= np.interp(np.arange(len(sound)) / SHIFT, np.arange(len(fade)), fade)
        # The first frames may hold speech already, and must not begin with a click.
        sound[:SHIFT] *= np.linspace(0, 1, SHIFT)
        return sound * (PEAK / max(PEAK, np.abs(sound).max()))

    def save(self, folder: Path) -> dict[str, Any]:
        weights = {f"network.{name}": w.numpy() for name, w in self.network.state_dict().items()}
        scaling = {"mean": self.mean, "scale": self.scale, "widening": self.widening}
        save_arrays(folder / ARRAYS, weights | scaling)
        return {"spelling": self.spelling, "phones": list(self.phones)}

    @classmethod
    def load(cls, folder: Path, manifest: Mapping[str, Any]) -> Self:
        arrays, phones = load_arrays(folder / ARRAYS), manifest["phones"]
        try:
            scaling = [arrays.pop(name) for name in ("mean", "scale", "widening")]
            weights = {name.removeprefix("network."): torch.tensor(arrays[name]) for name in arrays}
            network = VoiceNetwork(phones, weights["identity"].shape[1], WIDTH)
            network.load_state_dict(weights)
        except (KeyError, RuntimeError):
            raise InputError(folder / ARRAYS, "these are not a voice's weights", REMAKE) from None
        return cls(manifest["spelling"], phones, network.eval(), *scaling)


class VoiceKind(ModelKind):
    """A text-to-speech voice, from a data dir with one speaker's audio. It needs no EMG."""

    makes = VoiceModel
    learns_from_audio: ClassVar[bool] = True

    kind: Literal["voice"] = "voice"
    epochs: PositiveInt = 40
    """Passes over the audio."""
    width: int = Field(128, ge=8, le=1024)
    """Channels in each layer of the network."""
    lowest_f0: float = Field(60.0, gt=50, le=200)
    """The lowest pitch to look for, in Hz."""
    highest_f0: float = Field(400.0, ge=300, le=1000)
    """The highest pitch to look for, in Hz. Raise it to 600 for a child."""
    variance: float = Field(0.5, ge=0, le=2)
    """How far the spectrum and pitch are given back the variance of real speech: 0 not at all, 1
    wholly. More is livelier, but harder to understand.
    """
    seed: int = Field(0, ge=0, lt=1 << 32)
    """For the first weights and the order of the takes."""
    threads: int = Field(1, ge=1, le=256)
    """Threads for the network. Another number gives a slightly different voice."""

    def train(self, data: TrainingSet) -> Trained:
        takes = voiced_takes(data.train.archive)
        pronouncer = Pronouncer.for_takes(takes)
        transcripts, lexicon = _transcripts(takes, pronouncer)
        tracker = Vocoder(step="vocoder", low=self.lowest_f0, high=self.highest_f0)
        frames = analyse_takes(takes.only(transcripts), tracker)
        numbers = {phone: number for number, phone in enumerate(pronouncer.phones)}
        words = {
            key: [number_phones(lexicon[w], numbers) for w in transcripts[key]] for key in frames
        }
        aligned = align_takes(frames, words, pronouncer.phones)
        examples = [_trimmed(*aligned[key][:2], frames[key]) for key in aligned]
        minutes = sum(len(frames[key]) for key in aligned) * SHIFT / RATE / 60
        log.info("learning a voice from %s, %.1f minutes", counted(len(aligned), "take"), minutes)
        _warn_if_scarce(examples, minutes, pronouncer.phones)
        model = self.fit(examples, pronouncer.spelling, pronouncer.phones)
        said = [(transcripts[key], take.sequence) for key, take in aligned.items()]
        return Trained(
            model,
            Language(pronouncer.lexicon | _as_spoken(lexicon, said, pronouncer.phones)),
            chain=Chain(AUDIO_SIGNAL),
            fields={"takes": len(aligned), "minutes": round(minutes, 1)},
        )

    def fit(self, takes: Sequence[_Take], spelling: Spelling, phones: Sequence[str]) -> VoiceModel:
        speech = np.concatenate([take[2][_is_speech(*take[:2])] for take in takes])
        mean, scale = speech.mean(axis=0), speech.std(axis=0).clip(1e-3)
        examples = [
            Example(sequence, durations, (frames - mean) / scale, _weights(frames, scale))
            for sequence, durations, frames in takes
        ]
        with repeatable(self.seed, self.threads, torch.device("cpu")):
            network = VoiceNetwork(phones, self.width, WIDTH)
            train_voice(network, examples, self.epochs, self.seed)
        model = VoiceModel(spelling, phones, network, mean, scale, np.ones(WIDTH, np.float32))
        variances = np.zeros((2, WIDTH))
        for sequence, durations, frames in takes[:: len(takes) // _VARIANCE_TAKES + 1]:
            pair = np.stack([frames, model.predict(sequence, durations)])
            variances += pair[:, _is_speech(sequence, durations)].var(axis=1)
        # Loudness and tilt are left alone, or the vowels would drown the consonants.
        widened = slice(2, LOG_F0 + 1)
        ratios = np.sqrt(variances[0] / variances[1].clip(1e-9)).clip(1, 2)
        model.widening[widened] = ratios[widened] ** self.variance
        return model


def _is_speech(sequence: PhoneSequence, durations: np.ndarray) -> np.ndarray:
    return np.repeat(sequence.phones > 0, durations.sum(axis=1))


def pause_states(frames: int) -> np.ndarray:
    """The frames of each state of a silence. The outer two hold the sounds that border on it."""
    edge = min(frames // PARTS, _PAUSE_EDGE)
    return np.array([edge, frames - 2 * edge, edge])


def _trimmed(sequence: PhoneSequence, durations: np.ndarray, frames: np.ndarray) -> _Take:
    """Without the parts of silences that lie far from speech."""
    from scipy.ndimage import distance_transform_edt

    kept = distance_transform_edt(~_is_speech(sequence, durations)) <= 2 * _PAUSE_EDGE
    phone_of_frame = np.repeat(np.arange(len(durations)), durations.sum(axis=1))
    lengths = np.bincount(phone_of_frame[kept], minlength=len(durations))
    durations = durations.copy()
    for silence in np.flatnonzero(sequence.phones == 0):
        durations[silence] = pause_states(lengths[silence])
    return sequence, durations, frames[kept]


def _weights(frames: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Frames × WIDTH for the loss. A coefficient counts by how much it moves the spectrum."""
    weights = np.zeros(frames.shape, np.float32)
    weights[:, CEPSTRUM] = scale[CEPSTRUM] / scale[CEPSTRUM].sum()
    weights[:, LOG_F0], weights[:, VOICED] = 0.02 + 0.03 * frames[:, VOICED], 0.1
    weights[:, PERIODICITY] = 0.01 * frames[:, [VOICED]]
    return weights


def _transcripts(takes: Archive, pronouncer: Pronouncer) -> tuple[dict[str, list[str]], Lexicon]:
    """The words of each take that can be pronounced, and their pronunciations."""
    spoken = {
        key: spoken_words(text, pronouncer.english) for key, text in takes.table("text").items()
    }
    lexicon = pronouncer.variants(word for words in spoken.values() for word in words)
    usable = {key: words for key, words in spoken.items() if words and all(map(lexicon.get, words))}
    unknown = format_list(sorted(word for word in lexicon if not lexicon[word])) or "any word"
    if not usable:
        cure = "Write numbers and symbols as words, or add them to the data dir's lexicon.txt."
        raise InputError(takes.path / "text", f"no pronunciation is known for {unknown}", cure)
    if left_out := [key for key in spoken if key not in usable]:
        message = "left out %s, since no pronunciation is known for %s"
        log.warning(message, format_list(left_out), unknown)
    return usable, {word: variants for word, variants in lexicon.items() if variants}


def _as_spoken(
    lexicon: Lexicon, said: Sequence[tuple[Sequence[str], PhoneSequence]], phones: Sequence[str]
) -> Lexicon:
    """With the pronunciation first that the speaker used most."""
    uses: Counter[tuple[str, tuple[str, ...]]] = Counter()
    for words, sequence in said:
        parts = np.split(sequence.phones, np.flatnonzero(np.diff(sequence.words)) + 1)
        spelt = [tuple(phones[number] for number in part) for part in parts if part[0]]
        uses.update(zip(words, spelt, strict=True))
    # One use may be the aligner's mistake.
    return {
        word: sorted(variants, key=lambda variant: -max(uses[word, variant], 1))
        for word, variants in lexicon.items()
    }


def _warn_if_scarce(takes: Sequence[_Take], minutes: float, phones: Sequence[str]) -> None:
    counts = np.bincount(np.concatenate([take[0].phones for take in takes]), minlength=len(phones))
    if minutes < _FEW_MINUTES:
        log.warning("a voice needs about 5 minutes of varied sentences to be understood")
    if rare := [
        phones[number] for number in np.flatnonzero(counts < _FEW_EXAMPLES).tolist() if number
    ]:
        log.warning("hardly recorded, so the voice may say them badly: %s", format_list(rare, 12))
