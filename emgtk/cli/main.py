"""The `emgtk` command: finds the subcommand, and turns faults into messages."""

import gc
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import emgtk
from emgtk.archive import command_line
from emgtk.catalogue import plugin_fault
from emgtk.cli.help import App
from emgtk.errors import InputError, UsageError, suggest
from emgtk.journal import running_command
from emgtk.parallel.job import GC_THRESHOLD
from emgtk.shipped import SHIPPED
from emgtk.stages.plugins import check_plugins

# Each is a function of its name, or for a group a Typer `app`, imported only when it is needed.
# The summaries stand here so that --help imports none of them.
GROUPS = {
    "Stages, in their order": {
        "prep": "Turn a corpus into a data dir.",
        "feats": "Compute features with a chain of steps.",
        "align": "Align frames with the phones of their transcripts.",
        "lda": "Reduce features by linear discriminant analysis.",
        "train": "Train a recogniser, a model for synthesis, or a voice.",
        "decode": "Recognise the utterances of an archive.",
        "score": "Count word or character errors, or measure speech.",
    },
    "Better models": {
        "choose": "Pick a front end and a model by cross-validation.",
        "tune": "Choose the LM weight and word penalty on the dev split.",
        "sweep": "Choose the stacking width and PCA dimension on the dev split.",
        "adapt": "Teach a model a new day or new words, from a few takes.",
        "lm": "Make, change and measure n-gram language models.",
        "correct": "Correct the spelling of hypotheses with a language model.",
        "electrodes": "Find which electrodes matter, and which can be left off.",
    },
    "Using a model": {
        "pack": "Copy a model, with the LM, lexicon, phrases and settings to use.",
        "transcribe": "Print a 'name text' line for each raw recording.",
        "synth": "Turn EMG, or text, into WAV files.",
        "calibrate": "Copy a model, with thresholds for live use.",
        "stream": "Turn live EMG into text or sound.",
    },
    "Recordings and archives": {
        "record": "Record prompts from a board or a stream.",
        "info": "Describe a recording, an archive or a model dir.",
        "validate": "List every fault of an archive directory.",
        "subset": "Copy some of an archive's utterances into a new one.",
        "folds": "Make folds by session, speaker, sentence or a corpus's protocol.",
        "combine": "Join archives of one kind.",
        "export": "Write a Kaldi data dir, with posteriors and lattices if asked.",
    },
    "Results": {
        "results": "Gather and check a run's scores, or table several runs.",
        "compare": "Test whether systems or variants differ across speakers.",
        "report": "Show a run's results, errors and signals in one HTML file.",
        "plot": "Draw a recording, a take, or a model's training.",
    },
    "Recipes": {
        "init": "Copy a recipe into a folder of your own.",
        "jobs": "Run a queue of emgtk commands in parallel.",
    },
}
COMMANDS = {name: summary for group in GROUPS.values() for name, summary in group.items()}
# The others have a module of their own name.
_MODULES = dict.fromkeys(["feats", "align", "lda", "train", "decode", "export"], "stages")
_MODULES |= dict.fromkeys(["choose", "tune", "sweep", "adapt", "correct"], "models")
_MODULES |= dict.fromkeys(["electrodes", "pack", "calibrate"], "models")


class _Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for title, group in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), text) for name, text in group.items()])

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in COMMANDS and not ctx.resilient_parsing:
            raise UsageError(args[0], "no such command", suggest(args[0], COMMANDS))
        return super().resolve_command(ctx, args)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            return None
        module = importlib.import_module(f"emgtk.cli.{_MODULES.get(cmd_name, cmd_name)}")
        if not (group := getattr(module, "app", None)):
            (group := App()).command()(getattr(module, cmd_name))
        command = typer.main.get_command(group)
        command.name = cmd_name
        return command


app = typer.Typer(
    cls=_Commands,
    rich_markup_mode=None,
    no_args_is_help=True,
    epilog=f"\b\nThe manual is in {SHIPPED / 'docs'}",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"emgtk {emgtk.__version__}")
        raise typer.Exit


@app.callback()
def _emgtk(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Turn facial and neck EMG into text and speech.

    Stages read 'emgtk STAGE [options] INPUT... OUTPUT'. Add --debug anywhere to see tracebacks.
    For a first try: emgtk init demo my-demo && my-demo/run.sh
    """
    check_plugins()


class _Stderr(logging.Handler):
    """Prints a warning once, unless it is of an event and has `extra={"recurs": True}`.

    It looks up stderr for each line, since progress bars and jobs redirect it.
    """

    def __init__(self) -> None:
        super().__init__()
        self.warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno == logging.WARNING and not getattr(record, "recurs", False):
            if message in self.warned:
                return
            self.warned.add(message)
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        # In one write, so that stdout cannot come between the message and its line end.
        print(f"emgtk: {level}{message}\n", end="", file=sys.stderr, flush=True)


_STDERR = _Stderr()


def run(arguments: Sequence[str]) -> int:
    """Run one command in this process. Returns 0, 1 for bad input or 2 for bad usage."""
    log = logging.getLogger("emgtk")
    if not log.handlers:
        log.addHandler(_STDERR)
        log.setLevel(logging.INFO)
    _STDERR.warned.clear()
    caller = command_line.set(list(arguments))
    outer = running_command.set(next((word for word in arguments if word != "--debug"), ""))
    try:
        typer.main.get_command(app)(
            [argument for argument in arguments if argument != "--debug"], "emgtk"
        )
    except SystemExit as stop:
        return int(stop.code or 0)
    except Exception as error:
        if "--debug" in arguments:
            raise
        log.error("%s", _describe(error))
        return 2 if isinstance(error, UsageError) else 1
    finally:
        command_line.reset(caller)
        running_command.reset(outer)
    return 1


def _describe(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if fault := plugin_fault(error):
        return str(fault)
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}. Check the path, its permissions and the disk."
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer jobs, shorter utterances or smaller settings."
    return (
        f"unexpected {type(error).__name__}: {error}. If 'emgtk validate' finds no fault in the "
        "inputs, run again with --debug and report the traceback."
    )


def main() -> None:
    # An exception lets a terminated stage remove its unfinished output.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    # Threads gain little on these small matrices, and would make results depend on the machine.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    gc.set_threshold(GC_THRESHOLD)
    # Once it has freed a block this large, glibc reuses smaller ones in place of new pages, which
    # can halve the time of work on one take's arrays.
    bytes(16 << 20)
    status = run(sys.argv[1:])
    gc.freeze()  # spares the interpreter a last search for garbage
    sys.exit(status)
