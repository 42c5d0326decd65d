"""CTC beam search under the English trigram, with an open vocabulary and with a lexicon.

The network's output is simulated, since no trained network ships with the toolkit.
"""

import importlib
import logging
import string
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.inputs import Inputs
from bench.row import Contest, Cost, Row, require

_UNITS = ["", " ", "'", *string.ascii_uppercase]
_WORDS, _SENTENCES = 20_000, 100
_SPIKE = 12.0  # the true unit's lead, in natural logarithms
# All settings, the peers' too, were chosen on 40 prompts that are not among those timed.
_BEAM, _ACTIVE, _ACTIVE_WITH_LEXICON = 10, 10, 50

# From frames × units log-probabilities to a text.
Decoder = Callable[[np.ndarray], str]


class _Language(NamedTuple):
    arpa: Path
    lm: Any
    spellings: dict[str, list[int]]  # of the lexicon's words, as unit numbers


@cache
def _language(inputs: Inputs) -> _Language:
    from emgtk.language.store import ARPA, load_lm

    # A few more, since some words have hyphens or full stops.
    folder = inputs.run("english", "lm", "english", "--keep-offensive", "--size", _WORDS + 100)
    lm = load_lm(folder)
    ranked = (lm.words[n] for n in np.argsort(-lm.word_scores, kind="stable"))
    words = [word for word in ranked if set(word) <= set(_UNITS)][:_WORDS]
    return _Language(folder / ARPA, lm, {word: list(map(_UNITS.index, word)) for word in words})


def _simulate(text: str, random: np.random.Generator) -> np.ndarray:
    """A spike for each character and a closing space, among blanks, in Gaussian noise."""
    from scipy.special import log_softmax

    path = [0] * 5
    for letter in text + " ":
        path += [_UNITS.index(letter), *[0] * random.integers(1, 4)]
    # With this much noise the scores are calibrated, and blanks are as sure as a network's.
    scores = random.normal(0, np.sqrt(_SPIKE), (len(path), len(_UNITS)))
    scores[np.arange(len(path)), path] += _SPIKE
    scores[:, 0] += np.log(2 * len(_UNITS))
    return log_softmax(scores, axis=1).astype(np.float32)


def _takes(inputs: Inputs) -> tuple[list[str], list[np.ndarray]]:
    texts = [text for text in inputs.prompts("train") if set(text) <= set(_UNITS)]
    random = np.random.default_rng(0)
    texts = [texts[n] for n in random.permutation(len(texts))[:_SENTENCES]]
    return texts, [_simulate(text, random) for text in texts]


@cache
def _ours(inputs: Inputs, lexicon: bool) -> Decoder:
    from emgtk.decoders.ctc import CtcSettings
    from emgtk.search.ctc import CtcSearcher

    language = _language(inputs)
    spellings = {word: [each] for word, each in language.spellings.items()} if lexicon else None
    searcher = CtcSearcher(_UNITS, language.lm, spellings)
    settings = CtcSettings(beam=_BEAM, max_active=_ACTIVE_WITH_LEXICON if lexicon else _ACTIVE)
    return lambda scores: searcher.search(scores, settings).nbest[0][1]


def _like_pyctcdecode(module: str, inputs: Inputs) -> Decoder:
    logging.getLogger(module).setLevel(logging.ERROR)
    build, language = importlib.import_module(module).build_ctcdecoder, _language(inputs)
    return build(_UNITS, str(language.arpa), list(language.spellings)).decode


def _flashlight(inputs: Inputs) -> Decoder:
    """Put together as torchaudio's `ctc_decoder` does it."""
    from flashlight.lib.text import decoder as flashlight
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary

    language = _language(inputs)
    words, space = [*language.spellings, "<unk>"], _UNITS.index(" ")
    lm, trie = KenLM(str(language.arpa), Dictionary(words)), flashlight.Trie(len(_UNITS), space)
    start = lm.start(False)
    for number, spelling in enumerate(language.spellings.values()):
        trie.insert([*spelling, space], number, lm.score(start, number)[1])
    trie.smear(flashlight.SmearingMode.MAX)
    options = flashlight.LexiconDecoderOptions(
        beam_size=50,
        beam_size_token=len(_UNITS),
        beam_threshold=14,
        lm_weight=np.log(10),  # KenLM's logarithms have the base 10
        word_score=0,
        unk_score=-np.inf,
        sil_score=0,
        log_add=False,
        criterion_type=flashlight.CriterionType.CTC,
    )
    decoder = flashlight.LexiconDecoder(options, trie, lm, space, 0, len(words) - 1, [], False)

    def decode(scores: np.ndarray) -> str:
        decoder.decode_begin()
        decoder.decode_step(scores.ctypes.data, *scores.shape)
        decoder.decode_end()
        return " ".join(words[n] for n in decoder.get_best_hypothesis().words if n >= 0)

    return decode


def _prepare(peer: Callable[[Inputs], Decoder], inputs: Inputs, lexicon: bool = False) -> Contest:
    from emgtk.scoring.errors import count_errors
    from emgtk.search.ctc_paths import greedy

    theirs, ours, (texts, takes) = peer(inputs), _ours(inputs, lexicon), _takes(inputs)

    def wer(found: list[str]) -> float:
        pairs = zip(map(str.split, texts), map(str.split, found), strict=True)
        return sum(count_errors(*pair).errors for pair in pairs) / len(" ".join(texts).split())

    plain = wer(["".join(_UNITS[each.unit] for each in greedy(take)) for take in takes])

    def agree(own: list[str], other: list[str]) -> str:
        finding = f"our WER is {wer(own):.1%}, the peer's {wer(other):.1%}, and greedy {plain:.1%}"
        # A peer that does not beat greedy decoding is set up wrongly.
        return require(wer(own) <= wer(other) < plain, finding)

    return Contest(
        f"simulated network output for {len(texts)} prompts of {inputs.origin}: "
        f"{sum(map(len, takes)):,} frames of {len(_UNITS)} units",
        lambda: list(map(ours, takes)),
        lambda: list(map(theirs, takes)),
        agree,
        Cost(sum(take.nbytes for take in takes)),
    )


_WORK = "CTC search with an n-gram, at no worse WER"
ROWS = [
    Row(
        "ctc",
        _WORK,
        "pyctcdecode",
        10,
        partial(_prepare, partial(_like_pyctcdecode, "pyctcdecode")),
        f"An open vocabulary under the trigram of `emgtk lm english`, cut to about {_WORDS:,} "
        "words. The peer has KenLM, the word list and its defaults (a beam of 100); other weights "
        f"did no better. Ours has `beam={_BEAM}` and `max_active={_ACTIVE}`, and also gives times "
        "and confidences.",
    ),
    Row(
        "ctc-compiled",
        _WORK,
        "ctc-beam-decoder",
        1,
        partial(_prepare, partial(_like_pyctcdecode, "ctc_beam_decoder")),
        "As `ctc`. The peer is pyctcdecode's method in C++.",
    ),
    Row(
        "ctc-lexicon",
        f"The same with a {_WORDS:,}-word lexicon",
        "flashlight-text",
        1,
        partial(_prepare, _flashlight, lexicon=True),
        "The peer's `LexiconDecoder` has KenLM, unigram look-ahead and torchaudio's beam of 50. "
        "Its threshold is 14, which is twice as fast as torchaudio's and was no less accurate. "
        f"Ours has `beam={_BEAM}` and `max_active={_ACTIVE_WITH_LEXICON}`.",
    ),
]
