"""LabChart, AcqKnowledge, BrainVision, WFDB, C3D, workbooks, and the formats that MNE reads."""

import os
import shutil
import signal as signals
import struct
import sys

import edfio
import numpy as np
import pytest
import scipy.io
import soundfile
import wfdb
from formats import laboratories as write
from formats.recordings import events, noise, read, same, saved, table, xdf, xdf_stream

from emgtk.errors import InputError
from emgtk.formats.files import companion_files, is_recording
from emgtk.formats.isolated import isolated

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:wfdb")
SIGNAL = noise(1000, 3)
PAIR = SIGNAL[:, :2]
VOLTS = SIGNAL.T * 1e-6
NAMES = ["jaw", "lip"]


def warned(recording, *parts):
    return any(all(part in warning for part in parts) for warning in recording.warnings)


@pytest.mark.parametrize("version", ["4", "5"])
def test_labchart_blocks_comments_and_rates(tmp_path, version):
    blocks = [
        [VOLTS[0, :600], VOLTS[2, :60], None, VOLTS[1, :600], VOLTS[2, :1200:2][:300]],
        [VOLTS[0, 600:], VOLTS[2, :40], None, VOLTS[1, 600:], VOLTS[2, :200]],
    ]
    titles, units = ["jaw", "Bite", "Channel 3", "lip", "ECG"], ["V", "kg", "V", "V", "V"]
    comments = {"com": [[-1.0, 1, 200, 1, 2], [1, 2, 100, 1, 1]], "comtext": ["no", "yes"]}
    rates = [1000, 100, 0, 1000, 500]
    path = write.labchart(tmp_path / "take.mat", blocks, titles, units, rates, version, **comments)
    same(recording := read(path), PAIR)
    assert (recording.rate, recording.unit, recording.channels) == (1000, "uV", ("jaw", "lip"))
    assert events(recording) == [(0.2, 0, "yes"), (0.7, 0, "no")]
    assert recording.ignored == ("Bite", "Channel 3", "ECG")
    assert warned(recording, "block", "0.6") and warned(recording, "ECG (500 Hz)")
    same(second := read(path, "name=2"), PAIR[600:])
    assert events(second) == [(0.1, 0, "no")] and not warned(second, "block")


def test_labchart_blocks_that_differ_must_be_chosen(tmp_path):
    blocks = [[VOLTS[0], None], [VOLTS[0], VOLTS[1]]]
    path = write.labchart(tmp_path / "take.mat", blocks, NAMES, ["V", "V"], [1000, 1000])
    with pytest.raises(InputError, match=r"blocks differ.*name=NUMBER, from 1 to 2"):
        read(path)
    same(read(path, "name=2"), PAIR)


def test_labchart_in_16_bits(tmp_path):
    counts = np.int16(SIGNAL.T * 100)
    scale = {"scaleunits": [[1e-8], [2e-8]], "scaleoffset": [[0.0], [30000]]}
    path = write.labchart(tmp_path / "a.mat", [counts[:2]], NAMES, ["V"] * 2, [1000] * 2, **scale)
    same(read(path), (counts[:2].T + np.array([0, 30000])) * [0.01, 0.02])


def test_labcharts_older_layout(tmp_path):
    variables = {"comtick_block2": 101.0, "comtext_block2": "yes"}
    for number, part in ((1, PAIR[:600]), (2, PAIR[600:])):
        block = {"data": part.T, "ticktimes": 5 + np.arange(len(part)) / 1000}
        block |= {"titles": NAMES, "units": ["mV", "mV"]}
        variables |= {f"{name}_block{number}": value for name, value in block.items()}
    scipy.io.savemat(path := tmp_path / "take.mat", variables)
    same(recording := read(path), PAIR * 1000)
    assert recording.rate == 1000 and events(recording) == [(0.7, 0, "yes")]


@pytest.mark.parametrize(("interval", "unit"), [(0.5, "ms"), (0.0005, "sec"), (500, "µs")])
def test_acqknowledges_matlab_export(tmp_path, interval, unit):
    variables = {
        "data": np.column_stack([PAIR, 5.0 * (np.arange(1000) > 500)]),
        "labels": ["Jaw - EMG100C", "Lip - EMG100C", "Digital input"],
        "units": ["mV", "mV", "Volts"],
    }
    scipy.io.savemat(path := tmp_path / "a.mat", variables | {"isi": interval, "isi_units": unit})
    same(recording := read(path), PAIR * 1000)
    assert recording.rate == 2000 and list(recording.triggers) == ["Digital input"]
    with pytest.raises(InputError, match="states a rate of 2000 Hz"):
        read(path, rate=1000)


def test_acq(tmp_path):
    counts = np.int16(SIGNAL[:, 0])
    channels = [
        ("EMG jaw", "mV", counts, 1),
        ("GSR", "microsiemens", SIGNAL[:250, 2], 4),
        ("lip", "µV", SIGNAL[:, 1], 1),
        ("Digital input", "Volts", 5.0 * (np.arange(500) >= 100), 2),
    ]
    recording = read(
        write.acq(
            tmp_path / "take.acq", channels, [(0, "Segment 1"), (250, "yes"), (600, "Segment 2")]
        )
    )
    same(recording, np.column_stack([1000 * (counts * 0.5 + 2), SIGNAL[:, 1]]))
    assert (recording.rate, recording.ignored) == (1000, ("GSR",))
    assert events(recording) == [(0.25, 0, "yes")] and warned(recording, "block", "0.6")
    assert np.argmax(recording.triggers["Digital input"]) == 200


def test_c3d_leaves_out_force_plates_and_counts_from_its_first_frame(tmp_path):
    labels, cues = (
        ["jaw", "P1", "lip", "Sensor 1.ACCX1"],
        [(61.25, "", "yes"), (61.5, "Left", "no")],
    )
    signal = SIGNAL[:, [0, 2, 1, 2]]
    path = write.c3d(tmp_path / "a.c3d", signal, labels, ["V", "V", "mV", "V"], 6100, cues, [2])
    same(recording := read(path), PAIR * [1, 1e-3])
    assert (recording.rate, recording.ignored) == (1000, ("P1", "Sensor 1.ACCX1"))
    assert events(recording) == [(0.25, 0, "yes"), (0.5, 0, "Left no")]
    assert not warned(recording, "cut short")


def test_a_c3d_file_with_more_frames_than_it_can_count(tmp_path):
    path = integer_c3d(tmp_path / "a.c3d", PAIR.astype(int), 0, b"SIGNED")
    saved(path, path.read_bytes() + bytes(40 << 16))
    with pytest.raises(InputError, match="holds 65,636 frames"):
        read(path)


def integer_c3d(path, stored, offset, form):
    """By the C3D specification: no points, and two analogue inputs worth 0.5 µV a count."""

    def record(group, name, body):
        return (
            struct.pack("<bb", len(name), group)
            + name
            + struct.pack("<h", len(body) + 3)
            + body
            + b"\0"
        )

    def numbers(group, name, code, *values):
        sides = [1, len(values)] if len(values) > 1 else [0]
        head = bytes([struct.calcsize(code), *sides])
        return record(group, name, head + struct.pack(f"<{len(values)}{code}", *values))

    def texts(name, *values):
        return record(2, name, bytes([255, 2, len(values[0]), len(values)]) + b"".join(values))

    frames = len(stored) // 10
    parameters = [
        *(b"\1\x50\1\x54", record(-1, b"POINT", b""), record(-2, b"ANALOG", b"")),
        *(numbers(1, b"USED", "h", 0), numbers(1, b"FRAMES", "h", frames)),
        *(numbers(1, b"SCALE", "f", 1), numbers(1, b"RATE", "f", 100)),
        *(numbers(1, b"DATA_START", "h", 3), numbers(2, b"USED", "h", 2)),
        *(numbers(2, b"RATE", "f", 1000), numbers(2, b"GEN_SCALE", "f", 2)),
        *(numbers(2, b"SCALE", "f", 0.25, 0.25), numbers(2, b"OFFSET", "H", *[offset % 65536] * 2)),
        *(
            texts(b"LABELS", b"jaw", b"lip"),
            texts(b"UNITS", b"\xb5V", b"uV"),
            texts(b"FORMAT", form),
        ),
    ]
    header = struct.pack("<BB5Hf2Hf", 2, 0x50, 0, 20, 1, frames, 0, 1, 3, 10, 100)
    sections = (part.ljust(512, b"\0") for part in (header, b"".join(parameters)))
    return saved(path, b"".join(sections) + stored.astype("<u2").tobytes())


@pytest.mark.parametrize(
    ("offset", "form"),
    [(32768, b"UNSIGNED"), (32767, b"UNSIGNED"), (-40, b"SIGNED"), (2048, b"SIGNED")],
)
def test_c3d_in_integers(tmp_path, offset, form):
    counts = PAIR.astype(int)
    recording = read(integer_c3d(tmp_path / "a.c3d", counts + offset, offset, form))
    same(recording, counts / 2)
    assert (recording.unit, recording.warnings) == ("uV", ())


def test_wfdb_by_either_file_with_annotations(tmp_path):
    (folder := tmp_path / "day [1]").mkdir()
    path = write.physionet(folder / "take.hea", SIGNAL, [*NAMES, "Resp"])
    wfdb.wrann(
        "take", "atr", np.array([250, 700]), ['"', "N"], aux_note=["yes", ""], write_dir=folder
    )
    for name in (path, path.with_suffix(".dat")):
        same(recording := read(name), PAIR)
        assert (recording.rate, recording.unit, recording.ignored) == (1000, "uV", ("Resp",))
        assert events(recording) == [(0.25, 0, "yes"), (0.7, 0, "N")]
    assert companion_files(path) == [path.with_suffix(".dat"), path.with_suffix(".atr")]
    path.with_suffix(".dat").unlink()
    with pytest.raises(InputError, match=r"take\.dat is missing"):
        read(path)


@pytest.mark.parametrize(
    ("scale", "factor", "unit"), [("10/µV", 0.1, "uV"), ("10", 100, "uV"), ("0", 1, None)]
)
def test_wfdb_units(tmp_path, scale, factor, unit):
    (counts := np.int16(SIGNAL[:, :1])).tofile(tmp_path / "a.dat")
    recording = read(saved(tmp_path / "a.hea", f"a 1 1000\na.dat 16 {scale} 16 0 0 0 0 mâchoire\n"))
    same(recording, counts * float(factor))
    assert (recording.unit, recording.channels) == (unit, ("mâchoire",))


def test_wfdb_with_two_rates(tmp_path):
    rates = {"e_p_signal": [SIGNAL[:, 0], SIGNAL[:250, 1]], "samps_per_frame": [4, 1]}
    scale = {"fmt": ["16"] * 2, "adc_gain": [100.0] * 2, "baseline": [0, 0]}
    wfdb.wrsamp("a", 250, ["uV"] * 2, ["EMG", "ECG"], write_dir=tmp_path, **rates, **scale)
    same(recording := read(tmp_path / "a.hea"), SIGNAL[:, :1])
    assert recording.rate == 1000 and warned(recording, "ECG (250 Hz)")


def test_wfdb_in_segments(tmp_path):
    for name, part in (("a_1", PAIR[:600]), ("a_2", PAIR[600:])):
        write.physionet(tmp_path / f"{name}.hea", part, NAMES)
    same(read(path := saved(tmp_path / "a.hea", "a/2 2 1000 1000\na_1 600\na_2 400\n")), PAIR)
    assert {path, *companion_files(path)} == set(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("orientation", "encoding"), [("MULTIPLEXED", "utf-8"), ("VECTORIZED", "cp1252")]
)
def test_brainvision(tmp_path, orientation, encoding):
    counts = np.int16(noise(1000, 5))
    micro = "μV" if encoding == "utf-8" else "µV"  # the Greek letter, and the sign
    channels = [f"jaw,,0.1,{micro}", "lip,,0.5,mV", "chin,,2", "Skin,,1,µS", "x_dir,,1,mg"]
    markers = ["Stimulus,S  1,251,1,0", "New Segment,,601,1,0", "Comment,où,701,100,0"]
    path = write.brainvision(tmp_path / "a.vhdr", counts, channels, markers, orientation, encoding)
    for ending in (".vhdr", ".eeg", ".vmrk"):
        same(recording := read(path.with_suffix(ending)), counts[:, :3] * [0.1, 500, 2])
        assert (recording.rate, recording.unit) == (1000, "uV")
        assert recording.ignored == ("Skin", "x_dir") and warned(recording, "block", "0.6")
        assert events(recording) == [(0.25, 0, "S 1"), (0.7, 0.1, "où")]
        assert {path.with_suffix(ending), *companion_files(path.with_suffix(ending))} == set(
            tmp_path.iterdir()
        )


def test_brainvision_files_that_were_renamed_or_lost(tmp_path):
    channels, markers = ["jaw,,1,µV", "lip,,1,µV"], ["Stimulus,S  1,251,1,0"]
    write.brainvision(tmp_path / "old.vhdr", np.float32(PAIR), channels, markers)
    for file in list(tmp_path.iterdir()):
        shutil.copy(file, file.with_stem("new"))
    with pytest.raises(InputError, match=r"old\.eeg, though new\.eeg"):
        read(path := tmp_path / "new.vhdr")
    for file in list(tmp_path.glob("old.*")):
        file.unlink()
    same(recording := read(path), PAIR)
    assert len(recording.events) == 1 and len(companion_files(path)) == 2
    path.with_suffix(".vmrk").unlink()
    assert warned(read(path), "marker file", "missing")
    path.with_suffix(".eeg").unlink()
    with pytest.raises(InputError, match=r"data file .* is missing"):
        read(path)


def test_brainvision_in_a_byte_order_that_mne_would_misread(tmp_path):
    path = write.brainvision(tmp_path / "a.vhdr", np.int16(PAIR), ["jaw,,1,µV", "lip,,1,µV"])
    saved(path, path.read_bytes().replace(b"INT_16", b"INT_16\r\nUseBigEndianOrder=YES"))
    with pytest.raises(InputError, match="not supported"):
        read(path)


@pytest.mark.parametrize("name", ["take.fif", "take_raw.fif.gz"])
def test_fif(tmp_path, name):
    signal = np.column_stack([SIGNAL, 3.0 * (np.arange(1000) // 100 == 5)])
    names, types = [*NAMES, "belt", "STI 014"], ["emg", "eeg", "resp", "stim"]
    recording = read(write.fif(tmp_path / name, signal, names, types, [(0.25, 0.5, "yes")], 5000))
    same(recording, PAIR)
    assert (recording.rate, recording.unit, recording.ignored) == (1000, "uV", ("belt",))
    assert events(recording) == [(0.25, 0.5, "yes"), (0.5, 0.1, "3")]


@pytest.mark.parametrize("apart", [False, True])
def test_eeglab(tmp_path, apart):
    if apart:
        np.float32(PAIR).tofile(tmp_path / "take.fdt")
    cues = [("yes", 251.0), ("boundary", 600.5)]
    variables = {"nbchan": 2.0, "pnts": 1000.0, "trials": 1.0, "srate": 1000.0, "xmin": 0.0}
    variables["data"] = "take.fdt" if apart else np.float32(PAIR.T)
    variables["chanlocs"] = np.array([(name,) for name in NAMES], [("labels", object)])
    variables["event"] = np.array(cues, [("type", object), ("latency", object)])
    scipy.io.savemat(path := tmp_path / "take.set", {"EEG": variables}, appendmat=False)
    same(recording := read(path), PAIR)
    assert recording.channels == ("jaw", "lip") and events(recording) == [(0.25, 0, "yes")]
    assert warned(recording, "block") and len(companion_files(path)) == apart


def sheet(signal):
    return [
        ["time (s)", "jaw (uV)", "lip (uV)"],
        *np.c_[np.arange(len(signal)) / 1000, signal].tolist(),
    ]


def test_a_workbooks_sheet_of_samples_is_found_or_asked_for(tmp_path):
    notes = [["Subject", 7], ["Date", "2024-01-01"]]
    recording = read(write.workbook(tmp_path / "a.xlsx", Notes=notes, Data=sheet(PAIR[:200])))
    same(recording, PAIR[:200])
    assert (recording.rate, recording.unit) == (1000, "uV")
    path = write.workbook(tmp_path / "b.xlsx", yes=sheet(PAIR[:200]), no=sheet(PAIR[200:400]))
    with pytest.raises(InputError, match="--read name=SHEET, from: yes, no"):
        read(path)
    same(read(path, "name=no"), PAIR[200:400])
    with pytest.raises(InputError, match=r"Save it as \.xlsx"):
        read(saved(tmp_path / "a.xls", b"\xd0\xcf\x11\xe0" + bytes(600)))


def test_vicons_workbook(tmp_path):
    head = [["Devices"], [2000], [None, None, "Sensor 1", "Sensor 2"]]
    head += [["Frame", "Sub Frame", "EMG1", "EMG2"], [None, None, "V", "V"]]
    rows = [[1 + n // 20, n % 20, *row] for n, row in enumerate(VOLTS.T[:200, :2].tolist())]
    same(recording := read(write.workbook(tmp_path / "a.xlsx", Sheet=head + rows)), PAIR[:200])
    assert (recording.rate, recording.unit) == (2000, "uV")


@pytest.mark.parametrize(
    ("name", "kind", "module"),
    [
        ("a.acq", "AcqKnowledge", "bioread"),
        ("a.c3d", "C3D", "ezc3d"),
        ("a.hea", "WFDB", "wfdb"),
        ("a.vhdr", "BrainVision", "mne"),
        ("a.gdf", "GDF", "mne"),
    ],
)
def test_without_its_extra_a_format_is_named(tmp_path, monkeypatch, name, kind, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"\({kind}\).*pip install {module}"):
        read(saved(tmp_path / name, "x"))


def test_which_files_are_recordings(tmp_path):
    write.brainvision(tmp_path / "a.vhdr", np.int16(PAIR), ["jaw,,1,µV", "lip,,1,µV"])
    write.physionet(tmp_path / "b.hea", PAIR, NAMES)
    write.workbook(tmp_path / "c.xlsx", Data=sheet(PAIR[:50]))
    saved(tmp_path / "d.csv", table(PAIR, "jaw,lip").encode("utf-16"))
    saved(tmp_path / "e.txt", "".join(f"e.txt,jaw:{a},lip:{b}\n" for a, b in PAIR[:20]))
    for name in ("f.edf", "g.csv"):
        saved(tmp_path / name, "")
    takes = [["file", "text", "session"], *([f"{n}.csv", "yes", n] for n in range(9))]
    write.workbook(tmp_path / "takes.xlsx", Takes=takes)
    saved(tmp_path / "takes.csv", table(takes))
    saved(tmp_path / "notes.txt", "Recorded at 250 Hz.\nThe lip came off.\nTry again.\n")
    for name in ("d.txt", "README.txt", "._a.edf", "a.json", "sub-1_events.tsv"):
        saved(tmp_path / name, "yes\n" if name == "d.txt" else "1\t2\n3\t4\n")
    names = sorted(path.name for path in tmp_path.iterdir() if is_recording(path))
    assert names == ["a.vhdr", "b.hea", "c.xlsx", "d.csv", "e.txt", "f.edf", "g.csv"]


def test_a_parser_that_crashes_is_a_refusal(tmp_path):
    with pytest.raises(InputError, match=r"a\.mat: this is not a valid MATLAB file"):
        isolated(
            lambda: os.kill(os.getpid(), signals.SIGSEGV), "MATLAB", saved(tmp_path / "a.mat", "x")
        )


def write_every_format(folder, signal):
    """The same µV at 1 kHz. A WAV file holds them in thousands."""
    lines, times = ["jaw,,0.01,µV", "lip,,0.01,µV"], np.arange(len(signal)) / 1000
    counts, variables = np.int16((signal * 100).round()), {"fs": 1000.0, "emg": signal}
    write.labchart(folder / "labchart.mat", [signal.T * 1e-6], NAMES, ["V"] * 2, [1000] * 2)
    write.acq(folder / "a.acq", [(n, "uV", v, 1) for n, v in zip(NAMES, signal.T, strict=True)])
    write.c3d(folder / "a.c3d", signal, NAMES, ["V", "V"])
    write.physionet(folder / "a.hea", signal, NAMES)
    write.brainvision(folder / "a.vhdr", counts, lines)
    write.brainvision(folder / "ends.vhdr", counts, lines, orientation="VECTORIZED")
    write.fif(folder / "a.fif", signal, NAMES, ["emg"] * 2)
    write.workbook(folder / "a.xlsx", Data=sheet(signal))
    saved(folder / "a.xdf", xdf(xdf_stream(1, "amp", "EMG", 1000, signal, times)))
    channels = [edfio.BdfSignal(v, 1000, label=n) for n, v in zip(NAMES, signal.T, strict=True)]
    edfio.Bdf(channels, data_record_duration=0.05).write(folder / "a.bdf")
    scipy.io.savemat(folder / "6.mat", variables)
    scipy.io.savemat(folder / "7.mat", variables, do_compression=True)
    np.savez(folder / "a.npz", **variables)
    np.save(folder / "a.npy", signal)
    soundfile.write(folder / "a.wav", signal / 1000, 1000, "FLOAT")


@pytest.fixture(scope="module")
def every_format(tmp_path_factory):
    write_every_format(folder := tmp_path_factory.mktemp("formats"), PAIR[:300])
    return folder


@pytest.mark.parametrize(
    "name",
    [
        *("labchart.mat", "a.acq", "a.c3d", "a.hea", "a.dat", "a.vhdr", "a.eeg", "ends.eeg"),
        *("a.fif", "a.xlsx", "a.xdf", "a.bdf", "6.mat", "7.mat", "a.npz", "a.npy", "a.wav"),
    ],
)
def test_a_file_cut_short_gives_right_values_and_says_so_or_is_refused(
    every_format, tmp_path, name
):
    shutil.copytree(every_format, tmp_path, dirs_exist_ok=True)
    path, wanted = tmp_path / name, PAIR[:300] / (1000 if name == "a.wav" else 1)
    same(read(path, rate=1000), wanted)
    whole, random = path.read_bytes(), np.random.default_rng(0)
    for size in (*random.integers(1, len(whole), 6), *(len(whole) - random.integers(1, 24, 3))):
        path.unlink()  # it may still be mapped
        try:
            recording = read(saved(path, whole[:size]), rate=1000)
        except InputError:
            continue
        same(recording, wanted[: len(recording.signal)])
        assert len(recording.signal) == len(wanted) or warned(recording, "cut short")
