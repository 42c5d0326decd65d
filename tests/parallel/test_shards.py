import multiprocessing
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from parallel.toy_stage import SQUARES, squares, trace
from shell.scripts import await_file
from threadpoolctl import threadpool_info, threadpool_limits

from emgtk.archive.utterances import Archive
from emgtk.errors import InputError
from emgtk.parallel import helpers
from emgtk.stages import lda

MAIN = os.getpid()


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def in_helper(action):
    """Do this in a helper process, and make the main one wait until a helper has come."""

    def before(number):
        if os.getpid() == MAIN:
            await_file(Path("came"))
        else:
            Path("came").touch()
            action()

    return before


def stop_at_3(number):
    if number == 3:
        raise InputError("three", "it is odd", "Mend it.")


@pytest.mark.parametrize("name", ["feats", "ali", "lda", "model", "realigned", "hyp"])
def test_three_processes_write_the_same_bytes(alone, emgtk, name):
    emgtk(*alone.command(name), "out", "--nj", 3)
    assert alone.is_same(name, Path("out"))
    assert os.listdir() == ["out"]  # noqa: PTH208
    assert "up to date" in emgtk(*alone.command(name), "out").err


def test_lda_in_shards_is_that_of_the_whole(alone, emgtk, monkeypatch):
    monkeypatch.setattr(lda, "_UNCUT_UTTERANCES", 1000)
    emgtk(*alone.command("lda"), "out")
    whole, cut = Archive(Path("out")), Archive(alone.lda)
    for key in whole.utterances:
        np.testing.assert_allclose(cut.array(key), whole.array(key), atol=1e-3)


@pytest.mark.parametrize("method", sorted({"spawn", helpers.START_METHOD}))
def test_helpers_have_one_thread_and_their_warnings_come_in_order(method, monkeypatch, caplog):
    def note_threads():
        Path("threads").write_text(str(max(each["num_threads"] for each in threadpool_info())))

    monkeypatch.setattr(helpers, "START_METHOD", method)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with threadpool_limits(2):
        assert squares("out", 2, in_helper(note_threads)) == SQUARES
    numbers, processes = zip(*trace(), strict=True)
    assert sorted(numbers) == list(range(6)) and set(processes) - {MAIN}
    assert Path("threads").read_text() == "1"
    assert caplog.messages == [f"about {number}" for number in range(6)]


def test_a_job_starts_no_processes_and_submits_nothing(monkeypatch):
    monkeypatch.setenv("_EMGTK_IN_JOB", "1")
    monkeypatch.setenv("EMGTK_SLURM", "never read")
    monkeypatch.delattr(helpers, "with_helpers")
    assert squares("out", 4) == SQUARES
    assert trace() == [(number, MAIN) for number in range(6)]


def test_a_killed_helper_is_named_and_its_shard_done_again(caplog):
    assert squares("out", 2, in_helper(lambda: os.kill(os.getpid(), signal.SIGKILL))) == SQUARES
    assert "killed by signal 9" in caplog.text


def test_a_fault_stops_the_helpers_and_finished_shards_are_kept(caplog):
    with pytest.raises(InputError, match="three: it is odd"):
        squares("out", 2, stop_at_3)
    assert not multiprocessing.active_children() and not Path("out").exists()
    files = list(Path(".out.emgtk-progress").rglob("*.safetensors"))
    assert len(files) >= 2
    files[0].write_bytes(files[0].read_bytes()[:20])
    kept = {int(each.stem) for each in files[1:]}
    Path("trace").unlink()
    caplog.clear()
    assert squares("out", 1) == SQUARES
    assert [number for number, _ in trace()] == sorted(set(range(6)) - kept)
    assert caplog.text.count("about") == 6
    assert not Path(".out.emgtk-progress").exists()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("-p cpu", "'-p' is not a long option of sbatch"),
        ("--mem 8G", "'8G' is not a long option"),
        ("--comment='a", "a quote is never closed"),
        ("--output=x", "--output is for emgtk to decide"),
        ("--time=5", "Slurm's sbatch is not on the PATH"),
    ],
)
def test_a_bad_cluster_setting_gets_one_message(alone, emgtk, monkeypatch, setting, message):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("EMGTK_SLURM", setting)
    [line] = emgtk(*alone.command("feats"), "out", status=1).err.splitlines()
    assert f"EMGTK_SLURM: {message}" in line
    assert "up to date" in emgtk(*alone.command("feats"), alone.feats).err


def test_missing_submitit_is_named(emgtk, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("EMGTK_SLURM", "--time=5")
    monkeypatch.setitem(sys.modules, "submitit", None)
    Path("queue").write_text("job a\nemgtk --version\n")
    assert "pip install submitit" in emgtk("jobs", ".", status=1).err
