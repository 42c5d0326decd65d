"""Slurm's other clusters and its limits, with stand-ins for its programs."""

import os
from pathlib import Path

import pytest
from shell.scripts import write_script

from emgtk.errors import InputError
from emgtk.parallel.slurm import SlurmTask, run_on_slurm, sbatch_options

# One job is accepted on the cluster `far`, and the next meets the account's limit.
SBATCH = """
if [[ -e submitted ]]; then echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1; fi
: >submitted
echo "Submitted batch job 7 on cluster far"
"""
# The job ends once it has been seen in its queue.
SQUEUE = """
[[ " $* " == *" --clusters=far "* ]] || exit 0
printf 'CLUSTER: far\\n7\\n'
printf 0 >"$(grep -aoh '[0-9a-f]*\\.status' .slurm-*/*.pkl | sed "s|^|$(echo .slurm-*)/|")"
"""


@pytest.fixture(params=["option", "SBATCH_CLUSTERS", "SLURM_CLUSTERS"])
def submit(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    programs = {"sbatch": SBATCH, "squeue": SQUEUE, "scancel": 'echo "$*" >>cancelled', "srun": ":"}
    for name, text in programs.items():
        write_script(tmp_path / "bin" / name, text)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setenv("EMGTK_SLURM", "--time=5" + " --clusters=far" * (request.param == "option"))
    if request.param != "option":
        monkeypatch.setenv(request.param, "far")

    def run(count):
        tasks = [SlurmTask(str(number), tmp_path / f"{number}.log", int) for number in range(count)]
        list(run_on_slurm(tasks, sbatch_options(), count, tmp_path))
        return tasks

    return run


def test_a_job_on_another_cluster_is_submitted_once(submit):
    assert submit(1)[0].attempts == 1


def test_a_limit_points_to_nj_and_cancels_only_our_jobs(submit):
    with pytest.raises(InputError, match="give --nj 1"):
        submit(2)
    user, name, clusters = Path("cancelled").read_text().split()
    assert (user, name[:13], clusters) == (
        f"--user={os.getuid()}",
        "--name=emgtk-",
        "--clusters=far",
    )
