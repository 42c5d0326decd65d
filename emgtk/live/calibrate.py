"""Learning the thresholds for live use, from training takes and the rest between them."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import nnls

from emgtk.archive.ark import ArkReader
from emgtk.archive.ignored import ignored_takes
from emgtk.archive.utterances import Archive
from emgtk.channels import ChannelMatch
from emgtk.formats.missing import true_runs
from emgtk.frontend.chain import Chain
from emgtk.frontend.check import ChannelProfile, SignalCheck, with_levels
from emgtk.frontend.step import StepError
from emgtk.language.task import are_sentences
from emgtk.live.activity import REST_TICKS, SMOOTHED_TICKS, BandMeter, above, smoothed, typical
from emgtk.live.calibration import Calibration, default_calibration, read_calibration
from emgtk.models import templates
from emgtk.models.modeldir import (
    CALIBRATION,
    TEMPLATE_ARRAYS,
    TEMPLATES,
    ModelDir,
    ask_to_calibrate,
)
from emgtk.progress import quiet_log, track
from emgtk.text import single_spaced

log = logging.getLogger(__name__)

# The threshold is this many of the rest's standard deviations above its median: fewer for
# commands, whose templates reject what slips through.
_DEVIATIONS = {"commands": 2.3, "other": 3.0}
# Where words are much louder than that, it rises to this share of the quieter words' peaks.
_PEAK_SHARE = 0.4
_SHRINKAGE = 0.2
_FEWEST_REST_TICKS = 20  # after smoothing
# Without stored rest, takes count as loosely cut if this share of them is quiet.
_QUIET_SHARE = 0.15
_PAUSES = {False: (0.25, 0.6), True: (0.5, 1.2)}  # least and most, for words and for sentences
_LONGEST_LEAD = 4.0
_MOST_TAKES = 600
_TEMPLATE_MARGIN = 0.2
_POOR_SHARE = 0.8
_STILL_SHARE = 0.05
_FEWEST_TO_RENEW = 10
_TRIGGER_FIELDS = ("trigger", "idle", "margin", "duration")


@dataclass
class _MeteredTake:
    """A take after its stored rest, if it has any."""

    text: str
    samples: np.ndarray  # of the take alone
    before: np.ndarray  # the samples of rest
    levels: np.ndarray  # ticks × bands, in dB
    is_rest: np.ndarray  # for each tick
    rise: np.ndarray  # the levels above the rest of neighbouring takes


def calibrate_model(model: Path, data: Archive, folder: Path) -> dict[str, Any]:
    """Copy the model into `folder`, and return its manifest's fields with the calibration."""
    source = ModelDir.open(model)
    chain = source.chain
    chain.match(data.manifest["signal"], data.path)
    fields = source.copy(folder, without=(TEMPLATES, TEMPLATE_ARRAYS))

    if ChannelProfile.of(chain) is None:  # without them, a wrong gain or unit would pass the check
        chain = with_levels(chain, data)
        fields["signal"] = chain.signal
    return fields | _calibration(chain, data, folder)


def renewed_calibration(model: ModelDir, data: Archive, folder: Path) -> dict[str, Any]:
    """For a model that was adapted to `data`: new thresholds where those takes can give them.

    Takes of a few words cannot, and then the old calibration still holds.
    """
    if CALIBRATION not in model.manifest:
        return {}
    texts, commands = data.groups("text").values(), set(model.manifest.get(TEMPLATES, ()))
    if (
        commands
        and 2 * len(commands & set(texts)) <= len(commands)
        and any([*texts, *ignored_takes(data)])
    ):
        return model.copy_parts(folder, (CALIBRATION, TEMPLATES, TEMPLATE_ARRAYS))
    if data.kind != "data":
        ask_to_calibrate("it was made for another recording session", [model])
        return {}
    old = read_calibration(model.path, model.manifest).model_dump()
    # The old day's patterns would reject the new day's takes, but its thresholds are relative.
    fields = {CALIBRATION: old | {"match": 0.0}}
    fields |= model.copy_parts(folder, (TEMPLATES, TEMPLATE_ARRAYS))
    if sum(map(bool, texts)) < _FEWEST_TO_RENEW:
        return fields
    with quiet_log():
        fields |= _calibration(model.chain, data, folder)
    if not (new := fields[CALIBRATION])["rest"]:
        new = old | {"match": new["match"]}
    cut = {} if _trigger_cut(data) else {key: old[key] for key in _TRIGGER_FIELDS}
    return fields | {CALIBRATION: new | cut}


def _calibration(chain: Chain, data: Archive, folder: Path) -> dict[str, Any]:
    """Write the templates, and return the manifest's fields for them and the thresholds."""
    signal, fields = chain.signal, dict[str, Any]()
    meter = BandMeter(signal["rate"], len(signal["channels"]))
    # Or they would count as rest, and raise the threshold above the quieter words.
    data = data.only(set(data.utterances) - ignored_takes(data).keys())
    takes = _read_takes(data, chain.match(data.manifest["signal"], data.path), meter)
    spoken = [take for take in takes if take.text]
    if not spoken:
        log.warning("no take of speech lasts long enough to set thresholds, so they are a guess")
        return fields | {CALIBRATION: default_calibration(meter).model_dump()}
    texts = [take.text for take in spoken]
    repeats = np.median(list(Counter(texts).values()))
    are_commands = repeats >= templates.FEWEST_TAKES and not are_sentences(texts)
    detector = _detector(takes, meter, _DEVIATIONS["commands" if are_commands else "other"])
    detector, spans = _with_timing(detector, spoken, meter, signal["rate"])
    detector = detector.model_copy(update=_trigger_cut(data))
    detector = detector.model_copy(
        update={"still_at_rest": _is_still_at_rest(takes, SignalCheck(chain))}
    )
    try:
        learned = templates.learn_templates(signal, [t.samples for t in spoken], texts, spans)
    except StepError:
        learned = None
    if learned:
        fields |= learned[0].save(folder)
        detector = detector.model_copy(update={"match": _least_match(learned[1])})
    return fields | {CALIBRATION: detector.model_dump()}


def _read_takes(data: Archive, match: ChannelMatch, meter: BandMeter) -> list[_MeteredTake]:
    keys, texts = data.in_order(), data.table("text")
    stored = ArkReader(data.path / "rest.scp") if data.has("rest.scp") else None
    takes = []
    for key in track(keys[:: -(-len(keys) // _MOST_TAKES) or 1], "measuring activity"):
        samples, text = match(data.array(key)), single_spaced(texts[key])
        rest = match(stored[key]) if stored and key in stored else samples[:0]
        levels = meter.run(np.concatenate([rest, samples]))
        if len(levels) >= SMOOTHED_TICKS:
            ends = meter.length + meter.hop * np.arange(len(levels))
            is_rest = (ends <= len(rest)) | (not text)
            takes.append(_MeteredTake(text, samples, rest, levels, is_rest, levels))
    if 2 * sum(take.is_rest.any() for take in takes) < len(takes):
        _find_rest_within(takes, meter)
    for number, take in enumerate(takes):
        take.rise = above(take.levels, _rest_near(takes, number))
    return takes


def _find_rest_within(takes: Sequence[_MeteredTake], meter: BandMeter) -> None:
    """Loosely cut takes have rest around their words."""
    threshold, quiet = default_calibration(meter).threshold, []
    for take in takes:
        curve = smoothed(above(take.levels, typical(take.levels)) @ meter.even_weights)
        loud = curve > np.quantile(curve, 0.2) + threshold
        loud = np.pad(loud, (SMOOTHED_TICKS // 2, (SMOOTHED_TICKS - 1) // 2), "edge")
        quiet.append(~maximum_filter1d(loud, 2 * SMOOTHED_TICKS + 1) & loud.any())
    if np.mean(np.concatenate(quiet)) > _QUIET_SHARE:
        for take, is_quiet in zip(takes, quiet, strict=True):
            take.is_rest |= is_quiet


def _rest_near(takes: Sequence[_MeteredTake], number: int) -> np.ndarray:
    """As much rest as a live detector remembers, from the nearest takes; or else the quietest."""
    rows, count = [], 0
    for other in sorted(range(len(takes)), key=lambda other: abs(other - number)):
        rows.append(takes[other].levels[takes[other].is_rest])
        if (count := count + len(rows[-1])) >= REST_TICKS:
            break
    levels = takes[number].levels
    if not count:
        return typical(levels[np.argsort(np.nansum(levels, axis=1))[: len(levels) // 5]])
    return typical(np.concatenate(rows))


def _detector(takes: Sequence[_MeteredTake], meter: BandMeter, deviations: float) -> Calibration:
    """Weights that best tell speech from rest, and a threshold that rest does not reach."""
    wholly_rest = [smoothed(take.is_rest) > 0.999 for take in takes]
    if sum(map(np.sum, wholly_rest)) < _FEWEST_REST_TICKS:
        log.warning(
            "the takes have almost no rest around them, so the threshold is only a guess. "
            "Record rest takes, or stream with a trigger or key."
        )
        return default_calibration(meter)
    rest = np.concatenate([take.rise[take.is_rest] for take in takes])
    speech = []
    for take in filter(lambda take: take.text, takes):
        curve = take.rise @ meter.even_weights
        speech.append(take.rise[(curve > smoothed(curve).max() / 2) & ~take.is_rest])
    weights = _weights(rest, np.concatenate(speech), meter.even_weights)
    curves = [smoothed(take.rise @ weights) for take in takes]
    resting = np.concatenate([c[is_rest] for c, is_rest in zip(curves, wholly_rest, strict=True)])
    peaks = [curve.max() for curve, take in zip(curves, takes, strict=True) if take.text]
    # Quantiles, since some of the rest holds a swallow or the start of a word.
    low, middle, high = np.quantile(resting, [0.16, 0.5, 0.84])
    threshold = max(middle + deviations * (high - low) / 2, _PEAK_SHARE * np.quantile(peaks, 0.1))
    levels = typical(np.concatenate([take.levels[take.is_rest] for take in takes]))
    return Calibration(
        weights=weights.round(5).tolist(),
        rest=[None if np.isnan(level) else round(level, 1) for level in levels.tolist()],
        threshold=round(max(float(threshold), 0.1), 2),
        faintest=round(float(min(threshold, 0.7 * np.quantile(peaks, 0.01))), 2),
    )


def _weights(rest: np.ndarray, speech: np.ndarray, even: np.ndarray) -> np.ndarray:
    """Fisher's discriminant with no negative weight, since other words use other muscles."""
    if not len(speech) or not rest.any():
        return even
    covariance = np.atleast_2d(np.cov(rest.T))
    mean_variance = np.diag(covariance).mean()
    covariance = (1 - _SHRINKAGE) * covariance + _SHRINKAGE * mean_variance * np.eye(len(even))
    root = np.linalg.cholesky(covariance)
    weights = nnls(root.T, np.linalg.solve(root, speech.mean(axis=0) - rest.mean(axis=0)))[0]
    return weights / weights.sum() if weights.any() else even


def _with_timing(
    detector: Calibration, takes: Sequence[_MeteredTake], meter: BandMeter, rate: float
) -> tuple[Calibration, list[tuple[float, float]]]:
    """Cut live utterances as the training takes were. Also gives when each one's speech is."""
    least, most = _PAUSES[any(" " in take.text for take in takes)]
    spans, rows = [], []
    for take in takes:
        seconds, curve = len(take.samples) / rate, smoothed(take.rise @ detector.weights)
        times = (meter.lag + meter.hop * np.arange(len(curve)) - len(take.before)) / rate
        if burst := _main_burst(curve, times, detector, most):
            first, last, pause = burst
            rows.append((first, seconds - last, last - first, pause))
            spans.append((max(first - _TEMPLATE_MARGIN, 0), min(last + _TEMPLATE_MARGIN, seconds)))
        else:
            spans.append((0.0, seconds))
    message = "%d of %d training takes pass the threshold of %.1f dB"
    log.info(message, len(rows), len(takes), detector.threshold)
    if len(rows) < _POOR_SHARE * len(takes):
        log.warning("many takes hardly stand out from the rest, so stream with a trigger or key")
    if not rows:
        return detector, spans
    leads, tails, lengths, pauses = np.transpose(rows)
    pause = np.clip(np.quantile(pauses, 0.95) + 0.05, least, most)
    # A little too much rest does less harm than a clipped word.
    usual_lead, usual_tail = np.quantile([leads, tails], 0.75, axis=1)
    # The end cannot lie after the decision, so what is missing there is added at the start.
    tail = np.clip(usual_tail, 0, pause + meter.lag / rate)
    lead = np.clip(usual_lead + usual_tail - tail, 0, _LONGEST_LEAD)
    longest = np.clip(3 * np.quantile(lengths, 0.95), 3, 300)
    timing = {"pause": pause, "tail": tail, "lead": lead, "longest": longest}
    return detector.model_copy(update={k: round(float(v), 2) for k, v in timing.items()}), spans


def _main_burst(
    curve: np.ndarray, times: np.ndarray, detector: Calibration, longest_pause: float
) -> tuple[float, float, float] | None:
    """When the largest run of bursts begins and ends, and its longest pause."""
    groups: list[list[tuple[int, int]]] = []
    for start, stop in true_runs(curve >= detector.quiet).tolist():
        if curve[start:stop].max() >= detector.threshold and times[stop - 1] > 0:
            if not groups or times[start] - times[groups[-1][-1][1] - 1] > longest_pause:
                groups.append([])
            groups[-1].append((start, stop))
    if not groups:
        return None
    runs = np.array(max(groups, key=lambda group: sum(curve[a:b].sum() for a, b in group)))
    starts, ends = times[runs[:, 0]], times[runs[:, 1] - 1]
    return starts[0], ends[-1], (starts[1:] - ends[:-1]).max(initial=0)


def _is_still_at_rest(takes: Sequence[_MeteredTake], check: SignalCheck) -> bool:
    """Whether the check of signal objects to the rest before takes that it accepts."""
    rests = [take.before for take in takes if len(take.before) and not check.fault(take.samples)]
    return sum(bool(check.fault(rest)) for rest in rests) > _STILL_SHARE * len(rests)


def _least_match(matches: np.ndarray) -> float:
    """Rest matches near 0, so halfway to the usual take; but almost all takes must pass."""
    return round(float(max(0, min(0.5 * np.median(matches), np.quantile(matches, 0.01)))), 3)


def _trigger_cut(data: Archive) -> dict[str, Any]:
    """The settings with which `prep table` cut the takes by a trigger, if it did."""
    used = data.manifest.get("made_by", {}).get("settings", {})
    if used.get("cut") != "trigger":
        return {}
    given = {key: used.get(key) for key in ("idle", "duration")}
    return given | {"trigger": used.get("marker"), "margin": used.get("margin") or 0.0}
