"""`emgtk feats --audio`: faulty audio is handled or named."""

import re
import shutil

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from emgtk.archive.audio_and_rest import audio_files
from emgtk.archive.tables import read_table, write_table
from emgtk.archive.utterances import Archive
from emgtk.errors import InputError
from emgtk.frontend.audio import Audio, read_audio
from emgtk.scoring.speech import mel_cepstral_distortion

KEY = "Sim1-Sil_Block1-Initial_0002"


@pytest.fixture
def data(emgtk, csl, tmp_path):
    emgtk("subset", "--where", "block=1 split=train", csl.data, tmp_path / "data")
    return tmp_path / "data"


def change(data, key, alter, rate=16000):
    soundfile.write(
        data / f"{key}.wav", alter(soundfile.read(audio_files(data)[key])[0]), rate, "FLOAT"
    )
    write_table(data / "wav.scp", read_table(data / "wav.scp") | {key: f"{key}.wav"})


def test_sound_audio_is_scaled_and_passes_in_silence(csl, caplog):
    audio = Audio(Archive(csl.data))
    assert not caplog.messages and np.abs(audio.array(KEY)).max() == pytest.approx(0.99)


@pytest.mark.parametrize(
    ("alter", "rate", "kept", "message"),
    [
        (lambda x: 0 * x + 0.1, 16000, False, "is silent"),
        (lambda x: np.c_[0 * x, x], 16000, False, "silent in its first channel"),
        (lambda x: np.r_[np.nan, x], 16000, False, "NaN"),
        (lambda x: x, 44100, False, "different length or rate"),
        (lambda x: x[:-4000], 16000, True, "differs in length"),
        (lambda x: (20 * x).clip(-1, 1), 16000, True, "is clipped"),
        (lambda x: resample_poly(x, 1, 2), 8000, True, "is at 8000 Hz"),
        (lambda x: np.roll(x, 8000), 16000, False, f"{KEY} (0.5"),
    ],
)
def test_faults_are_named(data, caplog, alter, rate, kept, message):
    change(data, KEY, alter, rate)
    assert (KEY in Audio(Archive(data)).utterances) == kept
    assert any(message in each and KEY in each for each in caplog.messages), caplog.messages


def test_audio_that_is_all_late_is_refused(data, caplog):
    for key in audio_files(data):
        change(data, key, lambda x: np.roll(x, 6400))
    with pytest.raises(InputError, match="start together"):
        Audio(Archive(data))
    assert re.search(r"out of step with the EMG: .* \(0\.4\d s late\)", caplog.text)


def test_another_rate_gives_the_same_sound(data, csl):
    change(data, KEY, lambda x: resample_poly(x, 441, 160), 44100)
    (audio, faults), original = (
        read_audio(audio_files(data)[KEY]),
        Audio(Archive(csl.data)).array(KEY),
    )
    assert not faults and np.corrcoef(audio[:30_000], original[:30_000, 0])[0, 1] > 0.99


def test_missing_and_short_audio_still_train(emgtk, csl, data, tmp_path):
    change(data, KEY, lambda x: x[:-4000])
    lines = (data / "wav.scp").read_text().splitlines(keepends=True)
    (data / "wav.scp").write_text("".join(lines[1:4]))
    found = emgtk("feats", "--audio", "--config", "vocoder", data, targets := tmp_path / "targets")
    assert "left out 7 takes whose audio is missing" in found.err
    short = Archive(targets).array(KEY)
    assert mel_cepstral_distortion(short, Archive(csl.targets).array(KEY)[: len(short)])[
        0
    ] < 0.3 * len(short)
    found = emgtk("train", "--config", "synth-ridge", csl.feats, targets, tmp_path / "model")
    assert "training takes without audio" in found.err
    shutil.rmtree(data / "wav")
    (data / "wav.scp").unlink()
    assert (
        "no selected take has usable audio"
        in emgtk("feats", "--audio", data, targets, status=1).err
    )


def test_the_emg_uka_audio_is_cut_by_its_offsets(corpora, tmp_path):
    from emgtk.corpora.uka.audio import copy_audio
    from emgtk.corpora.uka.layout import UkaTake

    take = UkaTake(corpora / "EMG-UKA-Trial-Corpus", "002_001_0100", "test", "audible")
    if not take.file("audio").is_file():
        pytest.skip("this copy of EMG-UKA has no audio")
    copy_audio([take], tmp_path)
    # The offsets that the corpus's manual gives for this take.
    wanted = soundfile.read(take.file("audio"), dtype="int16")[0][3669:96014, 0]
    assert np.array_equal(
        soundfile.read(audio_files(tmp_path)[take.name], dtype="int16")[0], wanted
    )
