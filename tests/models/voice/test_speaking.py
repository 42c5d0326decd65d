"""Voices at work: on text, and on what a recogniser hears."""

import shutil

import numpy as np
import pytest
import soundfile
from models.voice import tones

from emgtk import open_voice
from emgtk.archive.manifest import read_manifest
from emgtk.archive.tables import Segment, read_table
from emgtk.archive.utterances import Archive
from emgtk.language.english import english_lexicon
from emgtk.language.normalisation import spoken_words
from emgtk.models.voice import pronouncer
from emgtk.models.voice.engine import SpeechEngine
from emgtk.stages.synth import synth_recognised

needs_espeak = pytest.mark.skipif(not shutil.which("espeak-ng"), reason="needs espeak-ng")


def test_words_keep_their_times_and_pauses(tone_voice):
    times = {"AS": (0.5, 0.82), "EO": (0.82, 1.02), "UA": (1.3, 1.58), "SO": (3.0, 3.25)}
    words = [Segment(word, *span) for word, span in times.items()]
    sound = open_voice(tone_voice).say_aligned(" ".join(times), words, 4.0)
    letters = tones.read(sound)
    assert len(sound) == 4 * 16000 and tones.spelt(sound) == "ASEOUASO"
    starts = [start for _, start, _ in letters[::2]]
    assert starts == pytest.approx([start for start, _ in times.values()], abs=0.04)
    assert not sound[2 * 16000 : round(2.8 * 16000)].any()


def test_a_word_is_neither_gabbled_nor_drawled(tone_voice):
    engine, usual = open_voice(tone_voice), tones.SECONDS["A"] + tones.SECONDS["O"]
    for seconds, share in ((0.02, 0.85), (2.0, 1.5)):
        letters = tones.read(engine.say_aligned("AO", [Segment("AO", 1, 1 + seconds)], 0))
        assert sum(length for *_, length in letters) == pytest.approx(share * usual, abs=0.06)


def test_text_from_the_command_line(emgtk, tone_voice, tmp_path):
    out, lexicon = tmp_path / "said.wav", tmp_path / "names.txt"
    assert emgtk("synth", tone_voice, "--text", "use", out).out == f"{out}\n"
    assert tones.spelt(soundfile.read(out)[0]) == "USE"
    lexicon.write_text("\ufeffUse o a\r\n7 s e\r\n")
    emgtk("synth", tone_voice, "--text", "use 7", "--pronounce", lexicon, out)
    assert tones.spelt(soundfile.read(out)[0]) == "OASE"


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--text", "as 12 xo", "a.wav"], 1, "it cannot pronounce 12"),
        (["--text", " ?! ", "a.wav"], 1, "it holds no word"),
        (["--text", "as", "folder"], 2, "a .wav file"),
        (["--text", "as", "take.csv", "a.wav"], 2, "only the voice and OUT.wav"),
        (["--text", "as", "--lm", "lm", "a.wav"], 2, "need --voice"),
        (["--text", "as", "--pronounce", "names.txt", "a.wav"], 1, "lacks phones of AS"),
        (["--text", "as", "mine.wav"], 1, "emgtk did not make it"),
        (["mine.wav", "a.wav"], 1, "It is a voice: add --text"),
    ],
)
def test_what_cannot_be_said_is_refused(
    emgtk, tone_voice, tmp_path, monkeypatch, arguments, status, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "names.txt").write_text("AS AE Z\n")
    soundfile.write("mine.wav", np.zeros(99), 16000)
    assert message in emgtk("synth", tone_voice, *arguments, status=status).err
    assert len(list(tmp_path.iterdir())) == 2 and soundfile.info("mine.wav").frames == 99


def test_english_has_digits_initials_and_unknown_words(monkeypatch):
    words = english_lexicon()
    some = {word: words[word] for word in [*sorted(words)[::40], "TWENTY", "ONE", *"XKCD"]}
    monkeypatch.setattr(pronouncer, "english_lexicon", lambda: some)
    english = pronouncer.Pronouncer("english", ["SIL", "T", "V", "IY"], {})
    english.adopt({"TV": [("T", "V")], "Teave": [("T", "IY", "V")], "ONE": [("T",)]}, False)
    assert english.lexicon == {"TEAVE": [("T", "IY", "V")]}
    found = english.variants(spoken_words("21 blims, xkcd 東京"))
    assert {word: " ".join(variants[0]) for word, variants in found.items() if variants} == {
        "TWENTY": "T W EH N T IY",
        "ONE": "W AH N",
        "BLIMS": "B L IH M Z",
        "XKCD": "EH K S K EY S IY D IY",
    }
    assert found["東京"] == []


class Beeper(SpeechEngine):
    """A sample for each character."""

    name, rate = "beeper", 16000

    def say(self, text):
        return np.full(len(text), 0.5, np.float32)


def test_an_archive_says_what_was_recognised_and_is_labelled_so(emgtk, chain, tmp_path):
    where, out = ["split=test"], tmp_path / "speech"
    synth_recognised(Beeper(), chain.model, chain.data, out, where=where)
    emgtk("validate", out)
    heard, speech = Archive(out / "recognised"), Archive(out)
    assert speech.table("text") == Archive(chain.data).select(where).table("text")
    for key, file in read_table(out / "wav.scp").items():
        sound, words = soundfile.read(out / file)[0], heard.segments("words.ctm")[key]
        assert len(sound) / 16000 == pytest.approx(float(speech.table("utt2dur")[key]), abs=1e-3)
        assert np.flatnonzero(sound)[0] / 16000 == pytest.approx(words[0].start, abs=1e-3)
        assert 0 <= len(heard.table("text")[key]) - np.count_nonzero(sound) < len(words)
    assert read_manifest(out)["steered"] and read_manifest(out)["simulated"]


def test_a_recogniser_is_no_voice(emgtk, chain, tmp_path):
    err = emgtk("synth", chain.model, "--text", "hello", tmp_path / "a.wav", status=1).err
    assert "emgtk train --config voice" in err
    assert "Add --voice" in emgtk("synth", chain.model, chain.data, tmp_path / "b", status=1).err


@needs_espeak
def test_espeak_goes_through_the_same_commands(emgtk, chain, tmp_path):
    emgtk("synth", "en-us", "--text", "Room 12", tmp_path / "a.wav")
    assert 0.4 < soundfile.info(tmp_path / "a.wav").duration < 3
    key = Archive(chain.data).utterances[0]
    emgtk("synth", "--voice=en-us", f"--where=utt={key}", chain.model, chain.data, tmp_path / "b")
    sound, rate = soundfile.read(tmp_path / f"b/wav/{key}.wav")
    assert rate == 16000 and np.abs(sound).max() > 0.1
    err = emgtk("synth", tmp_path / "lost", "--text", "a", tmp_path / "c.wav", status=1).err
    assert "no such folder" in err
