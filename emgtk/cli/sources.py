"""The options with which `record` and `stream` name a source of signal."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emgtk.cli.options import OptionError

if TYPE_CHECKING:
    from emgtk.live.sources.choice import SourceChoice

Board = Annotated[
    str | None,
    typer.Option(
        "--board", metavar="NAME", help="A BrainFlow board: cyton, ganglion, synthetic, ..."
    ),
]
Lsl = Annotated[
    str | None,
    typer.Option("--lsl", metavar="NAME", help="A Lab Streaming Layer stream, by name or type."),
]
Serial = Annotated[
    str | None,
    typer.Option("--serial", metavar="PORT", help="Lines of numbers from a serial port."),
]
Stdin = Annotated[bool, typer.Option("--stdin", help="Lines of numbers from standard input.")]
Replay = Annotated[
    Path | None, typer.Option("--replay", metavar="FILE", help="A recording, as if it were live.")
]
Speed = Annotated[
    float,
    typer.Option("--speed", metavar="X", min=0, help="Of a replay; 0 is as fast as possible."),
]
Connect = Annotated[
    list[str] | None,
    typer.Option(
        "--connect",
        metavar="KEY=VALUE",
        help="How to reach the source, such as serial_port=/dev/ttyUSB0 for a board or baud=9600 "
        "for a serial port. May be repeated.",
    ),
]


def source_choice(
    kinds: tuple[Any, ...],
    connect: list[str] | None,
    speed: float,
    rate: float | None,
    read: list[str] | None,
) -> "SourceChoice":
    """`kinds` are the values of --board, --lsl, --serial, --stdin and --replay."""
    if sum(given not in (None, False) for given in kinds) != 1:
        raise OptionError("give one of --board, --lsl, --serial, --stdin and --replay.")
    if bare := [pair for pair in connect or () if "=" not in pair]:
        raise OptionError(f"write --connect KEY=VALUE, not --connect {bare[0]}.")

    from emgtk.live.sources.choice import KINDS, SourceChoice

    pairs = {key.strip(): value for key, value in (pair.split("=", 1) for pair in connect or ())}
    named = dict(zip(KINDS, kinds, strict=True))
    return SourceChoice(**named, connect=pairs, speed=speed, rate=rate, read=read or ())
