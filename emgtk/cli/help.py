"""Commands whose --help reads as the manual's reference does, without Python's types."""

import re
from typing import Any

import typer
from typer.core import TyperCommand


def argument_usage(command: Any) -> list[str]:
    """Such as ['REF', 'HYP', '[OUT]']."""
    return [item.metavar for item in command.params if item.param_type_name == "argument"]


def help_row(parameter: Any, context: Any) -> tuple[str, str]:
    """An argument's or option's form, and its meaning."""
    name, meaning = parameter.get_help_record(context)
    if parameter.param_type_name == "argument":
        name = parameter.metavar
    # A value that is out of range or missing gets a message of its own.
    meaning = re.sub(r"(; )?(\b\d[\d.]*<=?)?\bx[<>]=?[\d.]+|(; )?required(?=\])", "", meaning)
    return name, meaning.replace("[]", "").strip()


class _Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[options]", *argument_usage(self)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for kind in ("argument", "option"):
            parameters = [item for item in self.get_params(ctx) if item.param_type_name == kind]
            with formatter.section(f"{kind.title()}s"):
                formatter.write_dl([help_row(item, ctx) for item in parameters])


class App(typer.Typer):
    """One command, or with a description a group of commands."""

    def __init__(self, description: str | None = None) -> None:
        super().__init__(
            help=description,
            rich_markup_mode=None,
            add_completion=False,
            no_args_is_help=description is not None,
        )

    def command(self, name: str | None = None, **options: Any) -> Any:
        return super().command(name, cls=_Command, **options)
