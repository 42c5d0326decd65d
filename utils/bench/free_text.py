"""Free text with the default LLM, as a whole command: its speed and its peak memory.

Run it as `bin/bench free_text`, on two idle cores. A missed target is only reported.
"""

import sys
import tempfile
from pathlib import Path

from bench.inputs import UKA, find_corpora
from bench.stages import options, prep_command, publish, run

_TAKES, _WORDS, _GIGABYTES = 30, 20_000, 3.0


def main() -> int:
    given, corpora = options(__doc__), find_corpora()
    is_real = corpora is not None and (corpora / UKA).is_dir()
    own = "session=002-101 " * is_real
    with tempfile.TemporaryDirectory(prefix="emgtk-free-text-") as scratch:
        folder = Path(scratch)
        if corpora and is_real:
            (folder / "corpus").symlink_to((corpora / UKA).resolve())
        for command in (
            "prep uka corpus data" if is_real else prep_command(10 * _TAKES),
            f"feats --config triphone {'--where ' * is_real}{own}data feats",
            "align feats ali",
            "train --config triphone-linear --set iterations=0 feats ali model",
            f"lm english --size {_WORDS} --spell-like data lm",
            "pack --lm lm --llm default model packed",
            f"subset --where split={'dev' if is_real else 'test'} --first {_TAKES} feats takes",
            "subset --first 1 takes take",
            # This compiles the kernels and the graph, which are then cached.
            "decode packed take warm",
        ):
            run(command, folder)
        one, all_takes = (
            run(f"decode packed {name} {name}-hyp", folder) for name in ("take", "takes")
        )
        first, seconds = (
            sum(
                float(line.split()[1])
                for line in (folder / name / "utt2dur").read_text().splitlines()
            )
            for name in ("take", "takes")
        )
    speed, busy = (
        (seconds - first) / (getattr(all_takes, clock) - getattr(one, clock))
        for clock in ("wall", "processor")
    )
    peak = all_takes.megabytes / 1000
    origin = "dev takes of EMG-UKA's session 002-101 (real)" if is_real else "simulated takes"
    method = (
        f"`emgtk decode` with `--llm default`, {_WORDS:,} words and a `triphone-linear` model, on "
        f"{_TAKES} {origin} that last {seconds:.0f} s. The start-up is that of a run on one take."
    )
    table = [
        [
            "Start-up (s)",
            "Times real time (≥ 1)",
            "By processor time",
            f"Peak (GB, < {_GIGABYTES:g})",
        ],
        [
            f"{one.wall:.0f}",
            f"{speed:.2f}" + " (missed)" * (speed < 1),
            f"{busy:.2f}",
            f"{peak:.2f}" + " (missed)" * (peak >= _GIGABYTES),
        ],
    ]
    publish("free_text", method, table, given.write_docs)
    return 0


if __name__ == "__main__":
    sys.exit(main())
