import json
import shutil
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import yaml
from live.conftest import CANDIDATES, call
from live.signals import CHANNELS, NAMES, RATE, WORDS, background, save, sitting
from scipy.signal import resample_poly

import emgtk
from emgtk.formats.cutting import by_trigger, widened
from emgtk.formats.recording import Recording
from emgtk.live.calibration import Calibration
from emgtk.live.endpoints import TriggerEndpointer
from emgtk.live.resample import Resampler
from emgtk.live.signal_buffer import SignalBuffer
from emgtk.models.modeldir import ModelDir
from emgtk.models.transcriber import Transcriber

SAID = [WORDS[1], WORDS[0], WORDS[2], WORDS[0]]
SIGNAL, PRESSED, SPANS = sitting(SAID, seed=1)


@pytest.fixture(scope="module")
def listener(trained):
    return emgtk.Listener(trained.model)


def hear(listener, signal, pressed=None, size=10**9, **kind):
    listener.reset(**kind)
    pressed = np.zeros(len(signal), bool) if pressed is None else pressed
    chunks = (slice(start, start + size) for start in range(0, len(signal), size))
    results = [each for at in chunks for each in listener.feed(signal[at], pressed[at])]
    return results + listener.finish()


def texts(results):
    return [each.text for each in results if each.final]


def assert_equals_transcribe(model, results, signal):
    transcriber = Transcriber(ModelDir.open(model))
    assert texts(results)
    for result in filter(lambda each: each.final, results):
        piece = signal[round(result.start * RATE) : round(result.end * RATE)]
        wanted = transcriber.transcribe(Recording(piece, RATE, NAMES), "piece")
        assert result.text == wanted.text
        for got, own in zip(result.words, wanted.words, strict=True):
            found = (got.start - result.start, got.end - result.start, got.confidence)
            assert found == pytest.approx(own[1:], abs=2e-3)


@pytest.mark.parametrize("endpoint", ["trigger", "activity"])
def test_any_chunking_gives_what_transcribe_gives(trained, listener, endpoint):
    whole = hear(listener, SIGNAL, PRESSED, endpoint=endpoint)
    assert texts(whole) == SAID and any(each.text and not each.final for each in whole)
    for size in (1, 333):
        assert hear(listener, SIGNAL, PRESSED, size, endpoint=endpoint) == whole
    assert_equals_transcribe(trained.model, whole, SIGNAL)
    spans = [(each.start * RATE, each.end * RATE) for each in whole if each.final]
    assert np.allclose(spans, SPANS, atol=0.01 if endpoint == "trigger" else 0.2 * RATE)


CAUSAL = """\
steps:
  - {step: butterworth, low: 1}
  - {step: notch, frequency: 50}
  - {step: td0, frame_ms: 40, shift_ms: 20}
  - {step: compress}
"""


@pytest.mark.parametrize("kind", ["window", "causal"])
def test_other_kinds_of_model(trained, tmp_path, kind):
    config = CANDIDATES % "window"
    if kind == "causal":
        steps = "".join(f"    {line}\n" for line in CAUSAL.splitlines())
        config = f"candidates:\n  only:\n    model: {{kind: words}}\n{steps}"
    (tmp_path / "config.yaml").write_text(config)
    call("choose", "--config", tmp_path / "config.yaml", trained.data, tmp_path / "choice")
    listener = emgtk.Listener(tmp_path / "choice/model")
    if kind == "causal":
        listener._whole = None  # all its work must be done chunk by chunk
    results = hear(listener, SIGNAL, PRESSED, 7, endpoint="trigger")
    assert texts(results) == SAID and any(each.text and not each.final for each in results)
    assert results == hear(listener, SIGNAL, PRESSED, endpoint="trigger")
    assert_equals_transcribe(tmp_path / "choice/model", results, SIGNAL)


def test_auto_goes_by_the_signal_until_the_first_press(listener):
    pressed = PRESSED & (np.arange(len(PRESSED)) > SPANS[0][1])
    pressed[slice(*SPANS[2])] = False
    assert texts(hear(listener, SIGNAL, pressed)) == [SAID[0], SAID[1], SAID[3]]


def test_rest_and_noise_are_rejected(trained, listener):
    signal, pressed, spans = sitting(["", "", WORDS[0]], seed=2)
    signal[slice(*spans[1])] += np.random.default_rng(0).normal(0, 30, (210, CHANNELS))
    for endpoint, rejections in (("trigger", 2), ("activity", 1)):
        results = hear(listener, signal, pressed, endpoint=endpoint)
        assert texts(results) == [WORDS[0]]
        assert sum(bool(each.rejected) for each in results) == rejections
    lenient = emgtk.Listener(trained.model, reject=False, partials=False)
    assert [each.final for each in hear(lenient, signal, pressed, endpoint="trigger")] == [True] * 3


def test_a_lower_threshold_lets_fainter_speech_through(trained, tmp_path):
    model = shutil.copytree(trained.model, tmp_path / "model")
    manifest = yaml.safe_load((model / "manifest.yaml").read_text())
    usual = manifest["calibration"]["threshold"]
    # As if it had learned from sentences, which have no templates, that were far louder.
    del manifest["templates"]
    manifest["calibration"] |= {"threshold": 30, "faintest": 30}
    (model / "manifest.yaml").write_text(yaml.safe_dump(manifest))
    lowered = emgtk.Listener(model, threshold=usual, partials=False)
    assert texts(hear(lowered, SIGNAL, endpoint="activity")) == SAID


@pytest.fixture(scope="module")
def by_pattern(trained):
    """Made-up takes are so alike that the learned confidence rejects any change of the signal."""
    return emgtk.Listener(
        trained.model, confidence=0, match=emgtk.Listener(trained.model).calibration.match
    )


def test_it_follows_noise_that_creeps_up_or_jumps(by_pattern):
    listener, rng = by_pattern, np.random.default_rng(3)
    words, _, _ = sitting(SAID[:2], seed=3)
    # The gain triples, which is several times the threshold.
    creeping = background(40 * RATE, rng) * np.geomspace(1, 3, 40 * RATE)[:, None]
    results = hear(listener, np.concatenate([creeping, 3 * words]), endpoint="activity")
    assert texts(results) == SAID[:2] and sum(bool(each.rejected) for each in results) <= 1
    jumping = background(14 * RATE, rng) * np.repeat([1, 3], [4 * RATE, 10 * RATE])[:, None]
    assert texts(hear(listener, np.concatenate([jumping, 3 * words]))) == SAID[:2]


def test_lost_samples_are_bridged_and_a_break_rejects(listener):
    signal = SIGNAL.copy()
    signal[SPANS[0][0] + 80 : SPANS[0][0] + 85] = np.nan
    signal[SPANS[1][0] + 10 : SPANS[1][1] - 10] = np.inf
    results = hear(listener, signal, PRESSED, endpoint="trigger")
    assert texts(results) == [SAID[0], *SAID[2:]]
    (reason,) = [each.rejected for each in results if each.rejected]
    assert reason.startswith(f"{(SPANS[1][1] - SPANS[1][0] - 20) / RATE} s of signal are lost")
    listener.reset(endpoint="activity")
    listener.feed(SIGNAL[: SPANS[0][0] + 150])
    assert [each.rejected for each in listener.interrupt()] == ["the signal broke off"]
    assert texts(listener.feed(SIGNAL[SPANS[0][1] :] + 5000)) == SAID[1:]
    signal = np.insert(SIGNAL, [SPANS[0][0] + 100] * 3 * RATE, np.nan, axis=0)
    results = hear(listener, signal, np.arange(len(signal)) < SPANS[0][1] + 3 * RATE)
    assert next(each.rejected for each in results if each.rejected) == "the signal broke off"


@pytest.mark.parametrize("endpoint", ["trigger", "activity"])
@pytest.mark.parametrize("fault", ["railed", "dead", "nan", "loud", "faint"])
def test_a_faulty_channel_gives_no_text_until_it_is_back(listener, caplog, endpoint, fault):
    signal, during = SIGNAL.copy(), slice(SPANS[1][0] - 100, SPANS[2][0] + 60)
    lip = signal[during, 1]
    values = {"railed": 187_500, "dead": 0, "nan": np.nan, "loud": 1e3 * lip, "faint": lip / 1e3}
    signal[during, 1] = values[fault]
    results = hear(listener, signal, PRESSED, endpoint=endpoint)
    assert texts(results) == [SAID[0], SAID[3]]
    reasons = [each.rejected for each in results if each.rejected]
    assert reasons and all("channel lip" in reason for reason in reasons)
    assert caplog.text.count("utterances are rejected until") == 1
    assert hear(listener, signal, PRESSED, 7, endpoint=endpoint) == results


def test_another_rate_is_resampled(by_pattern):
    faster = resample_poly(SIGNAL - SIGNAL[0], 512, 250, padtype="line") + SIGNAL[0]
    faster[::97] = np.nan
    results = hear(by_pattern, faster, size=100, rate=512, endpoint="activity")
    assert texts(results) == SAID
    assert results[-1].end == pytest.approx(SPANS[-1][1] / RATE, abs=0.2)


@pytest.mark.parametrize(("rate", "wanted"), [(1000, 250), (200, 250), (2048, 600)])
def test_the_resampler_agrees_with_scipy_in_any_chunks(rate, wanted):
    signal = np.random.default_rng(0).normal(size=(1000, 2))
    resample, marks = Resampler(rate, wanted), np.arange(1000) >= 500
    chunks = np.split(np.arange(1000), [0, 1, 2, 50, 51, 700])
    parts = [resample(signal[at] + 1e4, marks[at], at is chunks[-1]) for at in chunks]
    got, got_marks = map(np.concatenate, zip(*parts, strict=True))
    assert np.allclose(got - 1e4, resample_poly(signal, wanted, rate, padtype="edge"), atol=0.01)
    assert got_marks.argmax() == np.ceil(500 * wanted / rate)


@pytest.mark.parametrize(("margin", "duration"), [(0, None), (0.1, None), (0, 0.2)])
def test_presses_are_cut_as_prep_table_cuts_them(margin, duration):
    rng = np.random.default_rng(0)
    pressed = np.concatenate(
        [np.arange(200) >= rng.integers(60, 160) for _ in range(20)] + [[0] * 99]
    )
    pressed[[190, 191, 390]] = 0  # bounces
    pressed[400:520] = 0
    pressed[450:460] = not duration  # a slip; with a duration, even a pulse starts a take
    own = Calibration(weights=[1], threshold=1, margin=margin, duration=duration)
    finder, ticks = TriggerEndpointer(own, RATE, 10**6), range(5, len(pressed), 5)
    spans = [s[:2] for now in ticks for s in finder.step(pressed[now - 5 : now] > 0, now) if s.done]
    wanted = widened(by_trigger(pressed, RATE, duration), round(margin * RATE), len(pressed))
    assert len(wanted) == 20 and spans == [cut[:2] for cut in wanted]


def test_a_stuck_button_is_given_up_once(listener):
    signal = background(62 * RATE, np.random.default_rng(0))
    listener._settings = listener._settings.model_copy(update={"partials": False})
    results = hear(listener, signal, np.ones(len(signal), bool), endpoint="trigger")
    listener._settings = listener._settings.model_copy(update={"partials": True})
    assert [each.rejected for each in results] == ["it goes on for too long"]


def test_memory_does_not_grow(listener):
    listener.reset(endpoint="activity")
    listener.feed(SIGNAL)
    tracemalloc.start()
    sizes = []
    for _ in range(3):
        assert texts(listener.feed(SIGNAL)) == SAID
        sys._clear_type_cache()  # it holds on to the names of attributes, up to a limit
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] - sizes[1] < SIGNAL.nbytes / 2


def test_history_keeps_the_latest():
    history, rows = SignalBuffer(1, 10), np.arange(99, dtype=np.float32)[:, None]
    for chunk in np.split(rows, 11):
        history.add(chunk)
    assert np.array_equal(history.read(89, 99), rows[89:])
    with pytest.raises(IndexError):
        history.read(70, 80)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((SIGNAL.T,), "the model has 3 channels"), ((SIGNAL, PRESSED[1:]), "one for each sample")],
)
def test_wrong_shapes_are_explained(listener, arguments, message):
    with pytest.raises(emgtk.InputError, match=message):
        listener.feed(*arguments)


def test_python_hears_what_the_command_hears(trained, tmp_path, capsys):
    path = save(tmp_path / "said.csv", SIGNAL, PRESSED)
    results = list(emgtk.listen(trained.model, replay=path, speed=0))
    call("stream", trained.model, "--replay", path, "--speed", "0", "--json")
    printed = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [(each["text"], each["time"]) for each in printed] == [(r.text, r.time) for r in results]
    assert texts(results) == SAID


def test_importing_and_asking_for_help_stay_light():
    code = (
        "import sys, emgtk, emgtk.cli.stream, emgtk.cli.record, emgtk.cli.models;"
        "print(*{'numpy', 'torch', 'scipy', 'pydantic'} & set(sys.modules), end='')"
    )
    assert subprocess.check_output([sys.executable, "-c", code]) == b""
