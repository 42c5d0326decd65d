"""Finds the takes in a long recording: by a trigger, by events, or by muscle activity."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from emgtk.formats.missing import true_runs
from emgtk.formats.recording import Event
from emgtk.formats.storage import row_blocks

REST_SECONDS = 0.4
# Nothing is said in less than this, so a shorter press is a bounce, a slip or a mere mark.
SHORTEST_SECONDS = 0.1
BOUNCE_SECONDS = 0.03
_FRAME_SECONDS, _SMOOTHED_FRAMES = 0.05, 3
_MUSCLE_BAND = (20.0, 450.0)
_HUM = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0)
_QUIET_PERCENTILE = 20


class Cut(NamedTuple):
    """The first and one-past-last sample of a take, and its event's label."""

    start: int
    end: int
    label: str = ""


def trigger_levels(trigger: np.ndarray, rate: float) -> tuple[np.ndarray, float, float]:
    """A trigger as steps, and its level at each end. An analogue input becomes 0 and 1."""
    levels = np.unique(trigger)
    if len(levels) > 2 and (len(levels) > 256 or (levels % 1).any()):
        trigger = trigger > np.mean(np.percentile(trigger, (0.01, 99.99)))
    # Some devices open with a row of zeros, so one sample alone does not show the level.
    count = min(len(trigger), max(3, round(BOUNCE_SECONDS * rate)))
    first, last = (float(np.sort(end)[count // 2]) for end in (trigger[:count], trigger[-count:]))
    return trigger, first, last


def by_trigger(
    trigger: np.ndarray, rate: float, duration: float | None = None, idle: float | None = None
) -> list[Cut]:
    """A take for each press of a trigger, which has one value a sample.

    Unless given, the `idle` level is the lower of those at the two ends. Where most presses are
    mere pulses, each starts a take that lasts until the next. With `duration`, every take lasts
    that many seconds.
    """
    return _completed(_presses(trigger, rate, idle), rate, len(trigger), duration)


def count_takes(trigger: np.ndarray, rate: float) -> int:
    """How many takes a trigger marks at least. Two pulses may be the start and end of one."""
    presses = _presses(trigger, rate, None)
    return len(presses) - (len(presses) > 1 and presses[0].start == presses[0].end)


def _presses(trigger: np.ndarray, rate: float, idle: float | None) -> list[Cut]:
    """The held presses; or, if most are mere pulses, the onsets as cuts of no length."""
    trigger, first, last = trigger_levels(trigger, rate)
    idle = min(first, last) if idle is None else idle
    presses = _joined(_runs(trigger != idle), BOUNCE_SECONDS * rate)
    presses = [press for press in presses if press.end > 1 or trigger[0] != 0]
    held = [press for press in presses if press.end - press.start >= SHORTEST_SECONDS * rate]
    return held if 2 * len(held) >= len(presses) else [Cut(p.start, p.start) for p in presses]


def by_events(
    events: Sequence[Event], rate: float, samples: int, duration: float | None = None
) -> list[Cut]:
    """A take for each event. One that only marks an instant lasts until the next event."""
    cuts = []
    for event in events:
        if 0 <= (start := round(event.time * rate)) < samples:
            length = round(event.duration * rate) if event.duration >= SHORTEST_SECONDS else 0
            cuts.append(Cut(start, start + length, event.label))
    return _completed(sorted(cuts), rate, samples, duration)


def by_activity(
    signal: np.ndarray,
    rate: float,
    threshold: float,
    pause: float,
    gaps: Sequence[tuple[int, int]] = (),
) -> list[Cut]:
    """A take for each burst in a samples × channels signal whose rate is at least 100 Hz.

    A burst rises `threshold` dB above the quiet, and reaches as far as it stays above half of
    that. With few channels at a low rate, the threshold is raised above the scatter of noise.
    Bursts less than `pause` seconds apart are one take. `gaps` are the spans that were lost.
    """
    hop = round(_FRAME_SECONDS * rate)
    level, scatter = _activity(signal, rate, hop, gaps)
    threshold = max(threshold, 4 * scatter)
    bursts = [
        cut
        for cut in _runs(level > threshold / 2)
        if level[cut.start : cut.end].max() > threshold
        and cut.end - cut.start > _SMOOTHED_FRAMES + 1  # a click, smoothed, is no longer
    ]
    return [Cut(start * hop, end * hop) for start, end, _ in _joined(bursts, pause * rate / hop)]


def widened(cuts: Sequence[Cut], margin: int, samples: int) -> list[Cut]:
    """Cuts in time order with `margin` more samples at each end, up to halfway to the next."""
    wide = []
    for index, cut in enumerate(cuts):
        low = (cuts[index - 1].end + cut.start) // 2 if index else 0
        high = (cut.end + cuts[index + 1].start) // 2 if index + 1 < len(cuts) else samples
        start = min(cut.start, max(cut.start - margin, low))
        wide.append(Cut(start, max(cut.end, min(cut.end + margin, high)), cut.label))
    return wide


def rests(cuts: Sequence[Cut], rate: float) -> list[slice]:
    """The samples just before each cut that belong to no cut. Some slices may be empty."""
    ordered = sorted(cuts)
    starts = [cut.start for cut in ordered]
    reach = [0, *accumulate((cut.end for cut in ordered), max)]
    slices = []
    for start, _, _ in cuts:
        taken = reach[bisect_right(starts, start - 1)]
        slices.append(slice(min(start, max(taken, start - round(REST_SECONDS * rate))), start))
    return slices


def _runs(active: np.ndarray) -> list[Cut]:
    return [Cut(start, end) for start, end in true_runs(active).tolist()]


def _joined(cuts: Sequence[Cut], gap: float) -> list[Cut]:
    joined: list[Cut] = []
    for cut in cuts:
        if joined and cut.start - joined[-1].end < gap:
            joined[-1] = Cut(joined[-1].start, cut.end)
        else:
            joined.append(cut)
    return joined


def _completed(cuts: Sequence[Cut], rate: float, samples: int, duration: float | None) -> list[Cut]:
    """Cuts in time order, with an end for those that have no length."""
    starts = [*(cut.start for cut in cuts), samples]
    completed = []
    for start, end, label in cuts:
        if duration is not None:
            end = start + max(1, round(duration * rate))
        elif end == start:
            end = starts[bisect_right(starts, start)]
        completed.append(Cut(start, min(end, samples), label))
    return completed


def _activity(
    signal: np.ndarray, rate: float, hop: int, gaps: Sequence[tuple[int, int]]
) -> tuple[np.ndarray, float]:
    """Each frame's power in the muscle band, in dB over the quiet, and its scatter in noise."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d
    from scipy.signal import butter, iirnotch, sosfilt

    band = (_MUSCLE_BAND[0], min(_MUSCLE_BAND[1], 0.45 * rate))
    notches = [np.concatenate(iirnotch(hum, hum / 6, rate)) for hum in _HUM if hum < rate / 2]
    sections = np.vstack([butter(4, band, "bandpass", output="sos", fs=rate), *notches])
    frames, channels = len(signal) // hop, signal.shape[1]
    if not frames:
        return np.empty(0), 0.0
    power = np.empty((frames, channels), np.float32)
    state = np.zeros((len(sections), 2, channels))
    previous = signal[:1].astype(np.float64)
    for span in row_blocks(frames * hop, channels, hop):
        # Steps between samples have no offset for the filters to ring on, and can skip a NaN.
        block = signal[span].astype(np.float64)
        with np.errstate(invalid="ignore"):
            steps = np.nan_to_num(np.diff(block, axis=0, prepend=previous), posinf=0, neginf=0)
        previous = block[-1:]
        passed, state = sosfilt(sections, steps, axis=0, zi=state)
        energy = np.square(passed).reshape(-1, hop, channels).mean(axis=1)
        energy[~np.isfinite(block).reshape(-1, hop, channels).all(axis=1)] = np.nan
        power[span.start // hop : span.stop // hop] = np.minimum(energy, 1e30)
    # The line that fills a gap is far quieter than any rest.
    recorded = np.ones(frames, bool)
    for start, end in gaps:
        recorded[-(-start // hop) : end // hop] = False
    if not recorded.any():
        return np.zeros(frames), 0.0
    power[~recorded] = np.nan
    total, live = np.zeros(frames), 0
    for column in power.T:
        # The filters ring after a missing value, so those frames count as ordinary ones.
        disturbed = maximum_filter1d(np.isnan(column), 2 * _SMOOTHED_FRAMES + 1)
        column[disturbed] = 0 if disturbed.all() else np.median(column[~disturbed])
        smooth = uniform_filter1d(column.astype(np.float64), _SMOOTHED_FRAMES, mode="nearest")
        quiet = np.percentile(smooth[recorded], _QUIET_PERCENTILE)
        if quiet > 1e-9 * smooth.mean():  # not a channel that is flat or railed for long
            total, live = total + np.maximum(smooth, 0) / quiet, live + 1
    level = 10 * np.log10(np.maximum(total / max(live, 1), 1e-3))
    level -= np.percentile(level[recorded], _QUIET_PERCENTILE)
    level[~recorded] = 0
    # The filters are still settling on hum and on a start-up glitch.
    level[: 2 * _SMOOTHED_FRAMES] = 0
    # About half of the band counts, after the notches and the tilt that taking steps gives.
    freedom = (band[1] - band[0]) / 2 * _SMOOTHED_FRAMES * _FRAME_SECONDS * max(live, 1)
    return level, 10 / np.log(10) / np.sqrt(freedom)
