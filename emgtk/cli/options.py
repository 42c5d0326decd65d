"""Options that several commands share, so that each has one name and one meaning."""

import functools
from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any

import typer

from emgtk.shipped import presets_of


class OptionError(typer.BadParameter):
    """Options that do not go together. It is shown under the command's usage, with status 2."""

    def format_message(self) -> str:
        return self.message


Command = Callable[..., None]


def calls(stage: str, prints: str = "") -> Callable[[Command], Command]:
    """For a command that only declares the arguments and help of `MODULE:FUNCTION` in `stages`.

    The stage is imported when it is run, so that --help stays quick. `prints` names a file of
    its output that goes to stdout.
    """

    def decorate(declaration: Command) -> Command:
        @functools.wraps(declaration)
        def command(**arguments: Any) -> None:
            out = resolve_name(f"emgtk.stages.{stage}")(**arguments)
            if prints:
                print((out / prints).read_text("utf-8"), end="", flush=True)

        vars(command)["stage"] = stage
        return command

    return decorate


def _presets(ctx: typer.Context) -> list[str]:
    return sorted(presets_of(ctx.command_path.split()[1]))


LM_FORMS = "An LM dir, ARPA file or KenLM binary."

Out = Annotated[Path, typer.Argument(metavar="OUT", help="The directory to write.")]
Model = Annotated[Path, typer.Argument(metavar="MODEL", help="A model dir.")]
Feats = Annotated[Path, typer.Argument(metavar="FEATS", help="A feature archive.")]
Alignments = Annotated[Path, typer.Argument(metavar="ALI", help="Alignments of the features.")]
Config = Annotated[
    str | None,
    typer.Option(
        "--config", metavar="NAME|FILE", help="A preset, or a YAML file.", autocompletion=_presets
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change one setting. May be repeated. docs/reference/commands.md lists them.",
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        "--where",
        metavar="FIELD=A,B",
        help="Use only utterances with (or, after !=, without) this speaker, session, mode, "
        "split or utt. May be repeated.",
    ),
]
TrainOn = Annotated[
    str, typer.Option("--train-on", metavar="SPLIT,...", help="The splits to learn from.")
]
Force = Annotated[
    bool, typer.Option("--force", help="Rebuild OUT even if it is current, edited or another's.")
]
Nj = Annotated[
    int,
    typer.Option(
        "--nj",
        metavar="N",
        min=1,
        help="How many processes share the work, or with EMGTK_SLURM set, how many Slurm jobs.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Rate = Annotated[
    float | None,
    typer.Option("--rate", metavar="HZ", help="The sampling rate, for files that do not state it."),
]
Read = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        metavar="KEY=VALUE",
        help="Say what a recording's file leaves open: channels, triggers, name, rows, time, "
        "scale, or for raw integers type, count and skip. May be repeated.",
    ),
]
Input = Annotated[
    Path,
    typer.Argument(metavar="INPUT", help="A data dir, or features on the way to the model's own."),
]
Mode = Annotated[
    str | None,
    typer.Option(
        "--mode", metavar="NAME", help="The speaking mode, for a model with layers for each."
    ),
]
Lm = Annotated[
    Path | None,
    typer.Option("--lm", metavar="LM", help=f"{LM_FORMS} [default: the model's]"),
]
Llm = Annotated[
    str | None,
    typer.Option(
        "--llm",
        metavar="NAME|FOLDER",
        help="Search with this pretrained causal language model: a name on Hugging Face, a folder, "
        "a KenLM binary, 'default' (SmolLM2-360M) or 'none'. "
        "[default: the model's, if it has one]",
    ),
]
Context = Annotated[
    Path | None,
    typer.Option(
        "--context",
        metavar="FILE",
        help="Text that the LLM reads first, such as the person's own writing or a topic. "
        "[default: the model's, if it has any]",
    ),
]
Lexicon = Annotated[
    Path | None,
    typer.Option(
        "--lexicon",
        metavar="FILE",
        help="The words to recognise. [default: the LM dir's lexicon, or else the model's]",
    ),
]
Phrases = Annotated[
    Path | None,
    typer.Option(
        "--phrases",
        metavar="FILE",
        help="Give one of these phrases, or none: one on each line, or an archive's training "
        "transcripts. [default: the model's, if it has any]",
    ),
]
Reject = Annotated[
    bool | None,
    typer.Option(
        "--reject/--no-reject",
        help="Give no text for what seems none of the model's words or phrases, or force a "
        "choice. --set confidence=P moves the limit. [default: on, but for 'decode' only with "
        "phrases]",
        show_default=False,
    ),
]
Voice = Annotated[
    str | None,
    typer.Option(
        "--voice",
        metavar="VOICE",
        help="Say the recognised text in this voice: one from 'emgtk train --config voice', a "
        "Piper voice's .onnx file or name, a voice of espeak-ng, or the built-in 'robot'.",
    ),
]
Pronounce = Annotated[
    Path | None,
    typer.Option(
        "--pronounce", metavar="FILE", help="A lexicon of words that a trained voice says wrongly."
    ),
]
MaxDistance = Annotated[
    float | None,
    typer.Option(
        "--max-distance",
        metavar="SHARE",
        help="Choose the phrase by edit distance from the free text, and give none if more than "
        "this share of the letters would have to change. [default: the model's, if it has one]",
    ),
]
