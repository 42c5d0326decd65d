"""Settles a recording's rate, and the place in time of each of its rows."""

from dataclasses import dataclass, replace

import numpy as np

from emgtk.errors import InputError, format_list
from emgtk.formats import clock, limits
from emgtk.formats.clock import MeasuredRate
from emgtk.formats.names import time_unit
from emgtk.formats.options import ReadOptions
from emgtk.formats.packets import PacketCounter, RowOrder, order_rows, read_counter
from emgtk.formats.recording import Event
from emgtk.formats.source import Role, Source

_COMMON_RATES = (
    *(50, 100, 200, 400, 800, 1600, 300, 600, 1200, 2400, 4800, 1500, 3000, 5000, 10_000),
    *(base << doubled for base in (125, 128) for doubled in range(8)),
)


@dataclass(frozen=True)
class Timeline:
    rate: float
    length: int  # samples, with those that fill gaps
    order: RowOrder | None  # None if the rows are the samples
    measured_rate: float | None
    events: list[Event]
    warnings: list[str]


def build_timeline(
    source: Source, chosen: list[int], options: ReadOptions, path: object
) -> Timeline:
    """The timeline of the `chosen` columns, which share one rate."""
    length = min(source.length_of(index) for index in chosen)
    stated = source.columns[chosen[0]].rate or source.rate
    known = stated or options.rate or (options.expected[0] if options.expected else None)
    warnings: list[str] = []

    def same(first: int, second: int) -> bool:
        one, other = (source.values[slice(row, row + 1), chosen] for row in (first, second))
        return np.array_equal(one, other)

    times = source.times(stated or 1.0)[:length] if source.times else None
    if times is None and (column_and_unit := find_clock(source, chosen, options, path)):
        times = clock.to_seconds(source.column(column_and_unit[0])[:length], column_and_unit[1])
    counters = (
        read_counter(source.column(index)[:length])
        for index, column in enumerate(source.columns)
        if column.role is Role.COUNTER and index not in chosen and column.length is None
    )
    # A counter that wraps is the device's own; another may only number the rows.
    count = max(filter(None, counters), key=lambda counter: counter.cycle is not None, default=None)
    on_grid = None
    if times is not None and length > 1 and (count is None or (np.diff(count.numbers) == 1).all()):
        on_grid = clock.as_counter(times, same)
    if (count := on_grid or count) is None and times is None:
        rate = _settle_rate(stated, None, source, options, path, warnings)
        warnings += _describe_blocks([*source.blocks, *(row / rate for row in source.restarts)])
        return Timeline(rate, length, None, None, source.events, warnings)

    order = (
        order_rows(count, same, times) if count else RowOrder(np.arange(length), np.arange(length))
    )
    if count and count.cycle and times is not None and known:
        order = _undo_restarts(order, count, times, known)
    positions, measured, restarts = order.positions, None, np.isin(order.rows, order.restarts)
    if times is not None:
        times, resets = clock.mend_resets(times[order.rows])
        if count is not None and on_grid:
            breaks = np.flatnonzero(np.diff(count.numbers[order.rows]) != 1) + 1
        else:
            lost = clock.find_losses(times, positions, count.cycle if count else None)
            if count and count.cycle:
                # A counter that seemed to stall had gone once round, less one sample.
                round_trip = restarts & (lost > 0)
                lost, restarts = lost - round_trip, restarts & ~round_trip
            positions, breaks = positions + np.cumsum(lost), np.flatnonzero(lost)
        restarts |= resets
        measured = clock.measure_rate(times, positions, breaks)
        if measured and known and clock.is_too_short(times, measured, known):
            measured = None
    rate = _settle_rate(stated, measured, source, options, path, warnings)
    order = replace(order, positions=positions)
    warnings += _describe(order, rate)
    warnings += _describe_blocks([*source.blocks, *positions[restarts] / rate])
    events, true_rate = source.events, measured.rate if measured else None
    if events and source.times is not None and times is not None:
        moments = np.array([(event.time, event.time + event.duration) for event in events])
        located = clock.samples_at(moments, times, positions, breaks, true_rate or rate)
        events = [
            replace(event, time=start, duration=end - start)
            for event, (start, end) in zip(events, (located / rate).tolist(), strict=True)
        ]
    total = int(positions[-1]) + 1
    untouched = total == length and not (order.repeated or order.reordered)
    return Timeline(rate, total, None if untouched else order, true_rate, events, warnings)


def find_clock(
    source: Source, chosen: list[int], options: ReadOptions, where: object
) -> tuple[int, float] | None:
    """The first column that tells the time of the `chosen`, and its unit in seconds."""
    signal, length = source.columns[chosen[0]], min(source.length_of(index) for index in chosen)
    for index, column in sorted(enumerate(source.columns), key=lambda pair: pair[1].is_arrival):
        is_shared = column.role is Role.CLOCK and index not in chosen and column.length is None
        is_theirs = is_shared if signal.clock is None else index == signal.clock
        if is_theirs and options.time != "none":
            values, place = source.column(index)[:length], f"{where}: {column.name}"
            rate = signal.rate or source.rate
            if unit := clock.seconds_per_unit(values, time_unit(column.unit), rate, options, place):
                return index, unit
    return None


def _undo_restarts(
    order: RowOrder, count: PacketCounter, times: np.ndarray, rate: float
) -> RowOrder:
    """A counter that jumps to 0 has started again, if the clock leaves no time for a loss."""
    steps, times, restarts = np.diff(order.positions), times[order.rows], list(order.restarts)
    jumps = np.flatnonzero((steps > 8) & (count.numbers[order.rows[1:]] == 0))
    for jump in jumps[:100].tolist():
        # Stamps come late, so the least delay on each side is compared.
        lag, reach = times * rate - order.positions, int(10 * rate)
        gained = lag[max(0, jump - reach) : jump + 1].min() - lag[jump + 1 :][: reach + 1].min()
        if gained > steps[jump] / 2:
            steps[jump] = 1
            restarts.append(int(order.rows[jump + 1]))
    return replace(order, positions=np.append(0, np.cumsum(steps)), restarts=tuple(restarts))


def _settle_rate(
    stated: float | None,
    measured: MeasuredRate | None,
    source: Source,
    options: ReadOptions,
    path: object,
    warnings: list[str],
) -> float:
    given, expected = options.rate, options.expected[0] if options.expected else None
    if stated:
        if measured and not measured.agrees(stated):
            timed = _nominal(measured, source)
            cause = f"the stated rate is {stated:g} Hz, but the timestamps give {timed:.7g} Hz"
            if not given:
                cure = f"Say which is right, with --rate {stated:.7g} or --rate {timed:.7g}."
                raise InputError(path, cause, cure)
            warnings.append(f"{cause}; it is read at {given:g} Hz")
            if measured.agrees(given) or abs(given / timed - 1) < 1e-3:
                return given
        if given and abs(given / stated - 1) > 1e-3:
            cause = f"it states a rate of {stated:.7g} Hz, but --rate is {given:g}"
            raise InputError(path, cause, "Leave --rate out, or check that this is the right file.")
        return stated
    if measured:
        rate = _nominal(measured, source)
        limits.check_rate(rate, path)
        if given and not (measured.agrees(given) or given == rate):
            cause = f"its timestamps give a rate of {rate:.7g} Hz, but --rate is {given:g}"
            cure = "Leave --rate out, or add --read time=none if the timestamps are wrong."
            raise InputError(path, cause, cure)
        if given:
            return rate if abs(given / rate - 1) < 1e-3 and measured.precise else given
        return expected if expected and measured.agrees(expected) else rate
    if known := given or expected:
        return known
    raise InputError(path, "the file does not state its sampling rate", "Give it with --rate HZ.")


def _nominal(measured: MeasuredRate, source: Source) -> float:
    """The rate that the device was set to, so that all its files have the same."""
    common = 0.0 if measured.precise else 0.01
    for rates, slack in ((source.usual_rates, 0.015), (_COMMON_RATES, common)):
        nearest = min(rates, key=lambda rate: abs(measured.rate / rate - 1), default=None)
        if nearest and abs(measured.rate / nearest - 1) <= slack + measured.error:
            return float(nearest)
    return measured.rounded()


def _describe(order: RowOrder, rate: float) -> list[str]:
    gaps = order.gaps()
    lost = sum(stop - start for start, stop in gaps)
    places = format_list(f"{start / rate:.2f} s" for start, _ in gaps)
    where = f"({lost / rate:.3g} s) lost at {places}"
    faults = {
        "dropped": (lost, where),
        "repeated": (order.repeated, "came again; only one is kept"),
        "reordered": (order.reordered, "came late; order is restored"),
    }
    return [
        f"{fault} packets: {count:,} sample{'s' * (count != 1)} {effect}"
        for fault, (count, effect) in faults.items()
        if count
    ]


def _describe_blocks(seconds: list[float]) -> list[str]:
    starts = format_list(f"{start:.6g} s" for start in seconds)
    cause = f"a new block starts at {starts}, where the recording, counter or clock starts again"
    return [f"{cause}; any pause before it is not counted"] if seconds else []
