"""The stages on a simulated corpus, each run and measured as a process of its own.

It imports little, since a child's peak memory starts from that of its parent.
"""

import argparse
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

# The last word is the output. MODEL is one model for all corpora, so that only the corpus grows.
STAGES = {
    "feats": "feats --config td10 data feats",
    "align": "align feats ali",
    "lda": "lda --set dim=12 feats ali lda",
    "train": "train --config gmm-bdpf --set iterations=2 lda ali model",
    "align --model": "align --model MODEL data realigned",
    "decode": "decode --where split=test MODEL data hyp",
}
RELEASE = "36804c9"
TINY = 20  # training utterances, whose work is nothing beside a command's start-up
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


class Cost(NamedTuple):
    wall: float  # seconds
    processor: float  # seconds, with those of its children
    megabytes: float  # at the peak


def options(description: str, utterances: int | None = None) -> argparse.Namespace:
    """The command line. `utterances` is the default size, for a program that simulates a corpus."""
    parser = argparse.ArgumentParser(description=description)
    if utterances:
        about = f"to train on [default: {utterances}]"
        parser.add_argument("--utterances", type=int, default=utterances, metavar="N", help=about)
    parser.add_argument("--write-docs", action="store_true", help="in docs/reference/benchmarks.md")
    return parser.parse_args()


def prep_command(utterances: int) -> str:
    """For so many training utterances, and a tenth as many to test on."""
    settings = (f"train={utterances}", "dev=0", f"test={max(utterances // 10, 1)}", "labels=true")
    return f"prep simulated --set {' --set '.join(settings)} data"


def run(command: str, folder: Path, model: Path = Path("model")) -> Cost:
    """Run an emgtk command in `folder`, on this machine. A failure ends the program."""
    print(f"{folder.name}: emgtk {command}", file=sys.stderr, flush=True)
    folder.mkdir(exist_ok=True)
    words = [str(model) if word == "MODEL" else word for word in command.split()]
    return measure([sys.executable, "-P", "-m", "emgtk", *words], folder, {"EMGTK_SLURM": ""})


def measure(command: list[str | Path], folder: Path, variables: dict[str, str]) -> Cost:
    """Run any command in `folder`. Its output is shown only if it fails, which ends the program."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, env=os.environ | variables, stdout=output, stderr=output
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        if process.returncode:
            output.seek(0)
            sys.exit(f"{output.read()}'{shlex.join(map(str, command))}' failed; see above.")
    return Cost(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * _MAXRSS_BYTES / 1e6)


def warm_up(folder: Path) -> None:
    """Have the kernels compiled, and leave a tiny corpus in `folder`."""
    for command in (prep_command(TINY), *STAGES.values()):
        run(command, folder)


def check_out_release(folder: Path) -> Path:
    """Make `folder` a checkout of the first release."""
    checkout = Path(__file__).parents[2]
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", checkout, folder], check=True)
    subprocess.run(["git", "-C", folder, "checkout", "--quiet", RELEASE], check=True)
    return folder


def publish(name: str, method: str, table: list[list[str]], in_docs: bool) -> None:
    """Print a table whose first line is its head, and perhaps put it into the docs."""
    from bench.report import hardware, markdown_table, write_docs

    command = " ".join([f"bin/bench {name}", *sys.argv[1:]])
    text = f"Made by `{command}` on {hardware()}. {method}\n\n{markdown_table(table)}"
    print(text)
    if in_docs:
        write_docs(text, name)
