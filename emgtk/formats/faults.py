"""What spoils a take, as far as its samples alone show it: gaps, and flat or railed channels."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from emgtk.errors import InputError, format_list
from emgtk.formats.missing import BRIDGED_SECONDS, true_runs

# Full scale of the ADS1299 (OpenBCI Cyton) at each gain and of the Ganglion, in µV; then of
# plain converters, in counts.
_KNOWN_RAILS = np.array(
    [4.5e6 / gain for gain in (1, 2, 4, 6, 8, 12, 24)]
    + [1.2e6 / 76.5, 1023, 4095, 32767, 32768, 65535, 2**23]
)
# Levels this many times apart are in different units. Real takes stay within about 50.
LEVEL_FACTOR = 150.0
# A channel that only flickers in its last digit is dead sooner than that.
_COARSE_FACTOR = 20.0
# A fault counts once it covers this share of a take. Less is brief clipping, or a few lost packets.
FAULT_SHARE = 0.25
_STILL_SECONDS = 0.1  # without a change, for a stretch to count as flat
_FEWEST_SAMPLES = 12  # in a run of equal values, which fewer may be by chance
FEWEST_RAILED = 5  # samples at a rail, which fewer may be by chance
_LEVEL_ROWS = 2048
_COARSE_STEPS = 4  # the range of a channel that flickers, in its finest step
_FINE_STEPS = 32  # the range above which a pile of values at its end is no chance
_ONE_VALUE_SHARE = 0.95  # of its samples, for such a channel to be flat
COARSE = "coarse"

# An archive's table of why each take was refused, or NO_FAULT.
FAULT_TABLE, NO_FAULT = "utt2fault", "none"
# A feature archive's table of each take's Health, which its frames no longer show.
LEVELS = "utt2levels"

# Each fault of a channel, with the words for one channel and for several.
FAULTS = {
    "missing": ("has lost samples", "have lost samples"),
    "zeros": ("has a gap filled with zeros", "have a gap filled with zeros"),
    "flat": ("is flat", "are flat"),
    "railed": ("is railed", "are railed"),
}


class SignalFault(InputError):
    """A take that yields no text or sound. The other takes go on."""


class Health(NamedTuple):
    """The state of each channel in one take."""

    faults: list[str]  # a key of FAULTS, or ""
    levels: np.ndarray  # the median step between samples, which offset and drift hardly move
    coarse: np.ndarray  # whether it keeps to a few values, as an 8-bit converter may at rest

    @property
    def healthy_levels(self) -> np.ndarray:
        """With NaN for a faulty channel."""
        return np.where((np.array(self.faults) == "") & (self.levels > 0), self.levels, np.nan)

    def off_level(self, usual: np.ndarray) -> np.ndarray:
        """Whether each channel is far from its usual level, of which 0 is unknown."""
        too_low = self.levels * np.where(self.coarse, _COARSE_FACTOR, LEVEL_FACTOR) < usual
        return (self.levels > 0) & (usual > 0) & (too_low | (self.levels > LEVEL_FACTOR * usual))

    @staticmethod
    def of(states: Sequence[str], levels: np.ndarray) -> "Health":
        """Each state is a key of FAULTS, COARSE or ""."""
        faults = ["" if state == COARSE else state for state in states]
        return Health(faults, levels, np.array(states) == COARSE)


class Stuck(NamedTuple):
    """How one channel repeats its values."""

    state: str = ""  # a key of FAULTS, COARSE or ""
    railed: float = 0.0  # the share of its samples at a rail, however small
    flat: float = 0.0  # that of the others which stand still for a second or more


def measure_health(samples: np.ndarray, rate: float) -> Health:
    """`samples` is samples × channels, with NaN for lost ones."""
    samples = np.asfortranarray(samples)  # NumPy is slow to reduce down a few interleaved columns
    pairs = zip(_too_much_lost(samples, rate), find_stuck(samples, rate), strict=True)
    states = ["missing" if is_lost else stuck.state for is_lost, stuck in pairs]
    return Health.of(states, _median_steps(samples))


def find_stuck(samples: np.ndarray, rate: float, rails: np.ndarray | None = None) -> list[Stuck]:
    """For each channel. `rails` is 2 × channels: the lowest and highest that the device gives."""
    if len(samples) <= _FEWEST_SAMPLES:
        return [Stuck()] * samples.shape[1]
    known = np.where(np.isfinite(samples), samples, np.nan)
    # Few channels repeat values, or meet their extremes, often enough for a fault.
    repeats = (known[1:] == known[:-1]).sum(axis=0)
    peaks = ((known == np.fmin.reduce(known)) | (known == np.fmax.reduce(known))).sum(axis=0)
    stuck = [Stuck()] * samples.shape[1]
    is_suspect = (repeats >= _FEWEST_SAMPLES - 1) | (peaks >= FEWEST_RAILED)
    for channel in np.flatnonzero(is_suspect).tolist():
        stated = () if rails is None else rails[:, channel]
        stuck[channel] = _stuck(samples, channel, rate, [*stated, *_KNOWN_RAILS, *-_KNOWN_RAILS])
    return stuck


def channel_faults(samples: np.ndarray, rate: float) -> list[str]:
    """For each channel a key of FAULTS, or "" if it is sound."""
    return measure_health(samples, rate).faults


def long_gap(
    samples: np.ndarray,
    rate: float,
    channels: Sequence[str],
    start: int = 0,
    among: Sequence[int] | None = None,
) -> str | None:
    """Words for a loss too long to bridge, in any channel or in those at the positions `among`.

    Lost samples are NaN. `start` is the first one's place in its recording.
    """
    spoilt = np.flatnonzero(_too_much_lost(samples, rate)).tolist() if among is None else among
    if not spoilt:
        return None
    lost = ~np.isfinite(samples[:, spoilt[0]])
    first, stop = max(true_runs(lost).tolist(), key=lambda run: run[1] - run[0])
    names = format_list(channels[number] for number in spoilt)
    place = "all channels" if 1 < len(spoilt) == len(channels) else f"channel {names}"
    if stop - first <= max(1, BRIDGED_SECONDS * rate):
        return f"{lost.mean():.0%} of the samples are lost in {place}"
    seconds, time = (stop - first) / rate, (start + first) / rate
    return f"{seconds:.3g} s of signal are lost in {place}, at {time:g} s"


def describe_faults(faults: Sequence[str], channels: Sequence[str]) -> str:
    """Such as 'channel lip is flat; channels jaw, chin are railed'."""
    parts = []
    for kind, (one, several) in FAULTS.items():
        if names := [name for name, fault in zip(channels, faults, strict=True) if fault == kind]:
            listed = format_list(names, 8)
            parts.append(f"channels {listed} {several}" if names[1:] else f"channel {listed} {one}")
    return "; ".join(parts)


def describe_level(ratio: float) -> str:
    """Such as 'about 1,000 times lower'."""
    factor = float(f"{max(ratio, 1 / ratio):.1g}")
    return f"about {factor:,.0f} times {'higher' if ratio > 1 else 'lower'}"


def require_one_unit(sources: Mapping[str, Sequence[Health]]) -> None:
    """Refuse files or data dirs, each with its takes, whose levels are those of another unit."""
    if len(sources) < 2:
        return
    logs = np.ma.stack(
        [
            np.ma.median(np.ma.masked_invalid(np.log([take.healthy_levels for take in takes])), 0)
            for takes in sources.values()
        ]
    )
    # The median over channels, so that one loose electrode does not stop a corpus.
    offsets = np.ma.median(logs - logs.mean(axis=0), axis=1)
    if not offsets.count():
        return
    usual, names = np.ma.argsort(offsets)[offsets.count() // 2], list(sources)
    apart = (offsets - offsets[usual]).filled(0)
    if odd := np.flatnonzero(np.abs(apart) > np.log(LEVEL_FACTOR)).tolist():
        cause = f"the level is {describe_level(np.exp(apart[odd[0]]))} than in {names[usual]}"
        cure = "Export all recordings in one unit, or state it in their headers, as in 'jaw (mV)'."
        raise InputError(format_list(names[number] for number in odd), cause, cure)


def _too_much_lost(samples: np.ndarray, rate: float) -> np.ndarray:
    lost = ~np.isfinite(samples)
    spoilt = lost.sum(axis=0) > FAULT_SHARE * len(samples)
    for channel in np.flatnonzero(lost.any(axis=0) & ~spoilt):
        spoilt[channel] = np.diff(true_runs(lost[:, channel])).max() > max(
            1, BRIDGED_SECONDS * rate
        )
    return spoilt


def _stuck(samples: np.ndarray, channel: int, rate: float, rails: list[float]) -> Stuck:
    rows = np.flatnonzero(np.isfinite(samples[:, channel]))
    values = samples[rows, channel].astype(np.float64)
    distinct, counts = np.unique(values, return_counts=True)
    steps = np.ptp(distinct) / np.diff(distinct).min(initial=np.inf)
    starts = np.flatnonzero(np.diff(values, prepend=np.nan))
    lengths, held = np.diff(starts, append=len(values)), values[starts]
    ends = distinct[[0, -1]]
    at_end = np.isin(held, ends)
    stays = at_end & (held != 0) & (lengths > 1)

    def share(among: np.ndarray) -> float:
        return float(lengths[among].sum() / len(values))

    at_rail = np.zeros(len(held), bool)
    for end in filter(None, ends):
        # At an unknown rail, values pile up and stay. Coarse steps do that at any value.
        piles = (lengths[held == end] - 1).sum() >= 3 and share(held == end) > 0.01
        if (piles and steps > _FINE_STEPS) or np.isclose(end, rails, 1e-4, 0).any():
            at_rail |= held == end
    # A slow square wave, which devices give as a test signal, is not flat.
    is_square = len(distinct) == 2 and counts.min() > rate
    flat = 0.0 if is_square else share((lengths >= min(len(values), max(16, rate))) & ~at_rail)
    stuck = partial(Stuck, railed=share(at_rail), flat=flat)
    if len(values) - len(held) < _FEWEST_SAMPLES - 1:
        return stuck("")
    if steps <= _COARSE_STEPS:
        if np.isclose(distinct[counts.argmax()], rails, 1e-4, 0).any():
            return stuck("railed")
        return stuck("flat" if counts.max() >= _ONE_VALUE_SHARE * len(values) else COARSE)
    if share(stays) >= FAULT_SHARE:
        return stuck("railed")
    if share(lengths >= max(_FEWEST_SAMPLES, _STILL_SECONDS * rate)) >= FAULT_SHARE:
        return stuck("flat")
    zeros = (held == 0) & (lengths >= _FEWEST_SAMPLES) & (lengths > BRIDGED_SECONDS * rate)
    # A coarse converter rests at zero by itself, and then repeats other values too.
    zeros &= (lengths[~zeros] - 1).sum() <= FAULT_SHARE * lengths[~zeros].sum()
    for start, length, is_end in zip(starts[zeros], lengths[zeros], at_end[zeros], strict=True):
        # Zero may be a converter's lower rail, but not for all channels at once.
        together = samples.shape[1] > 1 and not samples[rows[start : start + length]].any()
        if (together or not is_end) and 0 < start < len(values) - length:
            return stuck("zeros")
    return stuck("")


def _median_steps(samples: np.ndarray) -> np.ndarray:
    """Of those that are not zero, so that a coarse converter has a level too."""
    if len(samples) < 2:
        return np.zeros(samples.shape[1])
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(np.asarray(samples, np.result_type(samples, np.float32)), axis=0))
    chosen = steps[:: 1 + len(steps) // _LEVEL_ROWS]
    ordered = np.sort(np.where(np.isfinite(chosen), chosen, 0), axis=0)
    middle = len(ordered) - 1 - np.count_nonzero(ordered, axis=0) // 2
    return ordered[middle, np.arange(ordered.shape[1])].astype(np.float64)
