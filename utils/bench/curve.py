"""WER against the time of the HMM search, beside the first release, on development sentences.

Run it as `bin/bench curve`. With --write-docs it also draws docs/pictures/search-speed.png.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bench.environment import CHECKOUT
from bench.inputs import Inputs, find_corpora
from bench.search_task import Task, english, make_task
from bench.stages import RELEASE, check_out_release, options, publish
from emgtk.language.compile import compile_automaton
from emgtk.language.lexicon import read_lexicon, write_lexicon

_TAKES, _MAX_ACTIVE = 32, (250, 500, 1000, 2000, 4000, 8000)
_SETTINGS = {"lm_weight": 11.0, "beam": 20.0, "lattice_beam": 5.0}
_PICTURE = CHECKOUT / "docs/pictures/search-speed.png"

# Microseconds a frame, and the WER in percent, for each `max_active`.
Curve = list[tuple[float, float]]


def _save_task(inputs: Inputs) -> Task:
    """Over the words of these takes, as `fair` is over those of the test sentences."""
    takes = inputs.data.select(["split=dev"])
    takes = takes.only(takes.utterances[:_TAKES])
    known, said = read_lexicon(takes.path), " ".join(takes.table("text").values()).split()
    write_lexicon(listed := inputs.scratch / "lexicon.txt", {word: known[word] for word in said})
    task = make_task(inputs, "gmm-bdpf", takes, *english(inputs, "lm", "--lexicon", listed))
    np.savez(inputs.scratch / "takes.npz", *task.scores)
    np.savez(inputs.scratch / "tying.npz", **task.tying._asdict())
    np.savez(inputs.scratch / "lm.npz", **compile_automaton(task.lm, task.words)._asdict())
    (inputs.scratch / "variants.json").write_text(json.dumps(task.variants))
    return task


def _measure(tree: Path, task: Task, folder: Path) -> Curve:
    settings = [json.dumps(_SETTINGS | {"max_active": most}) for most in _MAX_ACTIVE]
    program = Path(__file__).with_name("stored_search.py")
    variables = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    lines = subprocess.check_output(
        [sys.executable, "-P", program, folder, *settings], env=variables
    )
    return [
        (
            1e6 * seconds / sum(map(len, task.scores)),
            100 * task.wer([[task.words[word] for word in words] for words in takes]),
        )
        for seconds, takes in map(json.loads, lines.splitlines())
    ]


def _draw(curves: dict[str, Curve], note: str) -> None:
    from emgtk.report.figures import drawing

    with drawing(_PICTURE, 6.5, 3.6, note) as figure:
        axes = figure.subplots()
        for (name, curve), marker in zip(curves.items(), "os", strict=True):
            axes.semilogx(*zip(*curve, strict=True), marker=marker, label=name)
            for most, point in zip(_MAX_ACTIVE, curve, strict=True):
                axes.annotate(str(most), point, (4, 5), textcoords="offset points", fontsize=8)
        axes.xaxis.set_major_formatter("{x:,g}")
        axes.set(xlabel="Search time (µs a frame)", ylabel="WER (%)")
        axes.margins(0.08, 0.1)
        axes.legend(title="Points are max_active")


def main() -> None:
    given = options(__doc__)
    with tempfile.TemporaryDirectory(prefix="emgtk-curve-") as scratch:
        folder = Path(scratch)
        task = _save_task(inputs := Inputs(find_corpora(), folder, 1))
        ours = _measure(CHECKOUT, task, folder)
        release = _measure(check_out_release(folder / "release"), task, folder)
    table = [["`max_active`", "Ours (µs)", "Release (µs)", "Ratio", "Our WER", "Its WER"]] + [
        [str(most), f"{new:.0f}", f"{old:.0f}", f"{old / new:.1f}", f"{wer:.1f}", f"{old_wer:.1f}"]
        for most, (new, wer), (old, old_wer) in zip(_MAX_ACTIVE, ours, release, strict=True)
    ]
    method = (
        f"Both search `gmm-bdpf`'s scores for {len(task.scores)} dev takes of {inputs.origin}, "
        f"over their {len(task.words)} distinct words under the trigram of `emgtk lm english`. "
        f"Times are processor time for a frame, with the lattice. The release is {RELEASE}."
    )
    publish("curve", method, table, given.write_docs)
    if given.write_docs:
        _draw({"This version": ours, "First release": release}, f"dev takes of {inputs.origin}")


if __name__ == "__main__":
    main()
