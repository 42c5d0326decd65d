import os
import stat
from pathlib import Path

import pytest

from emgtk.archive.manifest import content_digest, read_manifest, recorded_digest
from emgtk.archive.output import build, progress_folder, replace_text


@pytest.fixture(autouse=True)
def _ordinary_umask(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = os.umask(0o022)
    Path("recordings").mkdir()
    Path("recordings/take").write_text("1")
    yield
    os.umask(before)


def make(source="recordings/take", out="out", force=False):
    def write(folder):
        (folder / "inner").mkdir()
        for name in ("text", "inner/weights"):
            (folder / name).write_text("private words")
        while_writing.update(folder=mode(folder), progress=mode(progress_folder().parent))
        return {}

    while_writing = {}
    build(Path(out), "lm", write, inputs={"source": Path(source)}, settings={}, force=force)
    return while_writing


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


def modes(folder="out"):
    return [mode(Path(folder, name)) for name in ("", "text", "inner/weights", "manifest.yaml")]


@pytest.mark.parametrize(
    ("path", "given", "folder", "file"),
    [
        ("recordings/take", 0o644, 0o755, 0o644),
        ("recordings/take", 0o444, 0o755, 0o644),
        ("recordings/take", 0o640, 0o750, 0o640),
        ("recordings/take", 0o600, 0o700, 0o600),
        ("recordings", 0o700, 0o700, 0o600),
    ],
)
def test_an_output_is_no_more_open_than_its_sources(path, given, folder, file):
    Path(path).chmod(given)
    assert make() == {"folder": folder, "progress": 0o700}
    make("out", "next")
    assert modes() == modes("next") == [folder, file, file, file]
    replace_text(Path("report"), "words", sources=[Path("out")])
    assert mode("report") == file


def test_an_output_that_is_up_to_date_follows_its_sources_too():
    make()
    Path("recordings/take").chmod(0o600)
    assert not make()
    assert modes() == [0o700, 0o600, 0o600, 0o600]


def test_a_rebuild_keeps_the_users_permissions():
    make()
    Path("out").chmod(0o770)
    Path("out/text").chmod(0o600)
    make(force=True)
    assert modes() == [0o770, 0o600, 0o644, 0o644]


def test_a_file_keeps_its_permissions_and_its_link():
    replace_text(Path("takes.csv"), "old")
    Path("takes.csv").chmod(0o600)
    Path("link").symlink_to("takes.csv")
    replace_text(Path("link"), "new")
    assert (Path("takes.csv").read_text(), mode("takes.csv")) == ("new", 0o600)


def test_a_private_archive_is_not_read_again_by_each_stage(monkeypatch):
    def write(folder):
        (folder / "large.ark").write_bytes(bytes(40 << 20))
        return {}

    Path("recordings/take").chmod(0o600)
    build(Path("out"), "lm", write, inputs={"source": Path("recordings/take")}, settings={})
    monkeypatch.setattr("emgtk.archive.manifest.file_digest", pytest.fail)
    assert content_digest(Path("out")) == recorded_digest(read_manifest(Path("out")))
