"""The labelled pieces of signal that the fast model tells apart, described channel by channel."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emgtk.corpora.splits import Keys
from emgtk.errors import InputError
from emgtk.frontend.activity import learn_template, locate_template
from emgtk.frontend.chain import FrontendSettings
from emgtk.language.graphemes import check_words
from emgtk.language.lexicon import SILENCE
from emgtk.models.training_set import require_variety
from emgtk.stages.choose.candidates import Candidate, train_candidate
from emgtk.stages.choose.takes import FramedTakes

# No column of these frames depends on more than one channel.
_STEPS = [{"step": "deglitch"}, {"step": "bands", "slow": [0.5, 8]}]
_FOR_ALIGNING = [
    {"step": "compress", "knee": 1},
    {"step": "narrow"},
    {"step": "stack", "before": 6, "after": 6, "stride": 6},
]
_SLICES = {"takes": 6, "words": 6, "phones": 2, "letters": 2}
# Words can be learned if this share of them stands in at least so many different sentences.
_RECURRING_SHARE, _RECURRING_SENTENCES = 0.7, 3

Spans = dict[str, list[tuple[str, int, int]]]  # each take's labels, with their start and stop


@dataclass(frozen=True)
class Pieces:
    unit: str  # takes, words, phones or letters
    values: np.ndarray  # pieces × channels × values
    labels: np.ndarray  # pieces: numbers from 0
    takes: np.ndarray  # pieces: the id of each one's take


def find_pieces(takes: FramedTakes, keys: Keys, sentences: bool) -> Pieces:
    """Whole takes of commands; or of sentences the words, if they recur, and else their parts."""
    steps = FrontendSettings.model_validate({"steps": _STEPS}).steps
    start, prepared = takes.prepared(steps)
    keys = tuple(key for key in keys if len(prepared[key]))
    require_variety(takes.texts, keys, takes.archive.path)
    compress = FrontendSettings.model_validate({"steps": _FOR_ALIGNING[:1]}).steps
    chain = start.fitted(compress, lambda _: (prepared[key] for key in keys))
    frames, rate = {key: chain.run(prepared[key], len(steps)) for key in keys}, chain.output.rate
    if not sentences:
        template = learn_template(list(frames.values()), rate)
        unit = "takes"
        spans = {key: [(takes.texts[key], *locate_template(frames[key], template))] for key in keys}
    elif _words_recur([takes.texts[key] for key in keys]):
        unit, spans = "words", _given(takes, keys, "words", rate) or _aligned(takes, keys, "words")
    elif spans := _given(takes, keys, "phones", rate):
        unit = "phones"
    else:
        unit, spans = "letters", _aligned(takes, keys, "letters")
    pieces = [(key, *span) for key, key_spans in spans.items() for span in key_spans]
    values = np.array([_sliced(frames[key], a, b, _SLICES[unit]) for key, _, a, b in pieces])
    by_channel = values.reshape(len(pieces), -1, chain.streams[0].width).mT
    labels = np.unique([label for _, label, _, _ in pieces], return_inverse=True)[1]
    return Pieces(unit, by_channel, labels, np.array([key for key, *_ in pieces]))


def _words_recur(texts: Sequence[str]) -> bool:
    distinct = [text.split() for text in set(texts)]
    counts = Counter(word for words in distinct for word in set(words))
    recurs = [counts[word] >= _RECURRING_SENTENCES for words in distinct for word in words]
    return sum(recurs) >= _RECURRING_SHARE * len(recurs)


def _given(takes: FramedTakes, keys: Keys, tier: str, rate: float) -> Spans:
    """The data dir's own timed labels, if most takes have them."""
    timed = takes.archive.only(keys).segments(f"{tier}.ctm")
    spans = {
        key: [
            (segment.label, round(segment.start * rate), round(segment.end * rate))
            for segment in segments
            if segment.label.upper() != SILENCE
        ]
        for key, segments in timed.items()
    }
    return spans if 2 * sum(map(bool, spans.values())) > len(keys) else {}


def _aligned(takes: FramedTakes, keys: Keys, kind: str) -> Spans:
    """Words or letters, placed by HMMs that learn from all channels of these takes."""
    check_words(takes.texts, takes.archive.path / "text")
    given = {"steps": _STEPS + _FOR_ALIGNING, "model": {"kind": kind, "baum_welch": 0}}
    hmms = train_candidate(Candidate.model_validate(given), takes, keys, True)
    aligner, spans = hmms.trained.model.aligner(hmms.trained.language.lexicon), {}
    for key in keys:
        if alignment := aligner.align(hmms.frames(key), takes.texts[key].split(), key):
            letters = [span for span in alignment.phones if span[0] != SILENCE]
            spans[key] = list(alignment.words) if kind == "words" else letters
    if not any(spans.values()):
        cause = "every take has fewer frames than its transcript has states"
        raise InputError(takes.archive.path, cause, "Check the rate and the transcripts.")
    return spans


def _sliced(frames: np.ndarray, start: int, stop: int, slices: int) -> np.ndarray:
    """Slices × values: the mean of each equal part of a span."""
    points = max(-(-(stop - start) // slices), 1)
    places = start + (np.arange(slices * points) + 0.5) * (stop - start) / (slices * points)
    chosen = frames[places.astype(int).clip(max=len(frames) - 1)]
    return chosen.reshape(slices, points, -1).mean(axis=1)
