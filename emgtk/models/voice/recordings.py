"""The audio that a voice learns from: chosen, checked, levelled and analysed."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgtk.archive.audio_and_rest import audio_files
from emgtk.archive.utterances import Archive
from emgtk.errors import InputError, counted, format_list
from emgtk.frontend.audio import CLIPPED, read_audio
from emgtk.frontend.steps.vocoder import RATE, SHIFT, Vocoder
from emgtk.parallel.results import ShardResult
from emgtk.parallel.shards import in_shards, into_shards
from emgtk.vocoder.mixed import analyse

log = logging.getLogger(__name__)

_UNVOICED_MODES = ("whispered", "whisper", "silent", "mouthed")
_SHORTEST_SECONDS = 0.2
# The loud parts of each take are brought to this RMS, which leaves room for the peaks.
_LEVEL = 0.12
_LOUD, _QUIET, _LEVEL_SAMPLES = 90, 3, 4 * SHIFT  # percentiles of the level over 40 ms
_NOISY_DB, _DROWNED_DB = 22.0, 8.0  # from the quiet parts to the loud ones
_NOISY = f"is noisy (the speech is under {_NOISY_DB:g} dB above the pauses)"
_DROWNED = "holds nothing that stands out from its noise"
# Clipped and noisy takes are left out, unless they are more than this share of all.
_SPARE_SHARE = 0.2


def voiced_takes(takes: Archive) -> Archive:
    """Those with audio and a transcript, in a normal voice. They must be of one speaker."""
    files, texts = audio_files(takes.path), takes.table("text")
    chosen = takes.only([key for key in files if texts.get(key, "").strip()])
    if not chosen.utterances:
        cure = "List it in a table's column 'audio', or use 'emgtk prep uka --set audio=true'."
        raise InputError(takes.path, "no selected take has audio and a transcript", cure)
    modes = chosen.groups("utt2mode")
    aloud = [key for key, mode in modes.items() if mode.casefold() not in _UNVOICED_MODES]
    chosen = chosen.only(aloud or modes)
    if len(speakers := sorted(set(chosen.groups("utt2spk").values()))) > 1:
        cause = f"a voice is one speaker's, but there is audio of {format_list(speakers)}"
        raise InputError(takes.path, cause, f"Choose one, as with --where speaker={speakers[0]}.")
    return chosen


def analyse_takes(takes: Archive, tracker: Vocoder) -> dict[str, np.ndarray]:
    """The vocoder's frames for each take whose audio is usable. All faults are named."""
    files = audio_files(takes.path)

    def analyse_shard(keys: Sequence[str]) -> ShardResult:
        frames, faults = zip(*(_analyse_file(files[key], tracker) for key in keys), strict=True)
        return ShardResult(list(frames), list(zip(keys, faults, strict=True)))

    analysed, faulty = {}, defaultdict(list)
    with in_shards("analysing audio", analyse_shard, into_shards(takes.utterances)) as results:
        for arrays, notes in results:
            for frames, (key, faults) in zip(arrays, notes, strict=True):
                if frames.size:
                    analysed[key] = frames
                for fault in faults:
                    faulty[fault].append(key)
    if not analysed:
        fault = max(faulty, key=lambda fault: len(faulty[fault]))
        cure = "Listen to it, and check the microphone and that the speech is in channel 1."
        raise InputError(takes.path, f"no take is usable: the audio {fault}", cure)
    flawed = {key for fault in (CLIPPED, _NOISY) for key in faulty.get(fault, ())}
    if len(flawed) <= _SPARE_SHARE * len(analysed):
        analysed = {key: frames for key, frames in analysed.items() if key not in flawed}
    for fault, keys in faulty.items():
        count, listed = counted(len(keys), "take"), format_list(keys)
        if analysed.keys() & keys:
            log.warning("the audio of %s %s, and so will the voice be: %s", count, fault, listed)
        else:
            log.warning("left out %s whose audio %s: %s", count, fault, listed)
    return analysed


def _analyse_file(path: Path, tracker: Vocoder) -> tuple[np.ndarray, list[str]]:
    """No frames if it is unusable; and its faults."""
    (audio, faults), nothing = read_audio(path), np.zeros((0, 0), np.float32)
    if not audio.any():
        return nothing, faults
    if len(audio) < _SHORTEST_SECONDS * RATE:
        return nothing, ["is too short for a word"]
    levels = sliding_window_view(audio, _LEVEL_SAMPLES)[::SHIFT].std(axis=1)
    quiet = np.percentile(levels, _QUIET)
    # Over the speech alone, since a take may be mostly pause.
    loud = np.percentile(levels[levels >= np.sqrt(quiet * levels.max())], _LOUD)
    if (decibels := 20 * np.log10(loud / max(quiet, 1e-9))) < _DROWNED_DB:
        return nothing, [_DROWNED]
    return analyse(audio * _LEVEL / loud, tracker), faults + [_NOISY] * bool(decibels < _NOISY_DB)
