"""`emgtk --help` has summaries of its own, so that it need not import the commands."""

import pytest
import typer

from emgtk.cli.main import COMMANDS, app


@pytest.mark.parametrize("name", COMMANDS)
def test_a_summary_is_the_first_line_of_its_commands_help(name):
    command = typer.main.get_command(app).get_command(None, name)
    assert COMMANDS[name] == command.help.splitlines()[0]
