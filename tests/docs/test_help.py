"""`emgtk --help` has summaries of its own, so that it need not import the commands."""

import pytest
import typer

from emgtk.cli.main import COMMANDS, app


@pytest.mark.parametrize("name", COMMANDS)
def test_a_summary_is_the_first_line_of_its_commands_help(name):
    command = typer.main.get_command(app).get_command(None, name)
    assert COMMANDS[name] == command.help.splitlines()[0]


def test_help_shows_arguments_as_the_manual_does(emgtk):
    out = emgtk("score", "--help").out
    assert out.startswith("Usage: emgtk score [options] REF HYP [OUT]\n")
    assert "<" not in out and "required" not in out


def test_a_mistyped_command_gets_the_nearest(emgtk):
    assert "Did you mean 'train'?" in emgtk("tarin", status=2).err
