"""The corpus as a data dir."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import soundfile
from pydantic import Field

from emgtk.archive.audio_and_rest import AudioIndex
from emgtk.archive.datadir import Utterance, check_signal, write_data_dir
from emgtk.archive.electrodes import describe_layout, place_channels
from emgtk.corpora.common import (
    COPY_AGAIN,
    SIMULATED,
    Sessions,
    as_signal,
    build_data_dir,
    require_files,
)
from emgtk.corpora.csl_array.layout import (
    ARRAYS,
    ELECTRODES,
    LOG,
    PROCESSED_RATE,
    ROW,
    WHERE_TO_GET,
    CslTake,
    list_takes,
)
from emgtk.corpora.faults import Faults
from emgtk.errors import InputError, format_list
from emgtk.formats.arrays import read_npy
from emgtk.formats.marker import first_rise
from emgtk.formats.sound import wav_bytes
from emgtk.formats.source import parsing
from emgtk.progress import track
from emgtk.settings import Settings
from emgtk.text import sentence_key

log = logging.getLogger(__name__)

_SHORTEST_SECONDS = 0.1
_COEFFICIENTS = 13
_RAW, _PROCESSED, _MFCC = "emg.npy", "emg_proc.npy", "mfcc.npy"
_ONE_IS_WRONG = "One is cut short or another take's. Copy both from the corpus again."


class CslSettings(Settings):
    sessions: Sessions = Field(default_factory=list)
    """The sessions to take; by default all. An hour of signal needs about 1.1 GB."""
    cross_row: bool = False
    """Also keep channels 8, 16, 24, 32 and 40, which lie between two rows or arrays."""
    use: Literal["emg", "mfcc"] = "emg"
    """`mfcc` takes the 13 MFCCs of CSL-EMG_Processed as the channels, in place of the EMG."""
    simulate: bool = False
    """First write simulated signals in the corpus's layout, into a new folder."""


def prepare_csl_array(corpus: Path, out: Path, settings: CslSettings, force: bool = False) -> None:
    if settings.simulate:
        from emgtk.corpora.csl_array.simulated import simulate_sessions

        simulate_sessions(corpus, settings.sessions or ["Sim1"])
    takes = list_takes(corpus, settings.sessions)
    kinds = [kind for kind in (_RAW, _PROCESSED) if any(t.file(kind).is_file() for t in takes)]
    if not kinds:
        cause = f"its logs list {len(takes)} takes, but none has a signal"
        raise InputError(corpus, cause, WHERE_TO_GET)
    is_processed = _RAW not in kinds
    if settings.use == "mfcc" and not any(take.file(_MFCC).is_file() for take in takes):
        cure = "Where there is audio, compute them with 'emgtk feats --audio'."
        raise InputError(corpus, f"no take has a file *_{_MFCC}", cure)
    needed = [take.file(kinds[0]) for take in takes] + _speech_files(takes, is_processed)
    require_files(corpus.resolve(), needed)
    if other := next((t for t in takes if t.log.emg_rate != takes[0].log.emg_rate), None):
        cause = f"its EMG rate differs from that of {takes[0].folder}"
        raise InputError(other.folder / LOG, cause, "Prepare each set-up on its own.")
    folders = sorted({take.folder for take in takes})
    flags = [folder / SIMULATED for folder in folders if (folder / SIMULATED).is_file()]
    files = [folder / LOG for folder in folders] + flags + needed

    def write(folder: Path) -> dict[str, Any]:
        kept = _without_leaks(takes)
        if settings.use == "mfcc":
            return _write_mfccs(folder, [take for take in kept if take.file(_MFCC).is_file()])
        return _write(folder, kept, settings.cross_row, bool(flags), is_processed)

    build_data_dir(out, write, {"corpus": files}, settings.model_dump(), force)


def _speech_files(takes: list[CslTake], is_processed: bool) -> list[Path]:
    """A session may come without its audio or MFCCs, but not with a part of them."""
    files = [
        (take.session, take.file(_MFCC) if is_processed else take.audio or take.file("audio.npy"))
        for take in takes
        if take.audible
    ]
    sessions = {session for session, path in files if path.is_file()}
    return [path for session, path in files if session in sessions]


def _without_leaks(takes: list[CslTake]) -> list[CslTake]:
    held_out = {(take.session, sentence_key(take.text)) for take in takes if take.split != "train"}
    training = (take for take in takes if take.split == "train")
    if leaks := {
        take.name for take in training if (take.session, sentence_key(take.text)) in held_out
    }:
        names = format_list(sorted(leaks))
        log.warning("left out training takes of dev or eval sentences: %s", names)
    return [take for take in takes if take.name not in leaks]


def _write(
    folder: Path, takes: list[CslTake], cross_row: bool, simulated: bool, is_processed: bool
) -> dict[str, Any]:
    # Channel n lies between electrodes n and n + 1, so each row's last one jumps to the next row.
    kept = [column for column in range(ELECTRODES) if cross_row or (column + 1) % ROW]
    index, faults = AudioIndex(folder), Faults(takes[0].folder.parent)

    def utterances() -> Iterator[Utterance]:
        for take in track(takes, "reading signals"):
            signal, audio = (_processed(take), None) if is_processed else _aligned(take, faults)
            if audio is not None:
                index.place(take.name).write_bytes(wav_bytes(audio, take.log.audio_rate))
            yield _utterance(take, signal[:, kept], _PROCESSED if is_processed else _RAW)

    names = [str(column + 1) for column in kept]
    # The processed copy has standardised each channel in each take.
    rate, unit = (PROCESSED_RATE, None) if is_processed else (takes[0].log.emg_rate, "mV")
    grids = place_channels(ARRAYS, [str(number + 1) for number in range(ELECTRODES)], LOG)
    columns = ROW if cross_row else ROW - 1
    arrays = describe_layout(
        replace(grid, channels=tuple(row[:columns] for row in grid.channels)) for grid in grids
    )
    # So that a model reads the corpus's own files, which have the other channels too.
    marker = takes[0].log.emg_marker
    read = ["channels=" + ",".join(str(column + 1 + (column >= marker)) for column in kept)]
    fields = write_data_dir(
        folder,
        utterances(),
        rate=rate,
        channels=names,
        unit=unit,
        simulated=simulated,
        arrays=arrays,
        read=read,
    )
    index.write()
    faults.report()
    return fields


def _write_mfccs(folder: Path, takes: list[CslTake]) -> dict[str, Any]:
    def utterances() -> Iterator[Utterance]:
        for take in track(takes, "reading MFCCs"):
            _processed(take)  # refuses a pair of unequal lengths
            path = take.file(_MFCC)
            yield _utterance(take, as_signal(read_npy(path), _COEFFICIENTS, path), _MFCC)

    names = [f"c{number}" for number in range(_COEFFICIENTS)]
    return write_data_dir(
        folder, utterances(), rate=PROCESSED_RATE, channels=names, unit=None, is_emg=False
    )


def _utterance(take: CslTake, signal: np.ndarray, kind: str) -> Utterance:
    return Utterance(
        take.name,
        signal,
        source=str(take.file(kind)),
        text=take.text,
        speaker=take.log.speaker,
        session=take.session,
        mode="audible" if take.audible else "silent",
        split=take.split,
        tables={"utt2block": take.block},
    )


def _processed(take: CslTake) -> np.ndarray:
    """Samples × 40 channels, uncut: that copy is stretched to one sample for each MFCC frame."""
    path, mfcc = take.file(_PROCESSED), take.file(_MFCC)
    emg = as_signal(read_npy(path), ELECTRODES + 1, path)
    if mfcc.is_file() and (frames := len(np.atleast_1d(read_npy(mfcc)))) != len(emg):
        cause = f"it has {len(emg)} samples, but {mfcc.name} has {frames} frames"
        raise InputError(path, cause, _ONE_IS_WRONG)
    return np.delete(emg, take.log.emg_marker, axis=1)


def _aligned(take: CslTake, faults: Faults) -> tuple[np.ndarray, np.ndarray | None]:
    """Samples × 40 channels and the speech, each from its marker's rise until either ends."""
    about, source = take.log, take.file(_RAW)
    emg = as_signal(read_npy(source), ELECTRODES + 1, source)
    check_signal(emg, source)
    start = _start(emg[:, about.emg_marker], about.emg_rate)
    signal = np.delete(emg[start:], about.emg_marker, axis=1)
    if start is None:
        faults.warn("takes with no marker in the EMG are uncut, and have no audio: {}", take.name)
        return signal, None
    if not (path := take.audio):
        if take.audible:
            faults.warn("audible takes with no audio file: {}", take.name)
        return signal, None
    audio = _read_audio(path, about.audio_rate)
    if (rise := _start(audio[:, about.audio_marker], about.audio_rate)) is None:
        faults.warn("audio with no marker is left out: {}", take.name)
        return signal, None
    speech = audio[rise:, 1 - about.audio_marker]
    seconds = len(signal) / about.emg_rate, len(speech) / about.audio_rate
    if min(seconds) < max(seconds) / 2:
        cause = f"it lasts {seconds[0]:.1f} s, but {path.name} lasts {seconds[1]:.1f} s"
        raise InputError(source, cause, _ONE_IS_WRONG)
    both = min(seconds)
    return signal[: round(both * about.emg_rate)], speech[: round(both * about.audio_rate)]


def _start(marker: np.ndarray, rate: float) -> int | None:
    rise = first_rise(marker)
    return rise if rise is not None and len(marker) - rise > _SHORTEST_SECONDS * rate else None


def _read_audio(path: Path, rate: float) -> np.ndarray:
    """Samples × 2 as float32. Integers are scaled to ±1."""
    if path.suffix == ".wav":
        with parsing(path, "WAV"):
            array, stated = soundfile.read(path, dtype="float32", always_2d=True)
        if stated != rate:
            raise InputError(path, f"its rate is {stated} Hz, but {LOG} says {rate:g}", COPY_AGAIN)
    elif (array := read_npy(path)).dtype.kind in "iu":
        array = array / (np.iinfo(array.dtype).max + 1.0)
    return as_signal(array, 2, path)
