"""usage: measure.py accuracy|speed MODEL WORK

Replays WORK/replays through the loop that `emgtk stream` runs, and writes WORK/scores.
"""

import os

# As the command line does, before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import emgtk

RATE, TRIGGER = 250, "button D17"
DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
SETTLING_SECONDS, HOUR = 300, 3600


def finals(model: Path, replay: Path, endpoint: str) -> list[emgtk.Result]:
    results = emgtk.listen(model, replay=replay, speed=0, endpoint=endpoint)
    return [result for result in results if result.final]


def accuracy(model: Path, work: Path) -> None:
    def save(system: str, condition: str, values: dict, totals: dict | None = None) -> None:
        # With a row for the one recording session, which a short run is checked by.
        out = work / "scores" / system / condition
        emgtk.save_scores(out, values, totals=totals, session=condition)

    said = emgtk.open_archive(work / "own/data").tables["text"]
    lines = (work / "own/choice/text").read_text("utf-8").splitlines()
    heard = [line.partition(" ") for line in lines]
    right = np.mean([said[key] == text for key, _, text in heard])
    save("offline", "digits", {"accuracy": 100 * right}, {"accuracy": len(heard)})
    for endpoint, system in (("trigger", "stream-trigger"), ("activity", "stream-signal")):
        takes = detected = right = results = samples = 0
        for digit in DIGITS:
            replay = work / "replays" / f"{digit}.csv"
            spoken = finals(model, replay, endpoint)
            results += len(spoken)
            samples += len((recording := emgtk.read(replay)).signal)
            for start, end in recording.presses(TRIGGER):
                texts = [r.text for r in spoken if start <= RATE * (r.start + r.end) / 2 < end]
                takes, detected = takes + 1, detected + bool(texts)
                right += texts == [digit]
        if takes != len(heard):
            sys.exit(f"measure.py: {takes} takes were replayed, but {len(heard)} tested offline")
        shares = {"accuracy": 100 * right / takes, "found": 100 * detected / takes}
        save(
            system,
            "digits",
            shares | {"extra-count": results - detected} | hourly(results - detected, samples),
            dict.fromkeys(shares, takes),
        )
        alarms = len(finals(model, silence := work / "replays/silence.csv", endpoint))
        rate = hourly(alarms, len(emgtk.read(silence).signal))
        save(system, "silence", {"false-alarm-count": alarms} | rate)


def hourly(alarms: int, samples: int) -> dict[str, float]:
    return {"false-alarms-per-hour": alarms * HOUR * RATE / samples}


def speed(model: Path, work: Path) -> None:
    replays = [work / "replays" / f"{digit}.csv" for digit in DIGITS]
    signals, listener = [emgtk.read(path).signal for path in replays], emgtk.Listener(model)
    delays = np.array([delay for signal in signals for delay in latencies(listener, signal)])
    cpu, wall = 1000 * np.percentile(delays, 95, axis=0)

    results = emgtk.listen(model, replay=replays[0], endpoint="activity")
    began = time.process_time(), time.perf_counter()
    for _ in results:
        pass
    load = (time.process_time() - began[0]) / (time.perf_counter() - began[1])

    joined, hour = np.concatenate(signals), work / "replays/hour.npy"
    np.save(hour, np.resize(joined, (HOUR * RATE, joined.shape[1])))
    results = emgtk.listen(model, replay=hour, speed=0, endpoint="activity")
    sizes = np.array([resident_mib() for result in results if result.time > SETTLING_SECONDS])
    tenth = len(sizes) // 10
    values = {
        "latency-cpu-ms": cpu,
        "latency-wall-ms": wall,
        "load": 100 * load,
        "memory-mib": sizes.max(),
        "memory-growth-mib": sizes[-tenth:].max() - sizes[:tenth].max(),
    }
    emgtk.save_scores(work / "scores/stream-signal/speed", values)


def latencies(listener: emgtk.Listener, signal: np.ndarray) -> Iterator[tuple[float, float]]:
    """CPU and wall seconds from handing over the 20 ms that end an utterance to its final text."""
    listener.reset(endpoint="activity")
    for start in range(0, len(signal), RATE // 50):
        began = time.process_time(), time.perf_counter()
        if any(each.final for each in listener.feed(signal[start : start + RATE // 50])):
            yield time.process_time() - began[0], time.perf_counter() - began[1]


def resident_mib() -> float:
    if (status := Path("/proc/self/statm")).exists():
        return int(status.read_text().split()[1]) * resource.getpagesize() / 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # macOS: the peak, in bytes


if __name__ == "__main__":
    {"accuracy": accuracy, "speed": speed}[sys.argv[1]](*map(Path, sys.argv[2:]))
