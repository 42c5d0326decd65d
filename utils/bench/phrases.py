"""A list of 10,000 phrases, scored on the signal: how long it takes to load, and its speed.

Run it as `bin/bench phrases`. A missed target is only reported.
"""

import random
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from threadpoolctl import threadpool_limits

import emgtk
from bench.inputs import UKA, find_corpora
from bench.stages import options, publish, run

_PHRASES, _LONGEST, _TARGET = 10_000, 14, 10


def long_list(sentences: Sequence[str], size: int) -> list[str]:
    """These sentences, and random walks through their pairs of words."""
    following, chooser = defaultdict(list), random.Random(0)
    for sentence in sentences:
        for word, after in pairwise(["", *sentence.split(), ""]):
            following[word].append(after)
    phrases = dict.fromkeys(sentences)
    vocabulary = sorted(filter(None, following))
    while len(phrases) < size:
        # A small grammar has too few sentences, so a walk sometimes jumps.
        words = [chooser.choice(following[""])]
        while words[-1] and len(words) < _LONGEST:
            words.append(
                chooser.choice(following[words[-1]] if chooser.random() < 0.8 else vocabulary)
            )
        phrases[" ".join(words).strip()] = None
    return list(phrases)


def main() -> int:
    given, corpora = options(__doc__), find_corpora()
    is_real = corpora is not None and (corpora / UKA).is_dir()
    own = "--where session=002-101" * is_real
    with tempfile.TemporaryDirectory(prefix="emgtk-phrases-") as scratch, threadpool_limits(1):
        folder = Path(scratch)
        if corpora and is_real:
            (folder / "corpus").symlink_to((corpora / UKA).resolve())
        for command in (
            "prep uka corpus data" if is_real else "prep simulated --set labels=true data",
            f"feats --config triphone {own} data feats",
            "align feats ali",
            "train --config triphone-linear --set iterations=0 feats ali model",
        ):
            run(command, folder)
        corpus = emgtk.open_archive(folder / "data", "split=train,dev")
        takes = corpus.select("split=dev" + " session=002-101" * is_real)
        texts, signals = corpus.tables["text"], dict(takes)
        listed = long_list(sorted(set(texts.values())), _PHRASES)
        (folder / "phrases.txt").write_text("\n".join(listed), "utf-8")
        emgtk.load(folder / "model").transcribe(signals[min(signals)])  # compiles the kernels
        began = time.process_time()
        model = emgtk.load(folder / "model", phrases=folder / "phrases.txt")
        ready = time.process_time()
        right = sum(model.transcribe(signal).text == texts[key] for key, signal in signals.items())
        seconds = sum(map(len, signals.values())) / takes.rate
        speed = seconds / (time.process_time() - ready)
    origin = "of EMG-UKA's session 002-101 (real)" if is_real else "(simulated)"
    method = (
        f"From samples to text with `triphone-linear`, on {len(signals)} dev takes {origin} that "
        f"last {seconds:.0f} s. The list has the corpus's sentences, and random ones of "
        "their words. Times are processor time on one core."
    )
    figures = {
        "Phrases": f"{len(listed):,}",
        "Loading (s)": f"{ready - began:.1f}",
        f"Times real time (≥ {_TARGET})": f"{speed:.1f}" + " (missed)" * (speed < _TARGET),
        "Right and accepted": f"{right} of {len(signals)}",
    }
    publish("phrases", method, [[*figures], [*figures.values()]], given.write_docs)
    return 0


if __name__ == "__main__":
    sys.exit(main())
