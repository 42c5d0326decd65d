"""The parts of the signal check: names, faults, and which channels a front end uses."""

import numpy as np
import pytest

from emgtk.channels import match_channels
from emgtk.errors import InputError
from emgtk.formats.faults import channel_faults, measure_health
from emgtk.frontend.chain import Chain, FrontendSettings
from emgtk.frontend.check import ChannelProfile, SignalCheck, with_pooled_levels


def match(expected, given, **options):
    ours, theirs = ({"channels": names.split(",")} for names in (expected, given))
    return match_channels(ours, theirs, "file", **options).columns


@pytest.mark.parametrize(
    ("expected", "given", "columns"),
    [
        ("jaw (uV),upper lip (µV)", "Upper_Lip [mV],JAW_uV", (1, 0)),
        ("EMG 1,EMG 2", "emg2,emg1", (1, 0)),
        ("jaw,lip", "lip,neck,EMG jaw", (2, 0)),
        ("1-11,11-1", "11-1,1-11", (1, 0)),
        ("a,A", "A,a", (1, 0)),
        ("C3+,C3-", "c3-,c3+", (1, 0)),
        ("jaw,lip", "ch1,ch2", (0, 1)),
        ("ch1,ch2", "jaw,lip", (0, 1)),
        ("ch1,ch2", "ch0,ch1", (0, 1)),
        ("EXG Channel 0,EXG Channel 1", "EMG 1,EMG 2", (0, 1)),
    ],
)
def test_channels_that_match(expected, given, columns):
    assert match(expected, given) == columns


@pytest.mark.parametrize(
    ("expected", "given"),
    [
        ("jaw,lip", "jaw"),
        ("jaw,lip", "jaw,neck"),
        ("jaw,lip", "masseter,oris"),
        ("left 1,left 2", "right 1,right 2"),
        ("EMG 1,EMG 2", "EMG 3,EMG 4"),
        ("EMG 1,EMG 2", "EMG 2,EMG 3"),
        ("ch1,ch2", "ch1,ch2,ch3"),
    ],
)
def test_channels_that_do_not_match(expected, given):
    with pytest.raises(InputError):
        match(expected, given)


def test_a_listed_order_does_not_overrule_a_name():
    assert match("jaw,lip", "jaw,neck", in_order=True) == (0, 1)
    with pytest.raises(InputError):
        match("jaw,lip", "neck,jaw", in_order=True)


@pytest.mark.parametrize("deviation", [0.4, 0.6, 1, 3, 30])
@pytest.mark.parametrize("offset", [0, 40.5, 512])
def test_a_coarse_converter_at_rest_is_sound(deviation, offset):
    samples = np.random.default_rng(0).normal(offset, deviation, (250, 100)).round()
    assert not any(channel_faults(samples.astype(np.int16), 250))


@pytest.mark.parametrize("length", [0, 1, 5])
def test_too_few_samples_show_no_fault(length):
    assert check_of([]).fault(np.zeros((length, 4))) is None


def noise(gains=1):
    return np.random.default_rng(1).normal(size=(500, 4)) * gains


def chain_of(steps, training):
    grid = {"name": "chin", "rows": 2, "columns": 2, "spacing_mm": 5}
    signal = {"rate": 250.0, "channels": list("abcd"), "unit": None, "arrays": [grid]}
    parsed = FrontendSettings.model_validate({"steps": steps}).steps
    return Chain(signal).fitted(parsed, lambda chain: [chain.run(training)])


def check_of(steps):
    return SignalCheck(
        ChannelProfile.of_takes([measure_health(noise(), 250)]).stored_in(chain_of(steps, noise()))
    )


def test_a_channel_that_is_repaired_is_not_relied_on():
    check = check_of([{"step": "repair", "over": "utterance"}])
    assert check.fault(noise((1, 0, 1, 1))) is None
    assert "1,000 times lower" in check.fault(noise(1e-3))
    assert check_of([{"step": "repair"}]).fault(noise((1, 0, 1, 1))) == "channel b is flat"


@pytest.mark.parametrize(
    "steps",
    [
        [{"step": "bands"}, {"step": "compress"}],
        [{"step": "td0"}, {"step": "narrow", "dim": 18}],
        [{"step": "covariances"}, {"step": "normalize"}],
        [{"step": "butterworth", "low": 5}, {"step": "td0"}, {"step": "normalize"}],
    ],
)
@pytest.mark.parametrize("held", [0, 187500])
def test_without_levels_the_front_end_shows_what_was_dead(steps, held):
    training = noise((0, 9, 9, 9)) + np.array([held, 0, 0, 0])
    check = SignalCheck(chain_of(steps, training))
    assert check.fault(training) is None
    assert check.fault(training * (1, 1, 0, 1)) == "channel c is flat"


def test_a_combination_relies_on_what_any_member_does():
    chain = chain_of([], noise())
    takes = (noise((0, 0, 1, 1)), noise((0, 1, 0, 1)))
    members = [
        ChannelProfile.of_takes([measure_health(take, 250)]).stored_in(chain) for take in takes
    ]
    check = SignalCheck(with_pooled_levels(chain, members))
    assert check.fault(noise((0, 0, 0, 1))) == "channels b, c are flat"
