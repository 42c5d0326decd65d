"""Live calibration goes along with a model wherever it still holds."""

from types import SimpleNamespace

import pytest
from stages.takes import made_up

from emgtk.archive.manifest import read_manifest
from emgtk.cli.main import run

WORDS = ("up", "down", "stop")


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    root = tmp_path_factory.mktemp("calibration")
    names = ("feats", "plain", "calibrated", "otherwise")
    work = SimpleNamespace(data=made_up(root / "data", WORDS * 6, rest=1.0))
    vars(work).update({name: root / name for name in names})
    steps = "--set=steps=[{step: bands}, {step: compress, knee: 1}]"
    for command in (
        ("feats", steps, work.data, work.feats),
        ("train", "--set=kind=words", work.feats, work.plain),
        ("calibrate", work.plain, work.data, work.calibrated),
        ("calibrate", "--where=utt!=u000,u001,u002", work.plain, work.data, work.otherwise),
    ):
        assert run(list(map(str, command))) == 0
    return work


def calibration_of(model):
    manifest = read_manifest(model)
    templates = model / "templates.safetensors"
    arrays = templates.read_bytes() if templates.exists() else None
    return manifest.get("calibration"), manifest.get("templates"), arrays


def test_pack_keeps_it(work, emgtk, tmp_path):
    assert all(calibration_of(work.calibrated))
    err = emgtk("pack", "--set=beam=30", work.calibrated, tmp_path / "packed").err
    assert calibration_of(tmp_path / "packed") == calibration_of(work.calibrated)
    assert (
        read_manifest(tmp_path / "packed")["search"]["beam"] == 30 and "emgtk calibrate" not in err
    )


def test_pack_names_new_phrases_that_have_no_template(work, emgtk, tmp_path):
    (tmp_path / "phrases.txt").write_text("up\nstop it\n")
    err = emgtk("pack", "--phrases", tmp_path / "phrases.txt", work.calibrated, tmp_path / "m").err
    assert calibration_of(tmp_path / "m") == calibration_of(work.calibrated)
    assert "no templates for stop it," in err and "'emgtk calibrate'" in err


@pytest.mark.parametrize("pair", [("calibrated", "calibrated"), ("plain", "calibrated")])
def test_combine_keeps_it_if_the_models_agree(work, emgtk, pair, tmp_path):
    err = emgtk("combine", *(getattr(work, name) for name in pair), tmp_path / "both").err
    assert calibration_of(tmp_path / "both") == calibration_of(work.calibrated)
    assert "emgtk calibrate" not in err


def test_where_it_no_longer_holds_the_command_says_what_to_run(work, emgtk, tmp_path):
    for command in (
        ("combine", work.calibrated, work.otherwise),
        ("adapt", work.calibrated, work.feats),
    ):
        out = tmp_path / command[0]
        assert "run 'emgtk calibrate'" in emgtk(*command, out).err
        assert not any(calibration_of(out))
    assert "emgtk calibrate" not in emgtk("adapt", work.plain, work.data, tmp_path / "quiet").err
