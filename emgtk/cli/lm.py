"""`emgtk lm`: make, change and measure n-gram language models."""

import json
from pathlib import Path
from typing import Annotated

import typer

from emgtk.cli.help import App
from emgtk.cli.options import LM_FORMS, Config, Force, Json, Out, Overrides, TrainOn, Where, calls
from emgtk.cli.rescore import rescore
from emgtk.errors import format_list

app = App(
    """Make, change and measure n-gram language models.

    \b
    Example:
      emgtk lm english work/lm --size 20000
    """
)

_TEXT_HELP = "A file of one sentence a line, or an archive directory with transcripts."
Lm = Annotated[Path, typer.Argument(metavar="LM", help=LM_FORMS)]
Text = Annotated[Path, typer.Argument(metavar="TEXT", help=_TEXT_HELP)]
LexiconFile = Annotated[
    Path | None, typer.Option("--lexicon", metavar="FILE", help="The words and their phones.")
]


@app.command()
@calls("lm:train")
def train(
    text: Text,
    out: Out,
    lexicon: LexiconFile = None,
    where: Where = None,
    train_on: TrainOn = "train",
    config: Config = None,
    settings: Overrides = None,
    force: Force = False,
) -> None:
    """Estimate a Kneser-Ney model from sentences.

    It also covers the lexicon's other words. An archive's own lexicon is the default.

    \b
    Example:
      emgtk lm train sentences.txt work/lm --lexicon lexicon.txt --set order=2
    """


@app.command()
@calls("lm:english")
def english(
    out: Out,
    size: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Keep the N most probable words.")
    ] = None,
    lexicon: LexiconFile = None,
    spell_like: Annotated[
        Path | None,
        typer.Option(
            "--spell-like",
            metavar="LEXICON",
            help="Pronounce the words in this lexicon's phones. Of a data dir's lexicon, only the "
            "words of the training transcripts count.",
        ),
    ] = None,
    keep_offensive: Annotated[
        bool, typer.Option("--keep-offensive", help="Keep slurs and strong swear words.")
    ] = False,
    where: Where = None,
    train_on: TrainOn = "train",
    force: Force = False,
) -> None:
    """Write the general English trigram and dictionary.

    Both come with the install, and are in upper case. Slurs and strong swear words are left out,
    so that no error can put one in a user's mouth; 'emgtk lm add' adds any back. With --lexicon,
    the words and pronunciations are that lexicon's. --where and --train-on select from
    --spell-like.

    \b
    Example:
      emgtk lm english work/lm --size 20000
    """


@app.command()
@calls("lm:add")
def add(
    lm: Annotated[Path, typer.Argument(metavar="LM", help="A language model, or a model dir.")],
    out: Out,
    words: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A word on each line, with or without its phones."),
    ] = None,
    text: Annotated[
        Path | None, typer.Option("--text", metavar="TEXT", help="Sentences, as ordinary prose.")
    ] = None,
    weight: Annotated[
        float, typer.Option(metavar="W", help="The text's share, and the most that the words get.")
    ] = 0.3,
    lexicon: LexiconFile = None,
    force: Force = False,
) -> None:
    """Add words and a text of your own, without retraining.

    Give OUT to 'decode', 'transcribe' or 'pack' as --lm. Pronunciations that had to be guessed
    are listed in OUT/guessed.txt.

    \b
    Example:
      emgtk lm add my-model my-lm --words names.txt --text letters.txt
    """


@app.command()
@calls("lm:restrict")
def restrict(
    lm: Lm,
    out: Out,
    lexicon: LexiconFile = None,
    text: Annotated[Path | None, typer.Option("--text", metavar="TEXT", help=_TEXT_HELP)] = None,
    where: Where = None,
    force: Force = False,
) -> None:
    """Keep only the words of a lexicon or a text.

    Probabilities stay as they are. With --text, pronunciations come from --lexicon, or else from
    LM's own lexicon.

    \b
    Example:
      emgtk lm restrict work/english work/lm --text data/all --where split=dev
    """


@app.command()
@calls("lm:mix")
def mix(
    lm: Lm,
    other: Annotated[Path, typer.Argument(metavar="OTHER", help="The model to mix in.")],
    out: Out,
    weight: Annotated[float, typer.Option(metavar="W", help="OTHER's share, from 0 to 1.")],
    force: Force = False,
) -> None:
    """Interpolate two models, over the words of both.

    \b
    Example:
      emgtk lm mix work/english work/my-phrases work/lm --weight 0.3
    """


@app.command()
@calls("lm:match")
def match(
    lm: Lm,
    text: Text,
    out: Out,
    perplexity: Annotated[
        float, typer.Option("--perplexity", metavar="P", help="The perplexity to reach on TEXT.")
    ],
    where: Where = None,
    force: Force = False,
) -> None:
    """Mix in a text's own n-grams, up to a given perplexity.

    This imitates a published set-up whose model is lost. The result contains the prompts, and is
    marked so: error rates with it say nothing about new sentences.

    \b
    Example:
      emgtk lm match work/fair data/all work/matched --where split=test --perplexity 24.24
    """


app.command()(rescore)


@app.command()
def perplexity(lm: Lm, text: Text, where: Where = None, as_json: Json = False) -> None:
    """Print a model's perplexity and unknown words on a text.

    \b
    Example:
      emgtk lm perplexity work/lm data/all --where split=test
    """
    from emgtk.archive.provenance import notes_on
    from emgtk.language.stage import measure_perplexity

    figures = measure_perplexity(lm, text, where)
    if as_json:
        print(json.dumps(figures, ensure_ascii=False))
        return
    counts = "{tokens} tokens, {sentences} sentences, {unknown} unknown".format(**figures)
    notes = "".join(f" ({note})" for note in notes_on(figures))
    print(f"perplexity {figures['perplexity']:.2f} [ {counts} ]{notes}")
    if figures["unknown"]:
        print(f"perplexity {figures['perplexity_known']:.2f} without the unknown words")
    if figures["unknown_words"]:
        print(f"unknown: {format_list(figures['unknown_words'], 20)}")
