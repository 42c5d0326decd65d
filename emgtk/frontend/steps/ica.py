"""Independent component analysis of the raw signal, and the finding of noise components."""

import logging
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from emgtk.frontend.step import Learned, StepError, Stream
from emgtk.frontend.steps.grid import loose_channels
from emgtk.frontend.steps.transforms import Linear

log = logging.getLogger(__name__)

# Directions with less than this share of the largest variance hold only rounding error.
_NEGLIGIBLE = 1e-9
_SAMPLES_FOR_EACH_WEIGHT = 5
_TOLERANCE, _MOST_ITERATIONS = 1e-3, 100
_FRAME_SECONDS = 0.1
# The shares of all frames that count as rest and as speech.
_REST, _SPEECH = 0.15, 0.5


class Ica(Linear):
    """Infomax ICA (Bell and Sejnowski 1995) of each array apart, fitted on the training data.

    Picard maximises the likelihood, with the logistic density. Remove offsets first. Channels on no
    array count as one more array. Components have unit variance and take their array's places,
    strongest first; where channels are flat or depend on others, the last are zero.

    To tell noise, a component is compared in speech and at rest: the louder half and the quietest
    15% of the other components' 100 ms frames. So hiss, hum, a tense muscle and a heartbeat can be
    dropped, if the takes have some rest around them.
    """

    needs_samples: ClassVar[bool] = True
    noise: Literal["keep", "drop"] = "keep"
    """`drop` zeroes the components that speech raises by less than `rise_db`."""
    rise_db: PositiveFloat = 2.0
    """The least rise from rest to speech of a component that is kept."""
    gives: Literal["components", "channels"] = "components"
    """`channels` mixes the components back."""
    samples: int = Field(30_000, ge=1_000)
    """The most samples to learn from, drawn evenly from the training split."""
    seed: int = Field(0, ge=0)
    """For that draw, and for the fit."""

    def output(self, stream: Stream) -> Stream:
        if self.gives == "channels":
            return stream
        names = tuple(f"ic{number + 1}" for number in range(stream.width))
        return replace(stream, channels=names, unit=None, arrays=())

    def fit(self, stream: Stream, training: Iterable[np.ndarray]) -> Learned:
        length = max(2, round(_FRAME_SECONDS * stream.rate))
        frames = _sample_frames(training, length, self.samples, np.random.default_rng(self.seed))
        groups = {grid.name: grid.members(stream.channels or ())[0] for grid in stream.arrays}
        groups["the other channels" if groups else "the channels"] = np.array(
            loose_channels(stream)
        )
        groups = {name: members for name, members in groups.items() if len(members)}
        needed = _SAMPLES_FOR_EACH_WEIGHT * max(map(len, groups.values())) ** 2
        if len(frames) * length < max(needed, 10 * length):
            cause = f"{len(frames) * length} training samples are too few to separate the channels"
            raise StepError(cause, "Train on more recordings, or raise samples.")
        mean = frames.mean(axis=(0, 1), dtype=np.float64)
        centred = frames - mean
        unmixing, mixing = np.zeros((2, stream.width, stream.width))
        for members in groups.values():
            block = infomax(centred.reshape(-1, stream.width)[:, members], self.seed)
            places = members[: block.shape[1]]
            unmixing[np.ix_(members, places)] = block
            mixing[np.ix_(places, members)] = np.linalg.pinv(block)
        if not unmixing.any():
            raise StepError("every channel is flat", "Check the recordings.")
        rises = speech_rises(centred @ unmixing)
        kept = unmixing.any(axis=0) & ((rises >= self.rise_db) | (self.noise == "keep"))
        if not kept.any():
            cause = f"no component is {self.rise_db:g} dB stronger in speech than at rest"
            raise StepError(cause, "Leave some rest around each take, or lower rise_db.")
        counts = (
            f"{kept[members].sum()} of {len(members)} for {name}"
            for name, members in groups.items()
        )
        log.info("independent components kept: %s", ", ".join(counts))
        matrix = unmixing * kept @ mixing if self.gives == "channels" else unmixing * kept
        return {"mean": mean, "matrix": matrix, "rise_db": rises}


def _sample_frames(
    utterances: Iterable[np.ndarray], length: int, samples: int, random: np.random.Generator
) -> np.ndarray:
    """Frames × length × channels, drawn evenly from all utterances in bounded memory."""
    drawn: list[tuple[float, np.ndarray]] = []
    for rows in utterances:
        starts = range(0, len(rows) - length + 1, length)
        drawn += [(random.random(), rows[start : start + length].copy()) for start in starts]
        drawn = sorted(drawn, key=lambda draw: draw[0])[: samples // length]
    return np.array([frame for _, frame in drawn])


def infomax(signal: np.ndarray, seed: int = 0) -> np.ndarray:
    """The channels × components that unmix samples × channels of zero mean.

    Components have unit variance, and come in the order of what they add to the channels. There
    are fewer than channels if some channels are flat or sums of others.
    """
    from picard import picard
    from picard.densities import Tanh

    variances, vectors = np.linalg.eigh(signal.T @ signal / len(signal))
    real = variances > _NEGLIGIBLE * variances[-1]
    unmixing = vectors[:, real] / np.sqrt(variances[real])
    if real.sum() > 1:
        with warnings.catch_warnings():
            # Gaussian noise has no best rotation, so the search among it need not end.
            warnings.filterwarnings("ignore", "Picard did not converge")
            # Picard maximises the same likelihood as Infomax; tanh(y / 2) is its logistic score.
            _, rotation, _ = picard(
                np.ascontiguousarray((signal @ unmixing).T),
                fun=Tanh({"alpha": 0.5}),
                ortho=False,
                extended=False,
                whiten=False,
                centering=False,
                tol=_TOLERANCE,
                max_iter=_MOST_ITERATIONS,
                random_state=seed,
            )
        unmixing = unmixing @ (rotation / np.linalg.norm(rotation, axis=1, keepdims=True)).T
    if not real.any():
        return unmixing
    mixing = np.linalg.pinv(unmixing)
    signs = np.sign(mixing[np.arange(len(mixing)), np.abs(mixing).argmax(axis=1)])
    return (unmixing * signs)[:, np.argsort(-(mixing**2).sum(axis=1), kind="stable")]


def speech_rises(components: np.ndarray) -> np.ndarray:
    """For frames × samples × components, each one's dB in speech over its dB at rest.

    Speech and rest are told apart by the other components, so a heartbeat or a popping
    electrode, which comes and goes alone, does not vouch for itself.
    """
    levels = 10 * np.log10(components.var(axis=1) + 1e-12)
    levels -= np.median(levels, axis=0)
    rises = np.zeros(levels.shape[1])
    for number, level in enumerate(levels.T):
        others = np.delete(levels, number, axis=1) if levels.shape[1] > 1 else levels
        ranked = level[np.argsort(others.sum(axis=1), kind="stable")]
        rest, speech = (max(1, round(share * len(level))) for share in (_REST, _SPEECH))
        rises[number] = ranked[-speech:].mean() - ranked[:rest].mean()
    return rises


STEPS = {"ica": Ica}
