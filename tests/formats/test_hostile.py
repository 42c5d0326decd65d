"""Any bytes give a result or an InputError, and a false claim of size is refused."""

import io
import struct
import zipfile
import zlib

import edfio
import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import soundfile
from formats.recordings import board_rows, noise, openbci, read, saved, table, xdf, xdf_stream
from hypothesis import given
from hypothesis import strategies as st

from emgtk.errors import InputError
from emgtk.formats import limits
from emgtk.formats.quality import assess_quality

pytestmark = pytest.mark.filterwarnings("error")
SIGNAL = noise(40, 2)
BIDS = "sub-1/emg/sub-1_task-a"
NAMES = [
    *("v3.txt", "v6.txt", "brainflow.csv", "labelled.csv", "delsys.csv", "a.edf", "a.bdf", "a.xdf"),
    *("serial.txt", "opensignals.txt", "labchart.txt"),
    *("a.npy", "a.npz", "4.mat", "6.mat", "7.mat", "73.mat", "a.wav", "a.flac"),
    *(f"{BIDS}_{ending}" for ending in ("channels.tsv", "events.tsv", "emg.json")),
]
SPLICES = [b"", b"\0", b"\xff" * 4, b"\n", b",", b'"', b"-", b"nan", b"1e308", b"9" * 8, b"0" * 8]


def write_examples(folder):
    """One sound file for each of NAMES."""
    (folder / BIDS).parent.mkdir(parents=True)
    rows, times = board_rows(noise(40, 8), 250), np.arange(40) / 20
    for version in (3, 6):
        saved(folder / f"v{version}.txt", openbci(version, rows, 250))
    np.savetxt(folder / "brainflow.csv", rows, "%.6f", "\t")
    labelled = ([time, *row, "go", 0] for time, row in zip(times, SIGNAL, strict=True))
    saved(folder / "labelled.csv", table(labelled, "fs: 20\ntime;a;b;label;marker", ";"))
    paired = np.column_stack([times, SIGNAL[:, 0], times, SIGNAL[:, 1]])
    saved(folder / "delsys.csv", table(paired, "X[s],EMG 1,X[s],EMG 2\n,20 Hz,,20 Hz"))
    saved(folder / "serial.txt", "".join(f"12:00:{t:06.3f} -> a:{t % 1},b:7\n" for t in times))
    device = '{"1": {"sensor": ["EMG"], "column": ["DI", "A1"], "sampling rate": 20}}'
    head = f"# OpenSignals Text File Format\n# {device}"
    saved(folder / "opensignals.txt", table(SIGNAL, head, "\t"))
    saved(folder / "labchart.txt", table(SIGNAL, "Interval=\t50 ms\nChannelTitle=\ta\tb", "\t"))
    notes = [edfio.EdfAnnotation(0.5, 1, "go")]
    for name, file, signal in (
        ("a.edf", edfio.Edf, edfio.EdfSignal),
        (f"{BIDS}_emg.edf", edfio.Edf, edfio.EdfSignal),
        ("a.bdf", edfio.Bdf, edfio.BdfSignal),
    ):
        signals = [signal(SIGNAL[:, n], 20, label=s) for n, s in enumerate(("EMG", "Trigger"))]
        file(signals, annotations=notes).write(folder / name)
    streams = xdf_stream(1, "a", "EMG", 20, SIGNAL, times), xdf_stream(2, "m", "", 0, ["go"], [1])
    saved(folder / "a.xdf", xdf(*streams))
    variables = {"emg": SIGNAL, "fs": 20.0, "time": times}
    nested = {"s": {**variables, "labels": np.array(["a", "b"], object)}}
    np.save(folder / "a.npy", SIGNAL)
    np.savez_compressed(folder / "a.npz", **variables)
    scipy.io.savemat(folder / "4.mat", variables, format="4")
    scipy.io.savemat(folder / "6.mat", nested)
    scipy.io.savemat(folder / "7.mat", nested, do_compression=True)
    hdf5storage.savemat(str(folder / "73.mat"), nested, store_python_metadata=False)
    for name in ("a.wav", "a.flac"):
        soundfile.write(folder / name, SIGNAL / 1000, 2000)
    saved(folder / f"{BIDS}_channels.tsv", "name\ttype\tunits\nEMG\tEMG\tuV\nTrigger\tTRIG\tn/a\n")
    saved(folder / f"{BIDS}_events.tsv", "onset\tduration\ttrial_type\n0.5\t1\tgo\n")
    saved(folder / f"{BIDS}_emg.json", '{"SamplingFrequency": 20}')
    return {name: (folder / name).read_bytes() for name in NAMES}


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    return folder, write_examples(folder)


def attempt(folder, name, content, sound):
    """Whether the content reads. If it does, the result must hold together."""
    path = folder / name
    try:
        path.unlink()  # an earlier attempt may still have it open
        saved(path, content)
        recording = read(folder if BIDS in name else path, expected=(20, 2))
    except InputError:
        return False
    finally:
        path.unlink()
        saved(path, sound)
    assert recording.signal.size and recording.signal.shape[1] == len(recording.channels)
    assert limits.RATES[0] <= recording.rate <= limits.RATES[1]
    assert all(len(each) == len(recording.signal) for each in recording.triggers.values())
    assert all(np.isfinite(each.time + each.duration) for each in recording.events)
    assess_quality(recording.signal, recording.rate, recording.rails).warnings(recording.channels)
    return True


@pytest.mark.parametrize("name", NAMES)
def test_damaged_files(examples, name):
    folder, contents = examples
    sound, random = contents[name], np.random.default_rng(0)
    assert attempt(folder, name, sound, sound)
    for _ in range(25):
        attempt(folder, name, mutated(sound, random), sound)


def mutated(sound, random):
    content = bytearray(sound)
    for _ in range(random.integers(1, 4)):
        at = int(random.random() ** 2 * len(content))  # headers come first, and matter most
        piece = random.bytes(1) if random.random() < 0.5 else SPLICES[random.integers(len(SPLICES))]
        content[at : at + (len(piece) if random.random() < 0.8 else random.integers(9))] = piece
    return bytes(content[: random.integers(len(content))] if random.random() < 0.15 else content)


@given(
    name=st.sampled_from(NAMES),
    kept=st.sampled_from([0, 4, 8, 128, 256]),
    tail=st.binary(max_size=300) | st.text('01.,;\t\n\n"e-: a', max_size=80).map(str.encode),
)
def test_any_bytes(examples, name, kept, tail):
    folder, contents = examples
    attempt(folder, name, contents[name][:kept] + tail, contents[name])


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return file.getvalue()


def test_false_claims_of_size_are_refused(examples, tmp_path):
    sound = examples[1]
    edf, flac, samples = sound["a.edf"], sound["a.flac"], struct.pack("<BI", 4, 40)
    dimensions = struct.pack("<ii", 40, 2)
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8) + bytes(1000))
    claims = {
        "a.npy": npy_header((10**12, 8)),
        "b.npy": npy_header((10**8, 8)),
        "a.edf": edf[:236] + b"99999999" + edf[244:],
        "b.edf": edf[:252] + b"9999" + edf[256:],
        "a.flac": flac[:21] + bytes([flac[21] | 15]) + b"\xff" * 4 + flac[26:],
        "a.xdf": sound["a.xdf"].replace(samples, struct.pack("<BI", 4, 2**31)),
        "b.xdf": xdf(xdf_stream(1, "a", "EMG", 20, np.zeros((0, 10**9)), [])),
        "a.mat": sound["7.mat"][:128] + struct.pack("<II", 15, len(packed)) + packed,
        "b.mat": sound["6.mat"].replace(dimensions, struct.pack("<ii", 2**30, 2**30)),
        "c.mat": sound["4.mat"].replace(dimensions, struct.pack("<ii", 2**30, 2)),
    }
    for name, content in claims.items():
        with pytest.raises(InputError, match=r"limit|claims|not a valid"):
            read(saved(tmp_path / name, content), rate=20)
    with h5py.File(tmp_path / "d.mat", "w", userblock_size=512) as file:
        file.create_dataset("emg", (8, 10**8), "f8", chunks=(8, 1000))
    with pytest.raises(InputError, match="limit"):
        read(tmp_path / "d.mat", rate=20)
    wav = sound["a.wav"]
    huge = read(saved(tmp_path / "a.wav", b"RIFF\0\0\0\xf0" + wav[8:40] + b"\0\0\0\xe0" + wav[44:]))
    assert len(huge.signal) == 40 and "cut short" in huge.warnings[0]


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_BYTES", 1 << 20)
    with zipfile.ZipFile(tmp_path / "bomb.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("emg.npy", npy_header((1 << 16, 8)) + bytes(1 << 22))
    np.save(tmp_path / "wide.npy", np.ones((1100, 1100), np.int8))
    saved(tmp_path / "line.csv", "1," * (1 << 22))
    saved(tmp_path / "cells.csv", "1," * 200_000)
    for name, message in (
        ("cells.csv", "values on a line"),
        ("bomb.npz", "would grow"),
        ("wide.npy", "1,100 channels"),
        ("line.csv", "longer than"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path / name, rate=20)


def test_matlab_files_cannot_reach_other_files(tmp_path):
    np.ones(800).tofile(tmp_path / "private")
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file.create_dataset("emg", (2, 400), "f8", external=[(tmp_path / "private", 0, 6400)])
    with pytest.raises(InputError, match="no array"):
        read(tmp_path / "a.mat", rate=20)
