import os
import shlex
import signal
import sys
from pathlib import Path

import pytest
from shell.scripts import CHECKOUT, await_file, call, finish, started, write_script

from emgtk import __version__
from emgtk.parallel.queue import read_queue

TOY = """
about "A toy."
option corpus "" PATH "The corpus."
option name "x" TEXT "A name."
stage 1 prep "Prepare" data
prep() { printf '%s\\n' "$corpus" "$name" >"$work/data"; echo result; echo remark >&2; }
stage 2 feats "Features"
feats() { emgtk make "$work/feats" "$work/never made"; }
stage 3 score "Score"
score() { results --partial; }
"""


@pytest.fixture(autouse=True)
def surroundings(tmp_path, monkeypatch):
    (tmp_path / "my folder").mkdir()
    monkeypatch.chdir(tmp_path / "my folder")
    monkeypatch.setenv("EMGTK_PYTHON", sys.executable)


@pytest.fixture
def recipe(tmp_path):
    def write(body):
        library = shlex.quote(str(CHECKOUT / "utils/recipe.sh"))
        text = f'source {library}\n{body}\nrun_recipe "$@"'
        return write_script(tmp_path / "my egs/toy/run.sh", text)

    return write


@pytest.fixture
def fake_toolkit(tmp_path, monkeypatch):
    """Prints its arguments instead of running them, and `make` makes a folder."""
    body = f"""
case $1$2$3 in
  -P-memgtk) shift 3 ;;
  -P/*) exit 0 ;;
  *) exec {shlex.quote(sys.executable)} "$@" ;;
esac
if [[ $1 == make ]]; then mkdir -p "$2"; else printf '[%s]' "$@"; echo; fi
"""
    monkeypatch.setenv("EMGTK_PYTHON", str(write_script(tmp_path / "fake python", body)))


@pytest.fixture
def toy(recipe, fake_toolkit):
    return recipe(TOY)


def test_stages_log_and_keep_their_streams(toy):
    done = call([toy])
    work = Path("work/toy").resolve()
    results = f"[results][{work}][--partial]"
    assert done.out == f"result\n{results}\n[report][{work}]\n"
    assert "remark" in done.err
    assert {"result", "remark"} < set((work / "log/1-prep.log").read_text().splitlines())
    assert list(toy.parent.iterdir()) == [toy]


def test_the_report_comes_last_and_only_after_new_results(recipe, fake_toolkit):
    run = recipe(TOY + "score() { results; echo drawn; }")
    work = Path("work/toy").resolve()
    assert call([run, "--name", "it's"]).out.endswith(f"drawn\n[report][{work}]\n")
    assert "[report]" not in call([run, "--stop-stage", 2]).out
    calls = [shlex.split(line) for line in (work / "log/calls").read_text().splitlines()]
    assert calls == [[str(run), "--name", "it's"], [str(run), "--stop-stage", "2"]]
    assert "[report]" in call([recipe(TOY + "score() { results; false; }")], status=1).out


def test_help_lists_stages_and_options_and_writes_nothing(toy):
    out = call([toy, "--help"]).out
    for part in ("A toy.", "2  feats", "Features", "--corpus PATH", "[default: x]", "--stop-stage"):
        assert part in out
    assert not Path("work").exists()


def test_values_stay_text_and_paths_start_from_the_current_folder(toy):
    name = "$(touch x) `touch x` 'é' \"%s\" * a=b"
    call([toy, "--corpus", "a b/", f"--name={name}", "--work=-w", "--stop_stage", "01"])
    assert Path("-w/data").read_text() == f"{Path('a b').resolve()}\n{name}\n"
    assert [path.name for path in Path().iterdir()] == ["-w"]
    assert not Path("-w/feats").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--corups x", "Did you mean --corpus?"),
        ("--stopstage=2", "Did you mean --stop-stage?"),
        ("-nj 2", "Did you mean --nj?"),
        ("--zzz", "Choose from: --corpus"),
        ("extra", "unexpected argument 'extra'"),
        ("--corpus", "--corpus needs a value"),
        ("--corpus --check", "--corpus needs a value"),
        ("--check=false", "takes no value"),
        ("--stage two", "whole number"),
        ("--stage=", "whole number"),
        ("--nj 0", "at least 1"),
        ("--work=", "needs a folder"),
        ("--stage 4", "The stages are 1 to 3"),
        ("--stage 3 --stop-stage 2", "no stage lies between"),
        ("--check --stop-stage 2", "--check needs the results of stage 3"),
    ],
)
def test_bad_usage(toy, arguments, message):
    assert message in call([toy, *arguments.split()], status=2).err
    assert not Path("work").exists()


def test_late_start_names_the_stage_to_run_first(toy):
    assert "with --stage 1" in call([toy, "--stage", 3], status=1).err
    call([toy, "--stop-stage", 1])
    assert "with --stage 2" in call([toy, "--stage", 3], status=1).err
    call([toy, "--stage", 2])
    work = Path("work/toy").rename("moved")
    late = [toy, "--work", work, "--stage", 3]
    assert "stage 2" not in call(late).err
    (work / "feats").rmdir()
    assert "feats: it is missing, and stage 2 (feats) makes it" in call(late, status=1).err
    (work / "data").unlink()
    assert "data: it is missing, and stage 1 (prep) makes it" in call(late, status=1).err


@pytest.mark.parametrize(
    "fault", ["false", "false | cat", "x=$(false; true)", "inner", "die No.", 'echo "$unset"']
)
def test_failure_stops_the_stage_and_the_recipe(recipe, fake_toolkit, fault):
    call([recipe(TOY)])
    run = recipe(f"{TOY}\ninner() {{ false; true; }}\nprep() {{ {fault}; echo went on; }}")
    failed = call([run], status=1)
    assert failed.out == "" and "stage 2" not in failed.err
    assert failed.err.endswith("work/toy/log/1-prep.log\n")
    assert "stage 1 (prep) has not finished" in call([run, "--stage", 2], status=1).err


def test_expected_failure_does_not_stop_a_stage(recipe, fake_toolkit):
    run = recipe("stage 1 a A\na() { false || true; if false; then :; fi; echo went on; }")
    assert call([run]).out == "went on\n"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("stage 1 a A out\na() { :; }", "did not make"),
        ("stage 1 a A", "no function 'a'"),
        ("stage 2 a A\nstage 2 b B", "Make the numbers rise"),
        ("stage 1 a A\na() { job j; echo $(emgtk lm); }", "no output to redirect"),
        ("stage 1 a A\na() { job j; emgtk lm >out; }", "no output to redirect"),
    ],
)
def test_mistakes_in_a_recipe(recipe, fake_toolkit, body, message):
    assert message in call([recipe(body)], status=1).err


def test_check_reaches_results_or_fails(recipe, fake_toolkit):
    run = recipe(TOY)
    assert f"[--recipe][{run.parent}][--check][--partial]" in call([run, "--check"]).out
    forgetful = recipe(TOY + "score() { :; }")
    assert "--check compared nothing" in call([forgetful, "--check"], status=1).err


def test_required_options_choices_and_partial_checks(recipe, fake_toolkit):
    run = recipe("""
option my_data "" PATH "The data."
option parts "a b c" LIST "The parts." a b c
require my_data "Ask us."
partial_with parts
stage 1 a A
a() { echo "$my_data:$parts"; includes "$parts" x b || echo without; results; }""")
    assert "give --my_data PATH. The data. Ask us." in call([run], status=2).err
    assert "no 'd'. Choose from: a b c." in call([run, "--parts", "a d"], status=2).err
    out = call([run, "--my-data", "/x", "--parts", "c,a", "--check"]).out
    assert out.startswith("/x:a c\nwithout\n") and "[--check][--partial]" in out
    assert call([run, "--my-data=/x", "--parts=c", "--parts=b"]).out.startswith("/x:b c\n")
    assert "--partial" not in call([run, "--my_data", "/x", "--check"]).out


def test_a_list_without_choices_takes_commas_too(recipe):
    run = recipe("""
option sizes "" LIST "The sizes."
stage 1 a A
a() { for size in $sizes; do echo "<$size>"; done; }""")
    assert call([run, "--sizes", "40,80", "--sizes", "5, 6"]).out == "<40>\n<80>\n<5>\n<6>\n"


def test_loops_over_tables_nest_and_keep_values_as_text(recipe, fake_toolkit):
    Path("folds.tsv").write_text("fold\tcondition\ttest\nf1\ta\tx=$(y) *\nf2\tb\t\nf3\ta\tz\n")
    Path("conditions.tsv").write_text("condition\na\nb\n")
    body = """
stage 1 a A
a() {
  while read_row condition; do
    while read_row "condition=$condition" fold test; do echo "$fold:$test"; done <folds.tsv
  done <conditions.tsv
  combine_folds . a hyp out
  for name in $(values NAME folds.tsv); do echo "$name"; done
}"""
    out = call([recipe(body.replace("NAME", "condition"))]).out
    assert out == "f1:x=$(y) *\nf3:z\nf2:\n[combine][./f1/hyp][./f3/hyp][out]\na\nb\n"
    assert "no column 'NAME'" in call([recipe(body)], status=1).err


def test_queued_arguments_survive(recipe, fake_toolkit):
    words = ["a b", "it's", '"q"', "$HOME", "", "e\u0301 语", "a\r\n\n#b", "\\", "*", "&", "\udcff"]
    run = recipe('stage 1 a A\na() { job "x y"; emgtk "${words[@]}"; }\n. ./words')
    Path("words").write_bytes(os.fsencode(f"words=({shlex.join(words)})"))
    call([run])
    [job] = read_queue(Path("work/toy/log/1-a.jobs/1"))
    assert (job.name, job.commands) == ("x y", [words])


def test_jobs_run_at_run_jobs_and_at_the_end_of_the_stage(recipe):
    run = recipe("""
stage 1 a A
a() {
  echo x | while read -r name; do job "$name"; emgtk --version; done
  run_jobs
  cat "$work/log/1-a.jobs/1/1-x.log"
  job y
  emgtk jobs nowhere
}""")
    failed = call([run], status=1)
    assert failed.out == f"+ emgtk --version\nemgtk {__version__}\n"
    assert "nowhere/queue: no such file" in failed.err and "1-a.jobs/2/1-y.log" in failed.err


def test_second_run_waits_for_the_first(recipe, fake_toolkit):
    run = recipe("""
stage 1 a A
a() { echo in >>order; until [[ -e go ]]; do sleep 0.02; done; echo out >>order; }""")
    with started([run]) as first:
        await_file(Path("order"))
        with started([run]) as second:
            assert "waiting for another run" in second.stderr.readline()
            Path("go").touch()
            finish(first)
            finish(second)
    assert Path("order").read_text().split() == ["in", "out", "in", "out"]


@pytest.mark.parametrize(
    ("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)]
)
def test_interruption_stops_the_workers(recipe, send, number):
    script = (
        "import signal, sys; from pathlib import Path; sys.path.append(sys.argv[1]);"
        "signal.signal(signal.SIGTERM, lambda *_: sys.exit(143));"
        "from emgtk.parallel.queue import run_queue; from shell.toy_commands import run;"
        "run_queue(Path(), run, 2)"
    )
    Path("queue").write_text("job a\nemgtk linger a\njob b\nemgtk linger b\n")
    command = shlex.join([sys.executable, "-c", script, str(CHECKOUT / "tests")])
    with started([recipe(f"stage 1 a A\na() {{ {command}; touch went-on; }}")]) as process:
        await_file(Path("a"))
        await_file(Path("b"))
        send(process.pid, number)
        process.wait(timeout=20)
        assert Path("a.tidied").exists() and Path("b.tidied").exists()
        assert "stopped" in finish(process, -number).err
    assert not Path("went-on").exists()
