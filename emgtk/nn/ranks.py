"""The processes of one training under torchrun. Alone, a process is rank 0 of 1."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, distributed, nn

from emgtk.archive.output import Writer
from emgtk.errors import InputError


def rank() -> int:
    return distributed.get_rank() if _joined() else 0


def size() -> int:
    return distributed.get_world_size() if _joined() else 1


def _joined() -> bool:
    return distributed.is_available() and distributed.is_initialized()


def summed(*values: float) -> np.ndarray:
    """Each value's sum over the ranks."""
    sums = torch.tensor(values, dtype=torch.float64)
    if size() > 1:
        distributed.all_reduce(sums)
    return sums.numpy()


def follow_first(tensors: Iterable[Tensor]) -> None:
    """Give these tensors the values that they have in rank 0."""
    for tensor in tensors if size() > 1 else ():
        distributed.broadcast(tensor, 0)


def bytes_of_first(content: bytes) -> bytes:
    if size() == 1 or not (length := int(summed(len(content) * (rank() == 0))[0])):
        return content if rank() == 0 else b""
    buffer = bytearray(content if rank() == 0 else length)
    follow_first([torch.frombuffer(buffer, dtype=torch.uint8)])
    return bytes(buffer)


def data_parallel(module: nn.Module) -> nn.Module:
    """The module, with its gradients averaged over the ranks."""
    if size() == 1:
        return module
    # A batch need not pass through the layers of every speaking mode.
    return nn.parallel.DistributedDataParallel(module, find_unused_parameters=True)


def build_together(
    build: Callable[[Path, Writer], object], out: Path, write: Writer, device: str
) -> None:
    """Run `write` in all ranks if rank 0 finds `out` out of date. Only its output is kept."""
    if int(os.environ.get("WORLD_SIZE", 1)) == 1 or not distributed.is_torchelastic_launched():
        build(out, write)
        return
    if device not in ("cpu", "cuda"):
        cure = "Give cpu, or cuda for the GPU of each process's local rank."
        raise InputError(f"--device {device}", "all processes cannot share it", cure)
    on_gpu = device == "cuda" and torch.cuda.is_available()
    if on_gpu:
        torch.cuda.set_device(int(os.environ["LOCAL_RANK"]))
    distributed.init_process_group("cpu:gloo,cuda:nccl" if on_gpu else "gloo")
    try:
        if rank() == 0:
            _lead(build, out, write)
        elif summed(0)[0]:
            logging.getLogger("emgtk").setLevel(logging.ERROR)
            with tempfile.TemporaryDirectory() as scratch:
                build(Path(scratch, "model"), write)
    finally:
        distributed.destroy_process_group()


def _lead(build: Callable[[Path, Writer], object], out: Path, write: Writer) -> None:
    called = []

    def call_the_others(folder: Path) -> Mapping[str, Any]:
        called.append(summed(1))
        logging.getLogger(__name__).info("sharing each batch among %d processes", size())
        return write(folder)

    try:
        build(out, call_the_others)
    finally:
        if not called:
            summed(0)
