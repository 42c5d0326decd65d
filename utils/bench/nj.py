"""Each stage's wall time with --nj 1 and --nj 2, on a simulated corpus. It needs two idle cores.

Run it as `bin/bench nj`. The exit status is 1 if two outputs differ. A
missed target is only reported.
"""

import sys
import tempfile
from pathlib import Path

from bench.stages import STAGES, TINY, options, prep_command, publish, run, warm_up
from emgtk.archive.manifest import content_digest

_TARGET = 1.7


def main() -> int:
    given = options(__doc__, utterances=2200)
    size = given.utterances
    rows, all_same = [], True
    with tempfile.TemporaryDirectory(prefix="emgtk-nj-") as scratch:
        tiny, folder = Path(scratch, "tiny"), Path(scratch, str(size))
        warm_up(tiny)
        run(prep_command(size), folder)
        for name, command in STAGES.items():
            output = command.split()[-1]
            start_up = run(f"{command} --force", tiny).wall
            one, two = run(command, folder).wall, run(f"{command}2 --nj 2", folder).wall
            same = content_digest(folder / output) == content_digest(folder / f"{output}2")
            all_same &= same
            ratio = f"{one / two:.2f}" + (" (missed)" if one < _TARGET * two else "")
            times = (f"{seconds:.1f}" for seconds in (start_up, one, two))
            rows.append([f"`{name}`", *times, ratio, "yes" if same else "NO"])
    method = (
        f"The corpus is simulated, with {size} training and {size // 10} test utterances. Times "
        f"are wall time, and include start-up, which a corpus of {TINY} utterances shows."
    )
    header = ["Stage", "Start-up (s)", "`--nj 1` (s)", "`--nj 2` (s)", f"Ratio (≥ {_TARGET})"]
    publish("nj", method, [[*header, "Same bytes"], *rows], given.write_docs)
    return 0 if all_same else 1


if __name__ == "__main__":
    sys.exit(main())
