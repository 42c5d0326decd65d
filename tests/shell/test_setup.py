"""Set-up in a copy of the checkout, with a fake Python and pip on an otherwise bare PATH."""

import os
import shutil
import signal
import sys
import tomllib

import pytest
from shell.scripts import CHECKOUT, await_file, call, finish, started, write_script

from emgtk import __version__

TOOLS = "bash cat cp dirname find head ls mkdir readlink rm sed sleep tail"

# A file in $FAKE switches on each fault, and $FAKE/calls lists the work that was done.
FAKE_PYTHON = """
case $* in
  *version_info*) [[ ! -e $FAKE/old ]] && echo "$FAKE/path/python3" ;;
  *uname*) [[ -e $FAKE/intel-mac ]] && echo Darwin x86_64 || echo Darwin arm64 ;;
  *fcntl*) exec "$REAL_PYTHON" "$@" ;;
  *has_toolkit*) [[ -e $FAKE/installed ]] ;;
  *'-m venv'*)
    echo venv >>"$FAKE/calls"
    [[ ! -e $FAKE/no-venv ]] && mkdir "$4/bin" && cp "$0" "$4/bin/python" ;;
  *'-m pip'*)
    what=${!#}
    echo "$what" >>"$FAKE/calls"
    echo "pip chatter about $what"
    trap 'exit 1' INT
    while [[ -e $FAKE/hold$what ]]; do : >"$FAKE/holding"; sleep 0.02; done
    [[ ! -e $FAKE/fail$what ]] ;;
  *) printf '[%s]' "$0" "$@" ;;
esac
"""


class Machine:
    def __init__(self, folder):
        self.folder, self.checkout = folder, folder / "my checkout"
        for name in ("bin", "utils", ".ci"):
            shutil.copytree(CHECKOUT / name, self.checkout / name)
        for name in ("pyproject.toml", "constraints.txt"):
            shutil.copy(CHECKOUT / name, self.checkout)
        write_script(folder / "path/python3", FAKE_PYTHON)
        for tool in TOOLS.split():
            (folder / "path" / tool).symlink_to(shutil.which(tool))
        env = {"PATH": f"{folder}/path", "FAKE": str(folder), "REAL_PYTHON": sys.executable}
        self.options = {"env": env, "cwd": folder}

    def run(self, *arguments, script="bin/emgtk", status=0):
        return call([self.checkout / script, *arguments], status, **self.options)

    def start(self):
        return started([self.checkout / "bin/emgtk"], **self.options)

    def new_calls(self):
        calls = self.folder / "calls"
        calls.touch()
        made = calls.read_text().split()
        calls.unlink()
        return made

    def __truediv__(self, name):
        return self.folder / name


EVERYTHING = ["venv", "torch", ".", "kenlm"]


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path.resolve())


def test_first_run_sets_up_and_later_runs_do_not(machine):
    expected = f"[{machine.checkout}/.venv/bin/python][-P][-m][emgtk][a b]"
    assert machine.run("a b").out == expected
    assert machine.new_calls() == EVERYTHING
    again = machine.run("a b")
    assert (again.out, again.err, machine.new_calls()) == (expected, "", [])


def test_test_extra_is_added_once(machine):
    machine.run()
    machine.new_calls()
    for _ in range(2):
        assert machine.run("-k", "x", script="bin/test").out.endswith("[-k][x]")
    assert machine.new_calls() == ["torch", ".[test]"]


@pytest.mark.parametrize(
    ("argument", "processes"), [("tests/hmm", "logical"), ("tests/test_a.py::test_b", 0)]
)
def test_only_a_named_test_file_runs_in_one_process(machine, argument, processes):
    assert f"[pytest][--numprocesses][{processes}]" in machine.run(argument, script="bin/test").out


def test_link_on_path_and_other_emgtk_are_not_run(machine):
    (machine / "path/emgtk").symlink_to("../my checkout/bin/emgtk")
    write_script(machine / "other/emgtk", "echo other")
    machine.options["env"]["PATH"] += f":{machine.checkout}/bin:{machine / 'other'}"
    assert ".venv/bin/python" in call(["emgtk"], **machine.options).out


def test_installed_toolkit_needs_no_set_up(machine):
    (machine / "installed").touch()
    assert "path/python3" in machine.run().out
    assert machine.new_calls() == []


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("old", "Python 3.11 or newer is not on PATH. Install it"),
        ("intel-mac", "is built for Intel Macs"),
        ("failtorch", "pip chatter about torch\nemgtk: error: pip could not install"),
        ("no-venv", "apt install python3-venv"),
        ("fail.", "pip chatter about .\nemgtk: error: pip could not install"),
    ],
)
def test_fault_is_named_and_set_up_recovers(machine, fault, message):
    (machine / fault).touch()
    failed = machine.run(status=1)
    assert message in failed.err and failed.out == ""
    (machine / fault).unlink()
    machine.new_calls()
    machine.run()
    assert machine.new_calls() == EVERYTHING


def test_goes_on_without_kenlm_and_says_so_once(machine):
    (machine / "failkenlm").touch()
    assert "without kenlm" in machine.run().err
    machine.new_calls()
    assert "without kenlm" not in machine.run(script="bin/test").err
    assert machine.new_calls() == ["torch", ".[test]"]


@pytest.mark.parametrize(
    ("step", "number", "status"), [(".", signal.SIGKILL, -9), ("kenlm", signal.SIGINT, 130)]
)
def test_interrupted_set_up_starts_afresh(machine, step, number, status):
    (machine / f"hold{step}").touch()
    with machine.start() as process:
        await_file(machine / "holding")
        os.killpg(process.pid, number)
        finish(process, status)
    (machine / f"hold{step}").unlink()
    debris = machine.checkout / ".venv/half a package"
    debris.touch()
    machine.new_calls()
    machine.run()
    assert machine.new_calls() == EVERYTHING and not debris.exists()


def test_simultaneous_first_runs_set_up_once(machine):
    (machine / "hold.").touch()
    with machine.start() as first:
        await_file(machine / "holding")
        with machine.start() as second:
            assert "waiting for another run" in second.stderr.readline()
            (machine / "hold.").unlink()
            assert finish(first).out == finish(second).out
    assert machine.new_calls() == EVERYTHING


def test_changed_or_moved_checkout_is_set_up_again(machine):
    machine.run()
    machine.new_calls()
    for name in ("pyproject.toml", "constraints.txt"):
        with (machine.checkout / name).open("a") as file:
            file.write("# changed\n")
        machine.run()
        assert machine.new_calls() == ["torch", "."]
    machine.checkout = machine.checkout.rename(machine / "elsewhere")
    machine.run()
    assert machine.new_calls() == EVERYTHING


def test_own_venv_is_never_emptied(machine):
    theirs = write_script(machine.checkout / ".venv/bin/theirs", "")
    assert "was not made by this set-up" in machine.run(status=1).err
    assert theirs.exists()


def test_full_check_refuses_unknown_recipes_and_missing_corpora(machine):
    assert "Choose from: demo" in machine.run("--full", "x", script=".ci/run", status=2).err
    assert "EMGTK_CORPORA" in machine.run("--full", "emg_uka", script=".ci/run", status=1).err


def test_full_check_runs_whole_recipes_in_a_lasting_folder(machine):
    write_script(machine.checkout / "egs/emg_uka/run.sh", 'printf "[%s]" "$@"; exit 3')
    corpus = machine / "corpora/EMG-UKA-Trial-Corpus"
    corpus.mkdir(parents=True)
    machine.options["env"]["EMGTK_CORPORA"] = "corpora"
    out = machine.run("--full", "emg_uka", script=".ci/run", status=3).out
    assert out == f"[--check][--work][{machine.checkout}/work/full/emg_uka][--corpus][{corpus}]"


def test_chosen_python_runs_this_checkout_wherever_others_lie(tmp_path):
    write_script(tmp_path / "emgtk/__init__.py", "raise SystemExit('another emgtk')")
    env = os.environ | {"EMGTK_PYTHON": sys.executable, "PYTHONPATH": str(tmp_path)}
    out = call([CHECKOUT / "bin/emgtk", "--version"], env=env, cwd=tmp_path).out
    assert out == f"emgtk {__version__}\n"


def test_unusable_chosen_python_is_named(machine):
    machine.options["env"]["EMGTK_PYTHON"] = "/no/python"
    assert "/no/python is not Python 3.11" in machine.run(status=1).err
    machine.options["env"]["EMGTK_PYTHON"] = sys.executable
    project = '[project]\ndependencies = ["PyYAML>=6", "absent-package>=1"]'
    (machine.checkout / "pyproject.toml").write_text(project)
    assert "lacks absent-package." in machine.run(status=1).err


def test_installed_copy_counts_only_while_it_is_identical(machine):
    (machine.checkout / "pyproject.toml").write_text("[project]\ndependencies = []")
    for place in (machine.checkout, machine / "site"):
        write_script(place / "emgtk/__init__.py", "")
    command = [sys.executable, machine.checkout / "utils/has_toolkit.py", "installed"]
    env = {"PYTHONPATH": str(machine / "site")}
    call(command, env=env)
    write_script(machine / "site/emgtk/__init__.py", "older = True")
    call(command, status=1, env=env)


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
@pytest.mark.parametrize("system", ["linux", "darwin"])
def test_every_dependency_is_pinned_within_its_range(python, system):
    from packaging.requirements import Requirement
    from packaging.utils import canonicalize_name

    def applying(lines):
        environment = {"python_version": python, "sys_platform": system}
        requirements = (Requirement(line) for line in lines if not line.startswith("#"))
        return [
            line for line in requirements if not line.marker or line.marker.evaluate(environment)
        ]

    lines = (CHECKOUT / "constraints.txt").read_text().splitlines()
    pins = {canonicalize_name(pin.name): pin.specifier for pin in applying(lines)}
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for wanted in applying(group):
            for bound in pins[canonicalize_name(wanted.name)]:
                assert bound.version in wanted.specifier, wanted
