"""Phrases scored on the signal, for models of frame scores and of token scores."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
import torch

from emgtk.archive.tables import read_table
from emgtk.archive.utterances import Archive
from emgtk.decoders.base import Language
from emgtk.decoders.ctc import CtcSettings
from emgtk.decoders.phrase_calibration import Trial, fit_phrase_calibration
from emgtk.decoders.phrases import Candidate, log_probabilities
from emgtk.language.graphemes import letter_lexicon
from emgtk.language.kneser_ney import estimate
from emgtk.language.phones import PARTS, class_of
from emgtk.language.phrases import PhraseList
from emgtk.language.units import Units, learn_units
from emgtk.live.listener import Listener
from emgtk.models.modeldir import ModelDir
from emgtk.models.outputs import CtcModel, HmmModel
from emgtk.models.phrases import phrase_decoder
from emgtk.search.graph import number_phones, transcript_graph
from emgtk.search.searcher import force_align
from emgtk.search.settings import PhraseCalibration, SearchSettings

TYPED = ["Call the nurse!", "Call Ann.", "call", "The nurse, please", "Tea, please."]
SPOKEN = ["call the nurse", "call ann", "call", "the nurse please", "tea please"]
LEXICON = letter_lexicon(sorted({*" ".join(SPOKEN).split(), "lunch"} - {"ann"}))


class Letters(HmmModel):
    """Its frames are the scores of the states of letters."""

    phones = ("SIL", *"acehlnprstu")
    scores_frames_alone = True

    def scores(self, frames, columns):
        return frames[:, columns]

    def frames_of(self, text, noise=3.0):
        letters = [self.phones.index(letter) for letter in text.replace(" ", "")]
        states = class_of(
            np.repeat(letters, PARTS).astype(int), np.arange(PARTS * len(letters)) % 3
        )
        classes = np.pad(states.repeat(3), 20)
        scores = np.random.default_rng(0).normal(0, noise, (len(classes), PARTS * len(self.phones)))
        return (scores + 15 * np.eye(scores.shape[1])[classes]).astype(np.float32)


@cache
def hmm_decoder(*phrases, **settings):
    lm = estimate([text.split() for text in SPOKEN if "ann" not in text], 2, LEXICON)
    language = Language(LEXICON, lm, PhraseList(phrases, lexicon=LEXICON))
    return phrase_decoder(Letters(), 100, language, SearchSettings(**settings))


def test_each_phrase_scores_as_its_own_forced_alignment():
    model, decoder = Letters(), hmm_decoder(*TYPED, lattice_beam=1e3, beam=1e3, nbest=9)
    frames, numbers = model.frames_of("call the", 9), {p: n for n, p in enumerate(model.phones)}

    def aligned(text):
        words = [number_phones([word], numbers) for word in text.split()]
        return force_align(model, transcript_graph(words, False), frames).signal

    expected = sorted(SPOKEN, key=aligned, reverse=True)
    found = [candidate for candidate in decoder.candidates(frames) if candidate.words]
    assert [" ".join(candidate.words) for candidate in found] == expected
    # Fits are those scores, in a unit of the take's own.
    gaps = np.diff([candidate.fit for candidate in found]) / np.diff([*map(aligned, expected)])
    np.testing.assert_allclose(gaps, gaps[0], rtol=1e-3)


@pytest.mark.parametrize(("typed", "spoken"), [*zip(TYPED, SPOKEN, strict=True)])
def test_a_phrase_comes_out_as_typed_whole_or_streamed(typed, spoken):
    decoder, frames = hmm_decoder(*TYPED), Letters().frames_of(spoken)
    heard = decoder.decode(frames, "take")
    assert heard.text == typed and heard.open_confidence > 0.9
    assert [word.label for word in heard.words] == typed.split()
    assert heard.words[0].start == pytest.approx(0.2, abs=0.03)
    assert heard.words[-1].end == pytest.approx(len(frames) / 100 - 0.2, abs=0.03)
    stream = decoder.start()
    for chunk in np.array_split(frames[:-5], 7):
        stream.feed(chunk)
        assert any(phrase.startswith(stream.so_far().text) for phrase in TYPED)
    assert stream.so_far().text == typed
    streamed = stream.finish(frames[-5:], "take")
    assert streamed.text == typed
    assert streamed.open_confidence == pytest.approx(heard.open_confidence)


@pytest.mark.parametrize("phrases", [TYPED, ["a"]])
@pytest.mark.parametrize("spoken", ["lunch", "please call the nurse", "the tea", ""])
def test_other_speech_and_rest_are_none_of_them(phrases, spoken):
    assert hmm_decoder(*phrases).decode(Letters().frames_of(spoken), "take").open_confidence < 0.1


def test_the_session_is_picked_from_the_signal():
    class Reversed(Letters):
        def scores(self, frames, columns):
            return frames[:, ::-1][:, columns]

    class Unsure(Letters):
        def session_of(self, frames):
            return "reversed" if frames[0].argmax() else None

        def for_context(self, mode, session):
            return Reversed()

    language = Language(phrases=PhraseList(TYPED, lexicon=LEXICON))
    decoder = phrase_decoder(Unsure(), 100, language, SearchSettings())
    frames = Letters().frames_of("tea please")
    assert {decoder.decode(f, "take").text for f in (frames, frames[:, ::-1])} == {"Tea, please."}


def test_free_text_steps_in_where_no_phrase_was_said():
    decoder = hmm_decoder(*TYPED, free_text=True)
    for spoken, expected in (("tea please", "Tea, please."), ("lunch please", "lunch please")):
        frames = Letters().frames_of(spoken)
        assert decoder.decode(frames, "take").text == expected
        assert decoder.start().finish(frames, "take").text == expected


@dataclass
class Tokens(CtcModel):
    """Its frames are the log-probabilities."""

    units: Units

    def log_probs(self, frames):
        return frames


@pytest.mark.parametrize("kind", ["characters", "subwords", "phones", "words"])
def test_ctc_phrases_have_the_probability_that_torch_gives(kind):
    lexicon = LEXICON | letter_lexicon(["ann"])
    units = learn_units(kind, [*SPOKEN, "lunch"], lexicon, 20, "here")
    language = Language(phrases=PhraseList(TYPED, lexicon=lexicon))
    decoder = phrase_decoder(Tokens(units), 100, language, CtcSettings())

    def said(text):
        labels = [units.labels[symbol] for symbol in units.spell(text.split(), lexicon)]
        path = np.pad(np.column_stack([labels, labels, np.zeros(len(labels))]).ravel(), 3)
        logits = np.random.default_rng(0).normal(size=(len(path), len(units.symbols)))
        logits += 12 * np.eye(len(units.symbols))[path.astype(int)]
        return torch.tensor(logits).log_softmax(1), torch.tensor(labels)

    for typed, spoken in zip(TYPED, SPOKEN, strict=True):
        scores, labels = said(spoken)
        loss = torch.nn.functional.ctc_loss(scores, labels, [len(scores)], [len(labels)], 0, "sum")
        assert decoder.candidates(scores.numpy())[0].fit == pytest.approx(-float(loss), abs=0.01)
        heard = decoder.decode(scores.numpy(), "take")
        assert heard.text == typed and heard.open_confidence > 0.5
    for other in ("lunch please", ""):
        assert decoder.decode(said(other)[0].numpy(), "take").open_confidence < 0.5


def test_the_fit_finds_the_calibration_that_drew_the_answers():
    random, true, trials = np.random.default_rng(0), (0.8, 0.1, 1.0), []
    for length in random.uniform(0, 100, 600):
        rivals = [Candidate((), (), random.normal(-length / 10, 3), length) for _ in range(2)]
        drawn = random.choice([0, 1, -1], p=np.exp(log_probabilities(rivals, 7, *true)))
        trials.append(Trial(rivals, 7, drawn))
    fitted = fit_phrase_calibration(trials, PhraseCalibration(slope=0.4, allowance=0.3, offset=3))
    assert (fitted.slope, fitted.allowance) == pytest.approx(true[:2], rel=0.15)
    assert fitted.offset == pytest.approx(true[2], abs=0.4)


def test_a_typed_list_from_tuning_to_a_packed_model(emgtk, chain, tmp_path):
    texts = Archive(chain.data).select(["split=test"]).table("text")
    typed = {key: text.capitalize() + "." for key, text in texts.items()}
    unlisted = min(typed.values())
    lines = sorted(set(typed.values()) - {unlisted})
    (listed := tmp_path / "phrases.txt").write_text("\r\n".join(lines), "utf-16")
    tuned, packed, hyp = (tmp_path / name for name in ("tuned", "packed", "hyp"))
    few = ["tune", "--phrases", listed, chain.model, chain.lda, tuned]
    assert "Give more dev takes" in emgtk(*few, status=1).err
    sizes = [f"--set={size}" for size in ("train=2", "dev=16", "test=1", "sessions=1", "noise=0.3")]
    emgtk("prep", "simulated", *sizes, tmp_path / "more")
    emgtk("tune", "--phrases", listed, chain.model, tmp_path / "more", tuned)
    emgtk("pack", "--phrases", listed, "--config", tuned / "search.yaml", chain.model, packed)
    assert "allowance" in (packed / "manifest.yaml").read_text()
    emgtk("decode", "--where=split=test", packed, chain.lda, hyp)
    assert read_table(hyp / "text") == {k: "" if t == unlisted else t for k, t in typed.items()}
    emgtk("decode", "--where=split=test", "--set=free_text=true", packed, chain.lda, hyp)
    heard = read_table(hyp / "text")
    assert all(heard[k].isupper() if t == unlisted else heard[k] == t for k, t in typed.items())


def test_a_stream_falls_back_on_free_text_at_the_confidence_that_is_set(chain, tmp_path):
    data = Archive(chain.data).select(["split=test"])
    key = data.utterances[0]
    (listed := tmp_path / "phrases.txt").write_text(data.table("text")[key].lower())
    unsure = {"slope": 1e-6, "allowance": 0, "offset": 0.4}  # a probability of 0.6
    options = {"phrases": listed, "free_text": True, "phrase_calibration": unsure}
    for confidence, is_phrase in ((0.5, True), (0.65, False)):
        listener = Listener(chain.model, endpoint="none", confidence=confidence, **options)
        last = [*listener.feed(data.array(key)), *listener.finish()][-1]
        assert last.final and last.text.islower() == is_phrase


def test_a_packed_model_keeps_its_method(emgtk, chain, tmp_path):
    def method(*options):
        emgtk("pack", "--phrases", chain.data, *options, chain.model, tmp_path / "packed")
        opened = ModelDir.open(tmp_path / "packed")
        return type(opened.decoder(opened.language(), opened.search())).__name__

    assert method() == "HmmPhraseDecoder"
    assert method("--set=phrase_method=edit-distance") == "NearestPhraseDecoder"
    # Every list of the first release was stored with a max_distance.
    assert method("--max-distance=0.5") == "NearestPhraseDecoder"
    assert method("--max-distance=0.5", "--set=phrase_method=signal") == "HmmPhraseDecoder"
    both = ["--phrases", chain.data, "--max-distance=1", "--set=free_text=true"]
    assert "phrase_method=signal" in emgtk("pack", *both, chain.model, tmp_path / "m", status=1).err
