"""Provisional frames, against those of the whole signal."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from emgtk.frontend.chain import Chain
from emgtk.frontend.running import OverlappingWindows, RunningChain
from emgtk.frontend.steps.bands import Bands
from emgtk.frontend.steps.normalize import Normalize
from emgtk.frontend.steps.onset import Onset

SIGNAL = {"rate": 600.0, "channels": ["a", "b"], "unit": "uV"}


def in_chunks(process, rows, size):
    starts = range(0, len(rows), size)
    return np.concatenate([process(rows[n : n + size], n == starts[-1]) for n in starts])


@pytest.mark.parametrize("size", [1, 37, 5000])
def test_windows_give_what_the_whole_gives_within_their_reach(size):
    def compute(rows):
        seen.append(len(rows))
        return uniform_filter1d(rows, 25, axis=0)[: len(rows) // 3 * 3 : 3]

    rows, seen = np.random.default_rng(0).normal(size=(3001, 2)), []
    got = in_chunks(OverlappingWindows(compute, 2, 100, (0.05, 0.05), ratio=3), rows, size)
    assert max(seen) < 100 + size
    assert np.allclose(got, compute(rows))


def test_a_front_end_is_split_into_framing_and_scaling():
    bands = Bands(step="bands", shift_ms=10, slow=(), edges=(20, 100, 250))
    chain = Chain(SIGNAL, [bands, Normalize(step="normalize", over="utterance")], [{}, {}])
    gain = 2 + np.sin(np.arange(2400) / 100)[:, None]
    samples = (np.random.default_rng(0).normal(size=(2400, 2)) * gain).astype(np.float32)
    running, whole = RunningChain.of(chain), chain.run(samples)
    unscaled = in_chunks(running.start_framing(), samples, 12)
    # The notches against hum ring for longer than a window looks ahead.
    assert np.abs(running.scaled(unscaled[300:], unscaled[:300]) - whole[300:]).mean() < 0.05


def test_a_front_end_that_cuts_its_utterance_cannot_run():
    assert not RunningChain.of(Chain(SIGNAL, [Onset(step="onset"), Bands(step="bands")], [{}, {}]))
