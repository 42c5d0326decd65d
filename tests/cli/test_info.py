import json

import numpy as np
import pyedflib
import pytest
import scipy.io
from formats.recordings import board_rows, noise, openbci, read, same, saved


def test_info(emgtk, tmp_path):
    signal = noise(1000, 8)
    signal[:, 2] = -187500.02
    rows = np.delete(board_rows(signal, 250), range(500, 510), axis=0)
    file = saved(tmp_path / "take.txt", openbci(6, rows, 250))
    facts = json.loads(emgtk("info", file, "--json", "--rate", 250).out)
    wanted = {"rate": 250, "channels": 8, "samples": 990, "filled": 10, "seconds": 4, "unit": "uV"}
    assert {key: facts[key] for key in wanted} == wanted
    dropped, railed = facts["warnings"]
    assert "10 samples (0.04 s) lost at 2.00 s" in dropped and "EXG Channel 2 (100%)" in railed
    summary = emgtk("info", file).out
    assert "990, and 10 filled in" in summary and f"warning: {railed}" in summary


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give it with --rate HZ"),
        (["--rate", "nan"], "not a sampling rate"),
        (["--rate", 0], "not a sampling rate"),
        (["--read", "chanels=1"], "Did you mean 'channels'"),
        (["--read", "rows=up"], "samples, channels"),
        (["--read", "count=8"], "type=int16"),
        (["--read", "channels=2-9"], "Its columns are 1-3"),
    ],
)
def test_bad_options(emgtk, tmp_path, arguments, message):
    np.save(tmp_path / "take.npy", noise())
    assert message in emgtk("info", tmp_path / "take.npy", *arguments, status=1).err


@pytest.mark.parametrize(
    ("name", "rate", "channels", "samples", "warnings"),
    [
        ("openbci-gui-v4.txt", 250, 8, 1000, ["hum at 60"]),
        ("openbci-gui-v6.txt", 250, 8, 1000, ["hum at 60"]),
        ("openbci-gui-2023.txt", 250, 8, 524, ["railed", "hum at 60"]),
        ("brainflow-cyton.csv", 250, 8, 489, ["hum at 60", "start-up"]),
        ("labelled-rows.csv", 250, 8, 4000, ["railed", "hum at 60"]),
        ("esp32.csv", 250, 3, 339, []),
        ("delsys-trigno.csv", 1259.259, 2, 2519, ["hum at 60", "no slow waves"]),
        ("annotations.edf", 200, 11, 2000, ["hum at 50 Hz in sine 50 Hz;"]),
        ("stim-channel.bdf", 500, 3, 5000, []),
        ("bids-face", 2000, 6, 2000, ["(V, not uV)"]),
        ("minimal.xdf", 10, 3, 9, []),
        ("empty_streams.xdf", 1, 1, 10, []),
    ],
)
def test_real_devices(emgtk, corpora, name, rate, channels, samples, warnings):
    given = ["--rate", rate] if name == "labelled-rows.csv" else []
    facts = json.loads(emgtk("info", corpora / "devices" / name, "--json", *given).out)
    assert (facts["rate"], facts["channels"], facts["samples"]) == (rate, channels, samples)
    assert all(word in each for word, each in zip(warnings, facts["warnings"], strict=True))


def test_real_values_agree_with_other_readers(corpora):
    devices = corpora / "devices"
    plain = np.loadtxt(
        devices / "openbci-gui-v4.txt", comments="%", delimiter=",", usecols=range(1, 9)
    )
    same(read(devices / "openbci-gui-v6.txt"), plain)
    with pyedflib.EdfReader(str(devices / "annotations.edf")) as peer:
        recording = read(devices / "annotations.edf")
        same(recording, np.column_stack([peer.readSignal(n) for n in range(11)]))
        assert [each.time for each in recording.events] == peer.readAnnotations()[0].tolist()
    grid = corpora / "flexemg/session1-train/001-001.mat"
    same(read(grid, "channels=1-64", rate=1000), scipy.io.loadmat(grid)["raw"][:, :64])


def test_a_real_export_without_emg(emgtk, corpora):
    error = emgtk("info", corpora / "devices/otb-export-force-only.mat", status=1).err
    assert "no EMG channel, only acquired data" in error


def test_real_triggers_and_losses(corpora):
    file = corpora / "AlterEgo/data/43_subvocal_silence_20_trials.txt"
    recording = read(file)
    assert (np.diff(recording.triggers["D17"]) > 0).sum() == 20
    # The counter jumps by 176 and 22; the clock shows one and seven whole cycles more.
    assert [stop - start for start, stop in recording.gaps] == [176 + 256, 22 + 7 * 256]
    assert read(corpora / "AlterEgo/data/258_w20_s25.txt").warnings == ()
