"""`emgtk plot`: a picture of a recording or take, of training, or of results against data."""

from pathlib import Path
from typing import Annotated

import typer

from emgtk.cli.options import OptionError, Rate, Read, Where
from emgtk.cli.results import Conditions, Systems, names_in


def plot(
    inputs: Annotated[
        list[Path],
        typer.Argument(
            metavar="INPUT...",
            help="A raw recording; or data dirs, features, alignments, hypotheses and models; "
            "or work dirs.",
        ),
    ],
    out: Annotated[Path, typer.Argument(metavar="PICTURE", help="A .png, .svg or .pdf file.")],
    where: Where = None,
    seconds: Annotated[
        str | None, typer.Option("--seconds", metavar="START-END", help="Draw only this part.")
    ] = None,
    rate: Rate = None,
    read: Read = None,
    metric: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="For work dirs. [default: the only one, or wer]"),
    ] = None,
    condition: Conditions = None,
    systems: Systems = None,
) -> None:
    """Draw a recording, a take, or a model's training.

    Archives are drawn above each other on one time axis: a signal, a feature matrix, aligned
    phones and words, recognised words, or a model's posteriors. The take is the first that all
    of them have and that --where allows.

    Networks alone give their loss and dev error by epoch. Work dirs (WORK or NAME=WORK) give
    their figures against the number of takes that each model learned from.

    \b
    Examples:
      emgtk plot --seconds 10-20 OpenBCI-RAW-2024-05-01.txt raw.png
      emgtk plot --where utt=take7 work/data work/ali work/model take7.svg
      emgtk plot work/ctc work/hybrid curves.png
      emgtk plot --metric accuracy work/tags/* amounts.pdf
    """
    from emgtk.archive.manifest import MANIFEST, optional_manifest
    from emgtk.formats.options import ReadOptions
    from emgtk.report.figures import picture_kind

    picture_kind(out)
    kinds = {optional_manifest(path).get("kind") for path in inputs}
    are_works = kinds == {None} and any(map(_is_work_dir, inputs))
    if (metric or condition or systems) and not are_works:
        raise OptionError("--metric, --condition and --systems are for work dirs.")
    if (are_works or kinds == {"model"}) and (where or seconds or rate is not None or read):
        raise OptionError("--where, --seconds, --rate and --read need a take to draw.")
    if kinds == {"model"}:
        from emgtk.report.curves import plot_models

        plot_models(inputs, out)
        return
    if are_works:
        from emgtk.report.experiments import RowFilter, read_variants
        from emgtk.report.training_size import plot_training_size

        choice = RowFilter(names_in(systems), names_in(condition), [metric] if metric else [])
        plot_training_size(read_variants(inputs), choice, out)
        return
    from emgtk.report.plot import plot_archives, plot_file

    span = _span(seconds) if seconds is not None else None
    if len(inputs) == 1 and not (inputs[0] / MANIFEST).is_file():
        if where:
            raise OptionError("--where is for archives. Give --seconds for part of a file.")
        picture = plot_file(inputs[0], ReadOptions.parse(rate, read))
    elif rate is not None or read or any(path.is_file() for path in inputs):
        raise OptionError("give one raw recording, or archives without --rate and --read.")
    else:
        picture = plot_archives(inputs, where)
    picture.draw(out, span, inputs)


def _is_work_dir(argument: Path) -> bool:
    from emgtk.report.experiments import label_and_path
    from emgtk.report.results import score_folders

    return any(folder.is_dir() for folder in score_folders(label_and_path(argument)[1]))


def _span(seconds: str) -> tuple[float, float]:
    try:
        start, end = map(float, seconds.split("-"))
        if start < end:
            return start, end
    except ValueError:
        pass
    raise OptionError(f"--seconds {seconds} is no span. Write it like 1.5-4.")
