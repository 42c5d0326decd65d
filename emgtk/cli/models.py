"""The commands that choose, improve and copy models."""

from pathlib import Path
from typing import Annotated

import typer

from emgtk.cli.options import (
    LM_FORMS,
    Alignments,
    Config,
    Context,
    Force,
    Input,
    Lexicon,
    Llm,
    Lm,
    MaxDistance,
    Model,
    Out,
    Overrides,
    Phrases,
    TrainOn,
    Where,
    calls,
)


@calls("choose.stage:choose", prints="summary.txt")
def choose(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A data dir.")],
    out: Out,
    folds: Annotated[
        int | None,
        typer.Option(metavar="N", min=2, help="Evaluate by nested cross-validation in N folds."),
    ] = None,
    config: Config = "own",
    settings: Overrides = None,
    where: Where = None,
    force: Force = False,
) -> None:
    """Pick a front end and a model by cross-validation.

    It then trains and tests them, with no lexicon or alignments. It holds out the test split, or
    else the latest recording sessions, or else the latest takes. OUT holds model/, scores/ and
    the printed verdict and summary. docs/tutorials/own-recordings.md describes the candidates.

    \b
    Example:
      emgtk choose --folds 5 work/data work/choice
    """


@calls("tune:tune")
def tune(
    model: Model,
    data: Input,
    out: Out,
    lm: Lm = None,
    lexicon: Lexicon = None,
    phrases: Annotated[
        Path | None,
        typer.Option(
            "--phrases",
            metavar="FILE",
            help="Calibrate instead the probability that none of these phrases was said.",
        ),
    ] = None,
    llm: Llm = None,
    context: Context = None,
    config: Config = None,
    settings: Overrides = None,
    where: Where = None,
    force: Force = False,
) -> None:
    """Choose the LM weight and word penalty on the dev split.

    It also calibrates the confidences. Give OUT/search.yaml to 'decode' or 'pack' as --config. An
    archive without splits is used whole. The settings are those of 'decode', and rounds.
    'emgtk combine' pools several runs.

    \b
    Example:
      emgtk tune --lm work/lm work/model work/feats work/tuned
    """


@calls("sweep:sweep")
def sweep(
    feats: Annotated[Path, typer.Argument(metavar="FEATS", help="Features, not yet stacked.")],
    ali: Alignments,
    out: Out,
    lm: Annotated[
        Path | None,
        typer.Option(
            "--lm",
            metavar="LM",
            help=f"{LM_FORMS} [default: a trigram of the training transcripts]",
        ),
    ] = None,
    config: Config = None,
    settings: Overrides = None,
    where: Where = None,
    force: Force = False,
) -> None:
    """Choose the stacking width and PCA dimension on the dev split.

    Each pair gets an LDA and a small recogniser, all from one set of statistics. OUT holds
    sweep.tsv, and the feature archives with-pca and without-pca of the best pairs. The settings
    are widths, pca_dims, dim, shrinkage, train and search.

    \b
    Example:
      emgtk sweep --set 'widths=[5,10]' work/td0 work/ali work/sweep
    """


@calls("adapt.stage:adapt", prints="adaptation.txt")
def adapt(
    model: Model,
    data: Input,
    out: Out,
    lm: Lm = None,
    config: Config = None,
    settings: Overrides = None,
    where: Where = None,
    train_on: TrainOn = "train",
    force: Force = False,
) -> None:
    """Teach a model a new day or new words, from a few takes.

    Adapting, pooling and retraining are compared by cross-validation on the new takes, and the best
    is kept and recalibrated. New words are learned, as are takes labelled [ignore]. Without
    transcripts, the model learns from its own hypotheses, which it finds with --lm.

    \b
    Example:
      emgtk adapt my-model data/today my-model-today
    """


@calls("correct:correct")
def correct(
    hypotheses: Annotated[Path, typer.Argument(metavar="HYP", help="What 'emgtk decode' wrote.")],
    out: Out,
    lm: Annotated[Path, typer.Option("--lm", metavar="LM", help=LM_FORMS)],
    config: Config = None,
    settings: Overrides = None,
    where: Where = None,
    force: Force = False,
) -> None:
    """Correct the spelling of hypotheses with a language model.

    Each token may become words of the model within two edits, splits included. One with no such
    word is kept. The settings are max_edits, edit_penalty, beam and max_active. With
    edit_penalty=0 the model alone decides, as in Rosello et al. (2017).

    \b
    Example:
      emgtk correct --lm work/lm work/hyp work/hyp-corrected
    """


@calls("electrodes.stage:electrodes", prints="summary.txt")
def electrodes(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A data dir.")],
    out: Out,
    config: Config = None,
    settings: Overrides = None,
    where: Where = None,
    force: Force = False,
) -> None:
    """Find which electrodes matter, and which can be left off.

    It cross-validates a fast linear model on sets of channels: on all sets of up to 10 channels,
    and on random sets of more. The test split is not used.

    \b
    Example:
      emgtk electrodes work/data work/electrodes
    """


@calls("pack:pack")
def pack(
    model: Model,
    out: Out,
    lm: Lm = None,
    lexicon: Lexicon = None,
    phrases: Phrases = None,
    max_distance: MaxDistance = None,
    llm: Llm = None,
    context: Context = None,
    config: Config = None,
    settings: Overrides = None,
    force: Force = False,
) -> None:
    """Copy a model, with the LM, lexicon, phrases and settings to use.

    The options are those of 'decode', and become the defaults of the new model dir.

    \b
    Example:
      emgtk pack --lm work/lm --config work/tuned/search.yaml work/model my-model
    """


@calls("calibrate:calibrate")
def calibrate(
    model: Model,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The data dir of its takes.")],
    out: Out,
    train_on: TrainOn = "train,dev",
    where: Where = None,
    force: Force = False,
) -> None:
    """Copy a model, with thresholds for live use.

    It learns from the takes and the rest between them how speech stands out, how utterances
    should be cut, and how well one must match its word. egs/own does this by itself.

    \b
    Example:
      emgtk calibrate work/model work/data live-model
    """
