import os
import shutil
from pathlib import Path

import kaldi_native_io as kaldi
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from praatio import textgrid

from emgtk.archive.ark import ArkReader, write_ark
from emgtk.archive.manifest import content_digest
from emgtk.archive.tables import Segment, read_ctm, read_table, write_ctm, write_table
from emgtk.archive.textgrid import write_textgrid
from emgtk.archive.utterances import Archive, table_names
from emgtk.errors import InputError

MATRICES = {"b": np.arange(6, dtype="f4").reshape(3, 2).T / 7, "é": np.ones((1, 5), "f4")}
VECTORS = {"a": np.array([0, 135, -1, 2**31 - 1]), "b": np.array([], int)}


@pytest.mark.parametrize(
    ("arrays", "reader"),
    [(MATRICES, "SequentialFloatMatrixReader"), (VECTORS, "SequentialInt32VectorReader")],
)
@pytest.mark.parametrize("specifier", ["scp:x.scp", "ark:x.ark"])
def test_kaldi_reads_ours(tmp_path, monkeypatch, arrays, reader, specifier):
    monkeypatch.chdir(tmp_path)
    write_ark(tmp_path, "x", arrays.items())
    with getattr(kaldi, reader)(specifier) as entries:
        read = {key: np.array(value).tolist() for key, value in entries}
    assert read == {key: value.tolist() for key, value in arrays.items()}


@pytest.mark.parametrize(
    ("arrays", "writer"),
    [
        (MATRICES, "FloatMatrixWriter"),
        ({"a": np.eye(2) / 3}, "DoubleMatrixWriter"),
        (VECTORS, "Int32VectorWriter"),
    ],
)
def test_we_read_kaldis(tmp_path, monkeypatch, arrays, writer):
    monkeypatch.chdir(tmp_path)
    with getattr(kaldi, writer)("ark,scp:x.ark,x.scp") as out:
        for key, value in arrays.items():
            out.write(key, value.copy() if value.ndim == 2 else value.tolist())
    read = {key: value.tolist() for key, value in ArkReader(tmp_path / "x.scp").items()}
    assert read == {key: value.tolist() for key, value in arrays.items()}


def test_an_ark_cut_anywhere_is_refused(tmp_path):
    write_ark(tmp_path, "x", [("b", MATRICES["b"])])
    whole = (tmp_path / "x.ark").read_bytes()
    for size in range(len(whole)):
        (tmp_path / "x.ark").write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut short"):
            ArkReader(tmp_path / "x.scp")["b"]


def test_a_pipe_in_an_index_is_refused(tmp_path):
    (tmp_path / "x.scp").write_text("a cat x.ark |\n")
    with pytest.raises(InputError, match="never runs commands"):
        ArkReader(tmp_path / "x.scp")


@pytest.mark.parametrize("keys", [["a", "a"], ["a b"], [""]])
def test_bad_ids_are_not_written(tmp_path, keys):
    with pytest.raises(InputError, match="Rename"):
        write_ark(tmp_path, "x", [(key, np.ones((1, 1))) for key in keys])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_tables_read_however_saved_and_are_written_clean(tmp_path, encoding, newline):
    path = tmp_path / "text"
    path.write_bytes(newline.join(["é\tx  y ", "", " a", "B z"]).encode(encoding))
    write_table(path, read_table(path))
    assert path.read_bytes() == "B z\na\né x y\n".encode()


def test_rounding_leaves_no_empty_interval_in_a_textgrid(tmp_path):
    segments = [Segment("x", 0, 0.3), Segment("y", 0.1 + 0.2, 0.7)]
    write_textgrid(path := tmp_path / "a.TextGrid", 0.70001, {"phones": segments})
    entries = textgrid.openTextgrid(str(path), includeEmptyIntervals=True).tiers[0].entries
    assert [tuple(each) for each in entries] == [(0, 0.3, "x"), (0.3, 0.7, "y")]


def test_ctm_round_trip(tmp_path):
    segments = {"a": [Segment("x", 0, 0.25, 0.5), Segment("y", 0.25, 1)]}
    write_ctm(tmp_path / "ctm", segments)
    assert (tmp_path / "ctm").read_text().startswith("a 1 0.0000 0.2500 x 0.500\n")
    assert read_ctm(tmp_path / "ctm") == segments


def test_moved_and_copied_archives_are_the_same(make):
    first = make("first")
    signal, digest = Archive(first).array("b"), content_digest(first)
    copied = shutil.copytree(first, Path("a copy"))
    for folder in (copied, first.rename("moved")):
        assert_array_equal(Archive(folder).array("b"), signal)
        assert content_digest(folder) == digest


def test_an_edit_shows_even_if_the_manifest_was_copied_after_it(make):
    folder = make("data")
    digest = content_digest(folder)
    (folder / "text").write_text("a x\nb y\nc z\n")
    later = (folder / "text").stat().st_mtime + 60
    os.utime(folder / "manifest.yaml", (later, later))
    assert content_digest(folder) != digest


def test_backups_are_not_tables(make):
    folder = make("data", files={"utt2spk~": "", "utt2spk.kept": ""})
    assert table_names(folder) == ["text", "utt2dur", "utt2spk", "utt2split"]


def test_another_kind_is_refused(make):
    with pytest.raises(InputError, match="holds data, not features"):
        Archive(make("data"), "features")
