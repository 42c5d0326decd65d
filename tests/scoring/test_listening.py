"""The two judges of a voice: Whisper itself, and the likeness to a speaker."""

import json
import shutil

import numpy as np
import pytest
import soundfile
from scipy import stats

from emgtk.errors import InputError
from emgtk.frontend.audio import read_audio
from emgtk.frontend.steps.vocoder import Vocoder
from emgtk.scoring.speaker import similarity
from emgtk.scoring.whisper import open_whisper
from emgtk.vocoder import mixed

WHISPER = "openai/whisper-tiny"


@pytest.fixture
def spoken(emgtk, corpora, tmp_path):
    """A data dir of one speaker's audio, and the other speaker's files under the same names."""
    root, rows = corpora / "EMG-UKA-Trial-Corpus", ["id,audio,text"]
    (tmp_path / "other").mkdir()
    others = sorted(root.glob("audio/008/002/*.wav"))
    for number, file in enumerate(sorted(root.glob("audio/002/101/*.wav"))[1:4]):
        transcript = root / f"Transcripts/002/101/transcript_002_101_{file.stem[-4:]}.txt"
        rows.append(f"t{number},{file},{transcript.read_text().strip()}")
        shutil.copyfile(others[number], tmp_path / f"other/t{number}.wav")
    (tmp_path / "takes.csv").write_text("\n".join(rows))
    emgtk("prep", "table", tmp_path / "takes.csv", tmp_path / "data")
    (tmp_path / "vocoded").mkdir()
    for number, file in enumerate(sorted((tmp_path / "data/wav").iterdir())):
        sound = mixed.synthesise(mixed.analyse(read_audio(file)[0] / 2, Vocoder(step="vocoder")))
        soundfile.write(tmp_path / f"vocoded/t{number}.wav", sound, 16000)
    return tmp_path


def test_a_real_whisper_understands_the_vocoder_and_invents_nothing_in_silence(emgtk, spoken):
    try:
        open_whisper(WHISPER, "en")
    except InputError as error:
        pytest.skip(f"needs {WHISPER}: {error.cause}")
    soundfile.write(spoken / "vocoded/t1.wav", np.zeros(16000), 16000)
    options = ("--config=whisper", f"--set=recogniser={WHISPER}", "--where=utt=t0,t1")
    emgtk("score", *options, spoken / "data", spoken / "vocoded", spoken / "scores")
    header, *rows = (spoken / "scores/utterances.tsv").read_text().splitlines()
    said, silent = (dict(zip(header.split("\t"), row.split("\t"), strict=True)) for row in rows)
    assert float(said["wer"]) <= 30 and float(said["wer-real"]) <= 30
    assert (silent["heard"], float(silent["wer"])) == ("", 100) and float(silent["wer-real"]) <= 30


def test_a_speakers_vocoded_audio_is_more_like_them_than_another_speaker_is(emgtk, spoken):
    own, other = (
        json.loads(emgtk("score", "--config=similarity", "--json", spoken / "data", made).out)
        for made in (spoken / "vocoded", spoken / "other")
    )
    assert own["metrics"]["similarity"]["value"] > 1.5 * other["metrics"]["similarity"]["value"]


def test_similarity_is_the_overlap_of_two_densities():
    random = np.random.default_rng(0)
    one, other = random.normal(size=(500, 2)), random.normal(size=(500, 2)) @ [[2, 1], [0, 1]] + 1
    grid = np.stack(np.meshgrid(*[np.arange(-12, 12, 0.1)] * 2), axis=-1)
    p, q = (stats.multivariate_normal(v.mean(axis=0), np.cov(v.T)).pdf(grid) for v in (one, other))
    assert similarity(one, other) == pytest.approx((100 * np.sqrt(p * q).sum() * 0.01, 1), rel=1e-3)
    assert similarity(one, other[:9]) == (0, 0)
