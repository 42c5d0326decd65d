"""The raw-signal front end and the conformer."""

import numpy as np
import pytest
import torch

from emgtk.archive.manifest import read_manifest
from emgtk.frontend.chain import Chain
from emgtk.frontend.steps.waveform import Waveform
from emgtk.models.modeldir import ModelDir
from emgtk.models.network.triphones import TriphoneNetwork
from emgtk.models.registry import load_kind
from emgtk.nn.block import frames_ahead
from emgtk.nn.blocks import conformer
from emgtk.nn.network import Network, Shape
from emgtk.nn.streaming import start_network

CONV = {"block": "conv1d", "samples": 4, "filters": [3, 5]}
JOIN = {"block": "subsample", "factor": 2}
CONFORMER = {"block": "conformer", "size": 8, "heads": 2, "layers": 2, "before": 3, "kernel": 2}
FRAMES = np.random.default_rng(0).normal(size=(41, 8)).astype("f4")


def network(*blocks):
    torch.manual_seed(0)
    return Network(Shape(blocks=list(blocks), inputs=8, outputs=3, modes=[])).eval()


def resampler(rate):
    source = {"rate": rate, "channels": ["a", "b"], "unit": "uV"}
    return Chain(source, [Waveform(step="waveform")], [{}])


@pytest.mark.parametrize("rate", [250.0, 600.0, 1000.0, 2048.0])
def test_any_rate_gives_the_same_waveform_in_any_chunks(rate):
    def tones(time):
        return np.sin(2 * np.pi * time[:, None] * [7, 80])

    time, chain = np.arange(rate) / rate, resampler(rate)
    # This tone would fold down to 100 Hz.
    samples = tones(time) + (rate > 1400) * np.sin(2 * np.pi * 700 * time)[:, None]
    frames = chain.run(samples)
    joined = frames.reshape(100, 2, 8).transpose(0, 2, 1).reshape(800, 2)
    np.testing.assert_allclose(joined[30:-30], tones(np.arange(800) / 800)[30:-30], atol=0.01)
    process, parts = chain.start(), np.split(samples, [0, 1, 37, 38, 200])
    streamed = [process(part, part is parts[-1]) for part in parts]
    np.testing.assert_array_equal(np.concatenate(streamed), frames)


def test_the_convolutions_run_along_each_channels_samples():
    net = network(CONV | {"filters": [3]})
    layer, pad = net.blocks[0].layers[0], torch.nn.functional.pad
    signal = torch.tensor(np.stack([FRAMES[:, :4].ravel(), FRAMES[:, 4:].ravel()]))
    hidden = layer.first(pad(signal, (1, 0))).relu()
    expected = (layer.second(pad(hidden, (2, 0))) + layer.shortcut(signal)).relu()
    torch.testing.assert_close(net.run(FRAMES), net.output(expected.T.reshape(41, 6)))


def test_attention_agrees_with_torchs_own_over_the_whole_band(monkeypatch):
    monkeypatch.setattr(conformer, "_QUERIES", 16)
    ours = network(CONFORMER | {"after": 2}).blocks[0].layers[0].attention
    torch.nn.init.normal_(ours.bias)
    peer, frames = torch.nn.MultiheadAttention(8, 2, batch_first=True), torch.tensor(FRAMES)[None]
    peer.in_proj_weight, peer.in_proj_bias = ours.inward.weight, ours.inward.bias
    peer.out_proj = ours.outward[0]
    mask = torch.full((2, 41, 41), -torch.inf)
    for query in range(41):
        for key in range(max(0, query - 3), min(41, query + 3)):
            mask[:, query, key] = ours.bias[:, key - query + 3]
    expected = frames + peer(*[ours.norm(frames)] * 3, attn_mask=mask)[0]
    torch.testing.assert_close(ours(frames, None, {}, True), expected)


@pytest.mark.parametrize(("before", "after", "ahead"), [(3, 0, 1), (3, 2, 9), (0, 1, 5)])
def test_streamed_equals_whole_and_comes_on_time(before, after, ahead):
    net = network(CONV, JOIN, CONFORMER | {"before": before, "after": after})
    assert frames_ahead(net.shape.blocks) == ahead
    for frames in (FRAMES, FRAMES[:3], FRAMES[:0]):
        process = start_network(net)
        parts = [process(frame[None], False) for frame in frames] + [process(frames[:0], True)]
        np.testing.assert_allclose(np.concatenate(parts), net.run(frames), atol=1e-5)
        np.testing.assert_array_equal(np.concatenate(parts), start_network(net)(frames, True))
    process = start_network(net)
    assert [len(process(rows, False)) for rows in (FRAMES[:ahead], FRAMES[ahead:][:1])] == [0, 1]


def test_triphones_stream_through_their_sessions_input_layer():
    phones, blocks = ["SIL", "AA", "B"], [CONV, JOIN, CONFORMER | {"after": 1}]
    shape = Shape(blocks=blocks, inputs=8, outputs=3, modes=[], sessions=["a", "b"], phones=phones)
    net = Network(shape).eval()
    torch.nn.init.normal_(net.placements, std=0.3)
    model, columns = TriphoneNetwork(net, phones).for_context(None, "b"), np.arange(27)
    process = model.start_scoring(columns)
    parts = [process(FRAMES[:20], False), process(FRAMES[20:], True)]
    assert len(parts[0]) == 16
    np.testing.assert_allclose(np.concatenate(parts), model.scores(FRAMES, columns), atol=1e-5)


def test_neither_batch_nor_padding_reaches_an_utterance():
    net, takes = network(CONV, JOIN, CONFORMER | {"after": 2}), [FRAMES, FRAMES[:1], FRAMES[9:30]]
    batch = net.batch(takes, [0] * 3)
    batch.frames[~batch.real()] = 99.0
    for together, alone in zip(net(batch).frames, map(net.run, takes), strict=True):
        torch.testing.assert_close(together[: len(alone)], alone, atol=1e-4, rtol=0)


def test_the_large_preset_has_the_weights_that_it_claims():
    blocks = load_kind("conformer", None).model_dump()["network"]
    net = Network(Shape(blocks=blocks, inputs=128, outputs=64, modes=[]))
    assert 48e6 < sum(weights.numel() for weights in net.parameters()) < 52e6


def test_the_ctc_loss_shapes_the_network_and_leaves_no_outputs(emgtk, sim, tmp_path):
    train = ["train", "--config=hybrid", "--set=epochs=1", "--where=session=sim1"]
    train += ["--set=network=[{block: subsample, factor: 2}, {block: dense, size: 16}]"]
    for weight in (0, 1):
        emgtk(*train, f"--set=ctc_weight={weight}", sim.lda, sim.ali, tmp_path / str(weight))
    plain, joint = (ModelDir.open(tmp_path / name).model.network for name in "01")
    assert joint.output.weight.shape == plain.output.weight.shape
    assert not torch.allclose(joint.blocks[1].layer.weight, plain.blocks[1].layer.weight, atol=1e-4)
    errors = [read_manifest(tmp_path / name)["training"]["dev_error"] for name in "01"]
    assert errors[1] == pytest.approx(errors[0], abs=5)
    refused = emgtk(
        "train", "--config=ctc", "--set=ctc_weight=1", sim.lda, tmp_path / "x", status=1
    )
    assert "frames and triphones" in refused.err
