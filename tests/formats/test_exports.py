"""Tables that are easy to misread: each gives its right values, or a refusal with the cause."""

import json

import numpy as np
import pytest
from formats.recordings import EPOCH, board_rows, events, noise, read, same, saved, table

from emgtk.errors import InputError
from emgtk.formats.options import ReadOptions
from emgtk.formats.text import parse_sheet, parse_table

SIGNAL = noise(600, 3)
COUNTS = (512 + SIGNAL).astype(int)
STEPS = np.arange(600)
SLOW = (20 + np.sin(STEPS / 100)).round(4)
ROWS = list(enumerate(COUNTS.tolist()))


@pytest.fixture
def file(tmp_path):
    return tmp_path / "take.txt"


def labchart(signal, ranges="2.000 mV\t2.000 mV", times=True, more=""):
    head = f"Interval=\t0.001 s\nExcelDateTime=\t4.38e+04\t01/01/20 12:00:{len(signal) % 60}\n"
    head += f"TimeFormat=\tStartOfBlock\nChannelTitle=\tjaw\tlip\nRange=\t{ranges}{more}"
    return table(([n / 1000] * times + list(row) for n, row in enumerate(signal)), head, "\t")


def test_labchart_gives_units_and_comments(file):
    lines = labchart(SIGNAL[:, :2], "2.000 mV\t500.0 µV").split("\n")
    lines[5] += "\t#* yes "
    lines[555] += "\t#2 not now "
    same(recording := read(saved(file, "\n".join(lines))), SIGNAL[:, :2] * [1000, 1])
    assert events(recording) == [(0, 0.001, "yes"), (0.55, 0.001, "not now")]
    assert (recording.rate, recording.channels, recording.warnings) == (1000, ("jaw", "lip"), ())


def test_labchart_leaves_out_a_channel_in_another_unit(file):
    more = "\nUnitName=\t*\tcmH2O\nTopValue=\t*\t3500.00\nBottomValue=\t*\t-3500.00"
    same(read(saved(file, labchart(SIGNAL[:, :2], more=more))), SIGNAL[:, :1] * 1000)


@pytest.mark.parametrize("times", [True, False])
def test_labchart_blocks_follow_one_another_unless_their_units_differ(file, times):
    first, signal = labchart(SIGNAL[:450, :2], times=times), SIGNAL[450:, :2]
    recording = read(saved(file, first + labchart(signal, "5.0 mV\t2.0 mV", times)))
    same(recording, SIGNAL[:, :2] * 1000)
    assert len(recording.warnings) == 1 and "block starts at 0.45 s" in recording.warnings[0]
    with pytest.raises(InputError, match="later block differs from the first in its Range"):
        read(saved(file, first + labchart(signal, "5.0 V\t2.0 mV", times)))


@pytest.mark.parametrize(
    ("mark", "header"),
    [
        ("\t", "CH1\tCH2\tCH28\t\n600\t600\t600\t"),
        (",", "min,CH1,CH2,CH28,\n,600 samples,600 samples,600 samples,"),
        ("\t", None),
    ],
)
def test_acqknowledge(file, mark, header):
    head = "take.acq\n0.5 msec/sample\n3 channels\nCorr\nmV\nGrip\nkg\nDigital input\nVolts"
    times = [[f"{n / 120_000:.4g}"] * (mark == ",") for n in STEPS]
    rows = ([*times[n], *SIGNAL[n, :2], 5 * (n >= 400), ""] for n in STEPS)
    recording = read(saved(file, table(rows, "\n".join(filter(None, [head, header])), mark)))
    same(recording, SIGNAL[:, :1] * 1000)
    assert (recording.rate, recording.channels, recording.warnings) == (2000, ("Corr",), ())
    np.testing.assert_array_equal(recording.triggers["Digital input"], 5 * (STEPS >= 400))


def test_vicon_gives_its_devices_as_text_or_as_a_sheet(file):
    rows = [["Devices"], [1000], [None, None, "Plate", "Trigno"]]
    rows += [["Frame", "Sub Frame", "Fz", "Masseter"], [None, None, "N", "V"]]
    rows += [[n // 10 + 1, n % 10, SLOW[n], SIGNAL[n, 0] / 1e6] for n in STEPS]
    rows += [[], ["Trajectories"], [100], ["Frame", "Sub Frame", "X"], *[[1, 0, 2.5]] * 60]
    recording = read(saved(file, table(["" if c is None else c for c in row] for row in rows)))
    same(recording, SIGNAL[:, :1])
    source = parse_sheet(rows, ReadOptions(), "sheet")
    assert (recording.rate, source.rate, source.columns[3].unit) == (1000, 1000, "V")
    np.testing.assert_array_equal(source.column(3), SIGNAL[:, 0] / 1e6)


def test_noraxon_states_its_rate_and_unit_under_their_keys(file):
    head = '"type","begin_time","frequency","units"\n"signal",0.0,2000.3556,"mV"\n\n"time","value"'
    recording = read(
        saved(file, table(zip((STEPS / 2000.3556).round(4), SIGNAL[:, 0], strict=True), head))
    )
    same(recording, SIGNAL[:, :1] * 1000)
    assert (recording.rate, recording.warnings) == (2000.3556, ())


def test_brainflow_with_decimal_commas_and_its_early_synthetic_board(file):
    signal = noise(600, 16)
    np.savetxt(file, board_rows(signal[:, :8], 250), "%.6f", ",")
    same(read(saved(file, file.read_text().replace(".", ","))), signal[:, :8])
    np.savetxt(file, np.c_[STEPS % 256, signal, noise(600, 12), EPOCH + STEPS / 250], "%.6f", ",")
    same(read(file), signal)


BOOT = "ets Jun  8 2016 00:22:57\nconfigsip: 0, SPIWP:0xee\nmode:DIO, clock div:1\nentry 0x400805e4"
READ = {
    "pandas": table(COUNTS, "0,1,2"),
    "Myo": table(([n, n // 2 * 8000 + 16 * 10**14, *r] for n, r in ROWS), "index,timestamp,0,1,2"),
    "R": table(([f'"{n + 1}"', *row] for n, row in ROWS), '"a" "b" "c"', " "),
    "lists": "".join(f"{row}\n" for _, row in ROWS),
    "JSON": json.dumps(COUNTS.tolist()),
    "numpy": np.array2string(COUNTS, threshold=10_000),
    "millis": "".join(
        f"12:00:01.{n // 100}00 -> {1000 + 4 * n},{a},{b},{c}\n" for n, (a, b, c) in ROWS
    ),
    "stamp and space": "".join(f"12:00:{n / 250:06.3f} {a},{b},{c}\n" for n, (a, b, c) in ROWS),
    "plotter": "".join(f"Min:0,Max:1023,a:{a},b:{b},c:{c}\n" for _, (a, b, c) in ROWS),
    "index and time": table([n, n / 250, *row] for n, row in ROWS),
    "named rows": table([name, *row] for name, row in zip("abc", COUNTS.T, strict=True)),
    "numbered rows": table(np.c_[:3, COUNTS.T], "," + ",".join(map(str, STEPS))),
    "temporalis": table(COUNTS, "Mass_L,Mass_R,Temp_L"),
    "initials": table(COUNTS, "MS,TS,I"),
    "vertical": table(COUNTS, "EMG_H,EMG_V,EMG_D"),
    "temperature": table(np.c_[COUNTS, SLOW], "Mass_L,Mass_R,MY,Temp"),
    "axes": table(np.c_[COUNTS, COUNTS], "jaw,lip,chin,mx,my,mz"),
    "spaced": table(COUNTS, "a,b,c").replace("\n", "\n,,\n"),
    "footer": table(COUNTS, "a,b,c") + "\nEnd of recording\nSamples: 600\n",
    "boot": table(COUNTS, BOOT + "\nSetup done, sensor 1, starting"),
    "LabVIEW": table(
        ([n / 250, *row] for n, row in ROWS),
        "Samples\t9\t9\t9\nX0\t0\t0\t0\nDelta_X\t1\t1\t1\n***\nX_Value\ta\tb\tc\tComment",
        "\t",
    ),
}


@pytest.mark.parametrize("layout", READ)
def test_the_right_values(file, layout):
    same(recording := read(saved(file, READ[layout]), rate=250), COUNTS)
    assert (recording.unit, recording.gaps) == (None, ())


REFUSED = {
    "one a line": ("".join(f"a:{a}\nb:{b}\n" for _, (a, b, _) in ROWS), "long format"),
    "long": (table(([n // 3, n % 3, r[0]] for n, r in ROWS), "time,channel,value"), "long format"),
    "long, no header": (table([n // 3 / 250, "abc"[n % 3], r[0]] for n, r in ROWS), "long format"),
    "melted": (table(([n // 200, r[0]] for n, r in ROWS), "variable,value"), "long format"),
    "lists by name": (json.dumps({"a": COUNTS[:, 0].tolist(), "b": [1] * 600}), "several lists"),
    "decimal commas": (table(SIGNAL).replace(".", ","), "decimal commas"),
    "one decimal": (table(SIGNAL.round(1), "a,b,c").replace(".", ","), "decimal commas"),
    "hexadecimal": (table([a, hex(b)] for _, (a, b, _) in ROWS), "'0x23e' in column 2"),
    "bad first row": (table(COUNTS, "a,b,c\n1,x,y"), "txt:2: 'x' in column 2"),
    "climbs": (table(([4 * n, *row] for n, row in ROWS), "ch0,ch1,ch2,ch3"), "ch0 only climbs"),
    "short header": (table(noise(600, 4), "jaw,lip,Force"), "3 names for 4 columns"),
    "wide": (table(noise(3, 9), ",".join("abcdefghk")), "9 channels, and only 3 sample"),
    "1 Hz": (table(([n, *row] for n, row in ROWS), "time (s),a,b,c"), "1 Hz, which is too low"),
}


@pytest.mark.parametrize("layout", REFUSED)
def test_a_refusal_names_the_cause(file, layout):
    content, cause = REFUSED[layout]
    with pytest.raises(InputError, match=cause):
        read(saved(file, content), expected=(250, 3))


@pytest.mark.parametrize("label", ["$SILENCE", "<sil>", "'tis", "go (slowly)"])
def test_a_label_is_not_taken_for_a_wrapper(file, label):
    text = table(([label, *row] for row in COUNTS), "word,a,b,c")
    assert events(read(saved(file, text), rate=250)) == [(0, 2.4, label)]


def test_an_electrode_that_settles_is_no_clock(file):
    signal = SIGNAL.copy()
    signal[:, 1] = np.cumsum(30 + SIGNAL[:, 1] / 20).round(2)
    same(read(saved(file, table(signal)), rate=250), signal)


@pytest.mark.parametrize("stated", ["1 000", "1'000", "1.000", "1,000.0", "1.000,00", "1000,0"])
def test_a_rate_with_a_thousands_separator(file, stated):
    assert read(saved(file, table(COUNTS, f"Sample rate: {stated} Hz\na,b,c"))).rate == 1000


def test_rows_of_empty_cells_are_missing_unless_a_clock_says_otherwise(file):
    lost = (STEPS >= 100) & (STEPS < 150)
    text = table(np.where(lost[:, None], "", COUNTS), "a,b,c") + ",,\n"
    same(read(saved(file, text), rate=250), np.where(lost[:, None], np.nan, COUNTS))
    lines = table(([n / 250, *row] for n, row in ROWS), "time,a,b,c").split("\n")
    same(read(saved(file, "\n".join([*lines[:101], ",,,", ",,,", *lines[101:]]))), COUNTS)
    assert read(saved(file, "\n".join([*lines[:101], ",,,", *lines[151:]]))).gaps == ((100, 150),)


def test_left_out_columns_are_named_once_for_all_files(emgtk, tmp_path):
    for name in "ab":
        rows = np.c_[STEPS / 250, noise(600, 2, ord(name)), SLOW, SLOW]
        saved(tmp_path / f"{name}.csv", table(rows, "time,jaw,lip,Force,Temp"))
    takes = saved(tmp_path / "takes.csv", "file,text\na.csv,yes\nb.csv,no\n")
    error = emgtk("prep", "table", takes, tmp_path / "data").err
    assert error.count("columns left out: Force, Temp.") == 1


def test_a_boards_later_lines_are_parsed_as_its_first(file):
    head = "# rate: 500 Hz\njaw (mV),lip (mV),button\n1,2,0\n3,x\n" + "5,6,0\n" * 20
    board = parse_table([head], ReadOptions(), "board", lenient=True)
    assert (board.source.rate, board.source.length) == (500, 21)
    assert board.parse("7,8.5,1").tolist() == [7, 8.5, 1] and board.parse("# a note") is None
    with pytest.raises(InputError, match="2 value"):
        board.parse("7,8")
