"""Sentences in a continuous signal, which the recogniser itself tells from rest."""

from types import SimpleNamespace

import numpy as np
import pytest
from live.test_listener import hear
from rapidfuzz.distance import Levenshtein

import emgtk
from emgtk.live import listener as listening
from emgtk.search.beam import Search

SEARCH = {"max_active": 400}


@pytest.fixture(scope="module")
def said(made):
    """Three test takes, and `rest(seconds)` from the quiet before the first."""
    data = emgtk.open_archive(made.data, "split=test session=sim1")
    takes, rate = [np.array(data[key]) for key in list(data)[:3]], data.rate
    quiet = takes[0][: round(0.1 * rate)]

    def rest(seconds):
        mirrored = np.concatenate([quiet, quiet[::-1]])
        return mirrored[np.arange(round(seconds * rate)) % len(mirrored)]

    parts = [part for take in takes for part in (rest(2), take)] + [rest(2)]
    times = np.cumsum([len(part) for part in parts])[:-1].reshape(-1, 2) / rate
    signal = np.concatenate(parts)
    texts = [data.tables["text"][key] for key in list(data)[:3]]
    return SimpleNamespace(**locals())


@pytest.fixture(scope="module")
def listener(made):
    return emgtk.Listener(made.both, partials=False, **SEARCH)


def finals(results):
    return [result for result in results if result.final]


def assert_found(results, times):
    assert np.allclose([(r.start, r.end) for r in finals(results)], times, atol=0.5)


def test_sentences_are_found_and_heard_as_well_as_their_takes(listener, said):
    results = hear(listener, said.signal)
    assert_found(results, said.times)
    alone = [finals(hear(listener, take, endpoint="none"))[0] for take in said.takes]
    live, whole = (
        sum(map(Levenshtein.distance, said.texts, [r.text for r in heard]))
        for heard in (finals(results), alone)
    )
    assert live <= whole + 0.1 * len("".join(said.texts)) < 0.5 * len("".join(said.texts))


def test_partial_text_extends_one_search_and_changes_no_final_text(
    made, listener, said, monkeypatch
):
    signal = said.signal[: round((said.times[0, 1] + 2) * said.rate)]
    talkative, searched = emgtk.Listener(made.both, **SEARCH), {}

    def advance(search, scores, advance=Search.advance):
        searched[search] = searched.get(search, 0) + len(scores)
        advance(search, scores)

    monkeypatch.setattr(Search, "advance", advance)
    *partials, final = hear(talkative, signal, size=97)
    assert len(partials) > 1 and partials[0].time < final.end
    assert partials[-1].text.split()[0] == final.text.split()[0]
    # Once for partial text, and once with the whole sentence's statistics.
    assert len(searched) == 2 and max(searched.values()) <= 100 * (final.end - final.start) + 20
    assert [final] == hear(listener, signal)


def test_a_listed_phrase_grows_as_it_is_said(made, said, tmp_path):
    (tmp_path / "list.txt").write_text("".join(f"{text.capitalize()}.\n" for text in said.texts))
    listener = emgtk.Listener(made.both, phrases=tmp_path / "list.txt", reject=False)
    listener.feed(said.signal[: round(said.times[0, 0] * said.rate)])
    listener._whole, wanted = None, f"{said.texts[0].capitalize()}."
    partials = listener.feed(np.concatenate([said.takes[0], said.rest(0.4)]))
    assert len(partials) > 1 and wanted.startswith(partials[-1].text)
    assert wanted in listener.phrases


def test_rest_gives_nothing_and_is_not_kept(listener, said):
    signal, swell = said.rest(14), slice(round(2.5 * said.rate), round(4 * said.rate))
    signal[swell] += 0.55 * (signal[swell] - signal.mean(axis=0))
    assert hear(listener, signal) == []
    assert len(listener._segmenter._by_speech._unscaled) < 300


def test_a_signal_may_begin_and_end_with_speech(listener, said):
    first, last = (said.times[[0, 1], [0, 1]] * said.rate).round().astype(int)
    assert_found(hear(listener, said.signal[first:last]), said.times[:2] - said.times[0, 0])


def test_a_fault_costs_only_the_sentence_that_it_meets(listener, said):
    signal, middles = said.signal.copy(), (said.times.mean(axis=1) * said.rate).astype(int)
    signal[middles[0] : middles[0] + 5] = np.nan
    signal[middles[1] - round(0.6 * said.rate) : middles[1] + round(0.6 * said.rate), 1] = 0
    results = hear(listener, signal)
    assert_found(results, said.times[[0, 2]])
    assert any("channel" in (result.rejected or "") for result in results)
    listener.reset()
    listener.feed(signal[: middles[0] + round(0.8 * said.rate)])
    assert [result.rejected for result in listener.interrupt()] == [listening.BROKEN]


def test_long_speech_is_cut_at_a_pause(made, said):
    longest = 1.2 * max(map(len, said.takes)) / said.rate
    hurried = emgtk.Listener(made.both, partials=False, pause=3, longest=longest, **SEARCH)
    parts = [part for take in said.takes for part in (said.rest(0.3), take)]
    results = hear(hurried, np.concatenate([said.rest(2), *parts]))
    assert len(results) > 1 and results == finals(results)
    heard, wanted = " ".join(result.text for result in results), " ".join(said.texts)
    assert Levenshtein.normalized_distance(heard, wanted) < 0.4
