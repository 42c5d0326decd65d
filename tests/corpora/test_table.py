import re
import shutil

import numpy as np
import pytest
import soundfile

from emgtk.archive.ark import ArkReader
from emgtk.archive.audio_and_rest import audio_files
from emgtk.archive.utterances import Archive
from emgtk.corpora.table import corpus
from emgtk.corpora.table.spelling import common_spellings
from emgtk.formats.bids import apply_sidecars
from emgtk.formats.source import Source


def noise(seed, samples=1000, channels=2):
    return np.random.default_rng(seed).normal(0, 20, (samples, channels)).astype(np.float32)


def save(path, signal, header="jaw,lip", rate=100, **columns):
    path.parent.mkdir(exist_ok=True)
    rows = (
        ",".join([*map(repr, row), *(str(each[n]) for each in columns.values())])
        for n, row in enumerate(signal.tolist())
    )
    path.write_text("\n".join([f"fs={rate}", ",".join([header, *columns]), *rows, ""]))


@pytest.fixture
def prep(emgtk, tmp_path):
    def run(table, *options, status=0):
        (tmp_path / "t.csv").write_text(table)
        arguments = (tmp_path / "t.csv", tmp_path / "data", *options)
        err = emgtk("prep", "table", *arguments, status=status).err
        return err if status else (Archive(tmp_path / "data"), err)

    return run


def test_whole_files_are_named_by_their_stems(prep, tmp_path):
    files = ["my take.csv", "mon/x.csv", "tue/x.csv"]
    for seed, file in enumerate(files):
        save(tmp_path / file, noise(seed))
    data, err = prep("file,text,session\ntue/x.csv,No,day 2\nmon/x.csv,no.,1\nmy take.csv,NA,1\n")
    assert data.table("text") == {"mon-x": "No", "my_take": "NA", "tue-x": "No"}
    assert data.table("utt2order") == {"tue-x": "000000", "mon-x": "000001", "my_take": "000002"}
    assert data.select(["session=day_2"]).utterances == ["tue-x"]
    np.testing.assert_array_equal(data.array("mon-x"), noise(1))
    assert "'no.' as 'No'" in err
    assert not data.has("utt2split") and not data.has("rest.scp") and not data.has("wav.scp")


def test_spans_rests_and_audio_survive_moving_and_regrouping(prep, emgtk, tmp_path, monkeypatch):
    save(tmp_path / "a.csv", signal := noise(0))
    sound = np.random.default_rng(1).integers(-9999, 9999, 80_000, np.int16)
    soundfile.write(tmp_path / "a.flac", sound, 8000)
    reads, read = [], corpus.read_recording
    monkeypatch.setattr(corpus, "read_recording", lambda *each: reads.append(1) or read(*each))
    table = "file,text,start,end,audio\na.csv,c,5,,\na.csv,a,0,1,a.flac\na.csv,b,1.1,2,a.flac\n"
    data, _ = prep(table)
    assert len(reads) == 1
    assert list(data.table("utt2order").values()) == ["000000", "000001", "000002"]
    assert data.table("utt2source")["a-00001100"] == "a.csv 1.1000 2.0000"
    moved = shutil.move(data.path, tmp_path / "moved")
    for name, relation in (("one", "="), ("two", "!=")):
        emgtk("subset", moved, tmp_path / name, "--where", f"utt{relation}a-00001100")
        emgtk("validate", tmp_path / name)
    emgtk("combine", tmp_path / "one", tmp_path / "two", joined := tmp_path / "joined")
    rests, sounds = ArkReader(joined / "rest.scp"), audio_files(joined)
    assert list(rests) == ["a-00001100", "a-00005000"]
    assert list(sounds) == ["a-00000000", "a-00001100"]
    np.testing.assert_array_equal(Archive(joined).array("a-00005000"), signal[500:])
    np.testing.assert_array_equal(rests["a-00001100"], signal[100:110])
    np.testing.assert_array_equal(rests["a-00005000"], signal[460:500])
    stored = soundfile.read(sounds["a-00001100"], dtype="int16")[0]
    np.testing.assert_array_equal(stored, sound[8800:16000])
    sounds["a-00001100"].unlink()
    with (joined / "rest.scp").open("a") as scp:
        scp.write("z rest.ark:11\n")
    faults = emgtk("validate", joined, status=1).out
    assert "wav.scp: a-00001100" in faults and "rest.scp: it has ids" in faults


def test_cutting_by_trigger_and_by_labels(prep, tmp_path):
    label = np.repeat(["rest", "no", "rest", "007", "rest", "no", "rest"], [100] * 6 + [400])
    save(tmp_path / "a.csv", signal := noise(0), label=label, button=1 * (label != "rest"))
    assert "--set cut=trigger" in prep("file,text\na.csv,go\n", status=1)
    assert prep("file,text\na.csv,go\n", "--set", "cut=none")[0].utterances == ["a"]
    assert "different labels" in prep("file,text\na.csv,go\n", "--set", "cut=events", status=1)
    data, _ = prep("file,text,start\na.csv,go,2\n", "--set", "cut=trigger", "--set", "margin=0.1")
    assert data.table("text") == {"a-00002900": "go", "a-00004900": "go"}
    np.testing.assert_array_equal(data.array("a-00002900"), signal[290:410])
    data, _ = prep("file\na.csv\n", "--set", "cut=events", "--set", "ignore=rest")
    assert data.table("text") == {"a-00001000": "no", "a-00003000": "007", "a-00005000": "no"}
    np.testing.assert_array_equal(ArkReader(data.path / "rest.scp")["a-00003000"], signal[260:300])
    data, _ = prep("file,text\na.csv,No\n", "--set", "cut=events")
    assert data.utterances == ["a-00001000", "a-00005000"]


@pytest.mark.parametrize(
    ("column", "runs", "text", "several"),
    [
        ("button", [0, 1, 0, 1, 0], "go", True),
        ("button", [0, 1, 0], "go", False),
        ("label", ["rest", "go", "rest", "go", "rest"], "go", True),
        ("label", ["yes", "no", "yes", "no"], "go", True),
        ("label", ["rest", "go", "rest"], "go", False),
        ("label", ["wait", "speak", "wait"], "go", False),
        ("label", ["a", "b", "a", "b"], "a b a b", False),
    ],
)
def test_a_file_of_several_takes_does_not_become_one(prep, tmp_path, column, runs, text, several):
    save(tmp_path / "a.csv", noise(0, 50 * len(runs)), **{column: np.repeat(runs, 50)})
    result = prep(f"file,text\na.csv,{text}\n", status=int(several))
    assert "several takes" in result if several else result[0].utterances == ["a"]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("go|go|Go|GO!|ｇｏ|go\u200b", "go|go|go|go|go|go"),
        ("thank you|Thank-you|thank_you|thankyou|thank you", "|".join(["thank you"] * 5)),
        ("don't|don’t|don't|¿Sí?|sí", "don't|don't|don't|sí|sí"),
        ("The cat sat.|see the cat|the end", "the cat sat.|see the cat|the end"),
        ("we'll|well|1 2|12|-1|1|.5|5|si|sí|C#|C|?|!|", None),
    ],
)
def test_spellings_of_one_label_become_one(typed, meant):
    spelt = common_spellings(labels := typed.split("|"), "text")
    assert "|".join(spelt[label] for label in labels) == (meant or typed)


def test_sessions_are_respelt_too_unless_spelling_is_kept(prep, tmp_path):
    for seed in range(3):
        save(tmp_path / f"{seed}.csv", noise(seed))
    table = "file,text,session\n0.csv,e,day1\n1.csv,E,Day 1\n2.csv,e,day1\n"
    assert set(prep(table)[0].table("utt2session").values()) == {"day1"}
    assert prep(table, "--set", "keep_spelling=true")[0].table("text")["1"] == "E"


def test_absolute_paths_stay_out_of_the_data_dir(prep, tmp_path):
    for seed, day in enumerate(("mon", "tue")):
        save(tmp_path / day / "a.csv", noise(seed))
    data, _ = prep(f"file,text\n{tmp_path}/mon/a.csv,go\n../{tmp_path.name}/tue/a.csv,go\n")
    files = [source.split()[0] for source in data.table("utt2source").values()]
    assert files == ["mon/a.csv", "tue/a.csv"]


@pytest.mark.parametrize(
    ("header", "rows", "meant"),
    [
        ("trial_type value", "stimulus,yes stimulus,no rest,n/a", "yes no rest"),
        ("trial_type value", "stimulus,yes stimulus,yes", "yes yes"),
        ("trial_type value", "stimulus,1 stimulus,2 stimulus,1", "1 2 1"),
        ("trial_type value", "yes,1 no,2 yes,1", "yes no yes"),
        ("trial_type value", "yes,1 yes,2 no,3", "yes yes no"),
        ("trial_type value", "yes,cue no,cue", "yes no"),
        ("trial_type word", "speech,yes speech,no", "yes no"),
    ],
)
def test_bids_events_are_labelled_by_the_column_that_holds_the_words(tmp_path, header, rows, meant):
    lines = [f"onset {header}", *(f"{n} {row}" for n, row in enumerate(rows.split()))]
    (tmp_path / "sub-1_events.tsv").write_text(re.sub("[ ,]", "\t", "\n".join(lines)))
    source = Source(np.empty((0, 0)), 0, [])
    apply_sidecars(tmp_path / "sub-1_emg.edf", source, None)
    assert [event.label for event in source.events] == meant.split()


def test_cutting_by_activity(prep, tmp_path):
    signal = noise(0, 5000)
    signal[1000:1500] *= 8
    np.save(tmp_path / "a.npy", signal)
    data, _ = prep("file,text\na.npy,go\n", "--rate", 500, "--set", "cut=activity")
    ((_, start, end),) = map(str.split, data.table("utt2source").values())
    assert 1.6 < float(start) < 1.9 and 3.1 < float(end) < 3.4


def test_recordings_that_disagree_are_all_named(prep, tmp_path):
    save(tmp_path / "a.csv", noise(0))
    save(tmp_path / "b.csv", noise(1), rate=200)
    save(tmp_path / "c.csv", noise(2), "lip,jaw")
    save(tmp_path / "d.csv", noise(3, channels=3), "jaw,lip,neck")
    save(tmp_path / "e.csv", noise(4), "jaw (mV),lip (mV)")
    err = prep("file,text\n" + "".join(f"{name}.csv,go\n" for name in "abcde"), status=1)
    for words in ("200 Hz, but a.csv has 100", "3 channels, but", "unit is uV"):
        assert words in err
    assert not (tmp_path / "data").exists()
    data, _ = prep("file,text\na.csv,go\nc.csv,go\n")
    np.testing.assert_array_equal(data.array("c"), noise(2)[:, ::-1])


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("9,11,", ["--rate", 100], "past the end of a.npy, at 10 s"),
        (",,", ["--rate", 2], "longer than the limit of 300 s"),
        ("1,2,a.wav", ["--rate", 100], "audio ends before"),
        (",,a.npy", ["--rate", 100], "audio"),
        (",,", ["--rate", 100, "--set", "cut=trigger"], "no trigger"),
        (",,", ["--rate", 500, "--set", "cut=activity"], "finds no take"),
        (",,", ["--set", "pause=1"], "no effect"),
        (",,", ["--set", "encoding=hex"], "code page"),
    ],
)
def test_faults_of_takes(prep, tmp_path, row, options, message):
    np.save(tmp_path / "a.npy", noise(0))
    soundfile.write(tmp_path / "a.wav", np.ones(8000) / 2, 8000)
    assert message in prep(f"file,text,start,end,audio\na.npy,go,{row}\n", *options, status=1)


def test_short_runs_of_nan_are_bridged_and_long_ones_refused(prep, tmp_path):
    signal = noise(0)
    signal[100, 0] = signal[500:520, 1] = np.nan
    np.save(tmp_path / "a.npy", signal)
    assert "channel ch2, at 5 s" in prep("file,text\na.npy,go\n", "--rate", 100, status=1)
    data, err = prep("file,text,end\na.npy,go,4\n", "--rate", 100)
    assert data.array("a-00000000")[100, 0] == pytest.approx(signal[[99, 101], 0].mean())
    assert "bridged" in err


def test_warnings_are_summed_up_and_a_changed_recording_rebuilds(prep, tmp_path):
    hum = 100 * np.sin(2 * np.pi * 50 * np.arange(1000) / 250)[:, None]
    for seed in range(12):
        np.save(tmp_path / f"{seed}.npy", noise(seed) + hum)
    table = "file,text\n" + "".join(f"{seed}.npy,go\n" for seed in range(12))
    _, err = prep(table, "--rate", 250)
    assert err.count("warning") == 1 and "hum at 50 Hz in 12 of 12 files" in err
    assert "up to date" in prep(table, "--rate", 250)[1]
    np.save(tmp_path / "3.npy", noise(3))
    assert "11 of 12" in prep(table, "--rate", 250)[1]


def test_flat_channels_share_one_warning(prep, tmp_path):
    np.save(tmp_path / "a.npy", noise(0, channels=4) * [1, 0, 0, 1])
    _, err = prep("file,text\na.npy,go\n", "--rate", 100)
    assert err.count("flat") == 1 and "ch2 in 1 take, ch3 in 1 take" in err


def test_a_take_over_lost_packets_is_left_out_unless_it_is_to_be_scored(prep, tmp_path):
    kept = np.r_[0:300, 350:700, 750:1000]
    save(tmp_path / "a.csv", noise(0)[kept], index=kept)
    table = "file,text,start,end,split\na.csv,a,1,2,train\na.csv,b,2.5,4,train\na.csv,c,6.5,8,{}\n"
    data, err = prep(table.format("train"))
    assert data.utterances == ["a-00001000"] and not data.has("utt2fault")
    assert "are left out: a-00002500 (0.5 s of signal are lost" in err
    data, err = prep(table.format("test"))
    first, last = data.table("utt2fault").values()
    assert first == "none" and "lost" in last and "will count as errors: a-00006500" in err


def test_times_and_activity_follow_the_clock_over_a_long_pause(prep, tmp_path):
    signal = noise(0, 3000)
    signal[2000:2250] *= 8
    times = np.arange(3000) / 250 + 700 * (np.arange(3000) >= 1000)
    save(tmp_path / "a.csv", signal, rate=250, time=times.round(3))
    data, _ = prep("file,text,start,end\na.csv,go,708,709\n")
    np.testing.assert_array_equal(data.array("a-00708000"), signal[2000:2250])
    data, _ = prep("file,text\na.csv,go\n", "--set", "cut=activity")
    ((_, start, end),) = map(str.split, data.table("utt2source").values())
    assert 707.6 < float(start) < 708 and 709 < float(end) < 709.4


def test_a_stated_rate_that_the_clock_contradicts_must_be_settled(prep, tmp_path):
    save(tmp_path / "a.csv", noise(0), rate=250, time=np.arange(1000) / 1000)
    table = "file,text,start,end\na.csv,go,0.4,0.8\n"
    assert "--rate" in prep(table, status=1)
    data, _ = prep(table, "--rate", 1000)
    np.testing.assert_array_equal(data.array("a-00000400"), noise(0)[400:800])


def test_a_data_dir_is_as_private_as_any_recording_or_audio(prep, tmp_path):
    save(tmp_path / "a.csv", noise(0))
    soundfile.write(tmp_path / "a.wav", np.ones(80_000) / 2, 8000)
    (tmp_path / "a.wav").chmod(0o600)
    data, _ = prep("file,text,audio\na.csv,go,a.wav\n")
    assert not data.path.stat().st_mode & 0o077


def test_the_same_signal_across_a_split_is_refused(prep, tmp_path):
    np.save(tmp_path / "a.npy", noise(0))
    np.save(tmp_path / "copy.npy", noise(0)[333:])
    table = "file,text,start,end,split\na.npy,go,0,4,train\ncopy.npy,go,{},,test\n"
    assert "a-00000000 and copy-00000100" in prep(table.format(0.1), "--rate", 100, status=1)
    assert "same signal" not in prep(table.format(0.7), "--rate", 100)[1]


def test_real_digits_are_cut_by_their_trigger(prep, corpora):
    files = sorted((corpora / "AlterEgo/data").glob("*_subvocal_[0-9]_*"))
    table = "".join(f"{file},{file.name.split('_')[2]}\n" for file in files)
    data, _ = prep("file,text\n" + table, "--set", "cut=trigger")
    assert len(data.utterances) == len(ArkReader(data.path / "rest.scp")) == 390


def test_a_table_of_audio_alone_may_not_test_a_copy_of_a_training_take(prep, tmp_path):
    for name, seed in (("a", 0), ("b", 1), ("copy", 0)):
        soundfile.write(tmp_path / f"{name}.wav", noise(seed, 16_000, 1) / 200, 16_000)
    table = "audio,text,split\na.wav,go on,train\n{}.wav,go on,test\n"
    assert "t.csv:3: the same signal is in both" in prep(table.format("copy"), status=1)
    assert prep(table.format("b"))[0].utterances == ["a", "b"]
