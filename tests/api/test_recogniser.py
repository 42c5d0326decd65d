"""`load(model).transcribe(...)`, against `emgtk decode`."""

from dataclasses import replace

import numpy as np
import pytest

from emgtk import InputError, Recording, load, open_archive, read
from emgtk.archive.nbest import read_nbest


@pytest.fixture
def take(stored):
    data = open_archive(stored / "data")
    return Recording(data[min(data)], data.rate, data.channels, "uV")


@pytest.mark.parametrize("name", ["gmm", "ctc", "combination"])
def test_text_words_and_nbest_are_those_of_decode(stored, take, emgtk, tmp_path, name):
    where = "--where=utt=" + (key := min(open_archive(stored / "data")))
    emgtk("decode", where, "--set=nbest=3", stored / name, stored / "data", tmp_path / "hyp")
    decoded = open_archive(tmp_path / "hyp")
    transcript = load(stored / name, mode="audible", settings={"nbest": 3}).transcribe(take)
    assert transcript.text == decoded.tables["text"][key] == transcript.nbest[0][0]
    expected = read_nbest(tmp_path / "hyp/nbest.txt")[key]
    assert transcript.nbest == [(text, pytest.approx(score, abs=0.01)) for score, text in expected]
    timed = decoded.segments("words.ctm")[key]
    assert [word.text for word in transcript.words] == [word.label for word in timed]
    np.testing.assert_allclose([w[1:] for w in transcript.words], [w[1:] for w in timed], atol=0.01)

    assert transcript.posteriors.shape == (len(transcript.times), len(transcript.units))
    np.testing.assert_allclose(transcript.posteriors.sum(axis=1), 1, atol=1e-4)
    assert transcript.times[-1] == pytest.approx(len(take.signal) / take.rate, abs=0.1)


def test_a_recording_a_file_and_an_array_are_alike(stored, take, tmp_path):
    model = load(str(stored / "gmm"))
    np.save(tmp_path / "take.npy", take.signal)
    forms = (take.signal, tmp_path / "take.npy", read(tmp_path / "take.npy", 600))
    expected = model.transcribe(take)
    assert all(model.transcribe(form).words == expected.words for form in forms)
    # Times count from the file's start, also where its format marks the utterance in it.
    padded = replace(take, signal=np.vstack([take.signal[:300], take.signal]))
    later = model.transcribe(replace(padded, utterance=(300, len(padded.signal))))
    assert later.words[0].start == pytest.approx(expected.words[0].start + 0.5)
    assert later.times[0] == 0.5


def test_language_options(stored, take, tmp_path):
    (tmp_path / "phrases.txt").write_text("MY ONLY PHRASE\n")
    model = load(stored / "gmm", phrases=tmp_path / "phrases.txt", max_distance=1, reject=False)
    assert model.transcribe(take).text == "MY ONLY PHRASE"


def test_what_it_refuses(stored, take):
    model = load(stored / "gmm")
    with pytest.raises(InputError, match="the model has 4 channels"):
        model.transcribe(take.signal.T)
    with pytest.raises(InputError, match="1000 Hz"):
        model.transcribe(replace(take, rate=1000.0))
    with pytest.raises(InputError, match="flat"):
        model.transcribe(np.zeros_like(take.signal))
    with pytest.raises(InputError, match="not words"):
        load(stored / "ridge")
    with pytest.raises(InputError, match="no posteriors"):
        _ = load(stored / "dual").transcribe(take).posteriors
