"""Intervals and tests: known values, and coverage and size by simulation."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from emgtk.scoring.anova import compare_systems
from emgtk.scoring.sampling import Sampling, SamplingSettings, are_commands

TRIALS = 400
PHRASES = ["call the nurse", "thank you", "water please", "too cold", "sit up", "lights off"]


@pytest.fixture
def score(emgtk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(said, heard, *options, other=(), sessions=()):
        Path("ref").mkdir(exist_ok=True)
        tables = {"ref/text": said, "hyp": heard, "other": other, "ref/utt2session": sessions}
        for name, lines in tables.items():
            if len(lines):
                Path(name).write_text("".join(f"u{n} {line}\n" for n, line in enumerate(lines)))
        against = ["--against", "other"] * bool(other)
        return json.loads(emgtk("score", "ref", "hyp", "--json", *against, *options).out)

    return run


def exact(count, total):
    return pytest.approx([100 * end for end in stats.binomtest(count, total).proportion_ci()])


def two_commands(commands, wrong):
    return [commands[(n + (n < wrong)) % 2] for n in range(225)]


@pytest.mark.parametrize("errors", [0, 8, 225])
@pytest.mark.parametrize("sessions", [(), np.arange(225) % 5])
def test_takes_of_commands_get_the_exact_binomial_interval(score, errors, sessions):
    said, heard = (two_commands(["yes", "no"], wrong) for wrong in (0, errors))
    summary = score(said, heard, sessions=sessions)
    assert (summary["interval"], summary["interval_unit"]) == (exact(errors, 225), "takes")
    assert score(said, heard, "--unit", "take")["interval"] == exact(225 - errors, 225)


@pytest.mark.parametrize("unit", ["word", "char", "take"])
@pytest.mark.parametrize("commands", [["yes", "no"], PHRASES[:2]])
def test_a_perfect_system_beats_one_that_is_always_wrong(score, commands, unit):
    said, wrong = two_commands(commands, 0), two_commands(commands, 225)
    summary = score(said, said, "--unit", unit, other=wrong, sessions=np.arange(225) // 75)
    assert summary["against"]["p_value"] < 1e-60


def test_the_words_of_a_command_fail_together(score):
    said, heard = (two_commands(["thank you", "water please"], wrong) for wrong in (0, 8))
    assert score(said, heard)["interval"] == pytest.approx([1.55, 6.89], abs=0.2)


def test_one_bad_session_is_one_observation(score):
    said, heard = (two_commands(["yes", "no"], wrong) for wrong in (0, 45))
    summary = score(said, heard, other=said, sessions=np.arange(225) // 45)
    assert (summary["interval_unit"], summary["blocks"]) == ("sessions", 5)
    assert summary["interval"][1] > 70
    student = stats.ttest_1samp([1, 0, 0, 0, 0], 0).pvalue
    assert summary["against"]["p_value"] == pytest.approx(student, abs=0.02)


def test_insertions_take_an_interval_past_100(score):
    said = [f"sentence number {n}" for n in range(12)]
    summary = score(said, ["x " * (2 + n) for n in range(12)])
    assert 100 < summary["interval"][0] < summary["rate"] < summary["interval"][1]


@pytest.mark.parametrize(
    ("texts", "answers", "commands"),
    [
        ([f"word{n}" for n in range(50)], ["other"], True),
        (["你好", "打开灯"] * 9, ["你"], True),
        (["今天下午我们一起去公园散步", "请你把桌子上的那本书拿给我"] * 9, [], False),
        (PHRASES[:3] * 9, ["call"], True),
        (PHRASES * 9, [*PHRASES, ""], True),
        (PHRASES * 9, ["call the water"], False),
        (PHRASES, PHRASES, False),
        ([f"{a} {b} {c}" for a in "ab" for b in "cd" for c in "ef"] * 3, [], False),
        ([" ".join(f"w{n}{m}" for m in range(9)) for n in range(10)] * 13, [], False),
    ],
)
def test_commands_are_told_from_sentences(texts, answers, commands):
    reference = {str(n): text for n, text in enumerate(texts)}
    assert are_commands("auto", reference, reference, answers) == commands
    assert are_commands("commands", reference, reference, answers)
    assert not are_commands("sentences", reference, reference, answers)


def sample(commands, cluster, sums, totals):
    """A cluster is a session of commands, or a sentence."""
    names = {str(take): str(name) for take, name in enumerate(cluster)}
    sampling = Sampling(commands, names, {"session": names}, SamplingSettings(resamples=200))
    return sampling.sample(dict(zip(names, zip(sums, totals, strict=True), strict=True)))


def simulate(commands, clusters, takes, rate, correlation, trials=TRIALS):
    """How often the interval holds the rate, and how often two equal systems are told apart."""
    random, cluster = np.random.default_rng(0), np.arange(clusters).repeat(takes)
    weight, outcomes = 1 / correlation - 1, []
    for _ in range(trials):
        words = (np.ones(clusters, int) if commands else random.integers(5, 15, clusters))[cluster]
        rates = random.beta(rate * weight, (1 - rate) * weight, (2, clusters))
        ours, theirs = random.binomial(words, rates[:, cluster])
        low, high = sample(commands, cluster, ours, words).rate_interval()
        paired = sample(commands, cluster, ours - theirs, words)
        least, most = paired.difference_interval()
        outcomes.append((low <= 100 * rate <= high, least <= 0 <= most, paired.p_value() < 0.05))
    return np.mean(outcomes, axis=0)


@pytest.mark.parametrize(
    "design",
    [
        (False, 4, 1, 0.3, 0.1),
        (False, 10, 1, 0.02, 0.1),
        (False, 10, 13, 0.3, 0.1),
        (False, 50, 1, 0.1, 0.1),
        (True, 4, 20, 0.05, 1e-6),
        (True, 3, 30, 0.3, 0.1),
        (True, 10, 15, 0.2, 0.1),
    ],
)
def test_coverage_and_size(design):
    # Each bound is 2.75 standard errors of the simulation from the nominal level.
    coverage, difference_coverage, size = simulate(*design)
    assert min(coverage, difference_coverage) >= 0.92 and size <= 0.08


@pytest.mark.parametrize("sentences", [4, 20])
def test_coverage_and_size_for_a_measure_of_speech(sentences):
    random, cluster, outcomes = np.random.default_rng(0), np.arange(sentences), []
    for _ in range(TRIALS):
        frames = random.integers(200, 600, sentences)
        ours, theirs = random.gamma(100, 0.06, (2, sentences))
        low, high = sample(False, cluster, ours * frames, frames).mean_interval()
        p_value = sample(False, cluster, ours - theirs, np.ones(sentences)).p_value()
        outcomes.append((low <= 6 <= high, p_value < 0.05))
    coverage, size = np.mean(outcomes, axis=0)
    assert 0.92 <= coverage <= 0.98 and size <= 0.08


def test_the_size_of_the_tests_across_speakers():
    random, outcomes = np.random.default_rng(0), []
    for _ in range(TRIALS):
        values = random.binomial(100, random.uniform(0.6, 0.95, (6, 1)), (6, 3)).astype(float)
        tests = compare_systems("abc", list(values.T[:, None]))
        least = min(pair["p_bonferroni"] or 1 for pair in tests["pairs"])
        outcomes.append((tests["anova"]["p_corrected"] < 0.05, least < 0.05))
    assert np.mean(outcomes, axis=0).max() <= 0.08
