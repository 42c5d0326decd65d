"""`emgtk prep`: a corpus as a data dir."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from emgtk.cli.help import App
from emgtk.cli.options import Config, Force, OptionError, Out, Overrides, Rate, Read, calls
from emgtk.stages.prep import plugin_corpora


class _Corpora(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return [*super().list_commands(ctx), *plugin_corpora()]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name in (corpora := plugin_corpora()):
            return _plugin_command(cmd_name, corpora[cmd_name])
        return super().get_command(ctx, cmd_name)


def _plugin_command(name: str, function: Callable[..., object]) -> Any:
    from emgtk.corpora.plugin import PluginCorpus

    corpus = PluginCorpus(name, function)
    usage = " ".join([*corpus.path_names, "out"]).upper()

    def prepare(
        paths: list[Path], config: Config = None, settings: Overrides = None, force: Force = False
    ) -> None:
        if len(paths) != len(corpus.path_names) + 1:
            raise OptionError(f"give the paths {usage}.")
        corpus.prepare(*paths, config=config, settings=settings, force=force)

    argument = typer.Argument(metavar=usage, help="The last is the directory to write.")
    prepare.__annotations__["paths"] = Annotated[list[Path], argument]
    description = inspect.getdoc(function) or "A plugin's corpus."
    if corpus.setting_names:
        description += f"\n\nSettings: {', '.join(corpus.setting_names)}."
    single = App()
    single.command(name, help=description)(prepare)
    return typer.main.get_command(single)


app = App("Turn a corpus into a data dir.\n\n\b\nExample:\n  emgtk prep simulated work/data")
app.info.cls = _Corpora


@app.command()
@calls("prep:alterego")
def alterego(
    corpus: Annotated[
        Path,
        typer.Argument(metavar="CORPUS", help="The recordings' folder, or a zip or tar file."),
    ],
    out: Out,
    config: Config = None,
    settings: Overrides = None,
    force: Force = False,
) -> None:
    """Prepare the AlterEgo recordings.

    Takes are cut at the trigger and labelled from the prompts. The settings are part (sentences,
    digits or silence), test (later: the last 30% of each file; all; or a fold of four sentences,
    from 1) and rest (true: the 0.4 s before each take in its place, as a control).

    \b
    Examples:
      emgtk prep alterego --set test=1 AlterEgo work/fold1
      emgtk prep alterego --set part=digits AlterEgo work/digits
    """


@app.command()
@calls("prep:csl_array")
def csl_array(
    corpus: Annotated[Path, typer.Argument(metavar="CORPUS", help="The unpacked corpus's folder.")],
    out: Out,
    config: Config = None,
    settings: Overrides = None,
    force: Force = False,
) -> None:
    """Prepare the CSL-EMG_Array corpus.

    EMG and audio are aligned on their markers. The corpus's eval sets become the test split, and
    --where block=N selects a block in later stages. The settings are sessions (all by default,
    which takes 10 GB), cross_row (false: leave out the five channels that span two rows), use
    (mfcc: the MFCCs of CSL-EMG_Processed in place of the EMG) and simulate (true: first fill CORPUS
    with simulated sessions, named like Sim1 and Sim1-Sil).

    \b
    Example:
      emgtk prep csl-array --set sessions=Spk1,Spk1-Sil CSL-EMG_Array work/data
    """


@app.command()
@calls("prep:gaddy")
def gaddy(
    corpus: Annotated[
        Path, typer.Argument(metavar="CORPUS", help="The corpus's folder, or its zip or tar file.")
    ],
    out: Out,
    splits: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The dev and test sentences. By default testset_largedev.json, if CORPUS has it.",
        ),
    ] = None,
    config: Config = None,
    settings: Overrides = None,
    force: Force = False,
) -> None:
    """Prepare Gaddy's silent speech corpus.

    Dev and test are the silent takes of the sentences in the split file, which comes from
    github.com/dgaddy/silent_speech. Without it, results are not comparable with those of papers.
    The settings are vocabulary (open: the books; closed: dates and times) and simulate (true:
    first fill CORPUS with simulated takes).

    \b
    Example:
      emgtk prep gaddy --splits testset_largedev.json emg_data work/data
    """


@app.command()
@calls("prep:kaldi")
def kaldi(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="A Kaldi data dir, or a folder of one for each split."),
    ],
    out: Out,
    dev: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="Add this dir as the dev split. May be repeated."),
    ] = None,
    test: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="Add this dir as the test split. May be repeated."),
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(
            metavar="HZ",
            help="The frame rate of features, or the sampling rate of files that do not state it.",
        ),
    ] = None,
    read: Read = None,
    config: Config = None,
    settings: Overrides = None,
    force: Force = False,
) -> None:
    """Import a data dir of Kaldi or ESPnet.

    Reads text, utt2spk, wav.scp and segments, and keeps the ids and any other utt2X table.
    With feats.scp, OUT is a feature archive, unless --set use=wav. Folders named train, dev and
    test give the splits. Entries that are commands are refused. See docs/how-to/kaldi.md.

    \b
    Examples:
      emgtk prep kaldi data work/data
      emgtk prep kaldi data/train_si84 work/data --dev data/dev93 --test data/eval92
    """


@app.command()
@calls("prep:simulated")
def simulated(
    out: Out, config: Config = None, settings: Overrides = None, force: Force = False
) -> None:
    """Simulate a small corpus of facial EMG.

    \b
    Example:
      emgtk prep simulated --set noise=2 --set labels=true work/data
    """


@app.command()
@calls("prep:simulated_arrays")
def simulated_arrays(
    out: Out, config: Config = "arrays-a", settings: Overrides = None, force: Force = False
) -> None:
    """Simulate recordings from electrode arrays.

    The presets are arrays-a and arrays-b (the set-ups of Wand et al. 2013), and mandarin (that
    of Chen et al. 2023).

    \b
    Example:
      emgtk prep simulated-arrays --config arrays-b --set bad_contacts=2 work/data
    """


@app.command()
@calls("prep:table")
def table(
    table: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE|FOLDER", help="A CSV, TSV or .xlsx list of recordings, or their folder."
        ),
    ],
    out: Out,
    rate: Rate = None,
    read: Read = None,
    layout: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where the channels lie on electrode arrays, as YAML."),
    ] = None,
    pattern: Annotated[
        str | None,
        typer.Option(
            "--pattern",
            metavar="PATTERN",
            help="Where a folder's names hold the labels, such as '{session}/{text}_*'.",
        ),
    ] = None,
    config: Config = None,
    settings: Overrides = None,
    force: Force = False,
) -> None:
    """Prepare your own recordings, from a table or a folder.

    The columns are file and text, and optionally id, speaker, session, mode, split (train, dev or
    test), start and end (seconds), and audio. Paths are relative to the table. Each row is one
    take, unless --set cut=trigger, cut=events or cut=activity finds several in it.
    For a folder, the table is inferred from the names, and written to OUT-takes.csv for you
    to correct. See docs/how-to/tables.md.

    \b
    Examples:
      emgtk prep table my-takes/ work/data --rate 250
      emgtk prep table takes.csv work/data --rate 250
      emgtk prep table words.xlsx work/data --set cut=trigger --set margin=0.1
    """


@app.command()
@calls("prep:uka")
def uka(
    corpus: Annotated[
        Path, typer.Argument(metavar="CORPUS", help="The corpus's folder, or its zip or tar file.")
    ],
    out: Out,
    config: Config = None,
    settings: Overrides = None,
    force: Force = False,
) -> None:
    """Prepare the EMG-UKA corpus.

    Repairs scrambled phone labels (repair_labels=true), and holds out a share of the training
    sentences as the dev split (dev_share=0.2). With audio=true it also copies the audio of
    the audible takes, which only synthesis needs. A copy that lacks whole sessions is refused,
    unless needed names those that you do want.

    \b
    Example:
      emgtk prep uka EMG-UKA-Trial-Corpus work/data
    """
