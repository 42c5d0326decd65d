"""A transformer's key-value cache as a tree, in which a token attends only to its ancestors.

Hypotheses that begin alike share those tokens, and one pass extends many hypotheses.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

ATTENTION = "emgtk-tree"  # the name under which `attend` is registered with transformers
NO_PARENT = -1


class TokenTree:
    """Nodes are numbered as they are added."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._lineages: list[np.ndarray] = []  # each node's ancestors, and then itself
        self._caches: dict[int, torch.Tensor] = {}  # by layer: (key, value) × heads × nodes × width
        # For the pass that is running: the nodes attended to, and new nodes × those.
        self._visible, self._mask = torch.zeros(0), torch.zeros(0)

    def __len__(self) -> int:
        return len(self._lineages)

    def truncate(self, nodes: int) -> None:
        del self._lineages[nodes:]

    @torch.inference_mode()
    def add(self, parents: Sequence[int], tokens: Sequence[int], last: int = 0) -> torch.Tensor:
        """New nodes × vocabulary: the next token's log probability after each, or after the `last`.

        A parent may be an earlier one of the new nodes.
        """
        for parent in parents:
            above = self._lineages[parent] if parent != NO_PARENT else np.zeros(0, np.int32)
            self._lineages.append(np.append(above, np.int32(len(self))))
        lineages = self._lineages[-len(tokens) :]
        sees = np.zeros((len(tokens), len(self)), bool)
        for row, lineage in zip(sees, lineages, strict=True):
            row[lineage] = True
        visible = np.flatnonzero(sees.any(axis=0))
        self._visible = torch.from_numpy(visible)
        self._mask = torch.from_numpy(np.where(sees[:, visible], 0, -np.inf).astype(np.float32))
        logits = self._model(
            input_ids=torch.tensor([tokens]),
            position_ids=torch.tensor([[len(lineage) - 1 for lineage in lineages]]),
            use_cache=False,
            logits_to_keep=last,
            token_tree=self,
        ).logits
        return logits[0, -last:].log_softmax(-1)

    def attend(
        self, layer: int, query: torch.Tensor, new: torch.Tensor, scale: float
    ) -> torch.Tensor:
        """New nodes × heads × width, for `query` of heads × new nodes × width."""
        heads, count, width = query.shape
        cache = self._caches.get(layer, new[:, :, :0])
        if cache.shape[2] < len(self):
            room = new.new_empty(
                (*new.shape[:2], len(self) // 2 + len(self) - cache.shape[2], width)
            )
            cache = self._caches[layer] = torch.cat([cache, room], dim=2)
        cache[:, :, len(self) - count : len(self)] = new
        keys, values = cache.index_select(2, self._visible)
        # Heads that share their keys are stacked, which saves copying those for each.
        scores = (query * scale).reshape(len(keys), -1, width) @ keys.transpose(1, 2)
        weights = (scores.view(heads, count, -1) + self._mask).softmax(-1)
        return (weights.view(scores.shape) @ values).view(heads, count, width).transpose(0, 1)


def attend(
    module: Any,
    query: torch.Tensor,
    key: torch.Tensor,
    value: torch.Tensor,
    _mask: Any,
    *,
    token_tree: TokenTree,
    scaling: float | None = None,
    **_: Any,
) -> tuple[torch.Tensor, None]:
    """An attention function as transformers calls it, for a batch of one."""
    scale = query.shape[-1] ** -0.5 if scaling is None else scaling
    output = token_tree.attend(id(module), query[0], torch.cat([key, value]), scale)
    return output[None].contiguous(), None
