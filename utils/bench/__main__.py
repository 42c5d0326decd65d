"""Time the toolkit's hot paths beside their peers, after checking that both give one answer.

Real recordings come from $EMGTK_CORPORA; without them the input is simulated. The exit status is
1 if a row could not be measured. A missed target is only reported.

Whole commands are measured by:
bin/bench free_text | importing | nj | phrases | recipes | scaling | voice
"""

import argparse
import json
import shlex
import sys
import tempfile
import time
import traceback
from pathlib import Path
from typing import Any

from bench import environment, report
from bench.inputs import Inputs, find_corpora
from bench.row import Disagreement, Row
from bench.rows import all_rows
from bench.timing import Clock, Limits, best_times, processor_time
from emgtk.errors import InputError


def parse(rows: list[Row]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="bin/bench",
        description=__doc__,
        epilog="rows:\n" + "\n".join(f"  {row.name:16}{row.work}: {row.peer}" for row in rows),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("--json", action="store_true", help="print a list of objects, and nothing else")
    add("--only", metavar="ROW,...", help="measure just these rows")
    add("--threads", type=int, default=1, metavar="N", help="for each side [default: 1]")
    add("--simulated", action="store_true", help="use no real recordings")
    add(
        "--write-docs",
        action="store_true",
        help="put the figures into docs/reference/benchmarks.md",
    )
    add(
        "--peers",
        type=Path,
        default=environment.CHECKOUT / ".venv-bench",
        metavar="DIR",
        help="where the peers are installed [default: .venv-bench]",
    )
    options, names = parser.parse_args(), [row.name for row in rows]
    if options.only is not None and options.write_docs:
        parser.error("the docs give every row. Leave out --only or --write-docs.")
    options.only = names if options.only is None else options.only.split(",")
    if unknown := [name for name in options.only if name not in names]:
        parser.error(f"there is no row '{unknown[0]}'. Choose from: {', '.join(names)}.")
    if options.threads < 1:
        parser.error("--threads must be 1 or more.")
    return options


def measure(row: Row, inputs: Inputs, clock: Clock, limits: Limits) -> dict[str, Any]:
    """The row's figures. If it has none, its ratio is None and `error` says why."""
    result = {"name": row.name, "work": row.work, "peer": row.peer}
    figures: dict[str, Any] = {"ratio": None, "target": row.target}
    try:
        contest = row.prepare(inputs)
        # These first calls also compile and fill caches, on both sides.
        agreement = contest.agree(contest.ours(), contest.theirs())
        ours, theirs = best_times([contest.ours, contest.theirs], clock)
        if contest.their_loading:
            theirs -= best_times([contest.their_loading], clock)[0]
    except Disagreement as finding:
        return result | figures | {"error": f"the answers disagree: {finding}"}
    except (ImportError, InputError) as error:
        return result | figures | {"error": str(error)}
    except Exception as error:  # a peer that breaks must not cost the other rows
        traceback.print_exc()
        return result | figures | {"error": repr(error)}
    figures |= {"ratio": theirs / ours, "seconds": ours, "peer_seconds": theirs}
    figures |= {"threads": inputs.threads, "input": contest.input, "agreement": agreement}
    if contest.cost:
        least, limit = limits.least_time(contest.cost)
        figures |= {"limit": limit, "times_limit": ours / least}
    return result | figures


def main() -> int:
    rows = all_rows()
    options = parse(rows)
    environment.enter(options.peers, options.threads)
    # With one thread, processor time is what the wall clock shows on a quiet machine.
    clock = processor_time if options.threads == 1 else time.perf_counter
    results, limits = [], Limits.measure(clock)
    with tempfile.TemporaryDirectory(prefix="emgtk-bench-") as scratch, report.stdout_kept_clean():
        corpora = None if options.simulated else find_corpora()
        inputs = Inputs(corpora, Path(scratch), options.threads)
        for row in rows:
            if row.name in options.only:
                results.append(measure(row, inputs, clock, limits))
                print(f"bench: {report.summary(results[-1])}", file=sys.stderr, flush=True)
    print(json.dumps(results, indent=2) if options.json else report.plain(results, limits))
    if any("error" in result for result in results):
        if options.write_docs:
            print("bench: the docs are unchanged, since a row failed", file=sys.stderr)
        return 1
    if options.write_docs:
        command = shlex.join(["bin/bench", *sys.argv[1:]])
        report.write_docs(report.markdown(rows, results, limits, command))
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        sys.exit(f"bench: error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
