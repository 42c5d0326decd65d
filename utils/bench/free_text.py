"""Free text with the default LLM, as a whole command: its speed and its peak memory.

Run it as `bin/bench free_text`. A missed target is only reported.
"""

import os
import sys
import tempfile
from pathlib import Path

from bench.inputs import UKA, find_corpora
from bench.stages import options, prep_command, publish, run

_TAKES, _WORDS, _GIGABYTES = 20, 20_000, 3.0


def _seconds(takes: Path) -> float:
    return sum(float(line.split()[1]) for line in (takes / "utt2dur").read_text().splitlines())


def main() -> int:
    given, corpora = options(__doc__), find_corpora()
    is_real = corpora is not None and (corpora / UKA).is_dir()
    # With one thread, processor time is what the wall clock shows on a quiet machine.
    os.environ["OMP_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory(prefix="emgtk-free-text-") as scratch:
        folder = Path(scratch)
        if corpora and is_real:
            (folder / "corpus").symlink_to((corpora / UKA).resolve())
        for command in (
            "prep uka corpus data" if is_real else prep_command(10 * _TAKES),
            f"feats --config triphone {'--where session=002-101' * is_real} data feats",
            "align feats ali",
            "train --config triphone-linear --set iterations=0 feats ali model",
            f"lm english --keep-offensive --size {_WORDS} --spell-like data lm",
            f"subset --where split={'dev' if is_real else 'test'} --first {_TAKES} feats takes",
            "subset --first 1 takes take",
            # This downloads the LLM, and compiles the kernels and the graph, which are cached.
            "decode --lm lm --llm default model take warm",
        ):
            run(command, folder)
        one, many = (
            run(f"decode --lm lm --llm default model {name} {name}-hyp", folder)
            for name in ("take", "takes")
        )
        first, seconds = _seconds(folder / "take"), _seconds(folder / "takes")
    speed, peak = (seconds - first) / (many.processor - one.processor), many.megabytes / 1000
    origin = "dev takes of EMG-UKA's session 002-101 (real)" if is_real else "simulated takes"
    method = (
        f"`emgtk decode --llm default` with {_WORDS:,} words and a `triphone-linear` model, on "
        f"{_TAKES} {origin} that last {seconds:.0f} s. Times are processor time on one thread. "
        "The start-up is that of a run on one take."
    )
    head = ["Start-up (s)", "Times real time (≥ 1)", f"Peak memory (GB, < {_GIGABYTES:g})"]
    figures = [
        f"{one.processor:.0f}",
        f"{speed:.2f}" + " (missed)" * (speed < 1),
        f"{peak:.2f}" + " (missed)" * (peak >= _GIGABYTES),
    ]
    publish("free_text", method, [head, figures], given.write_docs)
    return 0


if __name__ == "__main__":
    sys.exit(main())
