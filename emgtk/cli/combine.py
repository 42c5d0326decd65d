"""`emgtk combine`: several archives of one kind, as one."""

from pathlib import Path
from typing import Annotated

import typer

from emgtk.cli.options import Force, OptionError, Out


def combine(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="IN...", help="Data, features, alignments, hypotheses, tunings or models."
        ),
    ],
    out: Out,
    weights: Annotated[
        str | None,
        typer.Option(metavar="A,B,...", help="For models: how much each counts. [default: alike]"),
    ] = None,
    force: Force = False,
) -> None:
    """Join archives of one kind.

    Archives of utterances must share no ids. Models of the same HMM states become one that
    averages their scores for each frame; their front ends may differ. Runs of 'tune' from the
    same settings become one choice, made from all their utterances.

    \b
    Examples:
      emgtk combine hyp/monday hyp/tuesday hyp/all
      emgtk combine --weights 2,1 work/gmm work/hybrid work/both
    """
    from emgtk.stages.combine import combine

    try:
        shares = None if weights is None else [float(weight) for weight in weights.split(",")]
    except ValueError:
        raise OptionError(f"--weights needs {len(sources)} numbers above 0.") from None
    combine(sources, out, weights=shares, force=force)
