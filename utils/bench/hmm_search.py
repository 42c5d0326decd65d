"""The HMM search beside Kaldi's decoders, on the same frame scores, lexicon, trigram and beams."""

from functools import cache, partial
from typing import Any

from bench.inputs import UKA, Inputs
from bench.row import Contest, Row, require

_TAKES, _WORDS = 20, 20_000
# Kaldi composes its whole graph beforehand, which grows with every n-gram.
_NGRAMS = 200_000
# The weight is that of egs/emg_uka for several sessions, and the beams are the defaults.
_SETTINGS = {"lm_weight": 11.0, "beam": 20.0, "max_active": 4000, "lattice_beam": 5.0}
# A peer that is further behind than this is set up wrongly.
_WIDEST_GAP = 0.2


@cache
def _sides(inputs: Inputs, large: bool) -> tuple[Any, Any, Any]:
    from bench.kaldi_peer import Kaldi, search_path
    from bench.search_task import english, make_task, pruned
    from bench.stored_search import StoredSearch
    from emgtk.language.compile import compile_automaton

    search_path()  # fails before the inputs are made
    data, is_real = inputs.corpus_data, inputs.corpus(UKA)
    takes = data.select(["split=test" + " speaker=008 mode=audible" * bool(is_real)])
    if large:
        lexicon, lm = english(inputs, "large-lm", "--size", _WORDS, "--spell-like", data.path)
        lm = pruned(lm, _NGRAMS)
    else:
        listed = data.path / ("lexicon_test.txt" if is_real else "lexicon.txt")
        lexicon, lm = english(inputs, "small-lm", "--lexicon", listed)
    task = make_task(inputs, "gmm-phone", takes.only(takes.utterances[:_TAKES]), lexicon, lm)
    ours = StoredSearch(task.tying, task.variants, compile_automaton(lm, task.words))
    return task, ours, Kaldi(task, inputs.scratch / f"kaldi-{len(lexicon)}")


def _prepare(inputs: Inputs, large: bool = False, lattices: bool = False) -> Contest:
    from emgtk.search.settings import SearchSettings

    (task, search, kaldi), settings = _sides(inputs, large), SearchSettings(**_SETTINGS)

    def ours() -> list[list[str]]:
        return [[task.words[word] for word in search.words(take, settings)] for take in task.scores]

    def agree(our_words: list[list[str]], their_words: list[list[str]]) -> str:
        wer, their_wer = task.wer(our_words), task.wer(their_words)
        finding = f"our WER is {wer:.1%}, and the peer's {their_wer:.1%}"
        return require(wer <= their_wer < wer + _WIDEST_GAP, finding)

    return Contest(
        f"{inputs.origin}: the scores of `gmm-phone` for {len(task.scores)} test takes, "
        f"{sum(map(len, task.scores)):,} frames; {len(task.words):,} words and "
        f"{len(task.lm.token) - 1:,} n-grams",
        ours,
        partial(kaldi.decode, lattices, settings, "takes"),
        agree,
        their_loading=partial(kaldi.decode, lattices, settings, "moment"),
    )


ROWS = [
    Row(
        "kaldi",
        "HMM search with an n-gram, at no worse WER",
        "Kaldi, best path",
        3,
        _prepare,
        "`decode-faster-mapped` on an HCLG made as by `mkgraph.sh`, with free transitions and "
        f"pauses. Both have `beam={_SETTINGS['beam']:g}`, `max_active={_SETTINGS['max_active']}` "
        "and the trigram of `emgtk lm english`. Ours also makes a lattice.",
    ),
    Row(
        "kaldi-lattice",
        "HMM search with an n-gram, at no worse WER",
        "Kaldi, lattice",
        10,
        partial(_prepare, lattices=True),
        "As `kaldi`, against `latgen-faster-mapped`. Both have "
        f"`lattice_beam={_SETTINGS['lattice_beam']:g}`, and neither determinises its lattice.",
    ),
    Row(
        "kaldi-large",
        f"The same with {_WORDS:,} words",
        "Kaldi, best path",
        2,
        partial(_prepare, large=True),
        f"As `kaldi`. For both, the trigram is cut to its {_NGRAMS:,} commonest bigrams and "
        "trigrams, so that the HCLG is made in about a minute.",
    ),
]
