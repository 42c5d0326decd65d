import csv
import sys
from collections import Counter
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from live.signals import NAMES, RATE, background, save

from emgtk.archive.utterances import Archive
from emgtk.corpora.table.sheet import read_cells
from emgtk.formats.read import read_recording
from emgtk.live import microphone
from emgtk.live.microphone import AudioTrack, Microphone
from emgtk.live.prompts import pick_prompts, plan, read_prompts, richest
from emgtk.live.recorder import Phase, Recorder
from emgtk.live.screen import Channels
from emgtk.live.sources.device import Chunk, Layout
from emgtk.live.take_writer import TakeWriter
from emgtk.live.takes import SignalFile, TakeTable, create

LAYOUT = Layout(RATE, NAMES, "uV")
SIGNAL = background(30 * RATE, np.random.default_rng(0)).astype(np.float32)
PROMPTS = ["yes, please", "=1+1", "[bold]水"]


def rows_of(folder):
    with (folder / "takes.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def record(emgtk, tmp_path):
    (tmp_path / "prompts.txt").write_text("\r\n".join(["# mine", *PROMPTS, ""]), "utf-16")

    def run(signal, *options, status=0, **kind):
        source = ["--replay", save(tmp_path / "source.csv", signal, **kind), "--speed=0"]
        places = [tmp_path / "prompts.txt", tmp_path / "out"]
        return emgtk("record", *places, *source, "--repeats=2", *options, status=status)

    return run


def test_timed_takes_resume_and_reach_prep_table_exactly(record, emgtk, tmp_path):
    options = ("--timer=1", "--rests=1", "--speaker=me")
    first = record(SIGNAL[: round(11.5 * RATE)], *options)
    assert first.out.startswith("3 of 7 takes") and "50 Hz hum" in first.err
    assert "resuming after 3 takes" in record(SIGNAL, *options).err
    assert "nothing is left" in record(SIGNAL, *options).err
    rows = rows_of(tmp_path / "out")
    assert [row["text"].strip() for row in rows] == plan(PROMPTS, 2, 1, "me 1 ")
    assert not any(row["text"].startswith("=") for row in rows)
    emgtk("prep", "table", tmp_path / "out/takes.csv", tmp_path / "data")
    data = Archive(tmp_path / "data")
    assert Counter(data.table("text").values()) == dict.fromkeys(PROMPTS, 2) | {"": 1}
    assert data.manifest["signal"]["rate"] == RATE
    assert np.array_equal(data.array("signal-002-00003500"), SIGNAL[875:1125])
    assert record(SIGNAL, *options, "--session=2").out.startswith("7 of 7")


@pytest.mark.parametrize(("column", "split"), [("split", "train"), ("Split", "Training")])
def test_the_users_edits_survive_and_another_set_up_is_refused(record, tmp_path, column, split):
    record(SIGNAL[: 5 * RATE], "--timer=1")
    table = tmp_path / "out/takes.csv"
    header, row = csv.reader(table.read_text().splitlines())
    table.write_text(f"{';'.join(header)};{column}\r\n{';'.join(row)};{split}\r\n", "utf-8-sig")
    assert "not those of" in record(SIGNAL, "--timer=1", rate=500, status=1).err
    record(SIGNAL, "--timer=1")
    assert [row[-1] for _, row in read_cells(table)] == [column, split] + ["train"] * 5


def test_edits_made_while_it_records_are_kept(tmp_path, emgtk):
    table, labels = tmp_path / "takes.csv", {"session": "1"}
    tape = TakeWriter(TakeTable(tmp_path), LAYOUT, labels, None)
    tape.write(Chunk(SIGNAL, np.zeros((len(SIGNAL), 0))))
    tape.keep("yes", 250, 500)
    tape.keep("no", 750, 1000)
    header, first, second = table.read_text().splitlines()
    edited = ["Monday, new electrodes", f"{header},note", second, first.replace("yes", "sí") + ",x"]
    table.write_bytes("\r\n".join(edited).encode("cp1252"))
    table.chmod(0o600)
    tape.keep("水", 1250, 1500)
    *kept, added = table.read_text("utf-8-sig").splitlines()
    assert kept == edited and added == "signal-001.csv,水,,1,,5.00000,6.00000,,"
    assert [tape.take_back(), tape.take_back()] == ["水", "no"]
    assert table.read_text("utf-8-sig").splitlines() == edited[:2] + edited[3:]

    whole = table.read_bytes()
    table.write_bytes(b"")  # an editor is halfway through saving it
    tape.keep("go", 1750, 2000)
    table.write_bytes(whole)
    tape.cut()
    tape.write(Chunk(SIGNAL, np.zeros((len(SIGNAL), 0))))
    tape.keep("stop", 250, 500)
    tape.cut()
    assert TakeTable(tmp_path).texts(labels) == ["sí", "go", "stop"]
    for name in ("takes.csv", "signal-002.csv"):
        assert (tmp_path / name).stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("value", [np.nan, 187_500, 0])
def test_a_channel_that_fails_pauses_it_until_it_is_back(record, tmp_path, value):
    signal = np.tile(SIGNAL, (2, 1))
    signal[6 * RATE : 20 * RATE, 1] = value
    signal[:, 2] = 187_500  # unused from the start
    err = record(signal, "--timer=1").err
    assert err.count("that take is not kept") == 1 and "dropped" not in err
    assert "paused until this is mended: channel lip" in err
    starts = [float(row["start"]) for row in rows_of(tmp_path / "out")]
    assert starts == [3.5, 22.5, 25, 27.5, 30, 32.5]


def test_a_take_with_dropped_packets_comes_again(record, tmp_path):
    signal = SIGNAL.copy()
    signal[900:920] = np.nan
    assert "packets were dropped" in record(signal, "--timer=1").err
    rows = rows_of(tmp_path / "out")
    assert len(rows) == 6 and float(rows[0]["start"]) == 6


def test_without_keys_a_timer_is_asked_for(record):
    assert "--timer SECONDS" in record(SIGNAL, status=1).err


def test_redo_skip_pause_and_a_break(tmp_path):
    tape = TakeWriter(TakeTable(tmp_path), LAYOUT, {"session": "1"}, None)
    recorder = Recorder(tape, list("abcde"), None, unattended=False)

    def act(script):
        """A dot is a second of signal, and any other character a key."""
        for each in script:
            if each == ".":
                recorder.feed(Chunk(SIGNAL[:RATE], np.zeros((RATE, 0))))
            else:
                recorder.press(each)
        return [(row["text"], row["file"][9], float(row["start"])) for row in rows_of(tmp_path)]

    assert act(". . . ") == [("a", "1", 2)]
    assert act("r") == []
    assert act(" .r. . ") == [("a", "1", 5)]
    assert act("s .p..p . ")[1:] == [("c", "1", 9)]
    assert len(act("  ")) == 2 and "too short" in recorder.notes[-1]
    act(" .")
    recorder.interrupt()
    assert act(" . . ")[2:] == [("d", "2", 1)]
    assert len(act(" . ")) == 4 and recorder.phase is Phase.READY  # the last can still be redone
    act(" ")
    assert recorder.phase is Phase.DONE
    tape.cut()


@pytest.mark.parametrize("unit", ["uV", None])
def test_any_names_come_back_as_channels_and_triggers(tmp_path, unit):
    layout = Layout(1259.259, ("=jaw, left", "mouth angle", "Fp1"), unit, ("D17", "pedal"))
    file = SignalFile(tmp_path, layout)
    file.write(Chunk(SIGNAL[:50], np.arange(100).reshape(50, 2) // 60))
    file.close()
    file.path.write_text(file.path.read_text() + "123.4,5")  # killed within a line
    recording = read_recording(file.path)
    assert (recording.rate, recording.unit, len(recording.triggers)) == (1259.259, unit, 2)
    assert np.array_equal(recording.signal, SIGNAL[:50])


def test_quality_shows_each_fault_and_the_level():
    signal = np.random.default_rng(0).normal(0, 10, (2 * RATE, 4))
    signal[:, 1], signal[:, 2] = 187500.0, 0
    signal[:, 3] += 100 * np.sin(2 * np.pi * 60 * np.arange(2 * RATE) / RATE)
    channels = Channels(Layout(RATE, tuple("abcd"), "uV"))
    channels.add(signal)
    assert channels.faults == [[], ["railed 100%"], ["flat 100%"], ["60 Hz hum"]]
    assert channels.levels == pytest.approx([10, 0, 0, 71], abs=2)
    assert [line[0] for line, _ in channels.lines(3)[1:]] == ["b", "c", "d", "a"]


def test_the_order_is_balanced_over_time():
    order = plan(list("abcdef"), 10, 3, "seed")
    spoken = [text for text in order if text]
    rounds = [tuple(spoken[start : start + 6]) for start in range(0, 60, 6)]
    assert all(sorted(each) == list("abcdef") for each in rounds) and len(set(rounds)) > 8
    assert all(one != other for one, other in pairwise(order))
    assert [place for place, text in enumerate(order) if not text] == [10, 31, 52]


def test_the_lazy_choice_is_the_plain_greedy_one():
    rng = np.random.default_rng(0)
    units = {f"s{n:02}": set(rng.integers(0, 40, rng.integers(2, 12)).tolist()) for n in range(60)}
    seen, wanted = Counter(), []
    for _ in range(15):
        left = [name for name in units if name not in wanted]
        worth = {n: sum(0.25 ** seen[u] for u in units[n]) / len(units[n]) ** 0.5 for n in left}
        wanted.append(max(left, key=worth.get))
        seen.update(units[wanted[-1]])
    assert richest(units, 15) == wanted


def test_rich_prompts_from_prose(tmp_path):
    path = tmp_path / "book.txt"
    path.write_text(
        "No, no, no! “Mr. Smith’s jolly zebra\nwaved.” No no. We met in 1999. Thick fog\n"
        "chokes the ship. Xqzzy went.\n"
    )
    assert set(pick_prompts(path, 2)) == {
        "mr smith's jolly zebra waved",
        "thick fog chokes the ship",
    }
    path.write_text("да да\nсъешь ещё этих булок\nда\n")
    assert pick_prompts(path, 1) == ["съешь ещё этих булок"]
    assert read_prompts(path) == ["да да", "съешь ещё этих булок", "да"]


def test_audio_keeps_in_step_though_the_clocks_differ(tmp_path):
    """The board is 0.3% slow and delivers late, in bursts. Left alone, that is 0.18 s a minute."""
    rng, track = np.random.default_rng(0), AudioTrack(create(tmp_path / "a.wav"), 4000, RATE)
    board_rate, began, clicks = 0.997 * RATE, 0.37, np.arange(500, 15000, 1000)
    moments = np.arange(61 * 4000) / 4000
    audio = sum(np.exp(-(((moments - began - n / board_rate) / 0.002) ** 2)) for n in clicks) / 2
    for tick in range(1, 3050):
        now = tick / 50
        track.add_audio(audio[80 * (tick - 1) : 80 * tick], now + rng.uniform(0, 0.002))
        if now > began + 0.1 and rng.random() < 0.3:
            track.add_signal(int((now - began - rng.uniform(0, 0.02)) * board_rate), now)
        track.write()
    # Read while it is still open, as after a kill.
    written, _ = soundfile.read(tmp_path / "a.wav")
    track.close()
    found = [16 * n - 1000 + written[16 * n - 1000 : 16 * n + 1000].argmax() for n in clicks]
    assert np.abs(np.array(found) / 4000 - clicks / RATE).max() < 0.015


def test_a_take_waits_for_its_audio(tmp_path, monkeypatch, emgtk):
    clock = SimpleNamespace(now=0.0)
    device = SimpleNamespace(samplerate=8000, start=list, close=list)
    library = SimpleNamespace(InputStream=lambda **_: device, PortAudioError=OSError)
    monkeypatch.setitem(sys.modules, "sounddevice", library)
    monkeypatch.setattr(microphone.time, "monotonic", lambda: clock.now)
    source = Microphone("default")
    tape = TakeWriter(TakeTable(tmp_path), LAYOUT, {}, source)
    recorder = Recorder(tape, ["a", "b"], 1.0, unattended=True)
    for tick in range(35):
        clock.now = (tick + 1) / 5
        times = SimpleNamespace(currentTime=0, inputBufferAdcTime=0)
        source._receive(np.full((1600, 1), tick / 50, np.float32), 1600, times, None)
        recorder.feed(Chunk(SIGNAL[50 * tick : 50 * tick + 50], np.zeros((50, 0))))
        for row in rows_of(tmp_path) if (tmp_path / "takes.csv").exists() else ():
            assert soundfile.info(tmp_path / row["audio"]).duration >= float(row["end"])
    tape.cut()
    monkeypatch.undo()
    emgtk("prep", "table", tmp_path / "takes.csv", tmp_path / "data")
    audio, _ = soundfile.read(tmp_path / "data/wav/000001.wav")
    assert len(audio) == 8000 and audio[800] == pytest.approx(30 / 50, abs=1e-3)
