from itertools import groupby, product

import numpy as np
import pytest
import torch
from scipy import signal

from emgtk.frontend.chain import Chain
from emgtk.frontend.steps.scaling import Compress
from emgtk.frontend.steps.spectral import Spectrogram
from emgtk.language.units import Units, learn_units
from emgtk.nn import augment
from emgtk.nn.block import Batch
from emgtk.nn.blocks.recurrent import Lstm
from emgtk.nn.checkpoint import Epoch
from emgtk.nn.network import Network, Shape
from emgtk.nn.objectives import Ctc
from emgtk.nn.settings import NetworkSettings
from emgtk.nn.trainer import best_epochs, learning_rate, reason_to_stop

EVERY_BLOCK = [
    {"block": "dense", "size": 6, "context": 2},
    {"block": "subsample", "factor": 3},
    {"block": "per_mode", "blocks": [{"block": "lstm", "size": 8}]},
    {"block": "lstm", "size": 8, "layers": 2},
    {"block": "dense", "size": 8, "context": 1, "residual": True},
    {"block": "lstm", "size": 6, "bidirectional": False},
]


def test_an_output_depends_on_neither_batch_nor_padding():
    torch.manual_seed(0)
    network = Network(Shape(blocks=EVERY_BLOCK, inputs=4, outputs=5, modes=list("abc"))).eval()
    rng = np.random.default_rng(0)
    utterances = [rng.normal(size=(n, 4)).astype("f4") for n in (1, 50, 7, 24, 23)]
    modes = [2, 0, 1, 2, 0]
    batch = network.batch(utterances, modes)
    batch.frames[~batch.real()] = 99.0
    together = network(batch)
    assert together.lengths.tolist() == [1, 17, 3, 8, 8]
    for row, (frames, mode) in enumerate(zip(utterances, modes, strict=True)):
        alone = network.run(frames, mode)
        torch.testing.assert_close(together.frames[row, : len(alone)], alone, atol=1e-4, rtol=0)
        assert not torch.allclose(network.run(frames, (mode + 1) % 3), alone, atol=1e-3)


@pytest.mark.parametrize("lengths", [[9, 5, 2], [1, 9, 2]], ids=["full", "mostly-padding"])
def test_both_directions_agree_with_packed_sequences(lengths):
    layer = Lstm(block="lstm", size=8).build(3, 0)[0][0]
    peer = torch.nn.LSTM(3, 4, bidirectional=True, batch_first=True)
    for direction, suffix in zip(layer.directions, ("", "_reverse"), strict=True):
        for name, value in direction.named_parameters():
            getattr(peer, name + suffix).data = value.data
    batch = Batch(torch.randn(3, 9, 3), torch.tensor(lengths), torch.zeros(3))
    packed = torch.nn.utils.rnn.pack_padded_sequence(batch.frames, batch.lengths, True, False)
    expected = layer.finish(torch.nn.utils.rnn.pad_packed_sequence(peer(packed)[0], True)[0])
    real = batch.real()
    torch.testing.assert_close(layer(batch).frames[real], expected[real], atol=1e-4, rtol=0)


@pytest.mark.parametrize("word", ["A", "AB", "AA", "ABA", "AAB", "AAA"])
def test_ctc_loss_and_shortest_length_match_enumeration(word):
    objective = Ctc(Units("characters", ["<blank>", "A", "B"]), {})
    target, scores = objective.target("", [word], np.arange(0)), torch.randn(1, 6, 3)
    probs = scores[0].softmax(1).numpy()

    def chance(length):
        return sum(
            probs[np.arange(length), path].prod()
            for path in map(list, product(range(3), repeat=length))
            if [unit for unit, _ in groupby(path) if unit] == target.tolist()
        )

    loss, count = objective.loss(Batch(scores, torch.tensor([5]), torch.zeros(1)), [target])
    assert (loss.item(), count) == (pytest.approx(-np.log(chance(5)), rel=1e-4), len(word))
    assert objective.fewest_frames([word]) == min(n for n in range(1, 6) if chance(n))


@pytest.mark.parametrize("kind", ["characters", "words", "subwords"])
def test_units_spell_and_read_back(kind, tmp_path):
    sentences = ["THE CAFÉ IS OPEN", "THEN OPEN THE DOOR", "IT'S  THE NO 5"]
    learned = learn_units(kind, sentences, {}, 30, "text")
    units = Units.load(tmp_path, learned.save(tmp_path))
    words = ["IT'S", "THE", "THE", "CAFÉ", "DOOR"]
    labels = [units.labels[symbol] for symbol in units.spell(words, {})]
    assert [word for word, _, _ in units.words(labels)] == words
    assert 0 not in labels
    assert {"characters": len(labels) == 22, "words": len(labels) == 5}.get(kind, len(labels) < 22)


def settings(**changes):
    return NetworkSettings(objective="ctc", network=[], learning_rate=1.0, epochs=10, **changes)


def history(*figures):
    return [Epoch(n, 1.0, 1.0, loss, error, 20.0) for n, (loss, error) in enumerate(figures, 1)]


def test_schedules():
    assert learning_rate(5, [], settings()) == pytest.approx(0.5)
    assert learning_rate(0.5, [], settings(schedule="constant", warmup=2)) == 0.25
    stalled = history((3, 90), (3, 90), (3, 91), (2, 95), (2, 95))
    assert learning_rate(2, stalled[:2], settings(schedule="plateau")) == 1
    assert learning_rate(5, stalled, settings(schedule="plateau")) == 0.5


def test_stopping_and_choosing():
    only_blanks = history((5, 100), (4, 100), (3, 100))
    assert reason_to_stop(only_blanks, settings(patience=2)) is None
    overfitted = history((3, 90), (2, 60), (2.5, 70), (2.6, 61))
    assert reason_to_stop(overfitted[:3], settings(patience=2)) is None
    assert "no progress" in reason_to_stop(overfitted, settings(patience=2))
    assert best_epochs(overfitted) == [2, 4, 3, 1]
    assert best_epochs(history((None, None), (None, None))) == [2, 1]
    assert reason_to_stop(overfitted[:2], settings(minutes=1)) is None
    assert "budget" in reason_to_stop(overfitted[:3], settings(minutes=1))


def test_mains_is_added_and_removed():
    rng, time = np.random.default_rng(0), np.arange(6000)[:, None] / 600
    speech = np.sin(2 * np.pi * 120 * time) * [1.0, 4.0] + 1000
    hums = [augment.add_mains(speech, 600, 50, rng) - speech for _ in range(50)]
    assert 0.3 < np.abs(hums).max() <= 0.4
    assert np.abs(np.fft.rfft(hums[0][:, 1])).argmax() == 500

    def amplitudes(samples):
        return np.abs(np.fft.rfft(samples[3000:, 0]))[[250, 600]] / 1500

    cleaned = augment.remove_mains(speech + np.sin(2 * np.pi * 50 * time), 600, 50)
    np.testing.assert_allclose(amplitudes(cleaned), [0, 1], atol=0.01)


def test_words_move_with_their_frames():
    moved = augment.reordered(np.arange(10), [(1, 3), (4, 5), (5, 8)], np.array([2, 0, 1]))
    assert moved.tolist() == [0, 5, 6, 7, 1, 2, 3, 4, 8, 9]


def test_spectrogram_matches_scipy_in_any_chunks():
    samples = np.random.default_rng(0).normal(size=(300, 2)).astype("f4")
    source = {"rate": 600.0, "channels": ["a", "b"], "unit": "uV"}
    chain = Chain(source, [Spectrogram(step="spectrogram")], [{}])
    window = np.hamming(16)
    options = {"noverlap": 10, "detrend": False, "scaling": "spectrum", "mode": "magnitude"}
    peer = signal.spectrogram(samples.T, 600, window, **options)[2] * window.sum()
    np.testing.assert_allclose(chain.run(samples), peer.reshape(18, -1).T, atol=1e-4)
    process = chain.start()
    parts = [process(samples[:5], False), process(samples[5:], True)]
    np.testing.assert_array_equal(np.concatenate(parts), chain.run(samples))


def test_compression_does_not_depend_on_the_unit():
    samples = np.array([[-2.0, 0], [2, 0], [1000, 0]])
    empty = Chain({"rate": 1.0, "channels": ["a", "flat"], "unit": ""})
    for rows in (samples, samples * 1e-6):
        chain = empty.fitted([Compress(step="compress")], lambda _, rows=rows: [rows])
        np.testing.assert_allclose(chain.run(rows), np.arcsinh(samples), rtol=1e-5)
