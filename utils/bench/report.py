"""The figures as text, and their place in the docs."""

import contextlib
import os
import platform
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bench.environment import CHECKOUT
from bench.row import Row
from bench.timing import Limits
from emgtk.errors import InputError

Result = Mapping[str, Any]
DOCS = CHECKOUT / "docs/reference/benchmarks.md"
_VERSIONS = ("numpy", "scipy", "numba", "scikit-learn", "hmmlearn", "rapidfuzz", "torch")


@contextlib.contextmanager
def stdout_kept_clean() -> Iterator[None]:
    """Send to stderr whatever peers print, from Python or from C."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def summary(result: Result) -> str:
    outcome = result.get("error") or f"{_ratio(result)} (target {result['target']:g})"
    return f"{result['name']}: {outcome}"


def _ratio(result: Result) -> str:
    if (ratio := result["ratio"]) is None:
        return "failed"
    return f"{ratio:.{2 if ratio < 10 else 1}f}" + (", missed" if ratio < result["target"] else "")


def _table(results: Sequence[Result]) -> list[list[str]]:
    lines = [["Work", "Peer", "Ours, ms", "Peer, ms", "Ratio", "Target", "Ours over the limit"]]
    for each in results:
        times = [each.get(key) for key in ("seconds", "peer_seconds")]
        shown = ["" if time is None else f"{1000 * time:,.{int(time < 0.1)}f}" for time in times]
        limit = f"{each['times_limit']:,.1f} × {each['limit']}" if "limit" in each else ""
        lines.append(
            [each["work"], each["peer"], *shown, _ratio(each), f"{each['target']:g}", limit]
        )
    return lines


def _limits(limits: Limits) -> str:
    return (
        f"The measured limits are {limits.bandwidth / 1e9:.0f} GB/s for a copy in memory, and "
        f"{limits.single / 1e9:.0f} GFLOP/s (float32) and {limits.double / 1e9:.0f} GFLOP/s "
        "(float64) for a matrix product."
    )


def plain(results: Sequence[Result], limits: Limits) -> str:
    table = _table(results)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in table]
    notes = [
        f"{each['name']}: " + (each.get("error") or f"{each['input']}; {each['agreement']}")
        for each in results
    ]
    return "\n".join([*lines, "", *notes, "", _limits(limits)])


def hardware() -> str:
    name = platform.machine()
    if (info := Path("/proc/cpuinfo")).is_file():
        models = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        name = models[0].partition(":")[2].strip() if models else name
    elif sys.platform == "darwin":
        name = subprocess.check_output(["sysctl", "-n", "machdep.cpu.brand_string"], text=True)
    return f"{name.strip()} with {os.cpu_count()} cores, {platform.system()}"


def markdown(rows: Sequence[Row], results: Sequence[Result], limits: Limits, command: str) -> str:
    versions = ", ".join(f"{name} {version(name)}" for name in _VERSIONS)
    opening = (
        f"Made by `{command}` on {hardware()}. Threads on each side: {results[0]['threads']}. "
        f"Python {platform.python_version()}, {versions}; `utils/bench/peers.txt` pins the other "
        f"peers. {_limits(limits)}"
    )
    details = [["Row", "Input", "Method", "Agreement"]] + [
        [f"`{row.name}`", each["input"], row.method, each["agreement"]]
        for row, each in zip(rows, results, strict=True)
    ]
    return "\n\n".join([opening, markdown_table(_table(results)), markdown_table(details)])


def markdown_table(lines: list[list[str]]) -> str:
    head, *body = ("| " + " | ".join(line) + " |" for line in lines)
    return "\n".join([head, "|---" * len(lines[0]) + "|", *body])


def write_docs(text: str, section: str = "bench", page: Path = DOCS) -> None:
    """Replace what stands between `<!-- SECTION -->` and `<!-- /SECTION -->`."""
    opening, closing = f"<!-- {section} -->", f"<!-- /{section} -->"
    before, _, rest = page.read_text("utf-8").partition(opening)
    _, found, after = rest.partition(closing)
    if not found:
        raise InputError(page, f"it lacks {opening} or {closing}", "Put both lines back.")
    page.write_text(f"{before}{opening}\n{text}\n{closing}{after}", "utf-8")
