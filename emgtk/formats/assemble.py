"""Turns the columns of any format into a Recording."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from emgtk.channels import microvolts
from emgtk.errors import InputError, format_list
from emgtk.formats import limits
from emgtk.formats.clock import PLAUSIBLE_RATES
from emgtk.formats.options import ReadOptions
from emgtk.formats.plausibility import check_columns
from emgtk.formats.recording import Event, Recording
from emgtk.formats.roles import assign_roles
from emgtk.formats.source import Column, Role, Source
from emgtk.formats.storage import Spool, row_blocks
from emgtk.formats.timeline import Timeline, build_timeline


def assemble(source: Source, options: ReadOptions, path: Path) -> Recording:
    limits.check_shape(source.length, len(source.columns), path)
    if not (source.length and source.columns):
        raise InputError(path, "it holds no samples", "Record it again, or leave it out.")
    chosen = _one_rate(source, assign_roles(source, options, path), options, path)
    limits.check_count(len(chosen), limits.CHANNELS, "channels", path)
    if empty := [source.columns[index].name for index in chosen if not source.length_of(index)]:
        cure = "Choose the other channels with --read channels=A,B."
        raise InputError(path, f"{format_list(empty)} holds no samples", cure)
    if source.is_text and not options.channels:
        check_columns(source, chosen, options, path)
    timeline = build_timeline(source, chosen, options, path)
    if source.is_text and not (options.rate or options.time) and timeline.rate < PLAUSIBLE_RATES[0]:
        cause = f"its rate seems to be {timeline.rate:g} Hz, which is too low for EMG"
        cure = "Give the rate with --rate HZ, and add --read time=none if its times are wrong."
        raise InputError(path, cause, cure)
    if timeline.order:
        free = limits.FREE_BYTES // (4 * len(chosen) + 32)  # samples, each with its indices
        if timeline.length > (most := max(free, limits.GROWTH * source.length)):
            cause = f"filling the gaps in its clock would pass the limit of {most:,} samples"
            cure = "Split it at its pauses, or disregard its clock with --read time=none."
            raise InputError(path, cause, cure)
        limits.check_shape(timeline.length, len(chosen), path)
    channels, unit = in_microvolts([source.columns[n] for n in chosen], options, source.warnings)
    triggers, events, ignored = _side_channels(source, chosen, timeline)
    limits.check_count(len(events), limits.EVENTS, "events", path)
    rails = [
        np.sort(np.array(channel.rails or (-np.inf, np.inf), float) * channel.gain + channel.offset)
        for channel in channels
    ]
    signal = _signal(source, chosen, channels, timeline)
    filled = timeline.order.gaps() if timeline.order else []
    gaps = _with_zero_fills(filled, signal, channels, source.warnings)
    return Recording(
        signal,
        float(timeline.rate),
        tuple(channel.name for channel in channels),
        unit,
        warnings=(*source.warnings, *timeline.warnings),
        events=tuple(sorted(events)),
        triggers=triggers,
        ignored=tuple(ignored),
        gaps=gaps,
        filled=sum(stop - start for start, stop in filled),
        rails=np.array(rails).T if any(channel.rails for channel in channels) else None,
        measured_rate=timeline.measured_rate,
    )


def _one_rate(source: Source, chosen: list[int], options: ReadOptions, path: Path) -> list[int]:
    """Of channels at several rates, those at the EMG's, or else at the highest."""
    columns = source.columns
    rates = {index: columns[index].rate or source.rate or 0.0 for index in chosen}
    for rate in filter(None, set(rates.values())):
        limits.check_rate(rate, path)
    asked = [n for n in chosen if options.rate and abs(rates[n] / options.rate - 1) < 1e-3]
    named = [index for index in chosen if "emg" in columns[index].name.lower()]
    best = max(rates[index] for index in asked or named or chosen)
    kept = [index for index in chosen if abs(rates[index] - best) <= 1e-5 * best]
    if rest := [f"{columns[n].name} ({rates[n]:g} Hz)" for n in chosen if n not in kept]:
        if options.channels:
            cause = f"the rate of {format_list(rest)} is not the others' {best:g} Hz"
            raise InputError(path, cause, "Choose channels that share one rate.")
        source.warnings.append(
            f"left out for having another rate than {best:g} Hz: {format_list(rest)}; "
            "--read channels=A,B reads them instead"
        )
    return kept


def in_microvolts(
    channels: list[Column], options: ReadOptions, warnings: list[str]
) -> tuple[list[Column], str | None]:
    """The channels with gains that give µV where their unit allows, and their common unit."""
    converted, units = [], set()
    for channel in channels:
        factor = microvolts(channel.unit) or options.scale
        units.add("uV" if factor else channel.unit)
        factor = factor or 1.0
        gain, offset = channel.gain * factor, channel.offset * factor
        converted.append(replace(channel, gain=gain, offset=offset))
    if options.scale and all(microvolts(channel.unit) for channel in channels):
        warnings.append("the file states its units, so --read scale is not used")
    if len(units) > 1:
        listed = format_list(sorted(unit or "none stated" for unit in units))
        warnings.append(f"the channels differ in unit ({listed}), so their levels do not compare")
    return converted, (units.pop() or None) if len(units) == 1 else None


def _signal(
    source: Source, chosen: list[int], channels: list[Column], timeline: Timeline
) -> np.ndarray:
    """Samples × channels in float32, with each gap bridged by a straight line."""
    gain = np.array([channel.gain for channel in channels])
    offset = np.array([channel.offset for channel in channels])
    scaled = (gain != 1).any() or offset.any()
    values, order = source.values, timeline.order
    ready = not (scaled or order) and chosen == list(range(len(source.columns)))
    if ready and isinstance(values, np.ndarray) and values.dtype == np.float32:
        return values[: timeline.length]
    spool = Spool(np.float32)
    for span in row_blocks(timeline.length, len(source.columns)):
        if order is None:
            block = values[span, chosen]
        else:
            # The rows in the span, and those on each side between which a gap is filled.
            first = np.searchsorted(order.positions, span.start, side="right") - 1
            near = slice(first, np.searchsorted(order.positions, span.stop - 1) + 1)
            rows, wanted = order.rows[near], np.arange(span.start, span.stop)
            stored = values[slice(rows.min(), rows.max() + 1), chosen][rows - rows.min()]
            block = np.transpose([np.interp(wanted, order.positions[near], v) for v in stored.T])
        spool.add(block * gain + offset if scaled else block)
    return spool.array().reshape(-1, len(chosen))


def _with_zero_fills(
    gaps: list[tuple[int, int]], signal: np.ndarray, channels: list[Column], warnings: list[str]
) -> tuple[tuple[int, int], ...]:
    """Delsys writes zeros for what a sensor did not deliver, and before it has started."""
    runs = list(gaps)
    for index, channel in enumerate(channels):
        kept = np.flatnonzero(signal[:, index]) if channel.zero_fill else np.empty(0, int)
        before = np.flatnonzero(np.diff(kept) > (channel.zero_fill or 0))
        runs += zip((kept[before] + 1).tolist(), kept[before + 1].tolist(), strict=True)
        if lost := int((kept[before + 1] - kept[before] - 1).sum()):
            extent = f"{lost:,} samples of {channel.name}"
            warnings.append(f"dropped packets, written as zeros: {extent}")
    merged: list[tuple[int, int]] = []
    for start, stop in sorted(runs):
        first, last = merged.pop() if merged and start <= merged[-1][1] else (start, stop)
        merged.append((first, max(last, stop)))
    return tuple(merged)


def _side_channels(
    source: Source, chosen: list[int], timeline: Timeline
) -> tuple[dict[str, np.ndarray], list[Event], list[str]]:
    """Triggers, events and the names of the columns that give neither."""
    triggers, events, ignored = {}, list(timeline.events), []
    signal_rate = source.columns[chosen[0]].rate
    for index, column in enumerate(source.columns):
        if index in chosen:
            continue
        used = column.role in (Role.PIN, Role.TRIGGER, Role.MARKER, Role.LABEL)
        values = np.nan_to_num(source.column(index)) if used else np.empty(0)
        if not len(values) or (column.role is Role.PIN and set(np.unique(values)) != {0, 1}):
            ignored.append(column.name)
            continue
        if column.gain != 1 or column.offset:
            values = values * column.gain + column.offset
        if column.role is Role.MARKER and column.gain != 1:
            # Scaled codes are stored only to the nearest step.
            decimals = max(0, math.floor(-math.log10(abs(column.gain) or 1)) - 1)
            values = values.round(decimals) + 0.0
        ratio = column.rate / signal_rate if column.rate and signal_rate else 1.0
        if column.role in (Role.MARKER, Role.LABEL):
            events += _runs(values, column, ratio, timeline)
        if column.role is not Role.LABEL:
            if column.labels is not None:
                values = np.take(list(map(trigger_level, column.labels)), values.astype(int))
            triggers[column.name] = _held(values.astype(np.float32), ratio, timeline)
    return triggers, events, ignored


def trigger_level(label: str) -> float:
    """A marker's text as a trigger level."""
    try:
        return float(np.nan_to_num(float(label.replace(",", "."))))
    except ValueError:
        return float(label.lower() not in ("", "false"))


def _held(values: np.ndarray, ratio: float, timeline: Timeline) -> np.ndarray:
    """A column with `ratio` rows for each of the signal's, as its latest value at each sample."""
    order = timeline.order
    if order is None and ratio == 1 and len(values) == timeline.length:
        return values
    rows = np.arange(timeline.length)
    if order:
        rows = order.rows[np.searchsorted(order.positions, rows, side="right") - 1]
    return values[np.minimum(rows * ratio + 1e-6, len(values) - 1).astype(np.int64)]


def _runs(values: np.ndarray, column: Column, ratio: float, timeline: Timeline) -> list[Event]:
    """An event for each run of one label or code. A run takes in no gap at its end."""
    order = timeline.order
    if order:
        values = values[np.minimum(order.rows * ratio + 1e-6, len(values) - 1).astype(np.int64)]
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    if len(starts) > max(100, len(values) // 2):  # an analogue input, or an id for each row
        return []
    ends, codes = np.append(starts[1:], len(values)), values[starts].tolist()
    if order:
        starts, ends, ratio = order.positions[starts], order.positions[ends - 1] + 1, 1.0
    rate = timeline.rate * ratio
    events = []
    for start, end, code in zip(starts.tolist(), ends.tolist(), codes, strict=True):
        label = f"{code:.10g}" if column.labels is None else column.labels[int(code)]
        if column.role is Role.MARKER:
            label = re.sub(r"^(\d+)[.,]0+$", r"\1", label)
        if label and (column.role is Role.LABEL or trigger_level(label)):
            events.append(Event(start / rate, (end - start) / rate, label, column.name))
    return events
