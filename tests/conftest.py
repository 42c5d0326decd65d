import os
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings
from models.voice import tones
from threadpoolctl import threadpool_limits

from emgtk.cli.main import run
from emgtk.corpora.csl_array.simulated import simulate_session

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """As the command has. More threads round differently from a command run as a process."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)

    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture
def emgtk(capsys):
    """Run a command in this process, and check its exit status. Gives `.out` and `.err`."""

    def call(*arguments, status=0):
        capsys.readouterr()
        got = run([str(each) for each in arguments])
        out, err = capsys.readouterr()
        assert got == status, err
        assert "Traceback" not in err and "error: unexpected" not in err, err
        return SimpleNamespace(out=out, err=err)

    return call


@pytest.fixture(scope="session")
def kaldi():
    """Run one of Kaldi's own programs. Gives its output."""
    folder = os.environ.get("EMGTK_TEST_KALDI")
    if not folder and not shutil.which("copy-feats"):
        pytest.skip("needs Kaldi: put its programs on PATH, or their folder in EMGTK_TEST_KALDI")

    def call(program, *arguments, cwd=None):
        command = [Path(folder or "", program), *arguments]
        done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return call


@pytest.fixture(scope="session")
def corpora():
    """The folder of real recordings."""
    if not os.environ.get("EMGTK_CORPORA"):
        pytest.skip("needs real recordings: set EMGTK_CORPORA to the folder that holds them")
    return Path(os.environ["EMGTK_CORPORA"])


def call(*arguments):
    assert run([str(argument) for argument in arguments]) == 0


@pytest.fixture(scope="session")
def chain(tmp_path_factory):
    """A small simulated corpus, taken through the stages up to a phone model."""
    root = tmp_path_factory.mktemp("stages")
    made = SimpleNamespace(
        **{name: root / name for name in ("data", "feats", "ali", "lda", "model")}
    )
    sizes = [f"--set={each}" for each in ("train=60", "dev=6", "test=6", "sessions=1")]
    for command in (
        ["prep", "simulated", *sizes, "--set=labels=true", "--set=noise=0.3", made.data],
        ["feats", "--set=steps.stack.stride=5", made.data, made.feats],
        ["align", made.feats, made.ali],
        ["lda", "--set=dim=12", made.feats, made.ali, made.lda],
        ["train", "--set=iterations=1", made.lda, made.ali, made.model],
    ):
        assert run([str(each) for each in command]) == 0
    return made


@pytest.fixture(scope="session")
def csl(tmp_path_factory):
    """A small simulated session with silent tests, its features, and a causal ridge model."""
    work = tmp_path_factory.mktemp("synthesis")
    names = ("corpus", "data", "feats", "targets", "ridge")
    paths = SimpleNamespace(**{name: work / name for name in names})
    simulate_session(paths.corpus, "Sim1-Sil", 0.04)
    call("prep", "csl-array", paths.corpus, paths.data)
    channels = "{step: channels, keep: [2, 10, 17, 26, 29, 31, 33, 35]}"
    steps = f"steps=[{channels}, {{step: ctd}}, {{step: compress}}]"
    call("feats", "--set", steps, "--where", "block=0,1,2", paths.data, paths.feats)
    call(
        "feats",
        "--audio",
        "--config",
        "vocoder",
        "--where",
        "block=0,1,2",
        paths.data,
        paths.targets,
    )
    call(
        "train",
        "--config",
        "synth-ridge",
        "--where",
        "block=1",
        paths.feats,
        paths.targets,
        paths.ridge,
    )
    paths.raw = paths.corpus / "Sim1-Sil_Block0-Align/0003/Sim1-Sil_Block0-Align_0003_emg.npy"
    return paths


@pytest.fixture(scope="session")
def tone_takes():
    random = np.random.default_rng(0)
    texts = tones.sentences(30, random)
    return {f"t{n:02d}": (text, tones.recording(text, random)) for n, text in enumerate(texts)}


@pytest.fixture(scope="session")
def tone_voice(tone_takes, tmp_path_factory):
    root = tmp_path_factory.mktemp("voice")
    small = ["--set=width=32", "--set=epochs=70"]
    call("prep", "table", tones.write_takes(root, tone_takes), root / "data")
    call("train", "--config=voice", *small, root / "data", root / "voice")
    return root / "voice"
