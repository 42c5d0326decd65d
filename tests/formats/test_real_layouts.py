"""Known signals in the layouts of instruments, loggers and scripts."""

import json

import edfio
import numpy as np
import pytest
from formats.recordings import read, saved

from emgtk.errors import InputError
from emgtk.formats.options import ReadOptions
from emgtk.formats.text import parse_table

COUNTS = np.random.default_rng(0).integers(300, 700, (400, 2))
LABCHART = "Interval=\t0.004 s\nChannelTitle=\tjaw\t\nRange=\t2 mV\t2 mV\n"
VICON = "Devices\n250\n,,Plate,,,EMG\nFrame,Sub Frame,Fz,Mx,Cx,jaw,lip\n,,N,N.mm,mm,mV,mV\n"
LABVIEW = "Y_Unit_Label\tmV\tmV\t\n***End_of_Header***\nX_Value\tjaw\tlip\tComment\n"
# The lines above the rows, a row, the first channel's name, and the microvolts in a count.
LAYOUTS = {
    "text columns first": ("who,word,jaw,lip\n", "ann,yes,{a},{b}", "jaw", None),
    "unknown units": (VICON, "{frame},{part},{t},{b},{a},{a},{b}", "jaw", 1000),
    "a key before units": ("Name,jaw,lip\nUnit,mV,mV\n", "{t},{a},{b}", "jaw", 1000),
    "units in the preamble": (LABVIEW, "{t}\t{a}\t{b}", "jaw", 1000),
    "a channel with no title": (LABCHART, "{t}\t{a}\t{b}", "jaw", 1000),
    "apostrophes": ("'sample #','jaw','lip'\n'0.004 sec','mV','mV'\n", "{n},{a},{b}", "jaw", 1000),
    "commas over tabs": ("t, jaw (mV), lip (mV)\n", "{t}\t{a}\t{b}", "jaw (mV)", 1000),
    "aligned names": ("t  jaw [mV]  lip [mV]\n", "{t}  {a}  {b}", "jaw [mV]", 1000),
    "units within names": ("emg_mV_1,emg_mV_2\n", "{a},{b}", "emg_mV_1", 1000),
    "one name without its unit": ("jaw,lip [mV]\n", "{a},{b}", "jaw", 1000),
    "leading zeros": ("", "{a:04},{b:04}", "ch1", None),
    "printed units": ("", "Time: {t} s, jaw: {a} mV, lip: {b}mV", "jaw", 1000),
    "named lists": ("", '{{"emg": [{a}, {b}], "acc": [{b}, {a}]}}', "emg 1", None),
    "a logger's stamp": ("", "I ({ms}) EMG: {a} {b}", "ch1", None),
    "a baud rate": ("Rate: 115200 baud\n", "Sample {n}: {a}, {b}", "ch1", None),
}


def table(folder, head, row):
    rows = (
        row.format(
            n=n, t=n / 250, ms=4 * n, frame=n // 5 + 1, part=n % 5, a=a, b=b, side="LR"[n % 2]
        )
        for n, (a, b) in enumerate(COUNTS)
    )
    return saved(folder / "take.txt", head + "\n".join(rows) + "\n")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout(tmp_path, layout):
    head, row, name, microvolts = LAYOUTS[layout]
    recording = read(table(tmp_path, head, row), rate=250)
    assert (recording.channels[0], recording.unit) == (name, microvolts and "uV")
    assert np.array_equal(recording.signal, COUNTS * (microvolts or 1))


def test_two_devices_that_take_turns_are_refused(tmp_path):
    with pytest.raises(InputError, match="long format"):
        read(table(tmp_path, "id,emg1,emg2\n", "{side},{a},{b}"), rate=250)


def test_a_board_whose_every_line_is_broken_has_no_rows():
    assert not parse_table(["512,-\n" * 20], ReadOptions(), "board", lenient=True).source.length


def test_sidecars_that_dispute_the_recording(tmp_path):
    signal = edfio.EdfSignal(COUNTS[:, 0], 200, label="jaw", physical_dimension="uV")
    edfio.Edf([signal]).write(path := tmp_path / "sub-1_emg.edf")
    saved(tmp_path / "sub-1_emg.json", json.dumps({"SamplingFrequency": 400}))
    with pytest.raises(InputError, match=r"states 400 Hz.*--rate 200"):
        read(path)
    saved(tmp_path / "sub-1_channels.tsv", "name\ttype\tunits\njaw\tEMG\tV\n")
    assert np.allclose(read(path, rate=200).signal[:, 0], COUNTS[:, 0], atol=0.1)
    saved(tmp_path / "sub-1_channels.tsv", "name\ttype\tunits\njaw\tEMG\tmV\n")
    with pytest.raises(InputError, match=r"jaw \(mV, not uV\)"):
        read(path, rate=200)
