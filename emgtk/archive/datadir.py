"""Writing a data dir: what every `prep` ends with."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.archive.ark import open_ark
from emgtk.archive.fingerprints import FINGERPRINTS, fingerprint_of, format_fingerprint
from emgtk.archive.ignored import IGNORE_TABLE, NOT_IGNORED, name_to_ignore
from emgtk.archive.tables import Segment, write_ctm, write_table
from emgtk.errors import InputError, counted, format_list
from emgtk.formats.faults import FAULT_TABLE, FAULTS, NO_FAULT, channel_faults

log = logging.getLogger(__name__)

# The speaker, session or mode of a take whose source names none.
UNKNOWN = "unknown"
# What these tables say of a take whose source lacks them.
TABLE_DEFAULTS = {
    **dict.fromkeys(("utt2spk", "utt2session", "utt2mode"), UNKNOWN),
    FAULT_TABLE: NO_FAULT,
    IGNORE_TABLE: NOT_IGNORED,
}


@dataclass(frozen=True)
class Utterance:
    """One take of a corpus. A plugin must give `name`, `signal` and `rate`."""

    name: str
    """Its id."""
    signal: np.ndarray
    """Samples × channels."""
    source: str = ""
    """Its file, for messages."""
    text: str = ""
    """What was said."""
    speaker: str = UNKNOWN
    """For `utt2spk`."""
    session: str = UNKNOWN
    """The recording session."""
    mode: str = UNKNOWN
    """The speaking mode."""
    split: str | None = None
    """`train`, `dev` or `test`."""
    phones: Sequence[Segment] = ()
    """Timed phones, each a `Segment`."""
    words: Sequence[Segment] = ()
    """Timed words, likewise."""
    rest: np.ndarray | None = None
    """Samples × channels, just before the take."""
    tables: Mapping[str, str] = field(default_factory=dict)
    """Its value in further tables, as in `{"utt2day": "3"}`."""
    rate: float | None = None
    """In Hz. This and the next three are the same for all takes, so the built-in corpora give them
    only once.
    """
    channels: Sequence[str] = ()
    """The channels' names."""
    unit: str | None = None
    """Such as `uV`."""
    simulated: bool = False
    """Whether results must say that the signal is not real."""


def check_signal(signal: np.ndarray, where: object) -> None:
    """Refuse a samples × channels signal that is empty or not finite."""
    if signal.size == 0:
        raise InputError(where, "it holds no samples", "Record it again, or leave it out.")
    if not (finite := np.isfinite(signal)).all():
        sample, channel = np.argwhere(~finite)[0]
        cause = f"sample {sample + 1} of channel {channel + 1} is NaN or infinite"
        raise InputError(where, cause, "Mend or cut out the gap, or leave the recording out.")


def write_data_dir(
    folder: Path,
    utterances: Iterable[Utterance],
    *,
    rate: float,
    channels: Sequence[str],
    unit: str | None,
    simulated: bool = False,
    arrays: Sequence[Mapping[str, Any]] = (),
    read: Sequence[str] = (),
    is_emg: bool = True,
) -> dict[str, Any]:
    """Write the signals and tables, one utterance at a time; return the manifest's fields.

    `arrays` is the electrode layout, and `read` the `--read` pairs that a model should keep.
    """
    tables: dict[str, dict[str, str]] = defaultdict(dict)
    timed: dict[str, dict[str, Sequence[Segment]]] = defaultdict(dict)
    faulty: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    ignored: dict[str, str] = {}
    with open_ark(folder, "rest", keep_empty=False) as rests, open_ark(folder, "emg") as signals:
        for take in utterances:
            check_signal(take.signal, take.source)
            if take.signal.shape[1] != len(channels):
                cause = f"it has {take.signal.shape[1]} channels, the others {len(channels)}"
                raise InputError(take.source, cause, "Prepare each set-up on its own.")
            for channel, fault in zip(channels, channel_faults(take.signal, rate), strict=True):
                if fault and is_emg:
                    faulty[fault][channel].append(take.name)
            ignored[take.name] = name_to_ignore(take.text)
            fields = {
                "text": take.text if ignored[take.name] == NOT_IGNORED else "",
                "utt2spk": take.speaker,
                "utt2session": take.session,
                "utt2mode": take.mode,
                "utt2split": take.split,
                "utt2dur": f"{len(take.signal) / rate:.4f}",
                **take.tables,
                FINGERPRINTS: format_fingerprint(fingerprint_of(take.signal)),
            }
            for name, value in fields.items():
                if value is not None:
                    tables[name][take.name] = value
            for name, segments in (("phones.ctm", take.phones), ("words.ctm", take.words)):
                if segments:
                    timed[name][take.name] = segments
            if take.rest is not None and take.rest.size and np.isfinite(take.rest).all():
                rests.add(take.name, take.rest)
            signals.add(take.name, take.signal)
    if set(ignored.values()) - {NOT_IGNORED}:
        tables[IGNORE_TABLE] = ignored
    for name, table in tables.items():
        write_table(folder / name, table)
    for name, labels in timed.items():
        write_ctm(folder / name, labels)
    for fault, takes in faulty.items():
        _warn_of(fault, takes)
    empty = [key for key, text in tables["text"].items() if not text.strip()]
    if untranscribed := [key for key in empty if ignored[key] == NOT_IGNORED]:
        log.warning("empty transcripts, taken as silence: %s", format_list(untranscribed))
    signal = {"rate": float(rate), "channels": list(channels), "unit": unit}
    signal |= {key: list(value) for key, value in (("arrays", arrays), ("read", read)) if value}
    return {"signal": signal, "simulated": simulated}


def _warn_of(fault: str, takes: Mapping[str, Sequence[str]]) -> None:
    """`takes` lists, for each channel, those in which it has this fault."""
    (one, several), (channel, examples) = FAULTS[fault], next(iter(takes.items()))
    if len(takes) == 1:
        log.warning("channel %s %s in %s; check its electrode", channel, one, format_list(examples))
        return
    counts = format_list(
        (f"{name} in {counted(len(keys), 'take')}" for name, keys in takes.items()), 16
    )
    message = "channels %s: %s; check their electrodes, and look at the take %s"
    log.warning(message, several, counts, examples[0])
