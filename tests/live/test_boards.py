"""Boards that misbehave, behind the real pyserial and BrainFlow."""

import json

import numpy as np
import pytest
from live.boards import PLUG_IN, UNPLUG, Cyton, Sketch, printed
from live.signals import RATE, background
from live.test_listener import SAID, SIGNAL
from live.test_record import rows_of
from live.test_sources import gather

from emgtk.errors import InputError
from emgtk.formats.read import read_recording
from emgtk.live.sources.board import load_brainflow
from emgtk.live.sources.choice import SourceChoice
from emgtk.live.sources.connection import Connection
from emgtk.live.sources.pace import RateCheck

pytest.importorskip("serial")

REST = background(14 * RATE, np.random.default_rng(0)).round(2)
NUMBERS = np.arange(len(REST))
ESP32 = (
    "ets Jun  8 2016 00:22:57\r\n\r\n"
    "rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n"
    "configsip: 0, SPIWP:0xee\r\n"
    "clk_drv:0x00,q_drv:0x00,d_drv:0x00,cs0_drv:0x00,hd_drv:0x00,wp_drv:0x00\r\n"
    "mode:DIO, clock div:1\r\nload:0x3fff0030,len:1184\r\nentry 0x400805e4\r\n"
)


@pytest.fixture
def plug(tmp_path, monkeypatch):
    """Gives the port of a board that follows a script."""
    boards = []

    def plug_in(*script):
        boards.append(Sketch(tmp_path / f"port{len(boards)}", script, monkeypatch))
        return str(boards[-1].port.link)

    yield plug_in
    for board in boards:
        board.port.unplug()


@pytest.fixture
def hear(plug):
    def run(*script, **options):
        with Connection(SourceChoice(serial=plug(*script), **options).make()) as link:
            return link.layout, *gather(link)

    return run


@pytest.fixture
def record(plug, emgtk, tmp_path):
    """Takes of 1 s, of which the first begins 3.5 s into the signal."""
    (tmp_path / "prompts.txt").write_text("yes\nno\n")

    def run(script, *options, status=0):
        places = (tmp_path / "prompts.txt", tmp_path / "out", "--serial", plug(*script))
        return emgtk("record", *places, "--timer=1", "--repeats=1", *options, status=status)

    return run


@pytest.mark.parametrize(
    "before",
    [[], ["7,12\r\n", *printed(REST[:7]), 1.5], [b"\xff\x00\xfe"], [ESP32, 1.0]],
    ids=["nothing", "old-rows", "noise", "boot"],
)
def test_a_header_reads_as_in_a_file(hear, tmp_path, before):
    rows = np.column_stack([REST[:400] / 1000, NUMBERS[:400] > 300])
    script = ["# rate: 500 Hz\r\n", "EMG 1 (mV),EMG 2 (mV),EMG 3 (mV),button\r\n"]
    script += printed(rows, 500)
    layout, signal, triggers, _ = hear(*before, *script)
    (tmp_path / "same.csv").write_text("".join(step for step in script if isinstance(step, str)))
    file = read_recording(tmp_path / "same.csv")
    assert (layout.rate, layout.unit, layout.triggers) == (500, "uV", ("button",))
    assert layout.channels == file.channels and np.array_equal(signal, file.signal)
    assert np.array_equal(triggers[:, 0], rows[:, 3])


@pytest.mark.parametrize("width", [1, 2, 3])
def test_boot_text_names_no_channel(hear, width):
    layout, signal, _, _ = hear(ESP32, *printed(REST[:200, :width]), rate=RATE)
    assert layout.channels == ("ch1", "ch2", "ch3")[:width]
    assert np.allclose(signal, REST[:200, :width])


def test_a_message_among_the_first_rows_adds_no_channel(hear):
    script = printed(REST[:200, :1])
    script[100:100] = ["battery 3.7\r\n"]
    layout, signal, _, _ = hear("jaw\r\n", *script, rate=RATE)
    assert layout.channels == ("jaw",) and np.allclose(signal, REST[:200, :1])


def test_messages_garbled_lines_and_unplugging(hear):
    values = np.random.default_rng(0).integers(300, 700, (400, 2))
    script = [step for jaw, lip in values for step in (f"jaw:{jaw},lip:{lip}\r\n", 0.01)]
    script[0], script[300], script[321] = "w:5,lip:6\r\n", "jaw:51\r\n", "battery low\r\n"
    away = [0.1, UNPLUG, 0.5, PLUG_IN, 2.0]
    layout, signal, _, broke = hear(*script[:400], *away, *script[400:], rate=100)
    wanted = np.where(np.arange(400)[:, None] == 150, np.nan, values)
    assert layout.channels == ("jaw", "lip") and broke
    assert np.array_equal(signal, np.delete(wanted, [0, 200], axis=0), equal_nan=True)


@pytest.mark.parametrize("away", [[0.1, UNPLUG, 0.5, PLUG_IN, 2.0], [1.0], []])
@pytest.mark.parametrize(
    "header",
    [
        "# rate: 500 Hz\njaw (uV),lip (uV),neck (uV)\n",
        "# rate: 250 Hz\njaw (mV),lip (mV),neck (mV)\n",
        "lip (uV),jaw (uV),neck (uV)\n",
    ],
)
def test_a_board_that_returns_with_another_set_up_is_refused(hear, away, header):
    first = ["# rate: 250 Hz\njaw (uV),lip (uV),neck (uV)\n", *printed(REST[:150])]
    with pytest.raises(InputError, match="came back with"):
        hear(*first, *away, header, *printed(REST[:150]))


def numbered(first):
    return printed(np.column_stack([first, REST[: len(first)]]))


# Each goes wrong 4 s in, during the first take.
MISHAPS = {
    "silent-restart": [*printed(REST[:1000]), 1.2, *printed(REST)],
    "boot-text": [*printed(REST[:1000]), ESP32, *printed(REST)],
    "counter-restart": ["index,a,b,c\n", *numbered(NUMBERS[:1010]), *numbered(NUMBERS)],
    "clock-restart": ["millis,a,b,c\n", *numbered(4 * NUMBERS[:1000]), *numbered(4 * NUMBERS)],
    "clock-jump": ["millis,a,b,c\n", *numbered(4 * NUMBERS + 1600 * (NUMBERS > 1000))],
    "uneven-clock-jump": [
        "millis,a,b,c\n",
        *numbered(4 * NUMBERS + NUMBERS % 3 + 300 * (NUMBERS > 1000)),
    ],
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_take_that_meets_a_restart_or_a_jump_comes_again(record, tmp_path, mishap):
    assert record(MISHAPS[mishap], "--rate=250").err.count("that take is not kept") == 1
    takes = rows_of(tmp_path / "out")
    assert len(takes) == 2 and (takes[0]["file"], takes[0]["start"]) != (
        "signal-001.csv",
        "3.50000",
    )


def test_a_header_that_is_repeated_is_no_restart(hear):
    rows = printed(REST[:600])
    script = [
        step for n in range(0, 1200, 300) for step in ("# jaw,lip,neck\n", *rows[n : n + 300])
    ]
    layout, signal, _, broke = hear(*script, rate=RATE)
    assert layout.channels == ("jaw", "lip", "neck") and not broke
    assert np.allclose(signal, REST[:600])


def test_a_loss_of_nearly_two_seconds_is_counted(hear):
    script = numbered(NUMBERS[:1400] % 256)
    script[1200:2100] = [1.8]
    _, signal, _, broke = hear("index,a,b,c\n", *script, rate=RATE)
    assert not broke and np.flatnonzero(np.isnan(signal[:, 0])).tolist() == list(range(600, 1050))


def test_lines_that_are_only_late_lose_nothing(hear):
    script = printed(REST[:1500])
    # The 200 rows after a pause of 0.8 s come at once.
    script[1000:1400] = [0.8, *script[1000:1400:2]]
    _, signal, _, broke = hear(*script, rate=RATE)
    assert not broke and np.allclose(signal, REST[1:1500])


@pytest.mark.parametrize(("rest", "column"), [(40, 1), (40, 2), (0, 1), (0, 2)])
def test_a_channel_that_rests_at_first_is_a_channel(hear, rest, column):
    rows = REST[:400].round()
    rows[:300, column], rows[50, column] = rest, rest + 3
    layout, signal, _, _ = hear(*printed(rows), rate=RATE)
    assert not layout.triggers and np.array_equal(signal, rows[1:])


def test_a_supposed_button_that_turns_out_to_be_a_channel_is_refused(hear):
    rows = REST[:400].round()
    rows[:300, 2], rows[50:60, 2] = 0, 1
    with pytest.raises(InputError, match="column 3 held only 0 and 1 at first"):
        hear(*printed(rows), rate=RATE)


@pytest.mark.parametrize(("name", "step"), [("index", 1), ("millis", 4)])
@pytest.mark.parametrize("row", [5, 320, 321, 322])
def test_a_line_without_its_first_byte_loses_at_most_one_sample(hear, name, step, row):
    script = numbered(step * NUMBERS[:500])
    script[2 * row] = script[2 * row][1:]
    _, signal, _, broke = hear(f"{name},a,b,c\n", *script, rate=RATE)
    assert not broke and len(signal) == 500 and np.isnan(signal[:, 0]).sum() <= 1


@pytest.mark.parametrize("pace", [125, 230, 400, 1000])
def test_a_wrong_rate_stops_it_before_the_first_take(record, tmp_path, pace):
    err = record(printed(REST, pace), "--rate=250", status=1).err
    told = float(err.split("about ")[1].split()[0])
    assert told == pytest.approx(pace, rel=0.02) and "not 250" in err
    assert not list((tmp_path / "out").glob("*.csv"))


def test_a_program_that_pipes_seconds_of_signal_at_a_time_has_no_pace():
    pace = RateCheck(RATE)
    assert {pace.note(n / 10, n * RATE) for n in range(100)} == {None}


def test_a_rate_that_moves_a_little_resumes(record, emgtk, tmp_path):
    for period, seconds in ((4310, 5), (4340, 14)):
        rows = np.column_stack([period * NUMBERS, REST])[: seconds * RATE]
        out = record(["micros,a,b,c\n", *printed(rows, 1e6 / period)]).out
    assert out.startswith("2 of 2")
    assert [row["file"] for row in rows_of(tmp_path / "out")] == [
        "signal-001.csv",
        "signal-002.csv",
    ]
    emgtk("prep", "table", tmp_path / "out/takes.csv", tmp_path / "data")


@pytest.mark.parametrize("alphabet", [range(256), b"\x80\x00\xf8x", b"fx~`\x1e\x06\n"])
def test_a_wrong_baud_rate_is_named(hear, alphabet):
    noise = np.random.default_rng(0).choice(list(alphabet), (120, 100)).astype(np.uint8)
    with pytest.raises(InputError, match=r"baud rate is 115200.*--connect baud=N"):
        hear(*(step for burst in noise for step in (burst.tobytes(), 0.1)), rate=RATE)


def test_words_come_from_a_board_with_its_channels_in_another_order(plug, emgtk, trained):
    port = plug("neck,jaw,lip\n", *printed(SIGNAL[:, [2, 0, 1]]))
    results = map(
        json.loads, emgtk("stream", trained.model, "--serial", port, "--json").out.split("\n")[:-1]
    )
    assert [result["text"] for result in results if result["final"]] == SAID


@pytest.fixture
def cyton(tmp_path, monkeypatch):
    """The driver's timestamps become those of a board that is up to 40 ms late, and once 1 s."""
    pytest.importorskip("brainflow")
    shim = load_brainflow().BoardShim
    get_board_data = shim.get_board_data

    def on_time(self):
        table = get_board_data(self)
        numbers = np.round(table[8] / (4.5e6 / 8 / (2**23 - 1)))
        table[22] = (numbers // 10 + 1) * 10 / RATE
        table[22, (numbers >= 100) & (numbers < 350)] = 350 / RATE
        return table

    monkeypatch.setattr(shim, "get_board_data", on_time)

    def connect(**settings):
        settings["serial_port"] = str(tmp_path / "dongle")
        device = SourceChoice(board="cyton", connect=settings).make()
        device.is_paced = False  # the mock sends all that it has at once
        return Connection(device)

    return connect


def test_a_cytons_settings_and_losses(cyton, tmp_path):
    gaps = {500: 200, 1000: 300, 1600: 450, 2400: 256, 3000: 3}
    dropped = [number for start, count in gaps.items() for number in range(start, start + count)]
    with (
        Cyton(tmp_path / "dongle", np.delete(np.arange(3200), dropped).tolist()) as board,
        cyton(gain="8", bipolar="1-2,4", off="5-7") as link,
    ):
        signal, _, broke = gather(link, 3200)
    pair, referenced, off = "040100", "040110", "140000"
    assert list(board.settings.values()) == [pair, pair, referenced, pair, *[off] * 3, referenced]
    assert [name[-1] for name in link.layout.channels] == list("01237")
    assert np.nanmedian(signal[:, :4], axis=0) == pytest.approx(1000, abs=0.1)
    assert not broke and np.flatnonzero(np.isnan(signal[:, 0])).tolist() == dropped


def test_a_cytons_failure_is_an_error(cyton, tmp_path):
    with (
        Cyton(tmp_path / "dongle", [], reply="Failure: too few chars$$$"),
        pytest.raises(InputError, match="with 'Failure: too few chars'"),
        cyton(command="x1060100X"),
    ):
        pass


@pytest.mark.parametrize(
    ("board", "settings", "message"),
    [
        ("cyton", {"gain": "10"}, "Choose from: 1, 2, 4, 6, 8, 12, 24"),
        ("cyton", {"off": "0-3"}, "numbers from 1 to 8"),
        ("cyton-daisy", {"bipolar": "17"}, "numbers from 1 to 16"),
        ("cyton", {"off": "all"}, "no channel is left"),
        ("ganglion", {"gain": "8"}, "no such setting"),
    ],
)
def test_wrong_settings_are_explained(board, settings, message):
    pytest.importorskip("brainflow")
    with pytest.raises(InputError, match=message):
        SourceChoice(board=board, connect=settings).make()
