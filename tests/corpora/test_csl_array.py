"""`emgtk prep csl-array`, on the real logs and on made-up blocks."""

import json
import shutil
from collections import Counter

import numpy as np
import pytest
import soundfile

from emgtk.archive.audio_and_rest import audio_files
from emgtk.archive.electrodes import grids_of
from emgtk.archive.utterances import Archive
from emgtk.corpora.csl_array.layout import list_takes

BLOCK = "Spk9_Block1-Initial"


def file(corpus, number, kind):
    return corpus / BLOCK / number / f"{BLOCK}_{number}_{kind}"


@pytest.fixture
def corpus(tmp_path):
    """Each take has a click half a second after its markers. The third is silent."""
    corpus, prompts = tmp_path / "corpus", {"0001": "ONE, TWO", "0002": "THREE", "0003": "FOUR"}
    for number in prompts:
        emg = np.random.default_rng(0).normal(0, 1e-3, (2548, 41)) + np.r_[1:41, 0]
        emg[500:700, 40], emg[500 + 1024, :40] = 50, 99
        audio = np.random.default_rng(0).normal(0, 1e-3, (20_000, 2))
        audio[1000:2000, 1], audio[1000 + 8000, 0] = 0.9, 0.5
        file(corpus, number, "").parent.mkdir(parents=True)
        with file(corpus, number, "emg.npy").open("wb") as stored:
            np.lib.format.write_array(stored, emg, version=(3, 0))
        np.save(file(corpus, number, "audio.npy"), audio)
    about = {
        **{"AudioMarkerChannel": 1, "AudioSampleRate": 16000.0, "speaker": "Spk9"},
        **{"EmgMarkerChannel": 40, "EmgSampleRate": 2048.0, "promptList": prompts},
        "audible": {"0001": True, "0002": True, "0003": False},
        "uttSets": {"train": ["0001"], "dev": ["0002"], "eval": ["0003"]},
    }
    (corpus / BLOCK / "recordingLog.json").write_text(json.dumps(about), "utf-16")
    return corpus


def test_the_real_logs_give_table_1(corpora):
    takes = list_takes(corpora / "CSL-EMG_Array", ["Spk1"])
    sizes = Counter((take.block, take.split) for take in takes)
    assert {
        block: [sizes[block, split] for split in ("train", "dev", "test")] for block in "1234567"
    } == {
        **{"1": [250, 50, 40], "2": [20, 20, 20]},
        **{block: [0, 30, 20] for block in "357"},
        **{block: [20, 0, 0] for block in "46"},
    }
    assert (
        takes[0].file("emg.npy").match("Spk1_Block1-Initial/0001/Spk1_Block1-Initial_0001_emg.npy")
    )
    assert {t.text for t in takes if t.split == "train"}.isdisjoint(
        t.text for t in takes if t.split != "train"
    )


def test_markers_line_up_and_cross_row_channels_go(emgtk, corpus, tmp_path):
    audio = np.load(file(corpus, "0002", "audio.npy"))
    file(corpus, "0002", "audio.npy").unlink()
    soundfile.write(file(corpus, "0002", "audio.wav"), audio, 16000)
    assert "warning" not in emgtk("prep", "csl-array", tmp_path, tmp_path / "data").err
    emgtk("validate", tmp_path / "data")
    data, sounds = Archive(tmp_path / "data"), audio_files(tmp_path / "data")
    assert list(sounds) == data.utterances[:2] and not data.manifest["simulated"]
    for key, path in sounds.items():
        emg, sound = data.array(key), soundfile.read(path)[0]
        assert (len(emg), emg[:, 0].argmax(), len(sound), sound.argmax()) == (
            2048,
            1024,
            16000,
            8000,
        )
        assert set(range(1, 41)) - set(emg[0].round()) == {8, 16, 24, 32, 40}
    assert list(data.table("utt2split").values()) == ["train", "dev", "test"]
    assert list(data.table("utt2mode").values()) == ["audible", "audible", "silent"]
    assert data.select(["block=1 session=Spk9"]).table("text")[f"{BLOCK}_0001"] == "ONE TWO"
    emgtk("prep", "csl-array", "--set", "cross_row=true", corpus / BLOCK, tmp_path / "all")
    assert Archive(tmp_path / "all").array(f"{BLOCK}_0001").shape == (2048, 40)


def test_lost_markers_and_files_are_named(emgtk, corpus, tmp_path):
    def prep(status):
        return emgtk("prep", "csl-array", corpus, tmp_path / "data", status=status).err

    np.save(path := file(corpus, "0001", "audio.npy"), np.load(path) * [1, 0])
    assert f"no marker is left out: {BLOCK}_0001" in prep(0)
    np.save(path := file(corpus, "0002", "audio.npy"), np.load(path)[:5000])
    assert f"it lasts 1.0 s, but {path.name} lasts 0.2 s" in prep(1)
    path.unlink()
    assert f"it lacks {BLOCK}/0002/{path.name}" in prep(1)
    file(corpus, "0001", "audio.npy").unlink()
    assert f"no audio file: {BLOCK}_0001" in prep(0)
    moved = file(corpus, "0003", "emg.npy").rename(path.with_name(f"{BLOCK}_0003_emg.npy"))
    assert f"Move {moved} back" in prep(1)


def test_the_processed_copy_has_its_rate_and_grid(emgtk, corpora, tmp_path):
    block = shutil.copytree(
        corpora / "CSL-EMG_Processed/Spk1_Block4-Adapt2", tmp_path / "Spk1_Block4-Adapt2"
    )
    emgtk("prep", "csl-array", block, tmp_path / "data")
    data, path = Archive(tmp_path / "data"), block / f"0001/{block.name}_0001_emg_proc.npy"
    signal, stored = data.manifest["signal"], np.load(path)
    assert (signal["rate"], signal["unit"]) == (100, None)
    kept = [int(name) - 1 for name in signal["channels"]]
    np.testing.assert_array_equal(data.array(f"{block.name}_0001"), stored[:, kept])
    # Channels above each other hear the same muscles, which the chin's strip does not.
    cheek, chin = (grid.columns_in(signal["channels"]) for grid in grids_of(signal))
    alike = np.corrcoef(np.diff(np.concatenate([data.array(k) for k in data.utterances]).T))
    assert np.median(alike[cheek[:-1], cheek[1:]]) > 0.6 > 0.2 > alike[cheek[-1], chin[0]].max()
    emgtk("prep", "csl-array", "--set", "use=mfcc", block, tmp_path / "mfcc")
    given = np.load(path.with_name(f"{block.name}_0001_mfcc.npy"))
    np.testing.assert_array_equal(Archive(tmp_path / "mfcc").array(f"{block.name}_0001"), given)
    np.save(path, stored[:100])
    assert "it has 100 samples" in emgtk("prep", "csl-array", block, tmp_path / "x", status=1).err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"uttSets"', '"sets"', "recordingLog.json: uttSets: field required"),
        ("}}", "}", "recordingLog.json:1: not valid JSON"),
        ('["0002"]', '["0001", "0002"]', "take 0001 is in two of the uttSets"),
        ('["0002"]', '["../0002"]', "is no take"),
        ('"speaker"', '"block": "Block3-Eval1", "speaker"', "in another block's folder"),
        ('["0002"]', "[]", "none of the uttSets has the takes 0002"),
    ],
)
def test_a_faulty_log(emgtk, corpus, tmp_path, old, new, message):
    path = corpus / BLOCK / "recordingLog.json"
    path.write_text(path.read_text("utf-16").replace(old, new))
    assert message in emgtk("prep", "csl-array", corpus, tmp_path / "data", status=1).err


def test_other_mistakes(emgtk, corpus, tmp_path):
    def refusal(*arguments):
        return emgtk("prep", "csl-array", *arguments, tmp_path / "data", status=1).err

    assert "Did you mean 'Spk9'?" in refusal("--set", "sessions=Spk8", corpus)
    assert "no take has a file *_mfcc.npy" in refusal("--set", "use=mfcc", corpus)
    assert "no block of CSL-EMG_Array" in refusal(corpus / BLOCK / "0001")
    np.save(file(corpus, "0001", "emg.npy"), np.zeros((41, 900)))
    assert "not samples × 41" in refusal(corpus)
    np.save(file(corpus, "0001", "emg.npy"), np.array([{}]))
    assert "pickled Python objects" in refusal(corpus)
    for path in corpus.glob("*/*/*emg.npy"):
        path.unlink()
    assert "list 3 takes, but none has a signal" in refusal(corpus)
