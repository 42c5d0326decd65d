"""Packets and timestamps: the right answer is the signal before it was damaged."""

import numpy as np
import pytest
from formats.recordings import board_rows, events, noise, openbci, read, same, saved, table
from hypothesis import given
from hypothesis import strategies as st

from emgtk.errors import InputError
from emgtk.formats.packets import order_rows, read_counter

COUNT = 3000
STEPS = np.arange(COUNT)
RANDOM = np.random.default_rng(1)
# Seconds of arrival, for a true rate of 250.3 Hz.
ARRIVALS = {
    "even": STEPS / 250.3,
    "jitter": STEPS / 250.3 + RANDOM.normal(0, 0.004, COUNT),
    "bursts": (STEPS // 120 + 1) * 120 / 250.3 + RANDOM.uniform(0, 0.002, COUNT),
    "bursts, evenly unpacked": (STEPS // 120 + 1) * 120 / 250.3 + STEPS % 120 * 2e-5,
    "stall at the end": np.where(STEPS > 2700, 3200, STEPS) / 250.3,
    "stall": np.where((STEPS > 1000) & (STEPS < 1400), 1400, STEPS) / 250.3,
}
COUNTERS = {
    "Cyton": STEPS % 256,
    "Daisy": (2 * STEPS + 1) % 256,
    "Ganglion to v4": STEPS % 201,
    "Ganglion firmware 2": (STEPS % 201 + 1) // 2,
    "Ganglion firmware 2, 19 bits": np.where(STEPS % 201, (STEPS % 201 + 1) // 2 + 100, 0),
    "Ganglion firmware 3": STEPS // 2 % 100 + 100,
    "12 samples a packet": STEPS // 12 + 500,
    "16 bits": (STEPS + 64_000) % 65_536,
}


def recorded(tmp_path, rows, **options):
    np.save(tmp_path / "take.npy", rows.T)
    return read(tmp_path / "take.npy", **options)


@pytest.mark.parametrize("kind", COUNTERS)
@given(first=st.integers(0, 30), start=st.integers(40, 200), packets=st.integers(0, 7))
def test_every_counter_places_its_rows(kind, first, start, packets):
    counter = COUNTERS[kind]
    edges = np.flatnonzero(np.diff(counter)) + 1
    kept = np.r_[first : edges[start], edges[start + packets] : COUNT]
    order = order_rows(read_counter(counter[kept].astype(float)), lambda a, b: a == b)
    np.testing.assert_array_equal(order.positions, kept - kept[0])
    assert (order.repeated, order.reordered, order.restarts) == (0, 0, ())


@pytest.mark.parametrize("arrival", ARRIVALS)
@pytest.mark.parametrize("lost", [0, 1, 37, 250, 255, 256, 300, 512])
def test_losses_are_found_and_jitter_is_not_one(tmp_path, arrival, lost):
    signal = noise(COUNT, 8)
    rows = board_rows(signal, 250, times=ARRIVALS[arrival])
    rows[2500, -1] = 3
    kept = np.r_[0:1700, 1700 + lost : COUNT]
    recording = recorded(tmp_path, rows[kept])
    assert recording.rate == 250
    assert recording.gaps == (((1700, 1700 + lost),) if lost else ())
    assert any("dropped" in each for each in recording.warnings) == bool(lost)
    filled = np.column_stack([np.interp(STEPS, kept, each) for each in signal[kept].T])
    same(recording, filled)
    assert events(recording) == [(10, 0.004, "3")]


@pytest.mark.parametrize("clock", ["counter", "time"])
@pytest.mark.parametrize(
    ("order", "word"),
    [
        (np.r_[0:500, 499:COUNT], "repeated packets: 1 sample "),
        (np.r_[0:500, 470:COUNT], "repeated packets: 30 samples"),
        (np.r_[0:500, 501, 500, 502:COUNT], "reordered"),
        (np.r_[0:255, 256, 255, 257:COUNT], "reordered"),
        (np.r_[0:500, 510:520, 500:510, 520:COUNT], "reordered packets: 10 samples"),
        (np.r_[0:500, 509, 501:509, 500, 510:COUNT], "reordered"),
    ],
)
def test_repeats_and_reordering_are_undone(tmp_path, clock, order, word):
    signal = noise(COUNT, 2)
    first = STEPS % 256 if clock == "counter" else STEPS * 4
    rows = np.column_stack([first, signal])[order]
    recording = read(saved(tmp_path / "take.csv", table(rows, f"{clock},a,b")), rate=250)
    same(recording, signal)
    assert len(recording.warnings) == 1 and word in recording.warnings[0]


@pytest.mark.parametrize("count", [150, 256, 700])
def test_repeats_of_most_of_a_cycle_or_more(tmp_path, count):
    signal = noise(COUNT, 8)
    recording = recorded(tmp_path, board_rows(signal, 250)[np.r_[0:900, 900 - count : COUNT]])
    same(recording, signal)
    assert len(recording.warnings) == 1 and f"repeated packets: {count} " in recording.warnings[0]


def test_a_cycle_lost_just_before_the_end(tmp_path):
    rows = board_rows(noise(COUNT, 8), 250)[np.r_[0:2724, 2980:COUNT]]
    assert recorded(tmp_path, rows).gaps == ((2724, 2980),)


def test_whole_milliseconds_just_under_a_kilohertz_show_no_loss(tmp_path):
    rows = np.column_stack([(5000 + STEPS * 1000 / 985).round(), noise(COUNT, 2)])
    recording = read(saved(tmp_path / "take.csv", table(rows, "millis,a,b")))
    assert (recording.rate, recording.warnings) == (985, ())


def test_one_garbled_counter_value_is_no_loss(tmp_path):
    rows = board_rows(noise(COUNT, 8), 250)
    rows[1000, 0] = 77
    assert recorded(tmp_path, rows).warnings == ()


@pytest.mark.parametrize("lost", [0, 50])
@pytest.mark.parametrize(
    ("rate", "spread", "decimals"),
    [(250, 0, 3), (250, 0.001, 6), (1000, 0.001, 3), (2048, 0, 3), (900, 0, 3), (243.7, 0, 6)],
)
def test_timestamps_alone_show_a_loss(tmp_path, rate, spread, decimals, lost):
    times = STEPS / rate + np.random.default_rng(2).uniform(0, 3 * spread, COUNT)
    rows = np.column_stack([times.round(decimals), noise(COUNT, 2)])
    kept = np.r_[0:1500, 1500 + lost : COUNT]
    recording = read(saved(tmp_path / "take.csv", table(rows[kept], "time (s),a,b")))
    assert recording.rate == rate
    assert len(recording.gaps) == len(recording.warnings) == bool(lost)
    assert abs(len(recording.signal) - COUNT) <= (1 if lost else 0)


def test_a_stated_rate_that_the_timestamps_contradict(tmp_path):
    file = saved(tmp_path / "take.txt", openbci(6, board_rows(noise(600, 8), 500), 250))
    for options in ({}, {"expected": (250, 8)}):
        with pytest.raises(InputError, match="rate is 250 Hz, but the timestamps give 500 Hz"):
            read(file, **options)
    for rate in (250, 500):
        assert (read(file, rate=rate).rate, read(file, rate=rate).gaps) == (rate, ())


@pytest.mark.parametrize("count", [60, 250])
def test_a_short_take_in_bursts_does_not_contradict_its_rate(tmp_path, count):
    times = (STEPS[:count] + 119) // 120 * 0.495 * (count > 120) + STEPS[:count] % 120 * 1.5e-4
    text = openbci(6, board_rows(noise(count, 8), 250, times=times), 250)
    assert read(saved(tmp_path / "take.txt", text)).rate == 250


def test_times_follow_the_clock_across_a_long_pause(tmp_path):
    signal = noise(COUNT, 2)
    rows = np.column_stack([STEPS / 250 + 660 * (STEPS >= 1500), signal, STEPS == 2000])
    recording = read(saved(tmp_path / "take.csv", table(rows, "time,a,b,marker")))
    assert recording.gaps == ((1500, 666 * 250),) and events(recording) == [(668, 0.004, "1")]
    np.testing.assert_allclose(recording.signal[666 * 250 :], signal[1500:], atol=1e-3)


def test_a_reset_clock_runs_on(tmp_path):
    signal = noise(COUNT, 2)
    rows = np.column_stack([STEPS / 250 - 6 * (STEPS >= 1500), signal])
    same(recording := read(saved(tmp_path / "take.csv", table(rows, "time,a,b"))), signal)
    assert len(recording.warnings) == 1 and "new block starts at 6 s" in recording.warnings[0]


@pytest.mark.parametrize("arrival", ARRIVALS)
def test_a_counter_that_starts_again_is_no_loss_but_a_loss_up_to_zero_is(tmp_path, arrival):
    signal, times = noise(COUNT, 8), ARRIVALS[arrival]
    rows = board_rows(signal, 250, np.where(STEPS < 1700, STEPS, STEPS - 1700) % 256, times)
    same(recording := read(saved(tmp_path / "take.txt", openbci(6, rows, 250))), signal)
    assert len(recording.warnings) == 1 and "new block starts at 6.8 s" in recording.warnings[0]
    rows = board_rows(signal, 250, times=times)[np.r_[0:1700, 1792:COUNT]]
    assert read(saved(tmp_path / "take.txt", openbci(6, rows, 250))).gaps == ((1700, 1792),)


@pytest.mark.parametrize("blank", [[0], [700], [COUNT - 1], STEPS[STEPS % 10 > 0]])
def test_rows_without_a_time_lie_between_their_neighbours(tmp_path, blank):
    signal, times = noise(COUNT, 2), (STEPS / 250).astype(object)
    times[blank] = ""
    text = table(np.column_stack([times, signal]), "time,a,b")
    same(recording := read(saved(tmp_path / "take.csv", text)), signal)
    assert (recording.rate, recording.warnings) == (250, ())


def test_gaps_cannot_grow_a_small_file_without_bound(tmp_path):
    rows = np.column_stack([STEPS / 10_000 + 500 * (STEPS // 10), noise(COUNT, 2)])
    with pytest.raises(InputError, match=r"gaps.*limit"):
        read(saved(tmp_path / "take.csv", table(rows, "time (s),a,b")))
