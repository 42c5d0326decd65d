"""`emgtk folds`: the rounds of a cross-validation, or of a corpus's own protocol."""

from pathlib import Path
from typing import Annotated

import typer

from emgtk.cli.options import Force, OptionError, Out, Where


def folds(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A data dir, or features.")],
    out: Out,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT",
            help="What is held out: session, speaker, another field, sentence or take.",
        ),
    ] = None,
    count: Annotated[
        int | None,
        typer.Option(
            min=2,
            metavar="N",
            help="How many folds. [default: one for each; 5 of sentences or takes]",
        ),
    ] = None,
    within: Annotated[
        str | None,
        typer.Option(metavar="FIELD", help="Make separate folds for each speaker, say."),
    ] = None,
    protocol: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A corpus's own folds, in place of --by: uka, uka-dev."),
    ] = None,
    only: Annotated[
        str,
        typer.Option(
            metavar="A,B", help="Keep the folds that hold these out, or have these numbers."
        ),
    ] = "",
    where: Where = None,
    force: Force = False,
) -> None:
    """Make folds by session, speaker, sentence or a corpus's protocol.

    OUT/folds.tsv lists them. With --by, each gets a copy of IN with its own splits, as
    OUT/FOLD/data or OUT/FOLD/feats, and OUT/reference has all tested takes. A protocol copies
    nothing: its table gives the selections for --where.

    \b
    Examples:
      emgtk folds --by session data folds
      emgtk folds --by sentence --count 4 --within speaker feats folds
      emgtk folds --protocol uka --only 002-001 data folds
    """
    from emgtk.stages.folds import cross_validation, protocol_folds

    if protocol and not (by or count or within):
        protocol_folds(source, out, protocol, only=only, where=where)
    elif by and not protocol:
        cross_validation(
            source, out, by, count=count, within=within, only=only, where=where, force=force
        )
    else:
        raise OptionError("give --by, or else --protocol without --count and --within.")
