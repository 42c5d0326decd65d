"""Scoring speech: each utterance's measures, then totals, groups and intervals."""

import logging
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from shlex import quote
from typing import Any, Literal

import numpy as np
from pydantic import Field

from emgtk.errors import InputError, format_list
from emgtk.frontend.steps.vocoder import RATE, SHIFT, Vocoder
from emgtk.progress import track
from emgtk.scoring import speaker, speech
from emgtk.scoring.errors import count_errors
from emgtk.scoring.sampling import Sampling, SamplingSettings, are_commands
from emgtk.scoring.selection import qualifiers
from emgtk.scoring.sheets import format_sheet
from emgtk.scoring.sounds import Sounds
from emgtk.scoring.speech import Tally
from emgtk.scoring.transcripts import Selection
from emgtk.scoring.whisper import open_whisper

log = logging.getLogger(__name__)

Measure = Literal["mcd", "dtw-mcd", "f0-rmse", "voicing-error", "stoi", "wer", "similarity"]
_OF_FRAMES = {
    "mcd": speech.mel_cepstral_distortion,
    "f0-rmse": speech.squared_f0_error,
    "voicing-error": speech.voicing_error,
}
_WHY_NONE = {
    "f0-rmse": "no frame is voiced on both sides",
    "stoi": "each take is too short",
    "similarity": "no take has enough voiced sound",
}
_UNPAIRED = {"wer", "similarity"}  # these need no audio of the take itself
_TAKES_AT_ONCE = 5
_SLACK_SECONDS = 0.1
_PERCENTAGES = ("voicing-error", "stoi", "similarity")


class SpeechSettings(SamplingSettings):
    measures: tuple[Measure, ...] = Field(("mcd", "f0-rmse", "voicing-error", "stoi"), min_length=1)
    """What to measure."""
    recogniser: str = "openai/whisper-small"
    """For `wer`: a Whisper model on Hugging Face, downloaded on first use, or its folder. Only
    safetensors weights are read.
    """
    language: str = "en"
    """The language's code, for that model."""


class SpeechScores:
    """One system's measures on the selected utterances of the reference.

    `vocode` turns the vocoder's frames into so many samples.
    """

    def __init__(
        self,
        real: Sounds,
        made: Sounds,
        selection: Selection,
        settings: SpeechSettings,
        vocode: Callable[[np.ndarray, int], np.ndarray],
    ) -> None:
        self.real, self.made, self.settings = real, made, settings
        self.selection, self._vocode = selection, vocode
        self.texts = real.listed.table("text") if real.listed.has("text") else {}
        commands = are_commands(settings.task, self.texts, selection.utterances)
        self.sampling = Sampling(commands, self.texts, selection.groups, settings)
        # By metric and then by utterance; and for each utterance, what else its row shows.
        self.tallies: dict[str, dict[str, Tally]] = defaultdict(dict)
        self.remarks: dict[str, dict[str, str]] = defaultdict(dict)
        self.partners = self._find_partners(selection.utterances)
        keys = selection.utterances if _UNPAIRED & {*settings.measures} else list(self.partners)
        if missing := [key for key in keys if key not in made.files]:
            cause = f"it lacks {len(missing)} of the {len(keys)} takes to score"
            cure = "Synthesise them, or choose fewer with --where."
            raise InputError(made.path, f"{cause}: {format_list(missing)}", cure)
        for key in track(keys, "scoring speech"):
            if key in self.texts:
                self.remarks[key]["text"] = self.texts[key]
            if key in self.partners:
                self._compare(key, self.partners[key])
        if "similarity" in settings.measures:
            self._compare_speakers(keys)
        if "wer" in settings.measures:
            for first in track(range(0, len(keys), _TAKES_AT_ONCE), "listening"):
                self._listen(keys[first : first + _TAKES_AT_ONCE])
        for metric, tallies in list(self.tallies.items()):
            if not any(count for _, count in tallies.values()):
                log.warning("there is no %s: %s", metric, _WHY_NONE.get(metric, "nothing counts"))
                del self.tallies[metric]
            elif metric == "stoi" and (short := [k for k, (_, n) in tallies.items() if not n]):
                log.warning("too short for STOI, and left out of it: %s", format_list(short))
        if not self.tallies:
            raise InputError(made.path, "nothing could be measured", "Choose other measures.")

    def _find_partners(self, keys: list[str]) -> dict[str, str]:
        """The take whose audio each utterance is compared with."""
        warped = bool({"dtw-mcd", "similarity"} & {*self.settings.measures})
        partners = self.real.audible_takes(keys) if warped else {key: key for key in keys}
        usable = self.real.usable(sorted(set(partners.values())))
        partners = {key: partner for key, partner in partners.items() if partner in usable}
        wanted = "audible take of their sentence" if warped else "audio"
        if not partners and set(self.settings.measures) != {"wer"}:
            cure = "Select others." if warped else "Score silent takes with --config dtw-mcd."
            raise InputError(self.real.path, f"the selected takes have no {wanted}", cure)
        lacking = [key for key in keys if key not in partners]
        if lacking and set(self.settings.measures) - _UNPAIRED:
            message = "%d takes have no %s to compare with: %s"
            log.warning(message, len(lacking), wanted, format_list(lacking))
        return partners

    def _compare(self, key: str, partner: str) -> None:
        measures, vocoder = self.settings.measures, self.made.vocoder
        if set(measures) - {"stoi", *_UNPAIRED}:
            real, made = self.real.frames(partner, vocoder), self.made.frames(key, vocoder)
            if not len(real) or not len(made):
                cause = "it or its reference is shorter than one frame"
                raise InputError(self.made.files[key], cause, f"Add --where utt!={quote(key)}.")
            if "dtw-mcd" in measures:
                self.tallies["dtw-mcd"][key] = speech.dtw_distortion(real, made)
                self.remarks[key]["reference"] = partner
            for metric in measures:
                if metric in _OF_FRAMES and partner == key:
                    pair = self._side_by_side(key, real, made, RATE / SHIFT)
                    self.tallies[metric][key] = _OF_FRAMES[metric](*pair)
        if "stoi" in measures and partner == key:
            pair = self._side_by_side(key, self.real.audio(key), self.made.audio(key), RATE)
            self.tallies["stoi"][key] = speech.stoi(*pair)

    def _side_by_side(
        self, key: str, real: np.ndarray, made: np.ndarray, rate: float
    ) -> tuple[np.ndarray, np.ndarray]:
        # A data dir's audio may stop before its EMG does, which reading it has named.
        excess = len(real) - len(made) if self.real.manifest else abs(len(real) - len(made))
        if excess > _SLACK_SECONDS * rate:
            cause = f"it lasts {len(made) / rate:.2f} s, and its reference {len(real) / rate:.2f} s"
            cure = "Score speech that is not in step with --config dtw-mcd."
            raise InputError(self.made.files[key], cause, cure)
        return real[: len(made)], made[: len(real)]

    def _compare_speakers(self, keys: list[str]) -> None:
        """Each take's sound against all the real audio of its speaker among the takes."""
        names, vocoder = self.real.listed.groups("utt2spk"), Vocoder(step="vocoder")
        heard = defaultdict(list)
        for key in sorted(set(self.partners.values())):
            heard[names[key]].append(speaker.voiced_values(vocoder.analyse(self.real.audio(key))))
        voices = {name: np.concatenate(values) for name, values in heard.items()}
        for key in keys:
            made = speaker.voiced_values(vocoder.analyse(self.made.audio(key)))
            real = voices.get(names[key], made[:0])
            self.tallies["similarity"][key] = speaker.similarity(real, made)

    def _listen(self, keys: list[str]) -> None:
        if not self.texts:
            raise InputError(self.real.path, "it has no transcripts", "Give a data dir as REF.")
        whisper = open_whisper(self.settings.recogniser, self.settings.language)
        sounds = {("wer", key): self.made.audio(key) for key in keys}
        for key in keys:
            if self.partners.get(key) == key:
                sounds["wer-real", key] = real = self.real.audio(key)
                if not self.made.is_read_aloud:
                    frames = self.made.vocoder.analyse(real)
                    sounds["wer-vocoded", key] = self._vocode(frames, len(real))
        texts = whisper.hear([(key, sound) for (_, key), sound in sounds.items()])
        for (metric, key), heard in zip(sounds, texts, strict=True):
            self.remarks[key][metric.replace("wer", "heard")] = heard
            counts = count_errors(whisper.words(self.texts[key]), whisper.words(heard))
            self.tallies[metric][key] = (100.0 * counts.errors, counts.total)

    def summary(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        metrics = {}
        for metric, tallies in self.tallies.items():
            groups = self.selection.by_group(tallies, partial(self._measure, metric))
            metrics[metric] = self._measure(metric, list(tallies)) | {"groups": groups}
        return {"metrics": metrics, **self._qualifiers()}

    def sheet(self) -> str:
        """A row for each utterance."""
        remarks = list(dict.fromkeys(name for row in self.remarks.values() for name in row))
        rows = [
            {"utterance": key}
            | {group: names[key] for group, names in self.selection.groups.items()}
            | {name: value_of(name, self.tallies[name].get(key, (0, 0))) for name in self.tallies}
            | {name: self.remarks[key].get(name) for name in remarks}
            for key in sorted({key for tallies in self.tallies.values() for key in tallies})
        ]
        return format_sheet(list(rows[0]), rows)

    def compare(self, other: "SpeechScores", metric: str) -> dict[str, Any]:
        """This system less the other, as a mean over sentences, or over takes of commands."""
        keys, pooled = list(self.tallies[metric]), defaultdict(list)
        for key in keys:
            pooled[key if self.sampling.commands else self.sampling.sentence(key)].append(key)
        differences = {}
        for takes in pooled.values():
            ours, theirs = (value_of(metric, side._summed(metric, takes)) for side in (self, other))
            if ours is not None and theirs is not None:
                differences[takes[0]] = (ours - theirs, 1)
        sample = self.sampling.sample(differences)
        return {
            **other._measure(metric, keys),
            **other._qualifiers(),
            "difference": sample.ratio if differences else None,
            "difference_interval": sample.mean_interval(),
            "p_value": sample.p_value(),
            "paired_unit": sample.unit,
            "pairs": sample.blocks,
        }

    def _qualifiers(self) -> dict[str, Any]:
        return qualifiers(self.real, self.made, self.selection.utterances, self.sampling.commands)

    def _summed(self, metric: str, keys: list[str]) -> Tally:
        tallies = [self.tallies[metric][key] for key in keys]
        return sum(part for part, _ in tallies), sum(count for _, count in tallies)

    def _measure(self, metric: str, keys: list[str]) -> dict[str, Any]:
        tallies = {key: self.tallies[metric][key] for key in keys}
        total = self._summed(metric, keys)
        if counts_words := metric.startswith("wer"):
            sample = self.sampling.sample({key: (e / 100, n) for key, (e, n) in tallies.items()})
            interval = sample.rate_interval()
        else:
            sample = self.sampling.sample({key: t for key, t in tallies.items() if t[1]})
            # A correlation, STOI alone can be negative.
            lowest = -100 if metric == "stoi" else 0
            highest = 100 if metric in _PERCENTAGES else np.inf
            ends = np.clip(sample.mean_interval() or [], lowest, highest)
            interval = [_rooted(metric, end) for end in ends] or None
        return {
            "value": value_of(metric, total),
            "interval": interval,
            **sample.basis,
            "errors": round(total[0] / 100) if counts_words else None,
            # Not frames: a warping path's length would differ from one processor to the next.
            "total": total[1] if counts_words else len(keys),
            "utterances": len(keys),
            "sentences": len(set(map(self.sampling.sentence, keys))),
        }


def value_of(metric: str, tally: Tally) -> float | None:
    return _rooted(metric, tally[0] / tally[1]) if tally[1] else None


def _rooted(metric: str, mean: float) -> float:
    return float(mean) ** (0.5 if metric == "f0-rmse" else 1)
