"""`emgtk lm rescore`: n-best lists in a new order."""

from pathlib import Path
from typing import Annotated

import typer

from emgtk.cli.options import Config, Force, OptionError, Overrides, TrainOn, Where


def rescore(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="[TEXT] HYP OUT",
            help="Sentences (unless --llm is given), what 'emgtk decode --set nbest=N' wrote, "
            "and the directory to write.",
        ),
    ],
    llm: Annotated[
        str | None,
        typer.Option(metavar="NAME|FOLDER", help="A pretrained causal language model."),
    ] = None,
    lm: Annotated[
        Path | None,
        typer.Option(
            "--lm", metavar="LM", help="With --llm: the search's LM, to take out in part."
        ),
    ] = None,
    tune: Annotated[
        Path | None,
        typer.Option(metavar="REF", help="With --llm: choose the weights, by these transcripts."),
    ] = None,
    where: Where = None,
    train_on: TrainOn = "train",
    config: Config = None,
    settings: Overrides = None,
    force: Force = False,
) -> None:
    """Reorder n-best lists by a text, or a pretrained model.

    With TEXT, a hypothesis's probability is multiplied by factor (0.5) for each run of two to
    order (3) words that TEXT lacks, as in Wadkins (2019). --where and --train-on select from TEXT.

    With --llm, the settings are llm_weight, lm_removed and word_penalty. --tune chooses them on dev
    hypotheses; give its OUT/weights.yaml as --config for others.

    \b
    Examples:
      emgtk lm rescore work/data work/hyp work/hyp-rescored
      emgtk lm rescore --llm openai-community/gpt2 --lm lm --tune data dev dev-llm
      emgtk lm rescore --llm openai-community/gpt2 --lm lm --config dev-llm/weights.yaml hyp hyp-llm
    """
    if len(paths) != (3 if llm is None else 2):
        raise OptionError("give TEXT HYP OUT, or else --llm NAME HYP OUT.")
    if llm is None:
        from emgtk.stages.rescore import rescore

        if lm or tune:
            raise OptionError("--lm and --tune go with --llm.")
        rescore(
            *paths, train_on=train_on, config=config, settings=settings, where=where, force=force
        )
        return
    from emgtk.stages.rescore_llm import rescore_with_llm

    if where or train_on != "train":
        raise OptionError("--where and --train-on select from TEXT, not with --llm.")
    if tune and (config or settings):
        raise OptionError("--tune chooses the settings; leave out --config and --set.")
    rescore_with_llm(
        *paths, llm=llm, lm=lm, tune=tune, config=config, settings=settings, force=force
    )
