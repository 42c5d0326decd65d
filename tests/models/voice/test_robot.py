import numpy as np
import pytest
import soundfile
from pocketsphinx import Decoder

from emgtk.archive.tables import Segment
from emgtk.errors import InputError
from emgtk.language.lexicon import phones_of
from emgtk.models.voice.opening import open_voice
from emgtk.vocoder.formants import PHONES, say_phones

SLOTS = ["bring | take | wash", "my | your | a", "red | blue | large", "cup | shirt | phone"]


@pytest.fixture(scope="module")
def robot():
    return open_voice("robot")


def test_a_speech_recogniser_understands_it(robot):
    decoder = Decoder(lm=None, loglevel="FATAL", bestpath=False, dither=True, seed=1)
    grammar = " ".join(f"({slot})" for slot in SLOTS)
    decoder.add_jsgf_string("slots", f"#JSGF V1.0; grammar g; public <s> = {grammar};")
    decoder.activate_search("slots")
    for words in zip(*(slot.split(" | ") for slot in SLOTS), strict=True):
        sound = robot.say(text := " ".join(words))
        decoder.start_utt()
        decoder.process_raw((32767 * sound).astype("<i2").tobytes(), full_utt=True)
        decoder.end_utt()
        assert decoder.hyp().hypstr == text


def test_it_has_every_english_phone(robot):
    assert sorted(phones_of(robot._pronouncer._cmudict)) == PHONES
    for phone in PHONES:
        sound = say_phones(["SIL", phone, "SIL"], [0.05, 0.1, 0.05])
        assert len(sound) == 0.2 * robot.rate and 0.5 < np.abs(sound).max() < 1, phone


def test_numbers_nothing_and_foreign_words(robot):
    np.testing.assert_array_equal(robot.say("2 cups"), robot.say("TWO CUPS"))
    assert not len(robot.say("..."))
    np.testing.assert_array_equal(robot.say("<unk> $1 & 😀"), robot.say("ONE DOLLAR AND"))


@pytest.mark.parametrize(("text", "lost"), [("go 前进", "前进"), ("pain < 5", "<"), ("¥ 5", "¥")])
def test_nothing_is_said_of_a_text_that_would_lose_a_word(robot, text, lost):
    # With long pauses, each word is a piece of its own.
    words = [Segment(word, 2 * n, 2 * n + 1) for n, word in enumerate(text.split())]
    for say in (robot.say, lambda text: next(robot.say_timed(text, words))):
        with pytest.raises(InputError, match=f"cannot pronounce {lost}"):
            say(text)


def test_the_command_takes_its_name_and_a_lexicon(emgtk, tmp_path):
    (lexicon := tmp_path / "lexicon.txt").write_text("xq K AH P\nzv K AH P\n")
    emgtk("synth", "robot", "--pronounce", lexicon, "--text", "xq, zv", tmp_path / "out.wav")
    first, second = np.split(soundfile.read(tmp_path / "out.wav")[0], 2)
    assert first.any() and np.array_equal(first, second)
