"""What users stored with a release opens, and gives the same, in every later one."""

import json
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest
from promises.stored import HERE, output_of

from emgtk.archive.manifest import FORMAT_VERSION, MAKERS, read_manifest
from emgtk.archive.utterances import Archive
from emgtk.frontend.audio import Audio
from emgtk.frontend.features import Features
from emgtk.models.registry import FAMILIES

NUMBER = r"(-?\d+\.?\d*(?:e[-+]\d+)?)"


def expected_of(version):
    with tarfile.open(HERE / f"format-{version}.tar.xz") as tar:
        return json.load(tar.extractfile("./expected.json"))


# Each format, as in `1`, and what later releases added to it, as in `1-0.2.0`.
VERSIONS = {str(number) for number in range(1, FORMAT_VERSION + 1)}
VERSIONS |= {path.name[len("format-") : -len(".tar.xz")] for path in HERE.glob("format-*.tar.xz")}
EXPECTED = {version: expected_of(version) for version in sorted(VERSIONS)}
CASES = [(version, name) for version, names in EXPECTED.items() for name in names]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    root = tmp_path_factory.mktemp("stored")
    for version in EXPECTED:
        with tarfile.open(HERE / f"format-{version}.tar.xz") as tar:
            tar.extractall(root / version, filter="data")
    return root


@pytest.mark.parametrize(("version", "name"), CASES)
def test_it_is_whole_and_gives_what_it_gave(stored, emgtk, monkeypatch, version, name):
    monkeypatch.chdir(stored / version)
    emgtk("validate", name)
    now, then = (re.split(NUMBER, each) for each in (output_of(name), EXPECTED[version][name]))
    assert now[::2] == then[::2]
    np.testing.assert_allclose(np.float64(now[1::2]), np.float64(then[1::2]), 1e-2, 1e-3)


@pytest.mark.parametrize(("version", "name"), [case for case in CASES if "features" in case[1]])
def test_a_stored_front_end_gives_its_stored_features(stored, version, name):
    folder = stored / version
    features, data = Features(Archive(folder / name)), Archive(folder / "data")
    key = data.utterances[0]
    signal = (Audio(data) if "vocoder" in name else data).array(key)
    then = features.read(key)
    np.testing.assert_allclose(features.chain.run(signal), then, 1e-3, 1e-3 * np.abs(then).max())


def test_every_kind_of_archive_and_released_family_is_stored(stored):
    manifests = [read_manifest(path.parent) for path in stored.rglob("manifest.yaml")]
    # An export is for other programs, and no release reads one.
    assert {manifest["kind"] for manifest in manifests} == set(MAKERS) - {"export"}
    families = {manifest["family"] for manifest in manifests if manifest["kind"] == "model"}
    # A family that is added later needs no new format, and gets its sample with the next release.
    assert len(families) >= 13 and families <= set(FAMILIES)


def test_a_newer_format_is_refused(stored, emgtk, tmp_path):
    manifest = Path(stored, "1/gmm/manifest.yaml").read_text()
    newer = manifest.replace("format: 1\n", f"format: {FORMAT_VERSION + 1}\n")
    (tmp_path / "manifest.yaml").write_text(newer)
    err = emgtk("transcribe", tmp_path, stored / "1/take.npy", status=1).err
    assert f"format version is {FORMAT_VERSION + 1}" in err and "Upgrade emgtk" in err


@pytest.mark.parametrize(("version", "name"), CASES)
def test_info_describes_it(stored, emgtk, version, name):
    path = stored / version / name
    manifest, facts = read_manifest(path), json.loads(emgtk("info", "--json", path).out)
    assert (facts["kind"], facts.get("family")) == (manifest["kind"], manifest.get("family"))
    assert ("simulated data" in facts.get("notes", ())) == manifest.get("simulated", False)
    if (path / "utt2spk").is_file():
        takes = len((path / "utt2spk").read_text().splitlines())
        assert facts["utterances"] == sum(facts["speakers"].values()) == takes
    if manifest["kind"] == "model":
        assert facts.get("frontend", []) == [step["step"] for step in manifest["frontend"]]
        assert facts["calibrated"] == (path / "templates.safetensors").exists()
    assert re.match(rf"kind +{manifest['kind']}\n", emgtk("info", path).out)
