"""One epoch of the preset `ctc`."""

import copy
import tempfile
from pathlib import Path
from typing import Any

from bench.inputs import Inputs
from bench.row import Contest, Cost, Row, require

_TAKES = 120


def _plain_epoch(network: Any, pairs: list[Any], size: int, rate: float, clip: float) -> Any:
    """The loop of PyTorch's tutorials, on pairs of frames × values and labels."""
    import torch
    from torch.nn.utils import clip_grad_norm_, rnn

    from emgtk.nn.block import Batch

    torch.manual_seed(0)
    optimizer = torch.optim.Adam(network.train().parameters(), rate)
    for chosen in torch.utils.data.DataLoader(pairs, size, shuffle=True, collate_fn=list):
        frames, labels = zip(*chosen, strict=True)
        lengths, counts = (torch.tensor(list(map(len, each))) for each in (frames, labels))
        output = network(Batch(rnn.pad_sequence(list(frames), True), lengths, 0 * lengths))
        scores = output.frames.log_softmax(2).transpose(0, 1)
        loss = torch.nn.functional.ctc_loss(scores, torch.cat(labels), output.lengths, counts)
        optimizer.zero_grad()
        loss.backward()
        clip_grad_norm_(network.parameters(), clip)
        optimizer.step()
    return network


def _prepare(inputs: Inputs) -> Contest:
    import torch

    from emgtk.frontend.features import Features
    from emgtk.language.units import learn_units
    from emgtk.models.registry import load_kind
    from emgtk.nn.examples import Examples
    from emgtk.nn.network import Network, Shape, stride_of
    from emgtk.nn.objectives import Ctc
    from emgtk.nn.trainer import evaluate, repeatable, train_network

    steady = ["epochs=1", "warmup=0", "schedule=constant", "learning_rate=0.001", "augment={}"]
    settings = load_kind("ctc", [*steady, f"threads={inputs.threads}"])
    archive = inputs.stage("spectra", "feats", "--config", "spectrogram", inputs.data.path)
    keys = archive.utterances
    features = Features(archive.only(keys[:: max(len(keys) // _TAKES, 1)][:_TAKES]))
    texts, stride = features.archive.table("text"), stride_of(settings.network)
    objective = Ctc(learn_units("characters", texts.values(), {}, 0, archive.path), {})
    examples = Examples(features, objective, stride, {})
    shape = {"blocks": settings.model_dump()["network"], "modes": [], "outputs": objective.outputs}
    torch.manual_seed(0)
    torch.set_num_threads(inputs.threads)
    start = Network(Shape.model_validate(shape | {"inputs": features.chain.output.width}))
    pairs = [
        (
            start.standardised(torch.tensor(frames)),
            torch.from_numpy(objective.target(key, texts[key].split(), frames)),
        )
        for key, frames in zip(texts, features, strict=True)
    ]
    size = round(len(pairs) / len(examples.batches(settings.batch_frames, None)))

    def ours() -> Network:
        network = copy.deepcopy(start)
        with (
            repeatable(settings.seed, settings.threads, torch.device("cpu")),
            tempfile.TemporaryDirectory() as state,
        ):
            train_network(network, examples, None, settings, Path(state))
        return network

    def agree(*trained: Network) -> str:
        before, own, other = (evaluate(each, examples, settings)[0] for each in (start, *trained))
        finding = f"the loss falls from {before:.2f} to {own:.2f}, and the peer's to {other:.2f}"
        # The batches differ, so the two can only be close.
        return require(own < 0.8 * before and abs(own - other) < 0.1 * other, finding)

    frames, weights = sum(len(pair[0]) for pair in pairs), sum(map(torch.numel, start.parameters()))
    return Contest(
        f"{inputs.origin}: {len(pairs)} takes, {frames} frames; {weights} weights",
        ours,
        lambda: _plain_epoch(
            copy.deepcopy(start), pairs, size, settings.learning_rate, settings.clip
        ),
        agree,
        # A product forwards and two backwards, for each weight and output frame.
        Cost(single=6 * weights * frames / stride),
    )


ROWS = [
    Row(
        "epoch",
        "A training epoch",
        "a plain PyTorch loop",
        1.3,
        _prepare,
        "Both train the very same module, three bidirectional LSTM layers, for as many steps and "
        "without augmentation. The loop holds its tensors in memory and draws shuffled batches. "
        "Ours reads the archive, batches by length and writes a checkpoint.",
    )
]
