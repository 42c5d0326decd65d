"""What keeps the rest of a simulated corpus the same when one setting changes."""

import zlib

import numpy as np

# Test sentences are drawn first, so that they stay the same when the training set grows.
DRAW_ORDER = ("test", "dev", "train")


def random_stream(seed: int, *purpose: int) -> np.random.Generator:
    """Random numbers that do not depend on how many were drawn for anything else."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


def named_stream(*purpose: str) -> np.random.Generator:
    """The same, for a corpus without a seed."""
    return np.random.default_rng([zlib.crc32(word.encode()) for word in purpose])
