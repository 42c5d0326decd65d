"""Running shell scripts from tests."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

CHECKOUT = Path(__file__).resolve().parents[2]


def write_script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    # On macOS this is bash 3.2, the oldest that has to work.
    shell = "/bin/bash" if Path("/bin/bash").exists() else "/usr/bin/env bash"
    path.write_text(f"#!{shell}\n{body}\n")
    path.chmod(0o755)
    return path


@contextmanager
def started(command, **options):
    """A process in a group of its own, as a terminal would start it."""
    with subprocess.Popen(
        [str(each) for each in command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


def finish(process, status=0):
    out, err = process.communicate(timeout=240)
    assert process.returncode == status, err
    assert "Traceback" not in err, err
    return SimpleNamespace(out=out, err=err)


def call(command, status=0, **options):
    with started(command, **options) as process:
        return finish(process, status)


def await_file(path):
    for _ in range(6000):
        if path.exists():
            return
        time.sleep(0.01)
    raise TimeoutError(path)
