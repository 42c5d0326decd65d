"""Describes a signal of any length: its levels, its faults, mains hum and a start-up glitch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from emgtk.errors import format_list
from emgtk.formats.faults import FEWEST_RAILED, find_stuck
from emgtk.formats.storage import release_pages, row_blocks

_RAILED_SHARE = 0.005
_FLAT_SHARE = 0.1
_HUM_SHARE = 0.1  # of the power above 10 Hz
_WINDOWS = 64
_GLITCH_FACTOR = 10.0
# A recording lacks slow waves if the first band has under this share of the second's power density.
_SLOW_BAND, _MUSCLE_BAND, _LEAST_SLOW_SHARE = (2.0, 8.0), (25.0, 45.0), 0.05
NO_SLOW_WAVES = (
    "there are no slow waves: a high-pass filter has removed the signal below about 20 Hz, which "
    "shows how the face moves. Commands still work, but sentences get about twice the errors. "
    "Switch the filter off or set it to 0.5 Hz or less, if the amplifier allows"
)


@dataclass(frozen=True)
class Quality:
    """Arrays have one value for each channel, and leave the start-up glitch out."""

    rate: float
    glitch: int  # samples at the start
    offset: np.ndarray  # the mean
    level: np.ndarray  # RMS about each second's own mean
    railed: np.ndarray  # share of samples; 0 where too few to matter
    flat: np.ndarray  # likewise, of samples that stand still for a second or more
    hum: np.ndarray  # 50 or 60 (Hz), or 0 for none
    missing: np.ndarray  # count of NaN and infinite values
    lacks_slow_waves: bool  # in most channels

    def faults(self, channel: int) -> list[str]:
        """A few words on each fault of one channel."""
        shares = {
            f"railed {_percent(self.railed[channel])}": self.railed[channel],
            f"flat {_percent(self.flat[channel])}": self.flat[channel],
            f"{self.hum[channel]} Hz hum": self.hum[channel],
            f"{self.missing[channel]} missing": self.missing[channel],
        }
        return [words for words, present in shares.items() if present]

    def warnings(self, channels: Sequence[str]) -> list[str]:
        def listed(amounts: np.ndarray, form: Callable[[Any], str]) -> str:
            pairs = zip(channels, amounts, strict=True)
            return format_list((f"{name} ({form(amount)})" for name, amount in pairs if amount), 16)

        messages = []
        for shares, fault, cure in (
            (self.railed, "railed", "check the electrode's contact, or lower the gain"),
            (self.flat, "flat", "check that the channel is connected and switched on"),
        ):
            if names := listed(shares, _percent):
                messages.append(f"{fault}, for this share of the time: {names}; {cure}")
        for mains in (50, 60):
            if names := format_list(compress(channels, self.hum == mains), 16):
                cure = "check the reference electrode, and use a notch filter"
                messages.append(f"mains hum at {mains} Hz in {names}; {cure}")
        if names := listed(self.missing, "{:,}".format):
            messages.append(f"empty, NaN or infinite values in {names}; mend or cut them out")
        if self.glitch:
            seconds = self.glitch / self.rate
            messages.append(f"start-up glitch in the first {seconds:.3g} s; begin takes after it")
        return messages + [NO_SLOW_WAVES] * self.lacks_slow_waves


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if share >= 0.095 else 1}f}%"


def assess_quality(signal: np.ndarray, rate: float, rails: np.ndarray | None = None) -> Quality:
    """`rails` is 2 × channels: the lowest and highest value that the device can give."""
    with np.errstate(all="ignore"):
        glitch = startup_glitch(signal, rate)
        settled, width = signal[glitch:], signal.shape[1]
        second = min(len(settled), max(16, round(rate)))
        total, variance, railed, flat = np.zeros((4, width))
        missing = (~np.isfinite(signal[:glitch])).sum(axis=0)
        for span in row_blocks(len(settled), width, second):
            block = np.asarray(settled[span], np.result_type(settled, np.float32))
            finite = np.isfinite(block)
            known = finite.sum(axis=0)
            missing += len(block) - known
            stuck = find_stuck(block, rate, rails)
            railed += known * [channel.railed for channel in stuck]
            flat += known * [channel.flat for channel in stuck]
            if not finite.all():
                block = np.where(finite, block, block.sum(axis=0, where=finite) / known.clip(1))
            total += block.sum(axis=0, dtype=np.float64)
            seconds = block[: len(block) // second * second].reshape(-1, second, width)
            variance += (seconds - seconds[:, :1]).var(axis=1).sum(axis=0)
        railed[railed < max(FEWEST_RAILED, _RAILED_SHARE * len(settled))] = 0
        flat[flat < _FLAT_SHARE * len(settled)] = 0
        offset, railed, flat = (sums / len(settled) for sums in (total, railed, flat))
        level = np.sqrt(variance / (len(settled) // second))
        spectrum = _spectrum(settled, rate)
        hum = _hum(spectrum, rate) if spectrum else np.zeros(width, int)
        is_filtered = spectrum is not None and _lacks_slow_waves(spectrum)
        return Quality(rate, glitch, offset, level, railed, flat, hum, missing, is_filtered)


def startup_glitch(signal: np.ndarray, rate: float) -> int:
    """How many samples at the start lie far outside all that follows, up to a second's worth."""
    window = min(round(rate), len(signal) // 4)
    if window < 8:
        return 0
    count = min(len(signal) // window, 11)
    windows = np.array(signal[: count * window], np.float64).reshape(count, window, -1)
    usual = np.median(np.ptp(windows[1:], axis=1), axis=0)
    away = np.abs(windows[0] - np.median(windows[0, -window // 4 :], axis=0))
    # Speech may begin early too, but it does not peak in the very first samples.
    moment = max(3, round(0.02 * rate))
    opening = away[:moment].max(axis=0)
    struck = (opening > _GLITCH_FACTOR * usual) & (opening >= away.max(axis=0) / 2)
    struck &= np.isfinite(opening)
    if not struck.any():
        return 0
    outside = away[:, struck] > np.maximum(3 * usual, opening / 100)[struck]
    rows = np.flatnonzero(outside.any(axis=1))
    # It is over once the signal has stayed in its usual range for a moment.
    peak = away[:, struck].argmax(axis=0).max()
    over = (np.diff(rows, append=2 * window + moment) > moment) & (rows >= peak)
    return int(rows[over][0]) + 1


class _Spectrum(NamedTuple):
    """Medians over windows. They describe the quiet between bursts, where hum does its harm."""

    hertz: np.ndarray  # up to 75
    power: np.ndarray  # channels × those frequencies
    total: np.ndarray  # of each channel, above 10 Hz
    windows: int


def _spectrum(signal: np.ndarray, rate: float) -> _Spectrum | None:
    size = min(len(signal), round(rate))
    if rate < 2 * _MUSCLE_BAND[1] or size < 0.4 * rate:
        return None
    count = min(_WINDOWS, 2 * len(signal) // size - 1)
    hertz = np.fft.rfftfreq(size, 1 / rate)
    near = hertz < 75
    spectra, totals = [], []
    for start in np.linspace(0, len(signal) - size, count).astype(int):
        piece = np.nan_to_num(np.array(signal[start : start + size], np.float64))
        piece -= np.linspace(piece[0], piece[-1], size)
        power = np.abs(np.fft.rfft((piece - piece.mean(axis=0)).T * np.hanning(size))) ** 2
        spectra.append(power[:, near])
        totals.append(power[:, hertz > 10].sum(axis=1))
        release_pages()
    return _Spectrum(hertz[near], np.median(spectra, axis=0), np.median(totals, axis=0), count)


def _lacks_slow_waves(spectrum: _Spectrum) -> bool:
    """Unfiltered signal is strongest at its lowest frequencies. Under a second cannot show them."""
    hertz, power = spectrum.hertz, spectrum.power
    slow, muscle = (
        np.median(power[:, (low < hertz) & (hertz <= high)], axis=1)
        for low, high in (_SLOW_BAND, _MUSCLE_BAND)
    )
    weak = slow < _LEAST_SLOW_SHARE * muscle
    return bool(hertz[1] < 1.1 and 2 * weak.sum() > np.count_nonzero(muscle))


def _hum(spectrum: _Spectrum, rate: float) -> np.ndarray:
    """The mains frequency in each channel, where a line there stands out and carries weight."""
    hertz, power, total, count = spectrum
    frequencies, best = np.zeros(len(power), int), np.full(len(power), _HUM_SHARE)
    for mains in (50, 60):
        distance = np.abs(hertz - mains) / hertz[1]  # in bins
        line, beside = distance <= 1.5, (distance > 2.5) & (distance < 12)
        if rate < 2 * mains + 4:
            continue
        # Few windows give a rough spectrum, whose chance peaks must not count.
        floor = (10 + 40 / count) * np.median(power[:, beside], axis=1)
        share = power[:, line].sum(axis=1) / total
        strong = (power[:, line].max(axis=1) > floor) & (share > best)
        frequencies[strong], best[strong] = mains, share[strong]
    return frequencies
