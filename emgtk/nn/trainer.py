"""The training loop that every network and objective shares.

All randomness in an epoch comes from the seed and the epoch's number, so a run that resumes from
a checkpoint goes on exactly as if it had never stopped. Under torchrun, each process takes its
share of every batch, so that the steps are those of one process.
"""

import ctypes
import logging
import math
import os
import platform
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from emgtk.errors import InputError, format_list
from emgtk.nn import ranks
from emgtk.nn.augment import disturb
from emgtk.nn.block import Batch
from emgtk.nn.checkpoint import Epoch, TrainingState
from emgtk.nn.examples import Example, Examples
from emgtk.nn.muon import Muon
from emgtk.nn.network import Network
from emgtk.nn.objectives import Objective
from emgtk.nn.settings import NetworkSettings
from emgtk.progress import track

log = logging.getLogger(__name__)

# The plateau schedule halves the rate after this many epochs without progress.
_PLATEAU = 2
_FALLING_SHARE = 0.7  # of the trapezoid schedule
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


class TrainingResult(NamedTuple):
    history: list[Epoch]
    chosen: list[int]  # the epochs whose mean the network now is
    dev_error: float | None


class _Loss(torch.nn.Module):
    """The network with its objective, which may use weights that the network's output does not."""

    def __init__(self, network: Network, objective: Objective, mixed_precision: bool) -> None:
        super().__init__()
        self.network, self.objective, self.mixed_precision = network, objective, mixed_precision

    def forward(
        self, batch: Batch, sessions: Sequence[int], targets: Sequence[np.ndarray]
    ) -> tuple[torch.Tensor, int]:
        # bfloat16 has the range of float32, so the loss needs no scaling.
        device = batch.frames.device.type
        with torch.autocast(device, torch.bfloat16) if self.mixed_precision else nullcontext():
            output = self.network(batch, sessions)
        return self.objective.loss(output._replace(frames=output.frames.float()), targets)


@contextmanager
def repeatable(seed: int, threads: int, device: torch.device) -> Iterator[None]:
    """Fix what a result depends on besides the data: the seed, the threads and the kernels."""
    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    # Tiny gradients are otherwise many times slower to compute with.
    torch.set_flush_denormal(True)
    if device.type == "cuda":
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
        torch.use_deterministic_algorithms(True, warn_only=True)
    torch.manual_seed(seed)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(before)


@contextmanager
def _freed_memory_kept() -> Iterator[None]:
    """glibc hands each batch's memory back to the system, and fetching it again is slow."""
    if platform.libc_ver()[0] != "glibc":
        yield
        return
    # 32 and 64 MiB are the values that glibc's own adjustment ends at.
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_M_MMAP_THRESHOLD, 32 << 20)
    mallopt(_M_TRIM_THRESHOLD, 1 << 30)
    try:
        yield
    finally:
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


@_freed_memory_kept()
def train_network(
    network: Network,
    train: Examples,
    dev: Examples | None,
    settings: NetworkSettings,
    state: Path | None,
) -> TrainingResult:
    """Train in place, with a checkpoint in the folder `state` after each epoch.

    A short run can do without `state`, and then reports nothing either.
    """
    optimizer = _optimizer(network, settings)
    for examples in filter(None, (train, dev)):
        examples.objective.attach(network)
    run = TrainingState(network, optimizer)
    if state:
        run.resume(state)
    loss_of = ranks.data_parallel(_Loss(network, train.objective, settings.precision == "bfloat16"))
    while not (reason := reason_to_stop(run.history, settings)):
        began, number = time.monotonic(), len(run.history) + 1
        loss = _train_epoch(run, loss_of, train, settings)
        dev_loss, dev_error = evaluate(network, dev, settings) if dev else (None, None)
        if dev_loss is not None and not math.isfinite(dev_loss):
            raise _diverged(number)
        rate = optimizer.param_groups[0]["lr"]
        # One clock for all ranks, so that all stop together.
        seconds = float(ranks.summed(time.monotonic() - began)[0]) / ranks.size()
        run.history.append(Epoch(number, rate, loss, dev_loss, dev_error, seconds))
        run.kept[number] = network.weights()
        run.kept = {n: run.kept[n] for n in best_epochs(run.history)[: settings.average]}
        if state and ranks.rank() == 0:
            run.save(state)
            _report(run.history, train.objective.error_name, settings)
    if state:
        log.info("stopped after epoch %d: %s", len(run.history), reason)
    return _choose_weights(run, dev, settings)


def _optimizer(network: Network, settings: NetworkSettings) -> torch.optim.Optimizer:
    others = [weight for weight in network.parameters() if weight is not network.placements]
    weights: list[dict[str, Any]] = [{"params": others, "pace": 1.0}]
    if settings.optimizer == "muon":
        matrices = [weight for weight in network.blocks.parameters() if weight.ndim > 1]
        weights[0]["params"] = [w for w in others if not any(w is matrix for matrix in matrices)]
        weights.append({"params": matrices, "pace": 1.0, "orthogonal": True})
    if network.placements is not None:
        weights.append({"params": [network.placements], "pace": settings.input_pace})
    if settings.optimizer == "sgd":
        return torch.optim.SGD(weights, momentum=settings.momentum, weight_decay=settings.l2)
    if settings.optimizer == "nadam":
        return torch.optim.NAdam(weights, weight_decay=settings.l2)
    if settings.optimizer == "muon":
        return Muon(weights, weight_decay=settings.l2, fused=True)
    if settings.optimizer == "adamw":
        return torch.optim.AdamW(weights, weight_decay=settings.l2, fused=True)
    return torch.optim.Adam(weights, weight_decay=settings.l2, fused=True)


def _train_epoch(
    run: TrainingState, loss_of: torch.nn.Module, examples: Examples, settings: NetworkSettings
) -> float:
    """Returns the mean loss."""
    network, optimizer, done = run.network.train(), run.optimizer, len(run.history)
    rng = np.random.default_rng([settings.seed, done])
    torch.manual_seed(int(rng.integers(1 << 62)) + ranks.rank())
    batches = examples.batches(settings.batch_frames, rng)
    rng = rng.spawn(ranks.size())[ranks.rank()] if ranks.size() > 1 else rng
    total, labels, failed = 0.0, 0.0, []
    starts = range(0, len(batches), settings.accumulate)
    steps = [batches[start : start + settings.accumulate] for start in starts]
    for step, together in enumerate(track(steps, f"epoch {done + 1}")):
        optimizer.zero_grad()
        loss, count = _backpropagate(network, loss_of, examples, together, settings, rng)
        norm = torch.nn.utils.clip_grad_norm_(network.parameters(), settings.clip)
        if not (math.isfinite(loss) and norm.isfinite()):
            failed += together
            continue
        rate = learning_rate(done + (step + 0.5) / len(steps), run.history, settings)
        for group in optimizer.param_groups:
            group["lr"] = rate * group["pace"]
        optimizer.step()
        total, labels = total + loss, labels + count
    if 2 * len(failed) > len(batches) or not all(p.isfinite().all() for p in network.parameters()):
        raise _diverged(done + 1)
    if failed:
        names = format_list(example.key for chosen in failed for example in chosen)
        log.warning("skipped %d batches whose loss was not finite, with %s", len(failed), names)
    ranks.follow_first(network.buffers())
    return total / labels


def _backpropagate(
    network: Network,
    loss_of: torch.nn.Module,
    examples: Examples,
    batches: Sequence[Sequence[Example]],
    settings: NetworkSettings,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Leave the gradient of the mean loss over all these batches. Returns its sum and count."""
    losses, counts = [], []
    for chosen in batches:
        # A rank that gets nothing must still take part in the step, so it adds a loss of zero.
        share = chosen[ranks.rank() :: ranks.size()]
        batch, sessions, targets = _load(network, examples, share or chosen[:1], rng)
        loss, count = loss_of(disturb(batch, settings.augment), sessions, targets)
        counts.append(ranks.summed(count * bool(share)).item())
        # The count of all batches is not known yet, so the first stands in for it.
        (loss * (bool(share) * ranks.size()) / max(counts[0], 1)).backward()
        losses.append(loss.detach() * bool(share))
    for weight in network.parameters() if len(batches) > 1 else ():
        if weight.grad is not None:
            weight.grad *= max(counts[0], 1) / max(sum(counts), 1)
    # Reading a loss waits for the device, so that comes last.
    return ranks.summed(torch.stack(losses).sum().item()).item(), sum(counts)


def _diverged(epoch: int) -> InputError:
    cause = "training diverged (the loss is not finite), so no model is saved"
    return InputError(f"epoch {epoch}", cause, "Lower learning_rate, or check the targets.")


def _load(
    network: Network, examples: Examples, chosen: Sequence[Example], rng: np.random.Generator | None
) -> tuple[Batch, list[int], list[np.ndarray]]:
    frames = [examples.frames(example, rng) for example in chosen]
    targets = [examples.objective.target(key, words, taken) for key, words, taken, _ in chosen]
    batch = network.batch(frames, [examples.modes.get(example.key, 0) for example in chosen])
    return batch, [examples.session(example.key, rng) for example in chosen], targets


@torch.no_grad()
def evaluate(
    network: Network, examples: Examples, settings: NetworkSettings
) -> tuple[float, float]:
    """The mean loss, and the error in percent."""
    network.eval()
    losses, errors = np.zeros(2), np.zeros(2)
    for chosen in examples.batches(4 * settings.batch_frames, None)[ranks.rank() :: ranks.size()]:
        batch, sessions, targets = _load(network, examples, chosen, None)
        output = network(batch, sessions)
        loss, count = examples.objective.loss(output, targets)
        losses += (loss.item(), count)
        for frames, length, target in zip(
            output.frames.cpu(), output.lengths.tolist(), targets, strict=True
        ):
            errors += examples.objective.errors(frames[:length], target)
    losses, errors = ranks.summed(*losses), ranks.summed(*errors)
    return float(losses[0] / (losses[1] or 1)), float(100 * errors[0] / (errors[1] or 1))


def learning_rate(epochs: float, history: Sequence[Epoch], settings: NetworkSettings) -> float:
    """The rate after this many epochs, which need not be a whole number."""
    rate = settings.learning_rate * (min(1, epochs / settings.warmup) if settings.warmup else 1)
    if settings.schedule == "cosine":
        return rate * (1 + math.cos(math.pi * epochs / settings.epochs)) / 2
    if settings.schedule == "trapezoid":
        return rate * min(1, (1 - epochs / settings.epochs) / _FALLING_SHARE)
    if settings.schedule == "plateau":
        return rate / 2 ** sum(n > 0 and n % _PLATEAU == 0 for n in _stalls(history))
    return rate


def _stalls(history: Sequence[Epoch]) -> list[int]:
    """After each epoch, how many have passed since the last new low of the dev error or loss.

    The loss counts too, because a CTC network's error stays at 100% for its first epochs.
    """
    stalls, lowest = [0], np.full(2, np.inf)
    for epoch in history:
        figures = np.array([epoch.dev_error, epoch.dev_loss], float)
        stalls.append(0 if (figures < lowest).any() else stalls[-1] + 1)
        lowest = np.fmin(lowest, figures)
    return stalls[1:]


def reason_to_stop(history: Sequence[Epoch], settings: NetworkSettings) -> str | None:
    if len(history) >= settings.epochs:
        return "it was the last"
    if history and settings.patience and _stalls(history)[-1] >= settings.patience:
        return f"no progress on the development data for {settings.patience} epochs"
    spent = sum(epoch.seconds for epoch in history)
    if history and settings.minutes and spent + history[-1].seconds > 60 * settings.minutes:
        return f"another would pass the budget of {settings.minutes:g} minutes"
    return None


def best_epochs(history: Sequence[Epoch]) -> list[int]:
    """Best first: by the development error, then its loss, and then the latest."""
    ranked = sorted(history, key=lambda e: (e.dev_error or 0, e.dev_loss or 0, -e.epoch))
    return [epoch.epoch for epoch in ranked]


def _choose_weights(
    run: TrainingState, dev: Examples | None, settings: NetworkSettings
) -> TrainingResult:
    """The mean of the kept epochs, unless the best one alone does better on development data."""
    chosen = best_epochs(run.history)[: settings.average]
    best, alone = run.kept[chosen[0]], run.history[chosen[0] - 1].dev_error
    error = alone
    if len(chosen) > 1:
        mean = {name: torch.stack([run.kept[n][name] for n in chosen]).mean(0) for name in best}
        run.network.load_state_dict(mean)
        error = evaluate(run.network, dev, settings)[1] if dev else None
    if len(chosen) == 1 or (error or 0) > (alone or 0):
        run.network.load_state_dict(best)
        chosen, error = chosen[:1], alone
    run.network.eval()
    return TrainingResult(run.history, sorted(chosen), error)


def _report(history: Sequence[Epoch], error_name: str, settings: NetworkSettings) -> None:
    last, spent = history[-1], sum(epoch.seconds for epoch in history)
    left = spent / len(history) * (settings.epochs - len(history))
    if settings.minutes:
        left = min(left, max(0, 60 * settings.minutes - spent))
    line = f"epoch {last.epoch} of {settings.epochs}: loss {last.train_loss:.3f}"
    if last.dev_error is not None:
        line += f", dev loss {last.dev_loss:.3f}, dev {error_name} {last.dev_error:.1f}%"
    log.info("%s, %d:%02d left", line, *divmod(round(left), 60))
