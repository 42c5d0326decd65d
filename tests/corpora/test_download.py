"""`--download`, against repositories made here."""

import logging
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from shell.scripts import CHECKOUT, call, write_script

from emgtk.corpora import download as module
from emgtk.corpora.download import DownloadSettings, download
from emgtk.errors import InputError
from emgtk.settings import format_yaml, load_settings
from emgtk.shipped import presets_of

TAKES = {f"emg/take {n}.bin": bytes([n, 0, 13, 10]) * 50 for n in range(5)}


def git(folder, *arguments):
    command = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def commit(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    git(folder, "add", "--all")
    git(folder, "commit", "--message", "Add files")
    return git(folder, "rev-parse", "HEAD")


@pytest.fixture
def source(tmp_path, monkeypatch):
    """Writes the description of a repository that has moved on since the pinned commit."""
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")
    (remote := tmp_path / "remote").mkdir()
    git(remote, "init")
    git(remote, "config", "uploadpack.allowFilter", "true")
    (remote / "emg").mkdir()
    (remote / "emg/link.bin").symlink_to("../video.bin")
    pinned = commit(remote, TAKES | {"video.bin": b"not needed"})
    commit(remote, {"emg/take 0.bin": b"changed later", "emg/later.bin": b"added later"})

    def describe(**changes):
        fields = {"credit": "By the Test Lab.", "repository": remote.as_uri(), "commit": pinned}
        (path := tmp_path / "source.yaml").write_text(
            format_yaml(fields | {"files": {"emg/*": 5}} | changes)
        )
        return str(path)

    return describe


def files_in(folder):
    paths = (path for path in folder.rglob("[!.]*") if ".emgtk-download" not in path.parts)
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths if path.is_file()}


def test_only_the_pinned_commits_needed_files_are_fetched(source, tmp_path, caplog, monkeypatch):
    # Without this file's content the server still works, unless it is asked for it.
    video = git(tmp_path / "remote", "rev-parse", "HEAD:video.bin")
    (tmp_path / "remote/.git/objects" / video[:2] / video[2:]).unlink()
    monkeypatch.setattr(logging.getLogger("emgtk"), "propagate", True)
    with caplog.at_level(logging.INFO, "emgtk"):
        download(source(), tmp_path / "corpus")
    assert files_in(tmp_path / "corpus") == TAKES
    assert "By the Test Lab." in caplog.text


def test_it_resumes_and_then_needs_no_server(source, tmp_path, monkeypatch):
    config, remote, corpus = source(), tmp_path / "remote", tmp_path / "corpus"
    fetch, asked = module._Remote.fetch, []

    def fetch_until_the_server_goes(self, hashes):
        fetch(self, hashes)
        asked.extend(hashes)
        if len(asked) == 2:
            remote.rename(tmp_path / "gone")

    monkeypatch.setattr(module, "_BATCH_FILES", 2)
    monkeypatch.setattr(module._Remote, "fetch", fetch_until_the_server_goes)
    with pytest.raises(InputError, match="again to go on"):
        download(config, corpus)
    assert len(files_in(corpus)) == 2
    (tmp_path / "gone").rename(remote)
    download(config, corpus)
    assert files_in(corpus) == TAKES and len(asked) == len(TAKES)
    shutil.rmtree(remote)
    download(config, corpus)


def test_a_changed_file_is_named_and_kept(source, tmp_path):
    take = download(source(), tmp_path / "corpus") / "emg/take 3.bin"
    take.write_bytes(b"edited")
    with pytest.raises(InputError, match=r"differ .*: emg/take 3\.bin\."):
        download(source(), tmp_path / "corpus")
    assert take.read_bytes() == b"edited"
    take.unlink()
    assert files_in(download(source(), tmp_path / "corpus")) == TAKES


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"files": {"emg/*": 6}}, "5 of the 6 files"),
        ({"commit": "a" * 40}, "could not fetch"),
        ({"commit": "main"}, "commit"),
    ],
)
def test_another_corpus_than_the_described_is_refused(source, tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        download(source(**changes), tmp_path / "corpus")
    assert not files_in(tmp_path / "corpus")


def test_a_recipe_fetches_its_corpus(source, tmp_path):
    body = f"""source {shlex.quote(str(CHECKOUT / "utils/recipe.sh"))}
option corpus "" PATH "The corpus."
downloadable {shlex.quote(source())}
stage 1 prep "Prepare"
prep() {{ ls "$corpus/emg"; }}
run_recipe "$@"
"""
    command = [write_script(tmp_path / "toy/run.sh", body), "--work", tmp_path / "work"]
    options = {"env": os.environ | {"EMGTK_PYTHON": sys.executable}}
    done = call([*command, "--download"], **options)
    assert "take 4.bin" in done.out and "By the Test Lab." in done.err
    assert files_in(tmp_path / "work/download") == TAKES
    call([*command, "--download", "--corpus", tmp_path / "shared"], **options)
    assert files_in(tmp_path / "shared") == TAKES


@pytest.mark.parametrize("name", sorted(presets_of("download")))
def test_the_presets_list_the_files_behind_the_results(corpora, name):
    places = {
        "Core/data/": "AlterEgo/",
        "datasets/electrode-brace/": "nexus/",
        "emg/": "mouthed-words/",
        "EMG-UKA-Trial-Corpus/": "EMG-UKA-Trial-Corpus/",
    }
    for pattern, count in load_settings(DownloadSettings, "download", name).files.items():
        [local] = (pattern.replace(*pair) for pair in places.items() if pattern.startswith(pair[0]))
        paths = Path(corpora).glob(local.replace("/*", "/**/*"))
        assert sum(map(Path.is_file, paths)) == count, pattern
