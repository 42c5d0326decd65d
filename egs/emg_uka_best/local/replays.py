"""usage: replays.py join DATA WHERE FOLDER    Write a recording for each session and mode.
       replays.py gather FOLDER SCORES        Give each word of FOLDER/*.jsonl to its take.

`join` puts 2 s of rest before, between and after the takes, and lists them in FOLDER/takes.tsv.
`gather` writes FOLDER/text, and counts in SCORES-MODE the sentences that were cut or merged.
"""

import csv
import json
import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

import emgtk

# In seconds. Rest is looked for within EDGE of a take's ends.
REST, PIECE, FADE, EDGE = 2.0, 0.25, 0.05, 0.6
HUM_HZ = 50


def rest_pieces(takes: list[np.ndarray], rate: float) -> list[np.ndarray]:
    """The quietest piece at each end of each take, and of those the quieter half."""
    length, edge, pieces = round(PIECE * rate), round(EDGE * rate), []
    for take in takes:
        for end in (take[:edge], take[-edge:]):
            windows = np.lib.stride_tricks.sliding_window_view(end, length, axis=0)
            loudness = np.log(windows.var(axis=2)).mean(axis=1)
            pieces.append((loudness.min(), windows[loudness.argmin()].T))
    pieces.sort(key=lambda pair: pair[0])
    return [piece - piece.mean(axis=0) for _, piece in pieces[: len(takes)]]


def rest(pieces: list[np.ndarray], rate: float, rng: np.random.Generator) -> np.ndarray:
    """Pieces in random order. Each fades into the next where their hum is in phase."""
    fade, length = round(FADE * rate), round(REST * rate)
    rising = np.sin(np.linspace(0, np.pi / 2, fade))[:, None] ** 2
    samples = pieces[rng.integers(len(pieces))]
    while len(samples) < length:
        piece, ending = pieces[rng.integers(len(pieces))], samples[-fade:]
        likeness = [np.sum(ending * piece[n : n + fade]) for n in range(round(rate / HUM_HZ))]
        piece = piece[np.argmax(likeness) :]
        faded = ending * (1 - rising) + piece[:fade] * rising
        samples = np.concatenate([samples[:-fade], faded, piece[fade:]])
    return samples[:length]


def joined(takes: list[np.ndarray], rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The recording, and each take's start and end in seconds. The takes are not changed."""
    pieces, rng, parts = rest_pieces(takes, rate), np.random.default_rng(0), []
    levels = [uniform_filter1d(take, round(PIECE * rate), axis=0)[[0, -1]] for take in takes]
    # The rest drifts from one take's level to the next one's, so that the joins have no step.
    ends = np.concatenate([levels[0][:1], *levels, levels[-1][1:]]).reshape(len(takes) + 1, 2, -1)
    for number, (first, last) in enumerate(ends):
        between = rest(pieces, rate, rng)
        parts += [between + np.linspace(first, last, len(between)), *takes[number : number + 1]]
    times = np.cumsum([len(part) for part in parts])[:-1] / rate
    return np.concatenate(parts, dtype=np.float32), times.reshape(-1, 2)


def join(data: str, where: str, folder: str) -> None:
    takes, replays = emgtk.open_archive(data, where), defaultdict(list)
    for key in takes:
        replays[takes.tables["utt2session"][key], takes.tables["utt2mode"][key]].append(key)
    Path(folder).mkdir(parents=True, exist_ok=True)
    rows: list[tuple] = [("replay", "mode", "take", "start", "end")]
    for (session, mode), keys in replays.items():
        signal, times = joined([takes[key] for key in keys], takes.rate)
        np.save(Path(folder, f"{session}-{mode}.npy"), signal)
        rows += [(f"{session}-{mode}", mode, k, *t) for k, t in zip(keys, times, strict=True)]
    with Path(folder, "takes.tsv").open("w", encoding="utf-8", newline="") as table:
        csv.writer(table, delimiter="\t", lineterminator="\n").writerows(rows)


def gather(folder: str, scores: str) -> None:
    """A word belongs to the nearest take, so that one heard in the rest is an insertion."""
    replays, lines, counts = defaultdict(list), [], defaultdict(Counter)
    with Path(folder, "takes.tsv").open(encoding="utf-8", newline="") as table:
        for row in csv.DictReader(table, delimiter="\t"):
            replays[row["replay"]].append(row)
    for replay, takes in replays.items():
        borders = [float(take["end"]) + REST / 2 for take in takes[:-1]]
        words, utterances, merged = defaultdict(list), Counter(), 0
        printed = Path(folder, f"{replay}.jsonl").read_text("utf-8").splitlines()
        for result in filter(lambda result: result["final"], map(json.loads, printed)):
            middles = [(word["start"] + word["end"]) / 2 for word in result["words"]]
            nearest = np.searchsorted(borders, middles).tolist()
            for number, word in zip(nearest, result["words"], strict=True):
                words[number].append(word["text"])
            utterances.update(set(nearest))
            merged += len(set(nearest)) - 1
        lines += [f"{take['take']} {' '.join(words[n])}\n" for n, take in enumerate(takes)]
        counts[takes[0]["mode"]].update(
            {
                "takes": len(takes),
                "missed-count": len(takes) - len(utterances),
                "cut-count": utterances.total() - len(utterances),
                "merged-count": merged,
            }
        )
    Path(folder, "text").write_text("".join(sorted(lines)), "utf-8")
    for mode, count in counts.items():
        total = count.pop("takes")
        emgtk.save_scores(scores.replace("MODE", mode), count, totals=dict.fromkeys(count, total))


if __name__ == "__main__":
    {"join": join, "gather": gather}[sys.argv[1]](*sys.argv[2:])
