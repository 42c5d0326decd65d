"""Steps that measure how much a signal looks like some patterns (Wadkins 2019, section 2.2)."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from emgtk.frontend.step import Learned, Processor, SlidingWindows, Step, StepError, Stream
from emgtk.frontend.wavelets import Shape, convolution, odd_length, wavelet

Milliseconds = Annotated[float, Field(gt=0, le=60_000)]
Seed = Annotated[int, Field(ge=0, lt=1 << 32)]
# Steps learn from at most this many values, in windows drawn evenly from all training data.
_MOST_VALUES = 20_000_000


class Wavelets(Step):
    """Convolves each column with some wavelets (Wadkins 2019, section 2.2.1).

    A wavelet is one peak between two troughs, of zero sum and unit energy. The columns are grouped
    by wavelet. It looks half a period ahead.
    """

    shapes: tuple[Shape, ...] = Field(("sine", "gaussian", "square"), min_length=1)
    """The wavelets."""
    period_ms: Milliseconds = 500.0
    """Their length."""
    keep_input: bool = False
    """Put the input's own columns first."""

    def kernels(self, rate: float) -> dict[str, np.ndarray]:
        if (length := odd_length(self.period_ms, rate)) < 3:
            raise StepError(
                f"at {rate:g} Hz, a wavelet is under three rows long", "Raise period_ms."
            )
        identity = {"input": np.ones(1)} if self.keep_input else {}
        return identity | {shape: wavelet(shape, length) for shape in self.shapes}

    def output(self, stream: Stream) -> Stream:
        kinds = self.kernels(stream.rate)
        if stream.channels is None:
            return Stream(stream.rate, len(kinds) * stream.width)
        names = tuple(f"{name} {kind}" for kind in kinds for name in stream.channels)
        return replace(stream, width=len(names), channels=names, arrays=())

    def start(self, stream: Stream, learned: Learned) -> Processor:
        return convolution(list(self.kernels(stream.rate).values()))


class Windowed(Step):
    """Makes a frame of each window, by what it learned from a random choice of such."""

    window_ms: Milliseconds
    """A window's length. The step looks half of it ahead."""
    shift_ms: PositiveFloat
    """The time between frames."""
    seed: Seed = 0
    """For the fit, and its choice of training windows, of at most 20 million values."""

    def length(self, stream: Stream) -> int:
        return int(self.window_ms * stream.rate / 1000 + 0.5)

    def frames(self, stream: Stream, width: int) -> Stream:
        if not 1 <= self.shift_ms * stream.rate / 1000 <= self.length(stream):
            cause = f"at {stream.rate:g} Hz, the shift is under one row or over a window"
            raise StepError(cause, "Change shift_ms or window_ms.")
        return Stream(1000 / self.shift_ms, width)

    def windows(self, stream: Stream) -> SlidingWindows:
        """Gives windows × length × columns. Past the ends, the first and last row repeat."""
        length, shift = self.length(stream), self.shift_ms * stream.rate / 1000
        before = (length - int(shift)) // 2
        return SlidingWindows(
            lambda rows, starts: rows[starts[:, None] + np.arange(length)],
            shift=shift,
            length=int(shift),
            before=before,
            after=length - int(shift) - before,
        )

    def lookahead(self, stream: Stream, learned: Learned) -> float:
        return self.windows(stream).rows_ahead / stream.rate

    def sample(self, stream: Stream, training: Iterable[np.ndarray], fewest: int) -> np.ndarray:
        """A random choice of the training windows, which fits in memory however many there are."""
        self.output(stream)
        rng, length = np.random.default_rng(self.seed), self.length(stream)
        most = max(_MOST_VALUES // (length * stream.width), fewest)
        kept: list[tuple[float, np.ndarray]] = []
        for rows in training:
            cut = self.windows(stream)(rows, True)
            kept += zip(rng.random(len(cut)).tolist(), map(np.copy, cut), strict=True)
            if len(kept) > most:
                kept = sorted(kept, key=lambda draw: draw[0])[:most]
        if len(kept) < fewest:
            cause = f"the training utterances give {len(kept)} windows, and it needs {fewest}"
            raise StepError(cause, "Train on more recordings, or lower shift_ms.")
        windows = np.array([window for _, window in kept], np.float32)
        if not np.ptp(windows, axis=(0, 1)).any():
            raise StepError("every column is constant", "Check the recordings for flat channels.")
        return windows


class KMeans(Windowed):
    """Each window's Euclidean distance from some cluster centres (Wadkins 2019, section 2.2.2)."""

    clusters: int = Field(5, ge=1, le=4096)
    """The number of centres."""
    window_ms: Milliseconds = 500.0
    shift_ms: PositiveFloat = 40.0

    def output(self, stream: Stream) -> Stream:
        return self.frames(stream, self.clusters)

    def fit(self, stream: Stream, training: Iterable[np.ndarray]) -> Learned:
        from sklearn import cluster
        from threadpoolctl import threadpool_limits

        windows = self.sample(stream, training, self.clusters)
        # Threads add up in any order, which would make the centres differ from run to run.
        with threadpool_limits(1):
            kmeans = cluster.KMeans(self.clusters, n_init=1, random_state=self.seed, copy_x=False)
            kmeans.fit(windows.reshape(len(windows), -1))
        return {"centres": kmeans.cluster_centers_.reshape(-1, *windows.shape[1:])}

    def learns(self, stream: Stream) -> set[str]:
        return {"centres"}

    def start(self, stream: Stream, learned: Learned) -> Processor:
        from scipy.spatial.distance import cdist

        cut, centres = self.windows(stream), learned["centres"].reshape(self.clusters, -1)
        return lambda chunk, last: cdist(cut(chunk, last).reshape(-1, centres.shape[1]), centres)


class Autoencoder(Windowed):
    """The latent values of a convolutional autoencoder (Wadkins 2019, section 2.2.3)."""

    latent: int = Field(32, ge=1, le=1024)
    """Values in a frame."""
    window_ms: Milliseconds = 4000.0
    shift_ms: PositiveFloat = 250.0
    filters: tuple[PositiveInt, ...] = Field((16, 16, 32, 32, 32), min_length=1)
    """Filters of each convolutional layer. Three dense layers follow."""
    hidden: PositiveInt = 128
    """The width of the decoder's hidden layer."""
    epochs: PositiveInt = 10
    """Passes over the training windows."""
    pca: bool = True
    """Turn the values to their principal components, strongest first."""

    def output(self, stream: Stream) -> Stream:
        return self.frames(stream, self.latent)

    def fit(self, stream: Stream, training: Iterable[np.ndarray]) -> Learned:
        from emgtk.frontend.autoencoder import train_autoencoder

        windows = self.sample(stream, training, 2)
        return train_autoencoder(
            windows, self.filters, self.latent, self.hidden, self.epochs, self.seed
        )

    def learns(self, stream: Stream) -> set[str]:
        layers = [*(f"conv{number}" for number in range(len(self.filters))), "latent"]
        scales = {"mean", "deviation", "centre", "axes"}
        return scales | {layer + part for layer in layers for part in ("", "_bias")}

    def start(self, stream: Stream, learned: Learned) -> Processor:
        from emgtk.frontend.autoencoder import encode

        cut = self.windows(stream)
        return lambda chunk, last: encode(learned, cut(chunk, last), self.pca)


STEPS = {"wavelets": Wavelets, "kmeans": KMeans, "autoencoder": Autoencoder}
