"""How much an utterance looks like the training takes of the command that was heard in it.

A recogniser must pick some word even for a swallow or for nothing at all, and may be sure of its
pick. The correlation with that word's mean pattern says whether it is there. Templates have a
front end of their own, so they serve every kind of model.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emgtk.archive.arrays import load_arrays, save_arrays
from emgtk.frontend.chain import Chain
from emgtk.frontend.steps.artifacts import Deglitch
from emgtk.frontend.steps.bands import Bands
from emgtk.models.modeldir import TEMPLATE_ARRAYS, TEMPLATES

FEWEST_TAKES = 4
_FRAME_SECONDS = 0.04
_STEPS = (
    Deglitch(step="deglitch"),
    Bands(step="bands", shift_ms=1000 * _FRAME_SECONDS, edges=(15.0, 35.0, 75.0, 125.0, 450.0)),
)
_MOST_DIMENSIONS = 48
_SHRINKAGE = 0.1
_ROUNDS = 2
# A take may begin or end within this share of its template.
_OVERHANG = 0.25


@dataclass(frozen=True)
class Templates:
    chain: Chain
    knees: np.ndarray  # values: where each turns from linear to logarithmic
    whitening: np.ndarray  # values × dimensions
    patterns: Mapping[str, np.ndarray]  # by transcript: frames × dimensions

    def match(self, samples: np.ndarray, text: str) -> float:
        """The best correlation of the text's template with a stretch of samples × channels."""
        return _best_place(self.frames(self.chain.run(samples)), self.patterns[text])[1]

    def frames(self, bands: np.ndarray) -> np.ndarray:
        return _centred(np.arcsinh(bands / self.knees)) @ self.whitening

    def save(self, folder: Path) -> dict[str, Any]:
        arrays = {str(number): pattern for number, pattern in enumerate(self.patterns.values())}
        save_arrays(
            folder / TEMPLATE_ARRAYS, arrays | {"knees": self.knees, "whitening": self.whitening}
        )
        return {TEMPLATES: list(self.patterns)}

    @staticmethod
    def load(folder: Path, manifest: Mapping[str, Any]) -> "Templates | None":
        if not (texts := manifest.get(TEMPLATES)):
            return None
        arrays = load_arrays(folder / TEMPLATE_ARRAYS)
        patterns = {text: arrays[str(number)] for number, text in enumerate(texts)}
        return Templates(_chain(manifest["signal"]), arrays["knees"], arrays["whitening"], patterns)


def learn_templates(
    signal: Mapping[str, Any],
    takes: Sequence[np.ndarray],
    texts: Sequence[str],
    spans: Sequence[tuple[float, float]],
) -> tuple[Templates, np.ndarray] | None:
    """The templates, and how well each take matches the one made from its command's other takes.

    `spans` are the seconds between which each take's speech roughly lies. Raises StepError if the
    rate is too low.
    """
    chain, counts = _chain(signal), Counter(texts)
    common = [number for number, text in enumerate(texts) if counts[text] >= FEWEST_TAKES]
    bands = {number: rows for number in common if len(rows := chain.run(takes[number]))}
    if not bands:
        return None
    sizes = np.median([np.median(np.abs(rows), axis=0) for rows in bands.values()], axis=0)
    knees = np.where(sizes > 0, sizes, 1)
    everything = np.concatenate([_centred(np.arcsinh(rows / knees)) for rows in bands.values()])
    variances, directions = np.linalg.eigh(everything.T @ everything / len(everything))
    if not variances[-1] > 0:
        return None
    whitening = directions / np.sqrt(variances + _SHRINKAGE * variances.mean())
    patterns: dict[str, np.ndarray] = {}
    templates = Templates(chain, knees, whitening[:, -_MOST_DIMENSIONS:], patterns)
    matches = []
    for text in sorted({texts[number] for number in bands}):
        members = [number for number in bands if texts[number] == text]
        frames = [templates.frames(bands[number]) for number in members]
        pieces = _aligned(frames, np.array([spans[number] for number in members]) / _FRAME_SECONDS)
        total = pieces.sum(axis=0)
        patterns[text] = (total / len(members)).astype(np.float32)
        matches += [_best_place(f, total - p)[1] for f, p in zip(frames, pieces, strict=True)]
    return templates, np.array(matches)


def _chain(signal: Mapping[str, Any]) -> Chain:
    return Chain(signal, _STEPS, [{} for _ in _STEPS])


def _centred(frames: np.ndarray) -> np.ndarray:
    return frames - frames.mean(axis=0) if len(frames) else frames


def _aligned(takes: Sequence[np.ndarray], spans: np.ndarray) -> np.ndarray:
    """Takes × frames × dimensions: the stretch of each take that is most like the others'."""
    length = max(2, round(float(np.median(np.diff(spans)))))
    starts = np.round(spans.mean(axis=1) - length / 2).astype(int).tolist()
    for remaining in reversed(range(_ROUNDS + 1)):
        pieces = np.array([_piece(*placed, length) for placed in zip(takes, starts, strict=True)])
        if remaining:
            total = pieces.sum(axis=0)
            starts = [_best_place(t, total - p)[0] for t, p in zip(takes, pieces, strict=True)]
    return pieces


def _piece(frames: np.ndarray, start: int, length: int) -> np.ndarray:
    """Scaled to one, so that a take with an artefact does not make the template its own."""
    piece = _centred(frames.take(np.arange(start, start + length), axis=0, mode="clip"))
    return piece / (np.linalg.norm(piece) or 1)


def _best_place(frames: np.ndarray, pattern: np.ndarray) -> tuple[int, float]:
    """The frame from which the pattern correlates best, and that correlation."""
    if not len(frames):
        return 0, 0.0
    length = len(pattern)
    overhang = max(round(_OVERHANG * length), length - len(frames))
    starts = np.arange(-overhang, len(frames) - length + overhang + 1)
    pieces = frames.take(starts[:, None] + np.arange(length), axis=0, mode="clip")
    pieces = (pieces - pieces.mean(axis=1, keepdims=True)).reshape(len(starts), -1)
    sizes = np.linalg.norm(pieces, axis=1) * np.linalg.norm(pattern)
    correlations = pieces @ pattern.ravel() / np.where(sizes > 0, sizes, 1)
    return int(starts[correlations.argmax()]), float(correlations.max())
