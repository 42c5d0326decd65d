"""Where in a loosely cut take the speech lies, judged from its frames without any transcript."""

from collections.abc import Sequence

import numpy as np

_SMOOTHING_SECONDS = 0.1
# A frame is active above this share of the way from the quiet frames to the loud ones.
_THRESHOLD = 0.4
_MARGIN_SECONDS = 0.1
# Even where activity shows no rest around a sentence, this share at each end is taken for it.
_EDGE_SHARE = 0.05
# Where speech fills more than this share of the usual take, the takes count as tightly cut.
_TIGHT = 0.5
# A template looks at a window in this many places, and is learned in this many rounds.
_POINTS = 12
_ROUNDS = 3
# A frame's weight as speech rises between these shares of the way from the quietest to the loudest.
_SPEECH_RAMP = (0.15, 0.4)
_USUAL = (0.02, 0.98)  # quantiles


def _smoothed(curve: np.ndarray, rate: float) -> np.ndarray:
    """As SciPy's Gaussian filter, which takes longer to import than a take does to decode."""
    deviation = _SMOOTHING_SECONDS * rate
    reach = int(4 * deviation + 0.5)
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    return np.convolve(np.pad(curve, reach, "symmetric"), window / window.sum(), "valid")


def speech_weights(levels: np.ndarray, rate: float) -> np.ndarray:
    """From each frame's log level, a weight from 0 for rest to 1 for speech. One at least is 1."""
    # The extremes may be a dropout or a knock.
    smooth = _smoothed(levels.clip(*np.quantile(levels, _USUAL)), rate)
    quiet, loud = np.quantile(smooth, _USUAL)
    if not loud > quiet:
        return np.ones(len(levels))
    return np.interp((smooth - quiet) / (loud - quiet), _SPEECH_RAMP, (0, 1))


def _deviations(frames: np.ndarray) -> np.ndarray:
    return frames - np.sort(frames, axis=0)[len(frames) // 2]


def _activity(frames: np.ndarray, rate: float) -> np.ndarray:
    """For frames × values of similar scale, how far each frame is from the take's usual one."""
    return _smoothed(np.abs(_deviations(frames)).mean(axis=1), rate)


def _excesses(takes: Sequence[np.ndarray], rate: float) -> list[np.ndarray]:
    """Each frame's activity, less a threshold that all takes share."""
    curves = [_activity(frames, rate) for frames in takes]
    quiet, loud = np.quantile(np.concatenate(curves), [0.1, 0.95])
    return [curve - quiet - _THRESHOLD * (loud - quiet) for curve in curves]


def active_spans(takes: Sequence[np.ndarray], rate: float) -> list[tuple[int, int]]:
    """For takes that may hold pauses, the frames from the first activity to the last."""
    spans, margin = [], round(_MARGIN_SECONDS * rate)
    for excess in _excesses(takes, rate):
        active = np.flatnonzero(excess > 0)
        first, last = active[[0, -1]].tolist() if len(active) else (0, len(excess))
        edge = int(_EDGE_SHARE * len(excess))
        start, stop = max(first - margin, edge), min(last + 1 + margin, len(excess) - edge)
        spans.append((start, stop) if start < stop else (0, len(excess)))
    return spans


def _burst_length(excesses: Sequence[np.ndarray], rate: float) -> int:
    """The usual frames in a take's largest burst, or 0 if the takes are tightly cut."""
    lengths = []
    for excess in excesses:
        # The stretch with the largest sum bridges short pauses.
        sums = np.append(0, np.cumsum(excess))
        stop = int(np.argmax(sums - np.minimum.accumulate(sums)))
        lengths.append(stop - int(np.argmin(sums[: stop + 1])) + 2 * _MARGIN_SECONDS * rate)
    tight = np.median(np.divide(lengths, [len(excess) for excess in excesses])) > _TIGHT
    return 0 if tight else round(float(np.median(lengths)))


def learn_template(takes: Sequence[np.ndarray], rate: float) -> np.ndarray:
    """What the speech in takes of one word each has in common, as frames × values weights.

    The busiest stretch may be a swallow or a shift in the chair, which a template tells from a
    word. It has no frames if the takes are tightly cut.
    """
    curves = _excesses(takes, rate)
    length = _burst_length(curves, rate)
    long = [number for number, curve in enumerate(curves) if len(curve) > length > 0]
    template = np.zeros((length if long else 0, 2 * takes[0].shape[1]), np.float32)
    if not long:
        return template
    shapes = [_shapes(takes[number]) for number in long]
    starts = [int(np.convolve(curves[n], np.ones(length), "valid").argmax()) for n in long]
    points = np.unique(np.linspace(0, length - 1, _POINTS).astype(int))
    everything = np.concatenate(shapes)
    mean, covariance = everything.mean(axis=0), np.cov(everything[::4].T)
    covariance += (np.diag(covariance).mean() or 1) * np.eye(len(mean))
    for _ in range(_ROUNDS):
        samples = [rows[start + points] for rows, start in zip(shapes, starts, strict=True)]
        template[points] = np.linalg.solve(covariance, (np.mean(samples, axis=0) - mean).T).T
        starts = [_best_match(rows, template) for rows in shapes]
    return template


def locate_template(frames: np.ndarray, template: np.ndarray) -> tuple[int, int]:
    """The start and stop of the stretch that is most like the template, or of the whole take."""
    if not 0 < len(template) < len(frames):
        return 0, len(frames)
    start = _best_match(_shapes(frames), template)
    return start, start + len(template)


def _shapes(frames: np.ndarray) -> np.ndarray:
    """Words move a column either way, so its distance from rest counts beside its value."""
    deviations = _deviations(frames)
    return np.hstack([deviations, np.abs(deviations)])


def _best_match(shapes: np.ndarray, template: np.ndarray) -> int:
    points = np.flatnonzero(template.any(axis=1))
    starts = np.arange(len(shapes) - len(template) + 1)[:, None]
    products = shapes @ template[points].T
    return int(products[starts + points, np.arange(len(points))].sum(axis=1).argmax())
