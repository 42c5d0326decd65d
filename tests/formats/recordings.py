"""Made-up signals, and writers for the formats that no library writes."""

import struct

import numpy as np

from emgtk.formats.options import ReadOptions
from emgtk.formats.read import read_recording

EPOCH = 1_700_000_000.0


def noise(samples=600, channels=3, seed=0):
    """In µV, with two decimals, so that text holds it exactly."""
    return (50 * np.random.default_rng(seed).standard_normal((samples, channels))).round(2)


def read(path, *pairs, rate=None, expected=None):
    return read_recording(path, ReadOptions.parse(rate, pairs, expected))


def same(recording, signal, tolerance=1e-3):
    np.testing.assert_allclose(recording.signal, signal, rtol=1e-6, atol=tolerance)


def events(recording):
    return [(round(e.time, 4), round(e.duration, 4), e.label) for e in recording.events]


def table(rows, header=None, separator=","):
    lines = [header] if header else []
    return "\n".join(lines + [separator.join(map(str, row)) for row in rows]) + "\n"


def saved(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def time_of_day(seconds):
    whole, milliseconds = divmod(round(seconds * 1000) % 86_400_000, 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}.{milliseconds:03}"


def board_rows(signal, rate, counter=None, times=None):
    """BrainFlow's rows for a Ganglion, a Cyton or a Cyton with Daisy."""
    samples, channels = signal.shape
    rows = np.zeros((samples, {4: 15, 8: 24, 16: 32}[channels]))
    steps = np.arange(samples)
    usual = {4: steps // 2 % 100, 8: steps % 256, 16: 2 * steps % 256}[channels]
    rows[:, 0] = usual if counter is None else counter
    rows[:, 1 : channels + 1] = signal
    rows[:, channels + 1 : channels + 4] = noise(samples, 3, seed=9) / 100
    rows[:, -2] = EPOCH + (steps / rate if times is None else times)
    return rows


def openbci(version, rows, rate):
    """The GUI's file for `board_rows`."""
    channels = {15: 4, 24: 8, 32: 16}[rows.shape[1]]
    count = "%" if version == 3 else f"%Number of channels = {channels}"
    head = ["%OpenBCI Raw EEG Data", count, f"%Sample Rate = {rate} Hz"]
    if version < 5:
        head += ["%First Column = SampleIndex", "%Last Column = Timestamp "]
        cells = [
            [
                int(row[0]),
                *(f"{value:.2f}" for value in row[1 : channels + 4]),
                *[time_of_day(row[-2]), round(row[-2] * 1000)][: version - 2],
            ]
            for row in rows
        ]
    else:
        names = ["Sample Index", *(f"EXG Channel {n}" for n in range(channels))]
        names += [f"Accel Channel {n}" for n in range(3)] + ["Other"] * (5 if channels == 4 else 7)
        names += [f"Analog Channel {n}" for n in range(3) if channels > 4]
        names += ["Timestamp", "Marker Channel" if version == 6 else "Other"]
        head += ["%Board = OpenBCI_GUI$Board", ", ".join([*names, "Timestamp (Formatted)"])]
        cells = [[*row, f"2023-11-14 {time_of_day(row[-2])}"] for row in rows.tolist()]
    return table(cells, "\n".join(head), ", ")


def xdf_chunk(tag, number, content):
    body = struct.pack("<HI", tag, number) + content
    return b"\4" + struct.pack("<I", len(body)) + body


def xdf_stream(number, name, kind, rate, values, stamps, offset=0.0, channels=(), extra=""):
    """The chunks of one stream, by the XDF specification. `offset` corrects its clock."""
    text = isinstance(values, list)
    form, dtype = ("int16", "<i2") if not text and values.dtype == np.int16 else ("float32", "<f4")
    described = "".join(
        f"<channel><label>{label}</label><unit>{unit}</unit>{extra}</channel>"
        for label, unit in channels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{1 if text else values.shape[1]}</channel_count><channel_format>"
        f"{'string' if text else form}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    chunks = [xdf_chunk(2, number, header.encode())]
    chunks += [xdf_chunk(4, number, struct.pack("<dd", at, offset)) for at in (0, 5, 10)]
    samples = [
        struct.pack("<Bd", 8, stamp - offset)
        + (bytes([1, len(v.encode())]) + v.encode() if text else v.astype(dtype).tobytes())
        for stamp, v in zip(stamps, values, strict=True)
    ]
    for start in range(0, len(samples), 100):
        part = samples[start : start + 100]
        chunks.append(xdf_chunk(3, number, struct.pack("<BI", 4, len(part)) + b"".join(part)))
    return b"".join(chunks)


def xdf(*streams):
    header = b"\1\0<info><version>1.0</version></info>"
    return b"XDF:\1" + bytes([len(header)]) + header + b"".join(streams)
