import json

import edfio
import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter

from emgtk.archive.audio_and_rest import audio_files
from emgtk.archive.electrodes import ArraySettings
from emgtk.archive.manifest import read_manifest
from emgtk.archive.utterances import Archive
from emgtk.corpora.simulator.array import attach_arrays, draw_anatomy, record_arrays
from emgtk.corpora.simulator.mandarin import PHRASES, SYLLABLES
from emgtk.corpora.simulator.voice import sound_of
from emgtk.corpora.table.bids_grids import bids_layout
from emgtk.errors import InputError
from emgtk.formats.marker import first_rise

STRIP = "arrays:\n  - {name: chin, rows: 1, columns: 4, spacing_mm: 5%s}\n"
CHEEK = [ArraySettings(name="cheek", rows=4, columns=8, spacing_mm=10)]


def test_the_phrases_are_those_of_the_paper():
    assert (len(set(PHRASES)), len(SYLLABLES)) == (33, 82)
    assert {len(each) for each in PHRASES} == {2, 3, 4, 5, 6}


def test_a_source_fades_with_distance_and_sessions_shift():
    random = np.random.default_rng(0)
    anatomy = draw_anatomy(CHEEK, random)
    sessions = [attach_arrays(anatomy, random, mm).emg_gains for mm in [0] * 10 + [4] * 10]
    exact, moved = np.log(sessions[:10]), np.log(sessions[10:])
    places = np.argwhere(np.ones((4, 8))) * 10 - [15, 35]
    distances = np.linalg.norm(places - anatomy.muscles[0, 0, :2], axis=1)
    assert np.corrcoef(distances, exact[0, 0])[0, 1] < -0.9
    assert moved.std(axis=0).mean() > 2 * exact.std(axis=0).mean()


def test_the_signal_leads_the_sound_by_50_ms():
    random, activity = np.random.default_rng(0), np.zeros((200, 9))
    activity[100:] = 1
    contacts = attach_arrays(draw_anatomy(CHEEK, random), random)
    emg = np.diff(record_arrays(activity, contacts, random, rate=2000, noise=0), axis=0)
    sizes = np.abs(emg).mean(axis=1), np.abs(sound_of(activity, random))
    starts = [np.argmax(each > each.max() / 5) / len(each) for each in sizes]
    assert starts == pytest.approx([0.45, 0.5], abs=0.01)


@pytest.mark.parametrize("scale", [1e-3, 1, 4000])
def test_the_marker_is_found_at_any_scale(scale):
    pulse, noise = np.zeros(4000), np.random.default_rng(0).normal(0, 0.02, 4000)
    pulse[700:3000] = 1
    sagging = lfilter([1, -1], [1, -0.995], pulse) + noise
    sagging[200] = 2
    for marker in (pulse, pulse + noise + 5, sagging):
        assert abs(first_rise(scale * marker) - 700) <= 1
    for marker in (noise, 0 * pulse, pulse[800:], (pulse + noise)[800:], pulse[:3]):
        assert first_rise(scale * marker) is None


def test_raw_files_give_the_same_data_dir_through_a_table(emgtk, tmp_path):
    sizes = [f"--set={each}" for each in ("train=2", "dev=0", "test=1", "raw=true", "sessions=2")]
    emgtk("prep", "simulated-arrays", *sizes, tmp_path / "one")
    raw = tmp_path / "one" / "raw"
    options = ["--rate=2048", "--read=triggers=17", "--set=sync=true", "--set=simulated=true"]
    emgtk(
        "prep",
        "table",
        *options,
        "--layout",
        raw / "layout.yaml",
        raw / "takes.csv",
        tmp_path / "two",
    )
    emgtk("validate", tmp_path / "two")
    one, two = (Archive(tmp_path / name) for name in ("one", "two"))
    assert two.manifest["signal"]["arrays"][1]["channels"] == [[f"ch{n}" for n in range(9, 17)]]
    assert two.manifest["simulated"] and len(two.utterances) == 6
    for key in one.utterances:
        np.testing.assert_array_equal(one.array(key), two.array(key))
        said, heard = (soundfile.read(audio_files(each.path)[key])[0] for each in (one, two))
        # One sample of the EMG is eight of the audio.
        assert any(np.array_equal(said[20:9000], heard[20 + n : 9000 + n]) for n in range(-8, 9))


@pytest.fixture
def prep(emgtk, tmp_path):
    signal = np.random.default_rng(0).normal(size=(1000, 5))
    signal[:, 4] = np.arange(1000) // 100 == 3
    np.save(tmp_path / "a.npy", signal)
    (tmp_path / "t.csv").write_text("file,text,audio\na.npy,yes,a.wav\n")
    soundfile.write(tmp_path / "a.wav", np.ones(8000) / 2, 8000)

    def call(layout=STRIP % "", *more, encoding="utf-8", status=0):
        (tmp_path / "l.yaml").write_text(layout, encoding)
        options = ["--rate=1000", "--read=triggers=5", "--layout", tmp_path / "l.yaml", *more]
        return emgtk("prep", "table", *options, tmp_path / "t.csv", tmp_path / "d", status=status)

    return call


def test_a_layout_may_reorder_and_skip_channels(prep, tmp_path):
    said = prep((STRIP % ", channels: [4, 2, null, 1]").replace("\n", "\r\n"), encoding="utf-16")
    (array,) = read_manifest(tmp_path / "d")["signal"]["arrays"]
    assert array["channels"] == [["ch4", "ch2", None, "ch1"]] and array["spacing_mm"] == [5, 5]
    assert "on no array of the layout: ch3" in said.err


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        (STRIP.replace("4", "5") % "", "needs channel 5, but the signal has 4"),
        (STRIP % ", channels: [1, 2, 3, 3]", "the channel ch3 twice"),
        (STRIP % ", channels: [1, 2]", "not 1 rows of 4"),
        (STRIP % ", channels: [a, 2, 3, 4]", "no channel 'a'"),
        (STRIP.replace("columns", "cols") % "", "unknown setting 'cols'"),
        ("", "no electrode layout"),
    ],
)
def test_bad_layouts(prep, layout, message):
    assert message in prep(layout, status=1).err


def test_audio_that_starts_late_gets_silence_before_it(prep, tmp_path):
    assert "one channel, so no marker" in prep(STRIP % "", "--set=sync=true", status=1).err
    sound = np.column_stack([np.full(6400, 0.5), np.zeros(6400)])
    soundfile.write(tmp_path / "a.wav", sound, 8000)
    assert "no rising edge" in prep(STRIP % "", "--set=sync=true", status=1).err
    sound[800:1600, 1] = 0.3
    soundfile.write(tmp_path / "a.wav", sound, 8000)
    assert "silence stands in" in prep(STRIP % "", "--set=sync=true").err
    kept = soundfile.read(audio_files(tmp_path / "d")["a"])[0]
    np.testing.assert_array_equal(kept, np.repeat([0, 0.5], [1600, 6400]))


def test_a_layout_comes_from_bids(emgtk, tmp_path):
    # As in the BIDS examples, each grid counts its electrodes from 1, and may snake.
    places = {"A": [(0, 0), (0, 1), (2, 1), (2, 0)], "B": [(3, 0), (3, 0.5)]}
    rows = [(group, n, x, y) for group, own in places.items() for n, (x, y) in enumerate(own)]
    tables = {
        "electrodes": ["name\tx\ty\tcoordinate_system\tgroup"]
        + [f"E{n}\t{x}\t{y}\tgrid\t{group}" for group, n, x, y in rows],
        "channels": ["name\ttype\tsignal_electrode\tgroup"]
        + [f"{group}{n}\tEMG\tE{n}\t{group}" for group, n, _, _ in rows],
    }
    for name, lines in tables.items():
        (tmp_path / f"sub-1_{name}.tsv").write_text("\n".join(lines))
    system = json.dumps({"EMGCoordinateUnits": "cm"})
    (tmp_path / "sub-1_space-grid_coordsystem.json").write_text(system)
    noise = np.random.default_rng(0).normal(size=(6, 500))
    signals = [
        edfio.EdfSignal(x, 500, label=f"{g}{n}")
        for x, (g, n, _, _) in zip(noise, rows, strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "sub-1_task-a_emg.edf")
    (tmp_path / "t.csv").write_text("file,text\nsub-1_task-a_emg.edf,yes\n")
    emgtk("prep", "table", tmp_path / "t.csv", tmp_path / "d")
    one, two = read_manifest(tmp_path / "d")["signal"]["arrays"]
    assert (one["channels"], one["spacing_mm"]) == ([["A1", "A2"], ["A0", "A3"]], [10, 20])
    assert (two["channels"], two["spacing_mm"]) == ([["B0", "B1"]], [5, 5])


def test_real_single_electrodes_are_no_grid(corpora):
    (recording,) = corpora.glob("devices/bids-face/*/emg/*.edf")
    with pytest.raises(InputError, match=r"no regular grid|its unit"):
        bids_layout(recording, [f"EMG{n}" for n in range(1, 7)])
