"""`emgtk subset`: some of an archive's utterances, as a new archive."""

from pathlib import Path
from typing import Annotated

import typer

from emgtk.cli.options import Force, Out, Where, calls


@calls("subset:subset")
def subset(
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="Data, features, alignments or hypotheses.")
    ],
    out: Out,
    where: Where = None,
    listing: Annotated[
        Path | None,
        typer.Option("--list", metavar="FILE", help="Use only the ids that start its lines."),
    ] = None,
    first: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Use only the first N selected, as recorded."),
    ] = None,
    fold: Annotated[
        str | None,
        typer.Option(
            metavar="K/N",
            help="Deal each speaker's takes of each transcript to N folds. Fold K becomes the "
            "test split, the next one dev, and the rest train.",
        ),
    ] = None,
    max_train: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="Keep N training takes: as many of each repeated prompt, or else the first.",
        ),
    ] = None,
    dev_share: Annotated[
        float | None,
        typer.Option(
            min=0.01,
            max=0.9,
            metavar="SHARE",
            help="If there is no dev split, make one of this share of the training sentences, "
            "or of each command's takes.",
        ),
    ] = None,
    latest: Annotated[
        bool,
        typer.Option(
            "--latest",
            help="If there are no splits, test on the last tenth of the sentences with the tenth "
            "before as dev, or on the last fifth of each command's takes.",
        ),
    ] = False,
    force: Force = False,
) -> None:
    """Copy some of an archive's utterances into a new one.

    \b
    Examples:
      emgtk subset data data-silent --where mode=silent --where speaker!=004
      emgtk subset data fold2 --where speaker=anna --fold 2/5
    """
