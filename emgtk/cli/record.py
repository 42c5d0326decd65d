"""`emgtk record`: prompts on the screen, and a table of takes to train on."""

import logging
import math
import shlex
from pathlib import Path
from typing import Annotated

import typer

from emgtk.cli.options import OptionError, Rate, Read
from emgtk.cli.sources import (
    Board,
    Connect,
    Lsl,
    Replay,
    Serial,
    Speed,
    Stdin,
    source_choice,
)
from emgtk.shipped import IS_CHECKOUT, SHIPPED, recipes
from emgtk.text import single_spaced

log = logging.getLogger(__name__)

_TAKES_FOR_A_REST = 20


def record(
    prompts: Annotated[
        Path, typer.Argument(metavar="PROMPTS", help="A text file with a prompt on each line.")
    ],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="The folder to record into.")],
    board: Board = None,
    lsl: Lsl = None,
    serial: Serial = None,
    stdin: Stdin = False,
    replay: Replay = None,
    connect: Connect = None,
    speed: Speed = 1.0,
    rate: Rate = None,
    read: Read = None,
    repeats: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=1000,
            help="Takes of each prompt. [default: 10; 1 with --pick]",
        ),
    ] = None,
    rests: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, max=1000, help="Takes of rest. [default: one for 20 other takes]"
        ),
    ] = None,
    timer: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", min=0.3, max=60, help="Give each take this long, and need no keys."
        ),
    ] = None,
    pick: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Take PROMPTS as any text, and pick N sentences rich in sounds.",
        ),
    ] = None,
    microphone: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Record audio too: default, or a device's name or number."
        ),
    ] = None,
    speaker: Annotated[str, typer.Option(metavar="NAME", help="For the table.")] = "",
    session: Annotated[
        str, typer.Option(metavar="NAME", help="Give a new name whenever the electrodes are moved.")
    ] = "1",
    mode: Annotated[
        str, typer.Option(metavar="NAME", help="For the table: silent, whispered or audible.")
    ] = "",
) -> None:
    """Record prompts from a board or a stream.

    They come in shuffled order, and OUT/takes.csv lists the takes for egs/own. The space bar
    begins and ends each take; r redoes, s skips, p pauses and q quits. The same command resumes
    where it stopped. docs/tutorials/first-word.md takes you through it.

    \b
    Examples:
      emgtk record words.txt my-takes --board cyton --connect serial_port=/dev/ttyUSB0
      emgtk record book.txt my-takes --lsl EMG --pick 200 --microphone default
    """
    source = source_choice((board, lsl, serial, stdin, replay), connect, speed, rate, read)
    if timer is not None and math.isnan(timer):
        raise OptionError("give --timer in seconds.")

    from emgtk.live.prompts import pick_prompts, plan, read_prompts
    from emgtk.live.record import record_takes
    from emgtk.live.takes import TABLE

    texts = pick_prompts(prompts, pick) if pick else read_prompts(prompts)
    repeats = repeats or (1 if pick else 10)
    rests = len(texts) * repeats // _TAKES_FOR_A_REST if rests is None else rests
    given = {"speaker": speaker, "session": session, "mode": mode}
    labels = {name: single_spaced(value) for name, value in given.items()}
    order = plan(texts, repeats, rests, " ".join(labels.values()))
    left = record_takes(order, out, source, labels, timer, microphone)
    print(f"{len(order) - left} of {len(order)} takes are in {out / TABLE}")
    if left:
        log.info("the same command records the other %d", left)
    else:
        log.info("train with: %s --corpus %s", _own_recipe(), shlex.quote(str(out / TABLE)))


def _own_recipe() -> str:
    """How this user runs egs/own. An installed toolkit's recipes run only as copies."""
    if not IS_CHECKOUT:
        return "emgtk init own own && own/run.sh"
    script = recipes()["own"] / "run.sh"
    return shlex.quote(str(script if Path.cwd() != SHIPPED else script.relative_to(SHIPPED)))
