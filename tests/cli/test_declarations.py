"""A command that only declares a stage's arguments must declare just those."""

import inspect
from pkgutil import resolve_name

import pytest

from emgtk.cli import lm, models, prep, stages, subset

COMMANDS = [
    function
    for module in (stages, models, prep, lm, subset)
    for function in vars(module).values()
    if inspect.isfunction(function) and hasattr(function, "stage")
]


def defaults(function):
    return {name: item.default for name, item in inspect.signature(function).parameters.items()}


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.stage)
def test_it_has_the_parameters_and_defaults_of_its_stage(command):
    assert len(COMMANDS) >= 18
    assert defaults(command) == defaults(resolve_name(f"emgtk.stages.{command.stage}"))
