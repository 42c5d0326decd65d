from itertools import combinations

import numpy as np
import pytest
from stages.takes import WORDS, data_dir, take

from emgtk.archive.manifest import read_manifest
from emgtk.models.window import linear_classifier
from emgtk.scoring.sheets import read_sheet
from emgtk.stages.choose.holdout import Partition
from emgtk.stages.electrodes.contribution import contributions, shrinking_sets, smallest_equal
from emgtk.stages.electrodes.pieces import Pieces
from emgtk.stages.electrodes.subsets import SHRINKAGE, SubsetErrors


def errors_of(channels):
    """Channels 0 and 1 are copies that halve the errors, 2 takes off ten, and 3 adds one."""
    return 100 // (1 + bool(channels & {0, 1})) - 10 * (2 in channels) + (3 in channels)


def test_contributions_follow_the_equation_and_sampling_finds_them():
    exact, sampled = (contributions(errors_of, range(4), each) for each in (None, 300))
    for channel in range(4):
        others = [set(c) for n in range(4) for c in combinations({0, 1, 2, 3} - {channel}, n)]
        terms = [(errors_of(c) - errors_of(c | {channel})) / errors_of(c) for c in others]
        assert exact[channel] == (pytest.approx(sum(terms) / 2**3), None)
        value, error = sampled[channel]
        assert abs(value - exact[channel].value) < 3 * error < 0.06
    assert contributions(lambda channels: 0, [0], None)[0].value == 0


def test_one_of_two_copies_is_kept():
    sets = shrinking_sets(errors_of, contributions(errors_of, range(4), None))
    assert sets == [{0, 1, 2, 3}, {0, 1, 2}, {1, 2}, {1}, set()]
    assert smallest_equal(errors_of, sets, 1000) == {1, 2}


def test_a_block_of_the_sums_is_the_model_of_those_channels_alone():
    rng = np.random.default_rng(0)
    labels, takes = np.arange(240) % 4, np.arange(240).astype(str)
    values = rng.normal(size=(240, 3, 5)) + rng.normal(size=(240, 1, 5))
    values += 0.5 * rng.normal(size=(4, 3, 5))[labels]
    errors = SubsetErrors(
        Pieces("takes", values, labels, takes), [Partition(takes[:80], takes[80:])]
    )
    for channels in ([0], [0, 2], [0, 1, 2]):
        rows = values[:, channels].reshape(240, -1)
        weights, bias = linear_classifier(rows[:80], labels[:80], SHRINKAGE)
        wrong = (rows[80:] @ weights + bias).argmax(axis=1) != labels[80:]
        assert errors(frozenset(channels)) == wrong.sum() > 0
    assert errors(frozenset()) == 120


def recorded(path, texts, channels, telling=True):
    """Only channel 2 holds the words. Channel 3 is flat, and the others hold noise."""
    rng, signals = np.random.default_rng(0), []
    for text in texts:
        spoken = take(text if telling else "no", rng, channels=1, rest=0.2)
        signals.append(rng.normal(size=(len(spoken), channels)))
        signals[-1][:, 1:3] = spoken * [1, 0]
    return data_dir(path, texts, signals)


SENTENCES = [" ".join(each) for each in combinations(WORDS * 2, 3)][::3]


@pytest.mark.parametrize(
    ("texts", "channels", "words"),
    [
        (WORDS * 8, 4, "32 takes of 4 kinds"),
        (WORDS * 8, 14, "4 random sets"),
        (SENTENCES, 4, "57 words of 4 kinds"),
    ],
)
def test_the_channel_with_the_words_is_found(emgtk, tmp_path, texts, channels, words):
    data, out = recorded(tmp_path / "data", texts, channels), tmp_path / "out"
    assert words in emgtk("electrodes", "--set", "samples=4", data, out).out
    worth = [float(row["contribution"]) for _, row in read_sheet(out / "contributions.tsv", [])]
    assert worth[1] > 50 and worth[2] == 0 and np.argmax(worth) == 1
    assert read_manifest(out)["keep"] == [2] and (out / "electrodes.png").is_file()


def test_no_advice_comes_from_a_model_that_guesses(emgtk, tmp_path):
    data = recorded(tmp_path / "data", WORDS * 8, 3, telling=False)
    assert "No advice" in emgtk("electrodes", data, tmp_path / "out").out
    assert read_manifest(tmp_path / "out")["keep"] == [1, 2, 3]
