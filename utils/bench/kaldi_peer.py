"""Kaldi's decoders for our phone models' scores: its programs, and the graph that they read."""

import os
import shutil
import subprocess
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from bench.search_task import Task
from emgtk.archive.ark import write_ark
from emgtk.errors import InputError
from emgtk.language.arpa import write_arpa
from emgtk.search.settings import SearchSettings

# The steps of Kaldi's mkgraph.sh, with transitions that cost nothing, as ours do.
_MAKE_GRAPH = """
gmm-init-mono topo 1 model tree
arpa2fst --disambig-symbol='#0' --read-symbol-table=words.txt lm.arpa G.fst
fstcompile L.txt | fstarcsort --sort_type=olabel >L.fst
fsttablecompose L.fst G.fst | fstdeterminizestar --use-log=true | fstminimizeencoded |
  fstpushspecial >LG.fst
fstcomposecontext --context-size=1 --central-position=0 --read-disambig-syms=disambig.int \
  ilabels LG.fst | fstarcsort --sort_type=ilabel >CLG.fst
make-h-transducer --disambig-syms-out=disambig_tid.int --transition-scale=0 \
  ilabels tree model >Ha.fst
fsttablecompose Ha.fst CLG.fst | fstdeterminizestar --use-log=true |
  fstrmsymbols disambig_tid.int | fstrmepslocal | fstminimizeencoded |
  add-self-loops --self-loop-scale=0 --reorder=true model | fstconvert --fst_type=const >HCLG.fst
"""


def search_path() -> str:
    """A PATH that has Kaldi's programs."""
    path = os.pathsep.join(filter(None, map(os.environ.get, ("EMGTK_TEST_KALDI", "PATH"))))
    if not shutil.which("latgen-faster-mapped", path=path):
        cure = "Put its programs on PATH, or run '.ci/with-kaldi bin/bench'."
        raise InputError("Kaldi", "it is not installed", cure)
    return path


class Kaldi:
    """The decoding graph and frame scores of one task, in a new `folder`."""

    def __init__(self, task: Task, folder: Path) -> None:
        self._folder, self._words = folder, task.words
        folder.mkdir()
        write_arpa(folder / "lm.arpa", task.lm)
        symbols = ["<eps>", *task.words, "#0", "<s>", "</s>"]
        lexicon, disambiguation = _lexicon_fst(task)
        for name, lines in {
            "words.txt": [f"{word} {number}" for number, word in enumerate(symbols)],
            "L.txt": lexicon,
            "disambig.int": list(map(str, disambiguation)),
            "topo": _topology(len(task.phones)),
        }.items():
            (folder / name).write_text("".join(line + "\n" for line in lines), "utf-8")
        write_ark(folder, "takes", ((f"{n:04}", scores) for n, scores in enumerate(task.scores)))
        write_ark(folder, "moment", [("0000", task.scores[0][:3])])
        self._run(_MAKE_GRAPH)

    def decode(self, lattices: bool, settings: SearchSettings, ark: str) -> list[list[str]]:
        """The words of the `takes`, or of a `moment`, which costs only the loading."""
        options = f"--acoustic-scale={1 / settings.lm_weight} --beam={settings.beam} "
        options += f"--max-active={settings.max_active} --allow-partial=true"
        inputs = f"model HCLG.fst ark:{ark}.ark"
        if lattices:
            options += f" --lattice-beam={settings.lattice_beam} --determinize-lattice=false"
            lines = self._run(f"latgen-faster-mapped {options} {inputs} ark:/dev/null ark,t:-")
        else:
            lines = self._run(f"decode-faster-mapped {options} {inputs} ark,t:-")
        return [[self._words[int(word) - 1] for word in line.split()[1:]] for line in lines]

    def _run(self, script: str) -> list[str]:
        command = ["bash", "-e", "-o", "pipefail", "-c", script]
        variables = os.environ | {"PATH": search_path()}
        done = subprocess.run(
            command, cwd=self._folder, env=variables, capture_output=True, text=True, check=False
        )
        if done.returncode:
            raise InputError("Kaldi", "it failed", "\n" + done.stderr[-2000:])
        return done.stdout.splitlines()


def _topology(phones: int) -> list[str]:
    """Three states each. Those of silence share one class, so Kaldi numbers them as we do."""

    def entry(numbers: Sequence[int], classes: Sequence[int]) -> list[str]:
        states = [
            f"<State> {n} <PdfClass> {pdf} <Transition> {n} 0.5 <Transition> {n + 1} 0.5 </State>"
            for n, pdf in enumerate(classes)
        ]
        listed = f"<ForPhones> {' '.join(map(str, numbers))} </ForPhones>"
        return ["<TopologyEntry>", listed, *states, "<State> 3 </State>", "</TopologyEntry>"]

    entries = entry([1], [0, 0, 0]) + entry(range(2, phones + 1), [0, 1, 2])
    return ["<Topology>", *entries, "</Topology>"]


def _lexicon_fst(task: Task) -> tuple[list[str], range]:
    """L in text form, with a free pause after each word; and its disambiguation symbols.

    State 1 lies between words, and state 2 before a pause.
    """
    entries = [
        (word, tuple(phone + 1 for phone in phones))
        for word, variants in enumerate(task.variants, start=1)
        for phones in variants
    ]
    users = Counter(phones for _, phones in entries)
    prefixes = {phones[:length] for phones in users for length in range(len(phones))}
    back_off, states = len(task.phones) + 1, 3
    lines = ["0 1 0 0", "0 2 0 0", "2 1 1 0", f"1 1 {back_off} {len(task.words) + 1}"]
    marked: Counter[tuple[int, ...]] = Counter()
    for word, phones in entries:
        symbols, source, output = list(phones), 1, word
        if users[phones] > 1 or phones in prefixes:
            marked[phones] += 1
            symbols.append(back_off + marked[phones])
        for symbol in symbols[:-1]:
            lines.append(f"{source} {states} {symbol} {output}")
            source, states, output = states, states + 1, 0
        lines += [f"{source} {target} {symbols[-1]} {output}" for target in (1, 2)]
    return [*lines, "1"], range(back_off, back_off + max(marked.values(), default=0) + 1)
