"""Running a network on frames as they arrive.

A module that needs only a few later frames has a method `stepper(mode)`, which returns a Stepper
for one utterance, or None if its settings make it wait for the end.
"""

import numpy as np
import torch

from emgtk.frontend.step import Processor, whole_utterance
from emgtk.nn.block import stepper_of
from emgtk.nn.network import Network


def is_causal(network: Network) -> bool:
    """Whether it streams: an output then waits for no more than `frames_ahead` of its blocks."""
    return stepper_of(network.blocks, 0) is not None


def start_network(network: Network, mode: int = 0, session: int = 0) -> Processor:
    """From one utterance's frames, in any chunks, to one row of outputs for each stride.

    A causal network takes one frame at a time, however many have come, so that even the rounding
    is the same for all chunkings. Any other network runs when the last chunk is in.
    """
    if (step := stepper_of(network.blocks, mode)) is None:
        return whole_utterance(
            lambda rows: network.run(rows, mode, session).numpy(), network.shape.outputs
        )
    nothing = np.zeros((0, network.shape.outputs), np.float32)

    @torch.inference_mode()
    def frame_by_frame(chunk: np.ndarray, last: bool) -> np.ndarray:
        if not len(chunk) and not last:
            return nothing
        rows = []
        for frame in network.standardised(torch.tensor(chunk, dtype=torch.float32)):
            # A copy, since a product's rounding can depend on where its input lies in memory.
            rows += step([network.placed(frame[None, None].clone(), [session])[0]], False)
        rows += step([], last)
        return torch.cat([network.output(row) for row in rows]).numpy() if rows else nothing

    return frame_by_frame
